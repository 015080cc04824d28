"""The discrete adjoint of the integrator: it undoes a taped run step by step, and so is exact for it."""

import math
from typing import NamedTuple

from ...jit.compiler import inline, kernel
from ..language.declaration import Array
from . import spectral
from .integrator import STAGES, TABLEAU, set_due
from .layout import MIDPOINT, RK_A, RK_B, RK_C, STEP, TIME, Indices
from .machine import FINAL_OF, PEAK_OF, Code, Memory, Tables, address, hold, run
from .timeline import Events

ZEROS, STATE_ROWS = 4, 5  # rows 0 and 1 take turns as the state's adjoint, and 2 and 3 as a stage's


class Adjoints(NamedTuple):
    """The adjoints that are not those of values, each in the shape of its array in `Memory`."""

    states: Array  # between two calls, the state's is in row 0
    readings: Array
    sources: Array
    weights: Array
    held: Indices  # the first and the end of each run of values that change between stages


@kernel
def retreat(
    code: Code,
    back: Code,
    tables: Tables,
    events: Events,
    memory: Memory,
    adjoints: Adjoints,
    first: int,
    last: int,
) -> None:
    """Pull the adjoints back through the events from `first` to before `last`, which are on the tape."""
    states, levels = adjoints.states, memory.levels
    row, logged, now = memory.status[0], memory.status[1], 0
    for e in range(last - 1, first - 1, -1):
        signals, report = events.signals[events.segments[e]], events.reports[e]
        if e == last - 1 or events.segments[e] != events.segments[e + 1]:
            hold(code, tables, memory, signals, levels[e + 1])
        if e == len(events.times) - 1:
            run(back.finish, memory, 0, 0, 0, 0, 0, 0, 0)
            _spread(tables, memory, adjoints.readings)
        for _ in range(memory.taken[e]):
            row, logged = row - STAGES, logged - 1
            _undo_step(back, tables, events, memory, adjoints, memory.log[logged], row, report + 1, now)
            now = 1 - now
        memory.values[TIME] = events.times[e]
        if events.has_transfers[e]:
            row -= 1
            set_due(tables, events, memory, e)
            run(
                back.jump,
                memory,
                address(memory.tape, row),
                0,
                address(states, now),
                address(states, 1 - now),
                0,
                0,
                0,
            )
            now = 1 - now
        if memory.is_changed[e]:
            _release(back, tables, memory, adjoints, signals)
            hold(code, tables, memory, signals, levels[e])
        if events.is_report[e]:
            _undo_report(
                code, back, tables, memory, adjoints, address(memory.tape, row), report, address(states, now)
            )
        if not e:
            run(back.start, memory, 0, 0, address(states, now), 0, 0, 0, 0)
        if e == first or events.segments[e] != events.segments[e - 1]:
            _release(back, tables, memory, adjoints, signals)
    spectral.set_scaled(states[0], 1.0, states[now])


@inline
def _release(back: Code, tables: Tables, memory: Memory, adjoints: Adjoints, signals: Indices) -> None:
    """Pass the adjoints of all that was held on to the sources and the parameters."""
    run(back.hold, memory, 0, 0, 0, 0, 0, 0, 0)
    for i in range(len(signals)):
        adjoints.sources[signals[i]] += memory.adjoints[tables.signals[i]]
    for i in range(len(adjoints.held)):
        for slot in range(adjoints.held[i, 0], adjoints.held[i, 1]):
            memory.adjoints[slot] = 0.0


@inline
def _undo_step(
    back: Code,
    tables: Tables,
    events: Events,
    memory: Memory,
    adjoints: Adjoints,
    log: Array,
    row: int,
    report: int,
    now: int,
) -> None:
    values, states = memory.values, adjoints.states
    values[TIME], values[STEP], values[MIDPOINT] = log[0], log[1], log[2]
    memory.adjoints[TIME] = memory.adjoints[STEP] = 0.0
    end, base, following = address(states, now), address(states, 1 - now), address(states, ZEROS)
    for stage in range(STAGES - 1, -1, -1):
        values[RK_A], values[RK_B], values[RK_C] = TABLEAU[stage]
        y, own = address(memory.tape, row + stage), address(states, 2 + stage % 2)
        so_far = end if stage == STAGES - 1 else base
        run(back.stage, memory, y, address(adjoints.readings, report), following, end, own, so_far, base)
        following = own
    by_start = memory.adjoints[TIME]
    by_length = (log[5] * by_start + memory.adjoints[STEP]) / log[6]  # of the piece that it is a part of
    for time, by_time in ((log[3], by_start - by_length), (log[4], by_length)):
        if not math.isnan(time):
            count = 0
            for slot in tables.switches:
                count += time <= values[slot] < time + events.tolerance
            for slot in tables.switches:
                if time <= values[slot] < time + events.tolerance:
                    memory.adjoints[slot] += by_time / count


@inline
def _undo_report(
    code: Code,
    back: Code,
    tables: Tables,
    memory: Memory,
    adjoints: Adjoints,
    y: int,
    report: int,
    state: int,
) -> None:
    seeds = adjoints.readings
    for phase in range(len(back.reports) - 1, -1, -1):
        for d in range(len(tables.delays)):
            delay = tables.delays[d]
            for i in range(delay[3] if delay[0] == phase else 0):
                seed = seeds[report, delay[2] + i]
                if seed and i % delay[5] < delay[4]:  # the padding has adjoints too, which mean nothing
                    for lag in range(report + 1):
                        seeds[report - lag, delay[1] + i] += seed * memory.weights[d, lag]
                        source = memory.readings[report - lag, delay[1] + i]
                        if not math.isnan(source):
                            adjoints.weights[d, lag] += seed * source
        if back.reports[phase]:
            run(
                back.reports[phase],
                memory,
                y,
                address(memory.readings, report),
                state,
                address(seeds, report),
                0,
                0,
                0,
            )
    if tables.r_eff >= 0 and seeds[report, tables.r_eff]:
        weight = seeds[report, tables.r_eff]
        spectral.pull_radius_back(code.generation, back.transpose, back.generation, memory, y, state, weight)


@inline
def _spread(tables: Tables, memory: Memory, seeds: Array) -> None:
    """Pass the adjoint of each aggregate on to the readings that it was made of."""
    for a in range(len(tables.aggregates)):
        kind, reading, result, size, first, last = tables.aggregates[a]
        for i in range(size):
            adjoint, peak = memory.adjoints[result + i], memory.values[result + i]
            for report in range(last if kind == FINAL_OF else first, last + 1 if adjoint else 0):
                if kind != PEAK_OF or memory.readings[report, reading + i] == peak:
                    seeds[report, reading + i] += adjoint
                    if kind == PEAK_OF:
                        break
