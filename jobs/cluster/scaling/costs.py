"""Predicts the time that a generation takes on any number of cores."""

import heapq
from typing import NamedTuple

import numpy as np

SCHEDULES = 20
PLANS = 126  # the population of Ragonnet et al. (2020)
NODE = 18  # the cores of their node


class CostModel(NamedTuple):
    """The seconds that each part of a generation takes. It knows nothing of a network.

    The master breeds, sends each worker its share, evaluates its own, and takes in the replies.
    """

    breeding: float  # for a generation
    breeding_a_plan: float
    evaluation: float  # of one plan, on average
    spread: float  # lengths are uniform over a range this wide
    round_trip: float  # to the first worker
    further_worker: float = 0.0  # the master's time for the two messages of each other one
    call: float = 0.0  # to evaluate a share, whatever its size
    slowdown: float = 1.0  # how many times longer all this takes while the other cores are busy too
    # Breeding's time when the master evaluates an 18th of the plans, over that when it evaluates them all.
    # A smaller share leaves more of the search's own code and data in the CPU's caches.
    breeding_on_a_node: float = 1.0

    def generation(self, ranks: int, plans: int) -> float:
        """Return the seconds that a generation of `plans` should take on `ranks` cores."""
        cache_factor = (
            np.interp(1 / ranks, [1 / NODE, 1], [self.breeding_on_a_node, 1]) if plans <= PLANS else 1
        )
        seconds = float(cache_factor) * (self.breeding + self.breeding_a_plan * plans)
        seconds += self.call + self._busiest_rank(ranks, plans)
        if not (workers := min(ranks, plans) - 1):
            return seconds
        return self.slowdown * seconds + self.round_trip + self.further_worker * (workers - 1)

    def _busiest_rank(self, ranks: int, plans: int) -> float:
        if not self.spread or ranks == 1:
            return -(-plans // ranks) * self.evaluation
        rng = np.random.default_rng(0)
        ends = []
        for _ in range(SCHEDULES if plans < 10_000 else 1):
            free = [0.0] * ranks
            for length in (self.evaluation + self.spread * (rng.random(plans) - 0.5)).tolist():
                heapq.heapreplace(free, free[0] + length)  # the first rank to be free takes the next plan
            ends.append(max(free))
        return float(np.mean(ends))
