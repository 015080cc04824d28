"""What a report can say of a user's own model."""

import hashlib

from ...charts.contracts import Pages
from ...results.base import Stored
from .options import IN_MEMORY


def _caveats(result: Stored, among_others: bool) -> list[str]:
    return ["The model is its author's own. These figures carry none of its uncertainty."]


def _inputs(result: Stored) -> list[list[str]]:
    source = result._baseline.attrs["source"].encode(errors="replace")
    rows = [["Model's text", f"SHA-256 {hashlib.sha256(source).hexdigest()}"]]
    if result._header.model.startswith(IN_MEMORY):
        rows.append(["Model's file", "None: it was given from Python. Save it as FILE.py for the commands."])
    return rows


PAGES = Pages(caveats=_caveats, inputs=_inputs)
