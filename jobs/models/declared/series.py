"""Reads an input's values over time from a table, and takes an input's trailing mean."""

import math
from pathlib import Path

import numpy as np

from ....model.language.declaration import Array, Clock, Input, Knots
from ....model.language.entries import MAX_TIMES
from ...common.errors import InputError
from ...common.formatting import plural
from ...readers.datasets.arrays import value_column
from ...readers.tabular.dated import DATE
from ...readers.tabular.headers import read_columns
from ...readers.tabular.reader import Reader
from ...readers.tabular.table import Table


def read_series(reader: Reader, path: Path, column: str, clock: Clock) -> Knots:
    """Read a column against the table's dates or times. A row with no value is left out."""
    headings = time_headings(clock)
    table = read_columns(reader, path, [column, headings[0]], headings)
    values = value_column(table := table.without_totals(), column)
    if not (filled := table.filled(values)).rows:
        raise InputError(f"{table.sheet}: the column {column} has no values")
    if gaps := len(table.rows) - len(filled.rows):
        reader.note(
            f"{path.name} has no {column} in {plural(gaps, 'row')}, so the other rows bridge the gaps."
        )
    times, when = times_in(filled, clock)
    filled.distinct(times.tolist(), when)
    if times.max() < clock.start or times.min() > clock.end:
        reader.note(
            f"WARNING: {path.name} has no {column} from {clock.in_words(clock.start)} to "
            f"{clock.in_words(clock.end)}, so one value stands for the whole run."
        )
    order = np.argsort(times)
    return Knots(times[order], filled.numbers(values, -math.inf, math.inf)[order])


def time_headings(clock: Clock) -> tuple[str, ...]:
    """Return what a table's column of times may be called, with the usual name first."""
    return (*DATE, "time", "t") if clock.origin else ("time", "t", clock.unit, f"{clock.unit}s", *DATE)


def times_in(table: Table, clock: Clock) -> tuple[Array, int]:
    """Return the model's time for each row of a table, and the column that has those."""
    counts = [heading for heading in time_headings(clock) if heading not in DATE]
    if clock.origin and table.has(*DATE):
        dates = table.dates(when := table.column(*DATE), distinct=False)
        return np.array([(date - clock.origin).days for date in dates], float), when
    if table.has(*counts):
        return table.numbers(when := table.column(*counts), -math.inf, math.inf), when
    if table.has(*DATE):
        raise InputError(
            f"{table.sheet}: has dates, but the model's start and end are numbers. Make those dates, or "
            "give the table a column named time."
        )
    raise InputError(f"{table.sheet}: no column is named date or time. It needs one of them.")


def smoothed(knots: Knots, declared: Input) -> Knots:
    """Return the mean, at each time, of an input's samples within the last `smooth`.

    It is sampled once a unit of time, or as often as its knots are. A table's first means are of as many
    samples as it has, and its last is held. Values in the model's file are exact, so their mean goes on.
    """
    times, span = knots.times, declared.smooth
    if not span or len(times) < 2:
        return knots
    margin = span if isinstance(declared.knots, Knots) else 0
    length = times[-1] - times[0] + 2 * margin
    step = max(min(np.diff(times).min(), 1), length * knots.values[0].size / MAX_TIMES)
    before = math.ceil(margin / step)
    at = times[0] + step * np.arange(-before, math.ceil((times[-1] + margin - times[0]) / step - 1e-6) + 1)
    columns = knots.values.reshape(len(times), -1)
    if declared.is_step:
        samples = columns[(np.searchsorted(times, at + 1e-6 * step) - 1).clip(0)]
    else:
        samples = np.column_stack([np.interp(at, times, column) for column in columns.T])
    sums = np.cumsum(np.insert(samples - samples[0], 0, 0, axis=0), axis=0)
    last = np.arange(1, len(at) + 1)
    first = (last - min(max(math.ceil(span / step - 1e-6), 1), len(at))).clip(0)
    means = samples[0] + (sums[last] - sums[first]) / (last - first)[:, None]
    means = means.clip(columns.min(axis=0), columns.max(axis=0))  # or rounding could make a 0 negative
    return Knots(at[before:], means[before:].reshape(-1, *knots.values.shape[1:]))
