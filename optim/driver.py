"""The one loop that runs an algorithm. It owns the budget, the clock, the history and progress."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple, Protocol, TypeVar

from .pool import Pool

ACTIVITIES = ("breeding", "polishing", "evaluating", "waiting")


class State(Protocol):
    evaluations: int
    done: bool

    @property
    def standing(self) -> tuple[float, float]:
        """The violation and the objective of the best plan so far."""


AnyState = TypeVar("AnyState", bound=State, contravariant=True)


class Algorithm(Protocol[AnyState]):
    def step(self, state: AnyState, budget: int) -> str:
        """Advance `state` by at most `budget` evaluations, and name the activity that this was."""

    def finish(self, state: AnyState) -> None:
        """Settle the answer, once the algorithm is done or the budget spent."""


class Milestone(NamedTuple):
    evaluations: int
    seconds: float
    violation: float
    objective: float


@dataclass
class Record:
    history: list[Milestone]  # each step that improved on the best plan, and the last step
    seconds: dict[str, float]  # the master's, by activity

    @property
    def wall(self) -> float:
        return sum(self.seconds.values())


def drive(
    algorithm: Algorithm[AnyState],
    state: AnyState,
    pool: Pool,
    budget: int,
    progress: Callable[[Milestone], None] | None = None,
) -> Record:
    record = Record([], dict.fromkeys(ACTIVITIES, 0.0))
    began = clock = perf_counter()
    evaluating, waiting = pool.evaluating, pool.waiting

    def charge(activity: str) -> None:
        nonlocal clock, evaluating, waiting
        now = perf_counter()
        record.seconds["evaluating"] += pool.evaluating - evaluating
        record.seconds["waiting"] += pool.waiting - waiting
        record.seconds[activity] += now - clock - (pool.evaluating - evaluating) - (pool.waiting - waiting)
        clock, evaluating, waiting = now, pool.evaluating, pool.waiting

    going = True
    while going:
        charge(algorithm.step(state, budget - state.evaluations))
        going = not state.done and state.evaluations < budget
        milestone = Milestone(state.evaluations, clock - began, *state.standing)
        if not going or not record.history or milestone[2:] < record.history[-1][2:]:
            record.history.append(milestone)
        if progress:
            progress(milestone)
    algorithm.finish(state)
    charge("evaluating")
    return record
