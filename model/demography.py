"""Describes who lives in a country, whom they meet, and the years that a death takes from them."""

from dataclasses import dataclass

import numpy as np

from .mixing.parameters import AGES
from .simd import Array

OLDEST = len(AGES) - 1
NEGLIGIBLE_CONTACTS = 1e-30


@dataclass(frozen=True)
class Demography:
    """A country's population, life expectancy and contact matrices, in five-year age bands."""

    census: Array  # (21,) persons aged 0-4, 5-9, ... 100+
    life_expectancy: Array  # (21,) years left at exact ages 0, 5, ... 100
    contacts: Array  # (4, 16, 16) [setting, a, b]: daily contacts of one person of band a with band b

    @property
    def population(self) -> Array:
        """The persons (16,) in each band, of which the last is 75+."""
        return np.append(self.census[:OLDEST], self.census[OLDEST:].sum())

    @property
    def significant_contacts(self) -> Array:
        """The contacts with negligible entries set to 0.

        The matrices of Prem et al. hold values like 1e-155, whose products would be slow subnormal numbers.
        """
        return np.where(self.contacts < NEGLIGIBLE_CONTACTS, 0.0, self.contacts)

    def years_lost(self, *, published: bool) -> Array:
        """Return the years of life (16,) lost by a death in each band."""
        weights = np.append(self.life_expectancy[:OLDEST], self.life_expectancy[OLDEST:].mean())
        if published:  # the program of Ragonnet et al. (2020) also counted deaths at 50-59 as deaths at 5
            weights[[AGES.index(50), AGES.index(55)]] += self.life_expectancy[AGES.index(5)]
        return weights


def life_expectancy(ages: Array, death_rates: Array, births: Array) -> Array:
    """Return the years left at each of `ages`, for both sexes together, by an abridged life table.

    `death_rates` is (sexes, ages), for the intervals that start at `ages`; the last is open.
    `births` is the sexes' shares at birth. The hazard is taken as constant within an interval.
    """
    survival = np.exp(-death_rates[:, :-1] * np.diff(ages))
    alive = births[:, None] * np.cumprod(np.insert(survival, 0, 1.0, axis=1), axis=1)
    dying = -np.diff(alive, append=0.0, axis=1)
    years_lived = (dying / death_rates).sum(axis=0)
    return np.cumsum(years_lived[::-1])[::-1] / alive.sum(axis=0)
