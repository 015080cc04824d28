"""The days on which a plan's phases begin and end, and the steps that a day needs."""

import math
from dataclasses import dataclass

from ...jit.compiler import kernel
from ..simd import LANES, Array
from .clinical import ALPHA, BETA_SUS, GAMMA, NU, OMEGA

MAX_RATE_TIMES_STEP = 0.4
STEPS_ON_A_KNOT_DAY = 4  # a knot curve makes its whole change in half a day


@dataclass(frozen=True)
class Calendar:
    """The days on which a plan's phases begin and end."""

    decision: int  # Phase 2 starts
    release: int  # T: Phase 2 ends
    horizon: int | None = None  # the last day that is counted, if that is not the end

    @classmethod
    def of(cls, decision: int, months: float, horizon: int | None = None) -> "Calendar":
        """Return the calendar of a plan that lasts `months` from the day `decision`."""
        return cls(decision, decision + math.ceil(round(months * 365 / 12, 9)), horizon)

    @property
    def start(self) -> int:
        """The day before the decision, on which a run starts."""
        return self.decision - 1

    @property
    def end(self) -> int:
        """The last day of Phase 3."""
        return max(self.decision + 455, self.release + 90, self.horizon or self.decision)

    @property
    def last_counted(self) -> int:
        """The last day that deaths, peaks and costs are counted on."""
        return self.end if self.horizon is None else self.horizon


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
