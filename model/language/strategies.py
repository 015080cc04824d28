"""Reads a strategy: fixed values for some controls, which a plan is set beside."""

from collections.abc import Mapping
from typing import Any

from . import entries
from .declaration import Declaration, Setting
from .entries import Entry
from .faults import Consequence, Fault, Keys, nearest

# Names that results give to other things.
TAKEN = ("no_measures", "unmitigated", "usual", "plan", "outcome", "se")


def read_strategy(value: Any, keys: Keys, model: Declaration) -> dict[str, Setting]:
    """Return what an entry under [strategies] sets each of its controls to."""
    if keys[-1] in TAKEN:
        raise Fault("this name has a meaning in results. Choose another.")
    if not isinstance(value, Mapping) or not value:
        raise Fault('should give some controls their values, as in { priority = { highest_first = "age" } }.')
    settings = {}
    for name, given in value.items():
        if name in model.faulty:
            raise Consequence
        if name not in model.controls:
            raise Fault(f"there is no control {name}. {nearest(name, model.controls)}", (*keys, name))
        if not isinstance(given, Mapping):
            settings[name] = Setting(entries.expression(given, (*keys, name)), is_an_order=False)
            continue
        entry = Entry(given, (*keys, name), ("highest_first",), 'highest_first = "age"')
        if not model.controls[name].over:
            raise entry.fault("highest_first", f"needs labels to put in order, and {name} has no `over`.")
        settings[name] = Setting(entry.expression("highest_first"), is_an_order=True)
    return settings
