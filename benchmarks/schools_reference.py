"""The school-closure model in array operations, written apart from the kernel. It runs on NumPy or on JAX."""

from itertools import pairwise

import numpy as np
from scipy import special, stats
from scipy.integrate import solve_ivp

from epimix.model.schools.parameters import BREAK, OPEN, PARTIAL


class Reference:
    """A state is S by (age, vaccination), and then the nine other compartments by strain too."""

    def __init__(self, country, settings, xp=np, functions=special):
        self.country, self.c, self.xp, self.functions = country, settings, xp, functions
        c, v = settings, np.array([0, 1])[:, None]
        self.P, self.days = country.population, np.arange(c.end_day + 1)
        self.sus, sym, hosp, ifr = country.risks_by_age[..., None, None]
        self.k, self.g = 4 / c.by_strain("incubation_days"), 4 / c.active_days
        self.risk = (
            c.by_strain("transmissibility")
            * self.sus
            * (1 - v * c.ve_infection * (1 - c.by_strain("escape", 0)))
        )
        self.fatal = ifr * (1 - c.ve_death * v) * c.by_strain("death_risk")
        self.admitted = sym * hosp * (1 - c.ve_hospital * v) * c.by_strain("hospital_risk")
        self.Z, self.lengths = c.seed_share * self.P.sum(), c.by_strain("seed_length")
        self.knots = country.first_death_day + c.walk_days * np.arange(country.walk_steps(c) + 1.0)
        self.mobility = [
            (
                1.0 * days,
                np.array([y[max(i - 6, 0) : i + 1].mean() for i in range(len(y))]) ** (2 * c.mobility),
            )
            for days, y in (country.work, country.other)
        ]
        self.w = np.zeros((len(self.days), 5))
        tau, f = country.coverage.days + c.vaccine_delay, country.coverage.values
        cap = max([c.coverage_cap, *f])
        for a in range(5):
            covered = np.clip(self.P.sum() * f - cap * self.P[a + 1 :].sum(), 0, cap * self.P[a]) / self.P[a]
            for i in range(len(f) - 1):
                rate = np.log((1 - covered[i]) / (1 - covered[i + 1])) / (tau[i + 1] - tau[i])
                self.w[tau[i] : tau[i + 1], a] = rate
        self.start = np.zeros(280)
        self.start[:10:2] = self.P * (1 - c.seed_share)

    def sig(self, t, x, y):
        xp, (gap, *others) = self.xp, set(np.diff(x))
        i = xp.searchsorted(x, t, side="right") - 1 if others else xp.floor((t - x[0]) / gap).astype(int)
        i, x, y = xp.clip(i, 0, len(x) - 2), xp.asarray(x), xp.asarray(y)
        u, f0 = xp.clip((t - x[i]) / (x[i + 1] - x[i]), 0, 1), 1 / (1 + np.exp(8))
        return y[i] + (y[i + 1] - y[i]) * (1 / (1 + xp.exp(16 * (0.5 - u))) - f0) / (1 - 2 * f0)

    def attendance(self, values, scenario="historical"):
        status = self.country.status.values
        return (
            1.0 * (status != BREAK)
            if scenario == "schools_open"
            else (status == OPEN) + values[3] * (status == PARTIAL)
        )

    def contacts(self, t, values, s):
        xp, days = self.xp, 1.0 * self.country.status.days
        G = self.sig(t, self.knots, xp.exp(xp.cumsum(xp.concatenate([xp.zeros(1), values[8:]]))))
        h, A = 1 + self.c.eta * (1 - self.sig(t, days, s)), self.sig(t, days, s**2)
        Wk, Ot = (self.sig(t, *series) for series in self.mobility)
        home, school, work, other = self.country.contacts
        return G**2 * (h * home + values[2] * A * school + Wk * work + Ot * other)

    def derivative(self, t, y, values, s, within):
        """`within` is any time inside the step, which says what is being seeded and vaccinated."""
        xp, chi = self.xp, self.c.chi
        S, X = y[:10].reshape(5, 2), y[10:].reshape(5, 2, 3, 9)
        E, I, R = X[..., :4], X[..., 4:8], X[..., 8]
        N = S.sum(axis=1) + X.sum(axis=(1, 2, 3))
        J = (self.c.presymptomatic_infectiousness * E[..., 2:].sum(axis=-1) + I.sum(axis=-1)).sum(axis=1)
        lam = values[0] * self.risk * (self.contacts(t, values, s) @ (J / N[:, None]))[:, None]
        seed = (values[5:8] <= within) * (within < values[5:8] + self.lengths) * self.Z / 10 / self.lengths
        leaving = xp.concatenate([self.k[:, None] * E, self.g * I, (R * (lam @ chi.T))[..., None]], axis=-1)
        entering = xp.concatenate([(lam * (S[..., None] + R @ chi))[..., None], leaving[..., :8]], axis=-1)
        w, moved = xp.asarray(self.w)[xp.asarray(within).astype(int)], np.array([-1, 1])
        dS = -S * lam.sum(axis=-1) + moved * (w * S[:, 0])[:, None]
        dX = entering - leaving + seed[:, None] * (np.arange(9) == 2)
        dX = dX + moved[:, None, None] * (w[:, None, None] * X[:, 0])[:, None]
        return xp.concatenate([dS.ravel(), dX.ravel()])

    def states(self, values, s, rtol=1e-9):
        """By SciPy, started afresh at each day and each jump in seeding."""
        jumps = np.concatenate([values[5:8], values[5:8] + self.lengths])
        times = np.union1d(self.days, jumps[jumps < self.days[-1]])
        y = [self.start]
        for span in pairwise(times):
            run = solve_ivp(
                self.derivative, span, y[-1], "DOP853", args=(values, s, np.mean(span)), rtol=rtol, atol=1e-9
            )
            y.append(run.y[:, -1])
        return np.array(y)[times % 1 == 0]

    def delayed(self, series, weights):
        return self.xp.convolve(series, np.trim_zeros(weights, "b"))[: len(series)]

    def gamma(self, name):
        shape, lags = getattr(self.c, f"{name}_shape"), np.arange(600)
        return stats.gamma.cdf(lags, shape, scale=getattr(self.c, f"{name}_days") / shape)

    @property
    def survey(self):
        """The country's survey, or None. The authors' inputs have at most one."""
        (survey,) = self.country.surveys or [None]
        return survey

    def lags(self, name):
        F = self.gamma(name)
        return np.concatenate([[F[1] - F[0]], (F[2:] - F[:-2]) / 2])

    def outputs(self, states, values):
        xp, survey = self.xp, self.survey
        S, X = states[:, :10].reshape(-1, 5, 2), states[:, 10:].reshape(-1, 5, 2, 3, 9)
        x, ever = self.k * X[..., 3], X.sum(axis=(2, 3, 4))
        inc, N = xp.concatenate([x[:1], (x[1:] + x[:-1]) / 2]), S.sum(axis=2) + ever
        deaths = values[1] * self.delayed((self.fatal * inc).sum(axis=(1, 2, 3)), self.lags("death"))
        admissions = self.delayed((self.admitted * inc).sum(axis=(1, 2, 3)), self.lags("admission"))
        ages = np.array([not survey or survey[1] <= age <= survey[2] for age in (0, 15, 25, 50, 70)])
        return {
            "incidence": inc.sum(axis=(1, 2, 3)),
            "deaths": deaths,
            "deaths_ma7": xp.convolve(deaths, np.full(7, 1 / 7))[: len(deaths)],
            "hospital_admissions": admissions,
            "hospital_occupancy": self.delayed(admissions, 1 - self.gamma("stay")),
            "prop_ever_infected": ever.sum(axis=1) / N.sum(axis=1),
            "prop_ever_infected_age_matched": (ever @ ages) / (N @ ages),
            "prop_vaccinated": (S[..., 1].sum(axis=1) + X[:, :, 1].sum(axis=(1, 2, 3))) / N.sum(axis=1),
        }

    def objective(self, states, values):
        outputs = self.outputs(states, values)
        days, _ = self.country.targets(self.c)
        matched = outputs["prop_ever_infected_age_matched"][self.survey.day if self.survey else 0]
        early = outputs["prop_ever_infected"][self.country.first_death_day]
        return self.score(outputs["deaths_ma7"][days], matched, early, values)

    def score(self, mu, m, early, values):
        xp, lgamma, Phi, survey = self.xp, self.functions.gammaln, self.functions.ndtr, self.survey
        y, r, d, sd = self.country.targets(self.c).values, values[4], values[8:], self.c.walk_sd
        pi = xp.maximum(mu / (mu + r), 1e-16)
        ll = (lgamma(y + r) - lgamma(r) - lgamma(y + 1) + r * xp.log(1 - pi) + y * xp.log(pi)).mean()
        if survey:
            mass = Phi((1 - m) / survey.sd) - Phi(-m / survey.sd)
            ll -= ((survey.prevalence - m) / survey.sd) ** 2 / 2 + xp.log(
                survey.sd * np.sqrt(2 * np.pi) * mass
            )
        walk = -len(d) / 2 * np.log(2 * np.pi * sd**2) - (d**2).sum() / (2 * sd**2)
        return ll + walk - 1e11 * (early > self.c.guard_share)
