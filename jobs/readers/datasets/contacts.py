"""Reads contact matrices, wide or long. A row is the person who has the contacts."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ..tabular import cells
from ..tabular.headers import count_names, find_headers, only_header, with_rows
from ..tabular.sheets import Sheet, sheets_of
from ..tabular.table import Table
from . import ages, demography_kinds
from .ages import Array
from .data_folder import Folder

ALL = "all"
SETTINGS = ("home", "school", "work", "other")
SPELLINGS = {name: name for name in (ALL, *SETTINGS)}
SPELLINGS |= {"others": "other", "community": "other", "all_locations": ALL}
SPELLINGS |= {"other_locations": "other", "household": "home"}
PERSON = (
    "age_of_person",
    "age_contactor",
    "participant_age",
    "part_age",
    "age_from",
    "age_group",
    "age",
    "var1",
)
CONTACT = (
    "age_of_contact",
    "age_contactee",
    "age_cotactee",
    "contact_age_group",
    "contact_age",
    "cnt_age",
    "age_to",
    "var2",
)
VALUE = ("contacts_per_day", "mean_number_of_contacts", "contacts", "mean_contacts", "value", "mean", "freq")
WHERE = ("location_contact", "setting", "location")
AREAS = ("overall", "urban", "rural")
PREM_BANDS = list(range(0, 80, 5))  # of a matrix with no labels
FRACTION = re.compile(r"(?i)\d*[.,]0*[1-9]\d*(e.*)?")
MAX_CONTACTS, MAX_BANDS, MIN_LAST_AGE = 1000, 151, 79


class Matrix(NamedTuple):
    """Daily contacts [person's band, contact's band], with the bands' first ages and their source."""

    starts: list[int]
    values: Array
    source: str


def read_matrices(folder: Folder, path: Path, setting: str = ALL) -> dict[str, Matrix]:
    """Read a file's matrices by setting. One whose setting it does not name is taken to be of `setting`.

    A workbook with a sheet for each country may have none for this one.
    """
    folder.used.add(path)
    is_public = folder.kind(path) == demography_kinds.CONTACTS
    sheets = sheets_of(path, large=is_public)
    if named := demography_kinds.PREM.search(path.name):
        setting = named[1].lower()
    if len(by_setting := {SPELLINGS.get(cells.name(sheet.name)): sheet for sheet in sheets}) > 2:
        return {name: _wide(folder, [sheet]) for name, sheet in by_setting.items() if name}
    if sheets and sheets[0].name and (named or sum(map(_is_matrix, sheets[:3])) > 1):
        if not folder.place and len(sheets) > 1:
            raise InputError(
                f"{path}: has several sheets. If each is a country's, give --country. Or keep one."
            )
        folder.has_country_rows = True
        sheets = [sheet for sheet in sheets if not folder.place or folder.place.is_called(sheet.name)]
        return {setting: _wide(folder, sheets[:1])} if sheets else {}
    if not (heads := find_headers(folder, sheets, _long_header_score)):
        return {setting: _wide(folder, sheets)}
    table = folder.country_rows([path])[0] if is_public else with_rows(*only_header(heads))
    found = _long(table.without_totals())
    return {setting: found[ALL]} if [*found] == [ALL] else found


def _long_header_score(row: Sequence[str]) -> int:
    is_long = count_names(*CONTACT)(row) and not _band_header_score(row)
    return count_names(*PERSON, *CONTACT, *VALUE)(row) if is_long else 0


def _long(table: Table) -> dict[str, Matrix]:
    source = table.path.name
    if table.has("location_contact") and table.has("setting"):  # in Prem's 2021 file, that is town or country
        column = table.column("setting")
        areas = [cells.name(row.at(column)) for row in table.rows]
        if len({*areas}) > 1 and AREAS[0] not in areas:
            raise InputError(
                f"{table.path}: has {' and '.join(sorted({*areas}))} rows, and none overall. Keep one kind."
            )
        area = AREAS[0] if AREAS[0] in areas else areas[0]
        table = table.only(row for row, its_area in zip(table.rows, areas, strict=True) if its_area == area)
        source = f"{source} ({area})"
    if not table.rows:
        raise InputError(f"{table.path}: there are no rows below the header")
    columns = [table.column(*PERSON), table.column(*CONTACT)]
    where = []
    places = [ALL] * len(table.rows)
    if table.has(*WHERE):
        where = [table.column(*WHERE)]
        places = [[*SPELLINGS.values()][i] for i in table.choices(where[0], [*SPELLINGS])]
    numbers = table.numbers(table.column(*VALUE), 0, MAX_CONTACTS)
    person, contact = (table.ages(column, distinct=False) for column in columns)
    counts = Counter(person + contact)
    starts = sorted(age for age, count in counts.items() if count > max(counts.values()) / 2)
    listed = ", ".join(map(str, starts))
    for column, found in zip(columns, (person, contact), strict=True):
        for row, age in zip(table.rows, found, strict=True):
            if age not in starts:
                cause = f"{row.at(column)[:40]!r} starts no age group. The other rows' start at {listed}."
                table.report_fault(row, column, cause, lost=True)
    first, *others = *where, *columns
    keys = table.distinct([*zip(places, person, contact, strict=True)], first, "these contacts are", *others)
    values = dict(zip(keys, numbers, strict=True))
    matrices = {}
    for place in dict.fromkeys(places):
        for a, b in product(starts, starts):
            if (place, a, b) not in values:
                raise InputError(f"{table.path}: no row for {place} contacts of age {a} with age {b}")
        matrix = np.array([[values[place, a, b] for b in starts] for a in starts])
        matrices[place] = Matrix(starts, matrix, source)
    _check_age_range(table, starts, table.rows[person.index(max(person))].at(columns[0]))
    return matrices


def _is_matrix(sheet: Sheet) -> bool:
    return any(_band_header_score(row.cells) or _is_bare(row.cells) for row in sheet.top)


def _band_header_score(row: Sequence[str]) -> int:
    """Count a header's age bands. Contacts could pass for ages, but not for a run from birth to adulthood."""
    if any(FRACTION.fullmatch(cell) for cell in row):
        return 0
    found = [age for cell in row if (age := _heading_age(cell)) is not None]
    labelled = len({_heading_age(cell) for cell in row if not cells.is_number(cell)} - {None})
    is_run = len(found) == len({*found}) and max(found, default=0) >= 18 and (0 in found or len(found) > 4)
    return len(found) if len(found) > 1 and (is_run or labelled > 4) and not _is_numbered(row) else 0


@lru_cache(4096)
def _heading_age(cell: str) -> int | None:
    is_fraction = any((cells.number(cell, mark) or 0) % 1 for mark in ".,")
    if is_fraction or re.search(r"(?i)[;|\t]|^unnamed|^demography|^participants", cell):
        return None
    age = cells.first_age(cell)
    return age if age is not None and age < MAX_BANDS else None


def _is_numbered(row: Sequence[str]) -> bool:
    """Say whether a row is headed as R and pandas head columns that have no names."""
    numbers = [int(found[1]) for cell in row if (found := re.fullmatch(r"(?i)[xv]?(\d{1,3})", cell))]
    return len(numbers) == len(PREM_BANDS) and sorted(numbers) in ([*range(16)], [*range(1, 17)])


def _is_bare(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell]
    numbers = sum(map(cells.is_number, filled))
    return _is_numbered(row) or (len(filled) == len(PREM_BANDS) and numbers > len(filled) / 2)


def _wide(folder: Folder, sheets: list[Sheet]) -> Matrix:
    if heads := find_headers(folder, sheets, _band_header_score):
        table = with_rows(*only_header(heads))
        headings = [*map(_heading_age, table.header)]
    elif heads := find_headers(folder, sheets, _is_bare):
        table, headings = _unlabelled(*only_header(heads))
    else:
        raise InputError(f"{sheets[0].path}: found no header row of age bands, nor a bare matrix of 16 by 16")
    table = table.without_totals()
    columns = {i: age for i, age in enumerate(headings) if age is not None}
    starts = sorted(columns.values())
    if repeated := [age for age in starts if starts.count(age) > 1]:
        raise InputError(f"{table.sheet}: two columns are for the band that starts at age {repeated[0]}")
    values = np.column_stack([table.numbers(headings.index(age), 0, MAX_CONTACTS) for age in starts])
    if len(table.rows) != len(starts):
        raise InputError(
            f"{table.sheet}: the matrix has {len(table.rows)} rows and {len(starts)} columns, "
            "but must be square"
        )
    rows = _row_ages(table, columns)
    if (age := next((age for age in starts if age not in rows), None)) is not None:
        raise InputError(f"{table.sheet}: no row for the band that starts at age {age}, which has a column")
    _check_age_range(table, starts, table.header[headings.index(starts[-1])])
    source = f"{table.path.name}, sheet {table.sheet.name}" if table.sheet.name else table.path.name
    return Matrix(starts, values[[rows.index(age) for age in starts]], source)


def _unlabelled(head: Table, line: int) -> tuple[Table, list[int | None]]:
    """Read 16 bands of five years, under X1 to X16 or under nothing."""
    if _is_numbered(head.header):
        table = with_rows(head, line)
        numbers = [re.fullmatch(r"(?i)[xv]?(\d+)", heading) for heading in table.header]
        first = min(int(found[1]) for found in numbers if found)
        return table, [5 * (int(found[1]) - first) if found else None for found in numbers]
    bands = iter(PREM_BANDS)
    headings = [next(bands) if cell else None for cell in head.header]
    return with_rows(Table(head.reader, head.sheet, head.title, [""] * len(headings), []), line - 1), headings


def _row_ages(table: Table, columns: dict[int, int]) -> list[int]:
    """Return the rows' first ages: from a column that names bands, or one that numbers them, or in order."""
    starts = sorted(columns.values())
    count = len(columns)
    others = [i for i in range(len(table.header)) if i not in columns]
    labels = {i: [cells.first_age(row.at(i)) for row in table.rows] for i in others}
    named = max(labels, key=lambda i: len({*labels[i]} & {*starts}), default=None)
    ages_named = set() if named is None else {*labels[named]}
    if named is not None and len(ages_named & {*starts}) > count / 2 and ages_named != {*range(1, count + 1)}:
        return table.ages(named)
    for numbers in labels.values():
        if {*numbers} in ({*range(count)}, {*range(1, count + 1)}):
            if [*columns.values()] != starts:
                raise InputError(
                    f"{table.sheet}: its columns are not in order of age, so its rows need bands, not numbers"
                )
            first = 0 if 0 in numbers else 1
            return [starts[(number or 0) - first] for number in numbers]
    if named is not None and sum(age is not None for age in labels[named]) > count / 2:
        return table.ages(named)
    return starts if _is_numbered(table.header) else [*columns.values()]


def _check_age_range(table: Table, starts: list[int], top: str) -> None:
    end = (cells.band(top) or (0, None))[1]
    if starts[0]:
        raise InputError(f"{table.sheet}: its youngest band starts at age {starts[0]}, and must at 0")
    if end is not None and starts[-1] < end < MIN_LAST_AGE:
        raise InputError(
            f"{table.sheet}: its oldest band is {top}. If that is open, call it {ages.labels(starts)[-1]}."
        )
