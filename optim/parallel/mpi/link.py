"""What a master and its workers say to each other, and how they wait for it.

A problem is pickled to each worker once. After that, plans and outcomes travel as buffers.
"""

import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from mpi4py import MPI

from ... import watchdog
from ...launcher import usable_cores

BUFFER_SIZE = 2**18  # numbers that a worker is always ready to receive; a larger batch goes in turns
SPIN_SECONDS = 5e-3  # longer than the master takes between batches
MIN_SLEEP, MAX_SLEEP = 5e-5, 1e-2
WATCHED_SECONDS = 0.2  # a longer wait is shown to the watchdog
GRACE_SECONDS = 2 * watchdog.GRACE_SECONDS  # so that a rank whose model is stuck can say so first
NAMED_RANKS = 8
POLL_ATTEMPTS = 3  # a library's first poll for a message may only set it moving


class Tag:
    """The MPI tags.

    To a worker: finish; a problem follows; forget the problems; join a group; drop a queued plan; drop them
    all and answer. To the master: outcomes; an exception follows; it has finished. Either way: a pickled
    message. Tags from `FIRST_PLANS` on carry plans.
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
    first: int = 0  # its rank 0 in the whole job, by which messages name ranks

    def poll_until(
        self,
        ready: Callable[[], object],
        awaited: Callable[[], Iterable[int]],
        seconds: float | None = None,
        grace: float = GRACE_SECONDS,
    ) -> bool:
        """Wait until `ready`, or for at most `seconds`, and tell whether it is.

        It polls, because a blocking MPI call spins for ever. After a while it sleeps, ever longer.
        `awaited` gives the ranks that have yet to answer, which are named if they hold up a stop.
        """
        began, spin = perf_counter(), 0.0 if self.oversubscribed else SPIN_SECONDS
        while not ready():
            waited = perf_counter() - began
            if seconds is not None and waited >= seconds:
                return False
            if waited >= WATCHED_SECONDS and seconds is None and self.comm.rank == 0:
                self._poll_watched(ready, awaited, grace)
                break
            if waited >= spin:
                time.sleep(min(max(waited / 16, MIN_SLEEP), MAX_SLEEP))
        return True

    def _poll_watched(
        self, ready: Callable[[], object], awaited: Callable[[], Iterable[int]], grace: float
    ) -> None:
        ranks = list(awaited())  # found here, since only this thread may ask MPI
        with watchdog.Busy(lambda what: f"{self._named(ranks)} {what}.", grace):
            while not ready():
                ranks = list(awaited())
                time.sleep(MAX_SLEEP)
                watchdog.hold()

    def _named(self, ranks: Sequence[int]) -> str:
        numbers = ", ".join(str(self.first + rank) for rank in sorted(ranks)[:NAMED_RANKS])
        more = f" and {len(ranks) - NAMED_RANKS} more" if len(ranks) > NAMED_RANKS else ""
        noun = "ranks" if len(ranks) > 1 else "rank"
        return f"{noun} {numbers}{more}" if ranks else "another rank"

    def wait(
        self,
        requests: list[Any],
        ranks: Sequence[int],
        statuses: list[Any] | None = None,
        seconds: float | None = None,
    ) -> bool:
        """Wait as `poll_until` does, for all the requests to complete. Each is with one of `ranks`."""
        done = MPI.Request.Testall
        return done(requests, statuses) or self.poll_until(
            lambda: done(requests, statuses),
            lambda: {rank for rank, request in zip(ranks, requests, strict=True) if not request.Get_status()},
            seconds,
        )

    def send_buffer(self, ranks: Sequence[int], buffer: Any, tag: int) -> None:
        """Send `buffer` to each of the ranks, and wait until it has gone."""
        self.wait([self.comm.Isend(buffer, rank, tag) for rank in ranks], ranks)

    def send_message(self, ranks: Sequence[int], value: object) -> None:
        """Pickle `value`, and send it to each of the ranks."""
        self.send_buffer(ranks, pickle.dumps(value), Tag.MESSAGE)

    def receive_message(self, rank: int, grace: float = GRACE_SECONDS) -> bytearray:
        """Return the next message from `rank`, still pickled."""
        status = MPI.Status()
        self.poll_until(lambda: self.comm.Iprobe(rank, Tag.MESSAGE, status), lambda: [rank], grace=grace)
        message = bytearray(status.Get_count(MPI.BYTE))
        self.wait([self.comm.Irecv(message, rank, Tag.MESSAGE)], [rank])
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
        with watchdog.Busy(lambda what: f"one of {self._named(range(first, first + size))} {what}."):
            comm = self.comm.Create_group(members)
        yield Link(comm, self.oversubscribed, first)
        for handle in (comm, members, everyone):
            handle.Free()


def is_oversubscribed(comm: Any) -> bool:
    """Tell whether this node has more ranks than usable cores. Every rank must call it."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    oversubscribed = node.size > len(set().union(*node.allgather(usable_cores())))
    node.Free()
    return bool(oversubscribed)
