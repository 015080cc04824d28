"""The master's side: a pool that sends fast plans in shares, and slow ones singly."""

import pickle
from collections.abc import Callable, Sequence
from itertools import accumulate
from time import perf_counter
from typing import Any

import numpy as np

from ... import watchdog
from ...launcher import library
from ...problem import Array, Problem, Scenarios
from ..contention import Contention
from ..cost_estimator import CostEstimator
from ..journal import Monitor
from ..pool import Pool, Value, warm_up
from .balance import LoadBalancer
from .link import BUFFER_SIZE, Link, Tag, plans_tag
from .routes import Layout, Stragglers
from .sharing import Scatterer

MAX_SCATTERERS = 16  # one for each size of batch; a search reuses a few sizes
SAVING_SECONDS = 3.0  # that another group has to save its work in, once a stop is due
EMPTY = np.empty(0)


def run_master(link: Link, work: Callable[[Pool], Value]) -> Value:
    """Return `work(pool)` for a pool of the link's ranks, and then stop the workers."""
    if link.comm.size == 1:
        return work(Pool(library()))
    pool = MPIPool(link)
    result = work(pool)
    pool.release()
    link.send_buffer(pool.workers, EMPTY, Tag.STOP)
    # A rank that has fallen silent while idle is found here. MPI_Finalize would wait for it for ever.
    link.wait([link.comm.Irecv(EMPTY, rank, Tag.STOP) for rank in pool.workers], pool.workers)
    return result


class MPIPool(Pool):
    """A pool that spreads each batch over the workers and the master itself."""

    def __init__(self, link: Link) -> None:
        super().__init__(library())
        self.link, self.size, self.workers = link, link.comm.size, range(1, link.comm.size)
        self.oversubscribed = link.oversubscribed
        self._shared: dict[int, tuple[int, Problem]] = {}  # holding the problem keeps its id its own
        self._scatterers: dict[tuple[int, int], Scatterer] = {}
        self._stragglers, self._contention = Stragglers(link), Contention()

    def prepare(self, problem: Problem) -> None:
        """Send `problem` to the workers, unless they have it, and wait until all have warmed it up."""
        if id(problem) in self._shared:
            return
        warm_up(problem)  # first, so that the workers find the kernels in the cache
        self._stragglers.wait()
        self.link.send_buffer(self.workers, EMPTY, Tag.PROBLEM)
        self.link.send_message(self.workers, watchdog.deadline())
        self.link.send_message(self.workers, problem)
        statuses: list[Any] = []
        self.link.wait([self.link.comm.Irecv(EMPTY, rank) for rank in self.workers], self.workers, statuses)
        self.link.raise_first_fault(statuses)
        self._shared[id(problem)] = len(self._shared), problem

    def release(self) -> None:
        """Make every rank forget all problems, and free their requests."""
        super().release()
        self._stragglers.wait()
        self.link.send_buffer(self.workers, EMPTY, Tag.RELEASE)
        self._shared.clear()
        while self._scatterers:
            self._scatterers.popitem()[1].free()

    def split(self, sizes: Sequence[int], work: Callable[[Pool], Value]) -> list[Value]:
        """Return what `work` gives on each group of ranks. Ranks beyond the sum of `sizes` stay idle."""
        self._stragglers.wait()
        firsts = [0, *accumulate(sizes[:-1])]
        for first, size in zip(firsts, sizes, strict=True):
            workers = range(max(first, 1), first + size)
            self.link.send_buffer(workers, np.array([first, size], dtype=float), Tag.GROUP)
        self.link.send_message(firsts[1:], work)
        with self.link.group(0, sizes[0]) as group:
            own = run_master(group, work)
        return [
            own,
            *(pickle.loads(self.link.receive_message(first, SAVING_SECONDS)) for first in firsts[1:]),
        ]

    def layout(self, problem: Problem, plans: int) -> Layout:
        """Return how a batch of this problem is sent in shares, and send the problem if need be."""
        tag = plans_tag(self._number(problem), queued=False)
        return Layout(tag, plans, len(problem.variables), len(problem.outcomes))

    def _leading_rows(self, estimator: CostEstimator, X: Array) -> int:
        most = self.size * (BUFFER_SIZE // (X.shape[1] + 2))
        return min(super()._leading_rows(estimator, X) or most, most)

    def _run_rows(self, estimator: CostEstimator, X: Array, scenario: Scenarios, monitor: Monitor) -> Array:
        def evaluate(i: int) -> Array:
            return Pool._run_batch(self, estimator, X[i : i + 1], scenario[i : i + 1], monitor)

        tag = plans_tag(self._number(estimator.problem), queued=True)
        began, evaluating = perf_counter(), self.evaluating
        self._stragglers.wait()
        Y = LoadBalancer(self.link, tag, X, scenario, len(estimator.problem.outcomes), monitor).run(evaluate)
        self.waiting += perf_counter() - began - (self.evaluating - evaluating)
        return Y

    def _run_batch(self, estimator: CostEstimator, X: Array, scenario: Scenarios, monitor: Monitor) -> Array:
        if len(X) < 2:
            return super()._run_batch(estimator, X, scenario, monitor)
        scatterer = self._scatterer(estimator, len(X))
        began, evaluating = perf_counter(), self.evaluating
        Y = scatterer.evaluate(
            X, scenario, lambda rows: Pool._run_batch(self, estimator, X[rows], scenario[rows], monitor)
        )
        self.waiting += perf_counter() - began - (self.evaluating - evaluating)
        return Y

    def _number(self, problem: Problem) -> int:
        self.prepare(problem)
        return self._shared[id(problem)][0]

    def _scatterer(self, estimator: CostEstimator, plans: int) -> Scatterer:
        key = id(estimator.problem), plans
        if key not in self._scatterers:
            layout = self.layout(estimator.problem, plans)
            if len(self._scatterers) == MAX_SCATTERERS:
                self._scatterers.pop(next(iter(self._scatterers))).free()
            adaptive = not (estimator.batched or self.oversubscribed)
            self._scatterers[key] = Scatterer(self.link, layout, self._stragglers, self._contention, adaptive)
        return self._scatterers[key]
