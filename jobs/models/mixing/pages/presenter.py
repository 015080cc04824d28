"""The mixing model, as a report sees it."""

import json
from typing import Any

import pandas as pd

from .....model.days import as_dates
from .....model.mixing.parameters import FITTED, OUTLOOK, PAST_ONLY
from .....optim.parallel.pool import Pool
from .....optim.problem import Goal
from ....charts.contracts import Entry, Findings, Presenter
from ....charts.document import Section
from ....charts.words import Term
from ....interface import uncertainty
from ....options.base import Options
from ....results.analysis import Analysis
from ....results.base import Result, Stored
from ....results.fit import Fit
from ....results.quantiles import BAND, NO_MEASURES, PROBABILITY
from ....verbs.inputs import open_with_plans
from ....verbs.simulate import over_draws
from .. import analysis, caveats
from ..case import MixingStudy
from . import calibration, contacts, labels, prose, trajectories

PER_HEAD = {"deaths": ("deaths_per_million", 1e6), "yll": ("yll_per_10000", 1e4)}


class MixingPresenter(Presenter):
    factors, scale, usual = True, "mixing, as a share of the usual", "no measures"
    answers, daily_limits = "deaths", tuple(trajectories.PEAKS)
    about_plans = (
        "A contact takes two people, so if both mix at half their usual level, a quarter of their contacts "
        "are left.",
    )

    def term(self, name: str) -> Term:
        return labels.term(name)

    def short(self, outcome: str) -> str:
        return outcome.replace("yll", "YLL").replace("_", " ")

    def plan_in_words(self, plan: dict[str, float], by: str | None = None) -> list[str]:
        return prose.plan_in_words(plan)

    def answer(self, result: Result | Analysis) -> list[str]:
        assert isinstance(result, Analysis)
        return prose.answer(result)

    def caveats(self, result: Stored, *, among_others: bool = False) -> list[str]:
        return prose.caveats(result, among_others)

    def inputs(self, result: Stored) -> list[list[str]]:
        baseline = result._root.groups["baseline"]
        unused = PAST_ONLY if result.basis == "what-if" else ()
        values = {
            name: value
            for name, value in zip(FITTED, baseline["parameters"][0], strict=True)
            if name not in unused
        }
        values |= {name: baseline.attrs[name] for name in OUTLOOK if name in baseline.attrs}
        return [["Parameters", ", ".join(f"{name} {value:.4g}" for name, value in values.items())]]

    def plan_sections(self, analysis: Analysis) -> list[Section]:
        tables, since = analysis.tables, next(note for note in analysis.notes if caveats.is_of_waning(note))
        return [
            trajectories.overall(tables, json.loads(analysis._root.attrs["limits"])),
            trajectories.by_age(tables),
            contacts.section(tables),
            trajectories.waning(tables, since),
        ]

    def of_a_fit(self, fit: Fit | Analysis, draws: int, pool: Pool) -> Findings:
        assert isinstance(fit, Fit)
        return calibration.findings(fit, draws, pool)

    def as_date(self, name: str, values: Any) -> Any:
        return as_dates(values) if name in FITTED and name.endswith("_day") else None

    def entry(self, result: Result, draws: int, pool: Pool) -> Entry:
        """The study's table: per head, and where there are draws, with their medians and ranges."""
        study, X, _ = open_with_plans(Options.parse({}), result, "the result")
        assert isinstance(study, MixingStudy)
        count = min(draws, result.robustness.get("fresh_draws", study.draws))
        goal = Goal(result.options["minimise"], json.loads(result._root.attrs["limits"]))
        limits = uncertainty.own_limits(study, goal, result.options["limit"])
        found = uncertainty.compared(study, X, range(count), pool, limits)
        ours = result.outcomes | found.spreads[0]
        theirs = analysis.unmitigated_bands(study.unmitigated_policy, study.first(count), pool)
        totals = {
            "": ours,
            "_no_measures": found.landmarks[NO_MEASURES],
            "_unmitigated": result.unmitigated | theirs,
            "_before": _before(study, count, pool),
        }
        people, kept = study.baseline.demography.population.sum(), ("", *BAND * bool(count))
        figures = {
            name + suffix + at: values[outcome + at] * per / people
            for outcome, (name, per) in PER_HEAD.items()
            for suffix, values in totals.items()
            for at in kept
            if values
        }
        shares = [f"immune_share{at}" for at in kept] + [name for name in ours if name.endswith(PROBABILITY)]
        daily = pd.DataFrame(analysis.daily(study.problem, study.unmitigated_policy, X[0], None, pool))
        deaths = daily[daily.phase > 1].astype({"date": "datetime64[ns]"}).set_index("date")
        deaths = deaths[["deaths", "deaths_unmitigated"]].set_axis(["plan", "unmitigated"], axis=1)
        return Entry(figures | {name: ours[name] for name in shares}, (deaths * 1e6 / people).reset_index())


def _before(study: MixingStudy, draws: int, pool: Pool) -> dict[str, float]:
    """Totals up to the decision. Empty, if the baseline has no past."""
    then = study.simulate(None, draws)
    if "before" not in then.periods:
        return {}
    if draws:
        return over_draws(then, range(draws), pool)[1]["before"]
    return {name: then.columns[name][then.periods["before"]].sum() for name in PER_HEAD}
