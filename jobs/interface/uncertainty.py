"""What given plans come to over a baseline's posterior draws, or over a model's replicates."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Goal, Problem
from ...optim.scenarios import Averaged, batches, in_each
from ..common.errors import InputError
from ..common.formatting import plural
from ..common.notes import Note
from ..results import quantiles
from ..results.limits import chances, limits_of
from ..results.quantiles import BEATEN, PROBABILITY, Columns, Outcomes
from ..results.write_plans import Answer
from .case import Case, DailyOutputs

DRAWS_A_RANK = 100  # in a batch, so that a stop need not wait for all
MOST_READINGS = 10**8  # draws times days times outputs: 800 MB
MOST_TRAINING, MOST_HELD_OUT = 2000, 1000  # draws, in a search over them


def first_draws(case: Case, count: int | None) -> range:
    """Return the draws that `--draws` stands for, or refuse a count that the baseline does not have."""
    if not count:
        return range(0)
    if not case.draws:
        raise InputError(
            f"--draws needs a posterior, and {case.info.name} ({case.info.basis}) has none here. "
            "Give --baseline a file from `epimix calibrate`, or one of `epimix baselines`."
        )
    if count > case.draws:
        raise InputError(f"--draws {count} is more than the {case.draws:,} that the baseline has")
    return range(count)


def most_training(draws: int) -> int:
    """Return how many of a baseline's draws a search may choose by. A tenth at least are held out."""
    return min(MOST_TRAINING, draws - math.ceil(draws / 10))


def training_and_held_out(case: Case, count: int) -> tuple[range, range]:
    """Return the baseline's last `count` draws, for a search to choose by, and its first, to judge it on."""
    first_draws(case, 1)
    if count > (most := most_training(case.draws)):
        raise InputError(
            f"--draws can be at most {most:,} here, got {count}: a search takes up to {MOST_TRAINING:,}, "
            f"and must leave a tenth of the baseline's {case.draws:,} to be judged on"
        )
    return range(case.draws - count, case.draws), range(min(case.draws - count, MOST_HELD_OUT))


def uncertain_limits(case: Case, limits: Mapping[str, float]) -> dict[str, float]:
    """Return the limits that a plan may keep in some draws only."""
    return {name: most for name, most in limits.items() if name not in case.deterministic}


def user_limits(case: Case, goal: Goal, given: Iterable[str]) -> dict[str, float]:
    """Return the uncertain limits among those `given` by the user, each no looser than the model's own."""
    return uncertain_limits(case, {name: goal.limits[name] for name in given})


def required_probabilities(case: Case, limited: Iterable[str]) -> list[str]:
    """Name the probabilities that must reach a search's confidence: the model's own, and of `limited`."""
    own = [test.probability_name for test in case.info.chance_constraints if test.outcome in case.goal.limits]
    return [*own, *(name + PROBABILITY for name in limited)]


def in_each_draw(problem: Problem, X: Array, draws: range, pool: Pool) -> Array:
    """Return the plans' outcomes as (draws, plans, outcomes). Under the driver, it stops when asked to."""
    Y, size = np.empty((len(draws), len(X), len(problem.outcomes))), DRAWS_A_RANK * pool.size
    for at in range(0, len(draws), size):
        if pool.journal:
            pool.journal.check()
        Y[at : at + size] = in_each(partial(pool.evaluate, problem), X, draws[at : at + size])
    return Y


def trajectories(problem: Problem, x: Array, draws: range, pool: Pool) -> Array:
    """Return one plan's daily outputs, as (draws, days * outputs)."""
    if (most := MOST_READINGS // len(problem.outcomes)) < len(draws):
        raise InputError(f"--draws can be at most {most:,} for a run of this many days, got {len(draws)}")
    return in_each_draw(problem, x[None], draws, pool)[:, 0]


def daily_bands(daily: DailyOutputs, draws: range, pool: Pool) -> tuple[Columns, dict[str, Outcomes]]:
    """Return each output's daily bands; and by period, each flow's total for the best fit, with its bands."""
    assert daily.problem
    Y = trajectories(daily.problem, daily.x, draws, pool).reshape(len(draws), -1, len(daily.outputs))
    columns: Columns = {}
    totals: dict[str, Outcomes] = {period: {} for period in daily.periods}
    for name, values in zip(daily.outputs, np.moveaxis(Y, 2, 0), strict=True):
        columns |= quantiles.spread(name, values)
        for period, days in daily.periods.items() if name in daily.flows else ():
            found = {name: daily.columns[name][days].sum()} | quantiles.spread(
                name, values[:, days].sum(axis=1)
            )
            totals[period] |= {key: float(value) for key, value in found.items()}
    return columns, totals


def spreads(
    case: Case, X: Array, draws: range, pool: Pool, limits: Mapping[str, float] = {}
) -> list[Outcomes]:
    """Return for each plan how often it passes each test and keeps each of `limits`, and its bands."""
    return list(each_spread(case, X, draws, pool, limits))


def each_spread(
    case: Case, X: Array, draws: range, pool: Pool, limits: Mapping[str, float] = {}
) -> Iterator[Outcomes]:
    """Yield the same, plan by plan, as they are worked out."""
    problem = case.over_draws()
    for part in batches(X, min(len(draws), DRAWS_A_RANK * pool.size), pool.size):
        Y = in_each_draw(problem, part, draws, pool)
        yield from (_summarised(case, y, limits) for y in Y.transpose(1, 2, 0))


class Comparison(NamedTuple):
    """A few plans beside the case's comparators, all on the same draws."""

    spreads: list[Outcomes]  # for each plan, as `spreads` gives them; each is empty if there are no draws
    comparators: dict[str, Outcomes]  # their outcomes and spreads, and how often the first plan is lower


def compared(case: Case, X: Array, draws: range, pool: Pool, limits: Mapping[str, float] = {}) -> Comparison:
    """Run the plans `X`, of which there may be none, and the comparators on `draws`, of which too."""
    others = {
        label: other._replace(x=np.where(np.isnan(other.x), X[0], other.x))
        if np.isnan(other.x).any()
        else other
        for label, other in case.comparators.items()
        if len(X) or not np.isnan(other.x).any()
    }
    found = {
        label: case.outcomes(pool.evaluate(other.problem, other.x[None])[0])
        for label, other in others.items()
    }
    if not draws:
        return Comparison([{} for _ in X], found)
    # In one batch, so that each draw's tables are made once.
    plans = np.vstack([X, *(other.x for other in others.values() if other.over_draws is None)])
    plans, sources = np.unique(plans, axis=0, return_inverse=True)
    runs = (
        [*in_each_draw(case.over_draws(), plans, draws, pool).transpose(1, 2, 0)[sources]]
        if len(plans)
        else []
    )
    ours, theirs = runs[: len(X)], iter(runs[len(X) :])
    for label, other in others.items():
        if other.over_draws is None:
            y = next(theirs)
        else:
            y = in_each_draw(other.over_draws, other.x[None], draws, pool)[:, 0].T
        found[label] |= _summarised(case, y, limits)
        for i, name in enumerate(case.problem.outcomes if ours else ()):
            found[label][name + BEATEN] = float((ours[0][i] < y[i]).mean())
    return Comparison([_summarised(case, y, limits) for y in ours], found)


def probabilities(
    case: Case, X: Array, draws: range, pool: Pool, limits: Mapping[str, float]
) -> list[Outcomes]:
    """Return the required probabilities alone, for many plans, by the model's surrogate where it has one."""
    required = required_probabilities(case, limits)
    tests = {name: test for name, test in _tests(case, limits).items() if name in required}
    names = tuple(dict.fromkeys(outcome for outcome, _ in tests.values()))
    problem = case.over_draws(names if case.search.surrogate(names) else ())
    Y = in_each_draw(problem, X, draws, pool).transpose(1, 2, 0)
    return [_shares_passing(dict(zip(problem.outcomes, y, strict=True)), tests) for y in Y]


def with_chances_over_scenarios(
    answer: Answer, case: Case, pool: Pool, limits: Mapping[str, float]
) -> Answer:
    """Where outcomes are means over runs or scenarios, add how often the answer's plan keeps each limit."""
    problem = case.problem
    if not isinstance(problem, Averaged):
        return answer
    names = problem.each.outcomes
    if not (limits := {name: most for name, most in limits.items() if name in names}):
        return answer
    Y = in_each(partial(pool.evaluate, problem.each), answer.plans, problem.scenarios)[:, 0]
    kept = {name + PROBABILITY: Y[:, names.index(name)] <= most for name, most in limits.items()}
    shares = {name: float(np.average(each, weights=problem.weights)) for name, each in kept.items()}
    checked_on = len(Y), "run" if problem.weights is None else "scenario"
    said = chances(limits_of(dict.fromkeys(limits, 0.0) | shares, limits, ()), plural(*checked_on))
    notes = list(answer.notes)
    after_warnings = sum(note.is_warning for note in notes)
    notes.insert(
        after_warnings, Note("limit_on_the_mean", f"A limit is held on the mean. The plan keeps {said}.")
    )
    return answer._replace(notes=notes, checked_on=checked_on, chances=shares)


def failure_notes(rows: list[Outcomes], draws: range) -> list[Note]:
    """Say in how many of the draws the model failed, if it did under any of the plans."""
    if not draws or not (failed := max(int(row["failed_draws"]) for row in rows)):
        return []
    said = (
        f"The model failed in {failed:,} of the {len(draws):,} draws. They pass no test, and are in no band."
    )
    return [Note("failed_draws", said)]


def _tests(case: Case, limits: Mapping[str, float]) -> dict[str, tuple[str, float]]:
    """Return, by the name of each probability, an outcome and the most with which it passes."""
    own = {test.probability_name: (test.outcome, test.maximum) for test in case.info.chance_constraints}
    return own | {name + PROBABILITY: (name, most) for name, most in limits.items()}


def _shares_passing(values: Mapping[str, Array], tests: Mapping[str, tuple[str, float]]) -> Outcomes:
    return {name: float((values[outcome] <= most).mean()) for name, (outcome, most) in tests.items()}


def _summarised(case: Case, y: Array, limits: Mapping[str, float]) -> Outcomes:
    """Summarise one plan's outcomes, which are given as (outcomes, draws)."""
    values = dict(zip(case.problem.outcomes, np.ascontiguousarray(y), strict=True))
    row = _shares_passing(values, _tests(case, limits))
    for name in values:
        row |= quantiles.spread(name, values[name])
    row["failed_draws"] = np.isnan(y).any(axis=0).sum()
    return {name: float(value) for name, value in row.items()}
