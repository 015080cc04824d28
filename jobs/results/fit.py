"""What `calibrate` produces, and its printed summary."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...model.days import date_of
from ..common.formatting import notes, number, paragraphs, plural, table
from ..common.notes import APPROXIMATE, POOR_FIT, UNCONVERGED, with_code
from ..store.hdf5 import Group
from . import text
from .base import Stored, frame
from .fit_check import SEROPREVALENCE, Assessment
from .quantiles import SUFFIXES

if TYPE_CHECKING:
    import pandas as pd


class Fit(Stored):
    """A model fitted to data. Print it for a summary, and give it to the other verbs as `baseline`.

    Example:
        >>> fit = load("belgium-2020")
        >>> fit.converged, len(fit.draws)
        (True, 1000)
    """

    @property
    def parameters(self) -> dict[str, float]:
        """The best fit, with the values that were fixed."""
        return self._root.labelled("best") | json.loads(self._root.attrs["fixed"])

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of the best fit."""
        return float(self._root.attrs["log_likelihood"])

    @property
    def converged(self) -> bool:
        """Whether every R-hat is under 1.05 and every effective size over 400, and under 1% diverged."""
        return bool(self._root.attrs["converged"])

    @property
    def fit_check(self) -> dict[str, dict[str, Any]]:
        """How well each series is followed: its `coverage`, `total_ratio`, `passed`, and more.

        It is empty for a fit by least squares, and for one that an epimix before 0.2 made.
        """
        return {name: dict(row) for name, row in self._assessment.checks.items()}

    @property
    def forecast(self) -> dict[str, dict[str, Any]]:
        """For each series with points after `fit_to`: their `coverage` and `wis`, and the naive ones."""
        return {name: dict(row) for name, row in self._assessment.forecasts.items()}

    @property
    def _assessment(self) -> Assessment:
        return Assessment.stored_in(self._root)

    @property
    def _is_approximate(self) -> bool:
        return self.options.get("method") == "laplace"

    @property
    def summary(self) -> "pd.DataFrame":
        """A table of each fitted parameter's prior, best value, percentiles and diagnostics."""
        return frame(self._summary()).T.infer_objects()

    @property
    def draws(self) -> "pd.DataFrame":
        """The model's parameters in the draws that `--draws` takes from."""
        return frame(self._baseline.groups["draws"].labelled("parameters"))

    @property
    def findings(self) -> dict[str, dict[str, float]]:
        """What else the fit tells, such as the schools model's `terms` and `outcomes`."""
        return dict(json.loads(self._root.attrs.get("findings", "{}")))

    @property
    def acceptance(self) -> list[float]:
        """Each chain's share of proposals accepted, after warm-up."""
        return list(self._root["acceptance"].tolist())

    @property
    def iterations(self) -> int:
        """The number of iterations of each chain, warm-up included."""
        return self._header.spent

    @property
    def seconds(self) -> float:
        """The wall time, without start-up."""
        return self._header.seconds

    @property
    def _priors(self) -> dict[str, str]:
        """Each fitted parameter's prior, as users write it."""
        return dict(json.loads(self._root.attrs["priors"]))

    @property
    def _warm_up(self) -> int:
        return int(self._root.attrs["warm_up"])

    @property
    def _warning(self) -> str:
        """The notes that say that the fit does not follow its data or has not converged, if there are any."""
        return " ".join(with_code(self._header.notes, POOR_FIT, UNCONVERGED, APPROXIMATE))

    def _seroprevalence(self) -> list[dict[str, Any]]:
        """Return a row for each band of any surveys by age, with the percentiles of the model's share."""
        if not (group := self._root.groups.get(SEROPREVALENCE)):
            return []
        columns = {
            name: group[name].tolist()
            for name, along in group.dimensions.items()
            if along == ("band",) != (name,)
        }
        columns |= {end: [str(date_of(day)) for day in columns[end]] for end in ("first_day", "last_day")}
        columns |= {f"model_{at}": row.tolist() for at, row in zip(SUFFIXES, group["model"], strict=True)}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _chains(self) -> dict[str, Any]:
        """Return each fitted parameter as (chains, draws). A shipped fit has none."""
        group = self._root.groups.get("posterior")
        return {name: group[name] for name in self._priors} if group else {}

    def _observed(self) -> dict[str, tuple[Any, Any]]:
        """Return the days and the values of each series that was fitted."""
        group = self._root.groups["observed_data"]
        return {
            name: (group[days], group[name]) for name, (days,) in group.dimensions.items() if days != name
        }

    def _summary(self) -> dict[str, dict[str, Any]]:
        root, priors = self._root, self._priors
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
        } | ({"divergent": float(root.attrs["divergent"])} if "divergent" in root.attrs else {})

    def _progress(self) -> dict[str, Any]:
        """Return how far the fit has come, in the terms of a checkpoint's progress."""
        return {"minimise": "r_hat", "violation": self._verdict()["r_hat"]}

    def _as_json(self) -> dict[str, Any]:
        given = {"given_fit": json.loads(self._root.attrs["given_fit"]) or None}
        posterior = {
            "parameters": self.parameters,
            "posterior": self._summary(),
            "chains": len(self.acceptance),
        }
        checks = {
            "approximate": self._is_approximate,
            "fit_check": self.fit_check,
            "pressed_against_prior": self._assessment.pressed,
            "forecast": self.forecast or None,
            SEROPREVALENCE: self._seroprevalence(),
        }
        return self._verdict() | posterior | checks | given | self.findings | self._effort()

    def _effort(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("iterations", "seconds", "notes")}

    def __repr__(self) -> str:
        rows = [["", "best fit", "2.5%", "median", "97.5%", "R-hat", "effective size"]]
        for name, row in self._summary().items():
            values = (number(row[key]) for key in ("best", "p2.5", "p50", "p97.5"))
            rows.append(
                [name, *values, f"{row['r_hat']:.3f}", f"{min(row['ess_bulk'], row['ess_tail']):,.0f}"]
            )
        if self._is_approximate:
            rows = [row[:-2] for row in rows]
        fixed, given = (json.loads(self._root.attrs[name]) for name in ("fixed", "given_fit"))
        facts = (
            [f"Fixed: {', '.join(f'{name} = {value:g}' for name, value in fixed.items())}."] if fixed else []
        )
        kind = f" ({self.options['likelihood']})" if self.options.get("likelihood") else ""
        facts.append(f"The log-likelihood{kind} is {self.log_likelihood:.4f} at the best fit.")
        if given:
            facts.append(
                f"With the noise in parameters.toml, it is {given['given']:.4f} for that file's values and "
                f"{given['ours']:.4f} for this best fit."
            )
        return paragraphs(
            text.heading(self._header, self._headline()),
            *self._assessment.blocks(),
            table(rows),
            facts,
            *text.findings(self.findings),
            notes(self.notes),
            notes([self._effort_in_words()], bullet=""),
        )

    def _headline(self) -> str:
        sampling = "the chains have converged" if self.converged else "THE CHAINS HAVE NOT CONVERGED"
        if self._is_approximate:
            sampling = "this is AN APPROXIMATION AT THE MODE, for exploring"
        if with_code(self._header.notes, POOR_FIT):
            return f"THE FIT DOES NOT FOLLOW ITS DATA, {'though' if self.converged else 'and'} {sampling}"
        return f"{sampling}, and the fit follows its data" if self.converged and self.fit_check else sampling

    def _effort_in_words(self) -> str:
        spent = f"in {self.seconds:.1f} s on {plural(self._header.ranks, 'rank')}"
        if self._is_approximate:
            return f"Found the mode, and drew from a normal about it, {spent}."
        ran = f"Ran {plural(len(self.acceptance), 'chain')} of {plural(self.iterations, 'iteration')} {spent}"
        if "divergent" in self._root.attrs:
            return (
                f"{ran}, by NUTS. After warm-up, {self._root.attrs['divergent']:.2%} of transitions diverged."
            )
        return f"{ran}, and accepted {min(self.acceptance):.0%} to {max(self.acceptance):.0%} of proposals."


class Estimate(Fit):
    """A fit by least squares. It has no likelihood, chains or draws."""

    @property
    def converged(self) -> bool:
        """Whether the residuals had stopped falling."""
        return super().converged

    @property
    def draws(self) -> "pd.DataFrame":
        """An empty table, since a fit by least squares has no draws."""
        return frame({})

    @property
    def acceptance(self) -> list[float]:
        """An empty list, since a fit by least squares has no chains."""
        return []

    @property
    def regions(self) -> "pd.DataFrame":
        """A table with a row for each region, and its fitted factors."""
        return frame(self._regions())

    @property
    def _weeks(self) -> int:
        """The number of weeks that were fitted."""
        return int(self._root.attrs["weeks"])

    def _regions(self) -> list[dict[str, Any]]:
        names = self._root["factor"].tolist()
        rows = zip(self._root["region"].tolist(), self._root["factors"].tolist(), strict=True)
        return [{"region": region} | dict(zip(names, row, strict=True)) for region, row in rows]

    def _summary(self) -> dict[str, dict[str, Any]]:
        intervals = json.loads(self._root.attrs["intervals"])
        return {
            name: {"best": best} | intervals.get(name, {})
            for name, best in self._root.labelled("best").items()
        }

    def _verdict(self) -> dict[str, Any]:
        return {"converged": self.converged, "residual": float(self._root.attrs["residual"])}

    def _progress(self) -> dict[str, Any]:
        return {"minimise": "residual", "violation": 0, "objective": self._root.attrs["residual"]}

    def _as_json(self) -> dict[str, Any]:
        found: dict[str, Any] = {
            "parameters": self.parameters,
            "estimates": self._summary(),
            "regions": self._regions(),
        }
        found |= {"forecast": self.forecast} if self.forecast else {}
        return self._verdict() | found | self.findings | self._effort()

    def __repr__(self) -> str:
        rows = [["", "estimate", "2.5%", "97.5%"]]
        for name, row in self._summary().items():
            rows.append(
                [name, *(number(row[key]) if key in row else "" for key in ("best", "p2.5", "p97.5"))]
            )
        headline = "the fit has settled" if self.converged else "THE FIT HAS NOT SETTLED"
        effort = (
            f"Took {plural(self.iterations, 'iteration')} in {self.seconds:.1f} s on "
            f"{plural(self._header.ranks, 'rank')}."
        )
        return paragraphs(
            text.heading(self._header, headline),
            table(rows),
            *self._assessment.blocks(),
            *text.findings(self.findings),
            notes(self.notes),
            [effort],
        )


def fit_of(root: Group, path: Path | None = None) -> Fit:
    """Return the kind of fit that `root` holds."""
    return (Estimate if "residual" in root.attrs else Fit)(root, path)
