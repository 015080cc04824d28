"""A country's people, life expectancy and contacts, regrouped to a declared model's bands of age."""

from collections.abc import Collection

import numpy as np

from ....model.demography import NEGLIGIBLE_CONTACTS, Demography
from ....model.language.declaration import PLACES, Array
from ....model.mixing.parameters import AGES, SETTINGS
from ...readers.datasets import ages
from ...readers.datasets.data_folder import Folder
from ...readers.datasets.demography import DemographyReader

OLDEST = int(ages.YEARS[-1])


class _Bands:
    """A model's bands, which may begin at any age, and the bands of whole years that they are cut from."""

    def __init__(self, starts: Array, census: Array) -> None:
        self.people = ages.by_year(ages.FIVES, census)
        ends, years = np.append(starts[1:], np.inf), ages.YEARS
        # (bands, years): the people of each year of age who are in each band
        self.within = (np.minimum(ends[:, None], years + 1) - np.maximum(starts[:, None], years)).clip(0)
        self.within *= self.people
        self.whole = [int(age) for age in np.unique([0, *np.floor(starts), *np.ceil(starts)])]

    @property
    def population(self) -> Array:
        """The people in each band."""
        return np.asarray(self.within.sum(axis=1))

    def mean(self, by_five_years: Array) -> Array:
        """Return each band's mean of a figure, weighted by its people."""
        by_year = by_five_years[np.minimum(ages.YEARS // 5, len(by_five_years) - 1)]
        return np.asarray(self.within @ by_year / self.population)

    def contacts(self, matrix: Array) -> Array:
        """Regroup a matrix over the `whole` bands: its rows are averaged, and its columns summed."""
        shared = np.add.reduceat(self.within, self.whole, axis=1)
        rows, columns = shared / self.population[:, None], shared / ages.in_bands(self.people, self.whole)
        found = rows @ matrix @ columns.T
        return np.where(found < NEGLIGIBLE_CONTACTS, 0.0, found)


def from_built_in(people: Demography, starts: Array, names: Collection[str]) -> dict[str, Array]:
    """Return the named parameters of a built-in country, over the bands that begin at `starts`."""
    bands = _Bands(starts, people.census)
    found = {"population": bands.population, "life_expectancy": bands.mean(people.life_expectancy)}
    for place in PLACES:
        matrix = ages.regrouped(people.contacts[SETTINGS.index(place)], AGES, bands.whole, bands.people)
        found[f"contacts_{place}"] = bands.contacts(matrix)
    return _chosen(found, names)


def from_folder(folder: Folder, starts: Array, names: Collection[str]) -> dict[str, Array]:
    """Return the same from a folder, reading only what is named. It lacks what the folder has faults in."""
    reader = DemographyReader(folder)
    if (census := folder.attempt(reader.census)) is None:
        return {}
    bands = _Bands(starts, census)
    found = {"population": bands.population}
    if "life_expectancy" in names and (years := folder.attempt(reader.life_expectancy)) is not None:
        found["life_expectancy"] = bands.mean(years)
    places = [place for place in PLACES if f"contacts_{place}" in names]
    if "contacts" in names:
        if not places and (total := reader.sole_contacts(bands.whole)) is not None:
            found["contacts"] = bands.contacts(total)
        else:
            places = [*PLACES]
    if places and (matrices := reader.contacts(places, bands.whole)) is not None:
        found |= {f"contacts_{at}": bands.contacts(each) for at, each in zip(places, matrices, strict=True)}
    return _chosen(found, names)


def _chosen(found: dict[str, Array], names: Collection[str]) -> dict[str, Array]:
    parts = [found[name] for place in PLACES if (name := f"contacts_{place}") in found]
    if len(parts) == len(PLACES):
        found["contacts"] = np.sum(parts, axis=0)
    return {name: found[name] for name in names if name in found}
