"""Puts the school-closure model's names in a reader's words."""

import re

from ....charts.words import Term
from ..surveys import SEROPREVALENCE

TERMS = {
    "deaths": Term("deaths"),
    "infections": Term("infections"),
    "hospital_peak": Term("peak hospital occupancy"),
    "student_weeks": Term("student-weeks missed"),
    "infections_averted_percent": Term("infections averted", "%", digits=1),
    "deaths_averted_percent": Term("deaths averted", "%", digits=1),
    "hospital_peak_reduction_percent": Term("peak occupancy averted", "%", digits=1),
    "incidence": Term("infections", "a day"),
    "hospital_occupancy": Term("hospital occupancy", "index"),
    "beta": Term("the chance of infection per contact"),
    "ifr_multiplier": Term("the factor on fatality"),
    "school_multiplier": Term("the factor on school contacts"),
    "partial_attendance": Term("attendance when partly open"),
    "history": Term("what was done"),
    "all_open": Term("every term open"),
    "r_hat": Term("R-hat", digits=3),
}
REPORTED = {
    "deaths_ma7": Term("deaths", "a day, mean of seven"),
    SEROPREVALENCE: Term("the share ever infected"),
}
PERCENTS = tuple(name for name in TERMS if name.endswith("_percent"))


def term(name: str) -> Term:
    """Return the term for an outcome, a variable or a parameter."""
    if match := re.fullmatch(r"delta_(\d+)", name):
        return Term(f"step {match[1]} of the walk")
    if name.startswith(f"{SEROPREVALENCE}_"):
        return Term(f"the share ever infected at ages{name.removeprefix(SEROPREVALENCE).replace('_', ' ')}")
    if name.startswith("least_"):
        return Term(f"lowest {term(name.removeprefix('least_')).noun}")
    return TERMS.get(name, Term(name.replace("_", " ")))
