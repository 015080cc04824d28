"""What the searches share: from a case and its options to a goal, scorers and an algorithm."""

import math
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, NamedTuple, cast

import numpy as np

from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Goal, Traits, bounds
from ...optim.scenarios import ALPHA, ScenarioReduction, allowed_failures
from ...optim.search.choices import Levels, Stages
from ...optim.search.cma import CMASearch
from ...optim.search.derivative_free import DerivativeFreeSearch
from ...optim.search.descent import Space
from ...optim.search.memetic import MemeticSearch
from ...optim.search.multistart import Descender, MultistartSearch
from ...optim.search.operators import Breeding
from ..common.errors import InputError, suggestion
from ..common.formatting import plural
from ..common.notes import Note
from ..interface import uncertainty
from ..interface.case import Case
from ..options.search import SearchOptions
from ..results.quantiles import NO_MEASURES, Outcomes, value_for_limit

TRAINING_DRAWS, CONFIDENCE = 200, 0.95  # the defaults of a search over draws
RUNS_FOR_THE_BEST_FIT = 8  # of CMA-ES, for each of --starts


def is_over_draws(case: Case) -> bool:
    """Tell whether a search is to be over posterior draws, and not for the best fit."""
    terms = [name for name in ("confidence", "quantile") if case.options.given.get(name)]
    if case.options.draws == 0 and terms:
        raise InputError(f"--{terms[0]} needs draws, but --draws is 0")
    return bool(case.options.draws or terms)


class DrawSplit(NamedTuple):
    """The terms of a search over draws."""

    training: range  # the draws that it chooses by
    held_out: range  # and those that its answer is judged on
    confidence: float  # the chance with which each limit is to be kept

    @classmethod
    def of(cls, case: Case) -> "DrawSplit":
        """Return the split that the case's options ask for."""
        options = cast(SearchOptions, case.options)
        draws = uncertainty.training_and_held_out(case, options.draws or TRAINING_DRAWS)
        return cls(*draws, options.confidence or CONFIDENCE)

    @property
    def usual_failures(self) -> int:
        """The most failures among the training draws with which a plan passes the test of its confidence."""
        return max(allowed_failures(len(self.training), self.confidence), 0)

    @property
    def most_failures(self) -> float:
        """The failures that the confidence itself allows, with no margin for chance."""
        return round(len(self.training) * (1 - self.confidence), 9)

    @property
    def enough_draws(self) -> int:
        """The fewest draws that can promise the confidence, if a plan passes in all of them."""
        return math.ceil(math.log(ALPHA) / math.log(self.confidence))

    def recorded_in(self, case: Case) -> Case:
        """Return the case with these terms among its options."""
        return case.with_options(draws=len(self.training), confidence=self.confidence)

    def facts(self) -> dict[str, float]:
        """Return these terms as a result's `robustness` has them."""
        return {"confidence": self.confidence, "draws": len(self.training), "fresh_draws": len(self.held_out)}


def goal_of(options: SearchOptions, case: Case) -> Goal:
    """Return the first objective, under the model's own limits and the user's."""
    _check_outcomes(case, "--minimise", options.objectives)
    _check_outcomes(case, "--limit", options.limit)
    if options.changes is not None and not case.info.calendar:
        raise InputError(
            "--changes limits the changes of a schedule, and this plan has one stage. Give --every."
        )
    if not all(
        len(values) > 1 for values in Levels.of(case.problem, options.floor or -np.inf).values.values()
    ):
        raise InputError(f"--floor {options.floor:g} leaves fewer than two of the --levels to choose from")
    limits = dict(case.goal.limits)
    for name in options.limit.keys() - options.limits.keys() - case.default_limits.keys():
        raise InputError(
            f"--limit {name}=none drops a limit in a model's [limits], and this model has none of that name"
        )
    for name, maximum in sorted(options.limits.items()):  # the order in which they were typed must not matter
        limits[name] = min(maximum, limits.get(name, maximum))
    return Goal(options.objectives[0], limits)


def default_search(
    options: SearchOptions,
    case: Case,
    goal: Goal,
    pool: Pool,
    reduction: ScenarioReduction | None = None,
    *,
    names: tuple[str, ...] = (),
    key: int = 0,
) -> MemeticSearch:
    """Return the search that suits a case: for the best fit, or with a `reduction` over draws.

    Its scorers give `names`, or else the goal's outcomes. Their pages in a checkpoint's journal are `key` for
    the exact one, and `key + 1` for any surrogate.
    """
    names, setup = names or goal.outcomes, case.search
    problem = case.over_draws(cached=True) if reduction else setup.training or case.problem
    surrogate = setup.surrogate(names)
    if surrogate and reduction:
        surrogate = case.over_draws(names, cached=True)
    exact = pool.scorer(problem, names, reduction, key=key)
    low, high, levels, stages = _choices(options, case)
    shared: dict[str, Any] = {
        "goal": goal,
        "low": low,
        "high": high,
        "surrogate": pool.scorer(surrogate, names, reduction, key=key + 1) if surrogate else exact,
        "exact": exact,
        "breeding": Breeding(**{field.name: getattr(options, field.name) for field in fields(Breeding)}),
        "stage_map": None if levels else setup.stage_map,
        "hints": setup.hints,
        "no_measures": case.no_measures,
        "levels": levels,
        "stages": stages,
        "generations": options.round_generations,
        "patience": options.patience,
        "tolerance": options.tolerance,
    }
    if setup.hints and setup.has_rules:  # in one scenario a rule is cheap to run, and has wide plateaus
        return CMASearch(**shared, runs=options.starts * (1 if reduction else RUNS_FOR_THE_BEST_FIT))
    if setup.hints:
        return DerivativeFreeSearch(**shared)
    # Differences follow a quantile's kinks better, and give a front's blends their Newton steps.
    is_a_mean = reduction and reduction.objectives == 1 and reduction.quantile is None
    by_differences = setup.has_quick_differences and bool(surrogate) and not levels and not is_a_mean
    if not Traits.of(problem).is_differentiable or (by_differences and not stages):
        return MemeticSearch(**shared)
    idle = case.comparators[NO_MEASURES].x if NO_MEASURES in case.comparators else high
    space = Space(low, high, levels.nearest(idle.clip(low, high)), levels, stages)
    strategies = [
        other.x
        for other in case.comparators.values()
        if other.problem is case.problem and other.x is not idle
    ]
    shared["no_measures"] = space.neutral
    return MultistartSearch(
        **shared,
        descender=Descender(
            pool, surrogate or problem, problem, names, space, options.tolerance, reduction, key
        ),
        starts=options.starts,
        alternatives=np.array(strategies) if strategies else None,
        constant_by_differences=by_differences and not reduction,
    )


def is_annealed(case: Case) -> bool:
    """Tell whether the default search for a case is among a schedule's levels alone."""
    traits, is_default = Traits.of(case.problem), getattr(case.options, "method", "") != "study"
    has_levels = len(traits.levels) == len(case.problem.variables)
    return bool(is_default and case.info.calendar and traits.is_differentiable and has_levels)


def _choices(options: SearchOptions, case: Case) -> tuple[Array, Array, Levels, Stages | None]:
    """Return the bounds, the levels and the stages of the plans that may be chosen."""
    (low, high), floor = bounds(case.problem), options.floor or -np.inf
    low, levels = low.clip(floor), Levels.of(case.problem, floor)
    for i, values in levels.values.items():
        low[i] = values[0]
    calendar = case.info.calendar
    return (
        low,
        high,
        levels,
        calendar.stages([*case.problem.variables], options.changes) if calendar else None,
    )


def strictest(options: SearchOptions, case: Case) -> list[Array]:
    """Return a list of the one plan that is furthest from no measures. It is empty if those are undefined."""
    if NO_MEASURES not in case.comparators:
        return []
    idle, (low, high, levels, _) = case.comparators[NO_MEASURES].x, _choices(options, case)
    return [levels.nearest(np.where(idle - low > high - idle, low, high))]


def keeps_limits(goal: Goal, outcomes: Outcomes) -> bool:
    """Tell whether a plan is feasible. A mean of replicates may be over a limit by two standard errors."""
    return bool(goal.feasible(np.array([value_for_limit(outcomes, name) for name in goal.outcomes])))


def failure_notes(failures: int) -> list[Note]:
    """Say how many of a search's evaluations failed, if any did."""
    said = f"{plural(failures, 'evaluation')} gave NaN or an infinity, which ranks last."
    return [Note("failed_evaluations", said)] if failures else []


def _check_outcomes(case: Case, flag: str, names: Iterable[str]) -> None:
    for name in names:
        if name not in (outcomes := case.problem.outcomes):
            raise InputError(f"{flag}: {name!r} is not a numeric outcome. {suggestion(name, outcomes)}")
