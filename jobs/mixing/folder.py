"""Reads the files of a data folder. Their layout is in docs/inputs.md."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...model.days import day_of
from ...model.mixing.parameters import AGES, TABLE_AGES
from ...model.mixing.past import Past
from ...model.simd import Array
from ..errors import InputError
from ..read import cells
from ..read.population import AGE_COLUMNS, age_column
from ..read.table import Table, read_columns, read_table

OTHER_PLACES = ("retail_and_recreation", "grocery_and_pharmacy", "transit_stations")
MOST_CONTACTS = 1000
BANDS = "16 bands, 0-4 to 75+"


def read_life_expectancy(path: Path) -> Array:
    table = read_columns(path, ["life_expectancy", *AGE_COLUMNS])
    years = table.numbers(table.column("life_expectancy"), 0, 130)
    by_age = dict(zip(table.ages(age_column(table)), years, strict=True))
    if missing := [age for age in TABLE_AGES if age not in by_age]:
        raise InputError(f"{path}: no row for age {missing[0]}. Ages 0, 5, ... 100 are needed.")
    return np.array([by_age[age] for age in TABLE_AGES])


def read_contacts(path: Path) -> Array:
    table = read_table(path, _likeness_to_bands, f"naming the {BANDS}")
    headings = [cells.first_age(heading) for heading in table.header]
    columns = [i for i, age in enumerate(headings) if age is not None]
    if (len(table.rows), len(columns)) != (len(AGES), len(AGES)):
        raise InputError(
            f"{path}: the matrix has {len(table.rows)} rows and {len(columns)} columns, "
            f"but must be 16 by 16, for the {BANDS}"
        )
    labels = [i for i, age in enumerate(headings) if age is None and all(row.at(i) for row in table.rows)]
    row_ages = table.ages(_label_column(table, labels)) if labels else [headings[i] for i in columns]
    for kind, ages in (("column", headings), ("row", row_ages)):
        if missing := [age for age in AGES if age not in ages]:
            raise InputError(
                f"{path}: no {kind} for the band that starts at age {missing[0]}. The model has {BANDS}."
            )
    matrix = np.column_stack([table.numbers(headings.index(age), 0, MOST_CONTACTS) for age in AGES])
    return matrix[[row_ages.index(age) for age in AGES]]


def read_past(mobility_path: Path, schools_path: Path) -> Past:
    mobility = read_columns(mobility_path, ["date", "workplaces", *OTHER_PLACES])
    days, order = _days(mobility)
    work, *others = (
        mobility.numbers(mobility.column(name), -100, 1000)[order] for name in ("workplaces", *OTHER_PLACES)
    )
    schools = read_columns(schools_path, ["date", "opening"])
    school_days, order = _days(schools)
    opening = schools.numbers(schools.column("opening"), 0, 1)[order]
    return Past(days, 1 + work / 100, 1 + np.sum(others, axis=0) / 300, school_days, opening)


def _days(table: Table) -> tuple[Array, NDArray[np.intp]]:
    days = np.array([day_of(date) for date in table.dates(table.column("date"))], dtype=float)
    return np.sort(days), np.argsort(days)


def _likeness_to_bands(row: Sequence[str]) -> int:
    """A cell of data could pass for an age too, but not for that of a band after the first."""
    fractions = (cell for cell in row if cells.number(cell, ".") is not None and not cell.isdigit())
    ages = {cells.first_age(cell) for cell in set(row) - set(fractions)}
    found = len(ages & set(AGES))
    return found if found > 3 else 0


def _label_column(table: Table, candidates: list[int]) -> int:
    """The column that names the rows' bands, rather than one that numbers them."""
    return max(candidates, key=lambda i: sum(cells.first_age(row.at(i)) in AGES for row in table.rows))
