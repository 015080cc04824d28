"""How far each variable of a plan can move, while the others stay, before the plan is unacceptable."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .problem import Array

RESOLUTION = 0.02  # of a variable's range
BOUND_TOLERANCE = 1e-9  # SLSQP ends a few bits short of one


class Tolerances(NamedTuple):
    """The sizes of moves that bracket each tolerance, as (2, variables): down, then up."""

    safe: Array  # the largest that was tried and is acceptable
    outer: Array  # the smallest that was tried and is not; or failing that, the whole way


def bisect(
    acceptable: Callable[[Array], NDArray[np.bool_]],
    x: Array,
    low: Array,
    high: Array,
    whole: NDArray[np.bool_],
) -> Tolerances:
    """Find by bisection how far each variable of the plan `x` can move alone and stay `acceptable`.

    All variables and both directions go in one batch. `whole` marks the variables that are integers.
    """
    outer = np.array([x - low, high - x])
    outer[outer < BOUND_TOLERANCE * (high - low)] = 0
    safe, trial, unresolved = np.zeros_like(outer), outer.copy(), outer > 0
    width = np.maximum(RESOLUTION * (high - low), whole)
    while unresolved.any():
        direction, variable = unresolved.nonzero()
        X = np.tile(x, (len(variable), 1))
        X[np.arange(len(X)), variable] += (2 * direction - 1) * trial[unresolved]
        passed = np.zeros_like(unresolved)
        passed[unresolved] = acceptable(X.clip(low, high))
        safe, outer = np.where(passed, trial, safe), np.where(unresolved & ~passed, trial, outer)
        trial = np.where(whole, np.floor((safe + outer) / 2), (safe + outer) / 2)
        unresolved = outer - safe > width
    return Tolerances(safe, outer)
