"""Runs plans on a declared model at a given step, in any draw, and gives their gradients."""

from collections.abc import Collection

import numpy as np

from ..language.declaration import Array
from ..language.system import System
from .instance import Instance
from .layout import Indices
from .reproduction import BasicReproduction
from .runner import PLAN, Runner


class Simulator:
    """An instance, ready to run. It reports its outcomes, and with `has_outputs` all its outputs too.

    Another `system` may stand for the instance's own, to report other things of the same equations.
    """

    def __init__(
        self, instance: Instance, *, has_outputs: bool = False, system: System | None = None
    ) -> None:
        self.instance, self.system = instance, system or instance.system
        self.runner = Runner(self.system, instance.knots, tuple(self.system.outputs) if has_outputs else ())
        self._reproduction = BasicReproduction(instance) if self.system.declaration.reproduction else None
        self._solved: dict[int | None, dict[str, float]] = {}  # R0 and the scaled parameter, by draw
        self.draw: int | None = -1  # whose values are in use; at first, no draw's

    @property
    def solved(self) -> dict[str, float]:
        """The R0 of the draw in use and the value of its scaled parameter, if it has those."""
        return self._solved.get(self.draw, {})

    def use(self, draw: int | None) -> None:
        """Take the values of a draw, or with None those that were given."""
        if draw != self.draw:
            values, self.draw = self.instance.values(draw), -1
            if self._reproduction and draw not in self._solved:
                self._solved[draw] = self._reproduction.solve(values)
            self.runner.set({**values, **self._solved.get(draw, {})})
            self.draw = draw

    def output(self, name: str) -> Array:
        """Return an output of the last run, as (reports, *axes), with the axes in the order of [axes]."""
        return self.runner.output(name)

    def peaks(self) -> dict[str, Indices]:
        """Return, for each outcome that is just a peak, where its series is in the table of readings."""
        found, width = {}, self.runner.memory.readings.shape[1]
        for name, node in self.system.outcomes.items():
            if node.op == "peak":
                aggregate = self.runner.program.aggregates[node]
                found[name] = aggregate.reading.offset + width * np.array(aggregate.reports, dtype=np.int64)
        return found

    def pullback(
        self, weights: Array, wanted: Collection[str], seeds: Collection[tuple[Indices, Array]] = ()
    ) -> dict[str, Array]:
        """Return a gradient of the last taped run, as the runner does, but through the scaling to R0 too."""
        if not self._reproduction or not (names := {*wanted} - {PLAN}):
            found = self.runner.pullback(weights, wanted, seeds)
        else:
            found = self.runner.pullback(weights, {*wanted, *self._reproduction.results}, seeds)
            adjoints = {name: found.pop(name) for name in self._reproduction.results if name in found}
            values: dict[str, Array | float] = {**self.instance.values(self.draw), **self.solved}
            for name, more in self._reproduction.pullback(values, adjoints, names).items():
                found[name] = found.get(name, 0) + more
        if missing := [name for name in wanted if name not in found]:  # nothing depends on these
            given = self.instance.values()
            found |= {name: np.zeros_like(given[name], dtype=float) for name in missing}
        return found
