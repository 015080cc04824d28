"""Declares the cohorts, the parameters, and the strategies of Doyle et al. 2024."""

from dataclasses import dataclass

import numpy as np

from ..settings import one_of, within
from ..simd import Array


@dataclass(frozen=True, eq=False)
class Cohorts:
    """All that differs by age. Each array has an element for each cohort, and `contacts` a row."""

    ages: tuple[int, ...]  # at which they begin
    population: Array
    exposed: Array  # when the warm-up begins
    contacts: Array  # [a, b]: a day, of one person of cohort a with cohort b
    d: Array  # the probability of symptoms
    h: Array  # of admission, given symptoms
    mu: Array  # of death, given admission
    roll_out: Array  # days from the first dose to the midpoint of the cohort's vaccination


PUBLISHED = Cohorts(
    ages=(0, 20, 65),
    population=np.array([233_000.0, 580_000, 187_000]),
    exposed=np.array([23.0, 58, 19]),
    contacts=np.array([[6.8045, 4.0791, 0.2121], [1.9898, 8.1466, 0.55565], [0.5221, 3.4354, 2.0034]]),
    d=np.array([0.0275, 0.1350, 0.5374]),
    h=np.array([0.1268, 0.1173, 0.2430]),
    mu=np.array([0.0276, 0.0533, 0.1935]),
    roll_out=np.array([200.0, 150, 100]),
)
ROLL_OUT_RATE = 0.05

THRESHOLDS = ("T10", "T01", "T21", "T12")  # Tij moves from level i to level j
STRATEGIES = {
    "S1": (50.0, 100.0, 150.0, 500.0),
    "S2": (50.0, 100.0, 150.0, 200.0),
    "S3": (100.0, 200.0, 400.0, 500.0),
    "S4": (200.0, 300.0, 350.0, 450.0),
}
BELIEFS = {"D1": ("early", "low"), "D2": ("early", "high"), "D3": ("late", "low"), "D4": ("late", "high")}
NEVER = 100_000


@dataclass(frozen=True)
class Settings:
    """The model's parameters, which docs/thresholds.md lists. Rates are per day, and gaps are in days."""

    R0: float = within(0, 20, 3.0)
    epsilon: float = within(0.01, 2, 1 / 5.28)
    gamma: float = within(0.01, 2, 1 / 5)
    delta: float = within(0.005, 2, 1 / 8.78)
    omega: float = within(0, 1, 1 / 800)
    tau: float = within(0.001, 10, 0.25)
    rho: float = within(0, 10, 0.1)
    d_scale: float = within(0, 1000, 1.0)  # and no probability may pass 1
    h_scale: float = within(0, 1000, 1.0)
    u1: float = within(0, 1, 0.4)
    u2: float = within(0, 1, 0.7)
    tighten_gap: int = within(0, NEVER, 11)
    ease_gap: int = within(0, NEVER, 18)
    delay: int = within(1, NEVER, 3)
    vaccine_day: int = within(0, NEVER, NEVER)
    coverage: float = within(0, 1, 0.9)
    limit_doses: bool = within(0, 1, False)
    horizon: int = within(1, 7300, 1080)
    steps_per_day: int = within(1, 256, 4)
    w: float = within(0, 1, 0.5)
    Hc: float = within(1, 1e12, 1250.0)
    discounted: bool = within(0, 1, False)
    belief: str = one_of("none", *BELIEFS)
    threshold_error: float = within(0, 0.5, 0.0)
    cohorts: Cohorts = PUBLISHED

    @property
    def d(self) -> Array:
        """The probability of symptoms in each cohort."""
        return self.d_scale * self.cohorts.d

    @property
    def h(self) -> Array:
        """The probability of admission in each cohort, given symptoms."""
        return self.h_scale * self.cohorts.h

    @property
    def infectiousness(self) -> Array:
        """The mean infectiousness outside hospital, over those with and without symptoms."""
        return self.tau * (1 - self.d) + self.d

    @property
    def infectious_days(self) -> Array:
        """The days for which one infection in each cohort is infectious, weighted by its infectiousness."""
        return self.infectiousness / self.gamma + self.rho * self.d * self.h / self.delta

    @property
    def unscaled_R0(self) -> float:
        """The basic reproduction number if every contact of a case with symptoms were infected."""
        return float(np.linalg.eigvals(self.cohorts.contacts.T * self.infectious_days).real.max())

    @property
    def transmission(self) -> Array:
        """The daily rates B[a, b] at which one case in b infects a: the transposed contacts, scaled to R0."""
        return self.R0 / self.unscaled_R0 * self.cohorts.contacts.T

    @property
    def exposure(self) -> Array:
        """The infectious contacts that a person of each cohort would get if all were infected, over R0.

        It is about 1, unless a cohort is met far more often than its numbers allow.
        """
        people = self.cohorts.population
        return np.asarray(people * self.infectious_days @ self.cohorts.contacts / people / self.unscaled_R0)
