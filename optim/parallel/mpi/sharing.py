"""Shares out batches of fast plans, so that no rank waits long for another.

Cores differ in speed, and from moment to moment, so each rank's share follows its recent speed. A worker
that another process has displaced loses milliseconds, which may be several batches. So the master
evaluates a late share itself. A plan has the same outcomes on any rank, so neither changes a result.
"""

import math
from collections.abc import Callable, Sequence
from time import perf_counter, process_time

from ...problem import Array, Scenarios
from ..contention import Contention
from ..division import share_sizes
from .link import BUFFER_SIZE, Link
from .routes import Layout, Route, Stragglers

SHORT_SECONDS = 0.02  # a few time slices of a scheduler. A longer share is slowed by them, but not stalled.
PIECES = 4  # a late share is waited for, and then evaluated, in this fraction of the master's own
REBALANCE_SECONDS = 1e-3  # for each rank, between two looks at their speeds, so that looking costs little
SMOOTHING, MAX_SLOWDOWN = 0.5, 1.5  # the weight of a new timing; and its cap, over the estimate before it
MIN_GAIN = 0.02  # of a batch's time: a smaller gain does not pay for a new route


class Scatterer:
    """The scatter and gather of one problem's batches of one size.

    If it is not `adaptive`, it always waits for equal shares.
    """

    def __init__(
        self, link: Link, layout: Layout, stragglers: Stragglers, contention: Contention, adaptive: bool
    ) -> None:
        self.link, self.layout, self.adaptive = link, layout, adaptive
        self.stragglers, self.contention = stragglers, contention
        self._all_ranks = list(range(min(link.comm.size, layout.plans)))
        self._seconds_per_plan: dict[int, float] = {}  # by rank
        self._route: Route | None = None
        self._rebalanced_at = 0.0

    def evaluate(self, X: Array, scenario: Scenarios, locally: Callable[[slice], Array]) -> Array:
        """Return the batch's outcomes. `locally` evaluates some of its rows in this process."""
        began, timeout = perf_counter(), self._timeout()
        route = self._route_for(self._available(is_short=timeout is not None))
        route.start(X, scenario)
        # A large message moves only while its sender waits.
        self.link.wait(route.sends, route.workers, seconds=timeout)
        cpu, started = process_time(), perf_counter()
        try:
            own = locally(route.shares[0])
        except BaseException:
            # The replies are taken, so that the pool can be used again.
            self.link.wait(route.receives, route.workers, route.statuses)
            route.complete_batch()
            raise
        seconds, cpu = perf_counter() - started, process_time() - cpu
        late: list[int] = []
        if self.link.wait(route.receives, route.workers, route.statuses, seconds=timeout):
            route.complete_batch()
            Y = route.outcomes()
        else:
            Y, late = self._take_over(route, locally)
        Y[route.shares[0]] = own
        if self.adaptive and began >= self._rebalanced_at + REBALANCE_SECONDS * len(self._all_ranks):
            self._rebalanced_at = began
            self._rebalance(route, seconds, late)
        if timeout is not None:
            self.contention.record(perf_counter() - began, cpu * len(X) / route.counts[0])
        return Y

    def free(self) -> None:
        """Free the current route's requests."""
        if self._route:
            self._route.free()
        self._route = None

    def _timeout(self) -> float | None:
        """Return the seconds to wait for a late worker, or None for as long as it takes."""
        share = self._seconds_per_plan.get(0, math.inf) * self.layout.plans / len(self._all_ranks)
        return share / PIECES if share < SHORT_SECONDS else None

    def _available(self, *, is_short: bool) -> list[int]:
        """Return the ranks that this batch is shared among."""
        if not is_short:
            self.stragglers.wait()
        elif self.contention.master_only:
            return [0]
        elif self.stragglers.pending and not self.stragglers.poll():
            return [rank for rank in self._all_ranks if rank not in self.stragglers.pending]
        return self._all_ranks

    def _route_for(self, ranks: list[int]) -> Route:
        if self._route is None or self._route.ranks != ranks:
            self.free()
            self._route = Route(self.link, self.layout, ranks, self._counts(self._costs(ranks)))
        return self._route

    def _counts(self, costs: Sequence[float]) -> list[int]:
        """Return each rank's share. The master takes whatever would not fit in a worker's buffer."""
        most = BUFFER_SIZE // (self.layout.variables + 1)
        theirs = [min(count, most) for count in share_sizes(self.layout.plans, costs)[1:]]
        return [self.layout.plans - sum(theirs), *theirs]

    def _costs(self, ranks: Sequence[int]) -> list[float]:
        usual = self._seconds_per_plan.get(0, 1.0)
        return [self._seconds_per_plan.get(rank, usual) for rank in ranks]

    def _rebalance(self, route: Route, own_seconds: float, late: list[int]) -> None:
        """Take in a batch's timings, and change the shares if the ranks' speeds have changed enough."""
        timings = [own_seconds, *route.seconds()]
        for i, (rank, count) in enumerate(zip(route.ranks, route.counts, strict=True)):
            now = math.inf if i in late else max(timings[i], 1e-9) / count
            before = self._seconds_per_plan.get(rank, now)
            if before < math.inf:
                self._seconds_per_plan[rank] = before + SMOOTHING * (min(now, MAX_SLOWDOWN * before) - before)
        costs = self._costs(route.ranks)
        to_beat = (1 - MIN_GAIN) * _makespan(route.counts, costs)
        if self.layout.plans >= to_beat * sum(1 / cost for cost in costs):
            return  # not even fractions of a plan would do it
        if _makespan(counts := self._counts(costs), costs) < to_beat:
            self.free()
            self._route = Route(self.link, self.layout, route.ranks, counts)

    def _take_over(self, route: Route, locally: Callable[[slice], Array]) -> tuple[Array, list[int]]:
        """Evaluate the late shares piece by piece, until each is either done or has come back after all.

        Return the outcomes of the workers' rows, and the shares that have still not come back.
        """
        late = list(range(1, len(route.ranks)))
        received, pieces = [], []
        size = -(-self.layout.plans // (len(route.ranks) * PIECES))
        try:
            for i, share in enumerate(route.shares[1:], 1):
                for first in range(share.start, share.stop, size):
                    if route.has_replied(i):
                        late.remove(i)
                        received.append(route.statuses[i - 1])
                        break
                    rows = slice(first, min(first + size, share.stop))
                    pieces.append((rows, locally(rows)))
        finally:
            if late:
                self.stragglers.add(route, late)
                self._route = None
            else:
                self.link.wait(route.sends, route.workers)
            self.link.raise_first_fault(received)
        Y = route.outcomes()
        for rows, outcomes in pieces:
            Y[rows] = outcomes
        return Y, late


def _makespan(counts: Sequence[int], costs: Sequence[float]) -> float:
    return max(count * cost for count, cost in zip(counts, costs, strict=True))
