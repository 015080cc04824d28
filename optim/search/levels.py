"""Variables that may take only certain values, which need not be evenly spaced."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..problem import Array, Problem, Traits


@dataclass(frozen=True)
class Levels:
    """The values that may be chosen, in rising order, by the variable's place in a plan."""

    values: Mapping[int, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem) -> "Levels":
        """Return the levels that `problem` declares."""
        levels, names = Traits.of(problem).levels, enumerate(problem.variables)
        return cls({i: np.unique(np.array(levels[name], dtype=float)) for i, name in names if name in levels})

    def __bool__(self) -> bool:
        return bool(self.values)

    def take(self, places: NDArray[np.int64]) -> "Levels":
        """Return the levels of a plan that has these variables alone."""
        return Levels({i: self.values[old] for i, old in enumerate(places.tolist()) if old in self.values})

    def mask(self, variables: int) -> NDArray[np.bool_]:
        """Tell for each of a plan's variables whether it has levels."""
        return np.isin(np.arange(variables), list(self.values))

    def nearest(self, X: Array) -> Array:
        """Return the plans `X`, (..., variables), with each variable that has levels at the nearest."""
        if not self:
            return X
        X = X.copy()
        for i, values in self.values.items():
            X[..., i] = values[np.searchsorted((values[1:] + values[:-1]) / 2, X[..., i])]
        return X

    def neighbours(self, x: Array) -> Array:
        """Return each plan that is one level from `x` in one variable, as (n, variables)."""
        plans = []
        for i, values in self.values.items():
            at = int(np.searchsorted(values, x[i]))
            for value in (*values[:at][-1:], *values[at + 1 :][:1]):
                plans.append(x.copy())
                plans[-1][i] = value
        return np.array(plans).reshape(-1, len(x))
