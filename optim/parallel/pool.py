"""Where batches are evaluated. This pool works alone; the one in `mpi/` shares each batch out."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter
from typing import TypeVar

import numpy as np

from .. import watchdog
from ..problem import Array, Problem, Scenarios, Scorer, Traits, bounds, with_columns
from ..scenarios import Averaged, Summary, batches, in_each
from ..stopping import unless_signalled
from .cost_estimator import CostEstimator
from .journal import Journal, Monitor

Value = TypeVar("Value")
PLAN_WIDTH = 500  # characters, in a message
UNMONITORED = Monitor(lambda X, Y: None, lambda: None)


class Pool:
    """The evaluator of batches for a run on one process, and the base of the MPI pool."""

    size = 1
    oversubscribed = False  # whether there are more ranks than cores

    def __init__(self, library: str = "none") -> None:
        self.library = library
        self.evaluating = 0.0  # seconds that this process has spent on its own shares
        self.waiting = 0.0  # and on sending to other ranks and waiting for them
        self.journal: Journal | None = None  # the driver's, while it runs
        self._estimators: dict[int, CostEstimator] = {}

    def prepare(self, problem: Problem) -> None:
        """Pay for compiling and loading now, so that timings are of the work alone."""
        warm_up(problem)

    def release(self) -> None:
        """Forget all problems, as between the tasks of a campaign."""
        self._estimators = {}

    def split(self, sizes: Sequence[int], work: Callable[["Pool"], Value]) -> list[Value]:
        """Form groups of ranks, and call `work`, which must pickle, on each group's master with its pool."""
        return [work(self)]

    def evaluate(
        self, problem: Problem, X: Array, scenario: Scenarios | None = None, monitor: Monitor = UNMONITORED
    ) -> Array:
        """Return the (n, outcomes) of the plans `X`, (n, variables), in order. `scenario` defaults to 0."""
        if isinstance(problem, Averaged):
            parts = batches(X, len(problem.scenarios), self.size, problem.rows_per_rank)
            return self._run_scenarios(problem.each, parts, problem.scenarios, problem.reduce, monitor)
        scenario = np.zeros(len(X), dtype=np.int64) if scenario is None else scenario
        if (estimator := self._estimators.get(id(problem))) is None:
            estimator = self._estimators[id(problem)] = CostEstimator(problem)
        if 0 < (leading := self._leading_rows(estimator, X)) < len(X):
            pieces = slice(leading), slice(leading, None)
            return np.vstack([self.evaluate(problem, X[part], scenario[part], monitor) for part in pieces])
        monitor.check()
        if len(X) > 1 and estimator.one_at_a_time:
            return self._run_rows(estimator, X, scenario, monitor)
        Y = self._run_batch(estimator, X, scenario, monitor)
        monitor.record(X, Y)
        return Y

    def scorer(
        self,
        problem: Problem,
        outcomes: tuple[str, ...] = (),
        summary: Summary | None = None,
        *,
        key: int,
    ) -> Scorer:
        """Return a function from plans to the named outcomes, or all. A `summary` takes them over scenarios.

        `key` files its evaluations in the journal, and so in checkpoints. Each scorer of a run needs its own,
        and must keep it from release to release.
        """
        self.prepare(problem.each if isinstance(problem, Averaged) else problem)
        place = {name: i for i, name in enumerate(problem.outcomes)}
        columns = np.array([place[name] for name in outcomes], dtype=int)
        narrowed = summary is None and outcomes not in ((), problem.outcomes)
        if summary is None:
            rows = self._journalled(problem, key)
        elif outcomes == problem.outcomes:
            rows = self._journalled(problem, key, summary.scenarios, summary)
        else:
            rows = self._journalled(
                problem, key, summary.scenarios, lambda Y: summary(Y.take(columns, axis=2))
            )
        return with_columns(rows, columns.tolist()) if narrowed else rows

    def _journalled(
        self, problem: Problem, key: int, scenarios: Sequence[int] = (), reduce: Scorer | None = None
    ) -> Scorer:
        """Return a function from plans to their rows, reduced over any scenarios, by way of the journal."""

        def evaluate(X: Array, monitor: Monitor = UNMONITORED) -> Array:
            if reduce is None:
                return self.evaluate(problem, X, None, monitor)
            return self._run_scenarios(
                problem, batches(X, len(scenarios), self.size), scenarios, reduce, monitor
            )

        return lambda X: self.journal.evaluate(key, X, evaluate) if self.journal else evaluate(X)

    def _run_scenarios(
        self, problem: Problem, parts: list[Array], scenarios: Sequence[int], reduce: Scorer, monitor: Monitor
    ) -> Array:
        # A journal keeps the reduced scores alone.
        evaluate = partial(self.evaluate, problem, monitor=monitor._replace(record=UNMONITORED.record))
        scores = []
        for part in parts:
            scores.append(reduce(in_each(evaluate, part, scenarios)))
            monitor.record(part, scores[-1])
        return np.vstack(scores)

    def _leading_rows(self, estimator: CostEstimator, X: Array) -> int:
        """Return how many rows must go first, as a batch of their own, or 0 if none."""
        return estimator.probe_rows * self.size

    def _run_rows(self, estimator: CostEstimator, X: Array, scenario: Scenarios, monitor: Monitor) -> Array:
        """Evaluate the plans one at a time."""
        rows = (slice(i, i + 1) for i in range(len(X)))
        return np.vstack([self.evaluate(estimator.problem, X[row], scenario[row], monitor) for row in rows])

    def _run_batch(self, estimator: CostEstimator, X: Array, scenario: Scenarios, monitor: Monitor) -> Array:
        """Evaluate the plans in one call, in this process."""
        began, evaluate = perf_counter(), estimator.problem.evaluate
        with watchdog.Busy(lambda what: _describe(estimator.problem, X, what)):
            Y = evaluate(X, scenario) if monitor is UNMONITORED else unless_signalled(evaluate, X, scenario)
        seconds = perf_counter() - began
        watchdog.evaluated(seconds)
        self.evaluating += seconds
        estimator.record(len(X), seconds)
        return Y


def _describe(problem: Problem, X: Array, what: str) -> str:
    plan = ",".join(
        f"{name}={value!r}" for name, value in zip(problem.variables, X[0].tolist(), strict=False)
    )
    which = "The plan" if len(X) == 1 else f"The first of its {len(X):,} plans"
    return f"the model {what}.\n{which} was {textwrap.shorten(plan.replace(',', ', '), PLAN_WIDTH)}"


def warm_up(problem: Problem) -> None:
    """Make `problem` compile or load what it needs, as its traits ask."""
    traits = Traits.of(problem)
    if traits.warm_up:
        traits.warm_up()
    elif traits.compiled:
        problem.evaluate(bounds(problem)[1][None].copy(), np.zeros(1, dtype=np.int64))
