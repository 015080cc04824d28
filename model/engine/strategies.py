"""Works out the values that a model's strategies give to its controls."""

import dataclasses
import functools

import numpy as np

from ..language.declaration import Array
from ..language.faults import Fault
from ..language.system import System
from .instance import Instance
from .runner import Runner

RATIO = 1e-4  # of each weight in an order to the one before, so that `allocate` all but fills that one first


@functools.lru_cache(maxsize=8)
def _reporting(system: System) -> System:
    outputs = {
        f"{name} {control}": node
        for name, each in system.strategies.items()
        for control, node in each.items()
    }
    return dataclasses.replace(system, outputs=outputs, outcomes={})


def strategies(instance: Instance) -> dict[str, Array]:
    """Return each strategy as a plan, with NaN for the variables that it leaves as they are."""
    model = instance.system.declaration
    if not model.strategies:
        return {}
    system = _reporting(instance.system)
    runner = Runner(system, instance.knots, tuple(system.outputs), has_steps=False)
    runner.set(instance.values())
    runner.run(instance.usual_plan)
    found = {}
    for name, settings in model.strategies.items():
        plan = dict.fromkeys(model.variables, np.nan)
        for key, setting in settings.items():
            control = model.controls[key]
            order = [system.axis_names(system.outputs[f"{name} {key}"]).index(axis) for axis in control.over]
            elements, labels = (
                runner.output(f"{name} {key}")[0].transpose(order).ravel(),
                control.label_of.ravel(),
            )
            if not np.isfinite(elements).all():
                raise Fault("is infinite or not a number. Look for a division by 0.", setting.value.keys)
            values = np.bincount(labels, elements) / np.bincount(labels)  # a group has its mean
            if setting.is_an_order:
                values = control.high * RATIO ** np.unique(-values, return_inverse=True)[1].clip(max=70)
            plan.update(zip(control.variables(key), values.repeat(len(control.starts)).tolist(), strict=True))
        found[name] = np.array([*plan.values()])
    return found
