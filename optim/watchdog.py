"""Makes a stop hold when the main thread is stuck: in a model that hangs, or waiting for a silent rank.

The main thread marks each such call as `Busy`. A thread looks at that, and does nothing until a signal has
come or the deadline is near. It then interrupts a call that has lasted too long. If that does not end it, it
rescues the run: it does what the main thread would have done on its way out, and ends the process.

Only the command has a watchdog, since a library must not end its caller's process.
"""

import contextlib
import ctypes
import math
import os
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from time import monotonic, sleep
from typing import NoReturn

from . import sentinel, stopping
from .errors import Halted, ModelError
from .sentinel import HEARTBEAT, NUDGE, TICK_SECONDS

# Once a stop is due, a call is stuck if it has lasted so many times the longest evaluation, within these
# seconds. The upper one is less than Slurm usually leaves between TERM and KILL.
TIMES_THE_LONGEST, LEAST_PATIENCE, MOST_PATIENCE = 3, 2.0, 20.0
# Before the first evaluation has ended, epimix may be compiling, and other ranks starting.
START_UP_PATIENCE, START_UP_PATIENCE_IF_SIGNALLED = 60.0, 10.0
LEAD_SECONDS = 1.0  # a stuck call is given up so long before the deadline, so that the rescue is in time
GRACE_SECONDS = 0.5  # from its interruption to the rescue
NOTABLE_SECONDS = 1.0  # a shorter call that a signal interrupts is not named

Step = Callable[[BaseException], BaseException | None]

_current: "Busy | None" = None
_longest = 0.0  # seconds, of the evaluations that have ended
_deadline = stopping.Deadline()
_steps: list[Step] = []
_rescuing = threading.Lock()
_watchdog: "_Watchdog | None" = None
stuck = ""  # what was said of a call that was given up, if any


class Busy:
    """A `with` block that may never end, during which a run's state can be saved by another thread.

    `describe` puts what became of the call, such as "had not answered after 3 s", into a message. `grace` is
    the time that it has to end in once it is found stuck. `is_users` says that it runs a user's code.
    """

    __slots__ = ("describe", "grace", "is_users", "outer", "since")

    def __init__(
        self, describe: Callable[[str], str], grace: float = GRACE_SECONDS, *, is_users: bool = False
    ) -> None:
        self.describe, self.grace, self.is_users = describe, grace, is_users

    def __enter__(self) -> None:
        global _current
        self.outer, self.since = _current, monotonic()
        _current = self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        global _current
        _current = self.outer
        hold()
        if _watchdog and self.is_users and (stopping.received or kind is KeyboardInterrupt):
            notable = min(max(TIMES_THE_LONGEST * _longest, NOTABLE_SECONDS), MOST_PATIENCE)
            if monotonic() - self.since >= notable:
                _watchdog.name(self)


def hold() -> None:
    """Wait while a rescue is under way, so as to change nothing that it is saving."""
    while _rescuing.locked() and _watchdog and threading.get_ident() != _watchdog.rescuer:
        with contextlib.suppress(Halted, KeyboardInterrupt):
            sleep(TICK_SECONDS)


def evaluated(seconds: float) -> None:
    """Take in how long an evaluation took, so that one like it is not thought stuck."""
    global _longest
    if seconds > _longest:
        _longest = seconds


@contextlib.contextmanager
def on_rescue(step: Step) -> Iterator[None]:
    """Have a rescue from within this block call `step`, in place of the block's own way out.

    Steps are called innermost first, with the error that ends the run. One may return or raise another.
    """
    _steps.append(step)
    try:
        yield
    finally:
        _steps.remove(step)


def enable(say: Callable[[str], None], end: Callable[[BaseException], NoReturn]) -> None:
    """Allow this process a watchdog. `say` shows a message, and `end` reports an error and ends the job."""
    global _watchdog
    _watchdog = _Watchdog(say, end)


def start() -> None:
    """Start the watchdog, if this process may have one. Only the main thread may call this."""
    if _watchdog:
        _watchdog.start()


def stop() -> None:
    """End the watchdog. This must come before Python ends, after which its handlers would crash."""
    if _watchdog:
        _watchdog.stand_down()


def enforce(deadline: stopping.Deadline) -> None:
    """Make the watchdog keep to `deadline`."""
    global _deadline
    _deadline = deadline
    if _watchdog:
        _watchdog.beat()


def deadline() -> stopping.Deadline:
    """Return the deadline that is being kept to."""
    return _deadline


def catch_exit() -> None:
    """Make it a ModelError if a user's code, which is about to be loaded, ends the process."""
    if _watchdog:
        _watchdog.catch_exit()


def give_up(message: str) -> None:
    """End the job from a worker whose master is silent. Nothing can be saved."""
    if _watchdog:
        _watchdog.end(TimeoutError(message))


def _usual_patience() -> float:
    return min(max(TIMES_THE_LONGEST * _longest, LEAST_PATIENCE), MOST_PATIENCE)


class _Watchdog:
    """The thread, its sentinel, and the handlers by which C code reaches them."""

    def __init__(self, say: Callable[[str], None], end: Callable[[BaseException], NoReturn]) -> None:
        self.say, self.end = say, end
        self.pid, self.rescuer = os.getpid(), 0
        self.libc = ctypes.CDLL(None)
        self.sentinel: subprocess.Popen[bytes] | None = None
        self.is_started = self.is_catching_exit = self.is_over = False
        self.signalled_at = math.inf

    def start(self) -> None:
        """Start the sentinel and the thread, once."""
        if self.is_started:
            return
        self.is_started = True
        # A model may be stuck in a folder of its own, and with standard output redirected.
        self.folder = self.stdout = -1
        with contextlib.suppress(OSError):
            self.stdout = os.dup(1)
            self.folder = os.open(".", os.O_RDONLY)
        with contextlib.suppress(OSError):  # with no process to spare, the thread still does what it can
            self._start_sentinel()
        with contextlib.suppress(RuntimeError):
            threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def _start_sentinel(self) -> None:
        signals, wakeup = os.pipe()
        stops = [getattr(signal, name) for name in stopping.SIGNALS]
        asked = stops if stopping.is_listening() else [signal.SIGINT]
        numbers = map(str, map(int, [self.pid, signals, *asked]))
        # It inherits this mask, and so outlives the signals that a terminal or Slurm sends to every process.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, stops)
        try:
            self.sentinel = subprocess.Popen(
                [sys.executable, "-I", "-S", sentinel.__file__, *numbers],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pass_fds=[signals],
                env={name: value for name, value in os.environ.items() if name.endswith("LIBRARY_PATH")},
            )
            assert self.sentinel.stdin
            os.set_blocking(self.sentinel.stdin.fileno(), False)
            os.set_blocking(wakeup, False)
            signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
        finally:
            os.close(signals)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        os.register_at_fork(after_in_child=lambda: signal.set_wakeup_fd(-1))
        nudges = self._nudges()
        next(nudges)
        self.on_nudge = ctypes.CFUNCTYPE(None, ctypes.c_int)(nudges.send)
        self.libc.signal(int(NUDGE), self.on_nudge)

    def _nudges(self) -> Generator[None, int, None]:
        """Handle each nudge, inside the C code that holds the GIL, by sleeping so that the thread can run.

        Python is not safe in a C signal handler, so this is only for a call that is being given up.
        It is a generator so as to be within `try` from its first instruction, where pending signals raise.
        """
        while True:
            try:
                yield
                self._park()
            except (Halted, KeyboardInterrupt):
                self._park()

    def _park(self) -> None:
        call = _current
        if not stopping.is_listening() or (call and monotonic() - call.since >= _usual_patience()):
            until = monotonic() + TICK_SECONDS  # by when the thread has heard of any signal
            while monotonic() < until or self._overdue(call) > 0:
                with contextlib.suppress(Halted, KeyboardInterrupt):
                    sleep(TICK_SECONDS)

    def beat(self) -> None:
        """Tell the sentinel that Python still runs here, and when a stop is due."""
        if self.sentinel and self.sentinel.stdin and not self.is_over:
            with contextlib.suppress(OSError, ValueError):
                self.sentinel.stdin.write(HEARTBEAT.pack(self._due() - monotonic(), _usual_patience()))

    def _due(self) -> float:
        return min(self.signalled_at, _deadline.at - LEAD_SECONDS)

    def _overdue(self, call: Busy | None) -> float:
        """Return the seconds for which a call has been stuck with a stop due. Until then it is negative."""
        if not stopping.is_listening():  # there is nothing to save, so it need not be in any call
            return monotonic() - self.signalled_at - GRACE_SECONDS
        if call is None:
            return -math.inf
        patience = _usual_patience()
        if not (_longest or call.is_users or stuck):
            patience = START_UP_PATIENCE_IF_SIGNALLED if self.signalled_at < math.inf else START_UP_PATIENCE
        return monotonic() - max(self._due(), call.since + patience)

    def _watch(self) -> None:
        poll = select.poll()
        if self.sentinel and self.sentinel.stdout:
            poll.register(self.sentinel.stdout, select.POLLIN)
        given_up, given_up_at = None, math.inf
        while not self.is_over:
            for source, _ in poll.poll(1000 * TICK_SECONDS):
                poll.unregister(source)  # it passes on the first signal only
                if number := os.read(source, 1):
                    self.signalled_at = min(self.signalled_at, monotonic())
                    if stopping.is_listening():
                        stopping.received = stopping.received or signal.Signals(number[0]).name
            if stopping.received:
                self.signalled_at = min(self.signalled_at, monotonic())
            self.beat()
            if self.is_over or self._overdue(call := _current) < 0:
                continue
            if not stopping.is_listening():
                self._rescue(call, KeyboardInterrupt())
            elif call is not given_up:
                given_up, given_up_at = call, monotonic()
                if call and call.is_users:  # at once, since rank 0 may soon end the job
                    self.name(call)
                stopping.interrupt()
            elif call and monotonic() - given_up_at >= call.grace:
                self._rescue(call, Halted())

    def name(self, call: Busy) -> None:
        """Say which call was given up, once."""
        global stuck
        if not stuck and os.getpid() == self.pid:
            stuck = call.describe(
                f"had not answered after {monotonic() - call.since:.1f} s, and was given up"
            )
            self.say(stuck)

    def _rescue(self, call: Busy | None, error: BaseException) -> None:
        """Take the steps and end the job. If the main thread has just left `call`, it is left to go on."""
        with _rescuing:
            self.rescuer = threading.get_ident()
            if isinstance(error, Halted) and _current is not call:
                return
            sleep(TICK_SECONDS / 2)  # by when a wait for ranks has come to `hold`
            if call and isinstance(error, Halted | KeyboardInterrupt):
                self.name(call)
            sys.stdout = sys.__stdout__
            with contextlib.suppress(OSError):
                os.dup2(self.stdout, 1)
                os.fchdir(self.folder)
            _kill_children(self.pid, spared=self.sentinel.pid if self.sentinel else 0)
            for step in _steps[::-1]:
                try:
                    error = step(error) or error
                except Exception as other:
                    error = other
            self.end(error)

    def catch_exit(self) -> None:
        """Handle C's `exit`, and `os._exit`.

        Exit handlers run last first, so this one, being registered late, runs while HDF5 and MPI still work.
        """
        self.start()
        if self.is_catching_exit:
            return
        self.is_catching_exit, real_exit = True, os._exit

        def exit_at_once(status: int) -> NoReturn:
            self._on_exit()
            real_exit(status)

        os._exit = exit_at_once
        self.on_exit = ctypes.CFUNCTYPE(None)(self._on_exit)
        with contextlib.suppress(AttributeError):
            self.libc["__cxa_atexit"](self.on_exit, None, self.on_exit)

    def _on_exit(self) -> None:
        call, is_ours = _current, self.is_over or self.rescuer == threading.get_ident()
        if is_ours or not (call and call.is_users) or os.getpid() != self.pid:
            return
        stopping.stop_interrupting()
        self.libc.fflush(None)  # its last words may give the cause
        self._rescue(call, ModelError(call.describe("ended the process, as exit() or STOP does")))

    def stand_down(self) -> None:
        """End the thread and the sentinel, and take the handlers away."""
        self.is_over = True
        if self.is_catching_exit:
            with contextlib.suppress(AttributeError):
                self.libc["__cxa_finalize"](self.on_exit)
        if self.sentinel and os.getpid() == self.pid:
            signal.signal(NUDGE, signal.SIG_DFL)
            signal.set_wakeup_fd(-1)
            self.sentinel.kill()
            self.sentinel.wait()


def _kill_children(pid: int, spared: int) -> None:
    """Kill the programs that a model has started, where the system lists them, and theirs."""
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in {*map(int, listing.read_text().split())} - {spared}:
                _kill_children(child, spared)
                os.kill(child, signal.SIGKILL)
