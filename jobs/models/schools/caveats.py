"""What a reader of the schools model's results must know."""

from collections.abc import Iterable, Mapping
from typing import Any

from ....model.days import date_of
from ....model.schools.parameters import OPEN, PARTIAL, SETTINGS, STATUSES, STRAINS
from ...common.notes import FIT_OUTDATED, INPUTS, NO_EFFECT, WHAT_IF, Note, coded
from ...options.base import InputOptions
from ...options.overrides import without_effect
from ...store.diff import differ
from .inputs import Resolved

OF_VACCINES = ("ve_infection", "ve_hospital", "ve_death", "vaccine_delay", "coverage_cap")
OF_FITS = ("dispersion", "walk_sd", "target_every", "round_targets", "guard_share")
HINDSIGHT = Note(
    "hindsight",
    "This is hindsight. Each plan is judged knowing when variants and vaccines arrived and how people "
    "behaved, which nobody knew at the time. It shows what was at stake, and not what could have been "
    "chosen.",
)
SAME_BEHAVIOUR = Note(
    "same_behaviour",
    "Only school attendance changes between runs. Mobility, vaccination, the variants' arrival and the "
    "fitted changes in contact stay as they were, though people might have reacted to another epidemic.",
)
HOSPITAL_INDEX = Note(
    "hospital_index",
    "Hospital risks are Dutch figures in every country, so occupancy is an index for comparing runs, not a "
    "count of beds.",
)
NO_HARMS = Note(
    "no_harms",
    "Student-weeks are the only cost of closing that is counted: not lost learning, income or well-being.",
)
MEAN_LIKELIHOOD = Note(
    "likelihood",
    "As in the study, the whole series of deaths weighs as much as one observation, which sets the width of "
    "every interval. --likelihood negative-binomial weighs each point in full.",
)
UNFITTED = Note(
    WHAT_IF,
    "WHAT-IF, not a fit: beta was not given, and any parameter that was not is in the middle of its prior. "
    "For this country's own epidemic, run `epimix calibrate`.",
)
GIVEN = Note(WHAT_IF, "WHAT-IF, not a fit: the parameters are those given, and carry no uncertainty.")
BEST_FIT_ALONE = Note(
    "uncertainty", "These figures are for the best fit alone. --draws runs the fit's other draws too."
)


def of_inputs(resolved: Resolved) -> list[Note]:
    """Return the notes on a country's files, and on how the model uses them."""
    inputs, (days, status) = resolved.inputs, resolved.inputs.country.status
    notes = [HOSPITAL_INDEX, *inputs.notes]
    if status[-1] != OPEN and days[-1] < resolved.epidemic.settings.end_day:
        notes.append(
            f"The last school status, {STATUSES[int(status[-1])]} on {date_of(days[-1])}, is held to the end "
            "of the run, as in the study. No plan changes that time."
        )
    return coded(INPUTS, notes)


def of_idle_inputs(resolved: Resolved, options: InputOptions) -> list[Note]:
    """Return notes on the parameters of --set, and the files, that can have no effect on this run."""
    country, given, settings = resolved.inputs.country, resolved.inputs.given, resolved.epidemic.settings
    fitting = options.command == "calibrate"
    unplanned = options.has_no_plan
    only_plans = options.command in ("evaluate", "simulate") and not unplanned
    reasons: list[tuple[bool, str, Iterable[str]]] = [
        (
            given[f"{strain}_seed_day"] > settings.end_day and not fitting,
            f"{strain.capitalize()} does not arrive within the run",
            [name for name in SETTINGS if name.startswith(f"{strain}_") or name.endswith(f"_after_{strain}")],
        )
        for strain in STRAINS[1:]
    ]
    reasons += [
        (not country.coverage.values.any(), "Nobody is vaccinated", OF_VACCINES),
        (PARTIAL not in country.status.values, "Schools were never partly open", ("partial_attendance",)),
        (
            only_plans and PARTIAL not in country.status.values[[0, -1]],
            "A plan sets the attendance of every term",
            ("partial_attendance",),
        ),
        (not (fitting or unplanned), "This run is not scored against data", OF_FITS),
        (
            not (fitting or unplanned or options.command == "analyse"),
            "Plans are costed day by day",
            ("weeks_fully_closed", "weeks_partially_open"),
        ),
    ]
    notes = [*without_effect(options.set, reasons), *resolved.inputs.ignored]
    if options.data and len(country.work.days) and not settings.mobility:
        notes.append("The mobility data are not used by this run, which has mobility = false.")
    return coded(NO_EFFECT, notes)


def of_changes(fitted: Mapping[str, Any], given: Mapping[str, Any]) -> list[Note]:
    """Say so if parameters have changed since the fit."""
    changed = [
        name for name, value in fitted.items() if name != "scenario" and differ(value, given.get(name))
    ]
    said = (
        f"The fit was made with another {', '.join(changed[:3])}, so this run may no longer match the deaths."
    )
    return [Note(FIT_OUTDATED, said)] if changed else []
