"""Draws occupancy day by day, and how it moves with a parameter."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .....model.thresholds.parameters import Settings
from .....model.thresholds.policy import Policy
from ....charts.axes import compact, legend, limit_line, line_style, panel, percent
from ....charts.chart import AMBER, BLACK, BLUE, GREEN, ORANGE, SKY, Chart
from ....charts.contracts import Findings
from ....charts.document import Section, Table
from ....charts.labels import Labels
from ....charts.sweep import MOST_PLANS, Line, Point
from ....charts.words import capital, joined
from ....common.formatting import listed
from ....results.base import Stored
from .. import cohorts, inputs

SHADES: dict[int, dict[str, Any]] = {
    1: {"color": AMBER, "alpha": 0.18, "label": "level 1"},
    2: {"color": ORANGE, "alpha": 0.4, "label": "lockdown"},
}
LINES = {"T10": (GREEN, ":"), "T01": (GREEN, "--"), "T21": (BLACK, ":"), "T12": (BLACK, "--")}
MOST_CURVES = 25
MOST_PANELS = 4
POINTS_A_CURVE = 180
MOST_HEADROOM = 3  # times the peak, that an axis rises to show a threshold


def resolved(result: Stored) -> cohorts.Resolved:
    """Return the model's settings as a result stores them."""
    return cohorts.resolve(inputs.decode(result._baseline))


def _daily(point: Point) -> dict[str, pd.DataFrame]:
    policy = Policy(replace(resolved(point.reload()).settings, threshold_error=0))
    likeliest = int(policy.scenarios.weights.argmax())
    plans = point.plans[:MOST_PLANS]
    return {label: pd.DataFrame(policy.daily(x.to_numpy(), likeliest)) for label, x in plans.iterrows()}


def _draw_thresholds(axes: Axes, plan: Mapping[str, float], width: float, *, with_values: bool) -> None:
    for key, (colour, dashes) in LINES.items():
        label = f"{key} {plan[key]:,g}" if with_values else key
        axes.axhline(plan[key], color=colour, linestyle=dashes, linewidth=width, label=label)


def _top(highest: float, thresholds: Iterable[float]) -> float:
    """Return the top of an axis of beds. It shows every threshold but those that would flatten the curve."""
    return 1.08 * max([highest, *(x for x in thresholds if x <= MOST_HEADROOM * highest)]) or 1


def _above(thresholds: list[str]) -> str:
    return f" Above the top of the chart: {listed(thresholds)}." if thresholds else ""


def trajectory(
    name: str, title: str, daily: pd.DataFrame, plan: Mapping[str, float], limit: float | None = None
) -> Chart:
    """Chart the people in hospital each day, with the plan's thresholds and the level in force."""
    top = _top(max(daily.hospital.max(), limit or 0), (plan[key] for key in LINES))

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, "day", "people in hospital")
        axes.plot(data.day, data.hospital, color=BLUE, zorder=3)
        transform = axes.get_xaxis_transform()
        for level, style in SHADES.items():
            starts, ends = np.flatnonzero(np.diff(np.r_[0, data.level == level, 0])).reshape(-1, 2).T
            spans = [*zip(starts, ends - starts, strict=True)] or [(0, 0)]
            axes.broken_barh(spans, (0, 1), transform=transform, linewidth=0, **style)
        _draw_thresholds(axes, plan, 1, with_values=True)
        if limit is not None:
            limit_line(axes, limit)
        axes.set(xlim=(0, data.day.max()), ylim=(0, top))
        axes.grid(visible=False)
        legend(figure, 3)

    lockdowns = int((np.diff(np.r_[0, daily.level == 2]) == 1).sum())
    caption = (
        f"Shaded by the level in force. Lockdowns: {lockdowns}. "
        "Tij is the threshold for going from level i to level j."
    )
    caption += _above([key for key in LINES if plan[key] > top])
    return Chart(name, title, caption, daily[["day", "hospital", "level"]], draw)


def trajectories(points: list[Point]) -> list[Section]:
    """Return a section with the occupancy under each plan at each point."""
    charts = [
        trajectory(f"occupancy_{n}_{i}", joined(capital(label), point.label), daily, point.plans.loc[label])
        for n, point in enumerate(points, 1)
        for i, (label, daily) in enumerate(_daily(point).items(), 1)
    ]
    return [Section("Day by day", charts=charts)]


def sensitivity(lines: list[Line], labels: Labels) -> Findings:
    """Show how the plans' runs, admissions and stringency move along each line."""
    if not lines:
        return Findings()
    charts = [
        chart(f"{line.name}_{n}", line, labels)
        for n, line in enumerate(lines, 1)
        for chart in (_all_runs_chart, _relative_chart)
    ]
    rows = [["Parameter", "Most admissions", "Most stringency"]]
    highest = []
    for line in lines:
        counts = [
            pd.Series([point.outcomes[name].idxmax() for point in line.points]).value_counts()
            for name in ("burden", "stringency")
        ]
        cells = [f"{count.index[0]}, at {count.iloc[0]} of {len(line.points)} values" for count in counts]
        rows.append([joined(line.name, line.fixed), *cells])
        highest.append([count.index[0] for count in counts])
    most = [listed(dict.fromkeys(names)) for names in zip(*highest, strict=True)]
    varied = dict.fromkeys(line.name for line in lines)
    answer = (
        f"As {listed(varied)} {'vary' if len(varied) > 1 else 'varies'}, "
        f"the most admissions usually come with {most[0]}, and the most stringency with {most[1]}."
    )
    table = Table("Which plan is the highest.", rows)
    return Findings([answer], sections=[Section("One parameter at a time", charts=charts, tables=[table])])


def _default(line: Line) -> float:
    """Return the value that the line's parameter has if it is not set."""
    name = line.name.lower()
    if cohorts.is_by_age(name):
        return cohorts.default_of(name, inputs.decode(line.points[0].reload()._baseline))
    defaults = {key.lower(): value for key, value in vars(Settings()).items()}
    return float(defaults.get(name, np.nan))


def _all_runs_chart(name: str, line: Line, labels: Labels) -> Chart:
    points = line.points[:: math.ceil(len(line.points) / MOST_CURVES)]
    values = np.array([point.values[line.key] for point in points])
    default = _default(line)
    highlighted = values[np.abs(values - default).argmin()]
    thresholds = line.points[0].plans[:MOST_PANELS]
    top = _top(max(point.outcomes.peak[:MOST_PANELS].max() for point in points), thresholds.to_numpy().flat)
    data = pd.concat(
        daily[:: math.ceil(len(daily) / POINTS_A_CURVE)]
        .filter(["day", "hospital", "cum_admissions"])
        .assign(plan=label, value=value)
        for point, value in zip(points, values, strict=True)
        for label, daily in [*_daily(point).items()][:MOST_PANELS]
    )

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        plans = list(data.groupby("plan", sort=False))
        grid = figure.subplots(len(plans), 2, sharex=True, sharey="col", squeeze=False)
        for row, (label, runs) in zip(grid, plans, strict=True):
            row[0].set(ylabel=label, ylim=(0, top))
            _draw_thresholds(row[0], thresholds.loc[label], 0.7, with_values=False)
            for axes, column in zip(row, ("hospital", "cum_admissions"), strict=True):
                for value, run in runs.groupby("value"):
                    if value == highlighted:
                        axes.plot(run.day, run[column], color=BLUE, linewidth=1.4, zorder=3)
                    else:
                        axes.plot(run.day, run[column], color=SKY, linewidth=0.5)
                axes.yaxis.set_major_formatter(compact)
                axes.tick_params(labelsize=8.5)
        for axes, title in zip(grid[0], ("in hospital", "admissions so far"), strict=True):
            axes.set_title(title, fontsize=10)
        for axes in grid[-1]:
            axes.set_xlabel("day")
        legend(figure, 4)

    caption = (
        f"A line for each value from {values[0]:g} to {values[-1]:g}. The dark one has {highlighted:g}"
        f"{'' if np.isnan(default) else ', the nearest to the default'}. The horizontal lines are each "
        "plan's thresholds: Tij is that for going from level i to level j."
    )
    caption += _above(
        [f"{key} of {label}" for label, plan in thresholds.iterrows() for key in LINES if plan[key] > top]
    )
    title = joined(f"Every run by {labels.term(line.name).noun}", line.fixed)
    return Chart(f"runs_{name}", title, caption, data, draw, 1.6 + 1.15 * data.plan.nunique())


def _relative_chart(name: str, line: Line, labels: Labels) -> Chart:
    data = line.data.filter([line.key, "plan", "burden", "stringency"])
    for outcome in ("burden", "stringency"):
        data[f"relative_{outcome}"] = data[outcome] / data.groupby(line.key)[outcome].transform("max")

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        for axes, outcome in zip(figure.subplots(2, sharex=True), ("burden", "stringency"), strict=True):
            for i, (label, rows) in enumerate([*data.groupby("plan", sort=False)][:MOST_PLANS]):
                axes.plot(
                    rows[line.key], rows[f"relative_{outcome}"], marker=".", label=label, **line_style(i)
                )
            axes.set_ylabel(labels.term(outcome).noun)
            axes.yaxis.set_major_formatter(percent)
            axes.locator_params(nbins=5)
        axes.set_xlabel(labels.term(line.name).label)
        legend(figure, 4)

    caption = "Each is a share of the highest among the plans at that value."
    title = joined(f"Outcomes by {labels.term(line.name).noun}", line.fixed)
    return Chart(f"relative_{name}", title, caption, data, draw, 5.1)
