"""Draws a fit against the cases and deaths that were seen."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .....model.days import as_dates
from .....model.regions import families, fitting
from .....model.regions.epidemic import Epidemic
from .....model.regions.equations import MEAN_FIELD, REPORTED, D
from .....model.regions.parameters import FIRST_DAY, STEPS
from ....charts.axes import compact, date_ticks, legend, time_panel
from ....charts.chart import BLACK, BLUE, ORANGE, Chart, wrapped
from ....charts.contracts import Findings
from ....charts.document import Section, Table
from ....charts.words import day
from ....common.formatting import amount
from ....results.fit import Estimate
from .. import codec
from ..calibration import SEED_DAY
from ..inputs import Inputs, resolve
from ..shown import Shown
from .maps import dot_map

PANELS = 6
ONE_REGION = "The model has one region, whose cases are shared among the real ones by population."


def findings(fit: Estimate, region: str | None, shown: str | None) -> Findings:
    """Return the estimates in words, and charts of a mean-field run against the data.

    The regions that are drawn are those that `shown` lists, or else `region` and some others.
    """
    inputs = codec.from_group(fit._baseline)
    resolved = resolve(inputs, {})
    all_regions = resolve(inputs, {"one_region": False} | ({"region": region} if region else {}))
    assert inputs.cases
    epidemic = Epidemic(resolved.metapop, resolved.settings)
    last = SEED_DAY + 7 * fit._weeks
    steps = min(inputs.cases.days[-1] - FIRST_DAY + 1, STEPS)
    run = epidemic.run(epidemic.rule(families.LOCKDOWN, {}), MEAN_FIELD, steps=steps, traced=True)
    people = all_regions.metapop.people.sum(axis=0)
    days = FIRST_DAY + np.arange(steps)
    reported = run.by_region[:, REPORTED] * (people / people.sum() if resolved.settings.one_region else 1)
    edges = np.append(days[0] - 1, days)
    cumulative = np.array([np.interp(edges, inputs.cases.days, each) for each in inputs.cases.counts.T]).T
    seen = np.diff(cumulative, axis=0)
    dates = as_dates(days)

    national = {"cases": (seen.sum(axis=1), reported.sum(axis=1))}
    if inputs.deaths:
        dead = np.interp(edges, *inputs.deaths, right=np.nan)
        national["deaths"] = np.diff(dead), np.diff(run.by_age[:, D].sum(axis=1), prepend=0)
    charts = [
        _national_chart(
            name, pd.DataFrame({"date": dates, "seen": pair[0], "model": pair[1]}), as_dates(last)
        )
        for name, pair in national.items()
    ]
    order = np.argsort(-seen.sum(axis=0) / people)  # from the worst hit to the least
    chosen = [
        *dict.fromkeys([all_regions.watched, *order[np.linspace(0, len(order) - 1, PANELS - 1).astype(int)]])
    ]
    if shown:
        chosen = [*Shown.chosen(all_regions, shown).regions]
    if len(people) > 1:
        parts = []
        for r in chosen:
            place = {"region": all_regions.places.codes[r], "name": all_regions.places.names[r]}
            parts.append(pd.DataFrame({**place, "date": dates, "seen": seen[:, r], "model": reported[:, r]}))
        charts.append(_regional_chart(pd.concat(parts), as_dates(last), bool(shown)))
    charts += _reporting_charts(fit, inputs)

    weeks = slice(SEED_DAY - FIRST_DAY + 1, last - FIRST_DAY + 1)
    model, data = (
        np.log1p(each[weeks].reshape(-1, 7, len(people)).sum(axis=1).clip(0)) for each in (reported, seen)
    )
    residual = np.sqrt(((model - data) ** 2).mean())
    estimates = fit._summary()
    alpha, low, high = estimates["alpha"].values()
    answer = [
        f"The chance of infection per contact, alpha, is {alpha:.4f} (95% interval {low:.4f} to {high:.4f}).",
        f"Lockdown leaves contacts at a factor of {estimates['mean_l']['best']:.3f} on average, against "
        f"{estimates['mean_d']['best']:.2f} before it. "
        f"Up to {day(as_dates(last))}, a region's weekly cases are typically matched to within a factor of "
        f"{np.exp(residual):.2f}.",
    ]
    caveats = [ONE_REGION] if resolved.settings.one_region else []
    sections = [Section("The model and the data", charts=charts), *_factor_sections(fit, inputs, people)]
    return Findings(answer, caveats, sections)


def _national_chart(name: str, data: pd.DataFrame, last: Any) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, f"{name} a day")
        axes.plot(data.date, data.seen, ".", color=BLACK, markersize=3, label="seen")
        axes.plot(data.date, data.model, color=BLUE, label="model")
        axes.axvline(last, color=ORANGE, linestyle="--", linewidth=1, label="end of the fit")
        legend(figure, 3)

    both = data.dropna()
    caption = (
        f"A mean-field run. Over these days it has {amount(both.model.sum())} {name}, "
        f"against {amount(both.seen.sum())} seen."
    )
    if name == "deaths":
        caption += " Deaths were not fitted."
    return Chart(name, f"National {name}", caption, data, draw)


def _regional_chart(data: pd.DataFrame, last: Any, were_chosen: bool) -> Chart:
    lines = -(-data.region.nunique() // 2)

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        for i, (_, rows) in enumerate(data.groupby("region", sort=False), 1):
            axes = figure.add_subplot(lines, min(data.region.nunique(), 2), i)
            axes.plot(rows.date, rows.seen, ".", color=BLACK, markersize=2, label="seen")
            axes.plot(rows.date, rows.model, color=BLUE, label="model")
            axes.axvline(last, color=ORANGE, linestyle="--", linewidth=1, label="end of the fit")
            axes.set_title(wrapped(rows["name"].iloc[0], 26, 1), fontsize=9.5)
            axes.tick_params(labelsize=8.5)
            axes.yaxis.set_major_formatter(compact)
            date_ticks(axes.xaxis, 3)
        figure.supylabel("cases a day")
        legend(figure, 3)

    caption = (
        "The first is the largest, or that of --set region. "
        "The others run from the most cases a head to the fewest."
    )
    return Chart(
        "regional_cases",
        "Cases in some regions",
        "Those of --regions." if were_chosen else caption,
        data,
        draw,
        1.4 + 1.4 * lines,
    )


def _reporting_charts(fit: Estimate, inputs: Inputs) -> list[Chart]:
    if "pi" not in (parameters := fit.parameters) or not (inputs.cases and inputs.deaths):
        return []
    days, cases, deaths = fitting.lagged(
        inputs.cases.days, inputs.cases.counts.sum(axis=1), *inputs.deaths, int(parameters["lag"])
    )
    weekly = pd.DataFrame({"cases": cases, "deaths": deaths}).rolling(7, center=True).sum()
    data = weekly.assign(date=as_dates(days), pi=fitting.FATALITY * weekly.cases / weekly.deaths)
    data = data[data.deaths > 0]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, "share of cases reported", share=True)
        axes.plot(data.date, data.pi, color=BLUE, label="over seven days")
        axes.axhline(parameters["pi"], color=ORANGE, linestyle="--", label="over all")
        axes.set_ylim(0)
        legend(figure)

    caption = (
        f"From cases, and deaths {parameters['lag']:g} days later, if {fitting.FATALITY:.1%} of cases die."
    )
    return [Chart("reporting", "The reporting rate", caption, data, draw)]


def _factor_sections(fit: Estimate, inputs: Inputs, people: np.ndarray) -> list[Section]:
    factors = fit.regions
    places = inputs.places
    if len(factors) < 2:
        return []
    regions = factors.assign(name=places.names, lon=places.lon, lat=places.lat, population=people)
    charts = [
        *dot_map("d", "Contacts in normal life", regions, regions.d, "the factor d"),
        *dot_map("l", "Contacts in lockdown", regions, regions.l, "the factor l"),
    ]
    rows = [["Region", "d", "l", "Onset", "Residual"]] + [
        [row.name, f"{row.d:.2f}", f"{row.l:.3f}", f"{row.onset:g}", f"{row.residual:.2f}"]
        for row in regions.nlargest(10, "residual").itertuples()
    ]
    table = Table("The worst fitted regions. The CSV has them all.", rows, "factors", regions)
    return [Section("The regional factors", charts=charts, tables=[table])]
