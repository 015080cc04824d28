"""Makes the report on a campaign of searches or fits: one table, and the same figures for each country."""

from collections import Counter, defaultdict
from functools import partial
from typing import Any

from ..charts.contracts import Findings, FitSummary, Rerun
from ..charts.document import Report, Section
from ..charts.sweep import trade_off_chart
from ..charts.words import DISCLAIMER
from ..common.formatting import chance, extent, listed, plural
from ..common.notes import CHOSEN_FOR_SAFETY, with_code
from ..models.registry import model_named
from ..results.caveats import GROWING, PUT_OFF
from ..results.limits import UNLIKELY, Limit
from ..results.quantiles import central
from . import multiples, provenance, question
from .finished import FinishedTasks
from .tasks import MOST_FIGURES, Row, by_country, results_section, task_row

MOST_COUNTRIES = 12
MOST_TASKS_A_FIGURE = 12
DRAWS = 200  # for each task, unless a number is given or there are too many tasks
MOST_TASKS_WITH_DRAWS = 100


def report(finished: FinishedTasks, draws: int | None, rerun: Rerun) -> Report:
    """Return the page on a campaign of searches, fronts or fits."""
    default_draws = DRAWS if len(finished.tasks) <= MOST_TASKS_WITH_DRAWS else 0
    rows = _rows(finished, default_draws if draws is None else draws, rerun)
    searches = [row for row in rows if row.task.command == "optimise"]
    fits = _fit_findings(rows, finished)
    answer = fits.answer + (_answer(searches) if searches else [])
    if len(searches) < len(rows):
        answer.append(_fits_and_fronts(rows))
    shared = [
        f"{text} ({count:,} of {len(rows):,} tasks)" if count < len(rows) else text
        for text, count in finished.caveats.items()
    ]
    caveats = [
        *finished.unfinished(),
        *_broken_limits(searches),
        *_warnings(searches),
        *shared,
        *fits.caveats,
        DISCLAIMER,
    ]
    sections = [results_section(rows), *fits.sections, *_search_sections(searches), _fronts_section(rows)]
    if charts := [chart for row in rows for chart in row.charts]:
        paragraphs = [f"Only the first {MOST_FIGURES} tasks are drawn."] if len(rows) > MOST_FIGURES else []
        sections.append(Section("Task by task", paragraphs, charts))
    sections += finished.model_sections(rerun)
    preface = "As the tasks' own outputs gave them, before any ranges were added here."
    sections += [provenance.assumptions(finished.notes(), preface), finished.provenance(draws)]
    countries = list(by_country(rows))
    noun = "models" if rows[0].task.basis == "own model" else "countries"
    where = listed(countries) if len(countries) <= 3 else f"{len(countries):,} {noun}"
    title = f"{finished.titled(where)}: a campaign of {plural(len(finished.status.tasks), 'task')}"
    basis = " or ".join(dict.fromkeys(row.task.basis for row in rows))
    return Report(title, answer, caveats, sections, basis)


def _rows(finished: FinishedTasks, draws: int, rerun: Rerun) -> list[Row]:
    rows = []
    for index, (task, result, pages) in enumerate(finished.read()):
        rows.append(task_row(task, result, pages, draws, rerun, index))
        rerun.pool.release()
    counts = Counter((row.country, row.label) for row in rows)  # two inputs may have one name
    return [row._replace(label=row.task.name) if counts[row.country, row.label] > 1 else row for row in rows]


def _fronts_section(rows: list[Row]) -> Section:
    """Draw fronts on one chart, where they are of one place and trade the same two outcomes."""
    alike: dict[tuple[str, ...], dict[str, Any]] = defaultdict(dict)
    for row in rows:
        if row.task.command == "frontier" and row.task.state == "done" and row.charts:
            data = row.charts[0].data.query("`plan is` == 'on the front'")
            alike[row.country, *data.columns[:-1]][row.label] = data
    caption = "Each line is a front. Lower and further left is better."
    charts = [
        trade_off_chart(
            f"fronts_{n}", f"{country}: all the fronts", caption, fronts, pair, rows[0].pages.labels
        )
        for n, ((country, *pair), fronts) in enumerate(alike.items(), 1)
        if len(pair) == 2 and 1 < len(fronts) <= MOST_TASKS_A_FIGURE
    ]
    return Section("The fronts together", charts=charts)


def _fit_findings(rows: list[Row], finished: FinishedTasks) -> Findings:
    """Gather each model's comparison of its own fits."""
    models = defaultdict(list)
    for row in rows:
        if row.task.command == "calibrate":
            reload = partial(finished.load, row.task)
            models[row.header.model].append(FitSummary(row.country, row.label, row.metrics, reload))
    return sum((model_named(name).pages().fit.compare(fits) for name, fits in models.items()), Findings())


def _answer(rows: list[Row]) -> list[str]:
    feasible = [row for row in rows if row.task.state == "done"]
    if not feasible:
        return ["No search found a plan that keeps its limits."]
    name = next(iter(feasible[0].metrics))
    term = feasible[0].pages.labels.term(name)
    feasible = [row for row in feasible if name in row.metrics]

    def span(key: str) -> str:
        return extent([central(row.metrics, key) for row in feasible], term.format)

    searches = "1 search" if len(feasible) == 1 else f"{len(feasible):,} searches"
    headline = f"For {term.label}, the plans of {searches} give {span(name)}"
    if all(f"{name}_no_measures" in row.metrics for row in feasible):
        headline += f", against {span(f'{name}_no_measures')} with no measures"
    headline += "."
    if any(f"{name}_p50" in row.metrics for row in feasible):
        headline += " Where a task has draws, these are medians over them."
    answer = [*_question(feasible, name), headline, *_chances(feasible)]
    lowest = []
    for country, group in by_country(feasible).items():
        if len(group) > 1:
            best = min(group, key=lambda row: central(row.metrics, name))
            lowest.append(f"{country} {term.format(central(best.metrics, name))} ({best.label})")
    if 0 < len(lowest) <= MOST_COUNTRIES:
        answer.append(f"The lowest: {'; '.join(lowest)}.")
    return answer


def _limits(row: Row) -> list[Limit]:
    return row.header.limits(row.task.outcomes | row.metrics)


def _question(rows: list[Row], headline: str) -> list[str]:
    """Say what the searches were for and what they gave, unless the `headline` metric's sentence does."""
    objectives, maxima = defaultdict(list), defaultdict(list)
    terms = {}
    for row in rows:
        objective = row.task.minimise
        objectives[objective].append(central(row.task.outcomes, objective))
        terms[objective] = row.pages.labels.term(objective)
        for limit in _limits(row):
            if not limit.built_in:
                maxima[limit.outcome].append(limit.maximum)
                terms[limit.outcome] = row.pages.labels.term(limit.outcome)
    if not maxima and any(headline.startswith(objective) for objective in objectives):
        return []

    def span(name: str, values: list[float]) -> str:
        return extent(values, terms[name].format)

    def among(count: int) -> str:
        return f" (in {count} of the {len(rows)} searches)" if count < len(rows) else ""

    asked = question.in_words(
        f"minimise {' or '.join(terms[name].noun for name in objectives)}",
        {terms[name].noun: span(name, values) + among(len(values)) for name, values in maxima.items()},
    )
    if list(objectives) == [headline]:
        return [asked]
    given = listed(f"{terms[name].label} {span(name, values)}" for name, values in objectives.items())
    return [f"{asked} The plans give {given}."]


def _broken_limits(rows: list[Row]) -> list[str]:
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


def _warnings(rows: list[Row]) -> list[str]:
    """Count the plans whose own reports would warn of a later wave, or of a cost that was not minimised."""
    warnings = []
    if count := sum(bool(with_code(row.header.notes, PUT_OFF, GROWING)) for row in rows):
        warnings.append(
            f"Under {plural(count, 'plan')}, infections are still growing on the last day or rise again "
            "after it. What follows is in none of these figures."
        )
    if count := sum(bool(with_code(row.header.notes, CHOSEN_FOR_SAFETY)) for row in rows):
        warnings.append(
            f"For {plural(count, 'plan')}, safety alone decided, and a much cheaper one may be safe enough."
        )
    return warnings


def _chances(rows: list[Row]) -> list[str]:
    """Say how often the searches' plans keep each limit that they were given."""
    by_limit = defaultdict(list)
    for row in rows:
        for limit in _limits(row):
            if limit.probability is not None:
                noun = row.pages.labels.term(limit.outcome).noun
                kept = limit.built_in.passing if limit.built_in else f"keep the limit on {noun}"
                by_limit[kept].append(limit.probability)
    each = [f"{kept} {extent(chances, chance)} of the time" for kept, chances in by_limit.items()]
    return [f"Over the draws or runs that they were checked on, the plans {listed(each)}."] if each else []


def _fits_and_fronts(rows: list[Row]) -> str:
    sentences = []
    if fits := [row.metrics["converged"] for row in rows if row.task.command == "calibrate"]:
        sentences.append(f"{sum(fits):,} of {plural(len(fits), 'fit')} converged.")
    if fronts := [row.task.state == "done" for row in rows if row.task.command == "frontier"]:
        sentences.append(
            f"{sum(fronts):,} of {plural(len(fronts), 'task')} found a front, on which a plan can be "
            "bettered in one outcome only at a cost in another."
        )
    return " ".join(sentences)


def _search_sections(rows: list[Row]) -> list[Section]:
    total = len(rows)
    rows = [row for row in rows if next(iter(rows[0].metrics)) in row.metrics]
    groups = by_country(rows)
    if len(rows) == len(groups) > MOST_COUNTRIES:  # one task a country
        rows = [row._replace(label=row.country) for row in rows]
        parts = (rows[at : at + MOST_TASKS_A_FIGURE] for at in range(0, len(rows), MOST_TASKS_A_FIGURE))
        groups = {f"Countries from {part[0].country}": part for part in parts}
    drawn = {
        country: [row._replace(label=row.label or row.country) for row in group[:MOST_TASKS_A_FIGURE]]
        for country, group in list(groups.items())[:MOST_COUNTRIES]
    }
    sections = multiples.sections(drawn, rows[0].pages.labels) if rows else []
    if left_out := total - sum(map(len, drawn.values())):
        sections[0].paragraphs.append(
            f"The figures leave out {plural(left_out, 'task')}. The results above have them all."
        )
    return sections
