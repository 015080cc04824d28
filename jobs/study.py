"""What the verbs need from a model. Each model has a folder here that provides it."""

from collections.abc import Mapping
from typing import Any, Protocol

from ..optim.problem import Array, Problem
from .mixing.study import MixingStudy
from .options import Options
from .store import Group

Outcomes = dict[str, Any]


class Study(Protocol):
    """A model with its inputs read and checked."""

    @property
    def options(self) -> Options:
        """The options, with every default that the model supplies filled in."""

    @property
    def problem(self) -> Problem: ...

    @property
    def limits(self) -> dict[str, float]:
        """What every plan must keep to."""

    @property
    def name(self) -> str: ...

    @property
    def basis(self) -> str:
        """`fit` or `what-if`."""

    @property
    def setting(self) -> str:
        """What the plans are plans for, and whom."""

    def quick_problem(self, outcomes: tuple[str, ...]) -> Problem:
        """A stand-in for the search to explore with. It may be the problem itself."""

    def judge(self, y: Array) -> Outcomes:
        """One row of the problem's outcomes by name, with any verdicts that follow from them."""

    def unmitigated(self) -> Outcomes: ...

    def notes(self, outcomes: Outcomes | None = None) -> list[str]:
        """What a reader must know of the inputs and assumptions, and of a plan with these outcomes."""

    def simulate(self, x: Array | None) -> dict[str, Any]:
        """Daily columns by name."""

    def baseline_group(self) -> Group: ...


class Model(Protocol):
    @property
    def families(self) -> Mapping[str, Mapping[str, tuple[float, float]]]:
        """The variables of each family of plans. The first is the default."""

    def __call__(self, options: Options, stored: Group | None) -> Study:
        """`stored` is the baseline of a result, when that stands in for the inputs."""


MODELS: dict[str, Model] = {"mixing": MixingStudy}
