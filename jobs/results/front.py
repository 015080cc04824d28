"""What `frontier` produces."""

from typing import Any

from . import text
from .base import Evaluation, Searched


class Frontier(Searched, Evaluation):
    """Plans that cannot be bettered in one objective without losing in another, in order of the first."""

    @property
    def objectives(self) -> list[str]:
        return str(self.options["minimise"]).split(",")

    @property
    def hypervolume(self) -> float:
        """The share of a box about the front's ends that its plans dominate."""
        return float(self._root.attrs["hypervolume"])

    def _traded(self, outcomes: dict[str, Any]) -> dict[str, Any]:
        """Over draws, what is traded is each outcome's mean."""
        return {name: outcomes.get(f"{name}_mean", value) for name, value in outcomes.items()}

    def _best(self) -> dict[str, Any]:
        """For a campaign's summary."""
        rows = [*map(self._traded, self._rows())]
        least = {f"least_{name}": min(row[name] for row in rows) for name in self.objectives}
        return {"points": len(rows), "hypervolume": self.hypervolume} | least

    def __repr__(self) -> str:
        return text.front(self, self._root.attrs)
