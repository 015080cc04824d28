"""The spec of a declared model. Its file says all else, so it has no options of its own."""

from ...options.base import OF_A_SCHEDULE
from ...options.calibrate import SAMPLER_OPTIONS, CalibrateOptions
from ...options.model_spec import Depends, ModelSpec, OptionSet
from ...options.schema import Moment

SUFFIX = ".toml"
IN_MEMORY = f"<python>{SUFFIX}"  # the name of a model that was given as a dict

STEPWISE_PATIENCE = 50  # outcomes that jump with the plan have many local optima, and a plan is cheap
_PATIENCE = Depends(
    f"6, or {STEPWISE_PATIENCE} if outcomes jump with the plan, as under [rules], and there are no --draws"
)
_LIMIT = Depends("the file's [limits]")
_INPUTS = ("country", "year", "data", "baseline")


class FitOptions(CalibrateOptions):
    """The options of `calibrate`, for a model whose times may be numbers."""

    fit_from: Moment | None = None  # type: ignore[assignment]
    fit_to: Moment | None = None  # type: ignore[assignment]


SPEC = ModelSpec(
    "declared",
    "a declared model",
    OptionSet(
        (
            *_INPUTS,
            *OF_A_SCHEDULE,
            "changes",
            "starts",
            "draws",
            "confidence",
            "quantile",
        ),
        reasons=dict.fromkeys(
            ["by", "floor", "stages", "months"], "which has its plans under [controls] in its file"
        ),
    ),
    OptionSet(
        (*_INPUTS, *(name for name in SAMPLER_OPTIONS if name != "likelihood")),
        FitOptions,
        {"likelihood": "which has its distributions under [observations] in its file"},
    ),
    defaults={
        "calibrate": {"method": "nuts"},
        "optimise": {"minimise": Depends("its first outcome"), "limit": _LIMIT, "patience": _PATIENCE},
        "frontier": {"minimise": Depends("its first two outcomes"), "limit": _LIMIT},
    },
    descriptions={
        "data": "A folder of inputs; or a table of the series of its [observations], by date or time.",
        "draws": "The number of draws: from a fit's posterior, or with no fit from the file's priors.",
        "prior": "The prior of a parameter or of one element, in any form that the file allows.",
        "fit_from": "The first time to fit: a date, or a number.",
        "fit_to": "The last time to fit: a date, or a number. Later points are forecast, and scored.",
        "every": "Replaces `every` in the controls that have it, or in all if none has.",
        "groups": "Replaces `groups` in each control by age.",
        "levels": "Applies to each control whose bounds contain all the levels.",
        "horizon": "Replaces the file's `end`, as a date or a number.",
    },
    kept_with_a_plan=("set", *OF_A_SCHEDULE),
)
