"""What the searches share: from a case and its options to a goal, scorers and an algorithm."""

from collections.abc import Iterable
from dataclasses import fields
from typing import NamedTuple, cast

import numpy as np

from ...optim.parallel.pool import Pool, Scorer
from ...optim.problem import Goal, bounds
from ...optim.scenarios import ScenarioReduction
from ...optim.search.derivative_free import DerivativeFreeSearch
from ...optim.search.levels import Levels
from ...optim.search.memetic import MemeticSearch
from ...optim.search.operators import Breeding
from ..common.errors import InputError, suggestion
from ..common.formatting import plural
from ..common.notes import Note
from ..interface import uncertainty
from ..interface.case import Case
from ..options.search import SearchOptions
from ..results.quantiles import Outcomes, value_for_limit

TRAINING_DRAWS, CONFIDENCE = 200, 0.95  # the defaults of a search over draws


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
    limits = dict(case.goal.limits)
    for name in options.limit.keys() - options.limits.keys() - case.default_limits.keys():
        raise InputError(f"--limit {name}=none drops a limit in a model's [limits], and there is no such one")
    for name, maximum in sorted(options.limits.items()):  # the order in which they were typed must not matter
        limits[name] = min(maximum, limits.get(name, maximum))
    return Goal(options.objectives[0], limits)


def scorers(
    case: Case, names: tuple[str, ...], pool: Pool, reduction: ScenarioReduction | None = None, key: int = 0
) -> tuple[Scorer, Scorer]:
    """Return the surrogate's scorer and the exact one, for the best fit or reduced over draws.

    Their pages in a checkpoint's journal are `key + 1` and `key`.
    """
    problem = case.over_draws(cached=True) if reduction else case.search.training or case.problem
    exact = pool.scorer(problem, names, reduction, key=key)
    if (surrogate := case.search.surrogate(names)) is None:
        return exact, exact
    problem = case.over_draws(names, cached=True) if reduction else surrogate
    return pool.scorer(problem, names, reduction, key=key + 1), exact


def memetic_search(
    options: SearchOptions, case: Case, goal: Goal, surrogate: Scorer, exact: Scorer
) -> MemeticSearch:
    """Return the default search: evolution, with local descents that use gradients if there are any."""
    low, high = bounds(case.problem)
    low = low.clip(options.floor or -np.inf)
    breeding = Breeding(**{field.name: getattr(options, field.name) for field in fields(Breeding)})
    algorithm = DerivativeFreeSearch if case.search.hints else MemeticSearch
    return algorithm(
        goal,
        low,
        high,
        surrogate,
        exact,
        breeding,
        stage_map=case.search.stage_map,
        hints=case.search.hints,
        no_measures=case.no_measures,
        levels=Levels.of(case.problem),
        generations=options.round_generations,
        patience=options.patience,
        tolerance=options.tolerance,
    )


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
