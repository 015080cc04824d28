"""The priors of a declared model's parameters as distributions, and draws from them."""

import hashlib
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ....model.language.declaration import Array, Parameter

if TYPE_CHECKING:
    from ....optim.mcmc.priors import Prior

LEAST_MASS = 1e-6


def within_bounds(kind: str, numbers: Sequence[float], parameter: Parameter) -> "Prior":
    """Return a prior that is truncated to a parameter's bounds, or raise ValueError if little is left."""
    from ....optim.mcmc.priors import Prior  # late: a model with no priors has no need of SciPy's functions

    if kind.endswith("uniform") and not all(map(math.isfinite, numbers)):
        raise ValueError("should have finite bounds.")
    prior = Prior.of(kind, numbers, parameter.low, parameter.high)
    if not (prior.low < prior.high and prior.mass >= LEAST_MASS * Prior.of(kind, numbers[:2]).mass):
        raise ValueError("lies almost wholly outside its bounds. Widen the bounds, or move the prior.")
    return prior


def draws(name: str, parameter: Parameter, count: int, size: int) -> Array:
    """Return (count, size) draws from a parameter's prior. They follow from its `name`, and nothing else."""
    from ....optim.mcmc.priors import Priors

    assert parameter.prior
    shares = np.random.default_rng(seed_of(name)).random((count * size, 1)).clip(1e-12)
    return Priors([within_bounds(*parameter.prior, parameter)]).quantile(shares).reshape(count, size)


def seed_of(name: str) -> int:
    """Return the seed that a name stands for."""
    return int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:8])
