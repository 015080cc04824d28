"""The buffers and persistent requests of a batch's shares: one message to each worker, and one back."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...problem import Array, Scenarios
from .link import POLL_ATTEMPTS, Link


class Layout(NamedTuple):
    """The tag and the shape of the batches that one problem is sent in."""

    tag: int
    plans: int
    variables: int
    outcomes: int


class Route:
    """One division of a batch: `counts[i]` consecutive rows go to `ranks[i]`, of which the first is 0."""

    def __init__(self, link: Link, layout: Layout, ranks: Sequence[int], counts: Sequence[int]) -> None:
        self.link, self.ranks, self.counts = link, ranks, counts
        self.workers = ranks[1:]
        self.shares = [slice(*ends) for ends in pairwise([0, *accumulate(counts)])]
        rows = np.empty((layout.plans, layout.variables + 1))
        self._X, self._scenario = rows[:, :-1], rows[:, -1]
        # Each share's outcomes are followed by a row that holds the seconds they took.
        replies = np.empty((layout.plans + len(ranks), layout.outcomes))
        self._replies = [replies[share.start + i : share.stop + i + 1] for i, share in enumerate(self.shares)]
        self._outcomes = [reply[:-1] for reply in self._replies]
        self.sends, self.receives = [], []
        for rank, share, reply in zip(ranks[1:], self.shares[1:], self._replies[1:], strict=True):
            self.sends.append(link.comm.Send_init(rows[share], rank, layout.tag))
            self.receives.append(link.comm.Recv_init(reply, rank))
        self.statuses = [MPI.Status() for _ in self.receives]
        self.requests = self.sends + self.receives

    def start(self, X: Array, scenario: Scenarios) -> None:
        """Copy the batch into the buffers, and start every send and receive."""
        self._X[:], self._scenario[:] = X, scenario
        MPI.Prequest.Startall(self.requests)

    def complete_batch(self) -> None:
        """Make the route ready for the next batch once every reply is in, and raise any worker's fault."""
        self.link.wait(self.sends, self.workers)
        self.link.raise_first_fault(self.statuses)

    def has_replied(self, i: int) -> bool:
        """Tell whether share `i` has come back. It must not be asked again once it has."""
        return any(self.receives[i - 1].Test(self.statuses[i - 1]) for _ in range(POLL_ATTEMPTS))

    def outcomes(self) -> Array:
        """Return a copy of the outcomes, of which only those of the workers that have replied are set."""
        return np.concatenate(self._outcomes)

    def seconds(self) -> list[float]:
        """Return the time that each worker's share took, which is set only if it has replied."""
        return [reply.item(-1, 0) for reply in self._replies[1:]]

    def free(self) -> None:
        """Free the persistent requests."""
        for request in self.requests:
            request.Free()


class Stragglers:
    """Workers that still owe a reply to a batch which the master finished without them.

    They are sent nothing until it comes. It is then dropped, even if it is an exception: the master
    evaluated the same plans, and would have met any fault that is the model's.
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        self.pending: dict[int, tuple[Route, int]] = {}  # by rank: the route, and which of its shares

    def add(self, route: Route, shares: Sequence[int]) -> None:
        """Take the route over, since its buffers are still to be read and written."""
        self.pending |= {route.ranks[i]: (route, i) for i in shares}

    def poll(self) -> bool:
        """Let go of those that have now replied, and tell whether none is left."""
        for rank, (route, i) in list(self.pending.items()):
            if route.has_replied(i):
                self.link.faults([route.statuses[i - 1]])
                del self.pending[rank]
                if all(other is not route for other, _ in self.pending.values()):
                    self.link.wait(route.sends, route.workers)
                    route.free()
        return not self.pending

    def wait(self) -> None:
        """Wait until every straggler has replied."""
        self.link.poll_until(self.poll, self.pending.keys)
