"""What is fitted and what is fixed: the study's priors, and the user's changes to them."""

import math
from collections.abc import Mapping

from ...model.mixing.parameters import RANGES
from ...optim.priors import Prior
from ..errors import InputError, suggestion
from ..options import CalibrateOptions
from ..read.priors import parse

NOISE_RANGE = (1e-9, 1e12)
LEAST_MASS = 1e-6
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
    """For a series with that largest value."""
    return Prior("uniform", largest / 32, largest / 8)


def chosen(name: str, default: Prior | float, options: CalibrateOptions) -> Prior | float:
    """A parameter's prior, or its value if it is fixed."""
    least, most = RANGES.get(name, NOISE_RANGE)
    if name in options.set:
        if name in options.prior:
            raise InputError(f"--set fixes {name}, so it cannot have a --prior too")
        value = options.set[name]
        if isinstance(value, bool | str) or not least <= value <= most:
            raise InputError(f"--set {name} must be a number from {least:g} to {most:g}, got {value!r}")
        return float(value)
    if name not in options.prior:
        return default
    kind, numbers = parse(options.prior[name])
    if kind == "normal":
        mean, sd = numbers[:2]
        # The latest seed day bounds the fitted period, so it cannot be left open.
        reach = SEED_REACH * sd if name == "seed_day" else math.inf
        low, high = numbers[2:] + [mean - reach, mean + reach][len(numbers) - 2 :]
        prior = Prior("normal", max(low, least), min(high, most), mean, sd)
        if not prior.mass >= LEAST_MASS:
            raise InputError(
                f"--prior {name} lies almost wholly outside its bounds, or {least:g} to {most:g}"
            )
        return prior
    low, high = numbers
    if name not in RANGES and low == 0:
        low = least
    if not least <= low < high <= most:
        raise InputError(f"--prior {name} must lie within {least:g} to {most:g}, got {options.prior[name]}")
    return Prior("uniform" if kind == "uniform" else "loguniform", low, high)


def refuse_unknown(known: Mapping[str, object], options: CalibrateOptions) -> None:
    for flag, names in (("--set", options.set), ("--prior", options.prior)):
        for name in names:
            if name not in known:
                raise InputError(f"{flag} {name}: this fit has no such parameter. {suggestion(name, known)}")
