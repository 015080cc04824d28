"""Reads one year's figures by age from the UN's World Population Prospects, as CSV files or workbooks."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ..tabular import cells
from ..tabular.table import Table
from . import downloads
from .ages import Array
from .data_folder import YEAR, Folder
from .demography_kinds import UN_AGE

TIMES = ("time", "year", "reference_date", "period")
VARIANTS = ("", "estimates", "medium", "medium_variant")
BOTH = "both"


def by_age(
    folder: Folder, paths: list[Path], names: tuple[str, ...], maximum: float
) -> tuple[list[int], Array, str]:
    """Return the bands' first ages, their values, and their source. `names` head a CSV file's values.

    The year is the nearest to 2020, unless one is asked for. Of a population, the sexes are added up.
    """
    tables = [*map(_main_variant, folder.country_rows(paths))]
    wanted = folder.year or YEAR
    timed = [(table, table.column(*TIMES)) for table in tables]
    times = {row.at(column) for table, column in timed for row in table.rows}
    if not times:
        raise InputError(f"{paths[0]}: has neither estimates nor the medium variant, for both sexes")
    time = min(sorted(times), key=lambda time: _distance(time, wanted))
    if folder.year and _distance(time, wanted):
        raise InputError(f"{paths[0]}: has no figures for {wanted}. The nearest are for {time}: see --year.")
    parts = [table.only(row for row in table.rows if row.at(column) == time) for table, column in timed]
    by_sex: dict[str, Table] = {}
    for part in parts:
        if part.rows and (first := by_sex.setdefault(_sex(part), part)).path != part.path:
            raise InputError(
                f"{part.path}: has the figures for {time} that {first.path.name} has too. Keep one."
            )
    used = [by_sex[BOTH]] if BOTH in by_sex else [*by_sex.values()]
    if BOTH not in by_sex and (len(used) < 2 or "ex" in names):
        raise InputError(f"{used[0].path}: is of one sex. Download the file for both sexes.")
    found = [dict(sorted(_values(table, names, maximum))) for table in used]
    if found[0].keys() != found[-1].keys():
        raise InputError(f"{used[-1].path}: has other age bands than {used[0].path.name}")
    values = np.sum([[*each.values()] for each in found], axis=0)
    return [*found[0]], values, f"{downloads.describe(used)}, for {time}"


def _main_variant(table: Table) -> Table:
    for name, kept in (("variant", VARIANTS), ("sex", ("total", "both", "both_sexes"))):
        if table.has(name):
            column = table.column(name)
            table = table.only(row for row in table.rows if cells.name(row.at(column)) in kept)
    return table


def _distance(time: str, year: int) -> float:
    """Count the years to `time`. A period such as 2015-2020 runs between midyears, so excludes 2015."""
    years = [*map(int, re.findall(r"\d{4}", re.sub(r"(?<=\b\d)\D(?=\d{3})", "", time)))] or [0]
    return max(min(years[0] + 1, years[-1]) - year, year - years[-1], 0)


def _sex(table: Table) -> str:
    about = f"{table.title} {table.path.name}".lower()
    found = re.search("both|female|male", about)
    return found[0] if found and not table.has("agegrpstart") else BOTH


def _values(table: Table, names: tuple[str, ...], maximum: float) -> Iterator[tuple[int, float]]:
    if table.has(*UN_AGE):
        headings = [names] if table.has(*names) else [("popmale",), ("popfemale",)]
        columns = [table.column(*spellings) for spellings in headings]
        values = np.sum([table.numbers(column, 0, maximum) for column in columns], axis=0)
        yield from zip(table.ages(table.column(*UN_AGE)), values, strict=True)
        return
    table.distinct([0] * len(table.rows), table.column(*TIMES))
    for column, heading in enumerate(table.header):
        if not re.search("(?i)code|date", heading) and (age := cells.first_age(heading)) is not None:
            values = table.numbers(column, 0, maximum, gaps=age >= 80)
            yield from ((age, value) for value in values[:1] if value >= 0)
