"""Reads an array over labelled axes: from a table with a column for each axis, or from a matrix."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...common.errors import InputError, suggestion
from ...common.formatting import some
from ..tabular import cells
from ..tabular.headers import find_headers, only_header, read_columns, with_rows
from ..tabular.reader import Reader
from ..tabular.sheets import Sheet, sheets_of
from ..tabular.table import Table
from . import contacts_long
from .ages import Array

Bounds = tuple[float, float]


@dataclass(frozen=True)
class Axis:
    """An axis and its labels. If it `is_numeric`, each label is the number at which a band begins."""

    name: str
    labels: tuple[str, ...]
    is_numeric: bool

    def index(self, cell: str) -> int | None:
        """Return the place of the label that a cell names, as `5-9` does the band 5, or None."""
        if cell in self._exact or not self.is_numeric:
            return self._exact.get(cell, self._loose.get(_plain(cell)))
        starts = [cells.number(cell, mark) for mark in ".,"]
        if starts == [None, None]:
            fraction = re.match(r"[\[(]?(\d+\.\d+)\s*[-+\u2013,]", cell)
            starts = [float(fraction[1]) if fraction else cells.first_age(cell)]
        return next((self._starts[start] for start in starts if start in self._starts), None)

    def unknown(self, cell: str) -> str:
        """Say that a cell names none of the labels."""
        if not cell:
            return "the cell is empty"
        return f"{cell[:40]!r} is no label of {self.name}. The model has {some(self.labels, 20)}."

    @cached_property
    def _exact(self) -> dict[str, int]:
        return {label: i for i, label in enumerate(self.labels)}

    @cached_property
    def _loose(self) -> dict[str, int]:
        """Case and spacing are forgiven, unless they are all that tells two labels apart."""
        found = {_plain(label): i for i, label in enumerate(self.labels)}
        return found if len(found) == len(self.labels) else {}

    @cached_property
    def _starts(self) -> dict[float | None, int]:
        return {float(label): i for i, label in enumerate(self.labels)}


def read_column(reader: Reader, path: Path, column: str, axes: Sequence[Axis], bounds: Bounds) -> Array:
    """Read an array from a table that has a row for each of its elements, in any order."""
    names = [_headings(axis, is_second=axis in axes[:i]) for i, axis in enumerate(axes)]
    table = read_columns(reader, path, [column, *(each[0] for each in names)], itertools.chain(*names))
    if not any(axis.index("total") is not None for axis in axes):
        table = table.without_totals()
    values = value_column(table, column)
    columns: list[int] = []
    for axis, headings in zip(axes, names, strict=True):
        columns.append(_label_column(table, axis, headings, [values, *columns]))
    numbers = table.numbers(values, *bounds)
    places = list(
        zip(*(_indices(table, i, axis) for i, axis in zip(columns, axes, strict=True)), strict=True)
    )
    table.distinct(places, columns[0], "these labels are", *columns[1:])
    array = np.full([len(axis.labels) for axis in axes], np.nan)
    array[tuple(np.transpose(places))] = numbers
    for place in np.argwhere(np.isnan(array))[:1]:
        lacking = ", ".join(f"{axis.name} {axis.labels[i]}" for axis, i in zip(axes, place, strict=True))
        raise InputError(f"{table.sheet}: has no row for {lacking}. Give every label a value.")
    return array


def value_column(table: Table, name: str) -> int:
    """Return the index of a column that a model names, or raise with the nearest heading."""
    if table.header.count(name) == 1:
        return table.header.index(name)
    if not table.has(name):
        raise InputError(
            f"{table.sheet}: no column is named {name}. {suggestion(name, filter(None, table.header))}"
        )
    return table.column(name)


def _headings(axis: Axis, *, is_second: bool) -> list[str]:
    """Return what the column of an axis may be called. The second mention of one is a matrix's columns."""
    name = axis.name
    if is_second:
        return [
            f"{name}_2",
            f"{name}_1",
            f"{name}_to",
            f"contact_{name}",
            *(contacts_long.CONTACT if name == "age" else ()),
        ]
    usual = [name, f"{name}_group", f"{name}_band", f"{name}_from"]
    return [*usual, *contacts_long.PERSON] if name == "age" else usual


def _label_column(table: Table, axis: Axis, headings: list[str], taken: list[int]) -> int:
    """Find an axis's column by its heading, or else as the only one that holds just its labels."""
    free = [i for i in range(len(table.header)) if i not in taken]
    for heading in (*headings, axis.name):
        if named := [i for i in free if _plain(table.header[i]) == _plain(heading)]:
            return named[0]
    every = {*range(len(axis.labels))}
    fitting = [i for i in free if {axis.index(row.at(i)) for row in table.rows} == every]
    if len(fitting) != 1:
        raise InputError(f"{table.sheet}: no column is named {headings[0]}. It needs one for each axis.")
    return fitting[0]


def _indices(table: Table, column: int, axis: Axis) -> list[int]:
    found = {cell: axis.index(cell) for cell in {row.at(column) for row in table.rows}}
    for row in table.rows:
        if found[row.at(column)] is None:
            table.report_fault(row, column, axis.unknown(row.at(column)), lost=True)
    return [found[row.at(column)] or 0 for row in table.rows]


def read_matrix(reader: Reader, path: Path, rows: Axis, columns: Axis, bounds: Bounds) -> Array:
    """Read a matrix. Its rows and columns are placed by their labels, or without any, taken in order."""
    sheets, height, width = sheets_of(path), len(rows.labels), len(columns.labels)
    table, order = _labelled(reader, sheets, columns, height) or _bare(reader, sheets, rows, columns)
    if len(table.rows) != height:
        needed = f"needs {height}: one for each {rows.name}"
        raise InputError(f"{table.sheet}: the matrix has {len(table.rows)} rows, and {needed}")
    values = np.column_stack([table.numbers(i, *bounds) for i in order])
    others = [i for i in range(len(table.header)) if i not in order and any(row.at(i) for row in table.rows)]
    others = [i for i in others if cells.name(table.header[i]) != "total"]
    for i in others:  # such as a band that the model lacks
        texts = [row.at(i) for row in table.rows]
        are_labels = _is_count(texts) or {*map(rows.index, texts)} == {*range(height)}
        if all(map(cells.is_number, texts)) and not are_labels:
            raise InputError(f"{table.sheet}: the heading {columns.unknown(table.header[i])}")
    named = max(
        others, key=lambda i: len({rows.index(row.at(i)) for row in table.rows} - {None}), default=None
    )
    if named is not None:
        labels = [row.at(named) for row in table.rows]
        if {*map(rows.index, labels)} == {*range(height)} or not _is_count(labels):
            return values[np.argsort(table.distinct(_indices(table, named, rows), named))]
    # Rows with no labels are in the order of the headings, if those are of the same axis.
    return values[np.argsort(np.argsort(order)) if rows == columns else np.arange(height)].reshape(
        height, width
    )


def _labelled(reader: Reader, sheets: list[Sheet], axis: Axis, height: int) -> tuple[Table, list[int]] | None:
    """Return the table under a header of the axis's labels, and each label's column, if there is one."""
    every = [*range(len(axis.labels))]

    def has_all(row: Sequence[str]) -> int:
        return {*map(axis.index, row)} >= {*every}

    if not (heads := find_headers(reader, sheets, has_all)):
        return None
    table = with_rows(*only_header(heads))
    table = table.without_totals() if len(table.rows) > height else table
    if all(map(cells.is_number, table.header)) and len(table.rows) < height:
        return None  # that was a row of values, such as 0, 1
    found = [*map(axis.index, table.header)]
    if found[0] is not None and found.count(found[0]) > 1:  # the corner, as pandas's `Unnamed: 0`
        found[0] = None
    if twice := [i for i in every if found.count(i) > 1]:
        raise InputError(f"{table.sheet}: two columns are for {axis.name} {axis.labels[twice[0]]}")
    return table, [found.index(i) for i in every]


def _bare(reader: Reader, sheets: list[Sheet], rows: Axis, columns: Axis) -> tuple[Table, list[int]]:
    """Return the table of a matrix whose columns are not labelled, or only numbered, and those columns."""
    height, width = len(rows.labels), len(columns.labels)
    needed = f"{height} rows of {width} numbers, alone or under the labels of {columns.name}"
    heads = find_headers(reader, sheets, lambda row: sum(map(cells.is_number, row)) >= width)
    if not heads:
        raise InputError(f"{sheets[0].path}: should be a matrix of {needed}: {some(columns.labels, 20)}")
    head, line = only_header(heads)
    order = [i for i, cell in enumerate(head.header) if cells.is_number(cell)]
    above = [row for row in head.sheet.top if row.line < line and not row.cells[0].startswith("#")]
    headings = [*filter(None, above[-1].cells)][-width:] if above else []
    if sum(map(cells.is_number, headings)) > max(width / 2, 1) and not _is_count(headings):
        line, headings = above[-1].line, []  # the first row of values, with a fault in it
    table = with_rows(replace(head, header=[""] * len(head.header)), line - 1).without_totals()
    if len(table.rows) == height + 1 and _is_count([head.header[i] for i in order]):
        table = table.only(table.rows[1:])
    elif len(headings) >= max(width, 2) and not _is_count(headings):
        wrong = next((cell for cell in headings if columns.index(cell) is None), None)
        cause = columns.unknown(wrong) if wrong else f"each label of {columns.name} needs a column"
        raise InputError(f"{head.sheet.place(above[-1])}: {cause}")
    if len(order) == width + 1:  # the first may label or number the rows
        first = [row.at(order[0]) for row in table.rows]
        if _is_count(first) or {*map(rows.index, first)} == {*range(height)}:
            del order[0]
    if len(order) != width:
        raise InputError(f"{table.sheet}: has {len(order)} columns of numbers, and should be {needed}")
    return table, order


def _is_count(labels: Sequence[str]) -> bool:
    """Say whether some labels only count, from 0 or 1, as R and pandas do for want of names."""
    found = [re.fullmatch(r"(?i)(?:[xv]|col(?:umn)? ?|\[,?)?(\d{1,6})(?:,?\])?", label) for label in labels]
    counted = [int(each[1]) if each else math.nan for each in found]
    return counted in ([*range(len(labels))], [*range(1, len(labels) + 1)])


def _plain(label: str) -> str:
    return cells.name(unicodedata.normalize("NFKC", label)).replace("_", "")
