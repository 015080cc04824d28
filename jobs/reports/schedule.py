"""Makes a report's parts on what a plan's limits cost, and on a rule beside the best fixed schedule."""

import functools

import pandas as pd
from matplotlib.figure import Figure

from ..charts import calendar
from ..charts.axes import legend, row_panel
from ..charts.chart import BLUE, SKY, Chart
from ..charts.document import Section, Table
from ..charts.labels import Labels
from ..charts.words import capital
from ..common.formatting import amount, chance
from ..results.analysis import Analysis
from ..results.calendar import Calendar
from ..results.header import Header
from ..results.optimum import Result
from ..results.quantiles import SUFFIXES, chance_names, times_at_levels


def prices(origin: Header, labels: Labels) -> list[str]:
    """Return a paragraph on what each limit that binds costs, or none if none is priced."""
    if not origin.shadow_prices:
        return []
    objective = labels.term(origin.options["minimise"])
    said = [
        price.in_words(
            labels.term(name).noun, objective.noun + (" on average" if origin.robustness else ""), amount
        )
        for name, price in origin.shadow_prices.items()
    ]
    return [" ".join(said)]


def rule_in_words(origin: Header, labels: Labels) -> list[str]:
    """Return a paragraph on how a rule compares with the best fixed schedule, if it was set beside one."""
    if not (fixed := origin.robustness.get("fixed_schedule")):
        return []
    if not fixed["feasible"]:
        return ["No schedule that is fixed in advance was found that is as safe."]
    term, (ours, theirs) = labels.term(origin.options["minimise"]), fixed["objective"]
    return [
        f"{capital(term.noun)} averages {term.format(ours)} under this rule, against {term.format(theirs)} "
        "under the best schedule found that is fixed in advance and is as safe."
    ]


def rule_section(result: Result | Analysis, origin: Header, labels: Labels) -> Section:
    """Return the section on a rule's time at each level, and on any fixed schedule beside it."""
    section, outcomes = Section("The rule's levels, and a schedule fixed in advance"), result.outcomes
    if names := [name for name in times_at_levels(outcomes) if f"{name}_p50" in outcomes]:
        rows = [
            {"level": labels.term(name).noun} | {at: outcomes[f"{name}_{at}"] for at in SUFFIXES}
            for name in names
        ]
        unit = origin.robustness.get("fixed_schedule", {}).get("calendar", {}).get("unit")
        caption = "How long each level lasts differs from draw to draw, so the medians need not add up."
        section.charts.append(
            Chart(
                "levels",
                "Time at each level",
                caption,
                pd.DataFrame(rows),
                functools.partial(_draw_levels, f"{unit}s in all" if unit else "time in all"),
                1.7 + 0.35 * len(rows),
            )
        )
    if not (fixed := origin.robustness.get("fixed_schedule")):
        section.title = "The rule's levels"
        return section
    section.paragraphs.append(
        "A schedule that is fixed in advance must be strict enough for the worst draws, while a rule is "
        "strict only where it needs to be. This schedule has the rule's measures, and was searched for on "
        "the same draws and at the same confidence."
        + ("" if fixed["feasible"] else " It is the nearest that was found, and is not safe enough.")
    )
    section.charts += calendar.charts(
        Calendar.from_json(fixed["calendar"]), fixed["plan"], "fixed_schedule", "The fixed schedule"
    )[:1]
    ours, theirs = fixed["rule"], fixed["outcomes"]
    means = [name.removesuffix("_mean") for name in ours if name.endswith("_mean")]
    cells = [
        [capital(labels.term(name).noun), chance(ours[name]), chance(theirs[name])]
        for name in chance_names(ours)
    ]
    for name in means:
        term = labels.term(name)
        cells.append([f"Mean {term.label}", *(term.format(row[f"{name}_mean"]) for row in (ours, theirs))])
    data = pd.DataFrame(
        {"outcome": [*ours], "rule": [*ours.values()], "fixed_schedule": [theirs[name] for name in ours]}
    )
    caption = f"On {origin.robustness['fresh_draws']:,} draws that neither search saw."
    section.tables.append(
        Table(caption, [["", "The rule", "The fixed schedule"], *cells], "rule_and_schedule", data)
    )
    return section


def _draw_levels(label: str, figure: Figure, data: pd.DataFrame) -> None:
    axes, y = row_panel(figure, label, list(data.level)), range(len(data))
    axes.hlines(y, data["p2.5"], data["p97.5"], color=SKY, linewidth=2, label="95% of draws")
    axes.hlines(y, data.p25, data.p75, color=BLUE, linewidth=7, label="half of draws")
    axes.plot(
        data.p50, y, "o", color="white", markeredgecolor="black", label="median", zorder=3, clip_on=False
    )
    axes.set_xlim(left=0)
    legend(figure, 3)
