"""What a reader of the schools model's results must know."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ....model.days import date_of, day_of
from ....model.schools.country import Country, Survey
from ....model.schools.parameters import OPEN, PARTIAL, SETTINGS, STATUSES, STRAINS
from ...common.formatting import listed, some
from ...common.notes import FIT_OUTDATED, INPUTS, NO_EFFECT, WARNING, WHAT_IF, Note, coded
from ...options.base import InputOptions
from ...options.overrides import without_effect
from ...store.diff import differ
from .inputs import Resolved
from .options import DEFAULT_ARRIVALS

SHORT_GAP = 14  # days at the end of a run that may lack data without a note
VISIBLE_COVERAGE = 0.001
MOST_VACCINATED = 0.1  # of a survey's prevalence, by the rule of Ragonnet et al. 2025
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
    "As in Ragonnet et al. (2025), the whole series of deaths weighs as much as one observation, which "
    "sets the width of every interval. --likelihood negative-binomial weighs each point in full.",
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


def of_inputs(resolved: Resolved, fitted: Collection[str] = ()) -> list[Note]:
    """Return the notes on a country's files, and on what is assumed where they are silent.

    `fitted` are the parameters that are about to be estimated.
    """
    inputs, settings = resolved.inputs, resolved.epidemic.settings
    country, end = inputs.country, settings.end_day
    notes = [*_of_default_dates(resolved, fitted), HOSPITAL_INDEX, *inputs.notes]
    days, status = country.status
    if days[-1] < end:
        notes.append(
            f"The last school status, {STATUSES[int(status[-1])]} on {date_of(days[-1])}, is held to the end "
            "of the run, as in Ragonnet et al. 2025. No plan changes that time."
        )
    if days[0] > 0 and (status[0] != OPEN or days[0] > country.first_death_day):
        notes.append(
            f"The first school status, {STATUSES[int(status[0])]} on {date_of(days[0])}, is taken to hold "
            "from the start of the run."
        )
    if settings.mobility:
        first = max(series.days[0] for series in (country.work, country.other))
        last = min(series.days[-1] for series in (country.work, country.other))
        if first > country.first_death_day:
            notes.append(
                f"The mobility data begin on {date_of(first)}. Their first level is used until then."
            )
        if last < end - SHORT_GAP:
            notes.append(
                f"The mobility data end on {date_of(last)}. Their last level is held to {date_of(end)}."
            )
    days, coverage = country.coverage
    if len(days) > 1 and coverage[0] >= VISIBLE_COVERAGE:
        notes.append(
            f"The {coverage[0]:.1%} who were fully vaccinated by the first report, on {date_of(days[0])}, "
            "are not vaccinated in the model, which follows the rises from there."
        )
    if len(days) > 1 and days[-1] + settings.vaccine_delay < end - SHORT_GAP:
        notes.append(f"Vaccination is last reported on {date_of(days[-1])}. Nobody more is vaccinated.")
    if (last := country.deaths.days[-1]) < end - SHORT_GAP:
        notes.append(
            f"{WARNING}The deaths end on {date_of(last)}, but the run's totals go on to {date_of(end)}, "
            f"with no deaths to guide them. To stop where they do, give --set end_day={last}."
        )
    return coded(INPUTS, notes)


def _of_default_dates(resolved: Resolved, fitted: Collection[str]) -> list[str]:
    """Warn of the variants that arrive on the dates that `init` wrote, unless something overrides those."""
    inputs, kept = resolved.inputs, {}
    for (strain, date), day in zip(DEFAULT_ARRIVALS.items(), inputs.country.variant_days, strict=True):
        name = f"{strain}_seed_day"
        if inputs.given[name] == day == day_of(date) <= inputs.given["end_day"] and name not in fitted:
            kept[name] = f"{strain.capitalize()} arrives on {date}"
    if not kept:
        return []
    return [
        f"{WARNING}{listed(kept.values())}, by default: that is when the WHO named it a variant of concern, "
        f"and not when it reached {inputs.name}. The effects of closures depend on it. Edit variants.csv, "
        f"or fit it with a --prior for {listed(kept)}."
    ]


def of_surveys(country: Country, fitted: Sequence[Survey]) -> list[Note]:
    """Return the notes on how a fit uses a country's surveys, of which some are `fitted`."""
    notes = []
    if others := [str(date_of(survey.day)) for survey in country.surveys if survey not in fitted]:
        notes.append(f"Surveys outside the fitted period are left out: {some(others)}.")
    if not fitted:
        notes.append("No survey is fitted, so the number infected rests on the assumed fatality by age.")
    elif len(fitted) > 1:
        notes.append(
            f"The {len(fitted)} surveys are taken as independent, and each weighs as one observation. "
            "Ragonnet et al. 2025 fitted at most one."
        )
    days, coverage = country.coverage
    if late := [
        str(date_of(survey.day))
        for survey in fitted
        if coverage[days <= survey.day].max(initial=0) > MOST_VACCINATED * survey.prevalence
    ]:
        notes.append(
            f"{WARNING}At the survey of {some([*dict.fromkeys(late)])}, vaccine coverage was over a tenth of "
            "the prevalence found. The model takes all antibodies to come from infection, so keep only "
            "surveys whose assay does not respond to vaccines."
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
