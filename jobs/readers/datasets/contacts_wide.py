"""Reads contact matrices that are laid out as squares: under age bands, bare, or one below another."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...common.errors import InputError
from ..tabular import cells
from ..tabular.headers import find_headers, only_header, well_split, with_rows
from ..tabular.sheets import Row, Sheet
from ..tabular.table import Table
from . import ages, by_age, matrices, orientation, selection
from .data_folder import Folder
from .matrices import ALL, MAX_BANDS, MAX_CONTACTS, Matrix

PREM_SIZE = 16
FIVE_YEAR_SIZES, ONE_YEAR_SIZES = range(15, 22), range(60, MAX_BANDS)  # of a matrix with no labels
FRACTION = re.compile(r"(?i)\d*[.,]0*[1-9]\d*(e.*)?")
NUMBERED = re.compile(r"(?i)([xv]?)(\d{1,3})")


def is_matrix(sheet: Sheet) -> bool:
    """Say whether a sheet seems to hold a matrix."""
    return any(band_header_score(row.cells) for row in sheet.top) or (
        sum(_bare_size(row.cells) > 2 for row in sheet.top) > 2
    )


def band_header_score(row: Sequence[str]) -> int:
    """Score a row as age bands. Contacts could pass for ages, but not for a run from birth to adulthood."""
    if any(FRACTION.fullmatch(cell) for cell in row):
        return 0
    found = [age for cell in row if (age := _heading_age(cell)) is not None]
    labelled = len({_heading_age(cell) for cell in row if not cells.is_number(cell)} - {None})
    is_run = len(found) == len({*found}) and max(found, default=0) >= 18 and (0 in found or len(found) > 4)
    is_labelled = labelled > 4 or (
        labelled == len(found) and all(map(_is_closed_or_open, filter(_heading_age, row)))
    )
    if len(found) < 2 or not (is_run or is_labelled) or _is_numbered(row):
        return 0
    # Bands that are labelled or in order must score more than a row of whole contacts.
    return len(found) * (2 if labelled > 1 or found == sorted(found) else 1)


def read(folder: Folder, sheets: list[Sheet], bands: Sequence[int] = ()) -> dict[str, Matrix]:
    """Read a sheet's matrix, or its several by setting. `bands` are for one that does not name its own."""
    sheets = well_split(sheets)
    if heads := find_headers(folder, sheets, band_header_score):
        head, line = only_header(heads)
        table, headings = with_rows(head, line), [*map(_heading_age, head.header)]
        headings = [None] * (len(table.header) - len(headings)) + headings
    elif heads := find_headers(folder, sheets, _bare_size):
        head, line = only_header(heads)
        table, headings = _unlabelled(head, line, bands)
    else:
        raise InputError(
            f"{sheets[0]}: found no contact matrix. It may be a square of numbers, best under a row of age "
            "bands, or have a row for each pair of bands, with two columns of ages and one of contacts."
        )
    columns = {i: age for i, age in enumerate(headings) if age is not None}
    starts = sorted(columns.values())
    if repeated := [age for age in starts if starts.count(age) > 1]:
        raise InputError(f"{table.sheet}: two columns are for the band that starts at age {repeated[0]}")
    is_transposed = orientation.has_persons_in_columns(table, line, [*columns])
    blocks, taken = _blocks(folder, table.without_totals(), columns)
    source = table.sheet.short_name + (f" ({', '.join(taken)})" if taken else "")
    found = {label: _matrix(block, columns, source, is_transposed) for label, block in blocks.items()}
    return matrices.by_setting(table, found)


def _matrix(table: Table, columns: dict[int, int], source: str, is_transposed: bool) -> Matrix:
    starts, in_order = sorted(columns.values()), sorted(columns, key=columns.__getitem__)
    table = _of_known_ages(table, columns)
    values = np.column_stack([table.numbers(column, 0, MAX_CONTACTS) for column in in_order])
    if len(table.rows) != len(starts):
        count, rest = divmod(len(table.rows), len(starts))
        cause = f"the matrix has {len(table.rows)} rows and {len(starts)} columns, but must be square"
        if count > 1 and not rest:
            cause = f"holds {count} matrices, but does not say which is which. Add a column `setting`."
        raise InputError(f"{table.sheet}: {cause}")
    rows = _row_ages(table, columns)
    if (age := next((age for age in starts if age not in rows), None)) is not None:
        raise InputError(f"{table.sheet}: no row for the band that starts at age {age}, which has a column")
    is_labelled = band_header_score(table.header)
    matrices.check_age_range(table, starts, table.header[in_order[-1]] if is_labelled else "")
    matrices.check_bands_meet(table, [table.header[column] for column in columns if is_labelled])
    values = values[[rows.index(age) for age in starts]]
    if is_transposed:
        return Matrix(starts, values.T.copy(), source, "a column is the person")
    return Matrix(starts, values, source, "a row is the person")


def _blocks(folder: Folder, table: Table, columns: dict[int, int]) -> tuple[dict[str, Table], list[str]]:
    """Split stacked matrices by their labels, in a column or a title above each. Keep one country's."""
    if len(table.rows) < 2 * len(columns):
        return {ALL: table}, []
    table = _with_titles_as_column(table, columns)
    labels = [i for i in range(len(table.header)) if i not in columns]
    labels = [
        i
        for i in labels
        if not any(map(cells.is_number, selection.labels_of(table, i))) or _is_year(table, i)
    ]
    stacking = [i for i in labels if _is_year(table, i) or not by_age.age_columns([""], _column(table, i))]
    where = [i for i in stacking if {*map(matrices.setting_in, selection.labels_of(table, i))} - {None, ALL}]
    table, taken = selection.narrowed(folder, table, [i for i in stacking if i not in where[:1]])
    for column in stacking:
        if column not in where[:1] and 1 < len(selection.labels_of(table, column)) <= len(table.rows) / 2:
            raise selection.unsettled(folder, table, column, "matrices")
    if not where:
        return {ALL: table}, taken
    found = selection.labels_of(table, where[0])
    return {
        label: table.only(row for row in table.rows if row.at(where[0]) == label) for label in found
    }, taken


def _column(table: Table, column: int) -> list[Row]:
    return [Row(row.line, [row.at(column)]) for row in table.rows]


def _is_year(table: Table, column: int) -> bool:
    return all(map(cells.year, selection.labels_of(table, column)))


def _with_titles_as_column(table: Table, columns: dict[int, int]) -> Table:
    """Turn the titles between stacked matrices, on rows of their own or in the corner, into a last column."""
    width = len(table.header)

    def title_in(row: Sequence[str]) -> str:
        return " ".join(
            cell
            for i, cell in enumerate(row)
            if cell and (i not in columns or (not any(row[i + 1 :]) and not any(row[:i])))
        )

    def is_header(row: Row) -> bool:
        return all(row.at(i) == table.header[i] for i in columns)

    def is_title(row: Row) -> bool:
        filled = [*filter(None, row.cells)]
        return len(filled) == 1 and not cells.is_number(filled[0])

    if any(map(is_title, table.rows)):
        title = table.title.rpartition("\n")[2]
    elif any(map(is_header, table.rows)):
        title = title_in(table.header)
    else:
        return table
    rows = []
    for row in table.rows:
        if is_title(row) or is_header(row):
            title = title_in(row.cells)
        else:
            rows.append(Row(row.line, [*map(row.at, range(width)), title]))
    return replace(table, header=[*table.header, "of titles"], rows=rows)


def _of_known_ages(table: Table, columns: dict[int, int]) -> Table:
    """Leave out the row of people whose age is not known, and tell what their column would have added."""

    def is_unknown(label: str) -> bool:
        return label.upper() in ("NA", "<NA>", "NA.") or bool(by_age.UNKNOWN.match(label))

    others = [i for i in range(len(table.header)) if i not in columns]
    unknown = [i for i in others if is_unknown(table.header[i])]
    rows = [
        row for row in table.rows if not any(is_unknown(row.at(i)) for i in others[:1] if i not in unknown)
    ]
    if len(rows) == len(columns) < len(table.rows):
        table.reader.note(f"The row of {table.path.name} for people of unknown age is left out.")
        table = table.only(rows)
    for column in unknown:
        lost = np.nan_to_num(table.lenient_numbers(column))
        if lost.any():
            whole = lost + np.nansum([table.lenient_numbers(i) for i in columns], axis=0)
            most = int(lost.argmax())
            label = table.rows[most].at(others[0]) if others[0] != column else f"row {most + 1}"
            table.reader.note(
                f"The column {table.header[column]} of {table.path.name}, contacts of unknown age, is left "
                f"out: at most {lost[most]:.3g} of the {whole[most]:.3g} a day, for {label}."
            )
    return table


@lru_cache(4096)
def _heading_age(cell: str) -> int | None:
    is_fraction = any((cells.number(cell, mark) or 0) % 1 for mark in ".,")
    if is_fraction or re.search(r"(?i)[;|\t]|^unnamed|^demography|^participants", cell):
        return None
    age = cells.first_age(cell)
    return age if age is not None and age < MAX_BANDS else None


def _is_closed_or_open(label: str) -> bool:
    """Say whether a label gives its band's end or says that it has none, as `Table 2` does not."""
    return (cells.band(label) or (0, None))[1] is not None


def _is_numbered(row: Sequence[str]) -> bool:
    """Say whether a row is headed as R and pandas head columns that have no names."""
    found = [match for cell in row if (match := NUMBERED.fullmatch(cell))]
    numbers, size = sorted(int(match[2]) for match in found), len(found)
    are_ages = size in ONE_YEAR_SIZES and numbers[0] == 0
    return size > 2 and not are_ages and numbers in ([*range(size)], [*range(1, size + 1)])


def _bare_size(row: Sequence[str]) -> int:
    """Count the cells of a row that may begin a matrix with no bands above it."""
    filled = [cell for cell in row if cell]
    if _is_numbered(row):
        return len(filled) + 2  # it comes before its rows, which may have a label too
    return len(filled) if sum(map(cells.is_number, filled)) > max(len(filled) / 2, 1) else 0


def _unlabelled(head: Table, line: int, bands: Sequence[int]) -> tuple[Table, list[int | None]]:
    """Read a matrix under X1, X2, ... or under nothing. Its bands are those of its rows, or of its size."""
    places: list[int | None]
    if _is_numbered(head.header):
        table = with_rows(head, line)
        numbers = [NUMBERED.fullmatch(heading) for heading in table.header]
        first = min(int(found[2]) for found in numbers if found)
        places = [int(found[2]) - first if found else None for found in numbers]
    else:
        table = with_rows(replace(head, header=[""] * len(head.header)), line - 1)
        filled = [i for i, cell in enumerate(head.header) if cell]
        is_label = [not any(cells.is_number(row.at(i)) for row in table.rows) for i in filled]
        filled = [i for i, label in zip(filled, is_label, strict=True) if not label]
        if len(filled) == len(table.rows) + 1 and by_age.age_columns([""], _column(table, filled[0])):
            filled = filled[1:]
        places = [filled.index(i) if i in filled else None for i in range(len(head.header))]
    size = sum(place is not None for place in places)
    labels = [i for i, place in enumerate(places) if place is None]
    starts = (
        [*bands] if len(bands) == size else _bands_of_rows(table, labels, size) or _bands_by_size(table, size)
    )
    return table, [None if place is None else starts[place] for place in places]


def _bands_of_rows(table: Table, labels: list[int], size: int) -> list[int]:
    for column in labels:
        found = sorted({age for row in table.rows if (age := cells.first_age(row.at(column))) is not None})
        if len(found) == size and found[0] == 0 and found[-1] >= size:
            return found
    return []


def _bands_by_size(table: Table, size: int) -> list[int]:
    if size not in (*FIVE_YEAR_SIZES, *ONE_YEAR_SIZES):
        raise InputError(
            f"{table.sheet}: has {len(table.rows)} rows of {size} numbers, but does not say their ages. "
            "Add a header row of bands, such as 0-19, 20-59, 60+."
        )
    starts = [*range(0, 5 * size, 5)] if size in FIVE_YEAR_SIZES else [*range(size)]
    if size != PREM_SIZE:
        table.reader.note(
            f"{table.sheet.short_name} does not say its ages, and is read as {ages.describe(starts)}. "
            "If it has others, add a header row of bands."
        )
    return starts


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
