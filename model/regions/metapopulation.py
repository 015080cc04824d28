"""Regions with their people, contacts, commuting and fitted factors."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..simd import Array


class Ages(NamedTuple):
    """One way to group people. Figures by age are in the order of `parameters.BY_AGE`."""

    starts: tuple[int, ...]
    by_age: Array
    contacts: Array  # (places, age, contact's age)
    people: Array  # (ages, regions)


class Commuting(NamedTuple):
    """Flows between regions. Those who stay at home are not listed."""

    home: NDArray[np.int32]
    work: NDArray[np.int32]
    people: Array


class Factors(NamedTuple):
    d: Array
    l: Array
    onset: Array
    seed: Array


NO_COMMUTING = Commuting(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


@dataclass(frozen=True)
class Metapopulation:
    people: Array  # (ages, regions)
    contacts: Array
    p: Array
    f: Array
    commutes: NDArray[np.bool_]
    shielded: NDArray[np.bool_]
    commuting: Commuting
    factors: Factors

    @property
    def workers(self) -> Array:
        return np.asarray(self.people[self.commutes].sum(axis=0))

    def merged(self) -> "Metapopulation":
        """As one region, with the mean factors."""
        size = self.people.sum(axis=0)
        *factors, seed = self.factors
        d, l, onset = (np.average(values, weights=size, keepdims=True) for values in factors)
        people = self.people.sum(axis=1, keepdims=True)
        mean = Factors(d, l, onset.round(), seed.sum(keepdims=True))
        return replace(self, people=people, commuting=NO_COMMUTING, factors=mean)

    def mobility(self, by_home: bool) -> tuple[NDArray[np.int32], NDArray[np.int32], Array]:
        """The entries of M: each one's row, column and value."""
        home, work, flow = self.commuting
        workers = self.workers
        each = np.arange(len(workers), dtype=np.int32)
        own = (workers - np.bincount(home, flow, len(each))).clip(0) if by_home else workers
        row, column, F = np.append(work, each), np.append(home, each), np.append(flow, own)
        along = column if by_home else row
        sums = np.bincount(along, F, len(each))[along]
        return row, column, np.divide(F, sums, out=0 * F, where=sums > 0)

    def r0_per_alpha(self, kappa: float, gamma: float) -> float:
        """Where every region has the same ages and d = 1."""
        days = (kappa * self.p + 1 - self.p) / gamma
        return float(np.abs(np.linalg.eigvals(self.contacts[0] * days)).max())


def radiation(workers: Array, lon: Array, lat: Array, share: float) -> Commuting:
    """The radiation model of Simini et al. 2012, scaled so that `share` of each region's workers leave it."""
    lon, lat = np.radians(lon), np.radians(lat)
    sin, cos = np.sin(lat), np.cos(lat)
    cos_distance = np.outer(sin, sin) + np.outer(cos, cos) * np.cos(lon - lon[:, None])
    np.fill_diagonal(cos_distance, 2)
    order = np.argsort(-cos_distance, axis=1, kind="stable")  # each region first, then the others by distance
    within = np.cumsum(workers[order], axis=1).clip(1)
    attraction = workers[order[:, 1:]] / (within[:, :-1] * within[:, 1:])
    flows = share * workers[:, None] * attraction / attraction.sum(axis=1, keepdims=True).clip(1e-300)
    home = np.arange(len(workers), dtype=np.int32).repeat(len(workers) - 1)
    return Commuting(home, order[:, 1:].ravel().astype(np.int32), flows.ravel())
