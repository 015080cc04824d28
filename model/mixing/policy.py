"""Poses the plans of one family on one baseline as a problem for the search."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..simd import LANES, Array, aligned, pack
from . import outcomes
from .baseline import Baseline, run
from .clinical import Clinical
from .equations import DAILY, NO_PLAN
from .parameters import AGES, ELDERLY, SETTINGS, WITH_WANING
from .timeline import Calendar, Timeline, phases_2_and_3

FAMILIES = {"age": tuple(f"age_{age}" for age in AGES), "location": SETTINGS[1:]}
FACTOR_BOUNDS = (0.1, 1.0)


def variables(by: str, stages: int) -> dict[str, tuple[float, float]]:
    """Return the names and bounds of a family's variables, stage after stage."""
    suffixes = [f"_stage_{k + 1}" for k in range(stages)] if stages > 1 else [""]
    return {name + suffix: FACTOR_BOUNDS for suffix in suffixes for name in FAMILIES[by]}


@dataclass(frozen=True)
class Policy:
    """The problem that evaluates plans by age or by location on the full model."""

    baseline: Baseline
    by: str
    months: float
    published_yll: bool = False
    stages: int = 1
    compiled = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The plan's mixing factors, with their bounds."""
        return variables(self.by, self.stages)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the columns that `evaluate` returns."""
        return outcomes.OUTCOMES

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return the outcomes (n, 8) of plans (n, variables). A run that fails gives a row of NaN."""
        Y = np.empty((len(X), len(outcomes.OUTCOMES)))
        daily = np.empty((len(self.timeline.steps) + 1, len(DAILY)))
        state = np.empty((1, WITH_WANING, LANES))
        outcomes.evaluate(self.factors(X), Y, daily, state, *self._kernel_arguments)
        Y[~np.isfinite(Y).all(axis=1)] = np.nan
        return Y

    def simulate(self, x: Array) -> Array:
        """Return a plan's daily outputs (days, 9), from the day before the decision to the end."""
        return self.run(x)[0]

    def run(self, x: Array) -> tuple[Array, Array]:
        """Return a plan's daily outputs (days, 9) and states (days, 18 or 20, 16)."""
        plan = self.factors(x[None])[0]
        return run(self.baseline.start, self.baseline.demography, self.clinical, self.timeline, plan)

    def factors(self, X: Array) -> Array:
        """Return the 16 age and 3 location factors in force in Phase 2, as (plans, stages, 19)."""
        plans = np.empty((len(X), self.stages, NO_PLAN.size))
        X = X.reshape(len(X), self.stages, -1)
        if self.by == "age":
            plans[..., :LANES], plans[..., LANES:] = X, 1.0
        else:
            plans[..., :LANES], plans[..., LANES:] = self.lasting_factors, X
        return plans

    @cached_property
    def calendar(self) -> Calendar:
        """The days of the decision, the release and the end."""
        return Calendar.of(self.baseline.decision, self.months)

    @property
    def stage_days(self) -> NDArray[np.int64]:
        """The first day of each stage, and then the release, counted from the day before the decision."""
        return self.calendar.stages(self.stages) - self.calendar.start

    @cached_property
    def clinical(self) -> Clinical:
        """The baseline's clinical rates and shares."""
        return self.baseline.clinical(published_yll=self.published_yll)

    @cached_property
    def timeline(self) -> Timeline:
        """The inputs that change with time in Phases 2 and 3."""
        return phases_2_and_3(
            self.baseline.demography,
            self.clinical,
            self.calendar,
            by_age=self.by == "age",
            stages=self.stages,
            immunity=self.baseline.immunity,
        )

    @cached_property
    def lasting_factors(self) -> Array:
        """The age factors (16,) of Phase 3."""
        usual = 1 - ELDERLY * self.baseline.parameters.elderly_reduction
        return np.minimum(usual, self.baseline.immunity.z) if self.by == "age" else usual

    @property
    def lasting_attendance(self) -> float:
        """The squared location factor of Phase 3."""
        return 1.0 if self.by == "age" else self.baseline.immunity.z**2

    @cached_property
    def transmission(self) -> Array:
        """The next-generation matrix [infected a, infector b] at release, but for its factor S[a] / N[b]."""
        home, *outside = self.baseline.demography.significant_contacts
        contacts = home + self.baseline.immunity.outside * self.lasting_attendance * sum(outside)
        K = np.outer(self.lasting_factors, self.lasting_factors) * contacts
        return self.clinical.beta_sus[:, None] * K * self.clinical.infectious_days(self.calendar.release)

    @cached_property
    def _kernel_arguments(self) -> tuple[Any, ...]:
        demography = self.baseline.demography
        first = self.clinical.infectious_days(self.calendar.release)
        repeat = self.clinical.infectious_days(self.calendar.release, repeat=True)
        return (
            self.baseline.start,
            self.clinical.table,
            aligned(pack(demography.significant_contacts)),
            *self.timeline,
            self.stage_days,
            aligned(pack(self.transmission)),
            aligned(repeat / first),
            aligned(demography.population),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Send other ranks the inputs alone: tables would arrive unaligned."""
        return Policy, (self.baseline, self.by, self.months, self.published_yll, self.stages)
