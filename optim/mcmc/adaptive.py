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
from .priors import Logits, NormalScores, Priors
from .random_walk import HOP_EVERY, LOG_DENSITY, LOG_LIKELIHOOD, MOVED, Climb, Leg

FIRST_DIAGNOSIS = 1000  # iterations
STRANDED = 10  # plus half the dimension: how far below the best chain's log density a chain is lost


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

    def __init__(self, leg: Leg, pool: Pool) -> None:
        self.coordinates, self.seed, self.d = leg.coordinates, leg.seed, len(leg.problem.variables)
        self.leg, self.walk = leg, pool.scorer(leg, key=0)

    def start(self, chains: int) -> Chains:
        return Chains(chains, self.d, len(self.leg.hopping), self._height)

    def step(self, state: Chains, budget: int) -> str:
        if not state.started:
            self._place(state, np.random.default_rng([self.seed, 0]))
            state.offer(state.points)
            state.started, state.due = True, FIRST_DIAGNOSIS
            return "sampling"
        visited = self._visit(state)
        state.truncated |= budget < visited.shape[1]
        visited = visited[:, :budget]
        state.extend(visited)
        self._adapt(state, visited)
        if state.evaluations >= state.due:
            self._diagnose(state)
        return "sampling"

    def finish(self, state: Chains) -> None:
        if not state.done:
            state.r_hat, state.size = self.posterior(state).diagnostics.worst

    def posterior(self, state: Chains) -> Posterior:
        warm_up = self._warm_up(state) // state.thin * state.thin
        kept = state.kept(warm_up)
        draws, best = (self.coordinates.parameters(p[..., :LOG_DENSITY]) for p in (kept, state.best))
        density, likelihood, moved = (kept[..., i].copy() for i in (LOG_DENSITY, LOG_LIKELIHOOD, MOVED))
        return Posterior(draws, density, likelihood, moved, Diagnostics.of(draws), best, warm_up)

    def _visit(self, state: Chains) -> Array:
        """The next round's points, as (chains, iterations, d + 3)."""
        visited = self.walk(Leg.rows(state.evaluations, state.points, state.proposals))
        return visited.reshape(len(visited), self.leg.length, -1)

    def _height(self, points: Array) -> Array:
        """The likelihood. A `regularised` problem has a best fit only with its priors."""
        if not Traits.of(self.leg.problem).regularised:
            return points[:, LOG_LIKELIHOOD]
        X = self.coordinates.parameters(points[:, :LOG_DENSITY])
        return points[:, LOG_LIKELIHOOD] + self.coordinates.priors.log_density(X)

    def _diagnose(self, state: Chains) -> None:
        diagnostics = self.posterior(state).diagnostics
        state.r_hat, state.size = diagnostics.worst
        if self.size is None:
            state.due = 2 * state.evaluations
            return
        state.done = diagnostics.converged(self.size)
        # A diagnosis holds up all ranks, so the next comes when the effective size should be reached.
        state.due = int(state.evaluations * min(max(self.size / max(state.size, 1), 1.1), 1.35))
        if not state.done:
            self._rescue(state)

    def _rescue(self, state: Chains) -> None:
        """Move any chain that is stuck on a peak of no weight to where another is. Warm-up begins again."""
        heights = state.kept(self._warm_up(state))[..., LOG_DENSITY].mean(axis=1)
        stranded = heights < heights.max() - STRANDED - self.d / 2
        if stranded.any():
            state.points[stranded] = state.points[np.resize(np.flatnonzero(~stranded), stranded.sum())]
            state.settled, state.rescued = state.evaluations, state.rescued + int(stranded.sum())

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
        super().__init__(Leg(problem, Logits(priors), seed, 1), pool)
        self._first = np.diag(np.where(priors.normal, self.ONE_SIDED_STEP, self.TWO_SIDED_STEP))

    def _place(self, state: Chains, rng: np.random.Generator) -> None:
        n = len(state.points)
        centres = (np.floor(n * latin_hypercube(n, np.zeros(self.d), np.ones(self.d), rng)) + 0.5) / n
        state.mean = self.coordinates.at_quantiles(centres)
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
    """Chains start from peaks, learn one proposal together, and stop when they have converged."""

    LEG, CLIMBS_A_CHAIN, LAST_CLIMBS, WARM_UP = 50, 2, 8, 3000
    ACCEPTANCE, FIRST_STEP, LEAST_STEP = 0.234, 0.02, 1e-5
    LEARNT_FROM, PEAKS_WEIGHT = 4000, 1e-4  # the most points, and what the peaks count for beside them

    def __init__(self, problem: Problem, priors: Priors, pool: Pool, seed: int, size: float) -> None:
        integers = Traits.of(problem).integers
        hopping = tuple(i for i, name in enumerate(problem.variables) if name in integers)
        super().__init__(Leg(problem, NormalScores(priors), seed, self.LEG, hopping), pool)
        self.climb, self.size = pool.scorer(Climb(problem, priors), key=1), size

    def finish(self, state: Chains) -> None:
        """There are many peaks. The chains are now where the mass is, so climbs from there may end higher."""
        starts = np.vstack([state.best, state.points[: self.LAST_CLIMBS]])[:, : self.d]
        peaks = self.climb(ndtr(starts))[:, :-1]
        state.offer(self.leg.points(self.coordinates.at_quantiles(peaks)))
        super().finish(state)

    def _place(self, state: Chains, rng: np.random.Generator) -> None:
        n = len(state.points)
        peaks = self.climb(latin_hypercube(self.CLIMBS_A_CHAIN * n, np.zeros(self.d), np.ones(self.d), rng))
        highest = peaks[np.argsort(-peaks[:, -1], kind="stable"), :-1]
        state.peaks = self.coordinates.at_quantiles(highest)
        points = self.leg.points(state.peaks)
        state.offer(points)
        state.points, state.proposals[:, : self.d] = points[:n], self.FIRST_STEP * np.eye(self.d)

    def _adapt(self, state: Chains, visited: Array) -> None:
        """The covariance is within chains, of their later halves. Both it and the scale change ever less."""
        gain = 2 / math.sqrt(1 + (state.evaluations - state.settled) / 200)
        walked = np.delete(visited, slice(0, None, HOP_EVERY), axis=1) if self.leg.hopping else visited
        if walked.size:
            state.scale *= math.exp(gain * (walked[..., MOVED].mean() - self.ACCEPTANCE))
        recent = state.kept(state.evaluations // 2)[..., : self.d]
        recent = recent[:, :: 1 + recent.shape[0] * recent.shape[1] // self.LEARNT_FROM]
        if self.leg.hopping:
            Y = recent.reshape(-1, self.d)
            cubics = state.proposals[:, self.d :] = self._cubics(Y, state.peaks)
            recent = (Y - self.leg.powers(Y) @ cubics).reshape(recent.shape)
            recent[..., self.leg.hopping] = 0  # the walk is within an island
        offsets = (recent - recent.mean(axis=1, keepdims=True)).reshape(-1, self.d)
        # Early on, the points span too few directions. A ridge that fades keeps the others open.
        ridge = self.LEAST_STEP**2 + self.FIRST_STEP**2 * (self.LEG / state.evaluations) ** 3
        factor = np.linalg.cholesky(offsets.T @ offsets / len(offsets) + ridge * np.eye(self.d))
        state.proposals[:, : self.d] = state.scale * 2.38 / math.sqrt(self.d) * factor.T

    def _cubics(self, recent: Array, peaks: Array) -> Array:
        """How the rest follow the hopping parameters. The peaks tell of values that no chain is at."""
        Y = np.vstack([recent, peaks])
        weights = np.repeat([1 / len(recent), self.PEAKS_WEIGHT / len(peaks)], [len(recent), len(peaks)])
        powers = self.leg.powers(Y)
        powers -= weights @ powers / weights.sum()
        weighted = powers.T * weights
        cubics = np.linalg.solve(weighted @ powers + 1e-9 * np.eye(len(weighted)), weighted @ Y)
        cubics[:, self.leg.hopping] = 0
        return cubics

    def _warm_up(self, state: Chains) -> int:
        if state.evaluations - state.settled < FIRST_DIAGNOSIS // 10:  # too little since to judge by
            return state.evaluations // 2
        since = state.evaluations - state.settled
        return state.settled + max(min(since // 3, self.WARM_UP), since // 8)
