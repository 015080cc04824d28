"""Gives each point's log-likelihood of a reported series, given a model's. Points run along the last axis."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from scipy.special import gammaln

from .simd import Array

MIN_MEAN = 1e-9  # so that a count before the epidemic's start is very unlikely, rather than impossible


def mean_square(observed: Array, model: Array, sd: Array) -> Array:
    """Return the terms of the mixing study's likelihood.

    A whole series weighs as much as one observation, and a large `sd` costs nothing.
    """
    return -((observed - model) ** 2) / (2 * sd**2 * observed.shape[-1])


def gaussian(observed: Array, model: Array, sd: Array) -> Array:
    """Return the normal log-density of each point."""
    return -(((observed - model) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))


def negative_binomial(observed: Array, model: Array, dispersion: Array) -> Array:
    """Return the negative binomial log-probability of each count, which need not be whole.

    The variance is model + model^2 / dispersion.
    """
    mean = np.maximum(model, MIN_MEAN)
    r = dispersion
    log_coefficient = gammaln(observed + r) - gammaln(r) - gammaln(observed + 1)
    return log_coefficient - r * np.log1p(mean / r) - observed * np.log1p(r / mean)


Density: TypeAlias = Callable[[Array, Array, Array], Array]  # each point's term of the log-likelihood


class PartlyFixed:
    """A base for likelihoods whose variables are those of their parameters that are not fixed."""

    def __init__(
        self, names: Sequence[str], variables: Mapping[str, tuple[float, float]], fixed: Mapping[str, float]
    ) -> None:
        self.variables = variables
        self._values = np.array([fixed.get(name, np.nan) for name in names])
        self._free = np.array([names.index(name) for name in variables], dtype=int)

    def with_fixed(self, X: Array) -> Array:
        """Expand `X` (n, variables) to (n, parameters) with the fixed values, in the order of `names`."""
        values = np.empty((len(X), len(self._values)))
        values[:] = self._values
        values[:, self._free] = X
        return values
