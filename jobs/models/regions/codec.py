"""A baseline as a group of a result file, and back."""

import json
from collections.abc import Iterator

import numpy as np

from ....model.regions.metapopulation import Ages, Commuting, Factors
from ....model.regions.parameters import BY_AGE, PLACES
from ...store.diff import groups_differ, of_files, of_values
from ...store.hdf5 import Group
from ...store.notes import notes_as_attrs, notes_in
from .inputs import Inputs, Places, Series

TEXTS = ("given", "r0", "what_if", "fitted")
FILES = {"regions.csv": ("region",), "commuting.csv": Commuting._fields}
FITTED_TO = {"cases.csv": ("cases", "cases_day"), "the deaths": ("deaths", "deaths_day")}


def to_group(inputs: Inputs) -> Group:
    """Store the regions with their commuting, ages, factors and series."""
    group = Group({"name": inputs.name} | {name: json.dumps(getattr(inputs, name)) for name in TEXTS})
    group.attrs.update(notes_as_attrs("notes", inputs.notes))
    codes = inputs.places.codes
    group.add("region_name", inputs.places.names, region=codes)
    group.add("lon", inputs.places.lon, region=codes).add("lat", inputs.places.lat, region=codes)
    for name, flows in inputs.commuting._asdict().items() if len(inputs.commuting.people) else ():
        group.add(name, flows, link=None)
    if inputs.factors:
        group.add(
            "factors",
            [*inputs.factors.values()],
            symptomatic=inputs.factors,
            factor=Factors._fields,
            region=codes,
        )
    if inputs.cases:
        group.add("cases", inputs.cases.counts, cases_day=inputs.cases.days, region=codes)
    if inputs.deaths:
        group.add("deaths", inputs.deaths.counts, deaths_day=inputs.deaths.days)
    for size, (starts, by_age, contacts, people) in inputs.groupings.items():
        ages = group.groups[f"groups_{size}"] = Group().add("by_age", by_age, figure=BY_AGE, age=starts)
        ages.add("contacts", contacts, setting=PLACES, age=starts, contact_age=starts)
        ages.add("population", people, age=starts, region=codes)
    return group


def from_group(group: Group) -> Inputs:
    """Return the inputs that a stored baseline stands for."""
    arrays, texts = group.arrays, {name: json.loads(group.attrs[name]) for name in TEXTS}
    places = Places(group["region"].tolist(), group["region_name"].tolist(), group["lon"], group["lat"])
    groupings = {
        len(ages["age"]): Ages(
            tuple(ages["age"].tolist()), ages["by_age"], ages["contacts"], ages["population"]
        )
        for ages in group.groups.values()
    }
    home, work = (arrays.get(name, np.empty(0, np.int32)) for name in ("home", "work"))
    sets = zip(arrays.get("symptomatic", []), arrays.get("factors", []), strict=True)
    factors = {str(name): Factors(*values) for name, values in sets}
    cases, deaths = (
        Series(group[f"{name}_day"], group[name]) if name in arrays else None for name in ("cases", "deaths")
    )
    commuting = Commuting(home, work, arrays.get("people", np.empty(0)))
    return Inputs(
        group.attrs["name"],
        places,
        groupings,
        commuting,
        factors,
        cases,
        deaths,
        [*notes_in(group.attrs, "notes")],
        **texts,
    )


def changed(then: Group, now: Group, *, fitting: bool = False) -> Iterator[str]:
    """Name what differs between two baselines. A fit replaces the factors, and alone needs the cases."""
    files = of_files(then, now, FILES | (FITTED_TO if fitting else {"the regional factors": ("factors",)}))
    if any(groups_differ(then, now, name) for name in {*then.groups, *now.groups}):
        files.append("the ages or contacts")
    if files:
        yield f"{', '.join(files)} changed"
    elif not fitting:
        old, new = (
            json.loads(group.attrs["given"]) | {"r0": json.loads(group.attrs["r0"])} for group in (then, now)
        )
        yield from of_values(old, new, "in the inputs, ")
