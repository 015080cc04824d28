"""Computes what the model is fitted by: the reporting rate, early growth, and each region's weekly cases."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..simd import Array
from . import families
from .epidemic import Epidemic
from .equations import MEAN_FIELD, REPORTED
from .metapopulation import Factors

FATALITY = 0.009  # of all infections with symptoms
MAX_LAG, MIN_OVERLAP = 28, 21  # days
SEED_STEP, LOCKDOWN_STEP = 4, 12  # these end on 15 and 23 March
ALPHA = (0.03, 0.15)
D, L, ONSET = (0.2, 3.0), (0.02, 0.4), (13.0, 31.0)


class Reporting(NamedTuple):
    """The reporting rate `pi`, with the lag in days from cases to deaths and their correlation at it."""

    lag: int
    correlation: float
    pi: float


def lagged(
    case_days: NDArray[np.int64], cases: Array, death_days: NDArray[np.int64], deaths: Array, lag: int
) -> Array:
    """Return (3, days) from cumulative series: the days, their new cases, and new deaths `lag` days on."""
    days = np.arange(max(case_days[0], death_days[0] - lag), min(case_days[-1], death_days[-1] - lag) + 1)
    totals = np.interp(days, case_days, cases), np.interp(days + lag, death_days, deaths)
    return np.array([days[1:], *np.diff(totals)])


def reporting(
    case_days: NDArray[np.int64], cases: Array, death_days: NDArray[np.int64], deaths: Array
) -> Reporting | None:
    """Estimate the reporting rate from cumulative series, at the lag with the highest correlation.

    Return None if the series overlap too little or never change.
    """
    found = []
    for lag in range(MAX_LAG + 1):
        _, new, dead = lagged(case_days, cases, death_days, deaths, lag)
        if len(new) >= MIN_OVERLAP and new.std() * dead.std() * dead.sum() > 0:
            found.append(Reporting(lag, np.corrcoef(new, dead)[0, 1], FATALITY * new.sum() / dead.sum()))
    return max(found, key=lambda each: each.correlation, default=None)


def growth(cumulative: Array) -> float:
    """Return the daily growth rate: the least-squares slope of the logarithm of cumulative cases."""
    t = np.arange(len(cumulative)) - (len(cumulative) - 1) / 2
    return float((t * np.log(cumulative.clip(1e-9))).sum() / (t * t).sum())


@dataclass(frozen=True)
class Growth:
    """The growth rate from 15 to 23 March as a function of alpha, with no intervention and every d at 1."""

    epidemic: Epidemic  # with an alpha of 1
    seed: Array
    noise: int
    outcomes = ("growth",)
    compiled = batched = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The transmission probability alpha, with its bounds."""
        return {"alpha": ALPHA}

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Return the growth rate (n, 1) for each alpha, in the replicate that its scenario names."""
        rule = self.epidemic.rule(families.LOCKDOWN, families.NO_INTERVENTION)
        Y = np.empty((len(X), 1))
        for i, (alpha, replicate) in enumerate(zip(X[:, 0], scenario.tolist(), strict=True)):
            d = np.full(len(self.seed), alpha)  # only the product of the two matters
            factors = Factors(d, d, 0 * d, self.seed)
            run = self.epidemic.run(
                rule, self.noise, replicate, steps=LOCKDOWN_STEP + 1, traced=True, factors=factors
            )
            Y[i] = growth(run.by_region[:, REPORTED].sum(axis=1).cumsum()[SEED_STEP:])
        return Y


@dataclass(frozen=True)
class WeeklyCases:
    """The least-squares problem from each region's log d, log l and onset to log(1 + weekly cases)."""

    epidemic: Epidemic
    seed: Array
    observed: Array  # (regions, weeks from 16 March)
    compiled = batched = True

    @cached_property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The three variables of each region in turn, with their bounds."""
        bounds: dict[str, Any] = {"log_d": np.log(D), "log_l": np.log(L), "onset": ONSET}
        regions = range(len(self.seed))
        return {f"{name}_{r}": (low, high) for r in regions for name, (low, high) in bounds.items()}

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """A name for the residual of each region in each week."""
        return tuple(f"residual_{i}" for i in range(self.observed.size))

    def factors(self, x: Array) -> Factors:
        """Return the regional factors that a vector of variables stands for."""
        log_d, log_l, onset = x.reshape(-1, 3).T
        return Factors(np.exp(log_d), np.exp(log_l), onset.copy(), self.seed)

    def residuals(self, factors: Factors) -> Array:
        """Return the mean-field model's log(1 + weekly cases) less the observed, as (regions, weeks)."""
        rule = self.epidemic.rule(families.LOCKDOWN, {})
        steps = SEED_STEP + 1 + 7 * self.observed.shape[1]
        run = self.epidemic.run(rule, MEAN_FIELD, steps=steps, traced=True, factors=factors)
        weekly = run.by_region[SEED_STEP + 1 :, REPORTED].reshape(-1, 7, len(self.seed)).sum(axis=1).T
        return np.asarray(np.log1p(weekly) - np.log1p(self.observed))

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Return the residuals (n, regions * weeks) of each row of `X`."""
        return np.array([self.residuals(self.factors(x)).ravel() for x in X])
