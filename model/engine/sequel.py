"""Runs a model on beyond its end with no more measures, to see whether a plan has only put a wave off."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from ..language import graph
from ..language.declaration import Array
from ..language.flows import Move
from ..language.graph import STATE, ZERO, Node
from ..language.system import System
from .accuracy import converge
from .instance import Instance
from .simulator import Simulator

INFECTIONS = "[infections]"
ROUGHLY = 1e-3  # the accuracy that is enough to detect a wave


def infections(system: System) -> list[Move]:
    """Return the moves of [reproduction]'s infections, or else those that need others than their source."""
    if reproduction := system.declaration.reproduction:
        return [move for move in system.moves if move.name in reproduction.infections]
    return [move for move in system.moves if move.source and move.target and _needs_others(move)]


def _needs_others(move: Move) -> bool:
    """Tell whether a move is 0 if every compartment but its source is empty."""
    assert move.source
    vanishing = {ZERO}
    for node in graph.ordered([move.amount]):
        zeros = [arg in vanishing for arg in node.args]
        if node.op == "leaf":
            is_zero = node.data[0] == STATE and node is not move.source.compartment
        elif node.op in ("add", "sub", "min", "max", "where"):
            is_zero = all(zeros[-2:])
        elif node.op in ("mul", "matvec"):
            is_zero = any(zeros)
        else:
            is_zero = (
                node.op in ("div", "pow", "neg", "sum", "view", "embed", "broadcast", "sqrt") and zeros[0]
            )
        if is_zero:
            vanishing.add(node)
    return move.amount in vanishing


def sequel(instance: Instance, x: Array, peaks: Iterable[str]) -> dict[str, Array]:
    """Return the new INFECTIONS, and the series of some outcomes that are peaks, over twice the run.

    There are none if the model's infections cannot be identified. Raise Fault if the longer run fails.
    """
    model = instance.system.declaration
    clock, content = model.clock, dict[str, Any](instance.content)
    end = 2 * clock.end - clock.start
    content["end"] = clock.date(end) if clock.origin else end
    content["controls"] = {
        name: {**entry, "until": min(model.controls[name].until, clock.end)}
        for name, entry in content["controls"].items()
    }
    longer = dataclasses.replace(instance, content=content)
    if not (moves := infections(system := longer.system)):
        return {}
    # Not their rate, which would jump at the last report that is counted, as the measures end there.
    rate = graph.add_all([graph.sum_to(move.amount) for move in moves])
    outputs = {INFECTIONS: Node("new", (rate,), ())}
    outputs |= {name: node.args[0] for name in peaks if (node := system.outcomes[name]).op == "peak"}
    simulator = Simulator(
        longer, has_outputs=True, system=dataclasses.replace(system, outputs=outputs, outcomes={})
    )
    simulator.use(None)
    converge(simulator, x, tolerance=ROUGHLY)
    return {name: simulator.output(name) for name in outputs}
