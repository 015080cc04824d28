"""Sets what fits with fewer regions or age groups predict beside what the finest one does."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .....model.regions import families
from .....model.regions.epidemic import Epidemic, Strata
from .....model.regions.equations import MEAN_FIELD, TOTALS, D
from .....model.simd import Array
from ....charts.axes import label_columns, legend, line_style, panel
from ....charts.chart import COLOURS, Chart
from ....charts.contracts import Findings
from ....charts.document import Section, Table
from ....charts.words import capital
from ....common.formatting import amount, plural
from ....results.fit import Estimate
from .. import codec
from ..inputs import Resolved, resolve
from . import labels
from .maps import dot_map

OUTCOMES = ("deaths", "infections", "second_peak", "social_cost")
EXPLANATION = (
    "Each fit is run under the default lockdown, mean-field. A coarser model has one death rate for all "
    "whom it lumps together, so its deaths are shared among the real regions and ages by their people."
)
RESIDUALS = "A fit with one region has the residual of the nation's cases, so a lower one is no better fit."


class _Model(NamedTuple):
    """A fit, with its death rates under the default lockdown."""

    label: str
    outcomes: dict[str, float]
    rates: Array  # (ages, regions) of the finest model


def findings(fits: Mapping[str, Estimate]) -> Findings:
    """Compare the fits, by label, if they are of one population and each other is coarser than the finest."""
    every = {label: resolve(codec.from_group(fit._baseline), {}) for label, fit in fits.items()}
    order = sorted(every, key=lambda label: -every[label].metapop.people.size)
    finest = every[order[0]]
    if len(order) < 2 or not all(_is_coarser(every[label], finest) for label in order[1:]):
        return Findings()
    names = [_name(every[label]) for label in order]
    if len({*names}) < len(names):
        names = [f"{name} ({label})" for name, label in zip(names, order, strict=True)]
    models = [_run(name, every[label], finest) for name, label in zip(names, order, strict=True)]
    people, places = finest.metapop.people, finest.places

    def rates(axis: int) -> pd.DataFrame:
        size = people.sum(axis).clip(1)
        return pd.DataFrame({model.label: 1e5 * (model.rates * people).sum(axis) / size for model in models})

    by_region, by_age = rates(0), rates(1)
    regions = pd.DataFrame(
        {"region": places.codes, "name": places.names, "lon": places.lon, "lat": places.lat}
    )
    regions["population"] = people.sum(axis=0)
    answer = [
        f"Under the default lockdown, the model with {model.label} has {amount(model.outcomes['deaths'])} "
        f"deaths. Per 100,000, they are {_span(by_region[model.label])} by region, and "
        f"{_span(by_age[model.label])} by age."
        for model in models
    ]
    charts = [_by_age_chart(by_age.assign(age=finest.ages))] if len(by_age) > 1 else []
    if len(regions) > 1:
        charts.append(_by_region_chart(pd.concat([regions[["region", "name"]], by_region], axis=1)))
    for n, model in enumerate(models[1:], 2):
        gap = by_region[model.label] - by_region[names[0]]
        title = f"Deaths with {model.label}, less the full model's"
        caption = f"The full model has {names[0]}."
        charts += dot_map(
            f"coarser_{n}", title, regions, gap, "more deaths per 100,000", caption, signed=True
        )
    section = Section("Coarser models beside the full one", [EXPLANATION], charts, [_table(models)])
    merged = any(len(each.places.codes) < len(places.codes) for each in every.values())
    return Findings(answer, [RESIDUALS] if merged else [], [section])


def _is_coarser(one: Resolved, finest: Resolved) -> bool:
    return (
        one.metapop.people.size < finest.metapop.people.size
        and one.inputs.places.codes == finest.inputs.places.codes
        and np.isclose(one.metapop.people.sum(), finest.metapop.people.sum(), 1e-3)
        and one.settings.symptomatic == finest.settings.symptomatic
        and len(one.places.codes) <= len(finest.places.codes)
        and {*one.starts} <= {*finest.starts}
    )


def _name(resolved: Resolved) -> str:
    ages, regions = resolved.metapop.people.shape
    return f"{plural(regions, 'region')} and {plural(ages, 'age group')}"


def _run(label: str, resolved: Resolved, finest: Resolved) -> _Model:
    epidemic, people = Epidemic(resolved.metapop, resolved.settings), resolved.metapop.people
    strata = Strata(True, np.arange(people.shape[1]))
    run = epidemic.run(epidemic.rule(families.LOCKDOWN, {}), MEAN_FIELD, strata=strata)
    group_of = np.searchsorted(resolved.starts, finest.starts, "right") - 1
    rates = np.broadcast_to((run.strata[-1, D] / people.clip(1))[group_of], finest.metapop.people.shape)
    return _Model(label, dict(zip(TOTALS, run.totals.tolist(), strict=True)), rates)


def _span(rates: pd.Series) -> str:
    low, high = amount(rates.min()), amount(rates.max())
    return f"all {low}" if low == high else f"from {low} to {high}"


def _table(models: list[_Model]) -> Table:
    rows = [["Model", *(capital(labels.term(name).label) for name in OUTCOMES)]]
    rows += [[model.label, *(amount(model.outcomes[name]) for name in OUTCOMES)] for model in models]
    data = pd.DataFrame(
        {"model": each.label} | {name: each.outcomes[name] for name in OUTCOMES} for each in models
    )
    caption = "Contacts given up do not compare between groupings of ages, which count contacts differently."
    return Table(caption, rows, "coarser", data)


def _by_age_chart(data: pd.DataFrame) -> Chart:
    models = [*data.columns[:-1]]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes, width = panel(figure, "age", "deaths per 100,000"), 0.8 / len(models)
        for i, model in enumerate(models):
            x = np.arange(len(data)) + (i + 0.5) * width - 0.4
            axes.bar(x, data[model], width, color=COLOURS[i], label=model)
        label_columns(axes, [*data.age])
        legend(figure, 1)

    caption = "Under the default lockdown, per 100,000 people of that age."
    return Chart("coarser_by_age", "Deaths by age", caption, data, draw, 3.3 + 0.22 * len(models))


def _by_region_chart(data: pd.DataFrame) -> Chart:
    models = [*data.columns[2:]]

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes = panel(figure, "regions, in order of the first model's death rate", "deaths per 100,000")
        for i, model in enumerate(models):
            colour = line_style(i)["color"]
            axes.plot(
                range(1, len(data) + 1), data[model], "o^sDv<>"[i], color=colour, markersize=3, label=model
            )
        axes.set_ylim(0)
        legend(figure, 1)

    caption = "Under the default lockdown. With one region, the real ones differ only by their people's ages."
    data = data.sort_values(models[0])
    return Chart("coarser_by_region", "Deaths by region", caption, data, draw, 3.3 + 0.22 * len(models))
