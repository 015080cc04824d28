"""What a search is given: a problem to evaluate, and a goal stated in its outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


class Problem(Protocol):
    """Must pickle, and give a row the same outcomes whatever batch it is in.

    It may also have: `compiled = True`, to be evaluated once before anything is timed, or a `warm_up()`;
    `rowwise = True`, if a batch is only a loop over its rows; `batched = True`, if it should always go in
    equal shares; and `integers`, the names of variables that it rounds.
    """

    @property
    def variables(self) -> Mapping[str, tuple[float, float]]:
        """Each variable's lower and upper bound."""

    @property
    def outcomes(self) -> tuple[str, ...]: ...

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """(n, variables) to (n, outcomes), with NaN in a row that failed.

        `scenario` names each row's posterior draw or replicate. A deterministic problem ignores it.
        """


def bounds(problem: Problem) -> tuple[Array, Array]:
    low, high = np.array(list(problem.variables.values()), dtype=float).T.copy()
    return low, high


def rounded(problem: Problem, X: Array) -> Array:
    """Plans as the problem takes them."""
    integers = getattr(problem, "integers", ())
    return np.where([name in integers for name in problem.variables], np.rint(X) + 0.0, X)


def log_unit(size: Array) -> Array:
    """arcsinh(y / unit) is log(y) plus a constant for y of about this size, yet is defined at and below 0."""
    return np.where(size == 0, 1.0, 1e-4 * np.abs(size))


@dataclass(frozen=True)
class Goal:
    """Minimise one outcome while others stay at or below their limits."""

    minimise: str
    limits: Mapping[str, float]

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """The columns of the scores that the methods below take: the objective, then each limited outcome."""
        return (self.minimise, *self.limits)

    @cached_property
    def maxima(self) -> Array:
        return np.array(list(self.limits.values()), dtype=float)

    @cached_property
    def _units(self) -> Array:
        return log_unit(self.maxima)

    @cached_property
    def _log_maxima(self) -> Array:
        return np.arcsinh(self.maxima / self._units)

    def feasible(self, scores: Array) -> NDArray[np.bool_]:
        return (scores[..., 1:] <= self.maxima).all(axis=-1) & np.isfinite(scores[..., 0])

    def excess(self, scores: Array) -> Array:
        """About log(outcome / limit), for each limit."""
        return np.arcsinh(scores[..., 1:] / self._units) - self._log_maxima

    def violation(self, scores: Array) -> Array:
        """How far a plan is from keeping its limits: 0 if it does, infinite if its evaluation failed."""
        distance = np.sqrt((np.maximum(self.excess(scores), 0) ** 2).sum(axis=-1))
        distance = np.where(self.feasible(scores), 0.0, np.maximum(distance, np.finfo(float).eps))
        return np.where(np.isfinite(scores).all(axis=-1), distance, np.inf)

    def standing(self, score: Array) -> tuple[float, float]:
        """Orders plans: the nearer to feasible, and then the lower, the better."""
        violation = 0.0 if self.feasible(score) else float(self.violation(score))
        return violation, float(score[0]) if violation < np.inf else np.inf
