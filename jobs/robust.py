"""A search over posterior draws: the best plan on average, among those that are safe enough."""

import json
import math
from collections.abc import Callable

import numpy as np

from ..optim.driver import Keeping, Milestone, drive
from ..optim.pool import Pool
from ..optim.problem import rounded
from ..optim.scenarios import DOUBT, Summary, allowed_failures
from . import uncertainty
from .bands import PROBABILITY
from .errors import InputError
from .results import Result
from .searching import Search
from .study import Outcomes, Study

DRAWS, CONFIDENCE = 200, 0.95
MOST_SEEN, MOST_FRESH = 2000, 1000
BEST_FIT_EVALUATIONS = 130_000


class RobustSearch(Search):
    """It sees the baseline's last draws, and is judged on its first."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        count, self.confidence = self.options.draws or DRAWS, self.options.confidence or CONFIDENCE
        uncertainty.first_draws(study, 1)
        if count > (most := min(MOST_SEEN, study.draws - math.ceil(study.draws / 10))):
            raise InputError(
                f"--draws can be at most {most:,} here, got {count}: a search takes up to {MOST_SEEN:,}, "
                f"and must leave a tenth of the baseline's {study.draws:,} to be judged on"
            )
        self.options = study.options = self.options.model_copy(
            update={"draws": count, "confidence": self.confidence}
        )
        self.seen, self.fresh = (
            range(study.draws - count, study.draws),
            range(min(study.draws - count, MOST_FRESH)),
        )
        self.summary = Summary(self.seen, self.confidence, self.options.quantile)
        self.words += ("robust",)

    def run(self, pool: Pool, progress: Callable[[Milestone], None], keeping: Keeping) -> Result:
        options, study, names = self.options, self.study, self.goal.outcomes
        exact = quick = pool.scorer(study.over_draws(kept=True), names, self.summary)
        if study.quick_problem(names) is not study.problem:
            quick = pool.scorer(study.over_draws(names, kept=True), names, self.summary)
        algorithm = self.algorithm(options.method, quick, exact)
        rival, judge = self.algorithm("polish", *self.scorers(pool)), pool.scorer(study.problem)
        state, unwary = algorithm.start(options.seed), rival.start(options.seed)
        rows: list[Outcomes] = []

        def conclude() -> None:
            while not unwary.done and unwary.evaluations < BEST_FIT_EVALUATIONS:
                rival.step(unwary, BEST_FIT_EVALUATIONS - unwary.evaluations)
            rival.finish(unwary)
            assert state.best and unwary.best and pool.journal
            X = np.array([state.best.x, unwary.best.x])
            spreads = uncertainty.judged(study, X, self.fresh, pool, options.limit, pool.journal.check)
            rows.extend(study.judge(y) | spread for y, spread in zip(judge(X), spreads, strict=True))

        record = drive(algorithm, state, pool, options.evaluations, progress, keeping, conclude)
        assert state.best and unwary.best
        ours, theirs = rows
        feasible, doubts = self._verdict(bool(self.goal.feasible(state.best.score)), ours)
        notes = [*doubts, *uncertainty.notes(rows, self.fresh), *study.notes(ours)]
        root = self.report(pool, state, record, ours, notes + self.course_notes(state), feasible)
        root.add("best_fit_plan", rounded(study.problem, unwary.best.x), variable=study.problem.variables)
        root.add("best_fit_outcomes", list(theirs.values()), outcome=theirs)
        facts = {
            "confidence": self.confidence,
            "draws": len(self.seen),
            "allowed_failures": self.summary.failures,
            "fresh_draws": len(self.fresh),
            "objective": float(state.best.score[0]),
            "price": {name: ours[f"{name}_mean"] - theirs[f"{name}_mean"] for name in ("deaths", names[0])},
        }
        root.attrs["robustness"] = json.dumps(facts)
        return Result(root)

    def _verdict(self, passed: bool, outcomes: Outcomes) -> tuple[bool, list[str]]:
        """Whether the plan is feasible, and any doubts. `passed` is the search's own, stricter test."""
        tests = [name for name, (outcome, _) in self.study.tests.items() if outcome in self.study.limits]
        chances = {name: outcomes[name] for name in [*tests, *(n + PROBABILITY for n in self.options.limit)]}
        short = ", ".join(f"{name} is {p:.3f}" for name, p in chances.items() if p < self.confidence)
        notes = []
        if short and passed:
            notes.append(
                f"On fresh draws {short}, short of the {self.confidence:g} asked for. More --draws, or a "
                "higher --confidence, would raise that."
            )
        elif short:
            notes.append(
                f"On fresh draws {short}, short of the {self.confidence:g} asked for. Try more --months, a "
                "lower --confidence, or a looser --limit."
            )
        elif chances and not passed:
            notes.append(
                "No plan passed the search's own, stricter test. This one came nearest, and is safe enough "
                "on fresh draws, but it was chosen for safety alone. More --draws make that test less strict."
            )
        if chances and allowed_failures(len(self.seen), self.confidence) < 0:
            needed = math.ceil(math.log(DOUBT) / math.log(self.confidence))
            notes.append(
                f"{len(self.seen)} draws are too few to promise {self.confidence * 100:g}%, even for a "
                f"plan that passes in all of them. That takes --draws {needed} or more."
            )
        return passed or bool(chances and not short), notes
