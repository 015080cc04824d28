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

from ...problem import Array
from ..journal import Watch
from ..pool import Scenarios
from .link import DROP, END, FAULT, LOOKS, Link, shares


class Balancer:
    def __init__(
        self, link: Link, tag: int, X: Array, scenario: Scenarios, outcomes: int, watch: Watch
    ) -> None:
        self.link, self.tag, self.X, self.watch = link, tag, X, watch
        self.rows, self.Y = np.column_stack([X, scenario, np.arange(len(X))]), np.empty((len(X), outcomes))
        ranks = min(link.comm.size, len(X))
        self.queues = [list(range(len(X))[share]) for share in shares(len(X), ranks)]
        self.holders = {i: rank for rank, queue in enumerate(self.queues) for i in queue}  # of plans to do
        self.engaged = set(range(1, ranks))
        self.sends: list[Any] = []
        self.faults: list[bytearray] = []
        self.status = MPI.Status()

    def run(self, evaluate: Callable[[int], Array]) -> Array:
        for rank in self.engaged:
            self._send(self.rows[self.queues[rank]], rank, self.tag)
        self.link.wait(self.sends)
        try:
            while self.holders and not self.faults:
                self.watch.check()
                self._even_out()
                if own := self.queues[0]:
                    self._settle(own[0], evaluate(own[0])[0], 0)
                    self._listen()
                else:
                    self.link.until(self._listen)
        finally:
            for rank in self.engaged:
                self._send(np.empty(0), rank, END)
            self.link.until(lambda: not self.engaged or (self._listen() and not self.engaged))
            self.link.wait(self.sends)
        if self.faults:
            raise pickle.loads(self.faults[0])
        return self.Y

    def _even_out(self) -> None:
        while True:
            lengths = list(map(len, self.queues))
            giver, taker = lengths.index(max(lengths)), lengths.index(min(lengths))
            if lengths[giver] - lengths[taker] < 2:
                return
            i = self.queues[giver][-1]
            self._withdraw(i, told=giver)
            self.queues[taker].append(i)
            self.holders[i] = taker
            self._send(self.rows[i], taker, self.tag)

    def _listen(self) -> bool:
        """Take in what the workers have said, and tell whether there was anything."""
        comm, status, heard = self.link.comm, self.status, False
        while any(comm.Iprobe(MPI.ANY_SOURCE, MPI.ANY_TAG, status) for _ in range(LOOKS)):
            rank, tag, reply, heard = status.source, status.tag, np.empty(self.Y.shape[1] + 1), True
            self.link.wait([comm.Irecv(reply, rank, tag)])
            if tag == END:
                self.engaged.remove(rank)
            elif tag == FAULT:
                self.faults.append(self.link.collect(rank))
            elif int(reply[-1]) in self.holders:
                self._settle(int(reply[-1]), reply[:-1], rank)
        return heard

    def _settle(self, i: int, y: Array, rank: int) -> None:
        self._withdraw(i, told=0 if self.holders[i] == rank else self.holders[i])
        self.Y[i] = y
        self.watch.saw(self.X[i : i + 1], self.Y[i : i + 1])

    def _withdraw(self, i: int, told: int) -> None:
        self.queues[self.holders.pop(i)].remove(i)
        self._send(np.array([float(i)]), told, DROP)

    def _send(self, message: Array, rank: int, tag: int) -> None:
        if rank > 0:
            self.sends.append(self.link.comm.Isend(message, rank, tag))
