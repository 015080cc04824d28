"""Lays out a directed graph from the top down, by Sugiyama's method: layers, their order, and then places.

Boxes are on the even layers, and arrows' labels on the odd ones, so that nothing overlaps. Sizes are inches.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

Size = tuple[float, float]  # width and height
ACROSS, DOWN = 0.14, 0.26  # the gaps between neighbours in a layer, and between layers
SWEEPS = 12


class Edge(NamedTuple):
    """An arrow between two named boxes. An end that is None is its label, as for people who enter."""

    source: str | None
    target: str | None
    label: Size


@dataclass(eq=False)
class Slot:
    """The room for a box, a label or a passing line. `x` and `y` are its middle, with y running down."""

    layer: int
    group: int  # boxes that no arrows join are in different groups, which stand side by side
    width: float = 0.0
    height: float = 0.0
    x: float = 0.0
    y: float = 0.0
    depth: float = 0.0  # the height of its layer


class Route(NamedTuple):
    """The slots through which an arrow runs, from its tail to its head, and the one that has its label."""

    slots: list[Slot]
    label: Slot


class Layout(NamedTuple):
    """Where each box is, and each edge's route, in the order given."""

    boxes: dict[str, Slot]
    routes: list[Route]
    height: float


def lay_out(sizes: Mapping[str, Size], edges: Sequence[Edge], width: float) -> Layout | None:
    """Place boxes of these sizes and the edges between them, or return None if `width` is too little."""
    links = [(edge.source, edge.target) for edge in edges if edge.source and edge.target]
    ranks, group = _ranks(list(sizes), links), groups(list(sizes), links)
    boxes = {name: Slot(2 * ranks[name], group[name], *size) for name, size in sizes.items()}
    layers: dict[int, list[Slot]] = defaultdict(list)
    for box in boxes.values():
        layers[box.layer].append(box)
    chains = [_chain(edge, boxes) for edge in edges]
    routes = {}
    for i in sorted(range(len(edges)), key=lambda i: len(chains[i])):  # a long arrow has a choice of layers
        between = [slot for slot in chains[i] if slot not in boxes.values()]
        label = min((slot for slot in between if slot.layer % 2), key=lambda slot: _width(layers[slot.layer]))
        label.width, label.height = edges[i].label
        routes[i] = Route(chains[i], label)
        for slot in between:
            layers[slot.layer].append(slot)
    rows = [layers[layer] for layer in sorted(layers)]
    if max(map(_width, rows)) > width:
        return None
    steps = [step for chain in chains for step in itertools.pairwise(chain)]
    rows = _untangled(rows, [(a, b) if a.layer < b.layer else (b, a) for a, b in steps])
    _place(rows, chains, width)
    top = 0.0
    for row in rows:
        depth = max(slot.height for slot in row)
        for slot in row:
            slot.y, slot.depth = top + depth / 2, depth
        top += depth + DOWN
    return Layout(boxes, [routes[i] for i in range(len(edges))], top - DOWN)


def groups(names: Sequence[str], links: Sequence[tuple[str, str]]) -> dict[str, int]:
    """Return a number for each name, which is the same for all that the links join."""
    group = {name: n for n, name in enumerate(names)}
    for link in links:
        kept, merged = sorted(group[end] for end in link)
        group = {name: kept if n == merged else n for name, n in group.items()}
    return group


def _ranks(names: list[str], links: list[tuple[str, str]]) -> dict[str, int]:
    """Return each box's row. Every arrow points down, but for those that close a cycle."""
    finished: list[str] = []
    seen = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for other in names:
                if (name, other) in links:
                    visit(other)
            finished.append(name)

    targets = {target for _, target in links}
    for name in sorted(names, key=targets.__contains__):
        visit(name)
    downward = [sorted(link, key=finished.index, reverse=True) for link in links]
    ranks: dict[str, int] = {}
    for name in reversed(finished):
        ranks[name] = max((ranks[upper] + 1 for upper, lower in downward if lower == name), default=0)
    for name in names:
        if not ranks[name]:  # a source sits just above what it feeds
            ranks[name] = min((ranks[lower] - 1 for upper, lower in downward if upper == name), default=0)
    return ranks


def _chain(edge: Edge, boxes: Mapping[str, Slot]) -> list[Slot]:
    if edge.source is None:
        box = boxes[str(edge.target)]
        return [Slot(box.layer - 1, box.group), box]
    box = boxes[edge.source]
    if edge.target is None:
        return [box, Slot(box.layer + 1, box.group)]
    last = boxes[edge.target]
    step = 1 if last.layer > box.layer else -1
    return [box, *(Slot(layer, box.group) for layer in range(box.layer + step, last.layer, step)), last]


def _width(row: list[Slot]) -> float:
    return sum(slot.width + ACROSS for slot in row) - ACROSS


def _untangled(rows: list[list[Slot]], steps: list[tuple[Slot, Slot]]) -> list[list[Slot]]:
    """Order each row so that few lines cross: by its neighbours' mean place, from several shuffles."""
    neighbours: tuple[dict[Slot, list[Slot]], ...] = defaultdict(list), defaultdict(list)
    by_layer = defaultdict(list)
    for upper, lower in steps:
        neighbours[0][lower].append(upper)
        neighbours[1][upper].append(lower)
        by_layer[upper.layer].append((upper, lower))

    def crossings(order: list[list[Slot]]) -> int:
        at = {slot: i for row in order for i, slot in enumerate(row)}
        pairs = (pair for each in by_layer.values() for pair in itertools.combinations(each, 2))
        return sum((at[a] - at[c]) * (at[b] - at[d]) < 0 for (a, b), (c, d) in pairs)

    random, tried = np.random.default_rng(0), []
    for attempt in range(SWEEPS):
        order = [[row[i] for i in random.permutation(len(row))] if attempt else row[:] for row in rows]
        at = {slot: float(i) for row in order for i, slot in enumerate(row)}
        for sweep in range(4):
            near = neighbours[sweep % 2]
            for row in order[:: -1 if sweep % 2 else 1]:
                at |= {
                    slot: sum(map(at.__getitem__, near[slot])) / len(near[slot]) for slot in row if near[slot]
                }
                row.sort(key=lambda slot: (slot.group, at[slot]))
                at |= {slot: i for i, slot in enumerate(row)}
            tried.append([row[:] for row in order])
    return min(tried, key=crossings)


def _place(rows: list[list[Slot]], chains: list[list[Slot]], width: float) -> None:
    """Set each slot's x so that arrows are as upright as can be, the short ones first: a linear programme."""
    slots = [slot for row in rows for slot in row]
    index = {slot: i for i, slot in enumerate(slots)}
    steps = [(a, b, chain) for chain in chains for a, b in itertools.pairwise(chain)]
    neighbours = [pair for row in rows for pair in itertools.pairwise(row)]
    spare = min((width - _width(row)) / max(len(row) - 1, 1) for row in rows)
    matrix = sparse.lil_array((2 * len(steps) + len(neighbours), len(slots) + len(steps)))
    most, costs = [0.0] * 2 * len(steps), [0.0] * len(slots)
    for k, (a, b, chain) in enumerate(steps):  # the unknown after the slots' is the step's sideways reach
        for line, sign in enumerate((1, -1), 2 * k):
            matrix[line, [index[a], index[b], len(slots) + k]] = sign, -sign, -1
        is_inner = a is not chain[0] and b is not chain[-1]
        costs.append(4 if is_inner else 3 if len(chain) == 3 and chain[0].layer < chain[2].layer else 1)
    for line, (a, b) in enumerate(neighbours, 2 * len(steps)):
        matrix[line, [index[a], index[b]]] = 1, -1
        gap = ACROSS + min(0.99 * spare, 0.1 if a.group == b.group else 0.9)
        most.append(-(a.width + b.width) / 2 - gap)
    bounds = [(slot.width / 2, width - slot.width / 2) for slot in slots] + [(0, width)] * len(steps)
    x = linprog(costs, matrix, most, bounds=bounds).x if most else [width / 2] * len(slots)
    left = min(x[i] - slot.width / 2 for slot, i in index.items())
    right = max(x[i] + slot.width / 2 for slot, i in index.items())
    for slot, i in index.items():
        slot.x = x[i] + (width - left - right) / 2
