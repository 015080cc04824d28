"""The two curve shapes that inputs follow in time."""

import numpy as np
from numpy.typing import ArrayLike

from .simd import Array


def ramp(t: ArrayLike, steepness: float, midpoint: float, low: float, high: float) -> Array:
    return low + (high - low) * (1 + np.tanh(steepness * (np.asarray(t) - midpoint))) / 2


def knots(t: ArrayLike, times: ArrayLike, values: ArrayLike) -> Array:
    """A steep S-shape from each knot to the next, and constant outside them."""
    times, values = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    position = np.interp(np.asarray(t, dtype=float), times, np.arange(len(times)))
    i = position.astype(int)
    change = np.diff(values, append=values[-1])[i]
    inside = values[i] + change / (1 + np.exp(-16 * (position - i - 0.5)))
    return np.where(np.asarray(t) <= times[0], values[0], inside)
