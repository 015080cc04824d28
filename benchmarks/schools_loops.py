"""The school-closure objective in plain Numba loops, with one-day Runge-Kutta and its inputs tabulated."""

import numpy as np
from numba import njit

from epimix.model.schools.parameters import OPEN, PARTIAL


class Loops:
    def __init__(self, reference):
        self.reference = r = reference
        t, (days, status) = np.arange(0, len(r.days), 0.5), r.country.status
        series = [r.sig(t, days, 1.0 * (status == kind)) for kind in (OPEN, PARTIAL)]
        self.inputs = np.column_stack([*series, *(r.sig(t, *one) for one in r.mobility)])
        self.walk = r.sig(t, r.knots, np.arange(len(r.knots), dtype=float))
        self.lags = np.convolve(
            np.convolve(np.trim_zeros(r.lags("death"), "b"), [0.5, 0.5]), np.full(7, 1 / 7)
        )
        survey = r.survey
        self.ages = np.array([not survey or survey[1] <= age <= survey[2] for age in (0, 15, 25, 50, 70)])
        self.read_on = np.array([survey.day if survey else 0, r.country.first_death_day])
        self.targets = r.country.targets(r.c).days
        self.rates = r.k, r.g, r.c.presymptomatic_infectiousness, r.risk, r.c.chi

    def objective(self, values):
        r = self.reference
        tables = self.inputs, self.walk, r.country.contacts, r.c.eta, r.w, r.Z, r.lengths, r.fatal
        mu, ever, N = _run(values, r.start, self.rates, *tables, self.lags, self.targets, self.read_on)
        return r.score(mu, ever[0] @ self.ages / (N[0] @ self.ages), ever[1].sum() / N[1].sum(), values)


@njit(fastmath=True, error_model="numpy")
def _derivative(y, C, rates, w, seed, J, lam, dy):
    k, g, early, risk, chi = rates
    for b in range(5):
        N = 0.0
        J[b] = 0.0
        for v in range(2):
            N += y[2 * b + v]
            for s in range(3):
                i = 10 + 9 * (6 * b + 3 * v + s)
                J[b, s] += early * (y[i + 2] + y[i + 3]) + y[i + 4] + y[i + 5] + y[i + 6] + y[i + 7]
                for j in range(9):
                    N += y[i + j]
        for s in range(3):
            J[b, s] /= N
    for a in range(5):
        for s in range(3):
            force = 0.0
            for b in range(5):
                force += C[a, b] * J[b, s]
            lam[0, s], lam[1, s] = risk[a, 0, s] * force, risk[a, 1, s] * force
        for v in range(2):
            S, first = y[2 * a + v], 10 + 9 * (6 * a + 3 * v)
            dy[2 * a + v] = -S * (lam[v, 0] + lam[v, 1] + lam[v, 2])
            for s in range(3):
                i, exposed, risk_again = first + 9 * s, S, 0.0
                for u in range(3):
                    exposed += chi[u, s] * y[first + 9 * u + 8]
                    risk_again += chi[s, u] * lam[v, u]
                inflow = lam[v, s] * exposed
                for j in range(8):
                    outflow = (k[s] if j < 4 else g) * y[i + j]
                    dy[i + j], inflow = inflow - outflow, outflow
                dy[i + 2] += seed[s]
                dy[i + 8] = inflow - risk_again * y[i + 8]
        dy[2 * a] -= w[a] * y[2 * a]
        dy[2 * a + 1] += w[a] * y[2 * a]
        for i in range(10 + 54 * a, 37 + 54 * a):
            dy[i] -= w[a] * y[i]
            dy[i + 27] += w[a] * y[i]


@njit(fastmath=True, error_model="numpy")
def _run(values, start, rates, inputs, walk, contacts, eta, w, Z, lengths, fatal, lags, targets, read_on):
    y, trial, slopes = start.copy(), np.empty(280), np.empty((4, 280))
    C, J, lam, seed = np.empty((3, 5, 5)), np.empty((5, 3)), np.empty((2, 3)), np.empty(3)
    heights, p = np.ones(len(values) - 6), values[3]
    heights[1:-1] = np.exp(np.cumsum(values[8:]))
    onsets, ever, N = np.zeros(len(w)), np.zeros((2, 5)), np.zeros((2, 5))
    for day in range(int(values[5:8].min()), len(w) - 1):
        for half in range(3):
            t = 2 * day + half
            knot = int(walk[t])
            G = heights[knot] + (heights[knot + 1] - heights[knot]) * (walk[t] - knot)
            h, A = 1 + eta * (1 - inputs[t, 0] - p * inputs[t, 1]), inputs[t, 0] + p * p * inputs[t, 1]
            for a in range(5):
                for b in range(5):
                    outside = inputs[t, 2] * contacts[2, a, b] + inputs[t, 3] * contacts[3, a, b]
                    mixed = h * contacts[0, a, b] + values[2] * A * contacts[1, a, b] + outside
                    C[half, a, b] = values[0] * G * G * mixed
        for s in range(3):
            seed[s] = Z / 10 / lengths[s] if values[5 + s] <= day < values[5 + s] + lengths[s] else 0.0
        _derivative(y, C[0], rates, w[day], seed, J, lam, slopes[0])
        for stage in range(1, 4):
            for i in range(280):
                trial[i] = y[i] + (1.0 if stage == 3 else 0.5) * slopes[stage - 1, i]
            _derivative(trial, C[(stage + 1) // 2], rates, w[day], seed, J, lam, slopes[stage])
        for i in range(280):
            y[i] += (slopes[0, i] + 2 * slopes[1, i] + 2 * slopes[2, i] + slopes[3, i]) / 6
        for a in range(5):
            for v in range(2):
                for s in range(3):
                    onsets[day + 1] += fatal[a, v, s] * rates[0][s] * y[13 + 9 * (6 * a + 3 * v + s)]
            for n in range(2):
                if read_on[n] == day + 1:
                    ever[n, a] = y[10 + 54 * a : 64 + 54 * a].sum()
                    N[n, a] = ever[n, a] + y[2 * a] + y[2 * a + 1]
    mu = np.zeros(len(targets))
    for n, day in enumerate(targets):
        for lag in range(min(len(lags), day + 1)):
            mu[n] += values[1] * lags[lag] * onsets[day - lag]
    return mu, ever, N + 1e-300
