"""A plan beside S1 to S4: under errors in its thresholds, and beliefs about the vaccine."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....model.thresholds import uncertainty
from ....model.thresholds.parameters import BELIEFS, STRATEGIES, Settings
from ....model.thresholds.policy import OUTCOMES, Policy
from ....optim import decision_analysis
from ....optim.parallel.pool import Pool
from ....optim.problem import Array
from ...interface.uncertainty import in_each_draw
from ...results.quantiles import Columns

SHAPE = len(uncertainty.VACCINE_DAYS), len(uncertainty.COVERAGES)
ERROR, PLAN = 0.05, "this plan"
PEAK, COST = OUTCOMES.index("peak"), OUTCOMES.index("cost")


def tables(s: Settings, x: Array, pool: Pool) -> dict[str, Columns]:
    """Return the tables of errors, beliefs and the value of information for the plan `x`."""
    X, labels = np.array([*STRATEGIES.values(), x]), [*STRATEGIES, PLAN]
    costs = _in_each(replace(s, belief="D1", threshold_error=0), X, pool)[0][..., COST]
    information = [
        {
            "belief": belief,
            "evpi": evpi,
            "evpi_with_this_plan": decision_analysis.value_of_information(
                costs, uncertainty.belief_probabilities(belief)
            ),
        }
        for belief, evpi in information_by_belief(costs[:, :-1])
    ]
    found = {
        "errors": _errors(s, X, labels, pool),
        "beliefs": [*by_belief(costs, labels)],
        "information": information,
    }
    return {name: {key: [row[key] for row in rows] for key in rows[0]} for name, rows in found.items()}


def by_belief(costs: Array, labels: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Yield each plan's decision criteria under each belief. `costs` are (vaccine's grid, plans)."""
    for belief in BELIEFS:
        found = decision_analysis.criteria(costs, uncertainty.belief_probabilities(belief))
        for i, label in enumerate(labels):
            yield {"belief": belief, "plan": label} | {
                name: float(values[i]) for name, values in found.items()
            }


def information_by_belief(costs: Array) -> list[tuple[str, float]]:
    """Return the expected value of perfect information under each belief, for such `costs`."""
    return [
        (belief, decision_analysis.value_of_information(costs, uncertainty.belief_probabilities(belief)))
        for belief in BELIEFS
    ]


def _in_each(s: Settings, X: Array, pool: Pool) -> tuple[Array, Array]:
    """Return outcomes as (scenarios, plans, outcomes), and the scenarios' weights."""
    policy = Policy(s)
    return in_each_draw(policy, X, range(len(policy.scenarios.weights)), pool), policy.scenarios.weights


def _errors(s: Settings, X: Array, labels: list[str], pool: Pool) -> list[dict[str, Any]]:
    """Every plan meets the same errors."""
    size = s.threshold_error or ERROR
    (exact, beliefs), (Y, weights) = (_in_each(replace(s, threshold_error=e), X, pool) for e in (0, size))
    costs = Y[..., COST]
    rival = int((weights @ costs[:, :-1]).argmin())
    columns = {
        "cost": beliefs @ exact[..., COST],
        "mean_cost": weights @ costs,
        "highest_cost": costs.max(axis=0),
        "over_capacity": weights @ (Y[..., PEAK] > s.Hc),
        "beats_the_best": weights @ (costs < costs[:, [rival]]),
    }
    return [
        {"plan": label, "error": size} | {name: float(values[i]) for name, values in columns.items()}
        for i, label in enumerate(labels)
    ]
