"""The caveats that any model's plan may have. A result's notes and its report both take them from here."""

from ..common.notes import APPROXIMATE, POOR_FIT, UNCONVERGED, Note, with_code

ALTERED = Note(
    "altered",
    "The plan was searched for with other inputs or settings than these, and may not be the best here.",
)
OUT_OF_BUDGET = Note(
    "out_of_budget", "The search ran out of --evaluations before it had settled. There may be a better plan."
)
# This goes with each table of outcomes, and each front, that shows the run.
ABOUT_UNMITIGATED = (
    "The unmitigated run is that of Ragonnet et al. (2020): a plan by age with no measures, which always "
    "ends after 6 months. Its herd immunity, reproduction number and immune share are judged then, and not "
    "when a longer or shorter plan ends."
)
NO_MARGIN, PUT_OFF, GROWING = "no_margin", "wave_put_off", "growing_at_the_end"


def no_margin(limited: str) -> Note:
    """Say that a plan only just keeps its limit on the outcomes that `limited` names."""
    return Note(
        NO_MARGIN,
        f"The plan has no margin on {limited}: rounding it, or any error in the inputs, may break that "
        "limit.",
    )


def mean_over_limit(limited: str) -> Note:
    """Say that a mean of replicates is over its limit, though by too little to be sure."""
    return Note(
        "mean_over_limit",
        f"The mean of {limited} is over its limit, by less than two standard errors. More --replicates would "
        "tell whether it is kept.",
    )


def of_a_fit(name: str, warnings: list[Note]) -> list[str]:
    """Say, without their figures, what the warnings about the fit for `name` come to."""
    said = {
        POOR_FIT: "does not follow its data",
        UNCONVERGED: "has not converged",
        APPROXIMATE: "is only an approximation",
    }
    return [
        f"The fit for {name} {said[note.code]}, so figures that rest on it are not reliable."
        for note in with_code(warnings, *said)
    ]
