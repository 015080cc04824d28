"""The threshold model, as the verbs see it."""

import math
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from ....model.thresholds.equations import S
from ....model.thresholds.parameters import NEVER, STRATEGIES, THRESHOLDS, Settings
from ....model.thresholds.policy import Policy, with_hysteresis
from ....model.thresholds.uncertainty import VACCINE_DAYS
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ....optim.scenarios import Averaged
from ...interface.case import Columns, Comparator, DailyOutputs, Outcomes
from ...interface.model import Plain, refuse_others
from ...options import overrides
from ...options.base import FrontierOptions, Options, SearchOptions, simulates_no_plan
from . import analysis, caveats

if TYPE_CHECKING:
    from ....optim.search.hints import SearchHints
    from ...charts.contracts import Presenter

WHOSE = "the thresholds model"
ALIASES = {"T": "vaccine_day", "eta": "coverage"}
LARGEST, LEAST_RANGE = 1e15, 500.0  # that a given threshold may be, and that a search covers
PATIENCE, PATIENCE_IN_DOUBT = 50, 12  # a mean is dearer than one run, and smoother
MOST_INSPECTED = 200  # plans whose compartments are looked at, spread evenly over those given
EXTREMES = 16  # the first of the errors
QUICK_SCENARIOS, STRIDE = 21, 13  # a Fibonacci lattice


class ThresholdsStudy(Plain):
    name, basis, aim = "One million people", "what-if", "cost"
    whose = WHOSE
    words = ("thresholds",)
    takes = ("baseline", "r0")
    kept_with_a_plan = ("set",)
    # The cost has many narrow hollows, and a plan is cheap. The patience depends on the settings.
    search_defaults = MappingProxyType({"population": 128, "round_generations": 5, "patience": None})

    @staticmethod
    def families(options: Options, inputs: object) -> dict[None, dict[str, tuple[float, float]]]:
        return {None: dict.fromkeys(THRESHOLDS, (0.0, LARGEST))}

    @staticmethod
    def named_plans(options: Options) -> dict[str, list[dict[str, float]]]:
        plans = {name: dict(zip(THRESHOLDS, x, strict=True)) for name, x in STRATEGIES.items()}
        return {name: [plan] for name, plan in plans.items()} | {"strategies": [*plans.values()]}

    @staticmethod
    def presenter() -> "Presenter":
        from .pages.presenter import ThresholdsPresenter

        return ThresholdsPresenter()

    def __init__(self, options: Options, inputs: dict[str, Any]) -> None:
        super().__init__()
        refuse_others(options, self.takes, WHOSE)
        self.given = _given(options, inputs)
        self.settings = s = Settings(**self.given)
        self.options = self._with_defaults(options)
        self.policy = Policy(s, self._highest())
        weights = self.policy.scenarios.weights
        self.problem = (
            Averaged(self.policy, range(len(weights)), weights) if len(weights) > 1 else self.policy
        )
        self.landmarks = {
            name: Comparator(self.problem, self.problem, np.array(x)) for name, x in STRATEGIES.items()
        }
        unplanned = simulates_no_plan(options)
        self.ignored = caveats.of_idle_settings(s, _given(options, {}), unplanned=unplanned)
        self.setting = caveats.setting(s, self.given)

    def _with_defaults(self, options: Options) -> Options:
        """Only the cost has a wall at capacity, so a search for anything else has a limit there."""
        if not isinstance(options, SearchOptions):
            return options
        usual = "burden,stringency" if isinstance(options, FrontierOptions) else self.aim
        minimise = options.minimise if "minimise" in options.model_fields_set else usual
        doubtful = self.settings.belief != "none" or self.settings.threshold_error
        patience = options.patience or (PATIENCE_IN_DOUBT if doubtful else PATIENCE)
        update: dict[str, Any] = {"minimise": minimise, "patience": patience}
        if minimise != self.aim:
            update["limit"] = {"peak": self.settings.Hc} | options.limit
        return options.model_copy(update=update)

    def _highest(self) -> float:
        """No threshold matters above capacity, or above the peak with no restrictions."""
        uncontrolled = Policy(replace(self.settings, u1=0, u2=0, belief="none")).evaluate(np.zeros((1, 4)))[
            0, 2
        ]
        capacity = max(self.settings.Hc, getattr(self.options, "limit", {}).get("peak", 0))
        return float(math.ceil(max(min(capacity, uncontrolled + 1), LEAST_RANGE)))

    @cached_property
    def hints(self) -> "SearchHints":
        from ....optim.search.hints import SearchHints

        strategies = np.array([*STRATEGIES.values()])
        return SearchHints(partial(with_hysteresis, highest=self.policy.highest), strategies, strategies)

    def quick_problem(self, outcomes: tuple[str, ...]) -> Any:
        """A sample of the scenarios: the extreme errors, or vaccines spread over the belief."""
        if self.problem is self.policy:
            return self.problem
        if self.settings.belief == "none":
            return Averaged(self.policy, range(EXTREMES), np.full(EXTREMES, 1 / EXTREMES))
        weights, i = self.policy.scenarios.weights.reshape(analysis.SHAPE), np.arange(QUICK_SCENARIOS)
        day, coverage = (
            weights.sum(axis=axis)
            .cumsum()
            .searchsorted((i * stride % QUICK_SCENARIOS + 0.5) / QUICK_SCENARIOS)
            for axis, stride in ((1, 1), (0, STRIDE))
        )
        # The first scenario has no vaccine. It is there to show any late wave that would hit the wall.
        chosen = [0, *np.ravel_multi_index((day, coverage), analysis.SHAPE).tolist()]
        return Averaged(self.policy, chosen, np.append(1e-6, np.full(len(i), 1 / len(i))))

    def notes(self, outcomes: Outcomes | None = None) -> list[str]:
        said = caveats.of_settings(self.settings)
        if outcomes and "cost" in outcomes:
            said = [
                *caveats.of_a_plan(
                    outcomes, self._strategies, self.settings, getattr(self.options, "limit", {})
                ),
                *said,
            ]
        return said

    def plan_warnings(self, X: Array) -> list[str]:
        """Under a belief, the runs that are looked at are those of its most thorough and earliest vaccine."""
        s = self.settings
        if s.belief != "none":
            s = replace(s, belief="none", vaccine_day=int(VACCINE_DAYS[0]), coverage=1.0)
        sample = X[:: -(-len(X) // MOST_INSPECTED)]
        return _overdoses(Policy(replace(s, threshold_error=0)), sample, 0, self.settings)

    @cached_property
    def _strategies(self) -> dict[str, Outcomes]:
        Y = self.problem.evaluate(np.array([*STRATEGIES.values()]))
        return dict(zip(STRATEGIES, map(self.judge, Y), strict=True))

    def simulate(self, x: Array | None, draws: int, pool: Pool | None = None) -> DailyOutputs:
        """With no plan there are no restrictions at all."""
        s = self.settings
        policy = Policy(replace(replace(s, u1=0, u2=0) if x is None else s, threshold_error=0))
        x, likeliest = np.full(4, LARGEST) if x is None else x, int(policy.scenarios.weights.argmax())
        outcomes = self.judge(policy.evaluate(x[None], np.array([likeliest]))[0])
        return DailyOutputs(
            policy.daily(x, likeliest),
            periods={"after": None},
            findings={"outcomes": outcomes},
            warnings=_overdoses(policy, x[None], likeliest, s),
        )

    def analyse(self, x: Array, draws: int, pool: Pool) -> tuple[dict[str, Columns], list[str]]:
        tables = analysis.tables(self.settings, x, pool)
        return tables | {"daily": self.simulate(x, 0).columns}, [caveats.FRACTIONS] * bool(
            ((x > 0) & (x < 1)).any()
        )


def _overdoses(policy: Policy, X: Array, scenario: int, settings: Settings) -> list[str]:
    """Warn if the plans' runs give more doses than there are people to take them."""
    day = policy.scenarios.vaccines[scenario, 0]
    if policy.settings.limit_doses or day >= policy.settings.horizon:
        return []
    return caveats.of_negative_susceptibles([policy.states(x, scenario)[:, S] for x in X], settings)


def _given(options: Options, inputs: dict[str, Any]) -> dict[str, Any]:
    never = {
        name: NEVER
        for name, value in options.set.items()
        if str(value).lower() == "none" and name in ("T", "vaccine_day")
    }
    own = overrides.checked(Settings, options.set | never, WHOSE, ALIASES)
    if options.r0 is not None:
        own["R0"] = overrides.checked(Settings, {"R0": options.r0}, WHOSE)["R0"]
    return inputs | own
