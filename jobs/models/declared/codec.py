"""A declared model in a result: its text and its tables, from which it can be run anywhere."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....model.engine.instance import Instance
from ....model.language.declaration import Knots
from ...store import diff
from ...store.hdf5 import Group
from ...store.notes import notes_as_attrs, notes_in
from .inputs import Inputs
from .source import Source


class StoredModel(NamedTuple):
    """The model that a result was made with."""

    instance: Instance  # with --set applied, and with its draws if it has any
    text: str  # of its file


def stored_model(baseline: Group) -> StoredModel:
    """Return the model in a result's baseline, ready to be run."""
    inputs = decode(baseline)
    return StoredModel(inputs.with_draws(), inputs.source.text)


def encode(inputs: Inputs) -> Group:
    """Return the baseline of a result. Draws from the priors follow from the text, so they are not stored."""
    source, system = inputs.source, inputs.system
    model, parameters = system.declaration, Group()
    for name, values in inputs.tables.items():
        over = system.parameters[name].over
        labels = {
            f"{'by' if axis in over[:i] else 'over'}_{axis}": model.axes[axis] for i, axis in enumerate(over)
        }
        parameters.groups[name] = Group().add("value", values, **labels)
    series = {
        name: Group().add("value", knots.values, time=knots.times) for name, knots in inputs.series.items()
    }
    attrs = {
        "name": inputs.place,
        "file": source.name.encode(errors="replace").decode(),
        "source": source.text,
        "given": json.dumps(inputs.given),
        "schedule": json.dumps(inputs.schedule),
        **notes_as_attrs("notes", inputs.notes),
    }
    groups = {"parameters": parameters, "inputs": Group(groups=series)}
    if count := inputs.draw_count:
        groups["draws"] = Group({"count": count, "parameters": json.dumps([*inputs.drawn])})
    bounds = np.reshape([(control.low, control.high) for control in model.variables.values()], (-1, 2))
    return Group(attrs, groups).add("bounds", bounds, variable=model.variables, end=("low", "high"))


def decode(baseline: Group) -> Inputs:
    """Return the inputs that a baseline holds."""
    attrs, groups = baseline.attrs, baseline.groups
    return Inputs(
        Source.parse(attrs["file"], attrs["source"]),
        {name: group["value"] for name, group in groups["parameters"].groups.items()},
        {name: Knots(group["time"], group["value"]) for name, group in groups["inputs"].groups.items()},
        attrs["name"],
        json.loads(attrs["given"]),
        tuple(notes_in(attrs, "notes")),
        schedule=json.loads(attrs.get("schedule", "{}")),
    )


def differences(then: Group, now: Group) -> Iterator[str]:
    """Say what differs between two baselines. A change to the file's comments or spacing is none."""
    before, after = decode(then), decode(now)
    if repr(before.source.content) != repr(after.source.content):  # in which the order counts too
        yield f"{after.source.label} has been edited"
        return
    yield from diff.of_values(before.given, after.given, "in the inputs, ")
    for kind in ("parameters", "inputs"):
        for name in now.groups[kind].groups:
            if diff.groups_differ(then.groups[kind], now.groups[kind], name):
                yield f"the values of {name} have changed"
