"""Lets a model declare its parameters as fields of a dataclass, each with the values that it may take."""

from dataclasses import field
from typing import Any

FREE = "free"  # a parameter that is set to this becomes a variable of the plan


def within(low: float, high: float, default: Any, **traits: bool) -> Any:
    """Declare a field from `low` to `high`. It is a whole number or a switch if the default is one.

    `traits` go into its metadata, for the model's own use.
    """
    return field(default=default, metadata={"range": (low, high), **traits})


def one_of(*choices: Any) -> Any:
    """Declare a field that takes one of `choices`.

    The first is the default. None stands for a default that depends on other things.
    """
    return field(default=choices[0], metadata={"choices": [c for c in choices if c is not None]})
