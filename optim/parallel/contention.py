"""Finds out when short batches are quicker on the master alone.

Beside another busy process, a scheduler may put two ranks on one core, where each spins while the other
should run. A rank cannot see that. So the master times both ways, and keeps to the quicker.
"""

import resource

from ..launcher import usable_cores

WINDOW_SECONDS = 0.04  # of batches that are timed together: about ten time slices
CLEAR_GAIN = 0.9  # a cost below which sharing needs no comparison
FEW_PREEMPTIONS = 3  # in a window: with fewer, the master has a core to itself
STALE_WINDOWS = 12  # after which the other way is timed again


class Contention:
    """The choice between sharing short batches and keeping them on the master.

    Each way's cost is its wall time, over the CPU time that its batches would take on the master.
    """

    def __init__(self) -> None:
        self.master_only = False  # whether the next short batch should stay on the master
        self._other_cost = 0.0  # as last measured, or 0 if that is not known
        self._windows = 0  # since then
        self._wall = self._cpu = 0.0
        self._preemptions = _preemptions()
        self._is_bound = len(usable_cores()) == 1  # and so could not move to the core that a worker leaves

    def record(self, wall: float, cpu: float) -> None:
        """Take in one batch's seconds, and at the end of a window choose the way for the next."""
        self._wall += wall
        self._cpu += cpu
        if self._wall < WINDOW_SECONDS or self._is_bound:
            return
        cost = self._wall / max(self._cpu, 1e-9)
        self._windows += 1
        self._wall = self._cpu = 0.0
        before, self._preemptions = self._preemptions, _preemptions()
        if not self.master_only and (cost < CLEAR_GAIN or self._preemptions - before < FEW_PREEMPTIONS):
            self._other_cost = 0.0
        elif self._other_cost < cost or self._windows >= STALE_WINDOWS:
            self.master_only = not self.master_only
            self._other_cost, self._windows = cost, 0


def _preemptions() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_nivcsw
