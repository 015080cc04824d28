"""Declares the model's equations in the model language, from which the engine derives their gradient.

A country's tables are parameters and inputs, so every country and every setting runs the same machine code.
Only the number of surveys, if it is above one, changes it.
"""

import math
from typing import Any

import numpy as np

from ..engine.instance import Instance
from ..engine.runner import Runner
from ..language.declaration import Knots
from ..simd import Array
from .coefficients import CELLS
from .epidemic import Epidemic
from .equations import MATCHED
from .parameters import AGES, DELTA, NAMED_PARAMETERS, PLACES, SEED_DAYS, STRAINS

WALK_FROM, WALK_TO = "walk_from", "walk_to"  # the inputs that hold the walk's last knot and its next
SURVEY_SD = "survey_sd"
_AXES = {"vaccine": ["none", "dosed"], "strain": [*STRAINS], "age": [*AGES]}
_CHAIN = ["E1", "E2", "E3", "E4", "I1", "I2", "I3", "I4", "R"]
_BY_AGE, _BY_STRAIN, _BY_ALL = ["age"], ["strain"], [*_AXES]
# Each is a setting. As a matrix over strains, the six zeros would be multiplied out too.
_REINFECTIONS = {
    f"{later}_after_{earlier}": (earlier, later)
    for i, earlier in enumerate(STRAINS)
    for later in STRAINS[i + 1 :]
}
_SETTINGS = ("presymptomatic_infectiousness", "eta", *_REINFECTIONS)


def _smooth_step(u: str) -> str:
    """Return the expression of `curves.smooth_step`, by `exp`, which is quicker than `tanh`."""
    return f"0.5 + (1 / (1 + exp(8 - 16 * ({u}))) - 0.5) * {1 / math.tanh(4)!r}"


def _through_the_day(value: str) -> str:
    """Return the expression that goes from a value today to that tomorrow. `{0}` in it stands for which."""
    today, tomorrow = value.format("today"), value.format("tomorrow")
    return f"{today} + ({tomorrow} - {today}) * day_share"


_EQUATIONS = {
    "axes": _AXES,
    # N repeats the sum of the others, which would take longer to add up at every stage.
    "compartments": {"N": _BY_AGE, "S": ["vaccine", "age"], **dict.fromkeys(_CHAIN, _BY_ALL)},
    "initial": {"N": "people", "S[none]": "people"},
    "define": {
        "day_share": _smooth_step("t - day"),
        "walk_share": _smooth_step("walk_clock - walk_knot"),
        "G": f"exp({WALK_FROM}) + (exp({WALK_TO}) - exp({WALK_FROM})) * walk_share",
        **{
            f"attendance_{when}": f"present_{when} + partial_{when} * partial_attendance"
            for when in ("today", "tomorrow")
        },
        "at_home": _through_the_day("(1 + eta * (1 - attendance_{0}))"),
        "at_school": _through_the_day("school_multiplier * attendance_{0} ** 2"),
        "at_work": _through_the_day("work_{0}"),
        "at_other": _through_the_day("other_{0}"),
        "C": " + ".join(f"at_{place} * contacts_{place}" for place in PLACES),
        "J": "sum(presymptomatic_infectiousness * (E3 + E4) + I1 + I2 + I3 + I4, vaccine)",
        "force": "risk * (C @ (J * (beta * G ** 2 / N)))",
        "seed_day": " + ".join(
            f"(strain == {strain}) * {day}" for strain, day in zip(STRAINS, SEED_DAYS, strict=True)
        ),
    },
    "flows": {
        "seeding": {"to": "E3", "count": "seed_rate * ((t >= seed_day) * (t < seed_day + seed_length))"},
        "growth": {"to": "N", "count": "seeding"},
        "infection": {"from": "S", "to": "E1", "rate": "force"},
        **{
            f"infection_by_{name}": {
                "from": f"R[{earlier}]",
                "to": f"E1[{later}]",
                "rate": f"{name} * force[{later}]",
            }
            for name, (earlier, later) in _REINFECTIONS.items()
        },
        "incubation": {"from": _CHAIN[:3], "to": _CHAIN[1:4], "rate": "incubation_rate"},
        "onset": {"from": "E4", "to": "I1", "rate": "incubation_rate"},
        "recovery": {"from": _CHAIN[4:-1], "to": _CHAIN[5:], "rate": "recovery_rate"},
        "vaccination": {
            "from": [f"{name}[none]" for name in ("S", *_CHAIN)],
            "to": [f"{name}[dosed]" for name in ("S", *_CHAIN)],
            "rate": "vaccination_rate",
        },
    },
}
_OUTPUTS = {  # onsets are rates at that instant, before the paper's averaging and delays
    "onsets": "sum(onset, vaccine)",
    "fatal_onsets": "ifr_multiplier * sum(fatal * onset)",
    "admitted_onsets": "sum(admitted * onset)",
    "prop_ever_infected": "1 - sum(S) / sum(N)",
    "prop_vaccinated": f"(sum(S[dosed]) + sum(({' + '.join(_CHAIN)})[dosed])) / sum(N)",
    "exp_walk": "G",
}


def instance_of(epidemic: Epidemic, values: Array) -> Instance:
    """Return the declared model of an epidemic, with a vector of parameters and the historical attendance."""
    parameters, inputs = _parameters(epidemic, values), _inputs(epidemic, values)
    content: dict[str, Any] = {
        "end": epidemic.settings.end_day,
        "parameters": {
            name: {"value": 0, "over": over} if over else 0 for name, (over, _) in parameters.items()
        },
        "inputs": {name: {"times": [0], "values": [0], "shape": "step"} for name in inputs},
    }
    content["inputs"]["walk_clock"]["shape"] = "linear"
    content["inputs"]["vaccination_rate"] |= {"over": _BY_AGE, "values": [[0] * len(AGES)]}
    given = {name: np.asarray(value, dtype=float) for name, (_, value) in parameters.items()}
    matched = {
        of_survey(MATCHED, i): "1 - sum({0} * S) / sum({0} * N)".format(of_survey("surveyed", i))
        for i in range(len(epidemic.coefficients.surveyed))
    }
    return Instance(content | _EQUATIONS | {"outputs": _OUTPUTS | matched}, given, inputs)


def of_survey(name: str, index: int) -> str:
    """Return the name of an output or a parameter that each survey has for itself."""
    return f"{name}_{index + 1}" if index else name


def shorten_steps(epidemic: Epidemic, runner: Runner) -> None:
    """Give each day the steps that the settings and its fastest rate ask for."""
    steps = epidemic.settings.steps_per_day * epidemic.coefficients.least_steps.astype(int)
    for parts in np.unique(steps).tolist():
        runner.shorten_steps(np.flatnonzero(steps == parts).tolist(), parts)


def _parameters(epidemic: Epidemic, values: Array) -> dict[str, tuple[list[str], Any]]:
    """Return the axes and the value of each parameter."""
    c, surveys = epidemic.coefficients, epidemic.country.surveys
    numbers = {
        **dict(zip(NAMED_PARAMETERS, values[:DELTA], strict=True)),
        **{name: getattr(epidemic.settings, name) for name in _SETTINGS},
        "recovery_rate": c.recovery_rate,
        **{of_survey(SURVEY_SD, i): sd for i, sd in enumerate([survey.sd for survey in surveys] or [1.0])},
    }
    seed_rate = np.broadcast_to((c.seeds / c.seed_lengths / CELLS)[:, None], c.fatal.shape)
    return {
        **{name: ([], value) for name, value in numbers.items()},
        **{
            f"contacts_{place}": (["age", "age"], contacts)
            for place, contacts in zip(PLACES, epidemic.country.contacts, strict=True)
        },
        "people": (_BY_AGE, c.population),
        **{of_survey("surveyed", i): (_BY_AGE, ages) for i, ages in enumerate(c.surveyed)},
        "incubation_rate": (_BY_STRAIN, c.incubation_rate),
        "seed_length": (_BY_STRAIN, c.seed_lengths),
        "seed_rate": (_BY_ALL, seed_rate),
        "risk": (_BY_ALL, np.multiply.outer(c.vaccine_factor * c.transmissibility, c.susceptibility)),
        "fatal": (_BY_ALL, c.fatal),
        "admitted": (_BY_ALL, c.admitted),
    }


def _inputs(epidemic: Epidemic, values: Array) -> dict[str, Knots]:
    """Return the knots of each input. Outside the walk's knots its clock stands still, and so does G."""
    c, days = epidemic.coefficients, epidemic.days.astype(float)
    daily = {"day": days, "vaccination_rate": c.vaccination[:-1]}
    curves = {"work": c.work, "other": c.other, "present": epidemic.is_open, "partial": epidemic.is_partial}
    for name, curve in curves.items():
        daily |= {f"{name}_today": 1.0 * curve[:-1], f"{name}_tomorrow": 1.0 * curve[1:]}
    walk = np.cumsum([0, *values[DELTA:], 0], dtype=float)
    count = np.arange(len(walk) - 1.0)
    times = epidemic.country.first_death_day + epidemic.settings.walk_days * count
    by_knot = {"walk_clock": count, "walk_knot": count, WALK_FROM: walk[:-1], WALK_TO: walk[1:]}
    return {name: Knots(days, each) for name, each in daily.items()} | {
        name: Knots(times, each) for name, each in by_knot.items()
    }
