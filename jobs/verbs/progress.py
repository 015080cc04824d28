"""A run's progress on standard error: a bar on a terminal, a plain line now and then in a log."""

import math
import sys

from ...optim.driver import Milestone
from ..common.formatting import number, say
from ..interface.task import Work

REDRAW_SECONDS, LONGEST_SILENCE = 0.05, 30.0
BAR = 24


class Progress:
    def __init__(self, work: Work, *, shown: bool = True, task: str = "") -> None:
        """Tasks of a campaign run side by side, so each names itself, and speaks only if it takes long."""
        self.aim, self.options, self.shown = work.aim, work.options, shown
        self.prefix = f"{task}: " if task else ""
        self.on_terminal = shown and not task and sys.stderr.isatty()
        self.due = LONGEST_SILENCE if task else 0.0

    def say(self, text: str) -> None:
        if self.shown:
            say(self.prefix + text)

    def __call__(self, now: Milestone) -> None:
        if now.seconds < self.due or not self.shown:
            return
        line = f"{now.seconds:7.2f} s {now.evaluations:>9,} {self.options.unit}  {self._standing(now)}"
        if self.on_terminal:
            bar = "#" * (BAR * now.evaluations // self.options.budget)
            sys.stderr.write(f"\r\033[K[{bar:<{BAR}}]{line}")
            self.due = now.seconds + REDRAW_SECONDS
        else:
            sys.stderr.write(f"{self.prefix}{line}\n")
            self.due = now.seconds + min(max(now.seconds, REDRAW_SECONDS), LONGEST_SILENCE)
        sys.stderr.flush()

    def _standing(self, now: Milestone) -> str:
        if self.options.command == "evaluate":
            return f"of {self.options.budget:,}"
        if self.aim == "r_hat":
            known = now.violation < math.inf
            return (
                f"R-hat {now.violation:.3f}, effective size {-now.objective:,.0f}" if known else "warming up"
            )
        if now.violation == math.inf:
            return "no plan ranked yet"
        if now.violation > 0:
            return "no feasible plan yet"
        if self.options.command == "frontier":
            return f"hypervolume {-now.objective:.5f}" if now.objective else "finding the ends"
        return f"best {self.aim} {number(now.objective)}"

    def close(self) -> None:
        if self.on_terminal:
            sys.stderr.write("\r\033[K")
