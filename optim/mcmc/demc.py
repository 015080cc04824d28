"""Differential-evolution Metropolis: a step is a multiple of the difference of two points of the posterior.

The two come from the chains' past (ter Braak and Vrugt 2008), or are where other chains are (ter Braak 2006).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..packing import stored_keys
from ..parallel.pool import Pool
from ..problem import Array, Problem
from ..search.operators import latin_hypercube
from .base import Metropolis, adaptation_gain
from .chains import Chains
from .cmaes_start import FindMAPByCMAES
from .priors import LogitTransform, NormalScoreTransform, Priors
from .random_walk import ACCEPTED, ChainSegment, highest_first

ROUND, TUNING = 100, 5000  # iterations
LONG_ROUND = 500  # of chains that need not meet: the longer, the less a rank waits for the slowest
FIRST_NOISE, START_TAIL_MASS, TARGET_ACCEPTANCE = 1e-3, 0.005, 0.2
# The noise is multiplied by a factor that depends on where a round's acceptance lies among these.
ACCEPTANCE_BINS = (0.001, 0.05, 0.2, 0.5001, 0.7501, 0.9501)
NOISE_FACTORS = np.array([0.1, 0.5, 0.9, 1, 1.1, 2, 10])


class Schedule(NamedTuple):
    """The settings by which a differential-evolution sampler starts and stops."""

    starts: int  # of CMA-ES. The chains begin at the highest of their modes.
    evaluations: int  # from each
    size: float | None  # the effective size at which to stop. None runs to the budget's end, as published.
    warm_up: int = 0  # of such a run


class DEChains(Chains):
    """Chains with one factor by which all their differential steps are shortened."""

    STORED_KEYS = Chains.STORED_KEYS | stored_keys("scale")
    scale = 1.0  # of the differences


class DifferentialEvolution(Metropolis[DEChains]):
    """What DE-MC and DE-MCz share. A step also has normal noise, tuned at first, to set the chains going."""

    state_type = DEChains
    segment_length: int

    def __init__(self, problem: Problem, priors: Priors, pool: Pool, seed: int, schedule: Schedule) -> None:
        is_bounded = np.isfinite(priors.high - priors.low).all()
        transform = LogitTransform(priors, two_sided=True) if is_bounded else NormalScoreTransform(priors)
        segment = ChainSegment(problem, transform, seed, self.segment_length, has_differences=True)
        super().__init__(segment, pool, schedule.size)
        self.schedule = schedule
        self.find_modes = pool.scorer(FindMAPByCMAES(problem, priors, schedule.evaluations), key=1)
        self.gamma = 2.38 / math.sqrt(2 * self.d)

    def _initialise(self, state: DEChains, rng: np.random.Generator) -> None:
        """Start parameters with normal priors in their middle, as a random walk should."""
        starts = latin_hypercube(self.schedule.starts, np.zeros(self.d), np.ones(self.d), rng)
        normal = self.transform.priors.normal
        starts = np.where(normal & ~normal.all(), 0.5, starts.clip(START_TAIL_MASS, 1 - START_TAIL_MASS))
        modes = self.transform.from_quantiles(highest_first(self.find_modes(starts)))
        state.points = self.segment.points(np.resize(modes, (len(state.points), self.d)))
        state.proposals[:] = FIRST_NOISE * np.eye(self.d)

    def _round_rng(self, state: DEChains) -> np.random.Generator:
        return np.random.default_rng([self.seed, 0, 2, state.evaluations])

    def _differences(self, state: DEChains, points: Array, count: int, rng: np.random.Generator) -> Array:
        """Return `count` scaled differences between distinct rows of `points`, as (count, d)."""
        if len(points) < 2:
            return np.zeros((count, self.d))
        first = rng.integers(len(points), size=count)
        second = (first + rng.integers(1, len(points), size=count)) % len(points)
        return state.scale * self.gamma * (points[first, : self.d] - points[second, : self.d])

    def _adapt(self, state: DEChains, visited: Array) -> None:
        if state.evaluations <= TUNING:
            bins = np.searchsorted(ACCEPTANCE_BINS, visited[..., ACCEPTED].mean(axis=1), side="right")
            state.proposals *= NOISE_FACTORS[bins, None, None]
        if self.target_size is not None:  # the usual gamma is too bold for a posterior that is not normal
            excess = visited[..., ACCEPTED].mean() - TARGET_ACCEPTANCE
            state.scale = min(state.scale * math.exp(adaptation_gain(state) * excess), 1.0)

    def _warm_up(self, state: DEChains) -> int:
        if self.target_size is None:
            return min(self.schedule.warm_up, state.evaluations * 5 // 7)
        since = state.evaluations - state.restarted_at
        return state.restarted_at + max(min(since // 2, TUNING), since // 8)


class DEMCz(DifferentialEvolution):
    """DE-MCz (ter Braak and Vrugt 2008), whose differences come from the chains' history.

    The history is the kept points as a round begins, less the oldest nine tenths of those of tuning.
    """

    segment_length = ROUND

    def __init__(self, problem: Problem, priors: Priors, pool: Pool, seed: int, schedule: Schedule) -> None:
        super().__init__(problem, priors, pool, seed, schedule)
        self.run_long_segments = pool.scorer(replace(self.segment, length=LONG_ROUND), key=2)

    def _sample_round(self, state: DEChains) -> Array:
        rng, is_tuned = self._round_rng(state), state.evaluations >= TUNING
        history = state.kept(TUNING * 9 // 10 if is_tuned else 0)
        run_segments, n = (self.run_long_segments, LONG_ROUND) if is_tuned else (self.run_segments, ROUND)
        if self.target_size is None:  # as in Ragonnet et al. (2025), each chain uses only its own history
            differences = np.array([self._differences(state, own, n, rng) for own in history])
        else:
            differences = self._differences(state, history.reshape(-1, self.d + 3), len(history) * n, rng)
        rows = ChainSegment.rows(state.evaluations, state.points, state.proposals, differences)
        return run_segments(rows).reshape(len(history), n, -1)


class DEMC(DifferentialEvolution):
    """DE-MC (ter Braak 2006). Half the chains move while the others, whose differences they use, stay."""

    LEAST_CHAINS = 4
    segment_length = 1

    def _sample_round(self, state: DEChains) -> Array:
        rng = self._round_rng(state)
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
