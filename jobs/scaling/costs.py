"""What a generation should cost on any number of cores."""

import heapq
from typing import NamedTuple

import numpy as np

SCHEDULES = 20


class CostModel(NamedTuple):
    """Seconds. It takes the master to serve its workers one after another, and knows nothing of a network."""

    breeding: float  # for a generation
    breeding_a_plan: float
    evaluation: float  # of one plan, on average
    spread: float  # lengths are uniform over a range this wide
    round_trip: float  # to one worker

    def generation(self, ranks: int, plans: int) -> float:
        serial = self.breeding + self.breeding_a_plan * plans
        return serial + self._busiest_rank(ranks, plans) + self.round_trip * (min(ranks, plans) - 1)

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
