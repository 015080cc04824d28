"""Searches for outcomes that are stepwise or noisy. Random local search stands in for SLSQP."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from ..problem import Array, Scorer, count_failures
from . import pareto
from .candidates import Candidate, EvaluationCounts
from .memetic import MemeticSearch, SearchState
from .multiobjective import FrontSearch, FrontState
from .operators import Population

RADII = (2e-4, 0.4)  # of a variable's range
MAX_STALLS, RESTORATION_SAMPLES, MIN_SAMPLE_SIZE = 3, 3, 8


def perturbed(X: Array, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """Return `X` with some variables of each row moved, on a scale of its own, since no one scale suits."""
    draws = rng.random(X.shape)
    moved = (draws < 0.5) | (draws == draws.min(axis=1, keepdims=True))
    radii = np.exp(rng.uniform(np.log(RADII[0]), np.log(RADII[1]), (len(X), 1)))
    return np.asarray((X + moved * radii * (high - low) * rng.standard_normal(X.shape)).clip(low, high))


@dataclass(frozen=True)
class DerivativeFreeSearch(MemeticSearch):
    """A memetic search whose local searches sample about their best plan, and need no gradient."""

    first_exact_batch = 6

    def _children(self, state: SearchState, n: int) -> Array:
        """Breed a third, perturb the better members for a third, and draw a third at random."""
        X, third = super()._children(state, n), n // 3
        parents = state.X[(len(state.X) * state.rng.random(third) ** 3).astype(int)]
        X[:third] = perturbed(parents, self.low, self.high, state.rng)
        X[n - third :] = state.rng.uniform(self.low, self.high, parents.shape)
        return X

    def _survivors(self, children: Population, parents: Population) -> Population:
        """Keep one plan from each plateau, or the widest would soon hold them all."""
        X, scores, cost = map(np.concatenate, zip(children, parents, strict=True))
        kept = np.unique(cost, return_index=True)[1][: self.breeding.population]
        return X[kept], scores[kept], cost[kept]

    def _minimise_surrogate(self, counts: EvaluationCounts, start: Array, budget: int) -> Candidate:
        """Sample about the best plan until some samples in a row bring no gain."""
        rng, end = np.random.default_rng(start.view(np.uint64)), counts.evaluations + budget
        best = self._best_of(counts, start[None], self.surrogate, end, None)
        stalls = 0
        while stalls < MAX_STALLS and not counts.truncated:
            sample = self._sample_near(best, max(self.breeding.population // 4, MIN_SAMPLE_SIZE), rng)
            best, before = self._best_of(counts, sample, self.surrogate, end, best), best
            stalls = 0 if self._is_gain(best.merit, before.merit) else stalls + 1
        return best

    def _minimise_exact(self, counts: EvaluationCounts, found: Candidate, budget: int) -> Candidate:
        """Step back only from a limit that turns out to be broken, since exact scores are costly."""
        if self.exact is self.surrogate:
            return found
        rng, end = np.random.default_rng(found.x.view(np.uint64)), counts.evaluations + budget
        best = self._best_of(counts, found.x[None], self.exact, end, None)
        for _ in range(RESTORATION_SAMPLES):
            if best.merit[0] > 0 and found.merit[0] == 0:
                sample = self._sample_near(best, MIN_SAMPLE_SIZE, rng)
                best = self._best_of(counts, sample, self.exact, end, best)
        return best

    def _sample_near(self, centre: Candidate, size: int, rng: np.random.Generator) -> Array:
        return perturbed(np.tile(centre.x, (size, 1)), self.low, self.high, rng)

    def _best_of(
        self, counts: EvaluationCounts, X: Array, scorer: Scorer, end: int, best: Candidate | None
    ) -> Candidate:
        """Return the best of `X` and `best`. A trial wins a tie, so that the search can cross a plateau."""
        count = counts.spend(len(X), end)
        X = self.repaired(X)
        best = best or Candidate.unscored(X[0], self.goal)
        if not count:
            return best
        scores = scorer(X[:count])
        counts.failures += count_failures(scores)
        return min(Candidate.best_of(X, scores, self.goal), best, key=lambda plan: plan.merit)

    def _cost(self, scores: Array) -> tuple[Array, int]:
        """Cap a feasible plan's cost, since an objective with a barrier in it may exceed any penalty."""
        cost, failures = super()._cost(scores)
        return cost.clip(max=np.where(self.goal.violation(scores) == 0, self.penalty, np.inf)), failures

    def _next_start(self, state: SearchState) -> Array:
        return self.repaired(super()._next_start(state)[None])[0]


@dataclass(frozen=True)
class DerivativeFreeFrontSearch(FrontSearch):
    """NSGA-II from the hints' initial points, with half of each generation drawn near the front."""

    def final_candidates(self, state: FrontState) -> Array:
        """Return the front, and any initial point that it beats by less than the scores' error."""
        assert self.search.hints
        relative_error = self.search.hints.relative_error
        F, initial = self._objectives(state), state.polished_objectives
        worst = F + relative_error(state.front)[:, None] * np.abs(F)
        best = initial - relative_error(state.polished)[:, None] * np.abs(initial)
        dominated = (worst[:, None] <= best).all(axis=2).any(axis=0)
        return np.unique(np.vstack([state.front, state.polished[~dominated]]), axis=0)

    def _schedule(self) -> Iterator[Callable[[FrontState, int], None]]:
        yield self._evaluate_initial_points
        yield from repeat(self._evolve)

    def _evaluate_initial_points(self, state: FrontState, budget: int) -> None:
        X = self.search.initial_points(budget, state)
        scores = self.search.exact(X)
        state.evaluations += len(X)
        self._update_front(state, X, scores)
        self._select_survivors(state, X, scores)
        feasible = self._violation(scores) == 0
        state.polished, state.polished_objectives = X[feasible], scores[feasible, : len(self.objectives)]

    def _update_front(self, state: FrontState, X: Array, scores: Array) -> None:
        super()._update_front(state, X, scores)
        if state.violation == 0 and not len(state.corners):
            state.corners = pareto.box(self._objectives(state))
            state.hypervolume = pareto.hypervolume(self._objectives(state), state.corners)

    def _evolve(self, state: FrontState, budget: int) -> None:
        before = state.violation
        super()._evolve(state, budget)
        if state.violation > 0:
            has_gained = state.violation < before * (1 - 10 * self.search.tolerance)
            state.stall_count = 0 if has_gained else state.stall_count + 1
            state.done = state.stall_count >= 2 * self.search.patience and not state.truncated

    def _children(self, state: FrontState, n: int) -> Array:
        X, search = super()._children(state, n), self.search
        if state.generation:
            parents = state.front[state.rng.integers(len(state.front), size=n // 2)]
            X[: n // 2] = perturbed(parents, search.low, search.high, state.rng)
        return search.repaired(X)
