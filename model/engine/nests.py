"""Sorts a procedure's nodes into loop nests, so that as few arrays as possible pass through memory.

Each node is worked out as late as it can be, and so in the same loop as what uses it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..language import graph
from ..language.graph import ITERATE, Axes, Node
from .layout import Place, lanes, padded_shape

INDEXING = ("broadcast", "view", "embed", "shift")  # these only change which element is read
REDUCTIONS = {"sum": "add", "largest": "max"}
_GIVEN = ("const", "load", "leaf")
Stores = list[tuple[Place, Node]]


class Procedure(NamedTuple):
    """Values to be stored, whose graphs have loads for leaves.

    A place may be both loaded and stored only if each element is read just to update itself.
    """

    stores: Stores
    is_hot: bool = False  # whether it runs at every step, so that unrolling it repays the time to compile
    clears_padding: bool = False


@dataclass
class Nest:
    """Nodes that are worked out in one loop over `axes`, each after its arguments."""

    axes: Axes
    nodes: list[Node] = field(default_factory=list)
    shared: list[Node] = field(default_factory=list)  # those of them that other nests read
    body: "list[Nest]" = field(default_factory=list)  # if its one node is a fixed point: one iteration

    @property
    def iterations(self) -> int:
        """The number of vectors that it loops over."""
        if not self.axes:
            return 1
        return graph.size_of(self.axes[:-1]) * padded_shape(self.axes)[-1] // lanes(self.axes[-1])


def nests_of(stores: Stores) -> list[Nest]:
    """Return the nests that make some stores, in the order in which they must run."""
    lowered = graph.rewriter(_lowered)
    return _scheduled([Node("store", (lowered(value),), place.axes, place) for place, value in stores])


def _lowered(node: Node) -> Node:
    if node.op != "matvec":
        return node
    matrix, _, x = node.args
    return graph.sum_to(matrix * graph.view(x, {node.data: node.data.column}), node.axes)


def _loop_axes(node: Node) -> Axes:
    return node.args[0].axes if node.op in REDUCTIONS else node.axes


def _scheduled(roots: list[Node], *, is_iteration: bool = False) -> list[Nest]:
    """Give each node a phase, counted back from the end, and make a nest of those that agree in all."""
    nodes = [node for node in graph.ordered(roots) if (ITERATE in node.reads) == is_iteration]
    phases: dict[Node, int] = defaultdict(int)
    last_use: dict[Node, float] = {}  # the lowest phase that reads a node, or -1 if another nest must
    for node in reversed(nodes):
        for arg in _invariants(node) if node.op == "fixed_point" else node.args:
            for source, is_same_element in _sources(arg):
                is_fused = is_same_element and source.axes == _loop_axes(node)
                is_fused &= source.op not in REDUCTIONS and "fixed_point" not in (source.op, node.op)
                phases[source] = max(phases[source], phases[node] + (not is_fused))
                last_use[source] = min(last_use.get(source, math.inf), phases[node] if is_fused else -1)
    nests: dict[tuple[int, object], Nest] = {}
    for node in nodes:
        if node.op == "fixed_point":
            nests[phases[node], node] = Nest((), [node], body=_scheduled([node.args[0]], is_iteration=True))
        elif node.op not in (*_GIVEN, *INDEXING):
            nest = nests.setdefault((phases[node], _loop_axes(node)), Nest(_loop_axes(node)))
            nest.nodes.append(node)
            if last_use.get(node, math.inf) < phases[node]:
                nest.shared.append(node)
    return [nests[key] for key in sorted(nests, key=lambda key: -key[0])]


def _sources(node: Node) -> Iterator[tuple[Node, bool]]:
    """Yield the node that is really read, if it must be worked out, and whether at the same index."""
    is_same_element = True
    while node.op in INDEXING:
        node, is_same_element = node.args[0], False
    if node.op not in _GIVEN:
        yield node, is_same_element


def _invariants(fixed_point: Node) -> Iterable[Node]:
    """Return what a fixed point reads that is the same in every iteration."""
    varying = [node for node in graph.ordered(fixed_point.args) if ITERATE in node.reads]
    return [arg for node in (fixed_point, *varying) for arg in node.args if ITERATE not in arg.reads]
