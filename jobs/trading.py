"""One search for a front: from a study to the algorithm, and from its end to a result."""

import json
from collections.abc import Callable

import numpy as np

from ..optim.driver import Keeping, Milestone, drive
from ..optim.frontier import FrontSearch, FrontState, scored
from ..optim.pool import Pool
from ..optim.problem import Array, rounded
from . import searching
from .errors import InputError
from .fronts import Frontier
from .options import FrontierOptions
from .provenance import describe
from .study import Study


class Trading:
    aim = "hypervolume"

    def __init__(self, study: Study) -> None:
        assert isinstance(study.options, FrontierOptions)
        self.study, self.options = study, study.options
        if self.options.draws is not None:
            raise InputError(
                "--draws does not apply to frontier, which works on the best fit. To see the front over "
                "draws, give its file to `epimix evaluate --draws N --plans`."
            )
        self.objectives = tuple(self.options.minimise.split(","))
        searching.check_outcomes(study, "--minimise", self.objectives)
        self.goal = searching.goal_of(self.options, study, self.objectives[0])
        self.words = (*study.words, *self.objectives, "frontier")

    def algorithm(self, pool: Pool) -> FrontSearch:
        scorers = searching.scorers(self.study, scored(self.objectives, self.goal), pool)
        search = searching.polishing(self.options, self.study, self.goal, *scorers)
        return FrontSearch(self.objectives, search, self.options.seed)

    def run(self, pool: Pool, progress: Callable[[Milestone], None], keeping: Keeping) -> Frontier:
        options, study, algorithm = self.options, self.study, self.algorithm(pool)
        state, judge = algorithm.start(), pool.scorer(study.problem)
        Y: list[Array] = []
        record = drive(
            algorithm,
            state,
            pool,
            options.evaluations,
            progress,
            keeping,
            lambda: Y.extend(judge(state.front)),
        )
        rows = [study.judge(y) for y in Y]
        root = describe("frontier", study, pool, rows[0], study.notes() + self._notes(state, np.array(Y)))
        searching.add_effort(root, options, self.goal, state, record, state.violation == 0)
        root.attrs.update(hypervolume=state.hypervolume, corners=json.dumps(state.corners.tolist()))
        root.add("plans", rounded(study.problem, state.front), row=None, variable=study.problem.variables)
        root.add("outcomes", [list(row.values()) for row in rows], row=None, outcome=rows[0])
        if unmitigated := study.unmitigated():
            root.add("unmitigated", list(unmitigated.values()), outcome=rows[0])
        return Frontier(root)

    def _notes(self, state: FrontState, Y: Array) -> list[str]:
        notes = [searching.UNSETTLED] * (state.cramped or not state.done) + searching.failure_notes(
            state.failures
        )
        if state.violation > 0:
            return notes
        if len(Y) == 1 and state.done and not state.cramped:
            notes.append(f"There is no trade-off: one plan is the best in {' and '.join(self.objectives)}.")
        for name, most in self.goal.limits.items():
            if count := int(
                (Y[:, self.study.problem.outcomes.index(name)] >= most * (1 - searching.ON_THE_EDGE)).sum()
            ):
                notes.append(
                    f"There is no margin on {name} in {count:,} of these plans: rounding one, or any error "
                    "in the inputs, may break that limit."
                )
        return notes
