"""Reads contact matrices from a table with a row for each pair of age bands."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np

from ...common.errors import InputError
from ...common.formatting import some
from ..tabular import cells
from ..tabular.sheets import Row
from ..tabular.table import MISSING, Table
from . import by_age, matrices, selection
from .data_folder import Folder
from .matrices import ALL, CONTACT_WORDS, MAX_CONTACTS, PERSON_WORDS, SPELLINGS, Matrix

PERSON = (
    "age_of_person",
    "age_contactor",
    "participant_age",
    "part_age",
    "age_from",
    "age_group",
    "age",
    "var1",
)
CONTACT = (
    "age_of_contact",
    "age_contactee",
    "age_cotactee",
    "contact_age_group",
    "contact_age",
    "cnt_age",
    "age_to",
    "var2",
)
VALUE = ("contacts_per_day", "mean_number_of_contacts", "contacts", "mean_contacts", "value", "mean", "freq")
WHERE = ("location_contact", "setting", "location")
AREAS = ("overall", "urban", "rural")
ROLES = (re.compile(f"{PERSON_WORDS}|from|rows?|i"), re.compile(f"{CONTACT_WORDS}|to|col(umn)?s?|j"))


def paired_columns(header: Sequence[str], rows: Sequence[Row]) -> list[int]:
    """Return the two columns of ages whose pairs the rows run through, or none if there are no such two."""
    repeating = []
    for column in range(len(header)):
        labels = [row.at(column) for row in rows if row.at(column).lower() not in ("total", *MISSING)]
        found = {*map(cells.first_age, {*labels})}
        is_whole = not any(re.fullmatch(r"\d*[.,]\d*[1-9].*", label) for label in labels)
        if 0 in found and None not in found and is_whole and 1 < len(found) <= len(labels) / 2:
            repeating.append((column, found))
    pairs = [[a, b] for (a, its), (b, theirs) in product(repeating, repeating) if a < b and its == theirs]
    return pairs[0] if pairs else []


def read(folder: Folder, table: Table) -> dict[str, Matrix]:
    """Read a long table's matrices by setting."""
    source = table.sheet.short_name
    if table.has("location_contact") and table.has("setting"):  # in Prem's 2021 file, that is town or country
        table, area = _one_area(table)
        source = f"{source} ({area})"
    if not table.rows:
        raise InputError(f"{table.path}: there are no rows below the header")
    columns = _age_columns(table)
    where = _setting_column(table, columns)
    table, taken = _one_survey(folder, table, [*columns, *where])
    source += f" ({', '.join(taken)})" if taken else ""
    table = _of_known_ages(table, columns)
    places = [ALL] * len(table.rows)
    for column in where:
        places = [row.at(column) for row in table.rows]
        if not all(map(matrices.setting_in, {*places})):
            places = [[*SPELLINGS][i] for i in table.choices(column, [*SPELLINGS])]
    value = _value_column(table, [*columns, *where])
    numbers = table.numbers(value, 0, MAX_CONTACTS)
    person, contact = (table.ages(column, distinct=False) for column in columns)
    counts = Counter(person + contact)
    starts = sorted(age for age, count in counts.items() if count > max(counts.values()) / 2)
    listed = ", ".join(map(str, starts))
    for column, found in zip(columns, (person, contact), strict=True):
        for row, age in zip(table.rows, found, strict=True):
            if age not in starts:
                cause = f"{row.at(column)[:40]!r} starts no age group. The other rows' start at {listed}."
                table.report_fault(row, column, cause, lost=True)
    first, *others = *where, *columns
    places = [*map(cells.name, places)]
    keys = table.distinct([*zip(places, person, contact, strict=True)], first, "these contacts are", *others)
    values = dict(zip(keys, numbers, strict=True))
    layout = f"column {table.header[columns[0]]} is the person, and {table.header[value]} the number"
    labelled = {}
    for place in dict.fromkeys(places):
        for a, b in product(starts, starts):
            if (place, a, b) not in values:
                raise InputError(f"{table.path}: no row for {place} contacts of age {a} with age {b}")
        matrix = np.array([[values[place, a, b] for b in starts] for a in starts])
        labelled[place] = Matrix(starts, matrix, source, layout)
    labels = {age: row.at(columns[0]) for age, row in zip(person, table.rows, strict=True) if age in starts}
    matrices.check_age_range(table, starts, labels[starts[-1]])
    matrices.check_bands_meet(table, [*labels.values()])
    return matrices.by_setting(table, labelled)


def _one_area(table: Table) -> tuple[Table, str]:
    column = table.column("setting")
    areas = [cells.name(row.at(column)) for row in table.rows]
    if len({*areas}) > 1 and AREAS[0] not in areas:
        raise InputError(
            f"{table.path}: has {' and '.join(sorted({*areas}))} rows, and none overall. Keep one kind."
        )
    area = AREAS[0] if AREAS[0] in areas or not areas else areas[0]
    return table.only(row for row, its_area in zip(table.rows, areas, strict=True) if its_area == area), area


def _age_columns(table: Table) -> list[int]:
    """Return the columns of the person's age and the contact's."""
    person, contact = table.named("person"), table.named("contact")
    if person is None and contact is None and table.has(*PERSON) and table.has(*CONTACT):
        return [table.column(*PERSON), table.column(*CONTACT)]
    if person is not None and contact is not None:
        return [person, contact]
    pair = paired_columns(table.header, table.rows) or [table.column(*PERSON), table.column(*CONTACT)]
    if person in pair or contact in pair:
        return pair if pair[0] == person or pair[1] == contact else pair[::-1]
    words = [re.findall(r"[a-z]+", re.sub("(?=[A-Z][a-z])", " ", table.header[i]).lower()) for i in pair]
    is_person, is_contact = ([any(map(role.fullmatch, each)) for each in words] for role in ROLES)
    if lean := (is_person[0] - is_contact[0]) - (is_person[1] - is_contact[1]):
        return pair if lean > 0 else pair[::-1]
    first, second = (table.header[i] for i in pair)
    raise InputError(
        f"{table.sheet}: its columns {first} and {second} hold ages, but do not say which is the person who "
        f"has the contacts. Give --columns person={first} or --columns person={second}."
    )


def _setting_column(table: Table, ages: list[int]) -> list[int]:
    """Return the column that says where contacts are made, if there is one."""
    others = [column for column in range(len(table.header)) if column not in ages]
    named = [table.column(name) for name in WHERE if table.has(name)]
    for column in [*named, *others]:
        settings = [*map(matrices.setting_in, selection.labels_of(table, column)[: len(SPELLINGS)])]
        if {*settings} - {None, ALL} or (column in named and cells.name(table.header[column]) != "location"):
            return [column]
    return []


def _one_survey(folder: Folder, table: Table, known: list[int]) -> tuple[Table, list[str]]:
    """Keep the rows of one country and year."""

    def keys() -> list[tuple[str, ...]]:
        return [tuple(map(row.at, known)) for row in table.rows]

    columns = selection.dimensions(table, keys(), [i for i in range(len(table.header)) if i not in known])
    table, taken = selection.narrowed(folder, table, columns)
    for column in selection.dimensions(table, keys(), columns):
        raise selection.unsettled(folder, table, column, "matrices")
    return table, taken


def _of_known_ages(table: Table, columns: list[int]) -> Table:
    labels = {row.at(column) for row in table.rows for column in columns}
    if not (unknown := {label for label in labels if label == "NA" or by_age.UNKNOWN.match(label)}):
        return table
    table.reader.note(f"The rows of {table.path.name} in which an age is not known are left out.")
    return table.only(row for row in table.rows if unknown.isdisjoint(map(row.at, columns)))


def _value_column(table: Table, known: list[int]) -> int:
    if (named := table.named("contacts")) is not None:
        return named
    for name in filter(table.has, VALUE):
        if table.column(name) not in known:
            return table.column(name)
    found = []
    for column in {*range(len(table.header))} - {*known}:
        values = table.lenient_numbers(column)
        if np.isnan(values).mean() < 0.5 and len({*np.diff(values)}) > 1:  # and so no row number or year
            found.append(column)
    if len(found) != 1:
        headings = some([table.header[i] for i in sorted(found)] or table.header)
        raise InputError(
            f"{table.sheet}: does not say which of its columns {headings} has the daily contacts. "
            "Name it with --columns contacts=HEADING."
        )
    return found[0]
