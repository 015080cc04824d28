"""The priors of a declared model's parameters, and draws from them."""

import hashlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .prior_syntax import written

Array = NDArray[np.float64]


class Prior(NamedTuple):
    """A distribution of one of the kinds of `prior_syntax`, truncated to `low` and `high`."""

    kind: str
    numbers: tuple[float, ...]
    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        return written(self.kind, self.numbers)

    @property
    def mass(self) -> float:
        """The probability that the whole distribution has within the bounds."""
        first, last = self._probabilities()
        return last - first

    def quantile(self, shares: Array) -> Array:
        """Return the values below which these shares of the truncated distribution lie."""
        first, last = self._probabilities()
        return np.clip(self._functions()[1](first + shares * (last - first)), *self._bounds())

    def draws(self, name: str, count: int, size: int) -> Array:
        """Return (count, size) draws. They follow from the parameter's `name`, and from nothing else."""
        seed = int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:8])
        return self.quantile(np.random.default_rng(seed).random((count, size)).clip(1e-12))

    def _bounds(self) -> tuple[float, float]:
        own = (0.0, 1.0 if self.kind == "beta" else math.inf)
        if self.kind in ("uniform", "loguniform"):
            own = self.numbers[0], self.numbers[1]
        elif self.kind == "normal":
            given = self.numbers[2:]
            own = given[0] if given else -math.inf, given[1] if len(given) == 2 else math.inf
        return max(self.low, own[0]), min(self.high, own[1])

    def _probabilities(self) -> tuple[float, float]:
        low, high = self._bounds()
        with np.errstate(all="ignore"):
            first, last = self._functions()[0](np.array([low, high])).tolist()
        return (first, last) if low < high else (0.0, 0.0)

    def _functions(self) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
        """Return the cumulative distribution function and its inverse."""
        from scipy import special  # late: a model with no priors has no need of it

        a, b = (1.0, self.numbers[0]) if self.kind == "exponential" else self.numbers[:2]
        if self.kind == "uniform":
            return lambda x: (x - a) / (b - a), lambda p: a + p * (b - a)
        if self.kind == "loguniform":
            return lambda x: np.log(x / a) / math.log(b / a), lambda p: a * (b / a) ** p
        if self.kind == "normal":
            return lambda x: special.ndtr((x - a) / b), lambda p: a + b * special.ndtri(p)
        if self.kind == "lognormal":
            return lambda x: special.ndtr((np.log(x) - a) / b), lambda p: np.exp(a + b * special.ndtri(p))
        if self.kind == "beta":
            return lambda x: special.betainc(a, b, x), lambda p: special.betaincinv(a, b, p)
        return lambda x: special.gammainc(a, b * x), lambda p: special.gammaincinv(a, p) / b
