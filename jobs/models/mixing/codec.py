"""A baseline as a group of a result file, and back."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple, replace

import numpy as np
from numpy.typing import ArrayLike

from ....model.days import date_of, day_of
from ....model.demography import Demography
from ....model.mixing.baseline import Baseline
from ....model.mixing.draws import Draws
from ....model.mixing.equations import DAILY
from ....model.mixing.history import History
from ....model.mixing.parameters import (
    AGES,
    COMPARTMENT_NAMES,
    FITTED,
    LASTING,
    OUTLOOK,
    SETTINGS,
    TABLE_AGES,
    WANING_NAMES,
    WHAT_IF,
    WhatIf,
)
from ...readers.datasets import built_in
from ...store.diff import differ, groups_differ, of_files, of_values
from ...store.hdf5 import Group
from .inputs import BETA, Inputs

FILES = {
    "population.csv": ("population",),
    "life_expectancy.csv": ("life_expectancy",),
    "mobility.csv": ("mobility_day", "work", "other"),
    "schools.csv": ("school_day", "school_opening"),
}


def inputs_group(inputs: Inputs) -> Group:
    """All that a calibration starts from."""
    demography, past = inputs.demography, inputs.past
    fatality = "capped" if inputs.capped else "uncapped"
    group = Group({"name": inputs.name, "decision_day": day_of(inputs.decision), "fatality": fatality})
    group.attrs.update(notes=json.dumps(inputs.notes), warnings=json.dumps(inputs.warnings))
    group.add("population", demography.census, table_age=TABLE_AGES)
    group.add("life_expectancy", demography.life_expectancy, table_age=TABLE_AGES)
    group.add("contacts", demography.contacts, setting=SETTINGS, age=AGES, contact_age=AGES)
    if past:
        group.add("work", past.work, mobility_day=past.mobility_days)
        group.add("other", past.other, mobility_day=past.mobility_days)
        group.add("school_opening", past.opening, school_day=past.school_days)
    if inputs.targets:
        series = {name: ([*map(day_of, at)], [*at.values()]) for name, at in inputs.targets.items()}
        group.groups["targets"] = targets_group(series)
    return group


def targets_group(series: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> Group:
    group = Group()
    for name, (days, values) in series.items():
        group.add(name, values, **{f"{name}_day": days})
    return group


def to_group(inputs: Inputs, baseline: Baseline, draws: Draws | None) -> Group:
    inputs = replace(inputs, decision=date_of(baseline.decision), capped=baseline.capped)
    if isinstance(baseline.origin, WhatIf):
        group = inputs_group(replace(inputs, past=None, targets={}, warnings=[]))
        group.attrs.update(asdict(baseline.origin), r0_with_distancing=baseline.r0_with_distancing)
    else:
        group = inputs_group(inputs)
    if baseline.outlook != LASTING:
        group.attrs.update(asdict(baseline.outlook))
    _add_draws(group, [astuple(baseline.parameters)], [baseline.state])
    if draws:
        group.groups["draws"] = _add_draws(Group(), *draws)
    return group


def _add_draws(group: Group, parameters: ArrayLike, states: ArrayLike | None) -> Group:
    group.add("parameters", parameters, draw=None, parameter=FITTED)
    if states is not None:
        names = (*COMPARTMENT_NAMES, *WANING_NAMES)[: np.shape(states)[1]]
        group.add("state", states, draw=None, compartment=names, age=AGES)
    return group


def from_group(group: Group) -> Inputs:
    attrs = group.attrs
    if "demography_digest" in attrs:
        demography = built_in.pinned(attrs["name"], attrs["demography_digest"])
    else:
        demography = Demography(group["population"], group["life_expectancy"], group["contacts"])
    inputs = Inputs(
        attrs["name"],
        demography,
        {name: float(np.squeeze(draws)) for name, draws in group.labelled("parameters").items()},
        source="the stored baseline",
        decision=date_of(attrs["decision_day"]),
        capped=attrs["fatality"] == "capped",
        notes=json.loads(attrs["notes"]),
        warnings=json.loads(attrs.get("warnings", "[]")),
    )
    inputs.values |= {name: attrs[name] for name in OUTLOOK if name in attrs}
    if "r0" in attrs:
        inputs.values |= {name: attrs[name] for name in WHAT_IF}
        del inputs.values[BETA]
    elif "mobility_day" in group.arrays:
        inputs.past = History(*(group[name] for name in (*FILES["mobility.csv"], *FILES["schools.csv"])))
    else:
        inputs.state = group["state"][0]
    if draws := group.groups.get("draws"):
        inputs.draws = Draws(draws["parameters"], draws.arrays.get("state"))
    if targets := group.groups.get("targets"):
        for name in filter(targets.arrays.__contains__, DAILY):
            inputs.targets[name] = {date_of(day): y for day, y in targets.labelled(name).items()}  # type: ignore[arg-type]
    return inputs


def changed_files(then: Group, now: Group) -> Iterator[str]:
    files = of_files(then, now, FILES)
    pairs = zip(SETTINGS, then["contacts"], now["contacts"], strict=True)
    files += [f"contacts_{setting}.csv" for setting, *matrices in pairs if differ(*matrices)]
    files += ["targets.csv"] * groups_differ(then, now, "targets")
    if files:
        yield f"{', '.join(files)} changed"


def changed(then: Group, now: Group) -> Iterator[str]:
    if files := list(changed_files(then, now)):  # enough said: a what-if's parameters follow from them
        yield from files
    elif groups_differ(then, now, "draws"):
        yield "the baseline's posterior draws changed"
    else:
        old, new = (
            dict(zip(FITTED, group["parameters"][0], strict=True))
            | {name: group.attrs.get(name, usual) for name, usual in asdict(LASTING).items()}
            for group in (then, now)
        )
        yield from of_values(old, new, "in parameters.toml, ")
