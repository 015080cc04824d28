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
from .countries import KOSOVO, Country, resolve

MOBILITY, REPORTS = "mobility", "reports"
KNOWN_NAMES = re.compile(
    r"(?i)(Region|Global)_Mobility_Report|WHO-COVID-19-global-(daily-)?data|owid-covid-data|^WPP"
)
CODES = {
    **dict.fromkeys(("iso3_code", "iso3_alpha_code", "iso_code", "iso3c", "iso3", "code"), "iso3"),
    **dict.fromkeys(("countryterritorycode", "iso", "alpha_3"), "iso3"),
    **dict.fromkeys(("country_region_code", "country_code", "iso2_code", "iso2", "geoid"), "iso2"),
    **dict.fromkeys(("locid", "location_code"), "number"),
}
NAMES: tuple[str, ...] = ("country_region", "country", "location", "entity")
NAMES += ("region,_subregion,_country_or_area",)
NAMES += ("country/region", "countriesandterritories", "country_name", "country/territory", "pays", "pais")
SEVERAL = "there are several countries to choose from. Give --country."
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
            columns = country_columns(head)
            is_ours = matcher(head, columns, place, seen)
            parts = [*map(head.column, filter(head.has, blank))]

            def keeps(row: Row, is_ours: Callable[[Row], bool] = is_ours, parts: list[int] = parts) -> bool:
                return all(row.at(i).lower() in MISSING for i in parts) and is_ours(row)

            tables.append(with_rows(head, line, keeps, search_text(head, columns[0], place)))
    if not any(table.rows for table in tables):
        others = f", nor have {len(paths) - 1} more of its kind" if len(paths) > 1 else ""
        raise InputError(no_rows(str(paths[0]), place, others))
    return [table for table in tables if table.rows]


def no_rows(file: str, place: Country | None, others: str = "") -> str:
    """Say that a file has no rows for a place, and what is meant if its name may be misspelt."""
    said = f"{file}: has no national rows for {place.name if place else 'any country'}{others}"
    try:
        if place and not place.iso3:
            resolve(place.name)
    except InputError as error:
        said += f", and {str(error).removeprefix('--country: ')}"
    return said


def country_columns(head: Table) -> tuple[int | None, int | None]:
    """Return the columns of a table that are headed as countries' codes, and as their names."""
    code, name = (head.column(*names) if head.has(*names) else None for names in (CODES, NAMES))
    return code, name


def matcher(
    head: Table,
    columns: tuple[int | None, int | None],
    place: Country | None,
    seen: set[str] | None = None,
    *,
    by_either: bool = False,
) -> Callable[[Row], bool]:
    """Return a test of whether a row is of the place, by the `columns` of its code and its name.

    A row's name counts only if it has no code, unless it may match `by_either`. With no place, all the rows
    that are `seen` must be of one.
    """
    code, name = columns
    if code is None and name is None:
        return lambda row: True
    seen = set() if seen is None else seen

    @functools.cache
    def matches(its_code: str, its_name: str) -> bool:
        if place and (by_either or not place.iso3):
            return any(place.has_code(text) or place.is_called(text) for text in (its_code, its_name) if text)
        if place:  # pandas saves Namibia's code, NA, as an empty cell
            return place.has_code(its_code) if its_code else place.is_called(its_name)
        seen.add((its_name or its_code if by_either else its_code or its_name).lower())
        if len(seen - {"", "total"}) > 1:
            raise InputError(f"{head.path}: {SEVERAL}")
        return bool(its_code or its_name)

    return lambda row: matches("" if code is None else row.at(code), "" if name is None else row.at(name))


def search_text(head: Table, code: int | None, place: Country | None) -> str:
    """Return text that each of the country's lines has, or "" if the file is not to be searched."""
    if not place or not place.iso3 or code is None or head.path.stat().st_size < SEARCHED_FROM:
        return ""
    sample = head.sheet.top[-1].at(code)
    kind = {2: "iso2", 3: "iso3"}.get(len(sample), CODES[next(filter(head.has, CODES), "iso3")])
    word = str(getattr(place, "number" if sample.isdecimal() else kind))
    return place.name if word in ("NA", KOSOVO.iso3) else word


def describe(tables: Sequence[Table]) -> str:
    """Name the tables' files, and the country as they spell it."""
    first = tables[0]
    files = ", ".join(dict.fromkeys(table.path.name for table in tables))
    if not first.has(*NAMES, *CODES):
        return files
    return f"{files} ({first.rows[0].at(first.column(*NAMES, *CODES))})"
