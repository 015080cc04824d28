"""A fit's check against its data and the scores of its forecast: as they are stored, and in words."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...optim.predictive import WIDEST_STRETCH
from ..common.formatting import listed, number, table
from ..store.hdf5 import Group

Rows = Mapping[str, Mapping[str, Any]]  # by series
PREDICTIVE, SEROPREVALENCE = "predictive", "seroprevalence_by_age"  # groups of a fit's file
STRETCHES = {"total": "in all", "peak": "at the peak", "recent": "at the end"}


class Assessment(NamedTuple):
    """All that is said of a fit apart from its convergence. One by least squares has none."""

    checks: Rows
    forecasts: Rows
    pressed: Mapping[str, str]  # the side, by parameter
    predictive: Group  # for each series, its points and the percentiles of their predicted reports

    @classmethod
    def stored_in(cls, root: Group) -> "Assessment":
        """Return what a fit's file holds of it."""
        rows = (json.loads(root.attrs.get(key, "{}")) for key in ("fit_check", "forecast", "pressed"))
        return cls(next(rows), next(rows), next(rows), root.groups.get(PREDICTIVE, Group()))

    def store_in(self, root: Group) -> None:
        """Add it to a fit's file."""
        root.attrs.update(zip(("fit_check", "forecast", "pressed"), map(json.dumps, self[:3]), strict=True))
        if self.predictive.groups:
            root.groups[PREDICTIVE] = self.predictive

    @property
    def passed(self) -> bool:
        """Whether no series fails its check."""
        return all(row["passed"] for row in self.checks.values())

    def check_rows(self) -> list[list[str]]:
        """Return the table of the check, with its headings."""
        rows = [["", "points", "inside 95%", "longest run of misses", *STRETCHES.values(), "verdict"]]
        for name, row in self.checks.items():
            figures = f"{row['points']:,}", f"{row['coverage']:.0%}", str(row["longest_run"])
            ratios = (_ratio(row[f"{of}_ratio"]) for of in STRETCHES)
            verdict = "passes" if row["passed"] else "FAILS"
            rows.append([name, *figures, *ratios, verdict])
        return rows

    def forecast_rows(self) -> list[list[str]]:
        """Return the table of the forecast's scores, with its headings."""
        rows = [["", "points", "inside 95%", "score", "naive: inside 95%", "naive: score"]]
        for name, row in self.forecasts.items():
            ours, naive = ([f"{row[f'{of}coverage']:.0%}", number(row[f"{of}wis"])] for of in ("", "naive_"))
            rows.append([name, f"{row['points']:,}", *ours, *naive])
        return rows

    def blocks(self) -> list[list[str]]:
        """Return its part of a fit's printed summary."""
        found = []
        if self.checks:
            title = (
                "The fit against its data. The last three figures are the model's sums over those reported:"
            )
            found.append([title, *table(self.check_rows())])
        if self.forecasts:
            lines = [
                "Its forecast of the later points, which it has not seen. The score is the weighted interval",
                "score, and lower is better. The naive forecast is that the last value holds:",
            ]
            found.append([*lines, *table(self.forecast_rows())])
        return found


def faults_in_words(row: Mapping[str, Any]) -> list[str]:
    """Say each way in which a series fails its check."""
    failed, late = row["failed"], row["recent_points"]
    ratios = {where: row[f"{of}_ratio"] for of, where in STRETCHES.items() if of in failed}
    if 1 / WIDEST_STRETCH <= (row["recent_ratio"] or 0) <= WIDEST_STRETCH:
        ratios.pop(STRETCHES["recent"], None)
    said = {
        "coverage": f"only {row['coverage']:.0%} of the points are inside the 95% interval",
        "run": f"{row['longest_run']} points in a row are missed on one side",
        "recent": f"{round(late * (1 - row['recent_coverage']))} of the last {late} points are missed",
    }
    found = [text for fault, text in said.items() if fault in failed and STRETCHES.get(fault) not in ratios]
    if shares := [f"{ratio:.0%} {where}" for where, ratio in ratios.items() if ratio is not None]:
        found.append(f"the model has {listed(shares).replace('%', '% of what was reported', 1)}")
    return found + [
        f"the model has some {where}, where none was reported"
        for where, ratio in ratios.items()
        if ratio is None
    ]


def _ratio(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"
