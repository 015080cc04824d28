"""The mixing model's own part of an analysis, as text."""

from ..analyses import Analysis
from ..printing import number, table


def blocks(result: Analysis) -> list[list[str]]:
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
