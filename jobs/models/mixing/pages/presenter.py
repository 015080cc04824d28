"""Gathers the mixing model's part of every report as PAGES."""

from dataclasses import asdict, replace
from typing import Any, cast

import pandas as pd

from .....model.days import as_dates
from .....model.mixing.families import ALERT
from .....model.mixing.parameters import FITTED, HISTORY_ONLY, LASTING
from .....model.mixing.policy import Policy
from .....optim.parallel.pool import Pool
from .....optim.problem import Goal
from ....charts import calendar
from ....charts.contracts import FitPages, Pages, PlanPages, Rerun, SearchSummary
from ....charts.document import Section
from ....charts.labels import Labels, Scale
from ....common.notes import with_code
from ....interface import uncertainty
from ....interface.case import Case
from ....results.analysis import Analysis
from ....results.base import Stored
from ....results.optimum import Result
from ....results.quantiles import BAND, NO_MEASURES, PROBABILITY
from .. import analysis, caveats, codec
from . import calibration, contacts, labels, prose, trajectories

PER_HEAD = {"deaths": ("deaths_per_million", 1e6), "yll": ("yll_per_10000", 1e4)}
OVERLAID = ("incidence", "deaths", "hospital_occupancy", "icu_occupancy", "seroprevalence")
SCALE = Scale(
    "mixing, as a share of the usual",
    "no measures",
    "A contact takes two people, so if both mix at half their usual level, a quarter of their contacts are "
    "left.",
)


def _short_name(outcome: str) -> str:
    return outcome.replace("yll", "YLL").replace("_", " ")


def _as_date(name: str, values: Any) -> Any:
    return as_dates(values) if name in FITTED and name.endswith("_day") else None


def _inputs(result: Stored) -> list[list[str]]:
    assumed = codec.assumptions(result._baseline)
    unused = HISTORY_ONLY if assumed.what_if else ()
    values = {name: value for name, value in assumed.parameters.items() if name not in unused}
    if assumed.immunity != LASTING:
        values |= asdict(assumed.immunity)
    return [["Parameters", ", ".join(f"{name} {value:.4g}" for name, value in values.items())]]


def _sections(result: Analysis) -> list[Section]:
    tables = result.tables
    start_note = with_code(result._header.notes, caveats.WANING_START)[0]
    return [
        trajectories.overall(tables, result._header.maxima, result.options.get("horizon")),
        trajectories.by_age(tables),
        contacts.section(tables),
        trajectories.waning(tables, start_note),
    ]


def _schedule(result: Analysis) -> list[Section]:
    """Return the section with a schedule's calendar. A constant plan and a rule have none."""
    if not (stages := result._header.calendar):
        return []
    text = f"Each value is mixing as a share of the usual. {SCALE.explanation}"
    return [Section("The plan", [text], calendar.charts(stages, result.plan, "calendar", "The plan"))]


def _summarise(result: Result, draws: int, rerun: Rerun) -> SearchSummary:
    """Return the paper's table: per head, and where there are draws, with their medians and ranges."""
    case, X = rerun.case_and_plans(result)
    pool = rerun.pool
    assert case.unmitigated
    policy, unmitigated = cast(Policy, case.problem), cast(Policy, case.unmitigated.problem)
    count = min(draws, result.robustness.get("fresh_draws", case.draws))
    goal = Goal(result.options["minimise"], result._header.maxima)
    limits = uncertainty.user_limits(case, goal, result.options["limit"])
    comparison = uncertainty.compared(case, X, range(count), pool, limits)
    ours, theirs = result.outcomes | comparison.spreads[0], result.unmitigated
    if count and case.unmitigated.over_draws:
        theirs |= analysis.bands(case.unmitigated.over_draws, case.unmitigated.x, count, pool)
    totals = {
        "": ours,
        "_no_measures": comparison.comparators[NO_MEASURES],
        "_unmitigated": theirs,
        "_before": _totals_before(case, count, pool),
    }
    people = policy.baseline.demography.population.sum()
    suffixes = ("", *BAND) if count else ("",)
    metrics = {
        name + suffix + at: values[outcome + at] * per / people
        for outcome, (name, per) in PER_HEAD.items()
        for suffix, values in totals.items()
        for at in suffixes
        if values
    }
    shares = [f"immune_share{at}" for at in suffixes] + [name for name in ours if name.endswith(PROBABILITY)]
    daily = pd.DataFrame(analysis.daily(policy, unmitigated, X[0], None, pool))
    deaths = daily[daily.phase > 1].astype({"date": "datetime64[ns]"}).set_index("date")
    deaths = deaths[["deaths", "deaths_unmitigated"]].set_axis(["plan", "unmitigated"], axis=1)
    return SearchSummary(
        metrics | {name: ours[name] for name in shares}, (deaths * 1e6 / people).reset_index()
    )


def _totals_before(case: Case, draws: int, pool: Pool) -> dict[str, float]:
    """Return the totals up to the decision, or none if the baseline has no past."""
    assert case.simulator
    simulation = case.simulator(None, draws, pool)
    if "before" not in simulation.periods:
        return {}
    if draws:
        return uncertainty.daily_bands(simulation, range(draws), pool)[1]["before"]
    return {name: simulation.columns[name][simulation.periods["before"]].sum() for name in PER_HEAD}


class MixingPages(Pages):
    """The mixing model's pages."""

    def of(self, result: Stored) -> Pages:
        """Return the pages for one result. A rule's variables are not all factors, and have no one scale."""
        return (
            replace(self, labels=replace(self.labels, scale=None))
            if result.options.get("by") == ALERT
            else self
        )


PAGES = MixingPages(
    Labels(
        labels.term, _short_name, lambda plan, by: prose.plan_in_words(plan), _as_date, SCALE, labels.SERIES
    ),
    prose.caveats_of,
    _inputs,
    PlanPages(
        prose.answer, "deaths", _sections, tuple(trajectories.PEAKS), summarise=_summarise, leading=_schedule
    ),
    FitPages(calibration.findings),
    daily={name: labels.SERIES[name] for name in OVERLAID},
)
