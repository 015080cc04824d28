"""The threshold model's inputs: the parameters that were given, and any country's people and contacts."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ....model.mixing.parameters import AGES
from ....optim.problem import Array, Problem
from ...interface import baselines
from ...readers.datasets import ages, built_in, edition
from ...store import diff
from ...store.hdf5 import Group

COUNTRY = "country"  # the key of the inputs that is no parameter


class Country(NamedTuple):
    """A country in five-year bands, from which any cohorts can be made."""

    name: str
    census: Array  # (21,) persons aged 0-4, 5-9, ... 100+
    contacts: Array  # (16, 16) [a, b]: a day and in all settings, of one person of band a with band b
    census_source: str
    contacts_source: str


def of_country(given: str) -> dict[str, Any]:
    """Return the inputs of a built-in country."""
    name, people = built_in.looked_up(given)
    census = f"the UN's World Population Prospects 2024, for {built_in.YEAR}"
    contacts = f"Prem et al. {2017 if name in edition.PREM_2017 else 2021}, in all settings"
    return {COUNTRY: Country(name, people.census, people.significant_contacts.sum(axis=0), census, contacts)}


def parameters(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs without their country."""
    return {name: value for name, value in inputs.items() if name != COUNTRY}


def encode(name: str, inputs: Mapping[str, Any], problem: Problem) -> Group:
    """Return the inputs as a result stores them."""
    baseline = baselines.of_parameters(name, parameters(inputs), problem)
    if country := inputs.get(COUNTRY):
        group = Group({key: getattr(country, key) for key in ("name", "census_source", "contacts_source")})
        group.add("census", country.census, census_age=ages.FIVES)
        baseline.groups[COUNTRY] = group.add("contacts", country.contacts, age=AGES, contact_age=AGES)
    return baseline


def decode(baseline: Group | None) -> dict[str, Any]:
    """Return the inputs that a baseline holds, or none if there is no baseline."""
    inputs = baselines.parameters_in(baseline)
    if baseline and (group := baseline.groups.get(COUNTRY)):
        inputs[COUNTRY] = Country(census=group["census"], contacts=group["contacts"], **group.attrs)
    return inputs


def differences(then: Group, now: Group) -> Iterator[str]:
    """Name the inputs that differ between two baselines."""
    old, new = (each.groups.get(COUNTRY, Group()).attrs.get("name") for each in (then, now))
    yield from diff.of_values({"--country": old}, {"--country": new})
    if old == new and diff.groups_differ(then, now, COUNTRY):
        yield f"the built-in data for {new} have changed"
    yield from baselines.changed_parameters(then, now)
