"""Variants of a declared model: with the options that shape a schedule, and with its rules fixed."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

from ....model.engine.instance import system_of
from ....model.language import graph
from ....model.language.declaration import AGE, Declaration
from ....model.language.faults import Fault, Faults
from ...common.errors import InputError
from ...options.schema import numbers_in

Content = dict[str, Any]
FIXED_STAGES = 12  # of the schedule that stands in for a rule, in a model that has no months


def with_schedule(content: Content, options: Mapping[str, str]) -> Content:
    """Return a sound model with --horizon, --every, --groups and --levels in place of its own keys."""
    model = system_of(content).declaration
    for name, text in options.items():
        changed = (
            _with_horizon(content, model, text)
            if name == "horizon"
            else _with_key(content, model, name, text)
        )
        try:
            model, content = system_of(changed).declaration, changed
        except Faults as faults:
            fault = faults.found[0]
            raise InputError(
                f"--{name} {text} does not suit the model: {'.'.join(fault.keys)} {fault.message}"
            ) from None
    return content


def _with_horizon(content: Content, model: Declaration, text: str) -> Content:
    is_a_date = "-" in text[1:] and "e" not in text
    if is_a_date and not model.clock.origin:
        raise InputError(f"--horizon should be a number, as the model's start and end are, got {text}")
    if is_a_date:
        return content | {"end": datetime.date.fromisoformat(text)}
    if model.clock.origin and not (float(text).is_integer() and 0 < float(text) < 1e5):
        raise InputError(f"--horizon should be a date, or a whole number of days from the start, got {text}")
    return content | {"end": model.clock.date(float(text)) if model.clock.origin else float(text)}


def _with_key(content: Content, model: Declaration, key: str, text: str) -> Content:
    controls, replaced = model.controls, {key}
    value: Any = text if text.isalpha() else float(text) if key == "every" else [*numbers_in(text)]
    if key == "every":
        names = [name for name, control in controls.items() if control.has_stages] or [*controls]
        lacking = "has no controls"
    elif key == "groups":
        names, lacking = [name for name in controls if controls[name].over == (AGE,)], "has no control by age"
    else:
        names = [
            name
            for name, control in controls.items()
            if control.low <= min(value) <= max(value) <= control.high
        ]
        lacking, replaced = "has no control whose bounds hold them all", {key, "low", "high"}
    if not names:
        raise InputError(f"--{key} {text}: the model {lacking}")
    entries = content["controls"]
    changed = {
        name: {k: v for k, v in entries[name].items() if k not in replaced} | {key: value} for name in names
    }
    return content | {"controls": entries | changed}


def with_fixed_levels(content: Content) -> Content | None:
    """Return a model whose rules are controls that set each month's level, or None if that is unsound.

    The controls that only the rules' thresholds read become parameters, at their usual values.
    """
    system = system_of(content)
    model, clock, entries = system.declaration, system.declaration.clock, content["controls"]
    roots = [
        *system.outcomes.values(),
        *system.initial.values(),
        *(move.amount for move in (*system.moves, *system.transfers)),
    ]
    read = {
        node.data[1][0] for node in graph.ordered(roots) if node.op == "leaf" and node.data[0] == graph.SIGNAL
    }
    idle = {
        name: {"value": each.usual, **({"over": [*each.over]} if each.over else {})}
        for name, each in model.controls.items()
        if name not in read
    }
    has_months = clock.origin and 90 <= clock.end - clock.start <= 1100
    levels = {
        name: {
            "levels": [*range(len(rule.up) + 1)],
            "usual": 0,
            "since": float(rule.reviews[0]),
            "every": "month" if has_months else _stage_length(clock.end - float(rule.reviews[0])),
        }
        for name, rule in model.rules.items()
    }
    fixed = {key: value for key, value in content.items() if key not in ("rules", "strategies")}
    fixed["parameters"] = content.get("parameters", {}) | idle
    fixed["controls"] = levels | {name: entry for name, entry in entries.items() if name not in idle}
    try:
        system_of(fixed)
    except (Fault, Faults):  # as if a limit is on the time at a level
        return None
    return fixed


def _stage_length(span: float) -> float:
    return math.ceil(span / FIXED_STAGES) if span >= 2 * FIXED_STAGES else span / FIXED_STAGES
