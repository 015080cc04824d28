"""Writes the synthetic country, which describes no real place. `make synthetic` runs it.

Its people, contacts, calendar and mobility are made up. Its deaths and survey are the model's, with noise.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from ...model.days import date_of
from ...model.schools.country import Country, Series, weekly_means
from ...model.schools.equations import DEATHS, EVER
from ...model.schools.parameters import (
    AGES,
    BANDS,
    BREAK,
    CLOSED,
    OPEN,
    PARTIAL,
    PLACES,
    RISKS_BY_BAND,
    STATUSES,
)
from ..models.schools.inputs import DEFAULTS, Inputs, resolve
from ..models.schools.read import OTHER_PLACES
from ..store.atomic import as_csv

NAME = "Synthetic country"
END_DAY = 600
SEED_DAY = 30
SURVEY_DAY = 240
TRUTH = {
    "beta": 0.041,
    "ifr_multiplier": 1.1,
    "school_multiplier": 1.0,
    "partial_attendance": 0.35,
    "dispersion": 225,
}
TRUTH |= {f"delta_{j}": step for j, step in enumerate([-0.06, -0.09, -0.06, 0.03, 0.1, 0.04, -0.03, 0], 1)}
CALENDAR = {45: OPEN, 78: CLOSED, 140: PARTIAL, 183: BREAK, 244: OPEN, 305: PARTIAL, 355: BREAK}
CALENDAR |= {370: CLOSED, 420: PARTIAL, 455: BREAK, 469: OPEN, 547: BREAK, 580: OPEN}
MOBILITY = {
    45: 1,
    72: 1,
    82: 0.55,
    130: 0.65,
    190: 0.85,
    300: 0.85,
    330: 0.7,
    420: 0.75,
    520: 0.9,
    END_DAY: 0.95,
}
VARIANT_DAYS = {"delta": 310, "omicron": 470}
# By place: each age's contacts a day, and the share of them that are with its own.
ACTIVITY = [[3.5, 3, 3, 2.3, 1.7], [6, 3, 0.3, 0.1, 0], [0, 2, 4, 2.5, 0.1], [3, 4, 3.5, 3.5, 2.5]]
OWN_AGE = [0.2, 0.75, 0.1, 0.3]


def write(folder: Path) -> None:
    """Write the country's input files into `folder`."""
    rng = np.random.default_rng(2020)
    ages = np.array(BANDS)
    census = np.rint(350_000 / (1 + np.exp((ages - 68) / 9)))
    P = np.add.reduceat(census, np.searchsorted(BANDS, AGES))
    days = np.arange(min(CALENDAR), END_DAY + 1)
    matrices = [_matrix(np.array(n), own, P) for n, own in zip(ACTIVITY, OWN_AGE, strict=True)]
    contacts = np.array(matrices).round(4)
    status = np.array([*CALENDAR.values()])[np.searchsorted([*CALENDAR], days, side="right") - 1]
    mobility = Series(days, np.interp(days, [*MOBILITY], [*MOBILITY.values()]).round(2))
    dosed = np.arange(380, END_DAY, 14)
    percent = np.linspace(0, 60, len(dosed)).round(1)
    schools, coverage = Series(days, status), Series(dosed, percent / 100)
    known = census, RISKS_BY_BAND, contacts, mobility, mobility, schools, coverage

    # The walk starts at the first deaths, and has no effect before them. So a second run settles both.
    values = {"end_day": END_DAY, "wild_type_seed_day": SEED_DAY} | TRUTH
    deaths = Series(days, (days > 70).astype(float))
    for _ in range(2):
        country = Country(*known, weekly_means(deaths), (), np.array([*VARIANT_DAYS.values()], dtype=float))
        _, epidemic = resolved = resolve(Inputs(NAME, country, DEFAULTS | values, []), {})
        daily = epidemic.run(resolved.values, epidemic.attendance(resolved.values)).daily
        deaths = Series(days, 1.0 * np.random.default_rng(2020).poisson(daily[DEATHS, days]))

    places, person, contact = np.indices(contacts.shape).reshape(3, -1)
    files: dict[str, dict[str, Any]] = {
        "countries": {"name": [NAME], "enrolment": [int(census[1:4].sum())]},
        "population": {"age_start": BANDS, "population": census.astype(int)},
        "contacts": {
            "setting": np.take(PLACES, places),
            "age_of_person": np.take(AGES, person),
            "age_of_contact": np.take(AGES, contact),
            "contacts_per_day": contacts.ravel(),
        },
        "mobility": _dates(days) | dict.fromkeys(["workplaces", *OTHER_PLACES], mobility.values),
        "school_status": _dates(days) | {"status": np.take(STATUSES, status)},
        "vaccination": _dates(dosed) | {"fully_vaccinated_percent": percent},
        "variants": {"strain": [*VARIANT_DAYS]} | _dates(VARIANT_DAYS.values()),
        "deaths": _dates(days) | {"new_deaths": deaths.values.astype(int)},
        "seroprevalence": _dates([SURVEY_DAY])
        | {"prevalence": [rng.binomial(2000, daily[EVER, SURVEY_DAY]) / 2000], "risk_of_bias": ["low"]},
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in files.items():
        (folder / f"{name}.csv").write_bytes(as_csv(columns))
    heading = (
        "# SYNTHETIC: no real place. The model made this folder's deaths and survey from these values.\n"
    )
    (folder / "parameters.toml").write_text(heading + "".join(f"{n} = {v}\n" for n, v in values.items()))


def _matrix(activity: Any, own: float, P: Any) -> Any:
    """Return a reciprocal matrix [person, contact]: `own` within an age, the rest mixed proportionally."""
    return activity[:, None] * (own * np.eye(len(P)) + (1 - own) * activity * P / (activity @ P))


def _dates(days: Any) -> dict[str, list[Any]]:
    return {"date": [*map(date_of, days)]}


if __name__ == "__main__":
    write(Path(sys.argv[1]))
