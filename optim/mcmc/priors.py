"""Independent priors, and the unbounded coordinates in which chains walk under them."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, Protocol

import numpy as np
from scipy.special import expit, log_expit, logit, ndtr, ndtri

from ..problem import Array


class Prior(NamedTuple):
    """One parameter's prior. A normal one is truncated at `low` and `high`."""

    kind: Literal["uniform", "loguniform", "normal"]
    low: float
    high: float
    mean: float = 0.0
    sd: float = 1.0

    def __str__(self) -> str:
        moments = [self.mean, self.sd] if self.kind == "normal" else []
        numbers = [*moments, self.low, self.high]
        return f"{self.kind}({', '.join(f'{number:.12g}' for number in numbers)})"

    @property
    def mass(self) -> float:
        """The share of a normal that its bounds leave."""
        return float(ndtr((self.high - self.mean) / self.sd) - ndtr((self.low - self.mean) / self.sd))


class Priors:
    """The joint prior of independent parameters, which run along the last axis of every array."""

    def __init__(self, priors: Iterable[Prior]) -> None:
        kind, self.low, self.high, self.mean, self.sd = map(np.array, zip(*priors, strict=True))
        self.normal, self.logarithmic = kind == "normal", kind == "loguniform"
        # Each is uniform in something: the value, its logarithm, or the normal's distribution function.
        ends = np.array([self.low, self.high], dtype=float)
        np.log(ends, out=ends, where=self.logarithmic)
        ends = np.where(self.normal, ndtr((ends - self.mean) / self.sd), ends)
        self._from, self._span = ends[0], ends[1] - ends[0]

    def quantile(self, U: Array) -> Array:
        """Return the parameters at the quantiles `U` of their priors."""
        X = self._from + U * self._span
        np.exp(X, out=X, where=self.logarithmic)
        return np.where(self.normal, self.mean + self.sd * ndtri(X), X).clip(self.low, self.high)

    def log_density(self, X: Array) -> Array:
        """Return the joint log density of each point, up to a constant."""
        terms = -np.log(X, out=np.zeros_like(X), where=self.logarithmic)
        return (terms - self.normal * ((X - self.mean) / self.sd) ** 2 / 2).sum(axis=-1)


class Transform(Protocol):
    """A map between parameters under `priors` and unbounded coordinates, both along the last axis."""

    priors: Priors

    def from_quantiles(self, U: Array) -> Array:
        """Return the coordinates of the points at the quantiles `U` of the priors."""

    def to_parameters(self, Y: Array) -> Array:
        """Return the parameters at the coordinates `Y`."""

    def log_prior(self, Y: Array) -> Array:
        """Return the prior's log density in these coordinates, up to a constant."""


class NormalScoreTransform:
    """Coordinates with standard normal priors, so a posterior is nearly normal where the data say little."""

    def __init__(self, priors: Priors) -> None:
        self.priors = priors

    def from_quantiles(self, U: Array) -> Array:
        """Return the normal scores of the quantiles `U`."""
        return np.asarray(ndtri(U))

    def to_parameters(self, Y: Array) -> Array:
        """Return the parameters that have the normal scores `Y`."""
        return self.priors.quantile(ndtr(Y))

    def log_prior(self, Y: Array) -> Array:
        """Return the standard normal's log density, up to a constant."""
        return -(Y * Y).sum(axis=-1) / 2


class LogitTransform:
    """The logit of a parameter's place in its range. For a normal one, log(x - low), unless `two_sided`."""

    def __init__(self, priors: Priors, *, two_sided: bool = False) -> None:
        self.priors, self.one_sided = priors, priors.normal & (not two_sided)

    def from_quantiles(self, U: Array) -> Array:
        """Return the logits or logarithms of the parameters at the quantiles `U`."""
        p = self.priors
        above = p.quantile(U) - p.low
        return np.where(self.one_sided, np.log(above), logit(above / (p.high - p.low)))

    def to_parameters(self, Y: Array) -> Array:
        """Return the parameters that have the logits or logarithms `Y`."""
        p = self.priors
        return np.minimum(p.low + np.where(self.one_sided, np.exp(Y), expit(Y) * (p.high - p.low)), p.high)

    def log_prior(self, Y: Array) -> Array:
        """Return the prior's log density with the transform's log Jacobian, up to a constant."""
        p, X = self.priors, self.to_parameters(Y)
        one_sided = np.where(p.high > X, Y, -np.inf)
        log_jacobian = np.where(self.one_sided, one_sided, log_expit(Y) + log_expit(-Y))
        return p.log_density(X) + log_jacobian.sum(axis=-1)
