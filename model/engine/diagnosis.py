"""Says why a run failed: a flow that is too fast for the step, or one that is negative or not a number."""

import dataclasses
import functools
import math

import numpy as np

from ..language.declaration import Array
from ..language.faults import Fault, deep_recursion
from ..language.graph import ZERO, Node
from ..language.system import System
from .next_generation import rate_of
from .simulator import Simulator

NOT_A_NUMBER = (
    "a division by 0, as by a group that is empty, or the logarithm or root of a negative number. Guard it "
    "as in where(N > 0, I / N, 0)."
)


@functools.lru_cache(maxsize=4)
def _watched(system: System) -> System:
    """Return the same model, with each move's highest rate for a person and least amount as its outputs."""
    outputs = {}
    with deep_recursion():
        for i, move in enumerate(system.moves):
            outputs[f"rate {i}"] = Node("largest", (rate_of(move) if move.source else ZERO,), ())
            outputs[f"backwards {i}"] = Node("largest", (-move.amount,), ())
    return dataclasses.replace(system, outputs=outputs, outcomes={})


class Diagnosis:
    """A plan's run again, with its flows watched at each report until it ends or fails."""

    def __init__(self, simulator: Simulator, plan: Array, refinement: int) -> None:
        self._moves, self._model = simulator.system.moves, simulator.system.declaration
        self._probe = probe = Simulator(
            simulator.instance, has_outputs=True, system=_watched(simulator.system)
        )
        probe.use(simulator.draw)
        probe.runner.run(plan, refinement)
        self._rates, self._backwards = (
            np.array([probe.output(f"{kind} {i}") for i in range(len(self._moves))])
            for kind in ("rate", "backwards")
        )

    def stable_refinement(self, most: int) -> int:
        """Return the refinement that the fastest flow needs. Raise if that is over `most`."""
        rates, runner = np.nan_to_num(self._rates, posinf=0).max(axis=1), self._probe.runner
        if (needed := rates.max() * runner.step) > most:
            raise Fault(
                f"is the fastest flow, at {rates.max():.3g} a {self._model.clock.unit} for each person, and "
                f"makes the model too stiff: a run would take over {most * runner.steps:,} steps. Slow it, "
                "or leave out the compartment that people pass through so quickly.",
                ("flows", self._moves[rates.argmax()].name),
            )
        return math.ceil(needed)

    def blamed(self, fault: Fault) -> Fault:
        """Return the fault of the flow that made a compartment fail, or else the compartment's own."""
        clock = self._model.clock
        if len(found := np.argwhere(~np.isfinite(self._backwards.T))):
            time, move = clock.in_words(clock.reports[found[0, 0]]), self._moves[found[0, 1]]
            return Fault(
                f"is infinite or not a number on {time}. Look for {NOT_A_NUMBER}", ("flows", move.name)
            )
        for move, backwards in zip(self._moves, self._backwards, strict=True):
            is_its_target = move.target and fault.keys == ("compartments", move.target.name)
            if is_its_target and (is_negative := backwards > 1e-6 * np.abs(backwards).max()).any():
                return Fault(
                    f"is negative on {clock.in_words(clock.reports[is_negative.argmax()])}, and so "
                    f"{fault.message.partition('. ')[0]}. Keep it at 0 or more, as by max(0, x).",
                    ("flows", move.name),
                )
        return fault


def fault_of_the_state(simulator: Simulator, event: int) -> Fault:
    """Say what is wrong with the state at which the last run failed."""
    model = simulator.system.declaration
    worst = {name: _worst(simulator, name) for name in model.compartments}
    name = min(worst, key=lambda name: worst[name][0] if math.isfinite(worst[name][0]) else -math.inf)
    (value, part), time = worst[name], model.clock.in_words(simulator.runner.timeline.events.times[event])
    if not event:
        written = [key.keys for key, _ in model.initial if key.text.partition("[")[0].strip() == name]
        said = f"{value:.6g}" if math.isfinite(value) else "a value that is infinite or not a number"
        return Fault(
            f"starts {part} at {said}. A compartment holds 0 or more people.", (*written, ("initial",))[0]
        )
    if math.isfinite(value):
        remedy = (
            "Look for a `count` that takes more people than there are, or for a negative rate. A `rate` "
            "takes only those who are there, and so do a count such as min(1000, S) and a transfer."
        )
        return Fault(f"{part} is negative ({value:.3g}) by {time}. {remedy}", ("compartments", name))
    message = f"{part} is infinite or not a number by {time}. Look in its flows for {NOT_A_NUMBER}"
    return Fault(message, ("compartments", name))


def _worst(simulator: Simulator, name: str) -> tuple[float, str]:
    """Return a compartment's lowest element, or one that is not finite, and the name of that element."""
    system, runner = simulator.system, simulator.runner
    over = system.declaration.compartments[name]
    values = runner.state[runner.program.compartments[name].slots([system.axes[axis] for axis in over])]
    at = np.unravel_index(np.where(np.isfinite(values), values, -np.inf).argmin(), np.shape(values))
    labels = ", ".join(system.declaration.axes[axis][i] for axis, i in zip(over, at, strict=True))
    return float(values[at]), f"{name}[{labels}]" if over else name
