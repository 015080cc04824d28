"""The school-closure model, as a report sees it."""

import json
from typing import Any

from .....model.days import as_dates
from .....model.schools.parameters import SEED_DAYS
from .....model.schools.policy import OUTCOMES
from .....optim.parallel.pool import Pool
from ....charts.contracts import Entry, Findings, Fitted, Presenter
from ....charts.document import Section
from ....charts.words import Term
from ....options.base import AnalyseOptions
from ....results.analysis import Analysis
from ....results.base import Result, Stored
from ....results.fit import Fit
from ....results.front import Frontier
from ....results.quantiles import BAND
from ....verbs import analyse
from .. import caveats, codec
from ..inputs import DEFAULTS, resolve
from . import effects, labels, plans, trajectories


class SchoolsPresenter(Presenter):
    factors, scale, usual = True, "attendance", "fully open"
    daily_limits = ("hospital_peak",)
    about_plans = (
        "A contact takes two pupils, so at half attendance a quarter of school contacts are left.",
    )

    def term(self, name: str) -> Term:
        return labels.term(name)

    def short(self, outcome: str) -> str:
        return outcome.replace("_", " ")

    def plan_in_words(self, plan: dict[str, float], by: str | None = None) -> list[str]:
        return plans.in_words(plan)

    def answer(self, result: Result | Analysis) -> list[str]:
        assert isinstance(result, Analysis)
        return plans.answer(result)

    def of_a_front(self, front: Frontier) -> list[str]:
        return plans.history_on(front)

    def caveats(self, result: Stored, *, among_others: bool = False) -> list[str]:
        grave = [note for note in result.notes if note.startswith(("WARNING", "WHAT-IF", "The fit was made"))]
        grave = ["A fit has not converged." if among_others and "WARNING" in note else note for note in grave]
        planned = not isinstance(result, Fit) and "student_weeks" in result._root["outcome"]
        general = [caveats.SAME_BEHAVIOUR, caveats.HOSPITAL_INDEX]
        return [*grave, *[caveats.HINDSIGHT, caveats.NO_HARMS] * planned, *general]

    def inputs(self, result: Stored) -> list[list[str]]:
        given = json.loads(result._root.groups["baseline"].attrs["given"])
        own = (
            f"{n} {v:.4g}" if isinstance(v, float) else f"{n} {v}"
            for n, v in given.items()
            if v != DEFAULTS.get(n)
        )
        return [["Parameters", ", ".join(own)]]

    def plan_sections(self, analysis: Analysis) -> list[Section]:
        tables, draws = analysis.tables, analysis.options["draws"]
        limit = json.loads(analysis._root.attrs["limits"]).get("hospital_peak")
        return [
            plans.by_term(tables["terms"]),
            trajectories.timelines(
                tables["daily"], "historical", ("the plan", "what was done"), draws, limit
            ),
        ]

    def of_a_fit(self, fit: Fit | Analysis, draws: int, pool: Pool) -> Findings:
        resolved = resolve(codec.from_group(fit._root.groups["baseline"]), {})
        if isinstance(fit, Fit):
            asked = AnalyseOptions.parse({"draws": min(draws, len(resolved.inputs.draws["beta"]))})
            fit = analyse.run(fit, asked, pool, lambda news: None, always_save=False)
        daily, outcomes, draws = fit._table("daily"), fit.outcomes, fit.options["draws"]
        sections = [
            trajectories.against_the_data(daily, resolved, draws),
            effects.section(outcomes),
            trajectories.timelines(daily, "schools_open", ("as it was", "schools open"), draws),
        ]
        return Findings(effects.answer(outcomes), effects.caveats(outcomes), sections)

    def fit_figures(self, fit: Fit) -> dict[str, float]:
        return {
            name: value
            for name, value in fit.findings["outcomes"].items()
            if name.startswith(labels.PERCENTS)
        }

    def of_fits(self, fits: list[Fitted]) -> Findings:
        return effects.across(fits)

    def as_date(self, name: str, values: Any) -> Any:
        return as_dates(values) if name in SEED_DAYS else None

    def entry(self, result: Result, draws: int, pool: Pool) -> Entry:
        """Over the draws that the search was judged on."""
        names = dict.fromkeys([result.options["minimise"], *OUTCOMES])
        sides = {"": result.outcomes, "_history": result.landmarks["history"]}
        return Entry(
            {
                name + side + at: values[name + at]
                for name in names
                for side, values in sides.items()
                for at in ("", *BAND)
                if name + at in values
            }
        )
