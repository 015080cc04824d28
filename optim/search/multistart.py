"""The search for a problem with exact gradients, such as a long schedule: several descents side by side.

The first starts are spread over the bounds. Later ones are bred from the local optima found so far.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from ..gradients import Gradients, Survey, Surveyor
from ..parallel.pool import Pool
from ..problem import Array, Goal, Problem
from ..scenarios import ScenarioReduction
from .candidates import Candidate, EvaluationCounts
from .descent import Aim, Descents, Request, Space
from .lagrangian import Sample
from .memetic import MemeticSearch, SearchState
from .operators import latin_hypercube
from .over_draws import WorkingSet, most_scenarios

DESCENTS_KEY, SURVEYS_KEY = 300, 400  # added to a scorer's key in the journal
MOST_SURVEYS = 12  # in a descent over draws
SAME_PLAN = 0.03  # of each variable's range
LEAST_A_START = 600  # evaluations. A small budget goes further in a few descents than in many.
MOST_FOR_A_CONSTANT = 15_000  # evaluations. If no constant plan is feasible, its search could take all.
CLEAR = 3  # times the least gain: only a gain this large resets the count of fruitless starts
RETRIES = 3  # of a polish whose plan turns out to break a limit


class Start(NamedTuple):
    """Where a descent starts, and for which goal."""

    x: Array
    goal: Goal
    is_constant: bool = False  # whether each measure is to have one value throughout
    margin: float = 0.0  # to be left within the logarithm of each limit


class Descender:
    """Runs descents on a pool: for one scenario, or for a `reduction` over draws of the columns `names`."""

    def __init__(
        self,
        pool: Pool,
        surrogate: Problem,
        exact: Problem,
        names: tuple[str, ...],
        space: Space,
        tolerance: float,
        reduction: ScenarioReduction | None = None,
        key: int = 0,
    ) -> None:
        self.space, self.tolerance, self.reduction = space, tolerance, reduction
        scenarios = most_scenarios(len(reduction.failures)) if reduction else 1
        self._descents = Descents(surrogate, exact, tuple(dict.fromkeys(names)), space, tolerance, scenarios)
        self._run = pool.scorer(self._descents, key=key + DESCENTS_KEY)
        if reduction:
            self._objectives, limited = names[: reduction.objectives], names[reduction.objectives :]
            self._failures = dict(zip(limited, reduction.failures, strict=True))
            self._surveyor = Surveyor(reduction, len(space.low))
            gradients = Gradients(surrogate, self._objectives, limited)
            self._gradients = pool.scorer(
                gradients, gradients.outcomes, self._surveyor, key=key + SURVEYS_KEY
            )

    def explore(self, counts: EvaluationCounts, starts: list[Start], budget: int) -> list[Candidate]:
        """Descend on the surrogate from each start to a plan that may be chosen. They share the budget."""
        if not self.reduction:
            return self._descend(counts, self._requests(starts, Aim.ROUND, False, budget))
        end, sets = counts.evaluations + budget, [self._working_set(start) for start in starts]
        found = self._over_draws(
            counts,
            self._requests(starts, Aim.RELAX, False, budget),
            sets,
            budget // (1 if self.space.is_convex else 2),
        )
        if self.space.is_convex:
            return found
        starts = [start._replace(x=plan.x) for start, plan in zip(starts, found, strict=True)]
        return self._over_draws(
            counts, self._requests(starts, Aim.ROUND, True, budget), sets, end - counts.evaluations
        )

    def polish(self, counts: EvaluationCounts, starts: list[Start], budget: int) -> list[Candidate]:
        """Improve plans that may be chosen, on the exact problem. Over draws, the surrogate scores them."""
        requests = self._requests(starts, Aim.POLISH, True, budget)
        if not self.reduction:
            return self._descend(counts, requests)
        return self._over_draws(counts, requests, [self._working_set(start) for start in starts], budget)

    def _requests(self, starts: list[Start], aim: Aim, is_near: bool, budget: int) -> list[Request]:
        share = budget // len(starts)
        return [
            Request(x, goal, Sample.of_one(goal, len(x)), aim, is_near, share, margin, is_constant)
            for x, goal, is_constant, margin in starts
        ]

    def _working_set(self, start: Start) -> WorkingSet:
        assert self.reduction
        return WorkingSet(start.goal, self.reduction.scenarios, self._objectives, self._failures)

    def _descend(self, counts: EvaluationCounts, requests: list[Request]) -> list[Candidate]:
        rows = self._run(np.array([self._descents.row(request) for request in requests]))
        replies = [
            self._descents.reply(request.goal, row) for request, row in zip(requests, rows, strict=True)
        ]
        for _, spent in replies:
            counts.add(spent)
        return [found for found, _ in replies]

    def _surveys(self, X: Array) -> list[Survey]:
        return [self._surveyor.survey(x, row) for x, row in zip(X, self._gradients(X), strict=True)]

    def _over_draws(
        self, counts: EvaluationCounts, requests: list[Request], sets: list[WorkingSet], budget: int
    ) -> list[Candidate]:
        """Survey and descend in turn, for all the requests in step, until no new draw matters to any."""
        end, going = counts.evaluations + budget, dict(enumerate(requests))
        best = [Candidate.unscored(request.start, request.goal) for request in requests]
        last: dict[int, Candidate] = {}  # what each one's last descent found, on its sample
        twins: dict[int, int] = {}  # those that met another, and left the rest to it
        for surveys_left in reversed(range(MOST_SURVEYS)):
            if counts.spend(len(going), end) < len(going):
                break
            surveys = self._surveys(np.array([request.start for request in going.values()]))
            for (i, request), survey in zip([*going.items()], surveys, strict=True):
                goal, score = request.goal, sets[i].scores(survey)
                if not np.isfinite(score).all():
                    counts.failures += 1
                    del going[i]
                    continue
                is_enough, before = sets[i].update(survey), best[i]
                if i in last:
                    # A polish holds the limits on the exact problem, which a survey does not see.
                    if is_enough:
                        score[1:] = np.where(request.sample.held.any(axis=0), last[i].score[1:], score[1:])
                    best[i] = min(
                        before,
                        Candidate(request.start, score, goal.merit(score)),
                        key=lambda plan: plan.merit,
                    )
                    tolerance = self.tolerance * (1 if request.aim == Aim.POLISH else 10)
                    # If the sample predicted the objective, its gradient there was about right too.
                    was_foreseen = abs(last[i].score[0] - score[0]) <= tolerance * abs(score[0])
                    if is_enough and (was_foreseen or best[i] is before):
                        del going[i]
                        continue
                aim = Aim.IMPROVE if i in last and request.aim == Aim.ROUND else request.aim
                share = (end - counts.evaluations) // len(surveys) - 1
                going[i] = request._replace(
                    sample=sets[i].sample(survey),
                    aim=aim,
                    budget=max(share, 0),
                    is_near=request.is_near or i in last,
                )
            if not going or not surveys_left:
                break
            last = dict(zip(going, self._descend(counts, [*going.values()]), strict=True))
            going = {i: request._replace(start=last[i].x) for i, request in going.items()}
            for i, j in itertools.combinations([*going], 2):
                if i in going and j in going and self._have_met(going[i], going[j]):
                    twins[j] = i
                    del going[j]
        for j, i in reversed(twins.items()):
            best[j] = best[i]
        return best

    def _have_met(self, one: Request, other: Request) -> bool:
        is_near = np.abs(one.start - other.start) <= SAME_PLAN * (self.space.high - self.space.low)
        return one.goal == other.goal and one.is_constant == other.is_constant and bool(is_near.all())


@dataclass(frozen=True, kw_only=True)
class MultistartSearch(MemeticSearch):
    """Rounds of descents on the surrogate. The best of a round is polished exactly, if it is a gain.

    The population is the local optima. The first round has the best constant plan among its starts, if the
    plan has stages, and the `alternatives`: plans with NaN for whatever they leave as it is.
    """

    descender: Descender
    starts: int = 4  # in a round
    alternatives: Array | None = None
    constant_by_differences: bool = False  # whether the constant plan of `stage_map` has a memetic search

    def step(self, state: SearchState, budget: int) -> str:
        """Advance by a round, by the polish of its best, or after the first by a constant plan's search."""
        end = state.evaluations + budget
        if self._lacks_a_constant(state) and not state.starts:
            self._search_constant(state, budget)
        elif not state.starts:
            self._explore(state, budget)
            if state.starts and not state.truncated and state.evaluations < end:
                return "polishing"
        if state.starts:
            state.update_best(self.refine(state, state.starts[-1], end - state.evaluations))
            state.starts, state.elites = [], []
        assert state.best
        state.done = state.stall_count >= self._enough * (1 if state.best.merit[0] == 0 else 2)
        state.done &= not state.truncated and not self._lacks_a_constant(state)
        state.evaluations = end if state.truncated else state.evaluations
        return "polishing"

    def _lacks_a_constant(self, state: SearchState) -> bool:
        return self.constant_by_differences and self.stage_map is not None and state.generation == 1

    def _search_constant(self, state: SearchState, budget: int) -> None:
        """Search for the best constant plan. If that beats the staged ones, it is polished in stages."""
        assert self.stage_map is not None and state.best
        staged = state.best
        self._search_coarse_plan(state, self.stage_map, min(budget, MOST_FOR_A_CONSTANT))
        state.truncated &= budget <= MOST_FOR_A_CONSTANT
        state.generation += 1
        state.update_best(staged)
        if state.best is not staged:
            state.starts = [state.best.x]

    def _explore(self, state: SearchState, budget: int) -> None:
        """Run a round of descents. If its best is a gain, that is left in `starts` to be polished."""
        starts, covered = self._starts(state), max(budget // LEAST_A_START, 1)
        state.truncated |= covered < len(starts)
        found = self.descender.explore(state, starts[:covered], budget * 7 // 8)
        X = self.repaired(np.array([plan.x for plan in found]))
        scores = np.array([plan.score for plan in found])
        parents = state.X, state.scores, state.cost
        state.X, state.scores, state.cost = self._survivors((X, scores, self._cost(scores)[0]), parents)
        state.generation += 1
        state.stall_count += len(found)
        leader = Candidate.best_of(X, scores, self.goal)
        if state.best is None or self._is_gain(leader.merit, state.best_local_merit):
            if self._is_gain(leader.merit, state.best_local_merit, CLEAR):
                # The starts that all but matched it confirm it.
                state.stall_count = sum(not self._is_gain(leader.merit, plan.merit, CLEAR) for plan in found)
            state.starts, state.elites, state.best_local_merit = [leader.x], [leader], leader.merit

    def finish(self, state: SearchState) -> None:
        """Take no measures, or an alternative, in place of the plan if that is better."""
        assert state.best
        X = self.repaired(np.vstack([self.neutral_start, self._alternatives_to(state.best.x)]))
        if self.descender.reduction and state.best.merit[0] == 0:  # exact scores over draws are costly
            X = X[self.surrogate(X)[:, 0] < state.best.score[0] + 0.02 * abs(state.best.score[0])]
        if len(X):
            state.update_best(Candidate.best_of(X, self.exact(X), self.goal))

    def polish(self, counts: EvaluationCounts, start: Array, budget: int) -> Candidate:
        """Descend from `start`, on the surrogate and then exactly, and return the best plan met."""
        end = counts.evaluations + budget
        found = self.descender.explore(counts, [Start(start, self.goal)], budget * 3 // 4)[0]
        return self.refine(counts, self.repaired(found.x[None])[0], end - counts.evaluations)

    def refine(self, counts: EvaluationCounts, x: Array, budget: int) -> Candidate:
        """Improve a plan that may be chosen without leaving its local optimum, and score it exactly."""
        return self.refine_for([self.goal], counts, x, budget)[0]

    def refine_for(
        self, goals: Sequence[Goal], counts: EvaluationCounts, x: Array, budget: int
    ) -> list[Candidate]:
        """Refine one plan for each of some goals, side by side on the ranks. They share the budget."""
        end, going = counts.evaluations + budget, {i: Start(x, goal) for i, goal in enumerate(goals)}
        found: list[list[Candidate]] = [[] for _ in goals]
        for _ in range(RETRIES):
            plans = self.descender.polish(counts, [*going.values()], max(end - counts.evaluations, 0))
            X = np.array([plan.x for plan in plans])
            for (i, start), polished, score in zip([*going.items()], X, self.exact(X), strict=True):
                found[i].append(Candidate.best_of(polished[None], score[None], start.goal))
                if 0 < (excess := found[i][-1].merit[0]) < 0.01 and self.descender.reduction:
                    going[i] = start._replace(x=polished, margin=start.margin + 2 * excess)
                else:
                    del going[i]
            if not going:
                break
        return [min(each, key=lambda plan: plan.merit) for each in found]

    @property
    def _enough(self) -> int:
        """The descents that must find nothing better. One over draws costs as much as many without."""
        return -(-self.patience // 2) if self.descender.reduction else self.patience

    def _alternatives_to(self, x: Array) -> Array:
        if self.alternatives is None:
            return np.empty((0, len(x)))
        return np.where(np.isnan(self.alternatives), x, self.alternatives).clip(self.low, self.high)

    def _starts(self, state: SearchState) -> list[Start]:
        if not state.generation:
            X = np.vstack([self.neutral_start, latin_hypercube(self.starts, self.low, self.high, state.rng)])
            X = np.vstack([X[: self.starts], self._alternatives_to(self.neutral_start)])
            starts = [Start(x, self.goal) for x in X]
            if self.stages and not self.constant_by_differences:
                starts.append(Start(self.neutral_start, self.goal, is_constant=True))
            return starts
        # A child is moved part of the way to a random plan, or its descent would mostly undo the breeding.
        count = (
            min(self.starts, max(self._enough - state.stall_count, 2)) if state.merit[0] == 0 else self.starts
        )
        X, shares = (
            latin_hypercube(count, self.low, self.high, state.rng),
            np.linspace(0.15, 1, count)[:, None],
        )
        return [Start(x, self.goal) for x in shares * X + (1 - shares) * self._children(state, count)]

    def _as_memetic(self) -> MemeticSearch:
        shared = {field.name: getattr(self, field.name) for field in fields(MemeticSearch)}
        return MemeticSearch(**shared)

    def _is_gain(self, new: tuple[float, float], old: tuple[float, float], times: float = 1) -> bool:
        """Descents on the surrogate end at ten times the tolerance, so a smaller gain is chance."""
        return MemeticSearch._is_gain(replace(self, tolerance=10 * times * self.tolerance), new, old)
