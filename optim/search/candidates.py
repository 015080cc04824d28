"""What every search keeps account of: the plans that it has scored, and the evaluations that it has spent."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..problem import Array, Goal


class Candidate(NamedTuple):
    """A plan, with its scores and its merit by `Goal.merit`."""

    x: Array
    score: Array
    merit: tuple[float, float]

    @classmethod
    def unscored(cls, x: Array, goal: Goal) -> "Candidate":
        """Return a plan that has no scores, and so ranks last."""
        return cls(x, np.full(len(goal.outcomes), np.nan), (np.inf, np.inf))

    @classmethod
    def best_of(cls, X: Array, scores: Array, goal: Goal) -> "Candidate":
        """Return the best of some scored plans, or of equals the first."""
        i = int(np.lexsort((scores[:, 0], goal.violation(scores)))[0])
        return cls(X[i], scores[i], goal.merit(scores[i]))


class Counted(Protocol):
    """A part of a search that counts its own evaluations."""

    evaluations: int
    failures: int
    truncated: bool


@dataclass(kw_only=True)
class EvaluationCounts:
    """The evaluations that a search has spent."""

    evaluations: int = 0
    failures: int = 0  # evaluations that gave NaN
    truncated: bool = False  # the budget has cut some work short

    def add(self, part: Counted) -> None:
        """Add the counts of a part of the search."""
        self.evaluations += part.evaluations
        self.failures += part.failures
        self.truncated |= part.truncated

    def spend(self, wanted: int, end: int) -> int:
        """Count as many of the `wanted` evaluations as keep the total within `end`, and return how many."""
        n = min(wanted, end - self.evaluations)
        self.evaluations += n
        self.truncated |= n < wanted
        return n
