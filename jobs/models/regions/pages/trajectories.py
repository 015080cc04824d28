"""The figures of one plan: day by day, by age, by region, and run by run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from .....model.regions import families
from ....charts.chart import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    SKY,
    Chart,
    legend,
    limit_line,
    line_style,
    panel,
    time_panel,
)
from ....charts.document import Section
from ....charts.words import amount
from ....results.quantiles import measured
from .maps import dots

Tables = Mapping[str, pd.DataFrame]
QUIET = 1e-3  # of its peak: an epidemic is drawn until it has fallen below this for good


def sections(
    tables: Tables,
    by: str,
    plan: Mapping[str, float],
    suffix: str = "",
    label: str = "",
    limits: Mapping[str, float] = {},
) -> list[Section]:
    daily, regions, about = tables["daily"], tables["regions"], f", {label}" * bool(label)
    end = max(int(np.flatnonzero(QUIET * daily.I.max() <= daily.I)[-1]) + 30, 120)
    family, each = families.family_of(by, plan), 1e5 / regions.population
    charts = [
        _mean(
            f"symptomatic{suffix}",
            f"People with symptoms{about}",
            daily[:end],
            "I",
            "people with symptoms",
            limits.get("symptomatic_peak"),
        ),
        _mean(f"deaths{suffix}", f"Deaths{about}", daily[:end], "D", "deaths so far", limits.get("deaths")),
        *(
            _by_age(
                f"{name}_by_age{suffix}",
                f"{title} by age{about}",
                tables["daily_by_age"][:end],
                name,
                title.lower(),
            )
            for name, title in (("I", "People with symptoms"), ("D", "Deaths"))
            if len(measured(list(tables["daily_by_age"]))) > 3
        ),
    ]
    if family in (families.NATIONAL, families.REGIONAL):
        watched, single = regions[regions.watched].iloc[0], tables["daily_single_runs"][:end]
        places = (
            ("", "the nation", regions.population.sum()),
            ("region_", watched["name"], watched.population),
        )
        charts += [
            _triggered(
                f"{prefix}triggers{suffix}", f"Reported cases in {place}{about}", single, prefix, people, plan
            )
            for prefix, place, people in places[: len(regions)]
        ]
    if len(tables["replicates"]) > 1:
        charts.append(_single_runs(f"runs{suffix}", f"Single runs{about}", tables, end))
    maps = [
        *dots(
            f"death_rate{suffix}",
            f"Deaths by region{about}",
            regions,
            regions.deaths * each,
            "deaths per 100,000",
        ),
        *dots(
            f"peak_day{suffix}",
            f"When it peaks{about}",
            regions,
            regions.peak_step + 1,
            "days from 10 March 2020",
        ),
        *dots(
            f"peak_height{suffix}",
            f"How high it peaks{about}",
            regions,
            regions.symptomatic_peak * each,
            "with symptoms, per 100,000",
        ),
    ]
    return [
        Section(f"Day by day{about}", charts=charts),
        *[Section(f"Region by region{about}", charts=maps)] * bool(maps),
    ]


def _mean(name: str, title: str, daily: pd.DataFrame, column: str, label: str, limit: float | None) -> Chart:
    ends = [f"{column}_p2.5", f"{column}_p97.5"]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, label)
        axes.plot(data.date, data[column], color=BLUE, label="mean")
        if ends[0] in data:
            axes.fill_between(
                data.date,
                *(data[end] for end in ends),
                color=BLUE,
                alpha=0.25,
                linewidth=0,
                label="95% of runs",
            )
        if limit is not None:
            limit_line(axes, limit)
        if ends[0] in data or limit is not None:
            legend(figure)
        axes.set_ylim(0)

    caption = "In the whole nation." + " Runs differ so little that their band may be hidden by the line." * (
        ends[0] in daily
    )
    return Chart(name, title, caption, daily.filter(["date", column, f"{column}_se", *ends]), draw)


def _by_age(name: str, title: str, table: pd.DataFrame, prefix: str, label: str) -> Chart:
    data = table.filter(regex=f"^(date|{prefix}_)")
    columns = measured(list(data))[1:]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, label)
        for i, column in enumerate(columns):
            style: dict[str, Any] = line_style(i) | (
                {"color": colormaps["viridis"](0.9 * i / len(columns))} if len(columns) > 7 else {}
            )
            axes.plot(data.date, data[column], label=column[2:], **style)
        legend(figure, 4)

    return Chart(name, title, "A line for each age group.", data, draw, 3.3 + 0.055 * len(columns))


def _triggered(
    name: str, title: str, single: pd.DataFrame, prefix: str, people: float, plan: Mapping[str, float]
) -> Chart:
    data = pd.DataFrame(
        {
            "date": single.date,
            "per_100k": 1e5 * single[f"{prefix}reported"] / people,
            "locked_down": single[f"{prefix}locked_down"],
        }
    )

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, "reported a day per 100,000")
        shade: dict[str, Any] = {"color": ORANGE, "alpha": 0.2, "linewidth": 0, "step": "post"}
        axes.fill_between(
            data.date, data.locked_down, transform=axes.get_xaxis_transform(), label="in lockdown", **shade
        )
        axes.plot(data.date, data.per_100k, color=BLUE, linewidth=0.8)
        for key, colour in (("R_on", BLACK), ("R_off", GREEN)):
            axes.axhline(plan[key], color=colour, linestyle="--", linewidth=1, label=f"{key} {plan[key]:.3g}")
        axes.set_ylim(0, 1.1 * data.per_100k.max() or 1)
        legend(figure, 3)

    return Chart(
        name, title, "One run. The shading's height is the share of people who are locked down.", data, draw
    )


def _single_runs(name: str, title: str, tables: Tables, end: int) -> Chart:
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
    return Chart(name, title, caption, data, draw)


def one_silent_run(tables: Tables, about: str) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = time_panel(figure, data.date, "people")
        axes.fill_between(
            data.date,
            data.locked_down,
            transform=axes.get_xaxis_transform(),
            color=ORANGE,
            alpha=0.2,
            linewidth=0,
            label="in lockdown",
        )
        axes.plot(data.date, data.I_1, color=BLUE, label="with symptoms")
        axes.plot(data.date, data.reported, ".", color=BLACK, markersize=2, label="reported a day")
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        axes.set_ylim(0)
        axes.yaxis.set_major_formatter(lambda value, place: f"{value:,.0f}")
        legend(figure, 3)

    data = tables["daily_single_runs"][["date", "I_1", "reported", "locked_down"]]
    return Chart(
        "silent_run",
        f"One run{about}",
        "Infection can last through many days without a report.",
        data,
        draw,
        3.8,
    )


def second_waves(data: pd.DataFrame) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, "days of silence before lifting", "chance of a second wave", share=True)
        for i, (label, rows) in enumerate(data.groupby("task", sort=False)):
            rows = rows.sort_values("n")
            axes.errorbar(
                rows.n,
                rows.second_wave,
                2 * rows.get("second_wave_se", 0),
                marker=".",
                label=label,
                **line_style(i),
            )
        axes.set_ylim(0, 1.03)
        legend(figure)

    return Chart("second_waves", "Silent spread", "Bars are two standard errors.", data, draw, 4)
