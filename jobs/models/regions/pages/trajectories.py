"""Draws one plan: day by day, by age, by region, and run by run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .....model.regions import families
from ....charts.axes import legend, limit_line, line_style, panel, time_panel
from ....charts.chart import BLACK, BLUE, GREEN, ORANGE, SKY, Chart
from ....charts.document import Section
from ....charts.words import joined
from ....common.formatting import amount
from ....results.quantiles import measured
from .local import Tables, dated_maps, days_drawn, region_charts
from .maps import dot_map


def sections(
    tables: Tables,
    by: str,
    plan: Mapping[str, float],
    suffix: str = "",
    label: str = "",
    limits: Mapping[str, float] = {},
) -> list[Section]:
    """Return a plan's daily charts and its maps. `suffix` ends their names, and `label` their titles."""
    regions = tables["regions"]
    per_100k = 1e5 / regions.population
    peak_rate = regions.symptomatic_peak * per_100k
    maps = [*region_charts(tables), *dated_maps(regions)]
    for name, title, values, unit in (
        ("death_rate", "Deaths by region", regions.deaths * per_100k, "deaths per 100,000"),
        ("peak_day", "When it peaks", regions.peak_step + 1, "days from 10 March 2020"),
        ("peak_height", "How high it peaks", peak_rate, "with symptoms, per 100,000"),
    ):
        maps += dot_map(name, title, regions, values, unit)
    return [
        Section(
            joined(heading, label),
            charts=[
                replace(each, name=each.name + suffix, title=joined(each.title, label)) for each in charts
            ],
        )
        for heading, charts in (
            ("Day by day", _daily_charts(tables, by, plan, limits)),
            ("Region by region", maps),
        )
    ]


def _daily_charts(
    tables: Tables, by: str, plan: Mapping[str, float], limits: Mapping[str, float]
) -> list[Chart]:
    daily = tables["daily"]
    regions = tables["regions"]
    end = days_drawn(daily)
    peak_limit = limits.get("symptomatic_peak")
    charts = [
        _mean_chart(
            "symptomatic", "People with symptoms", daily[:end], "I", "people with symptoms", peak_limit
        ),
        _mean_chart("deaths", "Deaths", daily[:end], "D", "deaths so far", limits.get("deaths")),
    ]
    by_age = tables["daily_by_age"][:end]
    if len(measured(list(by_age))) > 3:
        charts += [_by_age_chart(by_age, "I", "People with symptoms"), _by_age_chart(by_age, "D", "Deaths")]
    if families.family_of(by, plan) in (families.NATIONAL, families.REGIONAL):
        single = tables["daily_single_runs"][:end]
        charts.append(_trigger_chart(single, "", "the nation", regions.population.sum(), plan))
        if len(regions) > 1:
            watched = regions[regions.watched].iloc[0]
            charts.append(_trigger_chart(single, "region_", watched["name"], watched.population, plan))
    if len(tables["replicates"]) > 1:
        charts.append(_single_runs_chart(tables, end))
    return charts


def _mean_chart(
    name: str, title: str, daily: pd.DataFrame, column: str, label: str, limit: float | None
) -> Chart:
    ends = [f"{column}_p2.5", f"{column}_p97.5"]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, label)
        axes.plot(data.date, data[column], color=BLUE, label="mean")
        if ends[0] in data:
            low, high = (data[end] for end in ends)
            axes.fill_between(data.date, low, high, color=BLUE, alpha=0.25, linewidth=0, label="95% of runs")
        if limit is not None:
            limit_line(axes, limit)
        if ends[0] in data or limit is not None:
            legend(figure)
        axes.set_ylim(0)

    caption = "In the whole nation."
    if ends[0] in daily:
        caption += " Runs differ so little that their band may be hidden by the line."
    return Chart(name, title, caption, daily.filter(["date", column, f"{column}_se", *ends]), draw)


def _by_age_chart(table: pd.DataFrame, prefix: str, title: str) -> Chart:
    data = table.filter(regex=f"^(date|{prefix}_)")
    columns = measured(list(data))[1:]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, title.lower())
        for i, column in enumerate(columns):
            style = line_style(i)
            if len(columns) > 7:  # more than the palette has
                style["color"] = colormaps["viridis"](0.9 * i / len(columns))
            axes.plot(data.date, data[column], label=column[2:], **style)
        legend(figure, 4)

    height = 3.3 + 0.055 * len(columns)
    return Chart(f"{prefix}_by_age", f"{title} by age", "A line for each age group.", data, draw, height)


def _shade_lockdown(axes: Axes, data: pd.DataFrame, **options: Any) -> None:
    options |= {"color": ORANGE, "alpha": 0.2, "linewidth": 0, "label": "in lockdown"}
    axes.fill_between(data.date, data.locked_down, transform=axes.get_xaxis_transform(), **options)


def _trigger_chart(
    single: pd.DataFrame, prefix: str, place: str, people: float, plan: Mapping[str, float]
) -> Chart:
    rate = 1e5 * single[f"{prefix}reported"] / people
    data = pd.DataFrame(
        {"date": single.date, "per_100k": rate, "locked_down": single[f"{prefix}locked_down"]}
    )

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, "reported a day per 100,000")
        _shade_lockdown(axes, data, step="post")
        axes.plot(data.date, data.per_100k, color=BLUE, linewidth=0.8)
        for key, colour in (("R_on", BLACK), ("R_off", GREEN)):
            axes.axhline(plan[key], color=colour, linestyle="--", linewidth=1, label=f"{key} {plan[key]:.3g}")
        axes.set_ylim(0, 1.1 * data.per_100k.max() or 1)
        legend(figure, 3)

    caption = "One run. The shading's height is the share of people who are locked down."
    return Chart(f"{prefix}triggers", f"Reported cases in {place}", caption, data, draw)


def _single_runs_chart(tables: Tables, end: int) -> Chart:
    data = tables["daily_single_runs"][:end].filter(regex="^(date|I_)")
    data.iloc[:, 1:] = data.iloc[:, 1:].sub(tables["daily"].I[:end], axis=0)

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, "with symptoms, less the mean")
        axes.plot(data.date, data.iloc[:, 1:], color=SKY, linewidth=0.7)
        axes.axhline(0, color=BLACK, linewidth=1)

    deaths = tables["replicates"].deaths
    caption = (
        f"How far the first {data.shape[1] - 1} runs are from the mean. In all {len(deaths):,}, "
        f"deaths run from {amount(deaths.min())} to {amount(deaths.max())}, "
        f"with a standard deviation of {amount(deaths.std())}."
    )
    return Chart("runs", "Single runs", caption, data, draw)


def one_silent_run(tables: Tables, silent_days: float) -> Chart:
    """Chart one run whose lockdown is lifted after `silent_days` without a report."""

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, "people")
        _shade_lockdown(axes, data)
        axes.plot(data.date, data.I_1, color=BLUE, label="with symptoms")
        axes.plot(data.date, data.reported, ".", color=BLACK, markersize=2, label="reported a day")
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        axes.set_ylim(0)
        axes.yaxis.set_major_formatter(lambda value, place: f"{value:,.0f}")
        legend(figure, 3)

    data = tables["daily_single_runs"][["date", "I_1", "reported", "locked_down"]]
    caption = "Infection can last through many days without a report."
    return Chart("silent_run", f"One run, with n = {silent_days:g}", caption, data, draw, 3.8)


def second_waves(data: pd.DataFrame) -> Chart:
    """Chart the chance of a second wave against the days of silence before lifting."""

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, "days of silence before lifting", "chance of a second wave", share=True)
        for i, (label, rows) in enumerate(data.groupby("task", sort=False)):
            rows = rows.sort_values("n")
            errors = 2 * rows.get("second_wave_se", 0)
            axes.errorbar(rows.n, rows.second_wave, errors, marker=".", label=label, **line_style(i))
        axes.set_ylim(0, 1.03)
        legend(figure)

    return Chart("second_waves", "Silent spread", "Bars are two standard errors.", data, draw, 4)
