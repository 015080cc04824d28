"""The next-generation operator of a model at a state, as graphs (Diekmann, Heesterbeek and Roberts, 2010).

It is F V^-1, with the susceptibles and all denominators held as they are in that state. With D the
diagonal of V, each compartment's rate of exit, that is the sum over j of G P^j, where G = F D^-1 and
P = 1 - V D^-1. So no matrix is made: one pass applies G and P to those who enter each infected compartment.
"""

from collections.abc import Callable, Collection, Iterable, Mapping

from ..language import flows, graph
from ..language.faults import Fault
from ..language.flows import Move
from ..language.graph import ZERO, Node
from ..language.system import System
from .differentiate import dependents, operands, pullback, times_partial
from .nests import INDEXING

LEAST_EXIT_RATE = 1e-30  # stands for 0, so that a dead end that infects nobody does no harm
# How far a value is a measure of infection: not at all; in part, as `I + imports` is; or wholly.
NOT_AT_ALL, IN_PART, WHOLLY = range(3)


def infected_compartments(system: System) -> list[str]:
    """Return the compartments that infection leads to, and from which it can be passed on."""
    declared = system.declaration.reproduction
    assert declared
    if declared.infected:
        return sorted({*declared.infected})
    infections = [move for move in system.moves if move.name in declared.infections]
    others = [move for move in (*system.moves, *system.transfers) if move.name not in declared.infections]
    routes = [(move.source.name, move.target.name) for move in others if move.source and move.target]
    empty = {name for name, node in system.disease_free.items() if _is_zero(node)}

    def causes(moves: Iterable[Move], among: set[str]) -> set[str]:
        leaves = (system.compartments[name] for name in sorted(among))
        markers = {node: graph.leaf("marker", node.data[1], node.axes) for node in leaves}
        forces = graph.ordered(_infections(move, markers) for move in moves)
        return {node.data[1] for node in forces if node.op == "leaf" and node.data[0] == "marker"}

    for move in others:  # such as shedding into water
        if move.target and not move.source:
            routes += [(name, move.target.name) for name in causes([move], empty)]
    reached = _reached({move.target.name for move in infections if move.target}, routes, empty)
    infectious = causes(infections, reached)
    if not infectious:
        raise Fault(
            "finds no compartment that these flows lead to, that is empty in disease_free, and that their "
            'rates depend on. Check them, or name the infected compartments, as in infected = ["E", "I"].',
            ("reproduction", "infections"),
        )
    return sorted(_reached(infectious, [(target, source) for source, target in routes], reached))


def _is_zero(node: Node) -> bool:
    return node is ZERO or (node.op in (*INDEXING, "add") and all(map(_is_zero, node.args)))


def _reached(first: set[str], routes: list[tuple[str, str]], allowed: Collection[str]) -> set[str]:
    found = first.intersection(allowed)
    while more := {target for source, target in routes if source in found and target in allowed} - found:
        found |= more
    return found


def one_pass(system: System, entering: Mapping[str, Node]) -> tuple[dict[str, Node], dict[str, Node]]:
    """Return P and G applied to `entering`: where those people go next, and whom they infect before that."""
    declared = system.declaration.reproduction
    assert declared
    infected = {name: system.compartments[name] for name in entering}
    exits = exit_rates(system.moves, infected)
    stays = {name: 1 / graph.apply("max", LEAST_EXIT_RATE, exits[name]) for name in infected}
    present = {infected[name]: entering[name] * stays[name] for name in infected}
    passed, made = [], []
    for move in system.moves:
        if move.name in declared.infections:
            made.append(move._replace(source=None, amount=_infections(move, present)))
            move = move._replace(target=None)
        if move.source and move.source.name in infected:
            passed.append(move._replace(amount=_progress(move, present)))
        elif not move.source and move.target and move.target.name in infected:
            passed.append(move._replace(amount=_linearised(move.amount, present)))
    changes = flows.net_changes(passed, infected)
    onward = {name: changes[name] + exits[name] * present[node] for name, node in infected.items()}
    return onward, flows.net_changes(made, infected)


def exit_rates(moves: Iterable[Move], compartments: Mapping[str, Node]) -> dict[str, Node]:
    """Return the rate at which each person leaves each of some compartments."""
    rates: dict[str, list[Node]] = {name: [] for name in compartments}
    for move in moves:
        if move.source and move.source.name in rates:
            rates[move.source.name].append(rate_of(move))
    return {name: graph.add_all(terms) for name, terms in rates.items()}


def rate_of(move: Move) -> Node:
    """Return a move's rate for each person in its source, over the source's compartment."""
    assert move.source
    if move.rate:
        return move.source.placed(graph.broadcast(move.rate, move.amount.axes))
    marker = graph.leaf("marker", "", move.source.compartment.axes)
    linear = _progress(move, {move.source.compartment: marker})
    return pullback([(linear, graph.ONE)], {marker}).get(marker, ZERO)


def _infections(move: Move, present: Mapping[Node, Node]) -> Node:
    """Return the infections that those `present` make by a move, among the susceptibles as they are."""
    infectious = {
        node: x for node, x in present.items() if not move.source or node is not move.source.compartment
    }
    if move.source and move.rate:
        return _linearised(move.rate, present) * move.source.of(move.source.compartment)
    return _linearised(move.amount, infectious)


def _progress(move: Move, present: Mapping[Node, Node]) -> Node:
    """Return how many take a move, for those `present` in its source; or, as in tracing, for the others."""
    assert move.source
    source = move.source.compartment
    if move.rate:
        return move.rate * move.source.of(present[source])
    own = _linearised(move.amount, {source: present[source]})
    return _linearised(move.amount, present) if _is_zero(own) else own


def _linearised(root: Node, changes: Mapping[Node, Node]) -> Node:
    """Return a value's change with some compartments. Of a product, only the most infected factor changes."""

    def once_present(node: Node) -> Node:  # a guard such as `I > 0` must not hide the first case
        x = node.args[0] if node.op == ">" and node.args[1] is ZERO else ZERO
        while x.op in (*INDEXING, "sum"):
            x = x.args[0]
        return graph.broadcast(graph.ONE, node.axes) if x in changes else node

    root = graph.rewriter(once_present)(root)
    nodes = dependents([root], changes)
    rank: dict[Node, int] = {}
    change: dict[Node, Node] = {}

    def ranked(node: Node) -> int:
        return WHOLLY if node is ZERO else rank.get(node, NOT_AT_ALL)

    for node in nodes:
        if node in changes:
            rank[node], change[node] = WHOLLY, changes[node]
            continue
        rank[node], varied = _rank(node, ranked), [i for i in operands(node) if node.args[i] in change]
        if node.op in ("div", "matvec"):
            varied = [i for i in varied if i == (0 if node.op == "div" else 2)]
        elif node.op == "mul":
            varied = [i for i in varied if ranked(node.args[i]) == rank[node]]
        if varied and node.op in (*INDEXING, "sum", "matvec"):
            change[node] = graph.with_args(node, [*node.args[:-1], change[node.args[-1]]])
        elif varied and node.op == "abs":  # at 0 it rises, since nobody can be less than uninfected
            change[node] = change[node.args[0]] * graph.where(graph.apply("<", node.args[0], 0), -1, 1)
        elif varied:
            terms = [times_partial(node, i, change[node.args[i]]) for i in varied]
            change[node] = graph.broadcast(graph.add_all(terms), node.axes)
    return graph.broadcast(change.get(root, ZERO), root.axes)


def _rank(node: Node, ranked: Callable[[Node], int]) -> int:
    ranks = [ranked(node.args[i]) for i in operands(node)]
    if node.op in ("mul", "matvec", "min"):
        return max(ranks)
    if node.op in ("div", "pow"):
        return ranks[0]
    if min(ranks) == WHOLLY and node.op not in ("exp", "cos", "log"):
        return WHOLLY
    if node.op == "sub" and ranks[0] == NOT_AT_ALL:  # 1 - R / N is a share of people; 1 - exp(-I) is a force
        return IN_PART if node.args[1].op in ("exp", "pow") else NOT_AT_ALL
    return min(max(ranks), IN_PART)
