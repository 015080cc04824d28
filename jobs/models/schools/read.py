"""Reads the files of a country's folder. Their layout is in docs/schools-inputs.md."""

import math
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
from ...readers.datasets import surveillance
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
SURVEY_SD = {"low": 0.05, "moderate": 0.1, "high": 0.2}
MOST_DEATHS = 1e9
NOTHING = Series(np.empty(0, dtype=int), np.empty(0))


def read_country(folder: Folder) -> Country:
    """Read a country's tables, recording their faults. It is whole only if the folder has none."""
    people = DemographyReader(folder)
    census = folder.attempt(people.census)
    parts: Any = (
        census if census is None else np.add.reduceat(census, range(len(BANDS))),
        folder.attempt(_risks, folder),
        people.contacts(PLACES, AGES),
        *(folder.attempt(_mobility, folder) or (NOTHING, NOTHING)),
        *(folder.attempt(read, folder) for read in (_status, _coverage, _deaths, _survey, _variant_days)),
    )
    return Country(*parts)


def read_listing(folder: Folder) -> tuple[str, dict[str, float]]:
    """Return the country's name, and UNESCO's figures, from its row of countries.csv."""
    if (path := folder.file("countries", shared=True)) is None:
        return folder.title, {}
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
    return (rows[0].at(keys[0]) if rows and keys else "") or folder.title, figures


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


def _status(folder: Folder) -> Series:
    table, days = dated.in_order(_dated(folder, "school_status", "status"))
    status = table.choices(table.column("status"), STATUSES)
    for i in np.flatnonzero(np.diff(days) > 1) if not table.has_faults(dated.time_column(table)) else ():
        cause = f"there is no row for {date_of(days[i] + 1)}. Every day needs a status."
        table.report_fault(table.rows[i + 1], dated.time_column(table), cause)
    folder.record("school_status", f"{table.path.name}: {dated.span(days)}")
    return Series(days, np.array(status, dtype=float))


def _coverage(folder: Folder) -> Series:
    table = _dated(folder, "vaccination", "fully_vaccinated_percent", may_be_empty=True)
    table, days = dated.in_order(table.filled(column := table.column("fully_vaccinated_percent")))
    percent = table.numbers(column, 0, 99.99, percent=True)
    highest = np.maximum.accumulate(percent)
    if len(falls := np.flatnonzero(percent < highest)):
        folder.note(
            f"In vaccination.csv coverage falls, first on line {table.rows[falls[0]].line}, and by up to "
            f"{(highest - percent).max():.3g} points. The highest so far is used in "
            f"{plural(len(falls), 'row')}."
        )
    if len(days) < 2:
        folder.note("vaccination.csv has under two values, so nobody is vaccinated.")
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


def _survey(folder: Folder) -> Survey | None:
    if not folder.file("seroprevalence"):
        return None
    table = _dated(folder, "seroprevalence", "prevalence", "sd", "risk_of_bias", may_be_empty=True)
    if not table.rows:
        return None
    row, *others = table.rows
    if others:
        raise InputError(f"{table.sheet.place(others[0])}: a second survey, but the model takes one")

    def given(name: str) -> bool:
        return table.has(name) and bool(table.filled(table.column(name)).rows)

    def number(name: str, low: float, high: float, default: float | None = None) -> float:
        if default is not None and not given(name):
            return default
        return table.numbers(table.column(name), low, high).item()

    if given("day") or given("date"):
        day = dated.days(table).item()
    else:
        day = sum(day_of(table.dates(table.column(end))[0]) for end in ("start_date", "end_date")) // 2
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
    return days


def _group(table: Table, row: Row, column: int) -> int:
    if (age := cells.first_age(row.at(column))) is None or age not in AGES:
        groups = ", ".join(map(str, AGES))
        table.report_fault(
            row, column, f"{row.at(column)[:40]!r} starts no age group. They start at {groups}.", lost=True
        )
        return AGES[0]
    return age
