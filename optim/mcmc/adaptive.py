"""What samplers share, and two that are adaptive Metropolis (Haario, Saksman and Tamminen 2001)."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..parallel.pool import Pool
from ..problem import Array, Problem, Traits
from ..search.operators import latin_hypercube
from .chains import Chains
from .diagnostics import Diagnostics
from .priors import LogitTransform, NormalScoreTransform, Priors
from .random_walk import ACCEPTED, JUMP_EVERY, LOG_DENSITY, LOG_LIKELIHOOD, ChainSegment, FindMAP

FIRST_DIAGNOSIS = 1000  # iterations
STUCK_GAP = 10  # plus half the dimension: how far below the best chain's log density a chain is lost


class Posterior(NamedTuple):
    """The kept draws after warm-up, by chain and draw."""

    draws: Array  # (chains, draws, parameters)
    log_density: Array  # in the sampler's coordinates, up to a constant
    log_likelihood: Array
    acceptance: Array  # since the draw before
    diagnostics: Diagnostics
    best: Array  # the parameters of the best fit met, in warm-up too
    warm_up: int  # iterations


class Metropolis(ABC):
    """The leg's problem gives the log-likelihood of the parameters that its coordinates have priors for."""

    activities = ("sampling",)
    row_counts = 0  # towards the budget, which is of iterations
    size: float | None = None  # the effective size at which to stop, if any

    def __init__(self, leg: ChainSegment, pool: Pool) -> None:
        self.transform, self.seed, self.d = leg.transform, leg.seed, len(leg.problem.variables)
        self.leg, self.run_segments = leg, pool.scorer(leg, key=0)

    def start(self, chains: int) -> Chains:
        return Chains(chains, self.d, len(self.leg.integers), self._fit_criterion)

    def step(self, state: Chains, budget: int) -> str:
        if not state.started:
            self._place(state, np.random.default_rng([self.seed, 0]))
            state.update_best(state.points)
            state.started, state.next_diagnosis = True, FIRST_DIAGNOSIS
            return "sampling"
        visited = self._sample_round(state)
        state.truncated |= budget < visited.shape[1]
        visited = visited[:, :budget]
        state.extend(visited)
        self._adapt(state, visited)
        if state.evaluations >= state.next_diagnosis:
            self._diagnose(state)
        return "sampling"

    def finish(self, state: Chains) -> None:
        if not state.done:
            state.r_hat, state.size = self.posterior(state).diagnostics.worst

    def posterior(self, state: Chains) -> Posterior:
        warm_up = self._warm_up(state) // state.thin * state.thin
        kept = state.kept(warm_up)
        draws, best = (self.transform.to_parameters(p[..., :LOG_DENSITY]) for p in (kept, state.best))
        density, likelihood, acceptance = (
            kept[..., i].copy() for i in (LOG_DENSITY, LOG_LIKELIHOOD, ACCEPTED)
        )
        return Posterior(draws, density, likelihood, acceptance, Diagnostics.of(draws), best, warm_up)

    def _sample_round(self, state: Chains) -> Array:
        """The next round's points, as (chains, iterations, d + 3)."""
        visited = self.run_segments(ChainSegment.rows(state.evaluations, state.points, state.proposals))
        return visited.reshape(len(visited), self.leg.length, -1)

    def _fit_criterion(self, points: Array) -> Array:
        """The likelihood. A `regularised` problem has a best fit only with its priors."""
        if not Traits.of(self.leg.problem).regularised:
            return points[:, LOG_LIKELIHOOD]
        X = self.transform.to_parameters(points[:, :LOG_DENSITY])
        return points[:, LOG_LIKELIHOOD] + self.transform.priors.log_density(X)

    def _diagnose(self, state: Chains) -> None:
        diagnostics = self.posterior(state).diagnostics
        state.r_hat, state.size = diagnostics.worst
        if self.size is None:
            state.next_diagnosis = 2 * state.evaluations
            return
        state.done = diagnostics.converged(self.size)
        # A diagnosis holds up all ranks, so the next comes when the effective size should be reached.
        state.next_diagnosis = int(state.evaluations * min(max(self.size / max(state.size, 1), 1.1), 1.35))
        if not state.done:
            self._rescue(state)

    def _rescue(self, state: Chains) -> None:
        """Move any chain that is stuck on a peak of no weight to where another is. Warm-up begins again."""
        log_densities = state.kept(self._warm_up(state))[..., LOG_DENSITY].mean(axis=1)
        stuck = log_densities < log_densities.max() - STUCK_GAP - self.d / 2
        if stuck.any():
            state.points[stuck] = state.points[np.resize(np.flatnonzero(~stuck), stuck.sum())]
            state.restarted_at, state.rescued = state.evaluations, state.rescued + int(stuck.sum())

    @abstractmethod
    def _place(self, state: Chains, rng: np.random.Generator) -> None:
        """Give each chain its first point and proposal."""

    @abstractmethod
    def _adapt(self, state: Chains, visited: Array) -> None: ...

    @abstractmethod
    def _warm_up(self, state: Chains) -> int:
        """The iterations to discard."""


class StudyMetropolis(Metropolis):
    """Each chain learns from its own whole history, after every iteration, and runs to the budget's end."""

    FIRST_STEPS, SCALE, WARM_UP = 50, 3.0, 2500
    TWO_SIDED_STEP, ONE_SIDED_STEP = 2 * math.log(17 / 15), math.log(10.5 / 9.5)

    def __init__(self, problem: Problem, priors: Priors, pool: Pool, seed: int) -> None:
        super().__init__(ChainSegment(problem, LogitTransform(priors), seed, 1), pool)
        self._first = np.diag(np.where(priors.normal, self.ONE_SIDED_STEP, self.TWO_SIDED_STEP))

    def _place(self, state: Chains, rng: np.random.Generator) -> None:
        n = len(state.points)
        centres = (np.floor(n * latin_hypercube(n, np.zeros(self.d), np.ones(self.d), rng)) + 0.5) / n
        state.mean = self.transform.from_quantiles(centres)
        state.points, state.proposals[:] = self.leg.points(state.mean), self._first

    def _adapt(self, state: Chains, visited: Array) -> None:
        n, offset = state.evaluations, state.points[:, : self.d] - state.mean
        state.mean += offset / (n + 1)
        state.scatter += offset[:, :, None] * offset[:, None, :] * (n / (n + 1))
        if n >= self.FIRST_STEPS:  # nothing is added to the diagonal, so Cholesky could fail
            variances, axes = np.linalg.eigh(state.scatter * (self.SCALE**2 / self.d / n))
            state.proposals[:] = (axes * np.sqrt(variances.clip(0))[:, None, :]).swapaxes(1, 2)
            state.proposals[~state.scatter.any(axis=(1, 2))] = self._first

    def _warm_up(self, state: Chains) -> int:
        return min(self.WARM_UP, state.evaluations // 2)


class AdaptiveMetropolis(Metropolis):
    """Chains start from modes, learn one proposal together, and stop when they have converged."""

    SEGMENT_LENGTH, STARTS_PER_CHAIN, FINAL_STARTS, WARM_UP = 50, 2, 8, 3000
    TARGET_ACCEPTANCE, FIRST_STEP, MIN_STEP = 0.234, 0.02, 1e-5
    MAX_ADAPTATION_POINTS, MODES_WEIGHT = (
        4000,
        1e-4,
    )  # the most points, and what the peaks count for beside them

    def __init__(self, problem: Problem, priors: Priors, pool: Pool, seed: int, size: float) -> None:
        names = Traits.of(problem).integers
        integers = tuple(i for i, name in enumerate(problem.variables) if name in names)
        super().__init__(
            ChainSegment(problem, NormalScoreTransform(priors), seed, self.SEGMENT_LENGTH, integers), pool
        )
        self.find_modes, self.size = pool.scorer(FindMAP(problem, priors), key=1), size

    def finish(self, state: Chains) -> None:
        """There are many peaks. The chains are now where the mass is, so climbs from there may end higher."""
        starts = np.vstack([state.best, state.points[: self.FINAL_STARTS]])[:, : self.d]
        modes = self.find_modes(ndtr(starts))[:, :-1]
        state.update_best(self.leg.points(self.transform.from_quantiles(modes)))
        super().finish(state)

    def _place(self, state: Chains, rng: np.random.Generator) -> None:
        n = len(state.points)
        modes = self.find_modes(
            latin_hypercube(self.STARTS_PER_CHAIN * n, np.zeros(self.d), np.ones(self.d), rng)
        )
        highest = modes[np.argsort(-modes[:, -1], kind="stable"), :-1]
        state.peaks = self.transform.from_quantiles(highest)
        points = self.leg.points(state.peaks)
        state.update_best(points)
        state.points, state.proposals[:, : self.d] = points[:n], self.FIRST_STEP * np.eye(self.d)

    def _adapt(self, state: Chains, visited: Array) -> None:
        """The covariance is within chains, of their later halves. Both it and the scale change ever less."""
        gain = 2 / math.sqrt(1 + (state.evaluations - state.restarted_at) / 200)
        random_walk = np.delete(visited, slice(0, None, JUMP_EVERY), axis=1) if self.leg.integers else visited
        if random_walk.size:
            state.scale *= math.exp(gain * (random_walk[..., ACCEPTED].mean() - self.TARGET_ACCEPTANCE))
        recent = state.kept(state.evaluations // 2)[..., : self.d]
        recent = recent[:, :: 1 + recent.shape[0] * recent.shape[1] // self.MAX_ADAPTATION_POINTS]
        if self.leg.integers:
            Y = recent.reshape(-1, self.d)
            cubics = state.proposals[:, self.d :] = self._fit_cubics(Y, state.peaks)
            recent = (Y - self.leg.cubic_basis(Y) @ cubics).reshape(recent.shape)
            recent[..., self.leg.integers] = 0  # the walk is within an island
        offsets = (recent - recent.mean(axis=1, keepdims=True)).reshape(-1, self.d)
        # Early on, the points span too few directions. A ridge that fades keeps the others open.
        ridge = self.MIN_STEP**2 + self.FIRST_STEP**2 * (self.SEGMENT_LENGTH / state.evaluations) ** 3
        factor = np.linalg.cholesky(offsets.T @ offsets / len(offsets) + ridge * np.eye(self.d))
        state.proposals[:, : self.d] = state.scale * 2.38 / math.sqrt(self.d) * factor.T

    def _fit_cubics(self, recent: Array, modes: Array) -> Array:
        """How the rest follow the hopping parameters. The peaks tell of values that no chain is at."""
        Y = np.vstack([recent, modes])
        weights = np.repeat([1 / len(recent), self.MODES_WEIGHT / len(modes)], [len(recent), len(modes)])
        basis = self.leg.cubic_basis(Y)
        basis -= weights @ basis / weights.sum()
        weighted = basis.T * weights
        cubics = np.linalg.solve(weighted @ basis + 1e-9 * np.eye(len(weighted)), weighted @ Y)
        cubics[:, self.leg.integers] = 0
        return cubics

    def _warm_up(self, state: Chains) -> int:
        if state.evaluations - state.restarted_at < FIRST_DIAGNOSIS // 10:  # too little since to judge by
            return state.evaluations // 2
        since = state.evaluations - state.restarted_at
        return state.restarted_at + max(min(since // 3, self.WARM_UP), since // 8)
