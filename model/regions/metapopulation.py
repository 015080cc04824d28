"""Describes regions by their people, contacts, commuting and fitted factors."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..simd import Array


class Ages(NamedTuple):
    """One way to group people by age. The rows of `by_age` are in the order of `parameters.BY_AGE`."""

    starts: tuple[int, ...]
    by_age: Array
    contacts: Array  # (places, age of the person, age of the contact), a day
    people: Array  # (ages, regions)


class Commuting(NamedTuple):
    """The persons who commute between pairs of regions. Those who work in their own are not listed."""

    home: NDArray[np.int32]
    work: NDArray[np.int32]
    people: Array


class Factors(NamedTuple):
    """The fitted values of each region, as arrays (regions,)."""

    d: Array  # the factor on contacts in normal life
    l: Array  # and in lockdown
    onset: Array  # the step on which the first lockdown starts
    seed: Array  # reported cases at the start


NO_COMMUTING = Commuting(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


@dataclass(frozen=True)
class Metapopulation:
    """Regions with their people by age, who share one set of contacts and risks."""

    people: Array  # (ages, regions)
    contacts: Array  # (places, age of the person, age of the contact), a day
    p: Array  # (ages,) the probability of symptoms
    f: Array  # (ages,) the probability of death, given symptoms
    commutes: NDArray[np.bool_]  # (ages,)
    shielded: NDArray[np.bool_]  # (ages,)
    commuting: Commuting
    factors: Factors

    @property
    def workers(self) -> Array:
        """The persons (regions,) of the ages that commute."""
        return np.asarray(self.people[self.commutes].sum(axis=0))

    def merged(self) -> "Metapopulation":
        """Return it as one region, with the population-weighted mean factors."""
        size = self.people.sum(axis=0)
        *factors, seed = self.factors
        d, l, onset = (np.average(values, weights=size, keepdims=True) for values in factors)
        people = self.people.sum(axis=1, keepdims=True)
        mean = Factors(d, l, onset.round(), seed.sum(keepdims=True))
        return replace(self, people=people, commuting=NO_COMMUTING, factors=mean)

    def with_onsets(self, onset: Array) -> "Metapopulation":
        """Return it with the first lockdown starting on other steps, (regions,)."""
        return replace(self, factors=self.factors._replace(onset=onset))

    def mobility(self, by_home: bool) -> tuple[NDArray[np.int32], NDArray[np.int32], Array]:
        """Return the rows (workplace), columns (home) and values of the mobility matrix M.

        The values are shares of those who live in a region if `by_home`, or else of those who work in it.
        """
        home, work, flow = self.commuting
        workers = self.workers
        each = np.arange(len(workers), dtype=np.int32)
        own = (workers - np.bincount(home, flow, len(each))).clip(0) if by_home else workers
        row, column, F = np.append(work, each), np.append(home, each), np.append(flow, own)
        along = column if by_home else row
        sums = np.bincount(along, F, len(each))[along]
        return row, column, np.divide(F, sums, out=0 * F, where=sums > 0)

    def r0_per_alpha(self, kappa: float, gamma: float) -> float:
        """Return R0 for alpha = 1, where every region has the same ages and d = 1."""
        days = (kappa * self.p + 1 - self.p) / gamma
        return float(np.abs(np.linalg.eigvals(self.contacts[0] * days)).max())


def radiation(workers: Array, lon: Array, lat: Array, share: float) -> Commuting:
    """Model commuting by the radiation model of Simini et al. 2012, from coordinates in degrees.

    Flows are scaled so that `share` of each region's workers leave it.
    """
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
