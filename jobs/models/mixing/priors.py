"""The priors of Ragonnet et al. (2020)."""

import math

from ....model.mixing.parameters import RANGES
from ....optim.mcmc.priors import Prior
from ...interface import priors
from ...options.calibrate import CalibrateOptions

NOISE_RANGE = (1e-9, 1e12)
SEED_REACH = 4  # standard deviations
STUDY = {
    "transmission_probability": Prior("uniform", 0.02, 0.06),
    "seed_day": Prior("uniform", 0, 40),
    "incubation_days": Prior("normal", 1, RANGES["incubation_days"][1], 5.5, 0.97),
    "active_days": Prior("normal", 1, RANGES["active_days"][1], 6.5, 0.77),
    "symptomatic_multiplier": Prior("uniform", 0.6, 1.4),
    "hospital_multiplier": Prior("uniform", 0.5, 1.5),
    "ifr_multiplier": Prior("uniform", 0.5, 3.8),
    "detection_start": Prior("uniform", 0, 0.3),
    "detection_end": Prior("uniform", 0.1, 0.99),
    "detection_shape": Prior("uniform", 0.03, 0.15),
    "detection_midpoint_day": Prior("uniform", 100, 250),
    "distancing_max": Prior("uniform", 0.25, 0.8),
    "distancing_midpoint_day": Prior("uniform", 60, 130),
    "distancing_retained": Prior("uniform", 0.4, 1),
    "distancing_fade_midpoint_day": Prior("uniform", 130, 250),
    "elderly_reduction": Prior("uniform", 0, 0.5),
}
SURVEY_SD = 0.04
DISPERSION = Prior("loguniform", 0.1, 1000)


def noise_sd(largest: float) -> Prior:
    """Return the prior of the noise in a series whose largest value is `largest`."""
    return Prior("uniform", largest / 32, largest / 8)


def chosen(name: str, default: Prior | float, options: CalibrateOptions) -> Prior | float:
    """Return a prior or a fixed value. The latest seed day bounds the fitted period, so it must have one."""
    reach = SEED_REACH if name == "seed_day" else math.inf
    return priors.chosen(name, default, options, RANGES.get(name, NOISE_RANGE), reach)
