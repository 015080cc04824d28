"""Defines problems in which a row's scenario names a posterior draw, or is BEST_FIT for the baseline."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..simd import Array
from .baseline import Baseline
from .equations import DAILY
from .history import History, Replay
from .parameters import SEED_DAY
from .policy import Policy
from .reduction import ReducedPolicy

BEST_FIT = -1
STATE_TYPE = np.float32  # seven digits, and half the size


class Draws(NamedTuple):
    """Posterior draws of the parameters, perhaps with each one's state on the day before the decision."""

    parameters: Array  # (draws, values): the vector of each one's `Parameters`
    states: NDArray[np.float32] | None = None  # (draws, 18, 16). Without them, Phase 1 is run.


@dataclass(frozen=True)
class _OnDraws:
    """A base for problems that run a policy from the baseline of each draw."""

    policy: Policy
    draws: Draws
    batched = True  # so that a rank meets the same draws in every batch

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The policy's variables, with their bounds."""
        return self.policy.variables

    @cached_property
    def first_day(self) -> int:
        """The earliest day on which any draw's run starts."""
        best = self.policy.baseline
        if not isinstance(best.origin, History):
            return best.decision - 1
        return round(self.draws.parameters[:, SEED_DAY].min(initial=best.parameters.seed_day))

    def _replay(self, last: int) -> Replay:
        best = self.policy.baseline
        assert isinstance(best.origin, History)
        inputs = best.demography, self.first_day, last, best.capped
        return best.origin.replay(*inputs, published_yll=self.policy.published_yll, immunity=best.immunity)

    @cached_property
    def _replay_to_decision(self) -> Replay:
        return self._replay(self.policy.baseline.decision - 1)

    def _baseline(self, draw: int) -> Baseline:
        if draw == BEST_FIT:
            return self.policy.baseline
        values = self.draws.parameters[draw]
        states = self.draws.states
        state = self._replay_to_decision.state(values).astype(STATE_TYPE) if states is None else states[draw]
        parameters = self.policy.baseline.parameters.of(values)
        return replace(self.policy.baseline, parameters=parameters, state=state.astype(float))

    def __reduce__(self) -> tuple[Any, ...]:
        """Send other ranks the inputs alone."""
        return type(self), tuple(getattr(self, name) for name in self.__dataclass_fields__)


@dataclass(frozen=True)
class DrawnPolicy(_OnDraws):
    """Plans' outcomes in each draw: all by the full model, or `surrogate_outcomes` by the search kernel."""

    surrogate_outcomes: tuple[str, ...] = ()
    cache: bool = False  # each draw's tables, a quarter of a megabyte, for a search that reuses them

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the columns that `evaluate` returns."""
        return self.surrogate_outcomes or self.policy.outcomes

    @property
    def is_differentiable(self) -> bool:
        """Whether the policy has gradients."""
        return self.policy.is_differentiable

    @property
    def series(self) -> Mapping[str, int]:
        """The number of days of each outcome that is the peak of a series."""
        return {name: days for name, days in self.policy.series.items() if name in self.outcomes}

    def linearised(self, x: Array, scenario: int) -> tuple[Array, Callable[[Array], Array]]:
        """Return a plan's outcomes and series in one draw, and their pullback."""
        return (self._cached.get(scenario) or self._problem(scenario)).linearised(x)

    def warm_up(self) -> None:
        """Compile or load the kernels, by evaluating one plan."""
        self.evaluate(np.ones((1, len(self.variables))), np.array([BEST_FIT]))

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Return the outcomes (n, outcomes) of each plan in the draw that its scenario names."""
        Y = np.empty((len(X), len(self.outcomes)))
        for first, end in pairwise([0, *(np.flatnonzero(np.diff(scenario)) + 1).tolist(), len(X)]):
            draw = int(scenario[first])
            Y[first:end] = (self._cached.get(draw) or self._problem(draw)).evaluate(X[first:end])
        return Y

    @cached_property
    def _cached(self) -> dict[int, Policy | ReducedPolicy]:
        return {}

    def _problem(self, draw: int) -> Policy | ReducedPolicy:
        policy = replace(self.policy, baseline=self._baseline(draw))
        problem = ReducedPolicy(policy, self.surrogate_outcomes) if self.surrogate_outcomes else policy
        return self._cached.setdefault(draw, problem) if self.cache else problem


@dataclass(frozen=True)
class Trajectory(_OnDraws):
    """A plan's daily outputs from `first_day` on, as one row. If not `planned`, they end at the decision."""

    planned: bool = True

    @property
    def days(self) -> NDArray[np.int64]:
        """The days that a row covers."""
        calendar = self.policy.calendar
        return np.arange(self.first_day, (calendar.end if self.planned else calendar.decision) + 1)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """A name for each daily output on each day."""
        return tuple(f"{name} on day {day}" for day in self.days.tolist() for name in DAILY)

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Return the daily outputs (n, days * 9) of each plan in the draw that its scenario names."""
        baselines = map(self._baseline, scenario)
        return np.array([self._daily(x, baseline).ravel() for x, baseline in zip(X, baselines, strict=True)])

    @cached_property
    def _history_replay(self) -> Replay:
        decision = self.policy.baseline.decision
        return self._replay(decision - 1 if self.planned else decision)

    def _daily(self, x: Array, baseline: Baseline) -> Array:
        parts = (
            [self._history_replay.run(baseline.parameters.vector())]
            if isinstance(baseline.origin, History)
            else []
        )
        if self.planned:  # Phase 1 already has the day before the decision
            parts.append(replace(self.policy, baseline=baseline).simulate(x)[len(parts) :])
        return np.concatenate(parts)
