"""Divides a batch among ranks of unequal speeds."""

import heapq
from collections.abc import Sequence


def divided(plans: int, paces: Sequence[float]) -> list[int]:
    """Return the shares that end soonest, for ranks with these seconds a plan. Each gets at least one."""
    spare, speed = plans - len(paces), sum(1 / pace for pace in paces)
    counts = [max(int(spare / (pace * speed)), 1) for pace in paces]
    ends = [((count + 1) * pace, i) for i, (count, pace) in enumerate(zip(counts, paces, strict=True))]
    heapq.heapify(ends)
    for _ in range(plans - sum(counts)):
        i = ends[0][1]
        counts[i] += 1
        heapq.heapreplace(ends, ((counts[i] + 1) * paces[i], i))
    return counts
