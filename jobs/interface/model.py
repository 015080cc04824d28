"""The contracts that a kind of model meets. docs/new-model.md has a whole example."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar, runtime_checkable

from ...optim.problem import Array
from ..options.model_spec import ModelSpec
from ..store.hdf5 import Group
from .case import Case
from .task import Task

if TYPE_CHECKING:
    from ..charts.contracts import Pages
    from ..readers.datasets.data_folder import Folder
    from .inference import Inference  # which brings the samplers, and with them SciPy's optimisers

Inputs = TypeVar("Inputs")


class PlanSpace(NamedTuple):
    """The plans that a model can be given."""

    # Each variable's bounds, by family. The first family is the default, and a model with only one has None.
    families: Mapping[Any, Mapping[str, tuple[float, float]]]
    named: Mapping[str, Sequence[Mapping[str, float]]] = {}  # what --plan and --plans may name
    optional: tuple[str, ...] = ()  # parameters that become variables if set to `free`, or named in a plan
    default: str = ""  # the named plan that is evaluated if none is given
    groups: Mapping[str, Sequence[str]] = {}  # names by which a plan may give several variables one value
    # Refuses plans, (plans, variables), for a cause that their bounds do not show. It is told their source.
    check: Callable[[Array, str], None] = lambda X, place: None


class Model(Protocol[Inputs]):
    """A kind of model. The `options` that it is given are a verb's, merged with those of its spec."""

    @property
    def spec(self) -> ModelSpec:
        """Its name, its own options, and its defaults by verb."""

    def read(self, options: Any, stored: Group | None, /) -> Inputs:
        """Read all that comes from files, as a value that pickles.

        It may depend only on the verb, and on the options of the group `Inputs`: tasks that agree in those
        share it. Of a parameter's number it may know only that there is one, unless the model is a user's
        code. `stored` is the baseline of a result, when that stands in for the files.
        """

    def plan_space(self, inputs: Callable[[], Inputs], options: Any, /) -> PlanSpace:
        """Return the plans that it can be given. Calling `inputs` reads them, so do that only if need be."""

    def case(self, inputs: Inputs, options: Any, /) -> Case:
        """Put the model on its inputs. This reads no file, so that any rank can do it."""

    def pages(self) -> "Pages":
        """Return what reports say and draw of it. Import that only here, since matplotlib is slow to load."""


class Calibratable(Protocol):
    """A model that `calibrate` can fit. Its spec has options for a `fit`."""

    def calibration(self, inputs: Any, options: Any, /) -> "Inference | Task":
        """Return the posterior to be sampled, or else a task that fits the model in its own way."""


@runtime_checkable
class ReadsFolders(Protocol):
    """A model whose folders of inputs `check` can inspect."""

    @property
    def signature_files(self) -> tuple[str, ...]:
        """The stems of the tables that only its folders have."""

    def inspect(self, folder: "Folder", /) -> list[str]:
        """Read all that a folder has, and say what that is enough for."""
