"""A worker's side: it does as the master says, and sends any exception home."""

import pickle
import traceback
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from ... import stopping, watchdog
from ...errors import Halted, ModelError
from ...problem import Array, Problem
from ...stopping import unless_signalled
from ..pool import warm_up
from .link import BUFFER_SIZE, POLL_ATTEMPTS, Link, Tag
from .master import EMPTY, run_master

MASTER = (0,)
MASTER_SECONDS = 30.0  # after a signal, a master that is silent for between one and two of these is given up


class Worker:
    """A rank that evaluates the plans which its master sends."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.problems: list[Problem] = []
        self.queue: dict[int, tuple[Problem, Array]] = {}  # by place in the batch

    def serve(self) -> None:
        """Obey the master until it says to stop, and work through any queued plans between its messages."""
        buffer, status = np.empty(BUFFER_SIZE), MPI.Status()
        while True:
            request = self.link.comm.Irecv(buffer, 0, MPI.ANY_TAG)
            while self.queue:
                if any(request.Test(status) for _ in range(POLL_ATTEMPTS)):
                    break
                self._reply(self._next_in_queue)
            else:
                self._wait_for_master(request, status)
            if status.tag == Tag.STOP:
                self.link.send_buffer(MASTER, EMPTY, Tag.STOP)
                return
            self._dispatch(status.tag, buffer[: status.Get_count(MPI.DOUBLE)])

    def _wait_for_master(self, request: Any, status: Any) -> None:
        was_signalled = False
        while not self.link.wait([request], MASTER, [status], MASTER_SECONDS):
            if was_signalled:
                watchdog.give_up(f"rank {self.link.first} has not answered since {stopping.received}.")
            was_signalled = stopping.received not in ("", stopping.TIME)

    def _dispatch(self, tag: int, numbers: Array) -> None:
        if tag >= Tag.FIRST_PLANS:
            number, queued = divmod(tag - Tag.FIRST_PLANS, 2)
            problem = self.problems[number]
            rows = numbers.reshape(-1, len(problem.variables) + 1 + queued)
            if queued:
                self.queue |= {int(row[-1]): (problem, row[None, :-1]) for row in rows.copy()}
            else:
                self._reply(lambda: _timed(problem, rows))
        elif tag == Tag.DROP:
            self.queue.pop(int(numbers[0]), None)
        elif tag == Tag.END:
            self.queue.clear()
            self.link.send_buffer(MASTER, EMPTY, Tag.END)
        elif tag == Tag.PROBLEM:
            self._reply(self._load)
        elif tag == Tag.RELEASE:
            self.problems.clear()
        elif tag == Tag.GROUP:
            self._join(int(numbers[0]), int(numbers[1]))

    def _reply(self, task: Callable[[], Array]) -> None:
        try:
            reply = np.ascontiguousarray(task(), dtype=np.float64)
        except (Exception, Halted) as error:
            report = f"rank {self.link.comm.rank} failed:\n{traceback.format_exc()}"
            self.queue.clear()
            self.link.send_buffer(MASTER, EMPTY, Tag.FAULT)
            fault = error if isinstance(error, ModelError | Halted) else RuntimeError(report)
            self.link.send_message(MASTER, fault)
        else:
            self.link.send_buffer(MASTER, reply, Tag.REPLY)

    def _next_in_queue(self) -> Array:
        i = next(iter(self.queue))
        return np.append(_evaluate(*self.queue.pop(i)), i)

    def _load(self) -> Array:
        watchdog.enforce(pickle.loads(self.link.receive_message(0)))
        self.problems.append(pickle.loads(self.link.receive_message(0)))
        warm_up(self.problems[-1])
        return EMPTY

    def _join(self, first: int, size: int) -> None:
        is_master = self.link.comm.rank == first
        work = pickle.loads(self.link.receive_message(0)) if is_master else None
        with self.link.group(first, size) as group:
            if work:
                self.link.send_message(MASTER, run_master(group, work))
            else:
                Worker(group).serve()


def _timed(problem: Problem, rows: Array) -> Array:
    """Return a share's outcomes, and below them a row with the seconds that they took."""
    began, reply = perf_counter(), np.empty((len(rows) + 1, len(problem.outcomes)))
    reply[:-1] = _evaluate(problem, rows)
    reply[-1] = perf_counter() - began
    return reply


def _evaluate(problem: Problem, rows: Array) -> Array:
    began = perf_counter()
    Y = unless_signalled(problem.evaluate, rows[:, :-1].copy(), rows[:, -1].astype(np.int64))
    watchdog.evaluated(perf_counter() - began)
    return Y
