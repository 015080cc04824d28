"""Reads one country's values of a series from a dated table, adding up its regions, ages and sexes."""

import re
from collections import Counter
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....model.days import day_of
from ...common.errors import InputError
from ...common.formatting import listed, plural, some
from ...common.notes import WARNING
from ..tabular import cells, dated
from ..tabular.headers import with_rows
from ..tabular.sheets import Row
from ..tabular.table import MISSING, Table
from . import downloads
from .ages import Array
from .countries import Country
from .series_layout import GROUPS, Layout, Source
from .series_names import words

MAX_COUNT = 1e10
WHOLE = {"total", "totals", "totale", "totaal", "gesamt", "all", "all_ages", "both", "both_sexes", "national"}
WHOLE |= {"tous", "todos", "ensemble", "overall", "persons", "sum"}
MAYBE_WHOLE = {*MISSING, "0", "00", "t"}  # or else the label of what is unknown


class Unsettled(InputError):
    """A table has no such series for the country, or its content does not say how to read it."""


class Parts(NamedTuple):
    """The values (parts, days) of a series, with NaN where a cell is blank or there `is_row` none."""

    days: NDArray[np.int64]
    values: Array
    is_row: NDArray[np.bool_]
    facts: list[str]

    def levels(self, *, carried: bool) -> Array:
        """Add up stocks, or totals that are `carried` over a part's gaps. A part is 0 before it begins."""
        known = ~np.isnan(self.values)
        latest = np.maximum.accumulate(np.where(known, np.arange(len(self.days)), 0), axis=1)
        values = np.take_along_axis(self.values, latest, 1) if carried else self.values
        has_begun = np.logical_or.accumulate(known, axis=1)
        return np.where(known.any(axis=0), np.where(has_begun, values, 0).sum(axis=0), np.nan)

    def flows(self) -> Array:
        """Add up new counts. A part with no row has none, but one with a blank leaves the sum unknown."""
        counted = self.is_row & ~np.isnan(self.values).all(axis=1, keepdims=True)
        return np.where(counted.any(axis=0), np.where(counted, self.values, 0).sum(axis=0), np.nan)


@lru_cache(4096)
def _key(label: str) -> str:
    """Return what the spellings of one label have in common."""
    return " ".join(re.findall(r"[^\W_]+|%", label.lower()))


def _counts(table: Table, column: int) -> Array:
    return table.numbers(column, -MAX_COUNT, MAX_COUNT, counts=True, gaps=True)


class CountryRows:
    """The rows that a dated table has for a country, or for its only one."""

    def __init__(self, layout: Layout, place: Country | None) -> None:
        self.layout, self.place = layout, place
        head, (code, name) = layout.head, layout.country
        is_ours = downloads.matcher(head, (code, name), place, by_either=True)
        word = downloads.search_text(head, code, place)
        table = with_rows(head, layout.line, is_ours, word)
        if word and not table.rows:  # the file may have a code of its own for the country
            table = with_rows(head, layout.line, is_ours)
        if not table.rows:
            raise Unsettled(downloads.no_rows(str(head.sheet), place))
        self.table = table
        self.source = head.path.name + (f", sheet {head.sheet.name}" if head.sheet.name else "")
        if columns := [i for i in (name, code) if i is not None]:
            self.source += f" ({table.rows[0].at(columns[0])})"

    @cached_property
    def labels(self) -> list[str]:
        """The series that the rows are labelled with, if they are."""
        column = self.layout.label
        written = [] if column is None else dict.fromkeys(row.at(column) for row in self.table.rows)
        return [*{_key(label): label for label in reversed([*written])}.values()][::-1]

    @cached_property
    def _day_of(self) -> dict[int, int]:
        """The day of each row by its line, or of each column of a table with dates across the top."""
        table, when = self.table, self.layout.when
        if when is None:
            texts = {i: table.header[i] for i in self.layout.across}
            rows = [Row(self.layout.line, [dated.plain(text)]) for text in texts.values()]
            dates = replace(table, header=["of dates"], rows=rows).dates(0, distinct=False)
            if repeated := [date for date, n in Counter(dates).items() if n > 1]:
                raise InputError(f"{table.sheet.place(rows[0])}: two columns are of {repeated[0]}")
            return dict(zip(texts, map(day_of, dates), strict=True))
        skipped = {*WHOLE, *(MISSING if self.layout.parts else ())}
        rows = [row for row in table.rows if row.at(when).lower() not in skipped]
        if rows and not any(map(str.isdecimal, "".join(rows[0].cells))):  # units, or a second header
            rows = rows[1:]
        if undated := sum(row.at(when).lower() in MISSING for row in table.rows) * bool(self.layout.parts):
            table.reader.note(f"{self.source} has {plural(undated, 'row')} with no date, left out.")
        weeks = dated.is_of_weeks(table.header[when])
        plain = [Row(row.line, [""] * when + [dated.plain(row.at(when), weeks=weeks)]) for row in rows]
        dates = replace(table, rows=plain).dates(when, distinct=False)
        return {row.line: day_of(date) for row, date in zip(rows, dates, strict=True)}

    def parts(self, source: Source) -> Parts:
        """Read a series, in the parts that add up to the country."""
        layout, rows, day = self.layout, self.table.rows, self._day_of
        if source.label and layout.label is not None:
            rows = [row for row in rows if _key(row.at(layout.label)) == _key(source.label)]
        if source.column is not None:
            rows = [row for row in rows if row.line in day]
        table = self.table.only(rows)
        columns = layout.across if source.column is None else [source.column]
        numbers = np.array([_counts(table, i) for i in columns]).T
        times = np.array([0 if source.column is None else day[row.line] for row in rows], dtype=int)
        kept, keys, facts = self._addends(table, times, np.nansum(numbers, axis=1))
        part = np.unique(keys, return_inverse=True)[1][:, None]
        when = np.array([[day[i] for i in columns]]) if source.column is None else times[kept, None]
        days = np.unique(when)
        if not len(days) or np.ptp(days) > dated.MAX_DAYS:
            raise InputError(
                f"{table.sheet}: its dates, {dated.span(days)}, span over {dated.MAX_DAYS:,} days"
            )
        values = np.full((part.max() + 1, len(days)), np.nan)
        is_row = np.zeros(values.shape, dtype=bool)
        at = part, np.searchsorted(days, when)
        values[at], is_row[at] = numbers[kept], True
        if absent := int((~is_row).sum()):
            facts.append(f"with {plural(absent, 'row')} absent")
        sums = np.nansum(values, axis=1)
        if len(sums) > 2 and sums.max() > 0 and abs(2 * sums.max() / sums.sum() - 1) < 0.002:
            table.reader.note(
                f"{WARNING}In {self.source}, {np.unique(keys)[sums.argmax()]} is as large as the rest "
                "together, and is added to them. If it is their total, remove its rows."
            )
        return Parts(days, values, is_row, facts)

    def _addends(
        self, table: Table, times: NDArray[np.int64], sizes: Array
    ) -> tuple[NDArray[np.int64], list[str], list[str]]:
        """Return the rows that add up to the country, the part that each is of, and what to say of them."""
        layout, kept = self.layout, np.arange(len(table.rows))
        facts: list[str] = []
        if len({*times.tolist()}) == len(times) or (
            layout.when is not None and table.has_faults(layout.when)
        ):
            return kept, [""] * len(kept), facts
        for i in layout.parts:
            labels = np.array([table.rows[row].at(i) for row in kept])
            if (whole := self._whole(i, labels, sizes[kept])) is not None:
                kept = kept[labels == whole]
                facts.append(f"only where {layout.heading(i)} is {whole or 'empty'}")
        keys = [i for i in layout.parts if len({table.rows[row].at(i) for row in kept}) > 1]
        names = [" ".join(table.rows[row].at(i) for i in keys) for row in kept]
        first: dict[tuple[str, int], Row] = {}
        for name, at in zip(names, kept, strict=True):
            row = table.rows[at]
            if (other := first.setdefault((name, times[at]), row)) is not row:
                self._refuse_repeat(table, row, other)
        if keys:
            facts.append(f"added up over {len({*names}):,} parts by {listed(map(layout.heading, keys))}")
        return kept, names, facts

    def _whole(self, column: int, labels: NDArray[np.str_], sizes: Array) -> str | None:
        """Return the label of the rows that are of the whole country, if there are those and others."""
        distinct = [*dict.fromkeys(labels.tolist())]
        is_place = not GROUPS.search(" ".join(words(self.layout.heading(column))))
        for label in distinct if len(distinct) > 1 else ():
            if cells.name(label) in WHOLE or (is_place and self.place and self.place.is_called(label)):
                return str(label)
        for label in distinct if len(distinct) > 1 else ():
            if label.lower() in MAYBE_WHOLE:
                own, rest = sizes[labels == label].sum(), sizes[labels != label].sum()
                # Johns Hopkins gives a country's own row beside those of its overseas territories.
                if (is_place and not label and self.layout.across) or own >= 0.9 * rest:
                    return str(label)
        return None

    def _refuse_repeat(self, table: Table, row: Row, other: Row) -> None:
        layout = self.layout
        if differing := [layout.heading(i) for i in layout.texts if row.at(i) != other.at(i)]:
            raise Unsettled(
                f"{table.sheet.place(row)}: has the same dates as line {other.line}, and another "
                f"{some(differing, 3)}. If such rows add up, give --columns part={differing[0]}. If not, "
                "keep those of one."
            )
        what = "this series" if layout.when is None else row.at(layout.when)
        table.report_fault(row, layout.when or 0, f"{what} is also on line {other.line}", lost=True)
