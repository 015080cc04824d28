"""Turns the values of a dated table into a series of counts: daily or weekly, and new or cumulative."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .ages import Array

Days = NDArray[np.int64]
WEEK = 7
# The days between are padding if so many weeks, and this share of all the reports, have one weekday.
MIN_WEEKS, USUAL_SHARE = 8, 0.8
MIN_RUN = 3  # weekly reports in a row, within a daily series
MIN_RISES, MAX_FALLS = 8, 0.1  # that show a series to be cumulative: a count, and a share of its changes
MANY = 10  # deaths, which do not come without cases; or counts in a week, which do not stop and start


class Reported(NamedTuple):
    """A series of counts, each of which covers the `span` days that end on its day. A gap is NaN.

    A stock's are the beds in use on each day, and its span is 1.
    """

    days: Days
    counts: Array
    span: int
    source: str

    def daily(self) -> tuple[Days, Array]:
        """Return every day from the first to the last, with each count spread evenly over its span."""
        days = np.arange(self.days[0] - self.span + 1, self.days[-1] + 1)
        counts = np.full(len(days), np.nan)
        for back in range(self.span):
            counts[self.days - back - days[0]] = self.counts / self.span
        return days, counts

    def weekly_means(self) -> tuple[Days, Array]:
        """Return the middle day and daily mean of consecutive weeks, with NaN where one lacks a day."""
        first = self.days[0] - self.span + 1
        block = (self.days - first) // WEEK
        sums = np.where(np.bincount(block) * self.span == WEEK, np.bincount(block, self.counts), np.nan)
        return first + WEEK // 2 + WEEK * np.arange(len(sums)), sums / WEEK

    def weekly_levels(self) -> tuple[Days, Array]:
        """Return the mean day and the mean value of a stock's readings, in each week that has any."""
        days, values = self.days[known := ~np.isnan(self.counts)], self.counts[known]
        block = np.unique((days - days[0]) // WEEK, return_inverse=True)[1]
        size = np.bincount(block)
        return np.rint(np.bincount(block, days) / size).astype(int), np.bincount(block, values) / size

    def total(self, first: int, last: int) -> float:
        """Return the sum of the reports from one day to another."""
        return float(np.nansum(self.counts[(self.days >= first) & (self.days <= last)]))


def is_cumulative(values: Array) -> bool | None:
    """Tell whether values are running totals, or return None if they change too seldom to show it."""
    known = values[~np.isnan(values)]
    steps = np.diff(known)
    steps = steps[steps != 0]
    falls = steps < 0
    if not len(steps):
        return False
    if not falls.any():
        return True if len(steps) >= MIN_RISES else None
    keeps_falling = (falls[2:] & falls[1:-1] & falls[:-2]).any()
    is_corrected = len(steps) >= MIN_RISES and falls.sum() <= max(1, MAX_FALLS * len(steps))
    return bool(is_corrected and not keeps_falling and known[-1] > known.max() / 2)


def is_weekly(days: Days) -> bool:
    """Say whether these days are a week apart, but for gaps and a few strays."""
    most = np.bincount(days % WEEK, minlength=WEEK).max()
    return bool(most == len(days) > 1 or most >= max(MIN_RUN, USUAL_SHARE * len(days)))


def increments(days: Days, totals: Array) -> tuple[Days, Array]:
    """Return what is new since each total but the first, whose own days are unknown.

    What is new after a gap of under a week is spread over it. After a longer one it is unknown.
    """
    days, totals = days[known := ~np.isnan(totals)], totals[known]
    if is_weekly(days):
        usual = days % WEEK == np.bincount(days % WEEK).argmax()
        days, totals = days[usual], totals[usual]
        return days[1:], np.where(np.diff(days) == WEEK, np.diff(totals), np.nan)
    gaps = np.diff(days)
    each = np.where(gaps <= WEEK, np.diff(totals) / gaps, np.nan)
    return np.arange(days[0] + 1, days[-1] + 1), np.repeat(each, gaps)


def by_period(days: Days, counts: Array, source: str) -> Reported:
    """Return new counts as a daily series, or as a weekly one if the other days are absent or padding."""
    is_report = np.nan_to_num(counts) != 0
    reports = np.bincount(days[is_report] % WEEK, minlength=WEEK)
    is_large = is_report.any() and np.median(counts[is_report]) >= WEEK
    is_padded = reports.max() >= max(MIN_RUN if is_large else MIN_WEEKS, USUAL_SHARE * reports.sum())
    if not is_padded and not is_weekly(days):
        return Reported(days, counts, 1, source)
    kept = days % WEEK == (reports if is_padded else np.bincount(days % WEEK)).argmax()
    # A stray report belongs to the week that it falls in.
    weeks = -((days[kept][0] - days) // WEEK)
    strays = np.bincount(weeks.clip(0), np.where(kept, 0, np.nan_to_num(counts)))[weeks[kept]]
    counts = np.where(strays != 0, np.nan_to_num(counts[kept]) + strays, counts[kept])
    return Reported(days[kept], counts, WEEK, source)


def with_weeks_spread(series: Reported) -> tuple[Reported, int]:
    """Spread the weekly reports of a series that was daily at other times, and count them."""
    days, counts = series.daily()
    at = np.flatnonzero(np.nan_to_num(counts))
    follows = np.flatnonzero((np.diff(at) == WEEK) & (counts[at[1:]] >= WEEK)) + 1
    runs = np.split(follows, np.flatnonzero(np.diff(follows) > 1) + 1)
    ends = [end for run in runs if len(run) >= MIN_RUN for end in at[run]]
    for end in ends:
        counts[end - WEEK + 1 : end + 1] = counts[end] / WEEK
    return (Reported(days, counts, 1, series.source) if ends else series), len(ends)


def with_zeros(
    series: Reported, days: Days, totals: Array, deaths: Reported | None
) -> tuple[Reported, int, int]:
    """Take blanks as 0 where the `totals` stood still and reports went on, if that is plausible.

    It is not for a week or more between two busy weeks, nor beside many `deaths`. Return the series, and how
    many such blanks were and were not taken as 0.
    """
    blank = np.isnan(series.counts)
    by_day = dict(zip(days.tolist(), totals.tolist(), strict=True))
    is_still = np.diff([by_day.get(day, np.nan) for day in series.days.tolist()], prepend=0) == 0
    at = np.flatnonzero(blank & is_still & (series.days < series.days[~blank].max(initial=series.days[0])))
    counts, doubted = series.counts.copy(), 0
    for run in np.split(at, np.flatnonzero(np.diff(at) > 1) + 1) if len(at) else ():
        first, last = series.days[run[0]] - series.span + 1, series.days[run[-1]]
        around = min(series.total(first - WEEK, first - 1), series.total(last + 1, last + WEEK))
        has_deaths = deaths is not None and deaths.total(first, last) > MANY
        if last - first + 1 >= WEEK and (has_deaths or around > MANY):
            doubted += len(run)
        else:
            counts[run] = 0
    return series._replace(counts=counts), len(at) - doubted, doubted
