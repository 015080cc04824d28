"""Plans of one family on one baseline, as a problem for the search."""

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
from .parameters import AGES, COMPARTMENTS, ELDERLY, LASTING_DISTANCING, SETTINGS
from .timeline import Calendar, Timeline, phases_2_and_3

FAMILIES = {"age": tuple(f"age_{age}" for age in AGES), "location": SETTINGS[1:]}
FACTOR_BOUNDS = (0.1, 1.0)


@dataclass(frozen=True)
class Policy:
    """Evaluates plans on the full model."""

    baseline: Baseline
    by: str
    months: float
    published_yll: bool = False
    compiled = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        return dict.fromkeys(FAMILIES[self.by], FACTOR_BOUNDS)

    @property
    def outcomes(self) -> tuple[str, ...]:
        return outcomes.OUTCOMES

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        Y = np.empty((len(X), len(outcomes.OUTCOMES)))
        daily, state = (
            np.empty((len(self.timeline.steps) + 1, len(DAILY))),
            np.empty((1, COMPARTMENTS, LANES)),
        )
        outcomes.evaluate(self.factors(X), Y, daily, state, *self._kernel_arguments)
        Y[~np.isfinite(Y).all(axis=1)] = np.nan
        return Y

    def simulate(self, x: Array) -> Array:
        """Daily outputs, from the eve of the decision to the end."""
        plan = self.factors(x[None])[0]
        return run(self.baseline.state, self.baseline.demography, self.clinical, self.timeline, plan)[0]

    def factors(self, X: Array) -> Array:
        """All 16 age and 3 location factors in force in Phase 2, for each plan."""
        plans = np.empty((len(X), len(NO_PLAN)))
        if self.by == "age":
            plans[:, :LANES], plans[:, LANES:] = X, 1.0
        else:
            plans[:, :LANES], plans[:, LANES:] = self.lasting_factors, X
        return plans

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.baseline.decision, self.months)

    @cached_property
    def clinical(self) -> Clinical:
        return self.baseline.clinical(published_yll=self.published_yll)

    @cached_property
    def timeline(self) -> Timeline:
        return phases_2_and_3(self.baseline.demography, self.clinical, self.calendar, by_age=self.by == "age")

    @cached_property
    def lasting_factors(self) -> Array:
        """The age factors of Phase 3."""
        return 1 - ELDERLY * self.baseline.parameters.elderly_reduction

    @cached_property
    def transmission(self) -> Array:
        """The next-generation matrix at release, but for its factor S[a] / N[b]."""
        home, *outside = self.baseline.demography.significant_contacts
        K = np.outer(self.lasting_factors, self.lasting_factors) * (
            home + (1 - LASTING_DISTANCING) ** 2 * sum(outside)
        )
        return self.clinical.beta_sus[:, None] * K * self.clinical.infectious_days(self.calendar.release)

    @cached_property
    def _kernel_arguments(self) -> tuple[Any, ...]:
        demography = self.baseline.demography
        return (
            aligned(self.baseline.state),
            self.clinical.table,
            aligned(pack(demography.significant_contacts)),
            *self.timeline,
            self.calendar.release - self.calendar.start,
            aligned(pack(self.transmission)),
            aligned(demography.population),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Send other ranks the inputs alone: tables would arrive unaligned."""
        return Policy, (self.baseline, self.by, self.months, self.published_yll)
