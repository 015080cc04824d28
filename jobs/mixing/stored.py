"""A baseline as a group of a result file, and back."""

import json
from collections.abc import Iterator
from dataclasses import asdict, astuple

import numpy as np

from ...model.mixing.baseline import Baseline
from ...model.mixing.demography import Demography
from ...model.mixing.parameters import AGES, COMPARTMENT_NAMES, FITTED, SETTINGS, TABLE_AGES, WHAT_IF, date_of
from ...model.mixing.timeline import Past
from ..changes import differ, of_values
from ..store import Group
from .inputs import BETA, Inputs

FILES = {
    "population.csv": ("population",),
    "life_expectancy.csv": ("life_expectancy",),
    "mobility.csv": ("mobility_day", "work", "other"),
    "schools.csv": ("school_day", "school_opening"),
}


def to_group(inputs: Inputs, baseline: Baseline) -> Group:
    demography, origin = baseline.demography, baseline.origin
    fatality = "capped" if baseline.capped else "uncapped"
    group = Group({"name": inputs.name, "decision_day": baseline.decision, "fatality": fatality})
    group.attrs["notes"] = json.dumps(inputs.notes)
    group.add("population", demography.census, table_age=TABLE_AGES)
    group.add("life_expectancy", demography.life_expectancy, table_age=TABLE_AGES)
    group.add("contacts", demography.contacts, setting=SETTINGS, age=AGES, contact_age=AGES)
    group.add("parameters", [astuple(baseline.parameters)], draw=None, parameter=FITTED)
    group.add("state", [baseline.state], draw=None, compartment=COMPARTMENT_NAMES, age=AGES)
    if isinstance(origin, Past):
        group.add("work", origin.work, mobility_day=origin.mobility_days)
        group.add("other", origin.other, mobility_day=origin.mobility_days)
        group.add("school_opening", origin.opening, school_day=origin.school_days)
    else:
        group.attrs.update(asdict(origin))
    return group


def from_group(group: Group) -> Inputs:
    inputs = Inputs(
        group.attrs["name"],
        Demography(group["population"], group["life_expectancy"], group["contacts"]),
        {name: float(np.squeeze(draws)) for name, draws in group.labelled("parameters").items()},
        source="the stored baseline",
        decision=date_of(group.attrs["decision_day"]),
        capped=group.attrs["fatality"] == "capped",
        notes=json.loads(group.attrs["notes"]),
    )
    if "r0" in group.attrs:
        inputs.values |= {name: group.attrs[name] for name in WHAT_IF}
        del inputs.values[BETA]
    else:
        inputs.past = Past(
            *(group[name] for name in ("mobility_day", "work", "other", "school_day", "school_opening"))
        )
    return inputs


def changed(then: Group, now: Group) -> Iterator[str]:
    files = [
        file
        for file, names in FILES.items()
        if any(differ(then.arrays.get(name), now.arrays.get(name)) for name in names)
    ]
    pairs = zip(SETTINGS, then["contacts"], now["contacts"], strict=True)
    files += [f"contacts_{setting}.csv" for setting, *matrices in pairs if differ(*matrices)]
    if files:  # enough said: a what-if's parameters follow from them
        yield f"{', '.join(files)} changed"
    else:
        old, new = (dict(zip(FITTED, group["parameters"][0], strict=True)) for group in (then, now))
        yield from of_values(old, new, "in parameters.toml, ")
