"""Draws a fit against its data, and the curves that drove the past."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .....model.days import as_dates, date_of, day_of
from .....model.mixing import history
from .....model.mixing.drift import Walks
from .....model.mixing.parameters import FITTED, E, R
from ....charts.axes import label_columns, legend, line_style, panel, plot_with_bands, time_panel
from ....charts.chart import BLACK, BLUE, Chart
from ....charts.contracts import Findings, Rerun
from ....charts.document import Section
from ....charts.words import capital, day
from ....interface import uncertainty
from ....results import quantiles
from ....results.fit import Fit
from ..codec import assumptions, from_group
from .labels import DASH, SERIES

MISFIT = 0.3  # of the highest report. It serves a fit that was stored with no check.
MOST_SURVEYS = 8
CURVES = {
    "detection": ("Detection", "share of those with symptoms who are diagnosed"),
    "distancing": ("Micro-distancing", "cut in each person's risk outside the home"),
    "transmission": ("Transmission", "risk of a contact, as a share of that at the start"),
    "detection_at_home": ("Detection", "share diagnosed, of those ill at home"),
    "mixing_from_60": ("Mixing from age 60", "as a share of that at the start"),
    "fatality": ("Fatality", "risk at any one age, as a share of that at the start"),
}


def findings(fit: Fit, draws: int, rerun: Rerun) -> Findings:
    """Return the fitted state at the decision, any misses of the data, and the fit's charts."""
    inputs = from_group(fit._baseline)
    assert inputs.draws is not None
    values = inputs.draws.parameters[:draws]
    days = np.arange(round(inputs.values["seed_day"]), day_of(inputs.decision) + 1)
    if drift := inputs.drift:
        found = _walks(drift.walks, np.vstack([drift.best, values[:, len(FITTED) :]]), days)
    else:
        vectors = np.vstack([[inputs.values[name] for name in FITTED], values])
        found = dict(
            zip(("detection", "distancing"), history.behaviour(vectors.T[..., None], days), strict=True)
        )
    curves = []
    for name, (best, *drawn) in found.items():
        bands = quantiles.spread(name, np.array(drawn)) if draws else {}
        curves.append(_curve_chart(name, pd.DataFrame({"date": as_dates(days), name: best} | bands)))
    states = inputs.draws.states if draws else assumptions(fit._baseline).state
    answer = [_describe_state(states, inputs.decision, draws)]
    if inputs.history is None:
        text = (
            "This fit comes with epimix, without the data that it was fitted to or its chains. So those "
            "cannot be shown."
        )
        return Findings(answer, [], [Section("What drove the past", [text], curves)])
    curves.insert(0, _mobility_chart(inputs.history, days))
    comparison = _against_data(fit, inputs.decision, len(values), rerun)
    misses = [] if fit.fit_check else [text for chart in comparison.charts for text in _misfit_caveats(chart)]
    return Findings(answer, misses, [comparison, _by_age(fit), Section("What drove the past", charts=curves)])


def _walks(walks: Walks, pasts: Any, days: Any) -> dict[str, Any]:
    return {
        "transmission": walks.factors("transmission", pasts, days),
        "detection_at_home": walks.detection(pasts, days),
        "mixing_from_60": walks.factors("elderly", pasts, days),
        "fatality": walks.factors("fatality", pasts, days),
    }


def _by_age(fit: Fit) -> Section:
    """Return the section with a chart of each survey by age, if the fit was set beside any."""
    if (table := pd.DataFrame(fit._seroprevalence())).empty:
        return Section("")

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes, x = panel(figure, "age", "share with antibodies, or immune", share=True), np.arange(len(data))
        for side, (middle, low, high), marker, colour, label in (
            (-0.15, (data.share, data.low, data.high), "o", BLACK, "the survey"),
            (0.15, (data.model_p50, data["model_p2.5"], data["model_p97.5"]), "s", BLUE, "the model"),
        ):
            axes.vlines(x + side, low, high, color=colour, linewidth=1.2)
            axes.plot(x + side, middle, marker, color=colour, markersize=4, label=label)
        ends = zip(data.age_from, data.age_below, strict=True)
        label_columns(axes, [f"{a:g}+" if np.isnan(b) else f"{a:g}{DASH}{b - 1:g}" for a, b in ends], 24)
        axes.set_ylim(bottom=0)
        legend(figure)

    charts = []
    for n, (_, rows) in enumerate([*table.groupby(["first_day", "last_day"])][:MOST_SURVEYS], 1):
        data = rows.sort_values("age_from").astype(dict.fromkeys(("first_day", "last_day"), "datetime64[ns]"))
        title = f"Seroprevalence, {day(data.first_day.iloc[0], '%b')} to {day(data.last_day.iloc[0], '%b')}"
        charts.append(Chart(f"seroprevalence_by_age_{n}", title, "Bars are 95% intervals.", data, draw))
    text = (
        "These surveys were not fitted by age, so they test the model. Its figure is the share that has "
        "recovered by the survey's middle day. Antibodies may come sooner or later than that, and fade."
    )
    return Section("Seroprevalence by age", [text], charts)


def _describe_state(states: Any, decision: datetime.date, draws: int) -> str:
    def share(rows: slice, digits: int) -> str:
        shares = states[:, rows].sum(axis=(1, 2)) / states.sum(axis=(1, 2))
        median, low, high = (f"{value:.{digits}%}" for value in np.percentile(shares, [50, 2.5, 97.5]))
        return f"{median} (95% range: {low} to {high})" if draws else median

    return (
        f"By the fit, {share(slice(R, None), 1)} of the population were immune on "
        f"{day(decision)}, and {share(slice(E, R), 2)} had the infection that day."
    )


def _misfit_caveats(chart: Chart) -> list[str]:
    name = chart.name.removeprefix("fit_")
    term = SERIES[name]
    points = chart.data.dropna(subset="observed")
    reported, fitted = points.observed.max(), points[name].max()
    if abs(fitted - reported) <= MISFIT * reported:
        return []
    return [
        f"The best fit misses the data on {term.label}: the highest report is {term.format(reported)}, but "
        f"the model's highest on those days is {term.format(fitted)}."
    ]


def _against_data(fit: Fit, decision: datetime.date, draws: int, rerun: Rerun) -> Section:
    observed = fit._observed()
    names = sorted((name for name in SERIES if name in observed), key=lambda name: name != "deaths")
    last = date_of(max(observed[name][0].max() for name in names))
    simulator = rerun.case(fit, decision=max(last, decision)).simulator
    assert simulator
    daily = simulator(None, draws, rerun.pool)
    bands = uncertainty.daily_bands(daily, range(draws), rerun.pool)[0] if draws else {}
    model = pd.DataFrame(daily.columns | bands)
    charts = []
    for name in names:
        points = pd.DataFrame(dict(zip(("day", "observed"), observed[name], strict=True)))
        data = model.filter(regex=f"^(day|{name})").merge(points, how="outer")
        data.insert(0, "date", as_dates(data.pop("day")))
        charts.append(_fit_chart(name, data))
    text = "The line is the best fit."
    if draws:
        text += f" Bands hold half, and 95%, of {draws:,} draws."
        text += " They are of the model's curve, without the noise in single reports."
    return Section("The model's own curves", [text], charts)


def _fit_chart(name: str, data: pd.DataFrame) -> Chart:
    term = SERIES[name]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, term.label, share=term.share)
        axes.plot(data.date, data.observed, "o", color=BLACK, markersize=3.5, label="reported", zorder=4)
        plot_with_bands(axes, data, name, "best fit")
        axes.set_ylim(bottom=0)
        legend(figure)

    return Chart(f"fit_{name}", capital(term.noun), "Dots are the points that were fitted.", data, draw)


def _curve_chart(name: str, data: pd.DataFrame) -> Chart:
    title, label = CURVES[name]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, label, share=True)
        plot_with_bands(axes, data, name, "best fit")
        axes.set_ylim(0, 1 if name in ("detection", "distancing", "detection_at_home") else None)
        legend(figure, 3)

    caption = "Fitted, not measured."
    if name == "distancing":
        caption += " It stands for masks, washing and keeping apart."
    return Chart(name, title, caption, data, draw)


def _mobility_chart(inputs: history.History, days: Any) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, "attendance, as a share of the usual", share=True)
        for i, name in enumerate(data.columns[1:]):
            axes.plot(data.date, data[name], label=name, **line_style(i))
        axes.set_ylim(bottom=0)
        legend(figure, 3)

    other, work, school = inputs.attendance(days)
    data = pd.DataFrame({"date": as_dates(days), "other places": other, "work": work, "school": school})
    caption = "Inputs to the fit: seven-day means of mobility, and school openings."
    return Chart("mobility", "Mobility and schools", caption, data, draw)
