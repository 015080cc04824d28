"""What differs between a search and the one that a stored result or checkpoint came from."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..options.base import INVOCATION, SOURCES, Sources
from ..options.schema import flag
from ..results.provenance import options_json
from .hdf5 import Group

ROUNDING = 1e-12  # some inputs are computed, and another CPU may round them otherwise


def of_options(options: Sources, stored: Group, *, ignore: tuple[str, ...] = ()) -> Iterator[str]:
    """Inputs are known by their content, so a folder may be moved or named by another path."""
    then = json.loads(stored.attrs["options"])
    for name, value in json.loads(options_json(options)).items():
        if name in (*INVOCATION, *SOURCES, *ignore):
            continue
        before = then.get(name, type(options).model_fields[name].default)
        if isinstance(value, dict):
            yield from of_values(before, value, f"{flag(name)} ")
        else:
            yield from of_values({name: before}, {name: value}, "--")


def of_values(then: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name in {**then, **now}:
        if differ(before := then.get(name), after := now.get(name)):
            label = flag(name) if prefix == "--" else prefix + name
            yield f"{label} was {_shown(before)} and is now {_shown(after)}"


def of_files(then: Group, now: Group, files: Mapping[str, tuple[str, ...]]) -> list[str]:
    """`files` names the arrays that each input file gives."""
    return [
        file
        for file, names in files.items()
        if any(differ(then.arrays.get(name), now.arrays.get(name)) for name in names)
    ]


def differ(then: Any, now: Any) -> bool:
    then, now = np.asarray(then), np.asarray(now)
    if then.shape == now.shape and then.dtype.kind == now.dtype.kind == "f":
        return not np.allclose(then, now, rtol=ROUNDING, atol=0)
    return bool(then.tolist() != now.tolist())


def groups_differ(then: Group, now: Group, name: str) -> bool:
    old, new = (group.groups.get(name, Group()).arrays for group in (then, now))
    return any(differ(old.get(array), new.get(array)) for array in {*old, *new})


def _shown(value: Any) -> str:
    return "not set" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
