"""Runs Phase 1: from the first infections, along the recorded mobility and school dates."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...jit.compiler import kernel
from ..curves import knots, ramp
from ..demography import Demography
from ..engine.runner import Runner
from ..simd import LANES, Array
from . import equations, timeline
from . import parameters as fixed
from .clinical import ACTIVE, INCUBATION, blank_table, fill_table
from .equations import DAILY, Content, KnotCurves, Values
from .parameters import DISTANCING_STEEPNESS, FITTED, LASTING, SEED_DAY, E, I, ImmunityScenario, L, P, S

START, END = FITTED.index("detection_start"), FITTED.index("detection_end")
SHAPE, MIDPOINT = FITTED.index("detection_shape"), FITTED.index("detection_midpoint_day")
MAX_DISTANCING, RISE = FITTED.index("distancing_max"), FITTED.index("distancing_midpoint_day")
RETAINED, FADE = FITTED.index("distancing_retained"), FITTED.index("distancing_fade_midpoint_day")
COARSE_RATE_TIMES_STEP = 1.0  # Runge-Kutta is stable up to 2.78

_BEHAVIOUR = {FITTED[i]: i for i in (MAX_DISTANCING, RISE, RETAINED, FADE, FITTED.index("elderly_reduction"))}
_CONTACTS = {
    "rise": equations.ramp(f"{DISTANCING_STEEPNESS}", "distancing_midpoint_day", "0", "distancing_max"),
    "fade": equations.ramp(
        f"-{DISTANCING_STEEPNESS}", "distancing_fade_midpoint_day", "distancing_retained", "1"
    ),
    "outside": "(1 - rise * fade) ** 2",
    "m": "1 - is_elderly * elderly_reduction * withdrawal",
    "mixing": "contacts_home + outside * "
    "(other * contacts_other + school * contacts_school + work * contacts_work)",
    "met": "m * (mixing @ (m / N * infectious))",
}


@dataclass(frozen=True)
class History:
    """The record of how people moved and when schools were open, as ratios of which 1 is normal."""

    mobility_days: Array
    work: Array  # on each of `mobility_days`, unsmoothed
    other: Array
    school_days: Array
    opening: Array  # knots on `school_days`

    @property
    def record(self) -> tuple[Array, Array, Array, Array, Array]:
        """Its arrays, in order."""
        return self.mobility_days, self.work, self.other, self.school_days, self.opening

    def replay(self, demography: Demography, *arguments: Any, **options: Any) -> "Replay":
        """Return a runner of this past, given the other arguments of a `Replay`."""
        return Replay(demography, self, *arguments, **options)

    def attendance(self, days: Array) -> list[Array]:
        """Return the attendance on `days` at other places, work and school, as the model smooths it."""
        return [np.sqrt(knots(days, *curve)) for curve in _squared_knots(self)]


class Replay:
    """A runner of Phase 1 up to day `last`, for any parameters whose seed day is from `first` on.

    If `coarse`, it takes whole days as steps wherever the rates allow. A step's three stage times
    still average a knot curve exactly, since it is symmetric about its middle.
    """

    def __init__(
        self,
        demography: Demography,
        history: History,
        first: int,
        last: int,
        capped: bool,
        published_yll: bool = False,
        coarse: bool = False,
        immunity: ImmunityScenario = LASTING,
    ) -> None:
        self._arguments = demography, history, first, last, capped, published_yll, coarse, immunity
        self.first, self.last, self.capped, self.coarse = first, last, capped, coarse
        self._demography, self._history, self._wanes = demography, history, bool(immunity.omega)
        self._population = demography.population
        self._contacts_a_day = demography.contacts.sum(axis=(0, 2))
        self._table = blank_table(demography, immunity, published_yll=published_yll)
        self._start = np.zeros((immunity.compartments, LANES))

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the values that it is given."""
        return FITTED

    def run(self, values: Array) -> Array:
        """Return the outputs (days, 9) from `first` on: 0 before the seed day, and NaN if the run fails.

        `values` are in the order of `names`.
        """
        is_sound = self._runs(values)
        daily = self._runner.memory.readings[1:-2].take(self._daily_slots, axis=1)
        daily[: round(values[SEED_DAY]) - self.first] = 0
        return daily if is_sound else daily * np.nan

    def states(self, values: Array) -> Array:
        """Return the persons (days, 18 or 20, 16) on each day from the seed day on."""
        runner = self._runner_of_states
        is_sound = self._runs(values, runner)
        states = equations.states_of(runner, self._wanes)[1 + round(values[SEED_DAY]) - self.first :]
        return states if is_sound else states * np.nan

    def state(self, values: Array) -> Array:
        """Return the persons (18 or 20, 16) on the last day."""
        return self._runner.state[self._state_slots] if self._runs(values) else self._start * np.nan

    def _runs(self, values: Array, runner: Runner | None = None) -> bool:
        runner, seed_day = runner or self._runner, round(values[SEED_DAY])
        assert self.first <= seed_day <= self.last  # kernels check no bounds
        given, steps = self._given(values)
        runner.set(given)
        return runner.run_from(seed_day, steps) < 0

    def _given(self, values: Array) -> tuple[Values, int]:
        """Return what the runner must be given, and the steps that a day needs."""
        fill_table(values, self.capped, self._table)
        rate = timeline.fastest_rate(self._table, self._contacts_a_day)
        if self.coarse:
            steps = int(rate / COARSE_RATE_TIMES_STEP) + 1
        else:
            steps = max(timeline.STEPS_ON_A_KNOT_DAY, timeline.steps_a_day(rate))
        _seed(values, self._population, self._start)
        behaviour = {name: values[i] for name, i in _BEHAVIOUR.items()}
        return equations.epidemic_values(self._table, values, self._start) | behaviour, steps

    @cached_property
    def _runner_of_states(self) -> Runner:
        return self._new_runner(equations.state_outputs(self._wanes))

    @property
    def _span(self) -> Content:
        """A declaration must span some time, and a past may be one day long. So it starts a day early."""
        return {
            "start": self.first - 1,
            "end": self.last,
            "outcomes": {"immune_share": "final(seroprevalence)"},
        }

    @cached_property
    def _runner(self) -> Runner:
        return self._new_runner(DAILY)

    @cached_property
    def _daily_slots(self) -> Any:
        return np.array([self._runner.output_slots[name] for name in DAILY])

    @cached_property
    def _state_slots(self) -> Any:
        places = self._runner.program.compartments
        return np.vstack([places[name].slots() for name in equations.compartments(self._wanes)])

    def _new_runner(self, outputs: Iterable[str]) -> Runner:
        other, work, school = _squared_knots(self._history)
        curves = [
            KnotCurves("between_reports", other[0], other=other[1], work=work[1]),
            KnotCurves("between_school_dates", school[0], school=school[1]),
            KnotCurves("while_withdrawing", fixed.ELDERLY_ONSET, withdrawal=[0, 1]),
        ]
        inputs = {name: each for curve in curves for name, each in curve.knots.items()}
        phase = self._span | {
            "parameters": equations.given(_BEHAVIOUR),
            "inputs": equations.stepwise(inputs),
            "define": {name: text for curve in curves for name, text in curve.define.items()} | _CONTACTS,
        }
        runner = equations.runner_for(phase, inputs, outputs, wanes=self._wanes)
        runner.set(equations.contact_values(self._demography))
        return runner

    def __reduce__(self) -> tuple[Any, ...]:
        """Send other ranks the inputs alone: machine code does not pickle."""
        return type(self), self._arguments


@kernel
def _seed(values: Array, population: Array, state: Array) -> None:
    """Spread the first infections over stages by length of stay, ages by size, and strata equally."""
    incubation, active = values[INCUBATION], values[ACTIVE]
    everyone = 0.0
    for a in range(LANES):
        everyone += population[a]
    for a in range(LANES):
        infected = fixed.SEED_INFECTIONS * population[a] / everyone
        a_day = infected / (incubation + active)
        state[S, a] = population[a] - infected
        state[E, a] = a_day * (1 - fixed.PRESYMPTOMATIC_SHARE) * incubation
        for c in range(5):
            state[P + c, a] = a_day * fixed.PRESYMPTOMATIC_SHARE * incubation / 5
            state[I + c, a] = a_day * fixed.EARLY_SHARE * active / 5
            state[L + c, a] = a_day * fixed.LATE_SHARE * active / 5


def behaviour(values: Array, t: Any) -> tuple[Any, Any]:
    """Return the share of symptomatic cases detected, and the micro-distancing, on day or days `t`."""
    rise = ramp(t, DISTANCING_STEEPNESS, values[RISE], 0.0, values[MAX_DISTANCING])
    fade = ramp(t, -DISTANCING_STEEPNESS, values[FADE], values[RETAINED], 1.0)
    return ramp(t, values[SHAPE], values[MIDPOINT], values[START], values[END]), rise * fade


def _squared_knots(history: History) -> list[tuple[Array, Array]]:
    return [
        (history.mobility_days, _weekly_mean(history.mobility_days, history.other) ** 2),
        (history.mobility_days, _weekly_mean(history.mobility_days, history.work) ** 2),
        (history.school_days, history.opening**2),
    ]


def _weekly_mean(days: Array, values: Array) -> Array:
    """Return the mean of each day and those of the six before it that have a value."""
    first = np.searchsorted(days, days - 6)
    sums = np.cumsum([0, *values])
    return (sums[1:] - sums[first]) / (np.arange(len(days)) + 1 - first)
