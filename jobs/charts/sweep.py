"""Groups evaluations of the same plans under different settings, and draws charts that suit any model."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ..options.base import SOURCES
from ..results.evaluation import Evaluation
from ..results.quantiles import ERROR, own_outcomes
from .axes import legend, line_style, panel
from .chart import COLOURS, Chart
from .document import Section, Table
from .labels import Labels
from .words import capital, joined, matrix_label

LEAST_POINTS = 3  # that make a line
MOST_LINES, MOST_PLANS = 12, 8  # that are drawn
MOST_ROWS, MOST_COLUMNS = 60, 5  # of the table


class Point(NamedTuple):
    """One evaluation, without its baseline, which is too large to hold for thousands."""

    values: dict[str, Any]  # of the matrix
    label: str
    options: dict[str, Any]
    parameters: dict[str, Any]  # the model's parameters, where its baseline lists them
    plans: pd.DataFrame  # these two are indexed by the plans' labels
    outcomes: pd.DataFrame
    reload: Callable[[], Any]

    @classmethod
    def from_result(
        cls, result: Evaluation, values: dict[str, Any], label: str, reload: Callable[[], Any]
    ) -> "Point":
        """Keep what a sweep needs of an evaluation. `reload` gives the whole of it again."""
        labels = [f"row {label}" if label.isdecimal() else label for label in result._labels]
        if len(set(labels)) < len(labels):
            labels = [f"row {n}" for n in range(1, len(labels) + 1)]
        if any(key in values for key in SOURCES):
            label = joined(result._header.name, label)
        plans, outcomes = result.plans.set_axis(labels), result.outcomes.set_axis(labels)
        return cls(values, label, result.options, result._given_parameters, plans, outcomes, reload)


class Line(NamedTuple):
    """A series of points that differ only in the number `key`, sorted by it."""

    key: str
    fixed: str  # the matrix's other values, in words
    points: list[Point]

    @property
    def name(self) -> str:
        """The name of the option or parameter that varies."""
        return self.key.removeprefix("set.")

    @property
    def data(self) -> pd.DataFrame:
        """The outcomes, with a row for each value and plan."""
        parts = {point.values[self.key]: point.outcomes for point in self.points}
        return pd.concat(parts, names=[self.key, "plan"]).reset_index()


@dataclass
class Sweep:
    """A set of evaluations of one model, each under its own settings."""

    points: list[Point]

    @cached_property
    def lines(self) -> list[Line]:
        """The series along which one number varies, except short ones that only cross the others."""
        groups = defaultdict(list)
        for point in self.points:
            for key, value in point.values.items():
                if type(value) in (int, float):
                    others = {name: item for name, item in point.values.items() if name != key}
                    groups[key, json.dumps(others, sort_keys=True)].append(point)
        least = max(LEAST_POINTS, max(map(len, groups.values()), default=0) // 4)
        lines = []
        for (key, fixed), points in groups.items():
            if len(points) >= least:
                points.sort(key=lambda point: point.values[key])
                lines.append(Line(key, matrix_label("", json.loads(fixed)), points))
        return lines

    def section(self, labels: Labels) -> Section:
        """Return a section that charts the first two outcomes along each line."""
        names = own_outcomes(list(self.points[0].outcomes))[:2]
        charts = [
            _line_chart(f"sweep_{n}_{i}", line, name, labels)
            for n, line in enumerate(self.lines[:MOST_LINES], 1)
            for i, name in enumerate(names, 1)
            if name in line.points[0].outcomes  # which the first task's model may not share with the others
        ]
        paragraphs = [f"Only the first {MOST_LINES} are drawn."] if len(self.lines) > MOST_LINES else []
        return Section("One thing varied at a time", paragraphs, charts)

    def table(self, labels: Labels, name: str) -> Table:
        """Return a table of the outcomes of every plan at every point."""
        rows = [
            (point, plan, outcomes, point.plans.loc[plan])
            for point in self.points
            for plan, outcomes in point.outcomes.to_dict("index").items()
        ]
        names = own_outcomes(list(self.points[0].outcomes))[:MOST_COLUMNS]
        cells = [["Task and plan", *(capital(labels.term(key).label) for key in names)]] + [
            [joined(point.label, plan)]
            + [labels.term(key).with_error(outcomes, key) if key in outcomes else "" for key in names]
            for point, plan, outcomes, _ in rows[:MOST_ROWS]
        ]
        data = pd.DataFrame(
            {f"option.{key}": str(value) for key, value in point.values.items()}
            | {"plan": plan, **outcomes}
            | {f"plan.{key}": value for key, value in x.items()}
            for point, plan, outcomes, x in rows
        )
        caption = "Every plan in every task."
        if len(rows) > MOST_ROWS:
            caption = f"The first {MOST_ROWS} of {len(rows):,} rows. The CSV has them all."
        return Table(caption, cells, name, data)


def _line_chart(name: str, line: Line, outcome: str, labels: Labels) -> Chart:
    term = labels.term(outcome)
    data = line.data.filter([line.key, "plan", outcome, outcome + ERROR])
    data = data[data.plan.isin(data.plan.unique()[:MOST_PLANS])]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, labels.term(line.name).label, term.label, share=term.share)
        for i, (plan, rows) in enumerate(data.groupby("plan", sort=False)):
            errors = 2 * rows[outcome + ERROR] if outcome + ERROR in rows else None
            axes.errorbar(rows[line.key], rows[outcome], errors, marker=".", label=plan, **line_style(i))
        legend(figure, 4)

    caption = f"A line for each plan, up to {MOST_PLANS}."
    if outcome + ERROR in data:
        caption += " Bars are two standard errors."
    title = joined(f"{term.noun} by {labels.term(line.name).noun}", line.fixed)
    return Chart(name, capital(title), caption, data, draw)


def trade_off_chart(
    name: str,
    title: str,
    caption: str,
    sets: Mapping[str, pd.DataFrame],
    pair: Sequence[str],
    labels: Labels,
    lines: bool = True,
) -> Chart:
    """Chart several sets of plans by a `pair` of outcomes, given as (y, x)."""
    y, x = pair
    data = pd.concat(sets, names=["set", "row"]).reset_index()
    style: dict[str, Any] = {"linestyle": "-" if lines else "", "linewidth": 0.8, "markersize": 3}

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, labels.term(x).label, labels.term(y).label, share=labels.term(y).share)
        groups = data.groupby("set", sort=False)
        for (label, rows), colour, marker in zip(groups, cycle(COLOURS), cycle("o^sDv")):
            rows = rows.sort_values(x)
            axes.plot(rows[x], rows[y], marker, color=colour, label=label, **style)
        axes.locator_params(axis="x", nbins=4)
        axes.grid(axis="x")
        legend(figure)

    return Chart(name, title, caption, data.drop(columns="row"), draw, 3.8 + 0.17 * len(sets))
