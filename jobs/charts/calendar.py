"""Draws a schedule as a calendar: a panel for each measure, on one axis of time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ...model.language.declaration import Clock
from ..results.calendar import Calendar, Measure
from .axes import compact, time_axis
from .chart import BLUE, COLOUR_MAP, GREY, Chart, wrapped
from .words import capital

MOST_HEIGHT = 6.5  # inches, of one chart's panels
MOST_LABELS = 20  # of a measure's rows
ROW, STRIP, HEADING = 0.23, 0.7, 0.36  # heights in inches
DIGIT, ROOM = 0.08, 3.7  # the width of a digit, and about that of the axis of time, in inches


def on_the_calendar(clock: Clock, times: Any) -> Any:
    """Return times as dates, to the second, if the model has dates."""
    times = np.asarray(times, dtype=float)
    if not clock.origin:
        return times
    return np.datetime64(clock.origin, "s") + np.round(86400 * times).astype("timedelta64[s]")


def charts(calendar: Calendar, plan: Mapping[str, float], name: str, title: str) -> list[Chart]:
    """Chart the measures that differ over time or by label. One number for the whole run needs no chart."""
    clock, measures, headings = calendar.clock, {}, {}
    for measure in calendar.measures:
        if len(measure.labels) > 1 or measure.edges != [clock.start, clock.end]:
            heading = capital(measure.name.replace("_", " ").strip() or measure.name)
            headings[measure.name] = heading = measure.name if heading in measures else heading
            measures[heading] = measure
    if not measures:
        return []
    stages = pd.DataFrame(row for row in calendar.records(plan) if row["measure"] in headings)
    times = {end: on_the_calendar(clock, stages[end]) for end in ("since", "until")}
    span = on_the_calendar(clock, [clock.start, clock.end])
    return _in_parts(
        name, title, stages.assign(measure=stages.measure.map(headings), **times), measures, span, clock.unit
    )


def _in_parts(
    name: str, title: str, stages: pd.DataFrame, measures: Mapping[str, Measure], span: Any, unit: str
) -> list[Chart]:
    """Chart a schedule, in as many parts as it needs.

    `stages` has the columns `measure`, `label`, `since`, `until` and `value`, with a row for each stage of
    each label, such as an age. Its times, and the two of `span`, are dates or else numbers of `unit`.
    """
    heights = {
        str(measure): STRIP if count == 1 else ROW * min(count, MOST_LABELS)
        for measure, count in stages.groupby("measure", sort=False).label.nunique().items()
    }
    parts: list[list[str]] = [[]]
    for measure in heights:
        if parts[-1] and sum(heights[each] + HEADING for each in [*parts[-1], measure]) > MOST_HEIGHT:
            parts.append([])
        parts[-1].append(measure)

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        drawn = dict(list(data.groupby("measure", sort=False)))
        ratios = [heights[measure] for measure in drawn]
        panels = figure.subplots(len(drawn), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
        time_axis(panels[-1], span, unit)
        for axes, (measure, rows) in zip(panels, drawn.items(), strict=True):
            scale = measures[measure]
            heading = f"{wrapped(measure, 30, 1)} (usually {compact(scale.usual)})"
            axes.set_title(heading, loc="left", size=10.5)
            (_draw_steps if rows.label.nunique() == 1 else _draw_cells)(axes, rows, scale)

    found = []
    for n, part in enumerate(filter(None, parts), 1):
        data = stages[stages.measure.isin(part)]
        caption = "Each scale spans the values that could be chosen."
        since, until = data.groupby("measure").since.min().max(), data.groupby("measure").until.max().min()
        if max(since - span[0], span[1] - until) > (span[1] - span[0]) / 100:
            caption += " Where a panel is hatched, that measure has its usual value."
        height = 1.05 + sum(heights[measure] + HEADING for measure in part)
        names = (name, title) if len(parts) == 1 else (f"{name}_{n}", f"{title}, part {n}")
        found.append(Chart(*names, caption, data, draw, height))
    return found


def _edges(axes: Axes, rows: pd.DataFrame) -> Any:
    """Return the edges of one label's stages along x, and hatch the time before and after them."""
    edges = np.append(rows.since.to_numpy(), rows.until.to_numpy()[-1])
    edges = dates.date2num(edges) if edges.dtype.kind == "M" else edges
    first, last = axes.get_xlim()
    for since, until in ((first, edges[0]), (edges[-1], last)):
        if since < until:
            axes.axvspan(since, until, facecolor="none", edgecolor="#CCCCCC", hatch="////", linewidth=0)
    return edges


def _texts(axes: Axes, edges: Any, values: Any, scale: Measure) -> Any:
    """Return the values as text, to about a hundredth of their range, or None if most stages lack room."""
    digits = max(0, 1 - int(np.floor(np.log10(0.999 * (scale.high - scale.low)))))
    texts = [f"{round(value, digits) + 0:.12g}" for value in values.flat]
    width = ROOM * np.median(np.diff(edges)) / np.ptp(axes.get_xlim())
    if DIGIT * max(map(len, texts)) > width:
        texts = [text[1:] if text.startswith("0.") else text for text in texts]
    longest = max(len(text) - 0.5 * text.count(".") for text in texts)
    return np.reshape(texts, values.shape) if DIGIT * longest <= width else None


def _write(axes: Axes, since: float, until: float, y: float, text: str, **style: Any) -> None:
    if DIGIT * (len(text) - 1) <= ROOM * (until - since) / np.ptp(axes.get_xlim()):
        axes.text((since + until) / 2, y, text, size=9, ha="center", in_layout=False, **style)


def _draw_steps(axes: Axes, rows: pd.DataFrame, scale: Measure) -> None:
    edges, values = _edges(axes, rows), rows.value.to_numpy()
    low, high = min(scale.low, values.min()), max(scale.high, values.max())
    margin = 0.08 * (high - low)
    if low <= scale.usual <= high:  # what is shaded is then the departure from the usual
        axes.stairs(values, edges, baseline=scale.usual, fill=True, color=BLUE, alpha=0.22, linewidth=0)
        axes.axhline(scale.usual, color=GREY, linewidth=0.6)
    axes.stairs(values, edges, baseline=None, color=BLUE, linewidth=1.6)
    axes.set_yticks([low, high], [compact(low), compact(high)], fontsize=9.5)
    axes.set_ylim(low - margin, high + margin)
    if (texts := _texts(axes, edges, values, scale)) is not None:
        for i, value in enumerate(values):
            is_high = value > (low + high) / 2
            y, side = (value - margin, "top") if is_high else (value + margin / 2, "bottom")
            _write(axes, edges[i], edges[i + 1], y, texts[i], va=side)


def _draw_cells(axes: Axes, rows: pd.DataFrame, scale: Measure) -> None:
    labels = list(rows.label.unique())
    edges = _edges(axes, rows[rows.label == labels[0]])
    values = np.array([each.value for _, each in rows.groupby("label", sort=False)])
    shade = Normalize(min(scale.low, values.min()), max(scale.high, values.max()))
    texts = _texts(axes, edges, values, scale) if len(labels) <= MOST_LABELS else None
    style: dict[str, Any] = (
        {"rasterized": True} if texts is None else {"edgecolor": "white", "linewidth": 0.5}
    )
    tops = np.arange(len(labels) + 1) - 0.5
    cells = axes.pcolormesh(edges, tops, values, cmap=colormaps[COLOUR_MAP], norm=shade, **style)
    every = -(-len(labels) // MOST_LABELS)
    axes.set_yticks(
        range(0, len(labels), every), [wrapped(each, 14, 1) for each in labels[::every]], size=9.5
    )
    axes.set_ylim(tops[-1], tops[0])
    if texts is None:
        axes.figure.colorbar(
            cells,
            ax=axes,
            format=FuncFormatter(compact),
            aspect=ROW * min(len(labels), MOST_LABELS) / 0.1,
            pad=0.02,
        )
        return
    for (row, i), text in np.ndenumerate(texts):
        colour = "white" if shade(values[row, i]) < 0.5 else "black"
        _write(axes, edges[i], edges[i + 1], row, str(text), va="center", color=colour)
