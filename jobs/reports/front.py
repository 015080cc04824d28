"""Makes the report on several plans: a front, or an evaluation."""

from collections.abc import Sequence
from itertools import combinations, cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ..charts.axes import compact, heatmap, label_rows, legend, limit_line, panel
from ..charts.chart import AMBER, BLUE, COLOUR_MAP, GREEN, ORANGE, PURPLE, Chart, wrapped
from ..charts.contracts import UNMITIGATED, Findings, Pages, Rerun, comparators
from ..charts.document import Report, Section, Table
from ..charts.labels import Labels
from ..charts.sweep import Point, Sweep
from ..charts.words import DISCLAIMER, capital
from ..common.formatting import listed, plural
from ..common.notes import with_code
from ..results.caveats import ABOUT_UNMITIGATED, NO_MARGIN, OUT_OF_BUDGET
from ..results.evaluation import Evaluation
from ..results.front import Frontier, spaced
from ..results.limits import Limit, chances_of_plans
from ..results.quantiles import measured
from ..results.wording import PRIORS
from . import provenance

MOST_ROWS = 200
MOST_COLUMNS = 5
MOST_VARIABLES = 48


def report(result: Evaluation, pages: Pages, rerun: Rerun, commands: list[str]) -> Report:
    """Return the page on a front, or on an evaluation's plans."""
    header = result._header
    labels = pages.labels
    plans = result.plans
    caveats = [*pages.caveats(result, False), DISCLAIMER]
    if isinstance(result, Frontier):
        names = result.objectives
        title = f"the trade-off between {listed(labels.term(name).noun for name in names)}"
        findings = Findings(_describe_trade_off(result, labels) + pages.plan.describe_front(result))
        findings.sections = pages.plan.front_sections(result, named_rows(result), rerun)
        caveats = _caveats(result) + caveats
        charts = [
            front_chart(f"front_{n}" if len(names) > 2 else "front", result, pair, labels)
            for n, pair in enumerate(combinations(names, 2), 1)
        ]
        table = _table(result, _traded_rows(result), spaced(len(plans)), names, labels)
        if result.robustness:
            table.caption += " Figures are means over draws."
    else:
        names = measured(list(result.outcomes))[:MOST_COLUMNS]
        title = f"outcomes of {plural(len(plans), 'plan')}"
        findings = Findings(_lowest(result, names[0], labels))
        findings += pages.sweep_findings(Sweep([Point.from_result(result, {}, "", lambda: result)]), rerun)
        caveats = findings.caveats + caveats
        if result._baseline_has_draws and (result.basis == "fit" or header.wording is PRIORS):
            alone = f"are for the {header.wording.central} alone, which can be far from typical"
            caveats.insert(0, f"The figures on this page {alone}.")
        charts = []
        table = _table(result, result._rows(), range(min(len(plans), MOST_ROWS)), names, labels)
    description = " ".join(header.description.split())
    sections = [
        Section("The choices", [description], [*charts, _variables_chart(plans, labels)], [table]),
        *findings.sections,
        *pages.model(result, rerun),
        *provenance.convergence(header, "hypervolume (higher is better)", -1),
        provenance.assumptions(result.notes),
        provenance.provenance(header, commands, pages.inputs(result)),
    ]
    title = f"{pages.titled(header.name)}: {title}"
    return Report(title, findings.answer, caveats, sections, result.basis, header.name)


def _lowest(result: Evaluation, outcome: str, labels: Labels) -> list[str]:
    """Say which of the plans is the lowest in an outcome, and what it does."""
    term = labels.term(outcome)
    values = result.outcomes[outcome]
    best = values.fillna(np.inf).argmin()
    return [
        f"Of these plans, row {best + 1} is the lowest in {term.noun}, at {term.format(values[best])}, "
        "whether or not it keeps any limit.",
        *_plan_in_words(result, best, labels),
    ]


def _plan_in_words(result: Evaluation, row: int, labels: Labels) -> list[str]:
    return labels.plan_in_words(result.plans.iloc[row].to_dict(), result.options.get("by"))


def _table(
    result: Evaluation, outcomes: list[dict[str, Any]], rows: Sequence[int], names: list[str], labels: Labels
) -> Table:
    """Tabulate the named outcomes of some rows. The CSV has every plan, outcome and variable."""
    numbers = pd.DataFrame({"row": range(1, len(outcomes) + 1)})
    data = pd.concat([numbers, result.outcomes, result.plans], axis=1)
    columns = ["row", *("outcome.row" if name == "row" else name for name in result.outcomes)]
    data.columns = columns + [f"plan.{name}" if name in columns else name for name in result.plans]
    plan_labels = result._labels
    cells = [["Row", *(capital(labels.term(name).label) for name in names)]]
    cells += [
        [plan_labels[i], *(labels.term(name).with_error(outcomes[i], name) for name in names)] for i in rows
    ]
    caption = "The plans."
    if len(rows) < len(data):
        caption = f"{len(rows):,} of the {len(data):,} plans. The CSV has them all."
    return Table(caption, cells, "plans", data)


def _traded_rows(front: Frontier) -> list[dict[str, Any]]:
    return [front._traded(row) for row in front._rows()]


def _compromise(F: pd.DataFrame) -> int:
    """Return the row that is nearest to the best of every objective, each scaled by its range."""
    return int(((F - F.min()) / (F.max() - F.min())).fillna(0).pow(2).sum(axis=1).argmin())


def named_rows(front: Frontier) -> list[int]:
    """Return the rows that the answer names: the lowest in each objective, and the compromise."""
    F = pd.DataFrame(_traded_rows(front))[front.objectives]
    return sorted({*F.to_numpy().argmin(axis=0).tolist(), _compromise(F)})


def _describe_trade_off(front: Frontier, labels: Labels) -> list[str]:
    rows = _traded_rows(front)
    F = pd.DataFrame(rows)[front.objectives]

    def describe(i: int) -> str:
        return listed(
            f"{labels.term(name).label} {labels.term(name).with_error(rows[i], name)}" for name in F
        )

    if not front.feasible:
        return [f"{capital(provenance.why_infeasible(front._header))}.", f"The nearest has {describe(0)}."]
    if len(F) == 1:
        verdict = f"There is nothing to trade: one plan is the best in all, with {describe(0)}."
        return [verdict, *_chances(front, labels), *_plan_in_words(front, 0, labels)]
    middle = _compromise(F)
    return [
        f"No one plan is the best in every way. Each of these {len(F):,} can be bettered in one outcome "
        "only at a cost in another.",
        *_chances(front, labels),
        *(
            f"The lowest in {listed(labels.term(name).noun for name in F if F[name].argmin() == row)} is row "
            f"{row + 1}: {describe(row)}."
            for row in dict.fromkeys(F.to_numpy().argmin(axis=0))
        ),
        f"Row {middle + 1} is a compromise, the nearest to having every best at once: {describe(middle)}. "
        + " ".join(_plan_in_words(front, middle, labels)),
    ]


def _chances(front: Frontier, labels: Labels) -> list[str]:
    """Say how often the plans keep their limits, if they were run on draws."""

    def describe_limit(limit: Limit) -> str:
        if limit.built_in:
            return f"pass {limit.built_in.label}"
        term = labels.term(limit.outcome)
        return f"keep {term.noun} within {term.format(limit.maximum)}"

    if not (sample := front._header.sample):
        return []
    often = chances_of_plans([*map(front._header.limits, front._rows())], sample, describe_limit)
    basis = "" if front.robustness else f"The front is for the {front._header.wording.central} alone. "
    return [f"{basis}The plans {often}."] if often else []


def _caveats(front: Frontier) -> list[str]:
    caveats = []
    if len(front.plans) > 1:
        caveats.append("Which plan to choose is a judgement of values, which the model cannot make.")
    caveats += with_code(front._header.notes, NO_MARGIN)
    return [*caveats, OUT_OF_BUDGET] if front._header.ended_by_budget else caveats


def front_chart(name: str, front: Frontier, pair: tuple[str, ...], labels: Labels, title: str = "") -> Chart:
    """Chart a front by a `pair` of objectives, given as (y, x), with any third as the colour."""
    y, x = pair
    third = [other for other in front.objectives if other not in pair]
    data = pd.DataFrame(_traded_rows(front), columns=front.objectives)
    data["plan is"] = "on the front" if front.feasible else "the nearest"
    others = comparators(front, labels, over_draws=bool(front.robustness)).values()
    compared = {label: front._traded(outcomes) for label, outcomes in others}
    for label, outcomes in compared.items():
        data.loc[len(data)] = [*(outcomes[name] for name in front.objectives), label]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, labels.term(x).label, labels.term(y).label, share=labels.term(y).share)
        ours = data[~data["plan is"].isin(compared)]
        colouring: dict[str, Any] = {"c": ours[third[0]], "cmap": COLOUR_MAP} if third else {"color": BLUE}
        dots = axes.scatter(ours[x], ours[y], 14, **colouring, label=ours["plan is"].iloc[0], zorder=3)
        if third:
            figure.colorbar(
                dots, label=wrapped(labels.term(third[0]).label, 30), format=FuncFormatter(compact)
            )
            axes.locator_params(axis="x", nbins=3)
        for label, colour, marker in zip(compared, cycle([ORANGE, GREEN, PURPLE, AMBER]), cycle("Xs^D")):
            other = data[data["plan is"] == label]
            if not front.unmitigated or _is_near(ours[[x, y]], other[[x, y]]):
                axes.scatter(other[x], other[y], 70, colour, marker=marker, label=label)
        for outcome, most in front._header.maxima.items():
            if outcome in pair and _is_near(ours[[outcome]], pd.DataFrame({outcome: [most]})):
                limit_line(axes, most, vertical=outcome == x)
        axes.grid(axis="x")
        legend(figure)

    caption = "Each dot is a plan. Lower and further left is better."
    if front.robustness:
        caption += f" Its place is its mean over {front.robustness['fresh_draws']:,} held-out draws."
    for label, outcomes in compared.items():
        values = listed(f"{labels.term(n).noun} {labels.term(n).format(outcomes[n])}" for n in pair)
        caption += f" With {label}: {values}."
    if UNMITIGATED in compared:
        caption += f" {ABOUT_UNMITIGATED}"
    title = title or capital(f"{labels.term(y).noun} against {labels.term(x).noun}")
    return Chart(name, title, caption, data, draw, 4)


def _is_near(front: pd.DataFrame, point: pd.DataFrame) -> bool:
    """Tell whether a point can be shown without squeezing the front into a corner."""
    both = pd.concat([front, point])
    return len(front) == 1 or bool((front.max() - front.min() >= 0.4 * (both.max() - both.min())).all())


def _variables_chart(plans: pd.DataFrame, labels: Labels) -> Chart:
    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, "plan (row)", "")
        values = data if labels.scale else ((data - data.min()) / (data.max() - data.min())).fillna(0.5)
        label = labels.scale.label if labels.scale else "from its lowest to its highest"
        extent = (0.5, len(data) + 0.5, data.shape[1] - 0.5, -0.5)
        heatmap(axes, values.to_numpy().T, label, share=True, vmin=0, vmax=1, extent=extent)
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        label_rows(axes, [labels.term(name).noun for name in data])

    drawn = plans.iloc[:, :MOST_VARIABLES]
    caption = "Each column is a plan, in the order of the table."
    if labels.scale:
        caption += " Dark is a deep cut."
    return Chart("variables", "What the plans do", caption, drawn, draw, max(4, 0.9 + 0.19 * drawn.shape[1]))
