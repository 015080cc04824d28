"""The part of a fit's report that sets it against its data, and scores its forecast."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..charts.axes import legend, panel, time_axis
from ..charts.chart import BLACK, BLUE, GREY, ORANGE, Chart
from ..charts.document import Section, Table
from ..charts.labels import Labels
from ..charts.words import Term, capital
from ..common.formatting import amount, listed, plural
from ..results.fit_check import Assessment, faults_in_words
from ..results.quantiles import SUFFIXES
from ..store.hdf5 import Group

MOST_CHARTS = 12
EXPLANATION = (
    "A fit that is right puts about 95% of the reports inside their 95% predictive intervals, which include "
    "the noise in reporting. It comes close to their total, their peak and their last weeks, and does not "
    "miss many in a row on one side."
)


def verdict(assessment: Assessment, labels: Labels) -> str:
    """Say whether the fit follows its data, and how it fails if it does not."""
    if not assessment.checks:
        return (
            "This fit was made before epimix checked fits against their data. Calibrate again for that check."
        )
    failing = [
        f"For {labels.series(name).noun}, {'; '.join(faults)}."
        for name, row in assessment.checks.items()
        if (faults := faults_in_words(row))
    ]
    if failing:
        return f"The fit does NOT follow its data, so do not rely on it. {' '.join(failing)}"
    points = sum(row["points"] for row in assessment.checks.values())
    inside = sum(row["points"] * row["coverage"] for row in assessment.checks.values())
    return (
        f"The fit follows its data: {inside:,.0f} of {plural(points, 'report')} are inside its 95% intervals."
    )


def forecast_verdict(assessment: Assessment) -> list[str]:
    """Say how the forecast of any later points did, against the naive one."""
    if not (rows := assessment.forecasts.values()):
        return []
    points, inside = sum(row["points"] for row in rows), sum(row["points"] * row["coverage"] for row in rows)
    better = sum(row["wis"] < row["naive_wis"] for row in rows)
    return [
        f"Of {plural(points, 'later report')} that it had not seen, {inside:,.0f} are inside its 95% "
        f"intervals. It forecasts {better} of {len(rows)} series better than taking the last value to hold."
    ]


def section(assessment: Assessment, labels: Labels) -> Section:
    """Return the check's table, a chart of each series, and the scores of any forecast."""
    if not assessment.checks:
        return Section("")
    worst_first = sorted(assessment.predictive.groups, key=lambda name: assessment.checks[name]["passed"])
    charts = [
        _chart(name, assessment.predictive.groups[name], labels.series(name))
        for name in worst_first[:MOST_CHARTS]
    ]
    rows = [["Series", "Inside the 95% interval", "In all", "At the peak", "At the end", "Verdict"]]
    for name, _, inside, _, *rest in assessment.check_rows()[1:]:
        rows.append([capital(labels.series(name).noun), inside, *rest])
    data = pd.DataFrame(assessment.checks).T.assign(failed=lambda table: table.failed.map(" ".join))
    tables = [
        Table(
            "The check of each series. The three ratios are the model's sums over those reported.",
            rows,
            "fit_check",
            data.reset_index(names="series"),
        )
    ]
    tables += forecast_tables(assessment, labels)
    text = [EXPLANATION]
    if assessment.pressed:
        nouns = [f"{labels.term(name).noun} ({side})" for name, side in assessment.pressed.items()]
        text.append(
            "The data push these parameters to the edge of their priors, which then shape the fit: "
            f"{listed(nouns)}."
        )
    return Section("Does the fit follow its data?", text, charts, tables)


def forecast_tables(assessment: Assessment, labels: Labels) -> list[Table]:
    """Return the table of the forecast's scores, if there is a forecast."""
    if not assessment.forecasts:
        return []
    rows = [["Series", "Later reports", "Inside the 95% interval", "Score", "The naive forecast's score"]]
    rows += [
        [
            capital(labels.series(name).noun),
            f"{row['points']:,}",
            f"{row['coverage']:.0%}",
            amount(row["wis"]),
            amount(row["naive_wis"]),
        ]
        for name, row in assessment.forecasts.items()
    ]
    caption = (
        "The forecast of reports that were not fitted, by the weighted interval score: lower is "
        "better. The naive forecast is that the last value holds."
    )
    return [
        Table(caption, rows, "forecast", pd.DataFrame(assessment.forecasts).T.reset_index(names="series"))
    ]


def _chart(name: str, series: Group, term: Term) -> Chart:
    origin, unit, times = series.attrs["origin"], series.attrs["unit"], series["time"]
    when = (
        {"date": np.datetime64(origin) + np.rint(times).astype("timedelta64[D]")}
        if origin
        else {"time": times}
    )
    columns = {"reported": series["observed"], "fitted": series["is_fitted"].astype(bool)}
    data = pd.DataFrame(when | columns | dict(zip(SUFFIXES, series["predicted"], strict=True)))

    def draw(figure: Figure, data: pd.DataFrame) -> None:
        axes, x = panel(figure, "", term.label, share=term.share), data.iloc[:, 0].to_numpy()
        if len(data) > 2:
            axes.plot(x, data.p50, color=BLUE, label="predicted, median")
            axes.fill_between(
                x, data["p2.5"], data["p97.5"], color=BLUE, alpha=0.2, linewidth=0, label="95% interval"
            )
        else:
            axes.plot(x, data.p50, "_", color=BLUE, markersize=16, label="predicted, median")
            axes.vlines(
                x, data["p2.5"], data["p97.5"], color=BLUE, alpha=0.25, linewidth=12, label="95% interval"
            )
        is_inside = data.reported.between(data["p2.5"], data["p97.5"]).to_numpy()
        for chosen, marker, colour, label in (
            (is_inside, "o", BLACK, "reported"),
            (~is_inside, "x", ORANGE, "reported, outside"),
        ):
            if chosen.any():
                axes.plot(
                    x[chosen],
                    data.reported[chosen],
                    marker,
                    color=colour,
                    markersize=3.5 if marker == "o" else 6,
                    label=label,
                    zorder=4,
                )
        margin = np.ptp(times) / 50 or 15
        pad = np.timedelta64(max(round(margin), 1), "D") if origin else margin
        if not data.fitted.all():
            edge = x[data.fitted][-1] + (x[~data.fitted][0] - x[data.fitted][-1]) / 2
            axes.axvspan(edge, x[-1] + pad, color=GREY, alpha=0.15, linewidth=0, label="forecast: not fitted")
        time_axis(axes, np.array([x[0] - pad, x[-1] + pad]), unit)
        # A forecast's interval may be so wide that it would flatten the data.
        top = max(data.reported.max(), data.p50.max(), data["p97.5"][data.fitted].max())
        axes.set_ylim(0 if data.reported.min() >= 0 else None, min(axes.get_ylim()[1], 1.5 * top) or None)
        legend(figure)

    caption = "The interval is for a single report, with its noise."
    return Chart(f"fit_check_{name}", f"{capital(term.noun)}, predicted and reported", caption, data, draw)
