"""What `calibrate` produces."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..store.hdf5 import Group
from . import text
from .base import Stored, frame
from .quantiles import SUFFIXES

if TYPE_CHECKING:
    import pandas as pd


class Fit(Stored):
    """A model fitted to data. Print it for a summary, and give its file to the other verbs as `baseline`."""

    @property
    def parameters(self) -> dict[str, float]:
        """The best fit, with the values that were fixed."""
        return self._root.labelled("best") | json.loads(self._root.attrs["fixed"])

    @property
    def log_likelihood(self) -> float:
        """At the best fit."""
        return float(self._root.attrs["log_likelihood"])

    @property
    def converged(self) -> bool:
        """Whether every parameter has R-hat under 1.05 and an effective size over 400."""
        return bool(self._root.attrs["converged"])

    @property
    def summary(self) -> "pd.DataFrame":
        """A row for each fitted parameter: its prior, best value, percentiles and diagnostics."""
        return frame(self._summary()).T.infer_objects()

    @property
    def draws(self) -> "pd.DataFrame":
        """The model's parameters in the draws that `--draws` takes from."""
        return frame(self._root.groups["baseline"].groups["draws"].labelled("parameters"))

    @property
    def findings(self) -> dict[str, dict[str, float]]:
        """For the schools model: the `terms` of the best fit's objective, and the closures' `outcomes`."""
        return dict(json.loads(self._root.attrs.get("findings", "{}")))

    @property
    def acceptance(self) -> list[float]:
        """Each chain's share of proposals accepted, after warm-up."""
        return list(self._root["acceptance"].tolist())

    @property
    def iterations(self) -> int:
        """Of each chain, warm-up included."""
        return int(self._root.attrs["iterations"])

    @property
    def seconds(self) -> float:
        """The wall time, without start-up."""
        return float(self._root.attrs["seconds"])

    def _summary(self) -> dict[str, dict[str, Any]]:
        root, priors = self._root, json.loads(self._root.attrs["priors"])
        diagnostics = {name: root.labelled(name) for name in ("r_hat", "ess_bulk", "ess_tail")}
        return {
            name: {"prior": priors[name], "best": best}
            | dict(zip(SUFFIXES, root.labelled("percentiles")[name], strict=True))
            | {measure: values[name] for measure, values in diagnostics.items()}
            for name, best in root.labelled("best").items()
        }

    def _verdict(self) -> dict[str, Any]:
        root = self._root
        size = min(root["ess_bulk"].min(), root["ess_tail"].min())
        return {
            "converged": self.converged,
            "r_hat": float(root["r_hat"].max()),
            "effective_size": float(size),
            "acceptance": float(root["acceptance"].mean()),
            "log_likelihood": self.log_likelihood,
        }

    def _standing(self) -> dict[str, Any]:
        """As a campaign's status shows it."""
        return {"minimise": "r_hat", "violation": self._verdict()["r_hat"]}

    def _as_json(self) -> dict[str, Any]:
        given = {"given_fit": json.loads(self._root.attrs["given_fit"]) or None}
        posterior = {
            "parameters": self.parameters,
            "posterior": self._summary(),
            "chains": len(self.acceptance),
        }
        return self._verdict() | posterior | given | self.findings | self._effort()

    def _effort(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("iterations", "seconds", "notes")}

    def __repr__(self) -> str:
        return text.fit(self, self._root.attrs)


class Estimate(Fit):
    """A fit by least squares. It has no likelihood, chains or draws."""

    @property
    def converged(self) -> bool:
        """Whether the residuals had stopped falling."""
        return super().converged

    @property
    def draws(self) -> "pd.DataFrame":
        return frame({})

    @property
    def acceptance(self) -> list[float]:
        return []

    @property
    def regions(self) -> "pd.DataFrame":
        """Each region's factors."""
        return frame(self._regions())

    def _regions(self) -> list[dict[str, Any]]:
        names, table = (
            self._root["factor"].tolist(),
            zip(self._root["region"].tolist(), self._root["factors"].tolist(), strict=True),
        )
        return [{"region": region} | dict(zip(names, row, strict=True)) for region, row in table]

    def _summary(self) -> dict[str, dict[str, Any]]:
        intervals = json.loads(self._root.attrs["intervals"])
        return {
            name: {"best": best} | intervals.get(name, {})
            for name, best in self._root.labelled("best").items()
        }

    def _verdict(self) -> dict[str, Any]:
        return {"converged": self.converged, "residual": float(self._root.attrs["residual"])}

    def _standing(self) -> dict[str, Any]:
        return {"minimise": "residual", "violation": 0, "objective": self._root.attrs["residual"]}

    def _as_json(self) -> dict[str, Any]:
        found = {"parameters": self.parameters, "estimates": self._summary(), "regions": self._regions()}
        return self._verdict() | found | self.findings | self._effort()

    def __repr__(self) -> str:
        return text.estimate(self, self._root.attrs)


def fit_of(root: Group, path: Path | None = None) -> Fit:
    return (Estimate if "residual" in root.attrs else Fit)(root, path)
