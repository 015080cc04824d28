"""What the verbs need from a model. Each model has a folder here that provides it."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

from ..optim.problem import Array, Problem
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
    def words(self) -> tuple[object, ...]:
        """For a result's file name."""

    @property
    def basis(self) -> str:
        """`fit`, `what-if` or `own model`."""

    @property
    def setting(self) -> str:
        """What the plans are plans for, and whom."""

    def quick_problem(self, outcomes: tuple[str, ...]) -> Problem:
        """A stand-in for the search to explore with. It may be the problem itself."""

    def judge(self, y: Array) -> Outcomes:
        """One row of the problem's outcomes by name, with any verdicts that follow from them."""

    def unmitigated(self) -> Outcomes:
        """Empty, if the model has no such run."""

    def notes(self, outcomes: Outcomes | None = None) -> list[str]:
        """What a reader must know of the inputs and assumptions, and of a plan with these outcomes."""

    def simulate(self, x: Array | None) -> dict[str, Any]:
        """Daily columns by name."""

    def baseline_group(self) -> Group: ...

    def changes(self, stored: Group) -> Iterator[str]:
        """Each input that differs from a stored baseline, by the name that its user knows."""


class Model(Protocol):
    @property
    def kept_with_a_plan(self) -> tuple[str, ...]:
        """The options that a stored plan brings with it."""

    def families(self, options: Options) -> Mapping[Any, Mapping[str, tuple[float, float]]]:
        """The variables of each family of plans. The first is the default."""

    def read(self, options: Options, stored: Group | None) -> Any:
        """All that comes from files, as a value that pickles. It must not depend on `by` or `months`.

        `stored` is the baseline of a result, when that stands in for the inputs.
        """

    def __call__(self, options: Options, inputs: Any) -> Study:
        """Reads no file, so that any rank can do it."""


def model_named(name: str) -> Model:
    """Imported only now: a user's own model has no need of Numba."""
    if name == "mixing":
        from .mixing.study import MixingStudy

        return MixingStudy
    from .own.study import OwnStudy

    return OwnStudy
