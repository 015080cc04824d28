"""What differs between a run's inputs and those that a stored result or checkpoint came from."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .hdf5 import Group

ROUNDING = 1e-12  # some inputs are computed, and another CPU may round them otherwise


def of_values(then: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Say of each value that has changed what it was, and what it is now."""
    for name in {**then, **now}:
        if differ(before := then.get(name), after := now.get(name)):
            yield f"{prefix}{name} was {_shown(before)} and is now {_shown(after)}"


def of_files(then: Group, now: Group, files: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Return the input files that have changed. `files` names the arrays that each one gives."""
    return [
        file
        for file, names in files.items()
        if any(differ(then.arrays.get(name), now.arrays.get(name)) for name in names)
    ]


def differ(then: Any, now: Any) -> bool:
    """Tell whether two values or arrays differ by more than rounding."""
    then, now = np.asarray(then), np.asarray(now)
    if then.shape == now.shape and then.dtype.kind == now.dtype.kind == "f":
        return not np.allclose(then, now, rtol=ROUNDING, atol=0)
    return bool(then.tolist() != now.tolist())


def groups_differ(then: Group, now: Group, name: str) -> bool:
    """Tell whether any array differs in the subgroup `name`, which either may lack."""
    old, new = (group.groups.get(name, Group()).arrays for group in (then, now))
    return any(differ(old.get(array), new.get(array)) for array in {*old, *new})


def _shown(value: Any) -> str:
    return "not set" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
