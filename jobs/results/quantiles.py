"""What is reported of a quantity over draws, and under which names."""

import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...optim.scenarios import ERROR

Outcomes = dict[str, Any]  # numbers and verdicts, by name
Columns = dict[str, Any]  # a table's, by name

PERCENTILES = (2.5, 25, 50, 75, 97.5)
SUFFIXES = tuple(f"p{percentile:g}" for percentile in PERCENTILES)
STATISTICS = ("mean", *SUFFIXES)
PROBABILITY = "_probability"
FAILED_DRAWS = "failed_draws"
OF_DRAWS = (*(f"_{name}" for name in STATISTICS), PROBABILITY, FAILED_DRAWS)  # how such names end
BAND = ("_p50", "_p2.5", "_p97.5")  # the median, and the range that holds 95%
NO_MEASURES = "no_measures"  # the comparator that is a family's own plan of doing nothing
BEATEN = "_beaten"  # the share of draws in which a plan is below a comparator


def spread(name: str, values: NDArray[np.float64]) -> dict[str, Any]:
    """Return the mean and the bands, over the first axis. Draws in which the model failed are left out."""
    percentile: Any = np.nanpercentile if np.isnan(values).any() else np.percentile  # which is much quicker
    with warnings.catch_warnings(action="ignore"):  # of columns in which all failed
        found = [np.nanmean(values, axis=0), *percentile(values, PERCENTILES, axis=0)]
    return {f"{name}_{statistic}": value for statistic, value in zip(STATISTICS, found, strict=True)}


def central(outcomes: Mapping[str, Any], name: str) -> Any:
    """Return an outcome's median over draws, or without draws its one value. If it has neither, NaN."""
    return outcomes.get(name + BAND[0], outcomes.get(name, np.nan))


def is_derived(name: str, outcomes: Collection[str]) -> bool:
    """Tell whether a name is that of a figure about one of the outcomes, such as its mean."""
    return any(
        name.endswith(end) and name.removesuffix(end) in outcomes for end in (*OF_DRAWS, BEATEN, ERROR)
    )


def has_bands(outcomes: Collection[str]) -> bool:
    """Tell whether some outcomes were run on draws."""
    return any(name.endswith(BAND[1]) for name in outcomes)


def own_outcomes(names: Collection[str]) -> list[str]:
    """Return the model's outcomes, without the figures about them. A user's may end as one of those does."""
    if has_bands(names):
        return [name for name in measured(names) if not name.endswith(OF_DRAWS) or name + BAND[1] in names]
    return [name for name in names if not is_derived(name, names) and name != FAILED_DRAWS]


def chance_names(outcomes: Collection[str]) -> list[str]:
    """Name the probabilities among outcomes on draws. A user's outcome may end as they do, but has bands."""
    return [name for name in outcomes if name.endswith(PROBABILITY) and name + BAND[1] not in outcomes]


def times_at_levels(outcomes: Collection[str]) -> list[str]:
    """Name the outcomes that are a rule's time at each of its levels."""
    return [name for name in own_outcomes(outcomes) if re.fullmatch(r"time_at_\w+_\d+", name)]


def measured(names: Collection[str]) -> list[str]:
    """Return the names that are not the standard error of another."""
    return [name for name in names if not (name.endswith(ERROR) and name.removesuffix(ERROR) in names)]


def is_same_run(outcomes: Mapping[str, Any], other: Mapping[str, Any] | None) -> bool:
    """Tell whether `other` has all of these outcomes, to the digits that are shown."""
    return other is not None and bool(
        np.allclose([*outcomes.values()], [other[name] for name in outcomes], 1e-5, 0)
    )


def value_for_limit(outcomes: Mapping[str, Any], name: str) -> float:
    """Return what a limit is held against: a mean of replicates may be over it by two standard errors."""
    return float(outcomes[name] - 2 * outcomes.get(name + ERROR, 0))
