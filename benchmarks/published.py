"""Do posterior medians of deaths per million lie inside the 95% intervals of Ragonnet et al. (2020)?

--data is one country's folder of the europe-2020 pack. Three samplers get that paper's likelihood and priors:
the default; importance sampling from the priors, which shares no code with it; and the authors' own, with
every chain started at the published best fit, as their last runs were. The plans are the published ones.
A second table has the default fit's time on one core, and its best log-likelihood beside the published fit's.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logit

from epimix.jobs import calibrate
from epimix.jobs.models.mixing.calibration_study import StudyCalibration
from epimix.jobs.options.calibrate import CalibrateOptions
from epimix.jobs.verbs.inputs import resolve
from epimix.model.mixing.draws import DrawnPolicy, Draws, Trajectory
from epimix.model.mixing.equations import DEATHS
from epimix.optim.driver import drive
from epimix.optim.mcmc.adaptive import StudyMetropolis
from epimix.optim.mcmc.priors import Priors
from epimix.optim.parallel.pool import Pool
from epimix.optim.scenarios import in_each

from .common import arguments, policy, report

DRAWS, FROM_THE_PRIORS = 1000, 200_000
# Ragonnet et al.: before 1 October, then by age and by location, for 6 and 12 months, for deaths and for YLL.
PUBLISHED = {
    "BEL": "519-1090 314-480 315-486 208-436 209-441 840-1401 888-1485 478-1080 498-1132",
    "FRA": "373-808 326-580 329-582 288-565 292-573 1054-1803 1065-1805 871-1766 875-1773",
    "ITA": "458-900 524-1069 637-1215 431-735 415-753 2709-4886 2710-4880 2225-3871 2294-3989",
    "ESP": "325-1027 357-767 358-784 329-704 335-706 1075-2145 1081-2163 1055-2031 1057-2034",
    "SWE": "486-662 205-388 203-391 192-368 193-385 868-1260 924-1287 733-1248 731-1253",
    "GBR": "449-833 599-848 659-925 564-839 590-874 1226-1679 1229-1682 1055-1627 1071-1655",
}


def by_importance(fit, rng):
    def drawn(p):
        if p.kind == "uniform":
            return rng.uniform(p.low, p.high, FROM_THE_PRIORS)
        return stats.truncnorm((p.low - p.a) / p.b, np.inf, p.a, p.b).rvs(FROM_THE_PRIORS, rng)

    X = np.column_stack([drawn(prior) for prior in fit.priors.values()])
    weights = np.exp(np.concatenate([fit.problem.evaluate(part)[:, 0] for part in np.split(X, 100)]))
    return rng.choice(X, DRAWS, p=weights / weights.sum()), weights.sum() ** 2 / (weights @ weights)


def from_the_best_fit(fit, given, rng):
    p, pool = Priors(fit.priors.values()), Pool()
    x = np.array([given.get(name, (prior.low + prior.high) / 2) for name, prior in fit.priors.items()])

    class Restarted(StudyMetropolis):
        def _initialise(self, state, rng):
            super()._initialise(state, rng)
            state.mean[:] = np.where(p.normal, np.log(x - p.low), logit((x - p.low) / (p.high - p.low)))
            state.points = self.segment.points(state.mean)

    sampler = Restarted(fit.problem, p, pool, 1)
    state = sampler.start(7)
    drive(sampler, state, pool, 5000)
    return (
        rng.choice(np.vstack(sampler.posterior(state).draws), DRAWS, replace=False),
        state.r_hat,
        state.effective_size,
    )


def deaths(args, X, plans):
    """(9, draws), per million."""
    draws, each, best = Draws(X[:, :16].copy()), range(DRAWS), policy(args)
    past = in_each(Trajectory(best, draws, planned=False).evaluate, np.ones((1, 16)), each)
    found = [past.reshape(DRAWS, -1, 9)[:, :-1, DEATHS].sum(axis=1)]
    for (by, months), rows in plans.groupby(["mode", "months"]):
        problem = DrawnPolicy(policy(args, by=by, months=months), draws)
        Y = in_each(problem.evaluate, rows[list(problem.variables)].to_numpy(), each)
        found += list(Y[..., problem.outcomes.index("deaths")].T)
    return np.array(found) / best.baseline.demography.population.sum() * 1e6


def main():
    args = arguments(__doc__, repeats=1)
    folder, rng = Path(args.data or "").absolute(), np.random.default_rng(1)
    if folder.name not in PUBLISHED:
        print("The comparison needs --data: a folder of the europe-2020 pack.\n")
        return
    plans = pd.read_csv(folder.parent / "published_plans.csv").query("iso3 == @folder.name")
    plans = plans.sort_values(["mode", "months", "objective"])
    request = resolve(CalibrateOptions, args.inputs)
    inputs = request.read()
    fit, default = StudyCalibration(inputs, request.options), calibrate(**args.inputs)
    weighed, size = by_importance(fit, rng)
    restarted, r_hat, restarted_size = from_the_best_fit(fit, inputs.values, rng)
    verdict = default._verdict()
    samples = {
        "default": (default.draws.to_numpy()[:DRAWS], verdict["r_hat"], verdict["effective_size"]),
        "importance": (weighed, np.nan, size),
        "from the best fit": (restarted, r_hat, restarted_size),
    }

    labels = ["before", *(f"{p.mode}, {p.months} months, {p.objective}" for p in plans.itertuples())]
    rows = [
        {"deaths": label, "published": band}
        for label, band in zip(labels, PUBLISHED[folder.name].split(), strict=True)
    ]
    rows += [{"deaths": "R-hat"}, {"deaths": "effective size"}]
    for name, (X, *diagnostics) in samples.items():
        for row, values in zip(rows, deaths(args, X, plans), strict=False):
            low, median, high = np.percentile(values, [2.5, 50, 97.5])
            least, most = map(float, row["published"].split("-"))
            row[name] = f"{'' if least <= median <= most else 'OUT '}{median:.0f} ({low:.0f}-{high:.0f})"
        rows[-2][name], rows[-1][name] = map(float, diagnostics)
    report(args, rows)
    effort = {"country": folder.name, "seconds": default.seconds, "iterations": default.iterations}
    effort |= {"R-hat": f"{verdict['r_hat']:.3f}", "effective size": verdict["effective_size"]}
    best = {f"log-likelihood, {whose}": f"{x:.3f}" for whose, x in default._as_json()["given_fit"].items()}
    report(args, [effort | best], "the default fit")


if __name__ == "__main__":
    main()
