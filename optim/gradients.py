"""Gradients over draws, as rows that a pool shares out, and their summary for a local search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from .problem import Array, Differentiable, Indices, Problem, Scenarios, Traits
from .scenarios import ScenarioReduction

WINDOWS = 8  # of a limited series: different draws may be the worst at different times
TYPICAL_DRAWS = 3  # that stand for all in an objective


def places(problem: Problem, name: str) -> Indices:
    """Return where an outcome's series, or else itself, lies among the values that `linearised` gives."""
    first = len(problem.outcomes)
    for other, count in Traits.of(problem).series.items():
        if other == name:
            return first + np.arange(count)
        first += count
    return np.array([problem.outcomes.index(name)])


@dataclass(frozen=True, eq=False)
class Gradients:
    """A problem whose row has each objective's gradient and value, and then each limited outcome's peaks.

    Those are the highest in each of WINDOWS stretches of its series.
    """

    problem: Problem
    objectives: tuple[str, ...]
    limited: tuple[str, ...]
    batched = compiled = True

    @property
    def variables(self) -> Mapping[str, tuple[float, float]]:
        """The variables of the problem that is differentiated."""
        return self.problem.variables

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """The columns of a row, by number."""
        count = len(self.objectives) * (len(self.variables) + 1) + len(self.limited) * WINDOWS
        return tuple(map(str, range(count)))

    def evaluate(self, X: Array, scenario: Scenarios) -> Array:
        """Return a row for each plan, from one run and a backward pass for each objective."""
        rows = np.full((len(X), len(self.outcomes)), np.nan)
        columns, d = [self.problem.outcomes.index(name) for name in self.objectives], X.shape[1]
        seeds = np.eye(len(self.problem.outcomes), self._values)[columns]
        for row, x, draw in zip(rows, X, scenario.tolist(), strict=True):
            values, pullback = cast(Differentiable, self.problem).linearised(x, draw)
            if np.isfinite(values).all():
                linear = row[: len(columns) * (d + 1)].reshape(-1, d + 1)
                linear[:, :d], linear[:, d] = [*map(pullback, seeds)], values[columns]
                row[linear.size :] = values[self._windows].max(axis=1)
        return rows

    @cached_property
    def _values(self) -> int:
        return len(self.problem.outcomes) + sum(Traits.of(self.problem).series.values())

    @cached_property
    def _windows(self) -> Indices:
        """The places of each window's values. Short windows repeat some, so that all are as long."""
        series = [places(self.problem, name) for name in self.limited]
        width = -(-max(map(len, series), default=1) // WINDOWS)
        spread = [each[np.arange(WINDOWS * width) * len(each) // (WINDOWS * width)] for each in series]
        return np.array(spread, dtype=np.int64).reshape(-1, width)


class Survey(NamedTuple):
    """One plan's scores over all the draws, and the few draws that can stand for them near that plan."""

    scores: Array  # by the reduction
    peaks: Array  # (draws, limits, WINDOWS)
    typical: Indices  # positions among the draws
    # (objectives, variables + 1): the gradient and constant of what the typical draws' mean falls short by
    corrections: Array


@dataclass(frozen=True)
class Surveyor:
    """Summarises the rows of `Gradients` in all the draws of a reduction, as one row for each plan."""

    reduction: ScenarioReduction
    variables: int

    @property
    def scenarios(self) -> Sequence[int]:
        """The draws that the gradients are summarised over."""
        return self.reduction.scenarios

    def __call__(self, Y: Array) -> Array:
        """Reduce (draws, plans, columns) to a row for each plan, which `survey` reads."""
        return np.array([self._row(np.ascontiguousarray(each)) for each in Y.swapaxes(0, 1)])

    def _row(self, Y: Array) -> Array:
        draws, count, quantile = len(Y), self.reduction.objectives, self.reduction.quantile
        linear, peaks = np.split(Y, [count * (self.variables + 1)], axis=1)
        linear = linear.reshape(draws, count, -1)
        scores = self.reduction(
            np.hstack([linear[..., -1], peaks.reshape(draws, -1, WINDOWS).max(axis=2)])[:, None]
        )[0]
        order, steps = np.argsort(linear[:, 0, -1], kind="stable"), np.arange(TYPICAL_DRAWS)
        if peaks.size and (linear == linear[0]).all():
            # A cost that is the same in every draw is read from one that a limit needs run anyway.
            worst = np.argsort(-peaks[:, :WINDOWS].max(axis=1), kind="stable")[self.reduction.failures[0]]
            typical, shortfall = np.full(TYPICAL_DRAWS, worst), np.zeros(linear.shape[1:])
        elif quantile is None:
            typical = order[((steps + 0.5) * draws / TYPICAL_DRAWS).astype(int)]
            shortfall = linear.mean(axis=0) - linear[typical].mean(axis=0)
        else:  # the draws about a quantile give a steadier gradient than the one that it falls on
            typical = order[
                np.rint(quantile * (draws - 1) + steps - steps.mean()).astype(int).clip(0, draws - 1)
            ]
            shortfall = np.zeros(linear.shape[1:])
            shortfall[:, -1] = scores[:count] - linear[typical, :, -1].mean(axis=0)
        return np.concatenate([scores, peaks.ravel(), typical, shortfall.ravel()])

    def survey(self, x: Array, row: Array) -> Survey:
        """Return the survey of the plan `x`, given its row."""
        count, limits, draws = self.reduction.objectives, len(self.reduction.failures), len(self.scenarios)
        scores, peaks, typical, shortfall = np.split(
            row, np.cumsum([count + limits, draws * limits * WINDOWS, TYPICAL_DRAWS])
        )
        corrections = np.nan_to_num(shortfall.reshape(count, -1), posinf=0, neginf=0)
        corrections[:, -1] -= (corrections[:, :-1] * x).sum(axis=1)
        return Survey(scores, peaks.reshape(draws, limits, WINDOWS), typical.astype(np.int64), corrections)
