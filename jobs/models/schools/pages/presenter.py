"""Gathers the school-closure model's part of every report as PAGES."""

from typing import Any

from .....model.days import as_dates
from .....model.schools.parameters import SEED_DAYS
from .....model.schools.policy import OUTCOMES
from ....charts.contracts import Findings, FitPages, Pages, PlanPages, Rerun, SearchSummary
from ....charts.document import Section
from ....charts.labels import Labels, Scale
from ....charts.words import Term
from ....common.notes import FIT_OUTDATED, POOR_FIT, UNCONVERGED, WHAT_IF
from ....results.analysis import Analysis
from ....results.base import Stored
from ....results.fit import Fit
from ....results.optimum import Result
from ....results.quantiles import BAND
from .. import caveats, codec
from ..inputs import DEFAULTS, resolve
from . import effects, labels, plans, trajectories

SCALE = Scale(
    "attendance",
    "fully open",
    "A contact takes two pupils, so at half attendance a quarter of school contacts are left.",
)
OF_ANY_FIT = {UNCONVERGED: "A fit has not converged.", POOR_FIT: "A fit does not follow its data."}


def _as_date(name: str, values: Any) -> Any:
    return as_dates(values) if name in SEED_DAYS else None


def _caveats(result: Stored, among_others: bool) -> list[str]:
    warnings = [
        OF_ANY_FIT.get(note.code, note) if among_others else note
        for note in result._header.notes
        if note.is_warning or note.code in (WHAT_IF, FIT_OUTDATED)
    ]
    if result._plans:
        warnings += [caveats.HINDSIGHT, caveats.NO_HARMS]
    return [*warnings, caveats.SAME_BEHAVIOUR, caveats.HOSPITAL_INDEX]


def _inputs(result: Stored) -> list[list[str]]:
    changed = (
        f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in result._given_parameters.items()
        if value != DEFAULTS.get(name)
    )
    return [["Parameters", ", ".join(changed)]]


def _sections(analysis: Analysis) -> list[Section]:
    tables = analysis.tables
    draws = analysis.options["draws"]
    limit = analysis._header.maxima.get("hospital_peak")
    return [
        plans.by_term(tables["terms"]),
        trajectories.timelines(tables["daily"], "historical", ("the plan", "what was done"), draws, limit),
    ]


def _findings(fit: Fit | Analysis, draws: int, rerun: Rerun) -> Findings:
    resolved = resolve(codec.from_group(fit._baseline), {})
    if isinstance(fit, Fit):
        fit = rerun.analysis(fit, min(draws, len(resolved.inputs.draws["beta"])))
    daily = fit._table("daily")
    outcomes = fit.outcomes
    draws = fit.options["draws"]
    sections = [
        trajectories.against_the_data(daily, resolved, draws),
        effects.section(outcomes),
        trajectories.timelines(daily, "schools_open", ("as it was", "schools open"), draws),
    ]
    return Findings(effects.answer(outcomes), effects.caveats(outcomes), sections)


def _metrics(fit: Fit) -> dict[str, float]:
    return {
        name: value for name, value in fit.findings["outcomes"].items() if name.startswith(labels.PERCENTS)
    }


def _summarise(result: Result, draws: int, rerun: Rerun) -> SearchSummary:
    """Return the outcomes beside history's, over the draws that the search was judged on."""
    names = dict.fromkeys([result.options["minimise"], *OUTCOMES])
    sides = {"": result.outcomes, "_history": result.landmarks["history"]}
    return SearchSummary(
        {
            name + side + at: values[name + at]
            for name in names
            for side, values in sides.items()
            for at in ("", *BAND)
            if name + at in values
        }
    )


PAGES = Pages(
    Labels(
        labels.term, lambda name: name.replace("_", " "), plans.in_words, _as_date, SCALE, labels.REPORTED
    ),
    _caveats,
    _inputs,
    PlanPages(plans.answer, "", _sections, ("hospital_peak",), plans.history_against_front, _summarise),
    FitPages(_findings, metrics=_metrics, compare=effects.compare),
    daily={
        "incidence": labels.term("incidence"),
        "deaths": Term("deaths", "a day"),
        "hospital_occupancy": labels.term("hospital_occupancy"),
        "attendance": Term("school attendance", share=True),
    },
)
