"""The error for bad input, and the exit statuses."""

import difflib
from collections.abc import Iterable

DONE, FAILED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 0, 1, 2, 3, 130


class InputError(ValueError):
    """A file or an option is at fault. The message names the place and the cause."""


class SaveError(OSError):
    """The work was done, but its file could not be written. `result` holds it."""

    result: object


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    valid = list(valid)
    near = difflib.get_close_matches(word.lower(), valid, n=1)
    return f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(valid)}."
