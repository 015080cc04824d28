"""In how many of its draws a search may break each limit, and how that is eased when no plan is found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Goal
from ...optim.scenarios import ScenarioReduction
from ...optim.search.candidates import Candidate
from ...optim.search.memetic import GeneticAlgorithm, run_to_end
from ..interface import uncertainty
from ..interface.case import Case
from ..options.search import OptimiseOptions
from ..results.quantiles import Outcomes
from . import search

Allowance = dict[str, int]  # for each limit, the number of training draws in which it may be broken


class Found(NamedTuple):
    """The best plan of a search under one allowance."""

    best: Candidate
    allowance: Allowance
    algorithm: GeneticAlgorithm
    is_last_resort: bool = False  # more failures were allowed than usual
    is_safest: bool = False  # no search found a plan, and this is the safest one known, whatever its cost

    @property
    def passed(self) -> bool:
        """Whether the plan keeps every limit, within the allowance."""
        return bool(self.best.merit[0] == 0)


@dataclass(frozen=True)
class ChanceConstrainedSearch:
    """Searches of one case's plans over its training draws, under allowances from the strictest up."""

    case: Case
    goal: Goal
    split: search.DrawSplit
    user_limits: Mapping[str, float]
    pool: Pool
    algorithm_for: Callable[[ScenarioReduction, int], GeneticAlgorithm]  # given its first page in the journal
    budget: int

    def usual_allowance(self) -> Allowance:
        """Return the usual failures for every limit."""
        return dict.fromkeys(self.goal.limits, self.split.usual_failures)

    def unavoidable_failures(self) -> Allowance:
        """Count the draws in which each of the model's own limits is broken even with no measures.

        That happens when an epidemic is too slow to pass in time. If such draws are too many for the usual
        test, but not for the confidence itself, they become the limit's allowance. Other limits are left out.
        """
        if self.case.no_measures is None:
            return {}
        problem, idle = self.case.over_draws(), self.case.no_measures[None]
        Y = uncertainty.in_each_draw(problem, idle, self.split.training, self.pool)[:, 0]
        broken = {
            name: int((Y[:, problem.outcomes.index(name)] > self.goal.limits[name]).sum())
            for name in self.case.goal.limits
        }
        return {
            name: n for name, n in broken.items() if self.split.usual_failures < n <= self.split.most_failures
        }

    def strict_allowance(self) -> Allowance:
        """Return the allowance that a schedule or a rule is first searched for with.

        Each further stage can be fitted to one more draw, which then says no more of held-out ones than a
        failure does. So each takes one from the allowance. A rule's few variables take half of it.
        """
        if calendar := self.case.info.calendar:
            stages = max(len(measure.edges) - 1 for measure in calendar.measures)
            return dict.fromkeys(self.goal.limits, max(self.split.usual_failures - (stages - 1), 0))
        divisor = 2 if self.case.search.has_rules else 1
        return dict.fromkeys(self.goal.limits, self.split.usual_failures // divisor)

    def algorithm(self, allowance: Allowance, key: int) -> GeneticAlgorithm:
        """Return the search under an allowance. `key` is its first page in a checkpoint's journal."""
        reduction = ScenarioReduction(self.split.training, [*allowance.values()], self._options.quantile)
        return self.algorithm_for(reduction, key)

    def run(self, allowance: Allowance, key: int) -> Found:
        """Run the search under an allowance to its end."""
        algorithm = self.algorithm(allowance, key)
        best = run_to_end(algorithm, self._options.seed, self.budget).best
        assert best
        return Found(best, allowance, algorithm)

    def eased(self, found: Found, usual: Allowance, keys: tuple[int, int]) -> Found:
        """Return `found` if it passed, or else the best of a search under `usual` or of the last resort."""
        if not found.passed and found.allowance != usual:
            found = self.run(usual, keys[0])
        if not found.passed:
            found = self._last_resort(found, keys[1]) or found
        return found

    def shortfalls(self, outcomes: Outcomes) -> list[str]:
        """Name the required probabilities that are below the confidence."""
        required = uncertainty.required_probabilities(self.case, self.user_limits)
        return [name for name in required if outcomes[name] < self.split.confidence]

    def on_held_out(self, x: Array) -> Outcomes:
        """Return a plan's bands and probabilities over the held-out draws."""
        return uncertainty.spreads(self.case, x[None], self.split.held_out, self.pool, self.user_limits)[0]

    @property
    def _options(self) -> OptimiseOptions:
        return cast(OptimiseOptions, self.case.options)

    def _last_resort(self, nearest: Found, key: int) -> Found | None:
        """Search again, allowing the failures of the `nearest` plan or the strictest, if the confidence does.

        In some draws no plan keeps a limit, as when a wave is under way. By chance they may be a few too many
        for the usual test.
        """
        goal, problem = self.goal, self.case.over_draws()
        X = np.array([nearest.best.x, *search.strictest(self._options, self.case)])
        Y = uncertainty.in_each_draw(problem, X, self.split.training, self.pool)
        broken = (~(Y[..., [*map(problem.outcomes.index, goal.limits)]] <= goal.maxima)).sum(axis=0)
        safest = broken.max(axis=1, initial=0).argmin()
        is_too_often = broken[safest].max(initial=0) > self.split.most_failures
        can_be_confirmed = len(self.split.held_out) >= self.split.enough_draws
        if is_too_often or not can_be_confirmed or self.shortfalls(self.on_held_out(X[safest])):
            return None
        counts = zip(goal.limits, broken[safest], strict=True)
        found = self.run({name: max(nearest.allowance[name], int(n)) for name, n in counts}, key)
        if not found.passed or self.shortfalls(self.on_held_out(found.best.x)):
            best = Candidate.best_of(X[[safest]], found.algorithm.exact(X[[safest]]), goal)
            found = found._replace(best=best, is_safest=True)
        return found._replace(is_last_resort=True)
