"""Declares the parameters, the calendar, and the figures by age of Cont, Kotlicki and Xu's 2020 preprint."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..days import day_of
from ..settings import one_of, within

PLACES = ("all", "home", "school", "work", "other")
STEPS = 1000
FIRST_DAY = day_of(datetime.date(2020, 3, 11))  # on which step 0 ends
RELEASE = 120  # the first free step of any policy but a lockdown
RELEASE_LAG = 15  # a lockdown of T days ends at step T + RELEASE_LAG
LATEST_ONSET = 100
# England's lockdown began on this day, which is step 13. The regions' fitted onsets are later.
LOCKDOWN_START = datetime.date(2020, 3, 23)
AUGUST_STEP = 144  # the state after it is what the paper gives for 1 August

AGES = (0, 20, 60, 70)
BY_AGE = {
    "p_low": np.array([0.055, 0.25, 0.375, 0.375]),
    "p_high": np.array([0.11, 0.5, 0.75, 0.75]),
    "fatality": np.array([0.0001, 0.0025, 0.021, 0.065]),
    "commutes": np.array([0.0, 1, 0, 0]),
    "shielded": np.array([0.0, 0, 1, 1]),
}
ONE_GROUP = (0.454, 0.454, 0.011, 1.0, 0.0)  # in the order of BY_AGE
ONE_GROUP_CONTACTS = 4.157


@dataclass(frozen=True)
class Settings:
    """The model's parameters and switches, which docs/regions.md lists. Rates are daily probabilities."""

    groups: int = within(1, 128, 4)
    symptomatic: str = one_of("low", "high")
    alpha: float = within(0, 1, 0.055)
    beta: float = within(0.001, 1, 0.2)
    gamma: float = within(0.001, 1, 0.1)
    kappa: float = within(0, 1, 0.5)
    pi_0: float = within(1e-4, 1, 0.045)  # until the release
    pi: Any = within(0, 1, None)  # after it; by default the same
    q_lock: float = within(0, 1, 0.2)
    lockdown_start: str = str(LOCKDOWN_START)  # a date, so --set checks it apart from the others
    same_onset: bool = within(0, 1, False)
    L: int = within(1, STEPS, 7)
    shielding: bool = within(0, 1, False)
    mobility: Any = one_of(None, "by_workplace", "by_home")
    base: str = one_of("own", "all", "settings")
    mean_field: bool = within(0, 1, False)
    one_region: bool = within(0, 1, False)
    silence: str = one_of("cases", "deaths")
    second_wave: float = within(1, 1e10, 100_000.0)
    commuting_share: float = within(0, 0.9, 0.1)  # of a what-if
