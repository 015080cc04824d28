"""The master's side. Quick plans go in equal shares: one buffer to each worker, and one back."""

import pickle
from collections.abc import Callable, Sequence
from itertools import accumulate
from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from ..journal import Watch
from ..launcher import library
from ..pace import Pace
from ..pool import Pool, Scenarios, Value, warm_up
from ..problem import Array, Problem
from .balance import Balancer
from .link import FAULT, GROUP, INBOX, PROBLEM, RELEASE, STOP, Link, plans_tag, shares

KEPT_ROUTES = 16
NOTHING = np.empty(0)


def lead(link: Link, work: Callable[[Pool], Value]) -> Value:
    if link.comm.size == 1:
        return work(Pool(library()))
    pool = MPIPool(link)
    result = work(pool)
    pool.release()
    link.tell(pool.workers, NOTHING, STOP)
    return result


class _Route:
    """Buffers and persistent requests for batches of one size. A search reuses a few sizes."""

    def __init__(self, comm: Any, tag: int, n: int, variables: int, outcomes: int) -> None:
        rows = np.empty((n, variables + 1))
        self.X, self.scenario, self.Y = rows[:, :-1], rows[:, -1], np.empty((n, outcomes))
        self.own, *theirs = shares(n, min(comm.size, n))
        self.sends = [comm.Send_init(rows[share], rank, tag) for rank, share in enumerate(theirs, 1)]
        self.replies = [comm.Recv_init(self.Y[share], rank) for rank, share in enumerate(theirs, 1)]
        self.statuses = [MPI.Status() for _ in theirs]
        self.requests = self.sends + self.replies

    def free(self) -> None:
        for request in self.requests:
            request.Free()


class MPIPool(Pool):
    def __init__(self, link: Link) -> None:
        super().__init__(library())
        self.link, self.size, self.workers = link, link.comm.size, range(1, link.comm.size)
        self.crowded = link.crowded
        self._shared: dict[int, tuple[int, Problem]] = {}  # holding the problem keeps its id its own
        self._routes: dict[tuple[int, int], _Route] = {}

    def prepare(self, problem: Problem) -> None:
        if id(problem) in self._shared:
            return
        warm_up(problem)  # first, so that the workers find the kernels in the cache
        self.link.tell(self.workers, NOTHING, PROBLEM)
        self.link.post(self.workers, problem)
        self._await([self.link.comm.Irecv(NOTHING, rank) for rank in self.workers], [])
        self._shared[id(problem)] = len(self._shared), problem

    def release(self) -> None:
        super().release()
        self.link.tell(self.workers, NOTHING, RELEASE)
        self._shared.clear()
        while self._routes:
            self._routes.popitem()[1].free()

    def split(self, sizes: Sequence[int], work: Callable[[Pool], Value]) -> list[Value]:
        """Ranks beyond the sum of `sizes` stay idle."""
        firsts = [0, *accumulate(sizes[:-1])]
        for first, size in zip(firsts, sizes, strict=True):
            self.link.tell(range(max(first, 1), first + size), np.array([first, size], dtype=float), GROUP)
        self.link.post(firsts[1:], work)
        with self.link.group(0, sizes[0]) as group:
            own = lead(group, work)
        return [own, *(pickle.loads(self.link.collect(first)) for first in firsts[1:])]

    def _cut(self, pace: Pace, X: Array) -> int:
        most = self.size * (INBOX // (X.shape[1] + 2))
        return min(super()._cut(pace, X) or most, most)

    def _singly(self, pace: Pace, X: Array, scenario: Scenarios, watch: Watch) -> Array:
        def evaluate(i: int) -> Array:
            return Pool._together(self, pace, X[i : i + 1], scenario[i : i + 1], watch)

        tag = plans_tag(self._number(pace.problem), queued=True)
        began, evaluating = perf_counter(), self.evaluating
        Y = Balancer(self.link, tag, X, scenario, len(pace.problem.outcomes), watch).run(evaluate)
        self.waiting += perf_counter() - began - (self.evaluating - evaluating)
        return Y

    def _together(self, pace: Pace, X: Array, scenario: Scenarios, watch: Watch) -> Array:
        if len(X) < 2:
            return super()._together(pace, X, scenario, watch)
        route = self._routes.get((id(pace.problem), len(X))) or self._new_route(pace.problem, *X.shape)
        began, evaluating = perf_counter(), self.evaluating
        route.X[:], route.scenario[:] = X, scenario
        MPI.Prequest.Startall(route.requests)
        self.link.wait(route.sends)  # a large message moves only while its sender is in an MPI call
        try:
            route.Y[route.own] = super()._together(pace, X[route.own], scenario[route.own], watch)
        finally:
            self._await(route.replies, route.statuses)
        self.waiting += perf_counter() - began - (self.evaluating - evaluating)
        return route.Y.copy()

    def _await(self, replies: list[Any], statuses: list[Any]) -> None:
        """Hear every worker out, so that the pool can be used again. Then raise the first one's fault."""
        self.link.wait(replies, statuses)
        if faults := [self.link.collect(status.source) for status in statuses if status.tag == FAULT]:
            raise pickle.loads(faults[0])

    def _number(self, problem: Problem) -> int:
        self.prepare(problem)
        return self._shared[id(problem)][0]

    def _new_route(self, problem: Problem, n: int, variables: int) -> _Route:
        tag = plans_tag(self._number(problem), queued=False)
        if len(self._routes) == KEPT_ROUTES:
            self._routes.pop(next(iter(self._routes))).free()
        route = _Route(self.link.comm, tag, n, variables, len(problem.outcomes))
        self._routes[id(problem), n] = route
        return route
