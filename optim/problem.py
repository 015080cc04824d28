"""What a search is given: a problem to evaluate, and a goal stated in its outcomes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Scenarios: TypeAlias = NDArray[np.int64]  # for each row, its posterior draw or replicate
Scorer: TypeAlias = Callable[[Array], Array]  # from plans, (n, variables), to a row of scores for each


class Problem(Protocol):
    """A model as a function from named variables to named outcomes, evaluated in batches.

    It must pickle, and give a row the same outcomes whatever batch it is in. It may also declare `Traits`.
    """

    @property
    def variables(self) -> Mapping[str, tuple[float, float]]:
        """Each variable's lower and upper bound."""

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the columns that `evaluate` returns."""

    def evaluate(self, X: Array, scenario: Scenarios) -> Array:
        """Return the (n, outcomes) of the plans `X`, (n, variables), with NaN in a row that failed.

        `scenario` names each row's posterior draw or replicate. A deterministic problem ignores it.
        """


class Differentiable(Protocol):
    """What a Problem must also have, if it declares `is_differentiable`."""

    def linearised(self, x: Array, scenario: int) -> tuple[Array, Callable[[Array], Array]]:
        """Run the plan `x`, (variables,), and return its values and their pullback.

        The values are the outcomes, exactly as `evaluate` gives them, and then each of the `series` at all
        its times. They are NaN if the run failed. The pullback takes a weight for each value, and returns
        the gradient of their weighted sum, (variables,), in one backward pass. It may be called many times,
        until the problem is next run.
        """


class Traits(NamedTuple):
    """The optional attributes of a Problem, with the values that hold if it leaves them out."""

    compiled: bool = False  # it is evaluated once before anything is timed
    warm_up: Callable[[], None] | None = None  # or this is called in place of that
    rowwise: bool = False  # a batch is only a loop over its rows
    batched: bool = False  # its rows should always go to the ranks in equal shares
    integers: tuple[str, ...] = ()  # the variables that it rounds
    regularised: bool = False  # it is a likelihood whose best fit is that of the posterior density
    is_differentiable: bool = False  # it is `Differentiable`, and no outcome jumps with the plan
    series: Mapping[str, int] = {}  # for each outcome that is the peak of a series, its number of times
    # The values that some variables may be given. A search keeps to them; the problem takes any, unrounded.
    levels: Mapping[str, Sequence[float]] = {}
    # Of a differentiable likelihood, for a scenario: a kernel and its `context`. In compiled code, a sampler
    # calls kernel(context, x, gradient), which returns the log-likelihood and sets the gradient.
    as_kernel: Callable[[int], tuple[Callable[..., float], Any]] | None = None
    # Of a likelihood whose scenarios differ in accuracy: the cheapest that is good enough at some points.
    scenario_for: Callable[[Array], int] | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Traits":
        """Return the traits that `problem` declares."""
        return cls(**{name: getattr(problem, name) for name in cls._fields if hasattr(problem, name)})


def bounds(problem: Problem) -> tuple[Array, Array]:
    """Return the lower and the upper bounds, each as (variables,)."""
    low, high = np.array(list(problem.variables.values()), dtype=float).reshape(-1, 2).T.copy()
    return low, high


def rounded(problem: Problem, X: Array) -> Array:
    """Return the plans `X` with the problem's integer variables rounded."""
    integers = Traits.of(problem).integers
    return np.where([name in integers for name in problem.variables], np.rint(X) + 0.0, X)


def with_columns(scorer: Scorer, columns: Sequence[int]) -> Scorer:
    """Return a scorer of these columns of another."""
    return lambda X: scorer(X).take(columns, axis=1)


def count_failures(scores: Array) -> int:
    """Return the number of rows with a score that is not finite."""
    return int((~np.isfinite(scores).all(axis=1)).sum())


def log_unit(size: Array) -> Array:
    """Return a unit for which arcsinh(y / unit) is log(y) plus a constant, for y of about this `size`.

    Unlike the logarithm, that is defined at and below 0.
    """
    return np.where(size == 0, 1.0, 1e-4 * np.abs(size))


@dataclass(frozen=True)
class Goal:
    """An outcome to minimise, while others stay at or below their limits."""

    minimise: str
    limits: Mapping[str, float]

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """The columns of the scores that the methods below take: the objective, then each limited outcome."""
        return (self.minimise, *self.limits)

    @cached_property
    def maxima(self) -> Array:
        """The values of the limits, in order."""
        return np.array(list(self.limits.values()), dtype=float)

    @cached_property
    def _units(self) -> Array:
        return log_unit(self.maxima)

    @cached_property
    def _log_maxima(self) -> Array:
        return np.arcsinh(self.maxima / self._units)

    def feasible(self, scores: Array) -> NDArray[np.bool_]:
        """Tell for each plan whether it keeps every limit and has a finite objective."""
        return (scores[..., 1:] <= self.maxima).all(axis=-1) & np.isfinite(scores[..., 0])

    def excess(self, scores: Array) -> Array:
        """Return about log(outcome / limit) for each limit, as (..., limits)."""
        return np.arcsinh(scores[..., 1:] / self._units) - self._log_maxima

    def excess_derivative(self, scores: Array) -> Array:
        """Return the derivative of each `excess` by its outcome."""
        return 1 / np.hypot(scores[..., 1:], self._units)

    def violation(self, scores: Array) -> Array:
        """Return each plan's distance from keeping its limits: 0 if it does, infinite if it failed."""
        distance = np.sqrt((np.maximum(self.excess(scores), 0) ** 2).sum(axis=-1))
        distance = np.where(self.feasible(scores), 0.0, np.maximum(distance, np.finfo(float).eps))
        return np.where(np.isfinite(scores).all(axis=-1), distance, np.inf)

    def merit(self, score: Array) -> tuple[float, float]:
        """Return one plan's violation and objective. The lower pair is the better plan."""
        violation = 0.0 if self.feasible(score) else float(self.violation(score))
        return violation, float(score[0]) if violation < np.inf else np.inf
