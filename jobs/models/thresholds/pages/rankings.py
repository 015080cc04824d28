"""Shows which plan is the cheapest at each weight, and how that changes with the vaccine."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .....model.thresholds.parameters import Settings
from .....model.thresholds.policy import cost
from .....optim.problem import Array
from ....charts.axes import legend, line_style, panel
from ....charts.chart import COLOUR_MAP, COLOURS, Chart
from ....charts.contracts import Findings
from ....charts.document import Section, Table
from ....charts.sweep import Line, Point
from ....charts.words import Term, joined
from ....common.formatting import listed

COST_WEIGHTS = np.arange(101) / 100
W_LABEL = "w, the weight on admissions"
MOST_PLANS = len(COLOURS)
MOST_SURFACES = 4
COST_CAP = 2.0  # costs are drawn no higher, or the penalty for going over capacity would flatten the rest


def costs_by_weight(point: Point) -> Array:
    """Return the costs as (weights, plans). The capacity penalty is the stored one at every weight."""
    outcomes = point.outcomes[:MOST_PLANS]
    w = point.parameters.get("w", Settings.w)
    penalty = outcomes.cost.to_numpy() - cost(outcomes.burden, outcomes.stringency, 0, w, np.inf)
    unpenalised = cost(outcomes.burden, outcomes.stringency, 0, COST_WEIGHTS[:, None], np.inf)
    return np.asarray(unpenalised + penalty.round(12))


def leaders(values: Array, labels: Sequence[str]) -> str:
    """Name the lowest plan as the weight rises, as in "S4; S1 from 0.46". `values` are (weights, plans)."""
    best = values.argmin(axis=1)
    changes = np.flatnonzero(np.diff(best)) + 1
    return "; ".join([labels[best[0]], *(f"{labels[best[i]]} from {COST_WEIGHTS[i]:.2f}" for i in changes)])


def draw_ranks(axes: Any, ranks: pd.DataFrame) -> None:
    """Draw each plan's rank against the weight, slightly offset so that no line hides another."""
    for i, label in enumerate(ranks):
        offset = 0.04 * (i - ranks.shape[1] / 2)
        axes.step(COST_WEIGHTS, ranks[label] + offset, where="mid", label=label, **line_style(i))
    axes.set(yticks=range(1, ranks.shape[1] + 1), ylim=(ranks.shape[1] + 0.4, 0.6), xlim=(0, 1))


def ranked(values: Array, labels: Sequence[str]) -> pd.DataFrame:
    """Rank (weights, plans) values from 1 at each weight. A tie goes to the earlier plan."""
    return pd.DataFrame(values, columns=labels).rank(axis=1, method="first")


def findings(points: list[Point]) -> Findings:
    """Return the ranking of the plans by weight, for each point that has several."""

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        draw_ranks(panel(figure, W_LABEL, "rank (1 is the cheapest)"), data.drop(columns="w"))
        legend(figure, 4)

    rows = [["Setting", "The cheapest, as w rises from 0"]]
    charts = []
    for n, point in enumerate(points, 1):
        if len(labels := [*point.plans.index[:MOST_PLANS]]) > 1:
            rows.append([point.label or "the settings given", leaders(costs_by_weight(point), labels)])
            data = ranked(costs_by_weight(point), labels).assign(w=COST_WEIGHTS)
            title = joined("Ranking", point.label)
            charts.append(Chart(f"ranking_{n}", title, f"The cheapest is {rows[-1][1]}.", data, draw, 3))
    if not charts:
        return Findings()
    answer = [
        f"Which plan is the cheapest depends on w, the weight on admissions. With {rows[1][0]}: {rows[1][1]}."
    ]
    data = pd.DataFrame(rows[1:], columns=["setting", "cheapest"])
    table = Table("The cheapest plan at each weight.", rows, "leaders", data, prose=True)
    return Findings(answer, [], [Section("Rankings", charts=charts, tables=[table])])


def maps(lines: list[Line], term: Callable[[str], Term]) -> Findings:
    """Map the cheapest plan, and each plan's cost, over the weight and each line's parameter."""
    charts = []
    leading = set[str]()
    for n, line in enumerate(lines, 1):
        labels = [*line.points[0].plans.index[:MOST_PLANS]]
        values = [point.values[line.key] for point in line.points]
        index = pd.MultiIndex.from_product([values, COST_WEIGHTS], names=[line.name, "w"])
        surfaces = pd.DataFrame(np.vstack([costs_by_weight(point) for point in line.points]), index, labels)
        best = surfaces.idxmin(axis=1).rename("cheapest")
        leading |= {*best}
        label = term(line.name).label
        charts += [
            _cheapest_map(f"best_{n}", line, label, best, labels),
            _surfaces_chart(f"costs_{n}", line, label, surfaces),
        ]
    if not charts:
        return Findings()
    answer = (
        "The cheapest plan depends on the vaccine and on w, the weight on admissions. "
        f"It is {listed(sorted(leading)).replace(' and ', ' or ')}."
    )
    return Findings([answer], [], [Section("Maps of the best plan", charts=charts)])


def _draw_cells(axes: Any, data: pd.DataFrame, column: str, **colouring: Any) -> Any:
    table = data.pivot(index="w", columns=data.columns[0], values=column)
    return axes.pcolormesh(table.columns, table.index, table, rasterized=True, **colouring)


def _cheapest_map(name: str, line: Line, label: str, best: pd.Series, labels: list[str]) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, label, W_LABEL)
        colours = COLOURS[: len(labels)]
        numbered = data.assign(cheapest=data.cheapest.map(labels.index))
        _draw_cells(
            axes, numbered, "cheapest", cmap=ListedColormap(colours), vmin=-0.5, vmax=len(labels) - 0.5
        )
        patches = [Patch(color=colour, label=plan) for colour, plan in zip(colours, labels, strict=True)]
        figure.legend(handles=patches, loc="outside lower center", ncols=4)

    caption = "The colour is that of the plan with the least cost. A tie goes to the earlier plan."
    return Chart(name, joined("The cheapest plan", line.fixed), caption, best.reset_index(), draw, 4)


def _surfaces_chart(name: str, line: Line, label: str, surfaces: pd.DataFrame) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        plans = data.columns[2:]
        ends = data.iloc[:, 2:].clip(upper=COST_CAP).stack().agg(["min", "max"])
        rows, columns = math.ceil(len(plans) / 2), min(len(plans), 2)
        grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        for axes, plan in zip(grid.flat, plans, strict=False):
            cells = _draw_cells(axes, data, plan, cmap=COLOUR_MAP, vmin=ends["min"], vmax=ends["max"])
            axes.set_title(plan, fontsize=10)
        figure.colorbar(cells, ax=grid, label="cost")
        figure.supxlabel(label)
        figure.supylabel(W_LABEL)

    caption = "Each plan's cost as a colour, on one scale."
    data = surfaces.iloc[:, :MOST_SURFACES].reset_index()
    return Chart(name, joined("Cost surfaces", line.fixed), caption, data, draw, 4)
