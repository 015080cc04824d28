"""The distributions of a reported series about a model's. Points run along the last axis."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from ..jit.compiler import inline
from .simd import Array

MIN_MEAN = 1e-9  # so that a count before the epidemic's start is very unlikely, rather than impossible
DISTRIBUTIONS = (
    *("poisson", "negative-binomial", "normal", "lognormal", "binomial"),  # the language's
    "share",  # a normal that is truncated to shares
    "at-most",  # a value that the model may not exceed
    "floored",  # a negative binomial whose mean is at least MIN_ODDS times its dispersion, with no MIN_MEAN
)
POISSON, NEGATIVE_BINOMIAL, NORMAL, LOGNORMAL, BINOMIAL, SHARE, AT_MOST, FLOORED = range(len(DISTRIBUTIONS))
MIN_ODDS = 2.0**-53  # the floor of 1e-16 in Ragonnet et al. (2025), as their program rounds it
MIN_SHARE = 1e-12
MOST_COUNTED = 1e15  # a larger mean is past what NumPy draws counts for
LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@inline
def _digamma(x: float) -> float:
    """Return the derivative of log-gamma, by its recurrence and its asymptotic series, to about 1e-12."""
    shift = 0.0
    while x < 10:
        shift, x = shift - 1 / x, x + 1
    r = 1 / (x * x)
    return shift + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240))))


@inline
def log_probability(
    kind: int, y: float, mean: float, spread: float, tested: float
) -> tuple[float, float, float]:
    """Return the log density of `y`, with all its constants, and its derivatives by `mean` and by `spread`.

    A binomial's `mean` is the share, and a lognormal's the median. A count need not be whole.
    """
    if kind == AT_MOST:
        return (0.0 if mean <= y else math.nan), 0.0, 0.0
    if math.isnan(mean) or not spread > 0:
        return math.nan, 0.0, 0.0
    if kind == BINOMIAL:
        p = min(max(mean, MIN_SHARE), 1 - MIN_SHARE)
        ways = math.lgamma(tested + 1) - math.lgamma(y + 1) - math.lgamma(tested - y + 1)
        by_mean = y / p - (tested - y) / (1 - p) if p == mean else 0.0
        return ways + y * math.log(p) + (tested - y) * math.log1p(-p), by_mean, 0.0
    if kind in (NORMAL, SHARE):
        z = (y - mean) / spread
        term, by_mean, by_spread = -z * z / 2 - math.log(spread) - LOG_ROOT_TWO_PI, z, z * z - 1
        if kind == SHARE:
            low, high = -mean / spread, (1 - mean) / spread
            mass = (math.erf(high / math.sqrt(2)) - math.erf(low / math.sqrt(2))) / 2
            at_low = math.exp(-low * low / 2 - LOG_ROOT_TWO_PI) / mass
            at_high = math.exp(-high * high / 2 - LOG_ROOT_TWO_PI) / mass
            term, by_mean = term - math.log(mass), by_mean + at_high - at_low
            by_spread += high * at_high - low * at_low
        return term, by_mean / spread, by_spread / spread
    m, moves = max(mean, 0.0) + MIN_MEAN, 1.0 if mean > 0 else 0.0
    if kind == FLOORED:
        m, moves = max(mean, MIN_ODDS * spread), 1.0 if mean > MIN_ODDS * spread else 0.0
    if kind == LOGNORMAL:
        z = math.log(y / m) / spread
        term = -z * z / 2 - math.log(spread * y) - LOG_ROOT_TWO_PI
        return term, moves * z / (spread * m), (z * z - 1) / spread
    if kind == POISSON:
        return y * math.log(m) - m - math.lgamma(y + 1), moves * (y / m - 1), 0.0
    r, log_share = spread, math.log1p(m / spread)
    term = math.lgamma(y + r) - math.lgamma(r) - math.lgamma(y + 1) - r * log_share - y * math.log1p(r / m)
    by_spread = _digamma(y + r) - _digamma(r) - log_share
    if moves or kind != FLOORED:  # on that floor, m / r stays the same
        by_spread += (m - y) / (r + m)
    return term, moves * r * (y - m) / (m * (r + m)), by_spread


def replicates(
    distribution: str,
    mean: Array,
    spread: Array | float,
    rng: np.random.Generator,
    tested: Array | float = 0.0,
) -> Array:
    """Return random reports about some means. They are NaN where the mean is."""
    is_known = np.isfinite(mean + spread)
    mean, spread = np.where(is_known, mean, 0), np.where(is_known, spread, 1)
    found: NDArray[Any]
    if distribution in ("normal", "share"):
        found = mean + spread * rng.standard_normal(mean.shape)
        found = found.clip(0, 1) if distribution == "share" else found
    elif distribution == "lognormal":
        found = mean * np.exp(spread * rng.standard_normal(mean.shape))
    elif distribution == "binomial":
        found = rng.binomial(np.rint(tested).astype(np.int64), mean.clip(0, 1))
    else:
        rate = mean if distribution == "poisson" else rng.gamma(spread) * mean / spread
        found = rng.poisson(rate.clip(0, MOST_COUNTED))
    return np.where(is_known, found, np.nan)


def mean_square(observed: Array, model: Array, sd: Array) -> Array:
    """Return the terms of the likelihood of Ragonnet et al. (2020).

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
