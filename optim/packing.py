"""The conversion of an algorithm's state to and from the named arrays that a checkpoint stores."""

import json
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

Packed: TypeAlias = dict[str, NDArray[Any]]


def stored_keys(same: str, **renamed: str) -> dict[str, str]:
    """Map attributes to their keys in a checkpoint, which are part of the file format and never change.

    `same` lists, with spaces between them, the attributes that are stored under their own names.
    """
    return {name: name for name in same.split()} | renamed


class Packable:
    """A state whose `STORED_KEYS` name its arrays, numbers and random generators."""

    STORED_KEYS: ClassVar[dict[str, str]]

    def pack(self) -> Packed:
        """Return a copy of each attribute as an array, under its stored key."""
        return {key: _as_array(getattr(self, name)) for name, key in self.STORED_KEYS.items()}

    def unpack(self, packed: Packed) -> None:
        """Restore each attribute from a copy of its stored array. Other keys in `packed` are ignored."""
        for name, key in self.STORED_KEYS.items():
            if isinstance(rng := getattr(self, name), np.random.Generator):
                rng.bit_generator.state = json.loads(packed[key].item())
            else:
                setattr(self, name, packed[key].copy() if packed[key].ndim else packed[key].item())


def _as_array(value: object) -> NDArray[Any]:
    if isinstance(value, np.random.Generator):
        value = json.dumps(value.bit_generator.state)
    return np.array(value)
