"""Defines what a report asks of a model. The defaults serve a model of which only the names are known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import pandas as pd

from ...optim.parallel.pool import Pool
from ...optim.problem import Array
from ..interface.case import Case
from ..results.analysis import Analysis
from ..results.base import Searched, Stored
from ..results.fit import Fit
from ..results.front import Frontier
from ..results.optimum import Result
from ..results.quantiles import NO_MEASURES, is_same_run
from .chart import Chart
from .document import Section
from .labels import Labels
from .sweep import Sweep
from .words import Term

UNMITIGATED = "the unmitigated run"
# A metric whose name has one of these suffixes is a comparator's, not the plan's.
COMPARATOR_SUFFIXES = {
    "_before": "before the decision",
    "_unmitigated": UNMITIGATED,
    "_no_measures": "no measures",
    "_history": "what was done",
    "_strategy": "the best of S1 to S4",
}


class SearchSummary(NamedTuple):
    """The numbers that stand for one search in a campaign's report."""

    metrics: dict[str, float]  # by the name of a term; with those of the BAND if there are draws
    daily: pd.DataFrame | None = None  # `date`, and the first metric day by day: `plan` and `unmitigated`
    charts: Sequence[Chart] = ()  # of this search alone


class FitSummary(NamedTuple):
    """The numbers that stand for one calibration in a campaign's report."""

    country: str
    label: str
    metrics: dict[str, float]
    reload: Callable[[], Any]  # gives the whole fit again


@dataclass
class Findings:
    """A model's part of a page: its opening sentences, its caveats and its sections."""

    answer: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            self.answer + other.answer, self.caveats + other.caveats, self.sections + other.sections
        )


class Rerun(Protocol):
    """A way to run a stored result's model again, for a figure that needs more than the result holds."""

    @property
    def pool(self) -> Pool:
        """The pool on which to run it."""

    @property
    def shown(self) -> Mapping[str, str]:
        """The options of `analyse` by which the reader chose what is drawn. Plans are run under them."""

    def case(self, result: Stored, **options: Any) -> Case:
        """Return the model on the result's inputs."""

    def case_and_plans(self, result: Stored, **options: Any) -> tuple[Case, Array]:
        """Return the model under the settings of the result's plans, and the plans as (plans, variables)."""

    def analysis(self, result: Stored, draws: int) -> Analysis:
        """Return the result's analysis on some draws."""


def _first_outcomes(result: Result, draws: int, rerun: Rerun) -> SearchSummary:
    objective = result.options["minimise"]
    return SearchSummary({objective: result.outcomes[objective]} | dict([*result.outcomes.items()][:4]))


@dataclass(frozen=True)
class PlanPages:
    """The functions that describe and draw a model's plans."""

    answer: Callable[[Analysis], list[str]] | None = None  # the page's opening; or else outcomes are listed
    headline: str = ""  # the objective that the answer leads with
    sections: Callable[[Analysis], list[Section]] = lambda analysis: []  # which follow the tolerances
    daily_limits: tuple[str, ...] = ()  # the outcomes whose limits those sections draw
    describe_front: Callable[[Frontier], list[str]] = lambda front: []  # against its comparators
    summarise: Callable[[Result, int, Rerun], SearchSummary] = _first_outcomes  # on a number of draws
    leading: Callable[[Analysis], list[Section]] = lambda analysis: []  # sections that come before all others
    # Gives sections on the rows of a front that the answer names, which count from 0.
    front_sections: Callable[[Frontier, list[int], Rerun], list[Section]] = lambda front, rows, rerun: []


@dataclass(frozen=True)
class FitPages:
    """The functions that describe and draw a model's fits."""

    # It is given a fit and a number of draws, or a fit's analysis, which has its own.
    findings: Callable[[Any, int, Rerun], Findings] = lambda fit, draws, rerun: Findings()
    campaign_charts: int = 1  # how many of those findings' charts stand for the fit in a campaign
    metrics: Callable[[Fit], dict[str, float]] = lambda fit: {}  # for a campaign's table, and `compare`
    compare: Callable[[list[FitSummary]], Findings] = lambda fits: Findings()  # of a campaign's fits


def _no_uncertainty(result: Stored, among_others: bool) -> list[str]:
    return ["These figures carry none of the model's uncertainty."]


@dataclass(frozen=True)
class Pages:
    """A model's part of every kind of report."""

    labels: Labels = field(default_factory=Labels)
    # Gives the caveats of any kind of result. The flag says that it is one of a campaign's, whose caveats
    # should be alike, so as to be said once.
    caveats: Callable[[Stored, bool], list[str]] = _no_uncertainty
    inputs: Callable[[Stored], list[list[str]]] = lambda result: []  # rows of a name and a value
    plan: PlanPages = field(default_factory=PlanPages)
    fit: FitPages = field(default_factory=FitPages)
    # Gives the findings of one or more evaluations, or None for the charts that suit any model.
    sweep: Callable[[Sweep, Rerun], Findings | None] = lambda sweep, rerun: None
    # Gives sections on the model itself, such as its equations.
    model: Callable[[Stored, Rerun], list[Section]] = lambda result, rerun: []
    name: str = ""  # of the model, if it is a user's and its results are named by their country
    daily: Mapping[str, Term] = field(default_factory=dict)  # the outputs by which plans are overlaid
    # Charts one overlaid plan alone, with marks of its own: from a name, a title, its outputs and its values.
    course: Callable[[str, str, pd.DataFrame, Mapping[str, float]], Chart] | None = None
    time_unit: str = "days"  # of those outputs, where they have no dates

    def titled(self, places: str) -> str:
        """Return the start of a page's title: the names of its results, after any name of the model's."""
        return places if self.name in places else f"{self.name}, {places}"

    def of(self, result: Stored) -> "Pages":
        """Return the pages for one result. They are these, unless the result says what the model is."""
        return self

    def sweep_findings(self, sweep: Sweep, rerun: Rerun) -> Findings:
        """Return the model's own findings of a sweep, or else the general charts."""
        return self.sweep(sweep, rerun) or Findings(sections=[sweep.section(self.labels)])


def comparators(
    result: Searched | Analysis, labels: Labels, *, over_draws: bool = False
) -> dict[str, tuple[str, dict[str, Any]]]:
    """Return what plans are compared with: by name, the words for each and its outcomes.

    The unmitigated run is of the best fit alone, so it is left out of a comparison `over_draws`.
    """
    by_name = {name: (labels.term(name).noun, outcomes) for name, outcomes in result.landmarks.items()}
    unmitigated = result.unmitigated
    if unmitigated and not over_draws and not is_same_run(unmitigated, result.landmarks.get(NO_MEASURES)):
        by_name["unmitigated"] = UNMITIGATED, unmitigated
    return by_name
