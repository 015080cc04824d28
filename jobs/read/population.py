"""A population by age."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import cells
from .table import Table, read_columns

AGE_COLUMNS = ("age_start", "age_group", "age")
OLDEST, NEEDED_BANDS = 100, 16


def read_census(path: Path) -> NDArray[np.float64]:
    """Persons in five-year bands, to 100+."""
    table = read_columns(path, ["population", *AGE_COLUMNS])
    table = replace(table, rows=[row for row in table.rows if "total" not in map(cells.name, row.cells)])
    persons = table.numbers(table.column("population"), 0, 1e10, counts=True)
    ages = np.array(table.ages(age_column(table)))
    if missing := sorted(set(range(0, max(80, min(100, ages.max(initial=0))) + 1, 5)) - set(ages)):
        raise InputError(
            f"{path}: no band starts at age {missing[0]}. Five-year bands are needed up to 80+ at least."
        )
    in_fives = set(ages) <= {1, *range(0, 200, 5)}  # abridged tables set the first year apart
    if not in_fives and (gaps := sorted(set(range(ages.max())) - set(ages))):
        odd = next(row for row, age in zip(table.rows, ages, strict=True) if age % 5 and age > 1)
        raise InputError(
            f"{path}: line {odd.line} starts no five-year band, yet single years lack age {gaps[0]}. "
            "Use one or the other, with no subtotals."
        )
    census = np.bincount(np.minimum(ages, OLDEST) // 5, persons, OLDEST // 5 + 1).astype(float)
    for band, count in enumerate(np.add.reduceat(census, range(NEEDED_BANDS))):
        if count < 1:
            raise InputError(
                f"{path}: nobody is in the band that starts at age {5 * band}. Counts are in persons."
            )
    return census


def age_column(table: Table) -> int:
    return table.column(next((name for name in AGE_COLUMNS if table.has(name)), AGE_COLUMNS[0]))
