"""The regional model's own options, and its spec."""

from ...options.base import PlanOptions
from ...options.calibrate import SAMPLER_OPTIONS
from ...options.model_spec import Depends, ModelSpec, OptionSet
from ...options.schema import INPUTS, UNCERTAINTY, option

LABEL, COST = "the regions model", "social_cost"
INPUT_OPTIONS = ("data", "country", "baseline")


class RegionsOptions(PlanOptions):
    """The options with which the regional model runs plans."""

    r0: float | None = option(None, "X", "What-if: the basic reproduction number.", INPUTS, usual="2.5")
    replicates: int = option(
        20, "N", "Of a stochastic model: the runs that each mean is taken over.", UNCERTAINTY, ge=1, le=10_000
    )


_SEARCH = {"by": Depends("all"), "population": 32, "round_generations": 4, "patience": 4, "tolerance": 2e-3}
SPEC = ModelSpec(
    "regions",
    LABEL,
    OptionSet(
        (*INPUT_OPTIONS, "by", "split", "regions", "map_dates"),
        RegionsOptions,
        {"draws": "which has no posterior. See --replicates."},
    ),
    OptionSet(INPUT_OPTIONS, reasons=dict.fromkeys(SAMPLER_OPTIONS, "which is fitted by least squares")),
    defaults={
        "optimise": _SEARCH | {"limit": Depends(f"{COST}, that of the paper's default lockdown")},
        "frontier": _SEARCH,
        "calibrate": {"iterations": 200, "fit_to": Depends("11 weeks after the seed day")},
    },
    descriptions={
        "by": (
            "The family of plans: lockdown, setting, national-trigger, regional-trigger, all or "
            "silent-spread."
        ),
        "iterations": "The most iterations of least squares.",
    },
    kept_with_a_plan=("by", "set", "replicates", "seed"),
)
