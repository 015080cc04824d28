"""A declaration as one checked graph: the equations of its state, its outputs and its outcomes."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from . import flows, graph, sections
from .declaration import Array, Declaration, Parameter
from .faults import Consequence, Fault, Faults, deep_recursion, nearest
from .flows import Move, Part
from .graph import AGGREGATES, BASIC_R0, LEVEL, PARAMETER, R_EFF, SIGNAL, STATE, Axis, Node
from .matrices import Matrix
from .names import Names, axes_of
from .syntax import Expression

MAX_READINGS = 100_000_000  # reported times, times the columns of the outputs
RESERVED_COLUMNS = ("time", "date", "basis")


class Thresholds(NamedTuple):
    """What a rule compares: the output that it watches, and its thresholds up and down."""

    watched: Node
    up: list[Node]
    down: list[Node]


class Observed(NamedTuple):
    """What a series of data is set against, and its dispersion or sd. That is 1 if it has none."""

    output: Node
    spread: Node


@dataclass(eq=False)
class System:
    """A model's graph. Its parts are by name, in sorted order but for the outputs and the outcomes."""

    declaration: Declaration
    axes: dict[str, Axis]
    parameters: dict[str, Parameter]  # with any that are a country's
    constants: dict[str, Array]  # the values of the leaves that stand for labels
    compartments: dict[str, Node]
    moves: list[Move] = field(default_factory=list)
    transfers: list[Move] = field(default_factory=list)
    initial: dict[str, Node] = field(default_factory=dict)
    rules: dict[str, Thresholds] = field(default_factory=dict)
    outputs: dict[str, Node] = field(default_factory=dict)
    outcomes: dict[str, Node] = field(default_factory=dict)
    disease_free: dict[str, Node] = field(default_factory=dict)
    wanted_r0: Node | None = None
    strategies: dict[str, dict[str, Node]] = field(default_factory=dict)  # each by control
    walks: dict[str, Node] = field(default_factory=dict)  # the sd of each one's steps
    observed: dict[str, Observed] = field(default_factory=dict)

    def axis_names(self, node: Node) -> tuple[str, ...]:
        """Return the names of a node's axes in the order of [axes], which is that of its columns."""
        return tuple(name for name, axis in self.axes.items() if axis in node.axes)

    def parameter_axes(self, name: str) -> list[Axis] | None:
        """Return a parameter's axes in the order of its value's dimensions, or None for any other name."""
        return axes_of(self.parameters[name].over, self.axes) if name in self.parameters else None

    def columns(self, output: str) -> list[str]:
        """Return the names of an output's columns."""
        return self.declaration.elements(output, self.axis_names(self.outputs[output]))


def declare(content: Mapping[str, Any]) -> System:
    """Check a model file's content, and return its graph. Raise `Faults` with all that is wrong with it."""
    faults = Faults()
    with deep_recursion():
        model = sections.read(content, faults)
        names = Names(model, faults)
        compartments = {
            name: flows.compartment_leaf(name, names.evaluator) for name in sorted(model.compartments)
        }
        system = System(
            model, names.evaluator.axes, names.parameters, names.evaluator.constants, compartments
        )
        for add in (
            _add_flows,
            _add_outputs,
            _add_reproduction,
            _add_outcomes,
            _add_rules,
            _add_strategies,
            _add_fitting,
        ):
            add(system, names)
        system.initial = _state(model.initial, system, names)
    if faults.found:
        raise faults
    return system


def _add_flows(system: System, names: Names) -> None:
    model, faults = system.declaration, names.faults
    for section in ("define", "flows"):
        for name in getattr(model, section):
            with faults.at(section, name):
                names.named(section, name)
    system.moves = [move for name in sorted(names.moves) for move in names.moves[name]]
    for name, transfer in sorted(model.transfers.items()):
        with faults.at("transfers", name):
            system.transfers += flows.moves_of(name, transfer, names.array(transfer.amount), names.evaluator)


def _add_outputs(system: System, names: Names) -> None:
    model, faults = system.declaration, names.faults
    for name in model.outputs:
        with faults.at("outputs", name):
            node = names.named("outputs", name)
            assert not isinstance(node, Matrix)
            system.outputs[name] = node
    if not model.outputs:
        system.outputs = {name: system.compartments[name] for name in model.compartments}
    if model.reproduction:
        system.outputs[R_EFF] = graph.leaf(R_EFF, R_EFF)
    readings = len(model.clock.reports) * sum(graph.size_of(node.axes) for node in system.outputs.values())
    if readings > MAX_READINGS:
        remedy = "Sum the outputs over some axes, or make report_every longer."
        faults.add(
            f"a run has {readings:,} readings, and the limit is {MAX_READINGS:,}. {remedy}", ("outputs",)
        )
        return
    seen = Counter(RESERVED_COLUMNS)
    for name in system.outputs:
        seen.update(columns := system.columns(name))
        if twice := [column for column in columns if seen[column] > 1]:
            faults.add(f"gives a column {twice[0]}, and there is one already. Rename it.", ("outputs", name))


def _add_reproduction(system: System, names: Names) -> None:
    model, faults = system.declaration, names.faults
    if not (declared := model.reproduction):
        return
    for key, given, known, kind in (
        ("infections", declared.infections, model.flows, "flow"),
        ("infected", declared.infected, model.compartments, "compartment"),
        ("scale", filter(None, [declared.scale]), model.parameters, "parameter"),
    ):
        for name in given:
            if name not in known and name not in model.faulty:
                faults.add(f"there is no {kind} {name}. {nearest(name, known)}", ("reproduction", key))
    system.disease_free = _state(declared.disease_free, system, names)
    with faults.at("reproduction", "scale"):
        if (scaled := model.parameters.get(declared.scale)) and (scaled.over or scaled.prior):
            raise Fault(f"{declared.scale} must be one number with no prior, since it follows from R0.")
        if declared.to:
            system.wanted_r0 = names.number(declared.to, is_constant=True)


def _add_outcomes(system: System, names: Names) -> None:
    model, faults = system.declaration, names.faults
    for name in model.outcomes:
        with faults.at("outcomes", name):
            node = names.named("outcomes", name)
            assert not isinstance(node, Matrix)
            if node.axes:
                axes = " and ".join(axis.name for axis in node.axes)
                raise Fault(
                    f"is an array over {axes}, and must be one number. Take its sum, or pick a label."
                )
            if name == BASIC_R0 and model.reproduction:
                raise Fault("this name is given by [reproduction]. Choose another.")
            system.outcomes[name] = _over_the_run(node, model)
    if not model.outcomes:
        span = model.clock.start, model.clock.end
        for name in model.compartments:
            system.outcomes[f"final_{name}"] = Node(
                "final", (graph.sum_to(system.compartments[name]),), (), span
            )
    if model.reproduction:
        system.outcomes[BASIC_R0] = graph.leaf(BASIC_R0, BASIC_R0)
    for name, rule in model.rules.items():
        for k in range(len(rule.up) + 1):
            is_at, span = graph.apply("==", graph.leaf(LEVEL, name), k), (model.clock.start, model.clock.end)
            system.outcomes.setdefault(f"time_at_{name}_{k}", Node("integral", (is_at,), (), span))
    for name in model.limits:
        if name not in (*system.outcomes, *model.outcomes, *model.faulty):
            remedy = nearest(name, system.outcomes)
            if name in model.outputs:
                remedy = f'To limit that output, add {name}_peak = "peak({name})" to [outcomes].'
            faults.add(f"there is no outcome {name}. {remedy}", ("limits", name))


def _over_the_run(outcome: Node, model: Declaration) -> Node:
    """Check that an outcome is of the whole run, and have a control in it stand for its chosen value."""
    done: dict[Node, Node] = {}

    def checked(node: Node) -> Node:
        if node.op in AGGREGATES or not node.reads - {PARAMETER, BASIC_R0, graph.ITERATE}:
            return node
        is_signal = node.op == "leaf" and node.data[0] == SIGNAL
        if is_signal and (control := model.controls.get(node.data[1][0])) and len(control.starts) == 1:
            return graph.leaf(SIGNAL, (node.data[1][0], "chosen"), node.axes)
        if node.op in ("leaf", "new", "delayed"):
            raise Fault(
                "has a part that changes over time. Say what is to be taken of that: integral(x), "
                "total(x), peak(x) or final(x)."
            )
        if node not in done:
            done[node] = graph.with_args(node, [checked(arg) for arg in node.args])
        return done[node]

    return checked(outcome)


def _add_rules(system: System, names: Names) -> None:
    for name, rule in sorted(system.declaration.rules.items()):
        with names.faults.at("rules", name, "watches"):
            up, down = ([names.number(each) for each in thresholds] for thresholds in (rule.up, rule.down))
            system.rules[name] = Thresholds(one_series(rule.watches, system), up, down)


def _add_strategies(system: System, names: Names) -> None:
    for name, settings in system.declaration.strategies.items():
        system.strategies[name] = {}
        for control, setting in settings.items():
            with names.faults.at(*setting.value.keys):
                node, axes = (
                    names.array(setting.value),
                    axes_of(system.declaration.controls[control].over, system.axes),
                )
                if node.reads - {PARAMETER}:
                    raise Fault("changes during a run. Make it of numbers and parameters alone.")
                if extra := [axis.name for axis in node.axes if axis not in axes]:
                    raise Fault(
                        f"has the axis {extra[0]}, which {control} lacks. Sum over it, or pick a label."
                    )
                system.strategies[name][control] = graph.broadcast(node, axes)


def one_series(column: str, system: System) -> Node:
    """Return the output, or the element of one, that has that column."""
    model = system.declaration
    for name, node in system.outputs.items():
        if column.startswith(name) and column in (columns := system.columns(name)):
            position, picks = columns.index(column), {}
            for axis in reversed(system.axis_names(node)):
                position, picks[system.axes[axis]] = divmod(position, system.axes[axis].size)
            return graph.view(node, dict(picks))
    if column in system.outputs:
        raise Fault(
            f"{column} has axes. Name one of its columns, such as {system.columns(column)[0]}, or its sum."
        )
    if column in model.outputs or column in model.faulty:
        raise Consequence
    raise Fault(
        f"there is no output {column}. {nearest(column, system.outputs, 'Declare it under [outputs].')}"
    )


def _add_fitting(system: System, names: Names) -> None:
    for name, declared in system.declaration.inputs.items():
        with names.faults.at("inputs", name):
            if declared.walk:
                system.walks[name] = _spread(declared.walk, names)
                _refuse_the_scaled(system.walks[name], system.declaration)
    for name, observation in system.declaration.observations.items():
        with names.faults.at("observations", name, "output"):
            spread = _spread(observation.spread, names) if observation.spread else graph.ONE
            system.observed[name] = Observed(one_series(observation.output, system), spread)


def _spread(spread: Expression, names: Names) -> Node:
    if (node := names.number(spread, is_constant=True)).op == "const" and not node.data > 0:
        raise Fault("should be above 0.", spread.keys)
    return node


def _refuse_the_scaled(sd: Node, model: Declaration) -> None:
    if model.reproduction and graph.leaf(PARAMETER, model.reproduction.scale) in graph.ordered([sd]):
        raise Fault(f"has an sd that uses {model.reproduction.scale}, which follows from R0. Use another.")


def _state(given: Iterable[tuple[Expression, Expression]], system: System, names: Names) -> dict[str, Node]:
    """Return each compartment's value in a state. One may be given by the values of others in that state."""
    parts: list[tuple[Part, Node, Expression]] = []
    for written, expression in given:
        with names.faults.at(*expression.keys):
            part, value = flows.part_named(written, names.evaluator), names.array(expression)
            if extra := [axis.name for axis in value.axes if axis not in part.axes]:
                raise Fault(
                    f"has the axis {extra[0]}, which {part.text} lacks. Sum over it, or pick a label."
                )
            if value.op == "const" and value.data < 0:
                raise Fault("is negative. A compartment holds 0 or more people.")
            if other := next((other for other, *_ in parts if other.overlaps(part)), None):
                raise Fault(f"gives people who are in {other.text} too. Give each part once.")
            parts.append((part, graph.broadcast(value, part.axes), expression))
    parts.sort(key=lambda item: (item[0].name, sorted(item[0].picks.items())))
    opened: list[str] = []

    def whole(node: Node) -> Node:
        if node.op != "leaf" or node.data[0] != STATE:
            return node
        own = [item for item in parts if item[0].compartment is node]
        if (name := node.data[1]) in opened:
            circle = " needs ".join([*opened[opened.index(name) :], name])
            raise Fault(f"there is a circle: {circle}. Give one of them by parameters alone.", own[0][2].keys)
        opened.append(name)
        try:
            return graph.broadcast(graph.add_all([part.placed(resolved(x)) for part, x, _ in own]), node.axes)
        finally:
            opened.pop()

    resolved: Callable[[Node], Node] = graph.rewriter(whole)
    with names.faults.at():
        return {name: resolved(node) for name, node in system.compartments.items()}
    return {}
