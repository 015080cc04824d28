"""Scores a fit on the weeks that follow those it was fitted to."""

import numpy as np
from scipy.special import ndtri

from ....model.regions import families
from ....model.regions.epidemic import Epidemic
from ....model.regions.equations import MEAN_FIELD, REPORTED, D
from ....model.regions.fitting import SEED_STEP
from ....model.regions.parameters import FIRST_DAY, RELEASE
from ....optim import predictive
from ....optim.problem import Array
from ...readers.datasets.population import MOST_PEOPLE
from ...results.fit_check import Rows
from .inputs import Series

MOST_WEEKS = 5
NUDGE = 1.01  # of d and l, for the model's gradient
DEVIATES = ndtri((np.arange(1000) + 0.5) / 1000)  # evenly spaced quantiles, in place of random draws


def scores(epidemic: Epidemic, cases: Series, deaths: Series | None, weeks: int) -> Rows:
    """Score each series on its whole weeks after the first `weeks`, for as long as the lockdown lasts."""
    ends = np.arange(SEED_STEP, RELEASE, 7)[: weeks + MOST_WEEKS + 1]  # the steps that end a week
    best, rule = epidemic.metapop.factors, epidemic.rule(families.LOCKDOWN, {})
    nudged = (
        best._replace(d=best.d * NUDGE),
        best._replace(l=best.l * NUDGE),
        best._replace(onset=best.onset + 1),
    )
    runs = [
        epidemic.run(rule, MEAN_FIELD, steps=RELEASE, traced=True, factors=each) for each in (best, *nudged)
    ]
    # Its shape is (runs, places, steps).
    reported = np.array([run.by_region[:, REPORTED].T.cumsum(axis=1) for run in runs])
    series = {"cases": (cases._replace(counts=cases.counts.sum(axis=1)), reported.sum(axis=1, keepdims=True))}
    if reported.shape[1] > 1:
        series["regional_cases"] = cases, reported
    if deaths and deaths.days[0] <= FIRST_DAY + ends[weeks - 2]:  # to which no factor was fitted
        series["deaths"] = deaths, runs[0].by_age[:, D].sum(axis=1)[None, None]
    found = {}
    for name, ((days, counts), model) in series.items():
        steps = ends[(days[0] <= FIRST_DAY + ends) & (FIRST_DAY + ends <= days[-1])]
        fitted = int((steps[1:] <= ends[weeks]).sum())
        if fitted < len(steps) - 1:
            seen = [np.interp(FIRST_DAY + steps, days, each) for each in counts.reshape(len(days), -1).T]
            found[name] = _score(np.diff(seen).clip(0), np.diff(model[..., steps]), fitted)._asdict()
    return found


def _score(seen: Array, runs: Array, fitted: int) -> predictive.ForecastScore:
    """Score the weekly counts, (places, weeks), that follow the `fitted` ones.

    The first of `runs` is the fit's, and each other has one factor nudged. The prediction interval is that of
    linearised least squares: log(1 + count) is normal, with the variance of the place's own residuals times
    one plus the week's leverage.
    """
    expected, *nudged = np.log1p(runs)
    residuals = (np.log1p(seen) - expected)[:, :fitted]
    variance = (residuals**2).sum(axis=1, keepdims=True) / (fitted - len(nudged))
    if nudged:
        gradients = np.moveaxis(nudged - expected, 0, -1)  # (places, weeks, factors)
        variance = variance * (
            1 + ((gradients[:, fitted:] @ np.linalg.pinv(gradients[:, :fitted])) ** 2).sum(axis=2)
        )
    logs = expected[:, fitted:] + DEVIATES[:, None, None] * np.sqrt(variance)
    reports = np.expm1(logs.clip(0, np.log(MOST_PEOPLE)))
    times = np.arange(seen.shape[1], dtype=float)
    naive = [predictive.naive_quantiles(times[:fitted], each[:fitted], times[fitted:]) for each in seen]
    return predictive.score(seen[:, fitted:].ravel(), reports.reshape(len(DEVIATES), -1), np.hstack(naive))
