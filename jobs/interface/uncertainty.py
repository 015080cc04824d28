"""What given plans come to over a baseline's posterior draws."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Goal, Problem
from ...optim.scenarios import Averaged, batches, in_each
from ..common.errors import InputError
from ..common.formatting import plural
from ..options.base import Options
from ..results.limits import chances, limits_of
from ..results.quantiles import BEATEN, PROBABILITY, spread
from ..store.hdf5 import Group
from .case import Outcomes, Study

DRAWS_A_RANK = 100  # in a batch, so that a stop need not wait for all
MOST_READINGS = 10**8  # draws times days times outputs: 800 MB
SEEN, CONFIDENCE = 200, 0.95  # by a search
CHECKED, CHECKED_OF_A_FRONT = 60, 50  # draws that a search for the best fit runs its answer on
MOST_SEEN, MOST_FRESH = 2000, 1000


def first_draws(study: Study, count: int) -> range:
    """The draws that `--draws` stands for."""
    if not study.draws:
        raise InputError(
            f"--draws needs a posterior, and {study.name} ({study.basis}) has none here. "
            "Give --baseline a file from `epimix calibrate`, or one of `epimix baselines`."
        )
    if count > study.draws:
        raise InputError(f"--draws {count} is more than the {study.draws:,} that the baseline has")
    return range(count)


def is_over_draws(options: Options) -> bool:
    """Of a search."""
    terms = [name for name in ("confidence", "quantile") if getattr(options, name, None)]
    if options.draws == 0 and terms:
        raise InputError(f"--{terms[0]} needs draws, but --draws is 0")
    return bool(options.draws or terms)


def most_seen(draws: int) -> int:
    return min(MOST_SEEN, draws - math.ceil(draws / 10))


def seen_and_fresh(study: Study, count: int) -> tuple[range, range]:
    """A search sees the baseline's last draws, and is judged on its first."""
    first_draws(study, 1)
    if count > (most := most_seen(study.draws)):
        raise InputError(
            f"--draws can be at most {most:,} here, got {count}: a search takes up to {MOST_SEEN:,}, "
            f"and must leave a tenth of the baseline's {study.draws:,} to be judged on"
        )
    return range(study.draws - count, study.draws), range(min(study.draws - count, MOST_FRESH))


def risky(study: Study, limits: Mapping[str, float]) -> dict[str, float]:
    """The limits that a plan may keep in some draws only."""
    return {name: most for name, most in limits.items() if name not in study.certain}


def own_limits(study: Study, goal: Goal, given: Iterable[str]) -> dict[str, float]:
    """Return the `risky` limits among those `given` by the user, each no looser than the model's own."""
    return risky(study, {name: goal.limits[name] for name in given})


def required(study: Study, limited: Iterable[str]) -> list[str]:
    """The probabilities that must reach a search's confidence: of the study's own tests, and of `limited`."""
    tests = [name for name, (outcome, _) in study.tests.items() if outcome in study.limits]
    return [*tests, *(name + PROBABILITY for name in limited)]


def in_each_draw(
    problem: Problem, X: Array, draws: range, pool: Pool, check: Callable[[], None] = lambda: None
) -> Array:
    """(draws, plans, outcomes)."""
    Y, size = np.empty((len(draws), len(X), len(problem.outcomes))), DRAWS_A_RANK * pool.size
    for at in range(0, len(draws), size):
        check()
        Y[at : at + size] = in_each(partial(pool.evaluate, problem), X, draws[at : at + size])
    return Y


def courses(problem: Problem, x: Array, draws: range, pool: Pool) -> Array:
    """One plan's daily outputs, a row a draw."""
    if (most := MOST_READINGS // len(problem.outcomes)) < len(draws):
        raise InputError(f"--draws can be at most {most:,} for a run of this many days, got {len(draws)}")
    return in_each_draw(problem, x[None], draws, pool)[:, 0]


def judged(
    study: Study,
    X: Array,
    draws: range,
    pool: Pool,
    limits: Mapping[str, float] = {},
    check: Callable[[], None] = lambda: None,
) -> list[Outcomes]:
    """For each plan: how often it passes each test and keeps each of `limits`, and each outcome's spread."""
    problem, rows = study.over_draws(), []
    for part in batches(X, min(len(draws), DRAWS_A_RANK * pool.size), pool.size):
        Y = in_each_draw(problem, part, draws, pool, check)
        rows += [_summarised(study, problem, y, limits) for y in Y.transpose(1, 2, 0)]
    return rows


class Comparison(NamedTuple):
    """A few plans beside the study's landmarks, all on the same draws."""

    spreads: list[Outcomes]  # for each plan, as `judged` gives them; each is empty if there are no draws
    landmarks: dict[str, Outcomes]  # their outcomes and spreads, and how often the first plan is lower

    def add_to(self, root: Group) -> None:
        if self.landmarks:
            root.attrs["landmarks"] = json.dumps(self.landmarks)


def compared(
    study: Study,
    X: Array,
    draws: range,
    pool: Pool,
    limits: Mapping[str, float] = {},
    check: Callable[[], None] = lambda: None,
) -> Comparison:
    """Run the plans `X`, of which there may be none, and the landmarks on `draws`, of which too."""
    marks = study.landmarks
    found = {
        label: study.judge(pool.evaluate(mark.problem, mark.x[None])[0]) for label, mark in marks.items()
    }
    if not draws:
        return Comparison([{} for _ in X], found)
    # In one batch, so that each draw's tables are made once.
    problem, alike = study.over_draws(), [mark.x for mark in marks.values() if mark.over_draws is None]
    plans = np.vstack([X, *alike])
    runs = [*in_each_draw(problem, plans, draws, pool, check).transpose(1, 2, 0)] if len(plans) else []
    ours, others = runs[: len(X)], iter(runs[len(X) :])
    for label, mark in marks.items():
        if mark.over_draws is None:
            y = next(others)
        else:
            y = in_each_draw(mark.over_draws, mark.x[None], draws, pool, check)[:, 0].T
        found[label] |= _summarised(study, problem, y, limits)
        for i, name in enumerate(problem.outcomes if ours else ()):
            found[label][name + BEATEN] = float((ours[0][i] < y[i]).mean())
    return Comparison([_summarised(study, problem, y, limits) for y in ours], found)


def screened(
    study: Study, X: Array, draws: range, pool: Pool, limits: Mapping[str, float], check: Callable[[], None]
) -> list[Outcomes]:
    """Return the probabilities alone, for many plans, by the model's quick stand-in where it has one."""
    tests = {name: test for name, test in _tests(study, limits).items() if name in required(study, limits)}
    if not (draws and tests):
        return [{} for _ in X]
    names = tuple(dict.fromkeys(outcome for outcome, _ in tests.values()))
    problem = study.over_draws(() if study.quick_problem(names) is study.searched else names)
    Y = in_each_draw(problem, X, draws, pool, check).transpose(1, 2, 0)
    return [_probabilities(dict(zip(problem.outcomes, y, strict=True)), tests) for y in Y]


def add_chances_over_scenarios(
    root: Group, study: Study, x: Array, pool: Pool, limits: Mapping[str, float]
) -> None:
    """Where outcomes are means over runs or scenarios, record and note how often a plan keeps each limit."""
    problem = study.problem
    if not isinstance(problem, Averaged):
        return
    names = problem.each.outcomes
    if not (limits := {name: most for name, most in limits.items() if name in names}):
        return
    Y = in_each(partial(pool.evaluate, problem.each), x[None], problem.scenarios)[:, 0]
    kept = {name + PROBABILITY: Y[:, names.index(name)] <= most for name, most in limits.items()}
    shares = {name: float(np.average(each, weights=problem.weights)) for name, each in kept.items()}
    of = len(Y), "run" if problem.weights is None else "scenario"
    said = chances(limits_of(dict.fromkeys(limits, 0.0) | shares, limits), plural(*of))
    stored = json.loads(root.attrs["notes"])
    after_warnings = sum(note.startswith("WARNING") for note in stored)
    stored.insert(after_warnings, f"A limit is held on the mean. The plan keeps {said}.")
    root.attrs.update(checked_on=json.dumps(of), chances=json.dumps(shares), notes=json.dumps(stored))


def _tests(study: Study, limits: Mapping[str, float]) -> dict[str, tuple[str, float]]:
    return study.tests | {name + PROBABILITY: (name, most) for name, most in limits.items()}


def _probabilities(values: Mapping[str, Array], tests: Mapping[str, tuple[str, float]]) -> Outcomes:
    return {name: float((values[outcome] <= most).mean()) for name, (outcome, most) in tests.items()}


def _summarised(study: Study, problem: Problem, y: Array, limits: Mapping[str, float]) -> Outcomes:
    """`y` is one plan's outcomes, as (outcomes, draws)."""
    values = dict(zip(problem.outcomes, np.ascontiguousarray(y), strict=True))
    row = _probabilities(values, _tests(study, limits))
    for name in values:
        row |= spread(name, values[name])
    row["failed_draws"] = np.isnan(y).any(axis=0).sum()
    return {name: float(value) for name, value in row.items()}


def notes(rows: list[Outcomes], draws: range) -> list[str]:
    failed = max(int(row["failed_draws"]) for row in rows)
    said = [
        f"The model failed in {failed:,} of the {len(draws):,} draws. They pass no test, and are in no band."
    ]
    return said * bool(failed)
