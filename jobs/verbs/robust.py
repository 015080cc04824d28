"""A search over posterior draws: the best plan on average, among those that are safe enough."""

import json
import math
from collections.abc import Callable

import numpy as np

from ...optim.driver import CheckpointPolicy, Milestone, drive
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Problem, rounded
from ...optim.scenarios import ALPHA, ScenarioReduction, allowed_failures
from ...optim.search.memetic import Candidate, run_to_end
from ..interface import uncertainty
from ..interface.case import Outcomes, Study
from ..interface.uncertainty import CONFIDENCE, SEEN
from ..results.base import Result
from .optimise import Search, scorers

LEAST_FRESH = 100
BEST_FIT_EVALUATIONS = 130_000


class RobustSearch(Search):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        count, self.confidence = self.options.draws or SEEN, self.options.confidence or CONFIDENCE
        self.seen, self.fresh = uncertainty.seen_and_fresh(study, count)
        self.risky = uncertainty.risky(study, self.goal.limits)
        self._chanced = uncertainty.own_limits(study, self.goal, self.options.limit)
        self.options = study.options = self.options.model_copy(
            update={"draws": count, "confidence": self.confidence}
        )
        self.strict = max(allowed_failures(count, self.confidence), 0)
        self.enough = math.ceil(math.log(ALPHA) / math.log(self.confidence))  # draws, to promise anything
        self.words += ("robust",)

    def run(
        self, pool: Pool, progress: Callable[[Milestone], None], checkpointing: CheckpointPolicy
    ) -> Result:
        options, study, names = self.options, self.study, self.goal.outcomes
        problem, no_measures = study.over_draws(), study.no_measures
        assert no_measures is not None
        failures = self._failures(problem, no_measures, pool)
        summary, eased = (
            ScenarioReduction(self.seen, [*failures.values()], options.quantile),
            {*failures.values()} - {self.strict},
        )
        surrogate, exact = self.scorers(pool, summary)
        algorithm = self.algorithm(options.method, surrogate, exact)
        rival, judge = (
            self.algorithm("polish", *scorers(study, names, pool, key=2)),
            pool.scorer(study.problem, key=4),
        )
        state = algorithm.start(options.seed)
        plans: list[Array] = []  # the best fit's own
        rows: list[Outcomes] = []
        comparisons: list[uncertainty.Comparison] = []

        def compare(X: Array) -> list[Outcomes]:
            assert pool.journal
            comparisons.append(
                uncertainty.compared(study, X, self.fresh, pool, self._chanced, pool.journal.check)
            )
            return comparisons[-1].spreads

        def conclude() -> None:
            unwary = run_to_end(rival, options.seed, BEST_FIT_EVALUATIONS).best
            assert state.best and unwary
            plans.append(unwary.x)
            X = np.array([state.best.x, unwary.x, *[no_measures] * bool(eased)])
            spreads = compare(X)
            rows.extend(study.judge(y) | spread for y, spread in zip(judge(X), spreads, strict=True))
            if eased and self._short(rows[0]) and not self._short(rows[2]):
                score = exact(no_measures[None])[0]
                state.best, rows[0] = Candidate(no_measures, score, self.goal.merit(score)), rows[2]
                compare(no_measures[None])

        record = drive(algorithm, state, pool, options.evaluations, progress, checkpointing, conclude)
        assert state.best
        ours, theirs = rows[:2]
        passed = bool(self.goal.feasible(state.best.score))
        kept = all(ours[name] <= most for name, most in self.goal.limits.items() if name not in self.risky)
        feasible = passed or bool(
            self.risky and kept and not self._short(ours) and len(self.fresh) >= self.enough
        )
        notes = [
            *self._doubts(ours, passed or not kept, bool(eased)),
            *uncertainty.notes(rows, self.fresh),
            *study.notes(ours),
        ]
        root = self.report(pool, state, record, ours, notes + self.course_notes(state), feasible)
        comparisons[-1].add_to(root)
        root.add("best_fit_plan", rounded(study.problem, plans[0]), variable=study.problem.variables)
        root.add("best_fit_outcomes", list(theirs.values()), outcome=theirs)
        facts = {
            "confidence": self.confidence,
            "draws": len(self.seen),
            "allowed_failures": {name: failures[name] for name in self.risky},
            "fresh_draws": len(self.fresh),
            "objective": float(state.best.score[0]),
            "confirmed": not self._short(ours),
            "price": {name: ours[f"{name}_mean"] - theirs[f"{name}_mean"] for name in ("deaths", names[0])},
        }
        root.attrs["robustness"] = json.dumps(facts)
        return Result(root)

    def _failures(self, problem: Problem, no_measures: Array, pool: Pool) -> dict[str, int]:
        """In how many draws each limit may be broken.

        In some draws the epidemic is too slow for herd immunity even with no measures. If those are too many
        for the strict test, but not for the confidence itself, they are the allowance.
        """
        failures = dict.fromkeys(self.goal.limits, self.strict)
        Y = uncertainty.in_each_draw(problem, no_measures[None], self.seen, pool)[:, 0]
        for name in self.study.limits:
            hopeless = int((Y[:, problem.outcomes.index(name)] > self.goal.limits[name]).sum())
            if self.strict < hopeless <= round(len(self.seen) * (1 - self.confidence), 9):
                failures[name] = hopeless
        return failures

    def _short(self, outcomes: Outcomes) -> list[str]:
        """The required probabilities that are below the confidence."""
        required = uncertainty.required(self.study, self._chanced)
        return [name for name in required if outcomes[name] < self.confidence]

    def _doubts(self, outcomes: Outcomes, passed: bool, eased: bool) -> list[str]:
        """`passed` is by the search's own test, on the draws that it saw."""
        notes = []
        if short := ", ".join(f"{name} is {outcomes[name]:.3f}" for name in self._short(outcomes)):
            remedy = (
                "More --draws, or a higher --confidence, would raise that."
                if passed and not eased
                else "Try more --months, a lower --confidence, or a looser --limit."
            )
            notes.append(f"On fresh draws {short}, short of the {self.confidence:g} asked for. {remedy}")
        elif self.risky and not passed and len(self.fresh) >= self.enough:
            notes.append(
                "No plan passed the search's own, stricter test. This one came nearest, and is safe enough "
                "on fresh draws, but it was chosen for safety alone. More --draws ease that test."
            )
        if eased:
            notes.append(
                f"Even with no measures the herd test fails in more than the usual {self.strict} of the "
                "draws seen, so there is little room for any. More --months may give a far better plan."
            )
        if self.risky and len(self.seen) < self.enough:
            notes.append(
                f"{len(self.seen)} draws are too few to promise {self.confidence * 100:g}%, even for a "
                f"plan that passes in all of them. That takes --draws {self.enough} or more."
            )
        if len(self.fresh) < max(self.enough, LEAST_FRESH):
            notes.append(
                f"Only {len(self.fresh)} draws were left to judge the plan on, so its figures are rough. "
                "Calibrate with more --draws."
            )
        return notes
