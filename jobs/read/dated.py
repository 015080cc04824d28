"""Rows that say when they are by a `date`, a `day` since 2019-12-31, or both."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...model.days import date_of, day_of
from . import cells
from .table import Table

FURTHEST = 20_000  # days from day 0


def days(table: Table) -> NDArray[np.int64]:
    """Where there are both they must agree, which also settles a date such as 03/04/2020."""
    if not table.has("day") or (
        table.has("date") and len(table.filled(table.column("day")).rows) < len(table.rows)
    ):
        return np.array(
            [day_of(date) for date in table.dates(table.column("date"), distinct=False)], dtype=int
        )
    column = table.column("day")
    numbers = table.numbers(column, -FURTHEST, FURTHEST, counts=True)
    when = table.column("date") if table.has("date") else None
    for row, day in zip(table.rows, numbers, strict=True):
        if day % 1:
            raise table.fault(row, column, f"{row.at(column)} is not a whole number")
        text = "" if when is None else row.at(when)
        if text and not any(cells.date(text, day_first=first) == date_of(day) for first in (True, False)):
            raise table.fault(row, column, f"day {day:g} is {date_of(day)}, but the date is {text[:40]!r}")
    return numbers.astype(int)


def in_order(table: Table) -> tuple[Table, NDArray[np.int64]]:
    """The table sorted by time, and its days, of which none may come twice."""
    found = days(table)
    table.distinct(found.tolist(), time_column(table))
    return replace(table, rows=[table.rows[i] for i in np.argsort(found)]), np.sort(found)


def time_column(table: Table) -> int:
    return table.column("date" if table.has("date") else "day")
