"""The `evaluate` and `simulate` verbs, which run plans that the user already has."""

from pathlib import Path
from typing import Any, NamedTuple

from ..optim.pool import Pool
from ..optim.problem import rounded
from .errors import InputError
from .options import EvaluateOptions, SimulateOptions
from .output import CSV, HDF5, Output, as_csv
from .provenance import describe
from .results import Evaluation
from .sources import open_study, open_with_plans

BATCH_A_RANK = 500  # a compiled call cannot be interrupted, so keep each short


class Simulation(NamedTuple):
    columns: dict[str, Any]
    notes: list[str]
    path: Path | None


def evaluate(options: EvaluateOptions, pool: Pool) -> Evaluation:
    if options.plans is None:
        raise InputError("--plans is required: a CSV file with a row for each plan")
    output = Output(options.out, HDF5, CSV, overwrite=options.overwrite) if options.out else None
    study, X = open_with_plans(options, options.plans, "--plans")
    X = rounded(study.problem, X)
    size = BATCH_A_RANK * pool.size
    rows = [
        study.judge(y)
        for at in range(0, len(X), size)
        for y in pool.evaluate(study.problem, X[at : at + size])
    ]

    root = describe("evaluate", study, pool, rows[0], study.notes())
    root.add("plans", X, row=None, variable=study.problem.variables)
    root.add("outcomes", [list(row.values()) for row in rows], row=None, outcome=rows[0])
    result = Evaluation(root)
    if output:
        result._write(output)
    return result


def simulate(options: SimulateOptions, *, always_save: bool) -> Simulation:
    output = Output(options.out, CSV, overwrite=options.overwrite) if options.out else None
    if options.plan is None:
        study, x = open_study(options), None
    else:
        study, X = open_with_plans(options, options.plan, "--plan")
        if len(X) != 1:
            raise InputError(f"--plan: simulate runs one plan, but got {len(X)}")
        x = X[0]
    if always_save and not output:
        output = Output.named_after(study.name, "daily", suffix=".csv")
    columns = study.simulate(x)
    columns["basis"] = [study.basis] * len(columns["day"])
    return Simulation(columns, study.notes(), output.write(as_csv(columns)) if output else None)
