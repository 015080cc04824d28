"""Phase 1 of a fit that drifts: transmission, detection, mixing from age 60 and fatality follow random walks.

It has the paper's compartments. Its clinical shares have no kinks, which would make NUTS diverge.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..curves import knots
from ..demography import Demography
from ..engine.runner import Runner
from ..language.declaration import Knots
from ..simd import Array
from . import equations, timeline
from . import parameters as fixed
from .clinical import BETA, fatality, fill_table
from .equations import Content, Values
from .history import History, Replay
from .parameters import FITTED, Drifted, Parameters

NAMED = (
    "seed_infections",
    "transmission_probability",
    "incubation_days",
    "active_days",
    "symptomatic_multiplier",
    "hospital_multiplier",
    "ifr_multiplier",
    "detection_odds",
)
WALKS = {"transmission": 14, "detection": 28, "elderly": 28, "fatality": 14}  # each with the days of a step
LEAST_DETECTION = 0.002  # after the decision, where the herd test imports diagnosed cases

_CLINICAL = {
    "alpha": f"1 / ({1 - fixed.PRESYMPTOMATIC_SHARE} * incubation_days)",
    "nu": f"1 / ({fixed.PRESYMPTOMATIC_SHARE} * incubation_days)",
    "gamma": f"1 / (at_home * {fixed.EARLY_SHARE} * active_days + early_stay)",
    "delta": f"1 / (at_home * {fixed.LATE_SHARE} * active_days + late_stay)",
    "at_home": "(stratum != ward) * (stratum != icu)",
    "beta_sus": "transmission_probability * exp(transmission_walk) * susceptibility",
    "symptomatic": "1 / (1 + (1 / usually_symptomatic - 1) / symptomatic_multiplier)",
    "admitted": "symptomatic / (1 + (1 / usually_admitted - 1) / hospital_multiplier)",
    "in_ward": f"{1 - fixed.ICU_SHARE} * admitted",
    "in_icu": f"{fixed.ICU_SHARE} * admitted",
    "undiagnosed_share": "(stratum == asymptomatic) * (1 - symptomatic) + (stratum == undetected) * "
    "(symptomatic - admitted) + (stratum == ward) * in_ward + (stratum == icu) * in_icu",
    "detection": "1 / (1 + exp(-detection_walk) / detection_odds)",
    "diagnosed_at_home": "detection * (symptomatic - admitted)",
    # Deaths fill intensive care, then the wards, then the rest: a b / (a + b) of them, for min(a, b).
    "ifr": "ifr_multiplier * usual_ifr * exp(fatality_walk)",
    "icu_fatality": f"{fixed.ICU_FATALITY_CAP} * ifr / (ifr + {fixed.ICU_FATALITY_CAP} * in_icu)",
    "beyond_icu": "ifr - icu_fatality * in_icu",
    "ward_fatality": "beyond_icu / (beyond_icu + in_ward)",
    "beyond_hospital": "beyond_icu * ward_fatality",
    "fatal": "(stratum == icu) * icu_fatality + (stratum == ward) * ward_fatality + at_home * "
    "(beyond_hospital / (beyond_hospital + (1 - admitted)))",
}
_CONTACTS = {
    "m": "1 + is_elderly * (exp(elderly_walk) - 1)",
    "mixing": "contacts_home + other * contacts_other + school * contacts_school + work * contacts_work",
    "met": "m * (mixing @ (m / N * infectious))",
}
_BY_AGE = ("susceptibility", "usually_symptomatic", "usually_admitted", "usual_ifr", "population")


@dataclass(frozen=True)
class Walks:
    """When a drifting past starts, and where its walks have their knots. A vector follows `names`."""

    start: int
    first_knot: int  # every walk is 0 until then
    last: int  # the walks reach this day, and are level from their next knot on

    def knot_days(self, walk: str) -> Array:
        """Return the days of a walk's knots."""
        count = max(math.ceil((self.last - self.first_knot) / WALKS[walk]), 1)
        return self.first_knot + WALKS[walk] * np.arange(count + 1.0)

    def steps(self, walk: str) -> list[str]:
        """Return the names of a walk's steps, each of which leads from one knot to the next."""
        return [f"{walk}_step_{n}" for n in range(1, len(self.knot_days(walk)))]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of a vector's values."""
        return (*NAMED, *(name for walk in WALKS for name in self.steps(walk)))

    def knots(self, walk: str, vectors: Array) -> Array:
        """Return a walk's value at each of its knots, for vectors along the last axis."""
        first, count = self.names.index(f"{walk}_step_1"), len(self.knot_days(walk)) - 1
        return np.insert(vectors[..., first : first + count].cumsum(axis=-1), 0, 0, axis=-1)

    def factors(self, walk: str, vectors: Array, days: Any) -> Array:
        """Return the exponential of a walk, (vectors, days)."""
        at = self.knot_days(walk)
        weights = np.array([np.interp(days, at, unit) for unit in np.eye(len(at))])
        return np.exp((self.knots(walk, vectors)[:, :, None] * weights).sum(axis=1))

    def detection(self, vectors: Array, days: Any) -> Array:
        """Return the share diagnosed among those with symptoms who are not admitted, (vectors, days)."""
        odds = vectors[:, NAMED.index("detection_odds"), None] * self.factors("detection", vectors, days)
        return np.asarray(odds / (1 + odds))

    def after(self, vectors: Array, decision: int, *, keeps_transmission: bool = False) -> Array:
        """Return the vector of a `Drifted` for each: the parameters from the decision on, and then itself.

        Detection and fatality stay as they were on its eve. Transmission, and mixing from age 60, go back to
        those of the start, unless it `keeps_transmission`.
        """
        eve, values = [decision - 1], dict(zip(NAMED, vectors.T, strict=False))
        factors = {walk: self.factors(walk, vectors, eve)[:, 0] for walk in WALKS}
        detection = self.detection(vectors, eve)[:, 0].clip(LEAST_DETECTION)
        values |= {"detection_start": detection, "detection_end": detection}
        values["ifr_multiplier"] = values["ifr_multiplier"] * factors["fatality"]
        if keeps_transmission:
            values["transmission_probability"] = values["transmission_probability"] * factors["transmission"]
            values["elderly_reduction"] = (1 - factors["elderly"]).clip(0)
        usual = np.tile(Parameters(seed_day=self.start).vector(), (len(vectors), 1)).T
        return np.column_stack(
            [*(values.get(name, row) for name, row in zip(FITTED, usual, strict=True)), vectors]
        )


@dataclass(frozen=True)
class DriftingHistory(History):
    """A record of how people moved, with the walks of a fit to it."""

    walks: Walks

    def replay(self, demography: Demography, *arguments: Any, **options: Any) -> Replay:
        """Return a runner of this past, given the other arguments of a `Replay`."""
        return DriftingReplay(demography, self, *arguments, **options)

    def attendance(self, days: Array) -> list[Array]:
        """Return the attendance on `days` at other places, work and school. Mobility is a centred mean."""
        weeks = days[:, None] + np.arange(-3, 4)
        moved = (np.interp(weeks, self.mobility_days, each).mean(axis=1) for each in (self.other, self.work))
        return [*moved, np.sqrt(knots(days, self.school_days, self.opening**2))]


def declared(
    demography: Demography, history: DriftingHistory, last: int
) -> tuple[Content, dict[str, Knots], Values]:
    """Return what a drifting past adds to the equations, with its knots and its fixed values."""
    walks = history.walks
    days = np.arange(walks.start, max(last, walks.start + 1), dtype=float)
    # Attendance is held for a day, so that the contact matrices are added up once a day.
    attendance = zip(("other", "work", "school"), history.attendance(days + 0.5), strict=True)
    attended = {name: Knots(days, each**2) for name, each in attendance}
    walked = {f"{walk}_walk": Knots(at := walks.knot_days(walk), 0 * at) for walk in WALKS}
    content = {
        "parameters": equations.given(NAMED)
        | equations.given(_BY_AGE, ["age"])
        | {
            "early_stay": {"over": "stratum", "value": [0, 0, 0, *fixed.EARLY_DAYS]},
            "late_stay": {"over": "stratum", "value": [0, 0, 0, *fixed.LATE_DAYS]},
        },
        "inputs": equations.stepwise(attended) | {name: {"times": [0], "values": [0]} for name in walked},
        "define": _CLINICAL
        | _CONTACTS
        | {
            "E_0": "population * (seed_infections / (seed_infections + sum(population)))",
            "S_0": "population - E_0",
        },
    }
    by_age = (
        fixed.SUSCEPTIBILITY,
        fixed.SYMPTOMATIC,
        fixed.ADMITTED,
        fatality(demography),
        demography.population,
    )
    return (
        content,
        attended | walked,
        dict(zip(_BY_AGE, by_age, strict=True)) | equations.contact_values(demography),
    )


class DriftingReplay(Replay):
    """A runner of a drifting past. The values that it is given are the vector of a `Drifted`."""

    _history: DriftingHistory

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the values that it is given."""
        return (*FITTED, *(f"past_{name}" for name in self._history.walks.names))

    def _given(self, values: Array) -> tuple[Values, int]:
        walks, past = self._history.walks, values[len(FITTED) :]
        named = dict(zip(NAMED, past.tolist(), strict=False))
        walked = {f"{walk}_walk": walks.knots(walk, past) for walk in WALKS}
        at_the_start = Drifted(**{name: value for name, value in named.items() if name in FITTED}).vector()
        at_the_start[BETA] *= np.exp(walked["transmission_walk"].max())
        fill_table(at_the_start, False, self._table)
        steps = timeline.steps_a_day(min(timeline.fastest_rate(self._table, self._contacts_a_day), 100))
        return named | walked, steps

    def _new_runner(self, outputs: Iterable[str]) -> Runner:
        content, inputs, values = declared(self._demography, self._history, self.last)
        runner = equations.runner_for(content | self._span, inputs, outputs, wanes=self._wanes)
        runner.set(values | equations.unfitted_values(self._table))
        return runner
