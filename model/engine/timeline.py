"""The events of a run: every time at which anything is reported, reviewed, moved, or changed in stages.

Between two events, each control and each input's knots are constant. Those are the signals, and each is an
element of one vector of sources: the plan, the values of the inputs' knots, and constants.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..language.declaration import Array, Control, Knots
from .layout import Indices, Place
from .program import WINDOW, Program


class Events(NamedTuple):
    """What the integrator does at each time, in this order: change the signals, report, review, transfer."""

    times: Array
    segments: Indices  # for each event, the row of `signals` that holds from then on
    signals: Indices  # (segments, elements): where each element of the signals is among the sources
    reports: Indices  # for each event, the last report at or before it
    is_report: NDArray[np.bool_]
    seen: Indices  # (events, rules): the report that a review looks at, or -1 if there is no review
    stays: Array  # for each rule
    due: Array  # (events, transfers): 1 or 0
    has_transfers: NDArray[np.bool_]
    tolerance: float


_BY_EVENT = ("times", "segments", "reports", "is_report", "seen", "due", "has_transfers")


class Timeline:
    """A program's events, and its sources. Without `has_steps` there is only the start."""

    def __init__(self, program: Program, knots: Mapping[str, Knots], *, has_steps: bool = True) -> None:
        model = program.system.declaration
        self._model, self._knots = model, knots
        self._sources = [np.array([control.usual for control in model.variables.values()], dtype=float)]
        self.inputs = {name: self._added(knots[name].values) for name in model.inputs}  # their indices
        clock, signals = model.clock, program.signals

        changes = [np.array([clock.start]), *map(self._changes, signals)]
        reviews = [model.rules[name].reviews for name in program.rules]
        transfers = [model.transfers[str(name)].times for name in program.due]
        times = np.unique(np.concatenate([clock.reports, [clock.end], *changes, *reviews, *transfers]))
        times = times[(times >= clock.start) & (times <= clock.end + clock.tolerance)]
        times = times[np.diff(times, prepend=-np.inf) > clock.tolerance][: None if has_steps else 1]
        self._late = times + clock.tolerance

        begins = self._among(np.concatenate(changes))
        gathered = [self._signal(name, place, self._late[begins]) for name, place in signals.items()]
        seen = np.full((len(times), len(reviews)), -1)
        for i, rule in enumerate(model.rules[name] for name in program.rules):
            is_due = self._among(rule.reviews)
            seen[is_due, i] = _last_at(clock.reports, self._late[is_due] - rule.delay).clip(0)
        due = np.array([*map(self._among, transfers)], dtype=float).reshape(-1, len(times)).T.copy()
        self.events = Events(
            times=times,
            segments=np.cumsum(begins) - 1,
            signals=np.hstack([np.empty((begins.sum(), 0), dtype=np.int64), *gathered]).copy(order="C"),
            reports=_last_at(clock.reports, self._late),
            is_report=self._among(clock.reports),
            seen=seen,
            stays=np.array([model.rules[name].stay for name in program.rules], dtype=float),
            due=due,
            has_transfers=due.sum(axis=1) > 0,
            tolerance=clock.tolerance,
        )
        self.sources = np.concatenate(self._sources)

    def steps(self, longest: float) -> Indices:
        """Return the number of steps after each event, so that none is over the `longest`."""
        return np.append(np.ceil(np.diff(self.events.times) / longest * (1 - 1e-6)), 0).astype(np.int64)

    def since(self, time: float) -> tuple[int, Events]:
        """Return the number of events before a time, and the events from then on."""
        n = int(np.searchsorted(self._late, time))
        return n, self.events._replace(**{name: getattr(self.events, name)[n:] for name in _BY_EVENT})

    def end_at(self, count: int) -> None:
        """Drop all but the first `count` events."""
        self._late = self._late[:count]
        self.events = self.events._replace(**{name: getattr(self.events, name)[:count] for name in _BY_EVENT})

    def _among(self, times: Any) -> NDArray[np.bool_]:
        """Tell for each event whether it is at one of some times."""
        at = np.searchsorted(
            self._late, times[times >= self._model.clock.start - self._model.clock.tolerance]
        )
        return np.bincount(at, minlength=len(self._late))[: len(self._late)] > 0

    def _added(self, values: Any) -> Indices:
        first = sum(map(len, self._sources))
        self._sources.append(np.ravel(values).astype(float))
        return first + np.arange(np.size(values), dtype=np.int64).reshape(np.shape(values))

    def _changes(self, signal: Any) -> Array:
        name, part = signal
        if part == WINDOW:
            return np.array(name)
        if control := self._model.controls.get(name):
            return np.append(control.starts, control.until)
        return self._knots[name].times

    def _signal(self, signal: Any, place: Place, times: Array) -> Indices:
        """Return the sources of a signal's elements at some times, as (times, elements)."""
        name, part = signal
        if part == WINDOW:
            found, over = self._added((name[0] <= times) & (times < name[1])), tuple[str, ...]()
        elif control := self._model.controls.get(name):
            found, over = self._control(name, control, None if part == "chosen" else times), control.over
            found = np.broadcast_to(found, (len(times), *found.shape[1:]))
        else:
            found, over = self._input(name, part, times), self._model.inputs[name].over
        order = [1 + over.index(axis.name) for axis in place.axes]
        return found.transpose(0, *order).reshape(len(times), -1)

    def _control(self, name: str, control: Control, times: Array | None) -> Indices:
        first = _first_variable(self._model.controls, name) + control.label_of * len(control.starts)
        if times is None:
            return np.array([first])
        stages = _last_at(control.starts, times)
        found = np.add.outer(stages, first)
        found[(stages < 0) | (times >= control.until)] = self._added(control.usual)
        return np.asarray(found)

    def _input(self, name: str, part: str, times: Array) -> Indices:
        knots = self._knots[name].times
        passed = _last_at(knots, times)
        before, after = passed.clip(0), (passed + 1).clip(max=len(knots) - 1)
        if part in ("value", "next"):
            return self.inputs[name][before if part == "value" else after]
        if part == "since":
            return self._added(knots[before])
        return self._added(
            np.where(after > before, 1 / np.where(after > before, knots[after] - knots[before], 1), 0)
        )


def _first_variable(controls: Mapping[str, Control], name: str) -> int:
    """Return the position in a plan of a control's first variable."""
    earlier = list(controls.values())[: list(controls).index(name)]
    return sum(len(control.labels) * len(control.starts) for control in earlier)


def _last_at(times: Array, moments: Array) -> Indices:
    return np.searchsorted(times, moments, "right").astype(np.int64) - 1
