"""Shares work that cannot be pickled, such as drawing, among forks of the `epimix` command.

Forking is safe only in a process whose threads and libraries are known. So it is off until the command
turns it on, and is never used under MPI or in a user's own Python.
"""

import contextlib
import os
import pickle
import signal
import sys
from collections.abc import Callable, Sequence
from typing import BinaryIO, TypeVar

MOST_PROCESSES = 4  # a login node has many cores, but they are not ours
LEAST_SHARE = 2  # items that are worth a process

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_is_allowed = False


def allow() -> None:
    """Let this process fork from now on, if it is on Linux. The libraries of macOS do not survive that."""
    global _is_allowed
    _is_allowed = sys.platform == "linux"


def mapped(function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """Return the function's answer for each item. What a fork fails to give is worked out here."""
    count = min(MOST_PROCESSES, len(os.sched_getaffinity(0)), len(items) // LEAST_SHARE) if _is_allowed else 1
    if count < 2:
        return [*map(function, items)]
    answers = {0: function(items[0])}  # before any fork, so that they all inherit what it loads
    shares = [range(first, len(items), count) for first in range(1, count + 1)]
    forks: dict[int, BinaryIO] = {}
    try:
        with contextlib.suppress(OSError):  # no process to spare
            for share in shares[:-1]:
                forks |= _fork(function, {i: items[i] for i in share})
        answers |= {i: function(items[i]) for i in shares[-1]}
        for pipe in forks.values():
            with contextlib.suppress(EOFError, pickle.UnpicklingError):
                answers |= pickle.load(pipe)
    finally:
        for pid, pipe in forks.items():
            pipe.close()
            with contextlib.suppress(ProcessLookupError, ChildProcessError):  # if SIGCHLD is ignored
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
    return [answers[i] if i in answers else function(item) for i, item in enumerate(items)]


def _fork(function: Callable[[Item], Answer], items: dict[int, Item]) -> dict[int, BinaryIO]:
    """Start a process that sends back its answers, and return its id with the pipe that they come by."""
    source, end = os.pipe()
    with os.fdopen(end, "wb") as sink:
        if pid := os.fork():
            return {pid: os.fdopen(source, "rb")}
        try:
            os.close(source)  # so that writing fails if the command has died
            pickle.dump({i: function(item) for i, item in items.items()}, sink)
            sink.flush()
        finally:
            os._exit(0)
