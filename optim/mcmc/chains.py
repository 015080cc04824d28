"""All that a sampler has learnt. Its size is bounded, and nothing in it depends on the number of ranks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..packing import pack, stored_keys, unpack
from ..problem import Array
from .random_walk import ACCEPTED

MAX_KEPT, MIN_KEPT_PER_CHAIN = 40_960, 256  # points
_KEYS = stored_keys(
    *("points", "best", "mean", "scatter", "proposals", "peaks", "evaluations", "done", "started"),
    *("thin", "scale", "rescued", "r_hat", "size"),
    accepted="moves",
    restarted_at="settled",
    next_diagnosis="due",
)


class Chains:
    def __init__(self, chains: int, d: int, integers: int, fit_criterion: Callable[[Array], Array]) -> None:
        self.fit_criterion = fit_criterion  # of points, by which one is the best
        self.evaluations = 0  # iterations of each chain: what a sampler's budget counts
        self.done = self.truncated = self.started = False
        self.points = np.zeros((chains, d + 3))  # where each chain is
        self.best = np.full(d + 3, -np.inf)
        self.accepted = np.zeros(chains)  # since each chain's last kept point
        self.proposals = np.zeros((chains, d + 3 * integers, d))  # as a `ChainSegment` takes them
        self.peaks = np.zeros((0, d))  # that the first climbs reached
        self.mean, self.scatter = np.zeros((chains, d)), np.zeros((chains, d, d))  # of the study's chains
        self.scale = 1.0  # of the tuned chains' steps
        self.restarted_at = self.rescued = 0  # when a stranded chain was last moved, and how many have been
        self.next_diagnosis, self.r_hat, self.size = (
            0,
            np.inf,
            0.0,
        )  # the next diagnosis, and what the last found
        self.thin = 1
        self._kept = np.empty((chains, max(MAX_KEPT // chains, MIN_KEPT_PER_CHAIN) // 2 * 2, d + 3))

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
                odd[..., ACCEPTED] = (even[..., ACCEPTED] + odd[..., ACCEPTED]) / 2
                self._kept[:, : odd.shape[1]], self.thin = odd, 2 * self.thin
            self.evaluations += 1
            self.accepted += points[:, ACCEPTED]
            if self.evaluations % self.thin == 0:
                latest = self._kept[:, self.evaluations // self.thin - 1]
                latest[:], latest[:, ACCEPTED] = points, self.accepted / self.thin
                self.accepted[:] = 0
        self.points = visited[:, -1].copy()
        self.update_best(visited.reshape(-1, len(self.best)))

    def update_best(self, points: Array) -> None:
        points = np.vstack([self.best, points])
        self.best = points[self.fit_criterion(points).argmax()].copy()

    def pack(self) -> dict[str, NDArray[Any]]:
        return pack(self, _KEYS) | {"kept": self.kept().copy()}

    def unpack(self, packed: dict[str, NDArray[Any]]) -> None:
        unpack(self, _KEYS, packed)
        self.kept()[:] = packed["kept"]
