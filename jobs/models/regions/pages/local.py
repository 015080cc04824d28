"""Draws the chosen regions day by day, and every region on the chosen dates."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from ....charts.axes import legend, line_style, time_panel
from ....charts.chart import Chart
from ....charts.words import capital, day
from .maps import dot_maps

Tables = Mapping[str, pd.DataFrame]
SERIES = {"I": ("symptomatic", "people with symptoms"), "D": ("deaths", "deaths so far")}
MOST_BANDED = 3  # lines, beyond which their bands would hide each other
QUIET = 1e-3  # of its peak: an epidemic is drawn until it has fallen below this for good


def days_drawn(daily: pd.DataFrame) -> int:
    """Return how many days of a run are worth drawing."""
    return max(int((QUIET * daily.I.max() <= daily.I).to_numpy().nonzero()[0][-1]) + 30, 120)


def region_charts(tables: Tables) -> list[Chart]:
    """Chart one plan with a line for each chosen region. An older stored analysis has none."""
    if "daily_by_region" not in tables or len(tables["regions"]) < 2:
        return []
    rates = _rates(tables, days_drawn(tables["daily"]))
    caption = "A line for each region. --regions chooses them."
    return [
        _lines(f"regions_{name}", f"{capital(words)} in some regions", caption, rates, "name", column)
        for column, (name, words) in SERIES.items()
    ]


def charts_across_plans(plans: Mapping[str, Tables]) -> list[Chart]:
    """Chart each region that all the plans follow, with a line for each plan."""
    end = max(days_drawn(tables["daily"]) for tables in plans.values())
    parts = {label: _rates(tables, end) for label, tables in plans.items() if len(tables["regions"]) > 1}
    if len(parts) < len(plans):
        return []
    rates = pd.concat(parts, names=["plan", "row"]).reset_index("plan")
    shared = [rows for _, rows in rates.groupby("region", sort=False) if rows.plan.nunique() == len(plans)]
    caption = "A line for each plan. --regions chooses the regions."
    return [
        _lines(
            f"region_{n}_{name}", f"{capital(words)} in {rows['name'].iloc[0]}", caption, rows, "plan", column
        )
        for n, rows in enumerate(shared, 1)
        for column, (name, words) in SERIES.items()
    ]


def dated_maps(regions: pd.DataFrame) -> list[Chart]:
    """Map the state on each of the dates that an analysis has, on one scale."""
    charts = []
    for column, (name, words) in SERIES.items():
        states = regions.filter(regex=rf"^{column}_[\d-]+$")
        rates = {day(key[2:], "%b"): 1e5 * values / regions.population for key, values in states.items()}
        if rates:
            title = f"{capital(words)}, date by date"
            charts.append(dot_maps(f"{name}_on_dates", title, regions, rates, f"{words}, per 100,000"))
    return charts


def _rates(tables: Tables, end: int) -> pd.DataFrame:
    """Return the followed regions' first `end` days, per 100,000 of their people."""
    places = tables["regions"].set_index("region")
    rows = tables["daily_by_region"].groupby("region", sort=False).head(end)
    rates = rows.drop(columns=["date", "region"]).mul(1e5 / rows.region.map(places.population), axis=0)
    return pd.concat([rows[["date", "region"]].assign(name=rows.region.map(places["name"])), rates], axis=1)


def _lines(name: str, title: str, caption: str, rates: pd.DataFrame, key: str, column: str) -> Chart:
    lines = ["region", key]  # two regions may share a name
    count = len(rates[lines].drop_duplicates())
    ends = [f"{column}_p2.5", f"{column}_p97.5"] if count <= MOST_BANDED else []
    data = rates.filter([*dict.fromkeys(["date", *lines, "name", column, f"{column}_se", *ends])])
    has_bands = bool(ends) and ends[0] in data

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, f"{SERIES[column][1]}, per 100,000")
        for i, ((_, label), rows) in enumerate(data.groupby(lines, sort=False)):
            style = line_style(i)
            axes.plot(rows.date, rows[column], label=label, **style)
            if has_bands:
                low, high = (rows[end] for end in ends)
                axes.fill_between(rows.date, low, high, color=style["color"], alpha=0.15, linewidth=0)
        axes.set_ylim(0)
        legend(figure, 1)

    if f"{column}_se" in data:
        caption += " Lines are means, which smooth waves that come at different times in different runs."
    if has_bands:
        caption += " A band holds 95% of the runs."
    return Chart(name, title, caption, data, draw, 3.2 + 0.22 * count)
