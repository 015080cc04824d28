"""The files that one search leaves, all named after its result."""

import contextlib
from pathlib import Path

from .atomic import temporary_files
from .lock import LockFile

CHECKPOINT = ".checkpoint"


class RunFiles:
    """The paths of one run's result, checkpoint, error message and lock."""

    def __init__(self, result: Path) -> None:
        self.result = result
        self.checkpoint = result.parent / f"{result.name}{CHECKPOINT}"
        self.error = result.parent / f"{result.name}.error"  # in a campaign: why the task failed
        self.lock = LockFile(result.parent / f".{result.name}.lock")

    def sweep(self) -> None:
        """Remove what a killed run was writing. The caller must hold the lock."""
        for draft in temporary_files(self.result, self.checkpoint):
            with contextlib.suppress(OSError):
                draft.unlink()
