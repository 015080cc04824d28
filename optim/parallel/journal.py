"""The evaluations made since a state was last copied, so that a stop in mid-step loses none of them.

Steps are deterministic. A resumed run repeats them from that copy, and finds their outcomes here.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ..problem import Array

Pages: TypeAlias = Mapping[int, tuple[Array, Array]]  # for each scorer: plans, and their outcomes


class Watch(NamedTuple):
    """How a pool reports on a batch while it is at work."""

    saw: Callable[[Array, Array], None]  # some plans, and their outcomes
    check: Callable[[], None]  # called between evaluations; raises Halted to stop


class Journal:
    def __init__(self, earlier: Pages, check: Callable[[], None]) -> None:
        self.check = check
        self.made = self.repeated = 0  # evaluations in this invocation: real ones, and those found here
        self._entries = defaultdict(list, {scorer: [page] for scorer, page in earlier.items()})
        self._watches: dict[int, Watch] = {}
        self._known = {
            (scorer, x.tobytes()): y for scorer, page in earlier.items() for x, y in zip(*page, strict=True)
        }

    def evaluate(self, scorer: int, X: Array, evaluate: Callable[[Array, Watch], Array]) -> Array:
        watch = self._watches.get(scorer) or self._watches.setdefault(scorer, self._watch(scorer))
        if not self._known:
            return evaluate(X, watch)
        rows = {i: y for i, x in enumerate(X) if (y := self._known.get((scorer, x.tobytes()))) is not None}
        self.repeated += len(rows)
        if new := [i for i in range(len(X)) if i not in rows]:
            rows.update(zip(new, evaluate(X[new], watch), strict=True))
        return np.array([rows[i] for i in range(len(X))])

    def _watch(self, scorer: int) -> Watch:
        def saw(X: Array, Y: Array) -> None:
            self._entries[scorer].append((X.copy(), Y))
            self.made += len(X)

        return Watch(saw, self.check)

    @property
    def repeating(self) -> bool:
        """Between steps: whether some of the earlier evaluations may be still to come."""
        return bool(self._known) and not self.made

    def clear(self) -> None:
        self._entries.clear()
        self._known.clear()

    def pages(self) -> Pages:
        return {
            scorer: (np.vstack([X for X, _ in entries]), np.vstack([Y for _, Y in entries]))
            for scorer, entries in self._entries.items()
        }
