"""The threshold model's own option, and its spec."""

from ...options.base import PlanOptions
from ...options.model_spec import Depends, ModelSpec, OptionSet
from ...options.schema import INPUTS, option

LABEL, COST = "the thresholds model", "cost"
PATIENCE, PATIENCE_OF_A_MEAN = 50, 12  # a mean over scenarios costs more than one run, and smoother


class ThresholdsOptions(PlanOptions):
    """The options with which the threshold model runs plans."""

    r0: float | None = option(None, "X", "What-if: the basic reproduction number.", INPUTS, usual="3")


# The cost has many narrow local optima, and a plan is cheap.
_SEARCH = {
    "population": 128,
    "patience": Depends(f"{PATIENCE}, or {PATIENCE_OF_A_MEAN} with a belief or errors"),
}
SPEC = ModelSpec(
    "thresholds",
    LABEL,
    OptionSet(("country", "baseline"), ThresholdsOptions),
    defaults={
        "optimise": _SEARCH
        | {"minimise": COST, "limit": Depends("peak at capacity, unless cost is minimised")},
        "frontier": _SEARCH | {"minimise": "burden,stringency", "limit": Depends("peak at capacity")},
    },
    descriptions={
        "country": "By name or ISO code. Its age structure and contacts, in one million people. The risks by "
        "age do not change with it."
    },
    list_parameters=("cohorts", "population", "exposed", "contacts", "d", "h", "mu", "roll_out"),
    kept_with_a_plan=("set",),
)
