"""The state that all samplers share. Its size is bounded, and does not depend on the number of ranks."""

from collections.abc import Callable

import numpy as np

from ..packing import Packable, Packed, stored_keys
from ..problem import Array
from .diagnostics import Convergence
from .random_walk import ACCEPTED

MAX_KEPT, MIN_KEPT_PER_CHAIN = 40_960, 256  # points


class Chains(Packable):
    """The chains' points, proposals and thinned history. Each sampler adds its own state of adaptation.

    A point is its d coordinates, any STATISTICS, and then its LOG_DENSITY, LOG_LIKELIHOOD and ACCEPTED.
    """

    STATISTICS: tuple[str, ...] = ()  # of the iteration that led to a point, by ArviZ's names

    STORED_KEYS = stored_keys(
        "points best proposals evaluations done started thin rescued r_hat",
        effective_size="size",
        accepted="moves",
        restarted_at="settled",
        next_diagnosis="due",
    )

    def __init__(self, chains: int, d: int, fit_criterion: Callable[[Array], Array]) -> None:
        self.fit_criterion = fit_criterion  # of points: the highest is the best fit
        self.evaluations = 0  # iterations of each chain: what a sampler's budget counts
        self.done = self.truncated = self.started = False
        width = d + len(self.STATISTICS) + 3
        self.points = np.zeros((chains, width))  # where each chain is
        self.best = np.full(width, -np.inf)
        self.accepted = np.zeros(chains)  # proposals, since each chain's last kept point
        self.proposals = np.zeros((chains, d, d))  # as a `ChainSegment` takes them
        self.restarted_at = self.rescued = 0  # when a stuck chain was last moved, and how many have been
        self.next_diagnosis = 0  # an iteration
        self.r_hat, self.effective_size = Convergence(np.inf, 0.0)  # at the last diagnosis
        self.thin = 1
        self._kept = np.empty((chains, max(MAX_KEPT // chains, MIN_KEPT_PER_CHAIN) // 2 * 2, width))

    @property
    def merit(self) -> tuple[float, float]:
        """The merit of the last diagnosis, as `Convergence` declares it."""
        return Convergence(self.r_hat, self.effective_size).merit

    def kept(self, after: int = 0) -> Array:
        """Return a view of every `thin`th point since iteration `after`, as (chains, points, d + 3).

        A kept point's ACCEPTED is the share of proposals accepted since the one before.
        """
        return self._kept[:, after // self.thin : self.evaluations // self.thin]

    def extend(self, visited: Array) -> None:
        """Add (chains, iterations, d + 3) points. When the room is full, every other one is dropped."""
        for points in visited.swapaxes(0, 1):
            if self.evaluations == self.thin * self._kept.shape[1]:
                even, odd = self._kept[:, ::2], self._kept[:, 1::2].copy()
                odd[..., ACCEPTED] = (even[..., ACCEPTED] + odd[..., ACCEPTED]) / 2
                self._kept[:, : odd.shape[1]] = odd
                self.thin *= 2
            self.evaluations += 1
            self.accepted += points[:, ACCEPTED]
            if self.evaluations % self.thin == 0:
                latest = self._kept[:, self.evaluations // self.thin - 1]
                latest[:] = points
                latest[:, ACCEPTED] = self.accepted / self.thin
                self.accepted[:] = 0
        self.points = visited[:, -1].copy()
        self.update_best(visited.reshape(-1, len(self.best)))

    def update_best(self, points: Array) -> None:
        """Keep the best fit among `points`, if it is the best so far."""
        if np.isfinite(self.best).any():  # at first it is no point at all
            points = np.vstack([self.best, points])
        self.best = points[self.fit_criterion(points).argmax()].copy()

    def pack(self) -> Packed:
        """Return a copy of the state as arrays, with only the filled part of the history."""
        return super().pack() | {"kept": self.kept().copy()}

    def unpack(self, packed: Packed) -> None:
        """Restore the state from what `pack` returned."""
        super().unpack(packed)
        self.kept()[:] = packed["kept"]
