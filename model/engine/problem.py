"""What the engine offers: one checked run, a gradient, and a declared model as a problem to be searched."""

import contextlib
import copy
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..language import flows
from ..language.declaration import Array
from ..language.faults import Fault, deep_recursion
from ..language.graph import BASIC_R0
from .accuracy import PROBE, Accuracy, converge
from .instance import Instance
from .layout import Indices
from .runner import PLAN
from .simulator import Simulator
from .switches import has_jumps

PROBED_DRAWS = 8


class Run(NamedTuple):
    """One plan's run, checked at half its step."""

    times: Array
    outputs: dict[str, Array]  # each as (reports, *axes), with the axes in the order of [axes]
    columns: dict[str, Array]
    outcomes: dict[str, float]
    scaled: dict[str, float]  # the parameter that is scaled to R0, if there is one
    step: float  # the longest
    warnings: list[str]


class Gradient(NamedTuple):
    """A run's outcomes, and the gradient of a weighted sum of them."""

    outcomes: dict[str, float]
    plan: Array
    parameters: dict[str, Array]
    inputs: dict[str, Array]  # by the values of their knots


def simulate(instance: Instance, x: Array | None = None) -> Run:
    """Run a plan, or else the usual controls. Raise Fault if the model fails."""
    simulator, system = Simulator(instance, has_outputs=True), instance.system
    simulator.use(None)
    accuracy = converge(simulator, instance.usual_plan if x is None else x)
    clock, warnings = system.declaration.clock, accuracy.warnings
    outputs, columns = {name: simulator.output(name) for name in system.outputs}, dict[str, Array]()
    for name, values in outputs.items():
        columns |= dict(zip(system.columns(name), values.reshape(len(values), -1).T, strict=True))
        if len(times := clock.reports[~np.isfinite(values).reshape(len(values), -1).all(axis=1)]):
            warnings.append(
                f"The output {name} is infinite or not a number at {len(times):,} of its {len(values):,} "
                f"times, the first being {clock.in_words(times[0])}. Look for a division by 0."
            )
    scaled = {name: value for name, value in simulator.solved.items() if name != BASIC_R0}
    step = simulator.runner.step / accuracy.refinement
    return Run(clock.reports, outputs, columns, _named(simulator), scaled, step, warnings)


def gradient(instance: Instance, weights: Mapping[str, float], x: Array | None = None) -> Gradient:
    """Return the gradient of a weighted sum of outcomes by the plan, every parameter and every input."""
    simulator, plan = Simulator(instance), instance.usual_plan if x is None else x
    simulator.use(None)
    simulator.runner.run(plan, converge(simulator, plan).refinement, is_taped=True)
    outcomes = _named(simulator)
    seeds = np.array([*(dict.fromkeys(outcomes, 0.0) | dict(weights)).values()])
    found = simulator.pullback(seeds, [PLAN, *instance.parameters, *instance.knots])
    parameters, inputs = (
        {name: found[name] for name in names} for names in (instance.parameters, instance.knots)
    )
    return Gradient(outcomes, found[PLAN], parameters, inputs)


def _named(simulator: Simulator) -> dict[str, float]:
    return dict(zip(simulator.system.outcomes, simulator.runner.outcomes.tolist(), strict=True))


class _Plans:
    """What the two problems share. A copy that is sent to a rank makes its own simulator."""

    compiled = rowwise = True
    _has_outputs = False

    def __init__(self, instance: Instance, over_draws: bool) -> None:
        self.instance, self._over_draws = instance, over_draws
        controls = instance.system.declaration.variables
        self.variables = {name: (control.low, control.high) for name, control in controls.items()}
        self.levels = {name: control.levels for name, control in controls.items() if control.levels}

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("simulator", "_peaks", "_names")
        }

    @functools.cached_property
    def simulator(self) -> Simulator:
        """The simulator that all its runs share."""
        return Simulator(self.instance, has_outputs=self._has_outputs)

    def _runs(
        self, x: Array, scenario: int, accuracy: Accuracy, *, is_checked: bool, is_taped: bool = False
    ) -> bool:
        """Run a plan, and tell whether that went well."""
        simulator, refinement = self.simulator, accuracy.refinement
        try:
            simulator.use(int(scenario) if self._over_draws else None)
            if is_checked and not accuracy.warnings:
                refinement = converge(simulator, x, refinement).refinement
                if not is_taped:
                    return True
        except Fault:
            return False
        return simulator.runner.run(x, refinement, is_taped=is_taped) < 0


class PlanProblem(_Plans):
    """A declared model as a function from plans to outcomes, with exact gradients. It never rounds a plan.

    Its step is chosen once, by a few extreme plans. Each run is also held against one at half the step,
    and refined if need be. With `over_draws`, a scenario is a draw.
    """

    def __init__(self, instance: Instance, *, over_draws: bool = False) -> None:
        super().__init__(instance, over_draws)
        system = instance.system
        self.outcomes, self._is_checked = tuple(system.outcomes), True
        self.series = {name: len(offsets) for name, offsets in self._peaks.items()}
        with deep_recursion():
            roots = [
                *system.outcomes.values(),
                *system.initial.values(),
                *(move.amount for move in system.moves),
            ]
            roots += flows.after_transfers(system.transfers, system.compartments).values()
            self.is_differentiable = not system.rules and not has_jumps(roots, system.declaration.controls)
        self.accuracy = self._probed()

    def unchecked(self) -> "PlanProblem":
        """Return the problem at its chosen step alone, which takes a third of the time, to explore with."""
        other = copy.copy(self)
        other._is_checked = False
        return other

    def _probed(self) -> Accuracy:
        simulator, usual = self.simulator, self.instance.usual_plan
        simulator.use(None)
        found = converge(simulator, usual, tolerance=PROBE)
        low, high = np.array([*self.variables.values()]).reshape(-1, 2).T
        probes: list[tuple[int | None, Array]] = [(None, x) for x in (low, (low + high) / 2, high) if len(x)]
        if self._over_draws:
            count = min([PROBED_DRAWS, *map(len, self.instance.draws.values())])
            probes += [(draw, usual) for draw in range(count)]
        for draw, x in probes:
            if not found.warnings:
                with contextlib.suppress(Fault):  # a plan or a draw that fails is reported when it is run
                    simulator.use(draw)
                    found = converge(simulator, x, found.refinement, PROBE)
        return found

    @functools.cached_property
    def _peaks(self) -> dict[str, Indices]:
        return self.simulator.peaks()

    def evaluate(self, X: Array, scenario: Indices) -> Array:
        """Return the plans' outcomes, with NaN in the row of a run that failed."""
        Y = np.full((len(X), len(self.outcomes)), math.nan)
        for i, x in enumerate(X):
            if self._runs(x, scenario[i], self.accuracy, is_checked=self._is_checked):
                Y[i] = self.simulator.runner.outcomes
        Y[~np.isfinite(Y).all(axis=1)] = math.nan
        return Y

    def linearised(self, x: Array, scenario: int = 0) -> tuple[Array, Callable[[Array], Array]]:
        """Return a plan's outcomes followed by each of its `series`, and their pullback to the plan.

        The pullback is good until the problem is next run.
        """
        runner, count = self.simulator.runner, len(self.outcomes)
        if not self._runs(x, scenario, self.accuracy, is_checked=self._is_checked, is_taped=True):
            return np.full(count + sum(self.series.values()), math.nan), lambda weights: np.full(
                len(x), math.nan
            )
        readings = runner.memory.readings.ravel()
        values = np.concatenate([runner.outcomes, *(readings[offsets] for offsets in self._peaks.values())])

        def pullback(weights: Array) -> Array:
            seeds, at = [], count
            for offsets in self._peaks.values():
                seeds.append((offsets, weights[at : (at := at + len(offsets))]))
            return runner.pullback(weights[:count], (PLAN,), seeds)[PLAN]

        return values if np.isfinite(values).all() else values * math.nan, pullback


class DailyProblem(_Plans):
    """A declared model as a function from a plan and a draw to all its `columns`, report after report."""

    _has_outputs = True

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, over_draws=True)
        system = instance.system
        self.columns = tuple(column for name in system.outputs for column in system.columns(name))
        self._reports = len(system.declaration.clock.reports)
        self.simulator.use(None)
        self.accuracy = converge(self.simulator, instance.usual_plan, tolerance=PROBE)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The name of each column at each report."""
        return self._names

    @functools.cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(f"{column} at {report}" for report in range(self._reports) for column in self.columns)

    def evaluate(self, X: Array, scenario: Indices) -> Array:
        """Return the plans' columns, with NaN in the row of a run that failed."""
        Y = np.full((len(X), self._reports * len(self.columns)), math.nan)
        for i, x in enumerate(X):
            if self._runs(x, scenario[i], self.accuracy, is_checked=True):
                outputs = map(self.simulator.output, self.simulator.system.outputs)
                Y[i] = np.hstack([values.reshape(self._reports, -1) for values in outputs]).ravel()
        return Y
