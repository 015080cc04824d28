"""Reads the values of one entry of a model's file, each as its type, and says what is wrong with any."""

import datetime
import math
import re
import reprlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from . import syntax
from .declaration import Array, Clock
from .faults import Fault, Keys, nearest
from .syntax import Expression, Tree

REQUIRED: Any = object()
MAX_TIMES = 1_000_000  # of reports, stages, knots, transfers or reviews


def shown(value: Any) -> str:
    """Return a value as a message quotes it."""
    return str(value).lower() if isinstance(value, bool | datetime.date) else reprlib.repr(value)


def number(value: Any, keys: Keys) -> float:
    """Return a finite number, or raise."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        remedy = (
            " Leave out the quotes; a name or an expression cannot stand here."
            if isinstance(value, str)
            else ""
        )
        if remedy and keys[:1] == ("parameters",) and keys[2:] in ((), ("value",)):
            remedy = " Leave out the quotes; an expression goes under [define]."
        raise Fault(f"should be a number, got {shown(value)}.{remedy}", keys)
    if not abs(value) < 1e300:
        raise Fault(f"should be a finite number, got {shown(value)}.", keys)
    return float(value)


def date_in(value: Any) -> datetime.date | None:
    """Return the date that a value is, with or without quotes, or None if it is none."""
    if isinstance(value, datetime.datetime):
        return value.date() if value.time() == datetime.time() else None
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d([T ]00:00:00)?", value.strip()):
        try:
            return datetime.date.fromisoformat(value.strip()[:10])
        except ValueError:
            return None
    return value if isinstance(value, datetime.date) else None


def time_of(value: Any, clock: Clock, keys: Keys = ()) -> float:
    """Return the time that a number or a date stands for."""
    if (date := date_in(value)) is None:
        if isinstance(value, str | datetime.datetime):
            raise Fault(
                f"should be a time: a number, or a date such as 2027-06-01. It is {shown(value)}.", keys
            )
        return number(value, keys)
    if clock.origin is None:
        raise Fault("is a date, but start and end are numbers. Make those dates, or this a number.", keys)
    return float((date - clock.origin).days)


def expression(value: Any, keys: Keys) -> Expression:
    """Return a parsed expression. A number is one too."""
    if isinstance(value, list | Mapping):
        remedy = "An array goes under [parameters], with `over` for its axes."
        raise Fault(f"should be one expression in quotes, or a number. {remedy}", keys)
    if not isinstance(value, str):
        return Expression(f"{number(value, keys):.12g}", Tree("number", float(value)), keys)
    try:
        return Expression(" ".join(value.split()), syntax.parse(value), keys)
    except Fault as fault:
        raise Fault(fault.message, keys) from None


def array(value: Any, sizes: Mapping[str, int] | list[tuple[str, int]], keys: Keys) -> Array:
    """Return nested lists as an array with the named `sizes`. One number stands for all."""
    axes = list(sizes.items()) if isinstance(sizes, Mapping) else sizes
    if not isinstance(value, list):
        return np.full([size for _, size in axes], number(value, keys))

    def nested(item: Any, depth: int) -> Any:
        if depth == len(axes):
            if isinstance(item, list):
                raise Fault("has more levels of lists than `over` has axes. Name each axis there.", keys)
            return number(item, keys)
        name, size = axes[depth]
        if not isinstance(item, list) or len(item) != size:
            count = len(item) if isinstance(item, list) else 1
            raise Fault(f"has {count} where it needs {size} values, one for each of {name}.", keys)
        return [nested(each, depth + 1) for each in item]

    return np.array(nested(value, 0))


class Entry:
    """A table of a model's file, whose keys must be among `allowed`."""

    def __init__(self, content: Any, keys: Keys, allowed: Collection[str], example: str = "") -> None:
        if not isinstance(content, Mapping):
            raise Fault(f"should be a table such as {{ {example} }}, got {shown(content)}.", keys)
        for key in content:
            if key not in allowed:
                raise Fault(f"there is no such key. {nearest(key, allowed)}", (*keys, key))
        self.content, self.keys, self._example = content, keys, example

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def fault(self, key: str, message: str) -> Fault:
        """Return a fault of one of its keys."""
        return Fault(message, (*self.keys, key))

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        """Return a key's value as it was written."""
        if key not in self.content and default is REQUIRED:
            raise Fault(f"needs `{key}`, as in {{ {self._example} }}.", self.keys)
        return self.content.get(key, default)

    def one_of(self, *keys: str) -> str:
        """Return the one of some keys that it has, or raise."""
        if len(found := [key for key in keys if key in self]) != 1:
            names = " or ".join(f"`{key}`" for key in keys)
            raise Fault(f"needs either {names}{', and not both' if found else ''}.", self.keys)
        return found[0]

    def refuse(self, reason: str, *keys: str) -> None:
        """Raise if it has any of some keys, which have no meaning for that `reason`."""
        for key in keys:
            if key in self:
                raise self.fault(key, f"has no meaning {reason}. Remove it.")

    def number(self, key: str, default: Any = REQUIRED, least: float = -math.inf) -> float:
        """Return a number that is no less than `least`."""
        value = number(self.get(key), (*self.keys, key)) if key in self else self.get(key, default)
        if value < least:
            raise self.fault(key, f"should be at least {least:g}, got {value:g}.")
        return float(value)

    def period(self, key: str, clock: Clock, span: float, default: Any = REQUIRED) -> float:
        """Return a length of time, which may be "day" or "week", that fits into `span` not too often."""
        named = {"day": 1.0, "week": 7.0} if clock.unit == "day" else {}
        if clock.unit.lower() in ("week", "weeks"):
            named = {"day": 1 / 7, "week": 1.0}
        if isinstance(value := self.get(key, default), str):
            if value not in named:
                unit = clock.unit.removesuffix("s")
                raise self.fault(key, f"should be a number of {unit}s, got {shown(value)}.")
            return named[value]
        if not (period := self.number(key, default)) > 0:
            raise self.fault(key, f"should be above 0, got {period:g}.")
        if span / period > MAX_TIMES:
            raise self.fault(key, f"makes over {MAX_TIMES:,} times, which is the limit. Make it longer.")
        return period

    def time(self, key: str, clock: Clock, default: float) -> float:
        """Return the time under `key`, given as a date or a number, on the model's clock."""
        return time_of(self.get(key, default), clock, (*self.keys, key)) if key in self else default

    def text(self, key: str, default: Any = REQUIRED, choices: Collection[str] = ()) -> str:
        """Return a text, which must be one of any `choices`."""
        if not isinstance(value := self.get(key, default), str):
            raise self.fault(key, f"should be text in quotes, got {shown(value)}.")
        if choices and value not in choices:
            raise self.fault(key, f"cannot be {shown(value)}. {nearest(value, choices)}")
        return value

    def items(self, key: str, default: Any = REQUIRED) -> list[Any]:
        """Return a list that is not empty, unless it is the default. A single value is a list of one."""
        value = self.get(key, default)
        if value == [] and key in self:
            raise self.fault(key, "is an empty list. Give it at least one value.")
        return value if isinstance(value, list) else [value]

    def names(self, key: str, default: Any = REQUIRED) -> tuple[str, ...]:
        """Return a list of texts."""
        if not all(isinstance(item, str) for item in self.items(key, default)):
            raise self.fault(
                key, f"should be a name in quotes, or a list of them, got {shown(self.get(key))}."
            )
        return tuple(self.items(key, default))

    def expressions(self, key: str, default: Any = REQUIRED) -> tuple[Expression, ...]:
        """Return a list of expressions."""
        return tuple(expression(item, (*self.keys, key)) for item in self.items(key, default))

    def expression(self, key: str) -> Expression:
        """Return the expression under `key`, parsed."""
        return expression(self.get(key), (*self.keys, key))
