"""Reads a data folder. Its layout is in docs/inputs.md."""

from typing import Any

import numpy as np

from ....model.days import date_of
from ....model.demography import Demography
from ....model.mixing.equations import DAILY
from ....model.mixing.history import History
from ....model.mixing.parameters import AGES, FITTED, SETTINGS, WHAT_IF, WhatIf
from ...common.errors import InputError
from ...common.formatting import plural
from ...readers.datasets import school_status, surveillance
from ...readers.datasets.data_folder import PARAMETERS, Folder
from ...readers.datasets.demography import DemographyReader
from ...readers.datasets.mobility import has_mobility, read_mobility
from ...readers.datasets.serosurveys import read_serosurveys
from ...readers.datasets.targets import has_targets, read_targets
from ...readers.tabular import dated
from ...store.atomic import as_csv
from .inputs import BETA, SETTABLE, SHARES, Inputs, checked, with_omega

NOISE = "noise_sd"  # a fit's noise scales, which the dynamics do not use
NO_CLOSURES: dict[str, Any] = {"date": ["2020-01-01"], "opening": [1]}  # the schools.csv that `init` writes
OPENINGS = {
    "open": 1.0,
    "partial": 0.55,
    "closed": 0.1,
    "break": 0.1,
}  # closed is the paper's; partial is midway
OTHER_MATRICES = "A fit holds only for the contact matrices it was made with. Check that these are those."


def for_plans(folder: Folder, *, is_what_if: bool) -> Inputs:
    """Read what plans are run on: the demography, the parameters, and for a fit its past."""
    inputs = _opened(folder)
    if folder.attempt(_is_a_fit, folder, inputs, is_what_if):
        inputs.history = _past(folder)
        if any(name.startswith("contacts") for name in folder.built_in_files):
            folder.note(OTHER_MATRICES)
    else:
        folder.ignore_if_blank("schools.csv", as_csv(NO_CLOSURES))
    return _settled(folder, inputs)


def for_fitting(folder: Folder) -> Inputs:
    """Read what a calibration needs: the demography, the past and the targets."""
    inputs = _opened(folder)
    inputs.targets = folder.attempt(read_targets, folder, DAILY, SHARES) or {}
    inputs.history, inputs.serosurveys = _past(folder), folder.attempt(read_serosurveys, folder)
    return _settled(folder, inputs)


def inspected(folder: Folder) -> Inputs:
    """Read all that a folder has, whether or not a run would need it."""
    inputs = _opened(folder)
    is_a_fit = folder.attempt(_is_a_fit, folder, inputs, not folder.source)
    if has_targets(folder):
        inputs.targets = folder.attempt(lambda: read_targets(folder, DAILY, SHARES, needed=False)) or {}
        inputs.serosurveys = folder.attempt(read_serosurveys, folder)
    if is_a_fit or (has_mobility(folder) and has_schools(folder)):
        inputs.history = _past(folder)
    elif has_mobility(folder):
        folder.attempt(read_mobility, folder)
    elif has_schools(folder):
        folder.attempt(_schools, folder)
    for hint in [] if has_targets(folder) else surveillance.hints(folder):
        folder.note(f"{hint}.")
    return inputs


def has_schools(folder: Folder) -> bool:
    """Say whether the folder has a table of schools' opening, or a download of their status."""
    return bool(folder.file("schools") or school_status.find_status(folder, None))


def _opened(folder: Folder) -> Inputs:
    """Read the demography and any parameters. They are whole only if the folder has no faults."""
    people = DemographyReader(folder)
    parts: Any = (
        folder.attempt(people.census),
        folder.attempt(people.life_expectancy),
        people.contacts(SETTINGS, AGES),
    )
    inputs = Inputs(folder.name, Demography(*parts), source=str(folder.source or folder.path / PARAMETERS))
    given = folder.parameters(_parameter)
    inputs.noise_sd = given.pop(NOISE, {})
    inputs.values = folder.attempt(_together, given, inputs.source) or {}
    return inputs


def _settled(folder: Folder, inputs: Inputs) -> Inputs:
    folder.finish()
    inputs.name, inputs.notes = folder.title, folder.notes
    inputs.ignored = folder.ignored()
    return inputs


def _is_a_fit(folder: Folder, inputs: Inputs, is_what_if: bool) -> bool:
    """Tell whether the folder's parameters are a whole fit. If not, complete the values of a what-if."""
    if any(PARAMETERS in place.lower() for place in folder.faults):
        return False
    if not folder.source:
        if not folder.country and not is_what_if:
            raise InputError(
                f"{inputs.source}: no such file. For a what-if with no fit, add --r0. "
                "To make a fit, use `epimix calibrate`."
            )
        inputs.values = {"r0": WhatIf.r0}
    missing = [name for name in FITTED if name not in inputs.values]
    if inputs.values.keys() & WHAT_IF:
        return False
    if missing and not (is_what_if or (folder.country and not inputs.values)):
        raise InputError(
            f"{inputs.source}: a fit needs a value for {', '.join(missing)}. For a what-if, give r0."
        )
    if missing:  # not a fit, but a what-if's own values
        inputs.values["immune"] = WhatIf.immune
    return not missing and not is_what_if


def _parameter(name: str, value: Any, place: str) -> Any:
    if name != NOISE:
        return checked(name, value, f"{place} {name}")
    scales = value if isinstance(value, dict) else {}
    if strays := [name for name in scales if name in SETTABLE]:
        raise InputError(f"{place} {strays[0]} is in the table [{NOISE}]. Move it above that line.")
    return {name: float(sd) for name, sd in scales.items() if isinstance(sd, int | float) and sd > 0}


def _together(given: dict[str, float], source: str) -> dict[str, float]:
    values = with_omega(given, f"{source}:")
    if values.keys() & WHAT_IF and values.keys() >= set(FITTED):
        values.pop(BETA)  # a fit turned into a what-if: r0 sets it
    if "r0" in values and BETA in values:
        raise InputError(f"{source}: r0 and {BETA} both say how fast it spreads. Give one.")
    return values


def _past(folder: Folder) -> History | None:
    mobility, schools = folder.attempt(read_mobility, folder), folder.attempt(_schools, folder)
    if mobility is None or schools is None:
        return None
    days, changes = mobility
    if np.isnan(changes).any():
        folder.note("Blank cells of the mobility data are bridged from the days on either side.")
    work, *others = (np.interp(days, days[~np.isnan(row)], row[~np.isnan(row)]) for row in changes)
    return History(days.astype(float), 1 + work / 100, 1 + np.sum(others, axis=0) / 300, *schools)


def _schools(folder: Folder) -> tuple[Any, Any]:
    own = folder.file("schools")
    if own and own.is_file() and own.stat().st_size < 100 and own.read_bytes() == as_csv(NO_CLOSURES):
        own = None  # it is still as `init` wrote it
    if layout := school_status.find_status(folder, own):
        return _opening(folder, school_status.read_status(folder, layout))
    if own and (layout := school_status.find_status(folder, None)):
        folder.note_unused([layout.head.path], own)
    table, days = dated.in_order(folder.table("schools", ["date", "opening"]), numbered=False)
    opening = table.numbers(table.column("opening"), 0, 1)
    folder.record(
        "schools",
        f"{table.path.name}: {plural(len(days), 'row')} {dated.span(days)}, least opening {opening.min():g}",
    )
    return days.astype(float), opening


def _opening(folder: Folder, found: school_status.SchoolStatus) -> tuple[Any, Any]:
    """Return the knots of a curve on which each status holds until the day before the next."""
    opening = np.array([OPENINGS[name] for name in school_status.STATUSES])[found.status]
    changes = np.flatnonzero(np.diff(opening)) + 1
    knots = {found.days[0]: opening[0]}
    for i in changes:
        knots |= {found.days[i] - 1: opening[i - 1], found.days[i]: opening[i]}
    values = ", ".join(f"{name} {value:g}" for name, value in OPENINGS.items())
    said = f"{school_status.describe(found)}. Their opening is taken as: {values}"
    if len(shut := found.days[found.status == school_status.STATUSES.index("closed")]):
        said += f". They are first closed on {date_of(shut[0])}"
    folder.record("schools", said, announce=True)
    return np.array([*knots], dtype=float), np.array([*knots.values()])
