"""Simulated annealing among plans whose variables all have levels (Kirkpatrick, Gelatt and Vecchi 1983).

Rounding can take a plan far from its relaxed optimum, and no gradient says what a whole level would do.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..problem import Array, Goal, Indices
from .choices import Levels, Stages

CHAINS, COOLING = 16, 10  # the temperature falls by this factor
REPLACEMENTS = 60  # times in a run that the worst chain becomes a copy of the best
MORE_STEPS = np.array([1, 0.7, 0.4, 0.2])  # the chances that a move has a first step, a second, and so on
IN_TIME = 0.2  # the share of moves that swap two stages, or bring the later ones forward or back
PRICE_RISE = 1.01  # in an iteration, while the best chain breaks a limit
KEPT = 8  # of the best plans met


@dataclass(frozen=True, eq=False)
class Annealing:
    """Chains that may cross a limit, at a `price` for its logarithm, as a share of the objective.

    Variables with the same `ties` move as one. `score` gives fewer rows than it is asked for only if the
    budget is spent.
    """

    goal: Goal
    score: Callable[[Array], Array]
    levels: Levels
    stages: Stages | None
    ties: Indices
    price: float
    margin: float
    rng: np.random.Generator

    def run(self, start: Array, iterations: int, heat: float) -> Array:
        """Return the best plans met, best first.

        The first temperature is `heat` times what a typical move does to the objective.
        """
        rng, X = self.rng, np.tile(start, (CHAINS, 1))
        trials = np.vstack([start, *(self._moved(X) for _ in range(4))])
        if len(scores := self.score(trials)) < len(trials) or not np.isfinite(scores[0]).all():
            return start[None]
        changes = np.abs(scores[1:, 0] - scores[0, 0])
        typical = float(np.median(changes[changes > 0])) if (changes > 0).any() else 1.0
        scale, price = max(abs(scores[0, 0]), typical), self.price
        now, kept = self._terms(scores[:1]).repeat(CHAINS, axis=0), self._best(trials, self._terms(scores))
        for i in range(iterations):
            trials = self._moved(X)
            if len(scores := self.score(trials)) < CHAINS:
                break
            found, weights = self._terms(scores), np.array([price * scale, 1])
            temperature = heat * typical * COOLING ** (-i / iterations)
            is_taken = ((found - now) * weights).sum(axis=1) < temperature * rng.exponential(size=CHAINS)
            X[is_taken], now[is_taken] = trials[is_taken], found[is_taken]
            if min(map(tuple, found.tolist())) < tuple(kept[1][-1].tolist()):
                kept = self._best(np.vstack([kept[0], trials]), np.vstack([kept[1], found]))
                scale = max(abs(kept[1][0, 1]), typical)
            cost = (now * weights).sum(axis=1)
            price = (
                min(price * PRICE_RISE, 10 * self.price)
                if kept[1][0, 0]
                else max(price / PRICE_RISE, self.price)
            )
            if i % max(iterations // REPLACEMENTS, 1) == 0:
                X[cost.argmax()], now[cost.argmax()] = X[cost.argmin()], now[cost.argmin()]
        return kept[0]

    def _terms(self, scores: Array) -> Array:
        """Return how far each plan is beyond the limits, and its objective."""
        beyond = np.maximum(self.goal.excess(scores) + self.margin, 0).sum(axis=1)
        return np.where(
            np.isfinite(scores).all(axis=1, keepdims=True), np.array([beyond, scores[:, 0]]).T, 1e100
        )

    def _best(self, X: Array, terms: Array) -> tuple[Array, Array]:
        terms, rows = np.unique(terms, axis=0, return_index=True)
        return X[rows[:KEPT]], terms[:KEPT]

    @cached_property
    def _ties(self) -> tuple[Indices, Indices]:
        """One variable of each tie, in order of time, and which of those each variable goes with."""
        _, firsts, sources = np.unique(self.ties, return_index=True, return_inverse=True)
        order = (
            np.argsort(self.stages.starts[firsts], kind="stable") if self.stages else np.arange(len(firsts))
        )
        return firsts[order], np.argsort(order)[sources]

    @cached_property
    def _neighbours(self) -> tuple[Array, Indices, Indices, int]:
        """Each tie's time; its measure's ties before and after it, or itself; and how many measures."""
        firsts = self._ties[0]
        times, measures = (
            (self.stages.starts[firsts], self.stages.measures[firsts])
            if self.stages
            else (0.0 * firsts, firsts)
        )
        earlier, later = np.tile(np.arange(len(firsts)), (2, 1))
        for measure in np.unique(measures):
            row = np.flatnonzero(measures == measure)
            earlier[row[1:]], later[row[:-1]] = row[:-1], row[1:]
        return times.astype(float), earlier, later, len(np.unique(measures))

    def _moved(self, X: Array) -> Array:
        """Return each plan with a few steps between levels, near in time, or with its stages moved."""
        rng, (firsts, sources), (times, earlier, later, measures) = self.rng, self._ties, self._neighbours
        count, shape, reach = len(firsts), (CHAINS, len(MORE_STEPS)), 2 * measures
        centres, rows = rng.integers(count, size=(CHAINS, 1)), np.arange(CHAINS)[:, None]
        places = (centres + rng.integers(-reach, reach + 1, shape)) % count
        steps = np.zeros((CHAINS, count), dtype=np.int64)
        steps[rows, places] = (2 * rng.integers(2, size=shape) - 1) * (rng.random(shape) < MORE_STEPS)
        moved = self.levels.moved(X, steps[:, sources])
        kinds = rng.random(CHAINS) * 3 / IN_TIME
        for i in np.flatnonzero(kinds < 3) if measures < count else ():
            time, same = times[centres[i, 0]], np.arange(count)
            if kinds[i] < 1:
                taken = np.where(times == time, later, np.where(times[earlier] == time, earlier, same))
            else:
                taken = np.where(times >= time, later if kinds[i] < 2 else earlier, same)
            moved[i] = X[i, firsts[taken][sources]]
        return moved
