"""Poses the likelihood of Ragonnet et al. (2025) on the engine, for the methods that need its gradient."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy import sparse

from ..engine.fitting import Design, Likelihood, Series, Walk, windows
from ..language import graph
from .coefficients import LAST_WEEK
from .declaration import SURVEY_SD, WALK_FROM, WALK_TO, instance_of, of_survey, shorten_steps
from .equations import MATCHED
from .fitting import Objective
from .parameters import DELTA

TRAPEZOID = (0.5, 0.5)  # the paper's incidence is the mean of the onsets on a day and on the one before


def differentiable_likelihood(
    objective: Objective, variables: Mapping[str, tuple[float, float]], fixed: Mapping[str, float]
) -> Likelihood:
    """Return the sum of an objective's `data_terms` as a problem, which fails where the guard does."""
    values = objective.epidemic.unfitted | dict(fixed)
    return Likelihood(partial(_design, objective), values, variables)


def _design(objective: Objective) -> Design:
    epidemic, (days, deaths) = objective.epidemic, objective.targets
    instance = instance_of(epidemic, np.array([*epidemic.unfitted.values()]))
    outputs, count = instance.system.outputs, len(epidemic.days)

    def on_one_day(output: str, distribution: str, spread: graph.Node, day: int, value: float) -> Series:
        reports = windows(np.array([day]), 1, count)
        return Series(outputs[output], distribution, spread, np.array([value]), reports)

    by_lag = np.convolve(np.convolve(TRAPEZOID, epidemic.coefficients.to_death), LAST_WEEK)[:count]
    delayed = sparse.diags(by_lag, -np.arange(len(by_lag)), (count, count), format="csr")[days]
    dispersion = graph.leaf(graph.PARAMETER, "dispersion")
    guard = epidemic.country.first_death_day, epidemic.settings.guard_share
    series = [
        Series(outputs["fatal_onsets"], "floored", dispersion, deaths, delayed, weight=objective.weight),
        on_one_day("prop_ever_infected", "at-most", graph.ONE, *guard),
    ]
    for i, survey in objective.surveys.items():
        sd = graph.leaf(graph.PARAMETER, of_survey(SURVEY_SD, i))
        series.append(on_one_day(of_survey(MATCHED, i), "share", sd, survey.day, survey.prevalence))
    steps = epidemic.names[DELTA:]
    walks = [Walk(WALK_FROM, steps), Walk(WALK_TO, steps, first_knot=0)]
    return Design(instance, series, walks, partial(shorten_steps, epidemic))
