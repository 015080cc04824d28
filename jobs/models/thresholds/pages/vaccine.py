"""Shows how to choose a plan before the vaccine is known."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .....model.thresholds.parameters import BELIEFS
from .....model.thresholds.uncertainty import GRID
from ....charts.axes import legend, line_style, panel, percent
from ....charts.chart import COLOURS, Chart
from ....charts.contracts import Findings
from ....charts.document import Section, Table
from ....charts.sweep import Point
from ....charts.words import capital
from ....common.formatting import number
from ....results.analysis import Analysis
from ....results.study_tables import survival
from .. import analysis
from .rankings import (
    COST_CAP,
    COST_WEIGHTS,
    MOST_PLANS,
    W_LABEL,
    costs_by_weight,
    draw_ranks,
    leaders,
    ranked,
)

# Each criterion's name, and its sign such that lower is better.
CRITERIA = {
    "expected": ("expected cost", 1),
    "most_likely": ("likeliest cost", 1),
    "cheapest": ("chance of being cheapest", -1),
    "p95": ("95% quantile", 1),
}
EVPI = (
    "The value of perfect information (EVPI) is the cost that would be saved, on average, "
    "by knowing the vaccine before choosing."
)


def _belief_label(belief: str) -> str:
    return "{}: {}, {} coverage".format(belief, *BELIEFS[belief])


def _vaccine(point: Point) -> tuple[float, float]:
    return point.parameters.get("vaccine_day", -1), round(point.parameters.get("coverage", -1), 9)


def is_the_grid(points: list[Point]) -> bool:
    """Tell whether the points are exactly the beliefs' grid of vaccine days and coverages."""
    return sorted(map(_vaccine, points)) == [*map(tuple, GRID.round(9).tolist())]


def findings(points: list[Point]) -> Findings:
    """Compare the plans under each belief about the vaccine, and give the value of information."""
    labels = [*points[0].plans.index[:MOST_PLANS]]
    by_weight = np.array([costs_by_weight(point) for point in sorted(points, key=_vaccine)]).swapaxes(0, 1)
    pairs = [*zip(COST_WEIGHTS, by_weight, strict=True)]
    data = pd.DataFrame({"w": w} | row for w, each in pairs for row in analysis.by_belief(each, labels))
    information = pd.DataFrame(
        {"w": w, "belief": belief, "evpi": evpi}
        for w, each in pairs
        for belief, evpi in analysis.information_by_belief(each)
    )
    sections = []
    least = [["Belief", "Least expected cost, as w rises from 0"]]
    for belief, rows in data.groupby("belief"):
        least.append([_belief_label(belief), leaders(_wide(rows, "expected").to_numpy(), labels)])
        charts = [
            Chart(f"{name}_{belief}", f"{title}, {_belief_label(belief)}", caption, rows, draw, height)
            for name, title, caption, draw, height in (
                ("expected", "Expected cost", "Bands hold 95% of the belief.", _draw_expected, 3.8),
                (
                    "chances",
                    "Chances",
                    "Each plan's chance of being the cheapest, and the costliest.",
                    _draw_chances,
                    4.4,
                ),
                ("criteria", "Ranks by four criteria", "1 is the best.", _draw_criteria, 4.4),
            )
        ]
        sections.append(Section(f"Belief {_belief_label(belief)}", charts=charts))

    def draw_information(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, W_LABEL, "EVPI")
        for i, (belief, rows) in enumerate(data.groupby("belief")):
            axes.plot(rows.w, rows.evpi, label=_belief_label(belief), **line_style(i))
        legend(figure)

    half = information[information.w == 0.5]
    evpi_rows = [[_belief_label(row.belief), f"{row.evpi:.6f}"] for row in half.itertuples()]
    tables = [
        Table("The plan to choose.", least, prose=True),
        _criteria_table(data[data.w == 0.5], " at w = 0.5"),
        Table("EVPI at w = 0.5.", [["Belief", "EVPI"], *evpi_rows]),
    ]
    chart = Chart("information", "The value of information", EVPI, information, draw_information, 3.8)
    answer = [
        "The plan with the least expected cost, as the weight w on admissions rises from 0: "
        + " ".join(f"{belief}: {plans}." for belief, plans in least[1:]),
        f"At w = 0.5, knowing the vaccine beforehand would save a cost of {half.evpi.min():.5f} to "
        f"{half.evpi.max():.5f}.",
    ]
    overview = Section("Choosing before the vaccine is known", charts=[chart], tables=tables)
    return Findings(answer, sections=[overview, *sections])


def _wide(data: pd.DataFrame, column: str) -> pd.DataFrame:
    return data.pivot(index="w", columns="plan", values=column)[data.plan.unique()]


def _draw_expected(figure: Figure, data: pd.DataFrame) -> None:
    axes = panel(figure, W_LABEL, "cost")
    for i, (plan, rows) in enumerate(data.groupby("plan", sort=False)):
        axes.plot(rows.w, rows.expected.clip(upper=COST_CAP), label=plan, **line_style(i))
        low, high = (rows[end].clip(upper=COST_CAP) for end in ("p2.5", "p97.5"))
        axes.fill_between(rows.w, low, high, color=COLOURS[i], alpha=0.12, linewidth=0)
    legend(figure, 4)


def _draw_chances(figure: Figure, data: pd.DataFrame) -> None:
    for axes, column in zip(figure.subplots(2, sharex=True), ("cheapest", "dearest"), strict=True):
        for i, (plan, rows) in enumerate(data.groupby("plan", sort=False)):
            axes.plot(rows.w, rows[column], label=plan, **line_style(i))
        axes.set_ylabel(column)
        axes.yaxis.set_major_formatter(percent)
    axes.set_xlabel(W_LABEL)
    legend(figure, 4)


def _draw_criteria(figure: Figure, data: pd.DataFrame) -> None:
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (column, (title, sign)) in zip(grid.flat, CRITERIA.items(), strict=True):
        draw_ranks(axes, ranked(sign * _wide(data, column).to_numpy(), data.plan.unique()))
        axes.set_title(title, fontsize=10)
    for axes in grid[-1]:
        axes.set_xlabel("w")
    legend(figure, 4)


def _criteria_table(data: pd.DataFrame, qualifier: str = "") -> Table:
    def cell(row: Any, column: str) -> str:
        return f"{row[column]:.3f}" if column == "cheapest" else f"{row[column]:.5g}"

    rows = [["Belief and plan", *(capital(title) for title, _ in CRITERIA.values())]]
    rows += [
        [f"{row['belief']}, {row['plan']}", *(cell(row, column) for column in CRITERIA)]
        for row in data.to_dict("records")
    ]
    return Table(f"The four criteria{qualifier}.", rows, "criteria", data)


def plan_sections(result: Analysis) -> list[Section]:
    """Return the sections on how one plan fares if its thresholds are off, or the vaccine is uncertain."""
    errors = result._table("errors")
    information = result._table("information")
    rows = [["Plan", "Cost", "Mean with errors", "Highest", "Over capacity"]] + [
        [capital(r.plan), *map(number, (r.cost, r.mean_cost, r.highest_cost)), f"{r.over_capacity:.1%}"]
        for r in errors.itertuples()
    ]
    values = [["Belief", "EVPI among S1 to S4", "And with this plan"]] + [
        [_belief_label(r.belief), f"{r.evpi:.6f}", f"{r.evpi_with_this_plan:.6f}"]
        for r in information.itertuples()
    ]
    tables = [
        Table("The value of information.", values, "information", information),
        _criteria_table(result._table("beliefs")),
    ]
    errors_table = Table("Every plan meets the same errors.", rows, "errors", errors)
    return [
        Section("If the thresholds are off", [survival(result._records("errors"))], tables=[errors_table]),
        Section("If the vaccine is uncertain", [EVPI], tables=tables),
    ]
