"""Learns from its timings whether a problem's plans should be evaluated one at a time.

Slow plans should be, so that ranks can even out their loads and a stop need not wait for a batch.
But a vectorised model may take as long over one plan as over a hundred. Results are the same either way.
"""

from ..problem import Problem, Traits

SLOW_SECONDS = 2e-3  # a plan; a message for each then costs a few per cent
PROBE_ROWS = 4
VECTORISED_RATIO = 2.5  # times longer for a plan alone than for one among others


class CostEstimator:
    """The timings of one problem's plans, alone and in batches."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem  # holding it keeps its id its own
        self.rowwise = Traits.of(problem).rowwise
        self.batched = Traits.of(problem).batched
        self.single_plans = self.batch_plans = 0  # timed alone, and among others
        self.single_seconds = self.batch_seconds = 0.0
        self.longest = 0.0  # left out of the means: a first call may compile

    def record(self, plans: int, seconds: float) -> None:
        """Take in the seconds of one call that evaluated this many plans."""
        if plans == 1:
            self.single_plans += 1
            self.single_seconds += seconds
            self.longest = max(self.longest, seconds)
        else:
            self.batch_plans += plans
            self.batch_seconds += seconds

    @property
    def probe_rows(self) -> int:
        """The number of plans that each rank should be timed on next, or 0 once enough is known."""
        if self.rowwise or self.batched:
            return 0
        if self.single_plans < 2:
            return 1
        return PROBE_ROWS if not self.batch_plans and self._slow else 0

    @property
    def one_at_a_time(self) -> bool:
        """Whether the plans are slow, and gain little from being evaluated together."""
        if self.rowwise:
            return self.single_plans < 2 or self._slow
        if self.batched or self.single_plans < 2 or not self.batch_plans or not self._slow:
            return False
        single = (self.single_seconds - self.longest) / (self.single_plans - 1)
        return single < VECTORISED_RATIO * self.batch_seconds / self.batch_plans

    @property
    def _slow(self) -> bool:
        seconds = self.single_seconds - self.longest + self.batch_seconds
        return seconds >= SLOW_SECONDS * (self.single_plans - 1 + self.batch_plans)
