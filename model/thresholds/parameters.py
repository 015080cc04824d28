"""Declares the three cohorts, the parameters, and the strategies of Doyle et al. 2024."""

from dataclasses import dataclass

import numpy as np

from ..settings import one_of, within
from ..simd import Array

POPULATION = np.array([233_000.0, 580_000, 187_000])  # aged 0-19, 20-64 and 65+
EXPOSED = np.array([23.0, 58, 19])
SYMPTOMS = np.array([0.0275, 0.1350, 0.5374])
ADMISSION = np.array([0.1268, 0.1173, 0.2430])  # given symptoms
FATALITY = np.array([0.0276, 0.0533, 0.1935])  # given admission
# Daily contacts of one person of the row's cohort with the column's.
CONTACTS = np.array([[6.8045, 4.0791, 0.2121], [1.9898, 8.1466, 0.55565], [0.5221, 3.4354, 2.0034]])
ROLL_OUT_DAYS = np.array([200.0, 150, 100])  # to each cohort's midpoint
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
    d_scale: float = within(0, 1.86, 1.0)  # beyond these, a probability would pass 1
    h_scale: float = within(0, 4.11, 1.0)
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

    @property
    def d(self) -> Array:
        """The probability (3,) of symptoms in each cohort."""
        return self.d_scale * SYMPTOMS

    @property
    def h(self) -> Array:
        """The probability (3,) of admission in each cohort, given symptoms."""
        return self.h_scale * ADMISSION

    @property
    def infectiousness(self) -> Array:
        """The mean infectiousness (3,) outside hospital, over those with and without symptoms."""
        return self.tau * (1 - self.d) + self.d

    @property
    def transmission(self) -> Array:
        """The daily rates B[a, b] at which one case in b infects a: the transposed contacts, scaled to R0."""
        v = self.infectiousness / self.gamma + self.rho * self.d * self.h / self.delta
        return np.asarray(self.R0 / np.linalg.eigvals(CONTACTS.T * v).real.max() * CONTACTS.T)
