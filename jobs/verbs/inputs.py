"""Opens the study that some options name, and the plans that go with it."""

import functools
import os
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ...model.settings import FREE
from ...optim.problem import Array
from ..common.errors import InputError
from ..interface.case import Study, model_named
from ..options.base import MODELS, Options, Sources
from ..readers.plans import Plans
from ..readers.tabular.reader import Reader
from ..results.base import OnePlan, Searched, Stored
from ..results.fit import Fit
from ..results.load import load
from ..store import hdf5, shipped

Some = TypeVar("Some", bound=Sources)


def with_its_model(options: Some, result: Stored | None = None) -> Some:
    """Unless --model is given, it is that of the baseline or the result, if that is built in."""
    if "model" in options.model_fields_set:
        return options
    if options.baseline is not None and options.data is options.country is None:
        name = hdf5.read(shipped.located(options.baseline), root_only=True).attrs.get("model")
    else:
        name = result.options["model"] if result else None
    return options.model_copy(update={"model": name}) if name in MODELS else options


def open_study(options: Options, fallback: Stored | None = None) -> Study:
    options = with_its_model(options, fallback)
    return model_named(options.model)(options, read_inputs(options, fallback))


def read_inputs(options: Sources, fallback: Stored | None = None) -> Any:
    """`fallback` is a result whose baseline serves if the options name no inputs."""
    names_inputs = options.data is not None or options.country is not None
    if options.year is not None and options.data is None:
        raise InputError("--year picks from a UN download, so it needs --data. Built-in data are for 2020.")
    if options.baseline is not None:
        if names_inputs:
            raise InputError(
                "--baseline holds all the inputs, so it cannot be combined with --data or --country"
            )
        fallback = of_the_model(load(options.baseline), options)
    stored = fallback._root.groups["baseline"] if fallback and not names_inputs else None
    return model_named(options.model).read(options, stored)


class Given(NamedTuple):
    """Plans, and all that is needed to run them. It pickles."""

    options: Options
    inputs: Any
    X: Array
    seen: int  # the draws on which they were searched for

    def opened(self) -> tuple[Study, list[str]]:
        """With any notes."""
        study, seen = model_named(self.options.model)(self.options, self.inputs), self.seen
        overlap = min(seen, seen + (self.options.draws or 0) - study.draws)
        said = (
            "If this is the baseline that the plan was searched on, "
            f"{overlap:,} of these draws were seen then."
        )
        return study, [f"{said} --draws {study.draws - seen} leaves them out."] * (
            overlap > 0 and study.draws > seen
        )


def open_with_plans(options: Options, given: Any, option: str) -> tuple[Study, Array, list[str]]:
    plans = given_plans(options, given, option)
    study, notes = plans.opened()
    return study, plans.X, notes


def given_plans(options: Options, given: Any, option: str) -> Given:
    """A plan from a result brings that result's settings, unless the options give them."""
    if given is None:
        raise InputError(f"{option} is required: a CSV file with a row for each plan")
    if isinstance(given, str | os.PathLike) and hdf5.is_hdf5(Path(given).expanduser()):
        given = load(given)
    options = with_its_model(options, given if isinstance(given, Stored) else None)
    model, result = (
        model_named(options.model),
        of_the_model(given, options) if isinstance(given, Stored) else None,
    )
    if isinstance(result, Fit) or (isinstance(result, OnePlan) and not result.plan):
        raise InputError(
            f"{option}: {result.path or 'that'} is a fit, and holds no plan. Give it as --baseline."
        )
    if result:
        given = result._root.labelled("plan" if "plan" in result._root.arrays else "plans")
        kept = {name: result.options.get(name) for name in model.kept_with_a_plan}
        own = {name: getattr(options, name) for name in options.model_fields_set}
        options = options.parse(kept | own | {"set": (kept.get("set") or {}) | options.set})

    inputs = functools.cache(lambda: read_inputs(options, result))
    known = [name for variables in model.families(options, inputs).values() for name in variables]
    reader = Reader(options.dates, options.decimal)
    plans = Plans(given, [*known, *model.optional], option, model.named_plans(options), reader)
    if freed := {name: FREE for name in model.optional if plans.names(name)}:
        options = options.model_copy(update={"set": freed | options.set})
    families = model.families(options, inputs)
    by = options.by or max(families, key=lambda by: plans.fit(families[by]))
    options = options.model_copy(update={"by": by})
    if by not in families:
        model(options, inputs())  # which says what it has
    X = plans.array(families[by])  # first: a bad plan needs no inputs read
    return Given(
        options, inputs(), X, result.robustness.get("draws", 0) if isinstance(result, Searched) else 0
    )


def of_the_model(result: Stored, options: Sources) -> Stored:
    if model_named(theirs := result.options["model"]) is not model_named(options.model):
        raise InputError(
            f"{result.path or 'the result'}: is of the model {theirs}, not of --model {options.model}"
        )
    return result
