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
from .outcomes import DEATHS, HERD_RATIO, HOSPITAL_PEAK, ICU_PEAK, IMMUNE_SHARE, R_EFF, SOCIAL_COST, YLL
from .parameters import HERD_TEST_DELAY

Days = NDArray[np.int64]
Locations = tuple[float, float, float]  # what multiplies the contacts in other places, at school and at work
Filters = tuple[Vec, Vec, Vec, Vec, Vec, Vec, Vec, Vec]  # E, P, then I and L at home, on a ward and in an ICU
FILTERS = 8
# The transmission matrices. After the first stage's come two for each other: for its first day, and the rest.
ON_THE_EVE, IN_PHASE_3, IN_PHASE_2 = range(3)
BLOCK = 4  # days for which detection and the number alive are held constant

# Rows of `table`. From DECAY on, each has one row a filter.
SUSCEPTIBLE, BETA_SUS, BEFORE, AFTER, POPULATION, YEARS_LOST, ALIVE_AT_RELEASE, INFECTED_AT_RELEASE = range(8)
DECAY, ONSETS, YET_TO_DIE, IN_HOSPITAL, IN_ICU, INFECTED, ADMITTED = range(8, 8 + 7 * FILTERS, FILTERS)
# Rows of `blocks[n]`: a weight for each filter, one for yesterday's infections, and N without new deaths.
LATEST, ALIVE, BLOCK_ROWS = FILTERS, FILTERS + 1, FILTERS + 2
# Columns of `earlier`: the daily outputs of those infected before the plan, and of imports.
EARLIER_ONSETS, EARLIER_IN_HOSPITAL, EARLIER_IN_ICU, EARLIER_ADMITTED, EARLIER_DEATHS, EARLIER_YLL = range(6)
# Rows of a day's tape. One more day has the susceptible, the alive and the immune at release, in that order.
WAS_SUSCEPTIBLE, FORCE, PREVALENCE, PER_HEAD, TAPE_ROWS = range(5)
ONSET_SERIES, HOSPITAL_SERIES, ICU_SERIES, ADMISSION_SERIES, SERIES = range(5)
# A rule's row has a threshold for each level above 0, and then these. Its plan has a stage for each level.
LEVELS_ABOVE_0 = 3
EASE, EVERY, DELAY, STAY = range(LEVELS_ABOVE_0, LEVELS_ABOVE_0 + 4)


@inline
def mix(contacts: Rows, g: Locations, out: Rows) -> None:
    """Set `out` to the packed contact matrix before age factors: home, plus the other settings times `g`."""
    other, school, work = contacts + LANES, contacts + 2 * LANES, contacts + 3 * LANES
    for d in range(LANES):
        out[d] = contacts[d] + g[0] * other[d] + g[1] * school[d] + g[2] * work[d]


@inline
def location_factors(factors: Array, outside: float) -> Locations:
    """Return one stage's location factors times `outside`. Each is squared, as a contact takes two people."""
    return outside * factors[LANES] ** 2, outside * factors[LANES + 1] ** 2, outside * factors[LANES + 2] ** 2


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
def _transmission(contacts: Rows, beta_sus: Vec, m: Vec, g: Locations, out: Rows) -> None:
    mix(contacts, g, out)
    rescale(out, beta_sus * m, m, out)


@inline
def _social_cost(contacts: Rows, population: Vec, plan: Array, stages: Days, horizon: int) -> float:
    """Return the contacts that a plan (stages, 19) takes from everyone during Phase 2.

    Each stage adds its change for the days that are left, so equal stages add nothing.
    """
    C = scratch(LANES)
    mix(contacts, (1.0, 1.0, 1.0), C)
    usual, cost, before = matvec(C, splat(1.0)), 0.0, 0.0
    for k in range(len(plan)):
        m = rows(plan[k])[0]
        mix(contacts, location_factors(plan[k], 1.0), C)
        lost = total(population * (usual - m * matvec(C, m)))
        cost = cost + max(min(stages[-1], horizon + 1) - stages[k], 0) * (lost - before)
        before = lost
    return cost


@inline
def _reviewed(rule: Array, admissions: Array, day: int, level: int, changed: int) -> int:
    """Return the level from a day on, as the engine's review of a rule would set it."""
    if (day - 1) % int(rule[EVERY]):
        return level
    seen, chosen = admissions[max(day - int(rule[DELAY]), 0)], level
    for k in range(level, LEVELS_ABOVE_0):
        chosen = k + 1 if seen >= rule[k] else chosen
    may_ease = chosen == level and level > 0 and day - changed >= rule[STAY]
    return level - 1 if may_ease and seen < rule[EASE] * rule[level - 1] else chosen


@inline
def _last_day(wanted: NDArray[np.bool_], horizon: int, days: int) -> int:
    """Return the day on which a run may stop. The herd test and the state at release ignore the horizon."""
    return days - 1 if wanted[HERD_RATIO] or wanted[R_EFF] or wanted[IMMUNE_SHARE] else horizon


@kernel
def evaluate(
    plans: Array,
    rules: Array,
    level_days: Days,
    out: Array,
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
    """Fill `out` (n, 8) for `plans` (n, stages, 19). The costlier outcomes are made only if `wanted`.

    Days count from the eve of the decision. The last plan leaves its `series` (4, days), its transmission
    matrices in `room`, and unless that is empty, its `tape` (days + 1, 4, 16). If there are `rules`, they
    choose among each plan's stages, and `level_days` (5,) is room to work in.
    """
    table, C, matrices = rows(constants), rows(contacts), rows(room)
    zero = splat(0.0)
    release, test, is_taped = stages[-1], stages[-1] + HERD_TEST_DELAY, len(tape) > 0
    after = (outside * g_after, outside * g_after, outside * g_after)
    _transmission(C, table[BETA_SUS], table[AFTER], after, matrices + IN_PHASE_3 * LANES)

    for n in range(len(plans)):
        plan, row = plans[n], out[n]
        # A day's infections stand for the 24 hours about it, so the eve has half a day's.
        g = location_factors(plan[0], outside)
        _transmission(C, 0.5 * table[BETA_SUS], table[BEFORE], g, matrices + ON_THE_EVE * LANES)
        for k in range(len(plan)):
            K = matrices + (IN_PHASE_2 + 2 * k) * LANES
            _transmission(C, table[BETA_SUS], rows(plan[k])[0], location_factors(plan[k], outside), K)
            if k > 0:  # and a stage's first day is half the last stage's
                for d in range(LANES):
                    K[d - LANES] = 0.5 * (K[d - 2 * LANES] + K[d])

        S = table[SUSCEPTIBLE]
        infections = per_head = zero
        z = (zero, zero, zero, zero, zero, zero, zero, zero)
        highest = hospital_peak = icu_peak = 0.0
        level = changed = 0
        for k in range(len(level_days)):
            level_days[k] = 0
        for day in range(_last_day(wanted, horizon, len(earlier)) + 1):
            weights = rows(blocks) + day // BLOCK * BLOCK_ROWS
            if day % BLOCK == 0:
                per_head = 1 / (weights[ALIVE] - _dead(table, S, z))
            infectious = _weigh(weights, z, rows(infectious_earlier)[day]) + weights[LATEST] * infections
            which = matrix_of_day[day]
            if len(rules) and 0 < day <= release:
                which, before = IN_PHASE_2 + 2 * level, level
                level = (
                    _reviewed(rules[n], series[ADMISSION_SERIES], day, level, changed)
                    if day < release
                    else level
                )
                if level != before:  # the day is half at each
                    K, changed, which = matrices + (IN_PHASE_2 + 2 * level) * LANES, day, IN_PHASE_2 + 1
                    for d in range(LANES):
                        matrices[which * LANES + d] = 0.5 * (
                            matrices[(IN_PHASE_2 + 2 * before) * LANES + d] + K[d]
                        )
                for k in range(level + 1, len(level_days) if day < min(release, horizon + 1) else 0):
                    level_days[k] += 1
            force = matvec(matrices + LANES * which, infectious * per_head)
            if is_taped:
                today = rows(tape) + day * TAPE_ROWS
                today[WAS_SUSCEPTIBLE], today[FORCE] = S, force
                today[PREVALENCE], today[PER_HEAD] = infectious * per_head, per_head
            infections = S * force * (1 - force * (1 / 2 - force * (1 / 6)))  # S (1 - exp(-force))
            S -= infections
            z = _advance(z, table + DECAY, infections)

            if day >= test:
                onsets = total(table[ONSETS] * infections + table[ONSETS + 1] * z[1])
                series[ONSET_SERIES, day] = onsets = onsets + earlier[day, EARLIER_ONSETS]
                if day > test:
                    highest = max(highest, onsets)
            elif day == release:
                N = table[ALIVE_AT_RELEASE] - _dead(table, S, z)
                immune = N - S - _weigh(table + INFECTED, z, table[INFECTED_AT_RELEASE])
                row[IMMUNE_SHARE], at_release = total(immune) / total(N), S + 0.5 * infections
                if wanted[R_EFF]:
                    row[R_EFF] = outcomes.reproduction_number(rows(transmission), at_release, N, 1e-10)
                if is_taped:
                    kept = rows(tape) + len(earlier) * TAPE_ROWS
                    kept[0], kept[1], kept[2] = at_release, N, immune
            if wanted[HOSPITAL_PEAK] and 0 < day <= horizon:
                beds = total(_weigh(table + IN_HOSPITAL, z, zero)) + earlier[day, EARLIER_IN_HOSPITAL]
                series[HOSPITAL_SERIES, day], hospital_peak = beds, max(hospital_peak, beds)
            if wanted[ICU_PEAK] and 0 < day <= horizon:
                beds = total(_weigh(table + IN_ICU, z, zero)) + earlier[day, EARLIER_IN_ICU]
                series[ICU_SERIES, day], icu_peak = beds, max(icu_peak, beds)
            if len(rules):
                admitted = total(_weigh(table + ADMITTED, z, zero))
                series[ADMISSION_SERIES, day] = admitted + earlier[day, EARLIER_ADMITTED]
            if day == horizon:
                dead = _dead(table, S, z)
                row[DEATHS] = total(dead) + earlier[day, EARLIER_DEATHS]
                row[YLL] = total(dead * table[YEARS_LOST]) + earlier[day, EARLIER_YLL]

        row[HERD_RATIO] = highest / series[ONSET_SERIES, test] if highest != 0 else 0.0
        row[HOSPITAL_PEAK], row[ICU_PEAK] = hospital_peak, icu_peak
        if wanted[SOCIAL_COST]:
            row[SOCIAL_COST] = _social_cost(
                C, table[POPULATION], plan, level_days if len(rules) else stages, horizon
            )
