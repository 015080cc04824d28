"""Copies the state of an algorithm to and from the named arrays that a checkpoint stores."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Packed: TypeAlias = dict[str, NDArray[Any]]


def stored_keys(*same: str, **renamed: str) -> dict[str, str]:
    """Map attributes to their keys in a checkpoint, which are part of the file format and never change."""
    return {name: name for name in same} | renamed


def pack(state: object, keys: Mapping[str, str]) -> Packed:
    """Return a copy of each attribute in `keys` as an array, under its stored key."""
    return {key: np.array(getattr(state, name)) for name, key in keys.items()}


def unpack(state: object, keys: Mapping[str, str], packed: Packed) -> None:
    """Set each attribute in `keys` to a copy of its stored array, or to a number if that has no axes."""
    for name, key in keys.items():
        setattr(state, name, packed[key].copy() if packed[key].ndim else packed[key].item())
