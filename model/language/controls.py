"""Reads a control: its bounds or levels, its groups of labels, and its stages on the calendar."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import entries
from .declaration import AGE, Array, Clock, Control, Declaration
from .entries import REQUIRED, Entry
from .faults import Fault, Keys

KEYS = ("low", "high", "usual", "levels", "over", "groups", "every", "since", "until", "about")
CheckAxes = Callable[[tuple[str, ...], Keys, Declaration], tuple[str, ...]]


def read_control(value: Any, keys: Keys, model: Declaration, check_axes: CheckAxes) -> Control:
    """Return the control that an entry under [controls] declares."""
    entry, clock = Entry(value, keys, KEYS, "low = 0, high = 1, usual = 0"), model.clock
    levels: tuple[float, ...] = ()
    if "levels" in entry:
        entry.refuse("with `levels`, which stand for the bounds", "low", "high")
        levels = tuple(sorted({entries.number(level, (*keys, "levels")) for level in entry.items("levels")}))
    low, high = (levels[0], levels[-1]) if levels else (entry.number("low"), entry.number("high"))
    if not low < high:
        rule = "at least two different levels" if levels else "low below high"
        raise Fault(
            f"needs {rule}, so that there is something to choose. A constant goes under [parameters]."
        )
    if "usual" not in entry:
        raise Fault("needs `usual`: its value with no measures, as in usual = 1.")

    over = check_axes(entry.names("over", [AGE] if "groups" in entry else []), (*keys, "over"), model)
    if "groups" in entry:
        labels, label_of = _groups(entry, over, model)
    else:
        labels = tuple(map("_".join, itertools.product(*(model.axes[name] for name in over))))
        label_of = np.arange(len(labels)).reshape([len(model.axes[name]) for name in over])

    since, until = entry.time("since", clock, clock.start), entry.time("until", clock, math.inf)
    last = min(until, clock.end)
    if not max(since, clock.start) < last - clock.tolerance:
        raise Fault("is never in force. Give it a `since` before its `until`, within the run.")
    starts = times_every(entry, clock, since, last) if "every" in entry else np.array([since])
    starts = starts[max(np.searchsorted(starts, clock.start + clock.tolerance) - 1, 0) :]
    return Control(
        low,
        high,
        entry.number("usual"),
        levels,
        over,
        labels,
        label_of,
        starts,
        until,
        "every" in entry,
        entry.text("about", ""),
    )


def times_every(entry: Entry, clock: Clock, since: float, until: float, default: Any = REQUIRED) -> Array:
    """Return the times from `since` and before `until` that an entry's `every` stands for."""
    if entry.get("every", default) != "month":
        return clock.every(entry.period("every", clock, until - since, default), since, until)
    if clock.origin is None:
        raise entry.fault("every", "needs a calendar. Give start and end as dates, or this as a number.")
    return month_starts(clock, since, until)


def month_starts(clock: Clock, since: float, until: float) -> Array:
    """Return `since`, and the first day of each later month before `until`."""
    if not since < until:
        return np.empty(0)
    origin = np.datetime64(clock.origin)
    first, last = (
        (origin + math.floor(time)).astype("datetime64[M]") for time in (max(since, clock.start), until)
    )
    days = (np.arange(first, last + 1).astype("datetime64[D]") - origin).astype(float)
    return np.append(since, days[(days > since) & (days < until)])


def _groups(entry: Entry, over: tuple[str, ...], model: Declaration) -> tuple[tuple[str, ...], Any]:
    if len(over) != 1 or over[0] not in model.bands:
        raise entry.fault("groups", "needs one axis of numbers, such as ages. For names, give `over` alone.")
    bands, labels = model.bands[over[0]].tolist(), model.axes[over[0]]
    starts = [entries.number(start, (*entry.keys, "groups")) for start in entry.items("groups")]
    if starts != sorted({*starts}) or starts[0] != bands[0] or not {*starts} <= {*bands}:
        rule = f"should rise from {labels[0]}, and each begin with a band of {over[0]}"
        raise entry.fault("groups", f"{rule}: {', '.join(labels[:30])}.")
    return tuple(labels[bands.index(start)] for start in starts), np.searchsorted(starts, bands, "right") - 1
