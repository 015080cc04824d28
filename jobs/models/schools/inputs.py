"""A country with its parameters, from a folder or a stored baseline, and then from --set."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ....model.days import date_of
from ....model.schools.country import Country
from ....model.schools.epidemic import SCENARIOS, Epidemic
from ....model.schools.parameters import (
    ANALYSES,
    CLOSED,
    DELTA_RANGE,
    NAMED_PARAMETERS,
    PARTIAL,
    PRESETS,
    RANGES,
    SETTINGS,
    Settings,
)
from ....model.simd import Array
from ...common.errors import InputError, suggestion
from ...common.formatting import listed
from ...common.notes import Note
from ...options import overrides
from ...readers.datasets import mobility
from ...readers.datasets.data_folder import Folder
from .read import UNESCO, read_country, read_listing

BUNDLES = {"preset": PRESETS, "analysis": ANALYSES}  # each stands for several settings
CHOICES = {"preset": [*PRESETS], "analysis": [*ANALYSES], "scenario": [*SCENARIOS]}
DEFAULTS = {name: choices[0] for name, choices in CHOICES.items()} | asdict(Settings())
NO_MOBILITY = (
    f'{mobility.REMEDY} To do without, put analysis = "no_mobility" in parameters.toml, or add '
    "--set analysis=no_mobility."
)
SCHOOL_BANDS = slice(1, 4)  # ages 5 to 19


@dataclass
class Inputs:
    """All that the schools model reads, from a country's folder or a stored baseline."""

    name: str
    country: Country
    given: dict[str, Any]  # settings, choices, parameters and UNESCO's figures
    notes: list[str]
    fitted: dict[str, Any] = field(default_factory=dict)  # `given` as it was in a calibration, if any
    draws: dict[str, Array] = field(default_factory=dict)
    warnings: list[Note] = field(default_factory=list)  # about the fit
    defaulted: bool = False  # whether nobody has given beta
    ignored: list[str] = field(default_factory=list)  # notes on the folder's unused files; never stored

    @property
    def file_stem(self) -> tuple[str, ...]:
        """The words of a result's default file name."""
        analysis = self.given["analysis"]
        return (self.name, "schools") if analysis == "base" else (self.name, "schools", analysis)


class Resolved(NamedTuple):
    """Inputs that have a value for every name in `inputs.given`, and the epidemic that those give."""

    inputs: Inputs
    epidemic: Epidemic

    @property
    def values(self) -> Array:
        """The parameters, in the order of `epidemic.names`."""
        return np.array([self.inputs.given[name] for name in self.epidemic.names], dtype=float)


def read_folder(folder: Folder, *, scored: bool = True) -> Inputs:
    """Read a folder. Unless the run is `scored` against the data, a survey counts as unused."""
    inputs = read_with_faults(folder)
    folder.finish()
    if not scored:
        folder.used -= {folder.file("seroprevalence")}
    return replace(inputs, ignored=folder.ignored())


def read_with_faults(folder: Folder) -> Inputs:
    """Read a folder, recording its faults. The inputs are whole only if it has none."""
    name, given = folder.attempt(read_listing, folder) or ("", {})
    given = _over(DEFAULTS | given, folder.parameters(_checked), "")
    country, figures = read_country(folder, [key for key in UNESCO if key not in given])
    return Inputs(name or folder.title, country, given | figures, folder.notes, defaulted="beta" not in given)


def resolve(inputs: Inputs, changes: Mapping[str, Any]) -> Resolved:
    """Apply the `changes` of --set to the best fit and the draws, and fill in what was not given."""
    country, given = inputs.country, _over(inputs.given, changes, "--set")
    settings = Settings(**{name: given[name] for name in SETTINGS})
    if settings.end_day <= country.first_death_day:
        raise InputError(
            f"end_day is {settings.end_day}, or {date_of(settings.end_day)}, but {inputs.name}'s deaths "
            f"begin on {date_of(country.first_death_day)}. Give a later --set end_day."
        )
    if settings.mobility and not len(country.work.days):
        raise InputError(f"{inputs.name}: has no mobility.csv. {NO_MOBILITY}")
    epidemic = Epidemic(country, settings)
    for name in changes:
        if _is_step(name) and name not in epidemic.names:
            steps = len(epidemic.names) - len(NAMED_PARAMETERS)
            raise InputError(f"--set {name}: the walk of {inputs.name} has {steps} steps")
    given = epidemic.unfitted | {
        name: v for name, v in given.items() if name in epidemic.names or not _is_step(name)
    }

    weeks = np.bincount(country.status.values.astype(int), minlength=CLOSED + 1) / 7
    guesses = dict(
        zip(UNESCO, (country.census[SCHOOL_BANDS].sum(), weeks[CLOSED], weeks[PARTIAL]), strict=True)
    )
    notes = []
    if "enrolment" not in given:
        notes.append("No enrolment is given, so everyone aged 5 to 19 counts as a student.")
    if counted := [name.replace("_", " ") for name in [*UNESCO][1:] if name not in given]:
        notes.append(f"UNESCO's count of {listed(counted)} is not given, so is taken from the daily status.")
    count = len(next(iter(inputs.draws.values()), ()))
    draws = {
        name: inputs.draws[name]
        if name in inputs.draws and name not in changes
        else np.full(count, given[name])
        for name in (epidemic.names if count else ())
    }
    return Resolved(
        replace(
            inputs,
            given={name: float(guess) for name, guess in guesses.items()} | given,
            notes=inputs.notes + notes,
            draws=draws,
            defaulted=inputs.defaulted and "beta" not in changes,
        ),
        epidemic,
    )


def range_of(name: str) -> tuple[float, float] | None:
    """Return the least and the most that a parameter may be, or None if there is no such parameter."""
    if name in SETTINGS:
        return tuple(SETTINGS[name].metadata["range"])
    return DELTA_RANGE if _is_step(name) else (0, UNESCO[name]) if name in UNESCO else RANGES.get(name)


def _is_step(name: str) -> bool:
    return name.startswith("delta_") and name.removeprefix("delta_").isdecimal()


def _over(given: Mapping[str, Any], changes: Mapping[str, Any], place: str) -> dict[str, Any]:
    """A preset or an analysis replaces all that any other would have set. Single values come after that."""
    checked = {name: _checked(name, value, place) for name, value in changes.items()}
    result = dict(given)
    for choice, bundles in BUNDLES.items():
        if checked.get(choice, result[choice]) != result[choice]:
            result |= {name: DEFAULTS[name] for bundle in bundles.values() for name in bundle}
            result |= bundles[checked[choice]]
    return result | checked


def _checked(name: str, value: Any, place: str) -> Any:
    if name in CHOICES:
        return overrides.choice(name, value, CHOICES[name], place)
    if (ends := range_of(name)) is None:
        known = [*NAMED_PARAMETERS, "delta_1", *DEFAULTS, *UNESCO]
        raise InputError(
            f"{place} {name}: the schools model has no such parameter. {suggestion(name, known)}"
        )
    return overrides.number(value, type(DEFAULTS.get(name, 0.0)), ends, f"{place} {name}")
