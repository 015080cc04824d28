"""Takes the daily step, stochastic or mean-field, and locks regions down by rule. A lane is a region."""

from typing import Any, NamedTuple

import numpy as np

from ...jit.compiler import inline, kernel
from .. import binomial
from ..simd import LANES, Array, Rows, Vec, aligned, rows, splat, total
from .parameters import RELEASE
from .tables import FittedInputs, Mobility, Tables

TIMETABLE, NATIONAL, REGIONAL, SILENCE = range(4)
MEAN_FIELD, REPORTS_ONLY, STOCHASTIC = range(3)  # how much is left to chance
S, E, I, A, R, D, NEW, MET, SENT, ARRIVED, FORCE = range(11)  # by age and region
COMPARTMENTS = D + 1
LOCKED, REPORTED, ONSETS, COUNTER, FACTOR, TRAVEL = range(6)  # by region
INFECTED, LEAVE_E, NEW_I, LEAVE_I, DIED, LEAVE_A = range(6, 12)  # and the flows of one age
ILL = ONSETS + 1  # in a trace
OUTPUTS = ("S", "E", "I", "A", "R", "D", "symptomatic", "reported", "locked_down")  # the first are y's rows
TOTALS = (
    *("deaths", "social_cost", "infections", "symptomatic_peak", "lockdown_days", "second_peak"),
    *("lifted", "second_wave"),
)


class Rule(NamedTuple):
    """A policy as the kernel takes it.

    Out of lockdown, and once released, a region has the contacts `sigma` at the level `m`, and the share `q`
    of its commuting. `sigma` is (3, age of the person, age of the contact).
    """

    kind: int
    release: int
    m: float
    q: float
    R_on: float
    R_off: float
    L: int  # the shortest lockdown; or the days of silence that end one
    on_deaths: bool
    shielding: bool
    sigma: Array  # before the release; and from it on, the part that is free and the part that is shielded
    contacts: Array  # the same, summed over the people of each region


def workspace(t: Tables) -> tuple[Array, Array]:
    """Allocate the kernel's arrays `y` (rows, ages, padded regions) and `w` (rows, padded regions)."""
    ages, width = t.people.shape
    return aligned(np.zeros((FORCE + 1, ages, width))), aligned(np.zeros((LEAVE_A + 1, width)))


@inline
def _apply_restrictions(k: int, t: Tables, s: FittedInputs, rule: Rule, w: Array) -> tuple[float, float]:
    """Set each region's factor and travel. Return the contacts given up, and the people locked down."""
    released = k >= rule.release
    cost = locked_down = 0.0
    for r in range(t.regions):
        locked = w[COUNTER, r] > 0 if released else k >= s.onset[r]
        m, q = (0.0, t.q_lock) if locked else (rule.m, rule.q) if released else (1.0, 1.0)
        factor = m * s.d[r] + (1 - m) * s.l[r]
        if released:
            remaining = factor * rule.contacts[1, r] + s.l[r] * rule.contacts[2, r]
        else:
            remaining = factor * rule.contacts[0, r]
        w[LOCKED, r], w[FACTOR, r], w[TRAVEL, r] = locked, factor, q
        cost += s.d[r] * rule.contacts[0, r] - remaining
        locked_down += locked * t.population[r]
    return cost, locked_down


@inline
def _commute(M: Mobility, ages: Any, y: Array, w: Array) -> None:
    """Turn the infectious share at home into that which is met. Ages go in pairs, to share the loads of M."""
    q, columns = rows(w[TRAVEL]), rows(M.columns)
    blocks = len(M.starts) - 1
    for a in ages:
        for j in range(blocks):
            rows(y[SENT, a])[j] = rows(y[MET, a])[j] * q[j] if M.by_home else rows(y[MET, a])[j]
    for j in range(blocks):
        for n in range(0, len(ages), 2):
            a, b = ages[n], ages[min(n + 1, len(ages) - 1)]
            first, second = y[SENT, a], y[SENT, b]
            one = other = splat(0.0)
            for i in range(M.starts[j], M.starts[j + 1]):
                source = M.sources[np.uint64(i)]
                one, other = one + columns[i] * first[source], other + columns[i] * second[source]
            rows(y[ARRIVED, a])[j], rows(y[ARRIVED, b])[j] = one, other
    for a in ages:
        sent, arrived, met = y[SENT, a], y[ARRIVED, a], rows(y[MET, a])
        for i in range(len(M.value)):
            arrived[M.row[i]] += M.value[i] * sent[M.column[i]]
        for j in range(blocks):
            met[j] = (rows(arrived)[j] if M.by_home else q[j] * rows(arrived)[j]) + (1 - q[j]) * met[j]


@inline
def _contacts(sigma: Array, z: Rows, blocks: int, a: int, other: int) -> tuple[Vec, Vec]:
    """Return two rows of sigma times z, which share its loads."""
    first, second = sigma[a], sigma[other]
    one = two = splat(0.0)
    for b in range(len(first)):
        one, two = one + first[b] * z[b * blocks], two + second[b] * z[b * blocks]
    return one, two


@inline
def _force_of_infection(released: int, t: Tables, s: FittedInputs, rule: Rule, y: Array, w: Array) -> None:
    ages = y.shape[1]
    blocks = y.shape[2] // LANES
    for j in range(blocks):
        z, force = rows(y[MET]) + j, rows(y[FORCE]) + j
        free, shielded = t.alpha * rows(w[FACTOR])[j], t.alpha * rows(s.l)[j]
        for a in range(0, ages, 2):
            other = min(a + 1, ages - 1)
            one, two = _contacts(rule.sigma[released], z, blocks, a, other)
            one, two = free * one, free * two
            if released and rule.shielding:
                more = _contacts(rule.sigma[2], z, blocks, a, other)
                one, two = one + shielded * more[0], two + shielded * more[1]
            force[a * blocks], force[other * blocks] = one, two


@inline
def _step(
    k: int,
    t: Tables,
    M: Mobility,
    s: FittedInputs,
    rule: Rule,
    noise: int,
    key: Any,
    y: Array,
    w: Array,
    keeps_new: bool,
) -> tuple[float, float, float]:
    """Advance one day. Return the nation's symptomatic, all its infected, and its new deaths.

    If `keeps_new`, y[NEW] gets the new cases with symptoms.
    """
    ages, width = y.shape[1:]
    blocks, size = width // LANES, ages * width // LANES
    onsets = rows(w[ONSETS])
    for i in range(size):
        rows(y[MET])[i] = (t.kappa * rows(y[I])[i] + rows(y[A])[i]) * rows(t.per_person)[i]
    _commute(M, t.commuters, y, w)
    _force_of_infection(int(k >= rule.release), t, s, rule, y, w)

    ill = infected = dead = splat(0.0)
    w[ONSETS] = 0
    stochastic = noise == STOCHASTIC
    for a in range(ages):
        counter = (k * ages + a) * w.size  # so that each draw of a run has a counter of its own
        binomial.draw_each(y[S, a], y[FORCE, a], stochastic, key, counter + INFECTED * width, w[INFECTED])
        for i, source in enumerate((y[E, a], w[LEAVE_E], y[I, a], w[LEAVE_I], y[A, a])):
            flow = LEAVE_E + i
            binomial.draw_tabulated(
                source, t.chances, t.exits[a, i], stochastic, key, counter + flow * width, w[flow]
            )
        for j in range(blocks):
            v, flows = rows(y) + (a * blocks + j), rows(w) + j
            new, leave_E, new_I = flows[INFECTED * blocks], flows[LEAVE_E * blocks], flows[NEW_I * blocks]
            leave_I, died, leave_A = flows[LEAVE_I * blocks], flows[DIED * blocks], flows[LEAVE_A * blocks]
            v[S * size] -= new
            v[E * size] += new - leave_E
            v[I * size] += new_I - leave_I
            v[A * size] += leave_E - new_I - leave_A
            v[R * size] += leave_I - died + leave_A
            v[D * size] += died
            onsets[j] += new_I
            ill += v[I * size]
            infected = infected + v[E * size] + v[A * size]
            dead += died
        if keeps_new:
            for j in range(blocks):
                rows(y[NEW, a])[j] = rows(w[NEW_I])[j]

    if noise == REPORTS_ONLY:
        for r in range(t.regions):
            w[ONSETS, r] = np.rint(w[ONSETS, r])
    pi = t.reporting[int(k > RELEASE)]
    counter = k * ages * w.size + REPORTED * width
    binomial.draw_tabulated(w[ONSETS], t.chances, pi, noise != MEAN_FIELD, key, counter, w[REPORTED])
    return total(ill), total(ill + infected), total(dead)


@inline
def _trigger(k: int, t: Tables, rule: Rule, national: float, w: Array) -> None:
    for r in range(t.regions):
        y = 1e5 * w[REPORTED, r] / t.population[r] if rule.kind == REGIONAL else national
        c = w[COUNTER, r]
        if c > 0:
            w[COUNTER, r] = 0 if y < rule.R_off and c >= rule.L and k > RELEASE else c + 1
        elif y >= rule.R_on:
            w[COUNTER, r] = 1


@inline
def _sum(x: Array) -> float:
    found = splat(0.0)
    for j in range(x.size // LANES):
        found += rows(x)[j]
    return float(total(found))


@inline
def _add_to_strata(t: Tables, y: Array, w: Array, column_of: Any, day: Array) -> None:
    """Add each region's OUTPUTS to its column of `day` (outputs, ages or 1, columns). All are in persons."""
    by_age = day.shape[1] > 1
    for r in range(t.regions):
        column = column_of[r]
        if column < 0:
            continue
        for a in range(y.shape[1]):
            row = a if by_age else 0
            for i in range(NEW + 1):
                day[i, row, column] += y[i, a, r]
            # Reports are drawn for a whole region, so an age gets its expected part of them.
            share = y[NEW, a, r] / w[ONSETS, r] if by_age and w[ONSETS, r] > 0 else 1.0 * (a == 0)
            day[NEW + 1, row, column] += share * w[REPORTED, r]
            day[NEW + 2, row, column] += w[LOCKED, r] * t.people[a, r]


@kernel
def run(
    t: Tables,
    M: Mobility,
    s: FittedInputs,
    rule: Rule,
    noise: int,
    key: Any,
    steps: int,
    y: Array,
    w: Array,
    totals: Array,
    by_age: Array,
    by_region: Array,
    column_of: Any,
    strata: Array,
) -> None:
    """Run `steps` days, and fill `totals` in the order of TOTALS.

    Unless they are empty, three arrays get the state after each step. `by_age` (steps, 6, ages) has the
    compartments, and `by_region` (steps, 4, regions) has LOCKED, REPORTED, ONSETS and ILL. To `strata`
    (steps, OUTPUTS, ages or 1, columns) each region is added in its `column_of`, unless that is negative.
    """
    y[:] = 0
    w[:] = 0
    for i in range(t.people.size // LANES):
        rows(y[S])[i] = rows(t.people)[i] - rows(s.exposed)[i]
        rows(y[E])[i] = rows(s.exposed)[i]
    w[COUNTER] = rule.kind != TIMETABLE
    everyone = _sum(t.people)
    infected = 1.0
    ill = died = J = peak = locked_down = later_peak = second_peak = 0.0
    silent, lifted, eased = 0, False, False
    for k in range(steps):
        cost, people = _apply_restrictions(k, t, s, rule, w)
        J += cost
        locked_down += people
        if infected > 0:
            ill, infected, died = _step(k, t, M, s, rule, noise, key, y, w, len(strata) > 0)
        else:
            w[REPORTED], w[ONSETS], died = 0, 0, 0.0
        peak, later_peak = max(peak, ill), max(later_peak, ill * lifted)
        eased = eased or (k >= rule.release and people < everyone - 0.5)
        second_peak = max(second_peak, ill * eased)
        reported = _sum(w[REPORTED])

        if rule.kind == SILENCE:
            silent = silent + 1 if (died if rule.on_deaths else reported) < 0.5 else 0
            if silent >= rule.L and k + 1 >= rule.release:
                w[COUNTER] = 0
                lifted = True
        elif rule.kind != TIMETABLE:
            _trigger(k, t, rule, 1e5 * reported / everyone, w)

        if len(by_region):
            for r in range(t.regions):
                for i in (LOCKED, REPORTED, ONSETS):
                    by_region[k, i, r] = w[i, r]
                by_region[k, ILL, r] = 0
                for a in range(y.shape[1]):
                    by_region[k, ILL, r] += y[I, a, r]
            for i in range(COMPARTMENTS):
                for a in range(y.shape[1]):
                    by_age[k, i, a] = _sum(y[i, a])
        if len(strata):
            _add_to_strata(t, y, w, column_of, strata[k])
    totals[0], totals[1], totals[2], totals[3] = _sum(y[D]), J, everyone - _sum(y[S]), peak
    totals[4], totals[5] = locked_down / everyone, second_peak
    totals[6], totals[7] = lifted, later_peak > t.second_wave
