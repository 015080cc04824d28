"""Gathers a baseline from the options: built-in data, a folder or a stored result, then overrides."""

import datetime
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...model.days import date_of, day_of
from ...model.mixing.baseline import Baseline, fitted, r0_per_beta, what_if
from ...model.mixing.demography import Demography
from ...model.mixing.draws import Draws
from ...model.mixing.equations import DAILY
from ...model.mixing.parameters import (
    FITTED,
    OUTLOOK,
    PAST_ONLY,
    RANGES,
    SEED_INFECTIONS,
    SETTINGS,
    WHAT_IF,
    Outlook,
    Parameters,
    WhatIf,
)
from ...model.mixing.past import Past
from ...model.simd import Array
from ..errors import InputError, suggestion
from ..options import Options, Sources, flag
from ..read.population import read_census
from ..read.targets import Targets, read_targets
from ..read.text import read_toml
from . import caveats, countries, folder

BETA = "transmission_probability"
IMMUNITY_DAYS = "immunity_days"  # another way to give omega
SETTABLE = RANGES | {IMMUNITY_DAYS: (1, 1e6)}
LEAST_DETECTION = 1e-3
SHARES = ("seroprevalence",)
DECISION = datetime.date(2020, 10, 1)
LONGEST_PAST_DAYS = 3660
LIKELY_THOUSANDS = 2e6  # no country has two billion people
DEMOGRAPHY_FILES = (
    "population.csv",
    "life_expectancy.csv",
    *(f"contacts_{setting}.csv" for setting in SETTINGS),
)


@dataclass
class Inputs:
    name: str
    demography: Demography
    values: dict[str, float] = field(default_factory=dict)  # a what-if's, if any name is in WHAT_IF
    source: str = ""  # of the values
    past: Past | None = None
    decision: datetime.date = DECISION
    capped: bool = True
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # about the fit
    state: Array | None = None  # of a fit that does not hold the inputs of its past
    draws: Draws | None = None
    targets: Targets = field(default_factory=dict)
    noise_sd: dict[str, float] = field(default_factory=dict)  # of the fit in `values`


def read_inputs(options: Options) -> Inputs:
    country = countries.resolve(options.country) if options.country is not None else None
    if options.data is not None:
        return _read_folder(options.data, country, is_what_if=bool(_overrides(options).keys() & WHAT_IF))
    if country is None:
        raise InputError("name the inputs: --country NAME, --data DIR or --baseline FILE.h5")
    return Inputs(country, countries.demography(country), {"r0": WhatIf.r0})


def read_for_fitting(options: Sources) -> Inputs:
    if options.data is None:
        raise InputError(
            "calibrate needs --data: a folder with targets.csv, mobility.csv and schools.csv. "
            "With --country too, its demography may be left out."
        )
    country = countries.resolve(options.country) if options.country is not None else None
    inputs, file, _ = _open_folder(options.data, country)
    inputs.targets, notes = read_targets(file("targets.csv"), DAILY, SHARES)
    inputs.past = folder.read_past(file("mobility.csv"), file("schools.csv"))
    inputs.notes += notes
    return inputs


def build_baseline(inputs: Inputs, options: Options) -> tuple[Baseline, list[str]]:
    """The baseline, and notes on how the options bore on it."""
    baseline, notes = _with_lasting_immunity(inputs, options)
    values = inputs.values | _overrides(options)
    outlook = Outlook(**{name: values[name] for name in OUTLOOK if name in values})
    return baseline.under(outlook), notes


def _with_lasting_immunity(inputs: Inputs, options: Options) -> tuple[Baseline, list[str]]:
    overrides, values, notes = _overrides(options), dict(inputs.values), []
    decision = day_of(options.decision or inputs.decision)
    capped = inputs.capped if options.fatality is None else options.fatality == "capped"
    if overrides.keys() & WHAT_IF and not values.keys() & WHAT_IF:
        if values:
            notes.append(
                f"The fit in {inputs.source} is not used: --r0, --immune and --prevalence make a what-if."
            )
        values = {"r0": WhatIf.r0}
    if "r0" in overrides and BETA in overrides:
        raise InputError(f"--r0 and --set {BETA} both say how fast it spreads. Give one.")
    if "r0" in overrides:
        values.pop(BETA, None)
    values |= overrides

    parameters = Parameters(**{name: values[name] for name in FITTED if name in values})
    if values.keys() & WHAT_IF:
        if unused := [name for name in PAST_ONLY if name in overrides]:
            notes.append(f"A what-if has no past, so these have no effect: {', '.join(unused)}.")
        return _what_if(inputs, values, parameters, decision, capped), notes

    if inputs.past is None:
        assert inputs.state is not None
        if decision != day_of(inputs.decision):
            raise InputError(
                f"--decision must be {inputs.decision} for this baseline, which holds the state on that day "
                f"and not the past that led to it, got {date_of(decision)}"
            )
        if overrides.keys() - OUTLOOK or capped != inputs.capped:
            notes.append(caveats.NO_PAST)
        return Baseline(inputs.demography, parameters, capped, decision, None, inputs.state), notes
    check_past(inputs, (round(parameters.seed_day),) * 2, decision)
    return fitted(inputs.demography, parameters, inputs.past, decision, capped=capped), notes


def build_draws(inputs: Inputs, options: Options, baseline: Baseline) -> Draws | None:
    """The fit's draws, changed as its best values were."""
    if inputs.draws is None or isinstance(baseline.origin, WhatIf):
        return None
    overrides, (values, states) = _overrides(options), inputs.draws
    values = np.where([name in overrides for name in FITTED], baseline.parameters.vector(), values)
    if inputs.past and (
        overrides or (date_of(baseline.decision), baseline.capped) != (inputs.decision, inputs.capped)
    ):
        states = None
    return Draws(values, states)


def check_past(inputs: Inputs, seeds: tuple[int, int], decision: int) -> None:
    """That the past can be run from the earliest and the latest of some seed days."""
    assert inputs.past is not None
    seed = seeds[1]
    if not seed < decision <= seeds[0] + LONGEST_PAST_DAYS:
        start = " to ".join(map(str, dict.fromkeys(map(date_of, seeds))))
        raise InputError(
            f"--decision must be after the epidemic's start ({start}) and within "
            f"{LONGEST_PAST_DAYS} days of it, got {date_of(decision)}. The start is seed_day."
        )
    if (first := inputs.past.mobility_days[0]) >= max(decision, seed + caveats.LATE_START_DAYS):
        raise InputError(
            f"{inputs.name}: mobility.csv starts on {date_of(first)}, so it has none of the days from the "
            f"epidemic's start ({date_of(seed)}) to the decision ({date_of(decision)})"
        )
    if inputs.demography.population.sum() < SEED_INFECTIONS:
        raise InputError(
            f"{inputs.name}: the population is below the {SEED_INFECTIONS} infections that a fit starts from"
        )


def _what_if(
    inputs: Inputs, values: dict[str, float], parameters: Parameters, decision: int, capped: bool
) -> Baseline:
    per_beta = r0_per_beta(inputs.demography, parameters, decision)
    if per_beta == 0:
        raise InputError(
            f"{inputs.name}: the contact matrices are all zero, so no transmission gives that r0"
        )
    if BETA in values:
        values["r0"] = _checked("r0", values[BETA] * per_beta, f"the r0 that this {BETA} gives")
    stated = WhatIf(**{name: values[name] for name in WHAT_IF if name in values})
    if stated.immune + stated.prevalence > 1:
        raise InputError(
            f"--immune {stated.immune:g} and --prevalence {stated.prevalence:g} add up to more than 1"
        )
    if not 1900 <= date_of(decision).year <= 2200:
        raise InputError(f"--decision must be in the years 1900 to 2200, got {date_of(decision)}")
    return what_if(inputs.demography, parameters, stated, decision, capped=capped)


def _overrides(options: Options) -> dict[str, float]:
    values = _all_checked(options.set, "--set")
    for name in WHAT_IF:
        if (value := getattr(options, name)) is not None:
            values[name] = _checked(name, value, flag(name))
    return values


def _all_checked(given: dict[str, Any], place: str) -> dict[str, float]:
    values = {name: _checked(name, value, f"{place} {name}") for name, value in given.items()}
    if IMMUNITY_DAYS in values:
        if "omega" in values:
            raise InputError(f"{place} omega and {IMMUNITY_DAYS} both say how fast immunity wanes. Give one.")
        values["omega"] = 1 / values.pop(IMMUNITY_DAYS)
    return values


def _checked(name: str, value: Any, place: str) -> float:
    if name not in SETTABLE:
        raise InputError(f"{place}: there is no such parameter. {suggestion(name, SETTABLE)}")
    low, high = SETTABLE[name]
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise InputError(f"{place} must be a number from {low:g} to {high:g}, got {value!r}")
    return float(value)


def _read_demography(
    file: Callable[[str], Path], country: str | None, lacking: list[str]
) -> tuple[Demography, list[str]]:
    """From the folder's files, and from the country's built-in data for those `lacking`."""
    built_in: dict[str, Any] = {}
    notes = []
    if country and lacking:
        people = countries.demography(country)
        parts = [people.census, people.life_expectancy, *people.contacts]
        built_in = dict(zip(DEMOGRAPHY_FILES, parts, strict=True))
        notes.append(f"These files are missing, so are built-in data for {country}: {', '.join(lacking)}.")
    elif country:
        notes.append(f"The folder has all its own demography, so nothing of {country} is used.")
    readers = [read_census, folder.read_life_expectancy, *[folder.read_contacts] * len(SETTINGS)]
    census, years, *contacts = (
        built_in[name] if name in lacking else reader(file(name))
        for name, reader in zip(DEMOGRAPHY_FILES, readers, strict=True)
    )
    if census.sum() < LIKELY_THOUSANDS and (census % 1).any() and "population.csv" not in lacking:
        notes.append("The population has fractions. It is read as persons: is it in thousands?")
    return Demography(census, years, np.array(contacts)), notes


def _open_folder(path: Path, country: str | None) -> tuple[Inputs, Callable[[str], Path], list[str]]:
    """Its demography and any parameters; where a file of it is, in any letter case; and what it lacks."""
    try:
        present = {file.name.lower(): file for file in sorted(path.iterdir())}
    except OSError as error:
        raise InputError(f"{path}: cannot be read as a folder: {error.strerror}") from None

    def file(name: str) -> Path:
        return present.get(name, path / name)

    lacking = [name for name in DEMOGRAPHY_FILES if name not in present] if country else []
    demography, notes = _read_demography(file, country, lacking)
    name = country if country and lacking else path.resolve().name.encode(errors="replace").decode()
    inputs = Inputs(name, demography, source=str(file("parameters.toml")), notes=notes)

    if "parameters.toml" in present:
        inputs.values, inputs.noise_sd = _read_parameters(file("parameters.toml"))
    return inputs, file, lacking


def _read_folder(path: Path, country: str | None, *, is_what_if: bool) -> Inputs:
    inputs, file, lacking = _open_folder(path, country)
    if not os.path.lexists(inputs.source):
        if not country and not is_what_if:
            raise InputError(
                f"{inputs.source}: no such file. For a what-if with no fit, add --r0. "
                "To make a fit, use `epimix calibrate`."
            )
        inputs.values = {"r0": WhatIf.r0}
    missing = [name for name in FITTED if name not in inputs.values]
    if inputs.values.keys() & WHAT_IF:
        return inputs
    if missing and (is_what_if or (country and not inputs.values)):  # not a fit, but a what-if's own values
        inputs.values["immune"] = WhatIf.immune
    elif missing:
        raise InputError(
            f"{inputs.source}: a fit needs a value for {', '.join(missing)}. For a what-if, give r0."
        )
    elif not is_what_if:
        inputs.past = folder.read_past(file("mobility.csv"), file("schools.csv"))
        if any(name.startswith("contacts") for name in lacking):
            inputs.notes.append(
                "A fit holds only for the contact matrices it was made with. Check that these are those."
            )
    return inputs


def _read_parameters(path: Path) -> tuple[dict[str, float], dict[str, float]]:
    given = read_toml(path)
    noise = given.pop("noise_sd", {})  # a fit's noise scales, which the dynamics do not use
    if isinstance(noise, dict) and (strays := [name for name in noise if name in SETTABLE]):
        raise InputError(f"{path}: {strays[0]} is in the table [noise_sd]. Move it above that line.")
    values = _all_checked(given, f"{path}:")
    if values.keys() & WHAT_IF and values.keys() >= set(FITTED):
        values.pop(BETA)  # a fit turned into a what-if: r0 sets it
    if "r0" in values and BETA in values:
        raise InputError(f"{path}: r0 and {BETA} both say how fast it spreads. Give one.")
    scales = noise.items() if isinstance(noise, dict) else ()
    return values, {name: float(sd) for name, sd in scales if isinstance(sd, int | float) and sd > 0}
