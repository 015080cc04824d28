"""Holds the search kernel: the mixing model as a renewal equation, at one contact product a day.

With lasting immunity, all that follows an infection is linear. So those infected before the plan, and
the imports, are followed once and for all plans, and each day's new infections are one impulse into
eight filters whose weighted sums are the model's compartments, exactly. `reduction.py` makes the weights.
"""

import numpy as np
from numpy.typing import NDArray

from ...jit.compiler import inline, kernel
from ..simd import LANES, Array, Rows, Vec, matvec, rescale, rows, scratch, splat, total
from . import outcomes
from .equations import Locations, location_factors, mix
from .outcomes import DEATHS, HERD_RATIO, HOSPITAL_PEAK, ICU_PEAK, IMMUNE_SHARE, R_EFF, SOCIAL_COST, YLL
from .parameters import HERD_TEST_DELAY, MOST_STAGES

Filters = tuple[Vec, Vec, Vec, Vec, Vec, Vec, Vec, Vec]  # E, P, then I and L at home, on a ward and in an ICU
FILTERS = 8
# The transmission matrices. After the first stage's come two for each other: for its first day, and the rest.
ON_THE_EVE, IN_PHASE_3, IN_PHASE_2 = range(3)
MATRIX_ROWS = (1 + 2 * MOST_STAGES) * LANES
BLOCK = 4  # days for which detection and the number alive are held constant

# Rows of `table`. From DECAY on, each has one row a filter.
SUSCEPTIBLE, BETA_SUS, BEFORE, AFTER, POPULATION, YEARS_LOST, ALIVE_AT_RELEASE, INFECTED_AT_RELEASE = range(8)
DECAY, ONSETS, YET_TO_DIE, IN_HOSPITAL, IN_ICU, INFECTED = range(8, 8 + 6 * FILTERS, FILTERS)
# Rows of `blocks[n]`: a weight for each filter, one for yesterday's infections, and N without new deaths.
LATEST, ALIVE, BLOCK_ROWS = FILTERS, FILTERS + 1, FILTERS + 2
# Columns of `earlier`: the daily outputs of those infected before the plan, and of imports.
EARLIER_ONSETS, EARLIER_IN_HOSPITAL, EARLIER_IN_ICU, EARLIER_DEATHS, EARLIER_YLL = range(5)


@inline
def _advance(z: Filters, decay: Rows, infections: Vec) -> Filters:
    E, P, I_home, L_home, I_ward, L_ward, I_icu, L_icu = z
    return (
        decay[0] * E + infections,
        decay[1] * P + E,
        decay[2] * I_home + P,
        decay[3] * L_home + I_home,
        decay[4] * I_ward + P,
        decay[5] * L_ward + I_ward,
        decay[6] * I_icu + P,
        decay[7] * L_icu + I_icu,
    )


@inline
def _weigh(w: Rows, z: Filters, base: Vec) -> Vec:
    """Add a weighted sum of the filters to `base`. The newest comes last, so that the rest need not wait."""
    slow = base + w[7] * z[7] + w[6] * z[6] + w[5] * z[5] + w[4] * z[4]
    return slow + w[3] * z[3] + w[2] * z[2] + w[1] * z[1] + w[0] * z[0]


@inline
def _dead(table: Rows, S: Vec, z: Filters) -> Vec:
    """Return the deaths so far of those infected under the plan: all who will die, less those yet to."""
    return table[YET_TO_DIE] * (table[SUSCEPTIBLE] - S) - _weigh(table + YET_TO_DIE, z, splat(0.0))


@inline
def _transmission(contacts: Rows, beta_sus: Vec, m: Vec, g: Locations, outside: float, out: Rows) -> None:
    mix(contacts, (outside * g[0], outside * g[1], outside * g[2]), out)
    rescale(out, beta_sus * m, m, out)


@kernel
def evaluate(
    plans: Array,
    out: Array,
    constants: Array,
    blocks: Array,
    infectious_earlier: Array,
    earlier: Array,
    contacts: Array,
    transmission: Array,
    stages: NDArray[np.int64],
    matrix_of_day: NDArray[np.int64],
    by_age: bool,
    g_after: float,
    outside: float,
    wanted: NDArray[np.bool_],
) -> None:
    """Fill `out` (n, 8) for `plans` (n, stages, 19). The costlier outcomes are made only if `wanted`."""
    table, C = rows(constants), rows(contacts)
    zero = splat(0.0)
    release = stages[-1]
    matrices = scratch(MATRIX_ROWS)  # one stretch of memory: several would become registers, and spill
    after = (g_after, g_after, g_after)
    _transmission(C, table[BETA_SUS], table[AFTER], after, outside, matrices + IN_PHASE_3 * LANES)
    peaks = wanted[HOSPITAL_PEAK] or wanted[ICU_PEAK]

    for n in range(len(plans)):
        plan, row = plans[n], out[n]
        # A day's infections stand for the 24 hours about it, so the eve has half a day's.
        g = (1.0, 1.0, 1.0) if by_age else location_factors(plan[0])
        _transmission(C, 0.5 * table[BETA_SUS], table[BEFORE], g, outside, matrices + ON_THE_EVE * LANES)
        for k in range(len(plan)):
            K = matrices + (IN_PHASE_2 + 2 * k) * LANES
            _transmission(C, table[BETA_SUS], rows(plan[k])[0], location_factors(plan[k]), outside, K)
            if k > 0:  # and a stage's first day is half the last stage's
                for d in range(LANES):
                    K[d - LANES] = 0.5 * (K[d - 2 * LANES] + K[d])

        S = table[SUSCEPTIBLE]
        infections = per_head = zero
        z = (zero, zero, zero, zero, zero, zero, zero, zero)
        at_test = highest = hospital_peak = icu_peak = 0.0
        for day in range(len(earlier)):
            weights = rows(blocks) + day // BLOCK * BLOCK_ROWS
            if day % BLOCK == 0:
                per_head = 1 / (weights[ALIVE] - _dead(table, S, z))
            infectious = _weigh(weights, z, rows(infectious_earlier)[day]) + weights[LATEST] * infections
            force = matvec(matrices + LANES * matrix_of_day[day], infectious * per_head)
            infections = S * force * (1 - force * (1 / 2 - force * (1 / 6)))  # S (1 - exp(-force))
            S -= infections
            z = _advance(z, table + DECAY, infections)

            if day >= release + HERD_TEST_DELAY:
                onsets = total(table[ONSETS] * infections + table[ONSETS + 1] * z[1])
                onsets += earlier[day, EARLIER_ONSETS]
                if day == release + HERD_TEST_DELAY:
                    at_test = onsets
                else:
                    highest = max(highest, onsets)
            elif day == release:
                N = table[ALIVE_AT_RELEASE] - _dead(table, S, z)
                immune = N - S - _weigh(table + INFECTED, z, table[INFECTED_AT_RELEASE])
                row[IMMUNE_SHARE] = total(immune) / total(N)
                if wanted[R_EFF]:
                    at_release = S + 0.5 * infections
                    row[R_EFF] = outcomes.reproduction_number(rows(transmission), at_release, N, 1e-10)
            if peaks and day > 0:
                in_hospital = total(_weigh(table + IN_HOSPITAL, z, zero)) + earlier[day, EARLIER_IN_HOSPITAL]
                hospital_peak = max(hospital_peak, in_hospital)
                in_icu = total(_weigh(table + IN_ICU, z, zero)) + earlier[day, EARLIER_IN_ICU]
                icu_peak = max(icu_peak, in_icu)

        dead = _dead(table, S, z)
        row[DEATHS] = total(dead) + earlier[-1, EARLIER_DEATHS]
        row[YLL] = total(dead * table[YEARS_LOST]) + earlier[-1, EARLIER_YLL]
        row[HERD_RATIO] = outcomes.herd_ratio(highest, at_test)
        row[HOSPITAL_PEAK], row[ICU_PEAK] = hospital_peak, icu_peak
        if wanted[SOCIAL_COST]:
            row[SOCIAL_COST] = outcomes.social_cost(C, table[POPULATION], plan, stages)
