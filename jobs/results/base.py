"""What the verbs produce. A result is a view of the very groups that its file holds."""

import html
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..common.errors import SaveError
from ..store import hdf5
from ..store.atomic import CSV, HDF5, Output, as_csv
from ..store.hdf5 import Group
from . import text
from .quantiles import OF_DRAWS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Stored:
    """What every stored result has."""

    _formats: tuple[str, ...] = (HDF5,)

    def __init__(self, root: Group, path: Path | None = None) -> None:
        self._root = root
        self.path = path

    @property
    def options(self) -> dict[str, Any]:
        """The options of the run, with the defaults filled in."""
        return dict(json.loads(self._root.attrs["options"]))

    @property
    def notes(self) -> list[str]:
        """The assumptions and caveats that go with the numbers."""
        return list(json.loads(self._root.attrs["notes"]))

    @property
    def basis(self) -> str:
        """`fit`, `what-if` or `own model`."""
        return str(self._root.attrs["basis"])

    @property
    def landmarks(self) -> dict[str, dict[str, Any]]:
        """The outcomes of what plans are set beside. Such are `no_measures` and `S1`."""
        return dict(json.loads(self._root.attrs.get("landmarks", "{}")))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write an HDF5 file that `load` opens."""
        return self._write(Output(Path(path).expanduser(), *self._formats, overwrite=overwrite))

    def figures(self, **options: Any) -> dict[str, "Figure"]:
        """The figures of its report, by name. The options are those of `report`."""
        from ..api import report

        return report(self, **options).figures

    @property
    def _baseline_has_draws(self) -> bool:
        return "draws" in self._root.groups["baseline"].groups

    def _write(self, output: Output) -> Path:
        try:
            self.path = output.write(self._encode(output.format))
        except OSError as error:
            unsaved = SaveError(error.errno, error.strerror, error.filename)
            unsaved.result = self
            raise unsaved from None
        return self.path

    def _encode(self, form: str) -> bytes:
        return hdf5.encode(self._root)

    def _verdicts(self, outcomes: dict[str, Any]) -> dict[str, Any]:
        verdicts = json.loads(self._root.attrs["verdicts"])
        return {name: bool(value) if name in verdicts else value for name, value in outcomes.items()}

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class Searched(Stored):
    """How a search went."""

    @property
    def unmitigated(self) -> dict[str, Any]:
        """The study's unmitigated run, for the best fit. Empty, but for the mixing model.

        It is by age for six months, whatever the plan's family. `landmarks["no_measures"]` is like for like.
        """
        found = self._root.labelled("unmitigated") if "unmitigated" in self._root.arrays else {}
        return self._verdicts({name: value for name, value in found.items() if not name.endswith(OF_DRAWS)})

    @property
    def robustness(self) -> dict[str, Any]:
        """Of a search over draws: its terms. For one plan, the best fit's own and the `price` of safety."""
        facts = dict(json.loads(self._root.attrs.get("robustness", "{}")))
        if "best_fit_plan" in self._root.arrays:
            plan, outcomes = (self._root.labelled(f"best_fit_{part}") for part in ("plan", "outcomes"))
            facts["best_fit"] = {"plan": plan, "outcomes": self._verdicts(outcomes)}
        return facts

    @property
    def feasible(self) -> bool:
        """Whether the plan passes the herd test and keeps every limit.

        Without `draws`, that is for the best fit alone. The probabilities among `outcomes` say how often.
        """
        return bool(self._root.attrs["feasible"])

    @property
    def evaluations(self) -> int:
        return int(self._root.attrs["evaluations"])

    @property
    def failures(self) -> int:
        """The evaluations that gave NaN, and were ranked last."""
        return int(self._root.attrs.get("failures", 0))

    @property
    def seconds(self) -> float:
        """The search's wall time, without start-up."""
        return float(self._root.attrs["seconds"])

    @property
    def timing(self) -> dict[str, float]:
        """Those seconds by activity, on rank 0."""
        return self._root.groups["timing"].labelled("seconds")

    @property
    def history(self) -> "pd.DataFrame":
        """The best plan so far, each time it improved."""
        group = self._root.groups["history"]
        return frame({name: group[name] for name in ("evaluations", "seconds", "violation", "objective")})


class OnePlan(Stored):
    @property
    def plan(self) -> dict[str, float]:
        """If a search was not `feasible`, this is the plan that came nearest."""
        return self._root.labelled("plan")

    @property
    def outcomes(self) -> dict[str, Any]:
        return self._verdicts(self._root.labelled("outcomes"))


class Result(Searched, OnePlan):
    """The best plan that a search found. Print it for a summary."""

    @property
    def population(self) -> "pd.DataFrame":
        """The last generation, best first, with the outcomes that the search ranked it by."""
        group = self._root.groups["population"]
        return frame(group.labelled("plans") | group.labelled("outcomes"))

    @property
    def _objective(self) -> float:
        """Over draws, it is the fresh ones' mean, or the search's own quantile."""
        name = self.options["minimise"]
        if self.options.get("quantile"):
            return float(self.robustness["objective"])
        return float(self.outcomes[f"{name}_mean" if self.robustness else name])

    def __repr__(self) -> str:
        return (
            text.robust_search(self, self._root.attrs)
            if self.robustness
            else text.search(self, self._root.attrs)
        )


class Evaluation(Stored):
    """The outcomes of given plans. Under a name that ends in .csv, they are saved as CSV."""

    _formats = (HDF5, CSV)

    @property
    def plans(self) -> "pd.DataFrame":
        return frame(self._root.labelled("plans"))

    @property
    def outcomes(self) -> "pd.DataFrame":
        """A row for each plan."""
        return frame(self._rows())

    @property
    def _labels(self) -> list[str]:
        """Each plan's name, or its row."""
        names = json.loads(self._root.attrs.get("labels", "null")) or [""] * len(self._root["plans"])
        return [name or str(n) for n, name in enumerate(names, 1)]

    def _points(self) -> list[dict[str, Any]]:
        names, plans = self._root["variable"].tolist(), self._root["plans"].tolist()
        return [
            {"plan": dict(zip(names, x, strict=True)), "outcomes": row}
            for x, row in zip(plans, self._rows(), strict=True)
        ]

    def _rows(self) -> list[dict[str, Any]]:
        names = self._root["outcome"].tolist()
        return [self._verdicts(dict(zip(names, row, strict=True))) for row in self._root["outcomes"].tolist()]

    def _encode(self, form: str) -> bytes:
        if form == HDF5:
            return super()._encode(form)
        rows = [row | {"basis": self.basis} for row in self._rows()]
        return as_csv(self._root.labelled("plans") | {name: [row[name] for row in rows] for name in rows[0]})

    def __repr__(self) -> str:
        return text.evaluation(self, self._root.attrs)


def frame(data: Any) -> "pd.DataFrame":
    import pandas as pd  # late: the command line seldom needs it, and it is slow to import

    return pd.DataFrame(data)
