"""Phases 2 and 3 of the mixing model in plain NumPy and SciPy.

This checks the kernels in the tests, and is what they are timed against. It takes a baseline's raw
inputs and the published tables by age, and shares no arithmetic with the package.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from epimix.model.mixing import parameters as tables

WEIGHT = np.array([0, 0, *[0.7] * 5, 0.7, 1, 1, 1, 1, 0.7, 1, 0.2, 0.2, 0.2, 0])


def knot(t, times, values):
    if t <= times[0]:
        return values[0]
    for (t0, y0), (t1, y1) in pairwise(zip(times, values, strict=True)):
        if t < t1:
            return y0 + (y1 - y0) / (1 + math.exp(-16 * ((t - t0) / (t1 - t0) - 0.5)))
    return values[-1]


class Reference:
    def __init__(self, baseline, by, months):
        self.baseline, self.by = baseline, by
        self.par = par = baseline.parameters
        self.weight = np.where(np.arange(18) == 2, baseline.immunity.asymptomatic_before_onset, WEIGHT)
        self.start = baseline.decision - 1
        self.T = baseline.decision + math.ceil(months * 365 / 12)
        self.end = max(baseline.decision + 455, self.T + 90)

        census, e = baseline.demography.census, baseline.demography.life_expectancy
        self.population = np.append(census[:15], census[15:].sum())
        self.years = np.append(e[:15], e[15:].mean())
        self.C = np.where(baseline.demography.contacts > 1e-30, baseline.demography.contacts, 0)
        self.after = np.repeat([1, 1 - par.elderly_reduction], [12, 4])
        self.beta_sus = par.transmission_probability * tables.SUSCEPTIBILITY

        q = census[16:].sum() / census[15:].sum()
        ifr = np.append(tables.FATALITY_TO_74, 0.02276 * (1 - q) + 0.07274 * q) * par.ifr_multiplier
        self.sym = np.minimum(1, tables.SYMPTOMATIC * par.symptomatic_multiplier)
        self.hosp = self.sym * np.minimum(1, tables.ADMITTED * par.hospital_multiplier)
        self.p = np.array([1 - self.sym, self.sym, self.sym, 0.83 * self.hosp, 0.17 * self.hosp])
        self.mild = self.sym - self.hosp
        die_icu = np.minimum(ifr, 0.5 * self.p[4])
        die_ward = np.minimum(ifr - die_icu, self.p[3])
        self.f = np.zeros((5, 16))
        self.f[3], self.f[4] = die_ward / self.p[3], die_icu / self.p[4]
        if not baseline.capped:
            self.f[0] = np.minimum(1, (ifr - die_icu - die_ward) / self.p[0])

        self.alpha = self.nu = 2 / par.incubation_days
        self.gamma = 1 / np.array([0.333 * par.active_days] * 3 + [7.7, 10.5])
        self.delta = 1 / np.array([0.667 * par.active_days] * 3 + [12.8, 13.3])
        # The flows whose rates are the same at all ages, as one matrix product.
        self.flows = np.diag([0, -self.alpha, *[-self.nu] * 5, *-self.gamma, *-self.delta, 0])
        self.flows[7:17, 2:12] += np.diag([*[self.nu] * 5, *self.gamma])
        self.recovery = (1 - self.f) * self.delta[:, None]

    def detection(self, t):
        par = self.par
        rise = (1 + math.tanh(par.detection_shape * (t - par.detection_midpoint_day))) / 2
        return par.detection_start + (par.detection_end - par.detection_start) * rise

    def shares(self, t):
        np.maximum(0, self.sym * self.detection(t) - self.hosp, out=self.p[2])
        np.subtract(self.mild, self.p[2], out=self.p[1])
        return self.p

    def contacts(self, t, x, outside=0.81):
        if self.by == "age":
            m, g = (
                knot(t, (self.start, self.start + 1, self.T, self.T + 1), (np.ones(16), x, x, self.after)),
                np.ones(3),
            )
        else:
            m, g = self.after, knot(t, (self.T, self.T + 1), (x**2, np.ones(3)))
        return np.outer(m, m) * (self.C[0] + outside * np.tensordot(g, self.C[1:], 1))

    def imports(self, t):
        days = range(self.T, self.T + 4)
        return knot(t, days, [0, *(5 / (0.41375 * self.detection(day)) for day in days[1:3]), 0])

    def rates(self, t, flat, x, steady):
        """`steady` is the transmission matrix in a stretch where it is constant, else None."""
        y = flat.reshape(18, 16)
        transmission = self.beta_sus[:, None] * self.contacts(t, x) if steady is None else steady
        infections = y[0] * (transmission @ (self.weight @ y / y.sum(axis=0)))
        p = self.shares(t)
        dy = self.flows @ y
        dy[0] = -infections
        dy[1] += infections
        dy[2:7] += p * (self.alpha * y[1])
        dy[17] = (self.recovery * y[12:17]).sum(axis=0)
        if self.T < t < self.T + 3:
            dy[12:15] += self.imports(t) / 16 * p[:3, 15:]
            dy[15:17] += self.imports(t) / 16 * p[3:]
        return dy.ravel()

    def states(self, x, rtol):
        """(days, 18, 16) from the eve of the decision. The solver stops wherever an input changes."""
        T, days = self.T, [self.baseline.state.reshape(1, -1)]
        for first, last in pairwise(sorted({self.start, self.start + 1, T, T + 1, T + 3, self.end})):
            steady = (
                None if first in (self.start, T) else self.beta_sus[:, None] * self.contacts(first + 0.5, x)
            )
            readings = np.arange(first + 1, last + 1)
            run = solve_ivp(
                self.rates,
                (first, last),
                days[-1][-1],
                t_eval=readings,
                args=(x, steady),
                rtol=rtol,
                atol=rtol / 10,
            )
            days.append(run.y.T)
        return np.concatenate(days).reshape(-1, 18, 16)

    def objectives(self, y):
        deaths = (self.f * self.delta[:, None] * y[1:, 12:17].sum(axis=0)).sum(axis=0)
        incidence = y[self.T + 14 - self.start :, 2:7].sum(axis=(1, 2))
        return {
            "deaths": deaths.sum(),
            "yll": deaths @ self.years,
            "herd_ratio": incidence[1:].max() / incidence[0],
        }

    def outcomes(self, x, rtol=1e-9):
        x = np.asarray(x, dtype=float)
        y = self.states(x, rtol)
        at_release = y[self.T - self.start]
        infectious_days = self.weight[2:7] / self.nu + WEIGHT[7:12] / self.gamma + WEIGHT[12:17] / self.delta
        G = (self.beta_sus * at_release[0])[:, None] * self.contacts(self.T + 2, x)
        G *= infectious_days @ self.shares(self.T) / at_release.sum(axis=0)
        lost = self.C.sum(axis=0) - self.contacts(self.T - 0.5, x, outside=1)
        return self.objectives(y) | {
            "r_eff": np.abs(np.linalg.eigvals(G)).max(),
            "hospital_peak": (y[1:, 15] + y[1:, 16] + 2.8 / 10.5 * y[1:, 11]).sum(axis=1).max(),
            "icu_peak": y[1:, 16].sum(axis=1).max(),
            "immune_share": at_release[17].sum() / at_release.sum(),
            "social_cost": (self.T - self.baseline.decision) * self.population @ lost.sum(axis=1),
        }
