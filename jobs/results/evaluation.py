"""What `evaluate` produces, and its printed summary."""

import json
from typing import TYPE_CHECKING, Any

from ..common.formatting import figure, notes, paragraphs, plural, table
from ..store.atomic import CSV, HDF5, as_csv
from . import text
from .base import Stored, frame, side_by_side
from .quantiles import measured

if TYPE_CHECKING:
    import pandas as pd


class Evaluation(Stored):
    """The outcomes of given plans. Under a name that ends in .csv, they are saved as CSV.

    Example:
        >>> sweep = evaluate({"other": [0.5, 1], "school": 1, "work": 1}, country="Belgium")
        >>> len(sweep.plans.join(sweep.outcomes))
        2
    """

    _formats = (HDF5, CSV)

    @property
    def plans(self) -> "pd.DataFrame":
        """The plans, with a row for each and a column for each variable."""
        return frame(self._plans)

    @property
    def outcomes(self) -> "pd.DataFrame":
        """The outcomes, with a row for each plan."""
        return frame(self._rows())

    @property
    def _labels(self) -> list[str]:
        """Each plan's name, or its row."""
        names = json.loads(self._root.attrs.get("labels", "null")) or [""] * len(self._root["plans"])
        return [name or str(n) for n, name in enumerate(names, 1)]

    def _points(self) -> list[dict[str, Any]]:
        names, plans = self._root["variable"].tolist(), self._root["plans"].tolist()
        return [
            {"plan": dict(zip(names, x, strict=True)), "outcomes": row}
            for x, row in zip(plans, self._rows(), strict=True)
        ]

    def _encode(self, form: str) -> bytes:
        if form == HDF5:
            return super()._encode(form)
        rows = [row | {"basis": self.basis} for row in self._rows()]
        return as_csv(side_by_side(self._plans, {name: [row[name] for row in rows] for name in rows[0]}))

    def __repr__(self) -> str:
        rows = self._rows()
        headline = f"outcomes of {plural(len(rows), 'plan')}"
        wording = self._header.wording
        if draws := self.options.get("draws"):
            headline += f" over {plural(draws, 'draw')}"
            blocks = [
                [f"Plan {label}: {text.probabilities(row)}".rstrip(), *text.bands(row, wording)]
                for label, row in zip(self._labels, rows, strict=True)
            ]
        else:
            if self._baseline_has_draws:
                headline += f", for the {wording.central} alone"
            names = measured(rows[0])
            cells = (
                [label, *(figure(row, name) for name in names)]
                for label, row in zip(self._labels, rows, strict=True)
            )
            blocks = [table([["plan", *names], *cells])]
        return paragraphs(text.heading(self._header, headline), *blocks, notes(self.notes))
