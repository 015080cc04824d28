"""A user's own model, as the verbs see it."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ...common.errors import InputError
from ...common.formatting import plural
from ...interface.model import Plain, refuse_others, with_bounds
from ...options.base import CalibrateOptions, FrontierOptions, OptimiseOptions, Options, Sources
from ...store import diff
from ...store.hdf5 import Group
from .isolation import neighbours
from .problem import OwnProblem
from .source import Source

if TYPE_CHECKING:
    from ...charts.contracts import Presenter

NOT_FITTED = "--model: calibrate fits the built-in models, and not a model of your own"


class OwnInputs(NamedTuple):
    source: Source
    outcomes: tuple[str, ...]  # so that a slow model is tried for them once only
    neighbours: dict[str, str]  # digests of the modules beside it that it has imported


class OwnStudy(Plain):
    basis = "own model"
    kept_with_a_plan = ("set",)
    takes = ()

    @staticmethod
    def families(options: Options, inputs: object) -> dict[str | None, dict[str, tuple[float, float]]]:
        _refuse_others(options)
        return {None: OwnProblem(Source.read(options.model), options.set, ("",)).variables}

    @staticmethod
    def read(options: Sources, stored: Group | None) -> OwnInputs:
        """The file is always read anew: the copy in a result is a record, and is never run."""
        _refuse_others(options)
        source = Source.read(options.model)
        return OwnInputs(source, OwnProblem(source, options.set).outcomes, neighbours(source.path))

    @staticmethod
    def presenter() -> "Presenter":
        from .presenter import OwnPresenter

        return OwnPresenter()

    def __init__(self, options: Options, inputs: OwnInputs) -> None:
        super().__init__()
        _refuse_others(options)
        self.problem = OwnProblem(inputs.source, options.set, inputs.outcomes)
        self.options, self.name = options, inputs.source.label
        if isinstance(options, OptimiseOptions) and "minimise" not in options.model_fields_set:
            first = options.minimise if options.minimise in inputs.outcomes else inputs.outcomes[0]
            self.options = options.model_copy(update={"minimise": first})
        if isinstance(options, FrontierOptions) and "minimise" not in options.model_fields_set:
            if len(inputs.outcomes) < 2:
                raise InputError(f"{self.name} has one outcome, and a frontier needs two or three")
            self.options = options.model_copy(update={"minimise": ",".join(inputs.outcomes[:2])})
        self._neighbours = inputs.neighbours
        self.words = (inputs.source.path.stem, inputs.source.name)
        count, settings = (
            len(self.problem.variables),
            [f"{n} = {v}".removesuffix(".0") for n, v in options.set.items()],
        )
        self.setting = ", ".join([f"It has {plural(count, 'variable')}", *settings]) + "."

    def baseline_group(self) -> Group:
        group = Group(
            {
                "name": self.name,
                "source": self.problem.source.text,
                "neighbours": json.dumps(self._neighbours),
            }
        )
        return with_bounds(group, self.problem).add(
            "outcome", self.problem.outcomes, outcome=self.problem.outcomes
        )

    def changes(self, stored: Group) -> Iterator[str]:
        now, then = self.baseline_group(), json.loads(stored.attrs["neighbours"])
        for name, digest in self._neighbours.items():
            if then.get(name, digest) != digest:
                yield f"{name} has been edited"
        if stored.attrs["source"] != now.attrs["source"]:
            yield f"{self.problem.source.path.name} has been edited"
        elif any(diff.differ(stored[name], now[name]) for name in ("bounds", "variable", "outcome")):
            yield f"the variables or outcomes of {self.name} have changed"


def _refuse_others(options: Sources) -> None:
    if isinstance(options, CalibrateOptions):
        raise InputError(NOT_FITTED)
    refuse_others(options, (), "your own model")
