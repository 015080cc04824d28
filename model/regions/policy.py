"""Poses the plans of one family as a problem for the search. A row's scenario is its replicate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..simd import Array
from . import equations, families
from .epidemic import Epidemic, Run
from .equations import ILL, LOCKED, ONSETS, REPORTED, TOTALS, D, I
from .parameters import STEPS

NATIONAL = ("S", "E", "I", "A", "R", "D", "symptomatic", "reported", "locked_down")
WATCHED = ("region_reported", "region_locked_down")
BY_REGION = ("deaths", "peak_step", "symptomatic_peak", "lockdown_days")


@dataclass(frozen=True)
class Policy:
    """The problem that evaluates plans of the family `by`, whose variables are `names`."""

    epidemic: Epidemic
    by: str
    names: tuple[str, ...]
    noise: int
    compiled = rowwise = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The plan's variables, with the ranges that are searched."""
        return {name: families.VARIABLES[name].searched for name in self.names}

    @property
    def integers(self) -> tuple[str, ...]:
        """The variables that take whole numbers."""
        return tuple(name for name in self.names if families.VARIABLES[name].unit == 1)

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the columns that `evaluate` returns."""
        return TOTALS if self.by == families.SILENT else TOTALS[:-2]

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Return the outcomes (n, outcomes) of each plan in the replicate that its scenario names."""
        runs = (self._run(x, replicate) for x, replicate in zip(X, scenario, strict=True))
        return np.array([run.totals[: len(self.outcomes)] for run in runs])

    def _run(self, x: Array, replicate: int, *, traced: bool = False) -> Run:
        plan = dict(zip(self.names, x.tolist(), strict=True))
        rule = self.epidemic.rule(families.family_of(self.by, plan), plan)
        ignores_reports = self.noise == equations.REPORTS_ONLY and rule.kind == equations.TIMETABLE
        noise = equations.MEAN_FIELD if ignores_reports else self.noise
        return self.epidemic.run(rule, noise, int(replicate), traced=traced)


@dataclass(frozen=True)
class Trajectory(Policy):
    """The problem whose outcomes are one run's totals and series, end to end."""

    watched: int = 0  # the region that is followed day by day

    @cached_property
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        ages, regions = self.epidemic.metapop.people.shape
        return {
            "totals": (2,),
            "daily": (len(NATIONAL) + len(WATCHED), STEPS),
            "by_age": (2, ages, STEPS),
            "by_region": (len(BY_REGION), regions),
        }

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """A name for each number in a row."""
        return tuple(f"{name}_{i}" for name, shape in self._shapes.items() for i in range(np.prod(shape)))

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Return a row of totals and series for each plan, in the replicate that its scenario names."""
        return np.array(
            [self._as_row(self._run(x, n, traced=True)) for x, n in zip(X, scenario, strict=True)]
        )

    def parts(self, Y: Array) -> dict[str, Array]:
        """Split rows into named arrays, each with the replicates first. `by_age` has I and D."""
        ends = np.cumsum([np.prod(shape) for shape in self._shapes.values()])
        pieces = zip(self._shapes.items(), np.split(Y, ends[:-1], axis=1), strict=True)
        return {name: y.reshape(len(Y), *shape) for (name, shape), y in pieces}

    def _as_row(self, run: Run) -> Array:
        people = self.epidemic.metapop.people.sum(axis=0)
        regions = run.by_region.transpose(1, 0, 2)
        daily = [
            *run.by_age.sum(axis=2).T,
            *regions[[ONSETS, REPORTED]].sum(axis=2),
            (regions[LOCKED] * people).sum(axis=1) / people.sum(),
            *regions[[REPORTED, LOCKED], :, self.watched],
        ]
        by_age = run.by_age[:, [I, D]].transpose(1, 2, 0).ravel()
        ill = regions[ILL]
        by_region = run.deaths, ill.argmax(axis=0), ill.max(axis=0), regions[LOCKED].sum(axis=0)
        return np.concatenate([run.totals[:2], *daily, by_age, *by_region])
