"""Faults in a declaration. Each is placed by its keys, which whoever read the file can turn into a line."""

import contextlib
import difflib
import sys
from collections.abc import Iterable, Iterator

Keys = tuple[str, ...]  # such as ("flows", "infection", "rate")


class Fault(Exception):
    """One thing that is wrong with a declaration. The message gives the cause and the remedy."""

    def __init__(self, message: str, keys: Keys = ()) -> None:
        super().__init__(message, keys)
        self.message, self.keys = message, keys


class Consequence(Exception):
    """An entry cannot be checked, because it uses one whose fault has been recorded already."""


class Faults(Exception):
    """All the faults that were found in a declaration."""

    def __init__(self) -> None:
        super().__init__()
        self.found: list[Fault] = []

    @contextlib.contextmanager
    def at(self, *keys: str) -> Iterator[None]:
        """Record a fault of the block, at `keys` unless it has its own, and go on after the block."""
        try:
            yield
        except Fault as fault:
            self.add(fault.message, fault.keys or keys)
        except Consequence:
            pass

    def add(self, message: str, keys: Keys) -> None:
        """Record a fault, once."""
        if not any((fault.message, fault.keys) == (message, keys) for fault in self.found):
            self.found.append(Fault(message, keys))


def nearest(word: str, valid: Iterable[str], otherwise: str = "") -> str:
    """Return the end of a message about an unknown word: the nearest valid one, or else `otherwise`."""
    by_lower = {name.lower(): name for name in valid}
    if near := difflib.get_close_matches(word.lower()[:100], by_lower, n=1):
        return f"Did you mean {by_lower[near[0]]}?"
    names = list(by_lower.values())
    return otherwise or f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


@contextlib.contextmanager
def deep_recursion() -> Iterator[None]:
    """Allow the recursion that the deepest expression within the language's limits needs."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(usual + 20_000)
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)
