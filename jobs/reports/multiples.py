"""Draws a campaign's searches as small multiples: the same figure for each country, on the same scale."""

from collections import defaultdict
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..charts.axes import heatmap, label_columns, label_rows, legend, line_style, panel, row_panel, time_panel
from ..charts.chart import BLUE, GREY, Chart
from ..charts.contracts import UNMITIGATED
from ..charts.document import Section
from ..charts.labels import Labels
from ..charts.words import Term, capital
from ..results.quantiles import BAND, central
from .tasks import Row


def sections(countries: dict[str, list[Row]], labels: Labels) -> list[Section]:
    """Return the sections that compare each country's searches: their totals, plans and daily curves."""
    first_search = next(iter(countries.values()))[0]
    name = next(iter(first_search.metrics))
    term = labels.term(name)
    return [
        Section(f"{capital(term.noun)}, side by side", charts=_total_charts(countries, name, term)),
        Section("The plans", charts=_plan_charts(countries, labels) if labels.scale else []),
        Section("Day by day", charts=_daily_charts(countries, term)),
    ]


def _total_charts(countries: dict[str, list[Row]], name: str, term: Term) -> list[Chart]:
    totals = {country: _totals(searches, name) for country, searches in countries.items()}
    values = pd.concat(totals.values()).drop(columns=["task", "unmitigated"]).to_numpy()
    xlim = np.nanmin(values, initial=0), 1.05 * np.nanmax(values, initial=1e-9)
    draw = partial(_draw_totals, term=term, xlim=xlim)
    return [
        Chart(f"totals_{n}", country, "All on one scale.", totals[country], draw, _height(searches))
        for n, (country, searches) in enumerate(countries.items(), 1)
    ]


def _plan_charts(countries: dict[str, list[Row]], labels: Labels) -> list[Chart]:
    families = defaultdict(list)
    for country, searches in countries.items():
        for search in searches:
            families[country, *search.task.plan].append(search)
    largest = sorted(families.items(), key=lambda item: -len(item[0]))[: 2 * len(countries)]
    draw = partial(_draw_plans, labels=labels)
    charts = []
    for n, ((country, *variables), searches) in enumerate(largest, 1):
        data = pd.DataFrame({"task": search.label} | search.task.plan for search in searches)
        height = _height(searches) + 0.3 + (0.7 if len(variables) > 4 else 0)  # for upright labels
        charts.append(
            Chart(f"plans_{n}", country, "Each row is a plan. Dark is a deep cut.", data, draw, height)
        )
    return charts


def _daily_charts(countries: dict[str, list[Row]], term: Term) -> list[Chart]:
    curves = {
        country: _curves(searches)
        for country, searches in countries.items()
        if all(search.daily is not None for search in searches)
    }
    peaks = [
        data.drop(columns=["date", UNMITIGATED], errors="ignore").max().max() for data in curves.values()
    ]
    draw = partial(_draw_curves, label=f"{term.label} a day", highest=max(peaks, default=0))
    caption = "For the best fit. The scale suits the plans, so the unmitigated curve may run off it."
    return [
        Chart(f"course_{n}", country, caption, data, draw, 2.8 + 0.19 * data.shape[1])
        for n, (country, data) in enumerate(curves.items(), 1)
    ]


def _height(searches: list[Row]) -> float:
    return 1.6 + len(searches) * (0.33 if max(len(search.label) for search in searches) < 40 else 0.48)


def _totals(searches: list[Row], name: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "task": search.label,
            "plan": central(search.metrics, name),
            **{at[1:]: search.metrics.get(name + at, np.nan) for at in BAND[1:]},
            "no_measures": central(search.metrics, f"{name}_no_measures"),
            "unmitigated": central(search.metrics, f"{name}_unmitigated"),
        }
        for search in searches
    )


def _draw_totals(figure: Figure, data: pd.DataFrame, term: Term, xlim: tuple[float, float]) -> None:
    axes = row_panel(figure, term.label, list(data.task), 22)
    y = np.arange(len(data))
    axes.plot(data.plan, y, "o", color=BLUE, label="the plan")
    if data["p2.5"].notna().any():
        axes.hlines(y, data["p2.5"], data["p97.5"], color=BLUE, label="95% of draws")
    if data.no_measures.notna().any():
        axes.plot(data.no_measures, y, "X", color=GREY, label="no measures")
    axes.set_xlim(xlim)
    axes.locator_params(axis="x", nbins=4)
    legend(figure, 3)


def _draw_plans(figure: Figure, data: pd.DataFrame, labels: Labels) -> None:
    axes = panel(figure, "", "")
    plans = data.drop(columns="task")
    assert labels.scale
    heatmap(axes, plans.to_numpy(), labels.scale.label, share=True, below=True, vmin=0, vmax=1)
    label_rows(axes, list(data.task), 22)
    label_columns(axes, [labels.term(name).noun for name in plans])


def _curves(searches: list[Row]) -> pd.DataFrame:
    curves = [search.daily.set_index("date") for search in searches if search.daily is not None]
    lines = {search.label: daily.plan for search, daily in zip(searches, curves, strict=True)}
    unmitigated = pd.concat([daily.unmitigated for daily in curves], axis=1, sort=True)
    # The tasks share one unmitigated curve, unless they vary the virus.
    if np.allclose(unmitigated.min(axis=1), unmitigated.max(axis=1), equal_nan=True):
        lines[UNMITIGATED] = unmitigated.max(axis=1)
    return pd.DataFrame(lines).reset_index(names="date")


def _draw_curves(figure: Figure, data: pd.DataFrame, label: str, highest: float) -> None:
    axes = time_panel(figure, data.date, label)
    for i, name in enumerate(data.columns[1:]):
        style = {"color": GREY, "linewidth": 0.8} if name == UNMITIGATED else line_style(i)
        axes.plot(data.date, data[name], label=name, **style)
    axes.set_ylim(0, 1.1 * highest or 1)
    legend(figure)
