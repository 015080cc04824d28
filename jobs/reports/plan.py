"""Makes the report on one plan."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..charts.axes import legend, percent, row_panel
from ..charts.chart import AMBER, BLUE, GREY, Chart
from ..charts.contracts import Pages, Rerun, comparators
from ..charts.document import Report, Section, Table
from ..charts.labels import Labels
from ..charts.words import DISCLAIMER, capital, with_range
from ..common.formatting import amount, listed
from ..common.notes import CHOSEN_FOR_SAFETY, with_code
from ..results.analysis import Analysis
from ..results.caveats import ABOUT_UNMITIGATED, ALTERED, GROWING, OUT_OF_BUDGET, PUT_OFF
from ..results.header import Header
from ..results.optimum import Result
from ..results.quantiles import BAND, ERROR, has_bands, own_outcomes, times_at_levels
from . import floor, provenance, question, schedule

ROWS_A_FIGURE = 16
MOST_FIGURES = 12


def report(result: Result | Analysis, pages: Pages, rerun: Rerun, commands: list[str]) -> Report:
    """Return the page on a plan's analysis, or on the search itself if its model may not be run."""
    labels = pages.labels
    # Under other settings, what the search said of its plan no longer holds.
    origin = result._header if isinstance(result, Analysis) and result._is_altered else result._origin
    sections = [
        question.section(result, pages),
        schedule.rule_section(result, origin, labels),
        _plan_section(result, labels, bool(origin.robustness and times_at_levels(result.outcomes))),
    ]
    if isinstance(result, Analysis):
        sections = [*pages.plan.leading(result), *sections, *pages.plan.sections(result)]
        if not (origin.robustness and origin.calendar):  # the best fit alone may need no measures at all
            sections += floor.sections(result, labels)
    sections += pages.model(result, rerun)
    if origin.command == "optimise":
        sections += provenance.convergence(origin, labels.term(origin.options["minimise"]).label)
    sections.append(provenance.assumptions([*result.notes, *origin.search_notes]))
    sections.append(provenance.provenance(origin, commands, pages.inputs(result)))
    subject = _subject(origin, labels) if result.plan else "what the model gives"
    title = f"{pages.titled(result._header.name)}: {subject}"
    answer = question.answer(result, origin, pages)
    answer += [*schedule.rule_in_words(origin, labels), *schedule.prices(origin, labels)]
    return Report(title, answer, _caveats(result, origin, pages), sections, result.basis, result._header.name)


def _subject(origin: Header, labels: Labels) -> str:
    options = origin.options
    if not origin.feasible:
        return provenance.why_infeasible(origin)
    if origin.command != "optimise":
        return "a plan from the front" if origin.command == "frontier" else "what a given plan does"
    if with_code(origin.notes, CHOSEN_FOR_SAFETY):
        return "the safest plan found"
    objective = labels.term(options["minimise"]).noun
    if options.get("quantile"):
        objective = f"the {options['quantile']:.0%} quantile of {objective}"
    elif origin.robustness:
        objective += " on average"
    floor = f", with no cut below {options['floor']:.0%}" if options.get("floor") else ""
    return f"the plan that minimises {objective}{floor}"


def _caveats(result: Result | Analysis, origin: Header, pages: Pages) -> list[str]:
    """Return the page's caveats, the most serious first."""
    serious: list[str] = [*with_code(result._header.notes, ALTERED.code)]
    if not origin.feasible:
        serious.append(f"{capital(provenance.why_infeasible(origin))}. This one came nearest to an answer.")
    elif not origin.robustness.get("confirmed", True):
        confidence = origin.robustness["confidence"]
        serious.append(f"The plan was to be safe with a chance of {confidence:.0%}, and falls short of that.")
    serious += with_code(origin.notes, CHOSEN_FOR_SAFETY)
    serious += with_code(result._header.notes, PUT_OFF) + with_code(result._header.notes, GROWING)
    broken, minor = question.caveats(result, pages.labels)
    if origin.ended_by_budget:
        minor.append(OUT_OF_BUDGET)
    return [*serious, *broken, *pages.caveats(result, False), *minor, DISCLAIMER]


def _plan_section(result: Result | Analysis, labels: Labels, is_a_robust_rule: bool) -> Section:
    if not result.plan:
        return Section("The outcomes", tables=[_outcomes_table(result, labels)])
    section = Section("The plan, and the room it leaves", tables=[_outcomes_table(result, labels)])
    if is_a_robust_rule or not isinstance(result, Analysis):
        if is_a_robust_rule:  # one run never meets most of its thresholds, and would leave them all room
            section.title = "The rule, and its outcomes"
        else:
            section.paragraphs = ["Tolerances need the model to be run, which takes its file as --model."]
        rows = [[name, f"{value:.6g}"] for name, value in result.plan.items()]
        data = pd.DataFrame({"variable": [*result.plan], "value": [*result.plan.values()]})
        section.tables.insert(0, Table("The plan.", [["Variable", "Value"], *rows], "plan", data))
        return section

    data = result._table("tolerances")
    if result._header.calendar:  # the room of one value among hundreds, with the others fixed, says little
        caption = "How far each value of the schedule can move, when it is moved alone."
        table = Table(
            caption, [["Values", "With no room to rise", "With no room to fall"]], "tolerances", data
        )
        table.rows.append(
            [f"{count:,}" for count in (len(data), (data.up_safe == 0).sum(), (data.down_safe == 0).sum())]
        )
        return Section("The outcomes", tables=[*section.tables, table])
    rules = [f"{labels.term(result._objective).noun} would rise by more than {amount(result._margin)}"]
    if limits := result._header.maxima:
        rules.append(f"it would break its limit on {listed(labels.term(name).noun for name in limits)}")
    section.paragraphs = [
        f"Each variable was moved alone, down and up, until {' or '.join(rules)}. Where there is a long "
        "bar, its exact value matters little. These ranges do not hold if several variables move at once."
    ]
    if result.options["draws"]:
        section.paragraphs[0] += f" It is that of the {result._header.wording.central} alone."
    data = data.assign(lowest=data.value - data.down_safe, highest=data.value + data.up_safe)
    if labels.scale:
        section.paragraphs.append(labels.scale.explanation)
    else:
        data[["low", "high"]] = result._bounds
        data = data.assign(low=np.minimum(data.low, data.value), high=np.maximum(data.high, data.value))
        rows = [["Variable", "Value", "Room from", "Room to"]]
        for row in data.itertuples():
            rows.append([row.variable, *(f"{value:.6g}" for value in (row.value, row.lowest, row.highest))])
        section.tables.insert(0, Table("The plan.", rows, "tolerances", data))
    starts = range(0, len(data), ROWS_A_FIGURE)[:MOST_FIGURES]
    for n, at in enumerate(starts, 1):
        chart = _tolerance_chart(data[at : at + ROWS_A_FIGURE], labels)
        if len(starts) > 1:
            chart.name += f"_{n}"
            chart.title += f", part {n}"
        section.charts.append(chart)
    return section


def _tolerance_chart(data: pd.DataFrame, labels: Labels) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        low, span = (0, 1) if labels.scale else (data.low, data.high - data.low)
        value, lowest, highest = ((data[name] - low) / span for name in ("value", "lowest", "highest"))
        label = labels.scale.label if labels.scale else "place between its bounds"
        axes = row_panel(figure, label, [labels.term(name).noun for name in data.variable])
        y = np.arange(len(data))
        axes.plot(value, y, "o", color=BLUE, label="the plan", zorder=3)
        axes.barh(y, highest - lowest, 0.55, lowest, color=AMBER, label="room")
        if labels.scale:
            axes.axvline(1, color=GREY, linestyle="--", label=labels.scale.usual)
        axes.set_xlim(-0.03, 1.04)
        axes.xaxis.set_major_formatter(percent)
        legend(figure, 3)

    caption = (
        "Dots are the plan. Bars are the moves that were tried and found acceptable, in steps of up to 2%."
    )
    height = 1.5 + 0.21 * len(data) + (0.4 if len(data) < 8 else 0)
    return Chart("plan", "The plan and its tolerances", caption, data, draw, height)


def _outcomes_table(result: Result | Analysis, labels: Labels) -> Table:
    """Tabulate the plan against its comparators: first their medians, and then their central runs."""
    outcomes = result.outcomes
    others = comparators(result, labels)
    names = own_outcomes(outcomes) if others or has_bands(outcomes) else list(outcomes)
    plans = {"plan": ("this plan" if result.plan else "the model", outcomes), **others}
    banded = {key: plan for key, plan in plans.items() if any(name.endswith(BAND[0]) for name in plan[1])}
    headings = [f"{capital(label)}: median (95% range)" for label, _ in banded.values()]
    headings += [
        capital(label) + (f": {result._header.wording.central}" if banded else "")
        for label, _ in plans.values()
    ]
    rows = [["", *headings]]
    records = []
    for name in names:
        if others and name in times_at_levels(outcomes):  # a comparator may have no rule
            continue
        term = labels.term(name)
        bands = {key: [values.get(name + at) for at in BAND] for key, (_, values) in banded.items()}
        cells = ["" if None in band else with_range(*map(term.format, band)) for band in bands.values()]
        cells += [term.with_error(values, name) for _, values in plans.values()]
        rows.append([capital(term.label) if others or banded else name, *cells])
        numbers: dict[str, Any] = {"outcome": name, "plan": outcomes[name], "se": outcomes.get(name + ERROR)}
        for key, band in bands.items():
            prefix = "" if key == "plan" else f"{key}_"
            numbers |= {prefix + at[1:]: value for at, value in zip(BAND, band, strict=True)}
        numbers |= {key: values[name] for key, (_, values) in others.items()}
        records.append(numbers | ({"unmitigated": result.unmitigated[name]} if result.unmitigated else {}))
    caption = "Outcomes. The medians are over the same draws." if len(banded) > 1 else "Outcomes."
    if "unmitigated" in others:
        caption += f" {ABOUT_UNMITIGATED}"
    return Table(caption, rows, "outcomes", pd.DataFrame(records).dropna(axis=1, how="all"))
