"""What is fitted and what is fixed: a model's own priors, and the user's changes to them."""

import math
from collections.abc import Collection, Iterable, Mapping

from ...model.language.prior_syntax import OF_THE_STUDIES, parse
from ...optim.mcmc.priors import Prior
from ..common.errors import InputError, suggestion
from ..options.calibrate import CalibrateOptions
from ..options.overrides import number

LEAST_MASS, NEARLY_0 = 1e-6, 1e-8


def chosen(
    name: str,
    default: Prior | float,
    options: CalibrateOptions,
    ends: tuple[float, float],
    reach: float = math.inf,
    kinds: Collection[str] = OF_THE_STUDIES,
) -> Prior | float:
    """Return a parameter's prior, or its value if it is fixed. An unbounded normal one spans `reach` SDs."""
    least, most = ends
    if name in options.set:
        if name in options.prior:
            raise InputError(f"--set fixes {name}, so it cannot have a --prior too")
        return float(number(options.set[name], float, ends, f"--set {name}"))
    if name not in options.prior:
        return default
    try:
        kind, numbers = parse(options.prior[name], kinds)
    except ValueError as error:
        raise InputError(
            f"--prior {name} {error}, got {options.prior[name]}. The other kinds are for declared models "
            "and --drift."
        ) from None
    if not kind.endswith("uniform"):
        if kind == "normal":
            mean, sd = numbers[:2]
            numbers += [mean - reach * sd, mean + reach * sd][len(numbers) - 2 :]
        prior = Prior.of(kind, numbers, least, most)
        if not prior.mass >= LEAST_MASS:
            raise InputError(
                f"--prior {name} lies almost wholly outside its bounds, or {least:g} to {most:g}"
            )
        return prior
    low, high = numbers
    if low == 0 and 0 < least < NEARLY_0:
        low = least
    if not least <= low < high <= most:
        raise InputError(f"--prior {name} must lie within {least:g} to {most:g}, got {options.prior[name]}")
    return Prior(kind, low, high)


def priors_and_fixed(unknowns: Mapping[str, Prior | float]) -> tuple[dict[str, Prior], dict[str, float]]:
    """Return the priors of the parameters to fit, and the values of those that are fixed."""
    priors = {name: prior for name, prior in unknowns.items() if isinstance(prior, Prior)}
    if not priors:
        raise InputError("--set fixes every parameter, so there is nothing to fit")
    return priors, {name: value for name, value in unknowns.items() if not isinstance(value, Prior)}


def refuse_unknown(flag: str, names: Iterable[str], known: Collection[str]) -> None:
    """Refuse any of the `names` that were given by `flag` and are no parameter of the fit."""
    for name in names:
        if name not in known:
            raise InputError(f"{flag} {name}: this fit has no such parameter. {suggestion(name, known)}")
