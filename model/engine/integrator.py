"""Runs any program forwards, by the classical Runge-Kutta method. It is compiled once, for all models."""

import math

from ...jit.compiler import inline, kernel
from ..language.declaration import Array
from . import spectral
from .layout import DEFICIT, MIDPOINT, MOST, RK_A, RK_B, RK_C, STEP, TIME, TOTAL, Indices
from .machine import FINAL_OF, PEAK_OF, Code, Memory, Tables, address, hold, run
from .timeline import Events

# For each stage: the weight of its derivative in the next stage and in the step, and its time.
TABLEAU = (0.5, 1 / 6, 0.0), (0.5, 1 / 3, 0.5), (1.0, 1 / 3, 0.5), (0.0, 1 / 6, 1.0)
STAGES, LOG_WIDTH = len(TABLEAU), 7
NEGATIVE = 1e-10  # of all the people: the most that rounding and the step's error may leave below 0
UNTAPED, TAPED, REPLAYED = range(3)  # a replay only tapes again what has been run, with the same levels


@kernel
def advance(
    code: Code,
    tables: Tables,
    events: Events,
    memory: Memory,
    steps: Indices,
    refinement: int,
    first: int,
    last: int,
    mode: int,
) -> int:
    """Run the events from `first` to before `last`, from the state in the tape's first row.

    Return -1, or else the event at which the state was negative, infinite or NaN.
    """
    values, tape, readings, levels = memory.values, memory.tape, memory.readings, memory.levels
    is_new, row = mode != REPLAYED, 0
    memory.status[1] = 0
    if is_new and not first:
        run(code.prepare, memory, 0, 0, 0, 0, 0, 0, 0)
        _clear(readings[0])
        _clear(levels[0])
        values[MOST] = 0.0
    for e in range(first, last):
        signals, report = events.signals[events.segments[e]], events.reports[e]
        if e == first or events.segments[e] != events.segments[e - 1]:
            hold(code, tables, memory, signals, levels[e])
        values[TIME] = events.times[e]
        if not e:
            run(code.start, memory, 0, 0, address(tape, 0), 0, 0, 0, 0)
        if is_new:
            y = address(tape, row)
            run(code.health, memory, y, 0, 0, 0, 0, 0, 0)
            values[MOST] = max(values[MOST], values[TOTAL])
            if not values[DEFICIT] <= NEGATIVE * values[MOST] < math.inf:
                memory.status[0] = row
                return e
            if events.is_report[e]:
                _report(code, tables, memory, y, report)
            memory.is_changed[e] = _review(code, tables, events, memory, y, e)
        if memory.is_changed[e]:
            hold(code, tables, memory, signals, levels[e + 1])
        if events.has_transfers[e]:
            after = row + 1 if mode else STAGES - row
            set_due(tables, events, memory, e)
            run(code.jump, memory, address(tape, row), 0, address(tape, after), 0, 0, 0, 0)
            row = after
        integrals = address(readings, report + 1 if is_new else len(readings) - 1)
        row = _integrate(
            code, tables, events, memory, e, steps[e], refinement, row, integrals, mode != UNTAPED
        )
    memory.status[0] = row
    if is_new and last == len(events.times):
        _aggregate(tables, memory)
        run(code.finish, memory, 0, 0, 0, 0, 0, 0, 0)
    return -1


@inline
def _clear(row: Array) -> None:
    for i in range(len(row)):
        row[i] = 0.0


@inline
def set_due(tables: Tables, events: Events, memory: Memory, e: int) -> None:
    """Tell each transfer whether it is due at an event."""
    for i in range(len(tables.due)):
        memory.values[tables.due[i]] = events.due[e, i]


@inline
def _integrate(
    code: Code,
    tables: Tables,
    events: Events,
    memory: Memory,
    e: int,
    steps: int,
    refinement: int,
    row: int,
    integrals: int,
    is_taped: bool,
) -> int:
    """Step to the next event, and return the row of the state there.

    A step is cut at each switch first and refined second, so that refining shortens even the shortest piece.
    """
    values, tape, tolerance, logged = memory.values, memory.tape, events.tolerance, memory.status[1]
    spare = address(tape, len(tape) - 1)
    whole = (events.times[e + 1] - events.times[e]) / steps if steps else 0.0
    for i in range(steps):
        time, left, behind = events.times[e] + i * whole, whole, math.nan
        earliest = time - tolerance
        while left:
            switch = latest = time + left - tolerance
            for slot in tables.switches:
                if earliest <= values[slot] < switch:
                    switch = values[slot]
            # A switch at a step's very start is taped as a step of no length, which gives its gradient.
            piece = left if switch == latest else switch - time if switch > time + tolerance else 0.0
            ahead, parts = math.nan if switch == latest else switch, refinement if piece else 1
            step, midpoint = piece / parts, time + piece / 2 if piece else time - 4 * tolerance
            for part in range(parts if piece or is_taped else 0):
                after = row + STAGES if is_taped else STAGES - row
                values[TIME], values[STEP], values[MIDPOINT] = time + part * step, step, midpoint
                base, end, stride = address(tape, row), address(tape, after), tape.strides[0]
                for stage in range(STAGES):
                    values[RK_A], values[RK_B], values[RK_C] = TABLEAU[stage]
                    y = base + stage * stride
                    following = y + stride if stage < STAGES - 1 else spare
                    run(code.stage, memory, y, integrals, base, following, end if stage else base, end, 0)
                row = after
                if is_taped:
                    log = memory.log[logged]
                    log[0], log[1], log[2], log[3], log[4] = time + part * step, step, midpoint, behind, ahead
                    log[5], log[6] = part, parts
                    logged += 1
            time, left, behind, earliest = time + piece, left - piece, ahead, switch + tolerance
    memory.taken[e], memory.status[1] = logged - memory.status[1], logged
    return row


@inline
def _report(code: Code, tables: Tables, memory: Memory, y: int, report: int) -> None:
    readings = memory.readings
    if tables.r_eff >= 0:
        readings[report, tables.r_eff] = spectral.radius(code.generation, memory, y)
    for phase in range(len(code.reports)):
        if code.reports[phase]:
            run(code.reports[phase], memory, y, address(readings, report), 0, 0, 0, 0, 0)
        for d in range(len(tables.delays)):
            delay = tables.delays[d]
            for lag in range(report + 1 if delay[0] == phase else 0):
                weight = memory.weights[d, lag]
                if weight:
                    for i in range(delay[3]):
                        readings[report, delay[2] + i] += weight * readings[report - lag, delay[1] + i]
    _clear(readings[report + 1])


@inline
def _review(code: Code, tables: Tables, events: Events, memory: Memory, y: int, e: int) -> bool:
    """Set each rule's level after an event, and tell whether any has changed."""
    values, time, is_changed = memory.values, events.times[e], False
    for i in range(len(tables.rules)):
        rule, level = tables.rules[i], int(memory.levels[e, i])
        chosen = level
        if events.seen[e, i] >= 0:
            run(code.review, memory, y, 0, 0, 0, 0, 0, 0)
            watched = memory.readings[events.seen[e, i], rule[1]]
            for k in range(level, rule[3]):
                if watched >= values[rule[2] + k]:
                    chosen = k + 1
            may_ease = level and time - memory.changed[i] >= events.stays[i] - events.tolerance
            if chosen == level and may_ease and watched < values[rule[2] + rule[3] + level - 1]:
                chosen = level - 1
        if chosen != level:
            memory.changed[i], is_changed = time, True
        memory.levels[e + 1, i] = chosen
    return is_changed


@inline
def _aggregate(tables: Tables, memory: Memory) -> None:
    for a in range(len(tables.aggregates)):
        kind, reading, result, size, first, last = tables.aggregates[a]
        first = last if kind == FINAL_OF else first
        for i in range(size):
            found = memory.readings[first, reading + i]
            for report in range(first + 1, last + 1):
                x = memory.readings[report, reading + i]
                found = found + x if kind != PEAK_OF else x if x > found or math.isnan(x) else found
            memory.values[result + i] = found
