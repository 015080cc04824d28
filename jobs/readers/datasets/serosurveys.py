"""Reads surveys of seroprevalence by age, which a fit is set beside and is not fitted to."""

import math
from typing import NamedTuple

import numpy as np

from ....model.days import day_of
from ...common.formatting import plural
from ..tabular import cells
from ..tabular.headers import read_columns
from .ages import Array
from .data_folder import Folder

STEM = "seroprevalence_by_age"
COLUMNS = ("first_day", "last_day", "age_from", "age_below", "share", "low", "high")
PLACES = ("iso3", "country")
OLDEST = 130


class Serosurveys(NamedTuple):
    """A value for each band of each survey. An open band's end, or a missing interval, is NaN."""

    first_day: Array
    last_day: Array
    age_from: Array
    age_below: Array
    share: Array
    low: Array
    high: Array


def read_serosurveys(folder: Folder) -> Serosurveys | None:
    """Read the country's rows of the folder's table, or of one beside the folder that names countries."""
    if (path := folder.file(STEM, shared=True)) is None:
        return None
    table = read_columns(folder, path, COLUMNS[:5], [*COLUMNS[5:], *PLACES]).without_totals()
    if table.has(*PLACES):
        column, place = table.column(*PLACES), folder.place
        table = table.only(
            row
            for row in table.rows
            if (
                place.is_called(row.at(column))
                if place
                else cells.name(row.at(column)) == cells.name(folder.name)
            )
        )
    elif path.parent != folder.path:
        return None
    if not table.rows:
        folder.note(f"{path.name} has no rows for {folder.place.name if folder.place else folder.name}.")
        return None
    days = [
        np.array([*map(day_of, table.dates(table.column(name), distinct=False))], float)
        for name in COLUMNS[:2]
    ]
    numbers = [
        table.numbers(
            table.column(name),
            0,
            OLDEST if name.startswith("age") else 1,
            gaps=name not in ("age_from", "share"),
        )
        if name in COLUMNS[:5] or table.has(name)
        else np.full(len(table.rows), math.nan)
        for name in COLUMNS[2:]
    ]
    found = Serosurveys(*days, *numbers)
    for row, first, last, young, old in zip(table.rows, *found[:4], strict=True):
        if last < first:
            table.report_fault(row, table.column("last_day"), "is before first_day")
        if old <= young:
            table.report_fault(row, table.column("age_below"), "should be above age_from, or empty")
    surveys = plural(len({*zip(*days, strict=True)}), "survey")
    folder.record(
        "seroprevalence by age", f"{path.name}: {surveys}, with {plural(len(table.rows), 'band')} in all"
    )
    return found
