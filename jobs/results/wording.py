"""The words for a run's central figures and for its draws, which depend on where the draws come from."""

from typing import NamedTuple


class Wording(NamedTuple):
    """What printed summaries, notes and reports call the parts of a run's uncertainty."""

    origin: str  # of the draws, as a file records it
    central: str  # the one set of parameters that a run without draws has: "for the ..."
    draws: str  # as in "the bands are over 400 ..."


POSTERIOR = Wording("posterior", "best fit", "posterior draws")
PRIORS = Wording("priors", "base case", "draws from the priors")  # of a declared model that has no fit
BY_ORIGIN = {wording.origin: wording for wording in (POSTERIOR, PRIORS)}
