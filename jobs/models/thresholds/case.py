"""The threshold model under some settings."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ....model.thresholds.equations import S
from ....model.thresholds.parameters import NEVER, STRATEGIES, Settings
from ....model.thresholds.policy import Policy, with_hysteresis
from ....model.thresholds.uncertainty import VACCINE_DAYS
from ....optim.parallel.pool import Pool
from ....optim.problem import Array, Goal, Problem
from ....optim.scenarios import Averaged
from ....optim.search.hints import SearchHints
from ...common.errors import InputError
from ...common.notes import Note
from ...interface.case import AnalysisSetup, Case, Comparator, DailyOutputs, SearchSetup, Tables
from ...options import overrides
from ...results.provenance import RunInfo
from ...results.quantiles import Outcomes
from . import analysis, caveats, cohorts, inputs
from .options import COST, LABEL, PATIENCE, PATIENCE_OF_A_MEAN, ThresholdsOptions

ALIASES = {"T": "vaccine_day", "eta": "coverage"}
LARGEST, LEAST_RANGE = 1e15, 500.0  # that a given threshold may be, and that a search covers
MOST_INSPECTED = 200  # plans whose compartments are looked at, spread evenly over those given
EXTREMES = 16  # the first of the errors
SURROGATE_SCENARIOS, STRIDE = 21, 13  # a Fibonacci lattice


class ThresholdsCase:
    """Checks the parameters, and holds what the functions of its `case` share."""

    def __init__(self, read: dict[str, Any], options: ThresholdsOptions) -> None:
        self._set = _set_by(options)
        self.given = read | self._set
        self._resolved = cohorts.resolve(self.given)
        self.settings = self._resolved.settings
        self.options = self._with_defaults(options)
        self.policy = Policy(self.settings, self._highest())
        weights = self.policy.scenarios.weights
        self.problem: Any = (
            Averaged(self.policy, range(len(weights)), weights) if len(weights) > 1 else self.policy
        )

    def case(self) -> Case:
        """Return the case, whose plans are compared with the strategies S1 to S4."""
        name, country = self._resolved.name, self._resolved.country
        info = RunInfo(
            self.options,
            name,
            "what-if",
            caveats.description(self.settings, inputs.parameters(self.given)),
            ("thresholds", country.name) if country else ("thresholds",),
            partial(inputs.encode, name, self.given, self.problem),
            inputs.differences,
            caveats.of_idle_settings(self.settings, self._set, unplanned=self.options.has_no_plan),
        )
        strategies = np.array([*STRATEGIES.values()])
        hints = SearchHints(partial(with_hysteresis, highest=self.policy.highest), strategies, strategies)
        return Case(
            info,
            self.problem,
            Goal(COST, {}),
            comparators={name: Comparator(self.problem, np.array(x)) for name, x in STRATEGIES.items()},
            search=SearchSetup(surrogate=self._surrogate, hints=hints),
            simulator=self._simulate,
            analysis=AnalysisSetup(of_a_plan=self._analyse),
            notes=self._notes,
            plan_warnings=self._plan_warnings,
        )

    def _with_defaults(self, options: ThresholdsOptions) -> ThresholdsOptions:
        """Only the cost has a penalty at capacity, so a search for anything else has a limit there."""
        if not options.objectives:
            return options
        is_a_mean = self.settings.belief != "none" or self.settings.threshold_error
        filled = {"patience": PATIENCE_OF_A_MEAN if is_a_mean else PATIENCE} | options.given
        if options.objectives != (COST,):
            filled["limit"] = {"peak": self.settings.Hc} | options.limits
        return options.replace(**filled)

    def _highest(self) -> float:
        """No threshold matters above capacity, or above the peak with no restrictions."""
        uncontrolled = Policy(replace(self.settings, u1=0, u2=0, belief="none"))
        peak = uncontrolled.evaluate(np.zeros((1, 4)))[0, analysis.PEAK]
        capacity = max(self.settings.Hc, self.options.limits.get("peak", 0))
        return float(math.ceil(max(min(capacity, peak + 1), LEAST_RANGE)))

    def _surrogate(self, outcomes: tuple[str, ...]) -> Problem | None:
        """Return a sample of the scenarios: the extreme errors, or vaccines spread over the belief."""
        if self.problem is self.policy:
            return None
        if self.settings.belief == "none":
            return Averaged(self.policy, range(EXTREMES), np.full(EXTREMES, 1 / EXTREMES))
        weights, i = self.policy.scenarios.weights.reshape(analysis.SHAPE), np.arange(SURROGATE_SCENARIOS)
        day, coverage = (
            weights.sum(axis=axis)
            .cumsum()
            .searchsorted((i * stride % SURROGATE_SCENARIOS + 0.5) / SURROGATE_SCENARIOS)
            for axis, stride in ((1, 1), (0, STRIDE))
        )
        # The first scenario has no vaccine. It is there to show any late wave that would exceed capacity.
        chosen = [0, *np.ravel_multi_index((day, coverage), analysis.SHAPE).tolist()]
        return Averaged(self.policy, chosen, np.append(1e-6, np.full(len(i), 1 / len(i))))

    def _notes(self, outcomes: Outcomes | None, on_draws: bool) -> list[Note]:
        of_plan = (
            caveats.of_a_plan(outcomes, self._strategies, self.settings, self.options.limits)
            if outcomes
            else []
        )
        return of_plan + caveats.of_cohorts(self._resolved) + caveats.of_settings(self.settings)

    def _plan_warnings(self, X: Array) -> list[Note]:
        """Under a belief, the runs that are looked at are those of its most thorough and earliest vaccine."""
        s = self.settings
        if s.belief != "none":
            s = replace(s, belief="none", vaccine_day=int(VACCINE_DAYS[0]), coverage=1.0)
        sample = X[:: -(-len(X) // MOST_INSPECTED)]
        return _overdoses(Policy(replace(s, threshold_error=0)), sample, 0, self.settings)

    @cached_property
    def _strategies(self) -> dict[str, Outcomes]:
        Y = self.problem.evaluate(np.array([*STRATEGIES.values()]))
        return dict(zip(STRATEGIES, map(self._by_name, Y), strict=True))

    def _simulate(self, x: Array | None, draws: int, pool: Pool) -> DailyOutputs:
        """With no plan there are no restrictions at all."""
        s, is_unmitigated = self.settings, x is None
        policy = Policy(replace(replace(s, u1=0, u2=0) if x is None else s, threshold_error=0))
        x = np.full(4, LARGEST) if x is None else x
        likeliest = int(policy.scenarios.weights.argmax())
        outcomes = self._by_name(policy.evaluate(x[None], np.array([likeliest]))[0])
        return DailyOutputs(
            policy.daily(x, likeliest),
            findings={"outcomes": outcomes},
            warnings=_overdoses(policy, x[None], likeliest, s),
            is_unmitigated=is_unmitigated,
        )

    def _analyse(self, x: Array, draws: int, pool: Pool) -> tuple[Tables, list[Note]]:
        tables = analysis.tables(self.settings, x, pool) | {"daily": self._simulate(x, 0, pool).columns}
        return tables, [caveats.FRACTIONS] if ((x > 0) & (x < 1)).any() else []

    def _by_name(self, y: Array) -> Outcomes:
        return dict(zip(self.problem.outcomes, y.tolist(), strict=True))


def _overdoses(policy: Policy, X: Array, scenario: int, settings: Settings) -> list[Note]:
    """Warn if the plans' runs give more doses than there are people to take them."""
    day = policy.scenarios.vaccines[scenario, 0]
    if policy.settings.limit_doses or day >= policy.settings.horizon:
        return []
    return caveats.of_negative_susceptibles([policy.states(x, scenario)[:, S] for x in X], settings)


def _set_by(options: ThresholdsOptions) -> dict[str, Any]:
    """Return the parameters that --set and --r0 give, checked but for those of the cohorts."""
    by_age: dict[str, Any] = {}
    for name in filter(cohorts.is_by_age, options.set):
        if name.lower() in by_age:
            raise InputError(f"--set gives {name.lower()} twice")
        by_age[name.lower()] = options.set[name]
    others = {name: value for name, value in options.set.items() if name.lower() not in by_age}
    never = {
        name: NEVER
        for name, value in options.set.items()
        if str(value).lower() == "none" and name in ("T", "vaccine_day")
    }
    own = overrides.checked(Settings, others | never, LABEL, ALIASES, elsewhere=cohorts.RANGES)
    if options.r0 is not None:
        own["R0"] = overrides.checked(Settings, {"R0": options.r0}, LABEL)["R0"]
    return own | by_age
