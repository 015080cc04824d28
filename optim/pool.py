"""Where batches are evaluated. This pool works alone; the one in `mpi.py` shares each batch out."""

from collections.abc import Callable
from time import perf_counter
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .problem import Array, Problem, bounds

Scorer: TypeAlias = Callable[[Array], Array]


class Pool:
    size = 1
    library = "none"

    def __init__(self) -> None:
        self.evaluating = 0.0  # seconds that this process has spent on its own shares
        self.waiting = 0.0  # and on sending to other ranks and waiting for them

    def prepare(self, problem: Problem) -> None:
        """Pay for compiling and loading now, so that timings are of the work alone."""
        warm_up(problem)

    def evaluate(self, problem: Problem, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """The outcomes of each row of `X`, in order."""
        began = perf_counter()
        Y = problem.evaluate(X, scenarios(X, scenario))
        self.evaluating += perf_counter() - began
        return Y

    def scorer(self, problem: Problem, outcomes: tuple[str, ...]) -> Scorer:
        """A function from a batch to the named outcomes."""
        self.prepare(problem)
        columns = np.array([problem.outcomes.index(name) for name in outcomes])
        return lambda X: self.evaluate(problem, X).take(columns, axis=1)


def scenarios(X: Array, given: NDArray[np.int64] | None) -> NDArray[np.int64]:
    """Each row's scenario: 0, unless they are given."""
    return np.zeros(len(X), dtype=np.int64) if given is None else given


def warm_up(problem: Problem) -> None:
    problem.evaluate(bounds(problem)[1][None].copy(), np.zeros(1, dtype=np.int64))
