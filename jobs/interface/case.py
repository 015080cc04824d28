"""A `Case`: a model on its inputs, with all that the verbs need in order to run plans on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Goal, Problem
from ...optim.search.hints import SearchHints
from ..common.notes import Note
from ..options.base import PlanOptions
from ..results.provenance import RunInfo
from ..results.quantiles import Columns, Outcomes

Tables = dict[str, Columns]


class Comparator(NamedTuple):
    """A known plan that others are set beside, such as doing nothing, or what was really done."""

    problem: Problem
    x: Array  # (variables,), of that problem. Where it has NaN, it is as the plan that it is set beside.
    over_draws: Problem | None = None  # its problem with a draw for each scenario, if not the case's own


class DailyOutputs(NamedTuple):
    """One plan's run, day by day."""

    columns: Columns  # of the best fit
    problem: Problem | None = None  # its outcomes, at `x`, are one draw's outputs, day after day
    x: Array = np.empty(0)
    outputs: tuple[str, ...] = ()
    flows: tuple[str, ...] = ()  # the outputs that have totals
    periods: Mapping[str, NDArray[np.bool_]] = {}  # the days of each total
    findings: Mapping[str, Outcomes] = {}  # more about the best fit's run, under headings
    warnings: Sequence[Note] = ()  # about that run
    is_unmitigated: bool = False  # whether it was given no plan, and so shows the future with no measures


@dataclass(frozen=True)
class SearchSetup:
    """What a model can tell a search besides its problem. The defaults suit a smooth and cheap one."""

    # What a search chooses by, such as other replicates. Its answer is then judged again on the problem.
    training: Problem | None = None
    # Gives a cheaper problem with at least the named outcomes, to explore with, or None if there is none.
    surrogate: Callable[[tuple[str, ...]], Problem | None] = lambda outcomes: None
    hints: SearchHints | None = None  # given if the outcomes are stepwise or noisy, and have no gradient
    stage_map: NDArray[np.int64] | None = None  # for each variable in stages, its index in a constant plan
    # Whether the surrogate runs a batch of differences for a constant plan sooner than one exact gradient.
    has_quick_differences: bool = False
    has_rules: bool = False  # whether the variables are the thresholds and measures of rules


@dataclass(frozen=True)
class PosteriorDraws:
    """The draws on which plans can be run: a fit's posterior ones, or a declared model's from its priors."""

    count: int
    # Gives the problem with a draw for each scenario; or its surrogate, if outcomes are named for one.
    # The flag says that the same draws will be met many times, so that their tables are worth keeping.
    problem: Callable[[tuple[str, ...], bool], Problem]


@dataclass(frozen=True)
class AnalysisSetup:
    """What a model adds to the questions that `analyse` asks of any plan."""

    floors: tuple[float, ...] = ()  # if the variables are factors that scale down: the lower bounds to try
    margins: Mapping[str, float] = field(default_factory=dict)  # by objective: the rise that is tolerated
    # Gives the model's own tables about a plan on some number of draws, and notes on them.
    of_a_plan: Callable[[Array, int, Pool], tuple[Tables, list[Note]]] = lambda x, draws, pool: ({}, [])
    # Gives what the model says of its fit with no plan at all, if its spec has `fit_draws`.
    of_the_fit: Callable[[int, Pool], tuple[Outcomes, Tables]] | None = None


@dataclass(frozen=True)
class Case:
    """A model on its inputs, read and checked. Where a part is None, whatever needs it is refused."""

    info: RunInfo
    problem: Problem
    goal: Goal  # the objective unless the user names another, and the limits that every plan must keep
    default_limits: Mapping[str, float] = field(default_factory=dict)  # which --limit may change or drop
    deterministic: tuple[str, ...] = ()  # the outcomes that are the same in every draw or replicate
    no_measures: Array | None = None  # the plan that does nothing, if the family has one
    comparators: Mapping[str, Comparator] = field(default_factory=dict)
    unmitigated: Comparator | None = None  # a paper's run with no measures, in its own family
    search: SearchSetup = field(default_factory=SearchSetup)
    posterior: PosteriorDraws | None = None
    # Runs a plan, or none, day by day. It is told how many draws will be run too.
    simulator: Callable[[Array | None, int, Pool], DailyOutputs] | None = None
    analysis: AnalysisSetup = field(default_factory=AnalysisSetup)
    with_verdicts: Callable[[Outcomes], Outcomes] = dict  # adds the outcomes that are a yes or a no
    # Gives what a reader must know of the inputs and assumptions, and of one plan if its outcomes are given.
    # The flag says whether the figures come from posterior draws.
    notes: Callable[[Outcomes | None, bool], list[Note]] = lambda outcomes, on_draws: []
    # Warns of anything in the runs of some plans, (plans, variables), that their outcomes do not show.
    plan_warnings: Callable[[Array], list[Note]] = lambda X: []
    # Says why the model fails on a plan, with the place in its inputs, or nothing if it cannot tell.
    why_it_fails: Callable[[Array], str] = lambda x: ""
    units: Mapping[str, str] = field(default_factory=dict)  # of some outcomes, such as beds
    # If its plans are rules: gives the case whose plans are fixed schedules of the same measures.
    fixed_schedule: "Callable[[], Case] | None" = None

    @property
    def options(self) -> PlanOptions:
        """The options, with every default that the model or its inputs supply."""
        return cast(PlanOptions, self.info.options)

    @property
    def draws(self) -> int:
        """The number of posterior draws that the baseline has."""
        return self.posterior.count if self.posterior else 0

    def with_options(self, **changes: Any) -> Self:
        """Return the case with a verb's own defaults recorded. They must have no bearing on the model."""
        return replace(self, info=replace(self.info, options=self.options.replace(**changes)))

    def over_draws(self, surrogate: tuple[str, ...] = (), *, cached: bool = False) -> Problem:
        """Return the problem with a draw for each scenario. See `PosteriorDraws`."""
        assert self.posterior
        return self.posterior.problem(surrogate, cached)

    def outcomes(self, y: Array) -> Outcomes:
        """Return one row of the problem's outcomes by name, with any verdicts that follow from them."""
        return self.with_verdicts(dict(zip(self.problem.outcomes, y.tolist(), strict=True)))

    def unmitigated_outcomes(self) -> Outcomes:
        """Return the outcomes of the unmitigated run for the best fit, or none if there is no such run."""
        if not (run := self.unmitigated):
            return {}
        y = run.problem.evaluate(run.x[None], np.zeros(1, dtype=np.int64))[0]
        return self.with_verdicts(dict(zip(run.problem.outcomes, y.tolist(), strict=True)))
