"""What `analyse` produces."""

import json
from typing import TYPE_CHECKING, Any

from . import text
from .base import OnePlan, frame

if TYPE_CHECKING:
    import pandas as pd

ALTERED = "The plan was searched for with other inputs or settings than these, and may not be the best here."


class Analysis(OnePlan):
    """What room a plan leaves, and what would break it; or what closures averted. Print it for a summary."""

    @property
    def plan(self) -> dict[str, float]:
        """Empty, if this is of a fit."""
        return super().plan if "objective" in self._root.attrs else {}

    @property
    def unmitigated(self) -> dict[str, Any]:
        """Empty, but for the mixing model."""
        return dict(json.loads(self._root.attrs.get("unmitigated", "{}")))

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """By name: `tolerances` of a plan, `draws` of a fit, `daily`, and the model's own."""
        return {name: self._table(name) for name in self._root.groups["tables"].groups}

    def _table(self, name: str) -> "pd.DataFrame":
        table = frame(self._columns(name))
        return table.astype({"date": "datetime64[ns]"}) if "date" in table else table

    def _columns(self, name: str) -> dict[str, list[Any]]:
        """Empty, if the model has no such table."""
        if (table := self._root.groups["tables"].groups.get(name)) is None:
            return {}
        verdicts = json.loads(table.attrs["verdicts"])
        return {
            column: (table[column].astype(bool) if column in verdicts else table[column]).tolist()
            for column in json.loads(table.attrs["columns"])
        }

    def _records(self, name: str) -> list[dict[str, Any]]:
        columns = self._columns(name)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def __repr__(self) -> str:
        return (text.analysis if self.plan else text.of_a_fit)(self, self._root.attrs)
