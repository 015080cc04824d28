"""Integrates the equations and runs the controller. A lane is a cohort, and any other lane is empty.

Up to three cohorts take a quarter of a row. More take whole rows, in a second compiled version of the
kernel: its argument `many` is then their number, and not None.

Those without symptoms (A), with them (I) and awaiting admission (P) leave E3 in fixed shares, and pass
through three stages at one rate. So they are those same shares of one chain, which is X here.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from ...jit.compiler import OPTIONS, inline, kernel
from ..simd import LANES, Array, Rows, Vec, aligned, element, positive, quarter, rows, scratch, total
from .parameters import ROLL_OUT_RATE, Settings

S, E1, E2, E3, X1, X2, X3, H, R1, R2, R3, LEFT, V, LEVEL = range(14)  # LEFT: all who have left X3
STATES = V  # V changes only between days
ROWS, STAGE_ROWS = LEVEL + 1, 4 * STATES
N, SEED, ADMITTED, MU, INFECTIOUSNESS, MIDPOINT, FROM = range(7)  # FROM: one row for each infecting cohort
FEW = 3  # cohorts
WARM_UP_DAYS = 30
DISCOUNT = 1.035
MAX_STEP = 0.4  # in units of the shortest time scale


class Constants(NamedTuple):
    """The numbers that all cohorts share. `e`, `g` and `o` are daily rates out of a stage of E, X and R."""

    e: float
    g: float
    o: float
    delta: float
    rho: float
    u1: float
    u2: float
    discount: float  # a day's
    tighten_gap: int
    ease_gap: int
    delay: int
    horizon: int
    steps: int
    limit_doses: bool


def tabulate(s: Settings) -> tuple[Constants, Array, int | None]:
    """Return the kernel's inputs: the constants, a table of what differs by cohort, and `many`."""
    rates = 3 * s.epsilon, 3 * s.gamma, 3 * s.omega, s.delta
    infection = s.R0 * s.gamma * max(1, s.exposure.max() / 2)
    steps = max(s.steps_per_day, math.ceil(max(*rates, infection) / MAX_STEP))
    shared = map(float, (*rates, s.rho, s.u1, s.u2, DISCOUNT ** (-s.discounted / 365)))
    c, n = s.cohorts, len(s.cohorts.ages)
    table = np.zeros((FROM + max(n, FEW), LANES))
    midpoints = np.exp(ROLL_OUT_RATE * c.roll_out)
    table[:FROM, :n] = c.population, c.exposed, s.d * s.h, c.mu, s.infectiousness, midpoints
    table[FROM : FROM + n, :n] = s.transmission.T / c.population
    values: list[Any] = [*shared, s.tighten_gap, s.ease_gap, s.delay, s.horizon, steps, s.limit_doses]
    return Constants(*values), aligned(table), n if n > FEW else None


def _part(y: Rows, index: int, many: int | None) -> Rows:
    """Return one of the four sets of states that `y` has room for. It exists only inside kernels."""


@overload(_part, jit_options=OPTIONS | {"forceinline": True}, strict=False)
def _typed_part(y: Any, index: Any, many: Any) -> Any:
    """The two versions differ in type, which no `if` within a kernel allows."""
    if many == types.none:
        return lambda y, index, many: quarter(y, index)
    return lambda y, index, many: y + index * STATES


@inline
def _sum_cohorts(x: Vec, many: int | None) -> float:
    if many is None:
        return element(x, 0) + element(x, 1) + element(x, 2)
    return total(x)


@inline
def _stage(
    start: Rows, y: Rows, t: Rows, k: Constants, u: float, dt: float, out: Rows, many: int | None
) -> None:
    """Set `out` to `start`, moved for a time `dt` at the rates of `y`."""
    e, g, o, delta = dt * k.e, dt * k.g, dt * k.o, dt * k.delta
    infectious = t[INFECTIOUSNESS] * (y[X1] + y[X2] + y[X3]) + k.rho * y[H]
    force = (
        t[FROM] * element(infectious, 0)
        + t[FROM + 1] * element(infectious, 1)
        + t[FROM + 2] * element(infectious, 2)
    )
    if many is not None:
        for b in range(FEW, many):
            force = force + t[FROM + b] * element(infectious, b)
    new = dt * (1 - u) * y[S] * force
    leaving = g * y[X3]
    discharged = delta * y[H]
    out[S] = start[S] + o * y[R3] - new
    out[E1] = start[E1] - e * y[E1] + new
    out[E2] = start[E2] + e * (y[E1] - y[E2])
    out[E3] = start[E3] + e * (y[E2] - y[E3])
    out[X1] = start[X1] + e * y[E3] - g * y[X1]
    out[X2] = start[X2] + g * (y[X1] - y[X2])
    out[X3] = start[X3] + g * (y[X2] - y[X3])
    out[H] = start[H] + t[ADMITTED] * leaving - discharged
    out[R1] = start[R1] + (1 - t[ADMITTED]) * leaving + (1 - t[MU]) * discharged - o * y[R1]
    out[R2] = start[R2] + o * (y[R1] - y[R2])
    out[R3] = start[R3] + o * (y[R2] - y[R3])
    out[LEFT] = start[LEFT] + leaving


@inline
def _integrate(y: Rows, t: Rows, k: Constants, u: float, many: int | None) -> None:
    """Advance a day by fourth-order Runge-Kutta. To save stores, slopes are recovered from the stages."""
    stages = scratch(STAGE_ROWS)
    dt = 1 / k.steps
    second, third, fourth, mean = (
        _part(stages, 0, many),
        _part(stages, 1, many),
        _part(stages, 2, many),
        _part(stages, 3, many),
    )
    for _ in range(k.steps):
        _stage(y, y, t, k, u, dt / 2, second, many)
        _stage(y, second, t, k, u, dt / 2, third, many)
        _stage(y, third, t, k, u, dt, fourth, many)
        for i in range(STATES):
            mean[i] = (second[i] + 2 * third[i] + fourth[i] - y[i]) * (1 / 3)
        _stage(mean, fourth, t, k, u, dt / 6, y, many)


@inline
def _vaccinate(y: Rows, target: Vec, limited: bool) -> None:
    pool = y[S] + y[R1] + y[R2] + y[R3]
    share = (target - y[V]) / (pool + 1e-300)  # an empty lane must stay 0
    if limited:
        share = 1 - positive(1 - share)
    y[V] = y[V] + share * pool
    for i in (S, R1, R2, R3):
        y[i] = y[i] * (1 - share)


@inline
def _next_level(level: int, since: int, occupancy: float, falling: bool, x: Array, k: Constants) -> int:
    """Return the level that is decided on today."""
    T10, T01, T21, T12 = x[0], x[1], x[2], x[3]
    if since >= k.tighten_gap:
        if level < 2 and occupancy > T12:
            return 2
        if level == 0 and occupancy > T01:
            return 1
    if since >= k.ease_gap and falling and level > 0 and occupancy < (T10 if level == 1 else T21):
        return level - 1
    return level


@kernel
def run(
    k: Constants, table: Array, many: int | None, X: Array, vaccines: Array, totals: Array, states: Array
) -> None:
    """Run each plan of `X` (n, 4) with its row of `vaccines` (n, 2), which is a first day and a coverage.

    `totals` (n, 4) gets burden, stringency, peak and deaths. Unless it is empty, `states` (days, ROWS, 16)
    gets every compartment at the start of each day, and the level then in force.
    """
    t, y = _part(rows(table), 0, many), _part(scratch(ROWS), 0, many)
    for row in range(len(X)):
        for i in range(ROWS):
            y[i] = 0 * t[N]
        y[S], y[E1] = t[N] - t[SEED], t[SEED]
        wait = t[MIDPOINT]
        level = target = last_change = due = 0
        burden = counted = peak = yesterday = days_1 = days_2 = 0.0
        q = 1.0
        for day in range(-WARM_UP_DAYS, k.horizon + 1):
            u = 0.0
            if day >= 0:
                occupancy, admissions = _sum_cohorts(y[H], many), _sum_cohorts(t[ADMITTED] * y[LEFT], many)
                burden, counted = burden + q * (admissions - counted), admissions
                peak = max(peak, occupancy)
                if day == 0:
                    level = target = 1 if occupancy < X[row, 3] else 2
                if len(states):
                    y[LEVEL] = 0 * t[N] + level
                    for i in range(ROWS):
                        _part(rows(states) + day * ROWS, 0, many)[i] = y[i]
                if day == k.horizon:
                    break
                if day >= vaccines[row, 0]:
                    _vaccinate(y, vaccines[row, 1] * t[N] / (1 + wait), k.limit_doses)
                    wait = wait * math.exp(-ROLL_OUT_RATE)
                u = k.u2 if level == 2 else k.u1 * level
                q = q * k.discount
                days_1, days_2 = days_1 + q * (level == 1), days_2 + q * (level == 2)

                # The controller runs once today's u is fixed, so a change is first felt tomorrow.
                if target == level:
                    falling = day > 0 and occupancy < yesterday
                    target = _next_level(level, day - last_change, occupancy, falling, X[row], k)
                    due = day + k.delay
                elif day == due:
                    level, last_change = target, day
                yesterday = occupancy
            _integrate(y, t, k, u, many)
        totals[row, 0], totals[row, 1] = burden, days_1 * k.u1**2 + days_2 * k.u2**2
        totals[row, 2], totals[row, 3] = peak, _sum_cohorts(t[MU] * (t[ADMITTED] * y[LEFT] - y[H]), many)
