"""The regional model in vectorised NumPy. It checks the kernel, and is timed against it."""

import numpy as np


def run(land, settings, family, plan, rng=None, steps=1000):
    """Stochastic if it is given a generator. It returns deaths, J and the final state."""
    s, N, (d, l, onset, seed) = settings, land.people.T.astype(np.int64), land.factors
    regions, workers, commutes = len(N), land.workers, land.commutes
    F = np.zeros((regions, regions))
    F[land.commuting.work, land.commuting.home] = land.commuting.people
    by_home = s.mobility == "by_home"
    F += np.diag(workers - F.sum(axis=0) if by_home else workers)
    M = F / F.sum(axis=0 if by_home else 1, keepdims=True)

    sigma0 = after = land.contacts[0]
    release, m = plan["T"] + 15 if family == "lockdown" else 120, plan.get("m", 1)
    if family == "setting":
        sigma0 = land.contacts[1:].sum(axis=0)
        after = np.tensordot([1, plan["uS"], plan["uW"], plan["uO"]], land.contacts[1:], 1)
    old = np.logical_or.outer(land.shielded, land.shielded) & s.shielding
    phases = [(matrix.T.copy(), N @ matrix.sum(axis=1)) for matrix in (sigma0, after * ~old, sigma0 * old)]
    triggered, population = family.endswith("trigger"), N.sum(axis=1)

    draw = rng.binomial if rng else np.multiply
    E = np.floor(seed[:, None] * (N * commutes / workers[:, None]) / (land.p * s.pi_0))
    E = E.astype(np.int64 if rng else float)
    S, I, A, R, D = N - E, 0 * E, 0 * E, 0 * E, 0 * E
    c, J, alive = np.full(regions, int(triggered)), 0.0, True
    for k in range(steps):
        released = k >= release
        locked = c > 0 if released else k >= onset
        level = np.where(locked, 0, m if released else 1)
        factor = level * d + (1 - level) * l
        q = np.where(locked, s.q_lock, plan.get("uW", m) if released else 1)[:, None]
        sigma, contacts = phases[released]
        J += d @ phases[0][1] - factor @ contacts - released * (l @ phases[2][1])
        reported = 0 * c
        if alive:
            z = (s.kappa * I + A) / N
            x = z[:, commutes]
            z[:, commutes] = (M @ (q * x) if by_home else q * (M @ x)) + (1 - q) * x
            force = factor[:, None] * (z @ sigma)
            if released and s.shielding:
                force += l[:, None] * (z @ phases[2][0])
            infected, leave_E = draw(S, np.minimum(s.alpha * force, 1)), draw(E, s.beta)
            leave_I, leave_A = draw(I, s.gamma), draw(A, s.gamma)
            new_I, died = draw(leave_E, land.p), draw(leave_I, land.f)
            S -= infected
            E += infected - leave_E
            I += new_I - leave_I
            A += leave_E - new_I - leave_A
            R += leave_I - died + leave_A
            D += died
            reported = draw(new_I.sum(axis=1), s.pi if k > 120 and s.pi is not None else s.pi_0)
            alive = not rng or E.any() or I.any() or A.any()
        if triggered:
            y = (
                1e5 * reported / population
                if family == "regional-trigger"
                else 1e5 * reported.sum() / population.sum()
            )
            lifts = (y < plan["R_off"]) & (c >= s.L) & (k > 120)
            c = np.where(c > 0, np.where(lifts, 0, c + 1), y >= plan["R_on"])
    return D.sum(), J, np.array([S, E, I, A, R, D])
