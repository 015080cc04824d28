"""A model as its file declares it: every section read and typed, with expressions parsed but not resolved."""

import datetime
import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .prior_syntax import written
from .syntax import Expression

Array = NDArray[np.float64]
AGE = "age"
PLACES = ("home", "school", "work", "other")
# What a model with a numeric age axis may take from a country, with the axes of each.
OF_A_COUNTRY: dict[str, tuple[str, ...]] = {"population": (AGE,), "life_expectancy": (AGE,)}
OF_A_COUNTRY |= dict.fromkeys(["contacts", *(f"contacts_{place}" for place in PLACES)], (AGE, AGE))
DISTRIBUTIONS = {
    "poisson": "",
    "negative-binomial": "dispersion",
    "normal": "sd",
    "lognormal": "sd",
    "binomial": "",
}


class Clock(NamedTuple):
    """A model's span of time. With dates, time counts days from the `origin`, which is then the start."""

    start: float
    end: float
    report_every: float = 1.0
    origin: datetime.date | None = None
    unit: str = "day"

    @property
    def tolerance(self) -> float:
        """The gap within which two times are the same."""
        return 1e-10 * max(self.end - self.start, abs(self.start))

    @property
    def reports(self) -> Array:
        """The times at which outputs are reported."""
        count = math.floor((self.end - self.start + self.tolerance) / self.report_every)
        return self.start + self.report_every * np.arange(count + 1)

    def report_of(self, times: Array) -> NDArray[np.int64]:
        """Return the index of the report that is nearest to each of some times within the run."""
        return np.rint((times - self.start) / self.report_every).astype(np.int64)

    def reported_within(self, since: float, until: float) -> range:
        """Return the indices of the reports from `since` to `until`, both included."""
        return range(
            *np.searchsorted(self.reports, [since - self.tolerance, until + self.tolerance]).tolist()
        )

    def every(self, period: float, since: float, until: float) -> Array:
        """Return the times `since`, one `period` later, and so on, that are before `until`."""
        return since + period * np.arange(max(math.ceil((until - since - self.tolerance) / period), 0))

    def date(self, time: float) -> datetime.date:
        """Return the date on which a time falls. The model must have dates."""
        assert self.origin
        return self.origin + datetime.timedelta(days=math.floor(time + self.tolerance))

    def in_words(self, time: float) -> str:
        """Return a time as a date, or else as in `day 30`."""
        return str(self.date(time)) if self.origin else f"{self.unit} {time:.10g}"


class TableFile(NamedTuple):
    """A table that a parameter or an input is read from. With no `column` it is a matrix."""

    file: str
    column: str


class Prior(NamedTuple):
    """A prior as it is written, of one of the kinds of `prior_syntax`. Its parameter's bounds truncate it."""

    kind: str
    numbers: tuple[float, ...]

    def __str__(self) -> str:
        return written(self.kind, self.numbers)


class Parameter(NamedTuple):
    """A constant of the model. Its `value` has a dimension for each axis in `over`, or is in a table."""

    value: Array | TableFile | None  # None: it is a country's
    over: tuple[str, ...] = ()  # the second mention of an axis is a matrix's columns
    low: float = -math.inf
    high: float = math.inf
    prior: Prior | None = None
    about: str = ""


class Knots(NamedTuple):
    """An input's values, as (times, *axes), at rising times."""

    times: Array
    values: Array


class Input(NamedTuple):
    """A function of time. A random walk has `walk`, the standard deviation of its steps, and knots of 0."""

    knots: Knots | TableFile
    is_step: bool = False
    smooth: float = 0.0  # the span of a trailing mean
    over: tuple[str, ...] = ()
    walk: Expression | None = None
    about: str = ""


class Flow(NamedTuple):
    """People who move between compartments. A transfer is one that moves them at once, at `times`."""

    sources: tuple[Expression, ...]
    targets: tuple[Expression, ...]
    along: str  # an axis, in place of the targets
    amount: Expression
    is_rate: bool  # whether the amount is for each person in the source
    is_list: bool
    times: Array | None = None


class Control(NamedTuple):
    """What a plan chooses: one value for each stage and each of its `labels`."""

    low: float
    high: float
    usual: float
    levels: tuple[float, ...]  # empty if any value within the bounds may be chosen
    over: tuple[str, ...]
    labels: tuple[str, ...]  # one empty label, if it has no axes
    label_of: NDArray[np.int64]  # for each element of `over`, the index of its label
    starts: Array  # of its stages
    until: float  # infinite, if it lasts to the end
    has_stages: bool
    about: str = ""

    def variables(self, name: str) -> list[str]:
        """Return the names of its variables, label by label and within that stage by stage."""
        stages = [f"stage_{n}" for n in range(1, len(self.starts) + 1)] if self.has_stages else [""]
        return ["_".join(filter(None, (name, *parts))) for parts in itertools.product(self.labels, stages)]


class Setting(NamedTuple):
    """What a strategy gives a control: its values, or those by which its labels go, the highest first."""

    value: Expression
    is_an_order: bool


class Rule(NamedTuple):
    """A measure that follows an output. Level k is reached at `up[k - 1]`, and left below `down[k - 1]`."""

    watches: str
    up: tuple[Expression, ...]
    down: tuple[Expression, ...]
    reviews: Array
    delay: float
    stay: float


class Reproduction(NamedTuple):
    """How reproduction numbers are found, and which parameter is scaled so that R0 is `to`."""

    infections: tuple[str, ...]
    infected: tuple[str, ...]  # empty, if they are to be found from the flows
    disease_free: tuple[tuple[Expression, Expression], ...]
    scale: str
    to: Expression | None


class Observation(NamedTuple):
    """How a series in the data is spread about an output. `spread` is its dispersion or its sd."""

    output: str
    distribution: str
    spread: Expression | None
    window: int


@dataclass
class Declaration:
    """All the sections of a model's file. docs/model-language.md describes them."""

    clock: Clock
    name: str = ""
    about: str = ""
    step: float | None = None  # the longest that the integrator may take
    axes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # their labels
    bands: dict[str, Array] = field(default_factory=dict)  # the labels of the numeric axes, as numbers
    parameters: dict[str, Parameter] = field(default_factory=dict)
    inputs: dict[str, Input] = field(default_factory=dict)
    controls: dict[str, Control] = field(default_factory=dict)
    rules: dict[str, Rule] = field(default_factory=dict)
    strategies: dict[str, dict[str, Setting]] = field(default_factory=dict)  # each by control
    compartments: dict[str, tuple[str, ...]] = field(default_factory=dict)
    initial: list[tuple[Expression, Expression]] = field(default_factory=list)
    define: dict[str, Expression] = field(default_factory=dict)
    flows: dict[str, Flow] = field(default_factory=dict)
    transfers: dict[str, Flow] = field(default_factory=dict)
    reproduction: Reproduction | None = None
    outputs: dict[str, Expression] = field(default_factory=dict)
    outcomes: dict[str, Expression] = field(default_factory=dict)
    descriptions: dict[tuple[str, str], str] = field(default_factory=dict)  # by section and name
    limits: dict[str, float] = field(default_factory=dict)
    observations: dict[str, Observation] = field(default_factory=dict)
    faulty: set[str] = field(default_factory=set)  # the names of entries that could not be read

    @property
    def variables(self) -> dict[str, Control]:
        """The variables of a plan, in order, each with its control."""
        return {each: control for name, control in self.controls.items() for each in control.variables(name)}

    def elements(self, name: str, over: tuple[str, ...]) -> list[str]:
        """Return the names of an array's elements, such as `cases_65`. The last axis changes fastest."""
        return ["_".join((name, *labels)) for labels in itertools.product(*map(self.axes.__getitem__, over))]
