"""Emits procedures as LLVM vector code.

A small nest is unrolled, and hands its values on in registers. A large one is a loop, and stores them, so the
code's length has a bound that does not depend on the axes.
"""

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from ..language.graph import ITERATE, Axes, Axis, Node, leaf, size_of
from .instructions import Function, Index, Value, constant
from .layout import SCRATCH, WIDTH, Place, Region, lanes
from .nests import REDUCTIONS, Nest, Procedure, nests_of

At = Mapping[Axis, Index]  # an element; on the axis of the lanes, the first of a vector
# The most operations that are unrolled in a nest and in a procedure, by whether that runs at every step.
_UNROLLED = {True: (1200, 4000), False: (100, 1000)}
_JAMMED = 64  # the most operations in a loop's body that is repeated
_IDENTITIES = {"add": 0.0, "max": -math.inf}
_CHAINS = 8  # independent sums that keep a core's multiply-add units busy


def emit(procedures: Mapping[str, Procedure]) -> tuple[str, int]:
    """Return a module with a function for each procedure, and the doubles of scratch that they need."""
    emitters = [_Emitter(name, procedure) for name, procedure in procedures.items()]
    declarations = {line: None for emitter in emitters for line in emitter.code.declarations}
    functions = [emitter.code.text(emitter.loaded) for emitter in emitters]
    scratch = max((emitter.scratch.size for emitter in emitters), default=WIDTH)
    return "\n".join([*declarations, *functions]), scratch


def _lane_axis(axes: Axes) -> Axis | None:
    return axes[-1] if axes and axes[-1].size > 1 else None


def _ranges(axes: Axes, lane: Axis | None) -> dict[Axis, range]:
    return {axis: range(0, axis.size, lanes(axis) if axis == lane else 1) for axis in axes}


def _key(node: Node, at: At, lane: Axis | None) -> tuple[Node, Axis | None, tuple[Index, ...]]:
    return node, lane, tuple(at[axis] for axis in node.axes)


class _Emitter:
    """Writes one procedure. A node's store to scratch is kept only if the node is `loaded` from there."""

    def __init__(self, name: str, procedure: Procedure) -> None:
        self.code, self.scratch = Function(name), Region(SCRATCH)
        self.loaded: set[Node] = set()
        self._places: dict[Node, Place] = {}
        self._shared: set[Node] = set()
        self._clears_padding = procedure.clears_padding
        self._most, self._left = _UNROLLED[procedure.is_hot]
        self._nests(nests_of(procedure.stores))

    def _nests(self, nests: list[Nest]) -> None:
        unrolled = set()
        self._shared.update(node for nest in nests for node in nest.shared)
        for cost, i in sorted((nest.iterations * len(nest.nodes), i) for i, nest in enumerate(nests)):
            if cost <= min(self._most, self._left) or nests[i].iterations == 1:
                self._left -= cost
                unrolled.add(i)
        for i, nest in enumerate(nests):
            if nest.nodes[0].op == "fixed_point":
                self._fixed_point(nest)
            elif i in unrolled:
                self._unrolled(nest)
            else:
                self._looped(nest)

    def _fixed_point(self, nest: Nest) -> None:
        (node,) = nest.nodes
        with self.code.while_rising() as guesses:
            self._keep(leaf(ITERATE, "level"), {}, None, guesses[0])
            self._nests(nest.body)
            guesses.append(self._fetch(node.args[0], {}, None))
        self._keep(node, {}, None, guesses[0])

    def _unrolled(self, nest: Nest) -> None:
        code, lane = self.code, _lane_axis(nest.axes)
        reductions = [node for node in nest.nodes if node.op in REDUCTIONS]
        results = sum(
            Nest(node.axes).iterations if lane in node.axes else size_of(node.axes) for node in reductions
        )
        chains = min(max(_CHAINS // max(results, 1), 1), 4)
        partial: dict[tuple[Node, tuple[Index, ...]], list[Value]] = defaultdict(list)
        for indices in itertools.product(*_ranges(nest.axes, lane).values()):
            at = dict(zip(nest.axes, indices, strict=True))
            for node, term in self._body(nest, at):
                sums = partial[node, tuple(at[axis] for axis in node.axes)]
                sums.append(self._combined(node, [sums.pop(0), term]) if len(sums) == chains else term)
        for (node, kept), sums in partial.items():
            total, at_kept = self._combined(node, sums), dict(zip(node.axes, kept, strict=True))
            if lane in node.axes:
                self._keep(node, at_kept, lane, total)
            else:
                self._keep(node, at_kept, None, code.across(REDUCTIONS[node.op], total))

    def _looped(self, nest: Nest) -> None:
        code, lane = self.code, _lane_axis(nest.axes)
        assert lane
        lanewise, sums = Axis(lanes(lane), ""), {}
        for node in (node for node in nest.nodes if node.op in REDUCTIONS):
            # A sum over the lanes' axis is kept lane by lane until the end.
            sums[node] = self._place(node) if lane in node.axes else self.scratch.add((*node.axes, lanewise))
            with code.loop(range(0, sums[node].size, lanewise.size)) as i:
                flat = sums[node]._replace(axes=(Axis(sums[node].size, ""),))
                code.store(flat, [i], constant(_IDENTITIES[REDUCTIONS[node.op]], lanewise.size))
        # Several labels of the axis that is most summed over are taken at once, to spare the sums' stores.
        jammed = max(nest.axes, key=lambda axis: sum(axis not in node.axes for node in sums))
        span = lanewise.size if jammed == lane else 1
        count = math.ceil(jammed.size / span)
        together = min(max(_JAMMED // len(nest.nodes), 1), _CHAINS, count) if sums else 1
        rest = count % together
        for first, end, size in ((0, count - rest, together), (count - rest, count, rest))[
            : 2 if rest else 1
        ]:
            ranges = _ranges(nest.axes, lane) | {jammed: range(first * span, end * span, size * span)}
            with self._loops(ranges) as at:
                totals: dict[tuple[Node, tuple[Index, ...]], Value] = {}
                for i in range(size):
                    here = {**at, jammed: code.index(at[jammed], plus=i * span)}
                    for node, term in self._body(nest, here):
                        key = node, tuple(here.get(axis, 0) for axis in sums[node].axes)
                        before = totals.get(key) or code.load(sums[node], key[1], term.width)
                        totals[key] = self._combined(node, [before, term])
                for (node, indices), total in totals.items():
                    code.store(sums[node], indices, total)
        for node in (node for node in sums if lane not in node.axes):
            with self._loops(_ranges(node.axes, None)) as at:
                total = code.load(sums[node], [*at.values(), 0], lanewise.size)
                code.store(self._place(node), [*at.values()], code.across(REDUCTIONS[node.op], total))

    @contextlib.contextmanager
    def _loops(self, ranges: Mapping[Axis, range]) -> Iterator[At]:
        with contextlib.ExitStack() as stack:
            yield {axis: stack.enter_context(self.code.loop(indices)) for axis, indices in ranges.items()}

    def _body(self, nest: Nest, at: At) -> Iterator[tuple[Node, Value]]:
        """Work out a nest's nodes for one vector, and yield each reduction with its term."""
        code, lane = self.code, _lane_axis(nest.axes)
        first, used = at[lane] if lane else 0, lanes(lane) if lane else 1
        if lane and isinstance(first, int):
            used = min(used, lane.size - first)
        for node in nest.nodes:
            args = [self._fetch(arg, at, lane) for arg in node.args]
            if node.op in REDUCTIONS:
                is_masked = lane not in node.axes
                yield node, self._masked(args[0], first, lane, REDUCTIONS[node.op]) if is_masked else args[0]
            elif node.op == "store":
                value = self._masked(args[0], first, lane) if self._clears_padding else args[0]
                code.store(node.data, [at[axis] for axis in node.axes], value)
            else:
                self._keep(node, at, lane, code.apply(node.op, args, used))

    def _masked(self, x: Value, first: Index, lane: Axis | None, op: str = "add") -> Value:
        if not lane or not lane.size % x.width:
            return x
        is_used = self.code.within(first, x.width, range(lane.size))
        return self.code.select(is_used, x, constant(_IDENTITIES[op], x.width))

    def _combined(self, reduction: Node, terms: Sequence[Value]) -> Value:
        if len(terms) == 1:
            return terms[0]
        halves = terms[: len(terms) // 2], terms[len(terms) // 2 :]
        args = [self._combined(reduction, half) for half in halves]
        return self.code.apply(REDUCTIONS[reduction.op], args, terms[0].width)

    def _place(self, node: Node) -> Place:
        if node not in self._places:
            self._places[node] = self.scratch.add(node.axes)
        return self._places[node]

    def _keep(self, node: Node, at: At, lane: Axis | None, value: Value) -> None:
        self.code.known[_key(node, at, lane)] = value
        if node in self._shared:
            self.code.store(self._place(node), [at[axis] for axis in node.axes], value, key=node)

    def _fetch(self, node: Node, at: At, lane: Axis | None) -> Value:
        """Return an element of a node, or with a `lane`, a vector of them along that axis."""
        code, width = self.code, lanes(lane) if lane else 1
        if node.op == "const":
            return constant(node.data, width)
        if lane and lane not in node.axes:
            return code.splat(self._fetch(node, at, None), width)
        if (key := _key(node, at, lane)) not in code.known:
            reader = {
                "broadcast": self._broadcast,
                "view": self._view,
                "embed": self._embed,
                "shift": self._shift,
            }
            code.known[key] = reader.get(node.op, self._stored)(node, at, lane)
        return code.known[key]

    def _broadcast(self, node: Node, at: At, lane: Axis | None) -> Value:
        return self._fetch(node.args[0], at, lane)

    def _view(self, node: Node, at: At, lane: Axis | None) -> Value:
        changes = dict(zip(node.args[0].axes, node.data, strict=True))
        inner = {old: at[new] if isinstance(new, Axis) else new for old, new in changes.items()}
        return self._fetch(
            node.args[0], inner, next((old for old, new in changes.items() if new == lane), None)
        )

    def _embed(self, node: Node, at: At, lane: Axis | None) -> Value:
        (axis, position), width = node.data, lanes(lane) if lane else 1
        is_there = self.code.within(at[axis], width if axis == lane else 1, range(position, position + 1))
        if is_there is False:
            return constant(0, width)
        return self.code.select(is_there, self._fetch(node.args[0], at, lane), constant(0, width))

    def _shift(self, node: Node, at: At, lane: Axis | None) -> Value:
        code, (axis, by), (x,) = self.code, node.data, node.args
        span = lanes(axis) if axis == lane else 1
        source = code.clamped(code.index(at[axis], plus=-by * span), axis.size)
        moved = self._fetch(x, {**at, axis: source}, lane)
        if axis == lane:
            pair = (moved, self._fetch(x, at, lane))[::by]
            start = span - 1 if by == 1 else 1
            moved = code.shuffle(pair[0], pair[1], range(start, start + span))
        return code.select(
            code.within(at[axis], span, range(by, axis.size + by)), moved, constant(0, moved.width)
        )

    def _stored(self, node: Node, at: At, lane: Axis | None) -> Value:
        code, last = self.code, _lane_axis(node.axes)
        is_scalars = lane and _key(node, at, None) in code.known and node.op != "load"
        if lane and (lane != last or is_scalars):
            first = at[lane]
            count = min(lanes(lane), lane.size - first) if isinstance(first, int) else lanes(lane)
            indices = [code.clamped(code.index(first, plus=i), lane.size) for i in range(count)]
            return code.vector([self._fetch(node, {**at, lane: i}, None) for i in indices], lanes(lane))
        if node.op != "load" and not lane and last and isinstance(i := at[last], int):
            whole = code.known.get(_key(node, {**at, last: i - i % lanes(last)}, last))
            if whole:
                return code.lane(whole, i % lanes(last))
        if node.op != "load":
            self.loaded.add(node)
        place = node.data if node.op == "load" else self._place(node)
        return code.load(place, [at[axis] for axis in node.axes], lanes(lane) if lane else 1)
