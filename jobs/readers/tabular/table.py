"""Reads rows under a header as columns of checked values. Every fault is reported by line and column."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError, suggestion
from . import cells
from .reader import Reader
from .sheets import Row, Sheet

T = TypeVar("T")
MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "..", "...", "\u2026")
MARKS = {"point": ".", "comma": ","}


@lru_cache(4096)
def spellings_of(heading: str) -> set[str]:
    """Return the names that a heading answers to: with and without a unit or a footnote's mark."""
    return {compact(heading), compact(re.sub(r"\s*([(\[].*[)\]]|\*+)$", "", heading))}


@lru_cache(4096)
def compact(heading: str) -> str:
    """Return a heading without case or spacing, so that `PopTotal` is `Pop Total`."""
    return cells.name(heading).replace("_", "")


@dataclass(frozen=True)
class Table:
    """A header and its rows, which reports faults to its `reader`."""

    reader: Reader
    sheet: Sheet
    title: str  # all that stands above the header
    header: list[str]
    rows: list[Row]

    @property
    def path(self) -> Path:
        """The file that the table is in."""
        return self.sheet.path

    def has(self, *names: str) -> bool:
        """Say whether a column has any of these names."""
        return any(map(self._named, names))

    def column(self, *names: str) -> int:
        """Return the index of the first of these names that is a column's, or raise."""
        name = next(filter(self._named, names), names[0])
        if len(found := self._named(name)) != 1:
            raise InputError(f"{self.sheet}: {'two columns are' if found else 'no column is'} named {name}")
        return found[0]

    def named(self, role: str) -> int | None:
        """Return the index of the column that the user named for a role, if this table has it."""
        heading = self.reader.columns.get(role)
        return self.column(heading) if heading and self.has(heading) else None

    def _named(self, name: str) -> list[int]:
        exact = [i for i, heading in enumerate(self.header) if cells.name(heading) == cells.name(name)]
        return exact or [i for i, heading in enumerate(self.header) if compact(name) in spellings_of(heading)]

    def only(self, rows: Iterable[Row]) -> "Table":
        """Return the table with only these rows."""
        part = replace(self, rows=list(rows))
        part.__dict__["_voted_mark"] = self._voted_mark  # the rows that are left may not settle it
        return part

    def without_totals(self) -> "Table":
        """Return the table without its last row, if that is a total."""
        has_totals = len(self.rows) > 1 and "total" in map(cells.name, self.rows[-1].cells)
        return self.only(self.rows[:-1]) if has_totals else self

    def filled(self, *columns: int) -> "Table":
        """Return the table without the rows that have a gap in any of these columns."""
        return self.only(row for row in self.rows if all(row.at(i).lower() not in MISSING for i in columns))

    def report_fault(self, row: Row, column: int, cause: str, *, lost: bool = False) -> None:
        """Report a fault in one cell, as `Reader.report_fault` does."""
        self.reader.report_fault(self._place(row, column), cause, lost=lost)

    def has_faults(self, column: int) -> bool:
        """Say whether any of the column's values is a placeholder for a faulty cell."""
        faults = self.reader.faults
        return bool(faults) and any(self._place(row, column) in faults for row in self.rows)

    def _place(self, row: Row, column: int) -> str:
        return f"{self.sheet.place(row)}, column {self.header[column] or column + 1}"

    def numbers(
        self,
        column: int,
        low: float,
        high: float,
        *,
        counts: bool = False,
        percent: bool = False,
        gaps: bool = False,
        hint: str = "",
    ) -> NDArray[np.float64]:
        """Read a column of numbers from `low` to `high`. `hint` goes with a value out of range.

        `counts` are whole, so that 1,234 is a thousand and more. `gaps` are let through as NaN. 30% is 30 in
        a column that is in `percent`, and else 0.3.
        """
        decimal = self._voted_mark or self._likely_mark(column, low, high, counts)
        values = np.full(len(self.rows), min(max(low, 1.0), high))
        for i, row in enumerate(self.rows):
            text = row.at(column)
            value = _value(text, decimal, percent)
            if gaps and text.lower() in MISSING:
                values[i] = np.nan
            elif value is None or not math.isfinite(value):
                self.report_fault(row, column, _why_no_number(text, decimal))
            elif not low <= value <= high:
                rule = "is negative" if value < 0 == low else f"is outside {low:g} to {high:g}"
                self.report_fault(row, column, f"{text} {rule}{hint}")
            else:
                values[i] = value
        return values

    def lenient_numbers(self, column: int) -> NDArray[np.float64]:
        """Read a column only to see what it may hold: with NaN for what is no number, and no faults."""
        decimal = self._voted_mark or MARKS[self.reader.decimal or "point"]
        return np.array([_value(row.at(column), decimal) for row in self.rows], dtype=float)

    def dates(self, column: int, *, distinct: bool = True) -> list[datetime.date]:
        """Read a column of dates, day first or month first as suits more of them."""
        texts = {row.at(column) for row in self.rows}
        orders = (False, True) if self.reader.dates == "month-first" else (True, False)
        readings = [{text: cells.date(text, day_first=first) for text in texts} for first in orders]
        unread = [[*reading.values()].count(None) for reading in readings]
        reading, other = readings if unread[0] <= unread[1] else reversed(readings)
        is_ambiguous = unread[0] == unread[1] and not self.reader.dates
        dates = [reading[row.at(column)] for row in self.rows]
        for row, date in zip(self.rows, dates, strict=True):
            text = row.at(column)
            if date is None:
                self.report_fault(
                    row, column, f"{text[:40]!r} is not a date. Write it as YYYY-MM-DD.", lost=True
                )
            elif is_ambiguous and other[text] not in (date, None):
                remedy = "Give --dates day-first or --dates month-first."
                self.report_fault(row, column, f"{text} may be {date} or {other[text]}. {remedy}", lost=True)
                is_ambiguous = False
        found = _with_placeholders(dates, cells.SERIAL_ZERO)
        return self.distinct(found, column) if distinct else found

    def ages(self, column: int, *, distinct: bool = True) -> list[int]:
        """Read the first age of each row's band."""
        reading = {text: cells.first_age(text) for text in {row.at(column) for row in self.rows}}
        ages = [reading[row.at(column)] for row in self.rows]
        for row, age in zip(self.rows, ages, strict=True):
            if age is None or age > 150:
                cause = f"{row.at(column)[:40]!r} is not an age or a band of ages"
                self.report_fault(row, column, cause, lost=True)
        found = [min(age, 150) for age in _with_placeholders(ages, 0)]
        return self.distinct(found, column) if distinct else found

    def choices(self, column: int, valid: Sequence[str]) -> list[int]:
        """Read a column of names, as indices into `valid`."""
        names = [cells.name(row.at(column)) for row in self.rows]
        for row, name in zip(self.rows, names, strict=True):
            if name not in valid:
                cause = f"{row.at(column)[:40]!r} is not known" if name else "the cell is empty"
                self.report_fault(row, column, f"{cause}. {suggestion(name, valid)}", lost=True)
        return [valid.index(name) if name in valid else 0 for name in names]

    def distinct(self, values: list[T], column: int, what: str = "", *among: int) -> list[T]:
        """Return `values`, one for each row, after reporting any that is repeated.

        `what` begins the message. `among` are other columns that the values come from.
        """
        lines: dict[T, int] = {}
        faults = self.reader.faults
        for row, value in zip(self.rows, values, strict=True):
            if faults and any(self._place(row, i) in faults for i in (column, *among)):
                continue  # its value is a placeholder
            if lines.setdefault(value, row.line) != row.line:
                cause = f"{what or f'{row.at(column)} is'} also on line {lines[value]}"
                self.report_fault(row, column, cause, lost=True)
        return values

    @cached_property
    def _voted_mark(self) -> str | None:
        """The decimal mark that most of the cells which can be read only one way agree on."""
        marked = (cell for row in self.rows for cell in row.cells if "." in cell or "," in cell)
        sample = islice(marked, 20_000)
        votes = sum((_value(cell, ".") is not None) - (_value(cell, ",") is not None) for cell in sample)
        return "." if votes > 0 else "," if votes < 0 else None

    def _likely_mark(self, column: int, low: float, high: float, counts: bool) -> str:
        """Choose the decimal mark of a file whose every number could be read both ways, like 1,234."""
        readings = ((row, [_value(row.at(column), mark) for mark in ".,"]) for row in self.rows)
        ambiguous = [(row, both) for row, both in readings if both[0] != both[1] and None not in both]
        if self.reader.decimal or not ambiguous:
            return MARKS[self.reader.decimal or "point"]
        has_comma = any("," in row.at(column) for row, _ in ambiguous)
        if counts:  # 633.653 is grouped, or else in thousands: the same number of persons either way
            return "." if has_comma else ","
        if has_comma == (self.sheet.delimiter == ";"):
            return "," if has_comma else "."
        values = np.array([both for _, both in ambiguous], dtype=float)
        if all(fits := [((low <= each) & (each <= high)).all() for each in values.T]):
            cause = f"{ambiguous[0][0].at(column)} may be {values[0, 0]:g} or {values[0, 1]:g}"
            self.report_fault(ambiguous[0][0], column, f"{cause}. Give --decimal point or --decimal comma.")
        return "," if fits[1] else "."


def _why_no_number(text: str, decimal: str) -> str:
    if not text:
        return "the cell is empty"
    names = {mark: name for name, mark in MARKS.items()}
    other = "," if decimal == "." else "."
    if _value(text, decimal) is None and _value(text, other) is not None:
        return (
            f"{text[:40]!r} has a decimal {names[other]}, but the file is read with a decimal "
            f"{names[decimal]}. Use one mark throughout."
        )
    return f"{text[:40]!r} is not a number"


def _value(text: str, decimal: str, percent: bool = True) -> float | None:
    if not text.endswith("%"):
        return cells.number(text, decimal)
    value = cells.number(type(text)(text[:-1].strip()), decimal)
    return value if percent or value is None else float(f"{value / 100:.15g}")


def _with_placeholders(values: Sequence[T | None], otherwise: T) -> list[T]:
    placeholder = next((value for value in values if value is not None), otherwise)
    return [placeholder if value is None else value for value in values]
