"""A declared model with all its numbers: what the engine runs, and what travels to the ranks."""

import functools
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..language.declaration import Array, Knots
from ..language.system import System, declare


@dataclass(frozen=True, eq=False)
class Instance:
    """A model file's content, and the value of each of its parameters and inputs.

    A parameter has a dimension for each axis in its `over`, in that order. `draws` has (draws, ...) values
    for those parameters, and for the knots of those inputs, that differ from draw to draw.
    """

    content: Mapping[str, Any]
    parameters: Mapping[str, Array]
    knots: Mapping[str, Knots]
    draws: Mapping[str, Array] = field(default_factory=dict)

    @property
    def system(self) -> System:
        """The model's graph."""
        return system_of(self.content)

    @property
    def usual_plan(self) -> Array:
        """The plan with no measures. It may lie outside the controls' bounds."""
        return np.array(
            [control.usual for control in self.system.declaration.variables.values()], dtype=float
        )

    def values(self, draw: int | None = None) -> dict[str, Array]:
        """Return each parameter's value and the values of each input's knots: in one draw, or as given."""
        given = {**self.parameters, **{name: knots.values for name, knots in self.knots.items()}}
        return given if draw is None else given | {name: each[draw] for name, each in self.draws.items()}


def system_of(content: Mapping[str, Any]) -> System:
    """Return a model's graph, or raise `Faults`. Equal contents share one, and its compiled code."""
    return _declared(pickle.dumps(content))


@functools.lru_cache(maxsize=32)
def _declared(content: bytes) -> System:
    """A graph does not pickle, so each rank makes its own, once. The bytes are this process's own."""
    return declare(pickle.loads(content))
