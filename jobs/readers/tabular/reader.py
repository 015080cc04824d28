"""Collects the notes and faults that come to light while files are read."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ...common.errors import InputError

T = TypeVar("T")
MAX_FAULTS = 100  # in one attempt


class Reader:
    """The notes and faults of one reading, with the user's word on what a file leaves open.

    That is the order of `dates`, the `decimal` mark, and the headings of `columns` by their roles.
    """

    def __init__(
        self, dates: str | None = None, decimal: str | None = None, columns: Mapping[str, str] | None = None
    ) -> None:
        self.dates, self.decimal, self.columns = dates, decimal, dict(columns or {})
        self.notes: list[str] = []
        self.faults: dict[str, str] = {}  # by place
        self._attempts: list[int] = []  # the faults that there were before each that is under way
        self._lost = 0  # rows that could not be placed

    def note(self, text: str) -> None:
        """Keep a note for the user, once."""
        if text not in self.notes:
            self.notes.append(text)

    def report_fault(self, place: str, cause: str, *, lost: bool = False) -> None:
        """Raise a fault, or within `attempt` record it, so that the caller can go on and find more.

        `lost` says that a row's meaning is unknown, so that the file may seem to lack it.
        """
        if not self._attempts:
            raise InputError(f"{place}: {cause}")
        self.faults.setdefault(place, f"{place}: {cause}")
        if lost:
            self._lost += 1
        if len(self.faults) - self._attempts[-1] == MAX_FAULTS:
            message = f"{place}: that makes {MAX_FAULTS} faults, so the rest is not read"
            self.faults[f"after {place}"] = message
            self._lost += 1
            raise InputError(cause)

    def attempt(self, read: Callable[..., T], *arguments: Any) -> T | None:
        """Return what `read` returns, or None if it met a fault. Faults are kept in `faults`."""
        before = len(self.faults)
        lost = self._lost
        self._attempts.append(before)
        try:
            value = read(*arguments)
        except InputError as error:
            if self._lost == lost:
                self.faults.setdefault(str(error), str(error))
            return None
        finally:
            self._attempts.pop()
        return value if len(self.faults) == before and self._lost == lost else None
