"""Descents over many draws, by constraint generation.

A descent looks only at a few: typical ones for the objective, and the worst for each limit. Between descents,
all the draws are run with their gradients, on all ranks. That corrects the objective, so that its gradient is
that of the mean over all, and adds any draw that has come near a limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..gradients import TYPICAL_DRAWS, Survey
from ..problem import Goal
from .lagrangian import Sample

WORST_DRAWS = 2  # that join a limit's working set at a time, besides the worst in each window
MOST_HELD = 24  # draws, for a limit
NEAR, TOO_NEAR = 0.5, 2e-3  # in a limit's logarithm: a window's worst draw joins; any draw must have joined


def most_scenarios(limits: int) -> int:
    """Return the most draws that a sample can have."""
    return TYPICAL_DRAWS + MOST_HELD * limits


@dataclass
class WorkingSet:
    """The draws in which one descent holds each limit, by their positions among all the `scenarios`.

    The surveys have the means or quantiles of `objectives`, and the peaks of the outcomes in `failures`. That
    gives the number of draws in which each may break its limit: those that are worst at the time.
    """

    goal: Goal
    scenarios: Sequence[int]
    objectives: tuple[str, ...]
    failures: dict[str, int]
    held: dict[str, list[int]] = field(default_factory=dict)

    def scores(self, survey: Survey) -> np.ndarray:
        """Return a plan's scores for the goal."""
        limited = {name: len(self.objectives) + i for i, name in enumerate(self.failures)}
        columns = [
            limited[name] if name in limited else self.objectives.index(name) for name in self.goal.limits
        ]
        return survey.scores[[self.objectives.index(self.goal.minimise), *columns]]

    def update(self, survey: Survey) -> bool:
        """Take in a plan's survey, and tell whether every draw that is too near a limit was held already."""
        was_enough = True
        for i, (name, allowed) in enumerate(self.failures.items()):
            peaks, before = survey.peaks[:, i, :, None], self.held.get(name, [])
            excess = Goal(name, {name: self.goal.limits[name]}).excess(peaks.repeat(2, axis=2))[..., 0]
            kept = np.argsort(-excess.max(axis=1), kind="stable")[allowed:]
            too_near = kept[excess[kept].max(axis=1) > -TOO_NEAR]
            was_enough &= {*too_near[:MOST_HELD].tolist()} <= {*before}
            in_windows = kept[excess[kept].argmax(axis=0)][excess[kept].max(axis=0) > -NEAR]
            wanted = {*before, *kept[:WORST_DRAWS].tolist(), *in_windows.tolist()}
            if not was_enough and before and too_near[0] in before:  # the rest are all but level with it
                wanted.update(too_near.tolist())
            self.held[name] = [draw for draw in kept.tolist() if draw in wanted][:MOST_HELD]
        return was_enough

    def sample(self, survey: Survey) -> Sample:
        """Return the sample for a descent from the plan of the last survey."""
        draws = np.array(sorted({*survey.typical.tolist()}.union(*self.held.values())))
        weights = (draws[:, None] == survey.typical).mean(axis=1)
        held = np.array([np.isin(draws, self.held.get(name, [])) for name in self.goal.limits], dtype=bool)
        corrections = [
            survey.corrections[self.objectives.index(name)]
            if name in self.objectives
            else 0 * survey.corrections[0]
            for name in self.goal.outcomes
        ]
        return Sample(
            np.array(self.scenarios)[draws], weights, held.reshape(-1, len(draws)).T, np.array(corrections)
        )
