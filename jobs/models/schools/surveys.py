"""Names the series that a country's serosurveys make: one for each range of ages."""

from collections.abc import Iterable

from ....model.schools.country import Survey
from ....model.schools.parameters import AGES

SEROPREVALENCE = "seroprevalence"


def ages_in_words(survey: Survey) -> str:
    """Return the ages of the model's groups that a survey is matched with, as `15 to 49` or `15 and over`."""
    older = [age for age in AGES if age > survey.last_age_group]
    return f"{survey.first_age_group} {f'to {older[0] - 1}' if older else 'and over'}"


def by_ages(surveys: Iterable[Survey], stem: str = SEROPREVALENCE) -> dict[str, list[Survey]]:
    """Group surveys by their ages. A sole group is named `stem`, and several add their ages to that."""
    groups: dict[str, list[Survey]] = {}
    for survey in surveys:
        groups.setdefault(f"{stem}_{ages_in_words(survey).replace(' ', '_')}", []).append(survey)
    return {name if len(groups) > 1 else stem: group for name, group in groups.items()}
