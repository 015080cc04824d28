"""What a report can say of a user's own model."""

import hashlib

from ...charts.contracts import Presenter
from ...results.base import Stored


class OwnPresenter(Presenter):
    def caveats(self, result: Stored, *, among_others: bool = False) -> list[str]:
        return ["The model is its author's own. These figures carry none of its uncertainty."]

    def inputs(self, result: Stored) -> list[list[str]]:
        source = result._root.groups["baseline"].attrs["source"].encode(errors="replace")
        return [["Model's text", f"SHA-256 {hashlib.sha256(source).hexdigest()}"]]
