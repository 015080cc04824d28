"""The ways a verb ends without a result, and the exit statuses."""

import difflib
from collections.abc import Iterable
from pathlib import Path

DONE, FAILED, BAD_INPUT, INFEASIBLE, STOPPED, INTERRUPTED = 0, 1, 2, 3, 99, 130


class InputError(ValueError):
    """A file or an option is at fault. The message names the place and the cause."""


class SaveError(OSError):
    """The work was done, but its file could not be written. `result` holds it."""

    result: object


class Stopped(Exception):
    """A run stopped early, and its state is in the file `checkpoint`. The same call resumes it."""

    def __init__(
        self, why: str, checkpoint: Path, evaluations: int, seconds: float, unit: str = "plans"
    ) -> None:
        super().__init__(why, checkpoint, evaluations, seconds, unit)
        self._unit = unit
        self.why, self.checkpoint, self.evaluations, self.seconds = why, checkpoint, evaluations, seconds

    def __str__(self) -> str:
        return (
            f"{self.why} after {self.evaluations:,} {self._unit}, with a checkpoint in {self.checkpoint}. "
            "Run the same command to resume."
        )


def suggestion(word: str, valid: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest valid one, or all of them."""
    valid = list(valid)
    near = difflib.get_close_matches(word.lower(), valid, n=1)
    return f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(valid)}."
