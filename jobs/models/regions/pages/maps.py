"""Draws maps, as dots at the regions' centres."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ....charts.axes import compact
from ....charts.chart import COLOUR_MAP, Chart, wrapped

CAPTION = "A dot for each region, whose area grows with its population."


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
        axes = figure.subplots()
        data = data.sort_values("population", ascending=False)
        middle = data.lon.iloc[0]  # so that a country astride the date line stays in one piece
        lon = (data.lon - middle + 180) % 360
        sizes = np.sqrt(data.population / data.population.mean())
        colouring: dict[str, Any] = (
            {"cmap": "PuOr_r", "norm": CenteredNorm()} if signed else {"cmap": COLOUR_MAP}
        )
        areas = (sizes * 500 / np.sqrt(len(data))).clip(6, 500)
        points = axes.scatter(
            lon, data.lat, areas, data[name], edgecolors="#555555", linewidths=0.3, **colouring
        )
        axes.set_aspect(1 / np.cos(np.radians(data.lat.median().clip(-80, 80))), "datalim")
        axes.margins(0.09)
        axes.set_axis_off()
        figure.colorbar(points, label=wrapped(label, 34), format=FuncFormatter(compact), shrink=0.8)

    data = regions[["region", "name", "lon", "lat", "population"]].assign(**{name: np.asarray(values)})
    ends = [data.iloc[i] for i in (data[name].argmin(), data[name].argmax())]
    low, high = (f"{float(f'{end[name]:.3g}'):,g} in {end['name']}" for end in ends)
    return [Chart(name, title, f"{caption} {CAPTION} It runs from {low} to {high}.".strip(), data, draw, 4.3)]
