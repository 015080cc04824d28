"""The mixing model's own part of an analysis, as text."""

from ..common.formatting import figure, notes, number, table
from ..models.thresholds.analysis import survival
from .analysis import Analysis

SHOWN = 3


def mixing(result: Analysis) -> list[list[str]]:
    blocks = []
    if scenarios := result._records("waning") + result._records("restrictions"):
        names = ["deaths", "yll", "hospital_peak", "immune_share_final"]
        rows = [
            ["immunity", *names],
            *([row["scenario"], *(number(row[name]) for name in names)] for row in scenarios),
        ]
        blocks.append(
            [f"If immunity wanes (h = {scenarios[0]['h']:g}), with no imported cases:", *table(rows)]
        )
    if ages := result._records("immune_share"):
        rows = [["from age", "at the decision", "at release"]]
        rows += [[str(row["age"]), f"{row['at_decision']:.1%}", f"{row['at_release']:.1%}"] for row in ages]
        blocks.append(["The share immune:", *table(rows)])
    return blocks


def schools(result: Analysis) -> list[list[str]]:
    rows = [["", "from", "to", "this plan", "history"]] + [
        [row["variable"], row["first"], row["last"], f"{row['plan']:.0%}", f"{row['history']:.0%}"]
        for row in result._records("terms")
    ]
    return [["Attendance in each term:", *table(rows)]]


def regions(result: Analysis) -> list[list[str]]:
    rates = [
        {key: 1e5 * row[key] / row["population"] for key in ("deaths", "deaths_se") if key in row}
        | {"name": row["name"]}
        for row in result._records("regions")
    ]
    rates.sort(key=lambda row: -row["deaths"])
    rows = [
        [row["name"], figure(row, "deaths")]
        for i, row in enumerate(rates)
        if not SHOWN <= i < len(rates) - SHOWN
    ]
    return [["Deaths per 100,000, in the regions with the most and the fewest:", *table(rows)]]


def thresholds(result: Analysis) -> list[list[str]]:
    errors, beliefs = result._records("errors"), result._records("beliefs")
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
        for row in result._records("information")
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
