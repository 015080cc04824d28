"""What all samplers share: the rounds of iterations, the diagnoses, and the posterior that they give."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..parallel.pool import Pool
from ..problem import Array, Problem, Traits
from .chains import Chains
from .diagnostics import LEAST_EFFECTIVE_SIZE, Diagnostics
from .priors import Transform
from .random_walk import LOG_DENSITY, LOG_LIKELIHOOD, ChainSegment

MOST_DIVERGENT = 0.01  # of the iterations after warm-up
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
    statistics: Mapping[str, Array] = {}  # a sampler's own, each as (chains, draws)
    is_approximate: bool = False  # the draws are of an approximation, and have no diagnostics

    @property
    def divergent(self) -> float:
        """The share of the draws whose transition diverged."""
        return float(np.mean(self.statistics.get("diverging", 0)))

    def converged(self, size: float = LEAST_EFFECTIVE_SIZE) -> bool:
        """Tell whether R-hat is low, the effective size is above `size`, and few draws diverged."""
        return self.diagnostics.converged(size) and self.divergent < MOST_DIVERGENT


def adaptation_gain(state: Chains) -> float:
    """Return the Robbins-Monro gain with which a step's scale is tuned. It falls as warm-up goes on."""
    return 2 / math.sqrt(1 + (state.evaluations - state.restarted_at) / 200)


class Sampler(ABC, Generic[AnyChains]):
    """A sampler whose chains advance in rounds. A subclass starts them and adapts their proposals.

    The problem gives the log-likelihood of the parameters that its transform has priors for.
    """

    state_type: type[AnyChains]
    activities = ("sampling",)
    cost_per_row = 0  # towards the budget, which is of iterations
    first_diagnosis = 1000  # iterations

    def __init__(self, problem: Problem, transform: Transform, seed: int, target_size: float | None) -> None:
        self.problem, self.transform, self.seed, self.d = problem, transform, seed, len(problem.variables)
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
            state.next_diagnosis = self.first_diagnosis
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
        draws, best = (self.transform.to_parameters(p[..., : self.d]) for p in (kept, state.best))
        *others, density, likelihood, acceptance = np.moveaxis(kept[..., self.d :], -1, 0).copy()
        statistics = dict(zip(state.STATISTICS, others, strict=True))
        diagnostics = self._diagnostics(draws)
        return Posterior(draws, density, likelihood, acceptance, diagnostics, best, warm_up, statistics)

    def _diagnostics(self, draws: Array) -> Diagnostics:
        return Diagnostics.of(draws)

    def _fit_criterion(self, points: Array) -> Array:
        """Return the log-likelihood, or the log posterior if the problem is `regularised`."""
        if not Traits.of(self.problem).regularised:
            return points[:, LOG_LIKELIHOOD]
        X = self.transform.to_parameters(points[:, : self.d])
        return points[:, LOG_LIKELIHOOD] + self.transform.priors.log_density(X)

    def _diagnose(self, state: AnyChains) -> None:
        posterior = self.posterior(state)
        state.r_hat, state.effective_size = posterior.diagnostics.worst
        if self.target_size is None:
            state.next_diagnosis = 2 * state.evaluations
            return
        state.done = posterior.converged(self.target_size)
        # A diagnosis holds up all ranks, so the next comes when the effective size should be reached.
        growth = min(max(self.target_size / max(state.effective_size, 1), 1.1), 1.35)
        state.next_diagnosis = int(state.evaluations * growth)
        if not state.done:
            self._rescue(state)

    def _rescue(self, state: AnyChains) -> None:
        """Move any chain that is stuck in a negligible mode to another chain's point, and restart warm-up."""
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
    def _sample_round(self, state: AnyChains) -> Array:
        """Return the next round's points, by chain and iteration."""

    @abstractmethod
    def _adapt(self, state: AnyChains, visited: Array) -> None:
        """Tune the proposals on the round just `visited`."""

    @abstractmethod
    def _warm_up(self, state: AnyChains) -> int:
        """Return the number of iterations to discard."""


class Metropolis(Sampler[AnyChains]):
    """A sampler whose rounds are segments of a random walk."""

    def __init__(self, segment: ChainSegment, pool: Pool, target_size: float | None = None) -> None:
        super().__init__(segment.problem, segment.transform, segment.seed, target_size)
        self.segment, self.run_segments = segment, pool.scorer(segment, key=0)

    def _sample_round(self, state: AnyChains) -> Array:
        visited = self.run_segments(ChainSegment.rows(state.evaluations, state.points, state.proposals))
        return visited.reshape(len(visited), self.segment.length, -1)
