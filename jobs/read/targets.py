"""A targets file: reported values to fit a model to, a row for each date and series."""

import datetime
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ..errors import InputError, suggestion
from . import cells
from .table import read_columns

Targets = dict[str, dict[datetime.date, float]]
LARGEST_COUNT = 1e10


def read_targets(path: Path, series: Collection[str], shares: Collection[str]) -> tuple[Targets, list[str]]:
    """In the order of `series`, then of the dates, with any notes. `shares` are the series from 0 to 1."""
    table = read_columns(path, ["date", "series", "value"])
    when, which, value = map(table.column, ["date", "series", "value"])
    rows = table.filled(value).rows
    if not rows:
        raise InputError(f"{path}: no row has a value")
    gaps, table = len(table.rows) - len(rows), replace(table, rows=rows)
    found: Targets = {name: {} for name in series}
    lines: dict[tuple[str, datetime.date], int] = {}
    numbers = table.numbers(value, 0, LARGEST_COUNT).tolist()
    for row, date, number in zip(rows, table.dates(when, distinct=False), numbers, strict=True):
        if (name := cells.name(row.at(which))) not in series:
            raise table.fault(
                row, which, f"there is no series {row.at(which)[:40]!r}. {suggestion(name, series)}"
            )
        if name in shares and number > 1:
            raise table.fault(
                row, value, f"{row.at(value)} is above 1. Give {name} as a share, not in per cent."
            )
        if lines.setdefault((name, date), row.line) != row.line:
            raise table.fault(row, when, f"{name} on {date} is also on line {lines[name, date]}")
        found[name][date] = number
    notes = [f"{path.name} has no value in {gaps} of its rows, which are left out."] * bool(gaps)
    return {name: dict(sorted(points.items())) for name, points in found.items() if points}, notes
