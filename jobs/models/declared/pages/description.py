"""Describes a declared model itself: its diagram, its equations and its parameters."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from .....model.engine.instance import Instance
from .....model.language import equations
from .....model.language.declaration import (
    DISTRIBUTIONS,
    Array,
    Declaration,
    Input,
    Knots,
    Observation,
    Parameter,
    Rule,
    TableFile,
)
from ....charts.document import Section, Table
from ....charts.words import joined
from ....common.formatting import extent, listed, plural
from ..calendar import element_labels
from ..inputs import Inputs
from . import diagram, words

MOST_VALUES = 16  # of an array or an input, that are listed
MOST_SAVED = 10_000  # elements of one parameter, in the CSV
MOST_LINES = 200  # of a table


def sections(inputs: Inputs, scaled: Mapping[str, float], table_name: str = "parameters") -> list[Section]:
    """Return the sections on the model. `scaled` has the value of any parameter that was set to give R0."""
    system, instance = inputs.system, inputs.instance()
    model, chart = system.declaration, diagram.chart(system)
    paragraphs = [model.about] if model.about else []
    if not chart:
        paragraphs.append("The model has too many compartments or flows for a diagram.")
    by_axis = [(name, _some(element_labels(model, (name,)), ", ")) for name in model.axes]
    parameters = [_parameters(inputs, instance, scaled, table_name), _inputs(inputs, instance.knots)]
    return [
        Section(
            "The model", paragraphs, [chart] if chart else [], _tables(("Axes.", ("Axis", "Labels"), by_axis))
        ),
        Section(
            "Its equations",
            [f"Time, t, is in {words.units(model.clock)}{_origin(model)}."],
            tables=_equations(inputs),
        ),
        Section("Its parameters", tables=[table for table in parameters if len(table.rows) > 1]),
    ]


def _origin(model: Declaration) -> str:
    return f" from {words.moment(model.clock, 0)}" if model.clock.origin else ""


def _tables(*parts: tuple[str, Iterable[str], Iterable[Iterable[str]]]) -> list[Table]:
    """Return a table for each caption, headings and lines, unless it has no lines."""
    tables = []
    for caption, headings, lines in parts:
        if rows := [list(line) for line in lines]:
            more = f" The first {MOST_LINES} of {len(rows):,}." if len(rows) > MOST_LINES else ""
            tables.append(Table(caption + more, [list(headings), *rows[:MOST_LINES]], prose=True))
    return tables


def _equations(inputs: Inputs) -> list[Table]:
    model, pair = inputs.system.declaration, ("Name", "Is")
    moves = [
        (f"{name}, {equations.route(flow)}", text)
        for (name, text), flow in zip(equations.flows(model), model.flows.values(), strict=True)
    ]
    numbered = [
        (f"{n}. {name}", text) for n, (name, text) in enumerate([*moves, *equations.transfers(model)], 1)
    ]
    initial = [(part.text, value.text) for part, value in model.initial]
    return _tables(
        ("How each compartment changes.", ("Derivative", "Is"), equations.balances(inputs.system)),
        ("Flows.", ("Flow", f"People each {model.clock.unit}"), numbered[: len(moves)]),
        ("Transfers.", ("Transfer", "People moved each time"), numbered[len(moves) :]),
        ("Definitions.", pair, ((name, each.text) for name, each in model.define.items())),
        ("Rules.", pair, ((name, _rule(model, rule)) for name, rule in model.rules.items())),
        ("At the start. All else is 0.", ("Compartment", "Holds"), initial),
        ("Outputs.", pair, ((name, each.text) for name, each in model.outputs.items())),
        (
            "Observations.",
            ("Series", "Is"),
            ((name, _observation(each)) for name, each in model.observations.items()),
        ),
        ("Outcomes.", pair, ((name, each.text) for name, each in model.outcomes.items())),
    )


def _observation(observed: Observation) -> str:
    about = f"the sum of {observed.window} reports of " if observed.window > 1 else ""
    spread = (
        f", with {DISTRIBUTIONS[observed.distribution]} {observed.spread.text}" if observed.spread else ""
    )
    return f"{observed.distribution} about {about}{observed.output}{spread}"


def _rule(model: Declaration, rule: Rule) -> str:
    units = words.units(model.clock)
    levels = [
        f"Level {n} begins at {up.text}, and ends below {down.text}."
        for n, (up, down) in enumerate(zip(rule.up, rule.down, strict=True), 1)
    ]
    late = f", as it was {rule.delay:g} {units} before" if rule.delay else ""
    stay = f" A level stands for {rule.stay:g} {units} before it may fall." if rule.stay else ""
    reviews = plural(len(rule.reviews), "review")
    return f"A level that follows {rule.watches}{late}, at {reviews}. {' '.join(levels)}{stay}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e13 else f"{value:,.5g}"


def _some(items: list[str], separator: str = "; ") -> str:
    if len(items) > MOST_VALUES:
        return f"{separator.join([*items[:3], '…', items[-1]])} ({len(items):,} in all)"
    return separator.join(items)


def _values(model: Declaration, over: tuple[str, ...], values: Array) -> str:
    if not over:
        return _number(values.item())
    if values.size > MOST_VALUES or len(set(over)) < len(over):
        return f"{values.size:,} values by {listed(over)}: {extent([values.min(), values.max()], _number)}"
    labels = element_labels(model, over)
    return "; ".join(f"{label}: {_number(x)}" for label, x in zip(labels, values.flat, strict=True))


def _parameters(inputs: Inputs, instance: Instance, scaled: Mapping[str, float], table_name: str) -> Table:
    model, rows, records = inputs.system.declaration, [], []
    scale = model.reproduction.scale if model.reproduction else ""
    for name, parameter in inputs.system.parameters.items():
        values = np.array(scaled.get(name, np.nan)) if name == scale else instance.parameters[name]
        elements = model.elements(name, parameter.over) if values.size <= MOST_SAVED else []
        prior = _prior(name, parameter, inputs) if name in inputs.drawn else ""
        origin = _origin_of(name, parameter, elements, inputs)
        shown = _values(model, parameter.over, values) if np.isfinite(values).all() else "not known"
        rows.append(
            [
                name,
                shown,
                " ".join(
                    filter(None, [words.sentence(parameter.about), prior and f"Prior: {prior}.", origin])
                ),
            ]
        )
        records += [(each, x, prior, parameter.about) for each, x in zip(elements, values.flat, strict=False)]
    data = pd.DataFrame(records, columns=["parameter", "value", "prior", "about"])
    caption = (
        f"Parameters, as they were used. The CSV has every element of any array of up to {MOST_SAVED:,}."
    )
    if len(records) == len(rows):
        caption = "Parameters, as they were used."
    return Table(caption, [["Parameter", "Value", "About"], *rows], table_name, data, prose=True)


def _prior(name: str, parameter: Parameter, inputs: Inputs) -> str:
    stated = inputs.priors.get(name, parameter.prior) if inputs.fitted else parameter.prior
    own = [
        f"{text} for {key}" for key, text in inputs.priors.items() if inputs.located(key)[1] == name != key
    ]
    ends = (("at least", parameter.low), ("at most", parameter.high))
    return joined(str(stated or ""), *own, *(f"{word} {end:g}" for word, end in ends if np.isfinite(end)))


def _origin_of(name: str, parameter: Parameter, elements: list[str], inputs: Inputs) -> str:
    """Say where a parameter's value came from, if not from its line in the file."""
    reproduction = inputs.system.declaration.reproduction
    if reproduction and reproduction.to and name == reproduction.scale:
        drawn = " Each draw has its own." if inputs.draw_count else ""
        return f"Scaled so that R0 is {reproduction.to.text}.{drawn}"
    if name in inputs.given:
        return "Set for this run."
    origin = f"From {parameter.value.file}." if isinstance(parameter.value, TableFile) else ""
    origin = f"From the data of {inputs.place}." if parameter.value is None else origin
    if inputs.fitted and name in inputs.drawn:
        count = sum(owner == name for owner, _ in inputs.free.values())
        origin = "The best fit." if count == inputs.drawn[name] else f"{origin} Partly fitted.".strip()
    return f"{origin} Partly set for this run.".strip() if inputs.given.keys() & elements else origin


def _inputs(inputs: Inputs, knots: Mapping[str, Knots]) -> Table:
    model = inputs.system.declaration
    walk = "A random walk, which " + ("was fitted" if inputs.fitted else "stays at 0 without a fit")
    rows = [
        [name, walk if each.walk else _knots(model, each, knots[name]), words.sentence(each.about)]
        for name, each in model.inputs.items()
    ]
    return Table("Inputs, which change with time.", [["Input", "Values", "About"], *rows], prose=True)


def _knots(model: Declaration, declared: Input, knots: Knots) -> str:
    times = [words.moment(model.clock, time, "%b") for time in knots.times[: MOST_VALUES + 1]]
    shape = "Steps" if declared.is_step else "Straight lines"
    shape += f" of a mean over {declared.smooth:g} {words.units(model.clock)}" if declared.smooth else ""
    if knots.values.size > MOST_VALUES:
        last = words.moment(model.clock, knots.times[-1], "%b")
        values = extent([knots.values.min(), knots.values.max()], _number)
        return f"{shape}, with {knots.values.size:,} values from {times[0]} to {last}: {values}"
    each = [
        f"{time} ({_values(model, declared.over, row)})"
        for time, row in zip(times, knots.values, strict=True)
    ]
    return f"{shape}: {', '.join(each)}"
