"""Reads how much people went to work and elsewhere, from a user's table or from Google's reports."""

import numpy as np
from numpy.typing import NDArray

from ....model.days import date_of
from ...common.errors import InputError
from ..tabular import dated
from ..tabular.table import Table
from . import downloads
from .ages import Array
from .data_folder import Folder

PLACES = ("workplaces", "retail_and_recreation", "grocery_and_pharmacy", "transit_stations")
GOOGLE_SUFFIX = "_percent_change_from_baseline"
REGIONS = ("sub_region_1", "sub_region_2", "metro_area")
MAX_PERCENT, MAX_RATIO = 1000, 10
REMEDY = "Google's mobility reports will do, as they are downloaded."


def has_mobility(folder: Folder) -> bool:
    """Say whether the folder has a table or a download of mobility."""
    return any(folder.sources("mobility", downloads.MOBILITY))


def read_mobility(folder: Folder, *, ratios: bool = False) -> tuple[NDArray[np.int64], Array]:
    """Return the days, and values (PLACES, days) with NaN for a gap, as per cent changes or as `ratios`.

    A user's own table is in that unit already.
    """
    own, found = folder.sources("mobility", downloads.MOBILITY)
    if own:
        folder.note_unused(found, own)
        days, values = _from_table(folder.table("mobility", ["date", *PLACES], ["day"]), ratios)
        source = own.name
        if not ratios and ((values > 0) & (values < 2)).mean() > 0.9 and (values % 1 > 0).mean() > 0.5:
            folder.note(
                f"WARNING: {own.name} looks like ratios, but is read as per cent changes, with 0 as usual."
            )
    elif found:
        tables = folder.country_rows(found, blank=REGIONS)
        days, values = _joined(tables)
        source = f"{downloads.describe(tables)}, national rows"
        values = 1 + values / 100 if ratios else values
    else:
        raise folder.missing("mobility", REMEDY)
    for place in np.array(PLACES)[np.isnan(values).all(axis=1)]:
        raise InputError(f"{own or found[0]}: no row has a value for {place}")
    blanks = f", with {n:,} blank cells" if (n := np.isnan(values).sum()) else ""
    folder.record("mobility", f"{source}: {len(days):,} days {dated.span(days)}{blanks}", announce=not own)
    return days, values


def _from_table(table: Table, ratios: bool) -> tuple[NDArray[np.int64], Array]:
    columns = [table.column(place, place + GOOGLE_SUFFIX) for place in PLACES]
    has_any = {row.line for column in columns for row in table.filled(column).rows}
    table = table.only(row for row in table.rows if row.line in has_any)
    table, days = dated.in_order(table, numbered=ratios)
    ends = (0, MAX_RATIO) if ratios else (-100, MAX_PERCENT)
    hint = ". Mobility is a ratio, with 1 as before the pandemic." if ratios else ""
    values = [table.numbers(i, *ends, percent=not ratios, gaps=True, hint=hint) for i in columns]
    return days, np.array(values)


def _joined(tables: list[Table]) -> tuple[NDArray[np.int64], Array]:
    """Join Google's tables: each year is a file of its own, and releases overlap."""
    rows: dict[int, tuple[Table, Array]] = {}
    for table in tables:
        days, values = _from_table(table, False)
        for day, row in zip(days.tolist(), values.T, strict=True):
            first, known = rows.setdefault(day, (table, row))
            if first is not table and not np.array_equal(known, row, equal_nan=True):
                raise InputError(
                    f"{table.path}: differs from {first.path.name} on {date_of(day)}. Keep one release."
                )
    days = np.array(sorted(rows), dtype=int)
    return days, np.array([rows[day][1] for day in days]).reshape(-1, len(PLACES)).T
