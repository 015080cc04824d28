"""Times generations of `--method study` on some of the ranks."""

import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....optim.driver import drive
from ....optim.parallel.pool import Pool
from ....optim.problem import Array, Goal, Problem, bounds
from ....optim.search.memetic import GeneticAlgorithm, SearchState
from ....optim.search.operators import Breeding
from .costs import NODE, PLANS

VARIABLES, GENERATIONS = 16, 1000  # as in Ragonnet et al. (2020)
CALLS = 300  # that each small cost is the median of
ANSWER_SECONDS = 1.5e-3  # ample for one worker to answer 17 shares that cost nothing


class Generation(NamedTuple):
    """The seconds that one generation takes in all, and in breeding."""

    wall: float
    breeding: float


@dataclass(frozen=True)
class Sleeper:
    """Needs no core, so that many more ranks than cores can be tried. Each plan has its own length."""

    shortest: float
    longest: float
    outcomes = ("total",)
    rowwise = True

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The variables, each between 0 and 1."""
        return {f"x{i}": (0.0, 1.0) for i in range(VARIABLES)}

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Sleep for each plan's own time, and return the sum of its variables."""
        for x in X if self.longest else ():
            time.sleep(self.shortest + (self.longest - self.shortest) * zlib.crc32(x.tobytes()) / 2**32)
        return X.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Trial:
    """Some generations of a search. Early ones cost more to breed, so a trial may go on from the last."""

    problem: Problem
    goal: Goal
    population: int
    generations: int
    earlier: SearchState | None = None

    def __call__(self, pool: Pool) -> tuple[Generation, SearchState]:
        """Return the mean time of a generation, and the state that was reached."""
        score = pool.scorer(self.problem, self.goal.outcomes, key=0)
        low, high = bounds(self.problem)
        algorithm = GeneticAlgorithm(
            self.goal, low, high, score, score, Breeding(self.population), no_measures=high
        )
        state = algorithm.start(1)
        if self.earlier and self.earlier.generation < GENERATIONS:
            state.unpack(self.earlier.pack())
        record = drive(algorithm, state, pool, state.evaluations + self.population * self.generations)
        pool.release()
        return Generation(
            record.wall / self.generations, record.seconds["breeding"] / self.generations
        ), state


class _Rehearsal:
    """Stands in for a node. After a first run, it evaluates only the master's share, and recalls the rest."""

    batched = True

    def __init__(self, problem: Problem) -> None:
        self.problem, self.variables, self.outcomes = problem, problem.variables, problem.outcomes
        self.batches: list[Array] = []
        self.recalled: Iterator[Array] | None = None

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Evaluate the plans and record the outcomes, or recall those that were recorded."""
        if self.recalled is None:
            self.batches.append(self.problem.evaluate(X, scenario))
            return self.batches[-1]
        share = -(-len(X) // NODE)
        self.problem.evaluate(X[:share], scenario[:share])
        return next(self.recalled).copy()


def breeding_alone_and_on_a_node(trial: Trial) -> tuple[float, float]:
    """Return the seconds that a generation of `trial` takes to breed on one rank, and on the master of 18."""
    rehearsal = _Rehearsal(trial.problem)
    trial = replace(trial, problem=rehearsal)
    alone = trial(Pool())[0].breeding
    rehearsal.recalled = iter(rehearsal.batches)
    return alone, trial(Pool())[0].breeding


@dataclass(frozen=True)
class _Free:
    """Costs next to nothing to evaluate, and has the mixing model's sizes."""

    outcomes = ("deaths", "herd_ratio")
    variables = MappingProxyType({f"x{i}": (0.0, 1.0) for i in range(VARIABLES)})
    batched = True

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Return the first two variables as the outcomes."""
        return X[:, :2]


def call_seconds(problem: Problem) -> float:
    """Return the part of a call's time that does not grow with its plans, from calls of one and two."""
    X, pool, scenario = np.tile(bounds(problem)[1], (2, 1)), Pool(), np.zeros(2, dtype=np.int64)
    seconds = np.empty((CALLS, 2))
    for turn, plans in np.ndindex(CALLS, 2):
        before = pool.evaluating
        pool.evaluate(problem, X[: plans + 1], scenario[: plans + 1])
        seconds[turn, plans] = pool.evaluating - before
    return max(float(np.median(2 * seconds[:, 0] - seconds[:, 1])), 0.0)


def message_seconds(pool: Pool) -> tuple[float, float]:
    """On a pool of two ranks, return the master's time for a first worker's share, and for each further one.

    One worker stands in for the 17 of a node. The master's wait while it answers them in turn is not counted.
    """
    from ....optim.parallel.mpi.master import MPIPool
    from ....optim.parallel.mpi.routes import Route

    assert isinstance(pool, MPIPool)
    problem, X, scenario = _Free(), np.zeros((PLANS, VARIABLES)), np.zeros(PLANS, dtype=np.int64)
    trips = []
    for _ in range(CALLS):
        before = pool.waiting
        pool.evaluate(problem, X, scenario)
        trips.append(pool.waiting - before)

    share, workers, costs = PLANS // NODE, (1, NODE - 1), np.empty((CALLS, 2))
    for i, count in enumerate(workers):
        plans = share * (count + 1)
        route = Route(pool.link, pool.layout(problem, plans), [0, *[1] * count], [share] * (count + 1))
        for turn in range(CALLS):
            began = time.perf_counter()
            route.start(X[:plans], scenario[:plans])
            pool.link.wait(route.sends, route.workers)
            sent = time.perf_counter()
            while (answered := time.perf_counter()) < sent + ANSWER_SECONDS:
                pass  # a sleep would leave the caches colder than an evaluation does
            pool.link.wait(route.receives, route.workers, route.statuses)
            route.complete_batch()
            route.outcomes()
            costs[turn, i] = time.perf_counter() - answered + sent - began
        route.free()
    few, many = np.median(costs, axis=0).tolist()
    return float(np.median(trips)), max(many - few, 0.0) / (workers[1] - workers[0])
