"""Reads the values that a model is fitted to, from a table by date and series, and from dated tables."""

import datetime
from collections.abc import Collection
from pathlib import Path

import numpy as np

from ....model.days import date_of, day_of
from ...common.errors import InputError, suggestion
from ...common.formatting import plural
from ..tabular import cells
from ..tabular.table import Table
from . import surveillance
from .ages import Array
from .data_folder import Folder
from .reported import Days, Reported
from .series_names import ADMISSIONS, CASES, DEATHS, OCCUPANCY, SERIES, STOCKS

Targets = dict[str, dict[datetime.date, float]]
MAX_COUNT = 1e10
COLUMNS = ("date", "series", "value")


def has_targets(folder: Folder) -> bool:
    """Say whether the folder has a table of targets, or a dated table of any reported series."""
    return bool(folder.file("targets") or surveillance.files(folder))


def read_targets(
    folder: Folder, series: Collection[str], shares: Collection[str], *, needed: bool = True
) -> Targets:
    """Read the targets, in the order of `series` and then of dates. `shares` are the series from 0 to 1.

    Dated tables give them, or else the cases and deaths that a table by date and series lacks. If they are
    not `needed`, there may be none.
    """
    own = folder.file("targets")
    reportable = [name for name in series if name in SERIES]
    first = own if own and surveillance.tables_of(folder, own, reportable) else None
    own = None if first else own
    targets: Targets = {}
    unasked = {*reportable} - {CASES, DEATHS, *surveillance.named(folder, reportable)}
    if own:
        targets = folder.attempt(_from_own, folder, own, series, shares) or {}
    if lacking := [name for name in reportable if name not in targets and not (own and name in unasked)]:
        reports = surveillance.read_reports(folder, lacking, first=first, beside=own, unasked=unasked)
        for name, reported in reports.items():
            targets[name] = _from_reports(folder, name, reported)
    if own:
        found = surveillance.files(folder, SERIES, own)
        folder.note_unused([path for path in found if path not in folder.used], own)
    elif targets and not any(targets.values()):
        raise InputError(f"{surveillance.files(folder)[0]}: has no whole week of {' or '.join(targets)}")
    elif not targets and first:
        raise InputError(f"{first}: has no value of any of {', '.join(reportable)}")
    elif not targets and needed:
        causes = folder.left_out or surveillance.hints(folder) or folder.unreadable()
        raise folder.missing("targets", " ".join([surveillance.REMEDY, *causes[:1]]))
    for names in (OCCUPANCY, ADMISSIONS):
        part, whole = names["icu"], names["hospital"]
        if targets.get(part) and targets.get(whole):
            what = f"{part} is above {whole}, which should include it,"
            surveillance.warn_of_excess(folder, _arrays(targets[part]), _arrays(targets[whole]), what)
    return {name: dict(sorted(targets[name].items())) for name in series if targets.get(name)}


def _from_own(folder: Folder, path: Path, series: Collection[str], shares: Collection[str]) -> Targets:
    is_long = any(each.head.has("series", "value") for each in folder.dated_tables(path))
    if not is_long and (cause := surveillance.unknown(folder, path)):
        raise InputError(f"{cause}. Or give it the columns {', '.join(COLUMNS)}, with counts as daily means.")
    targets = _from_table(folder.table("targets", COLUMNS), series, shares)
    counts = ", ".join(f"{name} {len(values)}" for name, values in targets.items())
    folder.record("targets", f"{path.name}: {counts}")
    if CASES in targets and DEATHS in targets:
        what = f"In {path.name}, deaths are above cases"
        surveillance.warn_of_excess(folder, _arrays(targets[DEATHS]), _arrays(targets[CASES]), what)
    return targets


def _arrays(values: dict[datetime.date, float]) -> tuple[Days, Array]:
    return np.array([*map(day_of, values)]), np.array([*values.values()])


def _from_reports(folder: Folder, name: str, reported: Reported) -> dict[datetime.date, float]:
    if name in STOCKS:
        days, means = reported.weekly_levels()
        folder.record(f"targets for {name}", plural(len(days), "weekly mean"), announce=True)
        return dict(zip(map(date_of, days), np.maximum(means, 0).tolist(), strict=True))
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
