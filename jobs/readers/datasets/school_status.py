"""Reads one country's days from a table of the status of schools, such as UNESCO's."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ..tabular import cells, dated
from ..tabular.table import Table
from .data_folder import Folder
from .series_layout import Layout
from .series_values import CountryRows

# UNESCO's labels are Fully open, Partially open, Closed due to COVID-19 and Academic break.
LABELS = {
    "open": re.compile(r"(fully_)?open"),
    "partial": re.compile(r"partial|part(ial)?ly_(open|closed)"),
    "closed": re.compile(r"(fully_)?closed(_due_to.*)?"),
    "break": re.compile(r"(academic_)?break|(school_)?holidays?"),
}
STATUSES = (*LABELS,)
UNESCO = re.compile(r"fully_open|partially_open|closed_due_to_covid.*|academic_break")
REMEDY = (
    "UNESCO's table of school closures will do, as it is downloaded: UNESCO_school_closures_database.xlsx "
    "or covid_impact_education.csv."
)


class SchoolStatus(NamedTuple):
    """The days in order, and the status on each, as an index into STATUSES."""

    days: NDArray[np.int64]
    status: NDArray[np.int64]
    source: str
    table: Table  # the country's rows, in that order


def find_status(folder: Folder, own: Path | None) -> Layout | None:
    """Return the table of statuses in the user's `own` file, or with none, in a file with UNESCO's labels."""
    for path in [own] if own else folder.tables:
        for layout in folder.dated_tables(path):
            if _column(layout) is None or layout.head.has("opening"):
                continue
            if own or has_unesco_labels(layout):
                return layout
    return None


def has_unesco_labels(layout: Layout) -> bool:
    """Say whether a table of statuses words them as UNESCO does."""
    column = _column(layout)
    return column is not None and any(UNESCO.fullmatch(cells.name(row.at(column))) for row in layout.top)


def read_status(folder: Folder, layout: Layout) -> SchoolStatus:
    """Read the country's rows of a table that `find_status` found."""
    rows, column, when = CountryRows(layout, folder.place), _column(layout), layout.when
    assert column is not None
    assert when is not None
    folder.used.add(layout.head.path)
    folder.has_country_rows |= layout.country != (None, None)
    if not (table := rows.table.filled(column)).rows:
        raise InputError(f"{table.sheet}: no row has a status")
    table, days = dated.in_order_by(table, when)
    plain = [row._replace(cells=[""] * column + [_status(row.at(column))]) for row in table.rows]
    status = np.array(replace(table, rows=plain).choices(column, STATUSES), dtype=int)
    return SchoolStatus(days, status, f"{rows.source}, column {layout.heading(column)}", table)


def describe(found: SchoolStatus) -> str:
    """Say where the statuses are from, and how many rows have each."""
    counts = zip(STATUSES, np.bincount(found.status, minlength=len(STATUSES)), strict=True)
    each = ", ".join(f"{count:,} {name}" for name, count in counts if count)
    return f"{found.source}: {len(found.days):,} days {dated.span(found.days)}: {each}"


def _status(label: str) -> str:
    return next((name for name, spelt in LABELS.items() if spelt.fullmatch(cells.name(label))), label)


def _column(layout: Layout) -> int | None:
    if layout.when is None:
        return None
    headed = next((i for i in layout.texts if cells.name(layout.head.header[i]) == "status"), None)
    known = {i: sum(_status(row.at(i)) in LABELS for row in layout.top) for i in layout.texts}
    return next(
        (i for i, count in known.items() if count > (0 if i == headed else len(layout.top) / 2)), None
    )
