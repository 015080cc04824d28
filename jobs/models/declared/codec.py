"""A declared model in a result: its text, tables, data and any fit, from which it can be run anywhere."""

import json
from collections.abc import Iterator

import numpy as np

from ....model.language.declaration import Knots
from ...store import diff
from ...store.hdf5 import Group
from ...store.notes import notes_as_attrs, notes_in
from .fitted import Fitted
from .inputs import Inputs
from .observations import Points
from .source import Source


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
    if inputs.data:
        attrs["priors"] = json.dumps(inputs.priors)
        groups["data"] = Group(
            groups={
                name: Group().add("value", values, time=times).add("tested", tested, time=times)
                for name, (times, values, tested) in inputs.data.items()
            }
        )
    if fitted := inputs.fitted:
        groups["fit"] = _of_the_fit(fitted)
        groups["draws"] = Group().add("parameters", fitted.draws, draw=None, parameter=fitted.best)
    elif count := inputs.draw_count:
        groups["draws"] = Group({"count": count, "parameters": json.dumps([*inputs.drawn])})
    bounds = np.reshape([(control.low, control.high) for control in model.variables.values()], (-1, 2))
    return Group(attrs, groups).add("bounds", bounds, variable=model.variables, end=("low", "high"))


def _of_the_fit(fitted: Fitted) -> Group:
    attrs = {
        "until": fitted.until,
        "seed": fitted.seed,
        "name": fitted.place,
        "checksums": json.dumps(fitted.checksums),
        **notes_as_attrs("warnings", fitted.warnings),
    }
    walks = {
        name: Group().add("best", knots[0], knot=None).add("draws", knots[1:], draw=None, knot=None)
        for name, knots in fitted.knots.items()
    }
    return Group(attrs, {"walks": Group(groups=walks)}).add(
        "best", [*fitted.best.values()], parameter=fitted.best
    )


def _fit_in(baseline: Group) -> Fitted | None:
    if (fit := baseline.groups.get("fit")) is None:
        return None
    return Fitted(
        fit.labelled("best"),
        baseline.groups["draws"]["parameters"],
        {name: np.vstack([each["best"], each["draws"]]) for name, each in fit.groups["walks"].groups.items()},
        fit.attrs["until"],
        fit.attrs["seed"],
        tuple(notes_in(fit.attrs, "warnings")),
        fit.attrs["name"],
        json.loads(fit.attrs["checksums"]),
    )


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
        data={
            name: Points(group["time"], group["value"], group["tested"])
            for name, group in groups.get("data", Group()).groups.items()
        },
        priors=json.loads(attrs.get("priors", "{}")),
        fitted=_fit_in(baseline),
    )


def differences(then: Group, now: Group) -> Iterator[str]:
    """Say what differs between two baselines."""
    found = [*differences_in_inputs(then, now)]
    if not found and any(diff.groups_differ(then, now, name) for name in ("fit", "draws")):
        found.append("the baseline's fit changed")
    yield from found


def differences_in_inputs(then: Group, now: Group) -> Iterator[str]:
    """Say what differs, but for any fit. A change to the file's comments or spacing is none."""
    before, after = decode(then), decode(now)
    if repr(before.source.content) != repr(after.source.content):  # in which the order counts too
        yield f"{after.source.label} has been edited"
        return
    yield from diff.of_values(before.given, after.given, "in the inputs, ")
    yield from diff.of_values(before.priors, after.priors, "the prior of ")
    for kind in ("parameters", "inputs", "data"):
        old, new = (each.groups.get(kind, Group()) for each in (then, now))
        for name in old.groups | new.groups:
            if diff.groups_differ(old, new, name):
                yield f"the {'data' if kind == 'data' else 'values'} of {name} have changed"
