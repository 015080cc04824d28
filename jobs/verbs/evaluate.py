"""The `evaluate` verb: the outcomes of given plans, alone or as one task of a sweep."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...optim.driver import CheckpointPolicy, Milestone, drive
from ...optim.parallel.pool import Pool
from ...optim.problem import rounded
from ..interface import uncertainty
from ..interface.case import Outcomes, model_named
from ..options.base import EvaluateOptions
from ..results.base import Evaluation
from ..results.provenance import describe
from ..store.atomic import CSV, HDF5, Output
from .inputs import Given, given_plans

BATCH_A_RANK = 500  # a compiled call cannot be interrupted, so keep each short


def evaluate(options: EvaluateOptions, pool: Pool) -> Evaluation:
    output = Output(options.out, HDF5, CSV, overwrite=options.overwrite) if options.out else None
    result = Evaluating(given_plans(options, options.plans, "--plans")).run(
        pool, lambda now: None, CheckpointPolicy()
    )
    if output:
        result._write(output)
    return result


@dataclass
class _Pass:
    """To the driver it is all one step, so a checkpoint is the journal alone."""

    work: Callable[[], int]
    evaluations: int = 0
    done = truncated = False
    merit = (0.0, np.inf)
    activities, row_counts = ("judging",), 1

    def step(self, state: "_Pass", budget: int) -> str:
        self.evaluations, self.done = self.work(), True
        return "judging"

    def finish(self, state: "_Pass") -> None:
        pass

    def pack(self) -> dict[str, NDArray[Any]]:
        return {}

    def unpack(self, packed: dict[str, NDArray[Any]]) -> None:
        pass


class Evaluating:
    aim = ""

    def __init__(self, given: Given) -> None:
        self.study, self.notes = study, _ = given.opened()
        assert isinstance(study.options, EvaluateOptions)
        self.options, self.words, self.plans = study.options, study.words, rounded(study.problem, given.X)
        self.options._rows = len(self.plans)
        self.draws = uncertainty.first_draws(study, self.options.draws) if self.options.draws else range(0)

    def run(
        self, pool: Pool, progress: Callable[[Milestone], None], checkpointing: CheckpointPolicy
    ) -> Evaluation:
        study, X, size = self.study, self.plans, BATCH_A_RANK * pool.size
        rows: list[Outcomes] = []

        def work() -> int:
            rows.extend(study.judge(y) for at in range(0, len(X), size) for y in score(X[at : at + size]))
            if self.draws and pool.journal:
                spreads = uncertainty.judged(study, X, self.draws, pool, check=pool.journal.check)
                rows[:] = [row | spread for row, spread in zip(rows, spreads, strict=True)]
            return len(X)

        score, once = pool.scorer(study.problem, key=0), _Pass(work)
        record = drive(once, once, pool, len(X), progress, checkpointing)
        notes = [*study.plan_warnings(X), *self.notes, *study.notes()]
        notes += uncertainty.notes(rows, self.draws) if self.draws else []
        root = describe("evaluate", study, pool, rows[0], notes)
        root.attrs.update(evaluations=len(X), seconds=record.wall)
        if any(labels := self._labels()):
            root.attrs["labels"] = json.dumps(labels)
        root.add("plans", X, row=None, variable=study.problem.variables)
        root.add("outcomes", [list(row.values()) for row in rows], row=None, outcome=rows[0])
        return Evaluation(root)

    def _labels(self) -> list[str]:
        """Of any plans that the model has a name for."""
        variables, named = (
            self.study.problem.variables,
            model_named(self.options.model).named_plans(self.options),
        )
        names = {
            tuple(plans[0].get(name) for name in variables): label
            for label, plans in named.items()
            if len(plans) == 1
        }
        return [names.get(tuple(x), "") for x in self.plans.tolist()]
