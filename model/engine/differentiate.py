"""Reverse-mode differentiation, which turns a graph into another: its pullback."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable

from ..language import graph
from ..language.graph import COMPARISONS, Axis, Node, apply, where

CHOICES = ("where", "min", "max")
_FLAT = (*COMPARISONS, "fixed_point")  # a fixed point only tells which shares of `allocate` are full
Product = Callable[[Node, Node], Node]


def operands(node: Node) -> list[int]:
    """Return the positions of the arguments that a node has a derivative by."""
    if node.op in _FLAT:
        return []
    return {"where": [1, 2], "matvec": [0, 2]}.get(node.op, [*range(len(node.args))])


def dependents(roots: Iterable[Node], sources: Collection[Node]) -> list[Node]:
    """Return the nodes at or below `roots` that have a derivative by any of `sources`, arguments first."""
    found: dict[Node, None] = {}
    for node in graph.ordered(roots):
        if node in sources or any(node.args[i] in found for i in operands(node)):
            found[node] = None
    return list(found)


def pullback(
    seeds: Iterable[tuple[Node, Node]], sources: Collection[Node], *, is_guarded: bool = False
) -> dict[Node, Node]:
    """Return the adjoints of those leaves `sources` that matter, given each root and its adjoint.

    Below a branch that is not taken, an adjoint of 0 may meet a NaN. Products there are guarded, so that they
    stay 0. With `is_guarded`, all are.
    """
    terms: dict[Node, list[Node]] = defaultdict(list)
    for root, adjoint in seeds:
        terms[root].append(adjoint)
    active = dict.fromkeys(dependents(list(terms), sources))
    guarded, found = set(active) if is_guarded else set(), {}
    for node in reversed(active):
        if node not in terms:
            continue
        adjoint = graph.add_all(terms[node])  # it may lack axes along which it is the same
        if node in sources:
            found[node] = graph.broadcast(adjoint, node.axes)
            continue
        if node in guarded or node.op in CHOICES:
            guarded.update(node.args)
        times = _guarded if node in guarded or node.op == "log" else Node.__mul__
        for i in operands(node):
            if node.args[i] in active:
                terms[node.args[i]].append(_to_argument(node, i, adjoint, times))
    return found


def _guarded(adjoint: Node, factor: Node) -> Node:
    return adjoint * factor if "const" in (adjoint.op, factor.op) else apply("guarded", adjoint, factor)


def _to_argument(node: Node, i: int, adjoint: Node, times: Product) -> Node:
    arg = node.args[i]
    if node.op == "sum":
        return adjoint
    if node.op == "embed":
        return graph.view(adjoint, dict([node.data]))
    if node.op == "shift":
        return graph.shift(adjoint, node.data[0], -node.data[1])
    if node.op == "view":
        changes = list(zip(arg.axes, node.data, strict=True))
        renamed = graph.view(adjoint, {new: old for old, new in changes if isinstance(new, Axis)})
        return graph.embed(renamed, {old: at for old, at in changes if not isinstance(at, Axis)})
    if node.op == "matvec":
        (matrix, transpose, x), adjoint = node.args, graph.broadcast(adjoint, node.axes)
        if i == 0:
            return graph.sum_to(times(adjoint, graph.view(x, {node.data: node.data.column})), matrix.axes)
        return graph.sum_to(graph.matvec(transpose, matrix, adjoint, node.data), x.axes)
    term = times_partial(node, i, adjoint, times)
    return term if arg.axes == node.axes else graph.sum_to(graph.broadcast(term, node.axes), arg.axes)


def times_partial(node: Node, i: int, change: Node, times: Product = Node.__mul__) -> Node:
    """Return `change` times the derivative of an element-wise node by its argument `i`.

    Roots and powers are given a derivative of 0 at 0. An empty compartment would otherwise make it infinite.
    """
    op, x, y = node.op, node.args[0], node.args[-1]
    if op in ("add", "broadcast", "sub", "neg"):
        return -change if op == "neg" or (op == "sub" and i) else change
    if op in ("mul", "guarded"):
        return times(change, node.args[1 - i])
    if op == "div":
        return -times(times(change, 1 / y), node) if i else times(change, 1 / y)
    if op in CHOICES:
        if op != "where":  # a tie goes to the argument that varies, so that a search can leave a bound
            x = apply({"min": "<", "max": ">"}[op] + ("" if x.op == "const" else "="), x, y)
        return where(x, 0, change) if i == len(node.args) - 1 else where(x, change, 0)
    if op == "pow":
        at_zero = graph.ZERO if i else apply("==", y, 1)
        derivative = node * apply("log", x) if i else y * node / x
        return times(change, where(apply("==", x, 0), at_zero, derivative))
    derivatives = {
        "exp": lambda: node,
        "log": lambda: 1 / x,
        "sqrt": lambda: where(apply("==", x, 0), 0, 0.5 / node),
        "tanh": lambda: 1 - node * node,
        "sin": lambda: apply("cos", x),
        "cos": lambda: -apply("sin", x),
        "abs": lambda: apply(">", x, 0) - apply("<", x, 0),
    }
    return times(change, derivatives[op]())
