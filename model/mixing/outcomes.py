"""Computes the outcomes that a plan is judged by, for a batch of plans on the full model."""

import numpy as np
from numpy.typing import NDArray

from ...jit.compiler import inline, kernel
from ..simd import LANES, Array, Rows, Vec, matvec, rescale, rows, scratch, splat, total
from . import equations
from .equations import alive, integrate, location_factors, mix
from .parameters import HERD_TEST_DELAY, S2, S

OUTCOMES = (
    "deaths",
    "yll",
    "herd_ratio",
    "r_eff",
    "hospital_peak",
    "icu_peak",
    "immune_share",
    "social_cost",
)
DEATHS, YLL, HERD_RATIO, R_EFF, HOSPITAL_PEAK, ICU_PEAK, IMMUNE_SHARE, SOCIAL_COST = range(8)

MAX_ITERATIONS = 5000


@inline
def reproduction_number(transmission: Rows, susceptible: Vec, N: Vec, tolerance: float) -> float:
    """Return the spectral radius of S[a] * transmission[a, b] / N[b], by power iteration.

    Each iterate keeps a tenth of the last, or a matrix with an empty diagonal could cycle for ever.
    """
    G = scratch(LANES)
    rescale(transmission, susceptible, 1 / N, G)
    cases = N / total(N)
    radius = 0.0
    for _ in range(MAX_ITERATIONS):
        offspring = matvec(G, cases)
        radius = total(offspring)
        if not radius > 0:
            break
        change = offspring * (1 / radius) - cases
        if total(change * change) < tolerance**2:
            break
        cases += 0.9 * change
    return radius


@inline
def contacts_lost(contacts: Rows, population: Vec, m: Vec, g: tuple[float, float, float]) -> float:
    """Return the contacts a day that age factors `m` and squared location factors `g` take from everyone."""
    C = scratch(LANES)
    mix(contacts, (1.0, 1.0, 1.0), C)
    usual = matvec(C, splat(1.0))
    mix(contacts, g, C)
    return total(population * (usual - m * matvec(C, m)))


@inline
def social_cost(contacts: Rows, population: Vec, plan: Array, stages: NDArray[np.int64]) -> float:
    """Return the contacts that a plan (stages, 19) takes from everyone during Phase 2.

    Each stage adds its change for the days that are left, so equal stages add nothing.
    """
    cost = before = 0.0
    for k in range(len(plan)):
        lost = contacts_lost(contacts, population, rows(plan[k])[0], location_factors(plan[k]))
        cost = cost + (stages[-1] - stages[k]) * (lost - before)
        before = lost
    return cost


@inline
def herd_ratio(highest_later: float, at_test: float) -> float:
    """Return the highest incidence after the herd-immunity test's day, over that on the day."""
    return highest_later / at_test if highest_later != 0 else 0.0


@kernel
def evaluate(
    plans: Array,
    out: Array,
    daily: Array,
    at_release: Array,
    start: Array,
    table: Array,
    contacts: Array,
    steps: NDArray[np.int64],
    inputs: Array,
    stages: NDArray[np.int64],
    transmission: Array,
    repeat_weight: Array,
    population: Array,
) -> None:
    """Fill `out` (n, 8) for `plans` (n, stages, 19).

    Day 0 is the eve of the decision. From it, `stages` counts each stage's first day, and then the release.
    `daily` (days + 1, 9) and `at_release` (1, 20, 16) are room to work in.
    """
    release = stages[-1]
    for n in range(len(plans)):
        plan, row = plans[n], out[n]
        integrate(start, table, contacts, steps, inputs, plan, daily, release, at_release)
        row[DEATHS] = row[YLL] = row[HOSPITAL_PEAK] = row[ICU_PEAK] = highest = 0.0
        for day in range(1, len(daily)):
            row[DEATHS] += daily[day, equations.DEATHS]
            row[YLL] += daily[day, equations.YLL]
            row[HOSPITAL_PEAK] = max(row[HOSPITAL_PEAK], daily[day, equations.IN_HOSPITAL])
            row[ICU_PEAK] = max(row[ICU_PEAK], daily[day, equations.IN_ICU])
            if day > release + HERD_TEST_DELAY:
                highest = max(highest, daily[day, equations.INCIDENCE])
        y = rows(at_release)
        susceptible = y[S] + rows(repeat_weight)[0] * y[S2]
        row[R_EFF] = reproduction_number(rows(transmission), susceptible, alive(y), 1e-13)
        row[HERD_RATIO] = herd_ratio(highest, daily[release + HERD_TEST_DELAY, equations.INCIDENCE])
        row[IMMUNE_SHARE] = daily[release, equations.SEROPREVALENCE]
        row[SOCIAL_COST] = social_cost(rows(contacts), rows(population)[0], plan, stages)
