"""What given plans come to over a baseline's posterior draws."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from ..optim.pool import Pool
from ..optim.problem import Array, Problem
from ..optim.scenarios import batches, in_each
from .bands import BEATEN, PROBABILITY, spread
from .errors import InputError
from .options import Options
from .store import Group
from .study import Outcomes, Study

DRAWS_A_RANK = 100  # in a batch, so that a stop need not wait for all
MOST_READINGS = 10**8  # draws times days times outputs: 800 MB
SEEN, CONFIDENCE = 200, 0.95  # by a search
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


def add_landmarks(root: Group, study: Study, draws: range, pool: Pool, x: Array | None = None) -> None:
    """Each one's outcomes, with their bands over any draws, and how often the plan `x` is lower in each."""
    found: dict[str, Outcomes] = {}
    if not study.landmarks:
        return
    ours = in_each_draw(study.over_draws(), x[None], draws, pool)[:, 0] if draws and x is not None else None
    for label, mark in study.landmarks.items():
        row = study.judge(pool.evaluate(mark.problem, mark.x[None])[0])
        Y = in_each_draw(mark.over_draws, mark.x[None], draws, pool)[:, 0]
        for i, name in enumerate(mark.problem.outcomes if draws else ()):
            row |= {key: float(value) for key, value in spread(name, Y[:, i]).items()}
            if ours is not None:
                row[name + BEATEN] = float((ours[:, i] < Y[:, i]).mean())
        found[label] = row
    root.attrs["landmarks"] = json.dumps(found)


def notes(rows: list[Outcomes], draws: range) -> list[str]:
    failed = max(int(row["failed_draws"]) for row in rows)
    said = [
        f"The model failed in {failed:,} of the {len(draws):,} draws. They pass no test, and are in no band."
    ]
    return said * bool(failed)
