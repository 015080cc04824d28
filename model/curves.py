"""Defines the curve shapes that inputs follow in time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..jit.compiler import inline
from .simd import Array


@inline
def ramp(t: Any, steepness: float, midpoint: float, low: float, high: float) -> Any:
    """Return low + (high - low) (1 + tanh(x)) / 2, where x = steepness (t - midpoint).

    It is computed as the logistic function of 2x, which takes a third of the time.
    """
    return low + (high - low) / (1 + np.exp(np.minimum(2 * steepness * (midpoint - t), 700.0)))


def knots(t: ArrayLike, times: ArrayLike, values: ArrayLike) -> Array:
    """Interpolate by a steep logistic curve from each knot to the next, and by a constant outside them."""
    times, values = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    position = np.interp(np.asarray(t, dtype=float), times, np.arange(len(times)))
    i = position.astype(int)
    change = np.diff(values, append=values[-1])[i]
    inside = values[i] + change / (1 + np.exp(-16 * (position - i - 0.5)))
    return np.where(np.asarray(t) <= times[0], values[0], inside)


@inline
def smooth_step(u: Any) -> Any:
    """Return the S-shape of `knots`, stretched to go from exactly 0 at u = 0 to 1 at u = 1."""
    return 0.5 + np.tanh(8 * u - 4) / (2 * np.tanh(4.0))


def through_knots(t: ArrayLike, times: ArrayLike, values: ArrayLike) -> Array:
    """Interpolate as `knots` does, but by `smooth_step`, which passes exactly through each knot."""
    times, values = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    position = np.interp(np.asarray(t, dtype=float), times, np.arange(len(times)))
    i = position.astype(int)
    return values[i] + np.diff(values, append=values[-1])[i] * smooth_step(position - i)
