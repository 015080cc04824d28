"""Defines the words in which a report speaks of a model's outcomes, variables and parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..common.formatting import listed
from .words import Term

MOST_NAMED = 8  # variables or outcomes, in a sentence


class Scale(NamedTuple):
    """The scale of variables that are factors: shares, from 0 to 1, of what is usual."""

    label: str  # what they measure
    usual: str  # what it means to be at 1
    explanation: str  # what a reader must know to read a plan


def _plan_as_values(plan: dict[str, float], by: str | None) -> list[str]:
    if len(plan) > MOST_NAMED:
        return [f"The plan sets {len(plan):,} variables, which are shown below."]
    return [f"The plan is {listed(f'{name} = {value:.4g}' for name, value in plan.items())}."]


@dataclass(frozen=True)
class Labels:
    """A model's words. The defaults serve a model of which only the names are known."""

    term: Callable[[str], Term] = Term  # of an outcome, a variable or a parameter
    short_name: Callable[[str], str] = str  # an outcome's name in a task's label
    plan_in_words: Callable[[dict[str, float], str | None], list[str]] = _plan_as_values  # with its family
    # Gives a parameter's values as dates, or None if it is not a day.
    as_date: Callable[[str, Any], Any] = lambda name, values: None
    scale: Scale | None = None
    # The terms of the series that are fitted, where they differ from the outputs'.
    reported: Mapping[str, Term] = field(default_factory=dict)

    def series(self, name: str) -> Term:
        """Return the term for a series that is reported."""
        return self.reported.get(name) or self.term(name)
