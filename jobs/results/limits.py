"""How a plan stands against each of its limits: the value, and the chance of keeping it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..common.formatting import chance, extent, listed
from .quantiles import PROBABILITY, value_for_limit

UNLIKELY = 0.8  # a chance below this is given with "only"
ON_THE_EDGE = 1e-3  # of a limit: a value as near as this has no margin


class ChanceConstraint(NamedTuple):
    """A model's own test of a plan, whose chance of being passed is reported over draws."""

    probability_name: str  # among the outcomes
    outcome: str
    maximum: float  # the most with which it passes
    label: str  # as in "the herd test"
    passing: str  # what plans do that pass it, as in "reach herd immunity"


class Limit(NamedTuple):
    """One outcome's limit, with what is known of a plan under it."""

    outcome: str
    maximum: float
    value: float  # the best fit's, or a mean over replicates
    is_kept: bool  # by that value; a mean may be over the limit by two standard errors
    probability_name: str  # among the outcomes; empty if the plan was not run on draws or replicates
    probability: float | None
    built_in: ChanceConstraint | None  # if it is the model's own test, and no stricter

    @property
    def has_no_margin(self) -> bool:
        """Whether it is kept, but so narrowly that rounding the plan may break it."""
        return self.is_kept and self.value >= self.maximum - ON_THE_EDGE * abs(self.maximum)

    def __str__(self) -> str:
        return f"{self.outcome} <= {self.maximum:,g}"


def limits_of(
    outcomes: Mapping[str, Any], maxima: Mapping[str, float], constraints: Iterable[ChanceConstraint]
) -> list[Limit]:
    """Set a plan's outcomes against the limits that it was searched under."""
    found, by_outcome = [], {constraint.outcome: constraint for constraint in constraints}
    for name, most in maxima.items():
        key = name + PROBABILITY
        built_in = None if key in outcomes else by_outcome.get(name)
        if built_in and built_in.maximum == most:
            key = built_in.probability_name
        else:
            built_in = None
        is_kept = value_for_limit(outcomes, name) <= most
        found.append(
            Limit(
                name,
                most,
                outcomes[name],
                is_kept,
                key if key in outcomes else "",
                outcomes.get(key),
                built_in,
            )
        )
    return found


def how_often(probability: float) -> str:
    """Return a chance as a percentage, with "only" if it is low."""
    return f"only {chance(probability)}" if 0 < probability < UNLIKELY else chance(probability)


def chances(limits: list[Limit], of: str) -> str:
    """Say how often each limit is kept, as in `peak <= 9 in only 13% of 100 draws`, if that is known."""
    each = [f"{limit} in {how_often(limit.probability)}" for limit in limits if limit.probability is not None]
    return f"{listed(each)} of {of}" if each else ""


def chances_of_plans(plans: Sequence[list[Limit]], of: str, name: Callable[[Limit], str] = str) -> str:
    """Say the same of several plans' limits, as in `peak <= 9 in 13% to 90% of 50 draws`."""
    each = []
    for limits in zip(*plans, strict=True):
        if known := [limit.probability for limit in limits if limit.probability is not None]:
            each.append(f"{name(limits[0])} in {extent(known, chance)}")
    return f"{listed(each)} of {of}" if each else ""
