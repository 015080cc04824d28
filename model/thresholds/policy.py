"""Four thresholds in, and a strategy's outcomes out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..simd import LANES, Array
from . import doubts, equations
from .equations import LEVEL, ROWS, H, S, V, Y, Z
from .parameters import FATALITY, THRESHOLDS, Settings

OUTCOMES = ("burden", "stringency", "peak", "deaths", "cost")
BURDEN_UNIT, STRINGENCY_UNIT = 30100, 252.5
STEEPEST = 690.0  # exp overflows soon after
NO_STATES = np.empty((0, ROWS, LANES))


def cost(burden: ArrayLike, stringency: ArrayLike, peak: ArrayLike, w: ArrayLike, Hc: float) -> Array:
    """From 345 beds over capacity the wall goes on in a straight line, so that it stays finite and rising."""
    over, w = 2 * (np.rint(peak) - Hc), np.asarray(w)
    wall = np.exp(np.minimum(over, STEEPEST)) * (1 + np.maximum(over - STEEPEST, 0))
    return np.asarray(
        w * np.rint(np.asarray(burden)) / BURDEN_UNIT + (1 - w) * np.asarray(stringency) / STRINGENCY_UNIT + wall
    )


@dataclass(frozen=True)
class Policy:
    """A row's scenario is one of `doubts.scenarios`."""

    settings: Settings
    highest: float = 1250.0  # that a search gives any threshold
    outcomes = OUTCOMES
    compiled = batched = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        return dict.fromkeys(THRESHOLDS, (0.0, self.highest))

    @cached_property
    def scenarios(self) -> doubts.Scenarios:
        return doubts.scenarios(self.settings)

    @cached_property
    def _laid_out(self) -> tuple[equations.Constants, Array]:
        return equations.laid_out(self.settings)

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        totals = self._run(X, np.zeros(len(X), dtype=int) if scenario is None else scenario, NO_STATES)
        burden, stringency, peak, _ = totals.T
        return np.column_stack([totals, cost(burden, stringency, peak, self.settings.w, self.settings.Hc)])

    def states(self, x: Array, scenario: int = 0) -> Array:
        """(days, rows of `equations`, cohorts)."""
        states = np.zeros((self.settings.horizon + 1, ROWS, LANES))
        self._run(x[None], np.array([scenario]), states)
        return states[..., :3]

    def daily(self, x: Array, scenario: int = 0) -> dict[str, Array]:
        """At the start of each day. The level and u are those in force until the next."""
        y, s = self.states(x, scenario), self.settings
        level = y[:, LEVEL, 0].astype(int)
        sums = {"hospital": H, "cum_admissions": Y, "cases": Z, "susceptible": S, "vaccinated": V}
        return {
            "day": np.arange(len(y)),
            "level": level,
            "u": np.array([0, s.u1, s.u2])[level],
            **{name: y[:, row].sum(axis=1) for name, row in sums.items()},
            "deaths": (FATALITY * (y[:, Y] - y[:, H])).sum(axis=1),
        }

    def _run(self, X: Array, scenario: NDArray[np.int64], states: Array) -> Array:
        (vaccines, factors, _), totals = self.scenarios, np.empty((len(X), 4))
        applied = np.ascontiguousarray(X * factors[scenario])
        equations.run(*self._laid_out, applied, vaccines[scenario], totals, states)
        return totals


def with_hysteresis(X: Array, highest: float) -> Array:
    """Whole beds, with each threshold for easing below its partner for tightening."""
    pairs = np.sort(np.rint(X).reshape(-1, 2, 2), axis=2) + 0.0
    pairs[..., 1] = pairs[..., 1].clip(1, highest)
    pairs[..., 0] = np.minimum(pairs[..., 0], pairs[..., 1] - 1)
    return pairs.reshape(X.shape)
