"""What a master and its workers say to each other, and how they wait for it.

A problem is pickled to each worker once. After that, plans and outcomes travel as buffers.
"""

import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from mpi4py import MPI

from ...launcher import usable_cores

BUFFER_SIZE = 2**18  # numbers that a worker is always ready to receive; a larger batch goes in turns
SPIN_SECONDS = 5e-3  # longer than the master takes between batches
MIN_SLEEP, MAX_SLEEP = 5e-5, 1e-2
POLL_ATTEMPTS = 3  # a library's first poll for a message may only set it moving


class Tag:
    """The MPI tags.

    To a worker: finish; a problem follows; forget the problems; join a group; drop a queued plan; drop them
    all and answer. To the master: outcomes; an exception follows. Either way: a pickled message. Tags from
    `FIRST_PLANS` on carry plans.
    """

    STOP, PROBLEM, RELEASE, GROUP, DROP, END, REPLY, FAULT, MESSAGE, FIRST_PLANS = range(10)


def plans_tag(problem: int, *, queued: bool) -> int:
    """Return the tag under which plans of this problem are sent.

    A share's rows are variables and a scenario. Queued rows end with their place in the batch too.
    """
    return Tag.FIRST_PLANS + 2 * problem + int(queued)


@dataclass(frozen=True)
class Link:
    """A communicator, with ways to send and wait that leave an idle rank's core free."""

    comm: Any
    oversubscribed: bool  # more ranks than cores on this node

    def poll_until(self, ready: Callable[[], object], seconds: float | None = None) -> bool:
        """Wait until `ready`, or for at most `seconds`, and tell whether it is.

        It polls, because a blocking MPI call spins for ever. After a while it sleeps, ever longer.
        """
        began, spin = perf_counter(), 0.0 if self.oversubscribed else SPIN_SECONDS
        while not ready():
            waited = perf_counter() - began
            if seconds is not None and waited >= seconds:
                return False
            if waited >= spin:
                time.sleep(min(max(waited / 16, MIN_SLEEP), MAX_SLEEP))
        return True

    def wait(
        self, requests: list[Any], statuses: list[Any] | None = None, seconds: float | None = None
    ) -> bool:
        """Wait as `poll_until` does, for all the requests to complete."""
        done = MPI.Request.Testall
        return done(requests, statuses) or self.poll_until(lambda: done(requests, statuses), seconds)

    def send_buffer(self, ranks: Iterable[int], buffer: Any, tag: int) -> None:
        """Send `buffer` to each of the ranks, and wait until it has gone."""
        self.wait([self.comm.Isend(buffer, rank, tag) for rank in ranks])

    def send_message(self, ranks: Iterable[int], value: object) -> None:
        """Pickle `value`, and send it to each of the ranks."""
        self.send_buffer(ranks, pickle.dumps(value), Tag.MESSAGE)

    def receive_message(self, rank: int) -> bytearray:
        """Return the next message from `rank`, still pickled."""
        status = MPI.Status()
        self.poll_until(lambda: self.comm.Iprobe(rank, Tag.MESSAGE, status))
        message = bytearray(status.Get_count(MPI.BYTE))
        self.wait([self.comm.Irecv(message, rank, Tag.MESSAGE)])
        return message

    def faults(self, statuses: Iterable[Any]) -> list[bytearray]:
        """Receive the exception of each worker whose reply announced one, so that none is left unheard."""
        return [self.receive_message(status.source) for status in statuses if status.tag == Tag.FAULT]

    def raise_first_fault(self, statuses: Iterable[Any]) -> None:
        """Receive every exception that the replies announced, and raise the first."""
        if faults := self.faults(statuses):
            raise pickle.loads(faults[0])

    @contextmanager
    def group(self, first: int, size: int) -> Iterator["Link"]:
        """Yield a link among `size` ranks from `first` on. Only they take part in forming it."""
        everyone = self.comm.Get_group()
        members = everyone.Incl(list(range(first, first + size)))
        comm = self.comm.Create_group(members)
        yield Link(comm, self.oversubscribed)
        for handle in (comm, members, everyone):
            handle.Free()


def is_oversubscribed(comm: Any) -> bool:
    """Tell whether this node has more ranks than usable cores. Every rank must call it."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    oversubscribed = node.size > len(set().union(*node.allgather(usable_cores())))
    node.Free()
    return bool(oversubscribed)
