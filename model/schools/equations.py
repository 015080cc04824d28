"""Integrates the 280 states by fourth-order Runge-Kutta (Kutta 1901).

No step spans a jump in seeding or vaccination. It is `declaration.py`, written by hand for speed.
"""

import math

import numpy as np

from ...jit.compiler import inline, kernel
from ..curves import smooth_step
from ..simd import LANES, Array, Rows, Vec, quarter, rows, sparse_product, splat, total
from .coefficients import CELLS, LAST_WEEK
from .parameters import BETA, DELTA, IFR_MULTIPLIER, SCHOOL_MULTIPLIER, SEED_DAY
from .tables import (
    ADMITTED,
    CHI,
    CHI_TRANSPOSED,
    CONTACTS,
    EXPOSED,
    FATAL,
    FIRST_COPY,
    IS_STRAIN,
    MIN_STEPS,
    OF_AGE,
    OF_STRAIN,
    OTHER,
    POPULATION,
    PRESYMPTOMATIC,
    SURVEYED,
    VACCINE_FACTOR,
    WORK,
    G,
    K,
    Tables,
)

# Rows of a state: those of the unvaccinated, and then the same for the vaccinated.
S, E1, E2, E3, E4, I1, I2, I3, I4, R, VACCINATED = range(11)
STATE = 2 * VACCINATED
DAILY = (
    "incidence",
    "deaths",
    "deaths_ma7",
    "hospital_admissions",
    "hospital_occupancy",
    "prop_ever_infected",
    "prop_ever_infected_age_matched",
    "prop_vaccinated",
    "exp_walk",
)
FLOWS = ("incidence", "deaths", "hospital_admissions")
INCIDENCE, DEATHS, DEATHS_MA7, ADMISSIONS, OCCUPANCY, EVER, EVER_MATCHED, PROTECTED, EXP_WALK = range(9)
MATCHED = DAILY[EVER_MATCHED]
AGE_GROUPS = 5
PER_HEAD = AGE_GROUPS  # the row after a mixing matrix's own
MIXINGS, RATES, ONSETS, WORK_ROWS = 80, 98, 102, 104  # where these lie, after a step's four states
VACCINATION, SEED, FORCE = 0, 2, 3  # rows of a step's rates: vaccination out and in, seeding, and infection
MAX_INFECTIONS_PER_STEP = 3.0  # infections by one case in one step
MAX_REFINEMENT = 64  # times the usual number. A run that needs more has failed.

Arrived = tuple[bool, bool, bool]  # by strain
over_ages, over_strains = sparse_product(OF_AGE), sparse_product(OF_STRAIN)


@inline
def _smooth_step(smooth_steps: Array, ticks: float) -> float:
    """Look the S-shape up, or compute it for a step that was shortened."""
    return smooth_steps[int(ticks)] if ticks == int(ticks) else smooth_step(ticks / (len(smooth_steps) - 1))


@inline
def _interpolate(a: float, b: float, share: float) -> float:
    return a + (b - a) * share


@inline
def _mix(
    values: Array, s: Array, T: Tables, day: int, u: float, exp_walk: float, seeded: float, C: Rows
) -> None:
    """Set `C` to the mixing matrix at the fraction `u` of a day, and the force of infection per case."""
    share = _smooth_step(T.smooth_steps, u * (len(T.smooth_steps) - 1))
    c = rows(T.by_lane)
    h = 1 + T.eta * (1 - _interpolate(s[day], s[day + 1], share))
    A = values[SCHOOL_MULTIPLIER] * _interpolate(s[day] ** 2, s[day + 1] ** 2, share)
    Wk = _interpolate(T.by_day[day, WORK], T.by_day[day + 1, WORK], share)
    Ot = _interpolate(T.by_day[day, OTHER], T.by_day[day + 1, OTHER], share)
    home, school, work, other = c + CONTACTS, c + CONTACTS + 5, c + CONTACTS + 10, c + CONTACTS + 15
    for b in range(AGE_GROUPS):
        C[b] = h * home[b] + A * school[b] + Wk * work[b] + Ot * other[b]
    C[PER_HEAD] = values[BETA] * exp_walk**2 / (c[POPULATION] + seeded / AGE_GROUPS)


@inline
def _infectious(x: Rows, c: Rows) -> Vec:
    return c[PRESYMPTOMATIC] * (x[E3] + x[E4]) + (x[I1] + x[I2]) + (x[I3] + x[I4])


@inline
def _progress(y: Rows, c: Rows, now: Rows, base: Rows, h: float, out: Rows) -> None:
    """Advance E2 to I4, where each lane keeps to itself. `y` is the unvaccinated, and `z` the vaccinated."""
    z = y + VACCINATED
    k = h * c[K]
    g = h * c[G]
    w = h * now[VACCINATION + 1]
    seed = h * now[SEED]
    last_y, last_z = y[E1], z[E1]
    for row in range(E2, R):
        entering = k if row <= I1 else g
        leaving = k if row <= E4 else g
        this_y, this_z, old_y, old_z = y[row], z[row], base[row], base[VACCINATED + row]
        if row == E3:
            old_y, old_z = old_y + seed, old_z + seed
        out[row] = old_y + entering * last_y - (leaving + w) * this_y
        out[VACCINATED + row] = old_z + entering * last_z - leaving * this_z + w * this_y
        last_y, last_z = this_y, this_z


@inline
def _advance(y: Rows, c: Rows, C: Rows, now: Rows, arrived: Arrived, base: Rows, h: float, out: Rows) -> None:
    """Set out = base + h y'."""
    now[FORCE] = over_ages(C, C[PER_HEAD] * (_infectious(y, c) + _infectious(y + VACCINATED, c)))
    for q in range(4):
        if q == 3 or arrived[q]:  # the first three quarters have one strain each
            _progress(quarter(y, q), quarter(c, q), quarter(now, q), quarter(base, q), h, quarter(out, q))
    for v in range(2):
        x, old, new, w = (
            y + v * VACCINATED,
            base + v * VACCINATED,
            out + v * VACCINATED,
            now + VACCINATION + v,
        )
        lam = c[VACCINE_FACTOR + v] * now[FORCE]
        new[R] = old[R] + h * (c[G] * x[I4] - x[R] * over_strains(c + CHI_TRANSPOSED, lam) + w[0] * y[R])
        new[S] = old[S] + h * (w[0] * y[S] - x[S] * over_strains(c + EXPOSED, lam))
        new[E1] = old[E1] + h * (lam * (x[S] + over_strains(c + CHI, x[R])) - c[K] * x[E1] + w[0] * y[E1])


@inline
def _step(y: Rows, c: Rows, C: Rows, now: Rows, arrived: Arrived, h: float) -> None:
    """Take one step, with `C` at its start, middle and end. The three trial states follow `y` in memory.

    The first three slopes are read back from those states, which saves storing their sum.
    """
    for stage in range(4):
        if stage == 3:
            for row in range(STATE):
                y[row] = (y[STATE + row] + 2 * y[2 * STATE + row] + y[3 * STATE + row] - y[row]) * (1 / 3)
        lead = h * (0.5, 0.5, 1.0, 1 / 6)[stage]
        mixing = C + (PER_HEAD + 1) * ((stage + 1) // 2)
        _advance(y + STATE * stage, c, mixing, now, arrived, y, lead, y + STATE * ((stage + 1) % 4))


@inline
def _record_outputs(y: Rows, c: Rows, before: Rows, seeded: float, out: Array) -> Vec:
    """Write one day's outputs, with deaths and admissions at the day of onset. Return incidence by lane."""
    v = y + VACCINATED
    N = c[POPULATION] + seeded / AGE_GROUPS
    first, second = (c[K] * y[E4] + before[0]) / 2, (c[K] * v[E4] + before[1]) / 2
    before[0], before[1] = c[K] * y[E4], c[K] * v[E4]
    out[INCIDENCE] = total(first + second)
    out[DEATHS] = total(c[FATAL] * first + c[FATAL + 1] * second)
    out[ADMISSIONS] = total(c[ADMITTED] * first + c[ADMITTED + 1] * second)
    ever, protected = splat(0.0), splat(0.0)
    for row in range(E1, VACCINATED):
        ever, protected = ever + y[row], protected + v[row]
    ever = over_strains(c + EXPOSED, ever + protected)
    everyone = total(c[FIRST_COPY] * N)
    out[EVER] = total(c[FIRST_COPY] * ever) / everyone
    out[EVER_MATCHED] = total(c[SURVEYED] * ever) / total(c[SURVEYED] * N)
    out[PROTECTED] = total(protected + c[FIRST_COPY] * v[S]) / everyone
    return first + second


@inline
def _convolve(series: Array, weights: Array, scale: float, out: Array) -> None:
    """Convolve a series, 32 days at a time, and from the end so that `out` may be `series`.

    Both start with `padding(T)` zeros.
    """
    for t in range(len(series) - 2 * LANES, len(weights) - 1, -2 * LANES):
        early, late = splat(0.0), splat(0.0)
        for j in range(len(weights)):
            y = rows(series[np.uint64(t - j) :])
            early, late = early + weights[j] * y[0], late + weights[j] * y[1]
        rows(out[t:])[0], rows(out[t:])[1] = scale * early, scale * late


def padding(T: Tables) -> int:
    """Return the number of days before day 0 that the convolutions need."""
    return max(len(T.to_death), len(T.to_admission), len(T.stay_survival), len(LAST_WEEK)) + 2 * LANES


@kernel
def integrate(values: Array, s: Array, T: Tables, daily: Array, work: Array) -> bool:
    """Run with attendance `s`, and say whether that could be done.

    `daily` (outputs, padding + days) must be zero before day 0. `work` (WORK_ROWS, lanes) is left with the
    last state, and then the infections of the whole run. On the stack, it would make LLVM copy the tables.
    """
    c, y = rows(T.by_lane), rows(work)
    C, now, before = y + MIXINGS, y + RATES, y + ONSETS
    for row in range(MIXINGS):
        y[row] = splat(0.0)
    y[S] = c[POPULATION]
    before[0] = splat(0.0)
    before[1] = splat(0.0)
    days = len(s) - 1
    infections, seeded = splat(0.0), 0.0
    zero = daily.shape[1] - days
    ticks_a_day = 2 * T.steps
    knot, j = T.first_knot, 0
    W, low, high, exp_walk = 0.0, 1.0, 1.0, 1.0  # the walk goes from low to high, from its knot on
    mixing = C + 2 * (PER_HEAD + 1)
    _mix(values, s, T, 0, 0.0, exp_walk, seeded, mixing)

    for day in range(days):
        infections += _record_outputs(y, c, before, seeded, daily[:, zero + day])
        daily[EXP_WALK, zero + day] = exp_walk
        if day == days - 1:
            break
        if day == T.first_knot + j * T.walk_days:
            W += values[DELTA + j] if DELTA + j < len(values) else 0.0
            knot = day
            j += 1
            low, high = high, math.exp(W)

        first = values[SEED_DAY:]
        refinement = 0.0
        arrived = (first[0] < day + 1, first[1] < day + 1, first[2] < day + 1)
        for strain in range(3):
            refinement = max(refinement, T.infection_rates[strain] * arrived[strain])
        refinement *= values[BETA] * exp_walk**2 / MAX_INFECTIONS_PER_STEP
        if not refinement <= MAX_REFINEMENT:
            return False
        steps = T.steps * int(max(math.ceil(refinement), T.by_day[day, MIN_STEPS]))

        u, step = 0.0, 1
        while step <= steps:
            end = step / steps
            seed, rate = splat(0.0), 0.0
            for strain in range(3):
                start = first[strain] - day
                stop = start + T.seed_lengths[strain]
                if start <= u < stop:
                    rate += T.seeds / T.seed_lengths[strain]
                    seed += T.seeds / T.seed_lengths[strain] / CELLS * c[IS_STRAIN + strain]
                if u < stop:
                    end = min(end, start if u < start else stop)
            h = end - u
            for row in range(PER_HEAD + 1):
                C[row] = mixing[row]
            for half in range(1, 3):
                then = u + half * h / 2
                exp_walk = _interpolate(
                    low, high, _smooth_step(T.smooth_steps, max(day - knot + then, 0.0) * ticks_a_day)
                )
                _mix(values, s, T, day, then, exp_walk, seeded + rate * (then - u), C + half * (PER_HEAD + 1))
            w = rows(T.vaccination)[day]
            now[VACCINATION], now[VACCINATION + 1], now[SEED] = 0 - w, w, seed
            _step(y, c, C, now, arrived, h)
            u = end
            seeded += rate * h
            if end == step / steps:  # or else the step was cut short at a jump in seeding
                step += 1

    _convolve(daily[DEATHS], T.to_death, values[IFR_MULTIPLIER], daily[DEATHS])
    _convolve(daily[DEATHS], LAST_WEEK, 1.0, daily[DEATHS_MA7])
    _convolve(daily[ADMISSIONS], T.to_admission, 1.0, daily[ADMISSIONS])
    _convolve(daily[ADMISSIONS], T.stay_survival, 1.0, daily[OCCUPANCY])
    y[STATE] = infections
    return math.isfinite(total(infections))
