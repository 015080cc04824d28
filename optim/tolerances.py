"""How far each variable of a plan can move, while the others stay, before the plan is unacceptable."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .problem import Array

BRACKET = 0.02  # of a variable's range
AT_A_BOUND = 1e-9  # a descent ends a few bits short of one


class Tolerances(NamedTuple):
    """Sizes of moves, as (2, variables): down, then up."""

    safe: Array  # the largest that was tried and is acceptable
    outer: Array  # the smallest that was tried and is not; or failing that, the whole way


def bisect(
    acceptable: Callable[[Array], NDArray[np.bool_]],
    x: Array,
    low: Array,
    high: Array,
    whole: NDArray[np.bool_],
) -> Tolerances:
    """All variables and both directions go in one batch. `whole` marks the variables that are integers."""
    outer = np.array([x - low, high - x])
    outer[outer < AT_A_BOUND * (high - low)] = 0
    safe, trial, open_ = np.zeros_like(outer), outer.copy(), outer > 0
    width = np.maximum(BRACKET * (high - low), whole)
    while open_.any():
        direction, variable = open_.nonzero()
        X = np.tile(x, (len(variable), 1))
        X[np.arange(len(X)), variable] += (2 * direction - 1) * trial[open_]
        passed = np.zeros_like(open_)
        passed[open_] = acceptable(X.clip(low, high))
        safe, outer = np.where(passed, trial, safe), np.where(open_ & ~passed, trial, outer)
        trial, open_ = (safe + outer) / 2, outer - safe > width
        trial = np.where(whole, np.floor(trial), trial)
    return Tolerances(safe, outer)
