"""Expressions as a graph of arrays over named axes. Equal expressions are one node, so work is shared.

Arithmetic matches axes by name, and broadcasts over the rest. A node's axes are always in sorted order, which
puts the longest last, so nothing depends on the order in which a user wrote them.
"""

import math
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Union

import numpy as np

# What a leaf stands for, by how often it changes.
PARAMETER = "parameter"  # never within a run
SIGNAL, LEVEL = "signal", "level"  # between stages: controls and the knots of inputs; the level of a rule
TIME, STATE = "time", "state"  # at every instant
DUE, R_EFF, BASIC_R0 = "due", "r_eff", "basic_r0"  # whether a transfer is due; the reproduction numbers
ITERATE = "iterate"  # the unknown of a fixed point
KINK = "kink"  # marks a comparison that chooses between values which are equal where it changes
STEPWISE = frozenset([PARAMETER, SIGNAL, LEVEL])

COMPARISONS: dict[str, Any] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
FUNCTIONS = ("exp", "log", "sqrt", "tanh", "sin", "cos", "abs")
_FOLDED: dict[str, Any] = COMPARISONS | {name: getattr(np, name) for name in FUNCTIONS}
_FOLDED |= {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "neg": np.negative}
_FOLDED |= {"pow": np.power, "min": np.minimum, "max": np.maximum}
AGGREGATES = ("integral", "total", "peak", "final")
OVER_TIME = ("new", "delayed", *AGGREGATES)  # the operations that look back over a run


class Axis(NamedTuple):
    """A named axis. A matrix has its axis twice: once as usual, for its rows, and once as its `column`."""

    size: int
    name: str
    is_row: bool = True

    @property
    def column(self) -> "Axis":
        """The copy of this axis that a matrix is summed over."""
        return self._replace(is_row=False)


Axes = tuple[Axis, ...]
Operand = Union["Node", float]
_nodes: "weakref.WeakValueDictionary[Any, Node]" = weakref.WeakValueDictionary()


class Node:
    """An operation on other nodes. `reads` has the kinds of leaf below it, and any operations OVER_TIME."""

    __slots__ = ("__weakref__", "args", "axes", "data", "depth", "op", "reads")
    op: str
    args: tuple["Node", ...]
    axes: Axes
    data: Any
    reads: frozenset[str]
    depth: int

    def __new__(cls, op: str, args: tuple["Node", ...], axes: Axes, data: Any = None) -> "Node":
        key = op, args, axes, data
        if (node := _nodes.get(key)) is None:
            node = _nodes[key] = super().__new__(cls)
            node.op, node.args, node.axes, node.data = key
            own = [data[0]] if op == "leaf" else [op] if op in (*OVER_TIME, "load") else []
            node.reads = frozenset(own).union(*(arg.reads for arg in args))
            if op == "fixed_point":
                node.reads -= {ITERATE}
            node.depth = 1 + max((arg.depth for arg in args), default=0)
        return node

    def __add__(self, other: Operand) -> "Node":
        return apply("add", self, other)

    def __sub__(self, other: Operand) -> "Node":
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> "Node":
        return apply("sub", other, self)

    def __mul__(self, other: Operand) -> "Node":
        return apply("mul", self, other)

    def __truediv__(self, other: Operand) -> "Node":
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return apply("div", other, self)

    def __neg__(self) -> "Node":
        return apply("neg", self)

    __radd__, __rmul__ = __add__, __mul__


def lift(value: Operand) -> Node:
    """Return a number as a node, and a node as it is."""
    return value if isinstance(value, Node) else Node("const", (), (), float(value))


def leaf(kind: str, name: object, axes: Iterable[Axis] = ()) -> Node:
    """Return a value that is supplied when the model is run. Its `data` are its kind and its name."""
    return Node("leaf", (), tuple(sorted(axes)), (kind, name))


ZERO, ONE, T = lift(0), lift(1), leaf(TIME, "t")


def union(*axes: Iterable[Axis]) -> Axes:
    """Return all of some sets of axes, in order."""
    return tuple(sorted({axis for each in axes for axis in each}))


def size_of(axes: Iterable[Axis]) -> int:
    """Return the number of elements of an array over `axes`."""
    return math.prod(axis.size for axis in axes)


def apply(op: str, *operands: Operand) -> Node:
    """Apply an element-wise operation, with numbers folded and identities left out."""
    args = tuple(map(lift, operands))
    if op in _FOLDED and all(arg.op == "const" for arg in args):
        with np.errstate(all="ignore"):
            return lift(_FOLDED[op](*(arg.data for arg in args)))
    first, last = args[0], args[-1]
    if (last is ZERO and op in ("add", "sub")) or (last is ONE and op in ("mul", "div", "pow")):
        return first
    if (first is ZERO and op == "add") or (first is ONE and op == "mul"):
        return last
    if op == "pow" and last.op == "const" and (power := _simple_power(first, last.data)):
        return power
    axes = union(*(arg.axes for arg in args))
    if op == "where" and first.op == "const":
        return broadcast(args[1] if first.data else args[2], axes)
    return Node(op, args, axes)


def _simple_power(x: Node, exponent: float) -> Node | None:
    if exponent in (2, 3, 4):
        return x * x if exponent == 2 else x * x * x if exponent == 3 else (x * x) * (x * x)
    if exponent == 0.5:
        return apply("sqrt", x)
    return 1 / apply("pow", x, -exponent) if exponent < 0 else None


def where(test: Operand, then: Operand, otherwise: Operand) -> Node:
    """Return `then` where `test` is not 0. The branch that is not taken may be NaN."""
    return apply("where", test, then, otherwise)


def kink(sign: str, left: Operand, right: Operand) -> Node:
    """Return a comparison that is marked as making no jump in whatever it chooses between."""
    test = apply(sign, left, right)
    return Node(sign, test.args, test.axes, KINK) if test.op == sign else test


def add_all(terms: Sequence[Node]) -> Node:
    """Return the sum of some nodes, added in pairs so that the graph stays shallow."""
    if len(terms) < 2:
        return terms[0] if terms else ZERO
    return add_all(terms[: len(terms) // 2]) + add_all(terms[len(terms) // 2 :])


def broadcast(x: Node, axes: Iterable[Axis]) -> Node:
    """Return `x` repeated along any of `axes` that it lacks."""
    whole = union(x.axes, axes)
    return x if whole == x.axes else Node("broadcast", (x,), whole)


def sum_to(x: Node, axes: Iterable[Axis] = ()) -> Node:
    """Return the sum of `x` over all its axes that are not among `axes`."""
    wanted = set(axes)
    kept = tuple(axis for axis in x.axes if axis in wanted)
    return x if kept == x.axes else Node("sum", (x,), kept)


def view(x: Node, changes: Mapping[Axis, Axis | int]) -> Node:
    """Return `x` with some axes renamed, and others fixed at one position and dropped."""
    places = tuple(changes.get(axis, axis) for axis in x.axes)
    if places == x.axes:
        return x
    return Node("view", (x,), union(place for place in places if isinstance(place, Axis)), places)


def embed(x: Node, picks: Mapping[Axis, int]) -> Node:
    """Return an array that is `x` at the positions `picks` of some new axes, and 0 elsewhere."""
    for axis, position in picks.items():
        x = Node("embed", (x,), union(x.axes, [axis]), (axis, position))
    return x


def shift(x: Node, axis: Axis, by: int) -> Node:
    """Return `x` moved one place along an axis: up if `by` is 1, down if it is -1. A 0 comes in."""
    x = broadcast(x, [axis])
    return Node("shift", (x,), x.axes, (axis, by))


def transposed(matrix: Node, axis: Axis) -> Node:
    """Return a matrix over `axis` with its rows and columns exchanged."""
    return view(matrix, {axis: axis.column, axis.column: axis})


def matvec(matrix: Node, transpose: Node, x: Node, axis: Axis) -> Node:
    """Return the sum over j of `matrix[i, j] * x[j]`. The `transpose` is there for the pullback."""
    x = broadcast(x, [axis])
    axes = tuple(each for each in union(matrix.axes, x.axes) if each != axis.column)
    return Node("matvec", (matrix, transpose, x), axes, axis)


def allocate(amount: Node, weights: Node, room: Node) -> Node:
    """Share out `amount` in proportion to `weights`, giving none more than its `room`: water-filling.

    What is left when all with a positive weight are full goes to the others, in proportion to their room.
    """
    axes = union(weights.axes, room.axes)
    weights, room = (broadcast(apply("max", 0, each), axes) for each in (weights, room))
    amount, weighted = apply("max", 0, amount), kink(">", weights, 0)

    def level(guess: Node) -> tuple[Node, Node, Node]:
        is_full = weighted * kink(">=", guess * weights, room)
        return is_full, amount - sum_to(where(is_full, room, 0)), sum_to(where(is_full, 0, weights))

    # The level only rises as more fill up. Once it is known which do, the shares have a closed form.
    _, left, open_weight = level(leaf(ITERATE, "level"))
    is_full, left, open_weight = level(Node("fixed_point", (left / open_weight,), ()))
    others = where(weighted, 0, room)
    spill = where(kink(">", sum_to(others), left), left / sum_to(others), 1) * others
    return where(is_full, room, where(kink(">", open_weight, 0), left / open_weight * weights, spill))


def ordered(roots: Iterable[Node]) -> list[Node]:
    """Return the roots and all below them, each after its arguments."""
    done: dict[Node, None] = {}
    stack = list(roots)[::-1]
    while stack:
        if waiting := [arg for arg in reversed(stack[-1].args) if arg not in done]:
            stack += waiting
        else:
            done[stack.pop()] = None
    return list(done)


def with_args(node: Node, args: Sequence[Node]) -> Node:
    """Return the same operation on other arguments, which have the same axes."""
    return node if tuple(args) == node.args else Node(node.op, tuple(args), node.axes, node.data)


def rewriter(rule: Callable[[Node], Node]) -> Callable[[Node], Node]:
    """Return a function that rewrites a graph from the leaves up, by applying `rule` to each node once."""
    done: dict[Node, Node] = {}

    def rewrite(node: Node) -> Node:
        if node not in done:
            done[node] = rule(with_args(node, [rewrite(arg) for arg in node.args]))
        return done[node]

    return rewrite
