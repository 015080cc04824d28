"""Works out the standard deviations of a model's random walks, which are expressions of its parameters."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ..language.declaration import Array
from ..language.system import System
from .instance import Instance
from .runner import Runner


@functools.lru_cache(maxsize=8)
def _reporting(system: System) -> System:
    return dataclasses.replace(system, outputs=system.walks, outcomes={})


def step_sds(instance: Instance, draws: Sequence[int | None] = (None,)) -> dict[str, Array]:
    """Return the standard deviation of each walk's steps in some draws. None stands for the given values."""
    system = instance.system
    if all(node.op == "const" for node in system.walks.values()):
        return {name: np.full(len(draws), float(node.data)) for name, node in system.walks.items()}
    runner = Runner(_reporting(system), instance.knots, tuple(system.walks), has_steps=False)
    found, plan = {name: np.empty(len(draws)) for name in system.walks}, instance.usual_plan
    for i, draw in enumerate(draws):
        runner.set(instance.values(draw))
        runner.run(plan)
        for name, each in found.items():
            each[i] = runner.output(name)[0]
    return found
