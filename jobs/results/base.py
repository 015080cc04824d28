"""What all results share. A result is a view of the very groups that its file holds.

Members with a leading underscore are for the rest of epimix, and not part of the public API.
"""

import html
import json
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..common.errors import SaveError
from ..store import hdf5
from ..store.atomic import HDF5, Output
from ..store.hdf5 import Group
from .header import Header
from .quantiles import NO_MEASURES, OF_DRAWS, is_same_run

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Stored:
    """A result of any verb. `path` is the file that holds it, or None if it has not been saved."""

    _formats: tuple[str, ...] = (HDF5,)

    def __init__(self, root: Group, path: Path | None = None) -> None:
        self._root = root
        self.path = path

    @property
    def options(self) -> dict[str, Any]:
        """The options of the run, with the defaults filled in."""
        return self._header.options

    @property
    def notes(self) -> list[str]:
        """The assumptions and caveats that go with the numbers."""
        return list(json.loads(self._root.attrs["notes"]))

    @property
    def basis(self) -> str:
        """What the numbers rest on: `fit`, `what-if` or `own model`."""
        return self._header.basis

    @property
    def landmarks(self) -> dict[str, dict[str, Any]]:
        """The outcomes of what plans are compared with, by name, such as `no_measures` and `S1`."""
        return dict(json.loads(self._root.attrs.get("landmarks", "{}")))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write an HDF5 file that `load` opens.

        Args:
            path: The file to write. Several plans are written as CSV if it ends in `.csv`.
            overwrite: Whether to replace a file that exists.

        Returns:
            The path that was written.

        Raises:
            InputError: If the file exists, or its folder cannot be written to.
        """
        return self._write(Output(Path(path).expanduser(), *self._formats, overwrite=overwrite))

    def figures(self, **options: Any) -> dict[str, "Figure"]:
        """Return the matplotlib figures of its report, by name. The options are those of `report`."""
        from ..api import report

        return report(self, **options).figures

    @cached_property
    def _header(self) -> Header:
        return Header(self._root)

    @property
    def _origin(self) -> Header:
        """The header of the run that made the plan: this one's, unless this is an analysis."""
        return Header(self._root.groups.get("source", self._root))

    @property
    def _baseline(self) -> Group:
        """The model's inputs, which only that model's codec can read."""
        return self._root.groups["baseline"]

    @property
    def _baseline_has_draws(self) -> bool:
        return "draws" in self._baseline.groups

    @property
    def _bounds(self) -> Any:
        """The variables' bounds as (variables, 2), or None if they are factors from 0 to 1."""
        return self._baseline.arrays.get("bounds")

    @property
    def _given_parameters(self) -> dict[str, Any]:
        """The model's parameters that were given, where its baseline lists them."""
        return dict(json.loads(self._baseline.attrs.get("given", "{}")))

    @property
    def _holds_plans(self) -> bool:
        """Whether it is about plans, and not a fit. Those of a model with no controls have no variables."""
        return "plan" in self._root.arrays or "plans" in self._root.arrays

    @property
    def _plans(self) -> dict[str, Any]:
        """Each variable's value, or its values if there are several plans. Empty if it holds no plan."""
        name = next((name for name in ("plan", "plans") if name in self._root.arrays), None)
        return self._root.labelled(name) if name else {}

    def _rows(self) -> list[dict[str, Any]]:
        """Return each plan's outcomes."""
        names, values = self._root["outcome"].tolist(), self._root["outcomes"]
        rows = values.reshape(-1, len(names)).tolist()
        return [self._with_verdicts(dict(zip(names, row, strict=True))) for row in rows]

    def _with_verdicts(self, outcomes: dict[str, Any]) -> dict[str, Any]:
        verdicts = json.loads(self._root.attrs["verdicts"])
        return {name: bool(value) if name in verdicts else value for name, value in outcomes.items()}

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

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class Searched(Stored):
    """The result of a search, for one plan or for a front."""

    @property
    def unmitigated(self) -> dict[str, Any]:
        """The best fit's outcomes in the unmitigated run of Ragonnet et al. (2020): mixing model only.

        It is by age for six months, whatever the plan's family. `landmarks["no_measures"]` is like for like.
        """
        found = self._root.labelled("unmitigated") if "unmitigated" in self._root.arrays else {}
        return self._with_verdicts(
            {name: value for name, value in found.items() if not name.endswith(OF_DRAWS)}
        )

    @property
    def robustness(self) -> dict[str, Any]:
        """The terms of a search over draws; for one plan, also the best fit's, and the `price` of safety."""
        facts = self._header.robustness
        if "best_fit_plan" in self._root.arrays:
            plan, outcomes = (self._root.labelled(f"best_fit_{part}") for part in ("plan", "outcomes"))
            facts["best_fit"] = {"plan": plan, "outcomes": self._with_verdicts(outcomes)}
        return facts

    @property
    def feasible(self) -> bool:
        """Whether the plan keeps every limit, the model's own among them.

        Without `draws`, that is for the best fit alone. The probabilities among `outcomes` say how often.
        """
        return self._header.feasible

    @property
    def evaluations(self) -> int:
        """The number of plans that were tried."""
        return self._header.spent

    @property
    def failures(self) -> int:
        """The number of evaluations that gave NaN, and were ranked last."""
        return self._header.failures

    @property
    def seconds(self) -> float:
        """The search's wall time, without start-up."""
        return self._header.seconds

    @property
    def timing(self) -> dict[str, float]:
        """The search's seconds by activity, on rank 0."""
        return self._root.groups["timing"].labelled("seconds")

    @property
    def history(self) -> "pd.DataFrame":
        """The best plan's `violation` and `objective`, with a row for each time that they improved."""
        return frame(self._header.history)

    def _comparators(self) -> dict[str, dict[str, Any]]:
        """Return the landmarks, and the unmitigated run if it is not one of them."""
        if self.unmitigated and not is_same_run(self.unmitigated, self.landmarks.get(NO_MEASURES)):
            return self.landmarks | {"unmitigated": self.unmitigated}
        return self.landmarks


class OnePlan(Stored):
    """A result that is about one plan."""

    @property
    def plan(self) -> dict[str, float]:
        """Each variable's value. If a search was not `feasible`, this is the plan that came nearest."""
        return self._root.labelled("plan")

    @property
    def schedule(self) -> "pd.DataFrame":
        """A row for each stage of each measure, if it has stages: `label`, `since`, `until` and `value`."""
        return frame(self._schedule())

    def _schedule(self) -> list[dict[str, Any]]:
        if not (calendar := self._header.calendar):
            return []
        return [
            row | {end: calendar.moment(row[end]) for end in ("since", "until")}
            for row in calendar.records(self.plan)
        ]

    @property
    def outcomes(self) -> dict[str, Any]:
        """The plan's outcomes by name, with their spread and probabilities if it was run on draws."""
        return self._rows()[0]


def side_by_side(plans: Mapping[str, Any], outcomes: Mapping[str, Any]) -> dict[str, Any]:
    """Join the columns of plans and outcomes. A variable that has an outcome's name is `plan.NAME`."""
    return {f"plan.{name}" if name in outcomes else name: each for name, each in plans.items()} | {**outcomes}


def frame(data: Any) -> "pd.DataFrame":
    """Return a DataFrame of `data`."""
    import pandas as pd  # late: the command line seldom needs it, and it is slow to import

    return pd.DataFrame(data)


def dated_frame(columns: Mapping[str, Any]) -> "pd.DataFrame":
    """Return a DataFrame in which any `date` is a column of dates."""
    table = frame(columns)
    if "date" not in table:
        return table
    fits = table["date"].astype(str).between("1678", "2262").all()  # in nanoseconds, which pandas prefers
    return table.astype({"date": "datetime64[ns]" if fits else "datetime64[s]"})
