"""Runs Phase 1: from the first infections, along the recorded mobility and school dates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...jit.compiler import inline, kernel
from ..curves import knots, ramp
from ..demography import Demography
from ..simd import LANES, Array, aligned, pack
from . import parameters as fixed
from . import timeline
from .clinical import ACTIVE, INCUBATION, blank_table, fill_table
from .equations import DAILY, NO_PLAN, trajectory
from .parameters import COMPARTMENTS, DISTANCING_STEEPNESS, FITTED, LASTING, E, I, ImmunityScenario, L, P, S
from .timeline import COLUMNS, DETECTION, OLD, OTHER, OUTSIDE, SCHOOL, WORK, YOUNG

SEED_DAY, REDUCTION = FITTED.index("seed_day"), FITTED.index("elderly_reduction")
START, END = FITTED.index("detection_start"), FITTED.index("detection_end")
SHAPE, MIDPOINT = FITTED.index("detection_shape"), FITTED.index("detection_midpoint_day")
MAX_DISTANCING, RISE = FITTED.index("distancing_max"), FITTED.index("distancing_midpoint_day")
RETAINED, FADE = FITTED.index("distancing_retained"), FITTED.index("distancing_fade_midpoint_day")
COARSE_RATE_TIMES_STEP = 1.0  # Runge-Kutta is stable up to 2.78
CACHED_GRIDS = 4
NO_STATES = np.empty((0, COMPARTMENTS, LANES))


@dataclass(frozen=True)
class History:
    """The record of how people moved and when schools were open, as ratios of which 1 is normal."""

    mobility_days: Array
    work: Array  # on each of `mobility_days`, unsmoothed
    other: Array
    school_days: Array
    opening: Array  # knots on `school_days`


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
        self._population = demography.population
        self._contacts_a_day = demography.contacts.sum(axis=(0, 2))
        self._contacts = aligned(pack(demography.significant_contacts))
        self._plan = aligned(NO_PLAN)
        self._table = blank_table(demography, immunity, published_yll=published_yll)
        self._start = aligned(np.zeros((immunity.compartments, LANES)))
        self._curves = _squared_knots(history)
        self._grids: dict[int, tuple[Any, Array, Array, Array]] = {}

    def run(self, values: Array, states: Array = NO_STATES) -> Array:
        """Return the outputs (days, 9) from `first` on, which are 0 before the seed day.

        `values` are in the order of FITTED. `states` (n, 18 or 20, 16) receives the last n days' states.
        """
        fill_table(values, self.capped, self._table)
        rate = timeline.fastest_rate(self._table, self._contacts_a_day)
        if self.coarse:
            n = int(rate / COARSE_RATE_TIMES_STEP) + 1
        else:
            n = max(timeline.STEPS_ON_A_KNOT_DAY, timeline.steps_a_day(rate))
        steps, t, onset, inputs = self._grids.get(n) or self._new_grid(n)
        day = round(values[SEED_DAY]) - self.first
        daily = np.zeros((len(steps) + 1, len(DAILY)))
        assert 0 <= day <= len(steps)  # kernels check no bounds
        _seed(values, self._population, self._start)
        _behaviour(values, day * n, t, onset, inputs)
        first_kept = len(daily) - day - len(states)
        arguments = self._start, self._table, self._contacts, steps[day:], inputs[day * n :], self._plan
        trajectory(*arguments, daily[day:], first_kept, states)
        return daily

    def state(self, values: Array) -> Array:
        """Return the persons (18 or 20, 16) on the last day."""
        states = np.empty((1, *self._start.shape))
        self.run(values, states)
        return states[0]

    def _new_grid(self, n: int) -> tuple[Any, Array, Array, Array]:
        """Tabulate the inputs that no parameter changes, at `n` steps a day."""
        steps = np.full(self.last - self.first, n)
        t = timeline.stage_times(self.first, steps)
        inputs = np.zeros((*t.shape, COLUMNS))
        inputs[..., YOUNG] = 1
        for column, curve in self._curves.items():
            inputs[..., column] = knots(t, *curve)
        if len(self._grids) == CACHED_GRIDS:
            self._grids.popitem()
        return self._grids.setdefault(n, (steps, t, knots(t, fixed.ELDERLY_ONSET, [0, 1]), inputs))

    def __reduce__(self) -> tuple[Any, ...]:
        """Send other ranks the inputs alone: tables would arrive unaligned."""
        return Replay, self._arguments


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


@inline
def behaviour(values: Array, t: Any) -> tuple[Any, Any]:
    """Return the share of symptomatic cases detected, and the micro-distancing, on day or days `t`."""
    rise = ramp(t, DISTANCING_STEEPNESS, values[RISE], 0.0, values[MAX_DISTANCING])
    fade = ramp(t, -DISTANCING_STEEPNESS, values[FADE], values[RETAINED], 1.0)
    return ramp(t, values[SHAPE], values[MIDPOINT], values[START], values[END]), rise * fade


@kernel
def _behaviour(values: Array, first: int, times: Array, onset: Array, inputs: Array) -> None:
    """Tabulate the fitted curves from step `first` on. `onset` is how far the elderly have withdrawn."""
    for step in range(first, len(times)):
        for stage in range(3):
            now, t = inputs[step, stage], times[step, stage]
            now[OLD] = 1 - values[REDUCTION] * onset[step, stage]
            if stage == 0 and step > first:  # the ramps have no jumps, and are slow to work out
                now[OUTSIDE], now[DETECTION] = inputs[step - 1, 2, OUTSIDE], inputs[step - 1, 2, DETECTION]
                continue
            now[DETECTION], distancing = behaviour(values, t)
            now[OUTSIDE] = (1 - distancing) ** 2


def attendance(history: History, days: Array) -> list[Array]:
    """Return the attendance on `days` at other places, work and school, as the model smooths it."""
    return [np.sqrt(knots(days, *curve)) for curve in _squared_knots(history).values()]


def _squared_knots(history: History) -> dict[int, tuple[Array, Array]]:
    return {
        OTHER: (history.mobility_days, _weekly_mean(history.mobility_days, history.other) ** 2),
        WORK: (history.mobility_days, _weekly_mean(history.mobility_days, history.work) ** 2),
        SCHOOL: (history.school_days, history.opening**2),
    }


def _weekly_mean(days: Array, values: Array) -> Array:
    """Return the mean of each day and those of the six before it that have a value."""
    first = np.searchsorted(days, days - 6)
    sums = np.cumsum([0, *values])
    return (sums[1:] - sums[first]) / (np.arange(len(days)) + 1 - first)
