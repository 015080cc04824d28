"""Poses the log-likelihood of a drifting past on the engine, with its gradient."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..demography import Demography
from ..engine import fitting
from ..engine.instance import Instance, system_of
from ..engine.runner import Runner
from ..language import graph
from ..simd import Array
from . import drift, equations
from .clinical import blank_table
from .drift import GRID, WALKS, DriftingHistory
from .fitting import Target

# The most that halving the step may change the log-likelihood by. Nearly all of that change is in how soon
# the first infections grow, which their fitted number takes up.
TOLERANCE = 0.5
FIRST_STEPS, FIRST_PARTS = 2, 4  # a long step from people in E alone can leave a later compartment negative
MIDWAY = np.array([-1, 9, 9, -1]) / 16  # the cubic through four reports, between the middle two


@dataclass(frozen=True)
class DriftDesign:
    """Makes the design of a drifting fit. It reports every GRID days, and interpolates between."""

    demography: Demography
    history: DriftingHistory
    targets: Mapping[str, Target]  # by daily output, with only their fitted points

    def __call__(self) -> fitting.Design:
        walks = self.history.walks
        count = (max(one.last_day for one in self.targets.values()) - walks.start) // GRID + 3
        end = walks.start + GRID * (count - 1)
        phase, knots, values = drift.declared(self.demography, self.history, end)
        span = {"start": walks.start, "end": end, "report_every": GRID}
        noise = {"parameters": equations.given(one.noise for one in self.targets.values())}
        content = equations.declaration(equations.merged(phase, span, noise), wanes=False)
        system = system_of(content)
        values |= equations.unfitted_values(blank_table(self.demography))
        parameters = {
            name: np.asarray(values.get(name, each.value)) for name, each in system.parameters.items()
        }
        daily = _interpolation(count)
        series = [
            fitting.Series(
                system.outputs[name],
                one.distribution,
                graph.leaf(graph.PARAMETER, one.noise),
                one.span * one.observed,
                one.sums(walks.start, daily.shape[0]) @ daily,
            )
            for name, one in self.targets.items()
        ]
        steps = [fitting.Walk(f"{walk}_walk", walks.steps(walk)) for walk in WALKS]
        return fitting.Design(Instance(content, parameters, knots), series, steps, self._prepare)

    def _prepare(self, runner: Runner) -> None:
        runner.shorten_steps(self.history.walks.start + GRID * np.arange(FIRST_STEPS), FIRST_PARTS)


def _interpolation(count: int) -> sparse.csr_array:
    """Return the weight of each of so many reports in each day's value, as (days, reports)."""
    weights = np.zeros((GRID * (count - 2), count))
    weights[::GRID, :-2] = np.eye(count - 2)
    weights[1, :2] = 0.5
    for report in range(1, count - 2):
        weights[GRID * report + 1, report - 1 : report + 3] = MIDWAY
    return sparse.csr_array(weights)


class DriftLikelihood(fitting.Likelihood):
    """The likelihood of a `DriftDesign`."""

    def scenario_for(self, X: Array, tolerance: float = TOLERANCE) -> int:
        """Return the least refinement that is accurate enough at all of some points."""
        return super().scenario_for(X, tolerance)
