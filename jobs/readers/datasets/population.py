"""Reads a population by age, from a user's table or from the UN's."""

import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ..tabular import cells
from ..tabular.headers import read_columns
from ..tabular.sheets import Row
from ..tabular.table import Table
from . import ages, un
from .ages import Array
from .data_folder import Folder

AGE_COLUMNS = ("age_start", "age_group", "age", "age_band", "agegrp", "ages")
PERSONS = ("population", "persons", "pop", "total", "both_sexes")
SEXES = (("male", "males", "men"), ("female", "females", "women"))
SEX = ("sex", "gender")
TOTALS = {"total", "totals", "grand_total", "all_ages", "all"}
THOUSANDS = re.compile(r"(?i)thousand|[('x\u00d7]\s*1?[,. ]?000s?\b")
MOST_PEOPLE = 1e10
MIN_TOP_AGE, TOP_AGE = 60, 80  # the last band must start at 60 or later, and is split if below 80


class AgeCounts(NamedTuple):
    """The persons in each age band, with the bands' first ages and the file they are from."""

    starts: list[int]
    persons: Array
    source: str


def read_population(folder: Folder, path: Path) -> AgeCounts:
    """Read a user's table, which may be by sex or in thousands, and may have totals."""
    table = read_columns(folder, path, ["population", *AGE_COLUMNS], [*PERSONS, *SEXES[0], *SEXES[1]])
    column = table.column(*AGE_COLUMNS)
    labels = [*map(table.column, filter(table.has, AGE_COLUMNS))]
    named = labels if table.has(*SEX) else range(len(table.header))
    table = table.only(row for row in table.rows if not _is_total(row, named, labels))
    by_sex = not table.has(*PERSONS) and all(table.has(*names) for names in SEXES)
    columns = [table.column(*names) for names in (SEXES if by_sex else [PERSONS])]
    in_thousands = THOUSANDS.search(f"{table.title} {table.header[columns[0]]}")
    table, sexes = _sexes(table)
    persons = sum(table.numbers(i, 0, MOST_PEOPLE, counts=not in_thousands) for i in columns)
    first = table.ages(column, distinct=False)
    table.distinct([*zip(first, sexes, strict=True)], column)
    starts, band = np.unique(first, return_inverse=True)
    for age in starts[np.bincount(band) < len({*sexes})]:
        raise InputError(f"{path}: the band that starts at age {age} lacks one of the sexes")
    ends = {
        age: (row.line, found[1])
        for row, age in zip(table.rows, first, strict=True)
        for i in labels
        if (found := cells.band(row.at(i))) and found[1] is not None
    }
    _check_bands(path, starts.tolist(), ends)
    scale, unit = (1000, ", in thousands") if in_thousands else (1, "")
    return AgeCounts(starts.tolist(), scale * np.bincount(band, persons).astype(float), f"{path.name}{unit}")


def read_un_population(folder: Folder, paths: list[Path]) -> AgeCounts:
    """Read the country's population from the UN's files."""
    starts, thousands, source = un.by_age(folder, paths, ("poptotal",), MOST_PEOPLE / 1000)
    _check_bands(paths[0], starts, {})
    return AgeCounts(starts, (1000 * thousands).round(), f"{source}, in thousands")


def as_census(age_counts: AgeCounts, shape: Array) -> Array:
    """Return the persons (21,) in five-year bands to 100+. A wider band is split as `shape` is."""
    starts, persons, _ = age_counts
    if is_finer(starts):
        return np.bincount(np.minimum(starts, ages.FIVES[-1]) // 5, persons, len(ages.FIVES)).astype(float)
    return ages.in_bands(ages.by_year(starts, persons, shape), ages.FIVES)


def is_finer(starts: list[int]) -> bool:
    """Say whether the bands add up to five-year ones as far as age 80, with none to be split."""
    return {*range(0, TOP_AGE + 1, 5)} <= {*starts}


def _is_total(row: Row, anywhere: Iterable[int], labels: list[int]) -> bool:
    return any(cells.name(row.at(i)) in (TOTALS if i in labels else ("total",)) for i in anywhere)


def _sexes(table: Table) -> tuple[Table, list[str]]:
    """Keep the rows for both sexes together if there are any, and return each row's sex."""
    if not table.has(*SEX):
        return table, [""] * len(table.rows)
    column = table.column(*SEX)
    both = [row for row in table.rows if cells.name(row.at(column)) in {*TOTALS, *PERSONS, "both", "t"}]
    table = table.only(both or table.rows)
    return table, [cells.name(row.at(column)) for row in table.rows]


def _check_bands(path: Path, starts: list[int], ends: dict[int, tuple[int, int]]) -> None:
    """Check that the bands meet from birth to old age. `ends` has each label's line and last age."""

    def lacks(age: int) -> InputError:
        return InputError(f"{path}: no band starts at age {age}")

    if not starts or starts[0]:
        raise lacks(0)
    widths = np.diff(starts).tolist()
    for i, (start, following) in enumerate(pairwise(starts)):
        line, end = ends.get(start, (0, None))
        beside = {*widths[max(i - 1, 0) : i], *widths[i + 1 : i + 2]}
        if end is None:
            if len(beside) == 1:
                (usual,) = beside
                if widths[i] > usual and widths.count(usual) > len(widths) * 0.8:
                    raise lacks(start + usual)
        elif following < end:
            raise InputError(
                f"{path}, line {line}: its band overlaps the one that starts at age {following}. "
                "Leave out subtotals."
            )
        elif following > end + 1:
            raise lacks(end + 1 if end % 5 else end)
    _, end = ends.get(starts[-1], (0, None))
    if starts[-1] < TOP_AGE and end is not None and end < 99:
        raise lacks(end + 1 if end % 5 else end)
    if starts[-1] < MIN_TOP_AGE:
        raise InputError(
            f"{path}: the last band starts at age {starts[-1]}, and must at {MIN_TOP_AGE} or later"
        )
