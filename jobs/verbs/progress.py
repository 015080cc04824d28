"""A run's progress on standard error: a bar on a terminal, a plain line now and then in a log."""

import math
import sys

from ...optim.driver import Milestone
from ...optim.mcmc.diagnostics import Convergence
from ..common.formatting import number, say
from ..interface.task import Task

REDRAW_SECONDS, LONGEST_SILENCE = 0.05, 30.0
FIRST_WORD_SECONDS = 2.0  # work that is usually over at once shows no progress before this
BAR = 24


class Progress:
    """Shows a task's milestones. In a campaign each task has a `name`, and reports only if it takes long."""

    def __init__(self, task: Task, *, shown: bool = True, name: str = "") -> None:
        self.task, self.shown = task, shown
        self.prefix = f"{name}: " if name else ""
        self.on_terminal = shown and not name and sys.stderr.isatty()
        first_word = FIRST_WORD_SECONDS if task.options.command == "evaluate" else 0
        self.due = LONGEST_SILENCE if name else first_word

    def say(self, text: str) -> None:
        """Write a line of news, unless progress is not shown."""
        if self.shown:
            say(self.prefix + text)

    def __call__(self, now: Milestone) -> None:
        if now.seconds < self.due or not self.shown:
            return
        unit = self.task.options.unit.removesuffix("s" if now.evaluations == 1 else "")
        line = f"{now.seconds:7.2f} s {now.evaluations:>9,} {unit}  {self._in_words(now)}"
        if self.on_terminal:
            bar = "#" * (BAR * now.evaluations // self.task.budget)
            say(f"\r\033[K[{bar:<{BAR}}]{line}", end="")
            self.due = now.seconds + REDRAW_SECONDS
        else:
            say(self.prefix + line)
            self.due = now.seconds + min(max(now.seconds, REDRAW_SECONDS), LONGEST_SILENCE)

    def _in_words(self, now: Milestone) -> str:
        if self.task.options.command == "evaluate":
            return f"of {self.task.budget:,}"
        if self.task.objective == "r_hat":
            r_hat, size = Convergence.from_merit(now.violation, now.objective)
            return f"R-hat {r_hat:.3f}, effective size {size:,.0f}" if r_hat < math.inf else "warming up"
        if now.violation == math.inf:
            return "no finished plan yet"
        if now.violation > 0:
            return "no feasible plan yet"
        if self.task.options.command == "frontier":
            return f"hypervolume {-now.objective:.5f}" if now.objective else "finding the ends"
        return f"best {self.task.objective} {number(now.objective)}"

    def close(self) -> None:
        """Clear the bar from the terminal."""
        if self.on_terminal:
            say("\r\033[K", end="")
