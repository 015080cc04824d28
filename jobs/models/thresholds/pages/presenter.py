"""Gathers the threshold model's part of every report as PAGES."""

import pandas as pd

from ....charts.contracts import Findings, Pages, PlanPages, Rerun, SearchSummary
from ....charts.document import Section
from ....charts.labels import Labels
from ....charts.sweep import MOST_LINES, Sweep
from ....charts.words import Term
from ....common.formatting import amount, listed
from ....common.notes import Note
from ....options import overrides
from ....results.analysis import Analysis
from ....results.base import Stored
from ....results.front import Frontier
from ....results.optimum import Result
from ....results.study_tables import survival
from .. import caveats, cohorts
from . import rankings, trajectories, vaccine

TERMS = {
    "burden": Term("admissions"),
    "stringency": Term("stringency", digits=2),
    "peak": Term("peak occupancy"),
    "cost": Term("cost", digits=4),
    "vaccine_day": Term("the vaccine's first day"),
}
MOST_TRACED = 4  # tasks
MAPPED = ("vaccine_day", "coverage", "T", "eta")  # parameters whose sweeps are drawn as maps of the best plan


def _term(name: str) -> Term:
    return TERMS.get(name, Term(name))


def _plan_in_words(plan: dict[str, float], by: str | None = None) -> list[str]:
    T10, T01, T21, T12 = (f"{value:,g}" for value in plan.values())
    eases = f"eases that below {T21}" if plan["T21"] else "never eases that"
    lifts = f"lifts all restrictions below {T10}, and brings them back above {T01}"
    return [
        f"The plan locks down above {T12} people in hospital and {eases}. "
        f"It {lifts if plan['T10'] else 'never lifts all restrictions'}."
    ]


def _answer(result: Analysis) -> list[str]:
    outcomes = result.outcomes
    gain = caveats.gain(outcomes["cost"], result.landmarks, result._header.maxima)
    return [
        *_plan_in_words(result.plan),
        f"That brings {amount(outcomes['burden'])} admissions and {amount(outcomes['deaths'])} deaths, "
        f"for a stringency of {outcomes['stringency']:.1f}. {gain}",
        survival(result._records("errors")),
    ]


def _describe_front(front: Frontier) -> list[str]:
    F = front.outcomes[front.objectives]
    beaten = []
    for name, theirs in front.landmarks.items():
        if len(as_good := F[(pd.Series(theirs)[front.objectives] >= F).all(axis=1)]) and front.feasible:
            row = as_good.iloc[:, 0].idxmin()
            objective = front.objectives[0]
            gain = 1 - F[objective][row] / (theirs[objective] or 1)
            beaten.append(f"{name} by row {row + 1} ({gain:.0%} lower in {_term(objective).noun})")
    if not beaten:
        return []
    return [f"Of S1 to S4, these are matched or beaten in every way: {listed(beaten)}."]


def _caveats(result: Stored, among_others: bool) -> list[str]:
    notes = result._header.notes
    warnings = [note for note in notes if note.is_warning and not among_others]
    return [*dict.fromkeys([*warnings, *_assumed(result, among_others), caveats.VALUES])]


def _assumed(result: Stored, among_others: bool) -> list[Note]:
    """Among others, where each one's cohorts came from is left to the page's assumptions."""
    notes = caveats.of_cohorts(trajectories.resolved(result))
    return [note for note in notes if not (among_others and note.code == caveats.ORIGINS)]


def _inputs(result: Stored) -> list[list[str]]:
    values = dict(vars(trajectories.resolved(result).settings))
    by_age = values.pop("cohorts")
    lists = {cohorts.COHORTS: by_age.ages} | {name: getattr(by_age, name) for name in cohorts.RANGES}
    texts = (
        f"{name} = {cohorts.as_text(each)}".replace(",", ", ").replace(";", "; ")
        for name, each in lists.items()
    )
    return [["Parameters", overrides.in_words(values)], ["By age", ". ".join(texts)]]


def _sections(result: Analysis) -> list[Section]:
    limit = result._header.maxima.get("peak")
    occupancy = trajectories.trajectory(
        "occupancy", "In hospital", result._table("daily"), result.plan, limit
    )
    return [Section("Day by day", charts=[occupancy]), *vaccine.plan_sections(result)]


def _sweep_findings(sweep: Sweep, rerun: Rerun) -> Findings:
    """Return the figures of Doyle et al. for whatever was swept."""
    if vaccine.is_the_grid(sweep.points):
        return vaccine.findings(sweep.points)
    if not sweep.lines:
        traced = trajectories.trajectories(sweep.points) if len(sweep.points) <= MOST_TRACED else []
        return Findings(sections=traced) + rankings.findings(sweep.points[:MOST_LINES])
    mapped = [line for line in sweep.lines[:MOST_LINES] if line.name in MAPPED]
    others = [line for line in sweep.lines[:MOST_LINES] if line.name not in MAPPED]
    return rankings.maps(mapped, _term) + trajectories.sensitivity(others, LABELS)


def _summarise(result: Result, draws: int, rerun: Rerun) -> SearchSummary:
    objective = result.options["minimise"]
    best = min(row[objective] for row in result.landmarks.values())
    return SearchSummary(
        {objective: result.outcomes[objective]} | result.outcomes | {f"{objective}_strategy": best}
    )


LABELS = Labels(_term, plan_in_words=_plan_in_words)
PAGES = Pages(
    LABELS,
    _caveats,
    _inputs,
    PlanPages(_answer, "", _sections, ("peak",), _describe_front, _summarise),
    sweep=_sweep_findings,
    course=trajectories.trajectory,
    daily={
        "hospital": Term("people in hospital"),
        "level": Term("control level"),
        "deaths": Term("deaths so far"),
    },
)
