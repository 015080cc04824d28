"""Opens the study that some options name, and the plans that go with it."""

import os
from pathlib import Path
from typing import Any

from ..optim.problem import Array
from . import store
from .errors import InputError
from .options import Options
from .read.plans import Plans
from .results import Result, Stored, load
from .study import MODELS, Study

KEPT_WITH_A_PLAN = ("by", "months", "decision", "fatality", "herd", "yll_weights")


def open_study(options: Options, fallback: Stored | None = None) -> Study:
    """`fallback` is a result whose baseline serves if the options name no inputs."""
    names_inputs = options.data is not None or options.country is not None
    if options.baseline is not None:
        if names_inputs:
            raise InputError(
                "--baseline holds all the inputs, so it cannot be combined with --data or --country"
            )
        fallback = load(options.baseline)
    stored = fallback._root.groups["baseline"] if fallback and not names_inputs else None
    return MODELS[options.model](options, stored)


def open_with_plans(options: Options, given: Any, option: str) -> tuple[Study, Array]:
    """A plan from a result brings that result's settings, except those that the options give."""
    if isinstance(given, str | os.PathLike) and store.is_hdf5(Path(given).expanduser()):
        given = load(given)
    result = given if isinstance(given, Stored) else None
    if result:
        given = result._root.labelled("plan" if isinstance(result, Result) else "plans")
        kept = {name: result.options[name] for name in KEPT_WITH_A_PLAN}
        options = options.parse(kept | {name: getattr(options, name) for name in options.model_fields_set})

    families = MODELS[options.model].families
    plans = Plans(given, [name for variables in families.values() for name in variables], option)
    by = options.by or max(families, key=lambda by: plans.fit(families[by]))
    X = plans.array(families[by]) if by in families else None  # first: a bad plan needs no inputs read
    study = open_study(options.model_copy(update={"by": by}), result)
    assert X is not None
    return study, X
