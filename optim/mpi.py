"""The MPI pool: rank 0 runs the algorithm and takes a share of each batch, the others serve.

A problem is pickled to each worker once. After that a share is one buffer out, tagged with the
problem's number and holding each row's variables and scenario, and one buffer of outcomes back.
"""

import os
import pickle
import time
from collections.abc import Callable
from itertools import pairwise
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .launcher import abort, library
from .pool import Pool, warm_up
from .problem import Array, Problem

Value = TypeVar("Value")
STOP, PROBLEM, REPLY, FIRST_SHARE = range(4)
SPIN_SECONDS = 5e-3  # longer than the master takes between batches
SHORTEST_NAP, LONGEST_NAP = 5e-5, 1e-2


def run_on_master(
    comm: Any, work: Callable[[Pool], Value], meanwhile: Callable[[], object] = object
) -> Value | None:
    """Call on every rank of `comm`. Rank 0 returns `work(pool)`; the others serve it, and return None.

    Workers call `meanwhile` before they start to serve. An exception on any rank prints its traceback and ends the whole job.
    """
    private = comm.Dup()
    try:
        wait = _Waiter(_cores_are_short(private))
        result = None
        if private.rank == 0:
            result = work(MPIPool(private, wait))
            for rank in range(1, private.size):
                private.Send(b"", rank, STOP)
        else:
            meanwhile()
            _serve(private, wait)
    except BaseException as error:
        abort(comm, error)
    private.Free()
    return result


class _Waiter:
    """Polls, because a blocking MPI call spins. Sleeps at once if another rank could use the core."""

    def __init__(self, cores_are_short: bool) -> None:
        self.spin = 0.0 if cores_are_short else SPIN_SECONDS

    def __call__(self, ready: Callable[[], bool]) -> None:
        began = perf_counter()
        while not ready():
            waited = perf_counter() - began
            if waited >= self.spin:
                time.sleep(min(max(waited / 16, SHORTEST_NAP), LONGEST_NAP))


def _cores_are_short(comm: Any) -> bool:
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    short = node.size > len(set().union(*node.allgather(set(mine))))
    node.Free()
    return bool(short)


class MPIPool(Pool):
    def __init__(self, comm: Any, wait: _Waiter) -> None:
        super().__init__()
        self.comm, self.size, self.library, self.wait = comm, comm.size, library(), wait
        self.shared: dict[int, tuple[int, Problem]] = {}  # holding the problem keeps its id its own

    def prepare(self, problem: Problem) -> None:
        if id(problem) in self.shared:
            return
        warm_up(problem)  # first, so that the workers find the kernels in the cache
        workers, pickled = range(1, self.size), pickle.dumps(problem)
        self._finish([self.comm.Isend(pickled, rank, PROBLEM) for rank in workers])
        self._finish([self.comm.Irecv(bytearray(), rank, REPLY) for rank in workers])
        self.shared[id(problem)] = FIRST_SHARE + len(self.shared), problem

    def evaluate(self, problem: Problem, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        self.prepare(problem)
        began, evaluating, n = perf_counter(), self.evaluating, len(X)
        ranks = min(self.size, n)
        if ranks < 2:
            return super().evaluate(problem, X, scenario)

        tag = self.shared[id(problem)][0]
        rows, Y = np.empty((n, X.shape[1] + 1)), np.empty((n, len(problem.outcomes)))
        rows[:, :-1], rows[:, -1] = X, 0 if scenario is None else scenario
        own, *shares = (slice(*ends) for ends in pairwise(n * rank // ranks for rank in range(ranks + 1)))
        # A large message moves only while its sender is in an MPI call, so see these off first.
        self._finish(
            [self.comm.Isend([rows[share], MPI.DOUBLE], rank, tag) for rank, share in enumerate(shares, 1)]
        )
        replies = [
            self.comm.Irecv([Y[share], MPI.DOUBLE], rank, REPLY) for rank, share in enumerate(shares, 1)
        ]
        Y[own] = super().evaluate(problem, X[own], None if scenario is None else scenario[own])
        self._finish(replies)
        self.waiting += perf_counter() - began - (self.evaluating - evaluating)
        return Y

    def _finish(self, requests: list[Any]) -> None:
        self.wait(lambda: MPI.Request.Testall(requests))


def _serve(comm: Any, wait: _Waiter) -> None:
    problems: list[Problem] = []
    status = MPI.Status()
    while True:
        wait(lambda: comm.Iprobe(0, MPI.ANY_TAG, status))
        tag = status.tag
        if tag >= FIRST_SHARE:
            problem = problems[tag - FIRST_SHARE]
            rows = np.empty(status.Get_count(MPI.DOUBLE)).reshape(-1, len(problem.variables) + 1)
            wait(comm.Irecv([rows, MPI.DOUBLE], 0, tag).Test)
            Y = problem.evaluate(np.ascontiguousarray(rows[:, :-1]), rows[:, -1].astype(np.int64))
            wait(comm.Isend([np.ascontiguousarray(Y, dtype=np.float64), MPI.DOUBLE], 0, REPLY).Test)
            continue
        message = bytearray(status.Get_count(MPI.BYTE))
        wait(comm.Irecv(message, 0, tag).Test)
        if tag == STOP:
            return
        problems.append(pickle.loads(message))
        warm_up(problems[-1])
        comm.Send(b"", 0, REPLY)
