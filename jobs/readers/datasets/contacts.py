"""Finds the contact matrices in a file: which sheets hold them, and whether they are long or wide."""

from collections.abc import Sequence
from pathlib import Path

from ...common.errors import InputError
from ...common.formatting import some
from ..tabular import cells
from ..tabular.headers import above_numbers, count_names, find_headers, only_header, with_rows
from ..tabular.sheets import Sheet, sheets_of
from ..tabular.table import Table
from . import contacts_long, contacts_wide, demography_kinds, selection
from .contacts_long import CONTACT, PERSON, VALUE
from .data_folder import Folder
from .matrices import ALL, Matrix, setting_in


def read_matrices(folder: Folder, path: Path, setting: str = ALL) -> dict[str, Matrix]:
    """Read a file's matrices by setting. One whose setting it does not name is taken to be of `setting`.

    One of Prem's workbooks may have none for this country.
    """
    folder.used.add(path)
    is_public = folder.kind(path) == demography_kinds.CONTACTS
    sheets = sheets_of(path, large=is_public)
    if not sheets:
        raise InputError(f"{path}: has no visible sheet")
    named = demography_kinds.PREM.search(path.name)
    if named and sheets[0].name:
        sheets = _prems_sheet(folder, sheets)
        return {named[1].lower(): contacts_wide.read(folder, sheets)[ALL]} if sheets else {}
    if is_public and not named:
        found = contacts_long.read(folder, folder.country_rows([path])[0].without_totals())
    else:
        found = _in_workbook(folder, sheets) if sheets[0].name else _in_sheet(folder, sheets)
    return {named[1].lower() if named else setting: found[ALL]} if [*found] == [ALL] else found


def _prems_sheet(folder: Folder, sheets: list[Sheet]) -> list[Sheet]:
    if not folder.place and len(sheets) > 1:
        raise InputError(
            f"{sheets[0].path}: has several sheets. If each is a country's, give --country. Or keep one."
        )
    return selection.own_sheets(folder, sheets)[:1] if folder.place else sheets


def _in_workbook(folder: Folder, sheets: list[Sheet]) -> dict[str, Matrix]:
    """Read the country's one sheet of contacts, or one for each setting."""
    sheets = selection.sheets_for_country(folder, sheets)
    having = [sheet for sheet in sheets if contacts_wide.is_matrix(sheet) or _long_table(folder, [sheet])]
    bands = _listed_bands([sheet for sheet in sheets if sheet not in having])
    if len(having) < 2:
        return _in_sheet(folder, having or sheets[:1], bands)
    by_setting = {name: sheet for sheet in having if (name := setting_in(sheet.name))}
    if len(by_setting) < max(2, sum(bool(setting_in(sheet.name)) for sheet in having)):
        remedy = "Keep one." if folder.place else "If each is a country's, give --country. Or keep one."
        names = some([sheet.name for sheet in having])
        raise InputError(f"{sheets[0].path}: has several sheets of contacts: {names}. {remedy}")
    found = {name: _in_sheet(folder, [sheet], bands) for name, sheet in by_setting.items()}
    return {name: its.get(name) or next(iter(its.values())) for name, its in found.items()}


def _in_sheet(folder: Folder, sheets: list[Sheet], bands: Sequence[int] = ()) -> dict[str, Matrix]:
    if table := _long_table(folder, sheets):
        return contacts_long.read(folder, table.without_totals())
    return contacts_wide.read(folder, sheets, bands)


def _long_table(folder: Folder, sheets: list[Sheet]) -> Table | None:
    """Return the table if it has a row for each pair of bands, by its headings or else by its content."""
    if heads := find_headers(folder, sheets, _long_header_score):
        return with_rows(*only_header(heads))
    for head, line in above_numbers(folder, sheets):
        if any(head.header) and not contacts_wide.band_header_score(head.header):
            rows = [
                row for row in head.sheet.rows("") if row.line > line and any(map(cells.is_number, row.cells))
            ]
            if contacts_long.paired_columns(head.header, rows):
                return with_rows(head, line)
    return None


def _long_header_score(row: Sequence[str]) -> int:
    is_long = count_names(*CONTACT)(row) and not contacts_wide.band_header_score(row)
    score = count_names(*PERSON, *CONTACT, *VALUE)(row) if is_long else 0
    return score if score > 1 else 0


def _listed_bands(sheets: list[Sheet]) -> list[int]:
    """Return the first ages that a sheet lists in one row or column, for a matrix that names none."""
    for sheet in sheets:
        found = [cells.first_age(cell) for row in sheet.top for cell in row.cells if cell]
        starts = [age for age in found if age is not None]
        if len(starts) >= max(2, len(found) - 1) and starts == sorted({*starts}) and not starts[0]:
            return starts
    return []
