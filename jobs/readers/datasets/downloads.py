"""Recognises public files by their content, as they are downloaded, and reads one country's rows."""

import functools
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ...common.errors import InputError
from ..tabular.dated import DATE
from ..tabular.headers import HeaderScore, find_headers, with_rows
from ..tabular.reader import Reader
from ..tabular.sheets import Row, sheets_of
from ..tabular.table import MISSING, Table, compact, spellings_of
from . import demography_kinds
from .countries import Country

MOBILITY, REPORTS = "mobility", "reports"
KNOWN_NAMES = re.compile(r"(?i)Mobility_Report|WHO-COVID|owid-covid|^WPP")
CODES = {
    **dict.fromkeys(("iso3_code", "iso3_alpha_code", "iso_code", "iso3c", "iso3", "code"), "iso3"),
    **dict.fromkeys(("country_region_code", "country_code", "iso2_code"), "iso2"),
    **dict.fromkeys(("locid", "location_code"), "number"),
}
NAMES = ("country_region", "country", "location", "entity", "region,_subregion,_country_or_area")
SHEETS_TRIED = 3
SEARCHED_FROM = 5 * 10**6  # bytes. A larger file's lines are searched for the code before they are split.


def kind_of(path: Path) -> str:
    """Return the kind of download that a file is, or "" if it is none that is known."""
    if demography_kinds.PREM.search(path.name):
        return demography_kinds.CONTACTS
    sheets = sheets_of(path, large=True)
    tried = [sheet for sheet in sheets if sheet.delimiter not in ("", " ")] or sheets[:SHEETS_TRIED]
    heads = find_headers(Reader(), tried, _header_score)
    if not heads:
        return ""
    table = heads[0][0]
    return demography_kinds.by_title(table, _kind(table.header))


def _kind(header: Sequence[str]) -> str:
    names = {name for heading in header for name in spellings_of(heading)}

    def has(*any_of: str) -> bool:
        return not names.isdisjoint(map(compact, any_of))

    if has("workplaces_percent_change_from_baseline") or (has("sub_region_1") and has("workplaces")):
        return MOBILITY
    if has(*DATE) and has(*NAMES, *CODES) and has("new_cases", "new_deaths"):
        return REPORTS
    return demography_kinds.by_header(header)


def _header_score(row: Sequence[str]) -> int:
    has_words = sum(cell[:1].isalpha() for cell in row) > 2
    return int(has_words and bool(_kind(row)))


def country_rows(
    reader: Reader,
    paths: Sequence[Path],
    place: Country | None,
    score_header: HeaderScore = _header_score,
    blank: Sequence[str] = (),
) -> list[Table]:
    """Return the country's rows in each table that has any. The columns named in `blank` must be empty.

    With no country, the files must all be of one.
    """
    tables: list[Table] = []
    seen: set[str] = set()
    for path in paths:
        for head, line in find_headers(reader, sheets_of(path, large=True), score_header):
            is_ours = _matcher(head, place, seen)
            parts = [*map(head.column, filter(head.has, blank))]

            def keeps(row: Row, is_ours: Callable[[Row], bool] = is_ours, parts: list[int] = parts) -> bool:
                return all(row.at(i).lower() in MISSING for i in parts) and is_ours(row)

            tables.append(with_rows(head, line, keeps, _search_text(head, place)))
    if not any(table.rows for table in tables):
        others = f", nor have {len(paths) - 1} more of its kind" if len(paths) > 1 else ""
        country = place.name if place else "any country"
        raise InputError(f"{paths[0]}: has no national rows for {country}{others}")
    return [table for table in tables if table.rows]


def _matcher(head: Table, place: Country | None, seen: set[str]) -> Callable[[Row], bool]:
    code, name = (head.column(*names) if head.has(*names) else None for names in (CODES, NAMES))
    if code is None and name is None:
        return lambda row: True

    @functools.cache
    def matches(its_code: str, its_name: str) -> bool:
        if place:  # pandas saves Namibia's code, NA, as an empty cell
            return place.has_code(its_code) if its_code else place.is_called(its_name)
        seen.add((its_code or its_name).lower())
        if len(seen - {""}) > 1:
            raise InputError(f"{head.path}: there are several countries to choose from. Give --country.")
        return bool(its_code or its_name)

    return lambda row: matches("" if code is None else row.at(code), "" if name is None else row.at(name))


def _search_text(head: Table, place: Country | None) -> str:
    """Return text that each of the country's lines has, or "" if the file is not to be searched."""
    if not place or not head.has(*CODES) or head.path.stat().st_size < SEARCHED_FROM:
        return ""
    heading = next(filter(head.has, CODES))
    is_numbered = head.sheet.top[-1].at(head.column(heading)).isdecimal()
    word = str(getattr(place, "number" if is_numbered else CODES[heading]))
    return place.name if word == "NA" else word


def describe(tables: Sequence[Table]) -> str:
    """Name the tables' files, and the country as they spell it."""
    first = tables[0]
    files = ", ".join(dict.fromkeys(table.path.name for table in tables))
    if not first.has(*NAMES, *CODES):
        return files
    return f"{files} ({first.rows[0].at(first.column(*NAMES, *CODES))})"
