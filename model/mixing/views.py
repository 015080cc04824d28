"""Breaks one plan down by age, by whom people meet, and by immunity scenario."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..simd import LANES, Array
from .clinical import FATAL
from .equations import DAILY
from .history import History
from .parameters import ICU, WARD, WARD_BEFORE_ICU, I, ImmunityScenario, L, P, R
from .policy import Policy


@dataclass(frozen=True)
class ImmunityTrajectories:
    """A plan's daily outputs from the decision on, as one row, in each of some immunity scenarios."""

    policy: Policy
    immunity_scenarios: tuple[ImmunityScenario, ...]
    batched = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The policy's variables, with their bounds."""
        return self.policy.variables

    @property
    def outcomes(self) -> tuple[str, ...]:
        """A name for each daily output on each day."""
        days = range(self.policy.calendar.decision, self.policy.calendar.end + 1)
        return tuple(f"{name} on day {day}" for day in days for name in DAILY)

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Return the daily outputs (n, days * 9) of each plan in the immunity scenario that its row names."""
        policies = (self._policy(self.immunity_scenarios[i]) for i in scenario)
        return np.array([policy.simulate(x)[1:].ravel() for policy, x in zip(policies, X, strict=True)])

    def outcome(self, x: Array, name: str) -> Array:
        """Return one of the policy's own outcomes under the plan `x`, in each immunity scenario."""
        column = self.policy.outcomes.index(name)
        return np.array([self._policy(each).evaluate(x[None])[0, column] for each in self.immunity_scenarios])

    def _policy(self, immunity: ImmunityScenario) -> Policy:
        return replace(self.policy, baseline=self.policy.baseline.with_immunity(immunity))


def by_age(policy: Policy, x: Array) -> tuple[NDArray[np.int64], dict[str, Array]]:
    """Return the days of all phases, and some of a plan's daily outputs as (days, 16)."""
    baseline, clinical = policy.baseline, policy.clinical
    y = policy.states(x)
    if isinstance(baseline.origin, History):
        first, last = round(baseline.parameters.seed_day), policy.calendar.start
        inputs = baseline.demography, first, last, baseline.capped
        past = baseline.origin.replay(*inputs, immunity=baseline.immunity).states(
            baseline.parameters.vector()
        )
        y = np.concatenate([past, y[1:]])
    return np.arange(1 - len(y), 1) + policy.calendar.end, {
        "incidence": clinical.nu * y[:, P:I].sum(axis=1),
        "deaths": (clinical.table[FATAL : FATAL + 5] * clinical.delta[:, None] * y[:, L:R]).sum(axis=1),
        "hospital_occupancy": y[:, L + WARD] + y[:, L + ICU] + WARD_BEFORE_ICU * y[:, I + ICU],
        "seroprevalence": y[:, R] / y.sum(axis=1),
    }


def planned_contacts(policy: Policy, x: Array) -> Array:
    """Return K[a, b], the daily contacts of one person of band a with band b under a plan.

    It is the mean over the days of Phase 2, without micro-distancing.
    """
    home, *outside = policy.baseline.demography.contacts
    matrices = [
        np.outer(factors[:LANES], factors[:LANES]) * (home + np.tensordot(factors[LANES:] ** 2, outside, 1))
        for factors in policy.factors(x[None])[0]
    ]
    return np.asarray(np.average(matrices, axis=0, weights=policy.days_in_force(x)))
