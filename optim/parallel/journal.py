"""The evaluations made since a state's last snapshot, so that a stop in mid-step loses none of them.

Steps are deterministic. A resumed run replays them from that snapshot, and finds their outcomes here.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ..problem import Array

Entries: TypeAlias = Mapping[int, tuple[Array, Array]]  # for each scorer: plans, and their outcomes


class Monitor(NamedTuple):
    """The callbacks by which a pool reports on a batch while it is at work."""

    record: Callable[[Array, Array], None]  # some plans, and their outcomes
    check: Callable[[], None]  # called between evaluations; raises Halted to stop


class Journal:
    """A log of plans and their outcomes, by the key of the scorer that evaluated them."""

    def __init__(self, earlier: Entries, check: Callable[[], None]) -> None:
        self.check = check
        self.evaluated = self.replayed = 0  # evaluations in this invocation: real ones, and those found here
        self._entries = defaultdict(list, {key: [entry] for key, entry in earlier.items()})
        self._monitors: dict[int, Monitor] = {}
        self._recorded = {
            (key, x.tobytes()): y for key, entry in earlier.items() for x, y in zip(*entry, strict=True)
        }

    def evaluate(self, key: int, X: Array, evaluate: Callable[[Array, Monitor], Array]) -> Array:
        """Return the outcomes of `X`, from an earlier run's entries or by `evaluate`, which logs them."""
        monitor = self._monitors.get(key) or self._monitors.setdefault(key, self._monitor(key))
        if not self._recorded:
            return evaluate(X, monitor)
        rows = {i: y for i, x in enumerate(X) if (y := self._recorded.get((key, x.tobytes()))) is not None}
        self.replayed += len(rows)
        if new := [i for i in range(len(X)) if i not in rows]:
            rows.update(zip(new, evaluate(X[new], monitor), strict=True))
        return np.array([rows[i] for i in range(len(X))])

    def _monitor(self, key: int) -> Monitor:
        def record(X: Array, Y: Array) -> None:
            self._entries[key].append((X.copy(), Y))
            self.evaluated += len(X)

        return Monitor(record, self.check)

    @property
    def replaying(self) -> bool:
        """Whether, between two steps, some of the earlier evaluations may be still to come."""
        return bool(self._recorded) and not self.evaluated

    def clear(self) -> None:
        """Forget all entries, once a new snapshot has made them needless."""
        self._entries.clear()
        self._recorded.clear()

    def entries(self) -> Entries:
        """Return all the plans and outcomes that are logged, by scorer."""
        return {
            key: (np.vstack([X for X, _ in entries]), np.vstack([Y for _, Y in entries]))
            for key, entries in self._entries.items()
        }
