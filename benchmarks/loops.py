"""All 288 states in plain Numba loops, by Runge-Kutta at one day."""

import numpy as np
from numba import njit

from .reference import WEIGHT


class Loops:
    def __init__(self, reference):
        self.reference = r = reference
        half_days = np.arange(r.start, r.end + 0.25, 0.5)
        self.shares = np.array([r.shares(t).copy() for t in half_days])
        self.imports = np.array([r.imports(t) for t in half_days])
        # The five contact matrices that the stages meet: on the eve, half a day on, Phase 2, and so on.
        self.times = [r.start, r.start + 0.5, r.start + 1, r.T + 0.5, r.T + 1]
        self.matrix = np.searchsorted(self.times, half_days, side="right") - 1

    def matrices(self, x):
        return np.array(
            [(self.reference.beta_sus[:, None] * self.reference.contacts(t, x)).T for t in self.times]
        )

    def deaths(self, matrices):
        r = self.reference
        rates = (r.alpha, r.nu, r.gamma, r.delta, r.f)
        return _run(
            r.baseline.state, matrices, self.matrix, self.shares, self.imports, *rates, r.T - r.start
        )[0]


@njit(fastmath=True, error_model="numpy", inline="always")
def _rates(y, K, p, imports, alpha, nu, gamma, delta, f, work, dy):
    for a in range(16):
        work[0, a] = work[1, a] = work[2, a] = 0.0
    for row in range(18):
        for a in range(16):
            work[0, a] += y[row, a]
            work[1, a] += WEIGHT[row] * y[row, a]
    for b in range(16):
        prevalence = work[1, b] / work[0, b]
        for a in range(16):
            work[2, a] += K[b, a] * prevalence
    for a in range(16):
        dy[0, a] = -work[2, a] * y[0, a]
        dy[1, a] = work[2, a] * y[0, a] - alpha * y[1, a]
        dy[17, a] = 0.0
    for c in range(5):
        for a in range(16):
            dy[2 + c, a] = p[c, a] * alpha * y[1, a] - nu * y[2 + c, a]
            dy[7 + c, a] = nu * y[2 + c, a] - gamma[c] * y[7 + c, a]
            dy[12 + c, a] = gamma[c] * y[7 + c, a] - delta[c] * y[12 + c, a]
            dy[17, a] += (1 - f[c, a]) * delta[c] * y[12 + c, a]
        if imports > 0:
            for a in range(16):
                dy[12 + c, a] += imports / 16 * p[c, 15 if c < 3 else a]


@njit(fastmath=True, error_model="numpy")
def _run(start, matrices, matrix, shares, imports, alpha, nu, gamma, delta, f, release):
    y, trial, update, dy, work = start.copy(), start.copy(), start.copy(), start.copy(), np.empty((3, 16))
    flat_y, flat_trial, flat_update, flat_dy = y.ravel(), trial.ravel(), update.ravel(), dy.ravel()
    deaths = at_test = highest = 0.0
    for day in range(len(imports) // 2):
        for stage in range(4):
            t = 2 * day + (stage + 1) // 2
            _rates(trial, matrices[matrix[t]], shares[t], imports[t], alpha, nu, gamma, delta, f, work, dy)
            weight, reach = (1 / 6, 1 / 3, 1 / 3, 1 / 6)[stage], (0.5, 0.5, 1.0, 0.0)[stage]
            for i in range(288):
                flat_update[i] += weight * flat_dy[i]
                flat_trial[i] = flat_y[i] + reach * flat_dy[i]
        for i in range(288):
            flat_y[i] = flat_trial[i] = flat_update[i]
        onsets = 0.0
        for c in range(5):
            for a in range(16):
                deaths += f[c, a] * delta[c] * y[12 + c, a]
                onsets += y[2 + c, a]
        if day + 1 == release + 14:
            at_test = onsets
        elif day + 1 > release + 14:
            highest = max(highest, onsets)
    return deaths, highest / at_test
