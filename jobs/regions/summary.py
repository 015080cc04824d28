"""The regional model's own part of an analysis, as text."""

from ..analyses import Analysis
from ..printing import figure, table

SHOWN = 3  # at each end


def blocks(result: Analysis) -> list[list[str]]:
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
