"""The paper's question: each draw as it was, and again with schools open."""

from dataclasses import replace

import numpy as np

from ....model.schools.epidemic import SCENARIOS
from ....model.schools.parameters import PARTIAL_ATTENDANCE
from ....model.schools.policy import OUTCOMES, Policy
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ...interface import uncertainty
from ...results import quantiles
from ...results.quantiles import Columns, Outcomes
from .inputs import Inputs

EFFECTS = {
    "infections": "infections_averted",
    "deaths": "deaths_averted",
    "hospital_peak": "hospital_peak_reduction",
}


def student_weeks_missed(inputs: Inputs, partial_attendance: Array) -> Array:
    """Return the weeks missed by UNESCO's count of weeks, as the paper does. Plans are costed day by day."""
    given = inputs.given
    weeks = given["weeks_fully_closed"] + (1 - partial_attendance) * given["weeks_partially_open"]
    return np.asarray(given["enrolment"] * weeks)


def by_draw(inputs: Inputs, policy: Policy, pool: Pool) -> Columns:
    """Return the closures' effects in each of the policy's draws. An effect is positive if they helped."""
    x, draws = np.ones((1, len(policy.variables))), range(len(policy.draws))
    was, opened = (
        dict(
            zip(
                OUTCOMES,
                uncertainty.in_each_draw(replace(policy, timeline=name), x, draws, pool)[:, 0].T,
                strict=True,
            )
        )
        for name in SCENARIOS
    )
    columns: Columns = {}
    for name, effect in EFFECTS.items():
        averted = opened[name] - was[name]
        share = np.divide(averted, opened[name], out=0 * averted, where=opened[name] > 0)
        columns |= {f"{name}_historical": was[name], f"{name}_schools_open": opened[name]}
        columns |= {effect: averted, f"{effect}_percent": 100 * share}
    return columns | {
        "student_weeks_missed": student_weeks_missed(inputs, policy.draws[:, PARTIAL_ATTENDANCE])
    }


def effects(inputs: Inputs, best: Policy, draws: Array, pool: Pool) -> tuple[Outcomes, Columns]:
    """Return the best fit's effects with their bands, and a table of the draws' own."""
    both = by_draw(inputs, replace(best, draws=np.vstack([best.draws, draws])), pool)
    table, outcomes = {name: values[1:] for name, values in both.items()}, Outcomes()
    for name, values in both.items():
        outcomes |= {name: values[0]} | (quantiles.spread(name, values[1:]) if len(draws) else {})
    if len(draws):
        outcomes["failed_draws"] = np.isnan(table["deaths_averted"]).sum()
    return {name: float(value) for name, value in outcomes.items()}, {"draw": np.arange(len(draws))} | table
