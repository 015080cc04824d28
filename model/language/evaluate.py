"""Turns an expression's tree into a node of the graph, and checks that its axes and arguments fit."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from . import entries, graph
from .declaration import Array, Declaration
from .faults import Fault, nearest
from .graph import AGGREGATES, COMPARISONS, FUNCTIONS, PARAMETER, Axis, Node
from .matrices import Matrix
from .sections import MAX_ELEMENTS
from .syntax import Tree

Value = Node | Matrix
MAX_DEPTH = 400  # of an expression, with all the names in it written out
_OPERATORS = {"*": "mul", "/": "div", "**": "pow"}
_ARGUMENTS = dict.fromkeys((*FUNCTIONS, "new", *AGGREGATES), "x") | {"min": "a, b", "max": "a, b"}
_ARGUMENTS |= {"where": "test, a, b", "allocate": "amount, weights, room", "delayed": "x, mean, sd"}
_ARGUMENTS |= {"sum": "x, ...", "pick": "k, a, b, ..."}
_OTHER_SPELLINGS = {"ln": "log", "ifelse": "where", "if": "where", "pmin": "min", "pmax": "max"}


class Evaluator:
    """Evaluates trees on a declaration's axes. `lookup` gives the value of a name.

    `constants` collects the arrays that stand for axes' labels, by the names of their leaves.
    """

    def __init__(self, model: Declaration, lookup: Callable[[str], Value]) -> None:
        self.model, self._lookup, self._depth = model, lookup, 0
        self.axes = {name: Axis(len(labels), name) for name, labels in model.axes.items()}
        self.constants: dict[str, Array] = {}
        self._branches = 0  # how many of `where` and `pick` are being evaluated
        self.within_aggregate = 0  # how many of `integral`, `peak` and the like are being evaluated

    def value(self, tree: Tree) -> Value:
        """Return the value of a tree, which may be a matrix."""
        self._depth += 1
        try:
            found = None if self._depth > MAX_DEPTH else self._value(tree)
        finally:
            self._depth -= 1
        nodes = [*found.terms.values()] if isinstance(found, Matrix) else [found]
        if found is None or any(node and node.depth > MAX_DEPTH for node in nodes):
            raise Fault(f"is over {MAX_DEPTH} operations deep with its names written out. Simplify it.")
        if isinstance(found, Node) and graph.size_of(found.axes) > MAX_ELEMENTS:
            raise Fault(f"makes an array of over {MAX_ELEMENTS:,} elements. Sum over some axes sooner.")
        number = found.data if isinstance(found, Node) and found.op == "const" else 0
        if not (math.isfinite(number) or self._branches):
            raise Fault(
                "has a part that is infinite or not a number, such as a division by 0. Change its numbers."
            )
        return found

    def array(self, tree: Tree) -> Node:
        """Return the value of a tree, which must not be a matrix."""
        return _no_matrix(self.value(tree))

    def picks(self, axes: Iterable[Axis], labels: Iterable[str]) -> dict[Axis, int]:
        """Return the axis and the position that each label stands for."""
        axes = tuple(axes)
        found: dict[Axis, int] = {}
        for label in labels:
            having = {axis: at for axis in axes if (at := self._position(axis, label)) is not None}
            if not axes:
                raise Fault(f"picks [{label}] from a value that has no axes. Remove the brackets.")
            if not having:
                known = [each for axis in axes for each in self.model.axes[axis.name]]
                raise Fault(f"{label} is no label of {_named(axes)}. {nearest(label, known)}")
            if len(having) > 1:
                raise Fault(f"{label} is a label of both {_named(having)}. Rename it on one of them.")
            if having.keys() & found.keys():
                raise Fault(f"picks two labels of {_named(having)}. Pick each by itself, and add them.")
            found |= having
        return dict(sorted(found.items()))

    def _position(self, axis: Axis, label: str) -> int | None:
        labels = self.model.axes[axis.name]
        if axis.name in self.model.bands:
            try:
                label = f"{float(label):.15g}"
            except ValueError:
                return None
        return labels.index(label) if label in labels else None

    def _value(self, tree: Tree) -> Value:
        kind, value, args = tree
        if kind == "number":
            return graph.lift(value)
        if kind == "text":
            if entries.date_in(value) is None:
                raise Fault(
                    f"has the text {value[:40]!r}, which is no date. Only dates and labels take quotes."
                )
            return graph.lift(entries.time_of(value, self.model.clock))
        if kind == "name":
            return self._name(value)
        if kind == "pick":
            return self._picked(self.value(args[0]), value)
        if kind == "call":
            return self._call(value[0], value[1], args)
        if kind in COMPARISONS:
            return self._comparison(kind, *args)
        if kind == "neg":
            return _negated(self.value(args[0]))
        values = [self.value(arg) for arg in args]
        return _sum(value, values) if kind == "sum" else _product(kind, *values)

    def _name(self, name: str) -> Value:
        if name in self.model.bands:
            return self._constant(name, self.axes[name], self.model.bands[name])
        if name in self.axes:
            example = self.model.axes[name][0]
            raise Fault(
                f"{name} is an axis of names, and has no value. Compare it, as in {name} == {example}."
            )
        return {"t": graph.T, "pi": graph.lift(math.pi)}.get(name) or self._lookup(name)

    def _constant(self, name: str, axis: Axis, values: Any) -> Node:
        self.constants[f"[{name}]"] = np.array(values, dtype=float)
        return graph.leaf(PARAMETER, f"[{name}]", [axis])

    def _picked(self, x: Value, labels: tuple[str, ...]) -> Value:
        if isinstance(x, Node):
            return graph.view(x, dict(self.picks(x.axes, labels)))
        others = [
            axis for axis in graph.union(*(matrix.axes for matrix in x.terms)) if axis.name != x.axis.name
        ]
        if not others:
            raise Fault("picks from a matrix. Apply it first, as in (M @ x)[label].")
        picks, picked = self.picks(others, labels), Matrix(x.axis, {})
        for matrix, weight in x.terms.items():
            picked = picked.plus(Matrix(x.axis, {graph.view(matrix, dict(picks)): weight}))
        return picked

    def _comparison(self, sign: str, left: Tree, right: Tree) -> Node:
        named = [tree for tree in (left, right) if tree.kind == "name" and self._has_names(tree.value)]
        if not named:
            return graph.apply(sign, self.array(left), self.array(right))
        axis, other = self.axes[named[0].value], right if named[0] is left else left
        if other.kind == "number":  # a label such as "1"
            other = Tree("text", f"{other.value:.15g}")
        if sign not in ("==", "!=") or other.kind not in ("name", "text"):
            example = self.model.axes[axis.name][0]
            raise Fault(
                f"can compare {axis.name} only with a label, by == or !=, as in {axis.name} == '{example}'."
            )
        if len(named) == 1:
            test = graph.embed(graph.ONE, self.picks([axis], [other.value]))
            return test if sign == "==" else 1 - test
        # Two axes are compared by their labels' text.
        codes = {
            label: i
            for i, label in enumerate(sorted({*self.model.axes[left.value], *self.model.axes[right.value]}))
        }
        sides = (
            self._constant(
                f"{name} of {left.value} and {right.value}",
                self.axes[name],
                [*map(codes.get, self.model.axes[name])],
            )
            for name in (left.value, right.value)
        )
        return graph.apply(sign, *sides)

    def _has_names(self, name: str) -> bool:
        return name in self.axes and name not in self.model.bands

    def _call(self, name: str, keywords: tuple[str, ...], trees: tuple[Tree, ...]) -> Value:
        if name not in _ARGUMENTS:
            remedy = nearest(
                _OTHER_SPELLINGS.get(name, name), _ARGUMENTS, "If that is a product, put * before the (."
            )
            raise Fault(f"there is no function {name}. {remedy}")
        form = _ARGUMENTS[name]
        named = dict(pair for pair in zip(keywords, trees, strict=True) if pair[0])
        args = [tree for keyword, tree in zip(keywords, trees, strict=True) if not keyword]
        wanted = form.removesuffix(", ...").split(", ")
        args += [named.pop(keyword) for keyword in wanted[len(args) :] if keyword in named]
        window = [named.pop(end, None) for end in ("since", "until")] if name in AGGREGATES else []
        if named or len(args) < len(wanted) or (len(args) > len(wanted) and "..." not in form):
            extra = ", with since= and until= if need be" if window else ""
            raise Fault(f"gives {name} the wrong arguments. Write {name}({form}){extra}.")
        if name in AGGREGATES:
            return self._aggregate(name, args[0], *window)
        if name == "sum":
            return self._summed(self.array(args[0]), args[1:])
        if name in ("where", "pick"):
            return _chosen(name, self.array(args[0]), [self._branch(arg) for arg in args[1:]])
        return _function(name, [self.array(arg) for arg in args])

    def _branch(self, tree: Tree) -> Value:
        """Return a value that may not be taken, and so may be infinite or NaN."""
        self._branches += 1
        try:
            return self.value(tree)
        finally:
            self._branches -= 1

    def _summed(self, x: Node, trees: list[Tree]) -> Node:
        over = set()
        for tree in trees:
            if tree.kind not in ("name", "text") or tree.value not in self.axes:
                raise Fault("gives sum something that is no axis. Write sum(x, age); to add values, use +.")
            if self.axes[tree.value] not in x.axes:
                has = f"it has only {_named(x.axes)}" if x.axes else "it has none"
                raise Fault(f"sums over {tree.value}, which that value lacks: {has}. Leave {tree.value} out.")
            over.add(self.axes[tree.value])
        return graph.sum_to(x, set(x.axes) - over if over else ())

    def _aggregate(self, name: str, tree: Tree, since: Tree | None, until: Tree | None) -> Node:
        clock = self.model.clock
        self.within_aggregate += 1
        try:
            x = self.array(tree)
        finally:
            self.within_aggregate -= 1
        if x.reads & {*AGGREGATES}:
            raise Fault(f"has one of {', '.join(AGGREGATES)} within another. Take each by itself.")
        if name == "integral" and x.reads & {"new", "delayed", graph.R_EFF}:
            raise Fault(
                "integrates a series that is only reported. Use total(x) for that, or integrate the flow."
            )
        first, last = clock.start, clock.end
        if since:
            first = max(self._time(since), first)
        if until:
            last = min(self._time(until), last)
        if first > last or (name != "integral" and not clock.reported_within(first, last)):
            raise Fault("has no reported time from its since to its until. Widen them.")
        return Node(name, (x,), x.axes, (first, last))

    def _time(self, tree: Tree) -> float:
        self.within_aggregate += 1
        try:
            node = self.array(tree)
        finally:
            self.within_aggregate -= 1
        if node.op != "const":
            raise Fault("needs a number or a quoted date for since and until, as in since='2027-06-01'.")
        return float(node.data)


def _named(axes: Iterable[Axis]) -> str:
    return " and ".join(axis.name for axis in axes)


def _no_matrix(value: Value) -> Node:
    if isinstance(value, Matrix):
        raise Fault("has a matrix where an array is needed. Apply it first, as in M @ x.")
    return value


def _negated(x: Value) -> Value:
    return x.scaled(graph.lift(-1)) if isinstance(x, Matrix) else -x


def _sum(signs: tuple[str, ...], values: list[Value]) -> Value:
    if matrices := [value for value in values if isinstance(value, Matrix)]:
        total = Matrix(matrices[0].axis, {})
        for sign, value in zip(signs, values, strict=True):
            total = total.plus(value if sign == "+" else _negated(value))
        return total
    terms = {
        sign: [_no_matrix(x) for own, x in zip(signs, values, strict=True) if own == sign] for sign in "+-"
    }
    return graph.add_all(terms["+"]) - graph.add_all(terms["-"])


def _product(sign: str, left: Value, right: Value) -> Value:
    if sign == "@":
        if not isinstance(left, Matrix):
            raise Fault(
                'has no matrix before @. Write M @ x, where M has one axis twice: over = ["age", "age"].'
            )
        return left.times(_no_matrix(right))
    if isinstance(left, Matrix) and isinstance(right, Node) and sign != "**":
        return left.scaled(right if sign == "*" else 1 / right)
    if isinstance(right, Matrix) and isinstance(left, Node) and sign == "*":
        return right.scaled(left)
    return graph.apply(_OPERATORS[sign], _no_matrix(left), _no_matrix(right))


def _chosen(name: str, test: Node, values: list[Value]) -> Value:
    def either(test: Node, then: Value, otherwise: Value) -> Value:
        if isinstance(then, Matrix):
            return then.chosen(test, otherwise)
        return graph.where(test, then, _no_matrix(otherwise))

    if name == "where":
        return either(test, *values)
    # A `k` that is none of the positions gives NaN, and so is never passed over.
    last = values[-1]
    failure = graph.where(graph.apply("==", test, len(values) - 1), 1, graph.apply("sqrt", -1 - test * test))
    value = last.scaled(failure) if isinstance(last, Matrix) else last * failure
    for k in reversed(range(len(values) - 1)):
        value = either(graph.apply("==", test, k), values[k], value)
    return value


def _function(name: str, args: list[Node]) -> Node:
    x = args[0]
    if name == "allocate":
        if x.axes:
            raise Fault(f"allocates an amount that is an array over {_named(x.axes)}. Give it one number.")
        return graph.allocate(*args)
    if name == "new":
        if x.reads & {*graph.OVER_TIME, graph.R_EFF}:
            raise Fault(
                "takes new() of a series that is only reported. Give it a flow, as in new(infection)."
            )
        return Node(name, (x,), x.axes)
    if name == "delayed":
        if any(arg.axes or arg.reads - {PARAMETER} for arg in args[1:]):
            raise Fault("needs one number each for a delay's mean and sd. They may be parameters.")
        return Node(name, tuple(args), x.axes)
    return graph.apply(name, *args)
