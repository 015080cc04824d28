"""Integrates the full model by fourth-order Runge-Kutta (Kutta 1901).

There are 18 compartments in each of 16 age bands, or 20 with waning.
"""

import numpy as np
from numpy.typing import NDArray

from ...jit.compiler import inline, kernel
from ..simd import LANES, Array, Rows, Vec, lane, matvec, rows, scratch, splat, total
from . import parameters as fixed
from .clinical import (
    ALPHA,
    BETA_SUS,
    DELTA,
    FATAL,
    GAMMA,
    HOSP,
    IS_ELDERLY,
    NU,
    OMEGA,
    SEVERITY,
    SYM,
    YEARS_LOST,
    H,
    repeat_strata,
    strata,
)
from .parameters import COMPARTMENTS, E2, ICU, ISOLATED, S2, WARD, WITH_WANING, E, I, L, P, R, S
from .timeline import BY_AGE, BY_LOCATION, DETECTION, IMPORTS, OLD, OTHER, OUTSIDE, SCHOOL, STAGE, WORK, YOUNG

DAILY = (
    "incidence",
    "cases",
    "hospital_admissions",
    "icu_admissions",
    "hospital_occupancy",
    "icu_occupancy",
    "deaths",
    "yll",
    "seroprevalence",
)
FLOWS = ("incidence", "cases", "hospital_admissions", "icu_admissions", "deaths", "yll")  # these have totals
INCIDENCE, CASES, ADMISSIONS, ICU_ADMISSIONS, IN_HOSPITAL, IN_ICU, DEATHS, YLL, SEROPREVALENCE = range(9)

NO_PLAN = np.ones((1, LANES + 3))

Locations = tuple[float, float, float]  # what multiplies the contacts in other places, at school and at work


@inline
def mix(contacts: Rows, g: Locations, out: Rows) -> None:
    """Set `out` to the packed contact matrix before age factors: home, plus the other settings times `g`."""
    other, school, work = contacts + LANES, contacts + 2 * LANES, contacts + 3 * LANES
    for d in range(LANES):
        out[d] = contacts[d] + g[0] * other[d] + g[1] * school[d] + g[2] * work[d]


@inline
def alive(y: Rows, wanes: bool = True) -> Vec:
    """Return the living persons in each age band."""
    N = y[S] + y[E] + y[R]
    for c in range(5):
        N += y[P + c] + y[I + c] + y[L + c]
    return N + y[S2] + y[E2] if wanes else N


@inline
def _derivative(y: Rows, clinical: Rows, C: Rows, m: Vec, detection: float, wanes: bool, dy: Rows) -> None:
    alpha, nu = clinical[ALPHA], clinical[NU]
    gamma, delta, f = clinical + GAMMA, clinical + DELTA, clinical + FATAL
    p = strata(clinical[SYM], clinical[HOSP], detection)

    infectious, recoveries = splat(0.0), splat(0.0)
    for c in range(5):
        infectious += fixed.W_P * y[P + c] + fixed.W_I[c] * y[I + c] + fixed.W_L[c] * y[L + c]
        recoveries += (1 - f[c]) * delta[c] * y[L + c]
        dy[P + c] = p[c] * alpha * y[E] - nu * y[P + c]
        dy[I + c] = nu * y[P + c] - gamma[c] * y[I + c]
        dy[L + c] = gamma[c] * y[I + c] - delta[c] * y[L + c]

    force = clinical[BETA_SUS] * m * matvec(C, m / alive(y, wanes) * infectious)
    dy[S] = 0 - force * y[S]
    dy[E] = force * y[S] - alpha * y[E]
    dy[R] = recoveries

    if wanes:
        losses = clinical[OMEGA] * y[R]
        h = clinical[H]
        p2 = repeat_strata(p, clinical[SEVERITY])
        dy[R] -= losses
        dy[S] += (1 - h) * losses
        dy[S2] = h * losses - force * y[S2]
        dy[E2] = force * y[S2] - alpha * y[E2]
        for c in range(5):
            dy[P + c] += p2[c] * alpha * y[E2]


@inline
def _add_imports(clinical: Rows, detection: float, imports: float, dy: Rows) -> None:
    """Add the study's imported cases. Outside hospital it uses the oldest band's shares for every band."""
    p = strata(clinical[SYM], clinical[HOSP], detection)
    oldest = strata(splat(lane(clinical, SYM, LANES - 1)), splat(lane(clinical, HOSP, LANES - 1)), detection)
    for c in range(5):
        dy[L + c] += imports / LANES * (oldest[c] if c < WARD else p[c])


@inline
def _record_outputs(y: Rows, clinical: Rows, imported_cases: float, out: Array) -> None:
    """Write the outputs of one day. A flow is its rate at that instant."""
    gamma, delta, f = clinical + GAMMA, clinical + DELTA, clinical + FATAL
    onsets, deaths = splat(0.0), splat(0.0)
    for c in range(5):
        onsets += clinical[NU] * y[P + c]
        deaths += f[c] * delta[c] * y[L + c]
    out[INCIDENCE] = total(onsets)
    out[ICU_ADMISSIONS] = total(gamma[ICU] * y[I + ICU])
    out[ADMISSIONS] = total(gamma[WARD] * y[I + WARD]) + out[ICU_ADMISSIONS]
    out[CASES] = total(gamma[ISOLATED] * y[I + ISOLATED]) + out[ADMISSIONS] + imported_cases
    out[IN_ICU] = total(y[L + ICU])
    out[IN_HOSPITAL] = total(y[L + WARD] + fixed.WARD_BEFORE_ICU * y[I + ICU]) + out[IN_ICU]
    out[DEATHS] = total(deaths)
    out[YLL] = total(deaths * clinical[YEARS_LOST])
    out[SEROPREVALENCE] = total(y[R]) / total(alive(y))


@inline
def location_factors(factors: Array) -> Locations:
    """Return one stage's location factors, squared: both persons must be at a place to meet there."""
    return factors[LANES] ** 2, factors[LANES + 1] ** 2, factors[LANES + 2] ** 2


@inline
def _advance(
    first: int, end: int, stage: int, h: float, y: Rows, dy: Rows, trial: Rows, update: Rows
) -> None:
    """Take one of Runge-Kutta's four stages, for the rows from `first` up to `end`."""
    weight = h * (1 / 6, 1 / 3, 1 / 3, 1 / 6)[stage]
    lead = h * (0.5, 0.5, 1.0, 0.0)[stage]
    if stage < 3:
        for row in range(first, end):
            update[row] += weight * dy[row]
            trial[row] = y[row] + lead * dy[row]
    else:
        for row in range(first, end):
            y[row] = trial[row] = update[row] = update[row] + weight * dy[row]


@inline
def integrate(
    start: Array,
    table: Array,
    contacts: Array,
    steps: NDArray[np.int64],
    inputs: Array,
    plan: Array,
    daily: Array,
    first_kept: int,
    kept: Array,
) -> None:
    """Run from the state `start` (18 or 20, 16) along a timeline, and fill `daily` (days + 1, 9).

    `plan` has a row for each stage: 16 age factors and then 3 location factors. `kept` (n, 18 or 20, 16)
    receives the states of n days in a row, from the day numbered `first_kept`, where the start is day 0.
    """
    clinical = rows(table)
    wanes = len(start) == WITH_WANING
    y, trial = scratch(WITH_WANING), scratch(WITH_WANING)
    dy, update = scratch(WITH_WANING), scratch(WITH_WANING)
    C = scratch(LANES)
    g_of_C = (-1.0, -1.0, -1.0)
    for row in range(WITH_WANING):
        y[row] = trial[row] = update[row] = rows(start)[row] if row < len(start) else splat(0.0)

    step = 0
    for day in range(len(steps) + 1):
        imported_cases = fixed.MEAN_SYMPTOMATIC * inputs[step, 0, DETECTION] * inputs[step, 0, IMPORTS]
        _record_outputs(y, clinical, imported_cases, daily[day])
        if 0 <= day - first_kept < len(kept):
            for row in range(kept.shape[1]):
                rows(kept[day - first_kept])[row] = y[row]
        if day == len(steps):
            break

        h = 1 / steps[day]
        factors = plan[int(inputs[step, 1, STAGE])]
        x = rows(factors)
        planned = location_factors(factors)
        for _ in range(steps[day]):
            for stage in range(4):
                now = inputs[step, (stage + 1) // 2]
                m = now[YOUNG] + clinical[IS_ELDERLY] * (now[OLD] - now[YOUNG])
                m += now[BY_AGE] * (x[0] - m)
                g = (
                    now[OUTSIDE] * (now[OTHER] + now[BY_LOCATION] * (planned[0] - now[OTHER])),
                    now[OUTSIDE] * (now[SCHOOL] + now[BY_LOCATION] * (planned[1] - now[SCHOOL])),
                    now[OUTSIDE] * (now[WORK] + now[BY_LOCATION] * (planned[2] - now[WORK])),
                )
                if g != g_of_C:
                    mix(rows(contacts), g, C)
                    g_of_C = g
                _derivative(trial, clinical, C, m, now[DETECTION], wanes, dy)
                if now[IMPORTS] > 0:
                    _add_imports(clinical, now[DETECTION], now[IMPORTS], dy)
                _advance(0, COMPARTMENTS, stage, h, y, dy, trial, update)
                if wanes:
                    _advance(COMPARTMENTS, WITH_WANING, stage, h, y, dy, trial, update)
            step += 1


trajectory = kernel(integrate)
