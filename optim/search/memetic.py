"""The two searches for one plan: a genetic algorithm, and a memetic one that adds local search.

Both explore with a `surrogate` scorer, and take their answer only from an `exact` one, which may be the same.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..packing import Packable, Packed, stored_keys
from ..problem import Array, Goal, Scorer
from .candidates import Candidate, EvaluationCounts
from .choices import Levels, Stages
from .hints import SearchHints
from .operators import Breeding, Population, breed, flat_costs, latin_hypercube, survivors, warm_up
from .slsqp import SLSQP

STUDY_PENALTY = 8e9
WHOLE_BOX_GENERATIONS = 200  # with nothing feasible; after that, every other hypercube is narrower
SURROGATE_ITERATIONS, EXACT_ITERATIONS = 200, 30


@dataclass
class SearchState(EvaluationCounts, Packable):
    """All that a search has learnt. Nothing here depends on the number of ranks.

    `truncated` is never stored, since the driver takes no snapshot of such a state.
    """

    STORED_KEYS = stored_keys("rng X scores cost generation evaluations failures done", stall_count="stale")
    rng: np.random.Generator
    X: Array  # the population, best first
    scores: Array
    cost: Array
    generation: int = 0
    done: bool = False
    elites: list[Candidate] = field(default_factory=list)  # each plan that has been the population's best
    best: Candidate | None = None  # by the exact scorer
    starts: list[Array] = field(default_factory=list)  # of the local searches so far
    best_local_merit: tuple[float, float] = (np.inf, np.inf)  # of the local searches on the surrogate
    stall_count: int = 0  # local searches since one did better

    @property
    def merit(self) -> tuple[float, float]:
        """The violation and the objective of the best plan met, by either scorer."""
        elite = self.elites[-1].merit if self.elites else (np.inf, np.inf)
        return min(elite, self.best.merit) if self.best else elite

    def update_best(self, plan: Candidate) -> None:
        """Keep `plan`, which the exact scorer has scored, if it is the best so far."""
        if self.best is None or plan.merit < self.best.merit:
            self.best = plan

    def pack(self) -> Packed:
        """Return a copy of the state as arrays, with a row for each candidate."""
        return super().pack() | {
            "starts": np.array(self.starts),
            "polished": np.array(self.best_local_merit),
            "leaders": np.array([np.concatenate(elite) for elite in self.elites]),
            "best": np.array([np.concatenate(self.best)] if self.best else []),
        }

    def unpack(self, packed: Packed) -> None:
        """Restore the state from what `pack` returned."""

        def candidate(row: Array) -> Candidate:
            d = self.X.shape[1]
            return Candidate(row[:d], row[d:-2], (float(row[-2]), float(row[-1])))

        super().unpack(packed)
        self.starts = list(packed["starts"])
        self.best_local_merit = tuple(packed["polished"].tolist())
        self.elites = [candidate(row) for row in packed["leaders"]]
        self.best = candidate(packed["best"][0]) if len(packed["best"]) else None


@dataclass(frozen=True)
class GeneticAlgorithm:
    """The search of Ragonnet et al. (2020): a plan that breaks a limit costs a flat penalty.

    It departs from the authors' program in one way. Until some plan is feasible, each generation is a new
    Latin hypercube. Bred under equal costs, the population would narrow before it had found one.
    """

    goal: Goal
    low: Array
    high: Array
    surrogate: Scorer
    exact: Scorer
    breeding: Breeding = field(default_factory=Breeding)
    penalty: float = STUDY_PENALTY
    # A simpler plan that is searched for first: for each variable, which of that plan's it takes.
    # Its search is by SLSQP, so there must be no `levels`.
    stage_map: NDArray[np.int64] | None = None
    hints: SearchHints | None = None
    no_measures: Array | None = None  # the plan that does nothing, if there is one
    levels: Levels = field(default_factory=Levels)
    stages: Stages | None = None
    activities = ("breeding", "polishing")
    cost_per_row = 1
    first_exact_batch = 18

    def start(self, seed: int | np.random.Generator) -> SearchState:
        """Return a state with an empty population."""
        warm_up()
        empty = np.empty((0, len(self.low))), np.empty((0, len(self.goal.outcomes))), np.empty(0)
        return SearchState(np.random.default_rng(seed), *empty)

    def step(self, state: SearchState, budget: int) -> str:
        """Advance by one generation, or at first by the whole search for the plan of `stage_map`."""
        if self.stage_map is not None and state.best is None:
            return self._search_coarse_plan(state, self.stage_map, budget)
        n = min(self.breeding.population, budget)
        state.truncated |= n < self.breeding.population
        if state.generation == 0:
            X = self._first_generation(state, n, budget)
        elif self._can_select(state):
            X = self._children(state, n)
        else:
            X = latin_hypercube(n, *self._sampling_bounds(state), state.rng)
        X = self.repaired(X)
        scores = self.surrogate(X)
        cost, failures = self._cost(scores)
        best_before = state.cost.item(0) if state.generation else np.inf
        parents = state.X, state.scores, state.cost
        state.X, state.scores, state.cost = self._survivors((X, scores, cost), parents)
        state.generation += 1
        state.evaluations += len(X)
        state.failures += failures
        if not state.elites or state.cost.item(0) < best_before or state.elites[-1].merit[0] > 0:
            self._record_elite(state)
        return "breeding"

    def finish(self, state: SearchState) -> None:
        """Score the best plans exactly until one is feasible, as one on the edge of a limit may not be."""
        X = np.vstack([state.X, *(elite.x for elite in state.elites)])
        scores = np.vstack([state.scores, *(elite.score for elite in state.elites)])
        violation = self.goal.violation(scores)
        order = np.lexsort((scores[:, 0], violation))
        if state.best is not None:
            order = order[[(violation[i], scores[i, 0]) < state.best.merit for i in order]]
        order = order[: (violation == 0).sum() + self.first_exact_batch]
        first, count = 0, self.first_exact_batch
        while first < len(order):
            batch = order[first : first + count]
            exact_scores = scores[batch] if self.exact is self.surrogate else self.exact(X[batch])
            plans = [Candidate(x, y, self.goal.merit(y)) for x, y in zip(X[batch], exact_scores, strict=True)]
            state.update_best(min(plans, key=lambda plan: plan.merit))
            if any(plan.merit[0] == 0 for plan in plans):
                break
            first, count = first + count, 2 * count
        if self.hints and len(incumbents := self.allowed(self.hints.incumbents)):
            for x, y in zip(incumbents, self.exact(incumbents), strict=True):
                state.update_best(Candidate(x, y, self.goal.merit(y)))

    @property
    def neutral_start(self) -> Array:
        """The plan of no measures, or the upper bounds as a fixed start for a problem that has none."""
        return self.high.copy() if self.no_measures is None else self.no_measures.clip(self.low, self.high)

    def repaired(self, X: Array) -> Array:
        """Return the nearest plans to `X` that the hints allow, and that may be chosen."""
        return self.allowed(self.hints.repair(X) if self.hints else X)

    def allowed(self, X: Array) -> Array:
        """Return the nearest plans to `X` that keep to the levels, and to any limit on changes."""
        return self.levels.nearest(self.stages.nearest(X, self.low, self.high) if self.stages else X)

    def initial_points(self, budget: int, counts: EvaluationCounts) -> Array:
        """Return the hints' initial points, or as many as the budget allows, evenly spread among them."""
        assert self.hints
        X = self.repaired(self.hints.initial_points.clip(self.low, self.high))
        counts.truncated |= budget < len(X)
        return X[np.linspace(0, len(X) - 1, min(budget, len(X))).round().astype(int)]

    def wrap_scorers(self, wrap: Callable[[Scorer], Scorer]) -> Self:
        """Return this search with both scorers wrapped. If they were one, they still are."""
        exact = wrap(self.exact)
        surrogate = exact if self.surrogate is self.exact else wrap(self.surrogate)
        return replace(self, exact=exact, surrogate=surrogate)

    def _first_generation(self, state: SearchState, n: int, budget: int) -> Array:
        X = latin_hypercube(n, self.low, self.high, state.rng)
        if state.best is not None:
            X[0] = state.best.x
        if self.hints:
            X = np.vstack([self.initial_points(budget, state), X])[:budget]
            state.truncated |= len(X) == budget
        return X

    def _can_select(self, state: SearchState) -> bool:
        """Tell whether the costs rank the plans, which under a flat penalty takes a feasible one."""
        return state.elites[-1].merit[0] == 0

    def _sampling_bounds(self, state: SearchState) -> tuple[Array, Array]:
        """Return the bounds, or where feasible plans have proved very rare, their half nearer no measures."""
        if self.no_measures is None or state.generation < WHOLE_BOX_GENERATIONS or state.generation % 2:
            return self.low, self.high
        return (self.low + self.no_measures) / 2, (self.high + self.no_measures) / 2

    def _children(self, state: SearchState, n: int) -> Array:
        return breed(state.X, state.cost, n, self.low, self.high, self.breeding, state.rng)

    def _survivors(self, children: Population, parents: Population) -> Population:
        return survivors(children, parents, self.breeding.population)

    def _search_coarse_plan(self, state: SearchState, stage_map: NDArray[np.int64], budget: int) -> str:
        """Run the simpler plan's own search, so that the answer can be no worse than that one's."""
        firsts = np.unique(stage_map, return_index=True)[1]
        low, high = self.low[firsts], self.high[firsts]
        search = self._as_memetic().wrap_scorers(lambda scorer: lambda X: scorer(X.take(stage_map, axis=1)))
        coarse = replace(search, low=low, high=high, stage_map=None, no_measures=None, stages=None)
        found = run_to_end(coarse, state.rng, budget)
        assert found.best is not None
        state.best = found.best._replace(x=found.best.x[stage_map])
        state.add(found)
        return "polishing"

    def _as_memetic(self) -> "MemeticSearch":
        return MemeticSearch(self.goal, self.low, self.high, self.surrogate, self.exact, self.breeding)

    def _cost(self, scores: Array) -> tuple[Array, int]:
        """Return what each plan is ranked by, and the number whose evaluation failed."""
        return flat_costs(scores, self.goal.maxima, self.penalty)

    def _record_elite(self, state: SearchState) -> None:
        elite = state.elites[-1] if state.elites else None
        if (least := state.cost.item(0)) < self.penalty:
            i, merit = 0, (0.0, least)
        elif elite and 0 < elite.merit[0] < np.inf and (state.scores[:, 1:] > elite.score[1:]).all():
            return  # every plan is further from every limit, which is quicker to see than by how much
        else:  # a flat penalty leaves such plans unsorted, but the nearest is what a failed search shows
            i = int(self.goal.violation(state.scores).argmin())
            merit = self.goal.merit(state.scores[i])
        if not elite or merit < elite.merit:
            state.elites.append(Candidate(state.X[i].copy(), state.scores[i].copy(), merit))


@dataclass(frozen=True)
class MemeticSearch(GeneticAlgorithm):
    """Rounds of evolution, each followed by two local searches, until those find nothing better.

    One starts from the population's best. Evolution tends to one basin, so the other starts elsewhere: first
    from the `neutral_start`, and later at random. The first round is the Latin hypercube alone, so that even
    a small budget ends with a polished plan.
    """

    penalty: float = 1e100  # multiplied by 1 + violation, so that failing plans are graded
    generations: int = 5  # in a round
    patience: int = 6  # local searches in a row without a gain, after which the search stops
    tolerance: float = 1e-4  # the smallest relative gain that counts

    def step(self, state: SearchState, budget: int) -> str:
        """Advance by one generation, or at the end of a round by one local search."""
        if len(state.starts) >= 2 * math.ceil(state.generation / self.generations):
            return super().step(state, budget)

        end = state.evaluations + budget
        start = self._next_start(state)
        state.starts.append(start)
        found = self._minimise_surrogate(state, start, budget)
        state.stall_count += 1
        if self._is_gain(found.merit, state.best_local_merit):
            state.update_best(self._minimise_exact(state, found, end - state.evaluations))
            state.best_local_merit = found.merit
            state.stall_count = 0
        feasible = state.best is not None and state.best.merit[0] == 0
        state.done = state.stall_count >= self.patience * (1 if feasible else 2)
        return "polishing"

    def polish(self, counts: EvaluationCounts, start: Array, budget: int) -> Candidate:
        """Search locally from `start`, on the surrogate and then exactly, and return the best plan met."""
        end = counts.evaluations + budget
        found = self._minimise_surrogate(counts, start, budget)
        return self._minimise_exact(counts, found, end - counts.evaluations)

    def refine(self, counts: EvaluationCounts, x: Array, budget: int) -> Candidate:
        """Do the same from a plan that is all but a local optimum."""
        return self.polish(counts, x, budget)

    def refine_for(
        self, goals: Sequence[Goal], counts: EvaluationCounts, x: Array, budget: int
    ) -> list[Candidate]:
        """Refine one plan for each of some goals, which differ only in their limits and share the budget."""
        return [replace(self, goal=goal).refine(counts, x, budget // len(goals)) for goal in goals]

    def _minimise_surrogate(self, counts: EvaluationCounts, start: Array, budget: int) -> Candidate:
        if self.exact is not self.surrogate:  # some of the budget is kept for the exact scorer
            budget -= min(budget // 2, EXACT_ITERATIONS // 3 * (len(start) + 2))
        return self._run_slsqp(counts, start, self.surrogate, budget, SURROGATE_ITERATIONS)

    def _minimise_exact(self, counts: EvaluationCounts, found: Candidate, budget: int) -> Candidate:
        if self.exact is self.surrogate:
            return found
        return self._run_slsqp(counts, found.x, self.exact, budget, EXACT_ITERATIONS)

    def _as_memetic(self) -> "MemeticSearch":
        return self

    def _can_select(self, state: SearchState) -> bool:
        return True

    def _cost(self, scores: Array) -> tuple[Array, int]:
        violation = self.goal.violation(scores)
        cost = np.where(violation == 0, scores[:, 0], self.penalty * (1 + violation))
        return cost, int(np.isinf(violation).sum())

    def _next_start(self, state: SearchState) -> Array:
        if not state.starts and state.best is not None:
            return state.best.x.copy()
        if len(state.starts) == 1:
            return self.neutral_start
        if len(state.starts) % 2:
            return state.rng.uniform(self.low, self.high)
        untried = (x for x in state.X if not any((x == old).all() for old in state.starts))
        return next(untried, state.X[0]).copy()

    def _run_slsqp(
        self, counts: EvaluationCounts, start: Array, scorer: Scorer, budget: int, iterations: int
    ) -> Candidate:
        solver = SLSQP(self.goal, self.low, self.high, scorer, self.surrogate, budget)
        solver.run(start, self.tolerance * 1e-4, iterations)
        counts.add(solver)
        return Candidate(solver.x, solver.score, solver.merit)

    def _is_gain(self, new: tuple[float, float], old: tuple[float, float]) -> bool:
        if old[0] > 0:
            return new[0] < old[0] * (1 - 10 * self.tolerance)
        return new[0] == 0 and new[1] < old[1] - self.tolerance * abs(old[1])


def run_to_end(search: GeneticAlgorithm, seed: int | np.random.Generator, budget: int) -> SearchState:
    """Run a whole search without the driver, as a part of one step of something larger."""
    state = search.start(seed)
    while not state.done and state.evaluations < budget:
        search.step(state, budget - state.evaluations)
    search.finish(state)
    state.truncated |= not state.done
    return state
