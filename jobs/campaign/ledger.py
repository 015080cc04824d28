"""What earlier runs of a large campaign have checked and read, so that none has to do it all again.

It only saves time. An entry counts while its task's options and inputs, and its result's size and time of
change, are as they were. A ledger that is missing, damaged or from other versions is empty.
"""

import contextlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from ..results import provenance
from .directory import CampaignFolder, update

LEAST_TASKS = 200  # a smaller campaign is checked in moments, and keeps no such file
FORMAT_VERSION = 1


class Check(NamedTuple):
    """What was learnt of a task by making it."""

    digest: str  # of its options and inputs
    minimise: str
    budget: int
    ignored: list[str]


class Reading(NamedTuple):
    """What was read from a task's result."""

    stamp: list[int]  # the file's
    status: dict[str, Any]  # fields of a `TaskStatus`
    digest: str = ""  # of the options and inputs that it is known to be the finished result of


def stamp(path: Path) -> list[int]:
    """Return a file's size and time of change, or nothing if it is absent."""
    try:
        facts = path.stat()
    except OSError:
        return []
    return [facts.st_size, facts.st_mtime_ns]


class Ledger:
    """The checks and the readings of one folder's tasks, by their names."""

    def __init__(self, folder: CampaignFolder, tasks: int = 0) -> None:
        self._folder, self.is_kept = folder, tasks >= LEAST_TASKS
        self.checks, self.readings = self._stored()

    def reading(self, name: str, result: Path) -> Reading | None:
        """Return what was read from a task's result, unless the file has changed since."""
        reading = self.readings.get(name)
        return reading if reading and reading.stamp == stamp(result) else None

    def merge(self) -> None:
        """Take in what other parts of a job array have saved meanwhile."""
        checks, readings = self._stored()
        self.checks, self.readings = checks | self.checks, readings | self.readings

    def save(self) -> None:
        """Write the file, if it is kept. A failure to write it is ignored."""
        if not self.is_kept:
            return
        stored = {"made_by": _made_by(), "checks": self.checks, "readings": self.readings}
        with contextlib.suppress(OSError):
            self._folder.path.mkdir(parents=True, exist_ok=True)
            update(self._folder.ledger, json.dumps(stored).encode())

    def _stored(self) -> tuple[dict[str, Check], dict[str, Reading]]:
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            stored = json.loads(self._folder.ledger.read_bytes())
            if stored["made_by"] == _made_by():
                return (
                    {name: Check(*entry) for name, entry in stored["checks"].items()},
                    {name: Reading(*entry) for name, entry in stored["readings"].items()},
                )
        return {}, {}


def _made_by() -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, **provenance.versions()}
