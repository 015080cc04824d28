"""What a fit of the past predicts: each series that is reported, and seroprevalence by age."""

import datetime
from collections.abc import Mapping

import numpy as np

from ....model.days import DAY_ZERO, day_of
from ....model.likelihood import replicates
from ....model.mixing.fitting import Expected, ImmuneByAge, Target
from ....model.mixing.history import History
from ....model.mixing.parameters import AGES, SEED_DAY, TABLE_AGES
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ...common.notes import Note
from ...interface.inference import Prediction, in_batches
from ...readers.datasets.serosurveys import OLDEST, Serosurveys
from ...results.fit_check import SEROPREVALENCE
from ...results.quantiles import PERCENTILES
from ...store.hdf5 import Group
from .inputs import Inputs

FORECAST_DAYS = 28  # the least that are scored after the last fitted day, if the data go on
SURVEYED_DRAWS = 200


def last_scored(fit_to: datetime.date, decision: datetime.date) -> int:
    """Return the last day whose points are forecast."""
    return max(day_of(decision), day_of(fit_to) + FORECAST_DAYS)


def predictions(
    inputs: Inputs,
    history: History,
    targets: Mapping[str, Target],
    vectors: Array,
    noise: Mapping[str, Array],
    rng: np.random.Generator,
    pool: Pool,
) -> dict[str, Prediction]:
    """Predict each target from some draws: the `vectors` that a replay takes, and their `noise` by name."""
    first = min(round(vectors[:, SEED_DAY].min()), *(one.first_day for one in targets.values()))
    last = max(round(vectors[:, SEED_DAY].max()), *(one.last_day for one in targets.values()))
    replay = history.replay(inputs.demography, first, last, inputs.capped, immunity=inputs.assumed)
    sums, found = in_batches(pool, Expected(replay, targets), vectors), {}
    for name, one in targets.items():
        own, sums = np.split(sums, [len(one.days)], axis=1)
        reports = replicates(one.distribution, own, noise[one.noise][:, None], rng)
        found[name] = Prediction(
            one.days, one.observed, one.is_fitted, own / one.span, reports / one.span, DAY_ZERO
        )
    return found


def seroprevalence(
    inputs: Inputs, history: History, vectors: Array, pool: Pool
) -> tuple[dict[str, Group], list[Note]]:
    """Return the group that has any surveys by age beside the model's share immune, and a note on it."""
    if inputs.serosurveys is None:
        return {}, []
    vectors, middles = vectors[:SURVEYED_DRAWS], np.rint(np.mean(inputs.serosurveys[:2], axis=0)).astype(int)
    is_kept = (middles > vectors[:, SEED_DAY].max()) & (middles <= day_of(inputs.decision))
    if not is_kept.any():
        return {}, [
            Note("serosurveys", "No survey by age lies between the epidemic's start and the decision.")
        ]
    surveys, days = Serosurveys(*(column[is_kept] for column in inputs.serosurveys)), middles[is_kept]
    replay = history.replay(
        inputs.demography,
        round(vectors[:, SEED_DAY].min()),
        int(days.max()),
        inputs.capped,
        immunity=inputs.assumed,
    )
    by_band = in_batches(pool, ImmuneByAge(replay, days), vectors).reshape(len(vectors), len(days), len(AGES))
    weights = _people(inputs.demography.census, surveys)
    model = np.nanpercentile((by_band * weights).sum(axis=2) / weights.sum(axis=1), PERCENTILES, axis=0)
    group = Group()
    for name, values in surveys._asdict().items():
        group.add(name, values, band=None)
    group.add("model", model, percentile=PERCENTILES, band=None)
    overlaps = (model[0] <= np.fmax(surveys.high, surveys.share)) & (
        np.fmin(surveys.low, surveys.share) <= model[-1]
    )
    said = (
        f"In {overlaps.sum()} of the {len(days)} bands of the surveys by age, which were not fitted, the "
        "survey's 95% interval meets the model's. The report draws them."
    )
    return {SEROPREVALENCE: group}, [Note("serosurveys", said)]


def _people(census: Array, surveys: Serosurveys) -> Array:
    """Return the people of each of the model's bands in each band of the surveys, as (surveys' bands, 16)."""
    starts = np.array(TABLE_AGES)
    ends = np.append(starts[1:], OLDEST + 1)
    upper = np.nan_to_num(surveys.age_below, nan=OLDEST + 1)[:, None]
    shares = (np.minimum(upper, ends) - np.maximum(surveys.age_from[:, None], starts)).clip(0) / (
        ends - starts
    )
    return np.add.reduceat(shares * (census + 1e-9), np.arange(len(AGES)), axis=1)
