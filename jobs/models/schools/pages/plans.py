"""Compares plans of attendance, and fronts of them, with what was done."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ....charts.axes import legend, percent, row_panel
from ....charts.chart import BLUE, ORANGE, Chart
from ....charts.document import Section
from ....common.formatting import amount, chance, listed
from ....results.analysis import Analysis
from ....results.front import Frontier
from ....results.quantiles import BEATEN
from ..options import COST
from .labels import term

NEARLY = 0.005


def in_words(plan: dict[str, float], by: str | None = None) -> list[str]:
    """Say in which terms a plan closes schools, or opens them in part."""
    numbers = {name.removeprefix("term_"): x for name, x in plan.items()}
    closed = [n for n, x in numbers.items() if x <= NEARLY]
    partly = [f"{x:.0%} in term {n}" for n, x in numbers.items() if NEARLY < x < 1 - NEARLY]
    parts = []
    if closed:
        parts.append(f"closes schools in {'terms' if len(closed) > 1 else 'term'} {listed(closed)}")
    if partly:
        parts.append(f"has attendance at {listed(partly)}")
    if len(closed) + len(partly) < len(plan):
        parts.append(
            "keeps schools open in every other term" if parts else "keeps schools open in every term"
        )
    return [f"The plan {'; and '.join(parts)}."]


def answer(analysis: Analysis) -> list[str]:
    """Return the page's opening: the plan, and how it compares with what was done."""
    ours, history = analysis.outcomes, analysis.landmarks["history"]
    has_draws = f"{analysis._objective}_mean" in ours
    suffix = "_mean" if has_draws else ""
    objective = "deaths" if analysis._objective == COST else analysis._objective
    noun = term(objective).noun

    def describe(outcomes: Mapping[str, Any]) -> str:
        value, weeks = (amount(outcomes[name + suffix]) for name in (objective, COST))
        return f"{value} for {weeks} student-weeks missed"

    opening = "In hindsight, on average," if has_draws else "In hindsight,"
    sentences = [
        f"{opening} it brings {noun} to {describe(ours)}. What was done brought {describe(history)}."
    ]
    if has_draws:
        sentences.append(f"The plan does better on {noun} in {chance(history[objective + BEATEN])} of draws.")
    return [*in_words(analysis.plan), *sentences]


def history_against_front(front: Frontier) -> list[str]:
    """Say how far what was done lies from a front of outcomes against student-weeks missed."""
    if COST not in front.objectives or not front.feasible:
        return []
    F = pd.DataFrame(map(front._traded, front._rows()))
    history = front._traded(front.landmarks["history"])
    others = [name for name in front.objectives if name != COST]
    done = listed(f"{term(name).noun} {amount(history[name])}" for name in front.objectives)
    sentences = [f"What was done has {done}. It changed attendance within terms, which no plan here can."]
    if len(cheaper := F[F[COST] <= history[COST]]):
        best = cheaper[others[0]].idxmin()
        change = F[others[0]][best] / history[others[0]] - 1 if history[others[0]] else 0
        sentences.append(
            f"In hindsight, the best plan here that misses no more school is row {best + 1}, with "
            f"{term(others[0]).noun} {abs(change):.0%} {'lower' if change < 0 else 'higher'}."
        )
    if len(as_good := F[(F[others] <= pd.Series(history)[others]).all(axis=1)]):
        least = as_good[COST].idxmin()
        sentences.append(
            f"Row {least + 1} does as well as was done with {amount(F[COST][least])} student-weeks missed."
        )
    return sentences


def by_term(terms: pd.DataFrame) -> Section:
    """Return the section that charts each term's attendance, as planned and as it was."""

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        dates = zip(pd.to_datetime(data["first"]), pd.to_datetime(data["last"]), strict=True)
        names = [f"{n}: {first:%b %y} to {last:%b %y}" for n, (first, last) in enumerate(dates, 1)]
        axes = row_panel(figure, "attendance", names, 30)
        y = np.arange(len(data))
        axes.hlines(y, data.plan, data.history, color="#BBBBBB")
        axes.plot(data.plan, y, "o", color=BLUE, label="the plan", zorder=3)
        axes.plot(data.history, y, "X", color=ORANGE, markersize=9, label="what was done")
        axes.set_xlim(-0.05, 1.05)
        axes.xaxis.set_major_formatter(percent)
        legend(figure)

    caption = (
        "What was done is the term's mean, with the best fit's attendance for schools that were partly open."
    )
    chart = Chart("terms", "Attendance by term", caption, terms, draw, 1.7 + 0.25 * len(terms))
    return Section("Term by term", charts=[chart])
