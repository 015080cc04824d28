"""Reads rows that say when they are by a `date`, a `day` since 2019-12-31, or both."""

import contextlib
import datetime
import re

import numpy as np
from numpy.typing import NDArray

from ....model.days import date_of, day_of
from . import cells
from .table import Table

MAX_DAYS = 20_000  # days from day 0
DATE = ("date", "date_reported")


def is_of_weeks(heading: str) -> bool:
    """Say whether a heading is that of numbered weeks, so that 2020-10 under it is no month."""
    return bool(re.search(r"(?i)week|semaine|semana|woche", heading))


def plain(text: str, *, weeks: bool = False) -> str:
    """Rewrite an ISO week such as 2020-W10 as its Sunday, and R's heading X1.22.20 as a date.

    Among `weeks`, the W may be left out.
    """
    if (week := re.fullmatch(r"(20\d\d)(?:[-_ ]?[Ww]|(-))(\d\d?)", text)) and (weeks or not week[2]):
        with contextlib.suppress(ValueError):
            return datetime.date.fromisocalendar(int(week[1]), int(week[3]), 7).isoformat()
    return text[1:].replace(".", "/") if re.fullmatch(r"X\d+\.\d+\.\d+", text) else text


def days(table: Table, *, numbered: bool = True) -> NDArray[np.int64]:
    """Return each row's day. Unless it may be `numbered`, a column `day` means nothing.

    Where there are both a day and a date they must agree, which also settles a date such as 03/04/2020.
    """
    is_by_day = numbered and table.has("day")
    if not is_by_day or (table.has(*DATE) and len(table.filled(table.column("day")).rows) < len(table.rows)):
        return np.array([*map(day_of, table.dates(table.column(*DATE), distinct=False))], dtype=int)
    column = table.column("day")
    numbers = table.numbers(column, -MAX_DAYS, MAX_DAYS, counts=True)
    when = table.column(*DATE) if table.has(*DATE) else None
    for row, day in zip(table.rows, numbers, strict=True):
        text = "" if when is None else row.at(when)
        if day % 1:
            table.report_fault(row, column, f"{row.at(column)} is not a whole number", lost=True)
        elif text and not any(cells.date(text, day_first=first) == date_of(day) for first in (True, False)):
            cause = f"day {day:g} is {date_of(day)}, but the date is {text[:40]!r}"
            table.report_fault(row, column, cause, lost=True)
    return numbers.astype(int)


def in_order(table: Table, *, numbered: bool = True) -> tuple[Table, NDArray[np.int64]]:
    """Return the table sorted by time, and its days, of which none may come twice."""
    found = days(table, numbered=numbered)
    table.distinct(found.tolist(), time_column(table), "", *map(table.column, filter(table.has, ["day"])))
    return table.only(table.rows[i] for i in np.argsort(found)), np.sort(found)


def in_order_by(table: Table, column: int) -> tuple[Table, NDArray[np.int64]]:
    """Return the table sorted by one column of dates, and its days, of which none may come twice."""
    found = np.array([*map(day_of, table.dates(column))], dtype=int)
    return table.only(table.rows[i] for i in np.argsort(found)), np.sort(found)


def time_column(table: Table) -> int:
    """Return the index of the column of dates, or else of days."""
    return table.column(*DATE, "day")


def span(days: NDArray[np.int64]) -> str:
    """Describe the dates that some days cover, as in `from 2020-03-01 to 2020-06-30`."""
    if len(days) < 2:
        return f"on {date_of(days[0]) if len(days) else 'no day'}"
    return f"from {date_of(days.min())} to {date_of(days.max())}"
