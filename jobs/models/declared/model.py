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
from ...options.base import InputOptions, PlanOptions
from ...options.calibrate import CalibrateOptions
from ...store.hdf5 import Group
from . import codec
from .case import DeclaredCase
from .inputs import Inputs
from .options import SPEC
from .read import Reading, Wanted
from .source import Source

if TYPE_CHECKING:
    from ...charts.contracts import Pages
    from ...interface.inference import Inference

USUAL = "usual"  # the name of the plan with no measures


class DeclaredModel:
    """A `Calibratable` `Model` whose inputs are a user's file, and the tables that it names."""

    spec = SPEC

    def read(self, options: InputOptions, stored: Group | None) -> Inputs:
        """Read the model's file, or take a result's copy. That may be given another country."""
        if stored is None:
            return Reading(
                Source.read(options.model), options, options.data, wanted=_wanted(options)
            ).inputs()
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

    def calibration(self, inputs: Inputs, options: CalibrateOptions) -> "Inference":
        """Return the posterior given the data of the model's [observations]."""
        from .calibration import DeclaredCalibration  # late: it brings the samplers

        if not inputs.data:
            raise InputError(
                f"{inputs.source.label} has no data to be fitted to. Give --model its file, and --data a "
                "table with a date or time column and a column for each series of its [observations]."
            )
        with inputs.source.blamed():
            return DeclaredCalibration(inputs, options).inference()

    def pages(self) -> "Pages":
        """Return the pages that suit any declared model."""
        from .pages.presenter import DeclaredPages

        return DeclaredPages()


def _wanted(options: InputOptions) -> Wanted:
    """Tell whether a verb needs observations. A simulation with no plan is scored against a table of them."""
    if options.command == "calibrate":
        return "yes"
    return "if there" if options.has_no_plan and options.data and not os.path.isdir(options.data) else "no"


def _if_edited(inputs: Inputs, model: str) -> tuple[Note, ...]:
    """Warn if the file that is named beside a --baseline is no longer the model that the baseline holds."""
    with contextlib.suppress(InputError):
        if os.path.isfile(model) and Source.read(model).content != inputs.source.content:
            said = f"WARNING: {model} is not read. --baseline holds its own copy of the model, which differs."
            return (Note("model_not_read", said),)
    return ()
