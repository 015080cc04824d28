"""All that a declared model takes from files, and the `Instance` that it makes with --set and its draws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....model.engine.instance import Instance, system_of
from ....model.engine.walks import step_sds
from ....model.language.declaration import Array, Knots
from ....model.language.faults import nearest
from ....model.language.system import System
from ...common.errors import InputError
from ...common.notes import Note
from ...options.base import MOST_DRAWS, OF_A_SCHEDULE, PlanOptions
from . import priors, variants
from .fitted import Fitted
from .observations import Data
from .series import smoothed
from .source import Source, printable

MOST_DRAWN = 2_000_000  # numbers, over all draws and parameters, since each rank is sent them


@dataclass(frozen=True)
class Inputs:
    """A model's text, with the values of the parameters and inputs that are not written in it."""

    source: Source
    tables: Mapping[str, Array]  # by parameter: from a table, or from a country
    series: Mapping[str, Knots]  # by input, as its table has them
    place: str = ""  # the country or the folder, if the model takes anything from one
    given: Mapping[str, float] = field(default_factory=dict)  # by --set, under the name of each element
    notes: tuple[Note, ...] = ()  # on what was made of the files
    ignored: tuple[Note, ...] = ()
    # The options that shape a schedule, if they were given.
    schedule: Mapping[str, str] = field(default_factory=dict)
    has_fixed_levels: bool = False  # whether controls stand in for its rules
    data: Data = field(default_factory=dict)  # by series, if any were read
    priors: Mapping[str, str] = field(default_factory=dict)  # by --prior, under the name of each element
    fitted: Fitted | None = None

    @cached_property
    def content(self) -> dict[str, Any]:
        """The model that is run: its file's, as the options have changed it."""
        content = variants.with_schedule(self.source.content, self.schedule)
        return (self.has_fixed_levels and variants.with_fixed_levels(content)) or content

    @property
    def system(self) -> System:
        """The model's graph."""
        return system_of(self.content)

    def named(self, opening: str) -> tuple[str, str]:
        """Return the name of a result, and the start of its description, which ends with `opening`."""
        title = self.system.declaration.name.strip() or self.source.stem
        if self.place:  # a campaign's pages set results side by side under their names
            return printable(self.place), f"{title.rstrip('.')}, {opening}"
        return printable(title), opening.capitalize()

    def with_options(self, options: PlanOptions) -> "Inputs":
        """Return the inputs with the options that shape a schedule, and with --set."""
        schedule = {name: text for name in reversed(OF_A_SCHEDULE) if (text := getattr(options, name))}
        return replace(self, schedule=schedule).with_set(options.set)

    def with_set(self, changes: Mapping[str, Any]) -> "Inputs":
        """Return the inputs with --set checked, and added to what was `given` before."""
        given, now = dict(self.given), {}
        for written, value in changes.items():
            name, parameter, _ = self.located(written)
            if name in now:
                raise InputError(f"--set gives {name} twice")
            now[name] = self._checked(name, parameter, value)
            if name == parameter:
                given = {key: old for key, old in given.items() if self.located(key)[1] != parameter}
        return replace(self, given=given | now)

    def instance(self) -> Instance:
        """Return the model with its values, or with those of its best fit, and no draws."""
        parameters = {
            name: np.array(self.tables.get(name, each.value), dtype=float)
            for name, each in self.system.parameters.items()
        }
        best = self.fitted.best if self.fitted else {}
        for name, (parameter, where) in self.free.items():
            parameters[parameter].flat[where] = best[name]
        for parameter, where, value in self._settings():
            parameters[parameter].flat[where] = value
        knots = {
            name: smoothed(each.knots if isinstance(each.knots, Knots) else self.series[name], each)
            for name, each in self.system.declaration.inputs.items()
        }
        if fitted := self.fitted:
            for name in fitted.knots:
                knots[name] = Knots(times := knots[name].times, fitted.best_knots(name, len(times)))
        return Instance(self.content, parameters, knots)

    @cached_property
    def free(self) -> dict[str, tuple[str, slice]]:
        """The fitted elements that --set has not fixed since, each with its parameter and its place."""
        names = self.fitted.elements if self.fitted else []
        return {name: self.located(name)[1:] for name in names if not self.is_given(name)}

    def is_given(self, element: str) -> bool:
        """Tell whether --set fixes an element: by itself, or with all of its parameter."""
        model, parameters = self.system.declaration, self.system.parameters
        arrays = [name for name in self.given if name in parameters and element.startswith(f"{name}_")]
        return element in self.given or any(
            element in model.elements(name, parameters[name].over) for name in arrays
        )

    @property
    def drawn(self) -> dict[str, int]:
        """The sizes of the parameters that are drawn: those fitted, or else those with a prior.

        One that --set fixes whole is not.
        """
        model = self.system.declaration
        if self.fitted:
            over = {name: self.system.parameters[name].over for name, _ in self.free.values()}
            return {name: math.prod(len(model.axes[axis]) for axis in axes) for name, axes in over.items()}
        elements = {
            name: model.elements(name, each.over) for name, each in model.parameters.items() if each.prior
        }
        return {
            name: len(names)
            for name, names in elements.items()
            if name not in self.given and not {*names} <= self.given.keys()
        }

    @property
    def draw_count(self) -> int:
        """The number of draws that there are, which is 0 if nothing is drawn."""
        size = sum(self.drawn.values())
        if self.fitted:
            return len(self.fitted.draws) if size or self.system.walks else 0
        return min(MOST_DRAWS, MOST_DRAWN // size) if size else 0

    def with_draws(self) -> Instance:
        """Return the model with its values, and `draw_count` draws from its posterior or its priors."""
        if self.fitted:
            return self._with_posterior(self.fitted)
        instance, count, parameters = self.instance(), self.draw_count, self.system.parameters
        draws = {name: priors.draws(name, parameters[name], count, size) for name, size in self.drawn.items()}
        for parameter, where, value in self._settings():
            if parameter in draws:
                draws[parameter][:, where] = value
        shaped = {name: each.reshape(count, *instance.parameters[name].shape) for name, each in draws.items()}
        return replace(instance, draws=shaped)

    def _with_posterior(self, fitted: Fitted) -> Instance:
        instance, count = self.instance(), len(fitted.draws)
        draws = {name: np.repeat(instance.parameters[name][None], count, axis=0) for name in self.drawn}
        columns = dict(zip(fitted.best, fitted.draws.T, strict=True))
        for name, (parameter, where) in self.free.items():
            draws[parameter].reshape(count, -1)[:, where] = columns[name][:, None]
        for name, sds in step_sds(replace(instance, draws=draws), range(count)).items():
            draws[name] = fitted.drawn_knots(name, len(instance.knots[name].times), sds)
        return replace(instance, draws=draws)

    def _settings(self) -> list[tuple[str, slice, float]]:
        """Return each given value with its parameter and elements. One for a whole array comes first."""
        found = [(*self.located(name)[1:], value) for name, value in self.given.items()]
        return sorted(found, key=lambda setting: setting[1] != slice(None))

    def located(self, written: str, option: str = "--set") -> tuple[str, str, slice]:
        """Return a name as the model spells it, its parameter, and which of that one's elements it means."""
        model, parameters = self.system.declaration, self.system.parameters
        if written in parameters:
            return written, written, slice(None)
        known = {name: (name, name, slice(None)) for name in parameters}
        for name, each in parameters.items():
            if each.over and written.lower().startswith(f"{name.lower()}_"):
                for i, element in enumerate(model.elements(name, each.over)):
                    known.setdefault(element, (element, name, slice(i, i + 1)))
        alike = [name for name in known if name.lower() == written.lower()]
        if written in known or len(alike) == 1:
            return known[written if written in known else alike[0]]
        remedy = nearest(written, known) if known else "It has none."
        if written in model.controls or written in model.variables:
            remedy = "It is a control: give it in a plan."
        for section in ("define", "inputs", "compartments"):
            if written in getattr(model, section):
                remedy = f"It is under [{section}]. Only what is under [parameters] can be set."
        raise InputError(f"{option} {written}: {self.source.label} has no such parameter. {remedy}")

    def refuse_if_scaled(self, option: str, parameter: str) -> None:
        """Refuse an option for the parameter that follows from R0."""
        reproduction = self.system.declaration.reproduction
        if reproduction and reproduction.to and parameter == reproduction.scale:
            raise InputError(
                f"{option}: would have no effect, since {self.source.label} scales {parameter} so that R0 is "
                f"{reproduction.to.text}. Change that, or remove `scale` and `to` from [reproduction]."
            )

    def _checked(self, name: str, parameter: str, value: Any) -> float:
        self.refuse_if_scaled(f"--set {name}", parameter)
        declared = self.system.parameters[parameter]
        low, high = declared.low, declared.high
        if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
            ends = [
                f"{words} {end:g}"
                for words, end in (("at least", low), ("at most", high))
                if np.isfinite(end)
            ]
            rule = f" of {' and '.join(ends)}" if ends else ""
            raise InputError(f"--set {name} must be a number{rule}, got {value!r}")
        return float(value)
