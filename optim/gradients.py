"""Exact gradients of a `Differentiable` problem, as rows that a pool can evaluate and a journal can keep.

A peak has a kink wherever it moves to another time. So its series is cut into windows, and a search
that limits the peak of each window can follow several waves at once.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import NDArray

from .problem import Array, Differentiable, Problem, Scenarios, Scorer, Traits

WINDOWS = 16  # of a series; each costs a backward pass


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A problem whose row has, for each window of each outcome in `names`, its peak and then its gradient.

    An outcome that is not the peak of a series has one window, which is itself.
    """

    problem: Problem
    names: tuple[str, ...]
    windows: int  # at most, for an outcome
    has_gradients: bool = True
    compiled = True
    rowwise = True

    @property
    def variables(self) -> Mapping[str, tuple[float, float]]:
        """The variables of the problem that is linearised."""
        return self.problem.variables

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """The columns of a row, by number."""
        return tuple(map(str, range(self.counts.sum() * self._width)))

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """The number of windows of each outcome."""
        return np.array([len(self._places(name)) for name in self.names])

    def evaluate(self, X: Array, scenario: Scenarios) -> Array:
        """Return a row for each plan, from one run and a backward pass for each window."""
        rows = np.full((len(X), len(self._windows), self._width), np.nan)
        for row, x, draw in zip(rows, X, scenario.tolist(), strict=True):
            values, pullback = cast(Differentiable, self.problem).linearised(x, draw)
            if not np.isfinite(values[self._read]).all():
                continue
            for cells, places in zip(row, self._windows, strict=True):
                cells[0] = values[peak := places[values[places].argmax()]]
                if self.has_gradients:
                    weights = np.zeros(len(values))
                    weights[peak] = 1
                    cells[1:] = pullback(weights)
        return rows.reshape(len(X), -1)

    def unpacked(self, rows: Array) -> Array:
        """Return rows as (n, windows, names, value and gradient). An outcome with fewer repeats its last."""
        window = np.minimum(np.arange(self.counts.max())[:, None], self.counts - 1)
        return rows.reshape(len(rows), -1, self._width)[:, self.counts.cumsum() - self.counts + window]

    @property
    def _width(self) -> int:
        return 1 + len(self.variables) if self.has_gradients else 1

    @cached_property
    def _windows(self) -> list[NDArray[np.int64]]:
        return [places for name in self.names for places in self._places(name)]

    @cached_property
    def _read(self) -> NDArray[np.int64]:
        return np.concatenate(self._windows)

    def _places(self, name: str) -> list[NDArray[np.int64]]:
        """Return where each window of an outcome lies among the values that `linearised` gives."""
        first = len(self.problem.outcomes)
        for other, count in Traits.of(self.problem).series.items():
            if other == name:
                return np.array_split(first + np.arange(count), min(self.windows, count))
            first += count
        return [np.array([self.problem.outcomes.index(name)])]


@dataclass(frozen=True)
class DifferentiableScorer:
    """A scorer that also gives exact gradients. Each score is the largest of its windows' values."""

    scores: Scorer  # (n, columns)
    windows: Scorer  # (n, windows, columns)
    linearised: Scorer  # (n, windows, columns, 1 + variables): a value, and then its gradient
    counts: NDArray[np.int64]  # for each column, its windows; any beyond those repeat the last

    def __call__(self, X: Array) -> Array:
        return self.scores(X)


def highest(linearised: Array) -> Array:
    """Keep each column's highest window of (n, windows, columns, 1 + variables). The axis stays."""
    return np.take_along_axis(linearised, linearised[..., :1].argmax(axis=1, keepdims=True), axis=1)


def with_columns(scorer: Scorer, columns: Sequence[int]) -> Scorer:
    """Return a scorer of these columns of another."""

    def taking(function: Scorer, axis: int) -> Scorer:
        return lambda X: function(X).take(columns, axis=axis)

    if not isinstance(scorer, DifferentiableScorer):
        return taking(scorer, 1)
    return DifferentiableScorer(
        taking(scorer.scores, 1),
        taking(scorer.windows, 2),
        taking(scorer.linearised, 2),
        scorer.counts.take(columns),
    )


def with_variables(scorer: Scorer, sources: NDArray[np.int64], fixed: Array | float = np.nan) -> Scorer:
    """Return a scorer of shorter plans. Variable i is their `sources[i]`, or if that is -1, `fixed[i]`."""
    free = sources >= 0

    def expanding(function: Scorer) -> Callable[[Array], Array]:
        return lambda X: function(np.where(free, X.take(sources, axis=1), fixed))

    if not isinstance(scorer, DifferentiableScorer):
        return expanding(scorer)
    whole = expanding(scorer.linearised)

    def linearised(X: Array) -> Array:
        found = whole(X)
        short = np.zeros((*found.shape[:-1], 1 + X.shape[1]))
        short[..., 0] = found[..., 0]
        np.add.at(short.T, 1 + sources[free], found.T[1:][free])
        return short

    return DifferentiableScorer(
        expanding(scorer.scores), expanding(scorer.windows), linearised, scorer.counts
    )
