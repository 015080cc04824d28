"""Draws who meets whom."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from .....model.mixing.parameters import AGES
from ....charts.axes import heatmap, label_columns, legend, panel
from ....charts.chart import BLUE, GREY, Chart
from ....charts.document import Section
from .labels import ages

BANDS = [*map(ages, AGES)]


def section(tables: dict[str, pd.DataFrame]) -> Section:
    """Return the section that compares contacts a day as usual and under the plan."""
    contacts = tables["contacts"]
    elderly = tables["contacts_of_the_elderly"]
    draw = partial(_draw_matrix, highest=contacts.usual.max())
    caption = (
        "A cell is how many people of one age a person of another meets a day. Both matrices have one scale."
    )
    charts = [
        Chart(f"contacts_{name}", title, caption, contacts[["age", "contact_age", name]], draw, 4.1)
        for name, title in (("usual", "Contacts as usual"), ("planned", "Contacts under the plan"))
    ]
    caption = (
        f"They have {elderly.usual.sum():.1f} contacts a day as a rule, and {elderly.planned.sum():.1f} "
        "under the plan."
    )
    charts.append(
        Chart("contacts_of_the_elderly", "Whom people aged 60 and over meet", caption, elderly, _draw_elderly)
    )
    text = (
        "In all places together, on average while the plan lasts, and leaving aside masks and keeping apart."
    )
    return Section("Who meets whom", [text], charts)


def _draw_matrix(figure: Figure, data: pd.DataFrame, highest: float) -> None:
    axes = panel(figure, "age of those met (years)", "age of the person (years)")
    values = data.iloc[:, 2].to_numpy().reshape(len(AGES), -1)
    heatmap(axes, values, "contacts a day", origin="lower", norm=PowerNorm(0.5, 0, highest))
    label_columns(axes, BANDS)
    axes.set_yticks(range(len(BANDS)), BANDS, fontsize=9.5)


def _draw_elderly(figure: Figure, data: pd.DataFrame) -> None:
    axes = panel(figure, "age of those met (years)", "contacts a day, per person")
    x = np.arange(len(data))
    axes.bar(x, data.usual, color="white", edgecolor=GREY, label="as usual")
    axes.bar(x, data.planned, color=BLUE, label="under the plan")
    label_columns(axes, BANDS)
    legend(figure)
