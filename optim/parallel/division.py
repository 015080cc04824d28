"""Divides a batch among ranks of unequal speeds."""

import heapq
from collections.abc import Sequence


def share_sizes(plans: int, costs: Sequence[float]) -> list[int]:
    """Return the shares that end soonest, for ranks whose `costs` are seconds a plan. None is empty."""
    spare, speed = plans - len(costs), sum(1 / cost for cost in costs)
    counts = [max(int(spare / (cost * speed)), 1) for cost in costs]
    finish_times = [((counts[i] + 1) * cost, i) for i, cost in enumerate(costs)]
    heapq.heapify(finish_times)
    for _ in range(plans - sum(counts)):
        i = finish_times[0][1]
        counts[i] += 1
        heapq.heapreplace(finish_times, ((counts[i] + 1) * costs[i], i))
    return counts
