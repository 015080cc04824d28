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
    """Return the persons (151,) at each year of age, spreading each band's in proportion to `shape`."""
    last = int(np.flatnonzero(persons).max(initial=0)) + 1  # empty bands at the top are part of the open one
    band = np.searchsorted(starts[:last], YEARS, side="right") - 1
    return np.maximum(persons[band], 1e-9) * shape / np.bincount(band, shape)[band]


def in_bands(people: Array, starts: Sequence[int]) -> Array:
    """Sum persons by year of age into the bands that begin at `starts`."""
    return np.add.reduceat(people, starts)


def regrouped(contacts: Array, starts: Sequence[int], into: Sequence[int], people: Array) -> Array:
    """Regroup a contact matrix [person, contact] from the bands `starts` to `into`, keeping every contact.

    A person has the contacts of their old band, and meets everyone in an old band alike. `people` is by year
    of age.
    """
    shared = np.zeros((len(into), len(starts)))
    new, old = (np.searchsorted(each, YEARS, side="right") - 1 for each in (into, starts))
    np.add.at(shared, (new, old), people)
    return (shared / shared.sum(axis=1)[:, None]) @ contacts @ (shared / shared.sum(axis=0)).T


def seems_transposed(contacts: Array, persons: Array) -> bool:
    """Say whether a matrix's transpose is much nearer to reciprocal, given the persons in each band.

    All of one band's contacts with another are also the other's with it, but for sampling error.
    """

    def imbalance(matrix: Array) -> float:
        total = persons[:, None] * matrix
        between = total.sum() - total.trace()
        return float(abs(total - total.T).sum() / (2 * between)) if between > 0 else 0.0

    return imbalance(contacts) > max(imbalance(contacts.T) / IMBALANCE_RATIO, MIN_IMBALANCE)


def labels(starts: Sequence[int]) -> list[str]:
    """Return a label for each band, such as `5-9` or `75+`."""
    return [*(f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in pairwise(starts)), f"{starts[-1]}+"]


def describe(starts: Sequence[int]) -> str:
    """Describe a set of bands, as in `16 bands, 0-4 to 75+`."""
    names = labels(starts)
    return f"{len(starts)} bands, {names[0]} to {names[-1]}"
