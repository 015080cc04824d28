"""The report on one plan."""

import json
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..charts.chart import AMBER, BLUE, GREY, Chart, legend, panel, percent, rows_named
from ..charts.contracts import Presenter, beside
from ..charts.document import Report, Section, Table
from ..charts.words import RESEARCH, amount, capital, ranged
from ..common.formatting import listed
from ..results.analysis import ALTERED, Analysis
from ..results.base import Result
from ..results.quantiles import BAND, ERROR, OF_DRAWS, measured
from ..store.hdf5 import Group
from . import floor, provenance, question

ROWS_A_FIGURE, MOST_FIGURES = 16, 12


def report(result: Result | Analysis, show: Presenter, commands: list[str]) -> Report:
    """A search stands for itself only where its model may not be run."""
    root = result._root
    # Under other settings, what the search said of its plan no longer holds.
    origin = root if root.attrs.get("altered") else root.groups.get("source", root)
    sections = [*question.sections(result, show), _the_plan(result, show)]
    if isinstance(result, Analysis):
        sections += [*show.plan_sections(result), *floor.sections(result, show)]
    if origin.attrs["command"] == "optimise":
        sections += provenance.convergence(
            origin, show.term(json.loads(origin.attrs["options"])["minimise"]).label
        )
    sections += provenance.assumptions([*result.notes, *json.loads(origin.attrs.get("search_notes", "[]"))])
    sections.append(provenance.provenance(origin, commands, show.inputs(result)))
    name, caveats = root.attrs["name"], _caveats(result, origin, show)
    return Report(
        f"{name}: {_kind(origin, show)}",
        question.answer(result, origin, show),
        caveats,
        sections,
        result.basis,
        name,
    )


def _kind(origin: Group, show: Presenter) -> str:
    attrs, options = origin.attrs, json.loads(origin.attrs["options"])
    if not attrs.get("feasible", True):
        return provenance.why_none(origin)
    if attrs["command"] != "optimise":
        return "a plan from the front" if attrs["command"] == "frontier" else "what a given plan does"
    aim = show.term(options["minimise"]).noun
    if options.get("quantile"):
        aim = f"the {options['quantile']:.0%} quantile of {aim}"
    elif "robustness" in attrs:
        aim += " on average"
    return f"the plan that minimises {aim}" + (
        f", with no cut below {options['floor']:.0%}" if options.get("floor") else ""
    )


def _caveats(result: Result | Analysis, origin: Group, show: Presenter) -> list[str]:
    """The gravest first."""
    grave = [ALTERED] * (ALTERED in result.notes)
    robust = json.loads(origin.attrs.get("robustness", "{}"))
    if not origin.attrs.get("feasible", True):
        grave.append(f"{capital(provenance.why_none(origin))}. This one came nearest to an answer.")
    elif not robust.get("confirmed", True):
        grave.append(
            f"The plan was to be safe with a chance of {robust['confidence']:.0%}, and falls short of that."
        )
    broken, slight = question.caveats(result, show)
    grave += broken
    slight += ["The search ran out of its budget, so there may be a better plan."] * (
        "sequel" in origin.groups
    )
    return [*grave, *show.caveats(result), *slight, RESEARCH]


def _the_plan(result: Result | Analysis, show: Presenter) -> Section:
    section = Section("The plan, and the room it leaves", tables=[_outcomes(result, show)])
    if not isinstance(result, Analysis):
        section.paragraphs = ["Tolerances need the model to be run, which takes its file as --model."]
        rows = [[name, f"{value:.6g}"] for name, value in result.plan.items()]
        data = pd.DataFrame({"variable": [*result.plan], "value": [*result.plan.values()]})
        section.tables.insert(0, Table("The plan.", [["Variable", "Value"], *rows], "plan", data))
        return section

    attrs, data = result._root.attrs, result._table("tolerances")
    rules = [f"{show.term(attrs['objective']).noun} would rise by more than {amount(attrs['margin'])}"]
    if limits := json.loads(attrs["limits"]):
        rules.append(f"it would break its limit on {listed(show.term(name).noun for name in limits)}")
    section.paragraphs = [
        f"Each variable was moved alone, down and up, until {' or '.join(rules)}. Where there is a long "
        "bar, its exact value matters little. The room cannot be used on several variables at once."
    ]
    section.paragraphs[0] += " It is that of the best fit alone." * bool(result.options["draws"])
    section.paragraphs += show.about_plans
    data = data.assign(lowest=data.value - data.down_safe, highest=data.value + data.up_safe)
    if not show.factors:
        data[["low", "high"]] = result._root.groups["baseline"]["bounds"]
        data = data.assign(low=np.minimum(data.low, data.value), high=np.maximum(data.high, data.value))
    starts = range(0, len(data), ROWS_A_FIGURE)[:MOST_FIGURES]
    section.charts = [
        _room(data[at : at + ROWS_A_FIGURE], show, f"_{n}" * (len(starts) > 1))
        for n, at in enumerate(starts, 1)
    ]
    if not show.factors:
        rows = [
            [row.variable, *(f"{v:.6g}" for v in (row.value, row.lowest, row.highest))]
            for row in data.itertuples()
        ]
        section.tables.insert(
            0, Table("The plan.", [["Variable", "Value", "Room from", "Room to"], *rows], "tolerances", data)
        )
    return section


def _room(data: pd.DataFrame, show: Presenter, suffix: str) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        low, span = (0, 1) if show.factors else (data.low, data.high - data.low)
        value, lowest, highest = ((data[name] - low) / span for name in ("value", "lowest", "highest"))
        axes = panel(figure, show.scale or "place between its bounds", "")
        y = np.arange(len(data))
        axes.plot(value, y, "o", color=BLUE, label="the plan", zorder=3)
        axes.barh(y, highest - lowest, 0.55, lowest, color=AMBER, label="room")
        if show.factors:
            axes.axvline(1, color=GREY, linestyle="--", label=show.usual)
        axes.set_xlim(-0.03, 1.04)
        axes.xaxis.set_major_formatter(percent)
        rows_named(axes, [show.term(name).noun for name in data.variable])
        axes.grid(axis="x")
        legend(figure, 3)

    caption = (
        "Dots are the plan. Bars are the moves that were tried and found acceptable, in steps of up to 2%."
    )
    title = "The plan and its tolerances" + suffix.replace("_", ", part ")
    return Chart(f"plan{suffix}", title, caption, data, draw, 1.5 + 0.21 * len(data) + 0.4 * (len(data) < 8))


def _outcomes(result: Result | Analysis, show: Presenter) -> Table:
    """Each figure stands beside its like: medians beside medians, and the best fit beside the best fit."""
    outcomes, others = result.outcomes, beside(result, show)
    names = measured([name for name in outcomes if not name.endswith(OF_DRAWS)]) if others else list(outcomes)
    plans = {"plan": ("this plan", outcomes), **others}
    banded = {key: plan for key, plan in plans.items() if any(name.endswith(BAND[0]) for name in plan[1])}
    headings = [f"{capital(label)}: median (95% range)" for label, _ in banded.values()]
    headings += [capital(label) + (": best fit" if banded else "") for label, _ in plans.values()]
    rows, records = [["", *headings]], []
    for name in names:
        term = show.term(name)
        bands = {key: [values.get(name + at) for at in BAND] for key, (_, values) in banded.items()}
        cells = ["" if None in band else ranged(*map(term.shown, band)) for band in bands.values()]
        cells += [term.of(values, name) for _, values in plans.values()]
        rows.append([capital(term.label) if others else name, *cells])
        numbers: dict[str, Any] = {"outcome": name, "plan": outcomes[name], "se": outcomes.get(name + ERROR)}
        for key, band in bands.items():
            prefix = "" if key == "plan" else f"{key}_"
            numbers |= {prefix + at[1:]: value for at, value in zip(BAND, band, strict=True)}
        numbers |= {key: values[name] for key, (_, values) in others.items()}
        records.append(numbers | ({"unmitigated": result.unmitigated[name]} if result.unmitigated else {}))
    caption = "Outcomes. The medians are over the same draws." if len(banded) > 1 else "Outcomes."
    return Table(caption, rows, "outcomes", pd.DataFrame(records).dropna(axis=1, how="all"))
