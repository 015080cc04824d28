"""Reads a population by age, from a user's table or from the UN's."""

import re
from itertools import pairwise, permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ..tabular import cells
from ..tabular.sheets import Row
from . import ages, by_age, selection, un
from .ages import Array
from .by_age import ByAge
from .data_folder import Folder

PERSONS = ("population", "persons", "pop", "total", "both_sexes", "poptotal")
THOUSANDS = re.compile(r"(?i)thousand|[('x\u00d7]\s*1?[,. ]?000s?\b")
SHARES = re.compile(r"(?i)%|per.?cent|\bshare|proportion")
MOST_PEOPLE = 1e10
MIN_TOP_AGE, TOP_AGE = 60, 80  # the last band must start at 60 or later, and is split if below 80
ROUNDING = 0.005  # by which the bands' sum may miss a file's own total
MAX_SEX_RATIO = 4  # Qatar has three men to a woman


class AgeCounts(NamedTuple):
    """The persons in each age band, with the bands' first ages and the file they are from."""

    starts: list[int]
    persons: Array
    source: str
    is_plain: bool  # whether the headings left no choice of sheet, columns or rows


def read_population(folder: Folder, path: Path) -> AgeCounts:
    """Read a user's table, which may be by sex or in thousands, and may have totals."""
    found = by_age.read(folder, path, [*PERSONS, "male", "female"])
    table, column, sexes = found.table, found.ages[0], found.sexes()
    columns, is_named = _count_columns(folder, found)
    about = " ".join([table.title, table.header[columns[0]], *table.rows[0].cells])
    in_thousands = bool(THOUSANDS.search(about))

    def counts(rows: list[Row]) -> Array:
        part = table.only(rows)
        return np.sum([part.numbers(i, 0, MOST_PEOPLE, counts=not in_thousands) for i in columns], axis=0)

    persons = counts(table.rows)
    first = table.ages(column, distinct=False)
    table.distinct([*zip(first, sexes, strict=True)], column)
    starts, band = np.unique(first, return_inverse=True)
    for age in starts[np.bincount(band) < len({*sexes})]:
        raise InputError(f"{path}: the band that starts at age {age} lacks one of the sexes")
    ends = {
        age: (row.line, label[1])
        for row, age in zip(table.rows, first, strict=True)
        for i in found.ages
        if (label := cells.band(row.at(i))) and label[1] is not None
    }
    _check_bands(path, starts.tolist(), ends)
    if not in_thousands or SHARES.search(about):
        _refuse_shares(path, persons.sum() / np.array([1, len(columns) * len({*sexes})]))
    scale, unit = (1000, ", in thousands") if in_thousands else (1, "")
    totals, unknown = (
        scale * counts([row for row in rows if all(cells.is_number(row.at(i)) for i in columns)])
        for rows in (found.totals, found.unknown)
    )
    if unknown.any():
        folder.note(f"The {unknown.sum():,.0f} people of unknown age in {path.name} are left out.")
    if len(totals) == len({*sexes}) and not any(map(table.has_faults, columns)):
        _check_total(folder, path, scale * persons.sum() + unknown.sum(), totals.sum())
    source = found.describe(columns) + unit
    is_plain = is_named and found.is_named and not found.taken and not table.sheet.name
    return AgeCounts(starts.tolist(), scale * np.bincount(band, persons).astype(float), source, is_plain)


def read_un_population(folder: Folder, paths: list[Path]) -> AgeCounts:
    """Read the country's population from the UN's files."""
    paths = [path for path in paths if not SHARES.search(path.name)] or paths
    starts, thousands, source = un.by_age(folder, paths, ("poptotal",), MOST_PEOPLE / 1000)
    _check_bands(paths[0], starts, {})
    if SHARES.search(paths[0].name) or abs(thousands.sum() - 100) < 0.02:  # some islands have about 100,000
        _refuse_shares(paths[0], thousands.sum() / np.array([1, 2]))
    return AgeCounts(starts, (1000 * thousands).round(), f"{source}, in thousands", False)


def as_census(age_counts: AgeCounts, shape: Array) -> Array:
    """Return the persons (21,) in five-year bands to 100+. A wider band is split as `shape` is."""
    starts, persons = age_counts[:2]
    if is_finer(starts):
        return np.bincount(np.minimum(starts, ages.FIVES[-1]) // 5, persons, len(ages.FIVES)).astype(float)
    return ages.in_bands(ages.by_year(starts, persons, shape), ages.FIVES)


def is_finer(starts: list[int]) -> bool:
    """Say whether the bands add up to five-year ones as far as age 80, with none to be split."""
    return {*range(0, TOP_AGE + 1, 5)} <= {*starts}


def _count_columns(folder: Folder, found: ByAge) -> tuple[list[int], bool]:
    """Return the column of persons or one for each sex, and whether their headings said so."""
    table = found.table
    for roles in (["population"], ["male", "female"]):
        if len(named := [i for role in roles if (i := table.named(role)) is not None]) == len(roles):
            return named, True
    if table.has(*PERSONS) and not SHARES.search(table.header[column := table.column(*PERSONS)]):
        return [column], True
    figures = found.figures()
    counts = [
        i for i in figures if not SHARES.search(table.header[i]) and not _is_whole(np.nansum(figures[i]))
    ]
    counts = counts or [*figures]
    dated = {i: year for i in counts if (year := cells.year_in(table.header[i]))}
    if len({*dated.values()}) > 1:
        year = cells.year_in(selection.nearest_year(folder, table, [table.header[i] for i in dated]))
        counts = [i for i in dated if dated[i] == year]
    if len(counts) == 1:
        if by_age.sex_of(table.header[counts[0]]) is not None:
            raise InputError(f"{table.sheet}: has counts of one sex only, in {table.header[counts[0]]}")
        return counts, False
    for total, *parts in permutations(counts, 3) if len(counts) < 10 else ():
        if np.allclose(figures[total], sum(figures[i] for i in parts), rtol=1e-3, atol=2):
            return [total], False
    sexes = [[i for i in counts if by_age.sex_of(table.header[i]) == sex] for sex in (0, 1)]
    if [*map(len, sexes)] == [1, 1]:
        return [sexes[0][0], sexes[1][0]], not dated
    if len(counts) == 2 and found.sex is None and _may_be_sexes(*(figures[i] for i in counts)):
        folder.note(
            f"The columns {' and '.join(map(found.heading, counts))} of {table.path.name} are taken for "
            "the two sexes, and added up. If they are not, give --columns population=HEADING."
        )
        return counts, False
    raise found.undecided(counts, "population")


def _may_be_sexes(one: Array, other: Array) -> bool:
    """Say whether two columns are as alike as the sexes are: level at some ages, and never far apart."""
    ratios = (one + 1) / (other + 1)
    overall = np.nansum(one) / max(np.nansum(other), 1e-9)
    return bool(np.nanmin(abs(np.log(ratios))) < 0.1 and 1 / MAX_SEX_RATIO < overall < MAX_SEX_RATIO)


def _is_whole(total: float) -> bool:
    """Say whether a sum is that of shares or percentages, but for their rounding."""
    return abs(total - 1) < 0.03 or abs(total - 100) < 3


def _refuse_shares(path: Path, sums: Array) -> None:
    for total in filter(_is_whole, sums):
        kind = "percentages, which sum to 100" if total > 2 else "shares, which sum to 1"
        raise InputError(f"{path}: holds {kind}, and no count of people. Give the persons in each band.")


def _check_total(folder: Folder, path: Path, counted: float, total: float) -> None:
    if abs(counted - total) > ROUNDING * total:
        folder.note(
            f"WARNING: the rows of {path.name} add up to {counted:,.0f} people, but its own total is "
            f"{total:,.0f}. Is a row missing, or there twice?"
        )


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
