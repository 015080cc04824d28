"""Poses Phase 1 as problems for a fit: the paper's log-likelihood, and what any draw predicts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..engine.fitting import windows
from ..likelihood import Density, PartlyFixed
from ..simd import LANES, Array
from .equations import DAILY
from .history import Replay
from .parameters import COMPARTMENTS, FITTED, R


class Target(NamedTuple):
    """The reports of one daily output. Each is its mean over the `span` days about one of the `days`."""

    days: NDArray[np.int64]
    observed: Array
    is_fitted: NDArray[np.bool_]
    distribution: str  # of the sum over those days
    noise: str  # the parameter that the distribution takes
    span: int = 1  # odd

    def only(self, chosen: NDArray[np.bool_]) -> "Target":
        """Return some of its points."""
        return self._replace(
            days=self.days[chosen], observed=self.observed[chosen], is_fitted=self.is_fitted[chosen]
        )

    @property
    def fitted(self) -> "Target":
        """Its points that are fitted."""
        return self.only(self.is_fitted)

    @property
    def first_day(self) -> int:
        """The first day that it counts."""
        return int(self.days[0]) - self.span // 2

    @property
    def last_day(self) -> int:
        """The last day that it counts."""
        return int(self.days[-1]) + self.span // 2

    def sums(self, first: int, count: int) -> Any:
        """Return the sparse matrix that takes the output on `count` days from `first` to each point's sum."""
        return windows(self.days + self.span // 2 - first, self.span, count)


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


@dataclass(frozen=True)
class _OfDraws:
    """A base for problems whose rows are the values that a replay takes."""

    replay: Replay
    batched = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The values that the replay takes."""
        return dict.fromkeys(self.replay.names, (-np.inf, np.inf))


@dataclass(frozen=True)
class States(_OfDraws):
    """The problem that maps parameters to the state on the replay's last day."""

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The indices of a flattened state."""
        return tuple(map(str, range(COMPARTMENTS * LANES)))

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return a flattened state (n, 288) in persons for each row of parameters."""
        return np.array([self.replay.state(x).ravel() for x in X])


@dataclass(frozen=True)
class Expected(_OfDraws):
    """The problem that maps parameters to the model's sum for each point of some targets, in order."""

    targets: Mapping[str, Target]

    @property
    def outcomes(self) -> tuple[str, ...]:
        """A name for each point."""
        return tuple(
            f"{name} on day {day}" for name, one in self.targets.items() for day in one.days.tolist()
        )

    @cached_property
    def _sums(self) -> Any:
        first, count = self.replay.first, self.replay.last - self.replay.first + 1
        return sparse.block_diag([one.sums(first, count) for one in self.targets.values()], "csr")

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return the sums (n, points) of each row of parameters."""
        columns = [*map(DAILY.index, self.targets)]
        return np.array([self._sums @ self.replay.run(x).T[columns].ravel() for x in X])


@dataclass(frozen=True)
class ImmuneByAge(_OfDraws):
    """The problem that maps parameters to the share of each band that has recovered, on each of some days."""

    days: NDArray[np.int64]

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The indices of the flattened (days, 16) shares."""
        return tuple(map(str, range(len(self.days) * LANES)))

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return the shares (n, days * 16) of each row of parameters."""
        states = (self.replay.states(x)[self.days - self.replay.last - 1] for x in X)
        return np.array([(y[:, R] / y.sum(axis=1)).ravel() for y in states])
