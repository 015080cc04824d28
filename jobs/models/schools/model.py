"""The school-closure model, as the verbs and `check` see it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ...common.errors import InputError
from ...interface.case import Case
from ...interface.inference import Inference
from ...interface.model import PlanSpace
from ...options.base import InputOptions, PlanOptions
from ...options.calibrate import CalibrateOptions
from ...options.plans import EvaluateOptions
from ...readers.datasets.data_folder import Folder
from ...readers.datasets.mobility import has_mobility
from ...store.hdf5 import Group
from . import caveats, codec
from .calibration import SchoolsCalibration
from .case import SchoolsCase
from .inputs import NO_MOBILITY, Inputs, read_folder, read_with_faults, resolve
from .options import FAMILY, SPEC

if TYPE_CHECKING:
    from ...charts.contracts import Pages


class SchoolsModel:
    """A `Model` that is `Calibratable` and `ReadsFolders`."""

    spec, signature_files = SPEC, ("school_status", "variants")

    def read(self, options: InputOptions, stored: Group | None) -> Inputs:
        """Read a stored baseline, or a country's folder."""
        if stored is not None:
            return codec.from_group(stored)
        if options.data is None:
            raise InputError("the schools model needs --data, a country's folder, or --baseline, a fit")
        scored = options.command in ("calibrate", "simulate")  # simulate has the survey's ages too
        return read_folder(Folder(options.data, options), scored=scored)

    def plan_space(self, inputs: Callable[[], Inputs], options: PlanOptions) -> PlanSpace:
        """Return the attendance in each of the country's terms."""
        return PlanSpace({FAMILY: SchoolsCase(inputs(), options).policy.variables})

    def case(self, inputs: Inputs, options: PlanOptions) -> Case:
        """Set up the country's epidemic, with its terms left to the plan."""
        return SchoolsCase(inputs, options).case()

    def calibration(self, inputs: Inputs, options: CalibrateOptions) -> Inference:
        """Return the posterior given the country's deaths and surveys."""
        return SchoolsCalibration(inputs, options).inference()

    def inspect(self, folder: Folder) -> list[str]:
        """Say what a folder is enough for, which is all or nothing."""
        inputs = read_with_faults(folder)
        if inputs.given["mobility"] and not has_mobility(folder):
            raise folder.missing("mobility", NO_MOBILITY)
        if folder.faults:
            return []
        ready = f"It can be run and calibrated. {self.case(inputs, EvaluateOptions()).info.description}"
        for note in caveats.of_inputs(resolve(inputs, {})):
            if note != caveats.HOSPITAL_INDEX:
                folder.note(str(note))
        return [ready]

    def pages(self) -> "Pages":
        """Return the model's part of reports."""
        from .pages.presenter import PAGES

        return PAGES
