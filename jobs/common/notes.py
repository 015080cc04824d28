"""Notes: the assumptions, caveats and warnings that go with a result's numbers."""

from collections.abc import Iterable
from typing import Any, Self

WARNING = "WARNING: "  # begins the text of a note which says that the numbers themselves may be wrong

# The codes that more than one package uses. A model may have others.
INPUTS = "inputs"  # what a reader made of a file
NO_EFFECT = "no_effect"  # a parameter or a file was given, but has no bearing on the run
UNCONVERGED = "unconverged"
APPROXIMATE = "approximate"  # the fit is only an approximation at its mode
POOR_FIT = "poor_fit"  # the fit does not follow its data
CHOSEN_FOR_SAFETY = "chosen_for_safety"  # a robust search fell back on its safest plan, whatever the cost
WHAT_IF = "what_if"
FIT_OUTDATED = "fit_outdated"  # the run has other parameters than its fit was made with


class Note(str):
    """A sentence for the user, with a code for programs.

    Programs go by the `code` alone, so any sentence can be reworded without harm to the files that hold it.
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, str(self)

    @property
    def is_warning(self) -> bool:
        """Whether the note is marked as a warning."""
        return self.startswith(WARNING)


def coded(code: str, texts: Iterable[str]) -> list[Note]:
    """Return the texts as notes, giving `code` to those that have none."""
    return [text if isinstance(text, Note) else Note(code, text) for text in texts]


def with_code(notes: Iterable[Note], *codes: str) -> list[Note]:
    """Return the notes that have one of the codes."""
    return [note for note in notes if note.code in codes]


def poor_fit_first(notes: Iterable[Note]) -> list[Note]:
    """Return the notes in order, but with any warning of a poor fit first, and any on its sampling next."""
    places = {POOR_FIT: 0, UNCONVERGED: 1, APPROXIMATE: 1}
    return sorted(notes, key=lambda note: places.get(getattr(note, "code", ""), 2))
