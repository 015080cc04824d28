"""What may be chosen within the bounds: certain levels, and a plan that changes only so often."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..problem import Array, Indices, Problem, Traits

MOST_DATES = 400  # among which changes are placed. A plan with more stages may change only at some of them.


@dataclass(frozen=True)
class Levels:
    """The values that may be chosen, in rising order, by the variable's place in a plan."""

    values: Mapping[int, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, floor: float = -np.inf) -> "Levels":
        """Return the levels that `problem` declares, from `floor` up."""
        levels, names = Traits.of(problem).levels, enumerate(problem.variables)
        declared = {i: np.unique(np.array(levels[name], dtype=float)) for i, name in names if name in levels}
        return cls({i: values[values >= floor] for i, values in declared.items()})

    def __bool__(self) -> bool:
        return bool(self.values)

    def mask(self, variables: int) -> NDArray[np.bool_]:
        """Tell for each of a plan's variables whether it has levels."""
        return np.isin(np.arange(variables), list(self.values))

    def nearest(self, X: Array) -> Array:
        """Return the plans `X`, (..., variables), with each variable that has levels at the nearest."""
        return self.moved(X, 0)

    def moved(self, X: Array, steps: Indices | int) -> Array:
        """Return the same, but a step up or down from the nearest level. At the last one, it turns back."""
        if not self:
            return X
        places, table, counts = self._table
        shape = np.broadcast_shapes(X.shape, np.shape(steps))
        X, steps = np.array(np.broadcast_to(X, shape)), np.broadcast_to(steps, shape)
        at = np.abs(X[..., places, None] - table).argmin(axis=-1) + steps[..., places]
        X[..., places] = table[np.arange(len(places)), (counts - 1 - np.abs(counts - 1 - np.abs(at))).clip(0)]
        return X

    @cached_property
    def _table(self) -> tuple[Indices, Array, Indices]:
        """The variables, their levels with the last repeated to one length, and how many each has."""
        counts = np.array([len(each) for each in self.values.values()])
        table = [np.pad(each, (0, counts.max() - len(each)), "edge") for each in self.values.values()]
        return np.array([*self.values]), np.array(table), counts


@dataclass(frozen=True, eq=False)
class Stages:
    """Where a plan's variables lie in time, and on how many dates at most the plan may change.

    A measure is what has one value at a time, such as one age's mixing. Its first stage is no change.
    """

    measures: Indices  # for each variable
    starts: Array  # for each variable, the time at which its stage begins
    most_changes: int | None = None

    @cached_property
    def dates(self) -> Array:
        """The times at which the plan could change."""
        dates = np.unique(self.starts[self._order][~self._is_first])
        return dates[:: max(-(-len(dates) // MOST_DATES), 1)]

    @property
    def is_limited(self) -> bool:
        """Whether the limit on changes rules any plan out."""
        return self.most_changes is not None and self.most_changes < len(
            np.unique(self.starts[self._order][~self._is_first])
        )

    def ties(self, chosen: Indices) -> Indices:
        """Return numbers that are equal where the variables must be, if only `chosen` dates see change."""
        ties = np.empty(len(self.starts), dtype=np.int64)
        ties[self._order] = (
            np.cumsum(self._is_first | np.isin(self.starts[self._order], self.dates[chosen])) - 1
        )
        return ties

    def best_dates(self, z: Array) -> Indices:
        """Return the dates of the allowed plan that is nearest to `z`, by least squares (Bellman 1961)."""
        assert self.most_changes is not None
        count, at = (
            len(self.dates) + 1,
            (np.searchsorted(self.dates, self.starts, "right") + 1, self.measures),
        )
        sizes, sums = np.zeros((2, count + 1, self.measures.max() + 1))
        np.add.at(sizes, at, 1)
        np.add.at(sums, at, z)
        sizes, sums = sizes.cumsum(axis=0), sums.cumsum(axis=0)
        # What one value for each measure explains of the sum of squares, between any two dates.
        explained = ((sums - sums[:, None]) ** 2 / np.maximum(sizes - sizes[:, None], 1)).sum(axis=2)
        explained[np.tril_indices(count + 1)] = -np.inf
        best, earlier = explained[0], []
        for _ in range(min(self.most_changes, count - 1)):
            earlier.append((best[:, None] + explained).argmax(axis=0))
            best = (best[:, None] + explained).max(axis=0)
        edges = [count]
        for choice in reversed(earlier):
            edges.append(choice[edges[-1]])
        return np.array(edges[:0:-1], dtype=np.int64) - 1

    def dates_of(self, x: Array, low: Array, high: Array) -> Indices:
        """Return the dates on which the plan `x` changes if it keeps the limit, or else the best that do."""
        assert self.most_changes is not None
        ordered = x[self._order]
        changes = np.unique(self.starts[self._order][~self._is_first & (ordered != np.roll(ordered, 1))])
        if len(changes) <= self.most_changes and np.isin(changes, self.dates).all():
            return np.searchsorted(self.dates, changes)
        return self.best_dates((x - low) / np.where(high > low, high - low, 1))

    def nearest(self, X: Array, low: Array, high: Array) -> Array:
        """Return the plans `X`, (n, variables), with no more changes than are allowed."""
        if not self.is_limited:
            return X
        return np.array([tied(x, self.ties(self.dates_of(x, low, high))) for x in X]).reshape(X.shape)

    @cached_property
    def _order(self) -> Indices:
        return np.lexsort((self.starts, self.measures))

    @cached_property
    def _is_first(self) -> NDArray[np.bool_]:
        return np.diff(self.measures[self._order], prepend=-1) > 0


def tied(x: Array, ties: Indices) -> Array:
    """Return `x` with the variables that have the same `ties` at their mean, which is exact if they agree."""
    _, firsts, sources = np.unique(ties, return_index=True, return_inverse=True)
    return np.asarray(
        (x[firsts] + np.bincount(sources, x - x[firsts][sources]) / np.bincount(sources))[sources]
    )
