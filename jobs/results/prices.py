"""What a limit costs, and how that is put in words."""

from collections.abc import Callable
from typing import NamedTuple

from ..common.formatting import number

LEAST_SHARE = 1e-4  # of the objective: a smaller saving is within the search's tolerance


class ShadowPrice(NamedTuple):
    """What a search found when one limit was raised from `limit` by `step`, and the others were kept."""

    limit: float
    step: float
    unit: str  # of the limited outcome, such as beds, if the model names one
    saving: float  # in the objective
    share: float  # of the objective
    per_unit: float  # the saving for each unit of the step
    # Under the cheaper plan, if the model has deaths and they are not the objective.
    more_deaths: float | None

    def in_words(self, limited: str, objective: str, shown: Callable[[float], str] = number) -> str:
        """Say what the step would save, given the words for the two outcomes."""
        eased = f"{self.limit + self.step:,.10g}"
        if self.unit:
            said = f"{self.step:,.10g} more {self.unit}, or {limited} up to {eased},"
        else:
            said = f"Raising the limit on {limited} from {self.limit:,.10g} to {eased}"
        if self.share < LEAST_SHARE:
            return f"{said} would save nothing in {objective} that the search could find."
        saving = float(f"{self.saving:.2g}")
        said += f" would save about {shown(saving) if saving >= 100 else f'{saving:g}'} in {objective}"
        said += f", or {100 * self.share:.2g}%."
        if self.more_deaths and abs(self.more_deaths) >= 1:
            count = f"{float(f'{abs(self.more_deaths):.2g}'):,.0f}"
            said += f" That plan has about {count} {'more' if self.more_deaths > 0 else 'fewer'} deaths."
        return said
