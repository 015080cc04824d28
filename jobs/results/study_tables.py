"""Prints the tables of an analysis that are particular to one built-in model.

A stored result prints itself without its model being loaded, so these are here and not with the models.
"""

from collections.abc import Callable
from typing import Any

from ..common.formatting import figure, notes, number, table

Records = Callable[[str], list[dict[str, Any]]]  # gives a table's rows by its name
SHOWN = 3


def _mixing(records: Records) -> list[list[str]]:
    blocks = []
    if scenarios := records("waning") + records("restrictions"):
        names = ["deaths", "yll", "hospital_peak", "immune_share_final"]
        if "social_cost" in scenarios[0]:  # of a rule, whose measures differ between the scenarios
            names.append("social_cost")
        rows = [
            ["immunity", *names],
            *([row["scenario"], *(number(row[name]) for name in names)] for row in scenarios),
        ]
        blocks.append(
            [f"If immunity wanes (h = {scenarios[0]['h']:g}), with no imported cases:", *table(rows)]
        )
    if ages := records("immune_share"):
        rows = [["from age", "at the decision", "at release"]]
        rows += [[str(row["age"]), f"{row['at_decision']:.1%}", f"{row['at_release']:.1%}"] for row in ages]
        blocks.append(["The share immune:", *table(rows)])
    return blocks


def alert_levels(plan: dict[str, float]) -> list[str]:
    """Return the mixing model's rule as a table of its levels."""
    rows = [["level", "from admissions a day", "eases below", "factor outside the home"], ["0", "", "", "1"]]
    for k in range(1, len(plan) // 2 + 1):
        threshold = plan[f"raise_{k}"]
        rows.append(
            [str(k), f"{threshold:,.6g}", f"{plan['ease'] * threshold:,.6g}", f"{plan[f'factor_{k}']:.6g}"]
        )
    return table(rows)


def _schools(records: Records) -> list[list[str]]:
    rows = [["", "from", "to", "this plan", "history"]] + [
        [row["variable"], row["first"], row["last"], f"{row['plan']:.0%}", f"{row['history']:.0%}"]
        for row in records("terms")
    ]
    return [["Attendance in each term:", *table(rows)]]


def _regions(records: Records) -> list[list[str]]:
    rates = [
        {key: 1e5 * row[key] / row["population"] for key in ("deaths", "deaths_se") if key in row}
        | {"name": row["name"]}
        for row in records("regions")
    ]
    rates.sort(key=lambda row: -row["deaths"])
    rows = [
        [row["name"], figure(row, "deaths")]
        for i, row in enumerate(rates)
        if not SHOWN <= i < len(rates) - SHOWN
    ]
    return [["Deaths per 100,000, in the regions with the most and the fewest:", *table(rows)]]


def _thresholds(records: Records) -> list[list[str]]:
    errors, beliefs = records("errors"), records("beliefs")
    rows = [["", "cost", "mean", "highest", "over capacity"]] + [
        [
            row["plan"],
            *(number(row[key]) for key in ("cost", "mean_cost", "highest_cost")),
            f"{row['over_capacity']:.1%}",
        ]
        for row in errors
    ]
    expected = [["belief", *(row["plan"] for row in errors), "EVPI of S1-S4", "with this plan"]] + [
        [
            row["belief"],
            *(number(each["expected"]) for each in beliefs if each["belief"] == row["belief"]),
            *(f"{row[key]:.6f}" for key in ("evpi", "evpi_with_this_plan")),
        ]
        for row in records("information")
    ]
    return [
        [
            f"Under errors of up to {errors[0]['error']:.0%} in each threshold:",
            *table(rows),
            *notes([survival(errors)]),
        ],
        [
            "Expected cost under each belief about the vaccine, and the value of perfect information:",
            *table(expected),
        ],
    ]


def survival(rows: list[dict[str, Any]]) -> str:
    """Say whether a plan's gain survives errors in its thresholds, given the rows of the table `errors`."""
    *strategies, ours = rows
    best = min(strategies, key=lambda row: row["mean_cost"])
    said = (
        f"With each threshold up to {ours['error']:.0%} off, it costs {ours['mean_cost']:.4g} on average, "
        f"against {best['mean_cost']:.4g} for {best['plan']}, "
        f"and is the cheaper in {ours['beats_the_best']:.0%} of cases."
    )
    if ours["over_capacity"]:
        said += f" It goes over capacity in {ours['over_capacity']:.1%}."
    if ours["cost"] < min(row["cost"] for row in strategies):
        said += (
            " Its gain survives." if ours["mean_cost"] < best["mean_cost"] else " Its gain does NOT survive."
        )
    return said


BY_MODEL = {"mixing": _mixing, "schools": _schools, "regions": _regions, "thresholds": _thresholds}
