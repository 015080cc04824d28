"""Lays out for the kernel all that a run needs and no fitted parameter changes.

A lane is one age group and one strain. The four younger groups of a strain lie side by side, and the oldest
fills the last lanes, so that on four-lane units a product over ages or strains needs few shuffles.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc

from ..curves import smooth_step
from ..simd import LANES, Array, aligned
from .country import Country, contact_multiplier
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
NEGLIGIBLE = 1e-16
MAX_DELAY = 2560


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


def tabulate(country: Country, settings: Settings) -> Tables:
    """Build the kernel's tables for a country and its settings."""
    days = np.arange(settings.end_day + 2)
    sus, sym, hosp, ifr = country.risks_by_age[:, AGE]
    k = 4 / settings.by_strain("incubation_days")
    g = 4 / settings.active_days
    psi, escape = settings.by_strain("transmissibility"), settings.by_strain("escape", 0.0)
    H, M = (settings.by_strain(name)[STRAIN] for name in ("hospital_risk", "death_risk"))
    first, last = country.survey[1:3] if country.survey else (AGES[0], AGES[-1])
    first_copy = USED * (STRAIN == 0)  # S has a copy in each strain's lane
    ages = np.array(AGES)[AGE]
    by_lane = [
        country.population[AGE] * (1 - settings.seed_share),
        k[STRAIN],
        np.full(LANES, g),
        np.full(LANES, settings.presymptomatic_infectiousness),
        first_copy,
        first_copy * (first <= ages) * (ages <= last),
        *(1 - v * settings.ve_infection * (1 - escape[STRAIN]) for v in (0, 1)),
        *(ifr * (1 - v * settings.ve_death) * M for v in (0, 1)),
        *(sym * hosp * (1 - v * settings.ve_hospital) * H for v in (0, 1)),
        *(USED * (s == STRAIN) for s in range(3)),
        *np.ones((3, LANES)),
        *settings.chi[:, STRAIN],
        *settings.chi.T[:, STRAIN],
        *(USED * psi[STRAIN] * sus * country.contacts[:, AGE].transpose(0, 2, 1)).reshape(-1, LANES),
    ]
    w = country.vaccination_rates(days, settings)
    work = contact_multiplier(country.work, days) if settings.mobility else np.ones(len(days))
    other = contact_multiplier(country.other, days) if settings.mobility else np.ones(len(days))
    usual = country.risks_by_age[0, :, None] * country.contacts.sum(axis=0)
    ticks = 2 * settings.steps_per_day * settings.walk_days
    lags = np.arange(MAX_DELAY)
    return Tables(
        aligned(by_lane),
        np.column_stack([work, other, np.ceil((max(*k, g) + w.max(axis=1)) / 1.4)]),
        aligned(w[:, AGE]),
        smooth_step(np.arange(ticks + 1) / ticks),
        settings.by_strain("seed_length"),
        psi * usual.sum(axis=1).max(),
        float(settings.seed_share * country.population.sum()),
        float(settings.eta),
        country.first_death_day,
        settings.walk_days,
        settings.steps_per_day,
        _delay(settings.death_shape, settings.death_days),
        _delay(settings.admission_shape, settings.admission_days),
        _without_tail(gammaincc(settings.stay_shape, lags * settings.stay_shape / settings.stay_days)),
    )


def _delay(shape: float, mean: float) -> Array:
    """Discretise a gamma delay by central differences. As in the study, it does not sum to exactly 1."""
    return _without_tail(np.gradient(gammainc(shape, np.arange(MAX_DELAY) * shape / mean)))


def _without_tail(weights: Array) -> Array:
    return weights[: np.flatnonzero(weights >= NEGLIGIBLE)[-1] + 1].copy()
