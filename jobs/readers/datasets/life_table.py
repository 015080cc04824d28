"""Reads life expectancy by age, from a user's table or from the UN's."""

from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ..tabular.headers import read_columns
from . import un
from .ages import FIVES, Array
from .data_folder import Folder
from .population import AGE_COLUMNS

TOPIC = "life expectancy"
MAX_YEARS, MAX_GAP, MIN_TOP_AGE = 130, 10, 80  # years


def read_life_table(folder: Folder, path: Path) -> Array:
    """Read the years left (21,) at ages 0, 5, ... 100 from a user's table."""
    table = read_columns(folder, path, ["life_expectancy", *AGE_COLUMNS], ["ex"])
    years = table.numbers(table.column("life_expectancy", "ex"), 0, MAX_YEARS)
    ages = table.ages(table.column(*AGE_COLUMNS))
    found = _at_fives(folder, path, sorted(ages), years[np.argsort(ages)])
    folder.record(TOPIC, f"{path.name}: {found[0]:.1f} years at birth")
    return found


def read_un_life_table(folder: Folder, paths: list[Path]) -> Array:
    """Read the years left (21,) at ages 0, 5, ... 100 from the UN's files."""
    ages, years, source = un.by_age(folder, paths, ("ex",), MAX_YEARS)
    found = _at_fives(folder, paths[0], ages, years)
    folder.record(TOPIC, f"{source}: {found[0]:.1f} years at birth", announce=True)
    return found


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
