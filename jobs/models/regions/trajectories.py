"""One plan's replicates, told day by day, by age and by region."""

from typing import Any

import numpy as np

from ....model.days import date_of
from ....model.regions.equations import OUTPUTS
from ....model.regions.parameters import FIRST_DAY, STEPS
from ....model.regions.policy import BY_REGION, WATCHED, Trajectory
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ....optim.scenarios import ERROR, mean_and_error
from ...common.errors import InputError
from ...interface import uncertainty
from ...results import quantiles
from ...results.quantiles import Columns, Outcomes
from .inputs import Resolved
from .shown import Shown

TOTALS = ("deaths", "social_cost")
SINGLE_RUNS = 10


def traced(trajectory: Trajectory, x: Array, replicates: int, pool: Pool) -> dict[str, Array]:
    """Run a plan's replicates, and return their outputs by part. The first axis is the replicate."""
    if replicates > (most := uncertainty.MOST_READINGS // len(trajectory.outcomes)):
        raise InputError(f"--replicates can be at most {most:,} for daily outputs, got {replicates}")
    return trajectory.parts(uncertainty.trajectories(trajectory, x, range(replicates), pool))


def _means(name: str, values: Array) -> dict[str, Any]:
    """Return the mean over the first axis, with its standard error if there are several."""
    if len(values) == 1:
        return {name: values[0]}
    return dict(zip((name, name + ERROR), mean_and_error(np.moveaxis(values, 0, -1)), strict=True))


def _bands(name: str, values: Array) -> dict[str, Any]:
    return {key: band for key, band in quantiles.spread(name, values).items() if key != f"{name}_mean"}


def calendar() -> Columns:
    """Return the day, date and number of each step."""
    days = FIRST_DAY + np.arange(STEPS)
    return {"day": days, "date": [*map(date_of, days.tolist())], "step": np.arange(STEPS)}


def totals(by_replicate: Array) -> Outcomes:
    """Return the mean deaths and social cost, given them as (replicates, 2)."""
    return {
        key: float(value)
        for name, values in zip(TOTALS, by_replicate.T, strict=True)
        for key, value in _means(name, values).items()
    }


def daily(parts: dict[str, Array]) -> Columns:
    """Return the state after each step: the mean, its standard error, and the bands of single runs."""
    columns, spreads = calendar(), Columns()
    for name, values in zip((*OUTPUTS, *WATCHED), parts["daily"].swapaxes(0, 1), strict=True):
        columns |= _means(name, values)
        spreads |= _bands(name, values) if len(values) > 1 else {}
    return columns | spreads


def tables(parts: dict[str, Array], resolved: Resolved, shown: Shown) -> dict[str, Columns]:
    """Return the tables of an analysis: by region, by replicate, and day by day."""
    dates = {"date": [*map(str, calendar()["date"])]}
    runs = [dict(zip((*OUTPUTS, *WATCHED), run, strict=True)) for run in parts["daily"][:SINGLE_RUNS]]
    single = {name: runs[0][name] for name in ("reported", "locked_down", *WATCHED)}
    single |= {f"I_{n}": run["I"] for n, run in enumerate(runs, 1)}
    by_age = Columns()
    for name, values in zip("ID", parts["by_age"].swapaxes(0, 1), strict=True):
        for age, series in zip(resolved.ages, values.swapaxes(0, 1), strict=True):
            by_age |= _means(f"{name}_{age}", series)
    places, metapop = resolved.places, resolved.metapop
    regions: Columns = {"region": places.codes, "name": places.names, "lon": places.lon, "lat": places.lat}
    regions |= {"population": metapop.people.sum(axis=0), "d": metapop.factors.d, "l": metapop.factors.l}
    regions["watched"] = np.arange(len(places.codes)) == shown.regions[0]
    for name, values in zip(BY_REGION, parts["by_region"].swapaxes(0, 1), strict=True):
        regions |= _means(name, values)
    for name, states in zip("ID", parts["mapped"].swapaxes(0, 1), strict=True):
        for step, values in zip(shown.steps, states.swapaxes(0, 1), strict=True):
            regions |= _means(f"{name}_{dates['date'][step]}", values)
    followed: Columns = {
        "date": dates["date"] * len(shown.regions),
        "region": [places.codes[r] for r in shown.regions for _ in range(STEPS)],
    }
    for name, series in zip("ID", parts["followed"].swapaxes(0, 1), strict=True):
        values = series.reshape(len(series), -1)
        followed |= _means(name, values) | (_bands(name, values) if len(values) > 1 else {})
    return {
        "regions": regions,
        "replicates": {"replicate": np.arange(len(parts["totals"]))}
        | dict(zip(TOTALS, parts["totals"].T, strict=True)),
        "daily": daily(parts) | dates,
        "daily_by_age": dates | by_age,
        "daily_by_region": followed,
        "daily_single_runs": dates | single,
    }
