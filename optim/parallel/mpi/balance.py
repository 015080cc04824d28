"""Evens out a batch of slow plans, with no rank set aside to hand them out.

Each rank starts with an equal queue, and reports each plan as it finishes. Between plans of its own,
the master moves plans from the back of the longest queue to the shortest. So no worker waits for the
master while it has a queue. A plan that is moved just as it is begun is merely evaluated twice.
"""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from ...problem import Array, Scenarios
from ..journal import Monitor
from .link import POLL_ATTEMPTS, Link, Tag


class LoadBalancer:
    """The master's record of every rank's queue, for one batch of slow plans."""

    def __init__(
        self, link: Link, tag: int, X: Array, scenario: Scenarios, outcomes: int, monitor: Monitor
    ) -> None:
        self.link, self.tag, self.X, self.monitor = link, tag, X, monitor
        self.rows, self.Y = np.column_stack([X, scenario, np.arange(len(X))]), np.empty((len(X), outcomes))
        ranks = min(link.comm.size, len(X))
        # Rank 0's is among the longest, since it has no message to wait for.
        self.queues = [share.tolist() for share in np.array_split(np.arange(len(X)), ranks)]
        self.owners = {i: rank for rank, queue in enumerate(self.queues) for i in queue}  # of plans to do
        self.active = set(range(1, ranks))
        self.sends: list[Any] = []
        self.sent_to: list[int] = []
        self.faults: list[bytearray] = []

    def run(self, evaluate: Callable[[int], Array]) -> Array:
        """Return the batch's outcomes. `evaluate(i)` gives those of plan `i` in this process, as one row."""
        for rank in self.active:
            self._send(self.rows[self.queues[rank]], rank, self.tag)
        self.link.wait(self.sends, self.sent_to)
        try:
            while self.owners and not self.faults:
                self.monitor.check()
                self._rebalance()
                if own := self.queues[0]:
                    self._complete(own[0], evaluate(own[0])[0], 0)
                    self._receive()
                else:
                    self.link.poll_until(self._receive, lambda: set(self.owners.values()))
        finally:
            for rank in self.active:
                self._send(np.empty(0), rank, Tag.END)
            self.link.poll_until(self._all_have_ended, lambda: self.active)
            self.link.wait(self.sends, self.sent_to)
        if self.faults:
            raise pickle.loads(self.faults[0])
        return self.Y

    def _all_have_ended(self) -> bool:
        return not self.active or (self._receive() and not self.active)

    def _rebalance(self) -> None:
        while True:
            lengths = list(map(len, self.queues))
            longest, shortest = lengths.index(max(lengths)), lengths.index(min(lengths))
            if lengths[longest] - lengths[shortest] < 2:
                return
            i = self.queues[longest][-1]
            self._dequeue(i, notify=longest)
            self.queues[shortest].append(i)
            self.owners[i] = shortest
            self._send(self.rows[i], shortest, self.tag)

    def _receive(self) -> bool:
        """Take in what the workers have said, and tell whether there was anything."""
        comm, status = self.link.comm, MPI.Status()
        received = False
        while any(comm.Iprobe(MPI.ANY_SOURCE, MPI.ANY_TAG, status) for _ in range(POLL_ATTEMPTS)):
            received = True
            rank, tag, reply = status.source, status.tag, np.empty(self.Y.shape[1] + 1)
            self.link.wait([comm.Irecv(reply, rank, tag)], [rank])
            if tag == Tag.END:
                self.active.remove(rank)
            elif tag == Tag.FAULT:
                self.faults.append(self.link.receive_message(rank))
            elif int(reply[-1]) in self.owners:
                self._complete(int(reply[-1]), reply[:-1], rank)
        return received

    def _complete(self, i: int, y: Array, rank: int) -> None:
        self._dequeue(i, notify=0 if self.owners[i] == rank else self.owners[i])
        self.Y[i] = y
        self.monitor.record(self.X[i : i + 1], self.Y[i : i + 1])

    def _dequeue(self, i: int, notify: int) -> None:
        self.queues[self.owners.pop(i)].remove(i)
        self._send(np.array([float(i)]), notify, Tag.DROP)

    def _send(self, buffer: Array, rank: int, tag: int) -> None:
        if rank > 0:
            self.sends.append(self.link.comm.Isend(buffer, rank, tag))
            self.sent_to.append(rank)
