"""The search for a Pareto front: its ends, and then rounds of NSGA-II and of descents into its gaps.

As in `search.py`, a `quick` scorer explores, and only the `exact` one puts a plan on the front.
"""

import json
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from . import pareto
from .evolution import breed, latin_hypercube
from .pool import Scorer
from .problem import Array, Goal
from .search import PolishedEvolution, settled

DESCENTS_A_ROUND = 6
FIRST_ROUNDS = 4  # are of evolution alone, which covers a whole front sooner than descents do


@dataclass
class FrontState:
    """Scores have a column for each objective, and then one for each other limited outcome."""

    rng: np.random.Generator
    X: Array  # the population, best first
    scores: Array
    front: Array  # until a plan is feasible, the nearest alone
    front_scores: Array
    visited: Array  # the objectives at which each descent began and ended
    corners: Array  # of the box in which the hypervolume is told: fixed once the ends are known
    earlier: Array  # the front's objectives when this round began
    steps: int = 0
    generation: int = 0
    evaluations: int = 0
    failures: int = 0
    stale: int = 0  # rounds since one gained
    violation: float = np.inf
    hypervolume: float = 0.0
    done: bool = False
    cramped: bool = False

    @property
    def standing(self) -> tuple[float, float]:
        return self.violation, -self.hypervolume

    def pack(self) -> dict[str, NDArray[Any]]:
        values = {field.name: np.array(getattr(self, field.name)) for field in fields(self)[1:]}
        return values | {"rng": np.array(json.dumps(self.rng.bit_generator.state))}

    def unpack(self, packed: dict[str, NDArray[Any]]) -> None:
        self.rng.bit_generator.state = json.loads(packed["rng"].item())
        for field in fields(self)[1:]:
            value = packed[field.name]
            setattr(self, field.name, value if value.ndim else value.item())


def scored(objectives: tuple[str, ...], goal: Goal) -> tuple[str, ...]:
    """The outcomes that a front's scorers must give."""
    return tuple(dict.fromkeys([*objectives, *goal.limits]))


@dataclass(frozen=True)
class FrontSearch:
    """`search` lends its limits, bounds and settings. Its scorers give the `scored` outcomes."""

    objectives: tuple[str, ...]
    search: PolishedEvolution
    seed: int
    activities = ("breeding", "polishing")
    row_counts = 1

    def start(self) -> FrontState:
        widths = len(self.search.low), len(self._names), len(self.objectives)
        X, scores, F = (np.empty((0, width)) for width in widths)
        return FrontState(np.random.default_rng([self.seed, 1]), X, scores, X, scores, F, F, F)

    def step(self, state: FrontState, budget: int) -> str:
        ends, state.steps = len(self.objectives), state.steps + 1
        if state.steps <= ends:
            self._find_end(state, state.steps - 1, max(budget // (ends - state.steps + 2), 1))
            state.done = state.violation > 0 and (state.steps == ends or not state.cramped)
            return "polishing"
        turn = (state.steps - ends - FIRST_ROUNDS) % (1 + DESCENTS_A_ROUND)
        if state.steps <= ends + FIRST_ROUNDS or turn == 0:
            self._evolve(state, state.evaluations + budget)
            if turn == 0:
                self._end_round(state)
            return "breeding"
        self._fill_gap(state, budget)
        return "polishing"

    def finish(self, state: FrontState) -> None:
        order = np.lexsort(self._objectives(state).T[::-1])
        state.front, state.front_scores = state.front[order], state.front_scores[order]

    def _find_end(self, state: FrontState, i: int, budget: int) -> None:
        """By the very search that would minimise this objective alone."""
        found = settled(self._aimed(i, {}), self.seed, budget)
        assert found.best is not None
        state.evaluations += found.evaluations
        state.failures += found.failures
        state.cramped |= found.cramped
        self._admit(state, found.best.x[None], self.search.exact(found.best.x[None]))
        if state.violation == 0:
            state.visited = self._objectives(state)
            state.corners = pareto.box(state.visited)
            state.hypervolume = pareto.hypervolume(state.visited, state.corners) * (
                i + 1 == len(self.objectives)
            )

    def _evolve(self, state: FrontState, end: int) -> None:
        """Some generations, with the front's plans among the parents."""
        search, size, born = self.search, self.search.breeding.population, []
        self._survive(state, state.front, state.front_scores)
        for _ in range(search.generations):
            if not (n := self._afford(state, size, end)):
                break
            if state.generation == 0:
                X = latin_hypercube(n, search.low, search.high, state.rng)
            else:
                place = np.arange(len(state.X), dtype=float)
                X = breed(state.X, place, n, search.low, search.high, search.breeding, state.rng)
            scores = search.quick(X)
            state.failures += int((~np.isfinite(scores).all(axis=1)).sum())
            state.generation += 1
            self._survive(state, X, scores)
            born.append((X, scores))

        X, scores = (np.vstack(part) for part in zip(*born, strict=True))
        if search.exact is not search.quick:
            chosen = self._best(np.vstack([state.front_scores, scores])) - len(state.front)
            X = X[chosen[chosen >= 0]]
            X = X[: self._afford(state, len(X), end)]
            scores = search.exact(X) if len(X) else scores[:0]
        self._admit(state, X, scores)

    def _fill_gap(self, state: FrontState, budget: int) -> None:
        """Descend from between two neighbours on the front, as far as can be from where others have."""
        F = self._objectives(state)
        Z, visited = (pareto.scaled(points, pareto.box(F)) for points in (F, state.visited))
        pairs = np.transpose(minimum_spanning_tree(cdist(Z, Z)).nonzero())
        if not len(pairs):
            return
        pair = pairs[cdist(Z[pairs].mean(axis=1), visited).min(axis=1).argmax()]
        target, i = F[pair].mean(axis=0), int(np.ptp(Z[pair], axis=0).argmin())
        # The objectives in which the two differ most are held, which keeps the new plan between them.
        search = self._aimed(i, {name: target[j] for j, name in enumerate(self.objectives) if j != i})
        found = search.polish(state, state.front[pair].mean(axis=0), budget)
        score = found.score[[search.goal.outcomes.index(name) for name in self._names]]
        self._admit(state, found.x[None], score[None])
        reached = [score[: len(target)]] * bool(np.isfinite(score).all())
        state.visited = np.vstack([state.visited, target, *reached])

    def _end_round(self, state: FrontState) -> None:
        F = self._objectives(state)
        now, before = (
            pareto.hypervolume(points, pareto.box(F)) if len(points) else 0.0 for points in (F, state.earlier)
        )
        state.stale = 0 if now > before * (1 + self.search.tolerance) else state.stale + 1
        state.earlier, state.done = F, state.stale >= self.search.patience and not state.cramped

    def _admit(self, state: FrontState, X: Array, scores: Array) -> None:
        X, scores = np.vstack([state.front, X]), np.vstack([state.front_scores, scores])
        kept = self._best(scores)
        state.front, state.front_scores = X[kept], scores[kept]
        state.violation = float(self._violation(state.front_scores)[0])
        if len(state.corners):
            state.hypervolume = pareto.hypervolume(self._objectives(state), state.corners)

    def _best(self, scores: Array) -> pareto.Indices:
        violation = self._violation(scores)
        if not len(feasible := np.flatnonzero(violation == 0)):
            return np.array([violation.argmin()])
        return feasible[
            pareto.front(scores[feasible, : len(self.objectives)], self.search.breeding.population)
        ]

    def _survive(self, state: FrontState, X: Array, scores: Array) -> None:
        X, scores = np.vstack([X, state.X]), np.vstack([scores, state.scores])
        F, size = scores[:, : len(self.objectives)], self.search.breeding.population
        kept = pareto.ranked(F, self._violation(scores), size)
        state.X, state.scores = X[kept], scores[kept]

    @staticmethod
    def _afford(state: FrontState, wanted: int, end: int) -> int:
        n = min(wanted, end - state.evaluations)
        state.evaluations += n
        state.cramped |= n < wanted
        return n

    def _aimed(self, i: int, held: dict[str, float]) -> PolishedEvolution:
        """The search for one objective, with others `held` at or below some values."""
        goal = Goal(self.objectives[i], {**self.search.goal.limits, **held})
        columns = self._columns(goal)

        def narrowed(scorer: Scorer) -> Scorer:
            return lambda X: scorer(X).take(columns, axis=1)

        return replace(self.search.through(narrowed), goal=goal)

    def _violation(self, scores: Array) -> Array:
        goal = self.search.goal
        return np.where(
            np.isfinite(scores).all(axis=1), goal.violation(scores[:, self._columns(goal)]), np.inf
        )

    def _objectives(self, state: FrontState) -> Array:
        return state.front_scores[:, : len(self.objectives)]

    def _columns(self, goal: Goal) -> list[int]:
        return [self._names.index(name) for name in goal.outcomes]

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return scored(self.objectives, self.search.goal)
