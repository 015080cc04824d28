"""What is reported of a quantity over draws, and under which names."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..optim.scenarios import ERROR

PERCENTILES = (2.5, 25, 50, 75, 97.5)
SUFFIXES = tuple(f"p{percentile:g}" for percentile in PERCENTILES)
STATISTICS = ("mean", *SUFFIXES)
PROBABILITY = "_probability"
OF_DRAWS = (*(f"_{name}" for name in STATISTICS), PROBABILITY, "failed_draws")  # how such names end
BEATEN = "_beaten"  # the share of draws in which a plan is below a landmark


def spread(name: str, values: NDArray[np.float64]) -> dict[str, Any]:
    """The mean and the bands, over the first axis. Draws in which the model failed are left out."""
    percentile: Any = np.nanpercentile if np.isnan(values).any() else np.percentile  # which is much quicker
    with warnings.catch_warnings(action="ignore"):  # of columns in which all failed
        found = [np.nanmean(values, axis=0), *percentile(values, PERCENTILES, axis=0)]
    return {f"{name}_{statistic}": value for statistic, value in zip(STATISTICS, found, strict=True)}


def measured(names: Collection[str]) -> list[str]:
    """Without the standard errors of the others."""
    return [name for name in names if not (name.endswith(ERROR) and name.removesuffix(ERROR) in names)]


def at_least(outcomes: Mapping[str, Any], name: str) -> float:
    """What a limit is held against: a mean of replicates may be over it by two standard errors."""
    return float(outcomes[name] - 2 * outcomes.get(name + ERROR, 0))
