"""Shows speed-up as a table and as a plot, with each figure labelled as measured or projected."""

import io
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common import formatting
from .costs import CostModel

PROJECTED = "projected"
PROJECTED_CORES = (18, 1000)
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#888888"
BELOW_THE_POINT: dict[str, Any] = {"xytext": (0, -15), "textcoords": "offset points", "ha": "center"}


class Point(NamedTuple):
    """The time of one generation on some ranks, under strong or weak scaling."""

    scaling: str
    ranks: int
    plans: int  # in a generation
    seconds: float  # for one
    figure: str  # how it was got


class Report(NamedTuple):
    """The measured points of a scaling benchmark, with the cost model that projects them."""

    workload: str
    points: list[Point]  # the first is of one rank
    costs: CostModel
    serial_share: float
    plot: Path | None = None

    def rows(self) -> list[dict[str, Any]]:
        """Return each measured and projected point, with its speed-up, efficiency and model's error."""
        rows = []
        for scaling in dict.fromkeys(point.scaling for point in self.points):
            measured = [point for point in self.points if point.scaling == scaling]
            beyond = [cores for cores in PROJECTED_CORES if cores > measured[-1].ranks > 1]
            for point in [*measured, *(self.projected(scaling, cores) for cores in beyond)]:
                speed_up = self.speed_up(point)
                expected = self.costs.generation(point.ranks, point.plans)
                is_check = point.figure != PROJECTED and point.ranks > 1  # one rank's time sets the model
                error = expected / point.seconds - 1 if is_check else None
                derived = {"speed_up": speed_up, "efficiency": speed_up / point.ranks, "model_error": error}
                rows.append(point._asdict() | derived)
        return rows

    def projected(self, scaling: str, cores: int) -> Point:
        """Return the point that the cost model predicts on `cores`."""
        plans = self.points[0].plans * (cores if scaling == "weak" else 1)
        return Point(scaling, cores, plans, self.costs.generation(cores, plans), PROJECTED)

    def speed_up(self, point: Point) -> float:
        """Return a point's plans a second over one rank's, which serves weak scaling too."""
        return point.plans / point.seconds * self.points[0].seconds / self.points[0].plans

    def as_json(self) -> dict[str, Any]:
        """Return the report as plain values, for `--json`."""
        facts = {"workload": self.workload, "serial_share": self.serial_share, "out": str(self.plot)}
        return facts | {"rows": self.rows(), "cost_model": self.costs._asdict()}

    def __str__(self) -> str:
        table = [["scaling", "ranks", "plans", "ms", "speed-up", "efficiency", "model's error", "figure"]]
        for row in self.rows():
            sizes = [f"{row['ranks']:,}", f"{row['plans']:,}", f"{1000 * row['seconds']:,.2f}"]
            error = "" if row["model_error"] is None else f"{row['model_error']:+.0%}"
            gain = [f"{row['speed_up']:.2f}", f"{row['efficiency']:.0%}"]
            table.append([row["scaling"], *sizes, *gain, error, row["figure"]])
        notes = [
            f"The serial share is {100 * self.serial_share:.2g}%: that much of one rank's time goes on "
            "breeding, which more ranks do not speed up. A campaign's searches run side by side, and "
            "avoid that limit.",
            "Projected rows come from a cost model, not from a run. It is set from one-rank searches and "
            "bare messages, and leaves out the network. Its error on the measured rows shows how far to "
            "trust it.",
        ]
        heading = [f"One generation of --method study, on {self.workload}."]
        return formatting.paragraphs(
            heading, formatting.table(table), formatting.notes(notes), [f"The plot is in {self.plot}"]
        )

    def drawn(self, form: str) -> bytes:
        """Plot speed-up against ranks, and return the image in the file format `form`."""
        from matplotlib.figure import Figure

        rows = self.rows()
        n = self.points[0].plans
        titles = {"strong": f"Strong: {n:,} plans a generation", "weak": f"Weak: {n:,} plans a rank"}
        kinds = list(dict.fromkeys(row["scaling"] for row in rows))
        figure = Figure(figsize=(2 + 4 * len(kinds), 4.5), layout="constrained")
        figure.suptitle(f"Speed-up on {self.workload}")
        cores = np.unique(np.geomspace(1, max(row["ranks"] for row in rows), 30).round().astype(int)).tolist()
        for axes, scaling in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds, strict=True):
            axes.loglog(cores, cores, ":", color=GREY, label="ideal")
            modelled = [self.speed_up(self.projected(scaling, count)) for count in cores]
            axes.plot(cores, modelled, "--", color=ORANGE, label="cost model")
            for label in dict.fromkeys(row["figure"] for row in rows):
                labelled = [row for row in rows if (row["scaling"], row["figure"]) == (scaling, label)]
                these = [(row["ranks"], row["speed_up"]) for row in labelled]
                colour, face = (ORANGE, "white") if label == PROJECTED else (BLUE, BLUE)
                marker = "x" if "too few" in label else "o"
                axes.plot(*zip(*these, strict=True), marker, color=colour, markerfacecolor=face, label=label)
                for point in these:
                    axes.annotate(f"{point[1]:.3g}", point, color=colour, **BELOW_THE_POINT)
            axes.set(title=titles[scaling], xlabel="Ranks", ylim=(0.5, None))
            axes.set_ylabel("Plans a second, over one rank's")
            axes.xaxis.set_major_formatter("{x:,.0f}")
            axes.yaxis.set_major_formatter("{x:,.0f}")
            axes.legend(frameon=False, loc="upper left")
        image = io.BytesIO()
        figure.savefig(image, format=form, dpi=120)
        return image.getvalue()
