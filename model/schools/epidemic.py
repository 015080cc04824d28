"""Runs a country's epidemic, for given parameters and school attendance."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..simd import LANES, Array, aligned
from . import equations
from .coefficients import coefficients_of
from .country import Country, Survey
from .equations import DAILY, EVER_MATCHED, STATE
from .parameters import (
    BREAK,
    NAMED_PARAMETERS,
    OPEN,
    PARTIAL,
    PARTIAL_ATTENDANCE,
    SEED_LEAD,
    UNFITTED,
    Settings,
)
from .tables import LANE, Tables, tabulate

SCENARIOS = ("historical", "schools_open")


class Run(NamedTuple):
    """The results of one run. They are all NaN if the epidemic was too fast to follow."""

    daily: Array  # (outputs, days)
    final: Array  # the last state, and then the infections of the whole run, by lane

    @property
    def infections(self) -> Array:
        """The infections (5, 3) of the whole run, by age and strain."""
        return self.final[STATE, LANE]


class Epidemic:
    """A country with its settings, ready to run. A vector of parameters is in the order of `names`."""

    def __init__(self, country: Country, settings: Settings) -> None:
        self.country, self.settings = country, settings
        self.days = np.arange(settings.end_day + 1)
        self.names = (*NAMED_PARAMETERS, *(f"delta_{j + 1}" for j in range(country.walk_steps(settings))))
        status = country.daily_status(np.arange(len(self.days) + 1))
        self.is_open = 1.0 * (status == OPEN)
        self.is_partial = status == PARTIAL
        self._in_term = status != BREAK
        self.coefficients = coefficients_of(country, settings)
        self._tables = tabulate(country, settings, self.coefficients)
        self._work = aligned(np.zeros((equations.WORK_ROWS, LANES)))
        self._padding = equations.padding(self._tables)
        surveys = country.surveys
        self._by_other_ages = {  # the tables, and the last day that they are needed for
            survey.ages: (tabulate(country, settings, self.coefficients, i), survey.day)
            for i, survey in enumerate(surveys)
            if survey.ages != surveys[0].ages and 0 <= survey.day <= settings.end_day
        }

    def __reduce__(self) -> tuple[type, tuple[Country, Settings]]:
        """Send other ranks the inputs alone: tables would arrive unaligned."""
        return Epidemic, (self.country, self.settings)

    @property
    def unfitted(self) -> dict[str, float]:
        """The parameters before any fit: in the middle of the priors, with no random walk."""
        first = max(self.country.first_death_day - SEED_LEAD, 0.0)
        values = [*UNFITTED.values(), first, *self.country.variant_days.tolist()]
        return dict.fromkeys(self.names, 0.0) | dict(zip(NAMED_PARAMETERS, values, strict=True))

    def attendance(self, values: Array, scenario: str = "historical") -> Array:
        """Return the share of pupils at school (days + 1,) in one of the SCENARIOS."""
        if scenario == "schools_open":
            return 1.0 * self._in_term
        return self.is_open + self.is_partial * values[PARTIAL_ATTENDANCE]

    def run(self, values: Array, attendance: Array) -> Run:
        """Run from day 0 to the end, with a vector of parameters and the attendance (days + 1,)."""
        return self._run(values, attendance, self._tables, len(self.days))

    def surveyed_shares(self, values: Array, historical: Run, surveys: Iterable[Survey]) -> list[float]:
        """Return the share ever infected on each survey's day, within its ages.

        The kernel follows one range of ages, the first survey's. Each other costs a run to its last survey,
        so that runs which have no use for it are not slowed.
        """
        runs = {
            ages: self._run(values, self.attendance(values), tables, last + 1)
            for ages, (tables, last) in self._by_other_ages.items()
        }
        return [runs.get(each.ages, historical).daily.item(EVER_MATCHED, each.day) for each in surveys]

    def _run(self, values: Array, attendance: Array, tables: Tables, days: int) -> Run:
        daily = np.empty((len(DAILY), self._padding + days))
        daily[:, : self._padding] = 0
        if not equations.integrate(values, attendance[: days + 1], tables, daily, self._work):
            daily[:] = self._work[:] = np.nan
        return Run(daily[:, self._padding :], self._work[: STATE + 1].copy())
