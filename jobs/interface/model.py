"""What a model is unless it says otherwise, so that a new one need write only what is its own."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Problem
from ..common.errors import InputError
from ..options.base import CalibrateOptions, Options, Sources
from ..options.schema import flag
from ..store import diff
from ..store.hdf5 import Group
from .case import OF_SOME_MODELS, Calibration, Columns, Comparator, DailyOutputs, Outcomes

if TYPE_CHECKING:
    from ...optim.search.hints import SearchHints
    from ..charts.contracts import Presenter
    from ..readers.datasets.data_folder import Folder
    from .task import Work


class Plain:
    """It has no input files, only the parameters that are `given` by --set or by a stored baseline."""

    name: str
    given: dict[str, Any]
    basis, whose = "what-if", "this model"
    takes: tuple[str, ...] = ("baseline",)
    kept_with_a_plan: tuple[str, ...] = ()
    floors: tuple[float, ...] = ()
    certain: tuple[str, ...] = ()
    stage_map: NDArray[np.int64] | None = None
    no_measures: Array | None = None
    fit_draws = draws = 0
    search_defaults: Mapping[str, Any] = {}
    optional: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()
    aim = "deaths"
    problem: Any

    @staticmethod
    def named_plans(options: Options) -> Mapping[str, Sequence[Mapping[str, float]]]:
        return {}

    @classmethod
    def families(cls: Any, options: Options, inputs: Callable[[], Any]) -> Mapping[Any, Any]:
        return {None: cls(options, inputs()).problem.variables}

    @classmethod
    def read(cls, options: Sources, stored: Group | None) -> Any:
        if not isinstance(options, CalibrateOptions):
            refuse_others(options, cls.takes, cls.whose)
        return json.loads(stored.attrs["given"]) if stored else {}

    @classmethod
    def inspect(cls, folder: "Folder") -> list[str]:
        raise InputError(f"--model: {cls.whose} reads no folder")

    @staticmethod
    def presenter() -> "Presenter":
        from ..charts.contracts import Presenter

        return Presenter()

    @classmethod
    def calibration(cls, options: CalibrateOptions, inputs: Any) -> Calibration:
        raise InputError(
            f"--model: {cls.whose} has no data to be fitted to, so there is nothing to calibrate"
        )

    @classmethod
    def fitting(cls, options: CalibrateOptions, inputs: Any) -> "Work":
        """By sampling the posterior of the model's `calibration`."""
        from ..verbs.calibrate import Calibrating

        return Calibrating(cls.calibration(options, inputs))

    def __init__(self) -> None:
        self.ignored: list[str] = []
        self.limits: dict[str, float] = {}
        self.margins: dict[str, float] = {}
        self.tests: dict[str, tuple[str, float]] = {}
        self.landmarks: dict[str, Comparator] = {}

    @property
    def searched(self) -> Any:
        return self.problem

    @property
    def hints(self) -> "SearchHints | None":
        return None

    def over_draws(self, surrogate: tuple[str, ...] = (), *, kept: bool = False) -> Problem:
        return self.searched

    def quick_problem(self, outcomes: tuple[str, ...]) -> Any:
        return self.searched

    def judge(self, y: Array) -> Outcomes:
        return dict(zip(self.problem.outcomes, y.tolist(), strict=True))

    def unmitigated(self) -> Outcomes:
        return {}

    def notes(self, outcomes: Outcomes | None = None) -> list[str]:
        return []

    def plan_warnings(self, X: Array) -> list[str]:
        return []

    def simulate(self, x: Array | None, draws: int, pool: Pool | None = None) -> DailyOutputs:
        raise InputError(f"{self.name} has no daily outputs to simulate. Use evaluate.")

    def analyse(self, x: Array, draws: int, pool: Pool) -> tuple[dict[str, Columns], list[str]]:
        return {}, []

    def baseline_group(self) -> Group:
        return with_bounds(Group({"name": self.name, "given": json.dumps(self.given)}), self.problem)

    def changes(self, stored: Group, /) -> Iterator[str]:
        return diff.of_values(json.loads(stored.attrs["given"]), self.given, "in the inputs, ")

    def analyse_the_fit(self, draws: int, pool: Pool) -> tuple[Outcomes, dict[str, Columns]]:
        return {}, {}


def refuse_others(options: Sources, takes: tuple[str, ...], whose: str) -> None:
    for name in OF_SOME_MODELS:
        if name in options.model_fields_set and name not in takes and getattr(options, name) is not None:
            raise InputError(f"{flag(name)} does not apply to {whose}. Give it parameters by --set.")


def with_bounds(baseline: Group, problem: Problem) -> Group:
    """For a model whose variables are not factors."""
    variables = problem.variables
    return baseline.add("bounds", [*variables.values()], variable=variables, end=("low", "high"))
