"""The families of plans: what a plan's variables are, and which of the model's factors each one sets."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..days import DAY_ZERO
from ..language.controls import read_control
from ..language.declaration import AGE, Clock, Control, Declaration
from ..simd import LANES
from .parameters import AGES, SETTINGS
from .timeline import Calendar

PLACES = SETTINGS[1:]
FACTORS = LANES + len(PLACES)  # of a stage: one for each age, and then one for each place
FACTOR_BOUNDS = (0.1, 1.0)
OUTSIDE, ALERT = "outside", "alert"
CONTROLS = {  # by family
    "age": (AGE,),
    "location": PLACES,
    "both": (AGE, *PLACES),
    OUTSIDE: (OUTSIDE,),
    ALERT: (),
}
ALERT_LEVELS = (1, 2, 3)
RAISES, ALERT_FACTORS = (tuple(f"{name}_{k}" for k in ALERT_LEVELS) for name in ("raise", "factor"))
EASE_BOUNDS = (0.1, 1.0)
SHORTEST_LAST_STAGE = 0.25  # of the longest; a shorter one is joined to the one before


class Reviews(NamedTuple):
    """When an alert level is reviewed, in days: how often, how late admissions are seen, the least stay."""

    every: int = 7
    delay: int = 3
    stay: int = 14


USUAL_REVIEWS = Reviews()


@dataclass(frozen=True)
class Family:
    """The plans of one kind over one calendar. Its controls are read as those of a declared model are.

    Variables are listed stage after stage. Reading them raises `Fault` if the groups or the levels are bad.
    """

    by: str
    calendar: Calendar
    equal_stages: int = 1
    every: str | int | None = None  # in place of equal stages: "month", "week" or a number of days
    groups: tuple[float, ...] = ()  # the first age of each
    levels: tuple[float, ...] = ()
    reviews: Reviews = USUAL_REVIEWS

    @property
    def scales_ages(self) -> bool:
        """Whether it has factors by age, which replace the cut that the elderly had made."""
        return AGE in CONTROLS[self.by]

    @property
    def scales_places(self) -> bool:
        """Whether it has factors on the places outside the home."""
        return self.by != AGE

    @cached_property
    def controls(self) -> dict[str, Control]:
        """Its controls by name, which all have the same stages. A rule has none."""
        first, release = self.calendar.decision, self.calendar.release
        model = Declaration(Clock(first, release, origin=DAY_ZERO))
        model.axes[AGE], model.bands[AGE] = tuple(map(str, AGES)), np.array(AGES, dtype=float)
        entry: dict[str, Any] = {"usual": 1, "until": release} | ({"every": self.every} if self.every else {})
        entry |= (
            {"levels": [*self.levels]}
            if self.levels
            else dict(zip(("low", "high"), FACTOR_BOUNDS, strict=True))
        )
        found = {}
        for name in CONTROLS[self.by]:
            ages = {"groups": [*(self.groups or AGES)]} if name == AGE else {}
            control = read_control(entry | ages, (name,), model, lambda names, keys, model: names)
            starts, lengths = control.starts, np.diff(control.starts, append=release)
            if not self.every:
                starts = (
                    first + np.arange(self.equal_stages, dtype=float) * (release - first) // self.equal_stages
                )
            elif lengths[-1] < SHORTEST_LAST_STAGE * lengths.max():
                starts = starts[:-1]
            found[name] = control._replace(starts=starts, has_stages=bool(self.every) or len(starts) > 1)
        return found

    @cached_property
    def stage_days(self) -> NDArray[np.int64]:
        """The first day of each stage, and then the day of release."""
        starts = next((each.starts for each in self.controls.values()), [self.calendar.decision])
        return np.append(starts, self.calendar.release).astype(np.int64)

    @property
    def stages(self) -> int:
        """The number of its stages."""
        return len(self.stage_days) - 1

    @cached_property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The variables with their bounds. A rule's thresholds have no upper one."""
        if self.by == ALERT:
            factors = (min(self.levels), max(self.levels)) if self.levels else FACTOR_BOUNDS
            return (
                dict.fromkeys(RAISES, (0, np.inf))
                | dict.fromkeys(ALERT_FACTORS, factors)
                | {"ease": EASE_BOUNDS}
            )
        by_label = [each for name, control in self.controls.items() for each in control.variables(name)]
        first = next(iter(self.controls.values()))
        names = np.reshape(by_label, (-1, self.stages)).T.ravel().tolist()
        return dict.fromkeys(names, (first.low, first.high))

    @cached_property
    def sources(self) -> NDArray[np.int64]:
        """For each factor of each stage, (stages, 19), the variable that sets it, or else -1.

        A rule's stages are its levels, from 0.
        """
        if self.by == ALERT:
            chosen = np.array([-1, *map([*self.variables].index, ALERT_FACTORS)])
            return np.where(np.arange(FACTORS) < LANES, -1, chosen[:, None])
        within, width = np.full(FACTORS, -1), 0
        for name, control in self.controls.items():
            factors = {AGE: slice(LANES), OUTSIDE: slice(LANES, None)}.get(name) or LANES + PLACES.index(name)
            within[factors], width = width + control.label_of, width + len(control.labels)
        return np.where(within < 0, -1, within + width * np.arange(self.stages)[:, None])
