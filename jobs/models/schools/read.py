"""Reads the files of a country's folder. Their layout is in docs/schools-inputs.md."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ....model.days import date_of, day_of
from ....model.schools.country import FIRST_DEATHS, Country, Series, Survey, weekly_means
from ....model.schools.parameters import (
    AGES,
    BANDS,
    LAST_DAY,
    NEVER,
    PLACES,
    RISKS,
    RISKS_BY_BAND,
    STATUSES,
    STRAINS,
)
from ....model.simd import Array
from ...common.errors import InputError
from ...common.formatting import plural
from ...readers.datasets import school_status, surveillance, vaccination
from ...readers.datasets.by_age import AGE_COLUMNS
from ...readers.datasets.data_folder import Folder
from ...readers.datasets.demography import DemographyReader
from ...readers.datasets.mobility import PLACES as VISITED
from ...readers.datasets.mobility import has_mobility, read_mobility
from ...readers.tabular import cells, dated
from ...readers.tabular.headers import read_columns
from ...readers.tabular.sheets import Row
from ...readers.tabular.table import Table

OTHER_PLACES = {
    "retail_and_recreation": 0.33334,
    "grocery_and_pharmacy": 0.33333,
    "transit_stations": 0.33333,
}
UNESCO = {"enrolment": 1e10, "weeks_fully_closed": 1000, "weeks_partially_open": 1000}  # and the most of each
UNESCO_HEADINGS = {
    "enrolment": (
        "Enrolment (Pre-Primary to Upper Secondary)",
        "Enrollment (Pre-Primary to Upper Secondary)",
        "Enrolment",
        "Enrollment",
    ),
    "weeks_fully_closed": ("Weeks fully closed",),
    "weeks_partially_open": ("Weeks partially open",),
}
BUILT_IN_CONTACTS = (
    "School contacts are the built-in ones, projected by Prem et al. and not surveyed. Ragonnet et al. 2025 "
    "used another projection, often with more contacts at school, so expect other effects than theirs."
)
OWN_COVERAGE = "fully_vaccinated_percent"
SURVEY_SD = {"low": 0.05, "moderate": 0.1, "high": 0.2}
MOST_DEATHS = 1e9
NOTHING = Series(np.empty(0, dtype=int), np.empty(0))


def read_country(folder: Folder, wanted: Collection[str]) -> tuple[Country, dict[str, float]]:
    """Read a country's tables, recording their faults. It is whole only if the folder has none.

    With it come those of UNESCO's `wanted` figures that the table of school status has.
    """
    people = DemographyReader(folder)
    census = folder.attempt(people.census)
    risks, contacts = folder.attempt(_risks, folder), people.contacts(PLACES, AGES)
    if "contacts_school" in people.built_in_stems:
        folder.note(BUILT_IN_CONTACTS)
    mobility = folder.attempt(_mobility, folder) or (NOTHING, NOTHING)
    status, figures = folder.attempt(_status, folder, wanted) or (NOTHING, {})
    parts: Any = (
        census if census is None else np.add.reduceat(census, range(len(BANDS))),
        risks,
        contacts,
        *mobility,
        status,
        folder.attempt(_coverage, folder, math.inf if census is None else census.sum()),
        *(folder.attempt(read, folder) for read in (_deaths, _surveys, _variant_days)),
    )
    return Country(*parts), figures


def read_listing(folder: Folder) -> tuple[str, dict[str, float]]:
    """Return the country's name, or "", and UNESCO's figures, from its row of countries.csv."""
    if (path := folder.file("countries", shared=True)) is None:
        return "", {}
    table = read_columns(folder, path, ["iso3", "name", *UNESCO]).without_totals()
    keys = [table.column(key) for key in ("name", "iso3") if table.has(key)]
    rows = [row for row in table.rows if cells.name(folder.name) in (cells.name(row.at(i)) for i in keys)]
    if not rows and folder.place:
        rows = [row for row in table.rows if any(folder.place.is_called(row.at(i)) for i in keys)]
    if path.parent == folder.path and len(table.rows) == 1:
        rows = table.rows
    if not rows:
        folder.note(f"countries.csv has no row for {folder.name}, the folder's name.")
    if len(rows) > 1:
        table.report_fault(rows[1], keys[-1], f"{folder.name} is also on line {rows[0].line}")
    figures: dict[str, float] = {}
    for key in filter(table.has, UNESCO):
        numbers = table.numbers(table.column(key), 0, UNESCO[key], counts=key == "enrolment", gaps=True)
        if rows and (number := numbers[table.rows.index(rows[0])]) >= 0:
            figures[key] = float(number)
    return rows[0].at(keys[0]) if rows and keys else "", figures


def _dated(folder: Folder, stem: str, *columns: str, may_be_empty: bool = False) -> Table:
    return folder.table(stem, ["date", *columns], ["day"], may_be_empty=may_be_empty)


def _risks(folder: Folder) -> Array:
    if (path := folder.file("age_parameters", shared=True)) is None:
        return RISKS_BY_BAND
    table = read_columns(folder, path, [*RISKS, *AGE_COLUMNS])
    risks = [table.numbers(table.column(name), 0, 10 if name == RISKS[0] else 1) for name in RISKS]
    ages = table.ages(column := table.column(*AGE_COLUMNS))
    for row, age in zip(table.rows, ages, strict=True):
        if age not in BANDS:
            table.report_fault(row, column, "bands are of five years, and the last is 80+", lost=True)
    if missing := [age for age in BANDS if age not in ages]:
        raise InputError(f"{path}: no row for age {missing[0]}. Ages 0, 5, ... 80 are needed.")
    folder.record("risks by age", str(path))
    return np.array(risks)[:, np.argsort(ages)]


def _mobility(folder: Folder) -> tuple[Series, Series]:
    if not has_mobility(folder):
        return NOTHING, NOTHING
    days, ratios = read_mobility(folder, ratios=True)
    found = []
    for weights in ({"workplaces": 1.0}, OTHER_PLACES):
        mean = np.sum([weight * ratios[VISITED.index(place)] for place, weight in weights.items()], axis=0)
        if np.isnan(mean).all():
            raise InputError(f"{folder.path}: no day's mobility has a value for {' and '.join(weights)}")
        found.append(Series(days[~np.isnan(mean)], mean[~np.isnan(mean)]))
    if gaps := max(int(np.ptp(days)) + 1 - len(days) for days, _ in found):
        folder.note(f"The mobility data lack {plural(gaps, 'day')}, which are bridged smoothly.")
    return found[0], found[1]


def _status(folder: Folder, wanted: Collection[str]) -> tuple[Series, dict[str, float]]:
    own = folder.file("school_status")
    layout = school_status.find_status(folder, own)
    if layout and school_status.has_unesco_labels(layout):
        return _unesco_status(folder, school_status.read_status(folder, layout), wanted)
    if not own:
        raise folder.missing("school_status", school_status.REMEDY)
    if download := school_status.find_status(folder, None):
        folder.note_unused([download.head.path], own)
    table, days = dated.in_order(_dated(folder, "school_status", "status"))
    status = table.choices(table.column("status"), STATUSES)
    for i in np.flatnonzero(np.diff(days) > 1) if not table.has_faults(dated.time_column(table)) else ():
        cause = f"there is no row for {date_of(days[i] + 1)}. Every day needs a status."
        table.report_fault(table.rows[i + 1], dated.time_column(table), cause)
    folder.record("school_status", f"{table.path.name}: {dated.span(days)}")
    return Series(days, np.array(status, dtype=float)), {}


def _unesco_status(
    folder: Folder, found: school_status.SchoolStatus, wanted: Collection[str]
) -> tuple[Series, dict[str, float]]:
    """Return the status on every day, and the last value that the table has of each `wanted` figure."""
    folder.record("school status", school_status.describe(found), announce=True)
    days, table, figures = np.arange(found.days[0], found.days[-1] + 1), found.table, {}
    if gaps := len(days) - len(found.days):
        folder.note(f"{table.path.name} has no status for {plural(gaps, 'day')}. The one before is held.")
    for name in wanted:
        headings = UNESCO_HEADINGS[name]
        if table.has(*headings) and (rows := table.filled(column := table.column(*headings))).rows:
            last = rows.only(rows.rows[-1:])
            figures[name] = last.numbers(column, 0, UNESCO[name], counts=name == "enrolment").item()
            said = f"{table.path.name}: {figures[name]:,.10g}, in column {table.header[column]}"
            folder.record(name.replace("_", " "), said, announce=True)
    status = found.status[np.searchsorted(found.days, days, side="right") - 1]
    return Series(days, status.astype(float)), figures


def _coverage(folder: Folder, population: float) -> Series:
    own = folder.file("vaccination")
    layouts = vaccination.find_coverage(folder, own)
    if layouts and not (own and layouts[0].head.has(OWN_COVERAGE)):
        table, days, percent = vaccination.read_coverage(folder, layouts, population)
    elif own:
        table = _dated(folder, "vaccination", OWN_COVERAGE, may_be_empty=True)
        table, days = dated.in_order(table.filled(column := table.column(OWN_COVERAGE)))
        percent = table.numbers(column, 0, vaccination.MOST_PERCENT, percent=True)
        if others := [
            each.head.path for each in vaccination.find_coverage(folder, None) if each.head.path != own
        ]:
            folder.note(f"Vaccination is from {own.name}, which comes before {others[0].name}.")
    else:
        raise folder.missing("vaccination", vaccination.REMEDY)
    highest = np.maximum.accumulate(percent)
    if len(falls := np.flatnonzero(percent < highest)):
        folder.note(
            f"In {table.path.name} coverage falls, first on line {table.rows[falls[0]].line}, and by up to "
            f"{(highest - percent).max():.3g} points. The highest so far is used in "
            f"{plural(len(falls), 'row')}."
        )
    if len(days) < 2:
        folder.note(f"{table.path.name} has under two values of coverage, so nobody is vaccinated.")
    return Series(days, highest / 100)


def _deaths(folder: Folder) -> Series:
    own = folder.file("deaths")
    layouts = surveillance.tables_of(folder, own, ["deaths"]) if own else []
    is_download = own and folder.kind(own)
    first_file = own if is_download or any(not each.head.has("new_deaths") for each in layouts) else None
    if own and not first_file:
        folder.note_unused(surveillance.files(folder, ["deaths"], own), own)
        path = own
        whole = _dated(folder, "deaths", "new_deaths")
        table, days = dated.in_order(whole.filled(column := whole.column("new_deaths")))
        counts = table.numbers(column, -MOST_DEATHS, MOST_DEATHS, counts=True)
    elif reported := surveillance.read_reports(folder, ["deaths"], first=first_file):
        path = next(path for path in surveillance.files(folder, ["deaths"]) if path in folder.used)
        days, counts = reported["deaths"].daily()
        days, counts = days[~np.isnan(counts)], counts[~np.isnan(counts)]
    else:
        raise folder.missing("deaths", surveillance.REMEDY)
    means = weekly_means(Series(days, counts))
    if not (means.values > FIRST_DEATHS).any():
        raise InputError(
            f"{path}: has no seven days in a row with over {FIRST_DEATHS} deaths a day, "
            "so the epidemic has no start"
        )
    first = means.days[np.argmax(means.values > FIRST_DEATHS)]
    if not 0 <= first < LAST_DAY:
        raise InputError(f"{path}: deaths begin on {date_of(first)}, but the model on {date_of(0)}")
    if gaps := int(days[-1] - first + 1 - (days >= first).sum()):
        folder.note(
            f"{path.name} has no value for {plural(gaps, 'day')}. "
            "Means of seven days that would include one are left out."
        )
    if (means.values < 0).any():
        folder.note(f"In {path.name} corrections make some means of seven days negative. They count as 0.")
    return means


def _surveys(folder: Folder) -> tuple[Survey, ...]:
    if not folder.file("seroprevalence"):
        return ()
    table = _dated(folder, "seroprevalence", "prevalence", "sd", "risk_of_bias", may_be_empty=True)
    dates = _survey_days(table)
    return tuple(sorted(_survey(table.only([row]), dates[row.line]) for row in table.rows))


def _survey_days(table: Table) -> dict[int, int]:
    """Return each row's day by its line. Dates are read together, since 03/04 alone is ambiguous."""
    own = [table.column(name) for name in ("day", "date") if table.has(name)]
    lines = {row.line for column in own for row in table.filled(column).rows}
    found: dict[int, int] = {}
    if lines:
        rows = table.only(row for row in table.rows if row.line in lines)
        found |= zip(sorted(lines), dated.days(rows).tolist(), strict=True)
    if (spans := table.only(row for row in table.rows if row.line not in lines)).rows:
        ends = (spans.dates(table.column(end), distinct=False) for end in ("start_date", "end_date"))
        for row, start, end in zip(spans.rows, *ends, strict=True):
            found[row.line] = (day_of(start) + day_of(end)) // 2
    return found


def _survey(table: Table, day: int) -> Survey:
    """Read the survey in a table of one row."""
    (row,) = table.rows

    def given(name: str) -> bool:
        return table.has(name) and bool(table.filled(table.column(name)).rows)

    def number(name: str, low: float, high: float, default: float | None = None) -> float:
        if default is not None and not given(name):
            return default
        return table.numbers(table.column(name), low, high).item()

    if given("first_age_group") and given("last_age_group"):
        first, last = (_group(table, row, table.column(f"{end}_age_group")) for end in ("first", "last"))
    else:
        first = max(age for age in AGES if age <= number("age_min", 0, 150, 0))
        last = max(age for age in AGES if age < number("age_max", 1, 150, math.inf))
    if given("sd") or not table.has("risk_of_bias"):
        sd = number("sd", 1e-4, 1)
    else:
        sd = [*SURVEY_SD.values()][table.choices(table.column("risk_of_bias"), [*SURVEY_SD])[0]]
    survey = Survey(day, first, last, number("prevalence", 0, 1), sd)
    if first > last:
        raise InputError(f"{table.sheet.place(row)}: the survey's ages are the wrong way round")
    return survey


def _variant_days(folder: Folder) -> Array:
    if not folder.file("variants"):
        raise folder.missing(
            "variants", "`epimix init DIR --model schools --country NAME` writes one to edit."
        )
    table = _dated(folder, "variants", "strain", may_be_empty=True)
    strains = table.distinct(table.choices(column := table.column("strain"), STRAINS[1:]), column)
    days = np.full(2, NEVER)
    for row, strain, day in zip(table.rows, strains, dated.days(table), strict=True):
        if not 0 <= day <= LAST_DAY:
            table.report_fault(
                row,
                dated.time_column(table),
                f"{date_of(day)} is outside {date_of(0)} to {date_of(LAST_DAY)}",
            )
        days[strain] = day
    for i in {0, 1} - {*strains}:
        folder.note(f"variants.csv has no {STRAINS[1 + i]}, so it never arrives.")
    arrivals = [
        f"{name} on {date_of(day)}" for name, day in zip(STRAINS[1:], days, strict=True) if day < NEVER
    ]
    folder.record("variants", f"{table.path.name}: {', '.join(arrivals) or 'none'}")
    return days


def _group(table: Table, row: Row, column: int) -> int:
    if (age := cells.first_age(row.at(column))) is None or age not in AGES:
        groups = ", ".join(map(str, AGES))
        table.report_fault(
            row, column, f"{row.at(column)[:40]!r} starts no age group. They start at {groups}.", lost=True
        )
        return AGES[0]
    return age
