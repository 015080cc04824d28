"""Means and quantiles over scenarios, which are posterior draws or replicates, taken alike for all models."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .problem import Array, Problem, Scenarios, Traits

ROWS_PER_RANK = 4096  # plans times scenarios in a batch, which bounds memory
ERROR = "_se"  # how the name of a standard error ends
MARGIN_ERRORS = 3  # standard errors in a margin
ALPHA = 0.05  # the chance allowed that a plan seems as safe as was promised, yet is not


def in_each(evaluate: Callable[[Array, Scenarios], Array], X: Array, scenarios: Sequence[int]) -> Array:
    """Return the outcomes of each plan in each scenario, as (scenarios, plans, outcomes).

    Rows go by scenario, so a rank keeps to the same few.
    """
    Y = evaluate(np.tile(X, (len(scenarios), 1)), np.repeat(scenarios, len(X)))
    return Y.reshape(len(scenarios), len(X), -1)


def batches(X: Array, scenarios: int, ranks: int, rows: int = ROWS_PER_RANK) -> list[Array]:
    """Split the plans `X` so that, over all scenarios, a batch has about `rows` rows a rank at most."""
    return np.array_split(X, min(len(X), -(-len(X) * scenarios // (rows * ranks))))


def allowed_failures(scenarios: int, confidence: float) -> int:
    """Return how many scenarios a plan may fail in, and be trusted to pass in `confidence` of unseen ones.

    A plan that fell just short would fail so seldom by a chance of at most ALPHA: this is the tolerance
    limit of Wilks (1941). It is -1 if the scenarios are too few for that even with no failure.
    """
    from scipy.special import bdtr  # late: it takes longer to import than many a run takes

    return int((bdtr(np.arange(scenarios), scenarios, 1 - confidence) <= ALPHA).sum()) - 1


class Summary(Protocol):
    """A function from rows in each of some scenarios, (scenarios, plans, columns), to a row for each plan."""

    @property
    def scenarios(self) -> Sequence[int]:
        """The scenarios that it is taken over."""

    def __call__(self, Y: Array, /) -> Array: ...


@dataclass(frozen=True)
class ScenarioReduction:
    """A function from outcomes in each scenario to a search's scores: the objectives, then the limited."""

    scenarios: Sequence[int]
    failures: Sequence[int]  # for each limit, the scenarios in which it may be broken
    quantile: float | None = None  # of the objective. None is its mean.
    objectives: int = 1  # a front has several

    def __call__(self, Y: Array) -> Array:
        """Reduce (scenarios, plans, columns) to (plans, columns). A plan fails if any scenario does."""
        # With the scenarios last, a plan's sum is taken in the same order whatever batch it is in.
        Y = np.sort(np.ascontiguousarray(Y.transpose(1, 2, 0)), axis=-1)
        scores = np.empty(Y.shape[:2])
        for i, F in enumerate(Y[:, : self.objectives].swapaxes(0, 1)):
            scores[:, i] = F.mean(axis=1) if self.quantile is None else np.quantile(F, self.quantile, axis=1)
        for i, allowed in zip(range(self.objectives, Y.shape[1]), self.failures, strict=True):
            scores[:, i] = Y[:, i, -1 - allowed]
        scores[~np.isfinite(Y).all(axis=(1, 2))] = np.nan
        return scores


def mean_and_error(values: Array) -> tuple[Array, Array]:
    """Return the mean and its standard error over the last axis. Equal values give an exact mean."""
    offsets = np.ascontiguousarray(values - values[..., :1])
    return values[..., 0] + offsets.mean(axis=-1), offsets.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])


@dataclass(frozen=True, eq=False)
class Averaged:
    """A problem whose outcomes are another's means. A pool shares its scenarios among the ranks.

    With no `weights` they are two or more random replicates, and the standard errors are outcomes too.
    """

    each: Problem
    scenarios: Sequence[int]
    weights: Array | None = None
    cautious: tuple[str, ...] = ()  # outcomes that are raised by a margin, so that a limit on them will hold
    rows_per_rank = 400  # a stop loses the batch that is under way

    @property
    def variables(self) -> Mapping[str, tuple[float, float]]:
        """The variables of the problem that is averaged."""
        return self.each.variables

    @property
    def integers(self) -> tuple[str, ...]:
        """The variables that the averaged problem rounds."""
        return Traits.of(self.each).integers

    @property
    def levels(self) -> Mapping[str, Sequence[float]]:
        """The values that the averaged problem's variables may be given."""
        return Traits.of(self.each).levels

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the means, and then of any standard errors."""
        names = self.each.outcomes
        return (*names, *(name + ERROR for name in names)) if self.weights is None else tuple(names)

    def evaluate(self, X: Array, scenario: Scenarios | None = None) -> Array:
        """Return the means of the plans `X`, in this process. `scenario` is ignored."""
        return self.reduce(in_each(self.each.evaluate, X, self.scenarios))

    def reduce(self, Y: Array) -> Array:
        """Reduce (scenarios, plans, outcomes) to the means and any standard errors, with a row a plan."""
        Y = np.ascontiguousarray(Y.transpose(1, 2, 0))  # as in ScenarioReduction
        if self.weights is not None:
            return np.asarray((Y * self.weights).sum(axis=-1))
        mean, error = mean_and_error(Y)
        return np.hstack([mean + MARGIN_ERRORS * error * np.isin(self.each.outcomes, self.cautious), error])
