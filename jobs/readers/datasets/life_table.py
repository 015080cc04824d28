"""Reads life expectancy by age, from a user's table or from the UN's."""

import re
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ..tabular import cells
from . import by_age, selection, un
from .ages import FIVES, Array
from .by_age import ByAge
from .data_folder import Folder
from .demography_kinds import UN_YEARS_LEFT

TOPIC = "life expectancy"
NAMES = ("life_expectancy", *UN_YEARS_LEFT, "e(x)")
YEARS_LEFT = re.compile(r"(?i)^e_?\(?x\b|expect|years left")
MAX_YEARS, MAX_GAP, MIN_TOP_AGE = 130, 10, 80  # years
AT_BIRTH = (20, 100)  # years, between which any people's life expectancy lies


def read_life_table(folder: Folder, path: Path) -> Array:
    """Read the years left (21,) at ages 0, 5, ... 100 from a user's table."""
    found = by_age.read(folder, path, NAMES, YEARS_LEFT.search)
    table, sexes = found.table, found.sexes()
    columns = _years_columns(folder, found)
    years = np.mean([table.numbers(column, 0, MAX_YEARS) for column in columns], axis=0)
    first = table.ages(found.ages[0], distinct=False)
    table.distinct([*zip(first, sexes, strict=True)], found.ages[0])
    ages, band = np.unique(first, return_inverse=True)
    for age in ages[np.bincount(band) < len({*sexes})]:
        raise InputError(f"{path}: age {age} lacks one of the sexes")
    if len(columns) > 1 or found.sex is not None:
        folder.note(f"{path.name} has no figures for both sexes together, so the mean of the two is taken.")
    at_fives = _at_fives(folder, path, ages.tolist(), np.bincount(band, years) / np.bincount(band))
    is_plain = found.is_named and table.has(*NAMES) and not found.taken and not table.sheet.name
    folder.record(
        TOPIC, f"{found.describe(columns)}: {at_fives[0]:.1f} years at birth", announce=not is_plain
    )
    if not AT_BIRTH[0] < at_fives[0] < AT_BIRTH[1] or at_fives[-1] > at_fives[0]:
        folder.note(
            f"WARNING: {path.name} gives {at_fives[0]:.1f} years at birth and {at_fives[-1]:.1f} at age 100. "
            "It should hold the years left to live at each age."
        )
    return at_fives


def read_un_life_table(folder: Folder, paths: list[Path]) -> Array:
    """Read the years left (21,) at ages 0, 5, ... 100 from the UN's files."""
    ages, years, source = un.by_age(folder, paths, UN_YEARS_LEFT, MAX_YEARS)
    found = _at_fives(folder, paths[0], ages, years)
    folder.record(TOPIC, f"{source}: {found[0]:.1f} years at birth", announce=True)
    return found


def _years_columns(folder: Folder, found: ByAge) -> list[int]:
    """Return the column of the years left, or one for each sex."""
    table = found.table
    if (named := table.named("life_expectancy")) is not None:
        return [named]
    if table.has(*NAMES) and sum(bool(YEARS_LEFT.search(heading)) for heading in table.header) < 2:
        return [table.column(*NAMES)]
    first = np.array([cells.first_age(row.at(found.ages[0])) or 0 for row in table.rows])

    def falls_with_age(years: Array) -> bool:
        at_birth, at_last = years[first.argmin()], years[first.argmax()]
        return bool(
            AT_BIRTH[0] < at_birth < AT_BIRTH[1] and at_last < at_birth / 2 and years.max() < at_birth + 30
        )

    columns = [column for column, years in found.figures().items() if falls_with_age(years)]
    columns = [i for i in columns if YEARS_LEFT.search(table.header[i])] or columns
    if len(columns) > 1 and all(cells.year_in(table.header[i]) for i in columns):
        year = cells.year_in(selection.nearest_year(folder, table, [table.header[i] for i in columns]))
        columns = [i for i in columns if cells.year_in(table.header[i]) == year]
    sexes = [by_age.sex_of(table.header[i]) for i in columns]
    if len(columns) == 3 and {*sexes} == {0, 1, None}:
        return [columns[sexes.index(None)]]
    if sexes in ([None], [0, 1], [1, 0]):
        return columns
    raise found.undecided(columns, "life_expectancy")


def _at_fives(folder: Folder, path: Path, ages: list[int], years: Array) -> Array:
    """Interpolate to ages 0, 5, ... 100. Past the table's end, years fall at the rate that they last did."""
    for age in FIVES:
        is_bridged = any(age - MAX_GAP < a <= age for a in ages) and any(
            age <= a < age + MAX_GAP for a in ages
        )
        if age <= MIN_TOP_AGE and not is_bridged:
            raise InputError(
                f"{path}: no row for age {age}. Ages from 0 to {MIN_TOP_AGE} at least are needed."
            )
    if missing := ", ".join(str(age) for age in FIVES if age not in ages):
        folder.note(f"{path.name} lacks the ages {missing}, which are worked out from the others.")
    rate = min(years[-1] / max(years[-2], 1e-9), 1) ** (1 / max(ages[-1] - ages[-2], 1))
    return np.interp(FIVES, ages, years) * rate ** np.maximum(np.array(FIVES) - ages[-1], 0)
