"""The regional model, as the verbs and `check` see it."""

from typing import TYPE_CHECKING

from ....model.regions import families
from ....model.regions.families import FAMILIES, LOCKDOWN, VARIABLES
from ...common.errors import InputError
from ...interface.case import Case
from ...interface.model import PlanSpace
from ...interface.task import Task
from ...options.base import InputOptions
from ...options.calibrate import CalibrateOptions
from ...readers.datasets.data_folder import Folder
from ...store.hdf5 import Group
from . import codec
from .case import RegionsCase, variables_of
from .inputs import OPTIONAL, Inputs
from .options import LABEL, SPEC, RegionsOptions
from .read import read_folder, read_with_faults

if TYPE_CHECKING:
    from ...charts.contracts import Pages


class RegionsModel:
    """A `Model` that is `Calibratable` and `ReadsFolders`."""

    spec, signature_files = SPEC, ("regions",)

    def read(self, options: InputOptions, stored: Group | None) -> Inputs:
        """Read a stored baseline or a folder, or make a what-if of a built-in country's provinces."""
        if stored is not None:
            return codec.from_group(stored)
        if options.data:
            return read_folder(Folder(options.data, options), fitting=options.command == "calibrate")
        if options.country is None:
            raise InputError(
                f"{LABEL} needs one of --data, a folder of regions; --baseline, a fit; or --country"
            )
        from .provinces import what_if

        return what_if(options.country)

    def plan_space(self, inputs: object, options: RegionsOptions) -> PlanSpace:
        """Return the families, and in that of --by, the paper's default, its grid and no intervention."""
        bounds = {
            by: {name: VARIABLES[name].allowed for name in variables_of(by, options)} for by in FAMILIES
        }
        by = options.by if options.by in FAMILIES else LOCKDOWN
        names = variables_of(by, options)
        plans = {
            "default": [families.DEFAULT],
            "grid": [dict(zip(names, x, strict=True)) for x in families.grid(by, names)],
        }
        if "T" in names:
            plans["none"] = [families.DEFAULT | families.NO_INTERVENTION]
        if by == families.SETTING:
            plans |= {label: [families.DEFAULT | plan] for label, plan in families.OPENINGS.items()}
        named = {
            label: [{name: plan[name] for name in names} for plan in each] for label, each in plans.items()
        }
        return PlanSpace(bounds, named, OPTIONAL)

    def case(self, inputs: Inputs, options: RegionsOptions) -> Case:
        """Set up the regions' epidemic under one family of plans."""
        return RegionsCase(inputs, options).case()

    def calibration(self, inputs: Inputs, options: CalibrateOptions) -> Task:
        """Return the model's own fit, by least squares."""
        from .calibration import RegionsCalibration

        return RegionsCalibration(inputs, options)

    def inspect(self, folder: Folder) -> list[str]:
        """Say whether a folder is enough for plans, and for a fit."""
        if (inputs := read_with_faults(folder)) is None:
            return []
        return [
            "Plans can be searched for."
            if inputs.factors
            else "Plans need regional_fit.csv, or a calibration.",
            "It has cases to be calibrated to."
            if inputs.cases
            else "To be calibrated, it still needs cases.csv.",
        ]

    def pages(self) -> "Pages":
        """Return the model's part of reports."""
        from .pages.presenter import PAGES

        return PAGES
