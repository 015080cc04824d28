"""Poses the log-likelihood of a drifting past on the engine, with its gradient."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..demography import Demography
from ..engine import fitting
from ..engine.instance import Instance, system_of
from ..language import graph
from ..simd import Array
from . import drift, equations
from .clinical import blank_table
from .drift import WALKS, DriftingHistory
from .fitting import Target
from .parameters import LASTING, ImmunityScenario

# The most that halving the step may change the log-likelihood by. It is tried at draws about the mode, which
# may be far less likely than the posterior's, and so far more sensitive.
TOLERANCE = 1.0


@dataclass(frozen=True)
class DriftDesign:
    """Makes the design of a drifting fit."""

    demography: Demography
    history: DriftingHistory
    targets: Mapping[str, Target]  # by daily output, with only their fitted points
    immunity: ImmunityScenario = LASTING

    def __call__(self) -> fitting.Design:
        walks = self.history.walks
        end = max(one.last_day for one in self.targets.values())
        phase, knots, values = drift.declared(self.demography, self.history, end)
        span = {"start": walks.start, "end": end}
        noise = {"parameters": equations.given(one.noise for one in self.targets.values())}
        content = equations.declaration(equations.merged(phase, span, noise), wanes=False)
        system = system_of(content)
        values |= equations.unfitted_values(blank_table(self.demography, self.immunity))
        parameters = {
            name: np.asarray(values.get(name, each.value)) for name, each in system.parameters.items()
        }
        series = [
            fitting.Series(
                system.outputs[name],
                one.distribution,
                graph.leaf(graph.PARAMETER, one.noise),
                one.span * one.observed,
                one.sums(walks.start, end - walks.start + 1),
            )
            for name, one in self.targets.items()
        ]
        steps = [fitting.Walk(f"{walk}_walk", walks.steps(walk)) for walk in WALKS]
        return fitting.Design(Instance(content, parameters, knots), series, steps)


class DriftLikelihood(fitting.Likelihood):
    """The likelihood of a `DriftDesign`."""

    def scenario_for(self, X: Array, tolerance: float = TOLERANCE) -> int:
        """Return the least refinement that is accurate enough at all of some points."""
        return super().scenario_for(X, tolerance)
