"""Recognises the public files of populations, life tables and contacts, by their headers and titles."""

import re
from collections.abc import Sequence

from ..tabular.table import Table, compact, spellings_of

CONTACTS, POPULATION, LIFE = "contacts", "population", "life expectancy"
PREM = re.compile(r"(?i)MUestimates_(home|school|work|other|all)")
# How the UN heads the columns of its long tables, in CSV files and in workbooks.
UN_AGE, UN_YEARS_LEFT = ("agegrpstart", "age (x)"), ("ex", "expectation of life e(x)")
UN_CODES, UN_TIMES = ("country_code", "location_code"), ("time", "year", "reference_date", "period")
AGE_HEADING = re.compile(r"[\W_]*\d[\d\W_]*|\d+\W[a-z]{3}|[a-z]{3}\W\d+", re.I)  # or as Excel spoils one
MIN_AGE_HEADINGS = 10


def by_header(header: Sequence[str]) -> str:
    """Return the kind of table that a header begins, or "" if it is none of these."""
    names = {name for heading in header for name in spellings_of(heading)}

    def has(*any_of: str) -> bool:
        return not names.isdisjoint(map(compact, any_of))

    if has("age_contactor") and has("location_contact"):
        return CONTACTS
    if has("agegrpstart") and has("poptotal", "popmale"):
        return POPULATION
    if has(*UN_AGE) and has(*UN_YEARS_LEFT) and (has("agegrpstart") or has(*UN_CODES)):
        return LIFE
    is_wide = has(*UN_CODES) and has(*UN_TIMES)
    ages = sum(bool(AGE_HEADING.fullmatch(cell)) for cell in header) if is_wide else 0
    return POPULATION if ages > MIN_AGE_HEADINGS else ""


def by_title(table: Table, kind: str) -> str:
    """Correct the `kind` that a header suggests: the UN's workbooks by age are all laid out alike."""
    if kind != POPULATION or table.has("agegrpstart"):
        return kind
    about = f"{table.title} {table.path.name}".lower()
    if re.search("life.expectancy", about):
        return LIFE
    if re.search("death|percent|ratio|fertil|surviv|migra", about):
        return ""
    return LIFE if table.has("period") else kind
