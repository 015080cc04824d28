"""Puts the regional model's names and plans in a reader's words."""

from collections.abc import Mapping

from .....model.regions import families
from ....charts.words import Term

TERMS = {
    "social_cost": Term("contacts given up"),
    "symptomatic_peak": Term("peak with symptoms"),
    "second_peak": Term("second peak"),
    "lockdown_days": Term("days in lockdown"),
    "second_wave": Term("the chance of a second wave", share=True),
    "lifted": Term("the chance of lifting", share=True),
    "no_intervention": Term("no intervention"),
    "default_lockdown": Term("the default lockdown"),
    "growth": Term("early growth of cases", "a day"),
    "lag": Term("the lag from cases to deaths", "days"),
    "correlation": Term("their correlation"),
    "pi": Term("the reporting rate"),
    "mean_d": Term("mean d"),
    "mean_l": Term("mean l"),
    "mean_onset": Term("mean onset", "step"),
    "residual": Term("the residual", digits=3),
}
REPORTED = {
    "cases": Term("weekly cases in the nation"),
    "regional_cases": Term("weekly cases in each region"),
    "deaths": Term("weekly deaths in the nation"),
}


def term(name: str) -> Term:
    """Return the term for an outcome, a variable or a parameter."""
    if name.startswith("least_"):
        return Term(f"lowest {term(name.removeprefix('least_')).noun}")
    return TERMS.get(name, Term(name))


def in_words(by: str, plan: Mapping[str, float]) -> str:
    """Describe a plan of the family `by` in a sentence."""
    family = families.family_of(by, plan)
    if family == families.SILENT:
        action = f"lifts the lockdown after {plan['n']:g} days without a report"
    elif family == families.SETTING:
        action = (
            f"follows the lockdown with {plan['uS']:.0%} of contacts at school, "
            f"{plan['uW']:.0%} at work and {plan['uO']:.0%} elsewhere"
        )
    elif family != families.LOCKDOWN:
        where = "each region" if family == families.REGIONAL else "the nation"
        action = (
            f"locks {where} down from {plan['R_on']:.3g} reported cases a day per 100,000 until they are "
            f"under {plan['R_off']:.3g}, with distancing at level {plan['m']:.2f} between"
        )
    elif plan["T"] or plan["m"] < 1:
        action = f"has a lockdown of {plan['T']:g} days, and then distancing at level {plan['m']:.2f}"
    else:
        action = "has no intervention"
    return f"The plan {action}. It shields the old." if plan.get("shielding") else f"The plan {action}."
