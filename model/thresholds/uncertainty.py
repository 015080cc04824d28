"""Describes what may be unknown when thresholds are chosen: the vaccine, and errors in applying them."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..simd import Array
from .parameters import BELIEFS, Settings

VACCINE_DAYS, COVERAGES = 60.0 * np.arange(1, 19), np.arange(21) / 20
GRID = np.array([*product(VACCINE_DAYS, COVERAGES)])
ERRORS = 80


class Scenarios(NamedTuple):
    """The cases that a plan is averaged over, a row each, with their probabilities."""

    vaccines: Array  # the day and the coverage
    factors: Array  # on the four thresholds
    weights: Array


def belief_probabilities(belief: str) -> Array:
    """Return the probability (378,) of each point of the GRID under a belief."""

    def poisson(mean: float, count: int, reverse: bool) -> Array:
        terms = np.cumprod([1, *(mean / np.arange(1, count))])
        return np.asarray((terms[::-1] if reverse else terms) / terms.sum())

    when, uptake = BELIEFS[belief]
    days = poisson(6, len(VACCINE_DAYS), reverse=when == "late")
    coverages = poisson(5, len(COVERAGES), reverse=uptake == "high")
    return np.outer(days, coverages).ravel()


def errors(size: float, count: int) -> Array:
    """Return factors (count, 4) within `size` of 1: first the 16 extremes, and then points between."""
    signs = np.array([*product((-1.0, 1.0), repeat=4)])
    sizes = np.array([1, 5, 3, 7]) / 8
    moves = np.vstack([signs, *(signs * np.roll(sizes, turn) for turn in range(4))])
    return 1 + size * np.resize(moves, (count, 4))


def scenarios(s: Settings) -> Scenarios:
    """Return the scenarios of some settings. With both uncertainties, each vaccine meets one error."""
    if s.belief != "none":
        return Scenarios(GRID, errors(s.threshold_error, len(GRID)), belief_probabilities(s.belief))
    count = ERRORS if s.threshold_error else 1
    vaccines = np.tile([float(s.vaccine_day), s.coverage], (count, 1))
    return Scenarios(vaccines, errors(s.threshold_error, count), np.full(count, 1 / count))
