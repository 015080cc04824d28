"""A search over posterior draws: the best plan on average, among those that are safe enough."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from ...optim.driver import CheckpointPolicy, drive_and_conclude
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, rounded
from ...optim.scenarios import ALPHA, ScenarioReduction, allowed_failures
from ...optim.search.candidates import Candidate
from ...optim.search.memetic import GeneticAlgorithm, run_to_end
from ..common.formatting import listed
from ..common.notes import CHOSEN_FOR_SAFETY, Note
from ..interface import uncertainty
from ..interface.case import Case
from ..interface.task import OnProgress
from ..interface.uncertainty import Comparison
from ..options.search import OptimiseOptions
from ..results.optimum import Result
from ..results.quantiles import Outcomes, chance_names
from . import search
from .optimise import OptimiseTask

LEAST_HELD_OUT = 100
NOMINAL_EVALUATIONS = 130_000  # of the search for the best fit's own plan
ALLOWED_MORE = Note(
    "allowed_more_failures",
    "No plan passed the search's usual test, so it allowed as many failures as the safest plan known has. "
    "Only the held-out draws show that this plan is safe enough.",
)


class LastResort(NamedTuple):
    """A plan that the held-out draws confirm, from a search that allowed more failures than usual."""

    failures: dict[str, int]
    algorithm: GeneticAlgorithm
    best: Candidate
    is_safest: bool  # that search found none, and this is the safest plan known, whatever its cost


class RobustTask(OptimiseTask):
    """A chance-constrained search on training draws, whose answer is judged on held-out ones.

    The best fit's own plan, the nominal one, is found too, to show what safety costs.
    """

    def __init__(self, case: Case) -> None:
        self.split = split = search.DrawSplit.of(case)
        super().__init__(split.recorded_in(case))
        self.info = replace(self.info, file_stem=(*self.info.file_stem, "robust"))
        self.uncertain = uncertainty.uncertain_limits(case, self.goal.limits)
        self.usual_failures = max(allowed_failures(len(split.training), split.confidence), 0)
        self.most_failures = round(len(split.training) * (1 - split.confidence), 9)  # with no margin at all
        self.enough = math.ceil(math.log(ALPHA) / math.log(split.confidence))  # draws, to promise anything

    def run(self, pool: Pool, progress: OnProgress, checkpointing: CheckpointPolicy) -> Result:
        """Search, and judge the answer beside the nominal plan."""
        options, case, goal, held_out = self.options, self.case, self.goal, self.split.held_out
        failures = self._allowed_failures(pool)
        eased = [name for name, count in failures.items() if count != self.usual_failures]
        allowed = failures | {name: self._strictly(case) for name in failures if name not in eased}
        algorithm = self._algorithm(pool, self._reduction(allowed))
        for_the_best_fit = search.default_search(options, case, goal, pool, key=2)
        state, score = algorithm.start(options.seed), pool.scorer(case.problem, key=4)
        resort: LastResort | None = None

        def conclude() -> tuple[Outcomes, Array, Outcomes, Comparison]:
            nonlocal allowed, algorithm, resort
            if allowed != failures and state.done and state.best and state.best.merit[0] > 0:
                allowed, algorithm = failures, self._algorithm(pool, self._reduction(failures), key=10)
                state.best = run_to_end(algorithm, options.seed, self.budget).best
            if state.done and state.best and state.best.merit[0] > 0:
                searcher = partial(self._algorithm, pool, key=16)
                if resort := self._last_resort(case, state.best.x, failures, searcher, pool):
                    allowed, algorithm, state.best = resort.failures, resort.algorithm, resort.best
            nominal = run_to_end(for_the_best_fit, options.seed, NOMINAL_EVALUATIONS).best
            assert state.best and nominal
            X = np.array([state.best.x, nominal.x, *([case.no_measures] if eased else [])])
            comparison = uncertainty.compared(case, X, held_out, pool, self.user_limits)
            rows = [case.outcomes(y) | spread for y, spread in zip(score(X), comparison.spreads, strict=True)]
            if eased and self._shortfalls(rows[0]) and not self._shortfalls(rows[2]):
                scores = algorithm.exact(X[2:])[0]
                state.best, rows[0] = Candidate(X[2], scores, goal.merit(scores)), rows[2]
                comparison = uncertainty.compared(case, X[2:], held_out, pool, self.user_limits)
            return rows[0], nominal.x, rows[1], comparison

        record, ((ours, nominal, theirs, comparison), limits_cost, schedule) = drive_and_conclude(
            algorithm,
            state,
            pool,
            self.budget,
            progress,
            checkpointing,
            lambda: (
                conclude(),
                {} if resort else self._shadow_prices(algorithm, state, pool, self.split.training),
                self._fixed_schedule(pool),
            ),
        )
        assert state.best
        passed, confirmed = bool(goal.feasible(state.best.score)), not self._shortfalls(ours)
        kept = all(ours[name] <= most for name, most in goal.limits.items() if name not in self.uncertain)
        feasible = passed or bool(self.uncertain and kept and confirmed and len(held_out) >= self.enough)
        general = case.notes(ours, True)
        is_safest = resort is not None and resort.is_safest
        notes = self._safety_notes(ours, (passed or not kept) and not is_safest, eased)
        if resort and not is_safest:
            notes.append(ALLOWED_MORE)
        notes += uncertainty.failure_notes([ours, theirs], held_out) + general + self._search_notes(state)
        priced = (case.goal.minimise, goal.minimise)
        facts = self.split.facts() | {
            "allowed_failures": {name: allowed[name] for name in self.uncertain},
            "objective": float(state.best.score[0]),
            "confirmed": confirmed,
            "price": {name: ours[f"{name}_mean"] - theirs[f"{name}_mean"] for name in priced},
        }
        if schedule:
            shared = [
                *chance_names(ours),
                *(f"{name}_mean" for name in (goal.minimise, *goal.limits, "deaths")),
            ]
            rule = {name: ours[name] for name in shared if name in ours}
            objective = [row[f"{goal.minimise}_mean"] for row in (ours, schedule["outcomes"])]
            facts["fixed_schedule"] = schedule | {"rule": rule, "objective": objective}
        answer = self._answer(state, ours, notes, comparison)._replace(
            robustness=facts, shadow_prices=limits_cost
        )
        own = [note for note in answer.notes if note not in general]
        return self._result(
            pool, state, record, answer, own, feasible, (rounded(case.problem, nominal), theirs)
        )

    def _reduction(self, failures: dict[str, int]) -> ScenarioReduction:
        return ScenarioReduction(self.split.training, [*failures.values()], self.options.quantile)

    def _strictly(self, case: Case) -> int:
        """Return the allowance of failures that a schedule or a rule is first searched for with.

        Each further stage can be fitted to one more draw, which then says no more of held-out ones than a
        failure does. So each takes one from the allowance. A rule's few variables take half of it.
        """
        if calendar := case.info.calendar:
            stages = max(len(measure.edges) - 1 for measure in calendar.measures)
            return max(self.usual_failures - (stages - 1), 0)
        return self.usual_failures // (2 if case.search.has_rules else 1)

    def _last_resort(
        self,
        case: Case,
        nearest: Array,
        failures: dict[str, int],
        searcher: Callable[[ScenarioReduction], GeneticAlgorithm],
        pool: Pool,
    ) -> LastResort | None:
        """Search again, allowing the failures of the `nearest` plan or the strictest, if the confidence does.

        In some draws no plan keeps a limit, as when a wave is under way. By chance they may be a few too many
        for the usual test.
        """
        goal, problem, held_out = self.goal, case.over_draws(), self.split.held_out
        X = np.array([nearest, *search.strictest(self.options, case)])
        Y = uncertainty.in_each_draw(problem, X, self.split.training, pool)
        broken = (~(Y[..., [*map(problem.outcomes.index, goal.limits)]] <= goal.maxima)).sum(axis=0)
        safest = broken.max(axis=1, initial=0).argmin()

        def is_confirmed(x: Array) -> bool:
            found = uncertainty.spreads(case, x[None], held_out, pool, self.user_limits)[0]
            return not self._shortfalls(found)

        is_too_often = broken[safest].max(initial=0) > self.most_failures
        if is_too_often or len(held_out) < self.enough or not is_confirmed(X[safest]):
            return None
        failures = {
            name: max(failures[name], int(n)) for name, n in zip(goal.limits, broken[safest], strict=True)
        }
        algorithm = searcher(self._reduction(failures))
        best = run_to_end(algorithm, self.options.seed, self.budget).best
        if best and best.merit[0] == 0 and is_confirmed(best.x):
            return LastResort(failures, algorithm, best, is_safest=False)
        best = Candidate.best_of(X[[safest]], algorithm.exact(X[[safest]]), goal)
        return LastResort(failures, algorithm, best, is_safest=True)

    def _fixed_schedule(self, pool: Pool) -> dict[str, Any]:
        """If the plans are rules, search for the best fixed schedule at the same confidence."""
        if not self.case.fixed_schedule:
            return {}
        case = self.case.fixed_schedule()
        if not {*self.goal.outcomes} <= {*case.problem.outcomes}:  # the goal is in terms of the rule's levels
            return {}
        options, goal, best = cast(OptimiseOptions, case.options), self.goal, None
        for i, count in enumerate(sorted({self._strictly(case), self.usual_failures})):
            reduction = self._reduction(dict.fromkeys(goal.limits, count))
            algorithm = search.default_search(options, case, goal, pool, reduction, key=12 + 2 * i)
            best = run_to_end(algorithm, options.seed, NOMINAL_EVALUATIONS).best
            if best and best.merit[0] == 0:
                break
        assert best and case.info.calendar
        if best.merit[0] > 0:
            searcher = partial(search.default_search, options, case, goal, pool, key=18)
            usual = dict.fromkeys(goal.limits, self.usual_failures)
            resort = self._last_resort(case, best.x, usual, searcher, pool)
            best = resort.best if resort else best
        X = best.x[None]
        outcomes = case.outcomes(pool.scorer(case.problem, key=7)(X)[0])
        outcomes |= uncertainty.spreads(case, X, self.split.held_out, pool, self.user_limits)[0]
        return {
            "plan": dict(zip(case.problem.variables, best.x.tolist(), strict=True)),
            "outcomes": outcomes,
            "feasible": best.merit[0] == 0,
            "calendar": case.info.calendar.as_json(),
        }

    def _allowed_failures(self, pool: Pool) -> dict[str, int]:
        """Return in how many training draws each limit may be broken.

        In some draws a model's own limit is broken even with no measures, as when an epidemic is too slow to
        pass in time. If those are too many for the usual test, but not for the confidence itself, they are
        the allowance.
        """
        failures, problem = dict.fromkeys(self.goal.limits, self.usual_failures), self.case.over_draws()
        if self.case.no_measures is None:
            return failures
        Y = uncertainty.in_each_draw(problem, self.case.no_measures[None], self.split.training, pool)[:, 0]
        for name in self.case.goal.limits:
            hopeless = int((Y[:, problem.outcomes.index(name)] > self.goal.limits[name]).sum())
            if self.usual_failures < hopeless <= self.most_failures:
                failures[name] = hopeless
        return failures

    def _shortfalls(self, outcomes: Outcomes) -> list[str]:
        """Name the required probabilities that are below the confidence."""
        required = uncertainty.required_probabilities(self.case, self.user_limits)
        return [name for name in required if outcomes[name] < self.split.confidence]

    def _safety_notes(self, outcomes: Outcomes, passed: bool, eased: list[str]) -> list[Note]:
        """Say how far the plan's safety can be trusted. `passed` is by the search's own test."""
        said, (training, held_out, confidence) = {}, self.split
        if short := ", ".join(f"{name} is {outcomes[name]:.3f}" for name in self._shortfalls(outcomes)):
            remedy = (
                "More --draws, or a higher --confidence, would raise that."
                if passed and not eased
                else "Try a lower --confidence, a looser --limit, or stronger or longer measures."
            )
            said["short_of_confidence"] = (
                f"On held-out draws {short}, short of the {confidence:g} asked for. {remedy}"
            )
        elif self.uncertain and not passed and len(held_out) >= self.enough:
            said[CHOSEN_FOR_SAFETY] = (
                "This plan was chosen for safety alone, and a much cheaper one may be safe enough. It keeps "
                "the confidence on held-out draws, but no plan passed the search's own, stricter test. More "
                "--draws ease that test."
            )
        if eased:
            labels = {test.outcome: test.label for test in self.info.chance_constraints}
            tests = listed(labels.get(name, f"the limit on {name}") for name in eased)
            said["little_room"] = (
                f"Even with no measures {tests} fails in more than the usual {self.usual_failures} of the "
                "draws seen, so there is little room for measures. More --months may give a far better plan."
            )
        if self.uncertain and len(training) < self.enough:
            said["few_training_draws"] = (
                f"{len(training)} draws are too few to promise {confidence * 100:g}%, even for a "
                f"plan that passes in all of them. That takes --draws {self.enough} or more."
            )
        if len(held_out) < max(self.enough, LEAST_HELD_OUT):
            said["few_held_out_draws"] = (
                f"Only {len(held_out)} draws were left to judge the plan on, so its figures are rough. "
                "Calibrate with more --draws."
            )
        return [Note(*item) for item in said.items()]
