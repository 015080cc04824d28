"""The files that one search leaves, all named after its result."""

import contextlib
from pathlib import Path

from .atomic import drafts_of
from .lock import LockFile

CHECKPOINT = ".checkpoint"


class RunFiles:
    def __init__(self, result: Path) -> None:
        self.result = result
        self.checkpoint = result.parent / f"{result.name}{CHECKPOINT}"
        self.error = result.parent / f"{result.name}.error"  # in a campaign: why the task failed
        self.claim = LockFile(result.parent / f".{result.name}.lock")

    def sweep(self) -> None:
        """Remove what a killed run was writing. Only for the holder of the claim."""
        for draft in drafts_of(self.result, self.checkpoint):
            with contextlib.suppress(OSError):
                draft.unlink()
