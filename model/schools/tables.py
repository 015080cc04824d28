"""Lays a country's coefficients out for the hand-written kernel.

A lane is one age group and one strain. The four younger groups of a strain lie side by side, and the oldest
fills the last lanes, so that on four-lane units a product over ages or strains needs few shuffles.
"""

from typing import NamedTuple

import numpy as np

from ..curves import smooth_step
from ..simd import LANES, Array, aligned
from .coefficients import Coefficients
from .country import Country
from .parameters import AGES, STRAINS, Settings

AGE = np.array([0, 1, 2, 3] * 3 + [4] * 4)
STRAIN = np.array([0] * 4 + [1] * 4 + [2] * 4 + [0, 1, 2, 2])
USED = np.arange(LANES) < len(AGES) * len(STRAINS)
LANE = np.array([[np.argmax((a == AGE) & (s == STRAIN)) for s in range(3)] for a in range(5)])
OF_AGE, OF_STRAIN = LANE[:, STRAIN].tolist(), LANE[AGE].T.tolist()  # for each lane, its partners

# Rows of `by_lane`. A name stands for several where the next number is further on.
POPULATION, K, G, PRESYMPTOMATIC, FIRST_COPY, SURVEYED = range(6)
VACCINE_FACTOR, FATAL, ADMITTED = 6, 8, 10  # by vaccination
IS_STRAIN, EXPOSED, CHI, CHI_TRANSPOSED = 12, 15, 18, 21  # by strain
CONTACTS = 24  # by place, and then by the contact's age
WORK, OTHER, MIN_STEPS = range(3)  # columns of `by_day`


class Tables(NamedTuple):
    """The kernel's inputs that no fitted parameter and no plan changes."""

    by_lane: Array
    by_day: Array
    vaccination: Array  # (days, lanes)
    smooth_steps: Array  # at every half step of one step of the walk
    seed_lengths: Array
    infection_rates: Array  # by strain: the most infections a day that a case causes, for each unit of beta
    seeds: float  # persons of each strain
    eta: float
    first_knot: int
    walk_days: int
    steps: int  # a day
    to_death: Array  # the weights of each delay, by lag
    to_admission: Array
    stay_survival: Array


def tabulate(country: Country, settings: Settings, c: Coefficients, survey: int = 0) -> Tables:
    """Build the kernel's tables for a country, its settings, and the coefficients of those.

    The age-matched output is within the ages of one `survey`.
    """
    first_copy = USED * (STRAIN == 0)  # S has a copy in each strain's lane
    risk = USED * c.transmissibility[STRAIN] * c.susceptibility[AGE]
    by_lane = [
        c.population[AGE],
        c.incubation_rate[STRAIN],
        np.full(LANES, c.recovery_rate),
        np.full(LANES, settings.presymptomatic_infectiousness),
        first_copy,
        first_copy * c.surveyed[survey, AGE],
        *c.vaccine_factor[:, STRAIN],
        *c.fatal[:, STRAIN, AGE],
        *c.admitted[:, STRAIN, AGE],
        *(USED * (s == STRAIN) for s in range(3)),
        *np.ones((3, LANES)),
        *settings.chi[:, STRAIN],
        *settings.chi.T[:, STRAIN],
        *(risk * country.contacts[:, AGE].transpose(0, 2, 1)).reshape(-1, LANES),
    ]
    usual = c.susceptibility[:, None] * country.contacts.sum(axis=0)
    ticks = 2 * settings.steps_per_day * settings.walk_days
    return Tables(
        aligned(by_lane),
        np.column_stack([c.work, c.other, c.least_steps]),
        aligned(c.vaccination[:, AGE]),
        smooth_step(np.arange(ticks + 1) / ticks),
        c.seed_lengths,
        c.transmissibility * usual.sum(axis=1).max(),
        c.seeds,
        float(settings.eta),
        country.first_death_day,
        settings.walk_days,
        settings.steps_per_day,
        c.to_death,
        c.to_admission,
        c.stay_survival,
    )
