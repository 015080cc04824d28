"""The `simulate` verb: a plan's outputs, day by day."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...optim.parallel.pool import Pool
from ..common.errors import InputError
from ..interface import uncertainty
from ..interface.case import DailyOutputs, Outcomes
from ..options.base import SimulateOptions
from ..results import quantiles
from ..store.atomic import CSV, Output, as_csv
from .inputs import open_study, open_with_plans


class Simulation(NamedTuple):
    columns: dict[str, Any]
    notes: list[str]
    path: Path | None
    spread: dict[str, Any]  # with draws: their number, the totals by period, and a plan's probabilities
    findings: Mapping[str, Outcomes]


def simulate(options: SimulateOptions, pool: Pool, *, always_save: bool) -> Simulation:
    output = Output(options.out, CSV, overwrite=options.overwrite) if options.out else None
    notes: list[str] = []
    if options.plan is None:
        study, x = open_study(options), None
    else:
        study, X, notes = open_with_plans(options, options.plan, "--plan")
        if len(X) != 1:
            raise InputError(f"--plan: simulate runs one plan, but got {len(X)}")
        x = X[0]
    if always_save and not output:
        output = Output.named_after(study.name, "daily", suffix=".csv")
    draws = uncertainty.first_draws(study, options.draws) if options.draws else range(0)
    daily, spread = study.simulate(x, len(draws), pool), {}
    notes += ["With no --plan and no past to show, this is the unmitigated run."] * (
        x is None and "after" in daily.periods
    )
    notes = [*daily.warnings, *notes, *study.notes(), *study.ignored]
    columns = daily.columns | {"basis": [study.basis] * len(daily.columns["day"])}
    if draws:
        banded, totals = over_draws(daily, draws, pool)
        columns, spread = columns | banded, {"draws": len(draws), "totals": totals}
        if x is not None:
            rows = uncertainty.judged(study, x[None], draws, pool)
            spread |= {name: rows[0][name] for name in study.tests}
            notes += uncertainty.notes(rows, draws)
    return Simulation(
        columns, notes, output.write(as_csv(columns)) if output else None, spread, daily.findings
    )


def over_draws(daily: DailyOutputs, draws: range, pool: Pool) -> tuple[dict[str, Any], dict[str, Outcomes]]:
    """Each output's daily bands. And by period, each flow's total: the best fit's, and its bands."""
    assert daily.problem
    Y = uncertainty.courses(daily.problem, daily.x, draws, pool).reshape(len(draws), -1, len(daily.outputs))
    columns: dict[str, Any] = {}
    totals: dict[str, Outcomes] = {period: {} for period in daily.periods}
    for name, values in zip(daily.outputs, np.moveaxis(Y, 2, 0), strict=True):
        columns |= quantiles.spread(name, values)
        for period, days in daily.periods.items() if name in daily.flows else ():
            found = {name: daily.columns[name][days].sum()} | quantiles.spread(
                name, values[:, days].sum(axis=1)
            )
            totals[period] |= {key: float(value) for key, value in found.items()}
    return columns, totals
