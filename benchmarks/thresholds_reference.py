"""The threshold model as Doyle et al. (2024) ran it: all 17 compartments, by solve_ivp restarted daily."""

import numpy as np
from scipy.integrate import solve_ivp

S, E, A, I, P, H, R, Z, Y = (
    0,
    slice(1, 4),
    slice(4, 7),
    slice(7, 10),
    slice(10, 13),
    13,
    slice(14, 17),
    17,
    18,
)


def run(s, thresholds, rtol=1e-5):
    """Burden, stringency, peak and deaths; and the day and level of each change."""
    T10, T01, T21, T12 = thresholds
    d, h, e, g, o = s.d, s.h, 3 * s.epsilon, 3 * s.gamma, 3 * s.omega
    c, n = s.cohorts, len(s.cohorts.ages)
    v = (s.tau * (1 - d) + d) / s.gamma + s.rho * d * h / s.delta
    B = s.R0 / max(np.linalg.eigvals(c.contacts.T * v).real) * c.contacts.T
    leaving = np.array([0, *[e] * 3, *[g] * 9, s.delta, *[o] * 3, 0, 0])[:, None]
    weights = np.array([0] * 4 + [s.tau] * 3 + [1] * 6 + [s.rho] + [0] * 5)
    shares = np.array([1 - d, d * (1 - h), d * h])

    def rates(t, flat, u):
        y = flat.reshape(19, n)
        out, into = leaving * y, np.empty((19, n))
        new = (1 - u) * y[S] / c.population * (B @ (weights @ y))
        into[2:17] = out[1:16]
        into[S], into[1], into[4:11:3] = out[16] - new, new, shares * out[3]
        into[14] = out[6] + out[9] + (1 - c.mu) * out[H]
        into[Z], into[Y] = d * out[3], out[12]
        return (into - out).ravel()

    def advanced(y, days, u):
        return (
            solve_ivp(rates, (0, days), y.ravel(), args=(u,), rtol=rtol, atol=rtol / 10)
            .y[:, -1]
            .reshape(19, n)
        )

    y, V = np.zeros((19, n)), np.zeros(n)
    y[S], y[1] = c.population - c.exposed, c.exposed
    y = advanced(y, 30, 0)
    beds, changes, pending, last, stringency = [y[H].sum()], [], None, 0, 0.0
    level = 1 if beds[0] < T12 else 2
    for t in range(s.horizon):
        if t >= s.vaccine_day:
            dose = s.coverage * c.population / (1 + np.exp(-0.05 * (t - s.vaccine_day - c.roll_out))) - V
            kept, V = 1 - dose / (y[S] + y[R].sum(axis=0)), V + dose
            y[S], y[R] = y[S] * kept, y[R] * kept
        u, now = (0, s.u1, s.u2)[level], beds[-1]
        may_tighten, may_ease = t - last >= s.tighten_gap, t - last >= s.ease_gap and t > 0 and now < beds[-2]
        if pending is None:
            rules = [
                (level == 0 and may_tighten and now > T12, 2),
                (level == 0 and may_tighten and now > T01, 1),
                (level == 1 and may_tighten and now > T12, 2),
                (level == 1 and may_ease and now < T10, 0),
                (level == 2 and may_ease and now < T21, 1),
            ]
            pending = next(((t + s.delay, target) for applies, target in rules if applies), None)
        elif t == pending[0]:
            changes.append(pending)
            (last, level), pending = pending, None
        y, stringency = advanced(y, 1, u), stringency + u * u
        beds.append(y[H].sum())
    return [y[Y].sum(), stringency, max(beds), c.population.sum() - y[:17].sum() - V.sum()], changes
