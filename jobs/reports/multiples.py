"""Small multiples of a campaign's searches: the same figure for each country, on the same scale."""

from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..charts.chart import (
    BLUE,
    GREY,
    Chart,
    heatmap,
    label_columns,
    label_rows,
    legend,
    line_style,
    panel,
    time_panel,
)
from ..charts.contracts import UNMITIGATED
from ..charts.document import Section
from ..charts.labels import Labels
from ..charts.words import Term, capital
from ..results.quantiles import BAND


class Search(NamedTuple):
    label: str
    figures: dict[str, Any]
    plan: dict[str, float]
    daily: pd.DataFrame | None


def central(figures: Any, name: str) -> float:
    """The median, or without draws the best fit's."""
    return float(figures.get(f"{name}_p50", figures.get(name, np.nan)))


def sections(countries: dict[str, list[Search]], labels: Labels) -> list[Section]:
    name = next(iter(next(iter(countries.values()))[0].figures))
    term, numbered = labels.term(name), list(enumerate(countries.items(), 1))
    totals = {country: _totals(searches, name) for country, searches in countries.items()}
    values = pd.concat(totals.values()).drop(columns=["task", "unmitigated"]).to_numpy()
    ends = np.nanmin(values, initial=0), 1.05 * np.nanmax(values, initial=1e-9)
    draw = partial(_draw_totals, term=term, ends=ends)
    found = [
        Section(
            f"{capital(term.noun)}, side by side",
            charts=[
                Chart(f"totals_{n}", country, "All on one scale.", totals[country], draw, _height(searches))
                for n, (country, searches) in numbered
            ],
        )
    ]
    if labels.scale:
        draw, caption = partial(_draw_plans, labels=labels), "Each row is a plan. Dark is a deep cut."
        families = defaultdict(list)
        for country, searches in countries.items():
            for search in searches:
                families[country, *search.plan].append(search)
        alike = sorted(families.items(), key=lambda item: -len(item[0]))[: 2 * len(countries)]
        charts = [
            Chart(
                f"plans_{n}",
                key[0],
                caption,
                _plans(searches),
                draw,
                _height(searches) + 0.3 + 0.7 * (len(key) > 5),
            )
            for n, (key, searches) in enumerate(alike, 1)
        ]
        found.append(Section("The plans", charts=charts))
    curves = {
        country: _curves(searches)
        for country, searches in countries.items()
        if all(s.daily is not None for s in searches)
    }
    if curves:
        highest = max(
            data.drop(columns=["date", UNMITIGATED], errors="ignore").max().max() for data in curves.values()
        )
        draw = partial(_draw_curves, label=f"{term.label} a day", highest=highest)
        caption = "For the best fit. The scale suits the plans, so the unmitigated curve may run off it."
        charts = [
            Chart(f"course_{n}", country, caption, data, draw, 2.8 + 0.19 * data.shape[1])
            for n, (country, data) in enumerate(curves.items(), 1)
        ]
        found.append(Section("Day by day", charts=charts))
    return found


def _height(searches: list[Search]) -> float:
    return 1.6 + len(searches) * (0.33 if max(len(search.label) for search in searches) < 40 else 0.48)


def _totals(searches: list[Search], name: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "task": search.label,
            "plan": central(search.figures, name),
            **{at[1:]: search.figures.get(name + at, np.nan) for at in BAND[1:]},
            "no_measures": central(search.figures, f"{name}_no_measures"),
            "unmitigated": central(search.figures, f"{name}_unmitigated"),
        }
        for search in searches
    )


def _draw_totals(figure: Figure, data: pd.DataFrame, term: Term, ends: tuple[float, float]) -> None:
    axes, y = panel(figure, term.label, ""), np.arange(len(data))
    axes.plot(data.plan, y, "o", color=BLUE, label="the plan")
    if data["p2.5"].notna().any():
        axes.hlines(y, data["p2.5"], data["p97.5"], color=BLUE, label="95% of draws")
    if data.no_measures.notna().any():
        axes.plot(data.no_measures, y, "X", color=GREY, label="no measures")
    axes.set_xlim(ends)
    axes.locator_params(axis="x", nbins=4)
    label_rows(axes, list(data.task), 22)
    axes.grid(axis="x")
    legend(figure, 3)


def _plans(searches: list[Search]) -> pd.DataFrame:
    return pd.DataFrame({"task": search.label} | search.plan for search in searches)


def _draw_plans(figure: Figure, data: pd.DataFrame, labels: Labels) -> None:
    axes, plans = panel(figure, "", ""), data.drop(columns="task")
    assert labels.scale
    heatmap(axes, plans.to_numpy(), labels.scale.label, share=True, below=True, vmin=0, vmax=1)
    label_rows(axes, list(data.task), 22)
    label_columns(axes, [labels.term(name).noun for name in plans])


def _curves(searches: list[Search]) -> pd.DataFrame:
    curves = [search.daily.set_index("date") for search in searches if search.daily is not None]
    lines = {search.label: daily.plan for search, daily in zip(searches, curves, strict=True)}
    unmitigated = pd.concat([daily.unmitigated for daily in curves], axis=1, sort=True)
    if np.allclose(
        unmitigated.min(axis=1), unmitigated.max(axis=1), equal_nan=True
    ):  # not in a sweep of the virus
        lines[UNMITIGATED] = unmitigated.max(axis=1)
    return pd.DataFrame(lines).reset_index(names="date")


def _draw_curves(figure: Figure, data: pd.DataFrame, label: str, highest: float) -> None:
    axes = time_panel(figure, data.date, label)
    for i, name in enumerate(data.columns[1:]):
        style = {"color": GREY, "linewidth": 0.8} if name == UNMITIGATED else line_style(i)
        axes.plot(data.date, data[name], label=name, **style)
    axes.set_ylim(0, 1.1 * highest or 1)
    legend(figure)
