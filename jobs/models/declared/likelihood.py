"""A declared model's [observations] and their data, as a likelihood."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....model.engine import fitting
from ....model.engine.instance import Instance
from ....model.language import graph
from ....model.language.declaration import Array
from ....optim.problem import Scenarios
from .observations import Data


class Steps(NamedTuple):
    """A walk's first steps. If it `is_scaled`, each is in units of an sd that is itself fitted."""

    names: Sequence[str]
    is_scaled: bool


def likelihood_of(
    instance: Instance, data: Data, values: Mapping[str, float], walks: Mapping[str, Steps] = {}
) -> fitting.Likelihood:
    """Return the log-likelihood of some data, as a function of some `values`: elements, and then steps."""
    design = functools.partial(_design, instance, data, walks)
    return fitting.Likelihood(design, values, dict.fromkeys(values, (-math.inf, math.inf)))


def _design(instance: Instance, data: Data, walks: Mapping[str, Steps]) -> fitting.Design:
    system, series = instance.system, []
    clock = system.declaration.clock
    for name, points in data.items():
        declared, (output, spread) = system.declaration.observations[name], system.observed[name]
        reports = fitting.windows(clock.report_of(points.times), declared.window, len(clock.reports))
        series.append(
            fitting.Series(output, declared.distribution, spread, points.values, reports, points.tested)
        )
    steps = [
        fitting.Walk(name, each.names, system.walks[name] if each.is_scaled else graph.ONE)
        for name, each in walks.items()
    ]
    return fitting.Design(instance, series, steps)


class Predicted:
    """A problem whose outcomes are what `Likelihood.predicted` gives, which is `width` numbers."""

    compiled = rowwise = True

    def __init__(self, likelihood: fitting.Likelihood, width: int) -> None:
        self._likelihood, self.variables = likelihood, likelihood.variables
        self.outcomes = tuple(map(str, range(width)))

    def evaluate(self, X: Array, scenario: Scenarios) -> Array:
        """Return the means and the spreads of each row."""
        return np.array([self._likelihood.predicted(x) for x in X])
