"""All that a sampler has learnt. Its size is bounded, and nothing in it depends on the number of ranks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..problem import Array
from .random_walk import MOVED

KEPT_IN_ALL, LEAST_KEPT = 40_960, 256  # points
_ARRAYS = ("points", "best", "mean", "scatter", "proposals", "peaks", "moves")
_NUMBERS = ("evaluations", "done", "started", "thin", "scale", "settled", "rescued", "due", "r_hat", "size")


class Chains:
    def __init__(self, chains: int, d: int, hopping: int, height: Callable[[Array], Array]) -> None:
        self.height = height  # of points, by which one is the best
        self.evaluations = 0  # iterations of each chain: what a sampler's budget counts
        self.done = self.truncated = self.started = False
        self.points = np.zeros((chains, d + 3))  # where each chain is
        self.best = np.full(d + 3, -np.inf)
        self.moves = np.zeros(chains)  # since each chain's last kept point
        self.proposals = np.zeros((chains, d + 3 * hopping, d))  # as a `Leg` takes them
        self.peaks = np.zeros((0, d))  # that the first climbs reached
        self.mean, self.scatter = np.zeros((chains, d)), np.zeros((chains, d, d))  # of the study's chains
        self.scale = 1.0  # of the tuned chains' steps
        self.settled = self.rescued = 0  # when a stranded chain was last moved, and how many have been
        self.due, self.r_hat, self.size = 0, np.inf, 0.0  # the next diagnosis, and what the last found
        self.thin = 1
        self._kept = np.empty((chains, max(KEPT_IN_ALL // chains, LEAST_KEPT) // 2 * 2, d + 3))

    @property
    def merit(self) -> tuple[float, float]:
        return self.r_hat, -self.size

    def kept(self, after: int = 0) -> Array:
        """Every `thin`th point since an iteration. Its MOVED is the share of those proposals accepted."""
        return self._kept[:, after // self.thin : self.evaluations // self.thin]

    def extend(self, visited: Array) -> None:
        """Add (chains, iterations, d + 3) points. When the room is full, every other one is dropped."""
        for points in visited.swapaxes(0, 1):
            if self.evaluations == self.thin * self._kept.shape[1]:
                even, odd = self._kept[:, ::2], self._kept[:, 1::2].copy()
                odd[..., MOVED] = (even[..., MOVED] + odd[..., MOVED]) / 2
                self._kept[:, : odd.shape[1]], self.thin = odd, 2 * self.thin
            self.evaluations += 1
            self.moves += points[:, MOVED]
            if self.evaluations % self.thin == 0:
                latest = self._kept[:, self.evaluations // self.thin - 1]
                latest[:], latest[:, MOVED] = points, self.moves / self.thin
                self.moves[:] = 0
        self.points = visited[:, -1].copy()
        self.offer(visited.reshape(-1, len(self.best)))

    def offer(self, points: Array) -> None:
        points = np.vstack([self.best, points])
        self.best = points[self.height(points).argmax()].copy()

    def pack(self) -> dict[str, NDArray[Any]]:
        return {name: np.array(getattr(self, name)) for name in _ARRAYS + _NUMBERS} | {
            "kept": self.kept().copy()
        }

    def unpack(self, packed: dict[str, NDArray[Any]]) -> None:
        vars(self).update({name: packed[name].copy() for name in _ARRAYS})
        vars(self).update({name: packed[name].item() for name in _NUMBERS})
        self.kept()[:] = packed["kept"]
