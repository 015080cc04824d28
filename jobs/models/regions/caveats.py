"""What a reader of the regional model's results must know."""

from ....model.regions.families import ALL, COMPETING, NATIONAL, REGIONAL, SETTING, SILENT
from ...common.formatting import plural
from ...options import overrides
from ...options.base import AnalyseOptions, SimulateOptions, Sources, simulates_no_plan
from .inputs import Resolved

ASSUMED = (
    "Immunity lasts for ever, and there is no vaccine, variant or imported case. "
    "The social cost counts contacts given up over 1,000 days from 10 March 2020, "
    "even after the epidemic has ended, and no other harm."
)
ONLY_CHANCE = (
    "A figure after +/- is a standard error. It and the bands show chance alone, "
    "not doubt about the parameters."
)
WHAT_IF = (
    "WHAT-IF, not a fit: every province has the nation's ages and contacts, "
    "and the study's English figures for the disease and the lockdown. Commuting is MODELLED, "
    "by the radiation model, and not measured."
)
WORDS = {
    COMPETING[0]: "A lockdown of T days, then distancing at level m (1 is normal life)",
    SETTING: "A lockdown, then contacts at school, at work and elsewhere scaled by uS, uW and uO",
    NATIONAL: "National lockdowns from R_on to R_off reported cases a day per 100,000, and level m between",
    REGIONAL: "Regional lockdowns from R_on to R_off reported cases a day per 100,000, and level m between",
    ALL: "A plan of any family: " + ", ".join(f"{i} {name}" for i, name in enumerate(COMPETING)),
    SILENT: "A lockdown until n days in a row have brought no report, then normal life",
}


def land(resolved: Resolved) -> str:
    people, inputs = resolved.land.people, resolved.inputs
    given = {name: value for name, value in inputs.given.items() if name != "groups"}
    given |= {} if inputs.r0 is None else {"r0": inputs.r0, "alpha": resolved.settings.alpha}
    where = (
        f"{people.sum():,.0f} people in {plural(people.shape[1], 'region')} and "
        f"{plural(len(people), 'age group')}"
    )
    return where + f", with {overrides.told(given)}" * bool(given)


def setting(resolved: Resolved, by: str, replicates: int) -> str:
    runs = (
        "A mean-field run"
        if resolved.settings.mean_field
        else f"Means of {replicates:,} runs"
        if replicates > 1
        else "One run"
    )
    return f"{WORDS[by]}.\n{runs} of {land(resolved)}."


def of_idle_inputs(resolved: Resolved, options: Sources, by: str | None) -> list[str]:
    """Return notes on the parameters of --set, and the files, that can have no effect. A fit has no `by`."""
    given = [name.lower() if name.lower() != "l" else "L" for name in options.set]
    has_triggers, is_daily = (
        by in (NATIONAL, REGIONAL, ALL),
        isinstance(options, SimulateOptions | AnalyseOptions),
    )
    unplanned = simulates_no_plan(options)
    reasons = [
        (by is None, "A fit ends within the first lockdown", ("L", "shielding", "silence", "second_wave")),
        (unplanned, "With no --plan there is no intervention", ("L", "shielding", "q_lock")),
        (not has_triggers, "Only triggers have a least length of lockdown", ("L",)),
        (
            resolved.settings.base == "all" and by not in (SETTING, ALL),
            "This family starts from the matrix of all settings anyway",
            ("base",),
        ),
        (by != SILENT, f"The family is not {SILENT}", ("silence", "second_wave")),
        (not (has_triggers or by == SILENT or is_daily), "These plans do not heed reports", ("pi",)),
        (by is not None and not is_daily, "No region is followed day by day here", ("region",)),
        (
            resolved.land.people.shape[1] == 1,
            "Nobody commutes with one region",
            ("q_lock", "mobility", "commuting_share"),
        ),
    ]
    notes = [*overrides.without_effect(given, reasons), *resolved.inputs.ignored]
    if options.data and resolved.settings.one_region and len(resolved.inputs.commuting.people):
        notes.append("commuting.csv is not used by this run, which has one region.")
    return notes


def notes(resolved: Resolved, by: str, replicates: int) -> list[str]:
    inputs, s = resolved.inputs, resolved.settings
    said = [*[WHAT_IF] * inputs.what_if, *inputs.notes]
    if changed := [name for name, value in inputs.fitted.items() if getattr(s, name) != value]:
        said.append(
            f"The fit was made with another {', '.join(changed)}, so this run may no longer match the cases."
        )
    elif s.groups == 1 and not inputs.fitted and 1 not in inputs.groupings:
        said.append(
            "WARNING: the regional factors are not for one age group. Run `epimix calibrate` with it first."
        )
    if s.mean_field and by in (NATIONAL, REGIONAL, ALL):
        said.append(
            "WARNING: triggers feel the noise in small counts, which a mean-field run lacks. "
            "It overstates their deaths."
        )
    if by in (SETTING, ALL) and s.base == "own":
        said.append(
            "As in the study, the family `setting` starts from the sum of the four settings' contacts, and "
            "the others from the matrix of all settings, which alone changes the first wave. "
            "For equal terms, add --set base=all."
        )
    return [*said, *[ONLY_CHANCE] * (replicates > 1), ASSUMED]
