"""Sets a few plans side by side, in the terms of the closing table of Cont, Kotlicki and Xu (2020)."""

from collections.abc import Mapping

import pandas as pd

from .....model.regions.parameters import AUGUST_STEP
from ....charts.document import Section, Table
from ....charts.words import capital
from . import labels, local

OUTCOMES = ("social_cost", "deaths", "second_peak")
STATE = {"I": "with symptoms", "A": "infectious without", "D": "dead"}
OF_THE_MEAN = "second_peak_of_mean"


def sections(
    plans: Mapping[str, tuple[Mapping[str, float], local.Tables]], in_words: list[str]
) -> list[Section]:
    """Return the tables and the regions' charts, given each plan's outcomes and its analysis, by label."""
    rows = {label: _row(outcomes, tables["daily"]) for label, (outcomes, tables) in plans.items()}
    data = pd.DataFrame(rows).T.reset_index(names="plan")

    def cells(headings: Mapping[str, str]) -> list[list[str]]:
        return [["Plan", *map(capital, headings.values())]] + [
            [label, *(labels.term(name).with_error(row, name) if name in row else "" for name in headings)]
            for label, row in rows.items()
        ]

    headings = {name: labels.term(name).noun for name in OUTCOMES}
    headings[OF_THE_MEAN] = "second peak of the mean curve"
    tables = [
        Table(
            "The second peak is the most people with symptoms at once after the first lockdown ends, as a "
            "mean over runs. The mean curve's own peak is lower if runs peak on different days.",
            cells(headings),
            "side_by_side",
            data,
        ),
        Table(
            f"The state on 1 August 2020, as Cont, Kotlicki and Xu count it: after {AUGUST_STEP + 1} steps. "
            "The daily outputs date that row 2 August.",
            cells({f"august_{name}": words for name, words in STATE.items()}),
        ),
    ]
    charts = local.charts_across_plans({label: each for label, (_, each) in plans.items()})
    return [
        Section("Side by side", tables=tables, items=in_words),
        Section("The same regions under each plan", charts=charts),
    ]


def _row(outcomes: Mapping[str, float], daily: pd.DataFrame) -> dict[str, float]:
    row = {key: outcomes[key] for name in OUTCOMES for key in (name, f"{name}_se") if key in outcomes}
    share = daily.locked_down
    eased = (share < share.cummax() - 1e-9).cummax() | (share.max() == 0)
    row[OF_THE_MEAN] = float((daily.I * eased).max())
    state = daily.iloc[AUGUST_STEP]
    return row | {
        f"august_{key}": state[key] for name in STATE for key in (name, f"{name}_se") if key in state
    }
