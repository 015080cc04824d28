"""Draws a declared model's compartments as boxes, and its flows as arrows."""

import itertools
import unicodedata
from collections import defaultdict
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from .....model.language.flows import Move
from .....model.language.graph import STATE, Node
from .....model.language.system import System
from ....charts import layout
from ....charts.chart import BLACK, BLUE, GREEN, GREY, ORANGE, WIDTH, Chart, wrapped
from ....charts.layout import Edge, Layout, Route, Size, Slot
from ....common.formatting import some

MOST_COMPARTMENTS, MOST_ARROWS, MOST_NOTES = 30, 60, 12
NAME_SIZE, LABEL_SIZE = 11, 9  # points
ROOM = WIDTH - 0.15  # inches
LINE = 0.165  # the height of a line of a label, in inches
MARK = 0.2  # the room beside a box for a loop or a short arrow, in inches
FILL = "#E3F0F8"
Point = tuple[float, float]


class Arrow(NamedTuple):
    """The ends of the flows, or else of the transfers, that share an arrow. None is outside the model."""

    source: str | None
    target: str | None
    is_transfer: bool


class Sketch(NamedTuple):
    """What is to be drawn. Loops, and exits that many boxes share, are small marks that `notes` explain."""

    arrows: dict[Arrow, list[str]]  # the names of the flows along each
    loops: dict[str, bool]  # by compartment: whether only transfers move people within it
    exits: set[str]
    notes: list[str]
    drivers: list[tuple[str, Arrow]]  # a compartment, and an arrow of another population that it drives


def chart(system: System) -> Chart | None:
    """Return the diagram, or None if the model is too large to be read so."""
    model, sketch = system.declaration, _sketch(system)
    if len(model.compartments) > MOST_COMPARTMENTS or len(sketch.arrows) > MOST_ARROWS:
        return None
    boxes = {name: (_short(name), _short(", ".join(axes))) for name, axes in model.compartments.items()}
    numbers = {name: str(n) for n, name in enumerate([*model.flows, *model.transfers], 1)}
    for is_numbered in (False, True):
        labels = [
            ",".join(map(numbers.__getitem__, names)) if is_numbered else "\n".join(map(_short, names))
            for names in sketch.arrows.values()
        ]
        if placed := _lay_out(sketch, boxes, labels):
            break
    else:
        return None
    notes = "\n".join(wrapped(note, 60, 3) for note in sketch.notes)
    height = placed.height + (0.2 + _size(notes)[1] if notes else 0)

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = figure.subplots()
        axes.set(xlim=(-0.03, ROOM + 0.03), ylim=(height + 0.1, -0.05))
        axes.set_axis_off()
        for name, slot in placed.boxes.items():
            _draw_box(axes, slot, *boxes[name])
        _draw_marks(axes, sketch, placed)
        _draw_arrows(axes, sketch, placed, labels)
        axes.text(0, placed.height + 0.2, notes, size=LABEL_SIZE, va="top", in_layout=False)

    data = pd.DataFrame(
        {"number": int(numbers[move.name]), "flow": move.name}
        | {"from": move.source and move.source.text, "to": move.target and move.target.text}
        for move in _moves(system)
    )
    caption = _caption(system, sketch, is_numbered=is_numbered)
    return Chart("diagram", "Compartments and flows", caption, data, draw, height + 0.75)


def _moves(system: System) -> list[Move]:
    """Return the moves of flows and then of transfers, in the file's order."""
    model = system.declaration
    return [
        move
        for moves, names in ((system.moves, model.flows), (system.transfers, model.transfers))
        for move in sorted(moves, key=lambda move: list(names).index(move.name))
    ]


def _sketch(system: System) -> Sketch:
    model = system.declaration
    sketch = Sketch(defaultdict(list), {}, set(), [], [])
    noted: dict[str, list[str]] = defaultdict(list)  # the compartments that each note is of
    rates = []
    for n, move in enumerate(_moves(system)):
        source, target = (part.name if part else None for part in (move.source, move.target))
        is_transfer = n >= len(system.moves)
        flow = (model.transfers if is_transfer else model.flows)[move.name]
        if move.source and move.target and source == target:
            sketch.loops[move.source.name] = is_transfer and sketch.loops.get(move.source.name, True)
            how = f"to the next {move.along.name}, in" if move.along else "from"
            ends = move.source.text if move.along else f"{move.source.text} to {move.target.text}"
            noted[f"\N{CLOCKWISE OPEN CIRCLE ARROW} {move.name}: {how}"].append(ends)
        elif move.source and not target and len(flow.sources) > 2:
            sketch.exits.add(move.source.name)
            noted[f"\N{SOUTH WEST ARROW} {move.name}: from"].append(move.source.text)
        else:
            arrow = Arrow(source, target, is_transfer)
            if move.name not in sketch.arrows[arrow]:
                sketch.arrows[arrow].append(move.name)
            rates.append((arrow, move.amount))
    notes = [f"{opening} {some(ends, 8)}" for opening, ends in noted.items()]
    sketch.notes.extend(notes[:MOST_NOTES])
    if len(notes) > MOST_NOTES:
        sketch.notes.append("The table has more.")
    links = [(arrow.source, arrow.target) for arrow in sketch.arrows if arrow.source and arrow.target]
    group = layout.groups(list(model.compartments), links)
    for arrow, amount in rates:
        own = group[str(arrow.source or arrow.target)]
        others = [(name, arrow) for name in sorted(_drivers(amount)) if group[name] != own]
        sketch.drivers.extend(pair for pair in others if pair not in sketch.drivers)
    return sketch


def _drivers(amount: Node) -> set[str]:
    """Return the compartments that an amount depends on, but for those that it is only divided by."""
    seen, waiting = {amount}, [amount]
    while waiting:
        node = waiting.pop()
        fresh = {*(node.args[:1] if node.op == "div" else node.args)} - seen
        seen |= fresh
        waiting += fresh
    return {node.data[1] for node in seen if node.op == "leaf" and node.data[0] == STATE}


def _short(text: str) -> str:
    return text if len(text) <= 24 else f"{text[:14]}…{text[-9:]}"


def _size(text: str, points: float = LABEL_SIZE) -> Size:
    """Estimate the room for some text. It errs on the wide side, since a browser may use another font."""

    def ems(letter: str) -> float:
        is_wide = letter in "mwMW" or unicodedata.east_asian_width(letter) in "WF"
        return 1 if is_wide else 0.36 if letter in "ijlftr, " else 0.74 if letter.isupper() else 0.63

    lines = text.splitlines()
    return max((sum(map(ems, line)) for line in lines), default=0) * points / 72, LINE * len(lines)


def _box_size(name: str, axes: str) -> Size:
    return max(0.8, 0.2 + _size(name, NAME_SIZE)[0], 0.16 + _size(axes)[0]), 0.46 if axes else 0.34


def _lay_out(sketch: Sketch, boxes: dict[str, tuple[str, str]], labels: list[str]) -> Layout | None:
    sizes = {}
    for name, texts in boxes.items():
        width, height = _box_size(*texts)
        sizes[name] = width + 2 * MARK * (name in sketch.loops or name in sketch.exits), height
    edges = [
        Edge(arrow.source, arrow.target, _size(label))
        for arrow, label in zip(sketch.arrows, labels, strict=True)
    ]
    if placed := layout.lay_out(sizes, edges, ROOM):
        for name, slot in placed.boxes.items():
            slot.width = _box_size(*boxes[name])[0]
    return placed


def _draw_box(axes: Axes, slot: Slot, name: str, over: str) -> None:
    corner = slot.x - slot.width / 2, slot.y - slot.height / 2
    shape = "round,pad=0,rounding_size=0.06"
    axes.add_patch(FancyBboxPatch(corner, slot.width, slot.height, shape, fc=FILL, ec=BLUE, zorder=3))
    _text(axes, (slot.x, slot.y - (0.08 if over else 0)), name, size=NAME_SIZE)
    _text(axes, (slot.x, slot.y + 0.115), over, color="#444444")


def _text(axes: Axes, at: Point, text: str, size: float = LABEL_SIZE, **style: Any) -> None:
    axes.text(*at, text, size=size, ha="center", va="center", zorder=4, in_layout=False, **style)


def _arrow(axes: Axes, curves: list[Point], *, is_transfer: bool = False, **style: Any) -> None:
    """Draw an arrow along Bezier curves: a first point, and then three for each curve."""
    path = Path(curves, [Path.MOVETO, *[Path.CURVE4] * (len(curves) - 1)])
    style = {"color": ORANGE, "linestyle": (0, (3, 1.5))} if is_transfer else {"color": BLACK} | style
    axes.add_patch(FancyArrowPatch(path=path, arrowstyle="-", linewidth=1, zorder=2, **style))
    # The head is drawn apart, so that it is solid and points along the last tangent.
    (x0, y0), (x1, y1) = curves[-2:]
    head: Any = {"arrowstyle": "-|>", "mutation_scale": 13, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
    tail = x1 - 0.1 * (x1 - x0), y1 - 0.1 * (y1 - y0)
    axes.add_patch(FancyArrowPatch(tail, (x1, y1), color=style["color"], zorder=4, **head))


def _straight(start: Point, end: Point) -> list[Point]:
    return [start, start, end]


def _draw_marks(axes: Axes, sketch: Sketch, placed: Layout) -> None:
    for name, slot in placed.boxes.items():
        left, right, y = slot.x - slot.width / 2, slot.x + slot.width / 2, slot.y
        if name in sketch.loops:
            reach = right + 1.3 * MARK
            loop = [(right, y - 0.08), (reach, y - 0.2), (reach, y + 0.2), (right, y + 0.08)]
            _arrow(axes, loop, is_transfer=sketch.loops[name], color=GREY)
        if name in sketch.exits:
            _arrow(axes, [(left, y), *_straight((left, y), (left - MARK, y + MARK))], color=GREY)


def _ports(placed: Layout) -> dict[tuple[int, Slot], float]:
    """Return the x at which each route meets each of its boxes. They are spread out, and do not cross."""
    sides = defaultdict(list)
    for n, (slots, _) in enumerate(placed.routes):
        for end, beside in (slots[:2], slots[:-3:-1]):
            sides[end, beside.layer].append((beside.x, n))
    ports: dict[tuple[int, Slot], float] = {}
    for (end, _), lines in sides.items():
        lines.sort()
        gap, reach = min(0.2, end.width / len(lines)), end.width / 2 - 0.08
        # The line that is most nearly upright is kept so, and the others are set beside it.
        first = min(range(len(lines)), key=lambda i: abs(lines[i][0] - end.x))
        middle = lines[first][0] if abs(lines[first][0] - end.x) < 0.02 else end.x
        offsets = [middle - end.x + gap * (i - first) for i in range(len(lines))]
        if len(lines) > 1 and max(map(abs, offsets)) > reach:
            offsets = [reach * (2 * i / (len(lines) - 1) - 1) for i in range(len(lines))]
        ports |= {(n, end): end.x + offset for (_, n), offset in zip(lines, offsets, strict=True)}
    return ports


def _curves(route: Route, xs: list[float]) -> list[Point]:
    """Return a line that is upright within each layer, and bends between them."""
    slots = route.slots
    sign = 1 if slots[0].layer < slots[-1].layer else -1
    points = [(xs[0], slots[0].y + sign * slots[0].height / 2)]
    for (upper, x0), (lower, x1) in itertools.pairwise(zip(slots, xs, strict=True)):
        y0, y1 = upper.y + sign * upper.depth / 2, lower.y - sign * lower.depth / 2
        middle = (y0 + y1) / 2
        points += [*_straight(points[-1], (x0, y0)), (x0, middle), ((x0 + 3 * x1) / 4, middle), (x1, y1)]
        if lower is not slots[-1]:
            points[-2] = x1, middle
    if slots[-1].height < slots[-1].depth:
        points += _straight(points[-1], (xs[-1], slots[-1].y - sign * slots[-1].height / 2))
    return points


def _draw_arrows(axes: Axes, sketch: Sketch, placed: Layout, labels: list[str]) -> None:
    ports = _ports(placed)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
    for n, (arrow, route, label) in enumerate(zip(sketch.arrows, placed.routes, labels, strict=True)):
        xs = [ports.get((n, slot), slot.x) for slot in route.slots]
        _arrow(axes, _curves(route, xs), is_transfer=arrow.is_transfer)
        _text(axes, (route.label.x, route.label.y), label, bbox=backing)
    for name, arrow in sketch.drivers:
        box, driven = placed.boxes[name], placed.routes[list(sketch.arrows).index(arrow)].label
        side = 1 if driven.x > box.x else -1
        start, end = (box.x + side * box.width / 2, box.y), (driven.x - side * (driven.width / 2), driven.y)
        middle = (start[0] + end[0]) / 2
        _arrow(axes, [start, (middle, start[1]), (middle, end[1]), end], color=GREEN, linestyle=":")


def _caption(system: System, sketch: Sketch, *, is_numbered: bool) -> str:
    sentences = ["Each box is a compartment, and each arrow a flow."]
    if any(system.declaration.compartments.values()):
        sentences.append("A box is split by the axes under its name, and a flow may be of only a part of it.")
    if is_numbered:
        sentences.append("The numbers are those in the table of flows.")
    if system.transfers:
        sentences.append("Dashed arrows are transfers, which happen at set times.")
    if sketch.drivers:
        sentences.append(
            "A dotted arrow moves nobody: it joins a box to a flow of another population that depends on it."
        )
    return " ".join(sentences)
