"""Puts the mixing model's names in a reader's words."""

import re

from ....charts.words import Term

DASH = "\N{EN DASH}"
PLACES = {"other": "other places", "school": "school", "work": "work", "outside": "outside the home"}
TERMS = {
    "deaths": Term("deaths"),
    "yll": Term("years of life lost"),
    "herd_immunity": Term("herd immunity reached"),
    "herd_ratio": Term("the herd test's ratio", "1 or less passes", digits=4),
    "r_eff": Term("the reproduction number at release", digits=3),
    "hospital_peak": Term("the hospital peak", "beds"),
    "icu_peak": Term("the intensive-care peak", "beds"),
    "immune_share": Term("the share immune at release", share=True),
    "social_cost": Term("social cost", "contacts lost"),
    "herd_probability": Term("chance of herd immunity", share=True),
    **{f"time_at_alert_{k}": Term(f"time at level {k}", "days") for k in range(4)},
    "no_measures": Term("no measures"),
    "r_hat": Term("R-hat", digits=3),
    "deaths_per_million": Term("deaths per million"),
    "yll_per_10000": Term("years of life lost (YLL) per 10,000"),
    "transmission_probability": Term("transmission", "chance a contact"),
    "seed_infections": Term("the first infections", "people"),
    "detection_odds": Term("early detection", "odds"),
    "seed_day": Term("the epidemic's start"),
    "incubation_days": Term("incubation", "days"),
    "active_days": Term("active disease", "days"),
    "symptomatic_multiplier": Term("symptoms", "multiplier"),
    "hospital_multiplier": Term("admissions", "multiplier"),
    "ifr_multiplier": Term("fatality", "multiplier"),
    "detection_start": Term("early detection", "share"),
    "detection_end": Term("late detection", "share"),
    "detection_shape": Term("the steepness of detection's rise", "per day"),
    "detection_midpoint_day": Term("the middle of detection's rise"),
    "distancing_max": Term("peak distancing", "share"),
    "distancing_midpoint_day": Term("the middle of distancing's rise"),
    "distancing_retained": Term("distancing kept", "share"),
    "distancing_fade_midpoint_day": Term("the middle of distancing's fade"),
    "elderly_reduction": Term("the cut among the elderly", "share"),
}
# A daily output, and the unit of its axis.
SERIES = {
    "incidence": Term("new infections", "a day"),
    "cases": Term("diagnosed cases", "a day"),
    "hospital_admissions": Term("hospital admissions", "a day"),
    "icu_admissions": Term("intensive-care admissions", "a day"),
    "hospital_occupancy": Term("people in hospital"),
    "icu_occupancy": Term("people in intensive care"),
    "deaths": Term("deaths", "a day"),
    "yll": Term("years of life lost", "a day"),
    "seroprevalence": Term("share immune", share=True),
}


def ages(first: int, last: int | None = None) -> str:
    """Name the ages in the five-year bands that start from `first` to `last`, in years."""
    last = first if last is None else last
    return f"{first}+" if last >= 75 else f"{first}{DASH}{last + 4}"


def term(name: str) -> Term:
    """Return the term for an outcome, a variable or a parameter."""
    if match := re.fullmatch(r"(?:age_(\d+)|(other|school|work|outside))(?:_stage_(\d+))?", name):
        noun = f"age {ages(int(match[1]))}" if match[1] else PLACES[match[2]]
        return Term(f"{noun}, stage {match[3]}" if match[3] else noun)
    if match := re.fullmatch(r"noise_sd_(\w+)", name):
        return Term(f"noise in {SERIES[match[1]].noun}", SERIES[match[1]].unit)
    if match := re.fullmatch(r"dispersion_(\w+)", name):
        return Term(f"dispersion of {SERIES[match[1]].noun}")
    if match := re.fullmatch(r"(\w+)_step_(\d+)", name):
        return Term(f"step {match[2]} of {match[1].replace('elderly', 'mixing from age 60')}")
    if name not in TERMS and (limited := TERMS.get(name.removesuffix("_probability"))):
        return Term(f"chance of keeping the limit on {limited.noun}", share=True)
    if name.startswith("least_"):
        inner = term(name.removeprefix("least_"))
        return inner._replace(noun=f"lowest {inner.noun.removeprefix('the ')}")
    return TERMS.get(name, Term(name.replace("_", " ")))
