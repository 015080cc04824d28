"""The verdict on a fit, apart from its convergence: whether it follows its data, and how it forecasts."""

from collections.abc import Mapping

import numpy as np

from ...optim import predictive
from ...optim.mcmc.priors import Prior, Priors
from ...optim.problem import Array
from ..common.formatting import some
from ..common.notes import POOR_FIT, WARNING, Note
from ..interface.inference import Prediction
from ..results.fit_check import Assessment, faults_in_words
from ..results.quantiles import PERCENTILES
from ..store.hdf5 import Group

CHECKED_DRAWS = 1000
FAR_TAIL, NEAR_AN_END, PILED = 0.01, 0.15, 0.1  # of a prior's mass; of it too; and of the median's distance


def assessed(predictions: Mapping[str, Prediction], priors: Mapping[str, Prior], draws: Array) -> Assessment:
    """Check each series' fitted points, and score the forecast of any later ones."""
    checks, forecasts, group = {}, {}, Group()
    for name, one in predictions.items():
        is_sound = np.isfinite(one.replicates).all(axis=1)
        if not is_sound.any():
            continue
        fitted, means, replicates = one.is_fitted, one.means[is_sound], one.replicates[is_sound]
        times, observed = one.times[fitted], one.observed[fitted]
        found = predictive.check(times, observed, means[:, fitted], replicates[:, fitted])
        checks[name] = found._asdict() | {"passed": not found.failed}
        if one.observed.min() >= 0:  # only now, since normal noise that is cut off would raise the totals
            replicates = replicates.clip(0)
        if not fitted.all():
            naive = predictive.naive_quantiles(times, observed, one.times[~fitted])
            forecasts[name] = predictive.score(one.observed[~fitted], replicates[:, ~fitted], naive)._asdict()
        series = group.groups[name] = Group({"origin": str(one.origin or ""), "unit": one.unit})
        series.add("observed", one.observed, time=one.times).add(
            "is_fitted", fitted.astype(int), time=one.times
        )
        series.add(
            "predicted",
            np.percentile(replicates, PERCENTILES, axis=0),
            percentile=PERCENTILES,
            time=one.times,
        )
    return Assessment(checks, forecasts, _pressed(priors, draws), group)


def _pressed(priors: Mapping[str, Prior], draws: Array) -> dict[str, str]:
    """Return the side, `low` or `high`, of each parameter that the data push to the edge of its prior.

    Its median is in the prior's far tail. Or, under a flat prior, its draws pile up against an end.
    """
    shares, found = Priors(priors.values()).cdf(draws), {}
    for side, distances in (("low", shares), ("high", 1 - shares)):
        nearest, medians = np.quantile(distances, [predictive.TAIL, 0.5], axis=0)
        for (name, prior), least, median in zip(priors.items(), nearest, medians, strict=True):
            is_flat = prior.kind.endswith("uniform")
            if median < NEAR_AN_END and least < PILED * median if is_flat else median < FAR_TAIL:
                found[name] = side
    return found


def warnings(assessment: Assessment) -> list[Note]:
    """Return the warning that goes with every result that is made from a poor fit, if it is one."""
    failing = [
        f"{name}, {'; '.join(faults)}"
        for name, row in assessment.checks.items()
        if (faults := faults_in_words(row))
    ]
    if not failing:
        return []
    said = (
        f"the fit does not follow its data, so do not rely on what rests on it. For {'. For '.join(failing)}."
    )
    return [Note(POOR_FIT, WARNING + said)]


def notes(assessment: Assessment) -> list[Note]:
    """Return a note on any parameters that are pressed against their priors."""
    if not assessment.pressed:
        return []
    names = some([f"{name} ({side})" for name, side in assessment.pressed.items()])
    said = f"The data push these parameters to the edge of their priors, which then shape the fit: {names}."
    return [Note("pressed_against_prior", said)]
