"""Evaluations of the same plans under different settings, and the figures that suit any model's."""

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
from ..results.quantiles import ERROR, OF_DRAWS, measured
from .chart import COLOURS, Chart, legend, line_style, panel
from .document import Section, Table
from .labels import Labels
from .words import capital, setting

LEAST_POINTS, MOST_LINES, MOST_PLANS = 3, 12, 8  # of a line; and those that are drawn
MOST_ROWS, MOST_COLUMNS = 60, 5


class Point(NamedTuple):
    """One evaluation, without its baseline, which is too large to hold for thousands."""

    values: dict[str, Any]  # of the matrix
    label: str
    options: dict[str, Any]
    given: dict[str, Any]  # the model's parameters, where its baseline lists them
    plans: pd.DataFrame  # these two are indexed by the plans' labels
    outcomes: pd.DataFrame
    opened: Callable[[], Any]

    @classmethod
    def of(cls, result: Evaluation, values: dict[str, Any], label: str, opened: Callable[[], Any]) -> "Point":
        labels = [f"row {label}" if label.isdecimal() else label for label in result._labels]
        labels = labels if len({*labels}) == len(labels) else [f"row {n}" for n in range(1, len(labels) + 1)]
        if any(key in values for key in SOURCES):
            label = ", ".join(filter(None, [result._header.name, label]))
        return cls(
            values,
            label,
            result.options,
            result._given_parameters,
            result.plans.set_axis(labels),
            result.outcomes.set_axis(labels),
            opened,
        )


class Line(NamedTuple):
    """Points that differ in one number only, in its order."""

    key: str
    held: str  # the matrix's other values, in words
    points: list[Point]

    @property
    def name(self) -> str:
        return self.key.removeprefix("set.")

    @property
    def about(self) -> str:
        return f", {self.held}" * bool(self.held)

    @property
    def data(self) -> pd.DataFrame:
        """A row for each value and plan."""
        parts = {point.values[self.key]: point.outcomes for point in self.points}
        return pd.concat(parts, names=[self.key, "plan"]).reset_index()


@dataclass
class Sweep:
    points: list[Point]

    @cached_property
    def lines(self) -> list[Line]:
        """One that is much shorter than the longest only crosses the others, and is left out."""
        found = defaultdict(list)
        for point in self.points:
            for key, value in point.values.items():
                if type(value) in (int, float):
                    others = {name: item for name, item in point.values.items() if name != key}
                    found[key, json.dumps(others, sort_keys=True)].append(point)
        least = max(LEAST_POINTS, max(map(len, found.values()), default=0) // 4)
        return [
            Line(key, setting("", json.loads(held)), sorted(points, key=lambda point: point.values[key]))
            for (key, held), points in found.items()
            if len(points) >= least
        ]

    def sections(self, labels: Labels) -> list[Section]:
        """The first two outcomes along each line."""
        names = _main(self.points[0].outcomes)[:2]
        charts = [
            along(f"sweep_{n}_{i}", line, name, labels)
            for n, line in enumerate(self.lines[:MOST_LINES], 1)
            for i, name in enumerate(names, 1)
        ]
        said = [f"Only the first {MOST_LINES} are drawn."] * (len(self.lines) > MOST_LINES)
        return [Section("One thing varied at a time", said, charts)] * bool(charts)

    def table(self, labels: Labels, name: str) -> Table:
        rows = [
            (point, plan, outcomes, point.plans.loc[plan])
            for point in self.points
            for plan, outcomes in point.outcomes.to_dict("index").items()
        ]
        names = _main(self.points[0].outcomes)[:MOST_COLUMNS]
        cells = [["Task and plan", *(capital(labels.term(key).label) for key in names)]] + [
            [", ".join(filter(None, [point.label, plan]))]
            + [labels.term(key).of(outcomes, key) if key in outcomes else "" for key in names]
            for point, plan, outcomes, _ in rows[:MOST_ROWS]
        ]
        data = pd.DataFrame(
            {f"option.{key}": str(value) for key, value in point.values.items()}
            | {"plan": plan, **outcomes}
            | {f"plan.{key}": value for key, value in x.items()}
            for point, plan, outcomes, x in rows
        )
        caption = (
            f"The first {MOST_ROWS} of {len(rows):,} rows. The CSV has them all."
            if len(rows) > MOST_ROWS
            else "Every plan in every task."
        )
        return Table(caption, cells, name, data)


def _main(outcomes: pd.DataFrame) -> list[str]:
    return [name for name in measured(list(outcomes)) if not name.endswith(OF_DRAWS)]


def along(name: str, line: Line, outcome: str, labels: Labels) -> Chart:
    data, term = line.data, labels.term(outcome)
    data = data[data.plan.isin(data.plan.unique()[:MOST_PLANS])].filter(
        [line.key, "plan", outcome, outcome + ERROR]
    )

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, labels.term(line.name).label, term.label, share=term.share)
        for i, (plan, rows) in enumerate(data.groupby("plan", sort=False)):
            errors = 2 * rows[outcome + ERROR] if outcome + ERROR in rows else None
            axes.errorbar(rows[line.key], rows[outcome], errors, marker=".", label=plan, **line_style(i))
        legend(figure, 4)

    caption = f"A line for each plan, up to {MOST_PLANS}." + " Bars are two standard errors." * (
        outcome + ERROR in data
    )
    return Chart(
        name, capital(f"{term.noun} by {labels.term(line.name).noun}{line.about}"), caption, data, draw
    )


def together(
    name: str,
    title: str,
    caption: str,
    sets: Mapping[str, pd.DataFrame],
    pair: Sequence[str],
    labels: Labels,
    lines: bool = True,
) -> Chart:
    """Several sets of plans, by two outcomes."""
    (y, x), data = pair, pd.concat(sets, names=["set", "row"]).reset_index()

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, labels.term(x).label, labels.term(y).label, share=labels.term(y).share)
        for (label, rows), colour, marker in zip(
            data.groupby("set", sort=False), cycle(COLOURS), cycle("o^sDv")
        ):
            rows = rows.sort_values(x)
            axes.plot(
                rows[x],
                rows[y],
                marker,
                linestyle="-" if lines else "",
                linewidth=0.8,
                markersize=3,
                color=colour,
                label=label,
            )
        axes.locator_params(axis="x", nbins=4)
        axes.grid(axis="x")
        legend(figure)

    return Chart(name, title, caption, data.drop(columns="row"), draw, 3.8 + 0.17 * len(sets))
