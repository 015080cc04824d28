"""A what-if on a built-in country's provinces. Only their names, sizes and centres are data."""

import numpy as np

from ....model.regions.metapopulation import Ages, Factors, radiation
from ....model.regions.parameters import AGES, BY_AGE, PLACES
from ....model.simd import Array
from ...common.formatting import plural
from ...readers.datasets import ages, built_in, edition
from ...readers.datasets.countries import resolve
from ...readers.datasets.starsim import starsim_data
from .inputs import Inputs, Places

BANDS = np.arange(0, 80, 5)
D, L, ONSET, SEEDS_A_MILLION = 1.0, 0.12, 25.0, 2
FEWEST = 20  # people in a province


def what_if(given: str) -> Inputs:
    """Return inputs in which each province has its country's ages and contacts, and commuting is modelled."""
    name = resolve(given)
    nation = built_in.demography(name)
    census = np.add.reduceat(nation.census, range(len(BANDS)))
    places, sizes, notes = _provinces(name, float(census.sum()))
    contacts = nation.contacts[[built_in.SETTINGS.index(setting) for setting in PLACES[1:]]]
    groupings = {len(starts): _grouped(np.array(starts), census, contacts, sizes) for starts in (AGES, BANDS)}
    commuting = radiation(
        groupings[len(AGES)].people[BY_AGE["commutes"] > 0].sum(axis=0), places.lon, places.lat, 1
    )
    seeds, ones = np.maximum(SEEDS_A_MILLION * sizes / 1e6, 1), np.ones(len(sizes))
    factors = dict.fromkeys(("low", "high"), Factors(D * ones, L * ones, ONSET * ones, seeds))
    notes = [*notes, edition.of_built_in(name)]
    return Inputs(name, places, groupings, commuting, factors, notes=notes, what_if=True)


def _provinces(name: str, population: float) -> tuple[Places, Array, list[str]]:
    try:
        listed = starsim_data().load_nodes(name.replace(" ", "_"), level=1)
    except (KeyError, ValueError):
        listed = None
    if listed is None or not len(nodes := listed[listed.population >= FEWEST].dropna(subset=["lon", "lat"])):
        whole = Places([name], [name], np.full(1, np.nan), np.full(1, np.nan))
        return whole, np.array([population]), [f"No provinces of {name} are known, so it is one region."]
    names, empty = [*map(str, nodes["name"])], len(listed) - len(nodes)
    places = Places(names, names, nodes["lon"].to_numpy(float), nodes["lat"].to_numpy(float))
    notes = [f"Left out, as all but empty: {plural(empty, 'province')}."] if empty else []
    return places, nodes["population"].to_numpy(float), notes


def _grouped(starts: Array, census: Array, contacts: Array, sizes: Array) -> Ages:
    """A group's contacts are the mean of its bands'. A band's figures are those of the paper's group."""
    by_year = ages.by_year(BANDS.tolist(), census)
    people = np.add.reduceat(census, np.searchsorted(BANDS, starts))
    met = np.array([ages.regrouped(each, BANDS.tolist(), starts.tolist(), by_year) for each in contacts])
    by_age = np.array([*BY_AGE.values()])[:, np.searchsorted(AGES, starts, side="right") - 1]
    return Ages(
        tuple(starts.tolist()),
        by_age,
        np.array([met.sum(axis=0), *met]),
        np.outer(people / people.sum(), sizes).round(),
    )
