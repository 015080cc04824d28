"""A campaign's folder: its list of tasks, and the locks of the runs at work in it."""

import contextlib
import json
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..common.errors import InputError
from ..store.atomic import replace, temporary_files
from ..store.lock import LockFile
from ..store.run_files import RunFiles

FORMAT, FORMAT_VERSION = "epimix campaign", 1
WHOLE = (1, 1)


class CampaignFolder:
    """The files of a campaign: its manifest and summary, and each task's own."""

    def __init__(self, path: Path) -> None:
        self.path, self.manifest, self.summary = path, path / "campaign.json", path / "summary.csv"
        self.ledger = path / ".ledger.json"

    def files(self, task: str) -> RunFiles:
        """Return the paths of a task's result and checkpoint."""
        return RunFiles(self.path / f"{task}.h5")

    def tasks(self) -> list[dict[str, Any]]:
        """Return each task's `name`, matrix `values`, `command`, what to `minimise` and `budget`."""
        if not os.path.lexists(self.manifest):
            return []
        try:
            stored = json.loads(self.manifest.read_bytes())
            if stored["format"] == FORMAT and stored["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self.manifest}: is from a newer epimix. Upgrade to open it.")
            return [
                {key: task[key] for key in ("name", "values", "minimise", "budget")}
                | {"command": task.get("command", "optimise")}
                for task in stored["tasks"]
            ]
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{self.manifest}: not a whole list of tasks that epimix wrote") from None

    def job(self) -> str:
        """Return the name of the job file, if it was recorded."""
        return str(json.loads(self.manifest.read_bytes()).get("job", "")) if self.tasks() else ""

    def list_tasks(self, tasks: list[dict[str, Any]], job: Path) -> None:
        """Write the manifest, with the tasks as `tasks` returns them."""
        stored = {"format": FORMAT, "format_version": FORMAT_VERSION, "job": job.name, "tasks": tasks}
        update(self.manifest, json.dumps(stored, indent=1, default=str).encode())

    def make(self) -> None:
        """Make the folder, if it does not exist."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be made as a folder: {error.strerror}") from None

    def runs(self) -> dict[tuple[int, int], LockFile]:
        """Return the locks that runs have left here, live or dead, by their part of the tasks."""
        names = os.listdir(self.path) if self.path.is_dir() else []
        found = filter(None, (re.fullmatch(r"\.run-(\d+)-of-(\d+)\.lock", name) for name in names))
        return {(int(match[1]), int(match[2])): LockFile(self.path / match[0]) for match in found}

    @contextlib.contextmanager
    def locked(self, part: tuple[int, int]) -> Iterator[tuple[LockFile, Path]]:
        """Yield the run's lock, and an empty folder for its tickets. Only parts of one array may share."""
        self.make()
        name = ".run-{}-of-{}".format(*part)
        lock, tickets = LockFile(self.path / f"{name}.lock"), self.path / f"{name}.tickets"
        with lock.held(self.path):
            for (_, parts), other in self.runs().items():
                if parts != part[1]:
                    other.refuse_if_taken(self.path)
            for draft in temporary_files(self.manifest, self.summary, self.ledger) if part == WHOLE else ():
                draft.unlink(missing_ok=True)
            shutil.rmtree(tickets, ignore_errors=True)
            try:
                tickets.mkdir(exist_ok=True)
                yield lock, tickets
            finally:
                shutil.rmtree(tickets, ignore_errors=True)


def update(path: Path, content: bytes) -> bool:
    """Write a file unless it holds just that, and tell whether it was written."""
    with contextlib.suppress(OSError):
        if path.read_bytes() == content:
            return False
    replace(path, content)
    return True
