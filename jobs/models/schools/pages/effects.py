"""Describes and draws what the closures averted, for one country or for many."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ....charts.axes import legend, row_panel
from ....charts.chart import COLOURS, GREY, Chart
from ....charts.contracts import Findings, FitSummary
from ....charts.document import Section, Table
from ....charts.words import capital, with_range
from ....common.formatting import amount, listed
from ....results.quantiles import BAND, OF_DRAWS, SUFFIXES
from ..counterfactual import EFFECTS
from .labels import PERCENTS, term

CAPTION = "Dots are medians. Thick bars hold half of the draws, and thin ones 95%. Above 0, closures helped."
MARKERS = "osD^v"
ROWS_A_FIGURE = 36
POSTPONED = (
    "An effect below 0 is not an error: closing schools can put infections off until a deadlier variant "
    "comes, or shift them to older people."
)


def answer(outcomes: Mapping[str, Any]) -> list[str]:
    """Say what the closures averted, in per cent, and what they cost in student-weeks."""

    def describe(name: str) -> str:
        if f"{name}_p50" not in outcomes:
            return f"{outcomes[name]:z.0f}%"
        return "{:z.0f}% (95% range: {:z.0f}% to {:z.0f}%)".format(*(outcomes[name + at] for at in BAND))

    effects = listed(
        f"{describe(f'{effect}_percent')} of {term(name).noun}" for name, effect in EFFECTS.items()
    )
    weeks = outcomes.get("student_weeks_missed_p50", outcomes["student_weeks_missed"])
    unsure = [
        term(name).noun
        for name, effect in EFFECTS.items()
        if outcomes.get(f"{effect}_p2.5", 1) < 0 < outcomes[f"{effect}_p97.5"]
    ]
    sentences = [f"By the model, and against keeping schools open, the closures averted {effects}."]
    if unsure:
        sentences.append(f"For {listed(unsure)} the range includes 0, so they may have helped or harmed.")
    return [*sentences, f"They cost about {amount(weeks)} student-weeks."]


def caveats(outcomes: Mapping[str, Any]) -> list[str]:
    """Explain an effect below 0, if there is one."""
    return [POSTPONED] if any(outcomes.get(f"{name}_p2.5", outcomes[name]) < 0 for name in PERCENTS) else []


def section(outcomes: Mapping[str, Any]) -> Section:
    """Return the section with a chart and a table of one fit's three effects."""

    def cell(name: str) -> str:
        values = [outcomes.get(name + at, outcomes[name]) for at in BAND]
        return with_range(*(f"{value:z.1f}" if name in PERCENTS else amount(value) for value in values))

    rows = [["", "As it was", "Schools open", "Averted", "Averted (%)"]]
    for name, effect in EFFECTS.items():
        columns = f"{name}_historical", f"{name}_schools_open", effect, f"{effect}_percent"
        rows.append([capital(term(name).noun), *map(cell, columns)])
    whole = [name for name in outcomes if not name.endswith(OF_DRAWS)]
    data = pd.DataFrame({"measure": name} | _spread(outcomes, name) for name in whole)
    drawn = pd.DataFrame({"row": term(name).noun, "kind": ""} | _spread(outcomes, name) for name in PERCENTS)
    text = (
        "Each draw is run twice, and the difference is taken within it. "
        "So the columns' medians need not add up."
    )
    chart = Chart("effects", "The three effects", CAPTION, drawn, partial(_draw, label="% averted"), 2.4)
    table = Table("Medians of the draws, with ranges that hold 95% of them.", rows, "averted", data)
    return Section("What the closures averted", [text], [chart], [table])


def compare(fits: list[FitSummary]) -> Findings:
    """Chart each effect across fits, with a row for each country and a colour for each analysis."""
    countries = list(dict.fromkeys(fit.country for fit in fits))
    analyses = {fit.label for fit in fits}
    size = max(ROWS_A_FIGURE // len(analyses), 1)
    charts = []
    clauses = []
    for name in PERCENTS:
        data = pd.DataFrame(
            {"row": fit.country, "kind": fit.label} | _spread(fit.metrics, name) for fit in fits
        )
        for n, at in enumerate(range(0, len(countries), size), 1):
            part = data[data.row.isin(countries[at : at + size])]
            suffix = f"_{n}" if len(countries) > size else ""
            height = 1.5 + 0.12 * part.row.nunique() + 0.16 * len(part) + 0.1 * len(analyses)
            draw = partial(_draw, label=term(name).label)
            charts.append(Chart(name + suffix, capital(term(name).noun), CAPTION, part, draw, height))
        clauses.append(
            f"{term(name).noun} in {(data.p50 > 0).sum():,} (from {data.p50.min():z.0f}% to "
            f"{data.p50.max():z.0f}%)"
        )
    answer = f"Of the {len(fits):,} fits, the median is above 0 for {listed(clauses)}."
    postponed = [POSTPONED] if any(caveats(fit.metrics) for fit in fits) else []
    return Findings([answer], postponed, [Section("What the closures averted", charts=charts)])


def _spread(outcomes: Mapping[str, Any], name: str) -> dict[str, float]:
    """Return an outcome's best fit and percentiles. With no draws, the best fit stands for them."""
    return {"best_fit": outcomes[name]} | {
        at: outcomes.get(f"{name}_{at}", outcomes[name]) for at in SUFFIXES
    }


def _draw(figure: Figure, data: pd.DataFrame, label: str) -> None:
    rows = list(data.row.unique())
    analyses = list(data.kind.unique())
    axes = row_panel(figure, label, rows, 16)
    for i, (kind, part) in enumerate(data.groupby("kind", sort=False)):
        y = np.array([*map(rows.index, part.row)]) + 0.75 * ((i + 0.5) / len(analyses) - 0.5)
        colour, marker = COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)]
        axes.hlines(y, part["p2.5"], part["p97.5"], color=colour, linewidth=1)
        axes.hlines(y, part.p25, part.p75, color=colour, linewidth=3.5)
        axes.plot(part.p50, y, marker, color=colour, markerfacecolor="white", markersize=5, label=kind)
    axes.axvline(0, color=GREY, linestyle="--", linewidth=1)
    if len(analyses) > 1:
        legend(figure)
