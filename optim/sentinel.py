"""A process that keeps time for the watchdog, whose thread cannot run while compiled code holds the GIL.

It is run by its path, without site packages, and ends when its parent does. Standard input brings the
watchdog's heartbeats, and the descriptor in its argument brings the numbers of the signals that the parent
gets. It passes the first on by standard output. If a stop is due and no heartbeat comes, it sends `NUDGE`.
"""

import os
import select
import signal
import struct
import sys
import time

NUDGE = signal.SIGURG  # ignored by default, so a late one does no harm
HEARTBEAT = struct.Struct("dd")  # seconds: until a stop is due, and for which the next heartbeat may be late
TICK_SECONDS = 0.1
NUDGE_TICKS, KILL_TICKS = 10, 1200  # between nudges; and until a parent that they do not help is killed


def watch(parent: int, signals: int, stops: set[int]) -> None:
    """Watch `parent` until it ends. `stops` are the signals that ask for a stop."""
    due, patience, heard, is_signalled, ticks = float("inf"), 0.0, time.monotonic(), False, 0
    while os.getppid() == parent:
        ready = select.select([0, signals], [], [], TICK_SECONDS)[0]
        now = time.monotonic()
        if signals in ready and (numbers := bytes(stops.intersection(os.read(signals, 256)))):
            os.write(1, numbers[: not is_signalled])
            is_signalled = True
        if 0 in ready:
            if not (beats := os.read(0, 256 * HEARTBEAT.size)):
                return
            left, patience = HEARTBEAT.unpack(beats[-HEARTBEAT.size :])
            due, heard, ticks = now + left, now, 0
        elif not ready and (is_signalled or now >= due) and now - heard >= patience:
            ticks += 1  # counted and not timed, since both processes may have been suspended
            if ticks % NUDGE_TICKS == 2:
                os.kill(parent, NUDGE if ticks < KILL_TICKS else signal.SIGKILL)


if __name__ == "__main__":
    parent, signals, *stops = map(int, sys.argv[1:])
    watch(parent, signals, set(stops))
