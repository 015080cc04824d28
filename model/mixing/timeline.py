"""Everything that changes with time, tabulated at the integrator's stage times."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..curves import knots, ramp
from ..simd import Array
from . import parameters as fixed
from .clinical import Clinical
from .demography import Demography

# Columns of `Timeline.inputs`. OTHER, SCHOOL and WORK are squared factors, OLD the factor of the elderly.
# BY_AGE and BY_LOCATION say how far a plan's factors replace those: from 0 to 1.
OTHER, SCHOOL, WORK, OLD, BY_AGE, BY_LOCATION, OUTSIDE, DETECTION, IMPORTS = range(9)

LARGEST_RATE_TIMES_STEP = 0.4
STEPS_ON_A_KNOT_DAY = 4  # a knot curve makes its whole change in half a day
JUST_INSIDE = 1e-9  # knot curves jump at knots, so a step reads them from its own side


class Timeline(NamedTuple):
    steps: NDArray[np.int64]  # (days,) steps from each day to the next
    inputs: Array  # (sum of steps + 1, 3, 9) at each step's start, middle and end; then on the last day


@dataclass(frozen=True)
class Past:
    """How people moved, and when schools were open. 1 is normal."""

    mobility_days: Array
    work: Array  # on each of `mobility_days`, unsmoothed
    other: Array
    school_days: Array
    opening: Array  # knots on `school_days`


@dataclass(frozen=True)
class Calendar:
    decision: int  # Phase 2 starts
    release: int  # T: Phase 2 ends

    @classmethod
    def of(cls, decision: int, months: float) -> "Calendar":
        return cls(decision, decision + math.ceil(round(months * 365 / 12, 9)))

    @property
    def start(self) -> int:
        return self.decision - 1

    @property
    def end(self) -> int:
        return max(self.decision + 455, self.release + 90)


def phase_1(demography: Demography, clinical: Clinical, past: Past, first: int, last: int) -> Timeline:
    p = clinical.parameters
    steps = np.full(last - first, max(STEPS_ON_A_KNOT_DAY, _steps_a_day(demography, clinical)))
    t = _stage_times(first, steps)
    rise = ramp(t, fixed.DISTANCING_STEEPNESS, p.distancing_midpoint_day, 0, p.distancing_max)
    fade = ramp(t, -fixed.DISTANCING_STEEPNESS, p.distancing_fade_midpoint_day, p.distancing_retained, 1)
    inputs = np.zeros((*t.shape, 9))
    inputs[..., OTHER] = knots(t, past.mobility_days, _weekly_mean(past.mobility_days, past.other) ** 2)
    inputs[..., WORK] = knots(t, past.mobility_days, _weekly_mean(past.mobility_days, past.work) ** 2)
    inputs[..., SCHOOL] = knots(t, past.school_days, past.opening**2)
    inputs[..., OLD] = knots(t, fixed.ELDERLY_ONSET, [1, 1 - p.elderly_reduction])
    inputs[..., OUTSIDE] = (1 - rise * fade) ** 2
    inputs[..., DETECTION] = clinical.detection(t)
    return Timeline(steps, inputs)


def phases_2_and_3(
    demography: Demography, clinical: Clinical, calendar: Calendar, *, by_age: bool
) -> Timeline:
    start, T = calendar.start, calendar.release
    steps = np.full(calendar.end - start, _steps_a_day(demography, clinical))
    steps[[0, T - start, T + 1 - start, T + 2 - start]] *= STEPS_ON_A_KNOT_DAY
    t = _stage_times(start, steps)
    reduced = 1 - clinical.parameters.elderly_reduction
    inputs = np.zeros((*t.shape, 9))
    inputs[..., [OTHER, SCHOOL, WORK]] = 1
    if by_age:  # the plan replaces the reduction among the elderly, which comes back at release
        inputs[..., BY_AGE] = knots(t, [start, start + 1, T, T + 1], [0, 1, 1, 0])
        inputs[..., OLD] = np.where(t < T, 1, reduced)
    else:
        inputs[..., BY_LOCATION] = knots(t, [T, T + 1], [1, 0])
        inputs[..., OLD] = reduced
    inputs[..., OUTSIDE] = (1 - fixed.LASTING_DISTANCING) ** 2
    inputs[..., DETECTION] = clinical.detection(t)
    probe = fixed.PROBE_CASES / (fixed.MEAN_SYMPTOMATIC * clinical.detection([T + 1, T + 2]))
    inputs[..., IMPORTS] = knots(t, [T, T + 1, T + 2, T + 3], [0, *probe, 0])
    return Timeline(steps, inputs)


def _steps_a_day(demography: Demography, clinical: Clinical) -> int:
    """Enough for the shortest stay and the fastest spread, whatever the plan."""
    contacts_a_day = demography.contacts.sum(axis=(0, 2))
    fastest = max(
        clinical.alpha, clinical.nu, *clinical.gamma, (clinical.beta_sus * contacts_a_day).max() / 2
    )
    return max(2, math.ceil(fastest / LARGEST_RATE_TIMES_STEP))


def _stage_times(first: int, steps: NDArray[np.int64]) -> Array:
    edges = first + np.interp(np.arange(steps.sum() + 1), np.cumsum([0, *steps]), np.arange(len(steps) + 1))
    begin, end = edges, np.append(edges[1:], edges[-1])
    return np.stack([begin + JUST_INSIDE, (begin + end) / 2, end - JUST_INSIDE], axis=1)


def _weekly_mean(days: Array, values: Array) -> Array:
    """The mean of each day and those of the six before it that have a value."""
    first = np.searchsorted(days, days - 6)
    return np.array([values[begin : end + 1].mean() for end, begin in enumerate(first)])
