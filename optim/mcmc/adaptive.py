"""Two samplers that are adaptive Metropolis (Haario, Saksman and Tamminen 2001)."""

import math

import numpy as np
from scipy.special import ndtr

from ..packing import stored_keys
from ..parallel.pool import Pool
from ..problem import Array, Problem, Traits
from ..search.operators import latin_hypercube
from .base import Metropolis, adaptation_gain
from .chains import Chains
from .priors import LogitTransform, NormalScoreTransform, Priors
from .random_walk import ACCEPTED, JUMP_EVERY, ChainSegment, FindMAP, highest_first


class StudyChains(Chains):
    """Chains that each keep the running mean and scatter matrix of their own points."""

    STORED_KEYS = Chains.STORED_KEYS | stored_keys("mean scatter")
    mean: Array = np.empty(0)  # (chains, d), once they have started
    scatter: Array = np.empty(0)  # (chains, d, d): the sum of the outer products of deviations from it


class StudyMetropolis(Metropolis[StudyChains]):
    """The sampler of Ragonnet et al. (2020): each chain adapts to its own history at every iteration."""

    state_type = StudyChains
    FIRST_STEPS, SCALE, WARM_UP = 50, 3.0, 2500
    TWO_SIDED_STEP, ONE_SIDED_STEP = 2 * math.log(17 / 15), math.log(10.5 / 9.5)

    def __init__(self, problem: Problem, priors: Priors, pool: Pool, seed: int) -> None:
        super().__init__(ChainSegment(problem, LogitTransform(priors), seed, 1), pool)
        self._first = np.diag(np.where(priors.normal, self.ONE_SIDED_STEP, self.TWO_SIDED_STEP))

    def _initialise(self, state: StudyChains, rng: np.random.Generator) -> None:
        n = len(state.points)
        centres = (np.floor(n * latin_hypercube(n, np.zeros(self.d), np.ones(self.d), rng)) + 0.5) / n
        state.mean = self.transform.from_quantiles(centres)
        state.scatter = np.zeros((n, self.d, self.d))
        state.points = self.segment.points(state.mean)
        state.proposals[:] = self._first

    def _adapt(self, state: StudyChains, visited: Array) -> None:
        n, offset = state.evaluations, state.points[:, : self.d] - state.mean
        state.mean += offset / (n + 1)
        state.scatter += offset[:, :, None] * offset[:, None, :] * (n / (n + 1))
        if n >= self.FIRST_STEPS:  # nothing is added to the diagonal, so Cholesky could fail
            variances, axes = np.linalg.eigh(state.scatter * (self.SCALE**2 / self.d / n))
            state.proposals[:] = (axes * np.sqrt(variances.clip(0))[:, None, :]).swapaxes(1, 2)
            state.proposals[~state.scatter.any(axis=(1, 2))] = self._first

    def _warm_up(self, state: StudyChains) -> int:
        return min(self.WARM_UP, state.evaluations // 2)


class AdaptiveChains(Chains):
    """Chains that share one proposal, with its scale and the modes from which they started."""

    STORED_KEYS = Chains.STORED_KEYS | stored_keys("scale", modes="peaks")
    scale = 1.0  # of the steps
    modes: Array = np.empty((0, 0))  # the modes found at the start, highest first, as (modes, d)


class AdaptiveMetropolis(Metropolis[AdaptiveChains]):
    """A sampler whose chains start from modes and learn one proposal together.

    It stops when they have converged with an effective sample size above `size`.
    """

    state_type = AdaptiveChains
    SEGMENT_LENGTH, STARTS_PER_CHAIN, FINAL_STARTS, WARM_UP = 50, 2, 8, 3000
    TARGET_ACCEPTANCE, FIRST_STEP, MIN_STEP = 0.234, 0.02, 1e-5
    MAX_ADAPTATION_POINTS, MODES_WEIGHT = 4000, 1e-4  # the weight is of all modes, beside those points

    def __init__(self, problem: Problem, priors: Priors, pool: Pool, seed: int, size: float) -> None:
        names = Traits.of(problem).integers
        integers = tuple(i for i, name in enumerate(problem.variables) if name in names)
        segment = ChainSegment(problem, NormalScoreTransform(priors), seed, self.SEGMENT_LENGTH, integers)
        super().__init__(segment, pool, size)
        self.find_modes = pool.scorer(FindMAP(problem, priors), key=1)

    def finish(self, state: AdaptiveChains) -> None:
        """Seek the best fit again from the chains, which are now where the mass is, and so may do better."""
        starts = np.vstack([state.best, state.points[: self.FINAL_STARTS]])[:, : self.d]
        modes = self.find_modes(ndtr(starts))[:, :-1]
        state.update_best(self.segment.points(self.transform.from_quantiles(modes)))
        super().finish(state)

    def _initialise(self, state: AdaptiveChains, rng: np.random.Generator) -> None:
        n = len(state.points)
        starts = latin_hypercube(self.STARTS_PER_CHAIN * n, np.zeros(self.d), np.ones(self.d), rng)
        state.modes = self.transform.from_quantiles(highest_first(self.find_modes(starts)))
        points = self.segment.points(state.modes)
        state.update_best(points)
        state.points = points[:n]
        # The further rows are for the cubics.
        state.proposals = np.zeros((n, self.d + 3 * len(self.segment.integers), self.d))
        state.proposals[:, : self.d] = self.FIRST_STEP * np.eye(self.d)

    def _adapt(self, state: AdaptiveChains, visited: Array) -> None:
        """Learn the covariance within chains from their later halves. It and the scale change ever less."""
        random_walk = (
            np.delete(visited, slice(0, None, JUMP_EVERY), axis=1) if self.segment.integers else visited
        )
        if random_walk.size:
            excess = random_walk[..., ACCEPTED].mean() - self.TARGET_ACCEPTANCE
            state.scale *= math.exp(adaptation_gain(state) * excess)
        recent = state.kept(state.evaluations // 2)[..., : self.d]
        recent = recent[:, :: 1 + recent.shape[0] * recent.shape[1] // self.MAX_ADAPTATION_POINTS]
        if self.segment.integers:
            Y = recent.reshape(-1, self.d)
            cubics = state.proposals[:, self.d :] = self._fit_cubics(Y, state.modes)
            recent = (Y - self.segment.cubic_basis(Y) @ cubics).reshape(recent.shape)
            recent[..., self.segment.integers] = 0  # the random walk stays within a mode
        offsets = (recent - recent.mean(axis=1, keepdims=True)).reshape(-1, self.d)
        # Early on, the points span too few directions. A ridge that fades keeps the others open.
        ridge = self.MIN_STEP**2 + self.FIRST_STEP**2 * (self.SEGMENT_LENGTH / state.evaluations) ** 3
        factor = np.linalg.cholesky(offsets.T @ offsets / len(offsets) + ridge * np.eye(self.d))
        state.proposals[:, : self.d] = state.scale * 2.38 / math.sqrt(self.d) * factor.T

    def _fit_cubics(self, recent: Array, modes: Array) -> Array:
        """Regress the rest on the integer parameters. The modes supply values that no chain is at."""
        Y = np.vstack([recent, modes])
        weights = np.repeat([1 / len(recent), self.MODES_WEIGHT / len(modes)], [len(recent), len(modes)])
        basis = self.segment.cubic_basis(Y)
        basis -= weights @ basis / weights.sum()
        weighted = basis.T * weights
        cubics = np.linalg.solve(weighted @ basis + 1e-9 * np.eye(len(weighted)), weighted @ Y)
        cubics[:, self.segment.integers] = 0
        return cubics

    def _warm_up(self, state: AdaptiveChains) -> int:
        since = state.evaluations - state.restarted_at
        if since < self.first_diagnosis // 10:  # too little to judge by
            return state.evaluations // 2
        return state.restarted_at + max(min(since // 3, self.WARM_UP), since // 8)
