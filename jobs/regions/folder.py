"""Reads a folder of regions. Its layout is in docs/regions-inputs.md."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...model.regions.land import NO_COMMUTING, Ages, Commuting, Factors
from ...model.regions.parameters import AGES, BY_AGE, LATEST_ONSET, PLACES
from ...model.simd import Array
from ..errors import InputError
from ..read import cells, dated
from ..read.table import Table, read_columns
from .inputs import Inputs, Places, Series

MOST_REGIONS, MOST_GROUPS, MOST_DAYS = 5000, 128, 4000
MOST_PEOPLE, MOST_CONTACTS = 1e10, 1000
SETS, COMMUTES = ("low", "high"), [*BY_AGE].index("commutes")
Indices = NDArray[np.int64]


def read_folder(path: Path) -> Inputs:
    if not path.is_dir():
        raise InputError(f"{path}: {'is not a folder' if path.exists() else 'no such folder'}")
    folder, name = _Folder(path), Path(os.path.abspath(path)).name
    groupings = folder.groupings()
    workers = np.max(
        [ages.people[ages.by_age[COMMUTES] > 0].sum(axis=0) for ages in groupings.values()], axis=0
    )
    found = folder.commuting(workers), folder.factors(), folder.cases(), folder.deaths()
    return Inputs(name[:1].upper() + name[1:], folder.places, groupings, *found, folder.notes)


class _Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, list[str]()
        self.regions = table = _read(path / "regions.csv", "region", "name", "lon", "lat")
        if len(table.rows) > MOST_REGIONS:
            raise InputError(
                f"{table.path}: has {len(table.rows):,} regions, and the limit is {MOST_REGIONS:,}"
            )
        column = table.column("region")
        codes = [row.at(column) for row in table.rows]
        if "" in codes:
            raise table.fault(table.rows[codes.index("")], column, "the cell is empty")
        self._index = {code: i for i, code in enumerate(table.distinct([*map(_code, codes)], column))}
        names = [row.at(table.column("name")) for row in table.rows] if table.has("name") else codes
        lon, lat = (
            table.numbers(table.column(name), -most, most)
            if table.has("lon")
            else np.full(len(codes), np.nan)
            for name, most in (("lon", 360), ("lat", 90))
        )
        self.places = Places(codes, names, lon, lat)

    def _table(self, name: str, *columns: str) -> Table | None:
        return _read(self.path / name, *columns) if os.path.lexists(self.path / name) else None

    def _regions(self, table: Table, name: str = "region") -> Indices:
        column = table.column(name)
        for row in table.rows:
            if _code(row.at(column)) not in self._index:
                raise table.fault(row, column, f"{row.at(column)[:40]!r} is not in regions.csv")
        return np.array([self._index[_code(row.at(column))] for row in table.rows], dtype=int)

    def groupings(self) -> dict[int, Ages]:
        """Each one that has its contacts."""
        found = {}
        for starts, by_age in self._by_age():
            if os.path.lexists(self.path / f"contacts_{len(starts)}.csv"):
                found[len(starts)] = Ages(tuple(starts), by_age, self._contacts(starts), self._people(starts))
        if not found:
            raise InputError(f"{self.path / f'contacts_{len(starts)}.csv'}: no such file")
        return found

    def _by_age(self) -> list[tuple[list[int], Array]]:
        if not (table := self._table("age_parameters.csv", "groups", "age", *BY_AGE)):
            return [([*AGES], np.array([*BY_AGE.values()]))]
        sizes, found = table.numbers(table.column("groups"), 1, MOST_GROUPS), []
        for size in np.unique(sizes)[::-1]:
            part = replace(table, rows=[row for row, n in zip(table.rows, sizes, strict=True) if n == size])
            if len(part.rows) != size:
                raise InputError(f"{table.path}: has {len(part.rows)} rows for {size:g} groups")
            starts = part.ages(part.column("age"))
            values = np.array([_chances(part, name) for name in BY_AGE])[:, np.argsort(starts)]
            if not values[COMMUTES].any():
                raise InputError(f"{table.path}: none of the {size:g} groups commutes, and those are seeded")
            found.append((sorted(starts), values))
        return found

    def _contacts(self, starts: list[int]) -> Array:
        names = "setting", "age", "contact_age", "contacts_per_day"
        table = _read(self.path / f"contacts_{len(starts)}.csv", *names)
        places = np.array(table.choices(table.column("setting"), PLACES))
        where = places, _groups(table, "age", starts), _groups(table, "contact_age", starts)
        contacts = _placed(table, names[-1], where, (len(PLACES), len(starts), len(starts)), MOST_CONTACTS)
        if not (places == 0).any():
            contacts[0] = contacts[1:].sum(axis=0)
        for place, a, b in np.argwhere(np.isnan(contacts))[::-1]:
            raise InputError(
                f"{table.path}: no row for {PLACES[place]} contacts of age {starts[a]} with age {starts[b]}"
            )
        return contacts

    def _people(self, starts: list[int]) -> Array:
        if table := self._table(f"population_{len(starts)}.csv", "region", "age", "population"):
            where = _groups(table, "age", starts), self._regions(table)
            people = _placed(
                table, "population", where, (len(starts), len(self._index)), MOST_PEOPLE, counts=True
            )
            for a, r in np.argwhere(np.isnan(people)):
                raise InputError(f"{table.path}: no row for age {starts[a]} in {self.places.codes[r]}")
        else:
            table = self.regions
            columns = {
                cells.first_age(name[4:]): i
                for i, name in enumerate(map(cells.name, table.header))
                if name.startswith("pop_")
            }
            columns.pop(None, None)
            if columns.keys() != {*starts}:
                raise InputError(
                    f"{table.path}: needs a column such as pop_0_19 for each group from ages "
                    f"{', '.join(map(str, starts))}. Or add population_{len(starts)}.csv."
                )
            people = np.array([table.numbers(columns[age], 0, MOST_PEOPLE, counts=True) for age in starts])
        for r in np.flatnonzero(people.round().sum(axis=0) == 0):
            raise InputError(f"{table.path}: nobody lives in {self.places.codes[r]}. Counts are in persons.")
        return people.round()

    def commuting(self, workers: Array) -> Commuting:
        if not (table := self._table("commuting.csv", "home", "work", "people")):
            self.notes += ["There is no commuting.csv, so no infection passes between regions."] * (
                len(workers) > 1
            )
            return NO_COMMUTING
        home, work = self._regions(table, "home"), self._regions(table, "work")
        table.distinct([*zip(home.tolist(), work.tolist(), strict=True)], table.column("work"))
        people = table.numbers(table.column("people"), 0, MOST_PEOPLE, counts=True)
        kept = np.flatnonzero((home != work) & (people > 0))
        kept = kept[np.lexsort((work[kept], home[kept]))]
        for r in np.flatnonzero(np.bincount(home[kept], people[kept], len(workers)) > workers + 1):
            raise InputError(
                f"{table.path}: more people commute from {self.places.codes[r]} than its "
                f"{workers[r]:,.0f} of working age"
            )
        return Commuting(home[kept].astype(np.int32), work[kept].astype(np.int32), people[kept])

    def factors(self) -> dict[str, Factors]:
        most = {"d": 100, "l": 100, "onset_step": LATEST_ONSET, "seed_cases": MOST_PEOPLE}
        if not (table := self._table("regional_fit.csv", "symptomatic_set", "region", *most)):
            return {}
        sets = (
            table.choices(table.column("symptomatic_set"), SETS)
            if table.has("symptomatic_set")
            else [0] * len(table.rows)
        )
        where, shape = (np.array(sets), self._regions(table)), (len(SETS), len(self._index))
        values = np.array([_placed(table, name, where, shape, high) for name, high in most.items()])
        for i in {*sets}:
            for r in np.flatnonzero(np.isnan(values[0, i])):
                raise InputError(f"{table.path}: no row for {self.places.codes[r]} in the {SETS[i]} set")
        return {SETS[i]: Factors(*values[:, i]) for i in sorted({*sets})}

    def cases(self) -> Series | None:
        """A day that a region lacks keeps its count from the day before."""
        if not (table := self._table("cases.csv", "region", "date", "cum_cases")):
            return None
        table = table.filled(table.column("cum_cases"))
        if not table.rows or np.ptp(days := dated.days(table)) >= MOST_DAYS:
            raise InputError(f"{table.path}: must have counts, over at most {MOST_DAYS:,} days")
        every = np.arange(days.min(), days.max() + 1)
        counts = _placed(
            table,
            "cum_cases",
            (days - every[0], self._regions(table)),
            (len(every), len(self._index)),
            MOST_PEOPLE,
            counts=True,
        )
        for r in np.flatnonzero(np.isnan(counts).all(axis=0)):
            raise InputError(f"{table.path}: no row for {self.places.codes[r]}")
        latest = np.maximum.accumulate(np.where(np.isnan(counts), 0, np.arange(len(every))[:, None]))
        return Series(every, np.nan_to_num(np.take_along_axis(counts, latest, 0)))

    def deaths(self) -> Series | None:
        for name in ("deaths.csv", "deaths_england.csv"):
            if (table := self._table(name, "date", "cum_deaths")) and (
                table := table.filled(table.column("cum_deaths"))
            ).rows:
                table, days = dated.in_order(table)
                return Series(days, table.numbers(table.column("cum_deaths"), 0, MOST_PEOPLE, counts=True))
        return None


def _read(path: Path, *columns: str) -> Table:
    """Without a last row of totals."""
    table = read_columns(path, columns)
    has_totals = len(table.rows) > 1 and "total" in map(cells.name, table.rows[-1].cells)
    return replace(table, rows=table.rows[:-1]) if has_totals else table


def _code(text: str) -> str:
    """A spreadsheet drops the zeros from 01001, in some files and not in others."""
    return (text.lstrip("0") or "0") if text.isdecimal() else text.lower()


def _chances(table: Table, name: str) -> Array:
    column, words = table.column(name), {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
    if name in ("commutes", "shielded") and all(row.at(column).lower() in words for row in table.rows):
        return np.array([words[row.at(column).lower()] for row in table.rows])
    return table.numbers(column, 0, 1)


def _groups(table: Table, name: str, starts: list[int]) -> Indices:
    column = table.column(name)
    ages = {text: cells.first_age(text) for text in {row.at(column) for row in table.rows}}
    for row in table.rows:
        if ages[row.at(column)] not in starts:
            raise table.fault(
                row,
                column,
                f"{row.at(column)[:40]!r} is none of the groups, which start at "
                f"{', '.join(map(str, starts))}",
            )
    return np.searchsorted(starts, [ages[row.at(column)] or 0 for row in table.rows])


def _placed(
    table: Table,
    name: str,
    where: Sequence[Indices],
    shape: tuple[int, ...],
    most: float,
    *,
    counts: bool = False,
) -> Array:
    """A column's numbers, each at its row's place in an array. The other places are NaN."""
    column, places, values = (
        table.column(name),
        np.ravel_multi_index(where, shape).tolist(),
        np.full(shape, np.nan),
    )
    lines: dict[int, int] = {}
    for row, place in zip(table.rows, places, strict=True):
        if lines.setdefault(place, row.line) != row.line:
            raise table.fault(row, column, f"this was already given on line {lines[place]}")
    values.flat[places] = table.numbers(column, 0, most, counts=counts)
    return values
