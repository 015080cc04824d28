"""A `Task`: a run that keeps checkpoints, and so can be stopped, resumed, and be part of a campaign."""

from collections.abc import Callable
from typing import Protocol

from ...optim.driver import CheckpointPolicy, Milestone
from ...optim.parallel.pool import Pool
from ..options.verbs import TaskOptions
from ..results.base import Stored
from ..results.provenance import RunInfo

OnProgress = Callable[[Milestone], None]


class Task(Protocol):
    """A search for a plan or a front, a calibration or an evaluation. Once made, its inputs are good."""

    @property
    def info(self) -> RunInfo:
        """What its checkpoints and its result tell of it."""

    @property
    def options(self) -> TaskOptions:
        """The options of `info`, with every default filled in."""

    @property
    def objective(self) -> str:
        """The name of what its progress is measured by."""

    @property
    def budget(self) -> int:
        """The most plans that it tries, or the most iterations that it takes."""

    def run(self, pool: Pool, progress: OnProgress, checkpointing: CheckpointPolicy) -> Stored:
        """Run it to the end and return its result, or raise Halted once a checkpoint has been saved."""
