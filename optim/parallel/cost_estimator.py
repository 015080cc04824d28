"""Learns from its timings whether a problem's plans should be evaluated one at a time.

Slow plans should be, so that ranks can even out their loads and a stop need not wait for a batch.
But a vectorised model may take as long over one plan as over a hundred. Results are the same either way.
"""

from ..problem import Problem, Traits

SLOW_SECONDS = 2e-3  # a plan; a message for each then costs a few per cent
TRIAL_ROWS = 4
VECTORISED = 2.5  # times longer for a plan alone than for one among others


class CostEstimator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem  # holding it keeps its id its own
        self.rowwise = Traits.of(problem).rowwise
        self.batched = Traits.of(problem).batched
        self.alone = self.together = 0  # plans
        self.alone_seconds = self.together_seconds = 0.0
        self.longest = 0.0  # left out of the means: a first call may compile

    def note(self, plans: int, seconds: float) -> None:
        if plans == 1:
            self.alone, self.alone_seconds = self.alone + 1, self.alone_seconds + seconds
            self.longest = max(self.longest, seconds)
        else:
            self.together, self.together_seconds = self.together + plans, self.together_seconds + seconds

    @property
    def trial(self) -> int:
        """How many plans each rank should be timed on next: 0, once enough is known."""
        if self.rowwise or self.batched:
            return 0
        if self.alone < 2:
            return 1
        return TRIAL_ROWS if not self.together and self._slow else 0

    @property
    def singly(self) -> bool:
        if self.rowwise:
            return self.alone < 2 or self._slow
        if self.batched or self.alone < 2 or not self.together or not self._slow:
            return False
        alone = (self.alone_seconds - self.longest) / (self.alone - 1)
        return alone < VECTORISED * self.together_seconds / self.together

    @property
    def _slow(self) -> bool:
        seconds = self.alone_seconds - self.longest + self.together_seconds
        return seconds >= SLOW_SECONDS * (self.alone - 1 + self.together)
