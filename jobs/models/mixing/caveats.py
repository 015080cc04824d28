"""What a reader must be told beside the mixing model's numbers."""

from typing import Any

import numpy as np

from ....model.days import date_of
from ....model.mixing.baseline import Baseline
from ....model.mixing.history import History
from ....model.mixing.parameters import AGES, PAST_ONLY, WhatIf
from ....model.mixing.policy import Policy
from ...common.formatting import listed, number
from ...options.base import Options, simulates_no_plan
from ...options.overrides import without_effect
from ...readers.datasets.ages import labels

LATE_START_DAYS = 60  # an epidemic may be seeded some weeks before anyone records mobility
ONE_FIT = "The figures hold for one set of fitted parameters, and carry none of the fit's uncertainty."
DRAWS = (
    "Bands and probabilities carry the uncertainty of the fitted parameters, and none about the model itself."
)
NO_PAST = (
    "This baseline does not hold its past, so changes to the model act from the decision on, "
    "and the state on that day is as it was fitted."
)
STAGED = (
    "The study's herd test compares later incidence with that of one day. A search with stages can shape the "
    "last one to pass it, even by exposing the old. --herd strict leaves no such room."
)
WANING_ALL_ALONG = (
    "Waning acts from the first infections: the past is run again with it, but is not fitted again."
)
WANING_LATE = "This baseline has no inputs for the past, so waning starts on the day of the decision"
IMMUNITY = (
    "Immunity is assumed to be complete and to last for ever, with no vaccine and no new variant. "
    "If it wanes, herd immunity is lost and deaths are higher than shown."
)


def of_baseline(baseline: Baseline, *, has_draws: bool, uses_draws: bool) -> list[str]:
    if uses_draws:
        scope = [DRAWS]
    else:
        scope = [ONE_FIT + " The best fit can be far from typical: --draws shows the range." * has_draws] * (
            not isinstance(baseline.origin, WhatIf)
        )
    return [*scope, *_origin(baseline), of_distancing(baseline), *_outlook(baseline), *_fatality(baseline)]


def _outlook(baseline: Baseline) -> list[str]:
    outlook, notes = baseline.outlook, [IMMUNITY]
    if outlook.omega:
        milder = (
            f" A repeat infection is {outlook.severity:g} times as likely to bring symptoms, for "
            f"{outlook.h * 100:g}% of those who lose immunity."
        )
        notes = [
            f"Immunity lasts {1 / outlook.omega:,.0f} days on average.{milder * (outlook.severity < 1)} "
            "So herd immunity cannot last, and a plan may look good by putting deaths off beyond the last "
            "day of the run. There is no vaccine and no new variant.",
            waning_from(baseline),
        ]
    return notes + [f"After release, mixing stays at {outlook.z:g} of the usual."] * (outlook.z < 1)


def is_of_waning(note: str) -> bool:
    return note.startswith((WANING_ALL_ALONG, WANING_LATE))


def waning_from(baseline: Baseline) -> str:
    if isinstance(baseline.origin, History):
        return WANING_ALL_ALONG
    return (
        f"{WANING_LATE}, {date_of(baseline.decision)}. More are then immune than if it had acted all along."
    )


def of_likelihood(name: str) -> list[str]:
    if name == "study":
        return ["The study's likelihood weighs each series as one observation, so its intervals are wide."]
    return [
        "This likelihood takes the model as true and each point's error as independent. "
        "Real series seldom allow that, so its intervals may be too narrow."
    ]


def of_plan(outcomes: dict[str, Any], herd: str, *, has_draws: bool) -> list[str]:
    best = " for the best fit" if has_draws else ""
    if not outcomes["herd_immunity"]:
        unasked = ", which was not asked for" if herd == "none" else ""
        return [
            f"This plan does not reach herd immunity{best}{unasked}. Deaths after the last day of the run "
            "are not counted."
        ]
    if outcomes["r_eff"] > 1 and herd != "none":
        return [
            f"r_eff is {outcomes['r_eff']:.4f}{best}, so the epidemic can still grow at release. The study's "
            "herd test passes all the same, as it looks only from two weeks later. --herd strict rules that "
            "out."
        ]
    return []


def of_comparators(policy: Policy, no_measures: float, unmitigated: float, *, has_draws: bool) -> str:
    """Name the difference between a family's plan of no measures and the study's run, given their deaths."""
    cut, theirs = policy.baseline.parameters.elderly_reduction, ["is by age for 6 months"]
    ours = f"every factor by {policy.by} is 1 for the plan's months"
    if cut and policy.by == "location":
        ours += f", and the elderly keep their own {cut:.0%} cut in mixing, which has a social_cost"
    if cut:
        theirs.append("ends the elderly's own cut for that time")
    if policy.baseline.outlook.z < 1:
        theirs.append("has no restriction after it")
    return (
        f"The plan is compared with no_measures, in which {ours}. That gives {number(no_measures)} "
        f"deaths{' for the best fit' if has_draws else ''}, where the study's unmitigated run gives "
        f"{number(unmitigated)}. The study's run {listed(theirs)}."
    )


def of_distancing(baseline: Baseline) -> str:
    """Tell of the distancing that acts from the decision on, under any plan and under none."""
    outlook, origin = baseline.outlook, baseline.origin
    if not outlook.lasting_distancing:
        return "There is no lasting distancing from the decision on. The study assumes 10%."
    note = (
        f"From the decision on, with a plan or without, a lasting distancing of "
        f"{outlook.lasting_distancing * 100:g}% cuts contacts outside the home by {1 - outlook.outside:.0%}."
    )
    if isinstance(origin, WhatIf):
        note += f" So r0 {origin.r0:g} acts as {baseline.r0_with_distancing:.2f}."
    return f"{note} --set lasting_distancing=0 removes it."


def of_idle_settings(baseline: Baseline, options: Options) -> list[str]:
    """Return notes on the parameters of --set that can have no effect on this run."""
    p, outlook, origin = baseline.parameters, baseline.outlook, baseline.origin
    unplanned = simulates_no_plan(options)
    reasons = [
        (isinstance(origin, WhatIf), "A what-if has no past", PAST_ONLY),
        (origin is None, "This baseline does not hold its past", PAST_ONLY),
        (not outlook.omega, "Immunity does not wane without immunity_days", ("severity", "h")),
        (outlook.severity == 1, "A repeat infection is as severe as a first one", ("h",)),
        (outlook.h == 0, "With h = 0 nobody counts as infected before", ("severity",)),
        (
            p.detection_start == p.detection_end,
            "Detection starts and ends at the same share",
            ("detection_shape", "detection_midpoint_day"),
        ),
        (
            p.distancing_max == 0,
            "With distancing_max = 0 the past has no distancing",
            ("distancing_midpoint_day", "distancing_retained", "distancing_fade_midpoint_day"),
        ),
        (p.distancing_retained == 1, "Distancing does not fade", ("distancing_fade_midpoint_day",)),
        (
            unplanned and isinstance(origin, History),
            "With no --plan only the past is run",
            ("z", "probe_cases", "lasting_distancing"),
        ),
        (unplanned, "The unmitigated run has no lasting restriction", ("z",)),
    ]
    return without_effect(options.set, reasons)


def _origin(baseline: Baseline) -> list[str]:
    origin = baseline.origin
    if isinstance(origin, WhatIf):
        return [
            f"This is a what-if, not a fit to data: r0 {origin.r0:g}, with {origin.immune * 100:g}% immune "
            f"and {origin.prevalence * 100:g}% infected at the decision."
        ]
    return of_past(origin, baseline.parameters.seed_day, baseline.decision) if origin else []


def of_past(past: History, seed_day: float, decision: int) -> list[str]:
    notes, days = [], past.mobility_days
    if days[0] > seed_day + LATE_START_DAYS:
        notes.append(
            f"The mobility data start only on {date_of(days[0])}. Their first value is used until then."
        )
    if len(past.school_days) > 1 and past.school_days[0] >= decision:
        notes.append("The school dates all lie after the decision, so only their first opening is used.")
    if (past.opening == 1).all():
        notes.append("Schools are taken to have stayed open throughout, as schools.csv has no closure.")
    if days[-1] < decision - 1:
        notes.append(
            f"The mobility data end on {date_of(days[-1])}. Their last value is held until the decision."
        )
    if gaps := int(days[-1] - days[0] + 1 - len(days)):
        notes.append(
            f"The mobility data lack {gaps} of their days, which are bridged from those on either side."
        )
    return notes


def _fatality(baseline: Baseline) -> list[str]:
    clinical, notes = baseline.clinical(), []
    asked, applied = clinical.ifr, clinical.dying.sum(axis=0)
    names = labels(AGES)
    cut = np.flatnonzero(applied < asked * (1 - 1e-9))
    cuts = ", ".join(f"{names[a]} from {asked[a]:.2%} to {applied[a]:.2%}" for a in cut)
    if cuts and baseline.capped:
        notes.append(
            "The fatality cap binds: only those in hospital can die, which cuts deaths per infection "
            f"at ages {cuts}. --fatality uncapped lifts it."
        )
    elif cuts:
        notes.append(f"Even uncapped, those ill at home cannot die, which cuts fatality at ages {cuts}.")
    if not baseline.capped and not isinstance(baseline.origin, WhatIf):
        notes.append("The fatality cap is lifted. A fit made with the cap no longer matches its data.")
    return notes
