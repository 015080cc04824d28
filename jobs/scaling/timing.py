"""Times generations of the study's method on some of the ranks."""

import time
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...optim.driver import drive
from ...optim.evolution import Breeding
from ...optim.pool import Pool
from ...optim.problem import Array, Goal, Problem, bounds
from ...optim.search import Evolution

VARIABLES = 16
ROUND_TRIPS = 500


class Generation(NamedTuple):
    """Seconds."""

    wall: float
    breeding: float


@dataclass(frozen=True)
class Sleeper:
    """Needs no core, so that many more ranks than cores can be tried. Each plan has its own length."""

    shortest: float
    longest: float
    outcomes = ("deaths",)
    rowwise = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        return {f"x{i}": (0.0, 1.0) for i in range(VARIABLES)}

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        for x in X if self.longest else ():
            time.sleep(self.shortest + (self.longest - self.shortest) * zlib.crc32(x.tobytes()) / 2**32)
        return X.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Trial:
    problem: Problem
    goal: Goal
    population: int
    generations: int
    seed: int = 0

    def __call__(self, pool: Pool) -> Generation:
        score = pool.scorer(self.problem, self.goal.outcomes)
        algorithm = Evolution(self.goal, *bounds(self.problem), score, score, Breeding(self.population))
        record = drive(algorithm, algorithm.start(self.seed), pool, self.population * self.generations)
        pool.release()
        return Generation(record.wall / self.generations, record.seconds["breeding"] / self.generations)


def round_trip(pool: Pool) -> float:
    """The master's median seconds for a share that costs nothing to evaluate."""
    problem, X, waits = Sleeper(0, 0), np.zeros((2 * pool.size, VARIABLES)), []
    for _ in range(ROUND_TRIPS):
        before = pool.waiting
        pool.evaluate(problem, X)
        waits.append(pool.waiting - before)
    return float(np.median(waits))
