"""What a report on one plan says of the question that was asked: its objective, and each of its limits."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..charts.chart import BLUE, Chart, legend, limit_line, panel, percent, rows_named
from ..charts.contracts import Presenter, beside
from ..charts.document import Section
from ..charts.words import Term, capital
from ..common.formatting import chance, listed
from ..results.analysis import Analysis
from ..results.base import Result
from ..results.limits import UNLIKELY, Limit, checked_on, how_often, sample, stored_limits
from ..results.quantiles import BAND, NO_MEASURES
from ..store.hdf5 import Group

MOST_CHARTS = 8


def answer(result: Result | Analysis, origin: Group, show: Presenter) -> list[str]:
    """Return the model's own answer, opened by the question, the objective's value and each limit's."""
    command, aims = origin.attrs["command"], json.loads(origin.attrs["options"]).get("minimise")
    limits, own = _asked(result), show.answer(result)
    verdicts = [_verdict(limit, result, show) for limit in limits]
    if command not in ("optimise", "frontier") or (aims == show.answers and not limits):
        return [" ".join([own[0], *verdicts]), *own[1:]]
    terms = {name: show.term(name) for name in aims.split(",")}
    aim = f"{'minimise' if command == 'optimise' else 'trade'} {listed(term.noun for term in terms.values())}"
    within = [f"{show.term(limit.outcome).noun} at most {_maximum(limit, show)}" for limit in limits]
    question = f"The question was how to {aim}{f', with {listed(within)}' if within else ''}."
    if aims == show.answers:
        return [" ".join([question, own[0], *verdicts]), *own[1:]]
    values = [_objective(result, name, term) for name, term in terms.items() if name in result.outcomes]
    return [" ".join([question, *values, *verdicts]), *own]


def caveats(result: Result | Analysis, show: Presenter) -> tuple[list[str], list[str]]:
    """Return the grave caveats about the plan's limits, and the slight ones."""
    attrs, grave, slight = result._root.attrs, [], []
    certain = json.loads(attrs.get("certain", "[]"))
    for limit in stored_limits(result.outcomes, attrs):
        term = show.term(limit.outcome)
        if limit.probability is not None:
            is_told = (
                limit.is_built_in and limit.probability_name in result.outcomes
            )  # by the model's caveats
            if limit.probability < UNLIKELY and not is_told:
                grave.append(
                    f"The plan breaks its limit on {term.noun} in {chance(1 - limit.probability)} of "
                    f"{sample(attrs)}."
                )
        elif not limit.is_kept:
            value, most = term.shown(limit.value), term.shown(limit.maximum)
            by = f"{value}, against at most {most}" if value != most else "by a hair"
            grave.append(f"The plan breaks its limit on {term.noun}: {by}.")
        elif limit.value > limit.maximum:
            grave.append(f"The mean is over the limit on {term.noun}, by less than two standard errors.")
        elif limit.has_no_margin and limit.outcome not in certain:
            slight.append(
                f"The plan only just keeps its limit on {term.noun}. Rounding the plan, or a small error in "
                "the inputs, may break that."
            )
    return grave, slight


def sections(result: Result | Analysis, show: Presenter) -> list[Section]:
    """Return a section with a chart for each limit, unless a daily chart shows all that is known of it."""
    limits = [
        limit
        for limit in _asked(result)
        if limit.outcome not in show.daily_limits or limit.outcome + BAND[0] in result.outcomes
    ][:MOST_CHARTS]
    charts = [_chart(f"limit_{n}", limit, result, show) for n, limit in enumerate(limits, 1)]
    return [Section("The plan against its limits", charts=charts)] if charts else []


def _asked(result: Result | Analysis) -> list[Limit]:
    return [limit for limit in stored_limits(result.outcomes, result._root.attrs) if not limit.is_built_in]


def _maximum(limit: Limit, show: Presenter) -> str:
    term = show.term(limit.outcome)
    return term.shown(limit.maximum) + (f" {term.unit}" if term.unit.isalpha() else "")


def _value(outcomes: Mapping[str, Any], name: str, term: Term) -> str:
    """The median leads, since a best fit can be far from typical."""
    if name + BAND[0] not in outcomes:
        return term.of(outcomes, name)
    median, low, high = (term.shown(outcomes[name + at]) for at in BAND)
    return median if low == high else f"typically {median}"


def _objective(result: Result | Analysis, name: str, term: Term) -> str:
    said = f"{capital(term.label)}: {_value(result.outcomes, name, term)} under this plan"
    idle = result.landmarks.get(NO_MEASURES)
    return f"{said}, against {_value(idle, name, term)} with no measures." if idle else f"{said}."


def _verdict(limit: Limit, result: Result | Analysis, show: Presenter) -> str:
    term, outcomes = show.term(limit.outcome), result.outcomes
    value = term.of(outcomes, limit.outcome)
    if limit.probability is None:
        if limit.value <= limit.maximum:
            return f"The plan keeps the limit on {term.noun}, at {value}."
        return f"The plan is over the limit on {term.noun}, at {value}."
    if limit.outcome + BAND[0] in outcomes:
        values = f"that is {_value(outcomes, limit.outcome, term)}, and {value} for the best fit"
    elif checked_on(result._root.attrs)[1] == "draw":
        values = f"that is {value} for the best fit"
    else:
        values = f"the mean is {value}"
    of = sample(result._root.attrs)
    kept = f"in {how_often(limit.probability)} of {of}"
    if limit.probability < 0.5:
        return f"The plan mostly breaks the limit on {term.noun}, and is within it {kept}: {values}."
    return f"The plan keeps the limit on {term.noun} {kept}: {values}."


def _chart(name: str, limit: Limit, result: Result | Analysis, show: Presenter) -> Chart:
    term, outcome = show.term(limit.outcome), limit.outcome
    plans = {"this plan": result.outcomes} | dict(beside(result, show, over_draws=True).values())
    data = pd.DataFrame(
        {"plan": label, "value": row[outcome]}
        | {at[1:]: row.get(outcome + at, np.nan) for at in BAND}
        | {"limit": limit.maximum}
        for label, row in plans.items()
        if outcome in row
    ).dropna(axis=1, how="all")

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, term.label, "")
        _points(axes, data)
        limit_line(axes, limit.maximum, vertical=True)
        if data.drop(columns="plan").min().min() >= 0:
            axes.set_xlim(left=0)
        if term.share:
            axes.xaxis.set_major_formatter(percent)
        axes.locator_params(axis="x", nbins=4)
        rows_named(axes, list(data.plan), 14)
        axes.grid(axis="x")
        legend(figure)

    caption = f"The dotted line is the limit of {_maximum(limit, show)}. To its left, the limit is kept."
    return Chart(name, f"The limit on {term.noun}", caption, data, draw, 2.1 + 0.35 * len(data))


def _points(axes: Axes, data: pd.DataFrame) -> None:
    y = np.arange(len(data))
    if "p50" not in data:
        axes.plot(data.value, y, "o", color=BLUE, clip_on=False, zorder=3)
        return
    axes.hlines(y, data["p2.5"], data["p97.5"], color=BLUE, label="95% of draws")
    axes.plot(data.p50, y, "o", color=BLUE, label="median", zorder=3)
    axes.plot(
        data.value, y, "D", color="white", markeredgecolor=BLUE, markersize=5, label="best fit", zorder=4
    )
