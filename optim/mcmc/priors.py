"""Independent priors, and the unbounded coordinates in which chains walk under them."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special
from scipy.special import expit, log_expit, logit, ndtr, ndtri

from ..problem import Array

KINDS = ("uniform", "loguniform", "normal", "lognormal", "exponential", "gamma", "beta")


class Prior(NamedTuple):
    """One parameter's prior, of one of the KINDS, truncated at `low` and `high`.

    `a` and `b` are a normal's mean and sd, those of a lognormal's logarithm, a gamma's shape and rate, or a
    beta's two shapes. An exponential is a gamma whose shape is 1.
    """

    kind: str
    low: float
    high: float
    a: float = 0.0
    b: float = 1.0

    @classmethod
    def of(
        cls, kind: str, numbers: Iterable[float], low: float = -math.inf, high: float = math.inf
    ) -> "Prior":
        """Return the prior that is written as KIND(NUMBERS), within `low` and `high` too."""
        given = [*numbers]
        shape = (
            [] if kind.endswith("uniform") else [1.0, given.pop(0)] if kind == "exponential" else given[:2]
        )
        ends = given if kind.endswith("uniform") or kind == "exponential" else given[2:]
        least, most = -math.inf if kind in ("uniform", "normal") else 0.0, 1.0 if kind == "beta" else math.inf
        return cls(kind, max(low, least, *ends[:1]), min(high, most, *ends[1:]), *shape)

    def __str__(self) -> str:
        """Write the prior as `of` takes it, with the ends of any that is truncated."""
        shape = [] if self.kind.endswith("uniform") else [self.a, self.b][self.kind == "exponential" :]
        is_whole = shape and Prior.of(self.kind, shape) == self
        numbers = shape if is_whole else [*shape, self.low, self.high]
        return f"{self.kind}({', '.join(f'{number:.12g}' for number in numbers)})"

    @property
    def mass(self) -> float:
        """The share of the whole distribution that its bounds leave."""
        return float(Priors([self]).spans[0])


class Priors:
    """The joint prior of independent parameters, which run along the last axis of every array."""

    def __init__(self, priors: Iterable[Prior]) -> None:
        kind, *numbers = map(np.array, zip(*priors, strict=True))
        self.low, self.high, self.a, self.b = (each.astype(float) for each in numbers)
        self.normal, self.logarithmic = np.char.endswith(kind, "normal"), np.char.startswith(kind, "log")
        self.gamma, self.beta = np.isin(kind, ["exponential", "gamma"]), kind == "beta"
        self._from = self._uniform(self.low)
        self.spans = self._uniform(self.high) - self._from

    def _uniform(self, X: Array) -> Array:
        """Return what each prior is uniform in: the value, its logarithm, or its distribution function."""
        with np.errstate(divide="ignore"):
            U = np.log(X, out=X.astype(float), where=self.logarithmic)
        U = np.where(self.normal, ndtr((U - self.a) / self.b), U)
        gammas, betas = special.gammainc(self.a, self.b * X), special.betainc(self.a, self.b, X)
        return np.select([self.gamma, self.beta], [gammas, betas], U)

    def cdf(self, X: Array) -> Array:
        """Return the quantiles of their priors at which the parameters `X` lie."""
        return (self._uniform(X) - self._from) / self.spans

    def quantile(self, U: Array) -> Array:
        """Return the parameters at the quantiles `U` of their priors."""
        X = self._from + U * self.spans
        X = np.where(self.normal, self.a + self.b * ndtri(X), X)
        if self.gamma.any() or self.beta.any():
            gammas = special.gammaincinv(self.a, X) / self.b
            X = np.select([self.gamma, self.beta], [gammas, special.betaincinv(self.a, self.b, X)], X)
        np.exp(X, out=X, where=self.logarithmic)
        return X.clip(self.low, self.high)

    def log_density(self, X: Array) -> Array:
        """Return the joint log density of each point, up to a constant."""
        logs = np.log(X, out=np.zeros_like(X), where=self.logarithmic)
        terms = -logs - self.normal * ((np.where(self.logarithmic, logs, X) - self.a) / self.b) ** 2 / 2
        if self.gamma.any() or self.beta.any():
            rest = np.where(self.gamma, -self.b * X, special.xlog1py(self.b - 1, -X))
            terms = np.where(self.gamma | self.beta, special.xlogy(self.a - 1, X) + rest, terms)
        return np.asarray(terms.sum(axis=-1))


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
