"""Computes the objective of Ragonnet et al. (2025) by its terms, and poses its likelihood for samplers."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ...jit.compiler import kernel
from ..likelihood import PartlyFixed
from ..simd import Array
from .country import Series, Survey
from .epidemic import Epidemic
from .equations import DEATHS_MA7, EVER
from .parameters import DELTA, DISPERSION

TERMS = ("ll_deaths", "ll_sero", "ll_guard", "ll_walk")
GUARD = -1e11
FLOOR = 1e-16


@kernel
def _negative_binomial(days: NDArray[np.int64], observed: Array, model: Array, r: float) -> float:
    """Sum the log-probabilities with the paper's floor, rounded as its authors' program rounds it."""
    ll = -len(days) * math.lgamma(r)
    for day, y in zip(days, observed):  # noqa: B905 (Numba's zip has no strict)
        pi = 1 - (1 - max(model[day] / (model[day] + r), FLOOR))
        ll += math.lgamma(y + r) - math.lgamma(y + 1) + r * math.log1p(-pi) + y * math.log(pi)
    return ll


def _truncated_normal(survey: Survey, m: float) -> float:
    z = (survey.prevalence - m) / survey.sd
    sd = survey.sd
    mass = (math.erf((1 - m) / sd / math.sqrt(2)) + math.erf(m / sd / math.sqrt(2))) / 2
    return -z * z / 2 - math.log(sd * math.sqrt(2 * math.pi) * mass)


class Objective:
    """The paper's objective for one country. If `mean`, all the deaths weigh as one observation.

    `surveys` are those of the country's that count, by their indices. Each is an independent observation.
    """

    def __init__(self, epidemic: Epidemic, targets: Series, surveys: Sequence[int], *, mean: bool) -> None:
        self.epidemic, self.targets = epidemic, targets
        self.surveys = {i: epidemic.country.surveys[i] for i in surveys}
        self.weight = 1 / len(targets.days) if mean else 1.0
        self._first = epidemic.country.first_death_day

    def data_terms(self, values: Array) -> tuple[float, float, float]:
        """Return the log-likelihood terms of deaths, the surveys and the guard, or NaNs if the run fails.

        The guard rules out runs in which too many were infected by the first deaths.
        """
        epidemic = self.epidemic
        run = epidemic.run(values, epidemic.attendance(values))
        daily = run.daily
        if not 0 <= daily[EVER, -1] < 1.001:
            return math.nan, math.nan, math.nan
        surveys = self.surveys.values()
        return (
            self.weight * _negative_binomial(*self.targets, daily[DEATHS_MA7], values[DISPERSION]),
            math.fsum(map(_truncated_normal, surveys, epidemic.surveyed_shares(values, run, surveys))),
            GUARD if daily[EVER, self._first] > epidemic.settings.guard_share else 0.0,
        )

    def terms(self, values: Array) -> dict[str, float]:
        """Return each of the TERMS by name, and their sum as `objective`."""
        d = values[DELTA:]
        sd = self.epidemic.settings.walk_sd
        walk = -len(d) / 2 * math.log(2 * math.pi * sd**2) - float((d * d).sum()) / (2 * sd**2)
        found = dict(zip(TERMS, (*self.data_terms(values), walk), strict=True))
        return found | {"objective": sum(found.values())}


class Likelihood(PartlyFixed):
    """The log-likelihood of the data, as a problem. The random walk's term is left to the priors."""

    compiled = regularised = True
    outcomes = ("log_likelihood",)

    def __init__(
        self, objective: Objective, variables: Mapping[str, tuple[float, float]], fixed: Mapping[str, float]
    ) -> None:
        super().__init__(objective.epidemic.names, variables, fixed)
        self.objective = objective

    def warm_up(self) -> None:
        """Compile or load the kernels, by one run."""
        self.objective.data_terms(np.array([*self.objective.epidemic.unfitted.values()]))

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return the log-likelihood (n, 1) of each row of `X` (n, variables)."""
        return np.array([[sum(self.objective.data_terms(values))] for values in self.with_fixed(X)])


class Expected:
    """The problem that maps all the parameters to the deaths on some days, and then to surveys' shares."""

    batched = True

    def __init__(self, epidemic: Epidemic, days: NDArray[np.int64], surveys: list[Survey]) -> None:
        self.epidemic, self.days, self.surveys = epidemic, days, surveys
        self.variables = dict.fromkeys(epidemic.names, (-math.inf, math.inf))
        self.outcomes = (
            *(f"deaths on day {day}" for day in days.tolist()),
            *(f"survey {i}" for i in range(len(surveys))),
        )

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return the expected reports (n, days + surveys) of each row of parameters."""
        return np.array([*map(self._expected, X)])

    def _expected(self, values: Array) -> list[float]:
        run = self.epidemic.run(values, self.epidemic.attendance(values))
        return [*run.daily[DEATHS_MA7, self.days], *self.epidemic.surveyed_shares(values, run, self.surveys)]
