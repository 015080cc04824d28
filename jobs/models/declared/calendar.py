"""A declared model's controls as a calendar, with their labels in a reader's words."""

import itertools

from ....model.language.declaration import Control, Declaration
from ...results.calendar import DASH, Calendar


def label_of(model: Declaration, axis: str, label: str, labels: tuple[str, ...]) -> str:
    """Return one of an axis's `labels` for a reader. A band of ages is given with its end."""
    if axis != "age" or axis not in model.bands:
        return label
    if label == labels[-1]:
        return f"{label}+"
    after = labels[labels.index(label) + 1]
    if not (label.isdecimal() and after.isdecimal()):
        return f"{label} to {after}"
    return label if int(after) == int(label) + 1 else f"{label}{DASH}{int(after) - 1}"


def element_labels(model: Declaration, over: tuple[str, ...]) -> list[str]:
    """Return the labels of an array's elements, in the order of their names."""
    each = [[label_of(model, axis, label, model.axes[axis]) for label in model.axes[axis]] for axis in over]
    return [", ".join(labels) for labels in itertools.product(*each)]


def control_labels(model: Declaration, control: Control) -> list[str]:
    """Return the labels of a control's rows: its groups, or its elements."""
    if len(control.over) == 1:
        return [label_of(model, control.over[0], label, control.labels) for label in control.labels]
    return element_labels(model, control.over)


def calendar_of(model: Declaration) -> Calendar:
    """Return when each of a model's variables is in force."""
    labels = {name: control_labels(model, control) for name, control in model.controls.items()}
    return Calendar.of(model.controls, model.clock, labels)
