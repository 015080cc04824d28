"""Reads the values that a model is fitted to, from a table by date and series, and from downloads."""

import datetime
from collections.abc import Collection

import numpy as np

from ....model.days import date_of
from ...common.errors import InputError, suggestion
from ...common.formatting import plural
from ..tabular import cells
from ..tabular.table import Table
from . import downloads, surveillance
from .data_folder import Folder

Targets = dict[str, dict[datetime.date, float]]
MAX_COUNT = 1e10
COLUMNS = ("date", "series", "value")


def has_targets(folder: Folder) -> bool:
    """Say whether the folder has a table of targets or a download of cases and deaths."""
    return any(folder.sources("targets", downloads.REPORTS))


def read_targets(folder: Folder, series: Collection[str], shares: Collection[str]) -> Targets:
    """Read the targets, in the order of `series` and then of dates. `shares` are the series from 0 to 1.

    A download gives the cases and deaths that the table lacks.
    """
    own, found = folder.sources("targets", downloads.REPORTS)
    if not own and not found:
        raise folder.missing("targets", surveillance.REMEDY)
    targets: Targets = {}
    if own:
        targets = folder.attempt(lambda: _from_table(folder.table("targets", COLUMNS), series, shares)) or {}
        counts = ", ".join(f"{name} {len(values)}" for name, values in targets.items())
        folder.record("targets", f"{own.name}: {counts}")
    if lacking := tuple(name for name in surveillance.SERIES if name not in targets):
        for name, reported in surveillance.read_reports(folder, lacking).items():
            targets[name] = _from_reports(folder, name, reported)
    elif own:
        folder.note_unused(found, own)
    if not own and not any(targets.values()):
        raise InputError(f"{found[0]}: has no whole week of cases or deaths")
    return {name: dict(sorted(targets[name].items())) for name in series if targets.get(name)}


def _from_reports(folder: Folder, name: str, reported: surveillance.Reported) -> dict[datetime.date, float]:
    days, means = reported.weekly_means()
    whole = ~np.isnan(means)
    counts = (
        f"{plural(int(whole.sum()), 'weekly mean')}; "
        f"{plural(int((~whole).sum()), 'week')} dropped for missing "
        f"days, and {plural(int((means < 0).sum()), 'negative week')} set to 0"
    )
    folder.record(f"targets for {name}", counts, announce=True)
    return dict(zip(map(date_of, days[whole]), np.maximum(means[whole], 0).tolist(), strict=True))


def _from_table(whole: Table, series: Collection[str], shares: Collection[str]) -> Targets:
    when, which, value = map(whole.column, COLUMNS)
    table = whole.filled(value)
    if not table.rows:
        raise InputError(f"{table.path}: no row has a value")
    numbers = table.numbers(value, 0, MAX_COUNT).tolist()
    dates = table.dates(when, distinct=False)
    names = [cells.name(row.at(which)) for row in table.rows]
    found: Targets = {}
    for row, name, date, number in zip(table.rows, names, dates, numbers, strict=True):
        if name not in series:
            cause = f"there is no series {row.at(which)[:40]!r}. {suggestion(name, series)}"
            table.report_fault(row, which, cause)
        elif name in shares and number > 1:
            cause = f"{row.at(value)} is above 1. Give {name} as a share, not in per cent."
            table.report_fault(row, value, cause)
        found.setdefault(name, {})[date] = number
    table.distinct([*zip(names, dates, strict=True)], when, "this series and date are")
    if gaps := len(whole.rows) - len(table.rows):
        table.reader.note(f"{table.path.name} has no value in {gaps} of its rows, which are left out.")
    return found
