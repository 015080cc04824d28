"""The master's side: a pool that sends quick plans in shares, and slow ones singly."""

import pickle
from collections.abc import Callable, Sequence
from itertools import accumulate
from time import perf_counter
from typing import Any

import numpy as np

from ...launcher import library
from ...problem import Array, Problem
from ..contention import Contention
from ..cost_estimator import CostEstimator
from ..journal import Watch
from ..pool import Pool, Scenarios, Value, warm_up
from .balance import Balancer
from .link import GROUP, INBOX, PROBLEM, RELEASE, STOP, Link, plans_tag
from .routes import Layout, Stragglers
from .sharing import Sharer

KEPT_SHARERS = 16  # one for each size of batch; a search reuses a few sizes
NOTHING = np.empty(0)


def lead(link: Link, work: Callable[[Pool], Value]) -> Value:
    if link.comm.size == 1:
        return work(Pool(library()))
    pool = MPIPool(link)
    result = work(pool)
    pool.release()
    link.tell(pool.workers, NOTHING, STOP)
    return result


class MPIPool(Pool):
    def __init__(self, link: Link) -> None:
        super().__init__(library())
        self.link, self.size, self.workers = link, link.comm.size, range(1, link.comm.size)
        self.oversubscribed = link.oversubscribed
        self._shared: dict[int, tuple[int, Problem]] = {}  # holding the problem keeps its id its own
        self._sharers: dict[tuple[int, int], Sharer] = {}
        self._stragglers, self._contention = Stragglers(link), Contention()

    def prepare(self, problem: Problem) -> None:
        if id(problem) in self._shared:
            return
        warm_up(problem)  # first, so that the workers find the kernels in the cache
        self._stragglers.wait()
        self.link.tell(self.workers, NOTHING, PROBLEM)
        self.link.post(self.workers, problem)
        statuses: list[Any] = []
        self.link.wait([self.link.comm.Irecv(NOTHING, rank) for rank in self.workers], statuses)
        self.link.raise_first_fault(statuses)
        self._shared[id(problem)] = len(self._shared), problem

    def release(self) -> None:
        super().release()
        self._stragglers.wait()
        self.link.tell(self.workers, NOTHING, RELEASE)
        self._shared.clear()
        while self._sharers:
            self._sharers.popitem()[1].free()

    def split(self, sizes: Sequence[int], work: Callable[[Pool], Value]) -> list[Value]:
        """Ranks beyond the sum of `sizes` stay idle."""
        self._stragglers.wait()
        firsts = [0, *accumulate(sizes[:-1])]
        for first, size in zip(firsts, sizes, strict=True):
            self.link.tell(range(max(first, 1), first + size), np.array([first, size], dtype=float), GROUP)
        self.link.post(firsts[1:], work)
        with self.link.group(0, sizes[0]) as group:
            own = lead(group, work)
        return [own, *(pickle.loads(self.link.collect(first)) for first in firsts[1:])]

    def layout(self, problem: Problem, plans: int) -> Layout:
        """Return how a batch of this problem is sent in shares, and send the problem if need be."""
        tag = plans_tag(self._number(problem), queued=False)
        return Layout(tag, plans, len(problem.variables), len(problem.outcomes))

    def _cut(self, pace: CostEstimator, X: Array) -> int:
        most = self.size * (INBOX // (X.shape[1] + 2))
        return min(super()._cut(pace, X) or most, most)

    def _singly(self, pace: CostEstimator, X: Array, scenario: Scenarios, watch: Watch) -> Array:
        def evaluate(i: int) -> Array:
            return Pool._together(self, pace, X[i : i + 1], scenario[i : i + 1], watch)

        tag = plans_tag(self._number(pace.problem), queued=True)
        began, evaluating = perf_counter(), self.evaluating
        self._stragglers.wait()
        Y = Balancer(self.link, tag, X, scenario, len(pace.problem.outcomes), watch).run(evaluate)
        self.waiting += perf_counter() - began - (self.evaluating - evaluating)
        return Y

    def _together(self, pace: CostEstimator, X: Array, scenario: Scenarios, watch: Watch) -> Array:
        if len(X) < 2:
            return super()._together(pace, X, scenario, watch)
        sharer = self._sharers.get((id(pace.problem), len(X))) or self._new_sharer(pace, len(X))
        began, evaluating = perf_counter(), self.evaluating
        Y = sharer.evaluate(
            X, scenario, lambda rows: Pool._together(self, pace, X[rows], scenario[rows], watch)
        )
        self.waiting += perf_counter() - began - (self.evaluating - evaluating)
        return Y

    def _number(self, problem: Problem) -> int:
        self.prepare(problem)
        return self._shared[id(problem)][0]

    def _new_sharer(self, pace: CostEstimator, plans: int) -> Sharer:
        layout, adaptive = self.layout(pace.problem, plans), not (pace.batched or self.oversubscribed)
        if len(self._sharers) == KEPT_SHARERS:
            self._sharers.pop(next(iter(self._sharers))).free()
        sharer = Sharer(self.link, layout, self._stragglers, self._contention, adaptive=adaptive)
        self._sharers[id(pace.problem), plans] = sharer
        return sharer
