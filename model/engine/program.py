"""Turns a model's graph into procedures, and gives every value its place in memory.

What depends on parameters alone is worked out once a run, by `prepare`. What changes only between stages is
worked out then, by `hold`. So no parameter's value is ever compiled in.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..language import flows, graph
from ..language.faults import deep_recursion
from ..language.graph import AGGREGATES, DUE, LEVEL, PARAMETER, R_EFF, SIGNAL, STATE, Node
from ..language.system import System
from . import layout, next_generation, switches
from .layout import READINGS, ROW_0, ROW_1, ROW_2, ROW_3, VALUES, Place, Region, Y
from .nests import Procedure, Stores

ONCE, BY_STAGE, ALWAYS = range(3)  # how often a value is worked out
WINDOW = "window"  # the signal that is 1 from an integral's since to its until


class Aggregate(NamedTuple):
    """A `total`, `peak` or `final` of a reading from its first report to its last, and where it is put."""

    op: str
    reading: Place
    result: Place
    reports: range


class Delay(NamedTuple):
    """A reading that is spread over a delay after the reports' procedure of one `phase`."""

    phase: int
    source: Place
    target: Place
    mean: Place
    sd: Place


class Thresholds(NamedTuple):
    """A rule's level, the reading that it watches, and its thresholds: those up, then those down."""

    level: Place
    watched: Place
    thresholds: list[Place]


class Program:
    """A model's forward procedures, which report its outcomes and the `outputs` that are named.

    A report's readings also hold the integrals since the report before, which the steps add to.
    """

    def __init__(self, system: System, outputs: Iterable[str] = (), *, has_steps: bool = True) -> None:
        self.system = system
        self.values, self.state, self.row = Region(VALUES, len(layout.SCALARS)), Region(Y), Region(READINGS)
        self.compartments = {name: self.state.add(node.axes) for name, node in system.compartments.items()}
        self.leaves: dict[Node, Place] = {
            graph.T: _scalar(layout.TIME),
            switches.MIDPOINT: _scalar(layout.MIDPOINT),
        }
        self.leaves |= {system.compartments[name]: place for name, place in self.compartments.items()}
        self.procedures: dict[str, Procedure] = {"prepare": Procedure([]), "hold": Procedure([])}
        self.aggregates: dict[Node, Aggregate] = {}
        self.delays: list[Delay] = []
        self.switches: list[Place] = []
        self.infected, self.generation = dict[str, Place](), Region(ROW_0)
        self._loads: dict[tuple[Node, int], Node] = {}
        self._readings: dict[Node, Place] = {}
        self._phases: dict[Node, int] = {}  # of each delayed series: the first that can read it
        self._integrands: dict[Node, Place] = {}
        with deep_recursion():
            self.outputs = {name: self._reading(system.outputs[name]) for name in outputs}
            self.outcomes = self._computed("finish", system.outcomes.values())
            self.rules = {name: self._rule(name) for name in system.rules if has_steps}
            self._add("start", self._as_state(system.initial, ROW_0))
            self._add("health", self._health(), is_hot=True)
            if graph.leaf(R_EFF, R_EFF) in self.leaves:
                self._add_generation()
            if has_steps and system.transfers:
                after = flows.after_transfers(system.transfers, system.compartments)
                self._add("jump", self._as_state(after, ROW_0), is_hot=True)
            if has_steps:
                self._add_stage()

    def of_kind(self, kind: str) -> dict[Any, Place]:
        """Return the places of the leaves of one kind that the procedures read, by name."""
        return {node.data[1]: place for node, place in self.leaves.items() if node.data[0] == kind}

    def _add(self, name: str, stores: Stores, **traits: bool) -> None:
        loaded = [(place, self._loaded(node, ALWAYS)) for place, node in stores]
        self.procedures.setdefault(name, Procedure([], **traits)).stores.extend(loaded)

    def _computed(self, procedure: str, nodes: Iterable[Node]) -> list[Place]:
        stores = [(self.values.add(node.axes), node) for node in nodes]
        self._add(procedure, stores)
        return [place for place, _ in stores]

    def _as_state(self, values: Mapping[str, Node], pointer: int) -> Stores:
        return [(place.at(pointer), values[name]) for name, place in self.compartments.items()]

    def _loaded(self, node: Node, often: int) -> Node:
        """Return a node for a procedure that runs so `often`, with loads of all that is known by then."""
        if (node, often) not in self._loads:
            self._loads[node, often] = self._with_loads(node, often)
        return self._loads[node, often]

    def _with_loads(self, node: Node, often: int) -> Node:
        if node.op == "load" or (node.op == "leaf" and node.data[0] == graph.ITERATE):
            return node
        if node.op == "leaf":
            if node not in self.leaves:
                self.leaves[node] = (self.row if node.data[0] == R_EFF else self.values).add(node.axes)
            return self.leaves[node].load
        if node.op in AGGREGATES:
            return self._aggregate(node).load
        if node.op in graph.OVER_TIME:
            return (self._integral(node.args[0]) if node.op == "new" else self._delayed(node)).load
        own = ONCE if node.reads <= {PARAMETER} else BY_STAGE if node.reads <= graph.STEPWISE else ALWAYS
        if own < often and node.op not in ("const", "broadcast"):
            return self._hoisted(node, own).load if often == own + 1 else self._loaded(node, own + 1)
        if node.op == "div" and STATE in node.args[0].reads and node.args[1].reads <= graph.STEPWISE:
            return self._loaded(node.args[0] * (1 / node.args[1]), often)  # a product is many times quicker
        return graph.with_args(node, [self._loaded(arg, often) for arg in node.args])

    def _hoisted(self, node: Node, often: int) -> Place:
        place, value = self.values.add(node.axes), self._loaded(node, often)
        self.procedures["prepare" if often == ONCE else "hold"].stores.append((place, value))
        return place

    def _reading(self, node: Node) -> Place:
        """Return the place in each report's row of a value at that time."""
        if node not in self._readings:
            loaded = self._loaded(node, ALWAYS)
            if loaded.op == "load" and loaded.data.pointer == READINGS:
                self._readings[node] = loaded.data
            else:
                self._readings[node] = self.row.add(node.axes)
                self._add(f"report_{self._phase(node)}", [(self._readings[node], node)], is_hot=True)
        return self._readings[node]

    def _phase(self, node: Node) -> int:
        return max(self._phases.get(each, 0) for each in graph.ordered([node]))

    def _integral(self, integrand: Node) -> Place:
        if integrand not in self._integrands:
            self._integrands[integrand] = self.row.add(integrand.axes)
        return self._integrands[integrand]

    def _delayed(self, node: Node) -> Place:
        series, *moments = node.args
        source, (mean, sd) = self._reading(series), (self._hoisted(each, ONCE) for each in moments)
        self.delays.append(Delay(self._phase(series), source, self.row.add(node.axes), mean, sd))
        self._phases[node] = self.delays[-1].phase + 1
        return self.delays[-1].target

    def _aggregate(self, node: Node) -> Place:
        clock, op, (x,) = self.system.declaration.clock, node.op, node.args
        if op == "integral":
            if node.data != (clock.start, clock.end):
                x = graph.where(graph.leaf(SIGNAL, (node.data, WINDOW)), x, 0)
            # One row more than there are reports has whatever comes after the last.
            op, reading, reports = "total", self._integral(x), range(len(clock.reports) + 1)
        else:
            reading, reports = self._reading(x), clock.reported_within(*node.data)
        self.aggregates[node] = Aggregate(op, reading, self.values.add(node.axes), reports)
        return self.aggregates[node].result

    def _rule(self, name: str) -> Thresholds:
        rule, level = self.system.rules[name], self._loaded(graph.leaf(LEVEL, name), ALWAYS).data
        return Thresholds(level, self._reading(rule.watched), self._computed("review", rule.up + rule.down))

    def _health(self) -> Stores:
        def total(values: Iterable[Node]) -> Node:
            alike: dict[graph.Axes, list[Node]] = {}
            for value in values:
                alike.setdefault(value.axes, []).append(value)
            return graph.add_all([graph.sum_to(graph.add_all(terms)) for terms in alike.values()])

        compartments = self.system.compartments.values()
        deficit = -total(graph.apply("min", 0, node) for node in compartments)
        return [(_scalar(layout.DEFICIT), deficit), (_scalar(layout.TOTAL), total(compartments))]

    def _add_generation(self) -> None:
        """Add one pass of the next-generation operator, from ROW_0 to those passed on and those infected."""
        for name in next_generation.infected_compartments(self.system):
            self.infected[name] = self.generation.add(self.compartments[name].axes)
        entering = {name: place.load for name, place in self.infected.items()}
        results = zip((ROW_1, ROW_2), next_generation.one_pass(self.system, entering), strict=True)
        stores = [
            (place.at(row), each[name]) for row, each in results for name, place in self.infected.items()
        ]
        self._add("generation", stores, clears_padding=True)

    def _add_stage(self) -> None:
        """Add one stage of a Runge-Kutta step.

        With k the derivative at Y, it sets ROW_1 to ROW_0 + a h k, for the next stage, and ROW_3 to
        ROW_2 + b h k, for the end of the step.
        """
        changes = flows.net_changes(self.system.moves, self.system.compartments)
        found = switches.Switches([*changes.values(), *self._integrands])
        self.switches = [self._hoisted(time, BY_STAGE) for time in found.times]
        step, a, b, c = (_scalar(at).load for at in (layout.STEP, layout.RK_A, layout.RK_B, layout.RK_C))
        at_the_stage = graph.rewriter(lambda node: graph.T + c * step if node is graph.T else node)

        def added(to: Place, weight: Node, change: Node) -> Node:
            return to.load + weight * step * at_the_stage(found.within_a_step(change))

        stores = [(place, added(place, b, integrand)) for integrand, place in self._integrands.items()]
        for name, place in self.compartments.items():
            stores.append((place.at(ROW_1), added(place.at(ROW_0), a, changes[name])))
            stores.append((place.at(ROW_3), added(place.at(ROW_2), b, changes[name])))
        self._add("stage", stores, is_hot=True)

    @property
    def signals(self) -> dict[Any, Place]:
        """The places of the controls and of the inputs' knots, by name and part."""
        return self.of_kind(SIGNAL)

    @property
    def due(self) -> dict[Any, Place]:
        """For each transfer, where it is told whether it is due."""
        return self.of_kind(DUE)


def _scalar(offset: int) -> Place:
    return Place(VALUES, offset)
