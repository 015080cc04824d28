"""Poses the plans of one family as a problem for the search. A row's scenario is its replicate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..simd import Array
from . import equations, families
from .epidemic import Epidemic, Run, Strata
from .equations import ILL, LOCKED, ONSETS, OUTPUTS, REPORTED, TOTALS, D, I
from .parameters import STEPS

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
        runs = (self.run(x, replicate) for x, replicate in zip(X, scenario, strict=True))
        return np.array([run.totals[: len(self.outcomes)] for run in runs])

    def run(self, x: Array, replicate: int, *, traced: bool = False, strata: Strata | None = None) -> Run:
        """Run one replicate of a plan. See `Epidemic.run`."""
        plan = dict(zip(self.names, x.tolist(), strict=True))
        rule = self.epidemic.rule(families.family_of(self.by, plan), plan)
        ignores_reports = self.noise == equations.REPORTS_ONLY and rule.kind == equations.TIMETABLE
        noise = equations.MEAN_FIELD if ignores_reports else self.noise
        return self.epidemic.run(rule, noise, int(replicate), traced=traced, strata=strata)


@dataclass(frozen=True)
class Trajectory(Policy):
    """The problem whose outcomes are one run's totals and series, end to end."""

    followed: tuple[int, ...] = (0,)  # the regions that are followed day by day. WATCHED is of the first.
    mapped: tuple[int, ...] = ()  # the steps after which every region's state is kept

    @cached_property
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        ages, regions = self.epidemic.metapop.people.shape
        return {
            "totals": (2,),
            "daily": (len(OUTPUTS) + len(WATCHED), STEPS),
            "by_age": (2, ages, STEPS),
            "by_region": (len(BY_REGION), regions),
            "followed": (2, len(self.followed), STEPS),
            "mapped": (2, len(self.mapped), regions),
        }

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """A name for each number in a row."""
        return tuple(f"{name}_{i}" for name, shape in self._shapes.items() for i in range(np.prod(shape)))

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Return a row of totals and series for each plan, in the replicate that its scenario names."""
        runs = (self.run(x, n, traced=True, strata=self._strata) for x, n in zip(X, scenario, strict=True))
        return np.array([*map(self._as_row, runs)])

    @cached_property
    def _strata(self) -> Strata:
        regions = np.arange(self.epidemic.metapop.people.shape[1])
        return Strata(False, np.where(np.isin(regions, self.followed) | bool(self.mapped), regions, -1))

    def parts(self, Y: Array) -> dict[str, Array]:
        """Split rows into named arrays, each with the replicates first. An axis of two has I and D."""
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
            *regions[[REPORTED, LOCKED], :, self.followed[0]],
        ]
        by_age = run.by_age[:, [I, D]].transpose(1, 2, 0).ravel()
        ill = regions[ILL]
        by_region = run.deaths, ill.argmax(axis=0), ill.max(axis=0), regions[LOCKED].sum(axis=0)
        local = run.strata[:, [I, D], 0].transpose(1, 0, 2)  # (2, steps, regions)
        followed = local[..., [*self.followed]].transpose(0, 2, 1).ravel()
        mapped = local[:, [*self.mapped]].ravel()
        return np.concatenate([run.totals[:2], *daily, by_age, *by_region, followed, mapped])
