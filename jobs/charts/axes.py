"""Lays out and labels a figure's axes, and draws the marks that many charts share."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .chart import BLUE, COLOUR_MAP, COLOURS, PURPLE, wrapped

DASHES = ("-", "--", "-.", ":")


def panel(figure: Figure, xlabel: str, ylabel: str, *, share: bool = False) -> Axes:
    """Add one labelled pair of axes. If `share`, y is shown in per cent."""
    axes = figure.subplots()
    axes.set(xlabel=wrapped(xlabel, 46), ylabel=wrapped(ylabel, 28))
    axes.grid(axis="y")
    axes.yaxis.set_major_formatter(percent if share else compact)
    axes.xaxis.set_major_formatter(compact)
    axes.locator_params(nbins=5)
    return axes


def time_panel(figure: Figure, days: Any, ylabel: str, *, share: bool = False) -> Axes:
    """Add a panel whose x axis has dates, and spans `days`."""
    axes = panel(figure, "", ylabel, share=share)
    axes.set_xlim(days.min(), days.max())
    date_ticks(axes.xaxis, 6)
    return axes


def time_axis(axes: Axes, times: Any, unit: str = "", ticks: int = 6) -> None:
    """Make the x axis span `times`, which are dates or else numbers of `unit`, with about so many ticks."""
    axes.set_xlim(times.min(), times.max())
    if times.dtype.kind == "M":
        date_ticks(axes.xaxis, ticks)
        return
    axes.set_xlabel(wrapped(unit, 46))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.10g}")  # a year has no comma


def row_panel(figure: Figure, xlabel: str, names: Sequence[str], width: int = 20) -> Axes:
    """Add a panel with a labelled row for each name, at y = 0, 1, ... from the top down."""
    axes = panel(figure, xlabel, "")
    label_rows(axes, names, width)
    axes.grid(axis="x")
    return axes


def date_ticks(axis: Any, most: int) -> None:
    """Put about `most` ticks on a date axis, by day, month or year as suits its span."""
    span = abs(np.ptp(axis.get_view_interval()))
    if span > 30 * most:
        months = next((n for n in (1, 2, 3, 4, 6, 12) if span / 30.4 / n <= most), 0)
        years = dates.YearLocator(int(span / 365 / most) + 1)
        axis.set_major_locator(dates.MonthLocator(range(1, 13, months)) if months else years)
        axis.set_major_formatter(dates.DateFormatter("%b\n%Y"))
    else:
        axis.set_major_locator(ticker.MaxNLocator(most - 1, integer=True, min_n_ticks=1))
        axis.set_major_formatter(dates.DateFormatter("%d %b\n%Y"))


def compact(value: float, place: object = None) -> str:
    """Format a number or a tick, in millions or billions if it is large. Matplotlib passes `place`."""
    for size, suffix in ((1e9, " bn"), (1e6, " m")):
        if size <= abs(value) < 1e13:
            return f"{value / size:,.6g}{suffix}"
    return f"{value:,.6g}"


def percent(value: float, place: object = None) -> str:
    """Format a share in per cent. Matplotlib passes `place`."""
    return f"{100 * value:.4g}%"


def legend(figure: Figure, columns: int = 2) -> None:
    """Put the first panel's legend under the axes, where it hides nothing."""
    for line in figure.axes[0].lines:  # matplotlib would leave out a user's name that begins with _
        if re.match(r"_(?!child\d|nolegend_)", label := str(line.get_label())):
            line.set_label(f" {label}")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    labels = [wrapped(label, 52 // columns) for label in labels]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def line_style(i: int) -> dict[str, Any]:
    """Return the colour and dashes of line `i`. Dashes differ too, for print without colour."""
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)]}


def plot_with_bands(axes: Axes, data: pd.DataFrame, name: str, label: str, colour: str = BLUE) -> None:
    """Plot a series by date, with its 50% and 95% bands if it has any."""
    axes.plot(data["date"], data[name], color=colour, label=label, zorder=3)
    if f"{name}_p50" in data:
        for low, high, alpha, share in (("p25", "p75", 0.3, "50%"), ("p2.5", "p97.5", 0.15, "95%")):
            lower, upper = data[f"{name}_{low}"], data[f"{name}_{high}"]
            band = f"{share} of draws"
            axes.fill_between(data["date"], lower, upper, color=colour, alpha=alpha, linewidth=0, label=band)


def limit_line(axes: Axes, maximum: float, *, vertical: bool = False, span: Any = None) -> None:
    """Draw a limit that the plan was asked to keep, with the axis made to reach it.

    If it holds only for a `span` of x, it is drawn over that: as a triangle, if that is one point.
    """
    label = f"the limit, {compact(float(f'{maximum:.4g}'))}"
    style: dict[str, Any] = {"color": PURPLE, "linestyle": ":", "linewidth": 2.4, "label": label, "zorder": 4}
    if span is None:
        (axes.axvline if vertical else axes.axhline)(maximum, **style)
        return
    if span[0] == span[1]:
        style |= {"marker": "v", "markersize": 9, "linestyle": "", "clip_on": False}
    axes.plot(span, [maximum] * 2, **style)


def label_rows(axes: Axes, names: Sequence[str], width: int = 20) -> None:
    """Label the y axis with names, from the top down."""
    axes.set_yticks(range(len(names)), [wrapped(name, width, 3) for name in names], fontsize=9.5)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)


def label_columns(axes: Axes, names: Sequence[str], most: int = 16) -> None:
    """Label the x axis with at most `most` of the names, evenly spaced."""
    every = math.ceil(len(names) / most)
    upright = len(names) > 4
    labels = [wrapped(name, 22, 1) if upright else wrapped(name, 10) for name in names[::every]]
    axes.set_xticks(range(0, len(names), every), labels, fontsize=9.5)
    axes.tick_params(axis="x", rotation=90 if upright else 0)


def heatmap(
    axes: Axes, values: Any, label: str, *, share: bool = False, below: bool = False, **options: Any
) -> None:
    """Draw a heat map with its colour bar. Rows run along y, and cells are centred on whole numbers."""
    cells = axes.imshow(values, cmap=COLOUR_MAP, aspect="auto", interpolation="none", **options)
    form = ticker.FuncFormatter(percent if share else compact)
    location = "bottom" if below else "right"
    axes.figure.colorbar(cells, ax=axes, label=wrapped(label, 34), format=form, location=location)
    axes.grid(visible=False)
