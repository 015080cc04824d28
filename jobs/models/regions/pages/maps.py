"""Draws maps, as dots at the regions' centres."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ....charts.axes import compact
from ....charts.chart import COLOUR_MAP, Chart, wrapped

CAPTION = "A dot for each region, whose area grows with its population."
PLACE = ["region", "name", "lon", "lat", "population"]


def dot_map(
    name: str,
    title: str,
    regions: pd.DataFrame,
    values: Any,
    label: str,
    caption: str = "",
    *,
    signed: bool = False,
) -> list[Chart]:
    """Return a map of one value a region, or none unless there are several regions with known centres."""
    if len(regions) < 2 or regions.lon.isna().any():
        return []

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        colouring: dict[str, Any] = (
            {"cmap": "PuOr_r", "norm": CenteredNorm()} if signed else {"cmap": COLOUR_MAP}
        )
        points = _dots(figure.subplots(), data, name, 1, colouring)
        figure.colorbar(points, label=wrapped(label, 34), format=FuncFormatter(compact), shrink=0.8)

    data = regions[PLACE].assign(**{name: np.asarray(values)})
    ends = [data.iloc[i] for i in (data[name].argmin(), data[name].argmax())]
    low, high = (f"{float(f'{end[name]:.3g}'):,g} in {end['name']}" for end in ends)
    return [Chart(name, title, f"{caption} {CAPTION} It runs from {low} to {high}.".strip(), data, draw, 4.3)]


def dot_maps(name: str, title: str, regions: pd.DataFrame, values: Mapping[str, Any], label: str) -> Chart:
    """Return a map for each of `values`, titled by its key, all on one scale."""
    columns = min(len(values), 2)
    rows = -(-len(values) // columns)

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        colouring = {"cmap": COLOUR_MAP, "norm": Normalize(0, data[[*values]].max(axis=None) or 1)}
        for i, key in enumerate(values, 1):
            axes = figure.add_subplot(rows, columns, i)
            points = _dots(axes, data, key, 1 / columns**1.5, colouring)
            axes.set_title(key, fontsize=9.5)
        form = FuncFormatter(compact)
        figure.colorbar(
            points, ax=figure.axes, label=wrapped(label, 46), format=form, location="bottom", fraction=0.04
        )

    height = 1.3 + rows * (3.4 if columns == 1 else 2.4)
    return Chart(
        name, title, f"{CAPTION} The dates share one scale.", regions[PLACE].assign(**values), draw, height
    )


def _dots(axes: Axes, data: pd.DataFrame, column: str, scale: float, colouring: Mapping[str, Any]) -> Any:
    data = data.sort_values("population", ascending=False)
    middle = data.lon.iloc[0]  # so that a country astride the date line stays in one piece
    lon = (data.lon - middle + 180) % 360
    sizes = np.sqrt(data.population / data.population.mean())
    areas = scale * (sizes * 500 / np.sqrt(len(data))).clip(6, 500)
    points = axes.scatter(
        lon, data.lat, areas, data[column], edgecolors="#555555", linewidths=0.3, **colouring
    )
    axes.set_aspect(1 / np.cos(np.radians(data.lat.median().clip(-80, 80))), "datalim")
    axes.margins(0.09)
    axes.set_axis_off()
    return points
