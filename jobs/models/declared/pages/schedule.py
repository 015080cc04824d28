"""Shows a declared model's plan as a calendar."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .....model.language.declaration import Clock, Declaration
from ....charts.calendar import Measure, calendars
from ....charts.chart import Chart
from ....charts.document import Section, Table
from ....charts.words import capital
from ....common.formatting import extent
from . import words

MOST_CHARTS = 6


def on_the_calendar(clock: Clock, times: Any) -> Any:
    """Return times as dates, to the second, if the model has dates."""
    times = np.asarray(times, dtype=float)
    if not clock.origin:
        return times
    return np.datetime64(clock.origin, "s") + np.round(86400 * times).astype("timedelta64[s]")


def section(model: Declaration, plan: Mapping[str, float]) -> Section:
    """Return the section with a plan's calendar, and what each control is."""
    if not model.controls:
        return Section("")
    rows = [["Control", "In this plan", "About"]]
    for name, control in model.controls.items():
        choices = ", ".join(map(words.value, control.levels))
        choices = (
            f"one of {choices}" if choices else f"from {extent([control.low, control.high], words.value)}"
        )
        about = f"It may be {choices}, and is usually {words.value(control.usual)}."
        values = words.chosen(name, control, plan)
        rows.append([name, extent(values, words.value), f"{words.sentence(control.about)} {about}".strip()])
    drawn = [] if words.is_usual(model, plan) else charts(model, plan, "calendar", "The plan")
    more = [f"Only the first {MOST_CHARTS} parts are drawn."] if len(drawn) > MOST_CHARTS else []
    if any(control.levels for control in model.controls.values()):
        more.append("The room of a control with levels, further down, is as if it could lie between them.")
    return Section("The plan", more, drawn[:MOST_CHARTS], [Table("The controls.", rows, prose=True)])


def charts(model: Declaration, plan: Mapping[str, float], name: str, title: str) -> list[Chart]:
    """Chart the controls that differ over time or by label. One number for the whole run needs no chart."""
    clock, parts, measures = model.clock, [], {}
    for key, control in model.controls.items():
        edges = np.append(control.starts, control.until).clip(clock.start, clock.end)
        values = [plan[variable] for variable in control.variables(key)]
        if len(values) == 1 and edges.tolist() == [clock.start, clock.end]:
            continue
        measure = capital(words.noun(key))
        measure = key if measure in measures else measure
        measures[measure] = Measure(control.low, control.high, control.usual)
        labels, edges = words.control_labels(model, control), on_the_calendar(clock, edges)
        columns = {
            "measure": measure,
            "label": np.repeat(labels, len(control.starts)),
            "since": np.tile(edges[:-1], len(labels)),
            "until": np.tile(edges[1:], len(labels)),
            "value": values,
        }
        parts.append(pd.DataFrame(columns))
    span = on_the_calendar(clock, [clock.start, clock.end])
    return calendars(name, title, pd.concat(parts), measures, span, clock.unit) if parts else []
