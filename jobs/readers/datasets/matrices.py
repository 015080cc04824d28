"""Defines a contact matrix as it is read, the settings that files name, and the checks on its bands."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from ...common.errors import InputError
from ...common.formatting import listed
from ..tabular import cells
from ..tabular.table import Table
from . import ages
from .ages import Array

ALL = "all"
SETTINGS = ("home", "school", "work", "other")
SPELLINGS = {name: name for name in (ALL, *SETTINGS)}
SPELLINGS |= {"others": "other", "community": "other", "all_locations": ALL, "total": ALL, "overall": ALL}
SPELLINGS |= {"other_locations": "other", "household": "home", "schools": "school", "workplace": "work"}
PARTS_OF_OTHER = {"transport", "leisure", "otherplace"}  # as POLYMOD divides it
SPELLINGS |= dict.fromkeys(sorted(PARTS_OF_OTHER), "other")
MAX_CONTACTS, MAX_BANDS, MIN_LAST_AGE = 1000, 151, 79
# What headings and titles call the person who has the contacts, and the person who is met.
PERSON_WORDS = r"part(icipant)?s?|respondents?|persons?|individuals?|contactors?|egos?"
CONTACT_WORDS = r"contacts?|cnt|contactees?|contacted|alters?"


class Matrix(NamedTuple):
    """Daily contacts [person's band, contact's band], with the bands' first ages and where they were read."""

    starts: list[int]
    values: Array
    source: str
    layout: str  # which rows or column hold the person


def setting_in(label: str) -> str | None:
    """Return the one setting that a label such as `cnt_home` names, if it names one."""
    if (whole := cells.name(label)) in SPELLINGS:
        return SPELLINGS[whole]
    found = {SPELLINGS[word] for word in re.findall(r"[a-z]+", whole) if word in SPELLINGS}
    found = found - {ALL} or found
    return found.pop() if len(found) == 1 else None


def by_setting(table: Table, labelled: Mapping[str, Matrix]) -> dict[str, Matrix]:
    """Key matrices by the settings that their labels name. Those of the places called other are added up."""
    found = {}
    for setting in dict.fromkeys(map(setting_in, labelled)):
        first, *others = labels = [label for label in labelled if setting_in(label) == setting]
        has_same_bands = all(labelled[label].starts == labelled[first].starts for label in others)
        parts = PARTS_OF_OTHER & {*re.findall(r"[a-z]+", " ".join(labels).lower())}
        if setting is None or not has_same_bands or len(parts) < len(others):
            raise InputError(
                f"{table.sheet}: holds several matrices, for {listed([*labelled])}. Keep one, or one for "
                f"each of {listed(SETTINGS)}."
            )
        if others:
            table.reader.note(f"The contacts of {listed(labels)} in {table.path.name} are added up as other.")
        values = sum((labelled[label].values for label in others), labelled[first].values)
        found[setting] = labelled[first]._replace(values=values)
    return found


def check_age_range(table: Table, starts: list[int], top: str) -> None:
    """Raise unless the bands run from birth to an open one. `top` is the last one's label."""
    end = (cells.band(top) or (0, None))[1]
    if starts[0]:
        raise InputError(f"{table.sheet}: its youngest band starts at age {starts[0]}, and must at 0")
    if end is not None and starts[-1] < end < MIN_LAST_AGE:
        raise InputError(
            f"{table.sheet}: its oldest band is {top}. If that is open, call it {ages.labels(starts)[-1]}."
        )


def check_bands_meet(table: Table, labels: list[str]) -> None:
    """Raise if the labels' bands overlap, or leave ages out between them."""
    bands = sorted((found[0], found[1] or 0, label) for label in {*labels} if (found := cells.band(label)))
    for (_, end, label), (following, _, next_label) in pairwise(bands):
        if end and not end <= following <= end + 1:
            fault = "overlap" if following < end else "leave out the ages between them"
            raise InputError(f"{table.sheet}: its bands {label} and {next_label} {fault}")
