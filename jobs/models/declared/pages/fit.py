"""Shows what a fit has made of a declared model: its outcomes, its outputs over time, and its walks."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .....model.language.declaration import Array
from ....charts.axes import legend, panel, time_axis
from ....charts.calendar import on_the_calendar
from ....charts.chart import BLUE, GREY, Chart
from ....charts.contracts import Findings, Rerun
from ....charts.document import Section
from ....charts.labels import MOST_NAMED, Labels
from ....charts.words import capital, with_range
from ....common.errors import InputError
from ....common.formatting import listed
from ....results.fit import Fit
from ....results.quantiles import BAND, spread
from ..inputs import Inputs
from . import outputs, words

MOST_WALKS = 6


def findings(fit: Fit, draws: int, rerun: Rerun, inputs: Inputs, labels: Labels) -> Findings:
    """Return the outcomes and the outputs with the usual controls, and the course of each walk."""
    assert inputs.fitted
    model, draws = inputs.system.declaration, min(draws, inputs.draw_count)
    end, until = (words.moment(model.clock, time) for time in (model.clock.end, inputs.fitted.until))
    try:
        case = rerun.case(fit)
        daily = case.analysis.of_a_plan(inputs.instance().usual_plan, draws, rerun.pool)[0]["daily"]
    except InputError:  # a note says how the model fails
        return Findings(sections=[_walks(inputs)])
    text = "Every control has its usual value. " if model.controls else ""
    if draws:
        text += f"At each time, the bands hold half, and 95%, of {draws:,} posterior draws. They leave out "
        text += "the noise in reporting. "
    if inputs.fitted.until < model.clock.end:
        text += f"The last datum that was fitted is of {until}, and all after that is a projection."
    charts = outputs.Outputs(inputs.system, labels, [outputs.the_plan(daily, "best fit")], {})
    said = listed(described) if (described := _outcomes(fit, inputs, labels)) else ""
    usual = " and with the usual controls" if model.controls else ""
    answer = [f"Up to {end}{usual}, it gives {said}. Each is a median, with its 95% range."] if said else []
    return Findings(answer, sections=[charts.section("The fitted epidemic", text.strip()), _walks(inputs)])


def medians(fit: Fit) -> dict[str, float]:
    """Return the median and the 95% range of each outcome that differs from draw to draw."""
    found = fit.findings.get("outcomes", {})
    names = [name for name in found if found.get(name + BAND[1], 0) < found.get(name + BAND[2], 0)]
    return {name + at: found[name + at] for name in names[:MOST_NAMED] for at in ("", *BAND)}


def _outcomes(fit: Fit, inputs: Inputs, labels: Labels) -> list[str]:
    found = medians(fit)
    terms = {name: labels.term(name) for name in inputs.system.outcomes if name in found}
    return [
        f"{term.label} {with_range(*(term.format(found[name + at]) for at in BAND))}"
        for name, term in terms.items()
    ]


def _walks(inputs: Inputs) -> Section:
    instance, names = inputs.with_draws(), [*inputs.system.walks][:MOST_WALKS]
    charts = [
        _walk(inputs, n, name, *instance.knots[name], instance.draws[name]) for n, name in enumerate(names, 1)
    ]
    return Section("Its random walks", charts=charts)


def _walk(inputs: Inputs, n: int, name: str, times: Array, best: Array, drawn: Array) -> Chart:
    assert inputs.fitted
    clock, until = inputs.system.declaration.clock, inputs.fitted.until
    when = {"date": on_the_calendar(clock, times)} if clock.origin else {}
    data = pd.DataFrame(when | {"time": times, "best": best} | spread("draws", drawn))

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes, x = panel(figure, "", words.noun(name)), data.iloc[:, 0]
        axes.plot(x, data.best, color=BLUE, label="best fit")
        for low, high, alpha, share in outputs.BANDS:
            style: dict[str, Any] = {
                "color": BLUE,
                "alpha": alpha,
                "linewidth": 0,
                "label": f"{share} of draws",
            }
            axes.fill_between(x, data[f"draws_{low}"], data[f"draws_{high}"], **style)
        if until < clock.end:
            span = on_the_calendar(clock, np.array([until, times[-1]]))
            axes.axvspan(*span, color=GREY, alpha=0.15, linewidth=0, label="after the data")
        time_axis(axes, x, clock.unit)
        legend(figure)

    caption = "It starts at 0. After the data, the best fit stays level, and each draw goes on at random."
    return Chart(f"walk_{n}_{name[:40]}", f"{capital(words.noun(name))}, over time", caption, data, draw)
