"""Dominance, crowding and hypervolume, on arrays of objectives with a row a plan. Lower is better."""

import moocore
import numpy as np
from numpy.typing import NDArray
from pymoo.indicators.hv import HV
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from ..problem import Array

MARGIN = 0.1  # of the front's span: how far past its worst values the hypervolume is counted
NOISE = 1e-6  # an objective that spans less of its size than this is no trade-off, but a solver's last digits

Indices = NDArray[np.intp]


def ranked(F: Array, violation: Array, n: int) -> Indices:
    """Return the best `n` rows, best first, by violation, front and crowding (NSGA-II; Deb et al. 2002)."""
    feasible = np.flatnonzero(violation == 0)
    rank, crowding = np.full(len(F), len(F)), np.zeros(len(F))
    fronts = NonDominatedSorting().do(F[feasible], n_stop_if_ranked=n) if len(feasible) else []
    for i, front in enumerate(fronts):
        members = feasible[front]
        rank[members] = i
        if len(members) > 2:
            crowding[members] = calc_crowding_distance(F[members])
    return np.lexsort((-crowding, rank, violation))[:n]


def box(F: Array) -> Array:
    """Return the ideal point and a reference point a little past the worst values, as (2, objectives)."""
    ideal, span = F.min(axis=0), np.ptp(F, axis=0)
    return np.array([ideal, ideal + (1 + MARGIN) * np.where(span > 0, span, np.maximum(np.abs(ideal), 1))])


def scaled(F: Array, corners: Array) -> Array:
    """Return the objectives scaled so that the box with these `corners` is the unit cube."""
    return (F - corners[0]) / (corners[1] - corners[0])


def hypervolume(F: Array, corners: Array) -> float:
    """Return the share of the box that some plan dominates (Zitzler and Thiele 1999)."""
    return float(HV(ref_point=np.ones(F.shape[1]))(scaled(F, corners)))


def front(F: Array, n: int) -> Indices:
    """Return the indices of the rows that no other dominates, and of equal ones the first.

    Beyond `n`, those that add least hypervolume are dropped, one by one. Each objective's best stays.
    """
    kept = _non_dominated(F)
    if (tied := np.ptp(F[kept], axis=0) <= NOISE * np.abs(F[kept]).max(axis=0)).any():
        kept = kept[_non_dominated(np.where(tied, 0, F[kept]))]
    Z = scaled(F, box(F[kept]))
    while len(kept) > max(n, F.shape[1]):
        # pymoo's own engine: its wrapper for this differs between releases.
        contributions = moocore.hv_contributions(Z[kept], ref=np.ones(F.shape[1]))
        contributions[F[kept].argmin(axis=0)] = np.inf
        kept = np.delete(kept, contributions.argmin())
    return kept


def neighbours(Z: Array) -> Indices:
    """Return the (pairs, 2) of a minimum spanning tree: with two objectives, the points next in order."""
    return np.transpose(minimum_spanning_tree(cdist(Z, Z)).nonzero())


def _non_dominated(F: Array) -> Indices:
    distinct = np.unique(F, axis=0, return_index=True)[1]
    return np.sort(distinct[NonDominatedSorting().do(F[distinct], only_non_dominated_front=True)])
