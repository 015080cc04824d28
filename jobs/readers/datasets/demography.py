"""Reads a folder's people and their contacts, for any model: from its tables, its downloads, or built in."""

import functools
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from ....model.demography import Demography
from ....model.mixing.parameters import AGES, SETTINGS
from ....model.simd import Array
from ...common.errors import InputError
from . import ages, built_in, contacts, countries, demography_kinds, life_table, population
from .data_folder import Folder
from .matrices import ALL, Matrix

MAX_THOUSANDS = 2e6  # a larger total is not in thousands: no country has two billion people
SMALL_COUNTRY = 3e5  # few countries have fewer people
MAX_RATIO = 1.6  # to the built-in population. Few countries have grown by more in twenty years.
FEW_CONTACTS, MANY_CONTACTS = 1, 100  # a day, in all settings. One setting may have a hundredth of few.


class DemographyReader:
    """A reader of a folder's demography.

    Ask for the `census` first, if there is one: it has the weights by which contacts are regrouped.
    """

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.by_year = ages.GENERIC_AGES
        self.built_in_stems: set[str] = set()  # of the tables that are the built-in data, as read so far
        self._matrices = functools.cache(functools.partial(contacts.read_matrices, folder))

    @cached_property
    def _built_in(self) -> Demography:
        return built_in.demography(countries.resolve(str(self.folder.country)))

    def set_population(self, starts: Sequence[int], persons: Array) -> None:
        """Set the population by whose ages contacts are regrouped."""
        self.by_year = ages.by_year(starts, persons)

    def census(self) -> Array:
        """Return the persons (21,) in five-year bands, to 100+."""
        folder = self.folder
        census = self._from_best_source(
            "population",
            *folder.sources("population", demography_kinds.POPULATION),
            lambda own: self._as_census(population.read_population(folder, own), own),
            lambda found: self._as_census(population.read_un_population(folder, found), found[0]),
            lambda: self._built_in.census,
        )
        self.set_population(ages.FIVES, census)
        return census

    def life_expectancy(self) -> Array:
        """Return the years left (21,) at ages 0, 5, ... 100."""
        return self._from_best_source(
            "life_expectancy",
            *self.folder.sources("life_expectancy", demography_kinds.LIFE),
            functools.partial(life_table.read_life_table, self.folder),
            functools.partial(life_table.read_un_life_table, self.folder),
            lambda: self._built_in.life_expectancy,
        )

    def contacts(
        self, settings: Sequence[str], starts: Sequence[int], table: str = "contacts"
    ) -> Array | None:
        """Return daily contacts (settings, person's band, contact's band), or None if any is at fault.

        The bands begin at `starts`. The file `table` may hold all the settings.
        """
        found = [self.folder.attempt(self._setting_matrix, setting, starts, table) for setting in settings]
        return None if any(matrix is None for matrix in found) else np.array(found)

    def total_contacts(self, starts: Sequence[int], table: str) -> Array | None:
        """Return the matrix for all settings together, if the file `table` has one beside the others."""
        path = self.folder.file(table)
        found = self._matrices(path) if path else {}
        return self._in_bands(found[ALL], starts) if ALL in found and len(found) > 1 else None

    def sole_contacts(self, starts: Sequence[int]) -> Array | None:
        """Return the matrix in the file `contacts`, if that has one only and names no setting."""
        path = self.folder.file("contacts")
        found = self._matrices(path) if path else {}
        if [*found] != [ALL]:
            return None
        self.folder.record("contacts", self._summary(found[ALL], ALL))
        return self._in_bands(found[ALL], starts)

    def _from_best_source(
        self,
        stem: str,
        own: Path | None,
        found: list[Path],
        read_own: Callable[[Path], Array],
        read_downloads: Callable[[list[Path]], Array | None],
        default: Callable[[], Array],
    ) -> Array:
        """Prefer the user's table, unless it is only the built-in data as `init` writes them."""
        folder = self.folder
        values = read_own(own) if own else None
        if own and values is not None and not self._is_built_in(values, default):
            folder.note_unused([path for path in found if path not in folder.used], own)
            return values
        if found and (downloaded := read_downloads(found)) is not None:
            return downloaded
        folder.has_built_in_data = True
        self.built_in_stems.add(stem)
        if values is not None:
            return values
        if not folder.country:
            raise folder.missing(stem, "Give --country to use the built-in data for it.")
        values = default()
        folder.built_in_files.append(f"{stem}.csv")
        folder.record(stem, "built in")
        return values

    def _is_built_in(self, values: Array, default: Callable[[], Array]) -> bool:
        try:
            return self._has_built_in() and np.allclose(values, default(), rtol=1e-9, atol=0)
        except InputError:  # a folder with all its own data may be of a place that is on no list
            return False

    def _has_built_in(self) -> bool:
        return self.folder.place is not None and self.folder.place.name in countries.countries()

    def _as_census(self, age_counts: population.AgeCounts, path: Path) -> Array:
        folder = self.folder
        starts, persons, source, is_plain = age_counts
        shape = ages.GENERIC_AGES
        if not population.is_finer(starts):
            weights = "a generic survival curve"
            if self._has_built_in():
                shape = ages.by_year(ages.FIVES, self._built_in.census)
                weights = "the built-in population"
            bands = ages.describe(starts)
            folder.note(
                f"{path.name} has {bands}. They are regrouped into five years, weighted by {weights}."
            )
        census = population.as_census(age_counts, shape)
        total = persons.sum()
        for band in np.flatnonzero(np.add.reduceat(census, range(len(AGES))) < 1):
            raise InputError(
                f"{path}: nobody is in the band that starts at age {5 * band}. Counts are in persons."
            )
        if total < MAX_THOUSANDS and self._looks_like_thousands(persons):
            folder.note(
                f"WARNING: {path.name} has {total:,.0f} people in all: is it in thousands? If so, head its "
                "column `population (thousands)`."
            )
        elif self._has_built_in() and not 1 / MAX_RATIO < total / self._built_in.census.sum() < MAX_RATIO:
            folder.note(
                f"WARNING: {path.name} has {total:,.0f} people, but the UN counts "
                f"{self._built_in.census.sum():,.0f} in {folder.country} in 2020. Check it, unless it is "
                "meant to be of another place or time."
            )
        folder.record(
            "population", f"{source}: {total:,.0f} people in {ages.describe(starts)}", announce=not is_plain
        )
        return census

    def _looks_like_thousands(self, persons: Array) -> bool:
        if self._has_built_in():
            return bool(500 < self._built_in.census.sum() / persons.sum() < 2000)
        return bool((persons % 1).any() or persons.sum() < SMALL_COUNTRY)

    def _setting_matrix(self, setting: str, starts: Sequence[int], table: str) -> Array:
        folder = self.folder
        stem = f"contacts_{setting}"

        def accept(matrix: Matrix, *, announce: bool = False) -> Array:
            announce = announce or matrix.source not in {path.name for path in folder.used}
            folder.record(f"contacts {setting}", self._summary(matrix, setting), announce=announce)
            return self._in_bands(matrix, starts)

        def read_own(path: Path) -> Array:
            if setting not in (matrices := self._matrices(path, setting)):
                country = f" for {folder.country}" if folder.country else ""
                raise InputError(f"{path}: has no {setting} contacts{country}")
            return accept(matrices[setting])

        def read_downloads(paths: list[Path]) -> Array | None:
            read = [(path, self._matrices(path)) for path in paths]
            if having := [(path, matrices[setting]) for path, matrices in read if setting in matrices]:
                (path, matrix), *others = having
                if others and path != shared:
                    raise InputError(
                        f"{others[0][0]}: has the {setting} contacts that {path.name} has too. Keep one."
                    )
                return accept(matrix, announce=path != shared)
            for path, matrices in read:
                if [*matrices] == [ALL]:
                    whole = matrices[ALL]
                    folder.record("contacts", self._summary(whole, ALL), announce=whole.source != path.name)
                    return self._share(path, setting, starts) * self._in_bands(matrices[ALL], starts)
            if paths[0] == shared:
                raise InputError(f"{shared}: no row for {setting} contacts")
            if not any(matrices for _, matrices in read):
                raise InputError(
                    f"{paths[0]}: has no sheet for {folder.country}. Prem's workbooks that end in _1 have "
                    "Albania to Morocco, and those in _2 the rest."
                )
            return None

        default = functools.partial(self._built_in_matrix, setting, starts)
        own = folder.file(stem)
        shared = folder.file(table)
        candidates = dict.fromkeys([shared, *folder.downloads(demography_kinds.CONTACTS)])
        found = [path for path in candidates if path and path != own]
        return self._from_best_source(stem, own, found, read_own, read_downloads, default)

    def _built_in_matrix(self, setting: str, starts: Sequence[int]) -> Array:
        return self._regrouped(self._built_in.contacts[SETTINGS.index(setting)], AGES, starts)

    def _summary(self, matrix: Matrix, setting: str) -> str:
        """Describe a matrix as it was read, and warn if its daily contacts are not those of people."""
        a_day = np.average(matrix.values.sum(axis=1), weights=ages.in_bands(self.by_year, matrix.starts))
        shown = (
            f"{a_day:.2f}"
            if a_day >= 0.1
            else np.format_float_positional(a_day, 2, fractional=False, trim="-")
        )
        if 0 < a_day < (FEW_CONTACTS if setting == ALL else FEW_CONTACTS / 100):
            self.folder.note(
                f"WARNING: by {matrix.source}, a person has {shown} contacts a day. Are these rates for "
                "a pair of people? If so, multiply each column by the people of its band."
            )
        elif a_day > MANY_CONTACTS:
            self.folder.note(
                f"WARNING: by {matrix.source}, a person has {shown} contacts a day. Are these a survey's "
                "totals, or a week's? They should be one person's in a day."
            )
        return f"{matrix.source}: {ages.describe(matrix.starts)}, {shown} a person a day; {matrix.layout}"

    def _share(self, path: Path, setting: str, starts: Sequence[int]) -> Array:
        """Return the share of each pair of bands' built-in contacts that is made in one setting."""
        if not self.folder.country:
            raise InputError(
                f"{path}: does not say where contacts are made. "
                "Give --country to share them out as its own are."
            )
        built = [self._regrouped(each, AGES, starts) for each in self._built_in.contacts]
        by_setting = np.array(built) + 1e-300
        self.folder.has_built_in_data = True
        self.folder.record(f"contacts {setting}", f"a share of those in {path.name}")
        self.folder.note(
            f"The contacts in {path.name} are shared among home, school, "
            "work and other as the built-in ones are."
        )
        return by_setting[SETTINGS.index(setting)] / by_setting.sum(axis=0)

    def _in_bands(self, matrix: Matrix, starts: Sequence[int]) -> Array:
        is_counted = self.by_year is not ages.GENERIC_AGES
        if (
            is_counted
            and ages.seems_transposed(matrix.values, ages.in_bands(self.by_year, matrix.starts))
            and not any(
                self._is_built_in(
                    matrix.values, functools.partial(self._built_in_matrix, each, matrix.starts)
                )
                for each in SETTINGS
            )
        ):
            self.folder.note(
                f"WARNING: contacts in {matrix.source} would be much nearer to mutual if transposed. "
                f"They are read as they stand: {matrix.layout}."
            )
        if matrix.starts != [*starts]:
            self.folder.note(
                f"{matrix.source} has {ages.describe(matrix.starts)}. "
                f"They are regrouped into {ages.describe(starts)}, "
                "weighted by the population."
            )
        return self._regrouped(matrix.values, matrix.starts, starts)

    def _regrouped(self, values: Array, starts: Sequence[int], into: Sequence[int]) -> Array:
        return values if [*starts] == [*into] else ages.regrouped(values, starts, into, self.by_year)
