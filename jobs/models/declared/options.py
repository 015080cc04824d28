"""The spec of a declared model. Its file says all else, so it has no options of its own."""

from ...options.base import OF_A_SCHEDULE
from ...options.model_spec import Depends, ModelSpec, OptionSet

SUFFIX = ".toml"
IN_MEMORY = f"<python>{SUFFIX}"  # the name of a model that was given as a dict

STEPWISE_PATIENCE = 50  # outcomes that jump with the plan have many hollows, and a plan is cheap
_PATIENCE = Depends(
    f"6; {STEPWISE_PATIENCE} if outcomes jump with the plan, as under [rules], and with no --draws"
)
_LIMIT = Depends("the file's [limits]")
SPEC = ModelSpec(
    "declared",
    "a declared model",
    OptionSet(
        (
            "country",
            "year",
            "data",
            "baseline",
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
    defaults={
        "optimise": {"minimise": Depends("its first outcome"), "limit": _LIMIT, "patience": _PATIENCE},
        "frontier": {"minimise": Depends("its first two outcomes"), "limit": _LIMIT},
    },
    descriptions={
        "draws": "Use this many draws from the priors of the file's parameters.",
        "every": "In place of the `every` of the controls that have one, or if none has, for all.",
        "groups": "In place of the `groups` of each control by age.",
        "levels": "The levels of each control whose bounds hold them all.",
        "horizon": "In place of the file's `end`: a date, or a number.",
    },
    kept_with_a_plan=("set", *OF_A_SCHEDULE),
    not_calibratable="calibrate fits the built-in models, and cannot yet fit one that is declared in a file",
)
