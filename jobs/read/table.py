"""A delimited text file as columns of checked values. Every fault is reported by line and column."""

import csv
import datetime
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, suggestion
from . import cells
from .text import read_text

T = TypeVar("T")
HEADER_WITHIN = 50  # rows
GAPS = ("", "na", "n/a", "#n/a", "nan", "null")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[Row]

    def has(self, name: str) -> bool:
        return cells.name(name) in map(cells.name, self.header)

    def column(self, name: str) -> int:
        found = [i for i, heading in enumerate(self.header) if cells.name(heading) == cells.name(name)]
        if len(found) != 1:
            raise InputError(f"{self.path}: {'two columns are' if found else 'no column is'} named {name}")
        return found[0]

    def fault(self, row: Row, column: int, cause: str) -> InputError:
        return InputError(
            f"{self.path}, line {row.line}, column {self.header[column] or column + 1}: {cause}"
        )

    def numbers(self, column: int, low: float, high: float, *, counts: bool = False) -> NDArray[np.float64]:
        """`counts` says that the values are whole, so that 1,234 is a thousand and more."""
        decimal = self._decimal_mark or self._likely_mark(column, counts)
        values = []
        for row in self.rows:
            text = row.at(column)
            value = cells.number(text, decimal)
            if value is None or not math.isfinite(value):
                raise self.fault(
                    row, column, f"{text[:40]!r} is not a number" if text else "the cell is empty"
                )
            if not low <= value <= high:
                rule = "is negative" if value < 0 == low else f"is outside {low:g} to {high:g}"
                raise self.fault(row, column, f"{text} {rule}")
            values.append(value)
        return np.array(values)

    def dates(self, column: int, *, distinct: bool = True) -> list[datetime.date]:
        readings = [
            [cells.date(row.at(column), day_first=first) for row in self.rows] for first in (True, False)
        ]
        dates = min(readings, key=lambda reading: reading.count(None))
        reads_both_ways = all(None not in reading for reading in readings)
        for row, date, *both in zip(self.rows, dates, *readings, strict=True):
            if date is None:
                raise self.fault(
                    row, column, f"{row.at(column)[:40]!r} is not a date. Write it as YYYY-MM-DD."
                )
            if reads_both_ways and both[0] != both[1]:
                raise self.fault(
                    row, column, f"{row.at(column)} may be {both[0]} or {both[1]}. Write it as YYYY-MM-DD."
                )
        found = [date for date in dates if date]
        return self.distinct(found, column) if distinct else found

    def ages(self, column: int) -> list[int]:
        """The first age of each row's band."""
        ages = []
        for row in self.rows:
            if (age := cells.first_age(row.at(column))) is None:
                raise self.fault(row, column, f"{row.at(column)[:40]!r} is not an age or a band of ages")
            ages.append(age)
        return self.distinct(ages, column)

    def choices(self, column: int, valid: Sequence[str]) -> list[int]:
        """Which of `valid` each row names."""
        for row in self.rows:
            if (name := cells.name(row.at(column))) not in valid:
                cause = f"{row.at(column)[:40]!r} is not known" if name else "the cell is empty"
                raise self.fault(row, column, f"{cause}. {suggestion(name, valid)}")
        return [valid.index(cells.name(row.at(column))) for row in self.rows]

    def filled(self, *columns: int) -> "Table":
        """Without the rows that have a gap in any of these columns."""
        return replace(
            self, rows=[row for row in self.rows if all(row.at(i).lower() not in GAPS for i in columns)]
        )

    def distinct(self, values: list[T], column: int) -> list[T]:
        lines: dict[T, int] = {}
        for row, value in zip(self.rows, values, strict=True):
            if lines.setdefault(value, row.line) != row.line:
                raise self.fault(row, column, f"{row.at(column)} is also on line {lines[value]}")
        return values

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that most of the cells which can be read only one way agree on."""
        marked = (cell for row in self.rows for cell in row.cells if "." in cell or "," in cell)
        votes = sum(
            (cells.number(cell, ".") is not None) - (cells.number(cell, ",") is not None)
            for cell in islice(marked, 20_000)
        )
        return "." if votes > 0 else "," if votes < 0 else None

    def _likely_mark(self, column: int, counts: bool) -> str:
        """For a file whose every number could be read both ways, like 1,234."""
        has_comma = any("," in row.at(column) for row in self.rows)
        # A count of 633.653 is grouped, or else in thousands: the same number of persons either way.
        return "," if has_comma != counts else "."


def read_columns(
    path: Path, names: Iterable[str], others: Iterable[str] = (), *, may_be_empty: bool = False
) -> Table:
    """A table whose header is the first row that has one of `names`, or of the `others`."""
    names = list(names)
    plain = set(map(cells.name, [*names, *others]))
    return read_table(
        path, lambda row: len(set(map(cells.name, row)) & plain), f"naming {', '.join(names)}", may_be_empty
    )


def read_table(
    path: Path, likeness: Callable[[Sequence[str]], int], wanted: str, may_be_empty: bool = False
) -> Table:
    """`likeness` scores a row as a header. Titles above the best, comments and empty rows are skipped."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    best, delimiter, line = 0, ",", 0
    for candidate in ",;\t| ":
        for row in islice(_rows(path, text[:1_000_000], candidate), HEADER_WITHIN):
            if (score := likeness(row.cells)) > best and not (candidate == " " and best and delimiter != " "):
                best, delimiter, line = score, candidate, row.line
    if not best:
        raise InputError(f"{path}: found no header row {wanted}")

    header, *rows = (row for row in _rows(path, text, delimiter) if row.line >= line)
    rows = [row for row in rows if not _is_comment(row)]
    if not rows and not may_be_empty:
        raise InputError(f"{path}: there are no rows below the header")
    headings = header.cells
    one_more = bool(rows) and all(len(row.cells) == len(headings) + 1 and row.cells[-1] for row in rows)
    if one_more and text.split("\n", line)[line - 1].startswith('"'):
        headings = ["", *headings]  # R quotes its headings, and leaves out that of its row names
    for row in rows:
        if any(row.cells[len(headings) :]):
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} cells, but the header has {len(headings)}"
            )
    return Table(path, headings, rows)


def _is_comment(row: Row) -> bool:
    """Not every # starts one: #N/A is a faulty cell, and #1 may name a plan."""
    return row.cells[0].startswith("#") and (
        not any(row.cells[1:]) or bool(re.match(r"#+\s+\D", row.cells[0]))
    )


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1  # on which the next row starts: a quoted cell may span several
    try:
        for found in reader:
            row = [cell.strip() for cell in found]
            if any(row):
                yield Row(line, row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Is a quotation mark left open?") from None
