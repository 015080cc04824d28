"""Poses school attendance as a problem: a plan for each term, or a scenario, in any posterior draw."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..simd import Array
from .epidemic import Epidemic, Run
from .equations import DAILY, DEATHS, INCIDENCE, OCCUPANCY

OUTCOMES = ("deaths", "infections", "hospital_peak", "student_weeks")


@dataclass(frozen=True)
class Policy:
    """The problem that evaluates the attendance in each term.

    A row's scenario picks its parameters from `draws`. A `timeline` is followed in place of any plan.
    """

    epidemic: Epidemic
    draws: Array  # one row serves every scenario
    enrolment: float
    timeline: str | None = None
    compiled = True

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the columns that `evaluate` returns."""
        return OUTCOMES

    @cached_property
    def terms(self) -> list[range]:
        """The days of each school term."""
        return self.epidemic.country.terms(self.epidemic.settings)

    @cached_property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The share of pupils at school in each term, with its bounds."""
        return {f"term_{n}": (0.0, 1.0) for n in range(1, len(self.terms) + 1)}

    @cached_property
    def _days(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The days that lie in a term, and the index of each one's term."""
        pairs = [(day, n) for n, term in enumerate(self.terms) for day in term]
        days, terms = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        return days.copy(), terms.copy()

    def attendance(self, x: Array, values: Array) -> Array:
        """Return a plan's attendance (days + 1,). Breaks and days outside the calendar stay as they were."""
        attendance = self.epidemic.attendance(values, self.timeline or "historical")
        if self.timeline is None:
            attendance[self._days[0]] = x[self._days[1]]
        return attendance

    def student_weeks(self, attendance: Array) -> float:
        """Return the student-weeks of term time that are missed."""
        return self.enrolment * float((1 - attendance[self._days[0]]).sum()) / 7

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return the outcomes (n, outcomes) of plans (n, terms). A run that fails gives a row of NaN."""
        Y = np.empty((len(X), len(self.outcomes)))
        for i, x in enumerate(X):
            values = self.draws[0 if scenario is None or len(self.draws) == 1 else scenario[i]]
            attendance = self.attendance(x, values)
            Y[i] = self._as_row(self.epidemic.run(values, attendance), attendance)
        return Y

    def _as_row(self, run: Run, attendance: Array) -> Array:
        deaths, infections = run.daily[DEATHS].sum(), run.daily[INCIDENCE].sum()
        peak = run.daily[OCCUPANCY].max()
        return np.array([deaths, infections, peak, self.student_weeks(attendance) + 0 * deaths])  # keeps NaN


class Trajectory(Policy):
    """The problem whose outcomes are a run's daily outputs, day after day."""

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """A name for each daily output on each day."""
        return tuple(f"{name}_{day}" for day in self.epidemic.days for name in DAILY)

    def _as_row(self, run: Run, attendance: Array) -> Array:
        return run.daily.T.ravel()
