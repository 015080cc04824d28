"""Picks one country's sheets from a workbook, and one country's, year's and variant's rows from a table."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence

from ...common.errors import InputError
from ...common.formatting import some
from ..tabular import cells
from ..tabular.sheets import Sheet
from ..tabular.table import Table
from . import countries
from .data_folder import YEAR, Folder

TOTALS = {"total", "totals", "grand_total", "all", "all_ages", "both", "both_sexes", "btsx", "t", "overall"}
TOTALS |= {"persons", "ensemble", "insgesamt", "gesamt", "totaal", "totale", "ambos_sexos", "sex_btsx"}
MAIN_VARIANTS = {"estimates", "medium", "medium_variant", "number", "nr"}
PLACE_HEADING = re.compile(r"(?i)country|countries|location|geo|iso|entity|nation")
# The words of a sheet's name that say what it holds, and not where.
CONTENTS = re.compile(
    r"(?i)matrix|matrices|data|contacts?|cnt|ages?|bands?|table|sheet\d*|pop(ulation)?|life|expectancy"
    r"|home|household|schools?|work|others?|all|locations|\d+"
)


def sheets_for_country(folder: Folder, sheets: list[Sheet]) -> list[Sheet]:
    """Return the sheets that are named for the folder's country, or else those named for no country."""
    if not sheets or not sheets[0].name:
        return sheets
    if ours := own_sheets(folder, sheets):
        return ours
    if not folder.place:
        return sheets
    theirs = [sheet for sheet in sheets if _names_a_country(_place_in(sheet.name))]
    if len({_place_in(sheet.name) for sheet in theirs}) > 1:
        raise InputError(
            f"{sheets[0].path}: has no sheet for {folder.place.name}. "
            f"Its sheets are {some([sheet.name for sheet in sheets])}."
        )
    for sheet in theirs[:1]:
        _warn_of_another_country(folder, sheet, _place_in(sheet.name))
    return sheets


def own_sheets(folder: Folder, sheets: list[Sheet]) -> list[Sheet]:
    """Return the sheets that are named for the folder's country, as `Kenya` and `Kenya_matrix` are."""
    ours = [each for each in sheets if _is_ours(folder, each.name) or _is_ours(folder, _place_in(each.name))]
    folder.has_country_rows |= bool(ours)
    return ours


def dimensions(table: Table, keys: Sequence[Hashable], columns: Iterable[int]) -> list[int]:
    """Return those `columns` whose labels tell apart rows with equal `keys`, as a year or a sex does."""
    distinct = len({*keys})
    if len(keys) < 1.5 * distinct:
        return []

    def is_dimension(column: int) -> bool:
        labels = [row.at(column) for row in table.rows]
        found = _repeated_labels(table, column) or labels
        is_coded = cells.name(table.header[column]) in ("sex", "gender")
        is_year = all(map(cells.year, found)) and len(found) <= len(keys) / distinct + 1
        is_count = sum(map(cells.is_number, found)) > len(found) / 2 and not is_year
        return (is_coded or not is_count) and len({*zip(keys, labels, strict=True)}) >= 1.5 * distinct

    return [*filter(is_dimension, columns)]


def narrowed(
    folder: Folder, table: Table, columns: Sequence[int], is_wanted: Callable[[str], object] | None = None
) -> tuple[Table, list[str]]:
    """Keep the rows of one label in each of `columns` where one stands out, and say which were kept.

    That is the folder's country, its year, a total, the main variant, or one that `is_wanted`.
    """

    def country(labels: list[str]) -> list[str]:
        ours = [label for label in labels if _is_ours(folder, label)]
        folder.has_country_rows |= bool(ours)
        return ours

    def wanted(labels: list[str]) -> list[str]:
        return [label for label in labels if is_wanted and is_wanted(label)]

    def year(labels: list[str]) -> list[str]:
        return [nearest_year(folder, table, labels)] if all(map(cells.year, labels)) else []

    def total(labels: list[str]) -> list[str]:
        return [label for label in labels if cells.name(label) in TOTALS | MAIN_VARIANTS]

    taken = []
    for choose in (country, wanted, year, total):
        for column in columns:
            if len(labels := _repeated_labels(table, column)) > 1 and (kept := choose(labels)):
                table = table.only(row for row in table.rows if row.at(column) == kept[0])
                taken.append(kept[0])
    _check_country(folder, table)
    return table, taken


def labels_of(table: Table, column: int) -> list[str]:
    """Return a column's different cells, in the order that they come."""
    return [*dict.fromkeys(row.at(column) for row in table.rows)]


def nearest_year(folder: Folder, table: Table, labels: Sequence[str]) -> str:
    """Return the label whose year is the one asked for, or else the nearest to 2020."""
    years = {label: cells.year(label) or cells.year_in(label) or 0 for label in labels}
    nearest = min(labels, key=lambda label: abs(years[label] - (folder.year or YEAR)))
    if folder.year and years[nearest] != folder.year:
        raise InputError(
            f"{table.sheet}: has no figures for {folder.year}. The nearest are for {nearest}: see --year."
        )
    return nearest


def unsettled(folder: Folder, table: Table, column: int, what: str) -> InputError:
    """Return the error for a table that still holds several of `what`, which differ in one column."""
    labels = labels_of(table, column)
    remedy = "Keep the rows of one."
    if any(map(_names_a_country, labels[:3])):
        remedy = f"None is {folder.place.name}." if folder.place else "Give --country."
    heading = table.header[column] or column + 1
    return InputError(
        f"{table.sheet}: holds several {what}, by its column {heading}: {some(labels)}. {remedy}"
    )


def _repeated_labels(table: Table, column: int) -> list[str]:
    """Return the labels that several rows have, and so not that of a closing total."""
    return [label for label, count in Counter(row.at(column) for row in table.rows).items() if count > 1]


def _check_country(folder: Folder, table: Table) -> None:
    for column, heading in enumerate(table.header):
        labels = labels_of(table, column) if folder.place and PLACE_HEADING.search(heading) else []
        if len(labels) == 1 and not _is_ours(folder, labels[0]) and _names_a_country(labels[0]):
            _warn_of_another_country(folder, table.sheet, labels[0])
            return


def _warn_of_another_country(folder: Folder, sheet: Sheet, label: str) -> None:
    folder.note(f"WARNING: {sheet.short_name} is of {label}, but is used for {folder.country}.")


def _is_ours(folder: Folder, label: str) -> bool:
    return bool(label and folder.place and folder.place.is_called(label))


def _place_in(name: str) -> str:
    return " ".join(word for word in re.split(r"[\s_()-]+", name) if word and not CONTENTS.fullmatch(word))


def _names_a_country(label: str) -> bool:
    if cells.is_number(label) or (len(label) < 4 and not label.isupper()) or len(label) < 2:
        return False
    try:
        countries.place(label)
    except InputError:
        return False
    return True
