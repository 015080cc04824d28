"""What a reader of the regional model's results must know."""

from ....model.regions.families import ALL, COMPETING, NATIONAL, REGIONAL, SETTING, SILENT
from ....model.regions.parameters import LOCKDOWN_START
from ...common.formatting import plural
from ...common.notes import FIT_OUTDATED, INPUTS, NO_EFFECT, WHAT_IF, Note, coded
from ...options import overrides
from ...options.base import InputOptions
from .inputs import Resolved

ASSUMED = Note(
    "assumptions",
    "Immunity lasts for ever, and there is no vaccine, variant or imported case. "
    "The social cost counts contacts given up over 1,000 days from 10 March 2020, "
    "even after the epidemic has ended, and no other harm.",
)
ONLY_CHANCE = Note(
    "standard_errors",
    "A figure after +/- is a standard error. It and the bands show chance alone, "
    "not uncertainty in the parameters.",
)
OF_A_WHAT_IF = Note(
    WHAT_IF,
    "WHAT-IF, not a fit: every province has the nation's ages and contacts, "
    "and the English figures of Cont, Kotlicki and Xu (2021) for the disease and the lockdown. "
    "Commuting is MODELLED, "
    "by the radiation model, and not measured.",
)
LOCKDOWN_MOVED, UNEQUAL_CONTACTS = "lockdown_moved", "unequal_contacts"
ENDS_AS_BEFORE = "The lockdown ends when it would have, so T is no longer its length."
FAMILIES_IN_WORDS = {
    COMPETING[0]: "A lockdown of T days, then distancing at level m (1 is normal life)",
    SETTING: "A lockdown, then contacts at school, at work and elsewhere scaled by uS, uW and uO",
    NATIONAL: "National lockdowns from R_on to R_off reported cases a day per 100,000, and level m between",
    REGIONAL: "Regional lockdowns from R_on to R_off reported cases a day per 100,000, and level m between",
    ALL: "A plan of any family: " + ", ".join(f"{i} {name}" for i, name in enumerate(COMPETING)),
    SILENT: "A lockdown until n days in a row have brought no report, then normal life",
}


def population(resolved: Resolved) -> str:
    """Say who is modelled, and with which parameters."""
    people, inputs = resolved.metapop.people, resolved.inputs
    given = {name: value for name, value in inputs.given.items() if name != "groups"}
    given |= {} if inputs.r0 is None else {"r0": inputs.r0, "alpha": resolved.settings.alpha}
    where = (
        f"{people.sum():,.0f} people in {plural(people.shape[1], 'region')} and "
        f"{plural(len(people), 'age group')}"
    )
    return f"{where}, with {overrides.in_words(given)}" if given else where


def description(resolved: Resolved, by: str, replicates: int) -> str:
    """Say what the plans are, and what their outcomes are of."""
    runs = f"Means of {replicates:,} runs" if replicates > 1 else "One run"
    if resolved.settings.mean_field:
        runs = "A mean-field run"
    return f"{FAMILIES_IN_WORDS[by]}.\n{runs} of {population(resolved)}."


def of_idle_inputs(resolved: Resolved, options: InputOptions, by: str | None) -> list[Note]:
    """Return notes on the parameters of --set, and the files, that can have no effect. A fit has no `by`."""
    given = [name.lower() if name.lower() != "l" else "L" for name in options.set]
    has_triggers = by in (NATIONAL, REGIONAL, ALL)
    is_daily = options.command in ("simulate", "analyse")
    reasons = [
        (by is None, "A fit ends within the first lockdown", ("L", "shielding", "silence", "second_wave")),
        (
            options.has_no_plan,
            "With no --plan there is no intervention",
            ("L", "shielding", "q_lock", "lockdown_start", "same_onset"),
        ),
        (not has_triggers, "Only triggers have a least length of lockdown", ("L",)),
        (
            resolved.settings.base == "all" and by not in (SETTING, ALL),
            "This family starts from the matrix of all settings anyway",
            ("base",),
        ),
        (by != SILENT, f"The family is not {SILENT}", ("silence", "second_wave")),
        (not (has_triggers or by == SILENT or is_daily), "These plans do not heed reports", ("pi",)),
        (
            by is not None and bool(getattr(options, "regions", None) or getattr(options, "split", None)),
            "The regions are chosen by --regions or --split",
            ("region",),
        ),
        (by is not None and not is_daily, "No region is followed day by day here", ("region",)),
        (
            resolved.metapop.people.shape[1] == 1,
            "Nobody commutes with one region",
            ("q_lock", "mobility", "commuting_share"),
        ),
    ]
    notes = [*overrides.without_effect(given, reasons), *resolved.inputs.ignored]
    if options.data and resolved.settings.one_region and len(resolved.inputs.commuting.people):
        notes.append("commuting.csv is not used by this run, which has one region.")
    return coded(NO_EFFECT, notes)


def notes(resolved: Resolved, by: str, replicates: int) -> list[Note]:
    """Return what a reader must know of the inputs, the settings and the family."""
    inputs, s, said = resolved.inputs, resolved.settings, {}
    if changed := [name for name, value in inputs.fitted.items() if getattr(s, name) != value]:
        said[FIT_OUTDATED] = (
            f"The fit was made with another {', '.join(changed)}, so this run may no longer match the cases."
        )
    elif s.groups == 1 and not inputs.fitted and 1 not in inputs.groupings:
        said[FIT_OUTDATED] = (
            "WARNING: the regional factors are not for one age group. Run `epimix calibrate` with it first."
        )
    if s.same_onset:
        said[LOCKDOWN_MOVED] = (
            f"Contacts fall in every region on {s.lockdown_start}, and not at its own onset, so this run "
            f"does not match the cases. {ENDS_AS_BEFORE}"
        )
    elif s.lockdown_start != str(LOCKDOWN_START):
        said[LOCKDOWN_MOVED] = (
            f"The lockdown starts on {s.lockdown_start}, and not on {LOCKDOWN_START}. Each region's onset "
            f"moves by as many days. {ENDS_AS_BEFORE}"
        )
    if s.mean_field and by in (NATIONAL, REGIONAL, ALL):
        said["mean_field_triggers"] = (
            "WARNING: triggers feel the noise in small counts, which a mean-field run lacks. "
            "It overstates their deaths."
        )
    if by in (SETTING, ALL) and s.base == "own":
        said[UNEQUAL_CONTACTS] = (
            "As in the paper, the family `setting` starts from the sum of the four settings' contacts, and "
            "the others from the matrix of all settings, which alone changes the first wave. "
            "For equal terms, add --set base=all."
        )
    found = [OF_A_WHAT_IF] if inputs.what_if else []
    found += [*coded(INPUTS, inputs.notes), *(Note(*item) for item in said.items())]
    return [*found, ONLY_CHANCE, ASSUMED] if replicates > 1 else [*found, ASSUMED]
