"""Recognises a dated table of counts by its content, and finds which of its columns hold which series."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..tabular import cells, dated
from ..tabular.reader import Reader
from ..tabular.sheets import Row, Sheet, sheets_of
from ..tabular.table import MISSING, Table, compact
from . import countries, downloads
from .series_names import CUMULATIVE, NEW, UNSAID, Meaning, is_generic, meaning, subject, words

LEFT_OUT = "none"  # as the heading of a series that is not to be read
MOST = 0.8  # of a column's cells
TIME = re.compile(r"dat[eau]|fecha|jour|\bday|\btag\b|\bdia\b|week|semaine|semana|woche|time|period")
# Columns by which a country's counts are broken down, so that its rows of one date add up.
PLACES = re.compile(
    r"\b(provin\w+|state|regio\w*|county|district|municip\w+|dep|depart\w+|area|canton|kanton|bundesland"
    r"|landkreis|estado|ccaa|comunidad|prefecture|city|admin|fips|nuts|territory|nation)\b"
)
GROUPS = re.compile(r"\b(age\w*|sex[eo]?|gender|alter\w*|geschlecht|edad|leeftijd\w*)\b")
UNESCO_CODE = "country_id"  # which in other tables may be a number of their own
LABELS = ("series", "indicator", "variable", "metric", "measure")


class Source(NamedTuple):
    """Where a table has one series."""

    column: int | None  # None if the dates are across the top
    label: str  # of its rows, in a table that has a row for each series
    meaning: Meaning
    described: str


@dataclass(frozen=True)
class Layout:
    """The header and first rows of a dated table. Its dates are down a column, or else `across` the top."""

    head: Table
    line: int
    top: list[Row]
    when: int | None = None
    across: tuple[int, ...] = ()

    def heading(self, column: int) -> str:
        """Return a column's heading, or its number if it has none."""
        return self.head.header[column] or str(column + 1)

    def _values(self, column: int) -> set[str]:
        return {row.at(column) for row in self.top if row.at(column).lower() not in MISSING}

    @cached_property
    def _others(self) -> list[int]:
        return sorted({*range(len(self.head.header))} - {self.when, *self.across})

    @cached_property
    def texts(self) -> list[int]:
        """The columns that hold words."""
        return [i for i in self._others if (v := self._values(i)) and not any(map(cells.is_number, v))]

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that may hold counts."""
        taken = {*self.texts, *self.parts, *self.country}
        return [i for i in self._others if i not in taken and self.head.header[i]]

    @cached_property
    def country(self) -> tuple[int | None, int | None]:
        """The columns of the country's code and of its name."""
        head = self.head
        if (named := head.named("country")) is not None:
            return None, named
        code, name = (i if i != head.named("part") else None for i in downloads.country_columns(head))
        if code is None and head.has(UNESCO_CODE) and head.column(UNESCO_CODE) in self.texts:
            code = head.column(UNESCO_CODE)
        if code is None and name is None:
            # Georgia is a state too, and two letters may be a province's code.
            seen = {i: {v for v in self._values(i) if len(v) > 2} - {"Georgia"} for i in self.texts}
            name = next((i for i, v in seen.items() if v and _mostly([*map(countries.is_known, v)])), None)
        return code, name

    @cached_property
    def parts(self) -> list[int]:
        """The columns of regions, ages and sexes."""
        spelt = {i: " ".join(words(self.head.header[i])) for i in self._others if i not in self.country}
        found = [i for i, text in spelt.items() if PLACES.search(text) or GROUPS.search(text)]
        found = [i for i in found if not meaning(self.head.header[i]) and len(spelt[i].split()) < 4]
        return [*dict.fromkeys([*found, *(i for i in [self.head.named("part")] if i is not None)])]

    @cached_property
    def label(self) -> int | None:
        """The column that says which series each row is of, if there is one."""
        if (named := self.head.named("series")) is not None:
            return named
        if any(_is_sure(heading) and compact(heading) != "cases" for heading in self.head.header):
            return None
        for i in self.texts:
            is_named = compact(self.head.header[i]) in LABELS
            if is_named or (
                _mostly([bool(row.at(i)) for row in self.top]) and any(map(_is_sure, self._values(i)))
            ):
                return i
        return None

    @cached_property
    def _subject(self) -> str:
        titles = self.head.sheet.name, self.head.path.name, self.head.title
        return next(filter(None, map(subject, titles)), "")

    def candidates(
        self, name: str, place: countries.Country | None = None, labels: Sequence[str] | None = None
    ) -> list[Source]:
        """Return all that may hold a series, the best first. `labels` are those of the table's rows."""
        if labels is None:
            labels = [] if self.label is None else sorted(self._values(self.label))
        found = [*self._sources(place, labels)]
        given = self.head.reader.columns
        for form in (NEW, CUMULATIVE, UNSAID):
            if heading := given.get(f"{form}_{name}" if form else name):
                said = meaning(heading)
                own = Meaning(name, form or (said.form if said else UNSAID))
                chosen = [source for key, source in found if compact(key) == compact(heading)]
                return [source._replace(meaning=own) for source in chosen[:1]]
        taken = {*map(compact, given.values())}
        ours = [
            source for key, source in found if source.meaning.series == name and compact(key) not in taken
        ]
        return sorted(ours, key=lambda source: (not source.meaning.is_sure, source.meaning.rank))

    def offers(self, name: str, place: countries.Country | None = None) -> bool:
        """Say whether the table may have a series. One with a row for each may have any further down."""
        if self.head.reader.columns.get(name, "").lower() == LEFT_OUT:
            return False
        if self.label is not None and any(map(meaning, self._values(self.label))):
            return True
        return any(source.meaning.is_sure for source in self.candidates(name, place))

    def _sources(
        self, place: countries.Country | None, labels: Sequence[str]
    ) -> Iterator[tuple[str, Source]]:
        """Yield each column or set of rows, after the heading by which a user would name it."""
        header, nothing = self.head.header, Meaning("", UNSAID)
        if self.label is not None:
            value = self.head.named("value")
            generic = [i for i in self.numeric if is_generic(header[i]) or compact(header[i]) == "cases"]
            columns: list[int | None] = [None] if self.across else [*generic] if value is None else [value]
            for label in labels:
                for i in columns:
                    said = f"{label} {header[i]}" if i is not None and is_generic(header[i]) else label
                    where = f"rows {label}" + ("" if i is None else f", column {header[i]}")
                    yield label, Source(i, label, meaning(said) or nothing, where)
            if columns:
                return
        if self.across:
            where = "dates across the top"
            where += f", named by {self._subject!r}" if self._subject else ""
            whole = meaning(self._subject) or nothing
            if not whole.form and self.head.has("lat") and self.head.has("country/region", "country_region"):
                whole = whole._replace(form=CUMULATIVE)  # as all of Johns Hopkins' are
            yield self.head.path.name, Source(None, "", whole, where)
            return
        is_ecdc = self.head.has("dateRep")  # whose cases and deaths are each day's own
        for i in self.numeric:
            found = meaning(header[i])
            if self._subject and not found and not TIME.fullmatch(header[i].lower()):
                if is_generic(header[i]):
                    found = meaning(f"{self._subject} {header[i]}")
                elif place and place.is_called(header[i]):
                    found = meaning(self._subject)
            elif found and not found.form and is_ecdc:
                found = found._replace(form=NEW)
            yield header[i], Source(i, "", found or nothing, f"column {header[i]}")


def layouts_of(reader: Reader, path: Path) -> list[Layout]:
    """Return the dated tables of a file: one for each sheet that has one, or one for a text."""
    found = [layout for sheet in sheets_of(path, large=True) if (layout := _layout(reader, sheet))]
    found = [layout for layout in found if layout.numeric or layout.texts or layout.across]
    if found and found[0].head.sheet.delimiter:
        return [max(found, key=lambda each: (each.head.sheet.delimiter != " ", len(each.head.header)))]
    return found


def _layout(reader: Reader, sheet: Sheet) -> Layout | None:
    rows = [row for row in sheet.top if len(row.cells) > 1]

    def headed(at: int) -> tuple[Table, int, list[Row]]:
        title = "\n".join(" ".join(row.cells).strip() for row in sheet.top if row.line < rows[at].line)
        return Table(reader, sheet, title, rows[at].cells, []), rows[at].line, rows[at + 1 :]

    for at, (row, below) in enumerate(pairwise(rows)):
        if not (across := [i for i, cell in enumerate(row.cells) if _is_date(cell, weeks=True)]):
            continue
        if len(across) > max(2, len(row.cells) / 3) and _are_days([row.cells[i] for i in across]):
            return Layout(*headed(at), across=(*across,))
        if at and any(_is_date(below.at(i), weeks=True) for i in across):
            best = max(range(at)[::-1], key=lambda above: _headings(rows[above]))
            head, line, top = headed(best)
            if (when := _time_column(head, top)) is not None:
                return Layout(head, line, top, when)
    return None


def _headings(row: Row) -> tuple[bool, int]:
    is_worded = not any(map(cells.is_number, row.cells))
    return is_worded, sum(
        bool(cell) + 2 * bool(meaning(cell) or TIME.search(cell.lower())) for cell in row.cells
    )


def _time_column(head: Table, top: list[Row]) -> int | None:
    """Return the column of dates: the one so named, or else that with the most different ones."""
    if (named := head.named("date")) is not None:
        return named
    found = {}
    for i, heading in enumerate(head.header):
        values = [row.at(i) for row in top if row.at(i).lower() not in MISSING]
        is_timed = bool(TIME.search(" ".join(words(heading)))) and not meaning(heading)
        if values and _mostly(
            [
                _is_date(v, weeks=dated.is_of_weeks(heading)) and (is_timed or not cells.is_number(v))
                for v in values
            ]
        ):
            is_exact = compact(heading) in map(compact, dated.DATE)
            found[i] = is_exact, len({*values}), not dated.is_of_weeks(heading)
    return max(found, key=found.__getitem__, default=None)


def _are_days(texts: list[str]) -> bool:
    """Say whether some dates are days or weeks in order, and so no counts that look like Excel's dates."""
    for first in (True, False):
        dates = [cells.date(dated.plain(text), day_first=first) for text in texts]
        steps = [(b - a).days for a, b in pairwise(dates) if a and b]
        if steps and _mostly([abs(step) in (1, 7) for step in steps]):
            return True
    return len(texts) > 9 and all(_is_date(text, weeks=False) and not cells.is_number(text) for text in texts)


@lru_cache(4096)
def _is_date(text: str, *, weeks: bool) -> bool:
    if not 4 < len(text) < 40 or (cells.is_number(text) and not re.fullmatch(r"\d+([.,]0+)?", text)):
        return False
    return any(cells.date(dated.plain(text, weeks=weeks), day_first=first) for first in (True, False))


def _is_sure(text: str) -> bool:
    return (found := meaning(text)) is not None and found.is_sure


def _mostly(flags: Sequence[bool]) -> bool:
    return sum(flags) >= MOST * len(flags)
