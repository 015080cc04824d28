"""Differential-evolution Metropolis: a step is a multiple of the difference of two points of the posterior.

The two come from the chains' past (ter Braak and Vrugt 2008), or are where other chains are (ter Braak 2006).
"""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..parallel.pool import Pool
from ..problem import Array, Problem
from ..search.operators import latin_hypercube
from .adaptive import Metropolis
from .chains import Chains
from .cmaes_start import FindMAPByCMAES
from .priors import LogitTransform, Priors
from .random_walk import ACCEPTED, ChainSegment

ROUND, TUNING = 100, 5000  # iterations
LONG_ROUND = 500  # of chains that need not meet: the longer, the less a rank waits for the slowest
FIRST_NOISE, START_TAIL_MASS, TARGET_ACCEPTANCE = 1e-3, 0.005, 0.2
# The noise is multiplied by a factor that depends on where a round's acceptance lies among these.
ACCEPTANCE_BINS, NOISE_FACTORS = (
    (0.001, 0.05, 0.2, 0.5001, 0.7501, 0.9501),
    np.array([0.1, 0.5, 0.9, 1, 1.1, 2, 10]),
)


class Schedule(NamedTuple):
    starts: int  # of CMA-ES. The chains begin at the highest of their peaks.
    evaluations: int  # from each
    size: float | None  # the effective size at which to stop. None runs to the budget's end, as studies did.
    warm_up: int = 0  # of such a run


class DifferentialEvolution(Metropolis):
    """Each step has some normal noise too, which sets the chains going. It is tuned at first."""

    def __init__(self, problem: Problem, priors: Priors, pool: Pool, seed: int, schedule: Schedule, leg: int):
        super().__init__(
            ChainSegment(problem, LogitTransform(priors, two_sided=True), seed, leg, has_differences=True),
            pool,
        )
        self.schedule, self.size = schedule, schedule.size
        self.find_modes = pool.scorer(FindMAPByCMAES(problem, priors, schedule.evaluations), key=1)
        self.gamma = 2.38 / math.sqrt(2 * self.d)

    def _place(self, state: Chains, rng: np.random.Generator) -> None:
        """Parameters with normal priors start in their middle, as a random walk should."""
        starts = latin_hypercube(self.schedule.starts, np.zeros(self.d), np.ones(self.d), rng)
        normal = self.transform.priors.normal
        starts = np.where(normal & ~normal.all(), 0.5, starts.clip(START_TAIL_MASS, 1 - START_TAIL_MASS))
        modes = self.find_modes(starts)
        state.peaks = self.transform.from_quantiles(modes[np.argsort(-modes[:, -1], kind="stable"), :-1])
        state.points = self.leg.points(np.resize(state.peaks, (len(state.points), self.d)))
        state.proposals[:] = FIRST_NOISE * np.eye(self.d)

    def _sample_round(self, state: Chains) -> Array:
        return self._round(state, np.random.default_rng([self.seed, 0, 2, state.evaluations]))

    @abstractmethod
    def _round(self, state: Chains, rng: np.random.Generator) -> Array: ...

    def _differences(self, state: Chains, points: Array, count: int, rng: np.random.Generator) -> Array:
        """Differences between distinct rows of `points`."""
        if len(points) < 2:
            return np.zeros((count, self.d))
        first = rng.integers(len(points), size=count)
        second = (first + rng.integers(1, len(points), size=count)) % len(points)
        return state.scale * self.gamma * (points[first, : self.d] - points[second, : self.d])

    def _adapt(self, state: Chains, visited: Array) -> None:
        if state.evaluations <= TUNING:
            bins = np.searchsorted(ACCEPTANCE_BINS, visited[..., ACCEPTED].mean(axis=1), side="right")
            state.proposals *= NOISE_FACTORS[bins, None, None]
        if self.size is not None:  # the usual gamma suits a normal posterior, and is too bold for a bent one
            gain = 2 / math.sqrt(1 + (state.evaluations - state.restarted_at) / 200)
            state.scale = min(
                state.scale * math.exp(gain * (visited[..., ACCEPTED].mean() - TARGET_ACCEPTANCE)), 1.0
            )

    def _warm_up(self, state: Chains) -> int:
        if self.size is None:
            return min(self.schedule.warm_up, state.evaluations * 5 // 7)
        return state.restarted_at + max(
            min((since := state.evaluations - state.restarted_at) // 2, TUNING), since // 8
        )


class DEMCz(DifferentialEvolution):
    """The history is the kept points as a round begins, less the oldest nine tenths of those of tuning."""

    def __init__(self, problem: Problem, priors: Priors, pool: Pool, seed: int, schedule: Schedule) -> None:
        super().__init__(problem, priors, pool, seed, schedule, ROUND)
        self.run_long_segments = pool.scorer(replace(self.leg, length=LONG_ROUND), key=2)

    def _round(self, state: Chains, rng: np.random.Generator) -> Array:
        tuned = state.evaluations >= TUNING
        history = state.kept(TUNING * 9 // 10 * tuned)
        run_segments, n = (self.run_long_segments, LONG_ROUND) if tuned else (self.run_segments, ROUND)
        if self.size is None:  # as in the study, each chain knows only its own
            differences = np.array([self._differences(state, own, n, rng) for own in history])
        else:
            differences = self._differences(state, history.reshape(-1, self.d + 3), len(history) * n, rng)
        return run_segments(
            ChainSegment.rows(state.evaluations, state.points, state.proposals, differences)
        ).reshape(len(history), n, -1)


class DEMC(DifferentialEvolution):
    """Half of the chains move while the others, whose differences they use, stand still."""

    LEAST_CHAINS = 4

    def __init__(self, problem: Problem, priors: Priors, pool: Pool, seed: int, schedule: Schedule) -> None:
        super().__init__(problem, priors, pool, seed, schedule, 1)

    def _round(self, state: Chains, rng: np.random.Generator) -> Array:
        points, n = state.points.copy(), len(state.points)
        visited = np.empty((n, ROUND, self.d + 3))
        for i in range(ROUND):
            halves = np.array_split(rng.permutation(n), 2)
            for moving, fixed in (halves, halves[::-1]):
                differences = self._differences(state, points[fixed], n, rng)
                rows = ChainSegment.rows(state.evaluations + i, points, state.proposals, differences)
                points[moving] = self.run_segments(rows[moving])
            visited[:, i] = points
        return visited
