"""A search over posterior draws: the best plan on average, among those that are safe enough."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ...optim.driver import CheckpointPolicy, drive_and_conclude
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, rounded
from ...optim.scenarios import ScenarioReduction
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
from ..results.prices import ShadowPrice
from ..results.quantiles import Outcomes, chance_names
from . import search
from .allowances import Allowance, ChanceConstrainedSearch, Found
from .optimise import OptimiseTask

LEAST_HELD_OUT = 100
SIDE_EVALUATIONS = 130_000  # of a search for a plan to compare with: the best fit's, or a fixed schedule
ALLOWED_MORE = Note(
    "allowed_more_failures",
    "No plan passed the search's usual test, so it allowed as many failures as the safest plan known has. "
    "Only the held-out draws show that this plan is safe enough.",
)


class Judged(NamedTuple):
    """The answer and the nominal plan, with their outcomes on the held-out draws."""

    found: Found
    outcomes: Outcomes
    nominal: Array
    nominal_outcomes: Outcomes
    comparison: Comparison


class RobustTask(OptimiseTask):
    """A chance-constrained search on training draws, whose answer is judged on held-out ones.

    The best fit's own plan, the nominal one, is found too, to show what safety costs. Each `key` below is a
    page of a checkpoint's journal, and so must not change.
    """

    def __init__(self, case: Case) -> None:
        self.split = search.DrawSplit.of(case)
        super().__init__(self.split.recorded_in(case))
        self.info = replace(self.info, file_stem=(*self.info.file_stem, "robust"))
        self.uncertain = uncertainty.uncertain_limits(case, self.goal.limits)

    def run(self, pool: Pool, progress: OnProgress, checkpointing: CheckpointPolicy) -> Result:
        """Search, and judge the answer beside the nominal plan."""

        def algorithm_for(reduction: ScenarioReduction, key: int) -> GeneticAlgorithm:
            return self._algorithm(pool, reduction, key)

        searches = ChanceConstrainedSearch(
            self.case, self.goal, self.split, self.user_limits, pool, algorithm_for, self.budget
        )
        unavoidable = searches.unavoidable_failures()
        strict = searches.strict_allowance() | unavoidable
        algorithm = searches.algorithm(strict, key=0)
        state = algorithm.start(self.options.seed)

        def conclude() -> tuple[Judged, dict[str, ShadowPrice], dict[str, Any]]:
            assert state.best
            found = Found(state.best, strict, algorithm)
            if state.done:
                found = searches.eased(found, searches.usual_allowance() | unavoidable, keys=(10, 16))
            judged = self._judged(searches, found, unavoidable)
            state.best, priced = judged.found.best, {}
            if not found.is_last_resort:
                priced = self._shadow_prices(found.algorithm, state, pool, self.split.training)
            return judged, priced, self._fixed_schedule(searches)

        record, (judged, priced, schedule) = drive_and_conclude(
            algorithm, state, pool, self.budget, progress, checkpointing, conclude
        )
        ours, theirs = judged.outcomes, judged.nominal_outcomes
        feasible, notes = self._verdict(searches, judged, unavoidable)
        general = self.case.notes(ours, True)
        notes += uncertainty.failure_notes([ours, theirs], self.split.held_out)
        answer = self._answer(state, ours, notes + general + self._search_notes(state), judged.comparison)
        answer = answer._replace(robustness=self._facts(searches, judged, schedule), shadow_prices=priced)
        own = [note for note in answer.notes if note not in general]
        nominal = rounded(self.case.problem, judged.nominal), theirs
        return self._result(pool, state, record, answer, own, feasible, nominal)

    def _judged(self, searches: ChanceConstrainedSearch, found: Found, unavoidable: Allowance) -> Judged:
        """Find the nominal plan, and run both on the held-out draws.

        If some failures are `unavoidable`, and those draws confirm no measures but not the plan found, the
        answer is no measures.
        """
        case, pool, held_out = self.case, searches.pool, self.split.held_out
        for_the_best_fit = search.default_search(self.options, case, self.goal, pool, key=2)
        nominal = run_to_end(for_the_best_fit, self.options.seed, SIDE_EVALUATIONS).best
        assert nominal
        X = np.array([found.best.x, nominal.x, *([case.no_measures] if unavoidable else [])])
        comparison = uncertainty.compared(case, X, held_out, pool, self.user_limits)
        Y = pool.scorer(case.problem, key=4)(X)
        rows = [case.outcomes(y) | spread for y, spread in zip(Y, comparison.spreads, strict=True)]
        if unavoidable and searches.shortfalls(rows[0]) and not searches.shortfalls(rows[2]):
            idle = Candidate.best_of(X[2:], found.algorithm.exact(X[2:]), self.goal)
            found, rows[0] = found._replace(best=idle), rows[2]
            comparison = uncertainty.compared(case, X[2:], held_out, pool, self.user_limits)
        return Judged(found, rows[0], nominal.x, rows[1], comparison)

    def _fixed_schedule(self, of_rules: ChanceConstrainedSearch) -> dict[str, Any]:
        """If the plans are rules, search for the best fixed schedule at the same confidence."""
        if not self.case.fixed_schedule:
            return {}
        case, pool = self.case.fixed_schedule(), of_rules.pool
        if not {*self.goal.outcomes} <= {*case.problem.outcomes}:  # the goal is in terms of the rule's levels
            return {}

        def algorithm_for(reduction: ScenarioReduction, key: int) -> GeneticAlgorithm:
            options = cast(OptimiseOptions, case.options)
            return search.default_search(options, case, self.goal, pool, reduction, key=key)

        searches = replace(of_rules, case=case, algorithm_for=algorithm_for, budget=SIDE_EVALUATIONS)
        found = searches.run(searches.strict_allowance(), key=12)
        found = searches.eased(found, searches.usual_allowance(), keys=(14, 18))
        x = found.best.x
        assert case.info.calendar
        return {
            "plan": dict(zip(case.problem.variables, x.tolist(), strict=True)),
            "outcomes": case.outcomes(pool.scorer(case.problem, key=7)(x[None])[0]) | searches.on_held_out(x),
            "feasible": found.passed,
            "calendar": case.info.calendar.as_json(),
        }

    def _facts(
        self, searches: ChanceConstrainedSearch, judged: Judged, schedule: dict[str, Any]
    ) -> dict[str, Any]:
        """Return the result's `robustness`."""
        goal, ours, theirs = self.goal, judged.outcomes, judged.nominal_outcomes
        priced = (self.case.goal.minimise, goal.minimise)
        facts = self.split.facts() | {
            "allowed_failures": {name: judged.found.allowance[name] for name in self.uncertain},
            "objective": float(judged.found.best.score[0]),
            "confirmed": not searches.shortfalls(ours),
            "price": {name: ours[f"{name}_mean"] - theirs[f"{name}_mean"] for name in priced},
        }
        if schedule:
            means = [f"{name}_mean" for name in (goal.minimise, *goal.limits, "deaths")]
            rule = {name: ours[name] for name in (*chance_names(ours), *means) if name in ours}
            objective = [row[f"{goal.minimise}_mean"] for row in (ours, schedule["outcomes"])]
            facts["fixed_schedule"] = schedule | {"rule": rule, "objective": objective}
        return facts

    def _verdict(
        self, searches: ChanceConstrainedSearch, judged: Judged, unavoidable: Allowance
    ) -> tuple[bool, list[Note]]:
        """Return whether the answer is feasible, and notes on how far its safety can be trusted."""
        found, ours, limits = judged.found, judged.outcomes, self.goal.limits
        keeps_the_rest = all(ours[name] <= limits[name] for name in limits if name not in self.uncertain)
        is_confirmed = len(self.split.held_out) >= self.split.enough_draws and not searches.shortfalls(ours)
        feasible = found.passed or bool(self.uncertain and keeps_the_rest and is_confirmed)
        notes = self._safety_notes(
            searches, ours, (found.passed or not keeps_the_rest) and not found.is_safest, unavoidable
        )
        if found.is_last_resort and not found.is_safest:
            notes.append(ALLOWED_MORE)
        return feasible, notes

    def _safety_notes(
        self, searches: ChanceConstrainedSearch, outcomes: Outcomes, passed: bool, unavoidable: Allowance
    ) -> list[Note]:
        """Say how far the plan's safety can be trusted. `passed` is by the search's own test."""
        said, (training, held_out, confidence), enough = {}, self.split, self.split.enough_draws
        if short := ", ".join(f"{name} is {outcomes[name]:.3f}" for name in searches.shortfalls(outcomes)):
            remedy = (
                "More --draws, or a higher --confidence, would raise that."
                if passed and not unavoidable
                else "Try a lower --confidence, a looser --limit, or stronger or longer measures."
            )
            said["short_of_confidence"] = (
                f"On held-out draws {short}, short of the {confidence:g} asked for. {remedy}"
            )
        elif self.uncertain and not passed and len(held_out) >= enough:
            said[CHOSEN_FOR_SAFETY] = (
                "This plan was chosen for safety alone, and a much cheaper one may be safe enough. It keeps "
                "the confidence on held-out draws, but no plan passed the search's own, stricter test. More "
                "--draws ease that test."
            )
        if unavoidable:
            labels = {test.outcome: test.label for test in self.info.chance_constraints}
            tests = listed(labels.get(name, f"the limit on {name}") for name in unavoidable)
            said["little_room"] = (
                f"Even with no measures {tests} fails in more than the usual {self.split.usual_failures} "
                "of the draws seen, so there is little room for measures. More --months may give a far "
                "better plan."
            )
        if self.uncertain and len(training) < enough:
            said["few_training_draws"] = (
                f"{len(training)} draws are too few to promise {confidence * 100:g}%, even for a "
                f"plan that passes in all of them. That takes --draws {enough} or more."
            )
        if len(held_out) < max(enough, LEAST_HELD_OUT):
            said["few_held_out_draws"] = (
                f"Only {len(held_out)} draws were left to judge the plan on, so its figures are rough. "
                "Calibrate with more --draws."
            )
        return [Note(*item) for item in said.items()]
