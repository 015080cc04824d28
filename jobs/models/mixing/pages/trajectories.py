"""Draws the epidemic under a plan: in all, by age, and if immunity wanes."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from .....model.mixing.parameters import AGES
from ....charts.axes import label_columns, legend, limit_line, line_style, panel, plot_with_bands, time_panel
from ....charts.chart import BLUE, COLOUR_MAP, GREY, ORANGE, PALE, Chart
from ....charts.contracts import UNMITIGATED
from ....charts.document import Section, Table
from ....charts.words import capital, day
from ....common.formatting import amount
from ..analysis import BY_SCENARIO, SHOWN, WORST
from .labels import SERIES, ages

Tables = dict[str, pd.DataFrame]
PEAKS = {"hospital_peak": "hospital_occupancy", "icu_peak": "icu_occupancy"}
GROUPS = [AGES[0:4], AGES[4:7], AGES[7:10], AGES[10:13], AGES[13:]]


def overall(tables: Tables, limits: Mapping[str, float], horizon: str | None) -> Section:
    """Return the section with each daily series, under the plan and with no measures."""
    daily = tables["daily"]
    text = "The grey stretch is while the plan lasts."
    if daily.phase[1] == 1:
        text += " Before it is the past, as the model has it."
    if "deaths_p50" in daily:
        text += (
            " Thick lines are for the best fit. Under the plan, bands hold half, and 95%, of the other "
            "parameter sets that fit the past."
        )
    maxima = {PEAKS[name]: most for name, most in limits.items() if name in PEAKS}
    names = [name for name in dict.fromkeys([*SHOWN, *maxima]) if name in daily]
    charts = [_series_chart(daily, name, maxima.get(name), horizon) for name in names]
    return Section("The epidemic, with the plan and without", [text], charts)


def _series_chart(daily: pd.DataFrame, name: str, limit: float | None, horizon: str | None) -> Chart:
    term = SERIES[name]
    other, label = f"{name}_no_measures", "no measures"
    if other not in daily:  # an analysis from an earlier release
        other, label = f"{name}_unmitigated", UNMITIGATED

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, term.label, share=term.share)
        best = ", best fit" if f"{name}_p50" in data else ""
        plot_with_bands(axes, data, name, f"the plan{best}")
        axes.plot(data.date, data[other], "--", color=ORANGE, label=label + best)
        if (band := f"{other}_p97.5") in data:
            axes.plot(data.date, data[band], color=ORANGE, linewidth=0.6, label=f"{label}, top of 95%")
        if limit is not None:
            limit_line(axes, limit)
        if horizon:
            axes.axvline(
                date2num(np.datetime64(horizon)), color=GREY, linewidth=0.9, label="last day counted"
            )
        _shade_plan(axes, daily)
        if is_cut_off:
            axes.set_ylim(top=top)
        legend(figure)

    after = daily[(daily.phase > 1) & (daily.date <= (horizon or daily.date.iloc[-1]))]
    # No measures may go so far over a limit that the plan could not be read against it.
    top = 1.25 * max(limit or 0, after.filter(regex=f"^{name}(_p97.5)?$").max().max())
    is_cut_off = limit is not None and daily.filter(regex=f"^{name}").max().max() > 2 * top
    highest = "the best fit's highest" if f"{name}_p50" in daily else "the highest"
    caption = (
        f"From the decision {f'to {day(horizon)}' if horizon else 'on'}, {highest} is "
        f"{term.format(after[name].max())} with the plan, and {term.format(after[other].max())} with {label}."
    )
    caption += " The scale is cut off, to show the plan against its limit." if is_cut_off else ""
    return Chart(name, capital(term.noun), caption, daily.filter(regex=f"^(date|phase|{name})"), draw)


def _shade_plan(axes: Axes, daily: pd.DataFrame) -> None:
    first, last = daily.date[daily.phase == 2].iloc[[0, -1]]
    axes.axvspan(first, last, color=PALE, zorder=0)
    middle = first + (last - first) / 2
    transform = axes.get_xaxis_transform()
    axes.text(middle, 1, "plan", transform=transform, ha="center", va="bottom", color=GREY, size=9.5)
    axes.set_ylim(bottom=0)


def by_age(tables: Tables) -> Section:
    """Return the section with the daily series by age, and the share immune at release."""
    charts = [*(_by_age_chart(tables, name) for name in SHOWN), _immunity_chart(tables["immune_share"])]
    text = "Under the plan, for the best fit." if "deaths_p50" in tables["daily"] else "Under the plan."
    return Section("Who is infected, and who dies", [text], charts)


def _by_age_chart(tables: Tables, name: str) -> Chart:
    term = SERIES[name]
    daily = tables["daily_by_age"]
    population = tables["immune_share"].set_index("age").population
    data = daily[["date"]].copy()
    for group in GROUPS:
        people = population[list(group)].to_numpy()
        weights = people / people.sum() if term.share else np.ones(len(group))
        columns = [f"{name}_age_{age}" for age in group]
        data[f"age {ages(group[0], group[-1])}"] = daily[columns].to_numpy() @ weights

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, term.label, share=term.share)
        labels = list(data.columns[1:])
        if term.share:
            for i, label in enumerate(labels):
                axes.plot(data.date, data[label], label=label, **line_style(i))
        else:
            colours = colormaps[COLOUR_MAP](np.linspace(1, 0, len(labels)))
            layers = data[labels].to_numpy().T
            axes.stackplot(data.date, layers, labels=labels, colors=colours, edgecolor="white", linewidth=0.2)
        _shade_plan(axes, tables["daily"])
        legend(figure, 3)

    caption = "Within each age group." if term.share else "Stacked, with the oldest on top and darkest."
    return Chart(f"{name}_by_age", f"{capital(term.noun)}, by age", caption, data, draw)


def _immunity_chart(data: pd.DataFrame) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, "age (years)", "share immune", share=True)
        x = np.arange(len(data))
        axes.bar(x, data.at_release, color=BLUE, label="at release")
        style: dict[str, Any] = {"color": "white", "markeredgecolor": "black", "markersize": 5}
        axes.plot(x, data.at_decision, "D", label="at the decision", **style)
        label_columns(axes, [*map(ages, data.age)])
        legend(figure)

    caption = "If the plan reaches herd immunity, a perfect vaccine with this coverage would too."
    return Chart("immune_share_at_release", "Share immune when the plan ends", caption, data, draw)


def waning(tables: Tables, start_note: str) -> Section:
    """Return the section on the epidemic if immunity wanes. `start_note` says when the waning starts."""
    milder = "Milder means that a repeat infection is half as likely to bring symptoms."
    lasting = "Immunity lasts six months, and after the plan people keep to a share of their usual mixing."
    scenarios, daily = tables["waning"], tables["daily"]
    views = [("waning", "by how long immunity lasts", milder, [*scenarios.scenario])]
    # Restrictions after the plan would seem to do nothing if no day after it were counted.
    if tables["daily_deaths_by_scenario"].date.iloc[-1] > daily.date[daily.phase == 2].iloc[-1]:
        restricted = tables["restrictions"]
        scenarios = pd.concat([scenarios, restricted], ignore_index=True)
        views.append(
            ("restrictions", "with lasting mild restrictions", lasting, [WORST, *restricted.scenario])
        )

    def draw(output: str, figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, SERIES[output].label)
        for i, name in enumerate(data.columns[1:]):
            axes.plot(data.date, data[name], label=name, **line_style(i))
        _shade_plan(axes, daily)
        legend(figure)

    charts = [
        Chart(
            name if output == "deaths" else f"{name}_{output}",
            f"{capital(SERIES[output].noun)}, {title}",
            caption,
            tables[f"daily_{output}_by_scenario"][["date", *columns]],
            partial(draw, output),
            3.7,
        )
        for name, title, caption, columns in views
        for output in BY_SCENARIO
        if f"daily_{output}_by_scenario" in tables  # an analysis from the first release has deaths alone
    ]
    headings = {"deaths": "Deaths", "yll": "Years of life lost", "hospital_peak": "Hospital peak (beds)"}
    if is_a_rule := "social_cost" in scenarios:
        headings["social_cost"] = "Social cost (contacts lost)"
    rows = [["Immunity", *headings.values()]]
    for row in scenarios.to_dict("records"):
        rows.append([capital(row["scenario"]), *(amount(row[name]) for name in headings)])
    table = Table("From the decision to the last day that is counted.", rows, "scenarios", scenarios)
    text = (
        f"The same plan, with no new search. {start_note} Of those who lose immunity, "
        f"{scenarios.h[0]:.0%} count as infected before. Unlike the other runs, these have no cases from "
        "abroad when the plan ends."
    )
    deaths = tables["waning"].set_index("scenario").deaths
    if is_a_rule:
        text += (
            " The rule reacts to each epidemic, so its measures differ too. A worse case can have fewer "
            "deaths because it keeps the measures on for longer, which the social cost shows."
        )
    elif any(deaths[name] > deaths[name.removesuffix(", milder")] for name in deaths.index):
        text += " Milder infections can cost more lives, since fewer of them are diagnosed and isolated."
    return Section("If immunity wanes", [text], charts, [table])
