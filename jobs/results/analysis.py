"""What `analyse` produces, and its printed summary."""

import json
from typing import TYPE_CHECKING, Any

from ..common.formatting import notes, number, paragraphs, plural, table
from . import study_tables, text
from .base import OnePlan, dated_frame
from .limits import chances

if TYPE_CHECKING:
    import pandas as pd


class Analysis(OnePlan):
    """What room a plan leaves, and what would break it; or what closures averted. Print it for a summary.

    Example:
        >>> found = analyse(optimise(model="thresholds", evaluations=500))
        >>> list(found.tables["tolerances"].variable)
        ['T10', 'T01', 'T21', 'T12']
    """

    @property
    def plan(self) -> dict[str, float]:
        """Each variable's value. The analysis of a fit has none."""
        return super().plan if "objective" in self._root.attrs else {}

    @property
    def unmitigated(self) -> dict[str, Any]:
        """The outcomes of the unmitigated run of Ragonnet et al. (2020). Only the mixing model has one."""
        return dict(json.loads(self._root.attrs.get("unmitigated", "{}")))

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The tables by name: `tolerances` of a plan, `draws` of a fit, `daily`, and the model's own."""
        return {name: self._table(name) for name in self._table_names}

    @property
    def _objective(self) -> str:
        """The outcome that the plan is judged by."""
        return str(self._root.attrs["objective"])

    @property
    def _margin(self) -> float:
        """The rise in the objective that a tolerance allows."""
        return float(self._root.attrs["margin"])

    @property
    def _is_altered(self) -> bool:
        """Whether the plan was analysed on another problem than the one that it came from."""
        return bool(self._root.attrs.get("altered"))

    @property
    def _source(self) -> tuple[str, bool]:
        """The file that was analysed, if it had one, and whether that was an analysis itself."""
        return self._root.attrs["source_file"], bool(self._root.attrs["reanalysed"])

    @property
    def _table_names(self) -> list[str]:
        return list(self._root.groups["tables"].groups)

    def _table(self, name: str) -> "pd.DataFrame":
        return dated_frame(self._columns(name))

    def _columns(self, name: str) -> dict[str, list[Any]]:
        """Return a table's columns, or none if the model has no such table."""
        if (table := self._root.groups["tables"].groups.get(name)) is None:
            return {}
        verdicts = json.loads(table.attrs["verdicts"])
        wide = table.groups.get("wide")
        joined = dict(zip(wide["column"].tolist(), wide["values"].T, strict=True)) if wide else {}
        found = {
            column: joined[column] if column in joined else table[dataset_name(column)]
            for column in json.loads(table.attrs["columns"])
        }
        return {
            name: (each.astype(bool) if name in verdicts else each).tolist() for name, each in found.items()
        }

    def _records(self, name: str) -> list[dict[str, Any]]:
        columns = self._columns(name)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def __repr__(self) -> str:
        if self._holds_plans:
            return _of_a_plan(self)
        heading = text.heading(
            self._header, f"what was averted, over {plural(self.options['draws'], 'draw')}"
        )
        return paragraphs(heading, text.values_or_bands(self.outcomes), notes(self.notes))


def dataset_name(column: str) -> str:
    """Return the name under which a table's column is stored. To HDF5, a slash would make it a path."""
    return "row%" if column == "row" else column.replace("/", "%2F")


def _of_a_plan(result: Analysis) -> str:
    header, outcomes, objective = result._header, result.outcomes, result._objective
    kept = " and ".join([f"{objective} within {number(result._margin)} of the plan's", *text.limits(header)])
    rows = [["", "value", "down", "up", "down breaks", "up breaks"]] + [
        [
            row["variable"],
            *(f"{row[key]:.4g}" for key in ("value", "down", "up")),
            row["down_breaks"],
            row["up_breaks"],
        ]
        for row in result._records("tolerances")
    ]
    moves = f"One variable's move, to within 2% of its range, at which it no longer keeps {kept}:"
    blocks = [[moves, *table(rows)] if result.plan else ["The model has no controls, so nothing can move."]]
    if header.calendar:
        blocks = [
            header.calendar.lines(result.plan),
            ["How far each value can move alone is in the table `tolerances`."],
        ]
    if floors := result._records("floor"):
        rows = [["floor", "replayed", "feasible", "searched again", "feasible"]]
        keys = [f"{how}_{name}" for how in ("replayed", "searched") for name in (objective, "feasible")]
        rows += [[f"{row['floor']:g}", *(number(row[key]) for key in keys)] for row in floors]
        blocks.append([f"{objective}, if no factor may be below a floor:", *table(rows)])
    if print_tables := study_tables.BY_MODEL.get(header.model):
        blocks += print_tables(result._records)
    if draws := result.options["draws"]:
        blocks.append(
            [
                f"Over {plural(draws, 'draw')}: {text.probabilities(outcomes)}".rstrip(),
                *text.bands(outcomes, header.wording),
            ]
        )
    blocks.append(text.comparators(result.landmarks, outcomes))
    headline = f"analysis of a plan with {objective} {number(outcomes[objective])}"
    if result._baseline_has_draws:
        headline += f" for the {header.wording.central}"
    if often := chances(header.limits(outcomes), header.sample):
        headline += f". It keeps {often}"
    return paragraphs(text.heading(header, headline), *blocks, notes(result.notes))
