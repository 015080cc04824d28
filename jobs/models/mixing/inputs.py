"""The mixing model's inputs, and the baseline that some options make of them."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ....model.days import date_of, day_of
from ....model.demography import Demography
from ....model.mixing.baseline import Baseline, fitted, r0_per_beta, what_if
from ....model.mixing.draws import Draws
from ....model.mixing.drift import Walks
from ....model.mixing.history import History
from ....model.mixing.parameters import (
    BEFORE_ONSET,
    FITTED,
    HISTORY_ONLY,
    IMMUNITY_PARAMETERS,
    LASTING,
    RANGES,
    SEED_INFECTIONS,
    WHAT_IF,
    Drifted,
    ImmunityScenario,
    Parameters,
    WhatIf,
)
from ....model.simd import Array
from ...common.errors import InputError, suggestion
from ...common.formatting import flag
from ...common.notes import Note
from ...options.overrides import number
from ...readers.datasets.serosurveys import Serosurveys
from ...readers.datasets.targets import Targets
from . import caveats
from .options import REVIEWS, MixingOptions

BETA = "transmission_probability"
IMMUNITY_DAYS = "immunity_days"  # another way to give omega
SETTABLE = RANGES | {IMMUNITY_DAYS: (1, 1e6)}
LEAST_DETECTION = 1e-3
SHARES = ("seroprevalence",)
DECISION = datetime.date(2020, 10, 1)
LONGEST_PAST_DAYS = 3660


class Drift(NamedTuple):
    """A fit that drifts, and what is taken to hold after it."""

    walks: Walks
    best: Array  # in the order of `walks.names`
    transmission: str = "start"  # or `last`
    given: Mapping[str, float] = {}  # by --set. They act from the decision on.

    def with_options(self, options: MixingOptions) -> "Drift":
        """Return it with --transmission and --set."""
        given = {
            name: x for name, x in overridden(options).items() if name in FITTED and name not in HISTORY_ONLY
        }
        return self._replace(
            transmission=options.transmission or self.transmission, given={**self.given, **given}
        )

    def vectors(self, pasts: Array, decision: int) -> Array:
        """Return the vector of a `Drifted` for each of some pasts."""
        found = self.walks.after(pasts, decision, keeps_transmission=self.transmission == "last")
        found[:, [*map(FITTED.index, self.given)]] = [*self.given.values()]
        return found


@dataclass
class Inputs:
    """All that the mixing model reads, from a folder, built-in data or a stored baseline."""

    name: str
    demography: Demography
    values: dict[str, float] = field(default_factory=dict)  # a what-if's, if any name is in WHAT_IF
    source: str = ""  # of the values
    history: History | None = None
    decision: datetime.date = DECISION
    capped: bool = True
    notes: list[str] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)  # about the fit
    ignored: list[str] = field(default_factory=list)  # notes on the folder's unused files; never stored
    state: Array | None = None  # of a fit that does not hold the inputs of its past
    draws: Draws | None = None
    targets: Targets = field(default_factory=dict)
    noise_sd: dict[str, float] = field(default_factory=dict)  # of the fit in `values`
    drift: Drift | None = None
    serosurveys: Serosurveys | None = None

    @property
    def assumed(self) -> ImmunityScenario:
        """What a fit assumes: lasting immunity, and the infectiousness before onset that the values give."""
        return ImmunityScenario(**{name: x for name, x in self.values.items() if name == BEFORE_ONSET})


def build_baseline(inputs: Inputs, options: MixingOptions) -> tuple[Baseline, list[Note]]:
    """Return the baseline, and notes on how the options bore on it."""
    baseline, notes = _with_lasting_immunity(inputs, options)
    values = dict(inputs.values)
    if inputs.drift and options.transmission not in (None, inputs.drift.transmission):
        # The last fitted level has whatever distancing there then was.
        values["lasting_distancing"] = 0.0 if options.transmission == "last" else LASTING.lasting_distancing
    if options.herd == "falling":  # the paper that describes this test has no imported cases
        values["probe_cases"] = 0.0
    return baseline.with_immunity(_scenario(values | overridden(options))), notes


def _scenario(values: Mapping[str, float]) -> ImmunityScenario:
    return ImmunityScenario(**{name: values[name] for name in IMMUNITY_PARAMETERS if name in values})


def _with_lasting_immunity(inputs: Inputs, options: MixingOptions) -> tuple[Baseline, list[Note]]:
    overrides, values, notes = overridden(options), dict(inputs.values), []
    decision = day_of(options.decision or inputs.decision)
    capped = inputs.capped if options.fatality is None else options.fatality == "capped"
    if overrides.keys() & WHAT_IF and not values.keys() & WHAT_IF:
        if values:
            said = f"The fit in {inputs.source} is not used: --r0, --immune and --prevalence make a what-if."
            notes.append(Note("fit_unused", said))
        values = {"r0": WhatIf.r0}
    if "r0" in overrides and BETA in overrides:
        raise InputError(f"--r0 and --set {BETA} both say how fast it spreads. Give one.")
    if "r0" in overrides:
        values.pop(BETA, None)
    values |= overrides

    parameters = Parameters(**{name: values[name] for name in FITTED if name in values})
    if values.keys() & WHAT_IF:
        if options.transmission:
            raise InputError("--transmission applies only to a fit that drifts, and not to a what-if")
        return _what_if(inputs, values, parameters, decision, capped), notes

    if inputs.drift:
        if capped:
            raise InputError("--fatality must be uncapped for a fit that drifts, or be left out")
        drift = inputs.drift.with_options(options)
        parameters = Drifted.of(drift.vectors(drift.best[None], decision)[0])
        notes += [caveats.SET_AFTER_DRIFT] if drift.given and inputs.history else []
    elif options.transmission:
        raise InputError("--transmission applies only to a baseline that was fitted with --drift")
    if inputs.history is None:
        assert inputs.state is not None
        if decision != day_of(inputs.decision):
            raise InputError(
                f"--decision must be {inputs.decision} for this baseline, which holds the state on that day "
                f"and not the past that led to it, got {date_of(decision)}"
            )
        if overrides.keys() - {*IMMUNITY_PARAMETERS, *HISTORY_ONLY} or capped != inputs.capped:
            notes.append(caveats.NO_PAST)
        return Baseline(inputs.demography, parameters, capped, decision, None, inputs.state), notes
    check_past(inputs, (round(parameters.seed_day),) * 2, decision)
    return fitted(inputs.demography, parameters, inputs.history, decision, capped=capped), notes


def build_draws(inputs: Inputs, options: MixingOptions, baseline: Baseline) -> Draws | None:
    """Return the fit's draws, changed as its best values were."""
    if inputs.draws is None or isinstance(baseline.origin, WhatIf):
        return None
    overrides, (values, states) = overridden(options), inputs.draws
    if inputs.drift:
        values = inputs.drift.with_options(options).vectors(values[:, len(FITTED) :], baseline.decision)
        overrides = {name: overrides[name] for name in ("omega", BEFORE_ONSET) if name in overrides}
    else:
        values = np.where([name in overrides for name in FITTED], baseline.parameters.vector(), values)
    if inputs.history and (
        overrides or (date_of(baseline.decision), baseline.capped) != (inputs.decision, inputs.capped)
    ):
        states = None
    return Draws(values, states)


def check_past(inputs: Inputs, seeds: tuple[int, int], decision: int) -> None:
    """Refuse a past that cannot be run from the earliest and the latest of some seed days."""
    assert inputs.history is not None
    seed = seeds[1]
    if not seed < decision <= seeds[0] + LONGEST_PAST_DAYS:
        start = " to ".join(map(str, dict.fromkeys(map(date_of, seeds))))
        raise InputError(
            f"--decision must be after the epidemic's start ({start}) and within "
            f"{LONGEST_PAST_DAYS} days of it, got {date_of(decision)}. The start is seed_day."
        )
    if (first := inputs.history.mobility_days[0]) >= max(decision, seed + caveats.LATE_START_DAYS):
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
    scenario = _scenario(values)
    per_beta = r0_per_beta(inputs.demography, parameters, decision, immunity=scenario)
    if per_beta == 0:
        raise InputError(
            f"{inputs.name}: the contact matrices are all zero, so no transmission gives that r0"
        )
    if BETA in values:
        values["r0"] = checked("r0", values[BETA] * per_beta, f"the r0 that this {BETA} gives")
    stated = WhatIf(**{name: values[name] for name in WHAT_IF if name in values})
    if stated.immune + stated.prevalence > 1:
        raise InputError(
            f"--immune {stated.immune:g} and --prevalence {stated.prevalence:g} add up to more than 1"
        )
    if not 1900 <= date_of(decision).year <= 2200:
        raise InputError(f"--decision must be in the years 1900 to 2200, got {date_of(decision)}")
    return what_if(inputs.demography, parameters, stated, decision, capped=capped, immunity=scenario)


def overridden(options: MixingOptions) -> dict[str, float]:
    """Return the parameters that the options set, checked."""
    values = with_omega(
        {
            name: checked(name, value, f"--set {name}")
            for name, value in options.set.items()
            if name not in REVIEWS
        },
        "--set",
    )
    for name in WHAT_IF:
        if (value := getattr(options, name)) is not None:
            values[name] = checked(name, value, flag(name))
    return values


def with_omega(values: dict[str, float], place: str) -> dict[str, float]:
    """Return the values with any `immunity_days` turned into the rate `omega`."""
    if IMMUNITY_DAYS in values:
        if "omega" in values:
            raise InputError(f"{place} omega and {IMMUNITY_DAYS} both say how fast immunity wanes. Give one.")
        values["omega"] = 1 / values.pop(IMMUNITY_DAYS)
    return values


def checked(name: str, value: Any, place: str) -> float:
    """Return a parameter's value, or refuse it in the name of `place`."""
    if name not in SETTABLE:
        raise InputError(f"{place}: there is no such parameter. {suggestion(name, [*SETTABLE, *REVIEWS])}")
    return float(number(value, float, SETTABLE[name], place))
