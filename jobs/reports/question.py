"""Says what question a plan was to answer, and how it does on the objective and on each limit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..charts.axes import legend, limit_line, percent, row_panel
from ..charts.chart import BLUE, Chart
from ..charts.contracts import Pages, comparators
from ..charts.document import Section
from ..charts.labels import MOST_NAMED, Labels
from ..charts.words import Term, capital
from ..common.formatting import amount, chance, listed
from ..results.analysis import Analysis
from ..results.caveats import mean_over_limit, no_margin
from ..results.header import Header
from ..results.limits import UNLIKELY, Limit, how_often
from ..results.optimum import Result
from ..results.quantiles import BAND, NO_MEASURES

MOST_CHARTS = 8


def answer(result: Result | Analysis, origin: Header, pages: Pages) -> list[str]:
    """Return the model's own answer, opened by the question, the objective's value and each limit's."""
    labels = pages.labels
    objectives = origin.options.get("minimise", "")
    limits = _requested_limits(result)
    model_answer = _models_answer(result, pages)
    verdicts = [_verdict(limit, result, labels) for limit in limits]
    is_headline = objectives == pages.plan.headline
    if origin.command not in ("optimise", "frontier") or (is_headline and not limits):
        return [" ".join([model_answer[0], *verdicts]), *model_answer[1:]]
    terms = {name: labels.term(name) for name in objectives.split(",")}
    verb = "minimise" if origin.command == "optimise" else "trade"
    maxima = {labels.term(limit.outcome).noun: _maximum(limit, labels) for limit in limits}
    question = in_words(f"{verb} {listed(term.noun for term in terms.values())}", maxima)
    if is_headline:
        return [" ".join([question, model_answer[0], *verdicts]), *model_answer[1:]]
    values = [_objective(result, name, term) for name, term in terms.items() if name in result.outcomes]
    return [" ".join([question, *values, *verdicts]), *model_answer]


def in_words(goal: str, maxima: Mapping[str, str]) -> str:
    """Say what the question was, given what was to be done, and the most allowed of each limited thing."""
    within = [f"{noun} at most {most}" for noun, most in maxima.items()]
    if within:
        return f"The question was how to {goal}, with {listed(within)}."
    return f"The question was how to {goal}."


def _models_answer(result: Result | Analysis, pages: Pages) -> list[str]:
    if pages.plan.answer and isinstance(result, Analysis):
        return pages.plan.answer(result)
    outcomes = listed(f"{name} {amount(value)}" for name, value in [*result.outcomes.items()][:MOST_NAMED])
    plan = pages.labels.plan_in_words(result.plan, result.options["by"])
    return [*plan, f"Under it the model gives {outcomes}."]


def caveats(result: Result | Analysis, labels: Labels) -> tuple[list[str], list[str]]:
    """Return the serious caveats about the plan's limits, and the minor ones."""
    header = result._header
    serious: list[str] = []
    minor: list[str] = []
    for limit in header.limits(result.outcomes):
        term = labels.term(limit.outcome)
        if limit.probability is not None:
            in_models_caveats = limit.built_in and limit.probability_name in result.outcomes
            if limit.probability < UNLIKELY and not in_models_caveats:
                share = chance(1 - limit.probability)
                serious.append(f"The plan breaks its limit on {term.noun} in {share} of {header.sample}.")
        elif not limit.is_kept:
            value, most = term.format(limit.value), term.format(limit.maximum)
            by = f"{value}, against at most {most}" if value != most else "by a hair"
            serious.append(f"The plan breaks its limit on {term.noun}: {by}.")
        elif limit.value > limit.maximum:
            serious.append(mean_over_limit(term.noun))
        elif limit.has_no_margin and limit.outcome not in header.deterministic:
            minor.append(no_margin(term.noun))
    return serious, minor


def section(result: Result | Analysis, pages: Pages) -> Section:
    """Return a section with a chart for each limit, unless a daily chart shows all that is known of it."""
    limits = [
        limit
        for limit in _requested_limits(result)
        if limit.outcome not in pages.plan.daily_limits or limit.outcome + BAND[0] in result.outcomes
    ][:MOST_CHARTS]
    charts = [_chart(f"limit_{n}", limit, result, pages.labels) for n, limit in enumerate(limits, 1)]
    return Section("The plan against its limits", charts=charts)


def _requested_limits(result: Result | Analysis) -> list[Limit]:
    return [limit for limit in result._header.limits(result.outcomes) if not limit.built_in]


def _maximum(limit: Limit, labels: Labels) -> str:
    term = labels.term(limit.outcome)
    return term.format(limit.maximum) + (f" {term.unit}" if term.unit.isalpha() else "")


def _value(outcomes: Mapping[str, Any], name: str, term: Term) -> str:
    """Format an outcome by its median if it has one, since a best fit can be far from typical."""
    if name + BAND[0] not in outcomes:
        return term.with_error(outcomes, name)
    median, low, high = (term.format(outcomes[name + at]) for at in BAND)
    return median if low == high else f"typically {median}"


def _objective(result: Result | Analysis, name: str, term: Term) -> str:
    text = f"{capital(term.label)}: {_value(result.outcomes, name, term)} under this plan"
    no_measures = result.landmarks.get(NO_MEASURES)
    return (
        f"{text}, against {_value(no_measures, name, term)} with no measures." if no_measures else f"{text}."
    )


def _verdict(limit: Limit, result: Result | Analysis, labels: Labels) -> str:
    term = labels.term(limit.outcome)
    outcomes, central = result.outcomes, result._header.wording.central
    value = term.with_error(outcomes, limit.outcome)
    if limit.probability is None:
        if limit.value <= limit.maximum:
            return f"The plan keeps the limit on {term.noun}, at {value}."
        return f"The plan is over the limit on {term.noun}, at {value}."
    if limit.outcome + BAND[0] in outcomes:
        values = f"it gives {_value(outcomes, limit.outcome, term)}, and {value} for the {central}"
    elif result._header.checked_on[1] == "draw":
        values = f"it gives {value} for the {central}"
    else:
        values = f"the mean is {value}"
    kept = f"in {how_often(limit.probability)} of {result._header.sample}"
    if limit.probability < 0.5:
        return f"The plan mostly breaks the limit on {term.noun}, and is within it {kept}: {values}."
    return f"The plan keeps the limit on {term.noun} {kept}: {values}."


def _chart(name: str, limit: Limit, result: Result | Analysis, labels: Labels) -> Chart:
    term = labels.term(limit.outcome)
    outcome = limit.outcome
    plans = {"this plan": result.outcomes} | dict(comparators(result, labels, over_draws=True).values())
    data = pd.DataFrame(
        {"plan": label, "value": row[outcome]}
        | {at[1:]: row.get(outcome + at, np.nan) for at in BAND}
        | {"limit": limit.maximum}
        for label, row in plans.items()
        if outcome in row
    ).dropna(axis=1, how="all")

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = row_panel(figure, term.label, list(data.plan), 14)
        _plot_values(axes, data, result._header.wording.central)
        limit_line(axes, limit.maximum, vertical=True)
        if data.drop(columns="plan").min().min() >= 0:
            axes.set_xlim(left=0)
        if term.share:
            axes.xaxis.set_major_formatter(percent)
        axes.locator_params(axis="x", nbins=4)
        legend(figure)

    caption = f"The dotted line is the limit of {_maximum(limit, labels)}. To its left, the limit is kept."
    return Chart(name, f"The limit on {term.noun}", caption, data, draw, 2.1 + 0.35 * len(data))


def _plot_values(axes: Axes, data: pd.DataFrame, central: str) -> None:
    y = np.arange(len(data))
    if "p50" not in data:
        axes.plot(data.value, y, "o", color=BLUE, clip_on=False, zorder=3)
        return
    axes.hlines(y, data["p2.5"], data["p97.5"], color=BLUE, label="95% of draws")
    axes.plot(data.p50, y, "o", color=BLUE, label="median", zorder=3)
    axes.plot(data.value, y, "D", color="white", markeredgecolor=BLUE, markersize=5, label=central, zorder=4)
