"""What the verbs need from a model. Each model has a folder here that provides it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...optim.mcmc.priors import Prior
from ...optim.parallel.pool import Pool
from ...optim.problem import Array, Problem
from ..options.base import INVOCATION, MODELS, CalibrateOptions, Options, Sources
from ..store.hdf5 import Group

if TYPE_CHECKING:
    from ...optim.search.hints import SearchHints
    from ..charts.contracts import Presenter
    from ..readers.datasets.data_folder import Folder
    from .task import Work

Outcomes = dict[str, Any]
Columns = dict[str, Any]  # a table
OF_SOME_MODELS = tuple(
    name
    for name in (*Options.model_fields, "confidence", "quantile", "floor")
    if name not in ("model", "set", "dates", "decimal", *INVOCATION)
)


class Subject(Protocol):
    """A model with its inputs read and checked, as far as a stored file tells of it."""

    @property
    def options(self) -> Sources:
        """The options, with every default that the model supplies filled in."""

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
        """What the plans are plans for, and whom. Or what is fitted."""

    @property
    def ignored(self) -> list[str]:
        """Notes on what was given but has no effect here: parameters that were set, and files."""

    def baseline_group(self) -> Group: ...

    def changes(self, stored: Group, /) -> Iterator[str]:
        """Each input that differs from a stored baseline, by the name that its user knows."""


class DailyOutputs(NamedTuple):
    columns: dict[str, Any]  # of the best fit
    problem: Problem | None = None  # its outcomes, at `x`, are one draw's outputs, day after day
    x: Array = np.empty(0)
    outputs: tuple[str, ...] = ()
    flows: tuple[str, ...] = ()  # the outputs that have totals
    periods: Mapping[str, Any] = {}  # the days of each total, as a mask
    findings: Mapping[str, Outcomes] = {}  # more about the best fit's run, under headings
    warnings: Sequence[str] = ()  # about that run


class Comparator(NamedTuple):
    """Something known, such as what was really done, to set plans beside."""

    problem: Problem
    over_draws: Problem | None  # None: it is one of the study's own plans
    x: Array


class SamplerPreset(NamedTuple):
    """How a model's own study sampled."""

    form: Literal["adaptive", "history", "population"]
    chains: int
    iterations: int
    warm_up: int = 0
    starts: int = 2  # of CMA-ES, for each chain
    evaluations: int = 10_000  # from each


class Study(Subject, Protocol):
    """For the verbs that run plans."""

    options: Options

    @property
    def problem(self) -> Problem: ...

    @property
    def searched(self) -> Problem:
        """What a search chooses by. If that is not the problem itself, the answer is judged again by that."""

    @property
    def hints(self) -> "SearchHints | None":
        """None, if the outcomes are smooth."""

    @property
    def aim(self) -> str:
        """The outcome that plans are judged by, unless the user names another."""

    @property
    def limits(self) -> dict[str, float]:
        """What every plan must keep to."""

    @property
    def stage_map(self) -> NDArray[np.int64] | None:
        """Of a plan in stages: for each variable, which of a constant plan's it stands for."""

    @property
    def draws(self) -> int:
        """How many the baseline has."""

    @property
    def tests(self) -> dict[str, tuple[str, float]]:
        """By the name of each verdict's probability: an outcome, and the most with which it passes."""

    @property
    def floors(self) -> tuple[float, ...]:
        """If the variables are factors that scale something down: the lower bounds that `analyse` tries."""

    @property
    def margins(self) -> dict[str, float]:
        """By objective: the rise in it that a tolerance allows."""

    @property
    def certain(self) -> tuple[str, ...]:
        """The outcomes of a plan that are the same in every draw."""

    @property
    def no_measures(self) -> Array | None:
        """The plan that does nothing, if the family has one."""

    @property
    def landmarks(self) -> dict[str, Comparator]: ...

    def over_draws(self, surrogate: tuple[str, ...] = (), *, kept: bool = False) -> Problem:
        """The problem, or its stand-in for the `quick` outcomes, with a draw for each scenario.

        `kept` says that the same draws will be met many times.
        """

    def quick_problem(self, outcomes: tuple[str, ...]) -> Problem:
        """A stand-in for the search to explore with. It may be the problem itself."""

    def judge(self, y: Array) -> Outcomes:
        """One row of the problem's outcomes by name, with any verdicts that follow from them."""

    def unmitigated(self) -> Outcomes:
        """Empty, if the model has no such run."""

    def notes(self, outcomes: Outcomes | None = None) -> list[str]:
        """What a reader must know of the inputs and assumptions, and of a plan with these outcomes."""

    def plan_warnings(self, X: Array) -> list[str]:
        """Warn of anything in these plans' runs that their outcomes do not show."""

    def simulate(self, x: Array | None, draws: int, pool: Pool | None = None) -> DailyOutputs: ...

    def analyse(self, x: Array, draws: int, pool: Pool) -> tuple[dict[str, Columns], list[str]]:
        """The model's own tables about a plan, and notes on them."""

    def analyse_the_fit(self, draws: int, pool: Pool) -> tuple[Outcomes, dict[str, Columns]]:
        """What the model says with no plan at all, if it has `fit_draws`."""


class Calibration(Subject, Protocol):
    """For `calibrate`."""

    options: CalibrateOptions
    priors: dict[str, Prior]
    fixed: dict[str, float]
    procedure: SamplerPreset

    @property
    def problem(self) -> Problem:
        """The log-likelihood of the parameters that have priors, in their order."""

    def log_likelihood(self, values: dict[str, float]) -> float: ...

    def beside_the_given_fit(self, best: dict[str, float]) -> dict[str, float]:
        """Of any fit in the inputs: its log-likelihood (`given`), and `best`'s at its noise (`ours`)."""

    def observed(self) -> Group: ...

    def notes(self) -> list[str]: ...

    def fitted_group(self, best: dict[str, float], draws: Array, warnings: list[str], pool: Pool) -> Group:
        """The baseline of a finished fit."""

    def findings(self, best: dict[str, float], draws: Array, pool: Pool) -> dict[str, Outcomes]:
        """What else the fit tells, under headings. Those under `outcomes` go in a campaign's summary."""


class Model(Protocol):
    @property
    def kept_with_a_plan(self) -> tuple[str, ...]:
        """The options that a stored plan brings with it."""

    @property
    def takes(self) -> tuple[str, ...]:
        """Which of the options in OF_SOME_MODELS apply to it."""

    @property
    def search_defaults(self) -> Mapping[str, Any]:
        """Where it has its own, for options of `optimise` and `frontier`."""

    @property
    def fit_draws(self) -> int:
        """How many draws `analyse` runs of a fit. 0, if there is nothing to analyse without a plan."""

    @property
    def optional(self) -> tuple[str, ...]:
        """Parameters that become variables when they are set to `free`, or when a given plan names them."""

    @property
    def marks(self) -> tuple[str, ...]:
        """Tables that only its folders have."""

    def inspect(self, folder: "Folder", /) -> list[str]:
        """For `check`: reads all that a folder has, and says what that is enough for."""

    def named_plans(self, options: Options, /) -> Mapping[str, Sequence[Mapping[str, float]]]:
        """What --plan and --plans may name."""

    def families(
        self, options: Options, inputs: Callable[[], Any], /
    ) -> Mapping[Any, Mapping[str, tuple[float, float]]]:
        """The variables of each family of plans. The first is the default. `inputs` reads those."""

    def read(self, options: Sources, stored: Group | None, /) -> Any:
        """All that comes from files, as a value that pickles. It must not depend on `by` or `months`.

        `stored` is the baseline of a result, when that stands in for the inputs.
        """

    def __call__(self, options: Options, inputs: Any) -> Study:
        """Reads no file, so that any rank can do it."""

    def fitting(self, options: CalibrateOptions, inputs: Any) -> "Work": ...

    def presenter(self) -> "Presenter": ...


def model_named(name: str) -> Model:
    """Imported only now: a user's own model has no need of Numba."""
    folder = name if name in MODELS else "custom"
    model: Model = getattr(
        import_module(f"epimix.jobs.models.{folder}.{'case' if name in MODELS else 'adapter'}"),
        f"{folder.capitalize()}Study".replace("Custom", "Own"),
    )
    return model
