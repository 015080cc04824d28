"""Draws the fit against its data, the random walk, and two timelines with the closures shaded."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .....model.days import date_of
from .....model.schools.country import Survey
from .....model.schools.equations import MATCHED
from ....charts.axes import legend, limit_line, plot_with_bands, time_panel
from ....charts.chart import BLACK, BLUE, ORANGE, Chart
from ....charts.document import Section
from ....charts.words import Term, capital
from ....common.formatting import plural
from ..caveats import VISIBLE_COVERAGE
from ..inputs import Resolved
from ..surveys import ages_in_words, by_ages
from .labels import term

SERIES = {"deaths": Term("deaths", "a day")} | {
    name: term(name) for name in ("incidence", "hospital_occupancy")
}
SHADES = {"closed": ("#C4C4C4", "closed"), "partial": ("#E6E6E6", "partly open")}


def against_the_data(daily: pd.DataFrame, resolved: Resolved, draws: int) -> Section:
    """Return the section with the fit to deaths and to any surveys, vaccine coverage, and the random walk."""
    country = resolved.inputs.country
    days, deaths = country.targets(resolved.epidemic.settings)
    data = _with_reports(daily, "deaths_ma7", days, observed=deaths)
    draw = partial(_draw_fit, name="deaths_ma7", label="deaths a day, mean of seven")
    charts = [Chart("fit_deaths", "Deaths", "Dots are the targets.", data, draw)]
    for name, group in by_ages(country.surveys, MATCHED).items():
        if surveys := [survey for survey in group if survey.day in resolved.epidemic.days]:
            charts.append(_survey_chart(daily, name, surveys))
    if country.coverage.values[country.coverage.days <= resolved.epidemic.days[-1]].any():
        charts.append(_coverage_chart(daily, resolved))
    text = "The line is the best fit."
    if draws:
        text += f" Bands hold half, and 95%, of {draws:,} draws."
    return Section("The fit against the data", [text], [*charts, _walk_chart(daily)])


def _with_reports(daily: pd.DataFrame, name: str, days: Any, **points: Any) -> pd.DataFrame:
    """Return an output's columns beside some points, of which those outside the run are left out."""
    reports = pd.DataFrame({"date": pd.to_datetime([*map(date_of, np.asarray(days))])} | points)
    return _columns(daily, name).merge(reports.astype({"date": daily.date.dtype}), how="left")


def _draw_fit(figure: Figure, data: pd.DataFrame, name: str, label: str) -> None:
    axes = time_panel(figure, data.date, label, share="sd" in data)
    axes.errorbar(
        data.date,
        data.observed,
        data.get("sd"),
        fmt="o",
        color=BLACK,
        markersize=3,
        label="reported",
        zorder=4,
    )
    plot_with_bands(axes, data, name, "best fit")
    axes.set_ylim(bottom=0)
    legend(figure)


def _survey_chart(daily: pd.DataFrame, name: str, surveys: list[Survey]) -> Chart:
    days, _, _, prevalence, sd = zip(*surveys, strict=True)
    ages, ending = ages_in_words(surveys[0]), name.removeprefix(MATCHED)
    return Chart(
        f"fit_survey{ending}",
        ("The survey" if len(surveys) == 1 else "The surveys") + (f" of ages {ages}" if ending else ""),
        "A bar reaches one standard deviation each way, as the likelihood assumes it. The ages are those of "
        "the model's groups that a survey overlaps.",
        _with_reports(daily, name, days, observed=prevalence, sd=sd),
        partial(_draw_fit, name=name, label=f"ever infected, of those aged {ages}"),
    )


def _coverage_chart(daily: pd.DataFrame, resolved: Resolved) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, "fully vaccinated, of all ages", share=True)
        axes.plot(data.date, data.reported, "o", color=BLACK, markersize=2, label="reported")
        axes.plot(data.date, data.prop_vaccinated, color=BLUE, label="modelled")
        axes.set_ylim(bottom=0)
        legend(figure)

    days, reported = resolved.inputs.country.coverage
    data = _with_reports(daily[["date", "prop_vaccinated"]], "prop_vaccinated", days, reported=reported)
    caption = (
        "An input, and not fitted. The model counts people as vaccinated "
        f"{plural(resolved.epidemic.settings.vaccine_delay, 'day')} after they are reported."
    )
    if reported[0] >= VISIBLE_COVERAGE:
        caption += f" It leaves out the {reported[0]:.1%} of the first report."
    return Chart("vaccine_coverage", "Vaccine coverage", caption, data, draw)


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
