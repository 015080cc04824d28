"""Makes the cohorts from --set, a country and Doyle et al. 2024, and says which gave what."""

import re
from collections.abc import Collection, Mapping
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from ....model.mixing.parameters import AGES
from ....model.simd import LANES
from ....model.thresholds.parameters import PUBLISHED, Cohorts, Settings
from ....optim.problem import Array
from ...common.errors import InputError
from ...common.formatting import listed, plural
from ...options import overrides
from ...readers.datasets import ages
from . import inputs
from .inputs import Country

COHORTS = "cohorts"  # the parameter that gives their first ages
RANGES = {
    "population": (1, 1e10),
    "exposed": (0, 1e10),
    "contacts": (0, 1000),
    "d": (0, 1),
    "h": (0, 1),
    "mu": (0, 1),
    "roll_out": (0, 7300),
}
MILLION, EXPOSED_SHARE, OLDEST = 1e6, 1e-4, 100
MOST_EXPOSURE = 100  # beyond it, a run would need too many steps
LEAST_R0 = 1e-9  # before scaling: an eigenvalue below it is rounding
# Where a value came from.
PAPER, COUNTRY, SET, DERIVED = "paper", "country", "set", "derived"
_NAME = re.compile(rf"{COHORTS}|(?:{'|'.join(RANGES)})(?:_\d+)*")


class Resolved(NamedTuple):
    """The settings that some inputs come to, and where their cohorts came from."""

    settings: Settings
    country: Country | None
    origins: dict[str, str]  # of each array of the cohorts
    elements: list[str]  # that --set then changed, such as d_65

    @property
    def name(self) -> str:
        """The name of the population."""
        people = self.settings.cohorts.population.sum()
        size = "one million people" if self.is_a_million else f"{people:,.0f} people"
        return f"{self.country.name} as {size}" if self.country else size.capitalize()

    @property
    def is_a_million(self) -> bool:
        """Whether there are as many people as the strategies and the cost were made for."""
        return bool(abs(self.settings.cohorts.population.sum() - MILLION) < 0.5)

    @property
    def is_published(self) -> bool:
        """Whether the cohorts are those of Doyle et al., with nothing given."""
        return not self.elements and {*self.origins.values()} == {PAPER}


def is_by_age(name: str) -> bool:
    """Tell whether a parameter describes the cohorts, as `cohorts`, `d` and `d_65` do."""
    return bool(_NAME.fullmatch(name.lower()))


def resolve(given: Mapping[str, Any]) -> Resolved:
    """Return what some inputs come to, or raise InputError if their cohorts are at fault."""
    country, parameters = given.get(inputs.COUNTRY), inputs.parameters(given)
    by_age = {name: parameters.pop(name) for name in [*parameters] if is_by_age(name)}
    starts = _first_ages(by_age.pop(COHORTS)) if COHORTS in by_age else PUBLISHED.ages
    layers = {
        PAPER: {name: getattr(PUBLISHED, name).copy() for name in RANGES if starts == PUBLISHED.ages},
        COUNTRY: _regrouped(country, starts) if country else {},
        SET: {name: _array(name, by_age.pop(name), starts) for name in RANGES if name in by_age},
    }
    values = {name: array for layer in layers.values() for name, array in layer.items()}
    origins = {name: origin for origin, layer in layers.items() for name in layer}
    _require(values, starts)
    if "roll_out" not in values:
        values["roll_out"], origins["roll_out"] = np.linspace(100, 200, len(starts))[::-1], DERIVED
    elements = {name: _element(name, value, starts) for name, value in by_age.items()}
    changed = {name for name, _, _ in elements.values()}
    if origins.get("exposed") != SET and (origins["population"] != PAPER or "population" in changed):
        origins["exposed"] = DERIVED
    for name in RANGES:  # in which the population comes before the exposed
        if name == "exposed" and origins[name] == DERIVED:
            values[name] = EXPOSED_SHARE * values["population"]
        for array, index, value in elements.values():
            if array == name:
                values[name][index] = value
    settings = Settings(**parameters, cohorts=Cohorts(starts, **values))
    _check(settings)
    return Resolved(settings, country, {name: origins[name] for name in RANGES}, [*elements])


def default_of(name: str, given: Mapping[str, Any]) -> float:
    """Return the value that one element, such as `d_65`, would have if the inputs did not give it."""
    if name in RANGES:  # the list of a single cohort, which has no default
        return np.nan
    cohorts = resolve({key: value for key, value in given.items() if key != name}).settings.cohorts
    array, index, _ = _element(name, given[name], cohorts.ages)
    return float(getattr(cohorts, array)[index])


def as_text(values: Any) -> str:
    """Return a list or a matrix as --set takes it, to six figures."""
    return ";".join(
        ",".join(f"{x:.0f}" if x >= 1e6 else f"{x:g}" for x in row) for row in np.atleast_2d(values)
    )


def _first_ages(given: Any) -> tuple[int, ...]:
    numbers = [_number(text) for text in str(given).strip("[] ").split(",")]
    starts = [overrides.number(each, int, (0, OLDEST), f"--set {COHORTS}: each age") for each in numbers]
    if starts[0] or len(starts) > LANES or any(a >= b for a, b in pairwise(starts)):
        raise InputError(
            f"--set {COHORTS} must be the first ages of up to {LANES} cohorts, rising from 0, such as "
            f"0,20,65. Got {as_text(starts)}"
        )
    return tuple(starts)


def _regrouped(country: Country, starts: tuple[int, ...]) -> dict[str, Array]:
    """The thresholds, the capacity and the cost's units are for a million people, so a country is too."""
    people = ages.by_year(ages.FIVES, country.census)
    return {
        "population": ages.in_bands(people, starts) * (MILLION / people.sum()),
        "contacts": ages.regrouped(country.contacts, AGES, starts, people),
    }


def _array(name: str, given: Any, starts: tuple[int, ...]) -> Array:
    """Read a list with a number for each cohort, or for contacts a matrix, whose rows `;` may divide."""
    n, is_matrix = len(starts), name == "contacts"
    rows = [row.strip("[] ").split(",") for row in re.split(r";|\]\s*,\s*\[", str(given))]
    if [*map(len, rows)] not in (([n] * n, [n * n]) if is_matrix else ([n],)):
        wanted = f"{plural(n, 'row')} of {n}, with `;` between rows" if is_matrix else plural(n, "number")
        one = "_".join([name, *[str(starts[-1])] * (1 + is_matrix)])
        raise InputError(
            f"--set {name} must be {wanted}, for the cohorts {listed(ages.labels(starts))}. Got {given!r}. "
            f"To change one value, set {one} or the like."
        )
    place = f"--set {name}: each value"
    values = [overrides.number(_number(text), float, RANGES[name], place) for row in rows for text in row]
    return np.reshape(values, (n, n) if is_matrix else n)


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def _element(name: str, value: Any, starts: tuple[int, ...]) -> tuple[str, tuple[int, ...], float]:
    """Return the array that a name such as `contacts_0_20` is an element of, its index, and its value."""
    array = re.sub(r"(_\d+)+$", "", name)
    indices = product(range(len(starts)), repeat=2 if array == "contacts" else 1)
    known = {"_".join([array, *(str(starts[i]) for i in index)]): index for index in indices}
    if name not in known:
        raise InputError(
            f"--set {name}: there is no such element. The cohorts begin at ages {listed(map(str, starts))}, "
            f"and name it as in {[*known][-1]}."
        )
    return array, known[name], overrides.number(value, float, RANGES[array], f"--set {name}")


def _require(known: Collection[str], starts: tuple[int, ...]) -> None:
    if lacking := [name for name in ("population", "contacts", "d", "h", "mu") if name not in known]:
        remedy = (
            " --country gives population and contacts." if {*lacking} & {"population", "contacts"} else ""
        )
        raise InputError(
            f"--set {COHORTS}={as_text(starts)}: the values of Doyle et al. 2024 are for the cohorts "
            f"{listed(ages.labels(PUBLISHED.ages))}, so set {listed(lacking)} too, each as a list.{remedy}"
        )


def _check(s: Settings) -> None:
    c, labels = s.cohorts, ages.labels(s.cohorts.ages)
    for name, scaled in (("d", s.d), ("h", s.h)):
        if scaled.max() > 1:
            raise InputError(
                f"--set {name}_scale makes the probability {name} {scaled.max():.6g} at ages "
                f"{labels[scaled.argmax()]}, which is over 1"
            )
    for i in np.flatnonzero(c.exposed > c.population):
        raise InputError(
            f"--set exposed: {c.exposed[i]:,g} is more than the {c.population[i]:,g} people aged {labels[i]}"
        )
    if s.unscaled_R0 < LEAST_R0:
        raise InputError("--set contacts: no chain of infection can go on, so they cannot be scaled to R0")
    if s.exposure.max() > MOST_EXPOSURE:
        i = s.exposure.argmax()
        raise InputError(
            f"--set population and contacts do not agree: the {c.population[i]:,g} people aged {labels[i]} "
            f"would each be met {c.population @ c.contacts[:, i] / c.population[i]:,.0f} times a day. "
            "A row of contacts is those of one person of that cohort."
        )
