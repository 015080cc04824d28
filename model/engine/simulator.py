"""Runs plans on a declared model at a given step, in any draw, and gives their gradients."""

from collections.abc import Collection

import numpy as np

from ..language.declaration import Array
from ..language.faults import Fault
from ..language.system import System
from .instance import Instance
from .layout import Indices, Place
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
        self.draw: int | None = -1  # whose values are in use; at first, nobody's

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
        axes = [self.system.axes[axis] for axis in self.system.axis_names(self.system.outputs[name])]
        return self.runner.memory.readings[:-2, self.runner.program.outputs[name].slots(axes)]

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

    def fault_at(self, event: int) -> Fault:
        """Say what is wrong with the state at which the last run failed."""
        model, state = self.system.declaration, self.runner.state
        worst = {
            name: self._worst(name, place, state) for name, place in self.runner.program.compartments.items()
        }
        name = min(
            model.compartments, key=lambda name: np.nan_to_num(worst[name][0], nan=-np.inf, posinf=-np.inf)
        )
        (value, part), time = worst[name], model.clock.in_words(self.runner.timeline.events.times[event])
        if not event:
            written = [key for key, _ in model.initial if key.text.partition("[")[0].strip() == name]
            said = f"{value:.6g}" if np.isfinite(value) else "a value that is infinite or not a number"
            keys = written[0].keys if written else ("initial",)
            return Fault(f"starts {part} at {said}. A compartment holds 0 or more people.", keys)
        if np.isfinite(value):
            remedy = (
                "Look for a `count` that takes more people than there are, or for a negative rate. A "
                "`rate` takes only those who are there, and so do a count such as min(1000, S) and a transfer."
            )
            return Fault(f"{part} is negative ({value:.3g}) by {time}. {remedy}", ("compartments", name))
        remedy = (
            "Look in its flows for a division by 0, as by a group that is empty, or the logarithm or root "
            "of a negative number. Guard it as in where(N > 0, I / N, 0)."
        )
        return Fault(f"{part} is infinite or not a number by {time}. {remedy}", ("compartments", name))

    def _worst(self, name: str, place: Place, state: Array) -> tuple[float, str]:
        """Return a compartment's lowest element, or one that is not finite, and its name."""
        model = self.system.declaration
        over = model.compartments[name]
        values = state[place.slots([self.system.axes[axis] for axis in over])]
        at = np.unravel_index(np.where(np.isfinite(values), values, -np.inf).argmin(), np.shape(values))
        labels = ", ".join(model.axes[axis][i] for axis, i in zip(over, at, strict=True))
        return float(values[at]), f"{name}[{labels}]" if over else name
