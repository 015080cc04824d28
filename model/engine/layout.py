"""Where arrays lie in memory. An array's last axis, its longest, is padded to whole vectors.

Padding may hold anything, even NaN. Only sums and shifts could bring it into a result, and they mask it.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..language.declaration import Array
from ..language.graph import Axes, Axis, Node

Indices = NDArray[np.int64]
WIDTH = (
    8  # doubles in a vector. LLVM splits it on a CPU with narrower ones, so the layout is the same on all.
)

# Every procedure takes these pointers: to the model's values, to their adjoints, to its temporary arrays, to
# a state, to one report's readings, and to five more rows whose meaning is its own.
VALUES, ADJOINTS, SCRATCH, Y, READINGS, ROW_0, ROW_1, ROW_2, ROW_3, ROW_4 = POINTERS = range(10)
# The first few values, which the integrator sets or reads: a step's start, length and midpoint; a stage's
# coefficients in the Butcher tableau; a state's negative part and its size; and the largest size so far.
TIME, STEP, MIDPOINT, RK_A, RK_B, RK_C, DEFICIT, TOTAL, MOST = SCALARS = range(9)


def lanes(axis: Axis) -> int:
    """Return the length of the vectors that an array with this last axis is cut into."""
    return min(WIDTH, 1 << (axis.size - 1).bit_length())


def padded_shape(axes: Axes) -> list[int]:
    """Return the shape in memory of an array over `axes`."""
    shape = [axis.size for axis in axes]
    if axes:
        shape[-1] += -shape[-1] % lanes(axes[-1])
    return shape


class Place(NamedTuple):
    """An array at some offset, counted in doubles, from one of a procedure's pointers."""

    pointer: int
    offset: int
    axes: Axes = ()

    @property
    def size(self) -> int:
        """The doubles that it takes, with its padding."""
        return math.prod(padded_shape(self.axes))

    @property
    def strides(self) -> list[int]:
        """For each axis, the distance from one label to the next."""
        shape = padded_shape(self.axes)
        return [math.prod(shape[i + 1 :]) for i in range(len(shape))]

    @property
    def load(self) -> Node:
        """The node that reads it."""
        return Node("load", (), self.axes, self)

    def at(self, pointer: int) -> "Place":
        """Return the same place from another pointer."""
        return self._replace(pointer=pointer)

    def slots(self, order: Sequence[Axis] | None = None) -> Indices:
        """Return the offset of each element, with a dimension for each axis in `order`."""
        strides, found = (
            dict(zip(self.axes, self.strides, strict=True)),
            np.array(self.offset, dtype=np.int64),
        )
        for axis in self.axes if order is None else order:
            found = np.add.outer(found, strides[axis] * np.arange(axis.size))
        return found


class Region:
    """Hands out places from one pointer, each aligned to its vectors."""

    def __init__(self, pointer: int, used: int = 0) -> None:
        self.pointer, self._used = pointer, used

    @property
    def size(self) -> int:
        """The doubles that it needs: a whole number of vectors, and at least one."""
        return max(self._used + -self._used % WIDTH, WIDTH)

    def add(self, axes: Axes = ()) -> Place:
        """Return a new place for an array over `axes`."""
        place = Place(self.pointer, self._used + -self._used % (lanes(axes[-1]) if axes else 1), axes)
        self._used = place.offset + place.size
        return place


def all_slots(places: Iterable[Place]) -> Indices:
    """Return the offsets of all the elements of some places, one place after another."""
    return np.concatenate([np.empty(0, dtype=np.int64), *(place.slots().ravel() for place in places)])


def aligned_zeros(*shape: int) -> Array:
    """Return an array of zeros that starts on a cache line, so that no vector lies across two."""
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH)
    first = -memory.ctypes.data // 8 % WIDTH
    return memory[first : first + size].reshape(shape)
