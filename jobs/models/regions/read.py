"""Reads a folder of regions. Its layout is in docs/regions-inputs.md."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....model.regions.metapopulation import NO_COMMUTING, Ages, Commuting, Factors
from ....model.regions.parameters import AGES, BY_AGE, LATEST_ONSET, PLACES
from ....model.simd import Array
from ...common.errors import InputError
from ...readers.datasets import downloads, surveillance
from ...readers.datasets.data_folder import Folder
from ...readers.datasets.demography import DemographyReader
from ...readers.datasets.population import MOST_PEOPLE
from ...readers.tabular import cells, dated
from ...readers.tabular.table import Table
from .inputs import Inputs, Places, Series

MOST_REGIONS, MOST_GROUPS, MOST_DAYS = 5000, 128, 4000
SETS, COMMUTES = ("low", "high"), [*BY_AGE].index("commutes")
Indices = NDArray[np.int64]


def read_folder(folder: Folder, *, fitting: bool = False) -> Inputs:
    """Read a folder, and refuse it if it has a fault."""
    inputs = read_with_faults(folder, unneeded=("factors",) if fitting else ("cases", "deaths"))
    folder.finish()
    assert inputs
    return replace(inputs, ignored=folder.ignored())


def read_with_faults(folder: Folder, unneeded: tuple[str, ...] = ()) -> Inputs | None:
    """Read a folder, or return None if it has faults. What is `unneeded` is kept, but counts as unused."""
    if (files := folder.attempt(_Files, folder)) is None:
        return None
    places, groupings = folder.attempt(files.places), folder.attempt(files.groupings)
    working = [ages.people[ages.by_age[COMMUTES] > 0].sum(axis=0) for ages in (groupings or {}).values()]
    commuting = folder.attempt(
        files.commuting, np.max(working or [np.full(len(files.codes), np.inf)], axis=0)
    )
    found: list[Any] = [places, groupings, commuting]
    for name, read in (("factors", files.factors), ("cases", files.cases), ("deaths", files.deaths)):
        used = set(folder.used)
        found.append(folder.attempt(read))
        if name in unneeded:
            folder.used = used
    if folder.faults:
        return None
    inputs = Inputs(folder.title[:1].upper() + folder.title[1:], *found)
    return replace(inputs, notes=folder.notes)


class _Files:
    """Reads a folder's tables. All but regions.csv name regions by its codes."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.regions = table = folder.table("regions", ["region", "name", "lon", "lat"])
        if len(table.rows) > MOST_REGIONS:
            raise InputError(
                f"{table.path}: has {len(table.rows):,} regions, and the limit is {MOST_REGIONS:,}"
            )
        column = table.column("region")
        self.codes = [row.at(column) for row in table.rows]
        for row in table.rows:
            if not row.at(column):
                table.report_fault(row, column, "the cell is empty")
        self._index = {code: i for i, code in enumerate(table.distinct([*map(_code, self.codes)], column))}

    def places(self) -> Places:
        """Return the regions' codes, names and centres."""
        table = self.regions
        names = [row.at(table.column("name")) for row in table.rows] if table.has("name") else self.codes
        lon, lat = (
            table.numbers(table.column(name), -most, most)
            if table.has("lon")
            else np.full(len(names), np.nan)
            for name, most in (("lon", 360), ("lat", 90))
        )
        return Places(self.codes, names, lon, lat)

    def _table(self, stem: str, *columns: str) -> Table | None:
        return self.folder.table(stem, columns) if self.folder.file(stem) else None

    def _regions(self, table: Table, name: str = "region") -> Indices:
        column = table.column(name)
        for row in table.rows:
            if _code(row.at(column)) not in self._index:
                table.report_fault(row, column, f"{row.at(column)[:40]!r} is not in regions.csv", lost=True)
        return np.array([self._index.get(_code(row.at(column)), 0) for row in table.rows], dtype=int)

    def groupings(self) -> dict[int, Ages]:
        """Return each grouping of ages that has contacts. Failing that, the coarsest and any with people."""
        every, file = self._by_age(), self.folder.file
        chosen = [each for each in every if file(f"contacts_{len(each[0])}")] or [
            each for each in every if file(f"population_{len(each[0])}") or each is every[-1]
        ]
        found = {}
        for starts, by_age in chosen:
            people: Any = self.folder.attempt(self._people, starts)
            found[len(starts)] = Ages(tuple(starts), by_age, self._contacts(starts, people), people)
        return found

    def _by_age(self) -> list[tuple[list[int], Array]]:
        if not (table := self._table("age_parameters", "groups", "age", *BY_AGE)):
            return [([*AGES], np.array([*BY_AGE.values()]))]
        sizes, found = table.numbers(table.column("groups"), 1, MOST_GROUPS), []
        for size in np.unique(sizes)[::-1]:
            part = table.only(row for row, n in zip(table.rows, sizes, strict=True) if n == size)
            if len(part.rows) != size:
                raise InputError(f"{table.path}: has {len(part.rows)} rows for {size:g} groups")
            starts = part.ages(part.column("age"))
            values = np.array([_chances(part, name) for name in BY_AGE])[:, np.argsort(starts)]
            if not values[COMMUTES].any():
                raise InputError(f"{table.path}: none of the {size:g} groups commutes, and those are seeded")
            found.append((sorted(starts), values))
        return found

    def _contacts(self, starts: list[int], people: Array | None) -> Any:
        nation, table = DemographyReader(self.folder), f"contacts_{len(starts)}"
        if people is not None:
            nation.set_population(starts, people.sum(axis=1))
        if (
            found := nation.contacts(PLACES[1:], starts, table if self.folder.file(table) else "contacts")
        ) is None:
            return None
        whole = nation.total_contacts(starts, table)
        return np.array([found.sum(axis=0) if whole is None else whole, *found])

    def _people(self, starts: list[int]) -> Array:
        if table := self._table(f"population_{len(starts)}", "region", "age", "population"):
            where = _groups(table, "age", starts), self._regions(table)
            people = _placed(
                table, "population", where, (len(starts), len(self._index)), MOST_PEOPLE, counts=True
            )
            for a, r in np.argwhere(np.isnan(people)):
                raise InputError(f"{table.path}: no row for age {starts[a]} in {self.codes[r]}")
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
            raise InputError(f"{table.path}: nobody lives in {self.codes[r]}. Counts are in persons.")
        return people.round()

    def commuting(self, workers: Array) -> Commuting:
        """Return the flows between regions, of which each has `workers` of working age."""
        if not (table := self._table("commuting", "home", "work", "people")):
            if len(workers) > 1:
                self.folder.note("There is no commuting.csv, so no infection passes between regions.")
            return NO_COMMUTING
        home, work = self._regions(table, "home"), self._regions(table, "work")
        table.distinct(
            [*zip(home.tolist(), work.tolist(), strict=True)], table.column("work"), "", table.column("home")
        )
        people = table.numbers(table.column("people"), 0, MOST_PEOPLE, counts=True)
        kept = np.flatnonzero((home != work) & (people > 0))
        kept = kept[np.lexsort((work[kept], home[kept]))]
        for r in np.flatnonzero(np.bincount(home[kept], people[kept], len(workers)) > workers + 1):
            raise InputError(
                f"{table.path}: more people commute from {self.codes[r]} than its "
                f"{workers[r]:,.0f} of working age"
            )
        return Commuting(home[kept].astype(np.int32), work[kept].astype(np.int32), people[kept])

    def factors(self) -> dict[str, Factors]:
        """Return the fitted factors, by set of chances of symptoms."""
        most = {"d": 100, "l": 100, "onset_step": LATEST_ONSET, "seed_cases": MOST_PEOPLE}
        if not (table := self._table("regional_fit", "symptomatic_set", "region", *most)):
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
                raise InputError(f"{table.path}: no row for {self.codes[r]} in the {SETS[i]} set")
        return {SETS[i]: Factors(*values[:, i]) for i in sorted({*sets})}

    def cases(self) -> Series | None:
        """Return the cumulative cases. A day that a region lacks keeps its count from the day before."""
        if not (table := self._table("cases", "region", "date", "cum_cases")):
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
            raise InputError(f"{table.path}: no row for {self.codes[r]}")
        latest = np.maximum.accumulate(np.where(np.isnan(counts), 0, np.arange(len(every))[:, None]))
        return Series(every, np.nan_to_num(np.take_along_axis(counts, latest, 0)))

    def deaths(self) -> Series | None:
        """Return the nation's cumulative deaths, from a table or a download."""
        own, found = self.folder.sources("deaths", downloads.REPORTS)
        for stem in ("deaths", "deaths_england") if own else ("deaths_england",):
            if (table := self._table(stem, "date", "cum_deaths")) and (
                table := table.filled(table.column("cum_deaths"))
            ).rows:
                self.folder.note_unused(found, table.path)
                table, days = dated.in_order(table)
                return Series(days, table.numbers(table.column("cum_deaths"), 0, MOST_PEOPLE, counts=True))
        if reported := surveillance.read_reports(self.folder, ("deaths",)):
            days, counts = reported["deaths"].daily()
            return Series(days, np.maximum(np.nancumsum(counts), 0))
        return None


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
            cause = (
                f"{row.at(column)[:40]!r} is none of the groups, which start at {', '.join(map(str, starts))}"
            )
            table.report_fault(row, column, cause, lost=True)
    return np.searchsorted(starts[:-1], [ages[row.at(column)] or 0 for row in table.rows])


def _placed(
    table: Table,
    name: str,
    where: Sequence[Indices],
    shape: tuple[int, ...],
    most: float,
    *,
    counts: bool = False,
) -> Array:
    """Return a column's numbers, each at its row's place in an array. The other places are NaN."""
    column, values = table.column(name), np.full(shape, np.nan)
    places = table.distinct(
        np.ravel_multi_index(where, shape).tolist(), column, "this was", *range(len(table.header))
    )
    values.flat[places] = table.numbers(column, 0, most, counts=counts)
    return values
