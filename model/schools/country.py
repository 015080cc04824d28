"""Holds a country's inputs, and derives the model's series from them."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..curves import through_knots
from ..simd import Array
from .parameters import AGES, BANDS, BREAK, Settings

Integers: TypeAlias = NDArray[np.int64]
WEEK = 7
FIRST_DEATHS = 0.5  # a day


class Series(NamedTuple):
    """Values on some days, which need not be consecutive."""

    days: Integers  # in order
    values: Array


class Survey(NamedTuple):
    """A seroprevalence survey. Its age groups are named by their first ages, and prevalence is a share."""

    day: int
    first_age_group: int
    last_age_group: int
    prevalence: float
    sd: float

    @property
    def ages(self) -> tuple[int, int]:
        """Its first and its last age group."""
        return self.first_age_group, self.last_age_group


@dataclass(frozen=True)
class Country:
    """A country's demography, mobility, school calendar, vaccination and reported deaths."""

    census: Array  # by band
    risks: Array  # (4, bands)
    contacts: Array  # (places, age of the person, age of the contact)
    work: Series  # 1 is as before the pandemic
    other: Series
    status: Series  # of schools, on every day from the first to the last
    coverage: Series  # the share fully vaccinated, which never falls
    deaths: Series  # means of seven days
    surveys: tuple[Survey, ...]  # the earliest first
    variant_days: Array  # Delta's and Omicron's

    @property
    def population(self) -> Array:
        """The persons (5,) in each age group."""
        return _grouped(self.census)

    @property
    def risks_by_age(self) -> Array:
        """The RISKS (4, 5) of each age group, as means over its bands weighted by population."""
        return _grouped(self.risks * self.census) / self.population

    @property
    def first_death_day(self) -> int:
        """The first day on which the mean of deaths exceeds FIRST_DEATHS."""
        return int(self.deaths.days[np.argmax(self.deaths.values > FIRST_DEATHS)])

    @property
    def first_report_day(self) -> int:
        """The first day on which the mean of deaths is above 0."""
        return int(self.deaths.days[np.argmax(self.deaths.values > 0)])

    def walk_steps(self, settings: Settings) -> int:
        """Return the number of increments in the random walk of transmission."""
        return max(-(-(settings.end_day - self.first_death_day) // settings.walk_days) - 1, 0)

    def targets(self, settings: Settings) -> Series:
        """Return the deaths that a fit is compared with.

        They are every so many rows, not days: a gap in the reports shifts those that follow.
        """
        days, means = self.deaths
        kept = np.flatnonzero((days >= self.first_death_day) & (days <= settings.end_day))
        kept = kept[:: settings.target_every]
        return Series(days[kept], (np.rint(means[kept]) if settings.round_targets else means[kept]).clip(0))

    def terms(self, settings: Settings) -> list[range]:
        """Return the school terms: the longest runs of days with no break, as far as the model runs."""
        days = self.status.days[self.status.values != BREAK]
        days = days[(days >= 0) & (days <= settings.end_day)]
        runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
        return [range(run[0], run[-1] + 1) for run in runs if len(run)]

    def daily_status(self, days: Integers) -> Integers:
        """Return the schools' status on each of `days`. Outside the calendar, its nearest day's holds."""
        return self.status.values.take(days - self.status.days[0], mode="clip").astype(np.int64)

    def vaccination_rates(self, days: Integers, settings: Settings) -> Array:
        """Return the rates per head (days, ages) from each day to the next: oldest first, up to a ceiling."""
        P, f = self.population, self.coverage.values
        tau = self.coverage.days + settings.vaccine_delay
        cap = f.max(initial=settings.coverage_cap)
        older = P[::-1].cumsum()[::-1] - P
        c = (P.sum() * f[:, None] - cap * older).clip(0, cap * P) / P
        none = np.zeros((1, len(AGES)))
        w = np.vstack([none, -np.diff(np.log1p(-c), axis=0) / np.diff(tau)[:, None], none])
        return w[np.searchsorted(tau, days, side="right")]


def weekly_means(reported: Series) -> Series:
    """Return the mean of the seven days that end on each day, which is dropped if any of them is missing."""
    days, values = reported
    if len(days) < WEEK:
        return Series(days[:0], values[:0])
    means = np.lib.stride_tricks.sliding_window_view(values, WEEK).sum(axis=1) / WEEK
    whole = days[WEEK - 1 :] - days[: 1 - WEEK] == WEEK - 1
    return Series(days[WEEK - 1 :][whole], means[whole])


def contact_multiplier(mobility: Series, days: Integers) -> Array:
    """Return the factor on a place's contacts on `days`: the mean of the last seven rows, squared."""
    n = len(mobility.days)
    if not n:
        return np.ones(len(days))
    sums = np.lib.stride_tricks.sliding_window_view(np.pad(mobility.values, (WEEK - 1, 0)), WEEK).sum(axis=1)
    return through_knots(days, mobility.days, (sums / np.minimum(np.arange(1, n + 1), WEEK)) ** 2)


def _grouped(by_band: Array) -> Array:
    return np.add.reduceat(by_band, [BANDS.index(age) for age in AGES], axis=-1)
