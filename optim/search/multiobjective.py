"""The search for a Pareto front: its extremes, then rounds that fill its gaps, interpolate and evolve it.

Gaps are filled by the epsilon-constraint method, and evolution is NSGA-II (Deb et al. 2002). As in
`memetic.py`, a `surrogate` scorer explores, and only the `exact` one puts a plan on the front.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count, islice

import numpy as np
from scipy.spatial.distance import cdist

from ..packing import Packable, stored_keys
from ..problem import Array, Goal, count_failures, with_columns
from . import pareto
from .candidates import EvaluationCounts
from .memetic import MemeticSearch, run_to_end
from .operators import breed, latin_hypercube, warm_up
from .slsqp import restore_feasibility

FIRST_GAPS, GAPS_PER_ROUND = 14, 6
INTERPOLATION_ROUNDS = (0, 2, 6)  # by then there are about twice as many polished plans each time
MAX_RESTORABLE = 0.02  # the largest violation that a Newton step is tried on


@dataclass
class FrontState(EvaluationCounts, Packable):
    """All that a front's search has learnt. Its scores are the objectives, then other limited outcomes."""

    STORED_KEYS = stored_keys(
        "rng X scores front front_scores visited polished polished_objectives corners steps generation "
        "evaluations failures violation hypervolume done",
        previous_objectives="earlier",
        stall_count="stale",
        truncated="cramped",
    )
    rng: np.random.Generator
    X: Array  # the population, best first
    scores: Array
    front: Array  # until a plan is feasible, the nearest alone
    front_scores: Array
    visited: Array  # the objectives at which local searches began and ended
    polished: Array  # the feasible plans that they reached
    polished_objectives: Array
    corners: Array  # of the box in which the hypervolume is measured: fixed once the extremes are known
    previous_objectives: Array  # the front's objectives when this round began
    steps: int = 0
    generation: int = 0
    stall_count: int = 0  # rounds since one gained
    violation: float = np.inf
    hypervolume: float = 0.0
    done: bool = False

    @property
    def merit(self) -> tuple[float, float]:
        """The front's violation, and minus its hypervolume."""
        return self.violation, -self.hypervolume


def scored(objectives: tuple[str, ...], goal: Goal) -> tuple[str, ...]:
    """Return the outcomes that a front's scorers must give."""
    return tuple(dict.fromkeys([*objectives, *goal.limits]))


@dataclass(frozen=True)
class FrontSearch:
    """The search for a front of smooth objectives.

    `search` lends its limits, bounds and settings. Its scorers give the `scored` outcomes.
    """

    objectives: tuple[str, ...]
    search: MemeticSearch
    seed: int
    activities = ("breeding", "polishing")
    cost_per_row = 1

    def start(self) -> FrontState:
        """Return a state with an empty population and an empty front."""
        warm_up()
        widths = len(self.search.low), len(self._names), len(self.objectives)
        X, scores, F = (np.empty((0, width)) for width in widths)
        return FrontState(np.random.default_rng([self.seed, 1]), X, scores, X, scores, F, X, F, F, F)

    def step(self, state: FrontState, budget: int) -> str:
        """Take the next action of the schedule."""
        action = next(islice(self._schedule(), state.steps, None))
        state.steps += 1
        action(state, budget)
        return "breeding" if action == self._evolve else "polishing"

    def _schedule(self) -> Iterator[Callable[[FrontState, int], None]]:
        """Yield each step's action. The whole front is sketched first, since its extremes take longer."""
        extremes = range(len(self.objectives))
        yield from (partial(self._estimate_extreme, i) for i in extremes)
        for n in count():
            yield from [self._fill_gap] * -(-(GAPS_PER_ROUND if n else FIRST_GAPS) // self._gaps_at_once)
            if n in INTERPOLATION_ROUNDS:
                yield self._interpolate
            if n == 0:
                yield from (partial(self._find_extreme, i) for i in extremes)
            yield self._evolve

    @property
    def _gaps_at_once(self) -> int:
        return 1

    def finish(self, state: FrontState) -> None:
        """Sort the front by its objectives."""
        order = np.lexsort(self._objectives(state).T[::-1])
        state.front, state.front_scores = state.front[order], state.front_scores[order]

    def final_candidates(self, state: FrontState) -> Array:
        """Return the plans that are to be evaluated afresh at the end."""
        return state.front

    def _estimate_extreme(self, i: int, state: FrontState, budget: int) -> None:
        found = self._single_objective(i, {}).polish(state, self.search.neutral_start, -(-budget // 2))
        self._add_polished(state, found.x)

    def _find_extreme(self, i: int, state: FrontState, budget: int) -> None:
        """Run the very search that would minimise objective `i` alone."""
        found = run_to_end(self._single_objective(i, {}), self.seed, -(-budget // 2))
        assert found.best is not None
        state.add(found)
        self._add_polished(state, found.best.x)
        state.done = state.violation > 0 and not state.truncated
        if state.violation == 0 and i + 1 == len(self.objectives):
            state.corners = pareto.box(self._objectives(state))
            state.hypervolume = pareto.hypervolume(self._objectives(state), state.corners)

    def _add_polished(self, state: FrontState, x: Array, score: Array | None = None) -> None:
        scores = self.search.exact(x[None]) if score is None else score[None]
        self._update_front(state, x[None], scores)
        if self._violation(scores)[0] == 0:
            F = scores[:, : len(self.objectives)]
            state.visited = np.vstack([state.visited, F])
            state.polished_objectives = np.vstack([state.polished_objectives, F])
            state.polished = np.vstack([state.polished, x])

    def _evolve(self, state: FrontState, budget: int) -> None:
        """End a round with some generations, which have the front's plans among their parents."""
        search, end = self.search, state.evaluations + budget
        offspring = []
        self._select_survivors(state, state.front, state.front_scores)
        for _ in range(search.generations):
            if not (n := state.spend(search.breeding.population, end)):
                break
            X = search.allowed(self._children(state, n))
            scores = search.surrogate(X)
            state.failures += count_failures(scores)
            state.generation += 1
            self._select_survivors(state, X, scores)
            offspring.append((X, scores))

        X, scores = (np.vstack(part) for part in zip(*offspring, strict=True))
        if search.exact is not search.surrogate:
            chosen = self._front_indices(np.vstack([state.front_scores, scores])) - len(state.front)
            X = X[chosen[chosen >= 0]]
            X = X[: state.spend(len(X), end)]
            scores = search.exact(X) if len(X) else scores[:0]
        self._update_front(state, X, scores)
        if state.violation == 0:
            self._end_round(state)

    def _children(self, state: FrontState, n: int) -> Array:
        search = self.search
        if state.generation == 0:
            return latin_hypercube(n, search.low, search.high, state.rng)
        rank = np.arange(len(state.X), dtype=float)
        return breed(state.X, rank, n, search.low, search.high, search.breeding, state.rng)

    def _fill_gap(self, state: FrontState, budget: int) -> None:
        """Search locally from between two neighbours on the front."""
        if len(state.front) >= 2:
            search, start = self._next_gap(state)
            found = search.polish(state, start, budget)
            self._add_polished(
                state, found.x, found.score[[search.goal.outcomes.index(name) for name in self._names]]
            )

    def _next_gap(self, state: FrontState) -> tuple[MemeticSearch, Array]:
        """Return the search and the start for the gap that is furthest from where other searches were."""
        F = self._objectives(state)
        Z, visited = (pareto.scaled(points, pareto.box(F)) for points in (F, state.visited))
        pairs = pareto.neighbours(Z)
        pair = pairs[cdist(Z[pairs].mean(axis=1), visited).min(axis=1).argmax()]
        target, i = F[pair].mean(axis=0), int(np.ptp(Z[pair], axis=0).argmin())
        state.visited = np.vstack([state.visited, target])
        # The objectives in which the two differ most are capped, which keeps the new plan between them.
        caps = {name: target[j] for j, name in enumerate(self.objectives) if j != i}
        return self._single_objective(i, caps), state.front[pair].mean(axis=0)

    def _interpolate(self, state: FrontState, budget: int) -> None:
        """Try blends of neighbouring polished plans, which on a smooth front are nearly as good."""
        if len(state.polished) < 2:
            return
        search, end = self.search, state.evaluations + budget
        kept = pareto.front(state.polished_objectives, len(state.polished))
        F = state.polished_objectives[kept]
        Z = pareto.scaled(F, pareto.box(F))
        if not len(pairs := pareto.neighbours(Z)):
            return
        lengths = np.linalg.norm(Z[pairs[:, 0]] - Z[pairs[:, 1]], axis=1)
        counts = np.rint(search.breeding.population * lengths / lengths.sum()).astype(int).clip(1)
        segments = zip(state.polished[kept[pairs]], counts, strict=True)
        X = np.vstack([np.linspace(first, last, n, endpoint=False)[1:] for (first, last), n in segments])
        if not len(X := search.allowed(X[: state.spend(len(X), end)])):
            return
        scores = search.exact(X)
        self._update_front(state, X, scores)
        self._restore(state, X, scores, end)

    def _restore(self, state: FrontState, X: Array, scores: Array, end: int) -> None:
        """Bring the blends that are just beyond a limit back within it."""
        search = self.search
        violation, d = self._violation(scores), X.shape[1]
        cost = d + 2  # the differences, and then the new plan
        near = np.flatnonzero((violation > 0) & (violation < MAX_RESTORABLE))
        if len(near := near[: state.spend(cost * len(near), end) // cost]):
            single = self._single_objective(0, {})
            scores = scores[near][:, self._columns(search.goal)]
            X = restore_feasibility(X[near], scores, single.goal, search.low, search.high, single.surrogate)
            self._update_front(state, X, search.exact(X))

    def _end_round(self, state: FrontState) -> None:
        F, previous = self._objectives(state), state.previous_objectives
        now = pareto.hypervolume(F, pareto.box(F))
        before = pareto.hypervolume(previous, pareto.box(F)) if len(previous) else 0.0
        state.stall_count = 0 if now > before * (1 + self.search.tolerance) else state.stall_count + 1
        state.previous_objectives = F
        state.done = state.stall_count >= self.search.patience and not state.truncated

    def _update_front(self, state: FrontState, X: Array, scores: Array) -> None:
        X, scores = np.vstack([state.front, X]), np.vstack([state.front_scores, scores])
        kept = self._front_indices(scores)
        state.front, state.front_scores = X[kept], scores[kept]
        state.violation = float(self._violation(state.front_scores)[0])
        if len(state.corners):
            state.hypervolume = pareto.hypervolume(self._objectives(state), state.corners)

    def _front_indices(self, scores: Array) -> pareto.Indices:
        violation = self._violation(scores)
        if not len(feasible := np.flatnonzero(violation == 0)):
            return np.array([violation.argmin()])
        F = scores[feasible, : len(self.objectives)]
        return feasible[pareto.front(F, self.search.breeding.population)]

    def _select_survivors(self, state: FrontState, X: Array, scores: Array) -> None:
        X, scores = np.vstack([X, state.X]), np.vstack([scores, state.scores])
        F, size = scores[:, : len(self.objectives)], self.search.breeding.population
        kept = pareto.ranked(F, self._violation(scores), size)
        state.X, state.scores = X[kept], scores[kept]

    def _single_objective(self, i: int, caps: dict[str, float]) -> MemeticSearch:
        """Return the search for objective `i`, with others at or below their `caps`."""
        goal = Goal(self.objectives[i], {**self.search.goal.limits, **caps})
        columns = self._columns(goal)
        search = self.search.wrap_scorers(lambda scorer: with_columns(scorer, columns))
        return replace(search, goal=goal)

    def _violation(self, scores: Array) -> Array:
        violation = self.search.goal.violation(scores[:, self._columns(self.search.goal)])
        return np.where(np.isfinite(scores).all(axis=1), violation, np.inf)

    def _objectives(self, state: FrontState) -> Array:
        return state.front_scores[:, : len(self.objectives)]

    def _columns(self, goal: Goal) -> list[int]:
        return [self._names.index(name) for name in goal.outcomes]

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return scored(self.objectives, self.search.goal)
