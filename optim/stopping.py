"""Reasons to stop early: a signal, or a time limit. This module imports little, so that it can come first."""

import math
import os
import signal
import threading
from collections.abc import Callable
from time import monotonic
from typing import Any, TypeVar

from .errors import Halted

Value = TypeVar("Value")
SIGNALS = ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGHUP")
TIME = "--time"  # stands for a signal's name when the deadline interrupts a call
MAX_RESERVE, MIN_WORK = 10.0, 1.0  # seconds

received = ""  # the first signal's name. Launchers repeat signals, so later ones mean no more than it.
_listening_since: float | None = None
_interruptible = False


def listen() -> None:
    """Make every later signal ask for a stop, rather than end the process."""
    global _listening_since
    if _listening_since is None:
        _listening_since = monotonic()
        # A model's own forks must die as usual: multiprocessing ends its workers with TERM.
        os.register_at_fork(before=_block_term, after_in_parent=_unblock_term, after_in_child=_stop_listening)
    _set_handler(_on_signal)


def is_listening() -> bool:
    """Tell whether signals ask for a stop."""
    return _listening_since is not None


def interrupt() -> None:
    """From another thread, stop the main one as a signal would. With no earlier signal, the cause is time."""
    global received
    received = received or TIME
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)


def stop_interrupting() -> None:
    """Let no signal abandon the call that is under way."""
    global _interruptible
    _interruptible = False


def _set_handler(handler: Any) -> None:
    for name in SIGNALS:
        if name == "SIGHUP" and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
            continue  # as under nohup
        signal.signal(getattr(signal, name), handler)


def _block_term() -> None:
    """Hold SIGTERM back over a fork, since Python drops a signal that comes before the child is ready."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])


def _unblock_term() -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])


def _stop_listening() -> None:
    _set_handler(signal.SIG_DFL)
    _unblock_term()


def _on_signal(number: int, frame: object) -> None:
    global received, _interruptible
    received = received or signal.Signals(number).name
    if _interruptible:
        _interruptible = False
        raise Halted


def unless_signalled(function: Callable[..., Value], *arguments: Any) -> Value:
    """Call a function that may be abandoned part-way.

    Whatever it returns or raises after a signal is void: that signal may have killed a program it ran.
    """
    global _interruptible
    try:
        _interruptible = True
        if not received:
            return function(*arguments)
        raise Halted
    finally:
        _interruptible = False
        if received:
            raise Halted


class Deadline:
    """The time at which to stop, so as to have saved and left within `limit` seconds of the start."""

    def __init__(self, limit: float | None = None) -> None:
        self.at, self.min_work = math.inf, 0.0
        if limit is not None:
            self.at = (_listening_since or monotonic()) + limit - min(limit / 20, MAX_RESERVE)
            self.min_work = min(limit / 2, MIN_WORK)

    def allow_some_work(self) -> None:
        """Put the deadline off, once, if start-up has used it up. Otherwise a job might never end."""
        if self.min_work:
            self.at = max(self.at, monotonic() + self.min_work)
            self.min_work = 0.0

    def left(self) -> float:
        """Return the seconds until the deadline."""
        return self.at - monotonic()

    def __getstate__(self) -> tuple[float, float]:
        return self.left(), self.min_work  # nodes do not share a clock

    def __setstate__(self, state: tuple[float, float]) -> None:
        self.at, self.min_work = monotonic() + state[0], state[1]
