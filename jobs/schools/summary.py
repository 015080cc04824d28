"""The schools model's own part of an analysis, as text."""

from ..analyses import Analysis
from ..printing import table


def blocks(result: Analysis) -> list[list[str]]:
    rows = [["", "from", "to", "this plan", "history"]] + [
        [row["variable"], row["first"], row["last"], f"{row['plan']:.0%}", f"{row['history']:.0%}"]
        for row in result._records("terms")
    ]
    return [["Attendance in each term:", *table(rows)]]
