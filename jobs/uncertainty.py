"""What given plans come to over a baseline's posterior draws."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ..optim.pool import Pool
from ..optim.problem import Array, Problem
from ..optim.scenarios import batches, in_each
from .bands import PROBABILITY, spread
from .errors import InputError
from .study import Outcomes, Study

DRAWS_A_RANK = 100  # in a batch, so that a stop need not wait for all
MOST_READINGS = 10**8  # draws times days times outputs: 800 MB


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
    tests = study.tests | {name + PROBABILITY: (name, most) for name, most in limits.items()}
    for part in batches(X, min(len(draws), DRAWS_A_RANK * pool.size), pool.size):
        Y = in_each_draw(problem, part, draws, pool, check)
        for y in Y.transpose(1, 2, 0):
            values = dict(zip(problem.outcomes, np.ascontiguousarray(y), strict=True))
            row = {name: (values[outcome] <= most).mean() for name, (outcome, most) in tests.items()}
            for name in values:
                row |= spread(name, values[name])
            row["failed_draws"] = np.isnan(y).any(axis=0).sum()
            rows.append({name: float(value) for name, value in row.items()})
    return rows


def notes(rows: list[Outcomes], draws: range) -> list[str]:
    failed = max(int(row["failed_draws"]) for row in rows)
    said = [
        f"The model failed in {failed:,} of the {len(draws):,} draws. They pass no test, and are in no band."
    ]
    return said * bool(failed)
