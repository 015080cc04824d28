"""Moves people and their contacts from one set of age bands to another. The last band of a set is open."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
YEARS = np.arange(151)
FIVES = tuple(range(0, 105, 5))
# For want of a country's own: as many of each age as survive to it, when half die by 75.
GENERIC_AGES = 1 / (1 + np.exp((YEARS - 75) / 7))
IMBALANCE_RATIO, MIN_IMBALANCE = 0.5, 0.05


def by_year(starts: Sequence[int], persons: Array, shape: Array = GENERIC_AGES) -> Array:
    """Each band's people, spread over its years of age as those of `shape` are."""
    last = int(np.flatnonzero(persons).max(initial=0)) + 1  # empty bands at the top are part of the open one
    band = np.searchsorted(starts[:last], YEARS, side="right") - 1
    return np.maximum(persons[band], 1e-9) * shape / np.bincount(band, shape)[band]


def in_bands(people: Array, starts: Sequence[int]) -> Array:
    return np.add.reduceat(people, starts)


def regrouped(contacts: Array, starts: Sequence[int], into: Sequence[int], people: Array) -> Array:
    """A person has the contacts of their old band, and meets everyone in an old band alike. None is lost."""
    shared = np.zeros((len(into), len(starts)))
    new, old = (np.searchsorted(each, YEARS, side="right") - 1 for each in (into, starts))
    np.add.at(shared, (new, old), people)
    return (shared / shared.sum(axis=1)[:, None]) @ contacts @ (shared / shared.sum(axis=0)).T


def seems_transposed(contacts: Array, persons: Array) -> bool:
    """All of one band's contacts with another are also the other's with it, but for sampling error."""

    def imbalance(matrix: Array) -> float:
        total = persons[:, None] * matrix
        between = total.sum() - total.trace()
        return float(abs(total - total.T).sum() / (2 * between)) if between > 0 else 0.0

    return imbalance(contacts) > max(imbalance(contacts.T) / IMBALANCE_RATIO, MIN_IMBALANCE)


def labels(starts: Sequence[int]) -> list[str]:
    return [*(f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in pairwise(starts)), f"{starts[-1]}+"]


def describe(starts: Sequence[int]) -> str:
    names = labels(starts)
    return f"{len(starts)} bands, {names[0]} to {names[-1]}"
