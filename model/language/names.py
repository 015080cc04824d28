"""Resolves a model's names to values. A name may be used before it is defined, but not in a circle."""

from collections.abc import Iterable, Mapping

from . import flows, graph
from .declaration import AGE, OF_A_COUNTRY, Declaration, Parameter
from .evaluate import Evaluator, Value
from .faults import Consequence, Fault, Faults, Keys, nearest
from .graph import AGGREGATES, BASIC_R0, LEVEL, PARAMETER, R_EFF, SIGNAL, Axis, Node
from .matrices import Matrix
from .sections import SHARED_NAMES
from .syntax import Expression

OF_REPORTS = frozenset(["new", "delayed", R_EFF])
OF_OUTCOMES = frozenset([*AGGREGATES, BASIC_R0])


class Names:
    """The values of a declaration's names, each worked out once. A fault is recorded where it arises."""

    def __init__(self, model: Declaration, faults: Faults) -> None:
        self.model, self.faults = model, faults
        self.evaluator = Evaluator(model, self._lookup)
        self.parameters = dict(model.parameters)  # with those of a country that are used
        self.moves: dict[str, list[flows.Move]] = {}  # of each flow
        self._values: dict[Keys, Value | None] = {}  # None, after a fault
        self._open: list[Keys] = []  # the entries that are being worked out

    def named(self, section: str, name: str) -> Value:
        """Return the value of a definition, a flow, an output or an outcome."""
        keys = section, name
        if keys in self._open:
            circle = [each[1] for each in self._open[self._open.index(keys) :]]
            if len(circle) == 1:
                raise Fault(f"{name} is defined by itself. Use another name for one of the two.")
            raise Fault(
                f"there is a circle: {' needs '.join([*circle, name])}. Define one of them otherwise."
            )
        if keys not in self._values:
            self._open.append(keys)
            within, self.evaluator.within_aggregate = self.evaluator.within_aggregate, 0
            value = None
            with self.faults.at(*keys):
                value = self._work_out(section, name)
            self._values[keys], self.evaluator.within_aggregate = value, within
            self._open.pop()
        if (value := self._values[keys]) is None:
            raise Consequence
        return value

    def array(self, expression: Expression, forbidden: frozenset[str] = OF_REPORTS | OF_OUTCOMES) -> Node:
        """Return the value of an expression, which is no matrix and reads nothing that is `forbidden`."""
        try:
            node = self.evaluator.array(expression.tree)
            _refuse(node.reads & forbidden)
        except Fault as fault:
            raise Fault(fault.message, fault.keys or expression.keys) from None
        return node

    def number(self, expression: Expression, *, is_constant: bool = False) -> Node:
        """Return the value of an expression that is one number: if `is_constant`, of parameters alone."""
        node = self.array(expression)
        if node.axes:
            axes = " and ".join(axis.name for axis in node.axes)
            raise Fault(
                f"is an array over {axes}, and must be one number. Take its sum, or a label.", expression.keys
            )
        if is_constant and node.reads - {PARAMETER}:
            raise Fault("changes during a run. Make it of numbers and parameters alone.", expression.keys)
        return node

    def _work_out(self, section: str, name: str) -> Value:
        if section == "flows":
            flow = self.model.flows[name]
            self.moves[name] = flows.moves_of(name, flow, self.array(flow.amount), self.evaluator)
            return flows.value_of(self.moves[name], is_list=flow.is_list)
        expression = getattr(self.model, section)[name]
        if section != "define":
            return self.array(expression, OF_OUTCOMES if section == "outputs" else frozenset())
        value = self.evaluator.value(expression.tree)
        for node in value.terms.values() if isinstance(value, Matrix) else [value]:
            _refuse(node.reads & (OF_REPORTS | OF_OUTCOMES))
        return value

    def _lookup(self, name: str) -> Value:
        model = self.model
        is_in_an_outcome = (
            self._open and self._open[-1][0] == "outcomes" and not self.evaluator.within_aggregate
        )
        is_constant = name in model.parameters or name in model.controls
        if is_in_an_outcome and name in model.outcomes and name != self._open[-1][1] and not is_constant:
            return self.named("outcomes", name)
        if name in model.faulty:
            raise Consequence
        for section in ("define", "flows", "outputs"):
            if name in getattr(model, section):
                return self.named(section, name)
        if name in model.compartments:
            return flows.compartment_leaf(name, self.evaluator)
        if name in model.controls:
            return graph.leaf(
                SIGNAL, (name, "value"), axes_of(model.controls[name].over, self.evaluator.axes)
            )
        if name in model.rules:
            return graph.leaf(LEVEL, name)
        if name in model.inputs:
            return self._input(name)
        if name in (R_EFF, BASIC_R0) and model.reproduction:
            return graph.leaf(name, name)
        if name in OF_A_COUNTRY and AGE in model.bands:
            self.parameters.setdefault(name, Parameter(None, OF_A_COUNTRY[name], low=0))
        if name not in self.parameters:
            raise Fault(f"there is no name {name}. {self._remedy(name)}")
        axes = axes_of(self.parameters[name].over, self.evaluator.axes)
        node, columns = graph.leaf(PARAMETER, name, axes), [axis for axis in axes if not axis.is_row]
        return Matrix(self.evaluator.axes[columns[0].name], {node: graph.ONE}) if columns else node

    def _input(self, name: str) -> Node:
        """Between two knots, an input is a line through them, or else the value at the first."""
        declared = self.model.inputs[name]
        first, last = (
            graph.leaf(SIGNAL, (name, part), axes_of(declared.over, self.evaluator.axes))
            for part in ("value", "next")
        )
        if declared.is_step:
            return first
        since, pace = (graph.leaf(SIGNAL, (name, part)) for part in ("since", "pace"))
        return first + (last - first) * pace * (graph.T - since)

    def _remedy(self, name: str) -> str:
        model = self.model
        if name in OF_A_COUNTRY:
            if AGE in model.faulty:
                raise Consequence
            return (
                "To take it from a country, give [axes] the first age of each band, as in age = [0, 20, 65]."
            )
        if name in (R_EFF, BASIC_R0):
            return "It needs a [reproduction] section."
        if name in model.outcomes or name in model.transfers:
            return (
                f"The name of {'an outcome' if name in model.outcomes else 'a transfer'} has no value here."
            )
        if axis := next((axis for axis, labels in model.axes.items() if name in labels), None):
            return f"It is a label: pick it as in S[{name}], or test it as in {axis} == {name}."
        known = [each for section in SHARED_NAMES for each in getattr(model, section)]
        country = OF_A_COUNTRY if AGE in model.bands else ()
        return nearest(name, [*known, *model.axes, *country], "Declare it under [parameters] or [define].")


def axes_of(over: Iterable[str], axes: Mapping[str, Axis]) -> list[Axis]:
    """Return the axes that some names stand for. The second mention of one is a matrix's columns."""
    found: list[Axis] = []
    for name in over:
        found.append(axes[name].column if axes[name] in found else axes[name])
    return found


def _refuse(reads: frozenset[str]) -> None:
    if reads & OF_OUTCOMES:
        raise Fault(
            f"uses {min(reads & OF_OUTCOMES)}, which is known only after a run. Move that to [outcomes]."
        )
    if reads:
        raise Fault(
            f"uses {min(reads)}, which is known only at reported times. Use it under [outputs]; for a "
            "flow's rate at this instant, give the flow's name."
        )
