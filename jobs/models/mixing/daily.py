"""A plan's outputs day by day, for the best fit, with the problem that gives them for any draw."""

import numpy as np

from ....model.days import date_of
from ....model.mixing.draws import BEST_FIT, Draws, Trajectory
from ....model.mixing.equations import DAILY, FLOWS
from ....model.mixing.history import History
from ....model.mixing.parameters import FITTED
from ....model.mixing.policy import Policy
from ....optim.problem import Array
from ...interface.case import DailyOutputs


def simulated(policy: Policy, x: Array, draws: Draws | None, *, planned: bool = True) -> DailyOutputs:
    """If not `planned`, only up to the decision day."""
    decision, has_past = policy.baseline.decision, isinstance(policy.baseline.origin, History)
    course = Trajectory(policy, draws or Draws(np.empty((0, len(FITTED)))), planned)
    days = course.days
    daily = course.evaluate(x[None], np.array([BEST_FIT])).reshape(len(days), -1)
    columns = {
        "day": days,
        "date": [date_of(day) for day in days.tolist()],
        **dict(zip(DAILY, daily.T, strict=True)),
        "phase": 1 + np.searchsorted([decision - planned, policy.calendar.release], days),
    }
    periods = [("before", days < decision)] * has_past + [("after", days >= decision)] * planned
    return DailyOutputs(columns, course, x, DAILY, FLOWS, dict(periods))
