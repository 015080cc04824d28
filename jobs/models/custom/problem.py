"""A user's function or class as a Problem: its declarations checked, and its faults traced to a plan."""

import contextlib
import dataclasses
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....optim import watchdog
from ....optim.errors import ModelError
from ....optim.problem import Array, bounds, rounded
from ...common.errors import InputError, suggestion
from .source import Source

MOST_VARIABLES = 1000
NAMED_PLANS = 10  # of a batch, in a message
_tried: dict[Source, tuple[str, ...]] = {}


class CustomProblem:
    """The Problem of a user's model under some `settings`. It is tried once unless `outcomes` are known."""

    def __init__(self, source: Source, settings: dict[str, Any], outcomes: tuple[str, ...] = ()) -> None:
        self.source, self.settings, self.model = source, settings, source.model(settings)
        self.rowwise = not hasattr(self.model, "evaluate")
        self.variables = self._variables()
        self.integers = self._integers()
        self.outcomes = outcomes or self._names("outcomes") or self._outcomes_by_trying()

    def __reduce__(self) -> tuple[Any, ...]:
        """The model itself need not pickle: each rank makes its own."""
        return _remake, (self.source, self.settings, self.outcomes)

    def evaluate(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        """Return (plans, outcomes), or raise ModelError with the line and the plan at fault."""
        X = rounded(self, X)
        with self.source.surroundings():
            if self.rowwise:
                return np.array([self._row(self._call(x), x) for x in X])
            return self._batch(X, scenario)

    def trial_plan(self) -> Array:
        """Return a plan near the middle of the bounds."""
        low, high = bounds(self)
        share = np.linspace(0.5137, 0.57, len(low))  # not 0, nor two alike, which a model may divide by
        return rounded(self, low + share * (high - low))

    def _call(self, x: Array) -> Any:
        try:
            with self._watched(x[None]):
                return _by_name(self.model(self._plan(x)))
        except (Exception, SystemExit) as error:
            raise self._fault(self.source.describe(error), x) from error

    def _row(self, value: Any, x: Array) -> Array:
        numbers = [value.get(name) for name in self.outcomes] if isinstance(value, Mapping) else value
        if isinstance(value, float) and math.isnan(value):
            return np.full(len(self.outcomes), np.nan)
        with contextlib.suppress(TypeError, ValueError):
            return _numbers(numbers).reshape(len(self.outcomes))
        wanted = f"a number for each of {', '.join(self.outcomes)}"
        raise self._fault(f"{self.source.label} returned {reprlib.repr(value)}, not {wanted}", x)

    def _batch(self, X: Array, scenario: NDArray[np.int64]) -> Array:
        try:
            with self._watched(X):
                value = _by_name(self.model.evaluate(X.copy(), scenario))
        except (Exception, SystemExit) as error:
            if len(X) == 1:
                raise self._fault(self.source.describe(error), X[0]) from error
            for i in range(len(X)):
                self._batch(X[i : i + 1], scenario[i : i + 1])
            cause = f"{self.source.describe(error)}, in a batch of {len(X)} plans but for none of them alone"
            raise self._fault(cause, X[0]) from error
        shape = len(X), len(self.outcomes)
        with contextlib.suppress(TypeError, ValueError, KeyError):
            Y = (
                _numbers([value[name] for name in self.outcomes]).T
                if isinstance(value, Mapping)
                else _numbers(value)
            )
            if shape in (Y.shape, (*Y.shape, 1)):
                return Y.reshape(shape)
        got = f"an array of shape {value.shape}" if hasattr(value, "shape") else reprlib.repr(value)
        raise self._fault(f"{self.source.label} returned {got}, not numbers of shape {shape}", X[0])

    def _plan(self, x: Array) -> dict[str, float]:
        pairs = zip(self.variables, x.tolist(), strict=True)
        return {name: int(value) if name in self.integers else value for name, value in pairs}

    def _fault(self, cause: str, x: Array) -> ModelError:
        return ModelError(f"{cause}\nThe plan was {self._spelt(x)}")

    def _spelt(self, x: Array) -> str:
        return ",".join(f"{name}={value!r}" for name, value in self._plan(x).items())

    def _watched(self, X: Array) -> watchdog.Busy:
        """Return the context of a call on the plans `X`, which names them if it hangs or ends the process."""

        def describe(what: str) -> str:
            which = "The plan was" if len(X) == 1 else f"The plan was one of a batch of {len(X):,}:"
            plans = [*map(self._spelt, X[:NAMED_PLANS])]
            if len(X) > NAMED_PLANS:
                plans.append("...")
            return f"{self.source.label} {what}.\n" + (" " if len(X) == 1 else "\n").join([which, *plans])

        return watchdog.Busy(describe, is_users=True)

    def _variables(self) -> dict[str, tuple[float, float]]:
        given, place = self.source.declared(self.model, "variables"), f"{self.source.path}: variables"
        if not isinstance(given, Mapping) or not given or not all(map(_is_name, given)):
            raise InputError(f'{place} should give each one\'s bounds, as in variables = {{"x": (0, 1)}}')
        if len(given) > MOST_VARIABLES:
            raise InputError(f"{place} has {len(given):,} names, and the limit is {MOST_VARIABLES:,}")
        variables = {}
        for name, ends in given.items():
            try:
                low, high = _numbers(ends).reshape(2).tolist()
            except (TypeError, ValueError):
                low = high = math.nan
            if not 0 < high - low < math.inf:
                raise InputError(
                    f"{place}: {name} should be (low, high), finite and with low below high, got {ends!r}"
                )
            variables[name] = low, high
        return variables

    def _integers(self) -> tuple[str, ...]:
        for name in (names := self._names("integers")):
            place = f"{self.source.path}: integers"
            if name not in self.variables:
                raise InputError(f"{place}: {name} is not a variable. {suggestion(name, self.variables)}")
            if not all(end.is_integer() for end in self.variables[name]):
                raise InputError(f"{place}: the bounds of {name} are not whole numbers")
        return names

    def _names(self, what: str) -> tuple[str, ...]:
        given = self.source.declared(self.model, what)
        if given is None or callable(given):  # the model itself may be called `outcomes`
            return ()
        names = (given,) if isinstance(given, str) else given
        if not isinstance(names, list | tuple) or not all(map(_is_name, names)) or len({*names}) < len(names):
            raise InputError(f"{self.source.path}: {what} should be a list of distinct names, got {given!r}")
        return tuple(names)

    def _outcomes_by_trying(self) -> tuple[str, ...]:
        if not self.source.is_a_file:  # an object may have changed since, though its text has not
            return self._try()
        if self.source not in _tried:  # once, for all the tasks of a sweep
            _tried[self.source] = self._try()
        return _tried[self.source]

    def _try(self) -> tuple[str, ...]:
        if self.rowwise:
            with self.source.surroundings():
                value = self._call(self.trial_plan())
            if isinstance(value, Mapping) and value and all(map(_is_name, value)):
                return tuple(value)
            if not isinstance(value, Mapping | list | tuple) and np.size(value) == 1:
                return (self.source.name,)
        raise InputError(
            f'{self.source.path}: name what {self.source.name} returns, as in outcomes = ["deaths", "cost"]'
        )


def _remake(*arguments: Any) -> CustomProblem:
    try:
        return CustomProblem(*arguments)
    except InputError as error:  # it loaded on rank 0, so this is no fault of the input
        raise ModelError(f"another rank could not load the model: {error}") from None


def _by_name(value: Any) -> Any:
    """Return whatever has names as a dict, so that it is never read by position."""
    if hasattr(value, "_asdict"):
        return value._asdict()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    names = (
        list(value.keys())
        if hasattr(value, "keys")
        else getattr(getattr(value, "dtype", None), "names", None)
    )
    return {name: value[name] for name in names} if names and any(map(_is_name, names)) else value


def _numbers(value: Any) -> Array:
    """Return an array of floats. Unlike NumPy alone, this takes neither None nor text for a number."""
    array = np.asarray(value)
    if array.dtype.kind == "O":
        array = np.array([float(item) for item in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        raise TypeError
    return array.astype(float)


def _is_name(name: object) -> bool:
    return isinstance(name, str) and name.isprintable() and bool(name.strip())
