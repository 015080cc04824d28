"""What a reader must be told beside the mixing model's numbers.

A function that returns plain text gives a caveat that a report shows too. Its note may add a flag to try.
"""

from typing import Any

import numpy as np

from ....model.days import date_of
from ....model.mixing.baseline import Baseline, r0_per_beta
from ....model.mixing.drift import Walks
from ....model.mixing.families import ALERT
from ....model.mixing.history import History
from ....model.mixing.parameters import AGES, HISTORY_ONLY, W_P, Drifted, ImmunityScenario, WhatIf
from ....model.mixing.policy import Policy
from ...common.formatting import listed, number
from ...common.notes import NO_EFFECT, WHAT_IF, Note, coded
from ...options.base import PlanOptions
from ...options.overrides import without_effect
from ...readers.datasets.ages import labels
from ...results.limits import UNLIKELY
from ...results.quantiles import PROBABILITY
from .families import REVIEWS

LATE_START_DAYS = 60  # an epidemic may be seeded some weeks before anyone records mobility
ONE_FIT = "The figures hold for one set of fitted parameters, and carry none of the fit's uncertainty."
DRAWS = (
    "Bands and probabilities carry the uncertainty of the fitted parameters, and none about the model itself."
)
NO_PAST = Note(
    "no_past",
    "This baseline does not hold its past, so changes to the model act from the decision on, "
    "and the state on that day is as it was fitted.",
)
SET_AFTER_DRIFT = Note(
    "set_after_drift", "The past stays as it was fitted, and --set acts from the decision on."
)
TRY_DRIFT = Note(
    "try_drift",
    "`calibrate --drift` follows data more closely. Such fits come with epimix too: see `epimix baselines`.",
)
SHAPED_STAGE = (
    "The herd test of Ragonnet et al. (2020) compares later incidence with that of one day. A search with "
    "stages can shape the last one to pass it, even by exposing the old."
)
ONLY_IN_WANING_SCENARIOS = Note(
    NO_EFFECT, "Without immunity_days, h acts only on the waning scenarios of `analyse` and `report`."
)
STAGED = Note("staged", f"{SHAPED_STAGE} --herd strict prevents that.")
WANING_START, INFECTIOUSNESS = "waning_start", "infectiousness"


def of_baseline(baseline: Baseline, *, has_draws: bool, on_draws: bool) -> list[Note]:
    """Return the notes on what a baseline rests on, and on what it assumes."""
    origin, scenario, notes = baseline.origin, baseline.immunity, []
    if on_draws:
        notes.append(Note("uncertainty", DRAWS))
    elif not isinstance(origin, WhatIf):
        remedy = " The best fit can be far from typical: --draws shows the range." if has_draws else ""
        notes.append(Note("uncertainty", ONE_FIT + remedy))
    if isinstance(origin, WhatIf):
        notes.append(Note(WHAT_IF, what_if(origin)))
    elif origin:
        notes += of_past(origin, baseline.parameters.seed_day, baseline.decision)
    notes += [Note("distancing", _distancing_in_full(baseline)), Note("immunity", immunity(scenario))]
    if scenario.omega:
        notes.append(waning_from(baseline))
    if scenario.z < 1:
        notes.append(Note("lasting_restriction", lasting_restriction(scenario.z)))
    return notes + coded("fatality", _fatality(baseline))


def what_if(stated: WhatIf | None, r0: str = "r0") -> str:
    """Say that the epidemic was stated and not fitted, and with which values. `r0` is that number's name."""
    said = "This is a what-if, not a fit to data"
    if stated is None:
        return f"{said}."
    return (
        f"{said}: {r0} {stated.r0:g}, with {stated.immune * 100:g}% immune and {stated.prevalence * 100:g}% "
        "infected at the decision."
    )


def immunity(scenario: ImmunityScenario) -> str:
    """Say how long immunity is taken to last, and what follows from that."""
    if not scenario.omega:
        return (
            "Immunity is assumed to be complete and to last for ever, with no vaccine and no new variant. "
            "If it wanes, herd immunity is lost and deaths are higher than shown."
        )
    said = f"Immunity lasts {1 / scenario.omega:,.0f} days on average."
    if scenario.severity < 1:
        said += (
            f" A repeat infection is {scenario.severity:g} times as likely to bring symptoms, for "
            f"{scenario.h * 100:g}% of those who lose immunity."
        )
    return (
        f"{said} So herd immunity cannot last, and a plan may look good by putting deaths off beyond the "
        "last day of the run. There is no vaccine and no new variant."
    )


def lasting_restriction(z: float) -> str:
    """Say that life does not go back to normal after the plan."""
    return f"After release, mixing stays at {z:g} of the usual."


def waning_from(baseline: Baseline) -> Note:
    """Say from when immunity wanes."""
    if isinstance(baseline.origin, History):
        said = (
            "Waning acts from the first infections: the past is run again with it, but is not fitted again."
        )
    else:
        said = (
            "This baseline has no inputs for the past, so waning starts on the day of the decision, "
            f"{date_of(baseline.decision)}. More are then immune than if it had acted all along."
        )
    return Note(WANING_START, said)


def of_likelihood(name: str) -> Note:
    """Say which way a likelihood's intervals err."""
    if name == "study":
        said = (
            "The likelihood of Ragonnet et al. (2020) weighs each series as one observation, so its "
            "intervals are wide."
        )
    else:
        said = (
            "This likelihood takes the model as true and each point's error as independent. "
            "Real series seldom allow that, so its intervals may be too narrow."
        )
    return Note("likelihood", said)


def of_a_drifting_start(walks: Walks) -> Note:
    """Say when a fit that drifts takes its epidemic to have started."""
    return Note(
        "start",
        f"From the first reports, the model starts on {date_of(walks.start)} with nobody immune, and its "
        f"random walks on {date_of(walks.first_knot)}. Any earlier infections are left out.",
    )


def transmission(choice: str) -> str:
    """Say what is taken to hold after a fit that drifts, if no measures are taken."""
    if choice == "last":
        level = "stays at its last fitted level, with whatever care people were then taking"
    else:
        level = "goes back to that of the epidemic's start, before people changed their ways"
    return (
        f"With no measures, travel and schools are as usual, and transmission {level}. Detection and "
        "fatality stay at their last fitted values."
    )


def of_transmission(choice: str, baseline: Baseline) -> Note:
    """Say that too, with the reproduction number that it gives and the way to change it."""
    p = baseline.parameters
    r0 = p.transmission_probability * r0_per_beta(
        baseline.demography, p, baseline.decision, immunity=baseline.immunity
    )
    other = "start uses the first level" if choice == "last" else "last uses the last fitted level"
    return Note(
        "transmission",
        f"{transmission(choice)} For the best fit, R0 is then {r0:.2f}. --transmission {other}.",
    )


def herd_shortfall(outcomes: dict[str, Any], herd: str, *, has_draws: bool, r_eff: str = "r_eff") -> str:
    """Say so if a plan fails the herd test, or passes it while infections can still grow."""
    best = " for the best fit" if has_draws else ""
    if not outcomes["herd_immunity"]:
        unasked = ", which was not asked for" if herd == "none" else ""
        return (
            f"This plan does not reach herd immunity{best}{unasked}. Deaths after the last day of the run "
            "are not counted."
        )
    if outcomes["r_eff"] > 1 and herd != "none":
        why = "incidence lags infection" if herd == "falling" else "it looks only from two weeks later"
        return (
            f"{r_eff} is {outcomes['r_eff']:.4f}{best}, so the epidemic can still grow at release. The herd "
            f"test passes all the same, as {why}."
        )
    return ""


def of_the_daily_test(probe_cases: float) -> Note:
    """Say what herd_ratio means under --herd falling."""
    imports = "No cases are imported." if not probe_cases else "The cases imported at release count too."
    return Note(
        "daily_herd_test",
        "Here herd_ratio is the highest ratio of a day's incidence to that of the day before, from the day "
        f"after release to the end. {imports}",
    )


def of_infectiousness(baseline: Baseline, as_fitted: ImmunityScenario) -> list[Note]:
    """Return a note if the infectiousness before onset is not the usual one, or not that of the fit."""
    weight, fitted = baseline.immunity.asymptomatic_before_onset, as_fitted.asymptomatic_before_onset
    said = (
        f"Before onset, those who never have symptoms have an infectiousness of {weight:g}, and others {W_P}."
    )
    if isinstance(baseline.origin, WhatIf):
        said += " Transmission is scaled to give the same r0."
    elif weight != fitted:
        since = "in the past too" if baseline.origin else "from the decision on"
        said += (
            f" That acts {since}, but the fit was made with {fitted:g}, so transmission no longer matches "
            "its data. Give the same --set to calibrate for a fit that does."
        )
    return [] if weight == W_P == fitted else [Note(INFECTIOUSNESS, said)]


def of_plan(outcomes: dict[str, Any], herd: str, *, has_draws: bool) -> list[Note]:
    """Return any note on how a plan stands against the herd test."""
    if not (said := herd_shortfall(outcomes, herd, has_draws=has_draws)):
        return []
    return [Note("herd", f"{said} --herd strict rules that out." if outcomes["herd_immunity"] else said)]


def of_comparators(policy: Policy, no_measures: float, unmitigated: float, *, has_draws: bool) -> Note:
    """Name the difference between a family's plan of no measures and the paper's run, given their deaths."""
    cut, theirs = policy.baseline.parameters.elderly_reduction, ["is by age for 6 months"]
    by = policy.family.by
    ours = f"every factor {f'by {by} ' if by in ('age', 'location') else ''}is 1 for the plan's months"
    if cut and not policy.family.scales_ages:
        ours += f", and the elderly keep their own {cut:.0%} cut in mixing, which has a social_cost"
    if cut:
        theirs.append("ends the elderly's own cut for that time")
    if policy.baseline.immunity.z < 1:
        theirs.append("has no restriction after it")
    paper = "the unmitigated run of Ragonnet et al. (2020)"
    is_alike = number(no_measures) == number(unmitigated)
    beside = f"as does {paper}" if is_alike else f"where {paper} gives {number(unmitigated)}"
    return Note(
        "comparators",
        f"The plan is compared with no_measures, in which {ours}. That gives {number(no_measures)} "
        f"deaths{' for the best fit' if has_draws else ''}, {beside}. That run {listed(theirs)}.",
    )


def of_limits_after_release(policy: Policy, outcomes: dict[str, Any], options: PlanOptions) -> list[Note]:
    """Say that a broken limit on a peak also covers days with no measures, which may be why it is broken."""
    calendar = policy.calendar
    is_broken = any(
        outcomes.get(name + PROBABILITY, 1) < UNLIKELY if options.draws else outcomes[name] > most
        for name, most in options.limits.items()
        if name in ("hospital_peak", "icu_peak")
    )
    if not is_broken or calendar.last_counted <= calendar.release:
        return []
    release = date_of(calendar.release)
    said = (
        f"The limits also hold from {release}, when the measures end, to {date_of(calendar.last_counted)}. "
        f"A wave in that time can rule out every plan. --horizon {release} counts the plan's months alone."
    )
    return [Note("limits_after_release", said)]


def distancing(scenario: ImmunityScenario) -> str:
    """Tell of the distancing that acts from the decision on, under any plan and under none."""
    return (
        f"From the decision on, with a plan or without, a lasting distancing of "
        f"{scenario.lasting_distancing * 100:g}% cuts contacts outside the home by "
        f"{1 - scenario.outside:.0%}."
    )


def _distancing_in_full(baseline: Baseline) -> str:
    if not baseline.immunity.lasting_distancing:
        return "There is no lasting distancing from the decision on. Ragonnet et al. (2020) assume 10%."
    said = distancing(baseline.immunity)
    if isinstance(baseline.origin, WhatIf):
        said += f" So r0 {baseline.origin.r0:g} acts as {baseline.r0_with_distancing:.2f}."
    return f"{said} --set lasting_distancing=0 removes it."


def of_idle_settings(baseline: Baseline, options: PlanOptions) -> list[Note]:
    """Return notes on the parameters of --set that can have no effect on this run."""
    p, scenario, origin = baseline.parameters, baseline.immunity, baseline.origin
    unplanned = options.has_no_plan
    reasons = [
        (isinstance(origin, WhatIf), "A what-if has no past", HISTORY_ONLY),
        (
            isinstance(p, Drifted),
            "A fit that drifts has random walks in place of the fixed curves",
            HISTORY_ONLY,
        ),
        (origin is None, "This baseline does not hold its past", HISTORY_ONLY),
        (not scenario.omega, "Immunity does not wane without immunity_days", ("severity",)),
        (
            scenario.omega > 0 and scenario.severity == 1,
            "A repeat infection is as severe as a first one",
            ("h",),
        ),
        (scenario.h == 0, "With h = 0 nobody counts as infected before", ("severity",)),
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
        (options.by != ALERT, "The plan is not a rule", REVIEWS),
    ]
    notes = without_effect(options.set, reasons)
    if "h" in options.set and not scenario.omega:
        notes.append(ONLY_IN_WANING_SCENARIOS)
    return notes


def of_past(history: History, seed_day: float, decision: int) -> list[Note]:
    """Return notes on where the mobility data and the school dates fall short of the past."""
    notes, days = [], history.mobility_days
    if days[0] > seed_day + LATE_START_DAYS:
        notes.append(
            f"The mobility data start only on {date_of(days[0])}. Their first value is used until then."
        )
    if len(history.school_days) > 1 and history.school_days[0] >= decision:
        notes.append("The school dates all lie after the decision, so only their first opening is used.")
    if (history.opening == 1).all():
        notes.append("Schools are taken to have stayed open throughout, as schools.csv has no closure.")
    if days[-1] < decision - 1:
        notes.append(
            f"The mobility data end on {date_of(days[-1])}. Their last value is held until the decision."
        )
    if gaps := int(days[-1] - days[0] + 1 - len(days)):
        notes.append(
            f"The mobility data lack {gaps} of their days, which are bridged from those on either side."
        )
    return coded("past_inputs", notes)


def _fatality(baseline: Baseline) -> list[str]:
    if isinstance(baseline.parameters, Drifted):
        return []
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
