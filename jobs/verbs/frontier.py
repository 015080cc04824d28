"""The `frontier` verb: a search for a Pareto front, and the notes on its plans."""

from dataclasses import replace
from typing import cast

import numpy as np

from ...optim.driver import CheckpointPolicy, drive_and_conclude
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, rounded
from ...optim.scenarios import ScenarioReduction
from ...optim.search import pareto
from ...optim.search.derivative_free import DerivativeFreeFrontSearch
from ...optim.search.multiobjective import FrontSearch, FrontState, scored
from ...optim.search.multistart import MultistartSearch
from ...optim.search.multistart_front import MultistartFrontSearch
from ..common.formatting import plural
from ..common.notes import Note
from ..interface import uncertainty
from ..interface.case import Case
from ..interface.task import OnProgress
from ..options.search import FrontierOptions
from ..results import caveats, write_plans
from ..results.front import Frontier
from ..results.limits import ON_THE_EDGE, chances_of_plans, limits_of
from ..results.quantiles import Outcomes
from ..results.write_plans import Answer, Effort
from . import search

CHECKED_DRAWS = 50  # that a front for the best fit is run on, if it has a limit that they could break


class FrontierTask:
    """A search for a front: for the best fit, or over posterior draws if it has a `split` of those."""

    objective = "hypervolume"

    def __init__(self, case: Case) -> None:
        self.split = search.DrawSplit.of(case) if search.is_over_draws(case) else None
        self.case = case = self.split.recorded_in(case) if self.split else case
        self.options = cast(FrontierOptions, case.options)
        self.objectives, self.budget = self.options.objectives, self.options.evaluations
        self.goal = search.goal_of(self.options, case)
        self.user_limits = uncertainty.user_limits(case, self.goal, self.options.limits)
        is_checked = not self.split and uncertainty.required_probabilities(case, self.user_limits)
        self.checked = range(min(case.draws, CHECKED_DRAWS) if is_checked else 0)
        self.info = replace(case.info, file_stem=(*case.info.file_stem, *self.objectives, "frontier"))

    def algorithm(self, pool: Pool) -> FrontSearch:
        """Return the search, with scorers on `pool`."""
        names, reduction = scored(self.objectives, self.goal), None
        if split := self.split:
            failures = split.usual_failures
            limited = len(names) - len(self.objectives)
            reduction = ScenarioReduction(split.training, [failures] * limited, None, len(self.objectives))
        memetic = search.default_search(self.options, self.case, self.goal, pool, reduction, names=names)
        if isinstance(memetic, MultistartSearch):
            return MultistartFrontSearch(self.objectives, memetic, self.options.seed)
        algorithm = DerivativeFreeFrontSearch if memetic.hints else FrontSearch
        return algorithm(self.objectives, memetic, self.options.seed)

    def run(self, pool: Pool, progress: OnProgress, checkpointing: CheckpointPolicy) -> Frontier:
        """Search, and judge the front's plans."""
        case, split, algorithm = self.case, self.split, self.algorithm(pool)
        state, score = algorithm.start(), pool.scorer(case.problem, key=2)

        def conclude() -> tuple[Array, list[Outcomes]]:
            if case.search.training and state.violation == 0:
                X = algorithm.final_candidates(state)
                return self._on_held_out_replicates(X, [*map(case.outcomes, score(X))])
            X, rows = state.front, [*map(case.outcomes, score(state.front))]
            if split:
                spreads = uncertainty.spreads(case, X, split.held_out, pool, self.user_limits)
                return self._non_dominated(X, _joined(rows, spreads), "_mean")
            if self.checked:
                rows = _joined(rows, uncertainty.probabilities(case, X, self.checked, pool, self.user_limits))
            return X, rows

        record, (X, rows) = drive_and_conclude(
            algorithm, state, pool, self.budget, progress, checkpointing, conclude
        )
        answer = Answer(
            list(case.problem.variables),
            rounded(case.problem, X),
            rows,
            [
                *case.plan_warnings(X),
                *case.notes(None, bool(split or self.checked)),
                *self._notes(state, rows),
            ],
            uncertainty.compared(case, X[:0], split.held_out if split else range(0), pool).comparators,
            case.unmitigated_outcomes(),
            checked_on=(len(self.checked), "draw") if self.checked else None,
            robustness=split.facts() if split else {},
        )
        feasible = state.violation == 0 and (bool(split) or search.keeps_limits(self.goal, rows[0]))
        effort = Effort(self.goal, feasible, self.options.seed, state, record)
        return write_plans.front(self.info, pool, answer, effort, state.hypervolume, state.corners)

    def _on_held_out_replicates(self, X: Array, rows: list[Outcomes]) -> tuple[Array, list[Outcomes]]:
        """Return the front of the plans that keep the limits on these too, or failing that, of all."""
        kept = [i for i, row in enumerate(rows) if search.keeps_limits(self.goal, row)] or [*range(len(X))]
        return self._non_dominated(X[kept], [rows[i] for i in kept], "")

    def _non_dominated(self, X: Array, rows: list[Outcomes], suffix: str) -> tuple[Array, list[Outcomes]]:
        F = np.nan_to_num([[row[name + suffix] for name in self.objectives] for row in rows], nan=1e300)
        kept = pareto.front(F, len(F))
        kept = kept[np.lexsort(F[kept].T[::-1])]
        return X[kept], [rows[i] for i in kept]

    def _notes(self, state: FrontState, rows: list[Outcomes]) -> list[Note]:
        has_settled = state.done and not state.truncated
        notes = [] if has_settled else [caveats.OUT_OF_BUDGET]
        notes += search.failure_notes(state.failures)
        if state.violation > 0:
            return notes
        if len(rows) == 1 and has_settled:
            said = f"There is no trade-off: one plan is the best in {' and '.join(self.objectives)}."
            notes.append(Note("no_trade_off", said))
        if self.split:
            notes += uncertainty.failure_notes(rows, self.split.held_out)
            return notes + self._shortfall_notes(rows, self.split.confidence)
        if self.checked:
            limits = [limits_of(row, self.goal.limits, self.info.chance_constraints) for row in rows]
            kept = chances_of_plans(limits, plural(len(self.checked), "draw"))
            said = (
                f"The front was optimised for the {self.info.wording.central} alone. Its plans keep {kept}. "
                "With --draws, the search is for plans that hold in most draws."
            )
            return [*notes, Note("searched_for_best_fit", said)]
        for name, most in uncertainty.uncertain_limits(self.case, self.goal.limits).items():
            if count := sum(row[name] >= most * (1 - ON_THE_EDGE) for row in rows):
                said = (
                    f"There is no margin on {name} in {count:,} of these plans: rounding one, or any error "
                    "in the inputs, may break that limit."
                )
                notes.append(Note(caveats.NO_MARGIN, said))
        return notes

    def _shortfall_notes(self, rows: list[Outcomes], confidence: float) -> list[Note]:
        limited = [name for name in self.options.limits if name not in self.objectives]
        required = uncertainty.required_probabilities(self.case, limited)
        counts = {name: sum(row.get(name, 1) < confidence for row in rows) for name in required}
        return [
            Note(
                "short_of_confidence",
                f"On held-out draws {name} is short of {confidence:g} in {count:,} of these plans.",
            )
            for name, count in counts.items()
            if count
        ]


def _joined(rows: list[Outcomes], more: list[Outcomes]) -> list[Outcomes]:
    return [row | extra for row, extra in zip(rows, more, strict=True)]
