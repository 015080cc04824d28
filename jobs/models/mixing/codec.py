"""A baseline as a group of a result file, and back."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....model.days import date_of, day_of
from ....model.demography import Demography
from ....model.mixing.baseline import Baseline
from ....model.mixing.draws import Draws
from ....model.mixing.drift import DriftingHistory, Walks
from ....model.mixing.equations import DAILY
from ....model.mixing.history import History
from ....model.mixing.parameters import (
    AGES,
    BEFORE_ONSET,
    COMPARTMENT_NAMES,
    FITTED,
    IMMUNITY_PARAMETERS,
    LASTING,
    SETTINGS,
    TABLE_AGES,
    W_P,
    WANING_NAMES,
    WHAT_IF,
    ImmunityScenario,
    WhatIf,
)
from ....model.simd import Array
from ...common.notes import Note
from ...readers.datasets import built_in
from ...readers.datasets.serosurveys import STEM, Serosurveys
from ...results.write_fits import series_group
from ...store.diff import differ, groups_differ, of_files, of_values
from ...store.hdf5 import Group
from ...store.notes import notes_as_attrs, notes_in
from .inputs import BETA, Drift, Inputs

FILES = {
    "population.csv": ("population",),
    "life_expectancy.csv": ("life_expectancy",),
    "mobility.csv": ("mobility_day", "work", "other"),
    "schools.csv": ("school_day", "school_opening"),
}


def inputs_group(inputs: Inputs) -> Group:
    """Store all that a calibration starts from."""
    demography, history = inputs.demography, inputs.history
    fatality = "capped" if inputs.capped else "uncapped"
    group = Group({"name": inputs.name, "decision_day": day_of(inputs.decision), "fatality": fatality})
    group.attrs.update(notes_as_attrs("notes", inputs.notes), **notes_as_attrs("warnings", inputs.warnings))
    group.add("population", demography.census, table_age=TABLE_AGES)
    group.add("life_expectancy", demography.life_expectancy, table_age=TABLE_AGES)
    group.add("contacts", demography.contacts, setting=SETTINGS, age=AGES, contact_age=AGES)
    if history:
        group.add("work", history.work, mobility_day=history.mobility_days)
        group.add("other", history.other, mobility_day=history.mobility_days)
        group.add("school_opening", history.opening, school_day=history.school_days)
    if inputs.targets:
        series = {name: ([*map(day_of, at)], [*at.values()]) for name, at in inputs.targets.items()}
        group.groups["targets"] = series_group(series)
    if inputs.serosurveys:
        surveys = group.groups[STEM] = Group()
        for name, values in inputs.serosurveys._asdict().items():
            surveys.add(name, values, band=None)
    return group


def to_group(inputs: Inputs, baseline: Baseline, draws: Draws | None) -> Group:
    """Store a baseline with its inputs and any draws."""
    inputs = replace(inputs, decision=date_of(baseline.decision), capped=baseline.capped)
    if isinstance(baseline.origin, WhatIf):
        inputs = replace(inputs, history=None, targets={}, warnings=[], drift=None, serosurveys=None)
        group = inputs_group(inputs)
        group.attrs.update(asdict(baseline.origin), r0_with_distancing=baseline.r0_with_distancing)
    else:
        group = inputs_group(inputs)
    if baseline.immunity != LASTING:
        group.attrs.update(asdict(baseline.immunity))
        if group.attrs[BEFORE_ONSET] == W_P:  # so that a checkpoint from before it could be set still matches
            del group.attrs[BEFORE_ONSET]
    _add_draws(group, [baseline.parameters.vector()[: len(FITTED)]], [baseline.state])
    if drift := inputs.drift:
        attrs = asdict(drift.walks) | {"transmission": drift.transmission, "given": json.dumps(drift.given)}
        group.groups["drift"] = Group(attrs).add("best", drift.best, fitted=drift.walks.names)
    if draws and drift:  # what holds after the decision follows from the past
        past = {"fitted": drift.walks.names}
        group.groups["draws"] = _add_draws(Group(), draws.parameters[:, len(FITTED) :], draws.states, past)
    elif draws:
        group.groups["draws"] = _add_draws(Group(), *draws)
    return group


def _add_draws(
    group: Group, parameters: ArrayLike, states: ArrayLike | None, labels: Mapping[str, Any] | None = None
) -> Group:
    group.add("parameters", parameters, draw=None, **labels or {"parameter": FITTED})
    if states is not None:
        names = (*COMPARTMENT_NAMES, *WANING_NAMES)[: np.shape(states)[1]]
        group.add("state", states, draw=None, compartment=names, age=AGES)
    return group


def from_group(group: Group) -> Inputs:
    """Return the inputs that a stored baseline stands for."""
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
        notes=[*notes_in(attrs, "notes")],
        warnings=notes_in(attrs, "warnings"),
    )
    inputs.values |= {name: attrs[name] for name in IMMUNITY_PARAMETERS if name in attrs}
    if "r0" in attrs:
        inputs.values |= {name: attrs[name] for name in WHAT_IF}
        del inputs.values[BETA]
    elif "mobility_day" in group.arrays:
        inputs.history = History(*(group[name] for name in (*FILES["mobility.csv"], *FILES["schools.csv"])))
    else:
        inputs.state = group["state"][0]
    if draws := group.groups.get("draws"):
        inputs.draws = Draws(draws["parameters"], draws.arrays.get("state"))
    if drift := _drift_in(group):
        inputs.drift = drift
        inputs.history = inputs.history and DriftingHistory(*inputs.history.record, drift.walks)
        if inputs.draws:
            vectors = drift.vectors(inputs.draws.parameters, attrs["decision_day"])
            inputs.draws = inputs.draws._replace(parameters=vectors)
    if surveys := group.groups.get(STEM):
        inputs.serosurveys = Serosurveys(*(surveys[name] for name in Serosurveys._fields))
    if targets := group.groups.get("targets"):
        for name in filter(targets.arrays.__contains__, DAILY):
            inputs.targets[name] = {date_of(day): y for day, y in targets.labelled(name).items()}  # type: ignore[arg-type]
    return inputs


def _drift_in(group: Group) -> Drift | None:
    if not (stored := group.groups.get("drift")):
        return None
    attrs = stored.attrs
    walks = Walks(attrs["start"], attrs["first_knot"], attrs["last"])
    return Drift(walks, stored["best"], attrs["transmission"], json.loads(attrs["given"]))


class Assumptions(NamedTuple):
    """What a report tells of a stored baseline."""

    parameters: dict[str, float]  # the best fit's
    state: Array  # (1, compartments, 16) persons, at the decision
    immunity: ImmunityScenario
    what_if: WhatIf | None
    r0_with_distancing: float | None  # of a what-if
    warnings: list[Note]  # about the fit
    drift: Drift | None


def assumptions(group: Group) -> Assumptions:
    """Read what a stored baseline assumes, without its demography or its past."""
    attrs = group.attrs
    return Assumptions(
        dict(zip(FITTED, group["parameters"][0], strict=True)),
        group["state"],
        ImmunityScenario(**{name: attrs[name] for name in IMMUNITY_PARAMETERS if name in attrs}),
        WhatIf(**{name: attrs[name] for name in WHAT_IF}) if "r0" in attrs else None,
        attrs.get("r0_with_distancing"),
        notes_in(attrs, "warnings"),
        _drift_in(group),
    )


def without_data(group: Group, credit: str) -> Group:
    """Return a fit's baseline with only what was computed. Its demography must be the built-in one."""
    attrs = notes_as_attrs("notes", [credit]) | {
        "demography_digest": built_in.digest(from_group(group).demography)
    }
    stripped = Group(
        group.attrs | attrs, {name: group.groups[name] for name in ("draws", "drift") if name in group.groups}
    )
    for name in ("parameters", "state"):
        stripped.add(name, group[name], **{along: group[along] for along in group.dimensions[name]})
    return stripped


def changed_files(then: Group, now: Group) -> Iterator[str]:
    """Name the input files that differ between two stored baselines."""
    files = of_files(then, now, FILES)
    pairs = zip(SETTINGS, then["contacts"], now["contacts"], strict=True)
    files += [f"contacts_{setting}.csv" for setting, *matrices in pairs if differ(*matrices)]
    if groups_differ(then, now, "targets"):
        files.append("targets.csv")
    if files:
        yield f"{', '.join(files)} changed"


def changed(then: Group, now: Group) -> Iterator[str]:
    """Name what differs between two stored baselines: files, draws or parameters."""
    if files := list(changed_files(then, now)):  # enough said: a what-if's parameters follow from them
        yield from files
    elif groups_differ(then, now, "draws"):
        yield "the baseline's posterior draws changed"
    else:
        old, new = (each.parameters | asdict(each.immunity) for each in map(assumptions, (then, now)))
        yield from of_values(old, new, "in parameters.toml, ")
