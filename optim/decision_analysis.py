"""A choice among a few options, whose costs are known in each of some weighted scenarios."""

import numpy as np

from .problem import Array

WEIGHT_TOLERANCE = 1e-10


def criteria(costs: Array, weights: Array) -> dict[str, Array]:
    """Return each decision criterion's value for each option, from `costs` as (scenarios, options).

    `weights` are the scenarios' probabilities. A tie goes to the earlier option.
    """
    order, options = np.argsort(costs, axis=0, kind="stable"), np.arange(costs.shape[1])
    ranked, cumulative = np.take_along_axis(costs, order, 0), np.cumsum(weights[order], axis=0)
    return {
        "expected": weights @ costs,
        **{f"p{100 * p:g}": ranked[(cumulative < p).sum(axis=0), options] for p in (0.025, 0.95, 0.975)},
        "most_likely": costs[weights >= weights.max() - WEIGHT_TOLERANCE].mean(axis=0),
        "cheapest": np.bincount(costs.argmin(axis=1), weights, len(options)),
        "dearest": np.bincount(costs.argmax(axis=1), weights, len(options)),
    }


def value_of_information(costs: Array, weights: Array) -> float:
    """Return the EVPI (Raiffa and Schlaifer 1961): the mean saving from knowing the scenario first."""
    return float((weights @ (costs - costs.min(axis=1, keepdims=True))).min())
