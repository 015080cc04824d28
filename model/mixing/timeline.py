"""Tabulates everything that changes with time, at the integrator's stage times."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit.compiler import kernel
from ..curves import knots
from ..demography import Demography
from ..simd import LANES, Array
from . import parameters as fixed
from .clinical import ALPHA, BETA_SUS, GAMMA, NU, OMEGA, Clinical
from .parameters import ImmunityScenario

# Columns of `Timeline.inputs`. OTHER, SCHOOL and WORK are squared factors, YOUNG and OLD are age factors.
# BY_AGE and BY_LOCATION say how far the factors of a plan's STAGE replace those: from 0 to 1.
OTHER, SCHOOL, WORK, YOUNG, OLD, BY_AGE, BY_LOCATION, STAGE, OUTSIDE, DETECTION, IMPORTS, COLUMNS = range(12)

MAX_RATE_TIMES_STEP = 0.4
STEPS_ON_A_KNOT_DAY = 4  # a knot curve makes its whole change in half a day
KNOT_OFFSET = 1e-9  # knot curves jump at knots, so a step reads them from its own side


class Timeline(NamedTuple):
    """The integrator's steps, and the model's inputs at each of them."""

    steps: NDArray[np.int64]  # (days,) steps from each day to the next
    inputs: Array  # (sum of steps + 1, 3, COLUMNS) at each step's start, middle and end; then on the last day


@dataclass(frozen=True)
class Calendar:
    """The days on which a plan's phases begin and end."""

    decision: int  # Phase 2 starts
    release: int  # T: Phase 2 ends

    @classmethod
    def of(cls, decision: int, months: float) -> "Calendar":
        """Return the calendar of a plan that lasts `months` from the day `decision`."""
        return cls(decision, decision + math.ceil(round(months * 365 / 12, 9)))

    @property
    def start(self) -> int:
        """The day before the decision, on which a run starts."""
        return self.decision - 1

    @property
    def end(self) -> int:
        """The last day of Phase 3."""
        return max(self.decision + 455, self.release + 90)

    def stages(self, count: int) -> NDArray[np.int64]:
        """Return the first day of each of `count` equal parts of Phase 2, and then the day of release."""
        return self.decision + np.arange(count + 1) * (self.release - self.decision) // count


def phases_2_and_3(
    demography: Demography,
    clinical: Clinical,
    calendar: Calendar,
    *,
    by_age: bool,
    stages: int,
    immunity: ImmunityScenario,
) -> Timeline:
    """Tabulate the inputs from the day before the decision to the end, for any plan of one family."""
    start, T = calendar.start, calendar.release
    z = immunity.z
    rate = fastest_rate(clinical.table, demography.contacts.sum(axis=(0, 2)))
    steps = np.full(calendar.end - start, steps_a_day(rate))
    steps[[0, T - start, T + 1 - start, T + 2 - start]] *= STEPS_ON_A_KNOT_DAY
    t = stage_times(start, steps)
    reduced = 1 - clinical.parameters.elderly_reduction
    inputs = np.zeros((*t.shape, COLUMNS))
    inputs[..., [OTHER, SCHOOL, WORK, YOUNG]] = 1
    if by_age:  # the plan replaces the reduction among the elderly, which comes back at release
        inputs[..., BY_AGE] = knots(t, [start, start + 1, T, T + 1], [0, 1, 1, 0])
        inputs[..., YOUNG], inputs[..., OLD] = np.where(t < T, 1, z), np.where(t < T, 1, min(z, reduced))
    else:
        inputs[..., BY_LOCATION] = knots(t, [T, T + 1], [1, 0])
        inputs[..., [OTHER, SCHOOL, WORK]] = np.where(t < T, 1, z**2)[..., None]
        inputs[..., OLD] = reduced
    # Stages change at once, between two steps. So equal stages give just the bits of a constant plan.
    inputs[..., STAGE] = np.searchsorted(calendar.stages(stages)[1:-1], t)
    inputs[..., OUTSIDE] = immunity.outside
    inputs[..., DETECTION] = clinical.detection(t)
    probe = immunity.probe_cases / (fixed.MEAN_SYMPTOMATIC * clinical.detection([T + 1, T + 2]))
    inputs[..., IMPORTS] = knots(t, [T, T + 1, T + 2, T + 3], [0, *probe, 0])
    return Timeline(steps, inputs)


@kernel
def fastest_rate(table: Array, contacts_a_day: Array) -> float:
    """Return the highest daily rate of progression or of spread under any plan, which limits the step."""
    rate = max(table[ALPHA, 0], table[NU, 0], table[GAMMA, 0], table[OMEGA, 0])
    for a in range(LANES):
        rate = max(rate, table[BETA_SUS, a] * contacts_a_day[a] / 2)
    return rate


def steps_a_day(rate: float) -> int:
    """Return the Runge-Kutta steps that a day needs, given the fastest daily rate."""
    return max(2, math.ceil(rate / MAX_RATE_TIMES_STEP))


def stage_times(first: int, steps: NDArray[np.int64]) -> Array:
    """Return the start, middle and end (sum of steps + 1, 3) of each step from day `first` on, in days."""
    edges = first + np.interp(np.arange(steps.sum() + 1), np.cumsum([0, *steps]), np.arange(len(steps) + 1))
    begin, end = edges, np.append(edges[1:], edges[-1])
    return np.stack([begin + KNOT_OFFSET, (begin + end) / 2, end - KNOT_OFFSET], axis=1)
