"""Draws the fit against its data, the random walk, and two timelines with the closures shaded."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .....model.days import date_of
from .....model.schools.parameters import AGES
from ....charts.axes import legend, limit_line, plot_with_bands, time_panel
from ....charts.chart import BLACK, BLUE, ORANGE, Chart
from ....charts.document import Section
from ....charts.words import Term, capital
from ..inputs import Resolved
from .labels import term

SERIES = {"deaths": Term("deaths", "a day")} | {
    name: term(name) for name in ("incidence", "hospital_occupancy")
}
SHADES = {"closed": ("#C4C4C4", "closed"), "partial": ("#E6E6E6", "partly open")}


def against_the_data(daily: pd.DataFrame, resolved: Resolved, draws: int) -> Section:
    """Return the section with the fit to deaths and to any survey, and the random walk."""
    country = resolved.inputs.country
    days, deaths = country.targets(resolved.epidemic.settings)
    charts = [
        _fit_chart(daily, "deaths_ma7", "Deaths", "deaths a day, mean of seven", days, {"observed": deaths})
    ]
    if (survey := country.survey) and survey.day in resolved.epidemic.days:
        older = [age for age in AGES if age > survey.last_age_group]
        ages = f"{survey.first_age_group}{f' to {older[0] - 1}' if older else '+'}"
        point = {"observed": [survey.prevalence], "sd": [survey.sd]}
        label = f"ever infected, of those aged {ages}"
        charts.append(
            _fit_chart(daily, "prop_ever_infected_age_matched", "The survey", label, [survey.day], point)
        )
    text = "The line is the best fit."
    if draws:
        text += f" Bands hold half, and 95%, of {draws:,} draws."
    return Section("The fit against the data", [text], [*charts, _walk_chart(daily)])


def _fit_chart(
    daily: pd.DataFrame, name: str, title: str, label: str, days: Any, points: dict[str, Any]
) -> Chart:
    is_survey = "sd" in points

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, label, share=is_survey)
        errors = data["sd"] if is_survey else None
        axes.errorbar(
            data.date, data.observed, errors, fmt="o", color=BLACK, markersize=3, label="reported", zorder=4
        )
        plot_with_bands(axes, data, name, "best fit")
        axes.set_ylim(bottom=0)
        legend(figure)

    reports = pd.DataFrame({"date": pd.to_datetime([*map(date_of, np.asarray(days))])} | points)
    data = _columns(daily, name).merge(reports.astype({"date": daily.date.dtype}), how="left")
    caption = (
        "The bar is the standard deviation that the fit allows it." if is_survey else "Dots are the targets."
    )
    return Chart("fit_survey" if is_survey else "fit_deaths", title, caption, data, draw)


def _walk_chart(daily: pd.DataFrame) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, "G(t)")
        plot_with_bands(axes, data, "exp_walk", "best fit")
        axes.set_ylim(bottom=0)
        legend(figure, 3)

    caption = "Fitted, not measured. Its square multiplies all contacts, for whatever the inputs leave out."
    return Chart("walk", "The random walk", caption, _columns(daily, "exp_walk"), draw)


def timelines(
    daily: pd.DataFrame, other: str, labels: tuple[str, str], draws: int, beds: float | None = None
) -> Section:
    """Chart the table's timeline against the one whose columns start with `other`. `beds` is a limit."""
    text = (
        f"Lines are medians of {draws:,} draws, and bands hold 95% of them." if draws else "For the best fit."
    )
    limits = {"hospital_occupancy": beds}
    charts = [_timeline_chart(daily, name, other, labels, limits.get(name)) for name in SERIES]
    return Section("Day by day", [text], charts)


def _timeline_chart(
    daily: pd.DataFrame, name: str, other: str, labels: tuple[str, str], limit: float | None
) -> Chart:
    names = name, f"{other}_{name}"

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, SERIES[name].label)
        for column, label, colour, dashes in zip(names, labels, (BLUE, ORANGE), ("-", "--"), strict=True):
            axes.plot(data.date, data.get(f"{column}_p50", data[column]), dashes, color=colour, label=label)
            if f"{column}_p50" in data:
                ends = data[f"{column}_p2.5"], data[f"{column}_p97.5"]
                axes.fill_between(data.date, *ends, color=colour, alpha=0.22, linewidth=0)
        if limit is not None:
            limit_line(axes, limit)
        _shade_closures(axes, data)
        axes.set_ylim(bottom=0)
        legend(figure)

    data = _columns(daily, *names).assign(school_status=daily.school_status)
    caption = "Grey marks when schools were in fact closed for COVID-19. Holidays are not marked."
    return Chart(name, capital(SERIES[name].noun), caption, data, draw)


def _shade_closures(axes: Axes, data: pd.DataFrame) -> None:
    for status, (colour, label) in SHADES.items():
        if (days := data.school_status == status).any():
            transform = axes.get_xaxis_transform()
            axes.fill_between(
                data.date, 0, 1, days, color=colour, linewidth=0, transform=transform, label=label, zorder=0
            )


def _columns(daily: pd.DataFrame, *names: str) -> pd.DataFrame:
    return daily.filter(regex=rf"^(date|({'|'.join(names)})(_p[\d.]+)?)$")
