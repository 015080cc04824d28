"""Makes the report on a calibration."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...optim.mcmc.base import MOST_DIVERGENT
from ...optim.mcmc.diagnostics import HIGHEST_R_HAT, LEAST_EFFECTIVE_SIZE
from ...optim.mcmc.priors import Prior, Priors
from ..charts.axes import compact, date_ticks, legend
from ..charts.chart import BLUE, COLOURS, ORANGE, Chart, wrapped
from ..charts.contracts import Findings, Pages, Rerun
from ..charts.document import Report, Section, Table
from ..charts.labels import Labels
from ..charts.words import DISCLAIMER, capital, day, with_range
from ..common.formatting import amount, listed, plural
from ..results.analysis import Analysis
from ..results.fit import Estimate, Fit
from . import fit_check, provenance

PANELS = 6  # in a figure
MOST_DRAWN = 24  # parameters. The table has them all.
BINS = 24
TRACE_POINTS = 100  # of a chain
INFORMED = 0.5  # of the prior's 95% range: a posterior that is narrower has learnt from the data
LEAST_SQUARES_INTERVALS = (
    "The intervals are approximate: they come from the size of the fit's own residuals, "
    "and take those to be independent. The last reports in a file may be incomplete."
)


def report(result: Fit | Analysis, pages: Pages, draws: int, rerun: Rerun, commands: list[str]) -> Report:
    """Return the page on a sampled fit, a point estimate or a fit's analysis."""
    header = result._header
    findings = pages.fit.findings(result, draws, rerun)
    if isinstance(result, Estimate):
        findings.answer += fit_check.forecast_verdict(result._assessment)
        scores = fit_check.forecast_tables(result._assessment, pages.labels)
        later = Section("The forecast", [LEAST_SQUARES_INTERVALS] if scores else [], tables=scores)
        findings.sections += [later, _estimates(result, pages.labels)]
    elif isinstance(result, Fit):
        assessment = result._assessment
        opening = [fit_check.verdict(assessment, pages.labels), *fit_check.forecast_verdict(assessment)]
        check = Findings(opening, sections=[fit_check.section(assessment, pages.labels)])
        if not result.converged and assessment.passed:
            state = "is only an approximation" if result._is_approximate else "has NOT settled (converged)"
            check.answer.insert(0, f"The fit {state}, so do not rely on its ranges.")
        findings = check + findings + _posterior_findings(result, pages.labels)
    inputs = pages.inputs(result) if isinstance(result, Estimate | Analysis) else []
    ending = [provenance.assumptions(result.notes), provenance.provenance(header, commands, inputs)]
    caveats = [*pages.caveats(result, False), *findings.caveats, DISCLAIMER]
    subject = "what was averted" if isinstance(result, Analysis) else "the model fitted to the past"
    title = f"{pages.titled(header.name)}: {subject}"
    return Report(title, findings.answer, caveats, findings.sections + ending, result.basis, header.name)


def _posterior_findings(fit: Fit, labels: Labels) -> Findings:
    """Say whether the chains converged and what the data taught, and show the posteriors and traces."""
    priors = {name: _prior(text) for name, text in fit._priors.items()}
    summary = fit.summary
    widths = np.ptp(Priors(priors.values()).quantile(np.array([[0.025], [0.975]])), axis=0)
    informed = summary.index[(summary["p97.5"] - summary["p2.5"]) < INFORMED * widths]
    if nouns := [labels.term(name).noun for name in informed if not _is_a_step(name)]:
        learnt = f"The data at least halve the plausible range of {listed(nouns)}."
    elif len(informed):
        learnt = (
            f"The data at least halve the plausible range of {plural(len(informed), 'step')} of its walks."
        )
    else:
        learnt = "The data say little about any one of them: none has had its plausible range halved."
    answer = f"The fit estimates {plural(len(priors), 'parameter')}, and has "
    if fit._is_approximate:
        answer += "only been approximated at its mode. Do not quote its ranges."
    elif fit.converged and fit.fit_check and fit._assessment.passed:
        answer += f"settled (converged), so its ranges can be used. {learnt}"
    elif fit.converged:
        answer += "settled (converged). That shows that the sampler worked, and not that the fit is good."
    else:
        answer += "NOT settled (converged). Do not rely on its ranges."
    verdict = fit._verdict()
    diagnostics = (
        f"R-hat is at most {verdict['r_hat']:.3f}, where under {HIGHEST_R_HAT} is good. The effective "
        f"number of draws is at least {amount(verdict['effective_size'])}, where over "
        f"{LEAST_EFFECTIVE_SIZE} is good."
    )
    if "divergent" in verdict:
        diverged = verdict["divergent"]
        diagnostics += f" {diverged:.2%} of transitions diverged, where under {MOST_DIVERGENT:.0%} is good."
    text = [] if fit._is_approximate else [diagnostics]
    drawn = [name for name in priors if not _is_a_step(name)][:MOST_DRAWN] or [*priors][:MOST_DRAWN]
    if len(drawn) < len(priors):
        text.append(f"The figures show {len(drawn)} of the parameters, and the table has them all.")
    charts = _posterior_charts(fit, {name: priors[name] for name in drawn}, labels)
    posteriors = Section("Priors against posteriors", text, charts, [_posterior_table(fit, labels)])
    return Findings(
        [answer], sections=[posteriors, Section("The chains", charts=_trace_charts(fit, drawn, labels))]
    )


def _is_a_step(name: str) -> bool:
    """Tell whether a parameter is one step of a random walk, which says little alone."""
    return bool(re.search(r"_step_\d+$", name))


def _estimates(fit: Estimate, labels: Labels) -> Section:
    rows = [["Parameter", "Estimate", "95% interval"]]
    for name, row in fit._summary().items():
        interval = " to ".join(amount(row[end]) for end in ("p2.5", "p97.5") if end in row)
        rows.append([capital(labels.term(name).label), amount(row["best"]), interval])
    table = Table("The estimates.", rows, "parameters", fit.summary.reset_index(names="parameter"))
    return Section("The estimates", tables=[table])


def _prior(text: str) -> Prior:
    kind, numbers = text.removesuffix(")").split("(")
    return Prior.of(kind, map(float, numbers.split(",")))


def _posterior_charts(fit: Fit, priors: dict[str, Prior], labels: Labels) -> list[Chart]:
    samples = fit._chains() or {name: values.to_numpy() for name, values in fit.draws.items()}
    data = pd.concat(
        _histogram(name, samples[name].ravel(), prior) for name, prior in priors.items() if name in samples
    )

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        for axes, name, bins in _parameter_panels(figure, data, labels):
            edges = np.append(bins["from"], bins["to"].iloc[-1])
            dates = labels.as_date(name, edges)
            x = edges if dates is None else dates
            axes.stairs(bins.posterior, x, fill=True, color=BLUE, alpha=0.75, label="posterior")
            axes.stairs(
                bins.prior, x, baseline=None, color=ORANGE, linestyle="--", linewidth=1.5, label="prior"
            )
            axes.set_yticks([])
            if priors[name].kind.startswith("log") and dates is None:
                axes.set_xscale("log")
                axes.minorticks_off()
                if edges[-1] < 200 * edges[0]:  # which may span no two powers of ten
                    axes.set_xticks(
                        [float(f"{tick:.2g}") for tick in np.geomspace(edges[0], edges[-1], 7)[1::2]]
                    )
            _set_ticks(axes.xaxis, is_date=dates is not None)
        figure.supylabel("share of draws")
        legend(figure)

    caption = "The prior is what was assumed before the data, and the posterior what is believed after."
    return _paginated("posteriors", "Priors and posteriors", caption, data, draw)


def _posterior_table(fit: Fit, labels: Labels) -> Table:
    def cell(name: str, value: float) -> str:
        date = labels.as_date(name, np.array([value]))
        return amount(value) if date is None else day(date[0], "%b")

    rows = [["Parameter", "Best fit", "Median (95% range)", "R-hat", "Effective size"]]
    for name, row in fit._summary().items():
        band = with_range(*(cell(name, row[at]) for at in ("p50", "p2.5", "p97.5")))
        diagnostics = f"{row['r_hat']:.3f}", amount(min(row["ess_bulk"], row["ess_tail"]))
        rows.append([capital(labels.term(name).label), cell(name, row["best"]), band, *diagnostics])
    rows = [row[:-2] for row in rows] if fit._is_approximate else rows
    return Table("The fitted parameters.", rows, "parameters", fit.summary.reset_index(names="parameter"))


def _histogram(name: str, values: Any, prior: Prior) -> pd.DataFrame:
    expected = Priors([prior]).quantile((np.arange(4800)[:, None] + 0.5) / 4800)[:, 0]
    low, high = min(expected[0], values.min()), max(expected[-1], values.max())
    edges = (np.geomspace if prior.kind.startswith("log") else np.linspace)(low, high, BINS + 1)
    shares = {
        "prior": np.histogram(expected, edges)[0] / len(expected),
        "posterior": np.histogram(values, edges)[0] / len(values),
    }
    return pd.DataFrame({"parameter": name, "from": edges[:-1], "to": edges[1:]} | shares)


def _trace_charts(fit: Fit, names: list[str], labels: Labels) -> list[Chart]:
    chains = {name: values for name, values in fit._chains().items() if name in names}
    if not chains or fit._is_approximate:
        return []
    count, length = next(iter(chains.values())).shape
    kept = np.arange(0, length, math.ceil(length / TRACE_POINTS))
    drawn_chains = min(count, 2 * len(COLOURS))
    iterations = np.linspace(fit._warm_up, fit.iterations, length + 1)[1:].round().astype(int)[kept]
    data = pd.concat(
        pd.DataFrame(
            {"parameter": name, "iteration": iterations}
            | {f"chain_{i + 1}": values[i, kept] for i in range(drawn_chains)}
        )
        for name, values in chains.items()
    )

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        for axes, name, points in _parameter_panels(figure, data, labels):
            values = points.iloc[:, 2:].to_numpy()
            dates = labels.as_date(name, values)
            axes.set_prop_cycle(color=COLOURS)
            axes.plot(points.iteration, values if dates is None else dates, linewidth=0.5, alpha=0.7)
            _set_ticks(axes.xaxis, is_date=False, most=2)
            _set_ticks(axes.yaxis, is_date=dates is not None)
        figure.supxlabel("iteration")

    caption = "A line for each chain, after warm-up. They should overlap, and show no trend."
    return _paginated("traces", "Traces", caption, data, draw)


def _paginated(name: str, title: str, caption: str, data: pd.DataFrame, draw: Any) -> list[Chart]:
    """Split a chart with a panel for each parameter into charts of at most PANELS panels."""
    names = data.parameter.unique()
    parts = np.array_split(np.array(names), math.ceil(len(names) / PANELS))
    charts = []
    for n, part in enumerate(parts, 1):
        rows = data[data.parameter.isin(part)].reset_index(drop=True)
        height = 0.8 + 1.45 * math.ceil(len(part) / 2)
        charts.append(Chart(f"{name}_{n}", f"{title}, {n} of {len(parts)}", caption, rows, draw, height))
    return charts


def _parameter_panels(
    figure: Figure, data: pd.DataFrame, labels: Labels
) -> Iterator[tuple[Axes, str, pd.DataFrame]]:
    groups = list(data.groupby("parameter", sort=False))
    for i, (name, rows) in enumerate(groups, 1):
        axes = figure.add_subplot(math.ceil(len(groups) / 2), 2, i)
        axes.set_title(wrapped(labels.term(name).label, 26), fontsize=9.5)
        axes.tick_params(labelsize=9)
        yield axes, name, rows


def _set_ticks(axis: Any, *, is_date: bool, most: int = 3) -> None:
    if is_date:
        date_ticks(axis, most)
        return
    if axis.get_scale() == "linear":
        axis.get_major_locator().set_params(nbins=most)
    axis.set_major_formatter(compact)
