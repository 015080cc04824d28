"""The report on a campaign: one table, and the same figures for each country."""

import shlex
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from ...optim.pool import Pool
from ..campaign.folder import Folder
from ..campaign.status import Status, TaskStatus
from ..fits import Fit
from ..fronts import Frontier
from ..loading import load
from ..options import SOURCES
from ..printing import plural
from ..results import Result
from ..store import Group
from ..study import model_named
from . import front, multiples, record
from .chart import Chart
from .page import Report, Section, Table
from .presenter import BAND, BESIDE, Presenter
from .words import RESEARCH, capital, listed, ranged

MOST_COUNTRIES, MOST_TASKS_A_FIGURE, MOST_FIGURES = 12, 12, 36
DRAWS, MOST_TASKS_WITH_DRAWS, MOST_COMMANDS = 200, 100, 50


class Row(NamedTuple):
    """What is kept of a task's result, whose baseline is too large to hold for thousands."""

    task: TaskStatus
    country: str
    label: str
    root: Group  # its attributes alone
    show: Presenter
    figures: dict[str, Any]
    course: pd.DataFrame | None
    chart: Chart | None


def report(status: Status, draws: int | None, pool: Pool) -> Report:
    folder, finished = Folder(status.path), [task for task in status.tasks if task.finished]
    count = DRAWS * (len(finished) <= MOST_TASKS_WITH_DRAWS) if draws is None else draws
    rows: list[Row] = []
    caveats, notes = _unfinished(status), defaultdict(list)
    is_campaign = bool(folder.tasks())  # or else a folder of single results
    for task in finished:
        result = load(folder.slot(task.name).result if is_campaign else status.path / task.name)
        show = model_named(result.options["model"]).presenter()
        rows.append(_row(task, result, show, count, pool, len(rows)))
        caveats += show.caveats(result, among_others=True)
        for note in result.notes:
            notes[note].append(task.name)
        pool.release()

    counts = Counter((row.country, row.label) for row in rows)  # two inputs may have one name
    rows = [row._replace(label=row.task.name) if counts[row.country, row.label] > 1 else row for row in rows]
    countries = list(dict.fromkeys(row.country for row in rows))
    searches = [row for row in rows if row.task.command == "optimise"]
    sections = [_results(rows), *_multiples(searches)]
    if charts := [row.chart for row in rows if row.chart]:
        sections.append(
            Section(
                "Task by task",
                [f"Only the first {MOST_FIGURES} tasks are drawn."] * (len(rows) > MOST_FIGURES),
                charts,
            )
        )
    told = [note if len(tasks) == len(rows) else f"{note} ({_some(tasks)})" for note, tasks in notes.items()]
    sections += [
        *record.assumptions(
            told[:MOST_COMMANDS], "As the tasks' own outputs gave them, before any ranges were added here."
        ),
        _provenance(status, rows, draws),
    ]
    where = (
        listed(countries)
        if len(countries) <= 3
        else f"{len(countries):,} {'models' if rows[0].task.basis == 'own model' else 'countries'}"
    )
    answer = _answer(searches) if searches else []
    answer += [_others(rows)] * (len(searches) < len(rows))
    return Report(
        f"{where}: a campaign of {plural(len(status.tasks), 'task')}",
        answer,
        [*dict.fromkeys(caveats), RESEARCH],
        sections,
    )


def _row(task: TaskStatus, result: Any, show: Presenter, draws: int, pool: Pool, place: int) -> Row:
    country = result._root.attrs["name"]
    words = [_word(key, value, show) for key, value in task.values.items() if key not in SOURCES]
    label = ", ".join(words) or ("" if task.values else task.name)
    title, course, chart = ": ".join(filter(None, [country, label])), None, None
    if isinstance(result, Result):
        figures, course = show.entry(result, draws, pool)
    elif isinstance(result, Frontier):
        figures = result._best()
        if place < MOST_FIGURES:
            chart = front.scatter(f"task_{place + 1}", result, tuple(result.objectives[:2]), show, title)
    else:
        assert isinstance(result, Fit)
        figures = result._verdict()
        if place < MOST_FIGURES:
            first = show.of_a_fit(result, draws, pool).sections[0].charts[0]
            chart = replace(first, name=f"task_{place + 1}", title=f"{title}: {first.title.lower()}")
    return Row(task, country, label, Group(result._root.attrs), show, figures, course, chart)


def _word(key: str, value: Any, show: Presenter) -> str:
    if key == "months":
        return plural(value, "month")
    if key in ("by", "minimise"):
        return (
            f"{'by' if key == 'by' else 'for'} "
            f"{show.short(','.join(value) if isinstance(value, list) else value)}"
        )
    return f"{key.removeprefix('set.')} {value}"


def _some(names: list[str]) -> str:
    return listed(names) if len(names) <= 3 else f"{len(names):,} tasks, such as {names[0]}"


def _unfinished(status: Status) -> list[str]:
    meanings = {
        "infeasible": "found no plan that keeps the limits; the nearest is shown",
        "failed": "failed, and so cannot be shown",
        **dict.fromkeys(("running", "stopped", "waiting"), "had not finished, and so cannot be shown"),
    }
    names = defaultdict(list)
    for task in status.tasks:
        if task.state in meanings:
            names[meanings[task.state]].append(task.name)
    return [
        f"{plural(len(tasks), 'task')} {meaning}: {listed(tasks[:5])}{', among others' * (len(tasks) > 5)}."
        for meaning, tasks in names.items()
    ]


def _answer(rows: list[Row]) -> list[str]:
    feasible = [row for row in rows if row.task.state == "done"]
    if not feasible:
        return ["No search found a plan that keeps its limits."]
    name = next(iter(feasible[0].figures))
    term, feasible = feasible[0].show.term(name), [row for row in feasible if name in row.figures]

    def span(key: str) -> str:
        values = [multiples.central(row.figures, key) for row in feasible]
        return " to ".join(dict.fromkeys(term.shown(end(values)) for end in (min, max)))

    against = (
        f", against {span(f'{name}_unmitigated')} with no measures"
        if all(f"{name}_unmitigated" in row.figures for row in feasible)
        else ""
    )
    answer = [
        f"Under the plans of {len(feasible):,} search{'es' * (len(feasible) > 1)}, {term.label} come to "
        f"{span(name)}{against}."
    ]
    groups = _by_country(feasible)
    lowest = {
        country: min(group, key=lambda row: multiples.central(row.figures, name))
        for country, group in groups.items()
        if len(group) > 1
    }
    if 0 < len(lowest) <= MOST_COUNTRIES:
        each = (
            f"{country} {term.shown(multiples.central(row.figures, name))} ({row.label})"
            for country, row in lowest.items()
        )
        answer.append(f"The lowest: {'; '.join(each)}.")
    chances = [row.figures["herd_probability"] for row in feasible if "herd_probability" in row.figures]
    if chances:
        answer.append(
            "These are medians over draws from each fit. In those draws, the plans reach herd immunity "
            f"{min(chances):.0%} to {max(chances):.0%} of the time."
        )
    return answer


def _others(rows: list[Row]) -> str:
    fits, fronts = (
        [row for row in rows if row.task.command == command] for command in ("calibrate", "frontier")
    )
    said = (
        [f"{sum(row.figures['converged'] for row in fits):,} of {plural(len(fits), 'fit')} converged."]
        if fits
        else []
    )
    return " ".join(
        said
        + [
            f"It has {plural(len(fronts), 'front')}, on which a plan can be bettered in one outcome only at "
            "a cost in another."
        ]
        * bool(fronts)
    )


def _by_country(rows: list[Row]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.country].append(row)
    return groups


def _results(rows: list[Row]) -> Section:
    show, keys = rows[0].show, dict.fromkeys(key for row in rows for key in row.figures)
    names = [key for key in keys if not key.endswith((*BAND, *BESIDE))]

    def cell(figures: dict[str, Any], name: str, suffix: str) -> str:
        shown, key = show.term(name).shown, name + suffix
        if f"{key}_p50" in figures:
            return ranged(*(shown(figures[key + at]) for at in BAND))
        return shown(figures[key]) if key in figures else ""

    last: dict[str, list[str]] = {}
    cells = [["Task", *(capital(show.term(name).label) for name in names)]]
    for row in rows:
        for suffix, words in BESIDE.items():  # once, until they change
            line = [f"{row.country}, {words}", *(cell(row.figures, name, suffix) for name in names)]
            if any(line[1:]) and line != last.get(suffix):
                cells.append(line)
            last[suffix] = line
        label = ", ".join(filter(None, [row.country, row.label])) + " (infeasible)" * (
            row.task.state == "infeasible"
        )
        cells.append([label, *(cell(row.figures, name, "") for name in names)])
    data = pd.DataFrame(
        {"task": row.task.name, "name": row.country, "status": row.task.state}
        | {f"option.{key}": str(value) for key, value in row.task.values.items()}
        | row.figures
        for row in rows
    )
    banded = any(key.endswith(BAND) for key in keys)
    caption = (
        "A row for each task."
        + " Each figure is the median of draws, above the range of 95% of them." * banded
    )
    return Section("Results", tables=[Table(caption, cells, "results", data)])


def _multiples(rows: list[Row]) -> list[Section]:
    groups = _by_country(rows)
    if (
        all(len(group) == 1 for group in groups.values()) and len(groups) > MOST_COUNTRIES
    ):  # one task a country
        groups = {
            f"Countries from {rows[at].country}": [
                row._replace(label=row.country) for row in rows[at : at + MOST_TASKS_A_FIGURE]
            ]
            for at in range(0, len(rows), MOST_TASKS_A_FIGURE)
        }
    shown = {
        country: [
            multiples.Search(row.label or row.country, row.figures, row.task.plan, row.course)
            for row in group[:MOST_TASKS_A_FIGURE]
        ]
        for country, group in list(groups.items())[:MOST_COUNTRIES]
    }
    sections = multiples.sections(shown, rows[0].show) if rows else []
    if left_out := len(rows) - sum(map(len, shown.values())):
        sections[0].paragraphs.append(
            f"The figures leave out {plural(left_out, 'task')}, for room. The table has them all."
        )
    return sections


def _provenance(status: Status, rows: list[Row], draws: int | None) -> Section:
    job, commands = Folder(status.path).job(), []
    if job:
        commands.append(
            f"{shlex.join(['epimix', 'run', job, '--out=again'])}\n{record.reporting('again', draws=draws)}"
        )
    commands.append(
        "\n".join(record.command(row.root, f"again-{n}.h5") for n, row in enumerate(rows[:MOST_COMMANDS], 1))
    )
    said = (
        "Each task's file holds its inputs. "
        + "The first two commands make all this again, from the job file's folder. " * bool(job)
    )
    said += (
        "The list has each task's own "
        f"command{f', for the first {MOST_COMMANDS}' * (len(rows) > MOST_COMMANDS)}."
    )
    return Section(
        "Inputs, versions and commands",
        [said],
        tables=[record.used(record.versions([row.root for row in rows]))],
        commands=commands,
    )
