"""Gathers the regional model's part of every report as PAGES."""

import pandas as pd

from .....model.regions import families
from .....optim.search import pareto
from ....charts.contracts import Findings, FitPages, FitSummary, Pages, PlanPages, Rerun, SearchSummary
from ....charts.document import Section
from ....charts.labels import Labels
from ....charts.sweep import MOST_LINES, Point, Sweep, trade_off_chart
from ....charts.words import Term, capital, joined
from ....common.errors import InputError
from ....common.formatting import flag, listed
from ....common.notes import FIT_OUTDATED, WHAT_IF, with_code
from ....options import overrides
from ....results.analysis import Analysis
from ....results.base import Stored
from ....results.fit import Estimate, Fit
from ....results.front import Frontier
from ....results.optimum import Result
from .. import caveats
from ..trajectories import TOTALS
from . import calibration, coarser, labels, side_by_side, trajectories
from .maps import dot_map

MOST_TRACED, MOST_COMPARED = 4, 7  # tasks of one plan each: drawn in full, and set side by side
NEVER_LIFTED = "In some runs the silence never came, and the lockdown was never lifted."
LABELS = Labels(
    labels.term, plan_in_words=lambda plan, by: [labels.in_words(str(by), plan)], reported=labels.REPORTED
)


def _in_brief(outcomes: dict[str, float]) -> str:
    deaths, cost = (labels.term(name).with_error(outcomes, name) for name in TOTALS)
    return f"{deaths} deaths, for {cost} contacts given up"


def _answer(result: Analysis) -> list[str]:
    others = [
        f"With {labels.term(name).noun} there are {_in_brief(row)}." for name, row in result.landmarks.items()
    ]
    return [
        labels.in_words(result.options["by"], result.plan),
        " ".join([f"It brings {_in_brief(result.outcomes)}.", *others]),
    ]


def _describe_front(front: Frontier) -> list[str]:
    if "family" not in (plans := front.plans):
        return []
    counts = plans.family.map(lambda i: families.COMPETING[int(i)]).value_counts()
    text = f"By family, the front has {listed(f'{count} {name}' for name, count in counts.items())}."
    return [text + (f" {plans.shielding.sum():.0f} of them shield the old." if "shielding" in plans else "")]


def _caveats(result: Stored, among_others: bool) -> list[str]:
    notes = result._header.notes
    codes = [WHAT_IF, FIT_OUTDATED, caveats.LOCKDOWN_MOVED]
    codes += [caveats.UNEQUAL_CONTACTS] if among_others else []
    warnings: list[str] = [note for note in notes if note.is_warning or note.code in codes]
    if with_code(notes, caveats.ONLY_CHANCE.code):
        warnings.append(caveats.ONLY_CHANCE.replace("+/-", "\N{PLUS-MINUS SIGN}"))
    return [*warnings, caveats.ASSUMED]


def _inputs(result: Stored) -> list[list[str]]:
    return [["Parameters", overrides.in_words(result._given_parameters) or "as published"]]


def _sections(analysis: Analysis) -> list[Section]:
    limits = analysis._header.maxima
    return trajectories.sections(analysis.tables, analysis.options["by"], analysis.plan, limits=limits)


def _findings(fit: Estimate, draws: int, rerun: Rerun) -> Findings:
    given = fit.options["set"]
    return calibration.findings(
        fit, None if given.get("one_region") else given.get("region"), rerun.shown.get("regions")
    )


def _metrics(fit: Fit) -> dict[str, float]:
    return {name: fit.parameters[name] for name in ("alpha", "mean_d", "mean_l")}


def _compare(fits: list[FitSummary]) -> Findings:
    answer = [
        f"{joined(country, label)}: alpha is estimated at {metrics['alpha']:.4f}. "
        f"With alpha at {reload()._given_parameters['alpha']:.4f}, contacts have a mean factor of "
        f"{metrics['mean_d']:.2f}, and {metrics['mean_l']:.3f} in lockdown."
        for country, label, metrics, reload in fits[:MOST_TRACED]
    ]
    if len(fits) > MOST_COMPARED or len({fit.label for fit in fits}) < len(fits):
        return Findings(answer)
    return Findings(answer) + coarser.findings({fit.label: fit.reload() for fit in fits})


def _sweep_findings(sweep: Sweep, rerun: Rerun) -> Findings | None:
    points = sweep.points
    is_silent = all(point.options["by"] == families.SILENT for point in points)
    most = MOST_TRACED if sweep.lines else MOST_COMPARED
    if not is_silent and len(points) <= most and all(len(point.plans) == 1 for point in points):
        return _a_few_plans(points, rerun)
    for name in rerun.shown:
        raise InputError(
            f"{flag(name)} does not apply to a report on so many plans. Pick one, by its file and --row."
        )
    if is_silent:
        return _silent_spread(points, rerun)
    if sweep.lines or len(points) > MOST_LINES:
        return None
    return _all_plans(points)


def _a_few_plans(points: list[Point], rerun: Rerun) -> Findings:
    """Set the plans of some points, which have one each, side by side."""
    if len(points) > MOST_TRACED and "map_dates" in rerun.shown:
        raise InputError(
            f"--map-dates does not apply to a report on over {MOST_TRACED} tasks. Report on one task's file."
        )
    analyses = [_tables(point, 0, rerun) for point in points]
    names = [point.label for point in points]
    names = names if len({*names}) == len(names) else [f"{n}: {name}" for n, name in enumerate(names, 1)]
    outcomes = [point.outcomes.iloc[0].to_dict() for point in points]
    answer = [
        f"{capital(name) or 'The plan'}: {_in_brief(row)}." for name, row in zip(names, outcomes, strict=True)
    ]
    plans = dict(zip(names, zip(outcomes, analyses, strict=True), strict=True))
    in_words = [f"{capital(name)}. {_in_words(point)}" for name, point in zip(names, points, strict=True)]
    findings = Findings(answer, sections=side_by_side.sections(plans, in_words) if len(points) > 1 else [])
    return findings + (_each_in_full(points, analyses) if len(points) <= MOST_TRACED else _all_plans(points))


def _in_words(point: Point) -> str:
    shielding = {"shielding": point.parameters.get("shielding", False)}
    return labels.in_words(point.options["by"], shielding | point.plans.iloc[0].to_dict())


def _each_in_full(points: list[Point], analyses: list[dict[str, pd.DataFrame]]) -> Findings:
    """Draw each point's plan in full, and for a pair of points map the difference in deaths."""
    findings = Findings()
    for n, (point, tables) in enumerate(zip(points, analyses, strict=True), 1):
        plan = point.plans.iloc[0].to_dict()
        findings.sections += trajectories.sections(tables, point.options["by"], plan, f"_{n}", point.label)
    first, last = analyses[0]["regions"], analyses[-1]["regions"]
    same_disease = len({point.parameters.get("symptomatic", "low") for point in points}) == 1
    if len(points) == 2 and same_disease and first.region.equals(last.region) and len(first) > 1:
        change = 1e5 * (last.deaths - first.deaths) / first.population
        pair = capital(f"{points[1].label}, against {points[0].label}")
        fewer = (change < 0).sum()
        findings.answer.append(f"{pair}, deaths are fewer in {fewer:,} of the {len(first):,} regions.")
        title = "The difference in deaths"
        charts = dot_map(
            "difference", title, first, change, "more deaths per 100,000", f"{pair}.", signed=True
        )
        findings.sections.insert(0, Section("The difference", charts=charts))
    return findings


def _all_plans(points: list[Point]) -> Findings:
    sets = {
        point.label or "the plans": point.outcomes.filter(regex="^(deaths|social_cost)") for point in points
    }
    every = pd.concat(sets, names=["set", "row"]).reset_index()
    counts = every.set[pareto.front(every[[*TOTALS]].to_numpy(), len(every))].value_counts()
    caption = "Each dot is a plan. Lower and further left is better."
    chart = trade_off_chart(
        "plans_together", "Deaths against contacts given up", caption, sets, TOTALS, LABELS, lines=False
    )
    answer = f"Of the {len(every):,} plans, {counts.sum():,} are not beaten on both counts by another"
    if len(sets) == len(every):
        beaten = [label for label in sets if label not in counts]
        answer += f". Beaten: {'; '.join(beaten)}" if beaten else ""
    elif len(sets) > 1:
        answer += ": " + "; ".join(f"{count} {label}" for label, count in counts.items())
    return Findings([f"{answer}."], sections=[Section("All the plans", charts=[chart])])


def _silent_spread(points: list[Point], rerun: Rerun) -> Findings:
    data = pd.concat(
        point.outcomes.assign(n=point.plans.n, task=point.label or "as given")
        for point in points[:MOST_LINES]
    )
    row = len(points[0].plans) // 2
    term = labels.term("second_wave")
    answer = [
        f"{capital(label)}: after {rows.n.max():g} days of silence, the chance of a second wave is "
        f"{term.with_error(rows.iloc[rows.n.argmax()], 'second_wave')}."
        for label, rows in data.groupby("task", sort=False)
    ]
    tables = _tables(points[0], row, rerun, replicates=1)
    single = trajectories.one_silent_run(tables, points[0].plans.n.iloc[row])
    section = Section("Silent spread", charts=[trajectories.second_waves(data), single])
    return Findings(answer, [NEVER_LIFTED] if data.lifted.min() < 1 else [], [section])


def _summarise(result: Result, draws: int, rerun: Rerun) -> SearchSummary:
    objective = result.options["minimise"]
    return SearchSummary({objective: result.outcomes[objective]} | result.outcomes)


def _tables(point: Point, row: int, rerun: Rerun, **options: int) -> dict[str, pd.DataFrame]:
    case, X = rerun.case_and_plans(point.reload(), **options)
    tables = {}
    for name, columns in case.analysis.of_a_plan(X[row], 0, rerun.pool)[0].items():
        table = pd.DataFrame(columns)
        tables[name] = table.astype({"date": "datetime64[ns]"}) if "date" in table else table
    return tables


PAGES = Pages(
    LABELS,
    _caveats,
    _inputs,
    PlanPages(_answer, "", _sections, ("deaths", "symptomatic_peak"), _describe_front, _summarise),
    FitPages(_findings, 6, _metrics, _compare),
    _sweep_findings,
    daily={
        "I": Term("people with symptoms"),
        "symptomatic": Term("new cases with symptoms", "a day"),
        "D": Term("deaths so far"),
        "locked_down": Term("people under lockdown", share=True),
    },
)
