"""Declares the model's parameters: those that are fitted, and the settings that the paper fixed."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..settings import within
from ..simd import Array

AGES = (0, 15, 25, 50, 70)
BANDS = tuple(range(0, 85, 5))  # of the table below
STRAINS = ("wild_type", "delta", "omicron")
PLACES = ("home", "school", "work", "other")
STATUSES = ("open", "partial", "closed", "break")
OPEN, PARTIAL, CLOSED, BREAK = range(4)

# By band: Zhang et al. 2020, Sah et al. 2021, the Dutch GGD in August 2020, O'Driscoll et al. 2021.
RISKS = ("susceptibility", "p_symptomatic", "p_hospital_if_symptomatic", "ifr")
RISKS_BY_BAND = np.array(
    [
        np.repeat([0.36, 1.0, 1.41], [3, 11, 3]),
        np.repeat([0.533, 0.679, 0.803], [4, 8, 5]),
        np.array([777, 69, 34, 51, 68, 80, 124, 129, 190, 331, 383, 579, 617, 1030, 1072, 703, 703]) / 1e4,
        np.array([3, 1, 1, 3, 6, 13, 24, 40, 75, 121, 207, 323, 456, 1075, 1674, 3203, 8292]) / 1e5,
    ]
)

# A run's values are these, and then the walk's increments.
SEED_DAYS = tuple(f"{strain}_seed_day" for strain in STRAINS)
NAMED_PARAMETERS = (
    "beta",
    "ifr_multiplier",
    "school_multiplier",
    "partial_attendance",
    "dispersion",
    *SEED_DAYS,
)
BETA, IFR_MULTIPLIER, SCHOOL_MULTIPLIER, PARTIAL_ATTENDANCE, DISPERSION, SEED_DAY = range(6)
DELTA = len(NAMED_PARAMETERS)
UNFITTED = dict(zip(NAMED_PARAMETERS, (0.03, 1.0, 1.0, 0.3, 225.0), strict=False))
SEED_LEAD = 40  # days before the first deaths
LAST_DAY = 3653
NEVER = LAST_DAY + 1.0  # the seed day of a strain that does not arrive
RANGES = {
    "beta": (0.0, 1.0),
    "ifr_multiplier": (0.0, 10.0),
    "school_multiplier": (0.0, 10.0),
    "partial_attendance": (0.0, 1.0),
    "dispersion": (1e-3, 1e6),
} | dict.fromkeys(SEED_DAYS, (0.0, NEVER))
DELTA_RANGE = (-5.0, 5.0)


@dataclass(frozen=True)
class Settings:
    """The parameters that the authors' program fixed. Durations are days, and risks relative to wild type."""

    active_days: float = within(0.5, 60, 4.5)
    presymptomatic_infectiousness: float = within(0, 2, 0.5)
    wild_type_incubation_days: float = within(0.5, 60, 6.65)
    delta_incubation_days: float = within(0.5, 60, 4.41)
    omicron_incubation_days: float = within(0.5, 60, 3.42)
    delta_transmissibility: float = within(0, 10, 1.5)
    omicron_transmissibility: float = within(0, 10, 2.0)
    delta_escape: float = within(0, 1, 0.3)
    omicron_escape: float = within(0, 1, 0.6)
    delta_hospital_risk: float = within(0, 10, 2.0)
    omicron_hospital_risk: float = within(0, 10, 0.82)
    delta_death_risk: float = within(0, 10, 2.3)
    omicron_death_risk: float = within(0, 10, 0.71)
    delta_after_wild_type: float = within(0, 1, 0.18)
    omicron_after_wild_type: float = within(0, 1, 0.55)
    omicron_after_delta: float = within(0, 1, 0.55)
    seed_share: float = within(1e-12, 0.01, 1e-5)
    wild_type_seed_length: float = within(0.5, 365, 7.0)
    delta_seed_length: float = within(0.5, 365, 10.0)
    omicron_seed_length: float = within(0.5, 365, 10.0)
    ve_infection: float = within(0, 1, 0.7)
    ve_hospital: float = within(0, 1, 0.9)
    ve_death: float = within(0, 1, 0.9)
    vaccine_delay: int = within(0, 365, 14)
    coverage_cap: float = within(0.01, 0.999, 0.8)
    admission_days: float = within(0.5, 60, 3.0)
    admission_shape: float = within(1, 100, 5.0)
    stay_days: float = within(0.5, 60, 9.0)
    stay_shape: float = within(1, 100, 5.0)
    death_days: float = within(0.5, 60, 15.93)
    death_shape: float = within(1, 100, 10.0)
    mobility: bool = within(0, 1, True)
    eta: float = within(0, 2, 0.0)
    walk_days: int = within(14, 365, 60)
    walk_sd: float = within(1e-3, 5, 0.5)
    target_every: int = within(1, 90, 14)
    round_targets: bool = within(0, 1, False)
    guard_share: float = within(0, 1, 0.01)
    end_day: int = within(30, LAST_DAY, 1096)
    steps_per_day: int = within(1, 64, 1)

    def by_strain(self, name: str, wild_type: float = 1.0) -> Array:
        """Return one setting (3,) for each strain. `wild_type` stands in where that strain has none."""
        return np.array([getattr(self, f"{strain}_{name}", wild_type) for strain in STRAINS], dtype=float)

    @property
    def chi(self) -> Array:
        """The risks [u, s] of strain s for someone recovered from u, relative to the never infected."""
        return np.array(
            [
                [0, self.delta_after_wild_type, self.omicron_after_wild_type],
                [0, 0, self.omicron_after_delta],
                [0, 0, 0],
            ]
        )


SETTINGS = {setting.name: setting for setting in fields(Settings)}
ANALYSES: dict[str, dict[str, Any]] = {
    "base": {},
    "no_mobility": {"mobility": False},
    "household": {"eta": 0.2},
}
PRESETS: dict[str, dict[str, Any]] = {
    "program": {},
    "appendix": {
        "active_days": 8.0,
        "ve_infection": 0.5,
        "delta_transmissibility": 1.38,
        "omicron_transmissibility": 1.92,
        "delta_escape": 0.32,
        "omicron_escape": 0.55,
        "delta_hospital_risk": 2.1,
        "omicron_hospital_risk": 0.861,
        "omicron_death_risk": 0.713,
        "delta_after_wild_type": 0.32,
        "admission_days": 7.7,
        "stay_days": 12.8,
        "wild_type_seed_length": 10.0,
        "target_every": 7,
        "round_targets": True,
    },
}
