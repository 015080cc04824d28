"""What all samplers share: the rounds of iterations, the diagnoses, and the posterior that they give."""

import math
from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..parallel.pool import Pool
from ..problem import Array, Traits
from .chains import Chains
from .diagnostics import Diagnostics
from .random_walk import LOG_DENSITY, LOG_LIKELIHOOD, ChainSegment

FIRST_DIAGNOSIS = 1000  # iterations
STUCK_GAP = 10  # plus half the dimension: how far below the best chain's log density a chain is stuck
AnyChains = TypeVar("AnyChains", bound=Chains)


class Posterior(NamedTuple):
    """The kept draws after warm-up, by chain and draw."""

    draws: Array  # (chains, draws, parameters)
    log_density: Array  # in the sampler's coordinates, up to a constant
    log_likelihood: Array
    acceptance: Array  # since the draw before
    diagnostics: Diagnostics
    best: Array  # the parameters of the best fit met, in warm-up too
    warm_up: int  # iterations


def adaptation_gain(state: Chains) -> float:
    """Return the Robbins-Monro gain with which a step's scale is tuned. It falls as warm-up goes on."""
    return 2 / math.sqrt(1 + (state.evaluations - state.restarted_at) / 200)


class Metropolis(ABC, Generic[AnyChains]):
    """A sampler whose chains advance in rounds. A subclass starts them and adapts their proposals.

    The segment's problem gives the log-likelihood of the parameters that its transform has priors for.
    """

    state_type: type[AnyChains]
    activities = ("sampling",)
    cost_per_row = 0  # towards the budget, which is of iterations

    def __init__(self, segment: ChainSegment, pool: Pool, target_size: float | None = None) -> None:
        self.transform, self.seed, self.d = segment.transform, segment.seed, len(segment.problem.variables)
        self.segment, self.run_segments = segment, pool.scorer(segment, key=0)
        self.target_size = target_size  # the effective size at which to stop, if any

    def start(self, chains: int) -> AnyChains:
        """Return the state of this many chains, which the first step gives their points."""
        return self.state_type(chains, self.d, self._fit_criterion)

    def step(self, state: AnyChains, budget: int) -> str:
        """Advance every chain by one round, of at most `budget` iterations."""
        if not state.started:
            self._initialise(state, np.random.default_rng([self.seed, 0]))
            state.update_best(state.points)
            state.started = True
            state.next_diagnosis = FIRST_DIAGNOSIS
            return "sampling"
        visited = self._sample_round(state)
        state.truncated |= budget < visited.shape[1]
        visited = visited[:, :budget]
        state.extend(visited)
        self._adapt(state, visited)
        if state.evaluations >= state.next_diagnosis:
            self._diagnose(state)
        return "sampling"

    def finish(self, state: AnyChains) -> None:
        """Diagnose the chains once more, unless they have converged."""
        if not state.done:
            state.r_hat, state.effective_size = self.posterior(state).diagnostics.worst

    def posterior(self, state: AnyChains) -> Posterior:
        """Return the draws after warm-up, as parameters, with their diagnostics."""
        warm_up = self._warm_up(state) // state.thin * state.thin
        kept = state.kept(warm_up)
        draws, best = (self.transform.to_parameters(p[..., :LOG_DENSITY]) for p in (kept, state.best))
        density, likelihood, acceptance = np.moveaxis(kept[..., LOG_DENSITY:], -1, 0).copy()
        return Posterior(draws, density, likelihood, acceptance, Diagnostics.of(draws), best, warm_up)

    def _sample_round(self, state: AnyChains) -> Array:
        """Return the next round's points, as (chains, iterations, d + 3)."""
        visited = self.run_segments(ChainSegment.rows(state.evaluations, state.points, state.proposals))
        return visited.reshape(len(visited), self.segment.length, -1)

    def _fit_criterion(self, points: Array) -> Array:
        """Return the log-likelihood, or the log posterior if the problem is `regularised`."""
        if not Traits.of(self.segment.problem).regularised:
            return points[:, LOG_LIKELIHOOD]
        X = self.transform.to_parameters(points[:, :LOG_DENSITY])
        return points[:, LOG_LIKELIHOOD] + self.transform.priors.log_density(X)

    def _diagnose(self, state: AnyChains) -> None:
        diagnostics = self.posterior(state).diagnostics
        state.r_hat, state.effective_size = diagnostics.worst
        if self.target_size is None:
            state.next_diagnosis = 2 * state.evaluations
            return
        state.done = diagnostics.converged(self.target_size)
        # A diagnosis holds up all ranks, so the next comes when the effective size should be reached.
        growth = min(max(self.target_size / max(state.effective_size, 1), 1.1), 1.35)
        state.next_diagnosis = int(state.evaluations * growth)
        if not state.done:
            self._rescue(state)

    def _rescue(self, state: AnyChains) -> None:
        """Move any chain that is stuck on a mode of no weight to where another is. Warm-up begins again."""
        log_densities = state.kept(self._warm_up(state))[..., LOG_DENSITY].mean(axis=1)
        stuck = log_densities < log_densities.max() - STUCK_GAP - self.d / 2
        if stuck.any():
            state.points[stuck] = state.points[np.resize(np.flatnonzero(~stuck), stuck.sum())]
            state.restarted_at = state.evaluations
            state.rescued += int(stuck.sum())

    @abstractmethod
    def _initialise(self, state: AnyChains, rng: np.random.Generator) -> None:
        """Give each chain its first point and proposal."""

    @abstractmethod
    def _adapt(self, state: AnyChains, visited: Array) -> None:
        """Tune the proposals on the round just `visited`."""

    @abstractmethod
    def _warm_up(self, state: AnyChains) -> int:
        """Return the number of iterations to discard."""
