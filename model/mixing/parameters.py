"""Declares the model's parameters: those fixed by the paper, and those that differ by country."""

from dataclasses import dataclass, fields, replace

import numpy as np

from ..settings import within
from ..simd import Array

AGES = tuple(range(0, 80, 5))
TABLE_AGES = tuple(range(0, 105, 5))  # of population and life tables
SETTINGS = ("home", "other", "school", "work")
STRATA = ("asymptomatic", "undetected", "isolated", "ward", "icu")
ASYMPTOMATIC, UNDETECTED, ISOLATED, WARD, ICU = range(5)

# Rows of a state. P, I and L have one row for each stratum.
S, E, P, I, L, R, COMPARTMENTS = 0, 1, 2, 7, 12, 17, 18
COMPARTMENT_NAMES = ("S", "E", *(f"{stage}_{stratum}" for stage in "PIL" for stratum in STRATA), "R")
# Where immunity wanes, a state has two more, for those who have been infected before.
S2, E2, WITH_WANING = 18, 19, 20
WANING_NAMES = ("S2", "E2")

SEED_INFECTIONS = 200
PRESYMPTOMATIC_SHARE = 0.5
EARLY_SHARE, LATE_SHARE = 0.333, 0.667
# Hospital stays (ward, icu) and the share in intensive care: ISARIC, 4 October 2020.
EARLY_DAYS, LATE_DAYS = (7.7, 10.5), (12.8, 13.3)
ICU_SHARE = 0.17
WARD_BEFORE_ICU = 2.8 / 10.5  # the part of I[icu] that is spent in a hospital bed
ICU_FATALITY_CAP = 0.5
DISTANCING_STEEPNESS = 0.05
ELDERLY = np.array(AGES) >= 60
ELDERLY_ONSET = (92, 152)
HERD_TEST_DELAY = 14

# Relative infectiousness before onset, in early disease and in late disease.
W_P = 0.7
W_I = (0.7, 1.0, 1.0, 1.0, 1.0)
W_L = (0.7, 1.0, 0.2, 0.2, 0.2)

# By age band: Zhang et al. 2020, Davies et al. 2020, RIVM July 2020, O'Driscoll et al. 2020.
SUSCEPTIBILITY = np.repeat([0.36, 1.0, 1.41], [3, 10, 3])
SYMPTOMATIC = np.repeat([0.29, 0.21, 0.27, 0.33, 0.40, 0.49, 0.63, 0.69], 2)
ADMITTED = np.array([87, 9, 5, 8, 11, 11, 13, 15, 18, 40, 47, 70, 71, 114, 113, 71]) / 1e3
FATALITY_TO_74 = np.array([2, 0.5, 0.5, 1.5, 4, 9, 17, 29, 53, 86, 154, 241, 359, 642, 1076]) / 1e5
FATALITY_75_TO_79, FATALITY_FROM_80 = 0.02276, 0.07274
MEAN_SYMPTOMATIC = float(SYMPTOMATIC.mean())


@dataclass(frozen=True)
class Parameters:
    """The parameters that a fit gives. The defaults are a what-if's, and the ranges what kernels can run."""

    transmission_probability: float = within(0, 1, 0.0)
    seed_day: float = within(-365, 3650, 0.0, history_only=True)
    incubation_days: float = within(0.2, 100, 5.5)
    active_days: float = within(0.3, 100, 6.5)
    symptomatic_multiplier: float = within(0, 100, 1.0)
    hospital_multiplier: float = within(0, 1000, 1.0)
    ifr_multiplier: float = within(0, 1000, 1.0)
    detection_start: float = within(0, 1, 0.5)
    detection_end: float = within(0, 1, 0.5)
    detection_shape: float = within(0, 10, 0.05)
    detection_midpoint_day: float = within(-365, 3650, 175.0)
    distancing_max: float = within(0, 1, 0.0, history_only=True)
    distancing_midpoint_day: float = within(-365, 3650, 0.0, history_only=True)
    distancing_retained: float = within(0, 1, 1.0, history_only=True)
    distancing_fade_midpoint_day: float = within(-365, 3650, 0.0, history_only=True)
    elderly_reduction: float = within(0, 1, 0.0)

    def vector(self) -> Array:
        """Return the values (16,) in the order of FITTED."""
        return np.array([getattr(self, name) for name in FITTED], dtype=float)

    @classmethod
    def of(cls, vector: Array) -> "Parameters":
        """Return the parameters that have a `vector`."""
        return cls(*vector.tolist())


@dataclass(frozen=True)
class Drifted(Parameters):
    """The parameters from the decision on of a fit that drifts, with the values that its `past` had.

    The multipliers of symptoms and admissions are of odds, and detection is among those who are not admitted.
    """

    past: tuple[float, ...] = ()

    def vector(self) -> Array:
        """Return the values in the order of FITTED, and then those of the past."""
        return np.append(super().vector(), self.past)

    @classmethod
    def of(cls, vector: Array) -> "Drifted":
        """Return the parameters that have a `vector`."""
        return replace(cls(*vector[: len(FITTED)].tolist()), past=tuple(vector[len(FITTED) :].tolist()))


@dataclass(frozen=True)
class WhatIf:
    """An epidemic that is assumed, not fitted: its R0, and the shares of people immune and infected."""

    r0: float = within(0, 30, 2.5)
    immune: float = within(0, 1, 0.1)
    prevalence: float = within(0, 1, 0.002)


@dataclass(frozen=True)
class ImmunityScenario:
    """What no fit estimates: how immunity wanes, what follows the decision, and one infectiousness."""

    omega: float = within(0, 1, 0.0)  # the rate a day of losing immunity
    severity: float = within(0, 1, 1.0)  # a repeat infection's chance of symptoms, over a first one's
    h: float = within(0, 1, 1.0)  # of those who lose immunity, the share that counts as infected before
    z: float = within(0, 1, 1.0)  # the mixing factor after release
    probe_cases: float = within(0, 1e6, 5.0)  # diagnosed cases imported on each of the two days after it
    lasting_distancing: float = within(0, 1, 0.1)  # each person's micro-distancing in Phases 2 and 3
    # The relative infectiousness before onset of those who never have symptoms. The paper has 0.5.
    asymptomatic_before_onset: float = within(0, 1, W_P)

    @property
    def outside(self) -> float:
        """The factor of that distancing on contacts outside the home, which take two people."""
        return (1 - self.lasting_distancing) ** 2

    @property
    def compartments(self) -> int:
        """The number of rows in a state."""
        return WITH_WANING if self.omega else COMPARTMENTS


LASTING = ImmunityScenario()
BEFORE_ONSET = "asymptomatic_before_onset"
RANGES = {
    f.name: f.metadata["range"] for f in (*fields(Parameters), *fields(WhatIf), *fields(ImmunityScenario))
}
IMMUNITY_PARAMETERS = tuple(f.name for f in fields(ImmunityScenario))
FITTED = tuple(f.name for f in fields(Parameters))
SEED_DAY = FITTED.index("seed_day")
WHAT_IF = tuple(f.name for f in fields(WhatIf))
HISTORY_ONLY = tuple(f.name for f in fields(Parameters) if f.metadata.get("history_only"))
