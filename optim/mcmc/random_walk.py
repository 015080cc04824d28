"""A sampler's work on one chain, as a row of a problem. So a pool spreads chains as it does plans.

A message for each segment, rather than each iteration, lets a fast likelihood use many ranks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..parallel.pool import warm_up
from ..problem import Array, Goal, Problem, Scenarios
from ..search.slsqp import SLSQP
from .priors import Priors, Transform

# A point of a chain is its coordinates, and then these.
LOG_DENSITY, LOG_LIKELIHOOD, ACCEPTED = -3, -2, -1
JUMP_EVERY = 5  # iterations
MIN_JUMP, MAX_JUMP = 0.03, 2.0  # standard deviations
TAIL_MASS = 1e-3  # of a prior's mass, which the search for a mode leaves at each end
MAP_ITERATIONS, MAP_TOLERANCE = 150, 1e-6


def log_likelihood(problem: Problem, X: Array) -> Array:
    """Return the problem's first outcome for each row of `X`, or minus infinity if its run failed."""
    found = problem.evaluate(X, np.zeros(len(X), dtype=np.int64))[:, 0]
    return np.where(np.isfinite(found), found, -np.inf)


def dummy_variables(count: int) -> dict[str, tuple[float, float]]:
    """Return the variables of a problem whose rows are not plans."""
    return dict.fromkeys(map(str, range(count)), (0.0, 1.0))


@dataclass(frozen=True)
class ChainSegment:
    """Some iterations of random-walk Metropolis, with a fixed proposal. The outcomes are the points visited.

    A parameter that the model rounds cuts a narrow posterior into modes, between which a random walk seldom
    crosses. So every few iterations one of the `integers` jumps alone, and the other parameters follow it
    along a cubic. The opposite step undoes such a jump, and it keeps volume, so Metropolis's rule holds.

    The random numbers follow from the seed, the chain and the iteration, whichever rank draws them.
    """

    problem: Problem
    transform: Transform
    seed: int
    length: int
    integers: tuple[int, ...] = ()
    has_differences: bool = False  # whether a row ends with a vector to add to each step
    batched = True

    @cached_property
    def variables(self) -> dict[str, tuple[float, float]]:
        """A dummy variable for each column of `rows`."""
        d = len(self.problem.variables)
        rows = d + 3 * len(self.integers) + (self.length if self.has_differences else 0)
        return dummy_variables(2 + (d + 3) + rows * d)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """A dummy name for each number of the points visited."""
        return tuple(dummy_variables(self.length * (len(self.problem.variables) + 3)))

    def warm_up(self) -> None:
        """Compile the likelihood, before anything is timed."""
        warm_up(self.problem)

    @staticmethod
    def rows(iteration: int, points: Array, proposals: Array, *differences: Array) -> Array:
        """Return a row for each chain: its number, the iteration, its point, proposal and any differences.

        A step is standard normals times the proposal's first d rows. Its other rows are the cubics.
        """
        n = len(points)
        flat = [part.reshape(n, -1) for part in (proposals, *differences)]
        return np.column_stack([np.arange(n), np.full(n, iteration), points, *flat])

    def evaluate(self, X: Array, scenario: Scenarios) -> Array:
        """Run the chain of each of the `rows`, and return its points, as (chains, length * (d + 3))."""
        n, d = len(X), len(self.problem.variables)
        points, proposals = X[:, 2 : d + 5], X[:, d + 5 :].reshape(n, -1, d)
        proposals, differences = np.split(proposals, [d + 3 * len(self.integers)], axis=1)
        steps, thresholds = np.empty((self.length, n, d)), np.empty((self.length, n))
        jumps = range(0, self.length if self.integers else 0, JUMP_EVERY)
        for chain, (row, proposal) in enumerate(zip(X, proposals, strict=True)):
            rng = np.random.default_rng([self.seed, 1 + int(row[0]), int(row[1])])
            # Not by BLAS, whose rounding may depend on where an array lies in memory.
            steps[:, chain] = (rng.standard_normal((self.length, d, 1)) * proposal[:d]).sum(axis=1)
            thresholds[:, chain] = -rng.standard_exponential(self.length)
            if jumps:
                scales = MIN_JUMP * (MAX_JUMP / MIN_JUMP) ** rng.random(len(jumps))
                sizes = scales * rng.standard_normal(len(jumps))
                steps[jumps, chain] = 0
                steps[jumps, chain, rng.choice(self.integers, len(jumps))] = sizes

        if self.has_differences:
            steps += differences.swapaxes(0, 1)
        visited = np.empty((n, self.length, d + 3))
        with np.errstate(all="ignore"):
            for i in range(self.length):
                Y = points[:, :d] + steps[i]
                if i in jumps:
                    change = self.cubic_basis(Y) - self.cubic_basis(points[:, :d])
                    Y += (change[:, :, None] * proposals[:, d:]).sum(axis=1)
                proposed = self.points(Y)
                accepted = proposed[:, LOG_DENSITY] - points[:, LOG_DENSITY] > thresholds[i]
                points = np.where(accepted[:, None], proposed, points)
                points[:, ACCEPTED] = accepted
                visited[:, i] = points
        return visited.reshape(n, -1)

    def cubic_basis(self, Y: Array) -> Array:
        """Return t, t^2 and t^3 of each integer parameter, rounded, where t spans -1 to 1 over its prior."""
        low, high = self.transform.priors.quantile(np.array([[TAIL_MASS], [1 - TAIL_MASS]]))[:, self.integers]
        t = (2 * np.rint(self.transform.to_parameters(Y)[:, self.integers]) - low - high) / (high - low + 1)
        return np.hstack([t, t * t, t * t * t])

    def points(self, Y: Array) -> Array:
        """Evaluate the coordinates `Y`, (n, d), and return them as points of a chain, (n, d + 3)."""
        points = np.zeros((len(Y), Y.shape[1] + 3))
        points[:, :LOG_DENSITY] = Y
        points[:, LOG_LIKELIHOOD] = log_likelihood(self.problem, self.transform.to_parameters(Y))
        points[:, LOG_DENSITY] = points[:, LOG_LIKELIHOOD] + self.transform.log_prior(Y)
        return points


@dataclass(frozen=True)
class FindMAP:
    """A problem that maximises the posterior by SLSQP from each row. Points are quantiles of the priors."""

    problem: Problem
    priors: Priors
    rowwise = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        """A dummy variable for each quantile of the start."""
        return dummy_variables(len(self.problem.variables))

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The quantiles of the mode, and then its log posterior."""
        return (*self.variables, "log_posterior")

    def warm_up(self) -> None:
        """Compile the likelihood, before anything is timed."""
        warm_up(self.problem)

    def evaluate(self, X: Array, scenario: Scenarios) -> Array:
        """Return the mode reached from each start and its log posterior, as (starts, d + 1)."""
        with np.errstate(all="ignore"):
            return np.array([self._maximise(start.clip(TAIL_MASS, 1 - TAIL_MASS)) for start in X])

    def _negative_log_posterior(self, U: Array) -> Array:
        X = self.priors.quantile(U)
        return -(log_likelihood(self.problem, X) + self.priors.log_density(X))[:, None]

    def _maximise(self, start: Array) -> Array:
        low, high = np.full(len(start), TAIL_MASS), np.full(len(start), 1 - TAIL_MASS)
        loss, budget = self._negative_log_posterior, MAP_ITERATIONS * (len(start) + 5)
        solver = SLSQP(Goal("loss", {}), low, high, loss, loss, budget)
        solver.run(start, MAP_TOLERANCE, MAP_ITERATIONS)
        found = np.isfinite(solver.score[0])
        return np.append(solver.x, -solver.score[0]) if found else np.append(start, -np.inf)


def highest_first(modes: Array) -> Array:
    """Return the quantiles in the outcomes of `FindMAP`, sorted by falling log posterior."""
    return modes[np.argsort(-modes[:, -1], kind="stable"), :-1]
