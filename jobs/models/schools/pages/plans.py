"""Plans of attendance, and fronts of them, beside what was done."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ....charts.chart import BLUE, ORANGE, Chart, label_rows, legend, panel, percent
from ....charts.document import Section
from ....charts.words import amount
from ....common.formatting import chance, listed
from ....results.analysis import Analysis
from ....results.front import Frontier
from ....results.quantiles import BEATEN
from ..options import COST
from .labels import term

NEARLY = 0.005


def in_words(plan: dict[str, float]) -> list[str]:
    numbers = {name.removeprefix("term_"): x for name, x in plan.items()}
    closed = [n for n, x in numbers.items() if x <= NEARLY]
    partly = [f"{x:.0%} in term {n}" for n, x in numbers.items() if NEARLY < x < 1 - NEARLY]
    parts = [f"closes schools in term{'s' * (len(closed) > 1)} {listed(closed)}"] if closed else []
    parts += [f"has attendance at {listed(partly)}"] if partly else []
    if len(closed) + len(partly) < len(plan):
        parts.append(f"keeps schools open in every {'other ' * bool(parts)}term")
    return [f"The plan {'; and '.join(parts)}."]


def answer(analysis: Analysis) -> list[str]:
    ours, history, objective = analysis.outcomes, analysis.landmarks["history"], analysis._objective
    objective, at = "deaths" if objective == COST else objective, "_mean" * (f"{objective}_mean" in ours)

    def told(outcomes: Mapping[str, Any]) -> str:
        return f"{amount(outcomes[objective + at])} for {amount(outcomes[COST + at])} student-weeks missed"

    said = (
        f"In hindsight, {'on average, ' * bool(at)}it brings {term(objective).noun} to {told(ours)}. What "
        f"was done brought {told(history)}."
    )
    often = (
        [f"The plan does better on {term(objective).noun} in {chance(history[objective + BEATEN])} of draws."]
        if at
        else []
    )
    return [*in_words(analysis.plan), said, *often]


def history_on(front: Frontier) -> list[str]:
    """How far what was done lies from a front of one outcome against its cost."""
    if COST not in front.objectives or not front.feasible:
        return []
    F, history = pd.DataFrame(map(front._traded, front._rows())), front._traded(front.landmarks["history"])
    others = [name for name in front.objectives if name != COST]
    done = listed(f"{term(name).noun} {amount(history[name])}" for name in front.objectives)
    said = [f"What was done has {done}. It changed attendance within terms, which no plan here can."]
    if len(cheaper := F[F[COST] <= history[COST]]):
        best = cheaper[others[0]].idxmin()
        change = F[others[0]][best] / history[others[0]] - 1 if history[others[0]] else 0
        said.append(
            f"In hindsight, the best plan here that misses no more school is row {best + 1}, with "
            f"{term(others[0]).noun} {abs(change):.0%} {'lower' if change < 0 else 'higher'}."
        )
    if len(as_good := F[(F[others] <= pd.Series(history)[others]).all(axis=1)]):
        least = as_good[COST].idxmin()
        said.append(
            f"Row {least + 1} does as well as was done with {amount(F[COST][least])} student-weeks missed."
        )
    return said


def by_term(terms: pd.DataFrame) -> Section:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes, y = panel(figure, "attendance", ""), np.arange(len(data))
        axes.hlines(y, data.plan, data.history, color="#BBBBBB")
        axes.plot(data.plan, y, "o", color=BLUE, label="the plan", zorder=3)
        axes.plot(data.history, y, "X", color=ORANGE, markersize=9, label="what was done")
        dates = zip(*(pd.to_datetime(data[end]) for end in ("first", "last")), strict=True)
        label_rows(
            axes, [f"{n}: {first:%b %y} to {last:%b %y}" for n, (first, last) in enumerate(dates, 1)], 30
        )
        axes.set_xlim(-0.05, 1.05)
        axes.xaxis.set_major_formatter(percent)
        axes.grid(axis="x")
        legend(figure)

    caption = (
        "What was done is the term's mean, with the best fit's attendance for schools that were partly open."
    )
    return Section(
        "Term by term",
        charts=[Chart("terms", "Attendance by term", caption, terms, draw, 1.7 + 0.25 * len(terms))],
    )
