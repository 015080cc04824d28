"""Lays a metapopulation out for the kernel. Regions run along the last axis, padded to whole `Vec`s."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..binomial import BinomialTable, tabulate
from ..simd import LANES, Array, aligned
from .metapopulation import Factors, Metapopulation
from .parameters import Settings

DENSE = 10  # links from one region into a block of 16, from which they are worth a whole `Vec`


class Mobility(NamedTuple):
    """The mobility matrix in a dense and a sparse part, so that its cost follows the number of links."""

    starts: NDArray[np.int64]  # of each block's columns
    sources: NDArray[np.uint32]
    columns: Array
    row: NDArray[np.uint32]  # the other entries
    column: NDArray[np.uint32]
    value: Array
    by_home: bool


class Tables(NamedTuple):
    """The kernel's inputs that no fit and no policy changes."""

    regions: int
    people: Array
    per_person: Array  # 1 / people, or 0
    population: Array
    chances: BinomialTable
    exits: NDArray[np.int64]  # by age: which of those is beta, p, gamma, f and gamma again
    reporting: NDArray[np.int64]  # and which pi_0, and pi
    commuters: NDArray[np.int64]
    alpha: float
    kappa: float
    q_lock: float
    second_wave: float


class FittedInputs(NamedTuple):
    """The kernel's inputs that a fit changes: the regional factors, and the persons exposed at the start."""

    d: Array
    l: Array
    onset: Array
    exposed: Array


def padded(values: ArrayLike) -> Array:
    """Return an aligned copy, with its last axis padded with zeros to whole `Vec`s."""
    values = np.asarray(values)
    return aligned(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % LANES)]))


def tables(metapop: Metapopulation, s: Settings) -> Tables:
    """Lay out the people, and tabulate each distinct transition probability."""
    people = padded(metapop.people)
    per_person = aligned(np.divide(1, people, out=0 * people, where=people > 0))
    exits = np.column_stack(np.broadcast_arrays(s.beta, metapop.p, s.gamma, metapop.f, s.gamma))
    p, which = np.unique(np.append(exits, [s.pi_0, s.pi_0 if s.pi is None else s.pi]), return_inverse=True)
    numbers = s.alpha, s.kappa, s.q_lock, s.second_wave
    by_age = (tabulate(p), which[:-2].reshape(exits.shape), which[-2:], np.flatnonzero(metapop.commutes))
    return Tables(
        metapop.people.shape[1], people, per_person, people.sum(axis=0), *by_age, *map(float, numbers)
    )


def start(metapop: Metapopulation, factors: Factors, pi_0: float) -> FittedInputs:
    """Lay out the regional factors. The seed cases are scaled up to infections in the ages that commute."""
    share = metapop.people * metapop.commutes[:, None] / metapop.workers.clip(1)
    exposed = np.floor(factors.seed * share / (metapop.p[:, None] * pi_0).clip(1e-300))
    return FittedInputs(*map(padded, (*factors[:3], np.minimum(exposed, metapop.people))))


def mobility(metapop: Metapopulation, by_home: bool) -> Mobility:
    """Split the mobility matrix into dense columns of 16 regions and single entries."""
    row, column, value = metapop.mobility(by_home)
    regions = metapop.people.shape[1]
    blocks = -(-regions // LANES)
    block_and_source = row.astype(int) // LANES * regions + column
    keys, which, counts = np.unique(block_and_source, return_inverse=True, return_counts=True)
    dense = counts >= DENSE
    block, sources = np.divmod(keys[dense], regions)
    starts = block.searchsorted(np.arange(blocks + 1))
    columns = np.zeros((len(block), LANES))
    whole = dense[which]
    columns[(np.cumsum(dense) - 1)[which[whole]], row[whole] % LANES] = value[whole]
    rest = np.flatnonzero(~whole)
    rest = rest[np.argsort(column[rest], kind="stable")]  # successive entries then add to different rows
    others = row[rest].astype(np.uint32), column[rest].astype(np.uint32), value[rest]
    return Mobility(starts, sources.astype(np.uint32), aligned(columns), *others, by_home)
