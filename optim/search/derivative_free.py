"""Searches where outcomes are stepwise or noisy. Clouds of trials stand in for descents."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from ..parallel.pool import Scorer
from ..problem import Array
from . import pareto
from .memetic import Candidate, Effort, Found, MemeticSearch, SearchState
from .multiobjective import FrontSearch, FrontState
from .operators import Population

RADII = (2e-4, 0.4)  # of a variable's range
STALLS, MENDING_CLOUDS, LEAST_CLOUD = 3, 3, 8


def scattered(X: Array, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """Each row with some of its variables moved, on a scale of its own: no one scale suits rough ground."""
    draws = rng.random(X.shape)
    moved = (draws < 0.5) | (draws == draws.min(axis=1, keepdims=True))
    radii = np.exp(rng.uniform(np.log(RADII[0]), np.log(RADII[1]), (len(X), 1)))
    return np.asarray((X + moved * radii * (high - low) * rng.standard_normal(X.shape)).clip(low, high))


@dataclass(frozen=True)
class DerivativeFreeSearch(MemeticSearch):
    first_judged = 6

    def _children(self, state: SearchState, n: int) -> Array:
        """A third are bred, a third are scattered about the better members, and a third are new."""
        X, third = super()._children(state, n), n // 3
        parents = state.X[(len(state.X) * state.rng.random(third) ** 3).astype(int)]
        X[:third] = scattered(parents, self.low, self.high, state.rng)
        X[n - third :] = state.rng.uniform(self.low, self.high, parents.shape)
        return X

    def _survivors(self, children: Population, parents: Population) -> Population:
        """One from each plateau, or the widest would soon hold them all."""
        X, scores, cost = map(np.concatenate, zip(children, parents, strict=True))
        kept = np.unique(cost, return_index=True)[1][: self.breeding.population]
        return X[kept], scores[kept], cost[kept]

    def _descend_quickly(self, effort: Effort, start: Array, budget: int) -> Found:
        """Until some clouds in a row bring no gain."""
        rng, end, stalls = np.random.default_rng(start.view(np.uint64)), effort.evaluations + budget, 0
        best = self._best_of(effort, start[None], self.surrogate, end, None)
        while stalls < STALLS and not effort.truncated:
            cloud = self._cloud(best, max(self.breeding.population // 4, LEAST_CLOUD), rng)
            best, before = self._best_of(effort, cloud, self.surrogate, end, best), best
            stalls = 0 if self._is_gain(best.merit, before.merit) else stalls + 1
        return best

    def _descend_exactly(self, effort: Effort, found: Found, budget: int) -> Found:
        """Exact scores are dear, so it only steps back from a limit that turns out to be broken."""
        if self.exact is self.surrogate:
            return found
        rng, end = np.random.default_rng(found.x.view(np.uint64)), effort.evaluations + budget
        best = self._best_of(effort, found.x[None], self.exact, end, None)
        for _ in range(MENDING_CLOUDS):
            if best.merit[0] > 0 == found.merit[0]:
                best = self._best_of(effort, self._cloud(best, LEAST_CLOUD, rng), self.exact, end, best)
        return best

    def _cloud(self, about: Candidate, size: int, rng: np.random.Generator) -> Array:
        return scattered(np.tile(about.x, (size, 1)), self.low, self.high, rng)

    def _best_of(
        self, effort: Effort, X: Array, scorer: Scorer, end: int, best: Candidate | None
    ) -> Candidate:
        """A trial wins a tie, so that the search can cross a plateau."""
        X, count = self.tidied(X), min(len(X), end - effort.evaluations)
        effort.evaluations, effort.truncated = effort.evaluations + count, effort.truncated or count < len(X)
        best = best or Candidate(X[0], np.full(len(self.goal.outcomes), np.nan), (np.inf, np.inf))
        if not count:
            return best
        scores = scorer(X[:count])
        effort.failures += int((~np.isfinite(scores).all(axis=1)).sum())
        i = int(np.lexsort((scores[:, 0], self.goal.violation(scores)))[0])
        return min(Candidate(X[i], scores[i], self.goal.merit(scores[i])), best, key=lambda plan: plan.merit)

    def _cost(self, scores: Array) -> tuple[Array, int]:
        """A cost with a wall in it may be above any penalty."""
        cost, failures = super()._cost(scores)
        return cost.clip(max=np.where(self.goal.violation(scores) == 0, self.penalty, np.inf)), failures

    def _next_start(self, state: SearchState) -> Array:
        return self.tidied(super()._next_start(state)[None])[0]


@dataclass(frozen=True)
class DerivativeFreeFrontSearch(FrontSearch):
    """The known plans, and then NSGA-II, with half of each generation scattered about the front."""

    def contenders(self, state: FrontState) -> Array:
        """The front, and any known plan that it beats by less than the scores can be trusted."""
        assert self.search.hints
        doubt, F, known = self.search.hints.relative_error, self._objectives(state), state.polished_objectives
        worst, best = (
            F + doubt(state.front)[:, None] * np.abs(F),
            known - doubt(state.polished)[:, None] * np.abs(known),
        )
        beaten = (worst[:, None] <= best).all(axis=2).any(axis=0)
        return np.unique(np.vstack([state.front, state.polished[~beaten]]), axis=0)

    def _schedule(self) -> Iterator[Callable[[FrontState, int], None]]:
        yield self._try_the_known
        yield from repeat(self._evolve)

    def _try_the_known(self, state: FrontState, budget: int) -> None:
        X = self.search.known(budget, state)
        scores = self.search.exact(X)
        state.evaluations += len(X)
        self._admit(state, X, scores)
        self._survive(state, X, scores)
        feasible = self._violation(scores) == 0
        state.polished, state.polished_objectives = X[feasible], scores[feasible, : len(self.objectives)]

    def _admit(self, state: FrontState, X: Array, scores: Array) -> None:
        super()._admit(state, X, scores)
        if state.violation == 0 and not len(state.corners):
            state.corners = pareto.box(self._objectives(state))
            state.hypervolume = pareto.hypervolume(self._objectives(state), state.corners)

    def _evolve(self, state: FrontState, budget: int) -> None:
        before = state.violation
        super()._evolve(state, budget)
        if state.violation > 0:
            state.stall_count = (
                0 if state.violation < before * (1 - 10 * self.search.tolerance) else state.stall_count + 1
            )
            state.done = state.stall_count >= 2 * self.search.patience and not state.truncated

    def _children(self, state: FrontState, n: int) -> Array:
        X, search = super()._children(state, n), self.search
        if state.generation:
            parents = state.front[state.rng.integers(len(state.front), size=n // 2)]
            X[: n // 2] = scattered(parents, search.low, search.high, state.rng)
        return search.tidied(X)
