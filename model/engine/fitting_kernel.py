"""The log-likelihood of a declared model and its gradient, in one call. It is compiled once for all."""

import math
from typing import NamedTuple

from ...jit.calls import call_kernel
from ...jit.compiler import inline, kernel
from ..language.declaration import Array
from ..likelihood import log_probability
from .adjoint import Adjoints
from .integrator import TAPED, UNTAPED
from .layout import Indices
from .machine import Code, Memory, Tables, run
from .reproduction import MAX_TRIALS, TOLERANCE, secant_change
from .timeline import Events


class Machine(NamedTuple):
    """All that a runner gives the integrator and its adjoint, with the places of what is fitted."""

    code: Code
    back: Code
    tables: Tables
    events: Events
    memory: Memory
    adjoints: Adjoints
    steps: Indices
    refinement: int
    slots: Indices  # for each value of the vector and then for the scaled parameter: its offset, or -1
    outcomes: Indices


class Points(NamedTuple):
    """The observations. The mean of each is a weighted sum of readings."""

    starts: Indices  # of each point's terms, and then the end of the last
    offsets: Indices  # of each term's reading, in the whole table
    coefficients: Array
    distributions: Indices
    spreads: Indices  # the outcome that is each one's dispersion or sd
    observed: Array
    tested: Array
    weights: Array
    means: Array  # of the last run


class Context(NamedTuple):
    """A likelihood, as its kernel takes it."""

    model: Machine
    disease_free: Machine  # whose outcomes are R0 and the R0 that is wanted
    points: Points
    vector: Array  # all the values, fitted or fixed
    full_gradient: Array  # the gradient by those, and by the scaled parameter
    free: Indices  # the places in the vector of the variables
    walks: (
        Indices  # each has its first step in the vector, its number of steps, its first knot, and its scale
    )
    seeds: Array  # the adjoints of the outcomes
    scaled: Array  # the scaled parameter's first guess and its bounds; empty if there is none
    report_every: float
    # The addresses of kernels, and of the gamma function. That is 0 unless a fitted value moves a delay.
    advance: int
    retreat: int
    weigh_delays: int
    pull_delays_back: int
    gammainc: int


@kernel
def log_likelihood(c: Context, x: Array, gradient: Array) -> float:
    """Return the log-likelihood of the variables `x`, and set any `gradient`. A failed run gives NaN."""
    model, memory = c.model, c.model.memory
    for i in range(len(x)):
        c.vector[c.free[i]] = x[i]
    _write(model, c.vector)
    if len(c.scaled):
        scaled = _solve_for_r0(c)
        if math.isnan(scaled):
            return math.nan
        if model.slots[-1] >= 0:
            memory.values[model.slots[-1]] = scaled
    run(model.code.prepare, memory, 0, 0, 0, 0, 0, 0, 0)
    run(model.code.finish, memory, 0, 0, 0, 0, 0, 0, 0)
    for w in range(len(c.walks)):
        first, count, knot, scale = c.walks[w]
        position = 0.0
        for k in range(count):
            position += c.vector[first + k]
            memory.sources[knot + k] = position * memory.values[model.outcomes[scale]]
    if c.gammainc and call_kernel(c.weigh_delays, (c.gammainc, c.report_every, model.tables, memory), 0) >= 0:
        return math.nan
    if not _runs(c.advance, model, TAPED if len(gradient) else UNTAPED):
        return math.nan
    if len(gradient):
        _clear(model)
    total = _score(c, len(gradient) > 0)
    if len(gradient):
        _pull_back(c)
        for i in range(len(x)):
            gradient[i] = c.full_gradient[c.free[i]]
    return total


@inline
def _write(m: Machine, vector: Array) -> None:
    for i in range(len(vector)):
        if m.slots[i] >= 0:
            m.memory.values[m.slots[i]] = vector[i]


@inline
def _runs(advance: int, m: Machine, mode: int) -> bool:
    arguments = m.code, m.tables, m.events, m.memory, m.steps, m.refinement, 0, len(m.steps), mode
    return bool(call_kernel(advance, arguments, 0) < 0)


@inline
def _undo(retreat: int, m: Machine) -> None:
    call_kernel(retreat, (m.code, m.back, m.tables, m.events, m.memory, m.adjoints, 0, len(m.steps)), None)


@inline
def _zero(array: Array) -> None:
    for i in range(array.size):
        array.flat[i] = 0.0


@inline
def _clear(m: Machine) -> None:
    _zero(m.memory.adjoints)
    _zero(m.adjoints.states)
    _zero(m.adjoints.readings)
    _zero(m.adjoints.sources)
    _zero(m.adjoints.weights)


@inline
def _solve_for_r0(c: Context) -> float:
    """Return the value of the scaled parameter at which R0 is what is wanted, or NaN. Its run is taped."""
    m, (value, low, high) = c.disease_free, c.scaled
    _write(m, c.vector)
    before, change = 0.0, 0.0
    for _ in range(MAX_TRIALS):
        m.memory.values[m.slots[-1]] = value
        if not _runs(c.advance, m, TAPED):
            break
        found, wanted = m.memory.values[m.outcomes[0]], m.memory.values[m.outcomes[1]]
        if abs(found - wanted) <= TOLERANCE * wanted:
            return float(value) if low <= value <= high else math.nan
        change = secant_change(found, wanted, before, change)
        if math.isnan(change):
            break
        value, before = value * math.exp(change), found
    return math.nan


@inline
def _score(c: Context, is_seeded: bool) -> float:
    """Return the sum of the points' terms, and if `is_seeded`, set the adjoints of all that they read."""
    p, model, total = c.points, c.model, 0.0
    readings, by_reading = model.memory.readings.flat, model.adjoints.readings.flat
    _zero(c.seeds)
    for i in range(len(p.observed)):
        mean = 0.0
        for k in range(p.starts[i], p.starts[i + 1]):
            mean += p.coefficients[k] * readings[p.offsets[k]]
        p.means[i], spread = mean, model.memory.values[model.outcomes[p.spreads[i]]]
        term, by_mean, by_spread = log_probability(
            p.distributions[i], p.observed[i], mean, spread, p.tested[i]
        )
        total += p.weights[i] * term
        if is_seeded:
            c.seeds[p.spreads[i]] += p.weights[i] * by_spread
            for k in range(p.starts[i], p.starts[i + 1]):
                by_reading[p.offsets[k]] += p.weights[i] * by_mean * p.coefficients[k]
    return total


@inline
def _pull_back(c: Context) -> None:
    """Set the `full_gradient`, once the readings and the spreads have their adjoints."""
    model, memory = c.model, c.model.memory
    _undo(c.retreat, model)
    _zero(c.full_gradient)
    for w in range(len(c.walks)):
        first, count, knot, scale = c.walks[w]
        later = 0.0  # the adjoint of all the knots that a step moves
        for k in range(count - 1, -1, -1):
            later += model.adjoints.sources[knot + k]
            c.full_gradient[first + k] += later * memory.values[model.outcomes[scale]]
            c.seeds[scale] += later * c.vector[first + k]
    for i in range(len(c.seeds)):
        memory.adjoints[model.outcomes[i]] = c.seeds[i]
    run(model.back.finish, memory, 0, 0, 0, 0, 0, 0, 0)
    if c.gammainc:
        arguments = c.gammainc, c.report_every, model.tables, memory, model.adjoints.weights
        call_kernel(c.pull_delays_back, arguments, None)
    run(model.back.prepare, memory, 0, 0, 0, 0, 0, 0, 0)
    _add(model, c.full_gradient, 1.0)
    if len(c.scaled) and c.full_gradient[-1]:  # the scaled parameter moves so that R0 stays what is wanted
        m = c.disease_free
        _clear(m)
        m.memory.adjoints[m.outcomes[0]], m.memory.adjoints[m.outcomes[1]] = 1.0, -1.0
        _undo(c.retreat, m)
        run(m.back.prepare, m.memory, 0, 0, 0, 0, 0, 0, 0)
        _add(m, c.full_gradient, -c.full_gradient[-1] / m.memory.adjoints[m.slots[-1]])


@inline
def _add(m: Machine, full_gradient: Array, weight: float) -> None:
    for i in range(len(full_gradient)):
        if m.slots[i] >= 0:
            full_gradient[i] += weight * m.memory.adjoints[m.slots[i]]
