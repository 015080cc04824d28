"""A baseline as a group of a result file, and back."""

import json
from collections.abc import Iterator

import numpy as np

from ....model.schools.country import Country, Series, Survey
from ....model.schools.parameters import AGES, BANDS, PLACES, RISKS, STRAINS
from ...store.diff import groups_differ, of_files, of_values
from ...store.hdf5 import Group
from ...store.notes import notes_as_attrs, notes_in
from .inputs import DEFAULTS, Inputs

SERIES = ("work", "other", "status", "coverage", "deaths")
FILES = {
    "population.csv": ("population",),
    "age_parameters.csv": ("risks",),
    "contacts.csv": ("contacts",),
    "mobility.csv": ("work", "work_day", "other", "other_day"),
    "school_status.csv": ("status", "status_day"),
    "vaccination.csv": ("coverage", "coverage_day"),
    "deaths.csv": ("deaths", "deaths_day"),
    "seroprevalence.csv": ("survey", "later_surveys"),
    "variants.csv": ("variant_day",),
}


def to_group(inputs: Inputs) -> Group:
    """Store a country with its parameters and any draws."""
    country, group = inputs.country, Group({"name": inputs.name, "defaulted": int(inputs.defaulted)})
    given = {name: value for name, value in inputs.given.items() if name != "scenario"}
    group.attrs.update({name: json.dumps(getattr(inputs, name)) for name in ("fitted", "notes")})
    group.attrs.update(notes_as_attrs("warnings", inputs.warnings))
    group.attrs["given"] = json.dumps(given)
    group.add("population", country.census, band=BANDS)
    group.add("risks", country.risks, risk=RISKS, band=BANDS)
    group.add("contacts", country.contacts, setting=PLACES, age=AGES, contact_age=AGES)
    group.add("variant_day", country.variant_days, strain=STRAINS[1:])
    for name in SERIES:
        if len((series := getattr(country, name)).days):
            group.add(name, series.values, **{f"{name}_day": series.days})
    if len(surveys := np.array(country.surveys, dtype=float)):
        group.add("survey", surveys[0], fact=Survey._fields)
    if len(surveys) > 1:
        group.add("later_surveys", surveys[1:], later_survey=None, fact=Survey._fields)
    if inputs.draws:
        values = np.column_stack([*inputs.draws.values()])
        group.groups["draws"] = Group().add("parameters", values, draw=None, parameter=inputs.draws)
    return group


def from_group(group: Group) -> Inputs:
    """Return the inputs that a stored baseline stands for."""
    arrays, attrs = group.arrays, group.attrs
    work, other, status, coverage, deaths = (
        Series(arrays.get(f"{name}_day", np.empty(0, dtype=int)), arrays.get(name, np.empty(0)))
        for name in SERIES
    )
    rows = [arrays["survey"], *arrays.get("later_surveys", ())] if "survey" in arrays else []
    surveys = tuple(
        Survey(int(day), int(first), int(last), float(prevalence), float(sd))
        for day, first, last, prevalence, sd in rows
    )
    people = group["population"], group["risks"], group["contacts"]
    draws = group.groups["draws"].labelled("parameters") if "draws" in group.groups else {}
    return Inputs(
        attrs["name"],
        Country(*people, work, other, status, coverage, deaths, surveys, group["variant_day"]),
        DEFAULTS | json.loads(attrs["given"]),
        json.loads(attrs["notes"]),
        json.loads(attrs["fitted"]),
        {name: np.array(values) for name, values in draws.items()},
        notes_in(attrs, "warnings"),
        bool(attrs["defaulted"]),
    )


def changed(then: Group, now: Group, ignore: tuple[str, ...] = ()) -> Iterator[str]:
    """Name what differs between two stored baselines, but for the parameters in `ignore`."""
    files = of_files(then, now, FILES)
    if files:
        yield f"{', '.join(files)} changed"
    elif not ignore and groups_differ(then, now, "draws"):
        yield "the baseline's posterior draws changed"
    else:
        old, new = (
            {name: value for name, value in json.loads(group.attrs["given"]).items() if name not in ignore}
            for group in (then, now)
        )
        yield from of_values(old, new, "in the inputs, ")
