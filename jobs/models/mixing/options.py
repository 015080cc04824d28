"""The mixing model's own options, and its spec."""

import datetime
from typing import Literal

from ...options.base import OF_A_SCHEDULE, InputOptions, PlanOptions
from ...options.calibrate import SAMPLER_OPTIONS, CalibrateOptions
from ...options.model_spec import Depends, ModelSpec, OptionSet
from ...options.schema import FIT, INPUTS, PLAN, option

INPUT_OPTIONS = ("country", "year", "data", "baseline")


class _Shared(InputOptions):
    decision: datetime.date | None = option(
        None, "YYYY-MM-DD", "The plan's first day.", PLAN, usual="2020-10-01"
    )
    fatality: Literal["capped", "uncapped"] | None = option(
        None,
        "capped|uncapped",
        "capped: only those in hospital can die, as the fits assume. uncapped: the rest die outside it.",
        INPUTS,
        usual="capped",
    )


class MixingFitOptions(_Shared, CalibrateOptions):
    """The options of a fit of the mixing model."""

    drift: bool = option(
        False, "", "Let transmission, detection and fatality follow random walks, and fit them by NUTS.", FIT
    )


# What --set takes for the reviews of --by alert, with the range of each in days.
REVIEWS = {"alert_every": (1, 365), "alert_delay": (0, 365), "alert_stay": (0, 365)}


class MixingOptions(_Shared, PlanOptions):
    """The options with which the mixing model runs plans."""

    r0: float | None = option(None, "X", "What-if: the basic reproduction number.", INPUTS, usual="2.5")
    immune: float | None = option(
        None, "SHARE", "What-if: the share immune at the decision.", INPUTS, usual="0.1"
    )
    prevalence: float | None = option(
        None, "SHARE", "What-if: the share infected at the decision.", INPUTS, usual="0.002"
    )
    transmission: Literal["start", "last"] | None = option(
        None,
        "start|last",
        "For a fit with --drift: whether transmission with no measures is at its first or its last level.",
        INPUTS,
        usual="start",
    )
    months: float = option(6, "N", "How long the plan lasts. May be fractional.", PLAN, ge=0.01, le=120)
    stages: int = option(
        1, "N", "Cut the plan into equal stages, each with its own factors.", PLAN, ge=1, le=3650
    )
    herd: Literal["study", "strict", "falling", "none"] = option(
        "study",
        "study|strict|falling|none",
        "The test of herd immunity. study: incidence never passes that of day 14 after release. strict: "
        "r_eff is at most 1. falling: incidence falls on every day after release. none: it is not required.",
        PLAN,
    )
    yll_weights: Literal["corrected", "published"] = option(
        "corrected",
        "corrected|published",
        "The weights of years of life lost. The published ones overcount deaths at ages 50-59.",
        PLAN,
    )


_BY_AGE = {"by": Depends("age")}
SPEC = ModelSpec(
    "mixing",
    "the mixing model",
    OptionSet(
        (
            *INPUT_OPTIONS,
            *OF_A_SCHEDULE,
            "by",
            "changes",
            "starts",
            "draws",
            "confidence",
            "quantile",
            "floor",
        ),
        MixingOptions,
    ),
    OptionSet((*INPUT_OPTIONS, *SAMPLER_OPTIONS), MixingFitOptions),
    defaults={
        "optimise": _BY_AGE,
        "frontier": _BY_AGE,
        "analyse": {
            "margin": Depends("20 deaths or 1,000 YLL per million people, or for another outcome 5%")
        },
        "calibrate": {
            "likelihood": "study",
            "method": "tuned",
            "fit_from": Depends("after the latest seed_day; with --drift, the epidemic's take-off"),
            "fit_to": Depends("the decision day"),
        },
    },
    descriptions={
        "by": "Scale contacts by age, location, both, or outside (all places alike); or by alert, a rule.",
    },
    kept_with_a_plan=(
        "by",
        "months",
        "stages",
        "decision",
        "fatality",
        "herd",
        "yll_weights",
        *OF_A_SCHEDULE,
    ),
)
