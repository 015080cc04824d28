"""The mixing model, as the verbs and `check` see it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ....model.mixing.parameters import WHAT_IF, WhatIf
from ...common.errors import InputError
from ...interface.case import Case
from ...interface.inference import Inference
from ...interface.model import PlanSpace
from ...readers.datasets import built_in, countries, edition
from ...readers.datasets.data_folder import Folder
from ...readers.datasets.mobility import has_mobility
from ...store.hdf5 import Group
from . import codec, families, read
from .calibration_drift import DriftCalibration
from .calibration_study import StudyCalibration
from .case import MixingCase
from .inputs import Inputs, overridden
from .options import SPEC, MixingFitOptions, MixingOptions

if TYPE_CHECKING:
    from ...charts.contracts import Pages


class MixingModel:
    """A `Model` that is `Calibratable` and `ReadsFolders`. As the default, it needs no signature files."""

    spec, signature_files = SPEC, ()

    def read(self, options: MixingOptions, stored: Group | None) -> Inputs:
        """Read a stored baseline, a folder, or a country's built-in data."""
        if stored is not None:
            return codec.from_group(stored)
        if options.command == "calibrate":
            if options.data is None:
                raise InputError(
                    "calibrate needs --data: a folder with reported series, mobility and school dates. "
                    "`epimix init` starts one."
                )
            return read.for_fitting(Folder(options.data, options))
        if options.data is not None:
            is_what_if = bool(overridden(options).keys() & WHAT_IF)
            return read.for_plans(Folder(options.data, options), is_what_if=is_what_if)
        if options.country is None:
            raise InputError("name the inputs: --country NAME, --data DIR or --baseline FILE.h5")
        country = countries.resolve(options.country)
        notes = [edition.of_built_in(country)]
        return Inputs(country, built_in.demography(country), {"r0": WhatIf.r0}, notes=notes)

    def plan_space(self, inputs: Callable[[], Inputs], options: MixingOptions) -> PlanSpace:
        """Return the variables of each family that the options allow."""
        return families.plan_space(lambda: inputs().decision, options)

    def case(self, inputs: Inputs, options: MixingOptions) -> Case:
        """Run the past, or set up a what-if, as far as the decision."""
        return MixingCase(inputs, options).case()

    def calibration(self, inputs: Inputs, options: MixingFitOptions) -> Inference:
        """Return the posterior of the past's parameters."""
        return (DriftCalibration if options.drift else StudyCalibration)(inputs, options).inference()

    def inspect(self, folder: Folder) -> list[str]:
        """Say whether a folder is enough for plans, and for a fit."""
        inputs = read.inspected(folder)
        if folder.faults:
            return []
        has = {
            "reported series": inputs.targets,
            "mobility": has_mobility(folder),
            "schools.csv": read.has_schools(folder),
        }
        basis = MixingCase(inputs, MixingOptions()).basis
        ready = [f"Plans can be searched for, on the {basis} in {inputs.source}."]
        if not folder.source:
            ready = ["Plans can be searched for, on a what-if: give --r0."]
        if lacking := [name for name, found in has.items() if not found]:
            return [*ready, f"To be calibrated, it still needs {'; '.join(lacking)}."]
        fit = self.calibration(inputs, MixingFitOptions(likelihood="study"))
        for note in fit.notes:
            folder.note(note)
        return [*ready, f"It can be calibrated. {fit.info.description}"]

    def pages(self) -> "Pages":
        """Return the model's part of reports."""
        from .pages.presenter import PAGES

        return PAGES
