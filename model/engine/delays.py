"""The weights of a gamma-distributed delay, rounded to whole reports."""

import numpy as np

from ..language.declaration import Array
from ..language.faults import Fault

NEGLIGIBLE = 1e-16  # a smaller weight is 0, and so costs nothing


def delay_weights(mean: float, sd: float, every: float, count: int) -> Array:
    """Return the probability that a delay is nearest to 0 reports, to 1, and so on."""
    from scipy import special  # late: few models have delays

    if not (mean >= 0 and sd >= 0):
        raise Fault(f"has a delay with mean {mean:g} and sd {sd:g}. Make both 0 or more.", ("outputs",))
    ends = every * (np.arange(count) + 0.5)
    below = special.gammainc((mean / sd) ** 2, ends * mean / sd**2) if mean and sd else 1.0 * (ends > mean)
    weights = np.diff(below, prepend=0)
    return np.where(weights < NEGLIGIBLE, 0, weights)


def delay_slopes(mean: float, sd: float, every: float, count: int) -> Array:
    """Return the weights' derivatives by the mean and by the sd, as (2, count).

    The incomplete gamma function has no closed derivative by its shape, so these are central differences,
    which are right to about 1e-9.
    """
    if not (mean and sd):
        return np.zeros((2, count))
    moments, change = np.array([mean, sd]), 1e-5 * min(mean, sd)
    up, down = (
        np.array([delay_weights(mean, sd, every, count) for mean, sd in moments + sign * change * np.eye(2)])
        for sign in (1, -1)
    )
    return np.asarray((up - down) / (2 * change))
