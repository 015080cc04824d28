"""Reads reported cases and deaths from the files of the WHO and of Our World in Data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.formatting import plural
from ..tabular import dated
from . import downloads
from .ages import Array
from .data_folder import Folder

SERIES = ("cases", "deaths")
WEEK = 7
MAX_COUNT = 1e10
# The days between are padding if so many weeks, and this share of all the reports, have one weekday.
MIN_WEEKS, USUAL_SHARE = 8, 0.8
REMEDY = "The WHO's or Our World in Data's file of cases and deaths will do, as it is downloaded."


class Reported(NamedTuple):
    """A series of counts, each of which covers the `span` days that end on its day. A gap is NaN."""

    days: NDArray[np.int64]
    counts: Array
    span: int
    source: str

    def daily(self) -> tuple[NDArray[np.int64], Array]:
        """Return every day from the first to the last, with each count spread evenly over its span."""
        days = np.arange(self.days[0] - self.span + 1, self.days[-1] + 1)
        counts = np.full(len(days), np.nan)
        for back in range(self.span):
            counts[self.days - back - days[0]] = self.counts / self.span
        return days, counts

    def weekly_means(self) -> tuple[NDArray[np.int64], Array]:
        """Return the middle day and daily mean of consecutive weeks, with NaN where one lacks a day."""
        first = self.days[0] - self.span + 1
        block = (self.days - first) // WEEK
        sums = np.where(np.bincount(block) * self.span == WEEK, np.bincount(block, self.counts), np.nan)
        return first + WEEK // 2 + WEEK * np.arange(len(sums)), sums / WEEK


def read_reports(folder: Folder, names: tuple[str, ...] = SERIES) -> dict[str, Reported]:
    """Read those of the named series that the folder's downloads have."""
    if not (paths := folder.downloads(downloads.REPORTS)):
        return {}
    first, *others = folder.country_rows(paths)
    if others:
        raise InputError(
            f"{others[0].path}: has the cases and deaths that {first.path.name} has too. Keep one."
        )
    table, days = dated.in_order(first, numbered=False)
    if np.ptp(days) > dated.MAX_DAYS:
        raise InputError(f"{table.path}: its dates, {dated.span(days)}, span over {dated.MAX_DAYS:,} days")

    def column(*headings: str) -> Array:
        if not table.has(*headings):
            return np.full(len(days), np.nan)
        return table.numbers(table.column(*headings), -MAX_COUNT, MAX_COUNT, counts=True, gaps=True)

    found = {}
    for name in names:
        counts, totals = column(f"new_{name}"), column(f"cumulative_{name}", f"total_{name}")
        if np.isnan(counts).all():
            continue
        reported, zeros = _reported(days, counts, totals, downloads.describe([table]))
        found[name] = reported
        kind = "weekly" if reported.span == WEEK else "daily"
        facts = [
            f"{reported.source}: {len(reported.days):,} {kind} reports {dated.span(reported.days)}",
            f"{np.nansum(counts):,.0f} in all",
            plural(int((counts < 0).sum()), "negative correction"),
        ]
        if zeros:
            blanks = plural(zeros, "blank")
            facts.append(f"{blanks} taken as 0, since the total stood still and reports went on")
        folder.record(name, ", ".join(facts), announce=True)
    return found


def _reported(days: NDArray[np.int64], counts: Array, totals: Array, source: str) -> tuple[Reported, int]:
    """Return a series, and how many blanks were taken as 0.

    Those after the last report are not, as reports may have ended.
    """
    reports = np.bincount(days[np.nan_to_num(counts) != 0] % WEEK, minlength=WEEK)
    is_padded = reports.max() >= max(MIN_WEEKS, USUAL_SHARE * reports.sum())
    weekly = len({*days % WEEK}) == 1 < len(days) or is_padded
    if weekly:
        kept = days % WEEK == (reports.argmax() if is_padded else days[0] % WEEK)
        # A stray report belongs to the week that it falls in.
        weeks = -((days[kept][0] - days) // WEEK)
        strays = np.bincount(weeks.clip(0), np.where(kept, 0, np.nan_to_num(counts)))[weeks[kept]]
        days, counts, totals = days[kept], counts[kept], totals[kept]
        counts = np.where(strays != 0, np.nan_to_num(counts) + strays, counts)
    blank = np.isnan(counts)
    zero = blank & (np.diff(totals, prepend=0) == 0) & (days < days[~blank].max(initial=days[0]))
    return Reported(days, np.where(zero, 0, counts), WEEK if weekly else 1, source), int(zero.sum())
