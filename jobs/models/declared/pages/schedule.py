"""Shows a declared model's plan as a calendar."""

from collections.abc import Mapping

from .....model.language.declaration import Declaration
from ....charts import calendar
from ....charts.chart import Chart
from ....charts.document import Section, Table
from ....common.formatting import extent
from ..calendar import calendar_of
from . import words

MOST_CHARTS = 6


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
    if any(control.levels for control in model.controls.values()) and not calendar_of(model).has_stages:
        more.append(
            "The tolerances further down treat a control with levels as if it could lie between them."
        )
    return Section("The plan", more, drawn[:MOST_CHARTS], [Table("The controls.", rows, prose=True)])


def charts(model: Declaration, plan: Mapping[str, float], name: str, title: str) -> list[Chart]:
    """Chart the controls that differ over time or by label."""
    return calendar.charts(calendar_of(model), plan, name, title)
