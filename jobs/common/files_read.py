"""Keeps track of the files that a run reads, so that its output never replaces one."""

import contextlib
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

_read: ContextVar[set[Path]] = ContextVar("files_read")


@contextlib.contextmanager
def recorded() -> Iterator[set[Path]]:
    """Yield a set, which gains each input file that is read within the block."""
    token = _read.set(files := set[Path]())
    try:
        yield files
    finally:
        _read.reset(token)


def add(path: Path) -> None:
    """Note that a file is being read."""
    _read.get(set()).add(path)


def discard(paths: Iterable[Path]) -> None:
    """Forget files that were opened only to see what they hold, and were of no use."""
    _read.get(set()).difference_update(paths)
