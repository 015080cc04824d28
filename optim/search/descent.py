"""One descent by gradients to a plan that may be chosen: relax, limit the changes, round, and search on.

`Descents` makes each a row of a problem, so that several run side by side on the ranks.
"""

import enum
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from ..problem import Array, Differentiable, Goal, Indices, Problem, Scenarios
from .annealing import Annealing
from .candidates import Candidate, EvaluationCounts
from .choices import Levels, Stages
from .lagrangian import Lagrangian, Sample

ROUNDING_STAGES = 6  # in which a relaxed plan is put on its levels
ON_A_LEVEL = 1e-3  # of a variable's range
DATE_PASSES, MOST_FLIPS, GRID_TRIALS = 3, 4, 3
DATE_JUMPS = 6  # to anywhere, in a pass. They are shared among the dates, and each gets at least one.
ITERATIONS_A_VARIABLE, MOST_ITERATIONS, LEAST_PRICE = 50, 1800, 1.5  # of annealing
IDLE = 1e-7  # a variable that moves nothing by more than this share has no effect
DIGITS, MOST_DIGITS = 3, 6  # to which a schedule is rounded, for a range of about 1
ROUNDING_LOSS = 200  # tolerances: what rounding may add to the objective


class Aim(enum.IntEnum):
    """What a descent is for."""

    RELAX = 0  # ignore the levels and the limit on changes
    ROUND = 1  # do that, and then go on to a plan that may be chosen
    IMPROVE = 2  # start from such a plan, and keep to them
    POLISH = 3  # do that on the exact problem, and round a schedule to the digits that are printed


class Request(NamedTuple):
    """All that differs from one descent to another."""

    start: Array
    goal: Goal
    sample: Sample
    aim: Aim
    is_near: bool  # whether the start is near an optimum, which the descent should not leave
    budget: int
    margin: float = 0.0  # to be left within the logarithm of each limit
    is_constant: bool = False  # whether each measure is to have one value throughout


@dataclass(frozen=True, eq=False)
class Space:
    """The plans that may be chosen."""

    low: Array
    high: Array
    neutral: Array  # the value of each variable that has no effect
    levels: Levels
    stages: Stages | None

    @property
    def is_convex(self) -> bool:
        """Whether every plan within the bounds may be chosen."""
        return not self.levels and not (self.stages and self.stages.is_limited)


class Descent:
    """The steps of one descent, which share their multipliers. `tolerance` is the least gain that counts."""

    def __init__(self, solver: Lagrangian, space: Space, request: Request, tolerance: float) -> None:
        self.solver, self.space, self.request, self.goal = solver, space, request, request.goal
        self.tolerance = tolerance / 10 if request.aim == Aim.POLISH else tolerance * 10
        self.has_levels, self.ties = space.levels.mask(len(space.low)), np.arange(len(space.low))
        self.span = np.where(space.high > space.low, space.high - space.low, 1.0)
        self.rng = np.random.default_rng(request.start.view(np.uint64))
        self.limits_changes = bool(space.stages and space.stages.is_limited and not request.is_constant)
        if space.stages and request.is_constant:
            self.ties = space.stages.measures

    def run(self) -> Candidate:
        """Return the best plan met."""
        request, space, nothing = self.request, self.space, np.zeros(len(self.ties), dtype=bool)
        if request.aim <= Aim.ROUND:
            found = self._minimise(request.start, nothing, is_near=request.is_near)
            if request.aim == Aim.RELAX or space.is_convex:
                return found
            found = self._with_few_changes(found.x) if self.limits_changes else found
            return self._on_levels(self._rounded(found.x)) if space.levels else found
        if space.stages and self.limits_changes:
            self.ties = space.stages.ties(space.stages.dates_of(request.start, space.low, space.high))
        found = self._on_levels(request.start)
        if request.aim != Aim.POLISH:
            return found
        found = self._without_idle_measures(self._flipped(found))
        return self._on_the_grid(found) if space.stages else found

    def _minimise(
        self, x: Array, fixed: NDArray[np.bool_], *, is_near: bool = True, margin: float = 0.0
    ) -> Candidate:
        low, high = (np.where(fixed, x, bound) for bound in (self.space.low, self.space.high))
        margin += self.request.margin
        return self.solver.minimise(x, low, high, self.ties, self.tolerance, is_near=is_near, margin=margin)

    def _with_few_changes(self, x: Array) -> Candidate:
        """Tie the stages between the dates that suit `x` best, and move each date while that gains."""
        stages, nothing = self.space.stages, np.zeros(len(x), dtype=bool)
        assert stages

        def between(dates: Indices, start: Array) -> Candidate:
            self.ties = stages.ties(dates)
            return self._minimise(start, nothing, is_near=False)

        dates = stages.best_dates((x - self.space.low) / self.span)
        best, stride = between(dates, x), max(len(stages.dates) // (4 * len(dates) + 4), 1)
        for _ in range(DATE_PASSES):
            before = best
            for i in range(len(dates)):
                anywhere = self.rng.permutation(len(stages.dates))[: max(DATE_JUMPS // len(dates), 1)]
                for date in dict.fromkeys([dates[i] - stride, dates[i] + stride, *anywhere]):
                    if 0 <= date < len(stages.dates) and date not in dates:
                        moved = np.where(np.arange(len(dates)) == i, date, dates)
                        found = between(moved, best.x)
                        best, dates = (found, moved) if found.merit < best.merit else (best, dates)
            if best is before and stride == 1:
                break
            stride = max(stride // 2, 1)
        self.ties = stages.ties(dates)
        return best

    def _rounded(self, x: Array) -> Array:
        """Put a relaxed plan on the levels. Each stage fixes what moves least, and searches the rest."""
        fixed = np.zeros(len(x), dtype=bool)
        for stages_left in range(ROUNDING_STAGES, 1, -1):
            nearest = self.space.levels.nearest(x)
            moves = np.abs(nearest - x) / self.span
            if not len(between := np.sort(moves[moves > ON_A_LEVEL])):
                break
            # One that is on a level may yet be wanted elsewhere, so it is fixed only by the last stage.
            fixed |= (moves > ON_A_LEVEL) & (moves <= between[(len(between) - 1) // min(stages_left, 3)])
            x = self._minimise(np.where(fixed, nearest, x), fixed).x
        return self.space.levels.nearest(x)

    def _on_levels(self, x: Array) -> Candidate:
        """Search the variables that have no levels, or if all have, search among the levels."""
        return self._annealed(x) if self.has_levels.all() else self._minimise(x, self.has_levels)

    def _annealed(self, x: Array) -> Candidate:
        """Anneal on the surrogate, and return the best plan by the exact problem. A polish starts cooler."""
        solver, space, is_first = self.solver, self.space, self.request.aim == Aim.ROUND
        score, price = functools.partial(solver.scored, exactly=False), max(2 * solver.price, LEAST_PRICE)
        chains = Annealing(
            self.goal, score, space.levels, space.stages, self.ties, price, self.request.margin, self.rng
        )
        iterations = min(ITERATIONS_A_VARIABLE * len(np.unique(self.ties)), MOST_ITERATIONS)
        iterations = max(
            iterations // len(solver.sample.scenarios) // (1 if is_first else 2), ITERATIONS_A_VARIABLE
        )
        # The start is scored first, in case the budget ends.
        best = (
            Candidate.best_of(x[None], scores, self.goal) if len(scores := solver.scored(x[None])) else None
        )
        X = chains.run(x, iterations, 1.0 if is_first else 0.3)
        if len(scores := solver.scored(X)) and best:
            return min(best, Candidate.best_of(X, scores, self.goal), key=lambda plan: plan.merit)
        return best or Candidate.unscored(x, self.goal)

    def _flipped(self, best: Candidate) -> Candidate:
        """Try a level more or less where a relaxed plan moves most, and search the other variables again."""
        if self.has_levels.all() or not self.has_levels.any():
            return best
        fine, self.tolerance, before = self.tolerance, 100 * self.tolerance, best
        moves = (
            (self._minimise(best.x, np.zeros_like(self.has_levels)).x - best.x) * self.has_levels / self.span
        )
        firsts = np.unique(self.ties, return_index=True)[1]
        for i in firsts[np.argsort(-np.abs(moves[firsts]), kind="stable")[:MOST_FLIPS]]:
            if abs(moves[i]) > ON_A_LEVEL:
                x = self.space.levels.moved(best.x, (self.ties == self.ties[i]) * int(np.sign(moves[i])))
                best = min(best, self._minimise(x, self.has_levels), key=lambda plan: plan.merit)
        self.tolerance = fine
        return best if best is before else self._minimise(best.x, self.has_levels)

    def _without_idle_measures(self, best: Candidate) -> Candidate:
        """Give the variables that have no effect their neutral values, so that no measure is idle."""
        if best.merit[0] > 0 or self.has_levels.all():
            return best
        is_idle = np.bincount(self.ties, self.solver.sensitivities(best.x) * self.span)[self.ties] < IDLE
        x = np.where(is_idle, self.space.neutral, best.x)
        if (x == best.x).all() or not len(scores := self.solver.scored(x[None])):
            return best
        found = Candidate.best_of(x[None], scores, self.goal)
        return found if found.merit <= (0, best.merit[1] + self.tolerance * abs(best.merit[1])) else best

    def _on_the_grid(self, best: Candidate) -> Candidate:
        """Round to the digits that are printed, or to more if that costs too much.

        If rounding breaks a limit, the search aims further inside it, and the plan is rounded again.
        """
        space = self.space
        for digits in range(DIGITS, MOST_DIGITS + 1) if best.merit[0] < np.inf else ():
            scale, margin, found = 10.0 ** (digits - np.rint(np.log10(self.span))), 0.0, best
            for trial in reversed(range(GRID_TRIALS)):
                x = (np.rint(found.x * scale) / scale).clip(space.low, space.high)
                for kept in (space.low, space.high, space.neutral):  # which may have more digits
                    x = np.where(np.abs(found.x - kept) * scale < 0.5, kept, x)
                # A small weight may differ in kind from none, as when it gets all that the others leave.
                inside = np.where(
                    (x == space.low) & (found.x > space.low), np.floor(x * scale + 1 + 1e-6) / scale, x
                )
                X = np.unique(np.where(self.has_levels, found.x, [x, inside.clip(max=space.high)]), axis=0)
                if not len(scores := self.solver.scored(X)):
                    return best
                is_better = scores[-1, 0] < scores[0, 0] - self.tolerance * abs(scores[0, 0])
                x, score = (X[-1], scores[-1]) if is_better else (X[0], scores[0])
                rounded = Candidate(x, score, self.goal.merit(score))
                excess = self.goal.excess(rounded.score).max(initial=-np.inf) + self.request.margin
                loss = (rounded.merit[1] - best.merit[1]) / (abs(best.merit[1]) or 1)
                if best.merit[0] > 0 or (excess <= 0 and loss <= ROUNDING_LOSS * self.tolerance):
                    return rounded
                margin += 2 * excess
                if not (
                    trial and excess > 0 and margin * self.solver.price <= 2 * ROUNDING_LOSS * self.tolerance
                ):
                    break
                is_settled = self.has_levels | (x == space.low) | (x == space.high)
                found = self._minimise(np.where(is_settled, x, found.x), is_settled, margin=margin)
        return best


@dataclass(frozen=True, eq=False)
class Descents:
    """A problem whose plans are requests for descents, and whose outcomes are what those found and spent.

    A goal may name only `names`, and a sample may have at most `most_scenarios`.
    """

    surrogate: Problem
    exact: Problem
    names: tuple[str, ...]
    space: Space
    tolerance: float
    most_scenarios: int
    rowwise = True

    @cached_property
    def _sizes(self) -> dict[str, int]:
        d, names, scenarios = len(self.space.low), len(self.names), self.most_scenarios
        sizes = {"start": d, "settings": 7, "maxima": names, "scenarios": scenarios, "weights": scenarios}
        return sizes | {"held": scenarios * names, "corrections": (1 + names) * (d + 1)}

    @cached_property
    def variables(self) -> Mapping[str, tuple[float, float]]:
        """The cells of a request, by number."""
        return dict.fromkeys(map(str, range(sum(self._sizes.values()))), (-np.inf, np.inf))

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """The cells of a reply, by number: the plan, its scores, and the three counts."""
        return tuple(map(str, range(len(self.space.low) + 1 + len(self.names) + 3)))

    def warm_up(self) -> None:
        """Compile the problems, and the surrogate's gradient."""
        values, pullback = cast(Differentiable, self.surrogate).linearised(self.space.high, 0)
        pullback(np.zeros(len(values)))
        cast(Differentiable, self.exact).linearised(self.space.high, 0)

    def row(self, request: Request) -> Array:
        """Return a request as a plan of this problem."""
        goal, sample = request.goal, request.sample
        limited, count = [self.names.index(name) for name in goal.limits], len(sample.scenarios)
        cells = self._cells(row := np.zeros(len(self.variables)))
        cells["start"][:], cells["scenarios"][:count], cells["weights"][:count] = request.start, *sample[:2]
        cells["settings"][:] = self.names.index(goal.minimise), count, *request[3:]
        cells["maxima"][:] = [goal.limits.get(name, np.nan) for name in self.names]
        cells["held"].reshape(-1, len(self.names))[:count, limited] = sample.held
        cells["corrections"].reshape(1 + len(self.names), -1)[[0, *(1 + i for i in limited)]] = (
            sample.corrections
        )
        return row

    def reply(self, goal: Goal, row: Array) -> tuple[Candidate, EvaluationCounts]:
        """Return what a descent found for its goal, and what it spent."""
        x, scores, (evaluations, failures, truncated) = np.split(row, [len(self.space.low), len(row) - 3])
        score = scores[[0, *(1 + self.names.index(name) for name in goal.limits)]]
        counts = EvaluationCounts(
            evaluations=int(evaluations), failures=int(failures), truncated=bool(truncated)
        )
        return Candidate(x, score, goal.merit(score)), counts

    def evaluate(self, X: Array, scenario: Scenarios) -> Array:
        """Run each request."""
        with _threads().limit(limits=1):  # L-BFGS-B's small products take many times as long on several
            return np.array([self._descend(self._request(row)) for row in X])

    def _cells(self, row: Array) -> dict[str, Array]:
        return dict(zip(self._sizes, np.split(row, np.cumsum([*self._sizes.values()])[:-1]), strict=True))

    def _request(self, row: Array) -> Request:
        cells = self._cells(row.copy())
        objective, count, aim, is_near, budget, margin, is_constant = cells["settings"].tolist()
        limited, rows = np.flatnonzero(~np.isnan(cells["maxima"])), slice(int(count))
        sample = Sample(
            cells["scenarios"][rows].astype(np.int64),
            cells["weights"][rows],
            cells["held"].reshape(-1, len(self.names))[rows, limited] > 0,
            cells["corrections"].reshape(1 + len(self.names), -1)[[0, *(1 + limited)]],
        )
        goal = Goal(self.names[int(objective)], {self.names[i]: cells["maxima"].item(i) for i in limited})
        return Request(
            cells["start"], goal, sample, Aim(int(aim)), bool(is_near), int(budget), margin, bool(is_constant)
        )

    def _descend(self, request: Request) -> Array:
        counts, exact = EvaluationCounts(), self.exact if request.aim == Aim.POLISH else self.surrogate
        solver = Lagrangian(self.surrogate, exact, request.goal, request.sample, counts, request.budget)
        found = Descent(solver, self.space, request, self.tolerance).run()
        limited = dict(zip(request.goal.limits, found.score[1:], strict=True))
        scores = [found.score[0], *(limited.get(name, np.nan) for name in self.names)]
        return np.concatenate([found.x, scores, [counts.evaluations, counts.failures, counts.truncated]])


@functools.cache
def _threads() -> Any:
    return ThreadpoolController()
