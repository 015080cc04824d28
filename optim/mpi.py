"""The MPI pool: rank 0 runs the algorithm and takes a share of each batch, the others serve.

A problem is pickled to each worker once. After that a share is one buffer out, tagged with the
problem's number and holding each row's variables and scenario, and one buffer of outcomes back.
"""

import os
import pickle
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .launcher import abort, library
from .pool import Pool, scenarios, warm_up
from .problem import Array, Problem

Value = TypeVar("Value")
STOP, ANNOUNCEMENT, PROBLEM, REPLY, FIRST_SHARE = range(5)
INBOX = 2**17  # numbers that a worker is always ready to receive; a larger batch goes in turns
SPIN_SECONDS = 5e-3  # longer than the master takes between batches
SHORTEST_NAP, LONGEST_NAP = 5e-5, 1e-2
KEPT_ROUTES = 16


def run_on_master(
    comm: Any, work: Callable[[Pool], Value], meanwhile: Callable[[], object] = object
) -> Value | None:
    """Call on every rank of `comm`. Rank 0 returns `work(pool)`; the others serve it, and return None.

    Workers call `meanwhile` before they start to serve. An exception on any rank prints its traceback
    and ends the whole job.
    """
    private, result = comm.Dup(), None
    try:
        wait = partial(_wait, spin=0.0 if _cores_are_short(private) else SPIN_SECONDS)
        if private.rank == 0:
            pool = MPIPool(private, wait)
            result = work(pool)
            pool.close()
        else:
            meanwhile()
            _serve(private, wait)
    except BaseException as error:
        abort(comm, error)
    private.Free()
    return result


def _wait(requests: list[Any], statuses: list[Any] | None = None, *, spin: float) -> None:
    """Polls, because a blocking MPI call spins for ever. After `spin` seconds it naps, ever longer."""
    began = perf_counter()
    while not MPI.Request.Testall(requests, statuses):
        if (waited := perf_counter() - began) >= spin:
            time.sleep(min(max(waited / 16, SHORTEST_NAP), LONGEST_NAP))


def _cores_are_short(comm: Any) -> bool:
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    short = node.size > len(set().union(*node.allgather(set(mine))))
    node.Free()
    return bool(short)


class _Route:
    """Buffers and persistent requests for batches of one size. A search reuses a few sizes."""

    def __init__(self, comm: Any, tag: int, n: int, variables: int, outcomes: int) -> None:
        ranks, rows = min(comm.size, n), np.empty((n, variables + 1))
        self.X, self.scenario, self.Y = rows[:, :-1], rows[:, -1], np.empty((n, outcomes))
        # Rank 0's share is among the largest, since it has no message to wait for.
        self.own, *shares = (
            slice(*ends) for ends in pairwise(-(-n * rank // ranks) for rank in range(ranks + 1))
        )
        self.sends = [comm.Send_init(rows[share], rank, tag) for rank, share in enumerate(shares, 1)]
        self.replies = [comm.Recv_init(self.Y[share], rank, REPLY) for rank, share in enumerate(shares, 1)]
        self.requests = self.sends + self.replies

    def free(self) -> None:
        for request in self.requests:
            request.Free()


class MPIPool(Pool):
    def __init__(self, comm: Any, wait: Callable[..., None]) -> None:
        super().__init__()
        self.comm, self.size, self.library, self.wait = comm, comm.size, library(), wait
        self._shared: dict[int, tuple[int, Problem]] = {}  # holding the problem keeps its id its own
        self._routes: dict[tuple[int, int], _Route] = {}

    def prepare(self, problem: Problem) -> None:
        if id(problem) in self._shared:
            return
        warm_up(problem)  # first, so that the workers find the kernels in the cache
        pickled = pickle.dumps(problem)
        self._tell_workers(np.array([float(len(pickled))]), ANNOUNCEMENT)
        self._tell_workers(pickled, PROBLEM)
        self.wait([self.comm.Irecv(np.empty(0), rank, REPLY) for rank in range(1, self.size)])
        self._shared[id(problem)] = FIRST_SHARE + len(self._shared), problem

    def evaluate(self, problem: Problem, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        n, variables = X.shape
        scenario = scenarios(X, scenario)
        if n < 2:
            return super().evaluate(problem, X, scenario)
        if n > (most := self.size * (INBOX // (variables + 1))):
            turns = [slice(first, first + most) for first in range(0, n, most)]
            return np.vstack([self.evaluate(problem, X[t], scenario[t]) for t in turns])

        route = self._routes.get((id(problem), n)) or self._new_route(problem, n, variables)
        began, evaluating = perf_counter(), self.evaluating
        route.X[:], route.scenario[:] = X, scenario
        MPI.Prequest.Startall(route.requests)
        self.wait(route.sends)  # a large message moves only while its sender is in an MPI call
        own = route.own
        route.Y[own] = super().evaluate(problem, X[own], scenario[own])
        self.wait(route.replies)
        self.waiting += perf_counter() - began - (self.evaluating - evaluating)
        return route.Y.copy()

    def close(self) -> None:
        self._tell_workers(np.empty(0), STOP)
        while self._routes:
            self._routes.popitem()[1].free()

    def _new_route(self, problem: Problem, n: int, variables: int) -> _Route:
        self.prepare(problem)
        if len(self._routes) == KEPT_ROUTES:
            self._routes.pop(next(iter(self._routes))).free()
        route = _Route(self.comm, self._shared[id(problem)][0], n, variables, len(problem.outcomes))
        self._routes[id(problem), n] = route
        return route

    def _tell_workers(self, message: Any, tag: int) -> None:
        self.wait([self.comm.Isend(message, rank, tag) for rank in range(1, self.size)])


def _serve(comm: Any, wait: Callable[..., None]) -> None:
    problems: list[tuple[Problem, int]] = []
    inbox, status = np.empty(INBOX), MPI.Status()
    while True:
        wait([comm.Irecv(inbox, 0, MPI.ANY_TAG)], [status])
        if status.tag >= FIRST_SHARE:
            problem, variables = problems[status.tag - FIRST_SHARE]
            rows = inbox[: status.Get_count(MPI.DOUBLE)].reshape(-1, variables + 1)
            Y = problem.evaluate(rows[:, :-1].copy(), rows[:, -1].astype(np.int64))
        elif status.tag == ANNOUNCEMENT:
            pickled = bytearray(int(inbox[0]))
            wait([comm.Irecv(pickled, 0, PROBLEM)])
            problem, Y = pickle.loads(pickled), np.empty(0)
            warm_up(problem)
            problems.append((problem, len(problem.variables)))
        else:
            return
        wait([comm.Isend(np.ascontiguousarray(Y, dtype=np.float64), 0, REPLY)])
