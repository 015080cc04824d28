"""Poses the choice of four thresholds as a problem for the search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..simd import LANES, Array
from . import equations, uncertainty
from .equations import LEFT, LEVEL, ROWS, X1, X2, X3, H, S, V
from .parameters import THRESHOLDS, Settings

OUTCOMES = ("burden", "stringency", "peak", "deaths", "cost")
BURDEN_UNIT, STRINGENCY_UNIT = 30100, 252.5
MAX_EXPONENT = 690.0  # exp overflows soon after
NO_STATES = np.empty((0, ROWS, LANES))


def cost(burden: ArrayLike, stringency: ArrayLike, peak: ArrayLike, w: ArrayLike, Hc: float) -> Array:
    """Return the cost: burden and stringency weighted by `w`, plus a penalty at the capacity `Hc`.

    From 345 beds over capacity the penalty goes on in a straight line, so that it stays finite and rising.
    """
    over = 2 * (np.rint(peak) - Hc)
    w = np.asarray(w)
    penalty = np.exp(np.minimum(over, MAX_EXPONENT)) * (1 + np.maximum(over - MAX_EXPONENT, 0))
    health = w * np.rint(np.asarray(burden)) / BURDEN_UNIT
    return np.asarray(health + (1 - w) * np.asarray(stringency) / STRINGENCY_UNIT + penalty)


@dataclass(frozen=True)
class Policy:
    """The problem that evaluates thresholds. A row's scenario is an index into `scenarios`."""

    settings: Settings
    highest: float = 1250.0  # that a search gives any threshold
    outcomes = OUTCOMES
    compiled = batched = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The four thresholds, with their bounds in beds."""
        return dict.fromkeys(THRESHOLDS, (0.0, self.highest))

    @cached_property
    def scenarios(self) -> uncertainty.Scenarios:
        """The vaccines and threshold errors that the settings allow for."""
        return uncertainty.scenarios(self.settings)

    @cached_property
    def _tables(self) -> tuple[equations.Constants, Array, int | None]:
        return equations.tabulate(self.settings)

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return the outcomes (n, 5) of thresholds (n, 4), each in its scenario or else in the first."""
        totals = self._run(X, np.zeros(len(X), dtype=int) if scenario is None else scenario, NO_STATES)
        burden, stringency, peak, _ = totals.T
        return np.column_stack([totals, cost(burden, stringency, peak, self.settings.w, self.settings.Hc)])

    def states(self, x: Array, scenario: int = 0) -> Array:
        """Return one run's states (days, rows of `equations`, cohorts), in persons."""
        states = np.zeros((self.settings.horizon + 1, ROWS, LANES))
        self._run(x[None], np.array([scenario]), states)
        return states[..., : len(self.settings.cohorts.ages)]

    def daily(self, x: Array, scenario: int = 0) -> dict[str, Array]:
        """Return one run's outputs at the start of each day. The level and u hold until the next."""
        y = self.states(x, scenario)
        s = self.settings
        level = y[:, LEVEL, 0].astype(int)
        admissions = s.d * s.h * y[:, LEFT]
        by_cohort = {
            "hospital": y[:, H],
            "cum_admissions": admissions,
            "cases": s.d * y[:, [X1, X2, X3, LEFT]].sum(axis=1),
            "susceptible": y[:, S],
            "vaccinated": y[:, V],
            "deaths": s.cohorts.mu * (admissions - y[:, H]),
        }
        control = {"day": np.arange(len(y)), "level": level, "u": np.array([0, s.u1, s.u2])[level]}
        return control | {name: values.sum(axis=1) for name, values in by_cohort.items()}

    def _run(self, X: Array, scenario: NDArray[np.int64], states: Array) -> Array:
        vaccines, factors, _ = self.scenarios
        totals = np.empty((len(X), 4))
        applied = np.ascontiguousarray(X * factors[scenario])
        equations.run(*self._tables, applied, vaccines[scenario], totals, states)
        return totals


def with_hysteresis(X: Array, highest: float) -> Array:
    """Round thresholds to hundredths of a bed, with each for easing a bed or a tenth below its partner."""
    ease, tighten = np.sort(X.reshape(-1, 2), axis=1).round(2).T
    tighten = tighten.clip(0.1, highest)
    ease = np.minimum(ease, (tighten - np.minimum(1, tighten / 10)).round(2))
    return np.column_stack([ease, tighten]).reshape(X.shape)
