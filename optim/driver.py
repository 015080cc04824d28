"""The one loop that runs an algorithm. It owns the budget, the clock, history, progress and checkpoints."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple, Protocol, TypeVar

from . import stopping, watchdog
from .errors import Halted
from .packing import Packed
from .parallel.journal import Entries, Journal
from .parallel.pool import Pool
from .stopping import Deadline

COPY_SECONDS = 0.5  # between snapshots of the state: about the most that a resumed run repeats
FIRST_SAVE_SECONDS = 2.0  # less work than this is not worth a file, unless a stop was asked for


class State(Protocol):
    """All that an algorithm has learnt, from which a run can be resumed.

    `evaluations` is the budget spent, and `done` says that the algorithm has stopped of its own accord.
    """

    evaluations: int
    done: bool
    truncated: bool  # the budget has cut a step short, so a larger one would have led elsewhere

    @property
    def merit(self) -> tuple[float, float]:
        """A pair that orders states, the lower the better. Each algorithm declares what it means."""

    def pack(self) -> Packed:
        """Return a copy of the whole state, as named arrays."""

    def unpack(self, packed: Packed) -> None:
        """Restore the state from what `pack` returned."""


AnyState = TypeVar("AnyState", bound=State, contravariant=True)
Conclusion = TypeVar("Conclusion")


class Algorithm(Protocol[AnyState]):
    """A search, a sampler or a fit that advances a `State` in deterministic steps."""

    @property
    def activities(self) -> tuple[str, ...]:
        """The names that `step` may return, under which the master's time is recorded."""

    @property
    def cost_per_row(self) -> int:
        """The share of the budget that one row of a batch spends."""

    def step(self, state: AnyState, budget: int) -> str:
        """Advance `state` by at most `budget` evaluations, and name the activity that this was."""

    def finish(self, state: AnyState) -> None:
        """Settle the answer, once the algorithm is done or the budget spent."""


class Milestone(NamedTuple):
    """A run's progress at one moment.

    `(violation, objective)` is the state's `merit`, an ordering whose meaning each algorithm declares. The
    fields bear a plan's names because files store them so; `Convergence.from_merit` reads a sampler's.
    """

    evaluations: int
    seconds: float
    violation: float
    objective: float

    @property
    def merit(self) -> tuple[float, float]:
        """The state's `merit` at that moment."""
        return self.violation, self.objective


@dataclass
class Record:
    """The history and the timings of a run."""

    history: list[Milestone]  # each step that improved on the best plan, and the last step
    seconds: dict[str, float]  # the master's, by activity
    continuation: "Checkpoint | None" = None  # if the budget ended the run: from where a larger one goes on

    @property
    def wall(self) -> float:
        """The run's wall time in seconds, over all its invocations."""
        return sum(self.seconds.values())


class Checkpoint(NamedTuple):
    """A snapshot of a run's state, with all that is needed to go on from where the run stopped."""

    state: Packed  # between two steps
    record: Record
    journal: Entries  # the evaluations since
    reached: Milestone


@dataclass(frozen=True)
class CheckpointPolicy:
    """The rules by which a run is saved and stopped, and any checkpoint that it resumes.

    `save` is given a checkpoint, and whether it is the last before the run stops.
    """

    save: Callable[[Checkpoint, bool], None] = lambda checkpoint, last: None
    every: float = math.inf  # seconds
    deadline: Deadline = field(default_factory=Deadline)
    earlier: Checkpoint | None = None


def drive(
    algorithm: Algorithm[AnyState],
    state: AnyState,
    pool: Pool,
    budget: int,
    progress: Callable[[Milestone], None] = lambda milestone: None,
    checkpointing: CheckpointPolicy | None = None,
) -> Record:
    """Run `algorithm` to its end or the budget's. On a signal or at the deadline, save and raise Halted."""
    return drive_and_conclude(algorithm, state, pool, budget, progress, checkpointing, lambda: None)[0]


def drive_and_conclude(
    algorithm: Algorithm[AnyState],
    state: AnyState,
    pool: Pool,
    budget: int,
    progress: Callable[[Milestone], None],
    checkpointing: CheckpointPolicy | None,
    conclude: Callable[[], Conclusion],
) -> tuple[Record, Conclusion]:
    """Do the same, and then call `conclude`, whose evaluations can be stopped and resumed like the others."""
    run = _Run(algorithm, state, pool, budget, progress, checkpointing or CheckpointPolicy())
    pool.journal = run.journal
    try:
        with watchdog.on_rescue(run.save_last):
            while not state.done and state.evaluations < budget:
                run.end_step(algorithm.step(state, budget - state.evaluations))
            if state.truncated or not state.done:
                run.record.continuation = run.checkpoint()
            algorithm.finish(state)
            conclusion = conclude()
    except BaseException as error:
        run.save_last(error)
        raise
    finally:
        pool.journal = None
    run.book_time("evaluating")
    if run.record.history[-1].evaluations < state.evaluations:
        run.record.history.append(run.last_step)
    return run.record, conclusion


@dataclass
class _Run:
    """The clock, the history and the snapshots of one call of `drive`."""

    algorithm: Algorithm[Any]
    state: State
    pool: Pool
    budget: int
    progress: Callable[[Milestone], None]
    checkpointing: CheckpointPolicy

    def __post_init__(self) -> None:
        self.record = Record([], dict.fromkeys([*self.algorithm.activities, "evaluating", "waiting"], 0.0))
        self.resumed_from = Milestone(0, 0.0, math.inf, math.inf)
        if earlier := self.checkpointing.earlier:
            self.state.unpack(earlier.state)
            self.record, self.resumed_from = earlier.record, earlier.reached
        self.journal = Journal(earlier.journal if earlier else {}, self.check)
        self.last_step = Milestone(self.state.evaluations, self.record.wall, *self.state.merit)
        self.rows_at_last_step = 0  # of the journal's evaluations
        self.snapshot = self.state.pack(), len(self.record.history)
        self.began = self.snapshot_at = self.checked_at = self.booked_at = perf_counter()
        self.evaluating, self.waiting = self.pool.evaluating, self.pool.waiting
        self.longest_interval = 0.0  # between two checks
        self.next_save = self.began + min(FIRST_SAVE_SECONDS, self.checkpointing.every)

    def end_step(self, activity: str) -> None:
        """Record the step that has just ended, and take a snapshot of the state if one is due."""
        self.book_time(activity)
        history, journal = self.record.history, self.journal
        step_size = self.state.evaluations - self.last_step.evaluations
        self.last_step = Milestone(self.state.evaluations, self.record.wall, *self.state.merit)
        self.rows_at_last_step = journal.evaluated + journal.replayed
        if not history or self.last_step.merit < history[-1].merit:
            history.append(self.last_step)
        if journal.replaying:
            return
        self.progress(self.last_step)
        # A snapshot now keeps the journal of the next checkpoint short.
        is_last_step = self.budget - self.last_step.evaluations <= step_size
        is_ending = is_last_step or self.checkpointing.deadline.left() < COPY_SECONDS
        is_due = is_ending or self.booked_at >= min(self.next_save, self.snapshot_at + COPY_SECONDS)
        if is_due and not self.state.truncated:
            self.snapshot, self.snapshot_at = (self.state.pack(), len(history)), self.booked_at
            journal.clear()

    def check(self) -> None:
        """Raise Halted if the run must stop, and save or report if that is due. The pool calls it."""
        now, deadline = perf_counter(), self.checkpointing.deadline
        if self.journal.evaluated:
            self.longest_interval = max(self.longest_interval, now - self.checked_at)
        else:
            deadline.allow_some_work()
        self.checked_at = now
        if stopping.received or (self.journal.evaluated and deadline.left() <= self.longest_interval):
            raise Halted
        if now >= self.next_save:
            self.checkpointing.save(self.checkpoint(), False)
            # Sooner at first, so that a kill never loses more than half of the work.
            self.next_save = perf_counter() + min(now - self.began, self.checkpointing.every)
        if now - self.booked_at >= COPY_SECONDS:  # a long step
            self.progress(self.reached())

    def save_last(self, error: BaseException) -> None:
        """Save the run that `error` ends, if it was asked to stop or has work worth keeping."""
        if isinstance(error, Halted) or perf_counter() - self.began >= FIRST_SAVE_SECONDS:
            self.checkpointing.save(self.checkpoint(), True)

    def reached(self) -> Milestone:
        """Return the progress so far, with that of the step under way."""
        rows = self.journal.evaluated + self.journal.replayed - self.rows_at_last_step
        evaluations = self.last_step.evaluations + self.algorithm.cost_per_row * rows
        if self.state.done:  # judging the answer does not count
            evaluations = self.state.evaluations
        evaluations = min(max(evaluations, self.resumed_from.evaluations), self.budget)
        seconds = self.record.wall + perf_counter() - self.booked_at
        return Milestone(evaluations, seconds, *min(self.last_step.merit, self.resumed_from.merit))

    def checkpoint(self) -> Checkpoint:
        """Return the last snapshot, with the evaluations made since."""
        state, steps = self.snapshot
        seconds = dict(self.record.seconds)
        seconds["evaluating"] += perf_counter() - self.booked_at
        record = Record(self.record.history[:steps], seconds)
        return Checkpoint(state, record, self.journal.entries(), self.reached())

    def book_time(self, activity: str) -> None:
        """Add the time since the last call to `activity`, less what the pool spent evaluating or waiting."""
        now, seconds, pool = perf_counter(), self.record.seconds, self.pool
        evaluating, waiting = pool.evaluating - self.evaluating, pool.waiting - self.waiting
        seconds["evaluating"] += evaluating
        seconds["waiting"] += waiting
        seconds[activity] += now - self.booked_at - evaluating - waiting
        self.booked_at, self.evaluating, self.waiting = now, pool.evaluating, pool.waiting
