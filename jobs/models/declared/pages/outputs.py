"""Draws a declared model's outputs over time, under one plan or several, with the limits that bound them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .....model.language.system import System, one_series
from ....charts.axes import compact, heatmap, legend, limit_line, line_style, time_axis
from ....charts.calendar import on_the_calendar
from ....charts.chart import BLACK, BLUE, ORANGE, Chart, wrapped
from ....charts.document import Section
from ....charts.labels import Labels
from ....charts.words import capital
from ....common.formatting import amount, listed, some
from ..calendar import element_labels
from . import words

MOST_OUTPUTS = 16
MOST_PANELS = 8  # an output with more columns is drawn as a heat map
MOST_STACKED = 5  # and with more than this, in panels two abreast
MOST_ROWS = 120  # of a heat map
DWARFED = 4  # a run that peaks this many times as high as the plan hides it
BANDS = (("p2.5", "p97.5", 0.15, "95%"), ("p25", "p75", 0.3, "50%"))


class Curve(NamedTuple):
    """One run: its words, the ending of its columns in a CSV, its style, and its outputs with any bands."""

    label: str
    suffix: str
    style: Mapping[str, Any]
    table: Mapping[str, Any]


def the_plan(table: Mapping[str, Any], label: str = "the plan") -> Curve:
    """Return the curve of the run that a page is about."""
    return Curve(label, "", {"color": BLUE, "zorder": 3}, table)


def no_measures(table: Mapping[str, Any], colour: str = ORANGE) -> Curve:
    """Return the curve of the usual controls."""
    return Curve("no measures", "_no_measures", {"color": colour, "linestyle": "--", "linewidth": 1.2}, table)


def several(tables: Mapping[str, Mapping[str, Any]], usual: Mapping[str, Any] | None) -> list[Curve]:
    """Return the curves of some labelled runs, and of the usual controls if they are given."""
    curves = [
        Curve(label, f" ({label})", line_style(i), table) for i, (label, table) in enumerate(tables.items())
    ]
    return curves if usual is None else [*curves, no_measures(usual, BLACK)]


class Bound(NamedTuple):
    """A limit on the peak of a series from `since` to `until`, or on its value at one time."""

    outcome: str
    maximum: float
    since: float
    until: float


@dataclass(frozen=True)
class Outputs:
    """The charts of a model's outputs in some runs, of which any with no measures is the last."""

    system: System
    labels: Labels
    curves: list[Curve]
    maxima: Mapping[str, float]

    def section(self, title: str, text: str) -> Section:
        """Return a section with a chart for each output."""
        names = self.in_order()
        paragraphs = [text] if text else []
        if len(names) > MOST_OUTPUTS:
            paragraphs.append(
                f"These are not drawn: {some(names[MOST_OUTPUTS:])}. `epimix simulate` has all."
            )
        return Section(title, paragraphs, [self.chart(name) for name in names[:MOST_OUTPUTS]])

    def in_order(self) -> list[str]:
        """Return the outputs' names, with those that are limited first."""
        return sorted(self.system.outputs, key=lambda name: not self.bounds_on(name))

    def bounds_on(self, output: str) -> dict[str, list[Bound]]:
        """Return the limits that are drawn on an output, by column."""
        found: dict[str, list[Bound]] = {}
        clock, columns = self.system.declaration.clock, self.system.columns(output)
        for column in columns if len(columns) <= MOST_PANELS else ():
            for name, most in self.maxima.items():
                node = self.system.outcomes[name]
                if node.op in ("peak", "final") and node.args[0] is one_series(column, self.system):
                    times = clock.reports[clock.reported_within(*node.data)]
                    first = times[0 if node.op == "peak" else -1]
                    found.setdefault(column, []).append(Bound(name, most, first, times[-1]))
        return found

    def chart(self, output: str) -> Chart:
        """Chart one output: by itself, in a panel for each column, or as heat maps."""
        system, term = self.system, self.labels.term(output)
        over = system.axis_names(system.outputs[output])
        columns = dict(zip(system.columns(output), element_labels(system.declaration, over), strict=True))
        title = capital(term.label) + (f", by {listed(map(words.noun, over))}" if over else "")
        # Its name is that of its files, which must be safe, and differ from others by more than case.
        name = f"output_{list(system.outputs).index(output) + 1}_{output[:40]}"
        about = words.sentence(system.declaration.descriptions.get(("outputs", output), ""))
        if len(columns) > MOST_PANELS:
            chart = self._heat_maps(name, title, columns, term.label)
            return replace(chart, caption=f"{about} {chart.caption}".strip())
        data, bounds = self._data(columns, with_bands=True), self.bounds_on(output)
        ours = data[list(self._keys(columns, True, self.curves[:-1] or self.curves))]
        highest = max([ours.max().max(), *(each.maximum for limits in bounds.values() for each in limits)])
        usual = data[[column + self.curves[-1].suffix for column in columns]]
        is_dwarfed = self.curves[-1].label == "no measures" and 0 < DWARFED * highest < usual.max().max()
        has_close_up = is_dwarfed and not over
        across = 1 if len(columns) <= MOST_STACKED else 2
        rows = 2 if has_close_up else math.ceil(len(columns) / across)

        def draw(figure: Figure, data: pd.DataFrame) -> None:
            panels = figure.subplots(rows, across, squeeze=False).ravel()
            drawn = [*columns] * (1 + has_close_up)
            for axes, column in zip(panels, drawn, strict=False):
                self._plot(axes, data, column, bounds.get(column, []), ticks=6 // across)
                axes.set_title(wrapped(columns[column], 22, 1), size=10)
            for axes in panels[: len(drawn) - across]:
                axes.set_xlabel("")
                axes.tick_params(labelbottom=False)
            for axes in panels[len(drawn) :]:
                axes.remove()
            if has_close_up:
                panels[1].set_ylim(min(0, ours.min().min()), 1.15 * highest)
                panels[1].set_title("The same, closer", size=10)
            figure.supylabel(wrapped(term.label, 30 * rows))
            legend(figure)

        caption = (
            "Each panel has its own scale." if len(columns) > 1 else self._highest(next(iter(columns)), data)
        )
        caption += "".join(self._limit(each) for limits in bounds.values() for each in limits)
        entries = len(self.curves) + len(self._keys([*columns][:1], True, self.curves)) // 5 + len(bounds)
        caption = f"{about} {caption}".strip()
        return Chart(name, title, caption, data, draw, 2.3 + 1.0 * rows + 0.12 * entries)

    def _keys(self, columns: Any, with_bands: bool, curves: list[Curve]) -> dict[str, Any]:
        """Return the series that are drawn, by their names in a chart's data."""
        ends = ["", *(f"_{end}" for band in BANDS for end in band[:2] if with_bands)]
        return {
            column + curve.suffix + end: curve.table[column + end]
            for column in columns
            for curve in curves
            for end in ends
            if column + end in curve.table
        }

    def _data(self, columns: Any, *, with_bands: bool) -> pd.DataFrame:
        clock = self.system.declaration.clock
        times = {"date": on_the_calendar(clock, clock.reports)} if clock.origin else {}
        return pd.DataFrame(times | {"time": clock.reports} | self._keys(columns, with_bands, self.curves))

    def _time_axis(self, axes: Axes, data: pd.DataFrame, ticks: int = 6) -> Any:
        times = data["date" if "date" in data else "time"]
        time_axis(axes, times, self.system.declaration.clock.unit, ticks)
        return times

    def _plot(self, axes: Axes, data: pd.DataFrame, column: str, bounds: list[Bound], ticks: int) -> None:
        clock, times = self.system.declaration.clock, self._time_axis(axes, data, ticks)
        for curve in self.curves:
            key = column + curve.suffix
            axes.plot(times, data[key], label=curve.label, **curve.style)
            for low, high, alpha, share in BANDS[:1] if curve.suffix else BANDS:
                if f"{key}_{low}" in data:
                    label = f"{share} of draws" + (f", {curve.label}" if curve.suffix else "")
                    style = {"color": curve.style["color"], "alpha": alpha, "linewidth": 0, "label": label}
                    axes.fill_between(times, data[f"{key}_{low}"], data[f"{key}_{high}"], **style)
        for bound in bounds:
            limit_line(axes, bound.maximum, span=on_the_calendar(clock, [bound.since, bound.until]))
        if axes.dataLim.ymin >= 0:
            axes.set_ylim(0, 1.06 * axes.dataLim.ymax or 1)
        axes.grid(axis="y")
        axes.yaxis.set_major_formatter(compact)
        axes.locator_params(axis="y", nbins=4)

    def _highest(self, column: str, data: pd.DataFrame) -> str:
        if len(self.curves) > 2 or self.curves[0].suffix:
            return "A line for each run."
        each = [f"{amount(data[column + curve.suffix].max())} with {curve.label}" for curve in self.curves]
        highest = listed(each) if len(each) > 1 else amount(data[column].max())
        return f"The highest point of {'the lines' if len(each) > 1 else 'the line'} is {highest}."

    def _limit(self, bound: Bound) -> str:
        clock, noun = self.system.declaration.clock, self.labels.term(bound.outcome).noun
        if bound.since == bound.until:
            return f" The triangle is the limit on {noun}, which holds on {words.moment(clock, bound.since)}."
        return f" The dotted line at {amount(bound.maximum)} is the limit on {noun}."

    def _heat_maps(self, name: str, title: str, columns: dict[str, str], label: str) -> Chart:
        every = math.ceil(len(columns) / MOST_ROWS)
        drawn = dict(list(columns.items())[::every])

        data = self._data(drawn, with_bands=False)
        keys = [[column + curve.suffix for column in drawn] for curve in self.curves]
        peaks = [data[each].abs().max().max() for each in keys]
        is_shared = DWARFED * min(peaks) >= max(peaks)

        def draw(figure: Figure, data: pd.DataFrame) -> None:
            panels = figure.subplots(len(self.curves), sharex=True, squeeze=False)[:, 0]
            times = self._time_axis(panels[-1], data)
            first, last = dates.date2num(times.iloc[[0, -1]]) if "date" in data else times.iloc[[0, -1]]
            half = (last - first) / (len(times) - 1) / 2
            extent = (first - half, last + half, len(drawn) - 0.5, -0.5)
            values = np.array([data[each].T for each in keys])
            rows = range(0, len(drawn), math.ceil(len(drawn) / 7))
            for axes, curve, cells in zip(panels, self.curves, values, strict=True):
                scaled = values if is_shared else cells
                low, high = np.nanmin(scaled, initial=0), np.nanmax(scaled, initial=0)
                heatmap(axes, cells, label, extent=extent, vmin=low, vmax=high if high > low else 1)
                axes.set_yticks(rows, [wrapped([*drawn.values()][i], 16, 1) for i in rows], size=9.5)
                axes.set_title(wrapped(capital(curve.label), 30, 1), size=10)

        caption = "Each row is one of the output's columns. No draws are shown."
        if not is_shared:
            caption += " Note that each panel has its own scale of colour."
        if every > 1:
            caption += f" Only one in {every:,} of its {len(columns):,} columns is drawn."
        return Chart(name, title, caption, data, draw, 1.2 + 1.7 * len(self.curves))
