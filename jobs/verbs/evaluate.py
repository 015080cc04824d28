"""The `evaluate` verb: the outcomes of given plans, alone or as one task of a sweep."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ...optim.driver import CheckpointPolicy, Milestone, drive
from ...optim.parallel.pool import Pool
from ...optim.problem import rounded
from ..common import files_read
from ..common.errors import InputError
from ..common.formatting import plural, some
from ..common.notes import WARNING, Note
from ..interface import uncertainty
from ..interface.task import OnProgress
from ..options.plans import EvaluateOptions
from ..results import write_plans
from ..results.evaluation import Evaluation
from ..results.quantiles import Outcomes
from ..store.atomic import CSV, HDF5, Output
from .inputs import Given, PlanSet, read_plans
from .progress import Progress

BATCH_A_RANK = 500  # a compiled call cannot be interrupted, so keep each short


def evaluate(given: Given, pool: Pool, *, progress: bool = False) -> Evaluation:
    """Evaluate the plans that are given, and write the result if it is asked for."""
    with files_read.recorded() as read:
        task = EvaluateTask(read_plans(EvaluateOptions, given, given.get("plans"), "--plans"))
    options = task.options
    output = (
        Output(
            options.out,
            HDF5,
            CSV,
            overwrite=options.overwrite,
            inputs=[*options.input_files, given.get("plans"), *read],
        )
        if options.out
        else None
    )
    with contextlib.closing(Progress(task, shown=progress)) as bar:
        result = task.run(pool, bar, CheckpointPolicy())
    if output:
        result._write(output)
    return result


class EvaluateTask:
    """An evaluation of given plans, for the best fit and on any draws."""

    objective = ""

    def __init__(self, plans: PlanSet) -> None:
        self.case, self._notes = plans.opened()
        self.info, self.options = self.case.info, cast(EvaluateOptions, self.case.options)
        self.plans, self._named = rounded(self.case.problem, plans.X), plans.named
        self.budget = len(self.plans)
        self._draws = uncertainty.first_draws(self.case, self.options.draws)

    def run(self, pool: Pool, progress: OnProgress, checkpointing: CheckpointPolicy) -> Evaluation:
        """Run every plan."""
        case, X, draws, size = self.case, self.plans, self._draws, BATCH_A_RANK * pool.size
        score = pool.scorer(case.problem, key=0)
        rows: list[Outcomes] = []
        on_draws = 0  # plans

        def show(now: Milestone) -> None:
            """Count a plan as the share of its runs that is done: one for the best fit, and one a draw."""
            runs = now.evaluations + len(draws) * on_draws
            progress(now._replace(evaluations=runs // (1 + len(draws))))

        def evaluate_all() -> int:
            nonlocal on_draws
            rows.extend(case.outcomes(y) for at in range(0, len(X), size) for y in score(X[at : at + size]))
            if draws:
                for row, spread in zip(rows, uncertainty.each_spread(case, X, draws, pool), strict=True):
                    row |= spread
                    on_draws += 1
            return len(X)

        once = _OneStep(evaluate_all)
        record = drive(once, once, pool, len(X), show, checkpointing)
        notes = [*self._failure_notes(rows), *case.plan_warnings(X), *self._notes, *self._limit_notes(rows)]
        notes = list(dict.fromkeys([*notes, *case.notes(None, bool(draws))]))
        notes += uncertainty.failure_notes(rows, draws)
        answer = write_plans.Answer(list(case.problem.variables), X, rows, notes)
        return write_plans.evaluation(self.info, pool, answer, record.wall, self._labels())

    def _failure_notes(self, rows: list[Outcomes]) -> list[Note]:
        """Say why the first plan that failed did, if the model can tell. If all failed, that is an error."""
        names = self.case.problem.outcomes
        failed = [i for i, row in enumerate(rows) if not np.isfinite([row[name] for name in names]).all()]
        if not failed or not (cause := self.case.why_it_fails(self.plans[failed[0]])):
            return []
        if len(failed) == len(rows):
            raise InputError(cause)
        which = f"{plural(len(failed), 'plan')}, of which the first is plan {failed[0] + 1}"
        return [Note("failed_plans", f"{WARNING}the model fails on {which}: {cause}")]

    def _limit_notes(self, rows: list[Outcomes]) -> list[Note]:
        """Say which plans are over the limits that a search would keep."""
        notes = []
        for name, most in self.case.default_limits.items():
            if over := [str(n) for n, row in enumerate(rows, 1) if row[name] > most]:
                which = f" in plan{'s' if len(over) > 1 else ''} {some(over)}" if len(rows) > 1 else ""
                when = f", for the {self.info.wording.central}" if self.case.draws else ""
                notes.append(Note("over_limit", f"{name} is over its limit of {most:,g}{which}{when}."))
        return notes

    def _labels(self) -> list[str]:
        """Return the model's name for each plan, or nothing for one that has none."""
        names = {
            tuple(plans[0].get(name) for name in self.case.problem.variables): label
            for label, plans in self._named.items()
            if len(plans) == 1
        }
        return [names.get(tuple(x), "") for x in self.plans.tolist()]


@dataclass
class _OneStep:
    """An algorithm and its state in one. It takes a single step, so its checkpoint is the journal alone."""

    evaluate_all: Callable[[], int]
    evaluations: int = 0
    done = truncated = False
    merit = (0.0, np.inf)
    activities, cost_per_row = ("judging",), 1

    def step(self, state: "_OneStep", budget: int) -> str:
        """Evaluate every plan."""
        self.evaluations, self.done = self.evaluate_all(), True
        return "judging"

    def finish(self, state: "_OneStep") -> None:
        """Do nothing, as there is no answer to settle."""

    def pack(self) -> dict[str, NDArray[Any]]:
        """Return no arrays: the journal holds all that has been done."""
        return {}

    def unpack(self, packed: dict[str, NDArray[Any]]) -> None:
        """Restore nothing."""
