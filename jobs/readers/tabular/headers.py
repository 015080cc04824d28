"""Finds the table in a file: its sheet or delimiter, its header, and the rows that belong to it."""

import re
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from ...common.errors import InputError
from . import cells, limits
from .reader import Reader
from .sheets import Row, Sheet, sheets_of
from .table import Table, spellings_of

HeaderScore = Callable[[Sequence[str]], int]  # how much a row looks like the header
SOURCE = re.compile(r"(?i)sources?\s*:")
REMARK = re.compile(
    r"(?i)```|\*|\u00a9|(sources?|notes?|generated|exported|downloaded|printed|page|end of)\b"
    r"|\(?\d+ (rows?|records?)\b"
)


def read_columns(
    reader: Reader,
    path: Path,
    names: Iterable[str],
    others: Iterable[str] = (),
    *,
    may_be_empty: bool = False,
) -> Table:
    """Read the table whose header has the most of `names` and of the `others`."""
    names = list(names)
    heads = find_headers(reader, sheets_of(path), count_names(*names, *others))
    if not heads:
        raise InputError(f"{path}: found no header row naming {', '.join(names)}")
    table = with_rows(*only_header(heads))
    if not table.rows and not may_be_empty:
        raise InputError(f"{path}: there are no rows below the header")
    return table


@cache
def count_names(*names: str) -> HeaderScore:
    """Return a header score that counts how many of `names` a row has."""
    plain = {spelt for name in names for spelt in spellings_of(name)}
    return lambda row: len(plain & {spelt for cell in row for spelt in spellings_of(cell)})


def find_headers(reader: Reader, sheets: list[Sheet], score_header: HeaderScore) -> list[tuple[Table, int]]:
    """Return the best headers, each as an empty table and its line. Only a workbook may have several."""
    best, found = 0, []
    for sheet in sheets:
        if not sheet.top or (sheet.delimiter == " " and best):
            continue
        scores = [score_header(row.cells) for row in sheet.top]
        at = scores.index(score := max(scores))
        title = "\n".join(" ".join(row.cells).strip() for row in sheet.top[:at])
        head = Table(reader, sheet, title, sheet.top[at].cells, []), sheet.top[at].line
        if score > best:
            best, found = score, [head]
        elif score == best > 0 and sheet.name:
            found.append(head)
    return found


def well_split(sheets: list[Sheet]) -> list[Sheet]:
    """Leave out the ways to split a text that leave its true delimiter in most rows, as `0,5;0,9` shows."""

    def is_well_split(sheet: Sheet) -> bool:
        spoilt = sum(bool(re.search(r"[;|\t]", "".join(row.cells))) for row in sheet.top)
        return not sheet.delimiter or spoilt <= len(sheet.top) / 2

    return [*filter(is_well_split, sheets)] or sheets


def above_numbers(reader: Reader, sheets: list[Sheet]) -> list[tuple[Table, int]]:
    """Find tables by their shape, as `find_headers` does by name: rows of one width that have numbers.

    The header is the row above them. If there is none, its headings are empty.
    """
    best = 0
    found: list[tuple[Table, int]] = []
    for sheet in well_split(sheets):
        body = [row for row in sheet.top if _width(row) > 1 and any(map(cells.is_number, row.cells))]
        if len(body) < 3 or (sheet.delimiter == " " and best):
            continue
        width = statistics.mode(_width(row) for row in body)
        body = body[[_width(row) for row in body].index(width) :]
        if len(body) > 1 and _has_only_years(body[0]) and not _has_only_years(body[1]):
            del body[0]  # a header of years
        above = [row for row in sheet.top if row.line < body[0].line]
        while above and _is_of_a_band(above[-1]):  # a row that has lost its number
            body.insert(0, above.pop())
        if (
            above
            and len(above[-1].cells) > 1
            and _width(above[-1]) >= min(width, 3) - (not above[-1].cells[0])
        ):
            line, header = above.pop()
        else:
            line, header = body[0].line - 1, [""] * max(len(row.cells) for row in body)
        head = Table(reader, sheet, "\n".join(" ".join(row.cells).strip() for row in above), header, []), line
        if sheet.name or len(body) > best:
            best, found = len(body), [*found, head] if sheet.name else [head]
    return found


def _width(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_of_a_band(row: Row) -> bool:
    ends = [band[1] for band in map(cells.band, row.cells) if band and band[1] is not None]
    return len(row.cells) > 1 and len({*ends}) == 1 and not any(map(cells.year_in, row.cells))


def _has_only_years(row: Row) -> bool:
    return all(cells.year(cell) for cell in row.cells if cells.is_number(cell))


def only_header(heads: list[tuple[Table, int]]) -> tuple[Table, int]:
    """Return the one header that was found, or raise if several sheets have one."""
    if len(heads) > 1:
        first, second = (table.sheet for table, _ in heads[:2])
        raise InputError(
            f"{first.path}: the sheets {first.name} and {second.name} both hold such a table. Keep one."
        )
    return heads[0]


def with_rows(
    table: Table, line: int, keeps: Callable[[Row], bool] = lambda row: True, word: str = ""
) -> Table:
    """Return the table with its rows below `line`, without comments and closing remarks.

    Only the rows that `keeps` accepts are kept. They must all contain `word`, by which a large file is
    searched.
    """
    sheet, header = table.sheet, table.header
    rows, size = [], 0
    for row in sheet.rows(word):
        if row.line > line and keeps(row) and row.cells != header and not _is_comment(row):
            rows.append(row)
            if (size := size + len(row.cells)) > limits.CELLS or len(rows) > limits.ROWS:
                raise InputError(
                    f"{sheet}: is past the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells"
                )
    for row in rows if sheet.delimiter else ():
        if len(row.cells) < len(header) and sheet.delimiter in row.cells[-1].partition("\n")[2]:
            raise InputError(
                f"{sheet.place(row)}: a cell runs over several lines. Is a quotation mark left open?"
            )
    while rows and len(header) > 1 and _is_remark(rows[-1], rows[-2:][0]):
        rows.pop()
    one_more = bool(rows) and all(len(row.cells) == len(header) + 1 and row.cells[-1] for row in rows)
    if one_more and line and sheet.delimiter and sheet.start.split("\n", line)[line - 1].startswith('"'):
        header = ["", *header]  # R quotes its headings, and leaves out that of its row names
    for row in rows:
        if any(row.cells[len(header) :]) and sheet.delimiter:
            cause = f"{len(row.cells)} cells, but the header has {len(header)}"
            table.reader.report_fault(sheet.place(row), cause, lost=True)
    fitting = [row for row in rows if not (sheet.delimiter and any(row.cells[len(header) :]))]
    return replace(table, header=header, rows=fitting)


def _is_comment(row: Row) -> bool:
    """Say whether a row is a comment. A # need not start one: #N/A is a fault, and #1 may name a plan."""
    first, *rest = row.cells
    return first.startswith("#") and (not any(rest) or bool(re.match(r"#+\s+\D", first)))


def _is_remark(row: Row, above: Row) -> bool:
    """Say whether a row is a remark, such as a source. A row that has values, or has lost them, is none."""
    first, *rest = (cell for cell in row.cells if cell)
    if not rest and len(re.findall(r"[^\W\d]{2,}", first)) > 3 and row.line > above.line + 1:
        return True
    return bool(SOURCE.match(first) or (REMARK.match(first) and not any(map(cells.is_number, rest))))
