"""A schedule's calendar: when each of a plan's variables is in force, and how that is printed."""

import datetime
import itertools
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.language.declaration import Clock, Control
from ...optim.search.choices import Stages
from ..common.formatting import parts, some, table

DASH = "\N{EN DASH}"
FEW_LABELS = 8  # a measure with more leaves out those that are as usual throughout


class Measure(NamedTuple):
    """One control of a schedule. Outside its stages it has its `usual` value."""

    name: str
    labels: list[str]  # of its rows, such as ages, for a reader. One is empty if it has no axes.
    variables: list[list[str]]  # for each label, stage by stage
    edges: list[float]  # the time at which each stage begins, and then that at which the last ends
    low: float
    high: float
    usual: float


class Calendar(NamedTuple):
    """The measures of a schedule, and the clock that their times are on."""

    measures: list[Measure]
    clock: Clock

    @classmethod
    def of(
        cls, controls: Mapping[str, Control], clock: Clock, labels: Mapping[str, Sequence[str]]
    ) -> "Calendar":
        """Return the calendar of some controls, given the words for each one's labels."""
        measures = [
            Measure(
                name,
                [*labels[name]],
                np.reshape(control.variables(name), (len(control.labels), -1)).tolist(),
                np.append(control.starts, control.until).clip(clock.start, clock.end).astype(float).tolist(),
                control.low,
                control.high,
                control.usual,
            )
            for name, control in controls.items()
        ]
        return cls(measures, clock)

    @classmethod
    def from_json(cls, found: Mapping[str, Any]) -> "Calendar":
        """Return the calendar that `as_json` gave."""
        origin = found["origin"] and datetime.date.fromisoformat(found["origin"])
        clock = Clock(found["start"], found["end"], origin=origin, unit=found["unit"])
        return cls([Measure(**each) for each in found["measures"]], clock)

    def as_json(self) -> dict[str, Any]:
        """Return the calendar as a result stores it."""
        clock = {name: getattr(self.clock, name) for name in ("start", "end", "origin", "unit")}
        return dict(
            json.loads(
                json.dumps(clock | {"measures": [each._asdict() for each in self.measures]}, default=str)
            )
        )

    @property
    def has_stages(self) -> bool:
        """Whether any measure has more than one stage."""
        return any(len(measure.edges) > 2 for measure in self.measures)

    def stages(self, variables: Sequence[str], most_changes: int | None) -> Stages:
        """Return where some variables lie in time, for a search."""
        rows = [(row, measure.edges) for measure in self.measures for row in measure.variables]
        found = {
            name: (i, start)
            for i, (row, edges) in enumerate(rows)
            for name, start in zip(row, edges, strict=False)
        }
        measures, starts = zip(*map(found.__getitem__, variables), strict=True)
        return Stages(np.array(measures), np.array(starts), most_changes)

    def moment(self, time: float) -> str | float:
        """Return a time as its date, or as it is if the model has no dates or it falls within a day."""
        return str(self.clock.date(time)) if self.clock.origin and time == round(time) else time

    def records(self, plan: Mapping[str, float]) -> list[dict[str, Any]]:
        """Return a plan's values, each with its measure, its label, and the times between which it holds."""
        return [
            {"measure": measure.name, "label": label, "since": since, "until": until, "value": plan[name]}
            for measure in self.measures
            for label, row in zip(measure.labels, measure.variables, strict=True)
            for name, (since, until) in zip(row, itertools.pairwise(measure.edges), strict=True)
        ]

    def changes(self, plan: Mapping[str, float]) -> list[float]:
        """Return the times at which a plan changes from one stage to the next."""
        return sorted(
            {
                time
                for measure in self.measures
                for row in measure.variables
                for time, (before, after) in zip(measure.edges[1:], itertools.pairwise(row), strict=False)
                if plan[before] != plan[after]
            }
        )

    def lines(self, plan: Mapping[str, float]) -> list[str]:
        """Return a plan as a table with a row for each time that it changes, in as many parts as it needs."""
        times = sorted({edge for measure in self.measures for edge in measure.edges} - {self.clock.end})
        columns, idle = [], []
        for measure in self.measures:
            stages, usual = np.searchsorted(measure.edges, times, "right"), measure.usual
            values = np.array([[usual, *map(plan.__getitem__, row), usual] for row in measure.variables])[
                :, stages
            ]
            digits, is_idle = _digits(values), (values == usual).all(axis=1)
            if is_idle.all():
                idle.append(measure.name)
                continue
            for label, row, is_left_out in zip(
                measure.labels, values.tolist(), is_idle & (len(values) > FEW_LABELS), strict=True
            ):
                if is_left_out:
                    idle.append(f"{measure.name} {label}")
                else:
                    cells = [
                        f"{x:{'g' if x == usual else digits}}" if at else ""
                        for x, at in zip(row, stages, strict=True)
                    ]
                    columns.append([measure.name, label, *cells])
        if not columns:
            return ["Every measure has its usual value throughout."]
        first = ["", "from" if self.clock.origin else f"from {self.clock.unit}", *map(self._time, times)]
        lines = [
            line for part in parts([*zip(first, *columns, strict=True)]) for line in ["", *_merged(part)]
        ][1:]
        lines += [f"As usual throughout: {some(idle)}."] if idle else []
        return [line.replace(DASH, "-") for line in lines]

    def _time(self, time: float) -> str:
        return moment if isinstance(moment := self.moment(time), str) else f"{time:.10g}"


def _digits(values: Any) -> str:
    """Return the format with the fewest decimals that shows some values exactly, or else a general one."""
    return next((f".{n}f" for n in range(8) if (np.round(values, n) == values).all()), ".7g")


def _merged(rows: list[list[str]]) -> list[str]:
    """Return the lines of a table, without the rows in which nothing changes. Each measure is named once."""
    names, labels, *rows = rows
    once = [name if name != before else "" for before, name in itertools.pairwise(["", *names])]
    heading = [once, labels] if any(labels[1:]) else [[labels[0], *names[1:]]]
    return table([*heading, *(next(same) for _, same in itertools.groupby(rows, lambda row: row[1:]))])
