"""Declares the mixing model's equations in the model language, for the past and for a plan alike.

There are 18 compartments in each of 16 age bands, or 20 with waning. Each phase adds its span of time, and
defines `met`: the contacts of one person of each band with the infectious.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..demography import Demography
from ..engine.instance import system_of
from ..engine.runner import Runner
from ..language.declaration import Knots
from ..simd import LANES, Array
from . import clinical as row
from . import parameters as fixed
from .parameters import AGES, E2, ICU, ISOLATED, S2, SETTINGS, STRATA, UNDETECTED, WARD, E, I, L, P, R, S

DAILY = (
    "incidence",
    "cases",
    "hospital_admissions",
    "icu_admissions",
    "hospital_occupancy",
    "icu_occupancy",
    "deaths",
    "yll",
    "seroprevalence",
)
FLOWS = ("incidence", "cases", "hospital_admissions", "icu_admissions", "deaths", "yll")  # these have totals
INCIDENCE, CASES, ADMISSIONS, ICU_ADMISSIONS, IN_HOSPITAL, IN_ICU, DEATHS, YLL, SEROPREVALENCE = range(9)

Content = dict[str, Any]
Values = dict[str, Any]  # of parameters, and of the knots of inputs
_ROWS: dict[str, int | slice] = {
    "S": S,
    "E": E,
    "P": slice(P, I),
    "I": slice(I, L),
    "L": slice(L, R),
    "R": R,
    "S2": S2,
    "E2": E2,
}
_BY_AGE, _BY_STRATUM, _BY_BOTH = ["age"], ["stratum"], ["stratum", "age"]
_DETECTION = ("detection_start", "detection_end", "detection_shape", "detection_midpoint_day")
_MOVED = [(c == ISOLATED) - (c == UNDETECTED) for c in range(len(STRATA))]


def compartments(wanes: bool) -> dict[str, list[str]]:
    """Return the compartments, each with its axes."""
    names = list(_ROWS) if wanes else list(_ROWS)[:-2]
    return {name: _BY_BOTH if isinstance(_ROWS[name], slice) else _BY_AGE for name in names}


def given(names: Iterable[str], over: Iterable[str] = ()) -> Content:
    """Declare parameters whose values are set before each run."""
    return {name: {"value": 0} | ({"over": [*over]} if over else {}) for name in names}


def stepwise(names: Iterable[str], over: Iterable[str] = ()) -> Content:
    """Declare inputs that change in steps, whose knots are given to the runner."""
    entry = {"times": [0], "values": [0], "shape": "step"}
    if over:
        return dict.fromkeys(names, entry | {"over": [*over], "values": [[0] * LANES]})
    return dict.fromkeys(names, entry)


def ramp(steepness: str, midpoint: str, low: str, high: str) -> str:
    """Return the expression of `curves.ramp`."""
    return f"{low} + ({high} - {low}) / (1 + exp(2 * {steepness} * ({midpoint} - t)))"


class KnotCurves:
    """Some of the paper's `curves.knots` with the same times, as the inputs of a declaration.

    Curve NAME is `NAME_from + NAME_change * BLEND`, where the definition BLEND rises from knot to knot.
    """

    def __init__(self, blend: str, times: Any, **curves: Any) -> None:
        # A knot before the first keeps the curves constant until then.
        self.times = np.append(times[0] - 1, times).astype(float)
        self.define = {blend: f"1 / (1 + exp(8 - 16 * (t - {blend}_since) * {blend}_pace))"}
        self.define |= {name: f"{name}_from + {name}_change * {blend}" for name in curves}
        values = {f"{blend}_since": self.times, f"{blend}_pace": np.append(1 / np.diff(self.times), 0)}
        values |= {key: each for name, curve in curves.items() for key, each in self.of(name, curve).items()}
        self.knots = {name: Knots(self.times, each) for name, each in values.items()}

    @staticmethod
    def of(name: str, curve: Any) -> Values:
        """Return the values of the inputs that stand for a curve through some values."""
        values = np.array([curve[0], *curve, curve[-1]], dtype=float)
        return {f"{name}_from": values[:-1], f"{name}_change": values[1:] - values[:-1]}


def _common(wanes: bool) -> Content:
    states = compartments(wanes)
    content: Content = {
        "axes": {"age": [*AGES], "stratum": [*STRATA]},
        "parameters": {
            **given(["alpha", "nu", *_DETECTION]),
            **given(["beta_sus", "symptomatic", "counted", "years_lost"], _BY_AGE),
            **given(["gamma", "delta", "onset_weight"], _BY_STRATUM),
            **given(["fatal", "undiagnosed_share"], _BY_BOTH),
            **given((f"contacts_{setting}" for setting in SETTINGS), ["age", "age"]),
            **{
                key: each for name, over in states.items() for key, each in given([f"{name}_0"], over).items()
            },
            "early_weight": {"over": "stratum", "value": [*fixed.W_I]},
            "late_weight": {"over": "stratum", "value": [*fixed.W_L]},
            "moved": {"over": "stratum", "value": _MOVED},  # by a diagnosis outside hospital
            "is_elderly": {"over": "age", "value": fixed.ELDERLY.astype(int).tolist()},
        },
        "compartments": states,
        "initial": {name: f"{name}_0" for name in states},
        "define": {
            "detection": ramp("detection_shape", "detection_midpoint_day", *_DETECTION[:2]),
            "diagnosed_at_home": "max(0, symptomatic * detection - counted)",
            "share": "undiagnosed_share + moved * diagnosed_at_home",
            "N": f"S + E + R + sum(P + I + L, stratum){' + S2 + E2' if wanes else ''}",
            "infectious": "sum(onset_weight * P + early_weight * I + late_weight * L, stratum)",
            "force": "beta_sus * met",
            "imported_cases": 0,
        },
        "flows": {
            "infection": {"from": "S", "to": "E", "rate": "force"},
            "incubation": {"from": "E", "to": "P", "count": "share * (alpha * E)"},
            "onset": {"from": "P", "to": "I", "rate": "nu"},
            "progression": {"from": "I", "to": "L", "rate": "gamma"},
            "recovery": {"from": "L", "to": "R", "rate": "(1 - fatal) * delta"},
            "death": {"from": "L", "rate": "fatal * delta"},
        },
        "outputs": {  # a flow is its rate at that instant
            "incidence": "sum(onset)",
            "cases": "sum(progression[isolated]) + hospital_admissions + imported_cases",
            "hospital_admissions": "sum(progression[ward]) + icu_admissions",
            "icu_admissions": "sum(progression[icu])",
            "hospital_occupancy": f"sum(L[ward] + {fixed.WARD_BEFORE_ICU!r} * I[icu]) + icu_occupancy",
            "icu_occupancy": "sum(L[icu])",
            "deaths": "sum(death)",
            "yll": "sum(sum(death, stratum) * years_lost)",
            "seroprevalence": "sum(R) / sum(N)",
            **{f"{name}_persons": name for name in states},
        },
    }
    return merged(content, _WANING) if wanes else content


_WANING = {
    "parameters": given(["omega", "severity", "h"]),
    "define": {"repeat_share": "severity * share + (stratum == asymptomatic) * (1 - severity)"},
    "flows": {
        "loss": {"from": "R", "to": "S", "rate": "(1 - h) * omega"},
        "loss_of_the_once_infected": {"from": "R", "to": "S2", "rate": "h * omega"},
        "repeat_infection": {"from": "S2", "to": "E2", "rate": "force"},
        "repeat_incubation": {"from": "E2", "to": "P", "count": "repeat_share * (alpha * E2)"},
    },
}


def merged(content: Content, *more: Mapping[str, Any]) -> Content:
    """Return a declaration with the keys and entries of others added."""
    for each in more:
        content = content | {
            key: content.get(key, {}) | value if isinstance(value, dict) else value
            for key, value in each.items()
        }
    return content


def declaration(phase: Content, *, wanes: bool) -> Content:
    """Return the equations with what a phase adds to them. It may define what is otherwise a parameter."""
    content = merged(_common(wanes), phase)
    return content | {
        "parameters": {
            name: each for name, each in content["parameters"].items() if name not in content["define"]
        }
    }


def runner_for(phase: Content, knots: Mapping[str, Knots], outputs: Iterable[str], *, wanes: bool) -> Runner:
    """Return a runner of the equations with what a phase adds to them. It steps by whole days."""
    system = system_of(declaration(phase, wanes=wanes))
    runner = Runner(system, knots, tuple(outputs))
    runner.set({name: np.asarray(each.value) for name, each in system.parameters.items()})
    return runner


def state_outputs(wanes: bool) -> list[str]:
    """Return the outputs that `states_of` needs."""
    return [f"{name}_persons" for name in compartments(wanes)]


def states_of(runner: Runner, wanes: bool) -> Array:
    """Return the persons (days, 18 or 20, 16) on each day of the last run."""
    by_age = [runner.output(name) for name in state_outputs(wanes)]
    return np.concatenate([each.reshape(len(each), LANES, -1).swapaxes(1, 2) for each in by_age], axis=1)


def contact_values(demography: Demography) -> Values:
    """Return the values of the contact matrices."""
    return {
        f"contacts_{name}": each for name, each in zip(SETTINGS, demography.significant_contacts, strict=True)
    }


def unfitted_values(table: Array) -> Values:
    """Return the values in a clinical table that no fitted parameter changes."""
    waning = {"omega": table[row.OMEGA, 0], "severity": table[row.SEVERITY, 0], "h": table[row.H, 0]}
    return waning | {"years_lost": table[row.YEARS_LOST], "onset_weight": row.onset_weights(table)}


def epidemic_values(table: Array, parameters: Array, start: Array) -> Values:
    """Return the values that follow from a clinical table, a vector of FITTED, and a state (18 or 20, 16)."""
    symptomatic, admitted = table[row.SYM], table[row.HOSP]
    shares = np.zeros((len(STRATA), LANES))
    shares[0], shares[UNDETECTED] = 1 - symptomatic, symptomatic - admitted
    shares[WARD], shares[ICU] = (1 - fixed.ICU_SHARE) * admitted, fixed.ICU_SHARE * admitted
    return {
        "beta_sus": table[row.BETA_SUS],
        "symptomatic": symptomatic,
        "counted": table[row.COUNTED],
        "alpha": table[row.ALPHA, 0],
        "nu": table[row.NU, 0],
        "gamma": table[row.GAMMA : row.DELTA, 0],
        "delta": table[row.DELTA : row.FATAL, 0],
        "fatal": table[row.FATAL : row.YEARS_LOST],
        "undiagnosed_share": shares,
        **unfitted_values(table),
        **{name: parameters[fixed.FITTED.index(name)] for name in _DETECTION},
        **{f"{name}_0": start[_ROWS[name]] for name in compartments(len(start) > fixed.COMPARTMENTS)},
    }
