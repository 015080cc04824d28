"""The threshold model's own part of an analysis, as text."""

from ..analyses import Analysis
from ..printing import notes, number, table
from .analysis import survival


def blocks(result: Analysis) -> list[list[str]]:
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
