"""Notes as attributes of a stored group: a list of texts, and beside it a list of their codes."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from ..common.notes import FIT_OUTDATED, INPUTS, UNCONVERGED, WHAT_IF, Note, coded

# How the sentences began that were stored before notes had codes. Such files never change, nor does this.
UNCODED_OPENINGS = {
    "WARNING: the fit's chains have not converged": UNCONVERGED,
    "WARNING: the fit has not converged": UNCONVERGED,
    "WHAT-IF, not a fit": WHAT_IF,
    "The fit was made with another": FIT_OUTDATED,
    "The plan was searched for with other inputs": "altered",
    "There is no margin on": "no_margin",
    "The study's herd test compares later incidence": "staged",
    "Waning acts from the first infections": "waning_start",
    "This baseline has no inputs for the past": "waning_start",
    "This baseline does not hold its past, so changes": "no_past",
    "A figure after +/- is a standard error": "standard_errors",
}


def notes_as_attrs(key: str, texts: Iterable[str]) -> dict[str, str]:
    """Return the attributes that hold some notes under `key`. A plain text is a note on the inputs."""
    notes = coded(INPUTS, texts)
    return {key: json.dumps(notes), f"{key}_codes": json.dumps([note.code for note in notes])}


def notes_in(attrs: Mapping[str, Any], key: str) -> list[Note]:
    """Return the notes that are stored under `key`, if there are any."""
    texts = json.loads(attrs.get(key, "[]"))
    codes = json.loads(attrs.get(f"{key}_codes", "[]"))
    if len(codes) != len(texts):
        codes = [_code_by_opening(text) for text in texts]
    return [Note(code, text) for code, text in zip(codes, texts, strict=True)]


def _code_by_opening(text: str) -> str:
    return next((code for opening, code in UNCODED_OPENINGS.items() if text.startswith(opening)), INPUTS)
