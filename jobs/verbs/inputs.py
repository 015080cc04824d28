"""From what a user gave to checked options, a model's inputs, and the plans that go with them."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from ...model.settings import FREE
from ...optim.problem import Array
from ..common.errors import InputError
from ..common.notes import Note
from ..interface.case import Case
from ..models import merged_options
from ..models.registry import is_declared, may_run_unasked, model_named, spec_named
from ..options.base import InputOptions, PlanOptions
from ..options.schema import without_blanks
from ..readers.plans import Plans
from ..readers.tabular.reader import Reader
from ..results.base import Stored
from ..results.load import load, model_of
from ..store import hdf5

Options = TypeVar("Options", bound=InputOptions, covariant=True)
Given = Mapping[str, Any]  # flags or keywords, as yet unchecked
# The options that say which data, and how to read them.
PLACE = ("country", "data", "year", "dates", "decimal", "columns")
UNSAVED = Path("<a result in memory>")  # what the options say of a baseline that has no file


@dataclass(frozen=True)
class Request(Generic[Options]):
    """Checked options, and the result whose baseline stands for the inputs, if that is open already."""

    options: Options
    source: Stored | None = None

    def read(self) -> Any:
        """Read the model's inputs."""
        options, source = self.options, self.source
        if options.year is not None and options.data is None:
            raise InputError(
                "--year picks from a UN download, so it needs --data. Built-in data are for 2020."
            )
        if options.baseline is not None:
            if options.data is not None or options.country is not None:
                raise InputError(
                    "--baseline holds all the inputs, so it cannot be combined with --data or --country"
                )
            source = source or load(options.baseline)
        return model_named(options.model).read(
            options, of_the_model(source, options)._baseline if source else None
        )


def resolve(verb: type[Options], given: Given, result: Stored | None = None) -> Request[Options]:
    """Check a verb's options. If they name no inputs or no model, those of `result` serve.

    A baseline brings its model too, unless that is a user's code, which is never run unasked. A result's
    copy of a declared model serves for any country. A file that is named instead is read, for the same one.
    """
    given, source = without_blanks(given), result
    names_inputs = "data" in given or "country" in given
    model = result._header.model if result else None
    if isinstance(baseline := given.get("baseline"), Stored):
        source, model, given["baseline"] = baseline, baseline._header.model, baseline.path or UNSAVED
    elif result and baseline is None and is_declared(model):
        if "model" in given:
            source = None
            if is_declared(given["model"]) and not names_inputs:
                given = without_blanks({name: result.options.get(name) for name in PLACE}) | given
    elif baseline is not None or names_inputs:
        source = None
        if isinstance(baseline, str | os.PathLike) and baseline and not names_inputs and "model" not in given:
            model = model_of(Path(baseline).expanduser())
    if may_run_unasked(model):
        given.setdefault("model", model)
    return Request(merged_options.parse(verb, given), source)


def open_case(verb: type[PlanOptions], given: Given, result: Stored | None = None) -> Case:
    """Put the model that the options name on its inputs, or on those of `result`."""
    request = resolve(verb, given, result)
    return model_named(request.options.model).case(request.read(), request.options)


class PlanSet(NamedTuple):
    """Given plans, and all that is needed to run them. It pickles."""

    options: PlanOptions
    inputs: Any
    X: Array  # (plans, variables)
    named: Mapping[str, Sequence[Mapping[str, float]]]  # the model's own plans of that family
    training_draws: int  # on which they were searched for

    def opened(self) -> tuple[Case, list[Note]]:
        """Return their case, and a note if its draws include some that the plans were chosen by."""
        case, training = model_named(self.options.model).case(self.inputs, self.options), self.training_draws
        overlap = min(training, training + (self.options.draws or 0) - case.draws)
        if overlap <= 0 or case.draws <= training:
            return case, []
        said = (
            f"If this is the baseline that the plan was searched on, {overlap:,} of these draws were seen "
            f"then. --draws {case.draws - training} leaves them out."
        )
        return case, [Note("training_draws", said)]


def read_plans(
    verb: type[PlanOptions],
    given: Given,
    plans: Any,
    place: str,
    read: Callable[[Request[PlanOptions]], Any] = Request.read,
) -> PlanSet:
    """Read the `plans` that were given as `place`. A result brings its settings, unless they are given.

    `read` gives the model's inputs.
    """
    if isinstance(plans, str | os.PathLike) and hdf5.is_hdf5(Path(plans).expanduser()):
        plans = load(plans)
    result = plans if isinstance(plans, Stored) else None
    request = resolve(verb, given, result)
    options = request.options
    if plans is None and not is_declared(options.model):
        raise InputError(f"{place} is required: a CSV file with a row for each plan")
    if result:
        plans = of_the_model(result, options)._plans
        if not result._holds_plans:
            raise InputError(
                f"{place}: {result.path or 'that'} is a fit, and holds no plan. Give it as --baseline."
            )
        kept = {name: result.options.get(name) for name in spec_named(options.model).kept_with_a_plan}
        options = options.replace(**kept | options.given | {"set": (kept.get("set") or {}) | options.set})

    model, inputs = (
        model_named(options.model),
        functools.cache(lambda: read(Request(options, request.source))),
    )
    space = model.plan_space(inputs, options)
    known = [name for variables in space.families.values() for name in variables]
    if plans is None or (result and not plans):  # the result of a model with no controls has no values
        plans = space.named[space.default]
    reader = Reader(options.dates, options.decimal, options.columns)
    parsed = Plans(plans, [*known, *space.optional], place, space.named, reader, space.groups)
    if freed := {name: FREE for name in space.optional if parsed.has_variable(name)}:
        options = options.replace(set=freed | options.set)
        space = model.plan_space(inputs, options)
    by = options.by or max(space.families, key=lambda by: parsed.match_score(space.families[by]))
    options = options.replace(by=by)
    if by not in space.families:
        model.case(inputs(), options)  # which says what it has
    X = parsed.array(space.families[by])  # first: a bad plan needs no inputs read
    space.check(X, str(parsed.table.path) if parsed.table else place)
    named = model.plan_space(inputs, options).named if space.named else {}
    return PlanSet(options, inputs(), X, named, result._header.robustness.get("draws", 0) if result else 0)


def of_the_model(result: Stored, options: InputOptions) -> Stored:
    """Return `result`, or refuse it if it is of another kind of model than the options name."""
    if spec_named(theirs := result._header.model) is not spec_named(options.model):
        raise InputError(
            f"{result.path or 'the result'}: is of the model {theirs}, not of --model {options.model}"
        )
    return result
