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
    """Run a plan from any past to the end, or if it is not `planned`, only up to the decision day."""
    decision, has_past = policy.baseline.decision, isinstance(policy.baseline.origin, History)
    trajectory = Trajectory(policy, draws or Draws(np.empty((0, len(FITTED)))), planned)
    days = trajectory.days
    daily = trajectory.evaluate(x[None], np.array([BEST_FIT])).reshape(len(days), -1)
    columns = {
        "day": days,
        "date": [date_of(day) for day in days.tolist()],
        **dict(zip(DAILY, daily.T, strict=True)),
        "phase": 1 + np.searchsorted([decision - 1 if planned else decision, policy.calendar.release], days),
    }
    periods = {"before": days < decision} if has_past else {}
    if planned:
        periods["after"] = (days >= decision) & (days <= policy.calendar.last_counted)
    return DailyOutputs(columns, trajectory, x, DAILY, FLOWS, periods)
