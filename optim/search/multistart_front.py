"""The search for a Pareto front by exact gradients, whose gaps are filled side by side."""

from dataclasses import dataclass

import numpy as np

from ..problem import Array
from .multiobjective import FrontSearch, FrontState
from .multistart import MultistartSearch, Start


@dataclass(frozen=True)
class MultistartFrontSearch(FrontSearch):
    """A front's search whose local searches are the descents of a `MultistartSearch`."""

    search: MultistartSearch

    @property
    def _gaps_at_once(self) -> int:
        return self.search.starts

    def _fill_gap(self, state: FrontState, budget: int) -> None:
        if len(state.front) < 2:
            return
        descender, end = self.search.descender, state.evaluations + budget
        gaps = [self._next_gap(state) for _ in range(min(self._gaps_at_once, len(state.front) - 1))]
        starts = [Start(x, search.goal) for search, x in gaps]
        X = self.search.allowed(
            np.array([plan.x for plan in descender.explore(state, starts, budget * 3 // 4)])
        )
        starts = [start._replace(x=x) for start, x in zip(starts, X, strict=True)]
        X = np.array([plan.x for plan in descender.polish(state, starts, end - state.evaluations)])
        for x, score in zip(X, self.search.exact(X), strict=True):
            self._add_polished(state, x, score)

    def _restore(self, state: FrontState, X: Array, scores: Array, end: int) -> None:
        """Leave such blends out. One Newton step cannot bring a plan back under a limit on many days."""
