"""Poses the log-likelihood of Phase 1's parameters as a problem for the samplers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..likelihood import Density, PartlyFixed
from ..simd import Array
from .equations import DAILY
from .history import Replay
from .parameters import FITTED


class Series(NamedTuple):
    """The observations of one daily output, with the density that compares them with the model."""

    output: str  # one of DAILY
    days: NDArray[np.int64]
    observed: Array
    density: Density
    noise: str  # the parameter that the density takes


class Likelihood(PartlyFixed):
    """The log-likelihood of some series, as a problem.

    Between them, `variables` and `fixed` name the model's parameters and each series' noise.
    """

    compiled = True
    outcomes = ("log_likelihood",)
    integers = ("seed_day",)

    def __init__(
        self,
        replay: Replay,
        series: Sequence[Series],
        variables: Mapping[str, tuple[float, float]],
        fixed: Mapping[str, float],
    ) -> None:
        super().__init__([*FITTED, *(one.noise for one in series)], variables, fixed)
        self.replay, self.series = replay, series
        self._places = np.concatenate(
            [(one.days - replay.first) * len(DAILY) + DAILY.index(one.output) for one in series]
        )

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return the log-likelihood (n, 1) of each row of `X` (n, variables)."""
        values = self.with_fixed(X)
        model = np.empty((len(X), len(self._places)))
        for row, out in zip(values, model, strict=True):
            self.replay.run(row).take(self._places, out=out)
        total = np.zeros(len(X))
        points = slice(0, 0)
        for i, one in enumerate(self.series):
            points = slice(points.stop, points.stop + len(one.days))
            total += one.density(one.observed, model[:, points], values[:, len(FITTED) + i, None]).sum(axis=1)
        return total[:, None]
