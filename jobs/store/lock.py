"""Keeps a lock file, which says that a live run is at work, and how far it has come.

The owner holds a POSIX lock on it, which the system drops when the process dies. Some cluster file
systems have no locks, or keep them to one node, so the owner also touches the file every few seconds.
Others watch for that change. They never ask how old it is: the file server's clock may be far from theirs.
"""

import contextlib
import errno
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...optim import stopping
from ...optim.errors import Halted
from ..common.errors import InputError
from ..common.formatting import say

HEARTBEAT_SECONDS, DEAD_SECONDS = 3.0, 15.0
NOTE_BYTES = 1024
BUSY = (errno.EACCES, errno.EAGAIN)
_held: dict[str, "LockFile"] = {}  # a process that opens and closes its own lock file loses the lock


class Reading(NamedTuple):
    """One look at a lock file. Two are equal if nobody touched it between them."""

    inode: int
    touched: int  # by the file server's clock, so it is only ever tested for equality
    note: dict[str, Any]
    locked: bool | None  # None if this file system has no locks


class Sighting(NamedTuple):
    """A reading, and when this process first had it, by its own monotonic clock."""

    reading: Reading
    since: float


_seen: dict[str, Sighting] = {}  # of the lock files whose owners only a heartbeat can tell of


class LockHeld(InputError):
    """The error that a live run holds the lock."""


class LockFile:
    """A lock that one live run holds, with a note of its host, process and progress."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._key = os.path.realpath(path)
        self._file = -1
        self._note: dict[str, Any] = {"host": socket.gethostname(), "pid": os.getpid()}

    @contextlib.contextmanager
    def held(self, what: Path) -> Iterator[None]:
        """Hold the lock for a `with` block, or raise LockHeld. `what` is the output that messages name."""
        try:
            self._acquire(what)
        except OSError as error:
            raise InputError(f"{what}: cannot be written: {error.strerror}") from None
        _held[self._key] = self
        released = threading.Event()
        heartbeat = threading.Thread(target=self._beat, args=[released], daemon=True)
        try:
            self.note()
            heartbeat.start()
            yield
        finally:
            released.set()
            if heartbeat.is_alive():
                heartbeat.join()
            with contextlib.suppress(OSError):
                self.path.unlink()
            with contextlib.suppress(OSError):
                os.close(self._file)
            del _held[self._key]

    def note(self, **facts: Any) -> None:
        """Add facts to the note that `epimix status` reads. A failure to write it is ignored."""
        self._note |= facts
        with contextlib.suppress(OSError):
            os.pwrite(self._file, json.dumps(self._note).ljust(NOTE_BYTES).encode(), 0)

    def note_progress(self, **facts: Any) -> None:
        """Add facts to the note, with the time by this host's clock, and the longest `pause` so far."""
        now = time.monotonic()
        pause = max(self._note.get("pause", 0.0), now - self._note.get("progressed", now))
        self.note(**facts, progressed=now, pause=pause, quiet=0.0)

    def owner(self, *, watch: bool = True) -> dict[str, Any] | None:
        """Return the live owner's note, or None.

        Where no lock tells, this watches for a heartbeat, for up to DEAD_SECONDS. Without `watch` it
        returns at once, and an owner that is not yet known to be dead counts as live.
        """
        if self._key in _held:
            return _held[self._key]._note
        reading, is_live = self._judge(watch=watch, memory=DEAD_SECONDS)
        return reading.note if reading and is_live else None

    def refuse_if_taken(self, what: Path) -> Reading | None:
        """Raise LockHeld if a live run holds the lock. Otherwise return what any dead one left."""
        if self._key in _held:
            raise _taken(what, _held[self._key]._note)
        reading, is_live = self._judge(watch=True, memory=0)
        if reading and is_live:
            raise _taken(what, reading.note)
        return reading

    def _judge(self, *, watch: bool, memory: float) -> tuple[Reading | None, bool]:
        """Read the file, and say whether its owner lives.

        A change is a sign of life if it came during this call, or since a look up to `memory` seconds
        before it. No change for DEAD_SECONDS is death, however long ago the first look was.
        """
        began, has_spoken = time.monotonic(), False
        while (reading := _look(self.path)) and _is_in_doubt(reading):
            now, seen = time.monotonic(), _seen.get(self._key)
            if seen and seen.reading == reading:
                if now - seen.since >= DEAD_SECONDS:
                    return reading, False
            elif seen and seen.since >= began - memory:
                return reading, True
            elif watch:
                _sight_others(self.path, memory)
                _seen[self._key] = Sighting(reading, now)
            if not watch:
                return reading, True
            if now - began > 2 * HEARTBEAT_SECONDS and not has_spoken:
                has_spoken = True
                say(f"A run{_who(reading.note)} shows no sign of life. Watching for {DEAD_SECONDS:g} s.")
            if stopping.received:
                raise Halted
            time.sleep(HEARTBEAT_SECONDS / 10)
        return reading, bool(reading and reading.locked)

    def _acquire(self, what: Path) -> None:
        while True:
            dead = self.refuse_if_taken(what)
            try:
                self._file, is_new = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), True
            except FileExistsError:
                self._file, is_new = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666), False
            if not self._try_lock(is_new, dead):
                note = _read(self._file)
                os.close(self._file)
                raise _taken(what, note)
            with contextlib.suppress(FileNotFoundError):  # its last owner may have just removed it
                if os.path.samestat(os.fstat(self._file), self.path.stat()):
                    return
            os.close(self._file)

    def _try_lock(self, is_new: bool, dead: Reading | None) -> bool:
        has_locks = True
        try:
            os.lockf(self._file, os.F_TLOCK, 0)
        except OSError as error:
            if error.errno in BUSY:
                return False
            has_locks, self._note["has_lock"] = False, False  # a test for one may succeed even so
        if is_new or (has_locks and _is_local(_read(self._file))):
            return True
        if _reading(self._file) != dead:  # another run has come since it was watched
            return False
        # Others may have been waiting for the same death. The last to sign has the lock.
        self.note()
        time.sleep(HEARTBEAT_SECONDS / 3)
        return _read(self._file) in (self._note, {})

    def _beat(self, released: threading.Event) -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._file)
            if "progressed" in self._note:
                self.note(quiet=quiet_seconds(self._note))


def quiet_seconds(note: dict[str, Any]) -> float:
    """Return how long a lock's owner has shown no progress. On another host, only it can time that."""
    if "progressed" in note and _is_local(note):
        return float(time.monotonic() - note["progressed"])
    return float(note.get("quiet", 0.0))


def _taken(what: Path, note: dict[str, Any]) -> LockHeld:
    return LockHeld(
        f"{what}: another run{_who(note)} is at work on it. Wait for that one, or give another --out."
    )


def _who(note: dict[str, Any]) -> str:
    return f" (process {note['pid']} on {note['host']})" if "pid" in note else ""


def _is_locked(file: int) -> bool | None:
    """Test for a lock without taking one. Return None if this file system has no locks."""
    try:
        os.lockf(file, os.F_TEST, 0)
    except OSError as error:
        return True if error.errno in BUSY else None
    return False


def _read(file: int) -> dict[str, Any]:
    try:
        return dict(json.loads(os.pread(file, NOTE_BYTES, 0)))
    except (ValueError, TypeError):  # caught in mid-write
        return {}


def _reading(file: int) -> Reading:
    stat = os.fstat(file)
    return Reading(stat.st_ino, stat.st_mtime_ns, _read(file), _is_locked(file))


def _look(path: Path) -> Reading | None:
    """Read a lock file, if it can be. It is opened anew, since only that makes NFS ask the server."""
    try:
        with path.open("rb") as file:
            return _reading(file.fileno())
    except OSError:
        return None


def _is_in_doubt(reading: Reading) -> bool:
    """Tell whether an owner may live who holds no lock that can be seen from here."""
    if reading.locked:
        return False
    if not _is_local(reading.note):
        return True
    has_locks = reading.locked is not None and reading.note.get("has_lock", True)
    return not has_locks and _exists(reading.note.get("pid", os.getpid()))


def _sight_others(path: Path, memory: float) -> None:
    """Begin to watch the other lock files in a folder, so that one wait serves for all its tasks."""
    for other in path.parent.glob(".*.lock"):
        if (key := os.path.realpath(other)) in _held or not other.is_file() or not (reading := _look(other)):
            continue
        seen, now = _seen.get(key), time.monotonic()
        if not seen or (seen.reading != reading and seen.since < now - memory):
            _seen[key] = Sighting(reading, now)


def _is_local(note: dict[str, Any]) -> bool:
    return bool(note.get("host", socket.gethostname()) == socket.gethostname())


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return error.errno != errno.ESRCH
    return True
