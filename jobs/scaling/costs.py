"""What a generation should cost on any number of cores."""

import heapq
from typing import NamedTuple

import numpy as np

SCHEDULES = 20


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

    def generation(self, ranks: int, plans: int) -> float:
        """Return the seconds that a generation of `plans` should take on `ranks` cores."""
        seconds = self.breeding + self.breeding_a_plan * plans + self.call + self._busiest_rank(ranks, plans)
        if not (workers := min(ranks, plans) - 1):
            return seconds
        return self.slowdown * seconds + self.round_trip + self.further_worker * (workers - 1)

    def _busiest_rank(self, ranks: int, plans: int) -> float:
        if not self.spread or ranks == 1:
            return -(-plans // ranks) * self.evaluation
        rng, ends = np.random.default_rng(0), []
        for _ in range(SCHEDULES if plans < 10_000 else 1):
            free = [0.0] * ranks
            for length in (self.evaluation + self.spread * (rng.random(plans) - 0.5)).tolist():
                heapq.heapreplace(free, free[0] + length)  # the first rank to be free takes the next plan
            ends.append(max(free))
        return float(np.mean(ends))
