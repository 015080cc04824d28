"""A sampler's work on one chain, as a row of a problem. So a pool spreads chains as it does plans.

A message for each leg, rather than each iteration, lets a fast likelihood use many ranks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..parallel.pool import warm_up
from ..problem import Array, Goal, Problem
from ..search.slsqp import Descent
from .priors import Coordinates, Priors

# A point of a chain is its coordinates, and then these.
LOG_DENSITY, LOG_LIKELIHOOD, MOVED = -3, -2, -1
HOP_EVERY = 5  # iterations
SHORTEST_HOP, LONGEST_HOP = 0.03, 2.0  # standard deviations
EDGE = 1e-3  # of a prior's mass, which a climb leaves at each end
CLIMB_ITERATIONS, CLIMB_TOLERANCE = 150, 1e-6


def log_likelihood(problem: Problem, X: Array) -> Array:
    """The first outcome. A run that failed is impossible."""
    found = problem.evaluate(X, np.zeros(len(X), dtype=np.int64))[:, 0]
    return np.where(np.isfinite(found), found, -np.inf)


def _numbered(count: int) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(map(str, range(count)), (0.0, 1.0))


@dataclass(frozen=True)
class Leg:
    """Some iterations of random-walk Metropolis, with a fixed proposal. The outcomes are the points visited.

    A parameter that the model rounds cuts a narrow posterior into islands, between which a random walk seldom
    crosses. So every few iterations one of the `hopping` parameters moves alone, and the others follow it
    along a cubic. The opposite step undoes such a hop, and it keeps volume, so Metropolis's rule holds.

    The random numbers follow from the seed, the chain and the iteration, whichever rank draws them.
    """

    problem: Problem
    coordinates: Coordinates
    seed: int
    length: int
    hopping: tuple[int, ...] = ()
    shifted: bool = False  # whether a row ends with a shift to add to each step
    batched = True

    @cached_property
    def variables(self) -> dict[str, tuple[float, float]]:
        d = len(self.problem.variables)
        return _numbered(2 + (d + 3) + (d + 3 * len(self.hopping) + self.shifted * self.length) * d)

    @property
    def outcomes(self) -> tuple[str, ...]:
        return tuple(_numbered(self.length * (len(self.problem.variables) + 3)))

    def warm_up(self) -> None:
        warm_up(self.problem)

    @staticmethod
    def rows(iteration: int, points: Array, proposals: Array, *shifts: Array) -> Array:
        """A chain's step is standard normals times its proposal's first d rows. The rest are the cubics."""
        n = len(points)
        return np.column_stack(
            [
                np.arange(n),
                np.full(n, iteration),
                points,
                *(part.reshape(n, -1) for part in (proposals, *shifts)),
            ]
        )

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        n, d = len(X), len(self.problem.variables)
        points, proposals = X[:, 2 : d + 5], X[:, d + 5 :].reshape(n, -1, d)
        proposals, shifts = np.split(proposals, [d + 3 * len(self.hopping)], axis=1)
        steps, thresholds = np.empty((self.length, n, d)), np.empty((self.length, n))
        hops = range(0, self.length if self.hopping else 0, HOP_EVERY)
        for chain, (row, proposal) in enumerate(zip(X, proposals, strict=True)):
            rng = np.random.default_rng([self.seed, 1 + int(row[0]), int(row[1])])
            # Not by BLAS, whose rounding may depend on where an array lies in memory.
            steps[:, chain] = (rng.standard_normal((self.length, d, 1)) * proposal[:d]).sum(axis=1)
            thresholds[:, chain] = -rng.standard_exponential(self.length)
            if hops:
                sizes = (
                    SHORTEST_HOP
                    * (LONGEST_HOP / SHORTEST_HOP) ** rng.random(len(hops))
                    * rng.standard_normal(len(hops))
                )
                steps[hops, chain] = 0
                steps[hops, chain, rng.choice(self.hopping, len(hops))] = sizes

        if self.shifted:
            steps += shifts.swapaxes(0, 1)
        visited = np.empty((n, self.length, d + 3))
        with np.errstate(all="ignore"):
            for i in range(self.length):
                Y = points[:, :d] + steps[i]
                if i in hops:
                    change = self.powers(Y) - self.powers(points[:, :d])
                    Y += (change[:, :, None] * proposals[:, d:]).sum(axis=1)
                proposed = self.points(Y)
                accepted = proposed[:, LOG_DENSITY] - points[:, LOG_DENSITY] > thresholds[i]
                points = np.where(accepted[:, None], proposed, points)
                points[:, MOVED] = accepted
                visited[:, i] = points
        return visited.reshape(n, -1)

    def powers(self, Y: Array) -> Array:
        """t, t^2 and t^3 of each hopping parameter, rounded, where t spans -1 to 1 over its prior."""
        low, high = self.coordinates.priors.quantile(np.array([[EDGE], [1 - EDGE]]))[:, self.hopping]
        t = (2 * np.rint(self.coordinates.parameters(Y)[:, self.hopping]) - low - high) / (high - low + 1)
        return np.hstack([t, t * t, t * t * t])

    def points(self, Y: Array) -> Array:
        points = np.zeros((len(Y), Y.shape[1] + 3))
        points[:, :LOG_DENSITY] = Y
        points[:, LOG_LIKELIHOOD] = log_likelihood(self.problem, self.coordinates.parameters(Y))
        points[:, LOG_DENSITY] = points[:, LOG_LIKELIHOOD] + self.coordinates.log_prior(Y)
        return points


@dataclass(frozen=True)
class Climb:
    """From a point, as quantiles of the priors, to a peak of the posterior: its quantiles and its height."""

    problem: Problem
    priors: Priors
    rowwise = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        return _numbered(len(self.problem.variables))

    @property
    def outcomes(self) -> tuple[str, ...]:
        return (*self.variables, "height")

    def warm_up(self) -> None:
        warm_up(self.problem)

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        with np.errstate(all="ignore"):
            return np.array([self._climb(start.clip(EDGE, 1 - EDGE)) for start in X])

    def _depth(self, U: Array) -> Array:
        X = self.priors.quantile(U)
        return -(log_likelihood(self.problem, X) + self.priors.log_density(X))[:, None]

    def _climb(self, start: Array) -> Array:
        low, high = np.full(len(start), EDGE), np.full(len(start), 1 - EDGE)
        budget = CLIMB_ITERATIONS * (len(start) + 5)
        descent = Descent(Goal("depth", {}), low, high, self._depth, self._depth, budget)
        descent.run(start, CLIMB_TOLERANCE, CLIMB_ITERATIONS)
        found = np.isfinite(descent.score[0])
        return np.append(descent.x, -descent.score[0]) if found else np.append(start, -np.inf)
