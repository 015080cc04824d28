"""What `frontier` produces, and its printed summary."""

import textwrap
from typing import Any

from ..common.formatting import WIDTH, figure, notes, paragraphs, plural, table
from . import text
from .base import Searched
from .caveats import ABOUT_UNMITIGATED
from .evaluation import Evaluation
from .limits import chances_of_plans

SHOWN = 12  # rows of a front


class Frontier(Searched, Evaluation):
    """A Pareto front: plans that cannot be bettered in one objective without losing in another.

    They are in order of the first objective. Print it for a summary.

    Example:
        >>> front = frontier(country="Belgium", by="location", population=12)
        >>> front.outcomes.deaths.is_monotonic_increasing
        True
    """

    @property
    def objectives(self) -> list[str]:
        """The names of the outcomes that are traded."""
        return str(self.options["minimise"]).split(",")

    @property
    def hypervolume(self) -> float:
        """The share of a box about the front's ends that its plans dominate."""
        return float(self._root.attrs["hypervolume"])

    def _traded(self, outcomes: dict[str, Any]) -> dict[str, Any]:
        """Return the outcomes as they are traded: over draws, that is each one's mean."""
        return {name: outcomes.get(f"{name}_mean", value) for name, value in outcomes.items()}

    def _best(self) -> dict[str, Any]:
        """Return the figures that stand for the front in a campaign's summary."""
        rows = [*map(self._traded, self._rows())]
        least = {f"least_{name}": min(row[name] for row in rows) for name in self.objectives}
        return {"points": len(rows), "hypervolume": self.hypervolume} | least

    def __repr__(self) -> str:
        header, facts, rows = self._header, self.robustness, [*map(self._traded, self._rows())]
        limits, more = [*map(header.limits, rows)], []
        often = chances_of_plans(limits, header.sample) if self.feasible and not facts else ""
        kept = text.within_limits(
            header, f" for the {header.wording.central}. They keep {often}" if often else ""
        )
        names = list(dict.fromkeys([*self.objectives, *header.maxima]))
        chanced = [limit.probability_name for limit in limits[0] if limit.probability_name]
        shown = [["row", *names, *chanced]]
        for i in spaced(len(rows)):
            shown.append(
                [str(i + 1), *(figure(rows[i], n) for n in names), *(f"{rows[i][n]:.1%}" for n in chanced)]
            )
        # The unmitigated run is of the best fit, so it cannot stand beside means over draws.
        others = self.landmarks if facts else self._comparators()
        for label, row in others.items():
            shown.append(
                [label, *(figure(self._traded(row), name) for name in names), *("" for _ in chanced)]
            )
        if "unmitigated" in others:
            more.append(textwrap.fill(ABOUT_UNMITIGATED, WIDTH))
        if facts:
            more.append(
                f"These are means over {facts['fresh_draws']:,} held-out draws. The search saw "
                f"{facts['draws']:,} others."
            )
        if self.feasible:
            headline = f"{plural(len(rows), 'plan')} on the front of {' against '.join(self.objectives)}"
            headline += f",{kept}" if kept else ""
            more.append("`epimix report` shows them all, and `epimix analyse --row N` looks into one.")
        else:
            headline = f"NO FEASIBLE PLAN was found{kept}. This is the nearest"
        return paragraphs(
            text.heading(header, headline), table(shown), more, notes(self.notes), text.effort(header)
        )


def spaced(count: int) -> list[int]:
    """Return the indices of some rows of a front, from end to end."""
    return sorted({round(i * (count - 1) / (SHOWN - 1)) for i in range(SHOWN)})
