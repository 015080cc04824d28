"""The `simulate` verb: a plan's outputs, day by day."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...optim.parallel.pool import Pool
from ..common import files_read
from ..common.errors import InputError
from ..common.notes import Note, poor_fit_first
from ..interface import uncertainty
from ..models.registry import is_declared
from ..options.plans import SimulateOptions
from ..results.quantiles import Columns, Outcomes
from ..results.wording import Wording
from ..store.atomic import CSV, Output, as_csv
from .inputs import Given, open_case, read_plans

UNMITIGATED = Note("unmitigated", "With no --plan and no past to show, this is the unmitigated run.")


class Simulation(NamedTuple):
    """The daily outputs, and what is said beside them."""

    columns: Columns
    notes: list[Note]
    path: Path | None
    spread: dict[str, Any]  # with draws: their number, the totals by period, and a plan's probabilities
    findings: Mapping[str, Outcomes]
    wording: Wording


def simulate(given: Given, pool: Pool, *, always_save: bool) -> Simulation:
    """Run one plan or none, and write the days as CSV: if `always_save`, under a new name if need be."""
    notes: list[Note] = []
    with files_read.recorded() as read:
        if given.get("plan") is None:
            case, x = open_case(SimulateOptions, given), None
        else:
            plans = read_plans(SimulateOptions, given, given["plan"], "--plan")
            if len(plans.X) != 1:
                raise InputError(f"--plan: simulate runs one plan, but got {len(plans.X)}")
            (case, notes), x = plans.opened(), plans.X[0]
    info, options = case.info, case.options
    output = (
        Output(
            options.out,
            CSV,
            overwrite=options.overwrite,
            inputs=[*options.input_files, *read, given.get("plan")],
        )
        if options.out
        else None
    )
    if always_save and not output:
        stem = info.file_stem if is_declared(options.model) else (info.name,)  # whose name is a title
        output = Output.named_after(*stem, "daily", suffix=".csv")
    draws = uncertainty.first_draws(case, options.draws)
    if not case.simulator:
        raise InputError(f"{info.name} has no daily outputs to simulate. Use evaluate.")
    daily, spread = case.simulator(x, len(draws), pool), {}
    findings = dict(daily.findings)
    if daily.is_unmitigated:
        notes.append(UNMITIGATED)
    notes = [*daily.warnings, *notes, *case.notes(None, bool(draws)), *info.ignored]
    columns = daily.columns | {"basis": [info.basis] * len(next(iter(daily.columns.values())))}
    if draws:
        bands, totals = uncertainty.daily_bands(daily, draws, pool)
        columns, spread = columns | bands, {"draws": len(draws), "totals": totals}
        if (plan := daily.x if "outcomes" in findings else x) is not None:
            row = uncertainty.spreads(case, plan[None], draws, pool)[0]
            spread |= {
                test.probability_name: row.pop(test.probability_name) for test in info.chance_constraints
            }
            notes += uncertainty.failure_notes([row], draws)
            if "outcomes" in findings:
                findings["outcomes"] = findings["outcomes"] | row
    path = output.write(as_csv(columns)) if output else None
    return Simulation(columns, poor_fit_first(notes), path, spread, findings, info.wording)
