"""The report on a campaign: one table, and the same figures for each country."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any

from ..campaign.directory import CampaignFolder
from ..campaign.status import Status
from ..charts.contracts import Findings, Fitted, Rerun
from ..charts.document import Report, Section
from ..charts.sweep import Point, Sweep, together
from ..charts.words import RESEARCH
from ..common.formatting import chance, extent, listed, plural
from ..models.registry import model_named, spec_named
from ..results.evaluation import Evaluation
from ..results.header import Header
from ..results.limits import UNLIKELY, Limit
from ..results.load import load
from . import multiples, provenance, question
from .tasks import MOST_FIGURES, Row, by_country, label_of, results, row_for

MOST_COUNTRIES, MOST_TASKS_A_FIGURE = 12, 12
DRAWS, MOST_TASKS_WITH_DRAWS, MOST_COMMANDS = 200, 100, 50


def report(status: Status, draws: int | None, rerun: Rerun) -> Report:
    folder, finished = CampaignFolder(status.path), [task for task in status.tasks if task.finished]
    if finished[0].command == "evaluate":
        return _of_a_sweep(status, rerun)
    count = DRAWS * (len(finished) <= MOST_TASKS_WITH_DRAWS) if draws is None else draws
    rows: list[Row] = []
    caveats_said, notes = Counter[str](), defaultdict(list)
    is_campaign = bool(folder.tasks())  # or else a folder of single results
    for task in finished:
        result = load(folder.files(task.name).result if is_campaign else status.path / task.name)
        pages = model_named(result._header.model).pages()
        rows.append(row_for(task, result, pages, count, rerun, len(rows)))
        caveats_said.update([*pages.caveats(result, True), *provenance.ignored(result)])
        for note in result.notes:
            notes[note].append(task.name)
        rerun.pool.release()

    counts = Counter((row.country, row.label) for row in rows)  # two inputs may have one name
    rows = [row._replace(label=row.task.name) if counts[row.country, row.label] > 1 else row for row in rows]
    countries = list(dict.fromkeys(row.country for row in rows))
    searches = [row for row in rows if row.task.command == "optimise"]
    found = _of_fits(rows)
    sections = [results(rows), *found.sections, *_multiples(searches), *_fronts(rows)]
    if charts := [chart for row in rows for chart in row.charts]:
        sections.append(
            Section(
                "Task by task",
                [f"Only the first {MOST_FIGURES} tasks are drawn."] * (len(rows) > MOST_FIGURES),
                charts,
            )
        )
    sections += [
        *provenance.assumptions(
            _told(notes, len(rows)), "As the tasks' own outputs gave them, before any ranges were added here."
        ),
        _provenance(status, [row.header for row in rows], draws),
    ]
    caveats = [
        text + f" ({count:,} of {len(rows):,} tasks)" * (count < len(rows))
        for text, count in caveats_said.items()
    ]
    where = (
        listed(countries)
        if len(countries) <= 3
        else f"{len(countries):,} {'models' if rows[0].task.basis == 'own model' else 'countries'}"
    )
    answer = found.answer + (_answer(searches) if searches else [])
    answer += [_others(rows)] * (len(searches) < len(rows))
    return Report(
        f"{where}: a campaign of {plural(len(status.tasks), 'task')}",
        answer,
        [*_unfinished(status), *_broken(searches), *caveats, *found.caveats, RESEARCH],
        sections,
        " or ".join(dict.fromkeys(row.task.basis for row in rows)),
    )


def _of_a_sweep(status: Status, rerun: Rerun) -> Report:
    """The tasks are evaluations, which the model sees all together."""
    folder, models, headers, notes = CampaignFolder(status.path), defaultdict(list), [], defaultdict(list)
    caveats_said: dict[str, None] = {}
    pages_of = {}
    for task in filter(lambda task: task.finished, status.tasks):
        opened = partial(load, folder.files(task.name).result)
        result = opened()
        assert isinstance(result, Evaluation)
        pages = model_named(result._header.model).pages()
        kind = spec_named(result._header.model).name
        pages_of[kind] = pages
        models[kind].append(Point.of(result, task.values, label_of(task, pages.labels), opened))
        headers.append(result._header)
        caveats_said |= dict.fromkeys([*pages.caveats(result, True), *provenance.ignored(result)])
        for note in result.notes:
            notes[note].append(task.name)
    sweeps = [(pages_of[name], points) for name, points in models.items()]
    found = _joined(pages.of_a_sweep(Sweep(points), rerun) for pages, points in sweeps)
    tables = [
        Sweep(points).table(pages.labels, "results" + f"_{n}" * (n > 1))
        for n, (pages, points) in enumerate(sweeps, 1)
    ]
    sections = [
        *found.sections,
        Section("Results", tables=tables),
        *provenance.assumptions(_told(notes, len(headers))),
    ]
    names = list(dict.fromkeys(header.name for header in headers))
    runs = sum(header.spent for header in headers)
    return Report(
        f"{listed(names[:3])}{' and others' * (len(names) > 3)}: a sweep of "
        f"{plural(len(status.tasks), 'task')}",
        found.answer
        or [f"The sweep has {plural(runs, 'evaluation')} of a plan. The figures and the table show them."],
        [*_unfinished(status), *caveats_said, *found.caveats, RESEARCH],
        [*sections, _provenance(status, headers, None)],
        " or ".join(dict.fromkeys(header.basis for header in headers)),
    )


def _told(notes: dict[str, list[str]], tasks: int) -> list[str]:
    told = [note if len(of) == tasks else f"{note} ({_some(of)})" for note, of in notes.items()]
    return told[:MOST_COMMANDS]


def _joined(parts: Iterable[Findings]) -> Findings:
    answer, caveats, sections = found = Findings([], [], [])
    for part in parts:
        answer += part.answer
        caveats += part.caveats
        sections += part.sections
    return found


def _fronts(rows: list[Row]) -> list[Section]:
    """All on one plot, where they are of one place and trade the same two outcomes."""
    alike: dict[tuple[str, ...], dict[str, Any]] = defaultdict(dict)
    for row in rows:
        if row.task.command == "frontier" and row.task.state == "done" and row.charts:
            data = row.charts[0].data.query("`plan is` == 'on the front'")
            alike[row.country, *data.columns[:-1]][row.label] = data
    charts = [
        together(
            f"fronts_{n}",
            f"{key[0]}: all the fronts",
            "Each line is a front. Lower and further left is better.",
            fronts,
            key[1:],
            rows[0].pages.labels,
        )
        for n, (key, fronts) in enumerate(alike.items(), 1)
        if len(key) == 3 and 1 < len(fronts) <= MOST_TASKS_A_FIGURE
    ]
    return [Section("The fronts together", charts=charts)] * bool(charts)


def _of_fits(rows: list[Row]) -> Findings:
    """What each model makes of its own."""
    models = defaultdict(list)
    for row in rows:
        if row.task.command == "calibrate":
            models[row.header.model].append(Fitted(row.country, row.label, row.figures))
    return _joined(model_named(name).pages().fit.across(fits) for name, fits in models.items())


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
    term, feasible = feasible[0].pages.labels.term(name), [row for row in feasible if name in row.figures]

    def span(key: str) -> str:
        values = [multiples.central(row.figures, key) for row in feasible]
        return extent(values, term.shown)

    against = (
        f", against {span(f'{name}_no_measures')} with no measures"
        if all(f"{name}_no_measures" in row.figures for row in feasible)
        else ""
    )
    answer = [
        f"Under the plans of {len(feasible):,} search{'es' * (len(feasible) > 1)}, {term.label} come to "
        f"{span(name)}{against}."
    ]
    groups = by_country(feasible)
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
    if any(f"{name}_p50" in row.figures for row in feasible):
        answer[0] += " Where a fit has draws, these are medians over them."
    return [*_question(feasible, name), answer[0], *_chances(feasible), *answer[1:]]


def _limits(row: Row) -> list[Limit]:
    return row.header.limits(row.task.outcomes | row.figures)


def _question(rows: list[Row], headline: str) -> list[str]:
    """Say what the searches were for and what they gave, unless the `headline` figure's sentence does."""
    objectives, maxima, terms = defaultdict(list), defaultdict(list), {}
    for row in rows:
        objective = row.task.minimise
        objectives[objective].append(multiples.central(row.task.outcomes, objective))
        terms[objective] = row.pages.labels.term(objective)
        for limit in _limits(row):
            if not limit.built_in:
                maxima[limit.outcome].append(limit.maximum)
                terms[limit.outcome] = row.pages.labels.term(limit.outcome)
    if not maxima and any(headline.startswith(objective) for objective in objectives):
        return []

    def span(name: str, values: list[float]) -> str:
        return extent(values, terms[name].shown)

    asked = question.in_words(
        f"minimise {' or '.join(terms[name].noun for name in objectives)}",
        {terms[name].noun: span(name, values) for name, values in maxima.items()},
    )
    given = listed(f"{terms[name].label} {span(name, values)}" for name, values in objectives.items())
    return [f"{asked} The plans give {given}."]


def _broken(rows: list[Row]) -> list[str]:
    """Warn of the plans that are called feasible, but often break a limit that was asked for."""
    counts = Counter(
        row.pages.labels.term(limit.outcome).noun
        for row in rows
        if row.task.state == "done"
        for limit in _limits(row)
        if not limit.built_in and limit.probability is not None and limit.probability < UNLIKELY
    )
    return [
        f"The limit on {noun} is broken more than {1 - UNLIKELY:.0%} of the time by {plural(count, 'plan')}."
        for noun, count in counts.items()
    ]


def _chances(rows: list[Row]) -> list[str]:
    """Say how often the searches' plans keep each limit that they were given."""
    found = defaultdict(list)
    for row in rows:
        for limit in _limits(row):
            if limit.probability is not None:
                noun = row.pages.labels.term(limit.outcome).noun
                kept = limit.built_in.passing if limit.built_in else f"keep the limit on {noun}"
                found[kept].append(limit.probability)
    each = [f"{kept} {extent(chances, chance)} of the time" for kept, chances in found.items()]
    return [f"Over the draws or runs that they were checked on, the plans {listed(each)}."] if each else []


def _others(rows: list[Row]) -> str:
    said = []
    if fits := [row.figures["converged"] for row in rows if row.task.command == "calibrate"]:
        said.append(f"{sum(fits):,} of {plural(len(fits), 'fit')} converged.")
    if fronts := [row.task.state == "done" for row in rows if row.task.command == "frontier"]:
        said.append(
            f"{sum(fronts):,} of {plural(len(fronts), 'task')} found a front, on which a plan can be "
            "bettered in one outcome only at a cost in another."
        )
    return " ".join(said)


def _multiples(rows: list[Row]) -> list[Section]:
    total, rows = len(rows), [row for row in rows if next(iter(rows[0].figures)) in row.figures]
    groups = by_country(rows)
    if len(rows) == len(groups) > MOST_COUNTRIES:  # one task a country
        groups = {
            f"Countries from {rows[at].country}": [
                row._replace(label=row.country) for row in rows[at : at + MOST_TASKS_A_FIGURE]
            ]
            for at in range(0, len(rows), MOST_TASKS_A_FIGURE)
        }
    shown = {
        country: [
            multiples.Search(row.label or row.country, row.figures, row.task.plan, row.daily)
            for row in group[:MOST_TASKS_A_FIGURE]
        ]
        for country, group in list(groups.items())[:MOST_COUNTRIES]
    }
    sections = multiples.sections(shown, rows[0].pages.labels) if rows else []
    if left_out := total - sum(map(len, shown.values())):
        sections[0].paragraphs.append(
            f"The figures leave out {plural(left_out, 'task')}. The results above have them all."
        )
    return sections


def _provenance(status: Status, headers: list[Header], draws: int | None) -> Section:
    folder, finished = CampaignFolder(status.path), [task for task in status.tasks if task.finished]
    job, commands = folder.job(), []
    if job:
        commands.append(
            shlex.join(["epimix", "run", job, "--out=again"])
            + "\n"
            + provenance.reporting("again", draws=draws)
        )
    commands.append(
        "\n".join(
            provenance.remaking(header, folder.files(task.name).result, f"again-{n}.h5")
            for n, (task, header) in enumerate(zip(finished, headers[:MOST_COMMANDS], strict=False), 1)
        )
    )
    said = (
        "Each task's file holds its inputs. "
        + "The first two commands make all this again, from the job file's folder. " * bool(job)
    )
    said += (
        "The list has each task's own "
        f"command{f', for the first {MOST_COMMANDS}' * (len(headers) > MOST_COMMANDS)}."
    )
    return Section(
        "Inputs, versions and commands",
        [said],
        tables=[provenance.used(provenance.versions(headers))],
        commands=commands,
    )
