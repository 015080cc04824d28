"""The shadow prices of a plan's limits: what a little more room under each would save."""

import math
from collections.abc import Callable

import numpy as np

from ...optim.problem import Array, Goal
from ...optim.search.candidates import Candidate, EvaluationCounts
from ...optim.search.memetic import MemeticSearch
from ..interface.case import Case
from ..results.prices import ShadowPrice

BINDING = 0.01  # a limit binds if the plan is within this share of it
BINDING_ON_LEVELS = 0.1  # where a plan cannot come as near as it would like
EVALUATIONS = 20_000  # of each search


def shadow_prices(
    case: Case, search: MemeticSearch, best: Candidate, deaths: Callable[[Array], Array] | None
) -> dict[str, ShadowPrice]:
    """Ease each of the user's limits that binds by a round number, and search again from the `best` plan.

    `deaths` scores plans by those, if the model has any.
    """
    goal, near = search.goal, BINDING_ON_LEVELS if search.levels else BINDING
    binding = [
        name
        for (name, most), value in zip(goal.limits.items(), best.score[1:], strict=True)
        if most < case.goal.limits.get(name, np.inf) and most and value >= most - near * abs(most)
    ]

    if not binding:
        return {}
    steps = {name: 10.0 ** (math.floor(math.log10(abs(goal.limits[name])) + 1e-9) - 1) for name in binding}
    eased = [Goal(goal.minimise, {**goal.limits, name: goal.limits[name] + steps[name]}) for name in binding]
    # What a further search gains under the same limits is no part of a price.
    refined = search.refine_for([goal, *eased], EvaluationCounts(), best.x, EVALUATIONS * (1 + len(eased)))
    control, *others = (min(best, each, key=lambda plan: plan.merit) for each in refined)
    prices = {}
    for (name, step), found in zip(steps.items(), others, strict=True):
        most, more_deaths = goal.limits[name], None
        if deaths and goal.minimise != "deaths":
            more_deaths = float(np.diff(deaths(np.array([best.x, found.x]))[:, 0])[0])
        saving = max(float(control.score[0] - found.score[0]), 0.0)
        share, unit = saving / (abs(best.score[0]) or 1), case.units.get(name, "")
        prices[name] = ShadowPrice(most, step, unit, saving, share, saving / step, more_deaths)
    return prices
