"""Sets a series beside the reports that a posterior predicts: to check a fit, and to score a forecast."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from .problem import Array

TAIL = 0.025  # on each side of the predictive interval
LEAST_COVERAGE, TOTAL_TOLERANCE = 0.85, 0.15
WIDEST_TOTAL, WIDEST_STRETCH = 1.5, 2.0  # factors that no noise excuses: in all, and at the peak or the end
UNLIKELY = 0.01  # the chance, under the right model, below which misses are held against a fit
LEAST_RUN, LEAST_RECENT, RECENT_SPAN = 4, 4, 28  # points, points, and units of time
# The central intervals of the COVID-19 Forecast Hub, by the share that each leaves out.
ALPHAS = np.array([0.02, 0.05, *np.arange(1, 10) / 10])
LEVELS = np.concatenate([ALPHAS / 2, [0.5], 1 - ALPHAS[::-1] / 2])


class SeriesCheck(NamedTuple):
    """How well a fit follows one series. A ratio is the model's over the reported, or None if that is 0."""

    points: int
    coverage: float  # the share of the points inside their 95% predictive intervals
    total_ratio: float | None
    longest_run: int  # of points in a row that miss their intervals on one side
    recent_points: int
    recent_coverage: float
    recent_ratio: float | None
    peak_ratio: float | None  # over as many points in a row, where the reports are highest
    failed: list[str]  # which of `coverage`, `total`, `run`, `recent` and `peak`


def check(times: Array, observed: Array, means: Array, replicates: Array) -> SeriesCheck:
    """Check some points, at rising times, against the model's means and random reports, (draws, points)."""
    low, high = np.quantile(replicates, [TAIL, 1 - TAIL], axis=0)
    side, n = (observed > high).astype(int) - (observed < low), len(observed)
    recent = slice(
        -min(max(LEAST_RECENT, min(int((times > times[-1] - RECENT_SPAN).sum()), n // 4)), n), None
    )
    run = (
        max(map(len, np.split(side, np.flatnonzero((np.diff(side) != 0) | (side[1:] == 0)) + 1))) * side.any()
    )
    misses, late = int(np.count_nonzero(side)), side[recent]
    one_sided = max(int((late > 0).sum()), int((late < 0).sum()))
    highest = int(np.convolve(observed, np.ones(len(late)), "valid").argmax())
    peak = slice(highest, highest + len(late))
    fails = {
        "coverage": 1 - misses / n < LEAST_COVERAGE and bdtrc(misses - 1, n, 2 * TAIL) < UNLIKELY,
        "total": not _has_the_total(observed, means, replicates),
        "run": run >= LEAST_RUN and 2 * n * TAIL**run < UNLIKELY,
        "recent": one_sided >= max(2, len(late) / 2)
        or not _is_near(observed, replicates, recent, WIDEST_STRETCH),
        "peak": not _is_near(observed, replicates, peak, WIDEST_STRETCH),
    }
    return SeriesCheck(
        points=n,
        coverage=1 - misses / n,
        total_ratio=_ratio(observed, replicates),
        longest_run=int(run),
        recent_points=len(late),
        recent_coverage=float((late == 0).mean()),
        recent_ratio=_ratio(observed[recent], replicates[:, recent]),
        peak_ratio=_ratio(observed[peak], replicates[:, peak]),
        failed=[name for name, has_failed in fails.items() if has_failed],
    )


def _ratio(observed: Array, replicates: Array) -> float | None:
    return float(np.median(replicates.sum(axis=1)) / observed.sum()) if observed.sum() else None


def _is_near(observed: Array, replicates: Array, points: slice, factor: float) -> bool:
    """Tell whether the sum of some points is within a factor of the model's, or else within counting error.

    Intervals alone would pass any fit whose posterior or whose fitted noise is wide enough.
    """
    reported, modelled = float(observed[points].sum()), float(np.median(replicates[:, points].sum(axis=1)))
    if observed.min() < 0:  # then a ratio means nothing
        return True
    is_close = abs(modelled - reported) <= 2 * math.sqrt(max(reported, modelled))
    return is_close or reported / factor <= modelled <= reported * factor


def _has_the_total(observed: Array, means: Array, replicates: Array) -> bool:
    """Tell whether the total is close, or else off by no more than the noise in the reports explains."""
    gap = abs(np.median(replicates.sum(axis=1)) - observed.sum())
    noise = np.ptp(np.quantile((replicates - means).sum(axis=1), [TAIL, 1 - TAIL])) / 2
    is_noise = gap <= noise and _is_near(observed, replicates, slice(None), WIDEST_TOTAL)
    return bool(gap <= TOTAL_TOLERANCE * abs(observed.sum()) or is_noise)


class ForecastScore(NamedTuple):
    """How a fit's forecast of later points scores, beside the naive one. A lower `wis` is better."""

    points: int
    coverage: float
    wis: float  # the mean weighted interval score, in the series' own unit
    naive_coverage: float
    naive_wis: float


def weighted_interval_score(observed: Array, quantiles: Array) -> Array:
    """Return each point's score (Bracher et al. 2021), given its quantiles at LEVELS as (levels, points)."""
    error, levels = observed - quantiles, LEVELS[:, None]
    return np.asarray(2 * np.maximum(levels * error, (levels - 1) * error).mean(axis=0))


def naive_quantiles(times: Array, values: Array, later: Array) -> Array:
    """Return the quantiles at LEVELS, (levels, later), of the forecast that a series stays at its last value.

    Its spread is that of the series' own changes over as long a time, up and down alike. A series that has
    never been negative is not forecast to be.
    """
    found = np.full((len(LEVELS), len(later)), values[-1], dtype=float)
    for i, time in enumerate(later if len(times) > 1 else ()):
        lag = int(np.clip(round((time - times[-1]) / np.median(np.diff(times))), 1, len(times) - 1))
        changes = values[lag:] - values[:-lag]
        found[:, i] += np.quantile(np.concatenate([changes, -changes]), LEVELS)
    return found.clip(0) if values.min() >= 0 else found


def score(observed: Array, replicates: Array, naive: Array) -> ForecastScore:
    """Score the random reports (draws, points) that forecast some points, and the `naive` quantiles."""

    def of(quantiles: Array) -> tuple[float, float]:
        is_inside = (quantiles[1] <= observed) & (observed <= quantiles[-2])
        return float(is_inside.mean()), float(weighted_interval_score(observed, quantiles).mean())

    return ForecastScore(len(observed), *of(np.quantile(replicates, LEVELS, axis=0)), *of(naive))
