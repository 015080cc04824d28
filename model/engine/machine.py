"""What the kernels are given: a compiled program's addresses and tables, and the memory that it works in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit.compiler import inline, kernel
from ...jit.machine_code import call
from ..language.declaration import Array
from .layout import Indices

TOTAL_OF, PEAK_OF, FINAL_OF = range(3)
AGGREGATE_CODES = {"total": TOTAL_OF, "peak": PEAK_OF, "final": FINAL_OF}


class Code(NamedTuple):
    """The addresses of a program's procedures, or of their pullbacks. One that it lacks is 0."""

    prepare: int
    hold: int
    start: int
    stage: int
    jump: int
    health: int
    review: int
    finish: int
    generation: int
    transpose: int
    reports: Indices  # one for each phase


class Tables(NamedTuple):
    """Where a program's values are: offsets among its values, or in a row of its readings."""

    signals: Indices
    due: Indices
    switches: Indices
    rules: Indices  # each has its level, its reading, its first threshold, and its number of levels above 0
    # Each has its phase, source, target and size; its last axis's length without and with padding; and its
    # mean and sd.
    delays: Indices
    aggregates: Indices  # each has its code, its reading, its result, its size, and its first and last row
    r_eff: int  # or -1


class Memory(NamedTuple):
    """The arrays that a run works in."""

    values: Array
    adjoints: Array
    scratch: Array
    sources: Array  # of the signals
    tape: Array  # (rows, states): each stage's state, or only those of two steps. The last row is spare.
    readings: Array  # (reports + 2, readings). The last row is spare.
    weights: Array  # (delays, reports): the share that is delayed by so many reports
    levels: Array  # (events + 1, rules): each rule's level before each event
    changed: Array  # for each rule, the time at which its level last changed
    is_changed: NDArray[np.bool_]  # for each event, whether a level changed
    # For each step on the tape: its start and length; the midpoint of the piece that it is a part of, and the
    # switches at that one's two ends; which part it is, and of how many.
    log: Array
    taken: Indices  # for each event, the steps on the tape that follow it
    status: Indices  # the tape's row of the present state, and the number of steps logged
    vectors: Array  # for the spectral radius
    hessenberg: Array


@inline
def address(rows: Array, i: int) -> int:
    """Return the address of a row."""
    return np.int64(rows.ctypes.data) + i * rows.strides[0]  # type: ignore[return-value]


@inline
def run(
    procedure: int, memory: Memory, y: int, readings: int, a: int, b: int, c: int, d: int, e: int
) -> None:
    """Call a procedure with the addresses of a state, of its readings, and of five rows."""
    values, adjoints = address(memory.values, 0), address(memory.adjoints, 0)
    call(procedure, (values, adjoints, address(memory.scratch, 0), y, readings, a, b, c, d, e))


@kernel
def run_alone(procedure: int, memory: Memory) -> None:
    """Call a procedure that needs only the values."""
    run(procedure, memory, 0, 0, 0, 0, 0, 0, 0)


@inline
def hold(code: Code, tables: Tables, memory: Memory, signals: Indices, levels: Array) -> None:
    """Set the signals and the rules' levels, and work out all that follows from them."""
    for i in range(len(signals)):
        memory.values[tables.signals[i]] = memory.sources[signals[i]]
    for i in range(len(levels)):
        memory.values[tables.rules[i, 0]] = levels[i]
    run(code.hold, memory, 0, 0, 0, 0, 0, 0, 0)
