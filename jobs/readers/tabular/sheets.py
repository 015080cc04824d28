"""Splits a file into rows of cells: each sheet of a workbook, or text as each delimiter would split it."""

import contextlib
import csv
import datetime
import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial
from itertools import islice, tee
from pathlib import Path
from typing import Any, NamedTuple

from ...common.errors import InputError
from . import limits, text
from .cells import Exact

HEADER_WITHIN = 50  # rows
DELIMITERS = ",;\t| "


class Row(NamedTuple):
    """The cells of one row, with its line number in the file."""

    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        """Return a cell, or "" if the row is too short."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Sheet:
    """A source of rows. `rows(word)` gives those that are not empty, and may skip any that lack the word."""

    path: Path
    rows: Callable[[str], Iterator[Row]]
    name: str = ""  # in a workbook
    delimiter: str = ""
    start: str = ""  # of a text

    @cached_property
    def top(self) -> list[Row]:
        """The first rows, among which the header is looked for."""
        rows = (
            _split(self.path, _lines([self.start]), self.delimiter, is_whole=False)
            if self.delimiter
            else self.rows("")
        )
        return list(islice(rows, HEADER_WITHIN))

    def __str__(self) -> str:
        return f"{self.path}, sheet {self.name}" if self.name else str(self.path)

    @property
    def short_name(self) -> str:
        """The file's name without its folder, and the sheet's."""
        return f"{self.path.name}, sheet {self.name}" if self.name else self.path.name

    def place(self, row: Row) -> str:
        """Name a row's file, sheet and line, for a message."""
        return f"{self}, {'row' if self.name else 'line'} {row.line}"


def sheets_of(path: Path, *, large: bool = False) -> list[Sheet]:
    """Return a workbook's visible sheets, or a text as one sheet for each delimiter that it may have.

    A `large` file is streamed, and only some of its rows will be kept.
    """
    max_mb = limits.DOWNLOAD_MB if large else limits.TABLE_MB
    if os.path.isfile(path) and (content := _workbook(path, max_mb)):
        return _workbook_sheets(path, content)
    if large:
        start = next(text.blocks(path, limits.DOWNLOAD_MB), "")
    elif (start := text.read_text(path)).count("\n") > limits.ROWS:
        raise InputError(f"{path}: has more lines than the limit of {limits.ROWS:,}")
    if not start.strip():
        raise InputError(f"{path}: the file is empty")

    used = [each for each in DELIMITERS if each == "," or each in start[: limits.LINE]]

    def rows(delimiter: str, word: str) -> Iterator[Row]:
        return _streamed(path, delimiter, word) if large else _split(path, _lines([start]), delimiter)

    return [Sheet(path, partial(rows, each), "", each, start[: limits.LINE]) for each in used]


def _lines(blocks: Iterable[str]) -> Iterator[str]:
    return (line for block in blocks for line in io.StringIO(block))


def _split(path: Path, lines: Iterable[str], delimiter: str, *, is_whole: bool = True) -> Iterator[Row]:
    """Yield the rows of some lines. If those are the whole file, a quote that is left open is refused."""
    parsed, written = tee(lines)
    reader = csv.reader(parsed, delimiter=delimiter, skipinitialspace=True)
    line = 1  # on which the next row starts: a quoted cell may span several
    try:
        for found in reader:
            first = next(written)
            if reader.line_num > line:
                spanned = [first, *islice(written, reader.line_num - line)]
                if is_whole and not _is_closed(spanned, delimiter):
                    raise InputError(
                        f"{path}, line {line}: a quotation mark is left open, which would hide the rows "
                        "after it. Close it, or take it out."
                    )
            row = [cell.strip() for cell in found]
            if any(row):
                yield Row(line, row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Is a quotation mark left open?") from None


def _is_closed(lines: list[str], delimiter: str) -> bool:
    """Tell whether a row of several lines was meant to span them, or else hides no other row."""
    tidied = (re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line) for line in lines)
    try:
        next(csv.reader(tidied, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return not "".join(lines[1:]).strip()
    return True


def _streamed(path: Path, delimiter: str, word: str) -> Iterator[Row]:
    blocks = text.blocks(path, limits.DOWNLOAD_MB)
    if not word:
        yield from _split(path, _lines(blocks), delimiter)
        return
    before = 0
    for block in blocks:
        if word in block:
            matches = [(n, line) for n, line in enumerate(block.split("\n"), 1) if word in line]
            numbers, lines = zip(*matches, strict=True)
            yield from (Row(before + numbers[i - 1], cells) for i, cells in _split(path, lines, delimiter))
        before += block.count("\n")


def _workbook(path: Path, max_mb: int) -> bytes:
    """Return the file's bytes if it is a workbook, or else none."""
    with text.opened(path, max_mb) as file:
        members = zipfile.ZipFile(file).infolist() if file.read(4) == text.ZIP else []
        if not any(member.filename.startswith("xl/") for member in members):
            return b""
        text.check_size(path, path.stat().st_size, limits.WORKBOOK_MB)
        streamed = sum(member.file_size for member in members if "worksheets/" in member.filename)
        held = sum(member.file_size for member in members) - streamed
        max_streamed_mb = limits.UNPACKED * min(max_mb, limits.WORKBOOK_MB)
        if streamed > max_streamed_mb * 10**6 or held > limits.TABLE_MB * 10**6:
            raise InputError(f"{path}: unpacks to more than a workbook's limit. Save the table as CSV.")
        file.seek(0)
        return file.read()


def _workbook_sheets(path: Path, content: bytes) -> list[Sheet]:
    import openpyxl

    def rows(sheet: Any, word: str) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs declare every sheet to be one cell
        found = enumerate(sheet.iter_rows(), 1)
        while True:
            with _parsing(path):
                batch = [Row(line, [*map(_text, cells)]) for line, cells in islice(found, HEADER_WITHIN)]
            if not batch:
                return
            yield from (row for row in batch if any(row.cells))

    with _parsing(path):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [Sheet(path, partial(rows, sheet), sheet.title) for sheet in shown]


@contextlib.contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            yield
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{path}: is not a whole, readable workbook ({error})") from None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if type(value) not in (int, float):
        return "" if value is None else str(value).strip()
    if "%" in cell.number_format and not re.search(r'"[^"]*%|\\%', cell.number_format):
        return Exact(f"{Decimal(repr(value)).scaleb(2):f}%")
    return Exact(repr(value).removesuffix(".0"))
