"""How a stored plan stands against each of its limits: the value, and the chance of keeping it."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ..common.formatting import chance, extent, listed, plural
from .quantiles import PROBABILITY, at_least

# The outcomes that a model limits by itself, and the name under which the chance of that is stored.
BUILT_IN_TESTS = dict.fromkeys(("herd_ratio", "r_eff"), "herd_probability")
UNLIKELY = 0.8  # a chance below this is told with "only"
ON_THE_EDGE = 1e-3  # of a limit: a value as near as this has no margin


class Limit(NamedTuple):
    """One outcome's limit, with what is known of a plan under it."""

    outcome: str
    maximum: float
    value: float  # the best fit's, or a mean over replicates
    is_kept: bool  # by that value; a mean may be over the limit by two standard errors
    probability_name: str  # among the outcomes; empty if the plan was not run on draws or replicates
    probability: float | None

    @property
    def is_built_in(self) -> bool:
        """Whether it is the model's own test, such as that for herd immunity, and no stricter."""
        return (
            self.outcome in BUILT_IN_TESTS
            and self.maximum == 1
            and not self.probability_name.startswith(self.outcome)
        )

    @property
    def has_no_margin(self) -> bool:
        return self.is_kept and self.value >= self.maximum - ON_THE_EDGE * abs(self.maximum)

    def __str__(self) -> str:
        return f"{self.outcome} <= {self.maximum:,g}"


def limits_of(outcomes: Mapping[str, Any], maxima: Mapping[str, float]) -> list[Limit]:
    """Set a plan's outcomes against the limits that it was searched under."""
    found = []
    for name, most in maxima.items():
        names = (name + PROBABILITY, BUILT_IN_TESTS.get(name))
        key = next((key for key in names if key and key in outcomes), "")
        found.append(
            Limit(name, most, outcomes[name], at_least(outcomes, name) <= most, key, outcomes.get(key))
        )
    return found


def stored_limits(outcomes: Mapping[str, Any], attrs: Mapping[str, Any]) -> list[Limit]:
    """Return `limits_of` a plan, by the attributes of its result."""
    if attrs["basis"] == "own model":  # which has no chances, but may name an outcome as we name one
        outcomes = {name: value for name, value in outcomes.items() if not name.endswith(PROBABILITY)}
    return limits_of({**outcomes, **json.loads(attrs.get("chances", "{}"))}, json.loads(attrs["limits"]))


def checked_on(attrs: Mapping[str, Any]) -> tuple[int, str]:
    """Return the number and the kind of what a result's probabilities are shares of. 0, if it has none."""
    if "checked_on" in attrs:
        count, kind = json.loads(attrs["checked_on"])
        return count, kind
    robustness = json.loads(attrs.get("robustness", "{}"))
    return robustness.get("fresh_draws") or json.loads(attrs["options"]).get("draws") or 0, "draw"


def sample(attrs: Mapping[str, Any]) -> str:
    """Return that in words, such as `100 draws`, or nothing."""
    count, kind = checked_on(attrs)
    return plural(count, kind) if count else ""


def how_often(probability: float) -> str:
    return f"only {chance(probability)}" if 0 < probability < UNLIKELY else chance(probability)


def chances(limits: list[Limit], of: str) -> str:
    """Say how often each limit is kept, as in `peak <= 9 in only 13% of 100 draws`, if that is known."""
    each = [f"{limit} in {how_often(limit.probability)}" for limit in limits if limit.probability is not None]
    return f"{listed(each)} of {of}" if each else ""


def chances_of_plans(
    rows: Sequence[Mapping[str, Any]],
    maxima: Mapping[str, float],
    of: str,
    name: Callable[[Limit], str] = str,
) -> str:
    """Say the same of several plans, as in `peak <= 9 in 13% to 90% of 50 draws`."""
    each = []
    for limits in zip(*(limits_of(row, maxima) for row in rows), strict=True):
        if known := [limit.probability for limit in limits if limit.probability is not None]:
            each.append(f"{name(limits[0])} in {extent(known, chance)}")
    return f"{listed(each)} of {of}" if each else ""
