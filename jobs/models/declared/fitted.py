"""What a fit has made of a declared model, and how its random walks go on after the data."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....model.engine.instance import Instance
from ....model.language.declaration import Array
from ...common.notes import Note
from .priors import seed_of


class Fitted(NamedTuple):
    """A posterior, with all that is needed to tell when a run has left the terms of its fit."""

    best: Mapping[str, float]  # by each element of a parameter, and each step of a walk
    draws: Array  # (draws, those values)
    knots: Mapping[str, Array]  # by walk, as far as it was fitted: the best fit's, and then each draw's
    until: float  # the time of the last datum that was fitted
    seed: int
    warnings: tuple[Note, ...] = ()
    place: str = ""
    checksums: Mapping[str, float] = {}  # of each parameter and input, as the best fit had it

    @property
    def elements(self) -> list[str]:
        """The names of the fitted values that are no steps. They come first."""
        return [*self.best][: len(self.best) - sum(each.shape[1] - 1 for each in self.knots.values())]

    def best_knots(self, walk: str, count: int) -> Array:
        """Return the first knots of a walk in the best fit, which stays level after the data."""
        known = self.knots[walk][0, :count]
        return np.pad(known, (0, count - len(known)), "edge")

    def drawn_knots(self, walk: str, count: int, sds: Array) -> Array:
        """Return those in each draw, which goes on at random. A later end leaves the earlier steps alone."""
        known = self.knots[walk][1:, :count]
        rng = np.random.default_rng([self.seed, seed_of(walk)])
        steps = rng.standard_normal((count - known.shape[1], len(known))) * sds
        return np.hstack([known, known[:, -1:] + steps.cumsum(axis=0).T])


def checksums(instance: Instance) -> dict[str, float]:
    """Return a number for each parameter and each input but the walks, which changes if any value does."""
    return {
        name: float(values.ravel() @ np.linspace(1, 2, values.size))
        for name, values in instance.values().items()
        if name not in instance.system.walks
    }
