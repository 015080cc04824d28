"""Reasons to stop early: a signal, or a time limit. Light on imports, so that it can come first."""

import math
import os
import signal
from collections.abc import Callable
from time import monotonic
from typing import Any, TypeVar

from .errors import Halted

Value = TypeVar("Value")
SIGNALS = ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2")
LONGEST_RESERVE, LEAST_WORK = 10.0, 1.0  # seconds

received = ""  # the first signal's name. Launchers repeat signals, so later ones mean no more than it.
_listening_since: float | None = None
_abandonable = False


def listen() -> None:
    """From now on, a signal asks for a stop rather than ending the process."""
    global _listening_since
    if _listening_since is None:
        _listening_since = monotonic()
        # A model's own forks must die as usual: multiprocessing ends its workers with TERM.
        os.register_at_fork(before=_hold, after_in_parent=_let_through, after_in_child=_stop_listening)
    _handle(_note)


def _handle(handler: Any) -> None:
    for name in SIGNALS:
        signal.signal(getattr(signal, name), handler)


def _hold() -> None:
    """Over a fork, since Python drops a signal that comes before the child is ready."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])


def _let_through() -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])


def _stop_listening() -> None:
    _handle(signal.SIG_DFL)
    _let_through()


def _note(number: int, frame: object) -> None:
    global received, _abandonable
    received = received or signal.Signals(number).name
    if _abandonable:
        _abandonable = False
        raise Halted


def unless_signalled(function: Callable[..., Value], *arguments: Any) -> Value:
    """Call a function that may be abandoned part-way.

    Whatever it returns or raises after a signal is void: that signal may have killed a program it ran.
    """
    global _abandonable
    try:
        _abandonable = True
        if not received:
            return function(*arguments)
        raise Halted
    finally:
        _abandonable = False
        if received:
            raise Halted


class Deadline:
    """When to stop so as to have saved and left within `limit` seconds of the command's start."""

    def __init__(self, limit: float | None = None) -> None:
        self.at, self.least = math.inf, 0.0
        if limit is not None:
            self.at = (_listening_since or monotonic()) + limit - min(limit / 20, LONGEST_RESERVE)
            self.least = min(limit / 2, LEAST_WORK)

    def allow_some_work(self) -> None:
        """Once. A limit that start-up has used up must still allow some, or a job would never end."""
        if self.least:
            self.at, self.least = max(self.at, monotonic() + self.least), 0.0

    def left(self) -> float:
        return self.at - monotonic()

    def __getstate__(self) -> tuple[float, float]:
        return self.left(), self.least  # nodes do not share a clock

    def __setstate__(self, state: tuple[float, float]) -> None:
        self.at, self.least = monotonic() + state[0], state[1]
