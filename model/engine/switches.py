"""Finds the times at which an expression in `t` jumps or bends, so that the integrator can land on them.

They are found for comparisons, `min`, `max` and `abs` of whatever is piecewise linear in time. A time may
be a parameter or a control, such as the day on which a measure starts, and then it has a gradient too.
"""

import itertools
from collections.abc import Iterable

from ..language import graph
from ..language.graph import COMPARISONS, ONE, STEPWISE, TIME, ZERO, Node, T

MIDPOINT = graph.leaf(TIME, "midpoint")  # of the step, at which a comparison is on one side throughout
MAX_PIECES = 32
Line = tuple[Node, Node]  # a slope, and a value at time 0


class Switches:
    """The switches of some graphs. Some of their `times` may never matter, which does no harm."""

    def __init__(self, roots: Iterable[Node]) -> None:
        self.times: dict[Node, None] = {}
        self.comparisons: set[Node] = set()  # those whose every jump is among the times
        self._lines: dict[Node, list[Line] | None] = {}
        self._placed: dict[Node, Node] = {}
        at_midpoint = graph.rewriter(lambda node: MIDPOINT if node is T else node)
        for node in graph.ordered(roots):
            lines = self._pieces(node)
            self._lines[node] = [*dict.fromkeys(lines)] if lines and len({*lines}) <= MAX_PIECES else None
            if node in self.comparisons:
                self._placed[node] = at_midpoint(node)
            else:
                self._placed[node] = graph.with_args(node, [self._placed[arg] for arg in node.args])

    def within_a_step(self, root: Node) -> Node:
        """Return one of the graphs, with its comparisons made at the midpoint of a step."""
        return self._placed[root]

    def _pieces(self, node: Node) -> list[Line] | None:
        """Return lines, of which the node is one at any time; or None. Record where it changes line."""
        if node.reads <= STEPWISE:
            return [(ZERO, node)]
        if node is T:
            return [(ONE, ZERO)]
        op, args = node.op, [lines for arg in node.args if (lines := self._lines[arg])]
        if not args or len(args) < len(node.args):
            return None
        pairs = list(itertools.product(args[0], args[-1]))
        if op in ("add", "sub"):
            return [(graph.apply(op, a[0], b[0]), graph.apply(op, a[1], b[1])) for a, b in pairs]
        if op in ("mul", "div") and all(b[0] is ZERO or (op == "mul" and a[0] is ZERO) for a, b in pairs):
            pairs = [(a, b) if b[0] is ZERO else (b, a) for a, b in pairs]
            return [(_scaled(op, a[0], b[1]), _scaled(op, a[1], b[1])) for a, b in pairs]
        if op == "view":
            changes = dict(zip(node.args[0].axes, node.data, strict=True))
            return [(graph.view(slope, changes), graph.view(value, changes)) for slope, value in args[0]]
        if op in ("neg", "abs"):
            negated = [(-slope, -value) for slope, value in args[0]]
            self._cross((line, (ZERO, ZERO)) for line in args[0] if op == "abs")
            return negated if op == "neg" else args[0] + negated
        if op in ("min", "max", *COMPARISONS):
            self._cross(pairs)
            if op not in COMPARISONS:
                return args[0] + args[1]
            self.comparisons.add(node)
            return [(ZERO, ZERO), (ZERO, ONE)]
        return args[0] if op == "broadcast" else args[1] + args[2] if op == "where" else None

    def _cross(self, pairs: Iterable[tuple[Line, Line]]) -> None:
        for a, b in pairs:
            if a[0] is not b[0]:
                self.times[(b[1] - a[1]) / (a[0] - b[0])] = None


def _scaled(op: str, x: Node, by: Node) -> Node:
    return ZERO if x is ZERO or (by is ZERO and op == "mul") else graph.apply(op, x, by)


def has_jumps(roots: Iterable[Node], controls: Iterable[str]) -> bool:
    """Tell whether some graphs may jump as a plan changes, in a way that a gradient does not show.

    A test of the state against 0 is taken for a guard against dividing by it.
    """
    roots, controls, planned = list(roots), set(controls), set[Node]()
    timed = Switches(roots).comparisons
    for node in graph.ordered(roots):
        is_control = node.op == "leaf" and node.data[0] == graph.SIGNAL and node.data[1][0] in controls
        if is_control or graph.STATE in node.reads or planned.intersection(node.args):
            planned.add(node)
            is_guard = graph.STATE in node.reads and ZERO in node.args
            if node.op in COMPARISONS and node.data != graph.KINK and node not in timed and not is_guard:
                return True
    return False
