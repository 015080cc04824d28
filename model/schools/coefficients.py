"""Derives all that a run needs and no fitted parameter changes, for the kernel and the declaration alike."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc

from ..simd import Array
from .country import WEEK, Country, contact_multiplier
from .parameters import AGES, Settings

CELLS = 2 * len(AGES)  # of age and vaccination, which share the seeds equally
LAST_WEEK = np.full(WEEK, 1 / WEEK)
MAX_RATE_TIMES_STEP = 1.4  # half of what Runge-Kutta is stable at
NEGLIGIBLE = 1e-16
MAX_DELAY = 2560


class Coefficients(NamedTuple):
    """A country with its settings, as the equations take it. Days run to one past the last."""

    population: Array  # (ages,): before any seeds
    susceptibility: Array  # (ages,)
    surveyed: Array  # (surveys, ages): 1 or 0. With no survey, one row has all ages.
    incubation_rate: Array  # (strains,): of each of four stages
    recovery_rate: float  # likewise
    transmissibility: Array  # (strains,)
    vaccine_factor: Array  # (2, strains): on the force of infection
    fatal: Array  # (2, strains, ages): the share of onsets
    admitted: Array
    seeds: float  # persons of each strain
    seed_lengths: Array  # (strains,)
    work: Array  # (days,): the factor on those contacts
    other: Array
    vaccination: Array  # (days, ages): per head
    least_steps: Array  # (days,): that the fastest rate needs, infection apart
    to_death: Array  # the weights of each delay, by lag
    to_admission: Array
    stay_survival: Array


def coefficients_of(country: Country, settings: Settings) -> Coefficients:
    """Return the coefficients of a country under some settings."""
    days, ages, lags = np.arange(settings.end_day + 2), np.array(AGES), np.arange(MAX_DELAY)
    sus, sym, hosp, ifr = country.risks_by_age
    k, g = 4 / settings.by_strain("incubation_days"), 4 / settings.active_days
    escape = settings.by_strain("escape", 0.0)
    H, M = (settings.by_strain(name)[:, None] for name in ("hospital_risk", "death_risk"))
    ranges = [survey.ages for survey in country.surveys] or [(AGES[0], AGES[-1])]
    w = country.vaccination_rates(days, settings)
    work, other = (
        contact_multiplier(mobility, days) if settings.mobility else np.ones(len(days))
        for mobility in (country.work, country.other)
    )
    return Coefficients(
        population=country.population * (1 - settings.seed_share),
        susceptibility=sus,
        surveyed=np.array([1.0 * (first <= ages) * (ages <= last) for first, last in ranges]),
        incubation_rate=k,
        recovery_rate=g,
        transmissibility=settings.by_strain("transmissibility"),
        vaccine_factor=np.array([1 - v * settings.ve_infection * (1 - escape) for v in (0, 1)]),
        fatal=np.array([ifr * (1 - v * settings.ve_death) * M for v in (0, 1)]),
        admitted=np.array([sym * hosp * (1 - v * settings.ve_hospital) * H for v in (0, 1)]),
        seeds=float(settings.seed_share * country.population.sum()),
        seed_lengths=settings.by_strain("seed_length"),
        work=work,
        other=other,
        vaccination=w,
        least_steps=np.ceil((max(*k, g) + w.max(axis=1)) / MAX_RATE_TIMES_STEP),
        to_death=_delay(settings.death_shape, settings.death_days),
        to_admission=_delay(settings.admission_shape, settings.admission_days),
        stay_survival=_without_tail(
            gammaincc(settings.stay_shape, lags * settings.stay_shape / settings.stay_days)
        ),
    )


def _delay(shape: float, mean: float) -> Array:
    """Discretise a gamma delay by central differences. As in the paper, it does not sum to exactly 1."""
    return _without_tail(np.gradient(gammainc(shape, np.arange(MAX_DELAY) * shape / mean)))


def _without_tail(weights: Array) -> Array:
    return weights[: np.flatnonzero(weights >= NEGLIGIBLE)[-1] + 1].copy()
