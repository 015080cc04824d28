"""Turns a campaign's tasks into the rows of its results table."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from ..campaign.status import TaskStatus
from ..charts.chart import Chart
from ..charts.contracts import COMPARATOR_SUFFIXES, Pages, Rerun
from ..charts.document import Section, Table
from ..charts.labels import Labels
from ..charts.words import capital, joined, matrix_label, with_range
from ..common.formatting import plural
from ..options.base import SOURCES
from ..results.caveats import ABOUT_UNMITIGATED
from ..results.fit import Fit
from ..results.front import Frontier
from ..results.header import Header
from ..results.optimum import Result
from ..results.quantiles import BAND, STATISTICS, chance_names, measured
from . import front

MOST_FIGURES = 36  # tasks that get a chart of their own
MOST_IN_FULL = 6  # fits that get more than one


class Row(NamedTuple):
    """The part of a task's result that is kept, since baselines are too large to hold for thousands."""

    task: TaskStatus
    country: str
    label: str
    header: Header
    pages: Pages
    metrics: dict[str, Any]
    daily: pd.DataFrame | None
    charts: list[Chart]


def task_row(task: TaskStatus, result: Any, pages: Pages, draws: int, rerun: Rerun, index: int) -> Row:
    """Summarise a task's result. Only the first tasks, by `index` from 0, get charts."""
    label = task_label(task, pages.labels)
    title = joined(result._header.name, label, separator=": ")
    name = f"task_{index + 1}"
    daily = None
    charts = []
    if isinstance(result, Result):
        metrics, daily, own = pages.plan.summarise(result, draws, rerun)
        if result.robustness:  # which judged its plan on more draws than a report runs
            metrics |= {
                name: result.outcomes[name] for name in chance_names(result.outcomes) if name in metrics
            }
        for chart in own if index < MOST_FIGURES else ():
            charts.append(replace(chart, name=f"{name}_{chart.name}", title=f"{chart.title}: {title}"))
    elif isinstance(result, Frontier):
        metrics = result._best()
        if index < MOST_FIGURES:
            charts = [front.front_chart(name, result, tuple(result.objectives[:2]), pages.labels, title)]
    else:
        assert isinstance(result, Fit)
        metrics = pages.fit.metrics(result) | result._verdict()
        if index < MOST_FIGURES:
            sections = pages.fit.findings(result, draws, rerun).sections
            every = [chart for section in sections for chart in section.charts]
            for chart in every[: pages.fit.campaign_charts if index < MOST_IN_FULL else 1]:
                chart_name = f"{name}_{chart.name}" if charts else name
                charts.append(replace(chart, name=chart_name, title=f"{title}: {chart.title.lower()}"))
    return Row(task, result._header.name, label, result._header, pages, metrics, daily, charts)


def task_label(task: TaskStatus, labels: Labels) -> str:
    """Return the words that tell a task from the others of its country."""
    words = [_option_label(key, value, labels) for key, value in task.values.items() if key not in SOURCES]
    return ", ".join(words) or ("" if task.values or task.name == "task" else task.name)


def _option_label(key: str, value: Any, labels: Labels) -> str:
    if key == "months":
        return plural(value, "month")
    if key in ("by", "minimise"):
        names = labels.short_name(",".join(value) if isinstance(value, list) else value)
        return f"by {names}" if key == "by" else f"for {names}"
    if key.startswith("limit.") and isinstance(value, int | float):
        return f"{labels.short_name(key.removeprefix('limit.'))} up to {value:,.12g}"
    return matrix_label(key, value)


def by_country(rows: list[Row]) -> dict[str, list[Row]]:
    """Group the rows by country, in their order."""
    groups = defaultdict(list)
    for row in rows:
        groups[row.country].append(row)
    return groups


def results_section(rows: list[Row]) -> Section:
    """Return a table for each verb and model, since a folder of single results may hold several."""
    kinds = defaultdict(list)
    for row in rows:
        kinds[row.task.command, row.header.model].append(row)
    return Section(
        "Results", tables=[_table(kind, table_name(n)) for n, kind in enumerate(kinds.values(), 1)]
    )


def table_name(n: int) -> str:
    """Return the name of a campaign's nth table: `results`, `results_2` and so on."""
    return "results" if n == 1 else f"results_{n}"


def _table(rows: list[Row], csv_name: str) -> Table:
    labels = rows[0].pages.labels
    keys = dict.fromkeys(key for row in rows for key in row.metrics)
    derived = (*(f"_{name}" for name in STATISTICS), *COMPARATOR_SUFFIXES)
    names = [key for key in measured(keys) if not key.endswith(derived)]

    def cell(metrics: dict[str, Any], name: str, suffix: str) -> str:
        key = name + suffix
        if f"{key}_p50" in metrics:
            return with_range(*(labels.term(name).format(metrics[key + at]) for at in BAND))
        return labels.term(name).with_error(metrics, key) if key in metrics else ""

    last: dict[str, list[str]] = {}
    cells = [["Task", *(capital(labels.term(name).label) for name in names)]]
    for row in rows:
        for suffix, words in COMPARATOR_SUFFIXES.items():  # once, until they change
            line = [f"{row.country}, {words}", *(cell(row.metrics, name, suffix) for name in names)]
            if any(line[1:]) and line != last.get(suffix):
                cells.append(line)
            last[suffix] = line
        label = joined(row.country, row.label)
        if row.task.state == "infeasible":
            label += " (infeasible)"
        cells.append([label, *(cell(row.metrics, name, "") for name in names)])
    data = pd.DataFrame(
        {"task": row.task.name, "name": row.country, "status": row.task.state, "basis": row.task.basis}
        | {f"option.{key}": str(value) for key, value in row.task.values.items()}
        | row.metrics
        for row in rows
    )
    caption = "A row for each task."
    if any(key.endswith(BAND) for key in keys):
        caption += " A figure with a range is the median of draws, and the range holds 95% of them."
    if any(key.endswith("_unmitigated") for key in keys):
        caption += f" {ABOUT_UNMITIGATED}"
    return Table(caption, cells, csv_name, data)
