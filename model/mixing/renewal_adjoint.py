"""The discrete adjoint of the search kernel: it undoes a taped run of `renewal.evaluate`, day by day."""

import numpy as np
from numpy.typing import NDArray

from ...jit.compiler import inline, kernel
from ..simd import LANES, Array, Rows, Vec, add_outer, matvec, rescale, rows, scratch, splat, total, transpose
from . import renewal as forward
from .outcomes import (
    DEATHS,
    HERD_RATIO,
    HOSPITAL_PEAK,
    ICU_PEAK,
    IMMUNE_SHARE,
    R_EFF,
    SOCIAL_COST,
    YLL,
    reproduction_gradient,
)
from .parameters import HERD_TEST_DELAY
from .renewal import BLOCK, HOSPITAL_SERIES, ICU_SERIES, IN_PHASE_2, ONSET_SERIES, YET_TO_DIE, Days, Filters


@inline
def _plus(z: Filters, w: Rows, x: Vec) -> Filters:
    """Return the filters' adjoints, after their sum with the weights `w` has had the adjoint `x`."""
    return (
        z[0] + w[0] * x,
        z[1] + w[1] * x,
        z[2] + w[2] * x,
        z[3] + w[3] * x,
        z[4] + w[4] * x,
        z[5] + w[5] * x,
        z[6] + w[6] * x,
        z[7] + w[7] * x,
    )


@inline
def _retreat(z: Filters, decay: Rows) -> Filters:
    E, P, I_home, L_home, I_ward, L_ward, I_icu, L_icu = z
    return (
        decay[0] * E + P,
        decay[1] * P + I_home + I_ward + I_icu,
        decay[2] * I_home + L_home,
        decay[3] * L_home,
        decay[4] * I_ward + L_ward,
        decay[5] * L_ward,
        decay[6] * I_icu + L_icu,
        decay[7] * L_icu,
    )


@inline
def _through_the_living(table: Rows, S: Vec, z: Filters, alive: Vec) -> tuple[Vec, Filters]:
    """Pass the adjoint of the number alive, which is minus that of the dead, on to S and the filters."""
    return S + table[YET_TO_DIE] * alive, _plus(z, table + YET_TO_DIE, alive)


@inline
def _to_the_highest(series: Array, seeds: Array, first: int, last: int, weight: float) -> None:
    highest = first
    for day in range(first, last + 1 if weight else 0):
        highest = day if series[day] > series[highest] else highest
    seeds[highest] += weight


@inline
def _to_the_factors(
    contacts: Rows, adjoint: Rows, left: Vec, m: Vec, factors: Array, outside: float, out: Array
) -> Vec:
    """Pull back the adjoint of the matrix left[a] m[a] C[a, b] m[b], which it overwrites.

    Add the gradient by the location factors to `out`, and return that by `m`.
    """
    C = scratch(LANES)
    forward.mix(contacts, forward.location_factors(factors, outside), C)
    rescale(adjoint, left * m, m, adjoint)
    for place in range(3):
        terms = splat(0.0)
        for d in range(LANES):
            terms += adjoint[d] * contacts[(1 + place) * LANES + d]
        out[LANES + place] += 2 * outside * factors[LANES + place] * total(terms)
    for d in range(LANES):
        C[d] *= adjoint[d]
    transpose(C, adjoint)
    terms = splat(0.0)
    for d in range(LANES):
        terms += C[d] + adjoint[d]
    return terms / m


@kernel
def pull_back(
    plan: Array,
    weights: Array,
    seeds: Array,
    out: Array,
    outcomes: Array,
    series: Array,
    tape: Array,
    room: Array,
    constants: Array,
    blocks: Array,
    infectious_earlier: Array,
    earlier: Array,
    contacts: Array,
    transmission: Array,
    stages: Days,
    matrix_of_day: Days,
    horizon: int,
    g_after: float,
    outside: float,
    wanted: NDArray[np.bool_],
) -> None:
    """Add to `out` (stages, 19) the gradient of a weighted sum of the outcomes and series of the taped run.

    `seeds` has the series' weights, and is overwritten. Those of onsets are on their ratio to the herd test's
    day. Below, a name such as `S` stands for that quantity's adjoint.
    """
    table, C, zero = rows(constants), rows(contacts), splat(0.0)
    matrices, transposes, adjoints = rows(room[0]), rows(room[1]), rows(room[2])
    release, test, days = stages[-1], stages[-1] + HERD_TEST_DELAY, len(earlier)
    _to_the_highest(series[ONSET_SERIES], seeds[ONSET_SERIES], test + 1, days - 1, weights[HERD_RATIO])
    _to_the_highest(series[HOSPITAL_SERIES], seeds[HOSPITAL_SERIES], 1, horizon, weights[HOSPITAL_PEAK])
    _to_the_highest(series[ICU_SERIES], seeds[ICU_SERIES], 1, horizon, weights[ICU_PEAK])
    at_test = series[ONSET_SERIES, test]
    for day in range(test + 1, days):
        if seeds[ONSET_SERIES, day]:
            seeds[ONSET_SERIES, day] = seed = seeds[ONSET_SERIES, day] / at_test if at_test else 0.0
            seeds[ONSET_SERIES, test] -= seed * series[ONSET_SERIES, day] / at_test if at_test else 0.0

    last = horizon if weights[DEATHS] or weights[YLL] else -1  # the days after it have no bearing
    last = max(last, release) if weights[R_EFF] or weights[IMMUNE_SHARE] else last
    for day in range(last + 1, days):
        last = (
            day if seeds[ONSET_SERIES, day] or seeds[HOSPITAL_SERIES, day] or seeds[ICU_SERIES, day] else last
        )
    for i in range(room.shape[1] if last >= 0 else 0):
        transpose(matrices + i * LANES, transposes + i * LANES)
        for d in range(LANES):
            adjoints[i * LANES + d] = zero

    S = infections = log_per_head = zero
    z = (zero, zero, zero, zero, zero, zero, zero, zero)
    for day in range(last, -1, -1):
        if day == horizon:
            dead = weights[DEATHS] + weights[YLL] * table[forward.YEARS_LOST]
            S, z = _through_the_living(table, S, z, 0 - dead)
        if seeds[HOSPITAL_SERIES, day]:
            z = _plus(z, table + forward.IN_HOSPITAL, splat(seeds[HOSPITAL_SERIES, day]))
        if seeds[ICU_SERIES, day]:
            z = _plus(z, table + forward.IN_ICU, splat(seeds[ICU_SERIES, day]))
        if day >= test:
            infections += seeds[ONSET_SERIES, day] * table[forward.ONSETS]
            P = z[1] + seeds[ONSET_SERIES, day] * table[forward.ONSETS + 1]
            z = (z[0], P, z[2], z[3], z[4], z[5], z[6], z[7])
        elif day == release:
            kept = rows(tape) + days * forward.TAPE_ROWS
            immune = weights[IMMUNE_SHARE] / total(kept[1])
            alive, susceptible = splat(immune * (1 - outcomes[0, IMMUNE_SHARE])), zero
            if weights[R_EFF]:
                by_susceptible, by_alive = reproduction_gradient(rows(transmission), kept[0], kept[1])
                alive, susceptible = alive + weights[R_EFF] * by_alive, weights[R_EFF] * by_susceptible
            infections += 0.5 * susceptible
            z = _plus(z, table + forward.INFECTED, splat(-immune))
            S, z = _through_the_living(table, S + susceptible - immune, z, alive)

        today, which = rows(tape) + day * forward.TAPE_ROWS, matrix_of_day[day]
        f, per_head = today[forward.FORCE], today[forward.PER_HEAD]
        infections += z[0] - S
        S += infections * f * (1 - f * (1 / 2 - f * (1 / 6)))
        force = infections * today[forward.WAS_SUSCEPTIBLE] * (1 - f * (1 - 0.5 * f))
        prevalence = matvec(transposes + which * LANES, force)
        if which != forward.IN_PHASE_3:
            add_outer(force, today[forward.PREVALENCE], adjoints + which * LANES)
        log_per_head += prevalence * today[forward.PREVALENCE]
        block, infectious = rows(blocks) + day // BLOCK * forward.BLOCK_ROWS, prevalence * per_head
        z, infections = (
            _plus(_retreat(z, table + forward.DECAY), block, infectious),
            block[forward.LATEST] * infectious,
        )
        if day % BLOCK == 0:
            S, z = _through_the_living(table, S, z, 0 - log_per_head * per_head)
            log_per_head = zero

    if last >= 0:
        eve = adjoints + forward.ON_THE_EVE * LANES
        _to_the_factors(
            C, eve, 0.5 * table[forward.BETA_SUS], table[forward.BEFORE], plan[0], outside, out[0]
        )
    for k in range(len(plan)):
        K, m, by_age = adjoints + (IN_PHASE_2 + 2 * k) * LANES, rows(plan[k])[0], rows(out[k])
        if last >= 0:
            for d in range(LANES):  # it has half of its own first day, and half of the next stage's
                K[d] += 0.5 * ((K[d - LANES] if k else zero) + (K[d + LANES] if k + 1 < len(plan) else zero))
            by_age[0] += _to_the_factors(C, K, table[forward.BETA_SUS], m, plan[k], outside, out[k])
        if weights[SOCIAL_COST]:
            for d in range(LANES):
                K[d] = splat(-weights[SOCIAL_COST] * max(min(stages[k + 1], horizon + 1) - stages[k], 0))
            by_age[0] += _to_the_factors(C, K, table[forward.POPULATION], m, plan[k], 1.0, out[k])
