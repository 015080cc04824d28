"""Keeps a lock file, which says that a live run is at work, and how far it has come.

The owner holds a POSIX lock on it, which the system drops when the process dies. Some cluster file
systems have no locks, or keep them to one node, so the owner also touches the file every few seconds.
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
from typing import Any

from ..common.errors import InputError

HEARTBEAT_SECONDS, DEAD_SECONDS = 3.0, 15.0
NOTE_BYTES = 1024
BUSY = (errno.EACCES, errno.EAGAIN)
_held: dict[str, "LockFile"] = {}  # a process that opens and closes its own lock file loses the lock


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

    def owner(self, *, wait: bool = False) -> dict[str, Any] | None:
        """Return the live owner's note, or None. If `wait`, settle any doubt by waiting for a heartbeat."""
        if self._key in _held:
            return _held[self._key]._note
        try:
            with self.path.open("rb") as file:
                number = file.fileno()
                locked = _is_locked(number)
                return _read(number) if locked or _has_heartbeat(number, locked is not None, wait) else None
        except OSError:
            return None

    def refuse_if_taken(self, what: Path) -> None:
        """Raise Taken if a live run holds the lock."""
        if (note := self.owner(wait=True)) is not None:
            raise _taken(what, note)

    def _acquire(self, what: Path) -> None:
        while True:
            self.refuse_if_taken(what)
            try:
                self._file, is_new = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), True
            except FileExistsError:
                self._file, is_new = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666), False
            if not self._try_lock(is_new):
                note = _read(self._file)
                os.close(self._file)
                raise _taken(what, note)
            with contextlib.suppress(FileNotFoundError):  # its last owner may have just removed it
                if os.path.samestat(os.fstat(self._file), self.path.stat()):
                    return
            os.close(self._file)

    def _try_lock(self, is_new: bool) -> bool:
        has_locks = True
        try:
            os.lockf(self._file, os.F_TLOCK, 0)
        except OSError as error:
            if error.errno in BUSY:
                return False
            has_locks = False
        if is_new or (has_locks and _is_local(_read(self._file))):
            return True
        if _has_heartbeat(self._file, has_locks, wait=False):
            return False
        # Others may have been waiting for the same death. The last to sign has the lock.
        self.note()
        time.sleep(HEARTBEAT_SECONDS / 3)
        return _read(self._file) in (self._note, {})

    def _beat(self, released: threading.Event) -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._file)


def _taken(what: Path, note: dict[str, Any]) -> LockHeld:
    who = f" (process {note['pid']} on {note['host']})" if "pid" in note else ""
    return LockHeld(f"{what}: another run{who} is at work on it. Wait for that one, or give another --out.")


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


def _has_heartbeat(file: int, has_locks: bool, wait: bool) -> bool:
    """Say whether an owner lives who holds no lock that can be seen from here."""
    note = _read(file)
    touched = os.fstat(file).st_mtime
    if _is_local(note) and (has_locks or not _exists(note.get("pid", os.getpid()))):
        return False
    until = min(touched, time.time()) + DEAD_SECONDS
    while time.time() < until:
        if not wait or os.fstat(file).st_mtime != touched:
            return True
        time.sleep(HEARTBEAT_SECONDS / 10)
    return False


def _is_local(note: dict[str, Any]) -> bool:
    return bool(note.get("host", socket.gethostname()) == socket.gethostname())


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return error.errno != errno.ESRCH
    return True
