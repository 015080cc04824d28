"""The search for a posterior's mode by CMA-ES (Hansen 2016), which needs no gradient and ignores ripples."""

import math
from dataclasses import dataclass

import numpy as np

from ..problem import Array
from .random_walk import TAIL_MASS, FindMAP

FIRST_STEP = 0.05  # of a prior's mass
MIN_POPULATION = 8


@dataclass(frozen=True)
class FindMAPByCMAES(FindMAP):
    """A `FindMAP` that spends all its `evaluations`, and restarts from its best point if it stalls."""

    evaluations: int

    def warm_up(self) -> None:
        """Import CMA-ES and compile the likelihood, before anything is timed."""
        import cmaes  # noqa: F401 (it is slow to import, and only this needs it)

        super().warm_up()

    def _maximise(self, start: Array) -> Array:
        from cmaes import CMA

        rng = np.random.default_rng(start.view(np.uint64))  # each start has its own random numbers
        best, lowest = start, self._negative_log_posterior(start[None]).item()
        size = max(MIN_POPULATION, 4 + int(3 * math.log(len(start))))
        search = None
        for _ in range((self.evaluations - 1) // size):
            if search is None or search.should_stop():
                search = CMA(best.copy(), FIRST_STEP, seed=int(rng.integers(2**32)), population_size=size)
            asked = np.array([search.ask() for _ in range(size)])
            U = TAIL_MASS + (1 - 2 * TAIL_MASS) * np.abs((asked + 1) % 2 - 1)  # reflected into the box
            losses = self._negative_log_posterior(U)[:, 0].clip(max=1e300)
            search.tell(list(zip(asked, losses, strict=True)))
            if losses.min() < lowest:
                best, lowest = U[losses.argmin()], losses.min()
        return np.append(best, -lowest)
