"""Finds a table of figures by age from its content, and keeps the rows of one place, year and sex."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ...common.formatting import listed, some
from ..tabular import cells
from ..tabular.headers import above_numbers, count_names, find_headers, only_header, with_rows
from ..tabular.sheets import Row, sheets_of
from ..tabular.table import MISSING, Table
from . import selection
from .ages import Array
from .data_folder import Folder

AGE_COLUMNS = ("age_start", "age_group", "age", "age_band", "agegrp", "ages")
SEXES = (
    re.compile(r"(pop|sex)?_?(m|males?|men|mle|h|hommes?|hombres|m(a|ae|\u00e4)nn(er|lich|en)|maschi)"),
    re.compile(r"(pop|sex)?_?(f|females?|women|fmle|w|femmes?|mujeres|frauen|weiblich|vrouwen|femmine)"),
)
UNKNOWN = re.compile(
    r"(?i)unk(nown)?\b|not (stated|known|specified)|unspecified|inconnu|unbekannt|desconocid"
)
OPEN_ENDED = re.compile(r"(?i)open.ended|y_open")
OLDEST = 150


@dataclass(frozen=True)
class ByAge:
    """A table with a row for each age, or for each age and sex, and what was left out to get it."""

    table: Table
    ages: list[int]  # the columns that give the age, the best first
    sex: int | None  # the column, if the sexes have rows of their own
    totals: list[Row]
    unknown: list[Row]  # of people whose age is not known
    taken: list[str]  # the labels of the rows that were chosen
    is_named: bool  # whether the ages were found by their heading

    def figures(self) -> dict[int, Array]:
        """Return the columns that may hold the figures: numbers that vary, and are no ages or row numbers."""
        table, first = self.table, np.array(_first_ages(self.table.rows, self.ages[0]), dtype=float)
        found = {}
        for column in {*range(len(table.header))} - {*self.ages, self.sex}:
            values = table.lenient_numbers(column)
            known = ~np.isnan(values)
            if known.mean() > 0.5:
                is_index = (np.diff(values) == 1).all() or (not table.header[column] and _is_serial(values))
                is_age = np.mean(abs(values - first) <= 10) > 0.8
                is_width = np.mean(values[:-1] == np.diff(first)) > 0.8
                if not (is_index or is_age or is_width):
                    found[column] = values
        varying = {
            column: values
            for column, values in found.items()
            if np.nanmax(values) > np.nanmin(values) or sex_of(table.header[column]) is not None
        }
        return dict(sorted((varying or found).items()))

    def sexes(self) -> list[str]:
        """Return each row's sex, or "" for each if the table has none."""
        return ["" if self.sex is None else cells.name(row.at(self.sex)) for row in self.table.rows]

    def heading(self, column: int) -> str:
        """Name a column by its heading, or by its place if it has none."""
        return self.table.header[column] or f"column {column + 1}"

    def describe(self, columns: Sequence[int]) -> str:
        """Say which file, sheet, columns and rows were taken."""
        rows = f", rows of {listed(self.taken)}" if self.taken else ""
        figures = " and ".join(map(self.heading, columns))
        return f"{self.table.sheet.short_name} ({figures} by {self.heading(self.ages[0])}{rows})"

    def undecided(self, columns: Sequence[int], role: str) -> InputError:
        """Return the error for a table in which none of `columns`, or several, may have the `role`."""
        what = role.replace("_", " ")
        if not columns:
            cause = f"no column beside its ages holds a {what}. Its columns are {_headings(self.table)}"
        else:
            cause = f"its {what} may be in any of the columns {some([*map(self.heading, columns)])}"
        return InputError(f"{self.table.sheet}: {cause}. Name it with --columns {role}=HEADING.")


def read(
    folder: Folder, path: Path, names: Sequence[str], is_wanted: Callable[[str], object] | None = None
) -> ByAge:
    """Read a table by age, whose figures are often headed by one of `names`.

    Of a table with rows for several quantities, those whose label `is_wanted` are kept.
    """
    table = _table(folder, path, names)
    named = table.named("age")
    ages = [named] if named is not None else [*map(table.column, filter(table.has, AGE_COLUMNS))]
    is_named = bool(ages)
    if not (ages := ages or age_columns(table.header, table.rows)[:1]):
        raise InputError(
            f"{table.sheet}: none of its columns holds ages from birth on. They are {_headings(table)}. "
            "Name it with --columns age=HEADING."
        )
    others = [column for column in range(len(table.header)) if column not in ages]
    columns = selection.dimensions(table, [row.at(ages[0]) for row in table.rows], others)
    table, taken = selection.narrowed(folder, table, columns, is_wanted)
    left = [column for column in columns if len(selection.labels_of(table, column)) > 1]
    sex = next((column for column in left if _is_sex(table, column)), None)
    keys = [(row.at(ages[0]), "" if sex is None else row.at(sex)) for row in table.rows]
    for column in selection.dimensions(table, keys, left):
        raise selection.unsettled(folder, table, column, "figures for each age")
    totals = [row for row in table.rows if _is_total(row, ages)]
    unknown = [row for row in table.rows if UNKNOWN.match(row.at(ages[0]))]
    apart = {row.line for row in totals + unknown}
    rows = _with_open_band([row for row in table.rows if row.line not in apart], ages[0])
    if not rows:
        raise InputError(f"{path}: there are no rows below the header")
    return ByAge(table.only(rows), ages, sex, totals, unknown, taken, is_named)


def age_columns(header: Sequence[str], rows: Sequence[Row]) -> list[int]:
    """Return the columns whose cells are ages from birth on: those of bands first, and row numbers last."""
    ranks = {}
    for column, heading in enumerate(header):
        labels = {row.at(column) for row in rows}
        found = [age for label in labels if (age := _age(label)) is not None]
        if len({*found}) > max(1, 0.6 * len(labels)) and 0 in found:
            is_index = not heading or heading.lower().startswith(("unnamed", "index"))
            ranks[column] = all(map(cells.is_number, labels)), is_index, -max(found)
    return sorted(ranks, key=ranks.__getitem__)


def sex_of(label: str) -> int | None:
    """Return 0 if a heading or a label means males, 1 if females, and else None."""
    words = [cells.name(label), *(word for word in re.split(r"[\W_]+", label.lower()) if len(word) > 2)]
    found = [sex for sex, names in enumerate(SEXES) if any(map(names.fullmatch, words))]
    return found[0] if len(found) == 1 else None


def _table(folder: Folder, path: Path, names: Sequence[str]) -> Table:
    sheets = selection.sheets_for_country(folder, sheets_of(path))
    ages = (*AGE_COLUMNS, *filter(None, [folder.columns.get("age")]))
    count = count_names(*ages, *names)

    def score(row: Sequence[str]) -> int:
        if sum(map(bool, row)) < 2 or not count_names(*ages)(row):
            return 0
        return 0 if any(cells.is_number(cell) and not cells.year(cell) for cell in row) else count(row)

    heads = find_headers(folder, sheets, score) or above_numbers(folder, sheets)
    if not heads:
        raise InputError(f"{path}: found no table with a column of ages beside one of numbers")
    table = with_rows(*only_header(heads))
    if not table.rows:
        raise InputError(f"{path}: there are no rows below the header")
    return table


def _headings(table: Table) -> str:
    return some([heading or f"column {i + 1}" for i, heading in enumerate(table.header)])


def _age(label: str) -> int | None:
    value = cells.number(label, "." if "." in label else ",")
    age = cells.first_age(label) if value is None else int(value) if value.is_integer() else None
    return age if age is not None and 0 <= age <= OLDEST else None


def _first_ages(rows: Sequence[Row], column: int) -> list[int]:
    return [_age(row.at(column)) or 0 for row in rows]


def _is_serial(values: Array) -> bool:
    return bool(np.all(values % 1 == 0) and np.all(np.diff(values) > 0) and len({*np.diff(values)}) == 1)


def _is_sex(table: Table, column: int) -> bool:
    labels = selection.labels_of(table, column)
    return cells.name(table.header[column]) in ("sex", "gender") or {*map(sex_of, labels)} == {0, 1}


def _is_total(row: Row, ages: Sequence[int]) -> bool:
    if any(cells.name(row.at(column)) in selection.TOTALS for column in ages):
        return True
    return row.at(ages[0]).lower() in MISSING and "total" in map(cells.name, row.cells)


def _with_open_band(rows: list[Row], column: int) -> list[Row]:
    """Give an age to the band that is called only open-ended, as Eurostat's last is."""
    is_open = [bool(OPEN_ENDED.match(row.at(column))) for row in rows]
    if not any(is_open):
        return rows
    start, end = max(
        filter(None, (cells.band(row.at(column)) for row in rows)), default=(0, 0), key=itemgetter(0)
    )
    label = f"{start + 1 if end is None else end + bool(end % 5)}+"
    return [
        Row(row.line, [*row.cells[:column], label, *row.cells[column + 1 :]]) if its_open else row
        for row, its_open in zip(rows, is_open, strict=True)
    ]
