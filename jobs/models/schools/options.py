"""The school-closure model's spec. It has no options of its own, but its own defaults."""

import datetime

from ...options.calibrate import SAMPLER_OPTIONS
from ...options.model_spec import Depends, ModelSpec, OptionSet

FAMILY, COST = "term", "student_weeks"
SEARCH_DRAWS, FIT_DRAWS = 48, 1000
# When the WHO named each a variant of concern. `init` writes these, for want of a country's own dates.
DEFAULT_ARRIVALS = {"delta": datetime.date(2021, 5, 11), "omicron": datetime.date(2021, 11, 26)}
INPUT_OPTIONS = ("data", "country", "year", "baseline")

# A plan costs a run for each draw, and its outcomes are smooth, so descents do most of the work.
_SEARCH = {"population": 32, "round_generations": 2, "patience": 3, "tolerance": 1e-3}
_OF_A_FIT = {"draws": Depends(f"{SEARCH_DRAWS}, if the baseline is a fit")}
SPEC = ModelSpec(
    "schools",
    "the schools model",
    OptionSet((*INPUT_OPTIONS, "by", "draws", "confidence", "quantile", "floor")),
    OptionSet((*INPUT_OPTIONS, *SAMPLER_OPTIONS)),
    defaults={
        "optimise": _SEARCH
        | _OF_A_FIT
        | {"limit": Depends(f"{COST}, as many as were missed"), "floor": Depends("no floor")},
        "frontier": _SEARCH | _OF_A_FIT | {"minimise": f"deaths,{COST}", "floor": Depends("no floor")},
        "calibrate": {
            "likelihood": Depends("study, or as the preset has it"),
            "method": Depends("history, or as the preset has it"),
        },
    },
    descriptions={"by": f"The family of plans. There is only one: attendance in each {FAMILY}."},
    fit_draws=FIT_DRAWS,
)
