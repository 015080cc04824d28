"""Shows what becomes of a plan if mixing cannot be cut below a floor."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..charts.axes import legend, panel, percent
from ..charts.chart import BLUE, ORANGE, Chart
from ..charts.document import Section, Table
from ..charts.labels import Labels
from ..charts.words import capital
from ..results.analysis import Analysis


def sections(analysis: Analysis, labels: Labels) -> list[Section]:
    """Return the section on raised floors, or none if the analysis tried none."""
    if (data := analysis._table("floor")).empty:
        return []
    name = analysis._objective
    term = labels.term(name)
    last = data.iloc[-1]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, "the floor, as a share of the usual mixing", term.label, share=term.share)
        for method, label, style, colour in (
            ("replayed", "this plan, eased", "s--", ORANGE),
            ("searched", "searched again", "o-", BLUE),
        ):
            axes.plot(data.floor, data[f"{method}_{name}"], style, color=colour, label=label)
        broken = [
            (row["floor"], row[f"{method}_{name}"])
            for row in data.to_dict("records")
            for method in ("replayed", "searched")
            if not row[f"{method}_feasible"]
        ]
        if broken:
            axes.plot(*zip(*broken, strict=True), "kx", markersize=11, label="breaks a limit")
        axes.set_xticks(data.floor)
        axes.xaxis.set_major_formatter(percent)
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        legend(figure)

    def describe(row: Any, method: str) -> str:
        value = term.format(row[f"{method}_{name}"])
        return value if row[f"{method}_feasible"] else f"{value}\n(breaks a limit)"

    if min(analysis.plan.values()) < last.floor:
        before = term.format(analysis.outcomes[name])
        eased = f"easing this plan takes {term.noun} from {before} to {describe(last, 'replayed')}"
    else:
        eased = "this plan needs no easing"
    text = (
        f"Deep cuts may be out of reach. If mixing cannot be cut below {last.floor:.0%} of the usual, "
        f"{eased}. The best plan for that floor gives {describe(last, 'searched')}."
    )
    if analysis.options["draws"]:
        text += f" These figures are for the {analysis._header.wording.central}."
    caption = "Easing raises each factor that is below the floor, and leaves the others."
    chart = Chart("floor", "A raised floor", caption, data, draw)
    rows = [["Floor", "This plan, eased", "Searched again"]]
    for row in data.to_dict("records"):
        rows.append([f"{row['floor']:.0%}", describe(row, "replayed"), describe(row, "searched")])
    table = Table(f"{capital(term.label)}, by floor.", rows)
    return [Section("If mixing cannot be cut so far", [text], [chart], [table])]
