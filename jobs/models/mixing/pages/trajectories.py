"""The figures of the epidemic under a plan: in all, by age, and if immunity wanes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .....model.mixing.parameters import AGES
from ....charts.chart import (
    BLUE,
    COLOUR_MAP,
    GREY,
    ORANGE,
    PALE,
    Chart,
    label_columns,
    legend,
    limit_line,
    line_style,
    panel,
    plot_with_bands,
    time_panel,
)
from ....charts.contracts import UNMITIGATED
from ....charts.document import Section, Table
from ....charts.words import amount, capital
from ..analysis import SHOWN, WORST
from .labels import SERIES, ages

Tables = dict[str, pd.DataFrame]
PEAKS = {"hospital_peak": "hospital_occupancy", "icu_peak": "icu_occupancy"}
GROUPS = [AGES[0:4], AGES[4:7], AGES[7:10], AGES[10:13], AGES[13:]]


def overall(tables: Tables, limits: Mapping[str, float]) -> Section:
    daily = tables["daily"]
    said = (
        "The grey stretch is while the plan lasts."
        + " Before it is the past, as the model has it." * bool(daily.phase[1] == 1)
    )
    if "deaths_p50" in daily:
        said += (
            " Thick lines are for the best fit. Under the plan, bands hold half, and 95%, of the other "
            "parameter sets that fit the past."
        )
    maxima = {PEAKS[name]: most for name, most in limits.items() if name in PEAKS}
    names = [name for name in dict.fromkeys([*SHOWN, *maxima]) if name in daily]
    return Section(
        "The epidemic, with the plan and without",
        [said],
        [_series(daily, name, maxima.get(name)) for name in names],
    )


def _series(daily: pd.DataFrame, name: str, limit: float | None) -> Chart:
    term, other, label = SERIES[name], f"{name}_no_measures", "no measures"
    if other not in daily:  # an analysis from an earlier release
        other, label = f"{name}_unmitigated", UNMITIGATED

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, term.label, share=term.share)
        best = ", best fit" if f"{name}_p50" in data else ""
        plot_with_bands(axes, data, name, f"the plan{best}")
        axes.plot(data.date, data[other], "--", color=ORANGE, label=label + best)
        if (top := f"{other}_p97.5") in data:
            axes.plot(data.date, data[top], color=ORANGE, linewidth=0.6, label=f"{label}, top of 95%")
        if limit is not None:
            limit_line(axes, limit)
        _phases(axes, daily)
        legend(figure)

    after = daily[daily.phase > 1]
    highest = "the best fit's highest" if f"{name}_p50" in daily else "the highest"
    caption = (
        f"From the decision on, {highest} is "
        f"{term.shown(after[name].max())} with the plan, and {term.shown(after[other].max())} with {label}."
    )
    return Chart(name, capital(term.noun), caption, daily.filter(regex=f"^(date|phase|{name})"), draw)


def _phases(axes: Axes, daily: pd.DataFrame) -> None:
    first, last = daily.date[daily.phase == 2].iloc[[0, -1]]
    axes.axvspan(first, last, color=PALE, zorder=0)
    axes.text(
        first + (last - first) / 2,
        1,
        "plan",
        transform=axes.get_xaxis_transform(),
        ha="center",
        va="bottom",
        color=GREY,
        size=9.5,
    )
    axes.set_ylim(bottom=0)


def by_age(tables: Tables) -> Section:
    charts = [*(_by_age(tables, name) for name in SHOWN), _immune(tables["immune_share"])]
    return Section(
        "Who is infected, and who dies",
        ["Under the plan" + ", for the best fit" * ("deaths_p50" in tables["daily"]) + "."],
        charts,
    )


def _by_age(tables: Tables, name: str) -> Chart:
    term, daily, population = (
        SERIES[name],
        tables["daily_by_age"],
        tables["immune_share"].set_index("age").population,
    )
    data = daily[["date"]].copy()
    for group in GROUPS:
        weights = (
            population[list(group)] / population[list(group)].sum() if term.share else np.ones(len(group))
        )
        data[f"age {ages(group[0], group[-1])}"] = daily[
            [f"{name}_age_{age}" for age in group]
        ].to_numpy() @ np.asarray(weights)

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes, labels = time_panel(figure, data.date, term.label, share=term.share), list(data.columns[1:])
        if term.share:
            for i, label in enumerate(labels):
                axes.plot(data.date, data[label], label=label, **line_style(i))
        else:
            colours = colormaps[COLOUR_MAP](np.linspace(1, 0, len(labels)))
            axes.stackplot(
                data.date,
                data[labels].to_numpy().T,
                labels=labels,
                colors=colours,
                edgecolor="white",
                linewidth=0.2,
            )
        _phases(axes, tables["daily"])
        legend(figure, 3)

    caption = "Within each age group." if term.share else "Stacked, with the oldest on top and darkest."
    return Chart(f"{name}_by_age", f"{capital(term.noun)}, by age", caption, data, draw)


def _immune(data: pd.DataFrame) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes, x = panel(figure, "age (years)", "share immune", share=True), np.arange(len(data))
        axes.bar(x, data.at_release, color=BLUE, label="at release")
        axes.plot(
            x,
            data.at_decision,
            "D",
            color="white",
            markeredgecolor="black",
            markersize=5,
            label="at the decision",
        )
        label_columns(axes, [*map(ages, data.age)])
        legend(figure)

    caption = "If the plan reaches herd immunity, a perfect vaccine with this coverage would too."
    return Chart("immune_share_at_release", "Share immune when the plan ends", caption, data, draw)


def waning(tables: Tables, since: str) -> Section:
    scenarios, daily = (
        pd.concat([tables["waning"], tables["restrictions"]], ignore_index=True),
        tables["daily_deaths_by_scenario"],
    )

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, SERIES["deaths"].label)
        for i, name in enumerate(data.columns[1:]):
            axes.plot(data.date, data[name], label=name, **line_style(i))
        _phases(axes, tables["daily"])
        legend(figure)

    shown = {
        "waning": [*tables["waning"].scenario],
        "restrictions": [WORST, *tables["restrictions"].scenario],
    }
    charts = [
        Chart(
            "waning",
            "Deaths, by how long immunity lasts",
            "Milder means that a repeat infection is half as likely to bring symptoms.",
            daily[["date", *shown["waning"]]],
            draw,
            3.7,
        ),
        Chart(
            "restrictions",
            "Deaths, with lasting mild restrictions",
            "Immunity lasts six months, and after the plan people keep to a share of their usual mixing.",
            daily[["date", *shown["restrictions"]]],
            draw,
            3.7,
        ),
    ]
    rows = [
        [capital(row.scenario), amount(row.deaths), amount(row.yll), amount(row.hospital_peak)]
        for row in scenarios.itertuples()
    ]
    table = Table(
        "From the decision to the end of the run.",
        [["Immunity", "Deaths", "Years of life lost", "Hospital peak (beds)"], *rows],
        "scenarios",
        scenarios,
    )
    said = (
        f"The same plan, with no new search. {since} Of those who lose immunity, {scenarios.h[0]:.0%} count "
        "as infected before. Unlike the other runs, these have no cases from abroad when the plan ends."
    )
    deaths = tables["waning"].set_index("scenario").deaths
    if any(deaths[name] > deaths[name.removesuffix(", milder")] for name in deaths.index):
        said += " Milder infections can cost more lives, since fewer of them are diagnosed and isolated."
    return Section("If immunity wanes", [said], charts, [table])
