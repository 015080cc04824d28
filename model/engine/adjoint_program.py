"""The backward procedures of a program, for the gradient by some of its values.

An adjoint lies at the same offset as its value, from another pointer.
"""

from collections.abc import Collection, Mapping

from ..language import graph
from . import layout
from .differentiate import dependents, pullback
from .layout import ADJOINTS, READINGS, ROW_0, ROW_1, ROW_2, ROW_3, ROW_4, VALUES, Place, Y
from .nests import Procedure, Stores
from .program import Program


def backward_procedures(program: Program, wanted: Collection[Place]) -> dict[str, Procedure]:
    """Return each procedure's pullback, by the same name. Values that `wanted` cannot change are left out.

    The comments below give the rows that each takes. An adjoint is added to, unless it is said to be set.
    """
    forward, active = program.procedures, set(wanted)
    for name in ("prepare", "hold"):
        stores = forward[name].stores
        varying = set(dependents([value for _, value in stores], {place.load for place in active}))
        active.update(place for place, value in stores if value in varying)
    active.update(aggregate.result for aggregate in program.aggregates.values())
    if active.intersection(program.switches):
        active.update(Place(VALUES, offset) for offset in (layout.TIME, layout.STEP))

    def back(name: str, seeds: Mapping[int, int], into: Mapping[int, int]) -> dict[Place, graph.Node]:
        """Return adjoints by place. `seeds` and `into` give the pointers of those read and those found."""
        stores, into = forward[name].stores, {VALUES: ADJOINTS, **into}
        loads = (node for node in graph.ordered(value for _, value in stores) if node.op == "load")
        sources = {
            node for node in loads if node.data.pointer in into.keys() - {VALUES} or node.data in active
        }
        roots = [
            (value, place.at(seeds[place.pointer]).load)
            for place, value in stores
            if _is_seeded(place, active)
        ]
        found = pullback([_summed(*root) for root in roots], sources, is_guarded=name != "stage")
        return {node.data.at(into[node.data.pointer]): adjoint for node, adjoint in found.items()}

    def whole(adjoints: dict[Place, graph.Node], places: Mapping[str, Place], pointer: int) -> Stores:
        """Take out the adjoints of a row that is set, with 0 for any that nothing reads."""
        return [(place.at(pointer), adjoints.pop(place.at(pointer), graph.ZERO)) for place in places.values()]

    active.update(program.outcomes)
    backward = {}
    for name, procedure in forward.items():
        stores = []
        if name in ("prepare", "hold", "finish"):
            adjoints = back(name, {VALUES: ADJOINTS}, {})
        elif name == "start":  # ROW_0: the state's adjoint
            adjoints = back(name, {ROW_0: ROW_0}, {})
        elif name.startswith("report"):  # ROW_0: the state's adjoint; ROW_1: the readings'
            adjoints = back(name, {READINGS: ROW_1}, {Y: ROW_0, READINGS: ROW_1})
        elif name == "jump":  # ROW_0: the adjoint after; ROW_1 is set to that before
            adjoints = back(name, {ROW_0: ROW_0}, {Y: ROW_1})
            stores = whole(adjoints, program.compartments, ROW_1)
        elif name == "generation":  # the rows as forwards, with adjoints in two; ROW_3: the state's
            adjoints = back(name, {ROW_1: ROW_1, ROW_2: ROW_2}, {Y: ROW_3})
            backward["transpose"] = _transpose(program)
        elif name == "stage":
            # ROW_0 and ROW_1: the adjoints of the next stage and of the step's end. ROW_2 is set to this
            # stage's, and ROW_4 to ROW_3 plus that. READINGS are their adjoints.
            adjoints = back(name, {ROW_1: ROW_0, ROW_3: ROW_1, READINGS: READINGS}, {Y: ROW_2})
            stores = whole(adjoints, program.compartments, ROW_2)
            stores += [(place.at(ROW_4), place.at(ROW_3).load + adjoint) for place, adjoint in stores]
        else:
            continue
        stores += [(place, place.load + adjoint) for place, adjoint in adjoints.items()]
        backward[name] = Procedure(stores, procedure.is_hot)
    return backward


def _is_seeded(place: Place, active: set[Place]) -> bool:
    return place.pointer != VALUES or place in active


def _summed(value: graph.Node, adjoint: graph.Node) -> tuple[graph.Node, graph.Node]:
    """A value may be stored along axes that it lacks."""
    return value, graph.sum_to(adjoint, value.axes)


def _transpose(program: Program) -> Procedure:
    """Return the pass of the next-generation operator with both P and G transposed."""
    stores, sources = [], {place.load for place in program.infected.values()}
    for row in (ROW_1, ROW_2):
        own = [each for each in program.procedures["generation"].stores if each[0].pointer == row]
        found = pullback([_summed(value, place.at(ROW_0).load) for place, value in own], sources)
        stores += [(place, found.get(place.at(ROW_0).load, graph.ZERO)) for place, _ in own]
    return Procedure(stores, clears_padding=True)
