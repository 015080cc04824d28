"""Flows and transfers as moves between parts of compartments, and the changes of state that they make."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from . import graph
from .declaration import Flow
from .evaluate import Evaluator
from .faults import Consequence, Fault, nearest
from .graph import DUE, STATE, Axes, Axis, Node
from .syntax import Expression


class Part(NamedTuple):
    """A compartment, or the part of it that some labels pick."""

    compartment: Node
    picks: dict[Axis, int]
    text: str

    @property
    def name(self) -> str:
        """The name of its compartment."""
        return str(self.compartment.data[1])

    @property
    def axes(self) -> Axes:
        """The axes that the picks leave."""
        return tuple(axis for axis in self.compartment.axes if axis not in self.picks)

    def of(self, whole: Node) -> Node:
        """Return this part of an array over the compartment's axes."""
        return graph.view(whole, dict(self.picks))

    def placed(self, amount: Node) -> Node:
        """Return an amount summed to this part's axes, as an array over the whole compartment."""
        return graph.embed(graph.sum_to(amount, self.axes), self.picks)

    def overlaps(self, other: "Part") -> bool:
        """Tell whether the two have any element in common."""
        return self.name == other.name and all(
            other.picks.get(axis, at) == at for axis, at in self.picks.items()
        )


class Move(NamedTuple):
    """One source and target of a flow or a transfer. Either may be None, for people who enter or leave."""

    name: str
    source: Part | None
    target: Part | None
    along: Axis | None  # if so, the target is the source, one label on
    amount: Node  # people, or people a unit of time, over the axes of the flow
    rate: Node | None  # the amount for each person in the source, if it was given so

    def arriving(self, amount: Node) -> Node:
        """Return where an amount of this move goes, as an array over the target's compartment."""
        assert self.target
        if self.along:
            amount = graph.shift(graph.sum_to(amount, self.target.axes), self.along, 1)
        return self.target.placed(amount)


def compartment_leaf(name: str, evaluator: Evaluator) -> Node:
    """Return the leaf that stands for a compartment."""
    return graph.leaf(STATE, name, (evaluator.axes[axis] for axis in evaluator.model.compartments[name]))


def part_named(written: Expression, evaluator: Evaluator) -> Part:
    """Return the part that `S` or `S[dosed]` stands for."""
    tree, labels, model = written.tree, [], evaluator.model
    while tree.kind == "pick":
        labels += tree.value
        tree = tree.args[0]
    if tree.kind != "name":
        raise Fault('should name a compartment or a part of one, such as "S" or "S[dosed]".', written.keys)
    if tree.value not in model.compartments:
        if tree.value in model.faulty:
            raise Consequence
        remedy = nearest(tree.value, model.compartments, "Declare it under [compartments].")
        raise Fault(f"there is no compartment {tree.value}. {remedy}", written.keys)
    compartment = compartment_leaf(tree.value, evaluator)
    try:
        return Part(compartment, evaluator.picks(compartment.axes, labels), written.text)
    except Fault as fault:
        raise Fault(fault.message, written.keys) from None


def moves_of(name: str, flow: Flow, value: Node, evaluator: Evaluator) -> list[Move]:
    """Return a move for each source and target of a flow whose rate or count is `value`."""
    sources, targets = (
        [part_named(each, evaluator) for each in ends] for ends in (flow.sources, flow.targets)
    )
    along, moves = evaluator.axes.get(flow.along), []
    if along:  # nobody leaves the last label
        value = graph.where(graph.shift(graph.ONE, along, -1), value, 0)
    for i in range(max(len(sources), len(targets))):
        source, target = (ends[i % len(ends)] if ends else None for ends in (sources, targets))
        amount = graph.broadcast(value, source.axes) if source else value
        if source and flow.is_rate:
            amount = value * source.of(source.compartment)
        if source and along:
            if along not in source.axes:
                raise Fault(f"{source.text} has no axis {along.name} to move along. Give it that axis.")
            target = source
        if target and (lacking := [axis.name for axis in target.axes if axis not in amount.axes]):
            label = evaluator.model.axes[lacking[0]][0]
            raise Fault(
                f"would multiply people: {target.text} has the axis {lacking[0]}, which the flow lacks. "
                f"Send them to one label, as in {target.name}[{label}], or share them out by an array over "
                f"{lacking[0]}."
            )
        moves.append(Move(name, source, target, along, amount, value if flow.is_rate else None))
    return moves


def value_of(moves: list[Move], *, is_list: bool) -> Node:
    """Return what a flow's name stands for: for a list, the total over the axes that all its sources have."""
    if not is_list:
        return moves[0].amount
    ends = [move.source or move.target for move in moves]
    common = set.intersection(*({*end.axes} for end in ends if end))
    return graph.add_all([graph.sum_to(move.amount, common) for move in moves])


def net_changes(moves: Iterable[Move], compartments: Mapping[str, Node]) -> dict[str, Node]:
    """Return what each compartment gains less what it loses."""
    gains, losses = defaultdict(list), defaultdict(list)
    for move in moves:
        if move.source:
            losses[move.source.name].append(move.source.placed(move.amount))
        if move.target:
            gains[move.target.name].append(move.arriving(move.amount))
    return {
        name: graph.broadcast(graph.add_all(gains[name]) - graph.add_all(losses[name]), node.axes)
        for name, node in compartments.items()
    }


def after_transfers(moves: list[Move], compartments: Mapping[str, Node]) -> dict[str, Node]:
    """Return the state after the transfers that are due. Any that overdraw a source are scaled alike."""
    moves = [move._replace(amount=graph.where(graph.leaf(DUE, move.name), move.amount, 0)) for move in moves]
    asked = defaultdict(list)
    for move in moves:
        if move.source:
            asked[move.source.name].append(move.source.placed(move.amount))
    left, shares = dict(compartments), {}
    for name, amounts in asked.items():
        held, wanted = graph.apply("max", 0, compartments[name]), graph.add_all(amounts)
        is_overdrawn = graph.kink(">", wanted, held)
        shares[name] = graph.where(is_overdrawn, held / wanted, 1)
        left[name] -= graph.where(is_overdrawn, held, wanted)  # not the scaled amounts, so that 0 is exact
    arrivals = [
        move._replace(source=None, amount=move.amount * move.source.of(shares[move.source.name]))
        if move.source
        else move
        for move in moves
    ]
    return {name: left[name] + change for name, change in net_changes(arrivals, compartments).items()}
