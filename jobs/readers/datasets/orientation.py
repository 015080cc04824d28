"""Finds whether a contact matrix says that the people who have the contacts are in its columns."""

import re
from collections.abc import Sequence

from ...common.errors import InputError
from ..tabular.table import Table
from .matrices import CONTACT_WORDS, PERSON_WORDS

AGE = r"age(s|d)?( (groups?|bands?|class(es)?))?"
AXES = ("rows?", "col(umn)?s?")
ROLES = (PERSON_WORDS, CONTACT_WORDS)


def has_persons_in_columns(table: Table, line: int, bands: Sequence[int]) -> bool:
    """Say whether the matrix is to be transposed. Its header is on `line`, with bands in those columns.

    It may say so in a title, in a label over the bands, or in the heading of the rows' labels.
    """
    if (given := table.reader.columns.get("person", "").lower()) in ("rows", "columns"):
        return given == "columns"
    above = [row for row in table.sheet.top if row.line < line]
    over_columns = [cell for row in above[-1:] for cell in row.cells[min(bands) :] if min(bands)]
    over_rows = [cell for i, cell in enumerate(table.header) if i not in bands]
    for corner in over_rows:
        if len(halves := re.split(r"[\\/]", corner)) == 2:
            over_rows, over_columns = halves[:1], [*over_columns, halves[1]]
    # An axis and a role are each 0 or 1, and differ if the matrix is transposed.
    said = {
        axis != role
        for axis, labels in enumerate((over_rows, over_columns))
        for role, words in enumerate(ROLES)
        if any(
            _is_label(label, words, is_paired=bool(any(over_rows) and any(over_columns))) for label in labels
        )
    }
    title = _words(table.title)
    said |= {
        axis != role
        for axis, lines in enumerate(AXES)
        for role, words in enumerate(ROLES)
        if re.search(
            rf"\b{lines}( (are|is|give|show|hold|have))?( the)?( {AGE} of( the)?)? ({words})\b(?! (in|as) )",
            title,
        )
        or re.search(
            rf"\b({words})( s)?( {AGE})?( (are|is))? (in|as|across|along|down)( the)? {lines}\b", title
        )
    }
    if len(said) > 1:
        raise InputError(
            f"{table.sheet}: its labels disagree on whether a row or a column is the person who has the "
            "contacts. Give --columns person=rows or --columns person=columns."
        )
    if said == {True}:
        table.reader.note(
            f"{table.sheet.short_name} says that a column is the person who has the contacts, and is "
            "read so. If that is wrong, give --columns person=rows."
        )
    return said == {True}


def _is_label(cell: str, words: str, *, is_paired: bool) -> bool:
    """Say whether a cell labels an axis with a role. Alone, `contacts` may only say what the numbers are."""
    role = rf"({words})( s)?"
    pattern = rf"{AGE}( of( the)?)? {role}|{role} {AGE}"
    if is_paired or words == PERSON_WORDS:
        pattern += f"|{role}"
    return bool(re.fullmatch(rf"({pattern})( years)?", _words(cell)))


def _words(text: str) -> str:
    return " ".join(re.findall(r"[a-z]+|[,;\n]", text.lower())).strip(" ,;\n")
