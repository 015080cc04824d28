"""Reads a model file's content, section by section, into a `Declaration`, and records every fault."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from . import entries, prior_syntax
from .controls import read_control, times_every
from .declaration import (
    DISTRIBUTIONS,
    Clock,
    Declaration,
    Flow,
    Input,
    Knots,
    Observation,
    Parameter,
    Prior,
    Reproduction,
    Rule,
    TableFile,
)
from .entries import Entry, expression, shown
from .faults import Consequence, Fault, Faults, Keys, nearest
from .strategies import read_strategy
from .syntax import NAME, Expression

MAX_STATES, MAX_ELEMENTS, MAX_VARIABLES = 1_000_000, 25_000_000, 10_000
TOP_KEYS = ("name", "about", "start", "end", "report_every", "unit", "step")
SHARED_NAMES = ("parameters", "inputs", "controls", "rules", "compartments", "define", "flows", "outputs")
SECTIONS = (
    "axes",
    *SHARED_NAMES,
    "initial",
    "transfers",
    "reproduction",
    "outcomes",
    "limits",
    "strategies",
    "observations",
)
RESERVED = {"t": "time", "pi": "3.14..."}


def read(content: Mapping[str, Any], faults: Faults) -> Declaration:
    """Return what can be read of a model. Any entry that cannot be is named in its `faulty`."""
    for key in content:
        if key not in (*TOP_KEYS, *SECTIONS):
            remedy = nearest(key, (*TOP_KEYS, *SECTIONS), "A constant goes under [parameters].")
            faults.add(f"there is no such key or section. {remedy}", (key,))
    found = len(faults.found)
    top = Entry({key: content[key] for key in TOP_KEYS if key in content}, (), TOP_KEYS)
    with faults.at():
        model = Declaration(_clock(top, content), top.text("name", ""), top.text("about", ""))
        if "step" in top:
            model.step = top.period("step", model.clock, model.clock.end - model.clock.start)
    for section in SECTIONS:
        if not isinstance(content.get(section, {}), Mapping):
            faults.add(f"should be one table, headed [{section}].", (section,))
        elif section in ("compartments", "flows") and not content.get(section):
            faults.add(f"the model has no [{section}]. Every model needs some.", ())
    if len(faults.found) > found:
        raise faults  # nothing else can be read without these

    def fill(section: str, into: dict[str, Any], read_entry: Callable[[Any, Keys, Declaration], Any]) -> None:
        for name, value in content.get(section, {}).items():
            with faults.at(section, name):
                if not re.fullmatch(NAME, name) and section != "observations":
                    raise Fault(
                        "cannot be used as a name. Keep to letters, digits and _, and begin with a letter."
                    )
                into[name] = read_entry(value, (section, name), model)
            if name not in into:
                model.faulty.add(name)

    fill("axes", model.axes, _axis)
    fill("parameters", model.parameters, _parameter)
    fill("inputs", model.inputs, _input)
    fill("controls", model.controls, lambda value, keys, _: read_control(value, keys, model, axes_in))
    fill("rules", model.rules, _rule)
    fill("compartments", model.compartments, _compartment)
    fill("flows", model.flows, _flow)
    fill("transfers", model.transfers, _flow)
    fill("define", model.define, lambda value, keys, _: expression(value, keys))
    fill("outputs", model.outputs, _described)
    fill("outcomes", model.outcomes, _described)
    fill("limits", model.limits, lambda value, keys, _: entries.number(value, keys))
    fill("strategies", model.strategies, read_strategy)
    fill("observations", model.observations, _observation)
    model.initial = list(_state(content.get("initial", {}), ("initial",), faults))
    if "reproduction" in content:
        with faults.at("reproduction"):
            model.reproduction = _reproduction(content["reproduction"], faults)
        if not model.reproduction:
            model.faulty |= {"r_eff", "basic_r0"}
    _check_names(content, faults)
    _check_sizes(model, faults)
    return model


def _clock(top: Entry, content: Mapping[str, Any]) -> Clock:
    if "end" not in top:
        misplaced = [
            name for name in SECTIONS if isinstance(content.get(name), Mapping) and "end" in content[name]
        ]
        if misplaced:
            raise Fault("belongs at the top of the file, before any [section].", (misplaced[0], "end"))
        raise Fault("the model has no `end`. Give it at the top of the file, as in end = 365.")
    origin, unit = entries.date_in(top.get("start", 0)), top.text("unit", "day")
    if (origin is None) != (entries.date_in(top.get("end")) is None):
        raise top.fault("end", "start and end should both be numbers, or both dates such as 2027-01-01.")
    unit = "day" if unit.lower() in ("day", "days") else unit
    if origin and unit != "day":
        raise top.fault("unit", "must be day when start and end are dates. Give those as numbers.")
    clock = Clock(0, 0, 1, origin, unit)
    start, end = top.time("start", clock, 0.0), top.time("end", clock, 0.0)
    if not (end - start > 1e-6 * abs(start) and end - start > 1e-9):
        raise top.fault("end", "should be after start.")
    if "report_every" not in top and end - start > entries.MAX_TIMES:
        raise top.fault("end", f"makes over {entries.MAX_TIMES:,} reports. Give a longer report_every.")
    every = top.period("report_every", clock, end - start, 1)
    if every > end - start:
        raise top.fault("report_every", f"is {every:g}, which is longer than the run. Make it shorter.")
    return Clock(start, end, every, origin, unit)


def _described(value: Any, keys: Keys, model: Declaration) -> Expression:
    """Read an output or an outcome: an expression, or a table of one and its description."""
    if not isinstance(value, Mapping):
        return expression(value, keys)
    entry = Entry(value, keys, ("value", "about"), 'value = "sum(I)", about = "People who are infectious"')
    if about := entry.text("about", ""):
        model.descriptions[str(keys[0]), str(keys[1])] = about
    return expression(entry.get("value"), (*keys, "value"))


def _axis(value: Any, keys: Keys, model: Declaration) -> tuple[str, ...]:
    if not isinstance(value, list) or not value:
        raise Fault('should be a list of labels, such as [0, 20, 65] or ["none", "dosed"].')
    if all(isinstance(label, str) for label in value):
        labels = tuple(label.strip() for label in value)
        if not all(label and label.isprintable() for label in labels):
            raise Fault("has a label that is empty or cannot be printed. Name each one.")
    elif any(isinstance(label, str) for label in value):
        raise Fault("mixes numbers and names. Give only the first age of each band, or only names.")
    else:
        starts = np.array([entries.number(label, keys) for label in value])
        if (np.diff(starts) <= 0).any():
            raise Fault("should rise: each number is the first of its band.")
        labels = tuple(f"{start:.15g}" for start in starts)
        model.bands[keys[-1]] = starts
    if len(set(labels)) < len(labels):
        raise Fault("has the same label twice. Remove one.")
    return labels


def axes_in(
    names: tuple[str, ...], keys: Keys, model: Declaration, *, may_repeat: bool = False
) -> tuple[str, ...]:
    """Return `names`, if they are distinct axes. If one `may_repeat`, that makes a matrix."""
    for name in names:
        if name in model.faulty and name not in model.axes:
            raise Consequence
        if name not in model.axes:
            raise Fault(
                f"there is no axis {shown(name)}. {nearest(name, model.axes, 'Declare it under [axes].')}",
                keys,
            )
    if len(names) - len(set(names)) > may_repeat:
        raise Fault("names an axis twice. Only a matrix may, and only one.", keys)
    if math.prod(len(model.axes[name]) for name in names) > MAX_ELEMENTS:
        raise Fault(f"has over {MAX_ELEMENTS:,} elements, which is the limit. Use fewer labels.", keys)
    return names


def _parameter(value: Any, keys: Keys, model: Declaration) -> Parameter:
    if isinstance(value, list):
        raise Fault('is a list with no axis. Write { over = "age", value = [...] }, naming its axis.')
    if not isinstance(value, Mapping):
        return Parameter(np.array(entries.number(value, keys)))
    entry = Entry(
        value, keys, ("value", "over", "prior", "low", "high", "about", "file", "column"), "value = 1"
    )
    over = axes_in(entry.names("over", []), (*keys, "over"), model, may_repeat=True)
    low, high = (
        bound if entry.get(key, bound) == bound else entry.number(key)
        for key, bound in (("low", -math.inf), ("high", math.inf))
    )
    if low > high:
        raise entry.fault("low", "is above high. Exchange them.")
    given: Any
    if entry.one_of("value", "file") == "file":
        given = TableFile(entry.text("file"), entry.text("column", ""))
        if not over or (not given.column and len(over) != 2):
            remedy = 'Give `over` and `column`, or for a matrix, its two axes: over = ["age", "age"].'
            raise entry.fault("file", f"cannot be read without its axes. {remedy}")
    else:
        entry.refuse("without `file`", "column")
        given = entries.array(
            entry.get("value"), [(name, len(model.axes[name])) for name in over], (*keys, "value")
        )
        if ((given < low) | (given > high)).any():
            raise entry.fault(
                "value", f"is outside its own bounds, {low:g} to {high:g}. Change one or the other."
            )
    prior = _prior(entry) if "prior" in entry else None
    return Parameter(given, over, low, high, prior, entry.text("about", ""))


def _prior(entry: Entry) -> Prior:
    try:
        kind, numbers = prior_syntax.parse(entry.get("prior"), prior_syntax.KINDS)
    except ValueError as error:
        raise entry.fault("prior", f"{error}.") from None
    return Prior(kind, tuple(numbers))


def _input(value: Any, keys: Keys, model: Declaration) -> Input:
    allowed = ("times", "values", "over", "shape", "file", "column", "smooth", "walk", "every", "about")
    entry, clock = Entry(value, keys, allowed, "times = [0, 40], values = [1, 0.5]"), model.clock
    about, source = entry.text("about", ""), entry.one_of("times", "file", "walk")
    if source == "walk":
        entry.refuse("for a walk", "values", "over", "shape", "column", "smooth")
        every = entry.period("every", clock, clock.end - clock.start)
        times = clock.every(every, clock.start, clock.end + every)
        return Input(Knots(times, np.zeros(len(times))), walk=entry.expression("walk"), about=about)
    entry.refuse("without `walk`", "every")
    is_step, smooth = (
        entry.text("shape", "linear", ("linear", "step")) == "step",
        entry.number("smooth", 0, 0),
    )
    if source == "file":
        entry.refuse("with `file`", "values", "over")
        return Input(
            TableFile(entry.text("file"), entry.text("column", keys[-1])), is_step, smooth, about=about
        )
    entry.refuse("without `file`", "column")
    times = np.array([entries.time_of(time, clock, (*keys, "times")) for time in entry.items("times")])
    if (np.diff(times) <= clock.tolerance).any():
        raise entry.fault("times", 'should rise, with none twice. For a jump, add shape = "step".')
    over = axes_in(entry.names("over", []), (*keys, "over"), model)
    sizes = [("its times", len(times)), *((name, len(model.axes[name])) for name in over)]
    values = entries.array(entry.items("values"), sizes, (*keys, "values"))
    return Input(Knots(times, values), is_step, smooth, over, about=about)


def _rule(value: Any, keys: Keys, model: Declaration) -> Rule:
    allowed = ("watches", "delay", "every", "up", "down", "stay", "since", "until", "about")
    entry, clock = Entry(value, keys, allowed, 'watches = "cases", up = [100], down = [50]'), model.clock
    up, down = entry.expressions("up"), entry.expressions("down")
    if len(up) != len(down):
        raise entry.fault("down", f"has {len(down)} thresholds, and up has {len(up)}. Give each one a level.")
    since, until = entry.time("since", clock, clock.start), entry.time("until", clock, clock.end)
    if not max(since, clock.start) < min(until, clock.end):
        raise Fault("is never reviewed. Give it a `since` before its `until`, within the run.")
    reviews = times_every(entry, clock, since, min(until, clock.end), clock.report_every)
    return Rule(
        entry.text("watches"), up, down, reviews, entry.number("delay", 0, 0), entry.number("stay", 0, 0)
    )


def _compartment(value: Any, keys: Keys, model: Declaration) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise Fault(
            'should list its axes, as ["age"], or be [] for none. Its starting value goes under [initial].'
        )
    return axes_in(tuple(names), keys, model)


def _flow(value: Any, keys: Keys, model: Declaration) -> Flow:
    clock, times = model.clock, None
    if keys[0] == "flows":
        entry = Entry(
            value, keys, ("from", "to", "along", "rate", "count", "about"), 'from = "I", to = "R", rate = 0.2'
        )
        amount = entry.one_of("rate", "count")
    else:
        allowed = ("from", "to", "along", "count", "at", "every", "since", "until", "about")
        if isinstance(value, Mapping) and "rate" in value:
            raise Fault(
                'is for flows. A transfer moves a number at once, as in count = "0.1 * S".', (*keys, "rate")
            )
        entry, amount = Entry(value, keys, allowed, 'from = "S", to = "V", count = 100, every = 7'), "count"
        since, until = entry.time("since", clock, clock.start), entry.time("until", clock, clock.end)
        if entry.one_of("at", "every") == "at":
            times = np.unique([entries.time_of(time, clock, (*keys, "at")) for time in entry.items("at")])
        else:
            times = times_every(entry, clock, since, min(until, clock.end))
        first, last = max(since, clock.start), min(until, clock.end)
        times = times[(times >= first - clock.tolerance) & (times < last - clock.tolerance)]
    sources, targets = entry.expressions("from", []), entry.expressions("to", [])
    along = axes_in((entry.text("along"),), (*keys, "along"), model)[0] if "along" in entry else ""
    if along:
        entry.refuse("with `along`, which moves people within their compartment", "to")
    if not sources and (along or amount == "rate" or not targets):
        remedy = "For people who enter, give `to` and a `count`."
        raise Fault(f"needs `from`: the compartment that people leave. {remedy}")
    if len(sources) > 1 and len(targets) > 1 and len(sources) != len(targets):
        raise entry.fault(
            "to", f"lists {len(targets)}, and from lists {len(sources)}. They are paired in order."
        )
    is_list = isinstance(entry.get("from", ""), list) or isinstance(entry.get("to", ""), list)
    return Flow(sources, targets, along, entry.expression(amount), amount == "rate", is_list, times)


def _state(content: Mapping[str, Any], keys: Keys, faults: Faults) -> Iterator[tuple[Expression, Expression]]:
    for part, value in content.items():
        with faults.at(*keys, part):
            yield expression(part, (*keys, part)), expression(value, (*keys, part))


def _reproduction(value: Any, faults: Faults) -> Reproduction:
    keys, example = ("reproduction",), 'infections = ["infection"], disease_free = { S = "population" }'
    entry = Entry(value, keys, ("infections", "infected", "disease_free", "scale", "to"), example)
    if not isinstance(state := entry.get("disease_free"), Mapping) or not state:
        raise entry.fault(
            "disease_free", 'should give the state with no disease, as in { S = "population" }.'
        )
    if ("scale" in entry) != ("to" in entry):
        raise Fault('needs both `scale` and `to`, or neither, as in scale = "beta" and to = "r0".')
    disease_free = tuple(_state(state, (*keys, "disease_free"), faults))
    to = entry.expression("to") if "to" in entry else None
    return Reproduction(
        entry.names("infections"), entry.names("infected", []), disease_free, entry.text("scale", ""), to
    )


def _observation(value: Any, keys: Keys, model: Declaration) -> Observation:
    allowed = ("output", "distribution", "dispersion", "sd", "window", "about")
    entry = Entry(value, keys, allowed, 'output = "cases", distribution = "poisson"')
    if "/" in keys[-1] or not keys[-1].strip(". ") or not keys[-1].isprintable():
        raise Fault("cannot be the name of a series. Give it one that can be printed, and has no /.")
    distribution = entry.text("distribution", choices=DISTRIBUTIONS)
    key = DISTRIBUTIONS[distribution]
    entry.refuse(f"for a {distribution} distribution", *sorted({"dispersion", "sd"} - {key}))
    if key and key not in entry:
        raise Fault(f"needs `{key}` for a {distribution} distribution: a number, or a parameter's name.")
    if not (window := entry.number("window", 1, 1)).is_integer():
        raise entry.fault("window", "should be a whole number of reports.")
    return Observation(
        entry.text("output"), distribution, entry.expression(key) if key else None, int(window)
    )


def _check_names(content: Mapping[str, Any], faults: Faults) -> None:
    taken = {name: f"stands for {meaning}" for name, meaning in RESERVED.items()}
    if "reproduction" in content:
        taken |= dict.fromkeys(["r_eff", "basic_r0"], "is given by [reproduction]")
    for section in ("axes", *SHARED_NAMES):
        for name in content.get(section, {}):
            if name in taken:
                faults.add(f"this name already {taken[name]}. Choose another.", (section, name))
            taken.setdefault(name, f"has a meaning under [{section}]")


def _check_sizes(model: Declaration, faults: Faults) -> None:
    states = sum(math.prod(len(model.axes[name]) for name in axes) for axes in model.compartments.values())
    if states > MAX_STATES:
        faults.add(
            f"there are {states:,} states, and the limit is {MAX_STATES:,}. Use fewer labels.",
            ("compartments",),
        )
        raise faults
    count = sum(len(control.labels) * len(control.starts) for control in model.controls.values())
    if count > MAX_VARIABLES:
        message = (
            f"a plan has {count:,} variables, and the limit is {MAX_VARIABLES:,}. Use longer stages, or "
            "groups."
        )
        faults.add(message, ("controls",))
        raise faults
    if len(model.variables) < count:
        faults.add("two variables of a plan have the same name. Rename one of the controls.", ("controls",))
