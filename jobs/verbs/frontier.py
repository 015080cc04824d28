"""One search for a front: from a study to the algorithm, and from its end to a result."""

import json
from collections.abc import Callable

import numpy as np

from ...optim.driver import CheckpointPolicy, Milestone, drive
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, rounded
from ...optim.scenarios import ScenarioReduction, allowed_failures
from ...optim.search import pareto
from ...optim.search.derivative_free import DerivativeFreeFrontSearch
from ...optim.search.multiobjective import FrontSearch, FrontState, scored
from ..common.formatting import plural
from ..interface import uncertainty
from ..interface.case import Outcomes, Study
from ..interface.uncertainty import CONFIDENCE, SEEN
from ..options.base import FrontierOptions
from ..results.front import Frontier
from ..results.limits import ON_THE_EDGE, chances_of_plans
from ..results.provenance import describe
from . import optimise


class Trading:
    aim = "hypervolume"

    def __init__(self, study: Study) -> None:
        assert isinstance(study.options, FrontierOptions)
        self.study, self.options = study, study.options
        self.seen = self.fresh = range(0)
        if uncertainty.is_over_draws(self.options):
            count, self.confidence = self.options.draws or SEEN, self.options.confidence or CONFIDENCE
            self.seen, self.fresh = uncertainty.seen_and_fresh(study, count)
            self.options = study.options = self.options.model_copy(
                update={"draws": count, "confidence": self.confidence}
            )
        self.objectives = tuple(self.options.minimise.split(","))
        optimise.check_outcomes(study, "--minimise", self.objectives)
        self.goal = optimise.goal_of(self.options, study, self.objectives[0])
        self.limits = uncertainty.own_limits(study, self.goal, self.options.limit)
        # A front for the best fit is checked on some draws, if it has a limit that they could break.
        is_checked = not self.fresh and uncertainty.required(study, self.limits)
        self.checked = range(min(study.draws, uncertainty.CHECKED_OF_A_FRONT) if is_checked else 0)
        self.words = (*study.words, *self.objectives, "frontier")

    def algorithm(self, pool: Pool) -> FrontSearch:
        names, summary = scored(self.objectives, self.goal), None
        if self.seen:
            failures = max(allowed_failures(len(self.seen), self.confidence), 0)
            summary = ScenarioReduction(
                self.seen, [failures] * len(names[len(self.objectives) :]), None, len(self.objectives)
            )
        scorers = optimise.scorers(self.study, names, pool, summary)
        search = optimise.polishing(self.options, self.study, self.goal, *scorers)
        return (DerivativeFreeFrontSearch if search.hints else FrontSearch)(
            self.objectives, search, self.options.seed
        )

    def run(
        self, pool: Pool, progress: Callable[[Milestone], None], checkpointing: CheckpointPolicy
    ) -> Frontier:
        options, study, algorithm = self.options, self.study, self.algorithm(pool)
        state, judge = algorithm.start(), pool.scorer(study.problem, key=2)
        rows: list[Outcomes] = []

        def conclude() -> None:
            if study.searched is not study.problem and state.violation == 0:
                X = algorithm.contenders(state)
                state.front, rows[:] = self._afresh(X, [*map(study.judge, judge(X))])
                return
            rows.extend(study.judge(y) for y in judge(state.front))
            if self.fresh:
                state.front, rows[:] = self._confirmed(state.front, rows, pool)
            elif self.checked and pool.journal:
                found = uncertainty.screened(
                    study, state.front, self.checked, pool, self.limits, pool.journal.check
                )
                rows[:] = [row | chances for row, chances in zip(rows, found, strict=True)]

        record = drive(algorithm, state, pool, options.evaluations, progress, checkpointing, conclude)
        notes = [*study.plan_warnings(state.front), *study.notes(), *self._notes(state, rows)]
        root = describe("frontier", study, pool, rows[0], notes)
        uncertainty.compared(study, state.front[:0], self.fresh, pool).add_to(root)
        if self.checked:
            root.attrs["checked_on"] = json.dumps((len(self.checked), "draw"))
        if self.fresh:
            facts = {"confidence": self.confidence, "draws": len(self.seen), "fresh_draws": len(self.fresh)}
            root.attrs["robustness"] = json.dumps(facts)
        feasible = state.violation == 0 and (bool(self.fresh) or optimise.keeps(self.goal, rows[0]))
        optimise.add_effort(root, options, self.goal, state, record, feasible)
        root.attrs.update(hypervolume=state.hypervolume, corners=json.dumps(state.corners.tolist()))
        root.add("plans", rounded(study.problem, state.front), row=None, variable=study.problem.variables)
        root.add("outcomes", [list(row.values()) for row in rows], row=None, outcome=rows[0])
        if unmitigated := study.unmitigated():
            root.add("unmitigated", [unmitigated.get(name, np.nan) for name in rows[0]], outcome=rows[0])
        return Frontier(root)

    def _confirmed(self, X: Array, rows: list[Outcomes], pool: Pool) -> tuple[Array, list[Outcomes]]:
        """With their spread over fresh draws, and without any plan that another then beats."""
        assert pool.journal
        spreads = uncertainty.judged(self.study, X, self.fresh, pool, self.limits, pool.journal.check)
        return self._unbeaten(X, [row | spread for row, spread in zip(rows, spreads, strict=True)], "_mean")

    def _afresh(self, X: Array, rows: list[Outcomes]) -> tuple[Array, list[Outcomes]]:
        """Those that keep the limits on fresh replicates too, or failing that, all."""
        kept = [i for i, row in enumerate(rows) if optimise.keeps(self.goal, row)] or [*range(len(X))]
        return self._unbeaten(X[kept], [rows[i] for i in kept], "")

    def _unbeaten(self, X: Array, rows: list[Outcomes], suffix: str) -> tuple[Array, list[Outcomes]]:
        F = np.nan_to_num([[row[name + suffix] for name in self.objectives] for row in rows], nan=1e300)
        kept = pareto.front(F, len(F))
        kept = kept[np.lexsort(F[kept].T[::-1])]
        return X[kept], [rows[i] for i in kept]

    def _notes(self, state: FrontState, rows: list[Outcomes]) -> list[str]:
        notes = [optimise.UNSETTLED] * (state.truncated or not state.done) + optimise.failure_notes(
            state.failures
        )
        if state.violation > 0:
            return notes
        if len(rows) == 1 and state.done and not state.truncated:
            notes.append(f"There is no trade-off: one plan is the best in {' and '.join(self.objectives)}.")
        if self.fresh:
            return notes + uncertainty.notes(rows, self.fresh) + self._shortfalls(rows)
        if self.checked:
            kept = chances_of_plans(rows, self.goal.limits, plural(len(self.checked), "draw"))
            return [
                *notes,
                f"The front was searched for the best fit alone. Its plans keep {kept}. With --draws, the "
                "search is for plans that hold in most.",
            ]
        for name, most in self.goal.limits.items():
            count = sum(row[name] >= most * (1 - ON_THE_EDGE) for row in rows)
            if count and name not in self.study.certain:
                notes.append(
                    f"There is no margin on {name} in {count:,} of these plans: rounding one, or any error "
                    "in the inputs, may break that limit."
                )
        return notes

    def _shortfalls(self, rows: list[Outcomes]) -> list[str]:
        limited = [name for name in self.options.limit if name not in self.objectives]
        chances = uncertainty.required(self.study, limited)
        counts = {name: sum(row.get(name, 1) < self.confidence for row in rows) for name in chances}
        return [
            f"On fresh draws {name} is short of {self.confidence:g} in {count:,} of these plans."
            for name, count in counts.items()
            if count
        ]
