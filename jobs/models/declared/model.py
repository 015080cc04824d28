"""A declared model, as the verbs see it."""

import contextlib
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ...common.errors import InputError
from ...common.notes import Note
from ...interface.case import Case
from ...interface.model import PlanSpace
from ...interface.schedules import check_choices
from ...options.base import PlanOptions
from ...store.hdf5 import Group
from . import codec
from .case import DeclaredCase
from .inputs import Inputs
from .options import SPEC
from .read import Reading
from .source import Source

if TYPE_CHECKING:
    from ...charts.contracts import Pages

USUAL = "usual"  # the name of the plan with no measures


class DeclaredModel:
    """A `Model` whose inputs are a user's file, and the tables that it names."""

    spec = SPEC

    def read(self, options: PlanOptions, stored: Group | None) -> Inputs:
        """Read the model's file, or take a result's copy. That may be given another country."""
        if stored is None:
            return Reading(Source.read(options.model), options, options.data).inputs()
        inputs = codec.decode(stored)
        with inputs.source.blamed():
            _ = inputs.system
        if options.country or options.data:
            return Reading(inputs.source, options, options.data, inputs).inputs()
        return replace(inputs, ignored=_if_edited(inputs, options.model)) if options.baseline else inputs

    def plan_space(self, inputs: Callable[[], Inputs], options: PlanOptions) -> PlanSpace:
        """Return the controls' variables. Each may also have its usual value, wherever that lies."""
        model = inputs().with_options(options).system.declaration
        variables = model.variables
        bounds = {
            name: (each.low, each.high) if each.low <= each.usual <= each.high else (-math.inf, math.inf)
            for name, each in variables.items()
        }
        return PlanSpace(
            {None: bounds},
            {USUAL: [{name: control.usual for name, control in variables.items()}]},
            default=USUAL,
            groups={name: control.variables(name) for name, control in model.controls.items()},
            check=partial(check_choices, variables),
        )

    def case(self, inputs: Inputs, options: PlanOptions) -> Case:
        """Give the model its values, and compile it if it is new."""
        with inputs.source.blamed():
            return DeclaredCase(inputs.with_options(options), options).case()

    def pages(self) -> "Pages":
        """Return the pages that suit any declared model."""
        from .pages.presenter import DeclaredPages

        return DeclaredPages()


def _if_edited(inputs: Inputs, model: str) -> tuple[Note, ...]:
    """Warn if the file that is named beside a --baseline is no longer the model that the baseline holds."""
    with contextlib.suppress(InputError):
        if os.path.isfile(model) and Source.read(model).content != inputs.source.content:
            said = f"WARNING: {model} is not read. --baseline holds its own copy of the model, which differs."
            return (Note("model_not_read", said),)
    return ()
