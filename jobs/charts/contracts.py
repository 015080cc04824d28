"""What a report asks of a model. As it stands, it serves a model of which only the names are known."""

from typing import Any, NamedTuple

import pandas as pd

from ...optim.parallel.pool import Pool
from ..common.formatting import listed
from ..results.analysis import Analysis
from ..results.base import Result, Searched, Stored
from ..results.fit import Fit
from ..results.front import Frontier
from ..results.quantiles import NO_MEASURES, is_same_run
from .document import Section
from .sweep import Sweep
from .words import Term, amount

UNMITIGATED = "the study's unmitigated run"
# A figure whose name ends so is not the plan's, but is set beside it.
BESIDE = {
    "_before": "before the decision",
    "_unmitigated": UNMITIGATED,
    "_no_measures": "no measures",
    "_history": "what was done",
    "_strategy": "the best of S1 to S4",
}
NAMED = 8  # variables, in a sentence


class Entry(NamedTuple):
    """One search, in a campaign's report."""

    figures: dict[str, float]  # by the name of a term; with those of the BAND if there are draws
    course: pd.DataFrame | None = None  # `date`, and the first figure day by day: `plan` and `unmitigated`


class Fitted(NamedTuple):
    """One calibration, in a campaign's report."""

    country: str
    label: str
    figures: dict[str, float]


class Findings(NamedTuple):
    answer: list[str]
    caveats: list[str]
    sections: list[Section]


class Presenter:
    factors = False  # whether the variables are shares of what is usual
    scale = usual = ""  # if so: what they measure, and what it means to be at 1
    about_plans: tuple[str, ...] = ()  # what a reader must know to read one
    answers = ""  # the objective that `answer` leads with
    daily_limits: tuple[str, ...] = ()  # the outcomes whose limits `plan_sections` draws
    figures_of_a_fit = 1  # that stand for it in a campaign

    def term(self, name: str) -> Term:
        """For an outcome, a variable or a parameter."""
        return Term(name)

    def short(self, outcome: str) -> str:
        return outcome

    def plan_in_words(self, plan: dict[str, float], by: str | None = None) -> list[str]:
        if len(plan) > NAMED:
            return [f"The plan sets {len(plan):,} variables, which are shown below."]
        return [f"The plan is {listed(f'{name} = {value:.4g}' for name, value in plan.items())}."]

    def answer(self, result: Result | Analysis) -> list[str]:
        outcomes = listed(f"{name} {amount(value)}" for name, value in [*result.outcomes.items()][:NAMED])
        return [*self.plan_in_words(result.plan), f"Under it the model gives {outcomes}."]

    def caveats(self, result: Stored, *, among_others: bool = False) -> list[str]:
        """In plain words, for any kind of result. Those `among_others` should be alike, to be said once."""
        return ["These figures carry none of the model's uncertainty."]

    def inputs(self, result: Stored) -> list[list[str]]:
        """Each with its name."""
        return []

    def plan_sections(self, analysis: Analysis) -> list[Section]:
        return []

    def of_a_fit(self, fit: Fit | Analysis, draws: int, pool: Pool) -> Findings:
        """Or of its analysis, which has its own draws."""
        return Findings([], [], [])

    def fit_figures(self, fit: Fit) -> dict[str, float]:
        """For a campaign's table, and for `of_fits`."""
        return {}

    def of_fits(self, fits: list[Fitted]) -> Findings:
        return Findings([], [], [])

    def of_a_sweep(self, sweep: Sweep, pool: Pool) -> Findings:
        """Of one or more evaluations."""
        return Findings([], [], sweep.sections(self))

    def of_a_front(self, front: Frontier) -> list[str]:
        """What to say of it beside its landmarks."""
        return []

    def as_date(self, name: str, values: Any) -> Any:
        """The values of a parameter as dates, or None if it is not a day."""
        return None

    def entry(self, result: Result, draws: int, pool: Pool) -> Entry:
        aim = result.options["minimise"]
        return Entry({aim: result.outcomes[aim]} | dict([*result.outcomes.items()][:4]))


def beside(
    result: Searched | Analysis, show: Presenter, *, over_draws: bool = False
) -> dict[str, tuple[str, dict[str, Any]]]:
    """Return what plans are compared with: by name, the words for each and its outcomes.

    The study's unmitigated run is of the best fit alone, so it is left out of a comparison `over_draws`.
    """
    found = {name: (show.term(name).noun, outcomes) for name, outcomes in result.landmarks.items()}
    theirs = result.unmitigated
    if theirs and not over_draws and not is_same_run(theirs, result.landmarks.get(NO_MEASURES)):
        found["unmitigated"] = UNMITIGATED, theirs
    return found
