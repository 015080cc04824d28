"""Reads the files of a country's folder. Their layout is in docs/schools-inputs.md."""

import math
import os
from pathlib import Path

import numpy as np

from ...model.days import date_of, day_of
from ...model.schools.country import FIRST_DEATHS, Country, Series, Survey, weekly_means
from ...model.schools.parameters import (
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
from ...model.simd import Array
from ..errors import InputError
from ..printing import plural
from ..read import cells, dated
from ..read.population import AGE_COLUMNS, age_column, read_census
from ..read.table import Row, Table, read_columns

OTHER_PLACES = {
    "retail_and_recreation": 0.33334,
    "grocery_and_pharmacy": 0.33333,
    "transit_stations": 0.33333,
}
UNESCO = {"enrolment": 1e10, "weeks_fully_closed": 1000, "weeks_partially_open": 1000}  # and the most of each
SURVEY_SD = {"low": 0.05, "moderate": 0.1, "high": 0.2}
MOST_CONTACTS, MOST_MOBILITY, MOST_DEATHS = 1000, 10, 1e9
NOTHING = Series(np.empty(0, dtype=int), np.empty(0))


class Folder:
    """`notes` gathers what was made of any flaws."""

    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise InputError(f"{path}: {'is not a folder' if path.exists() else 'no such folder'}")
        self.path, self.notes = path, list[str]()

    def country(self) -> Country:
        census = np.add.reduceat(read_census(self.path / "population.csv"), range(len(BANDS)))
        return Country(
            census,
            self._risks(),
            self._contacts(),
            *self._mobility(),
            self._status(),
            self._coverage(),
            self._deaths(),
            self._survey(),
            self._variant_days(),
        )

    def listed(self) -> tuple[str, dict[str, float]]:
        """Its name, and UNESCO's figures, from its row of countries.csv."""
        name, path = Path(os.path.abspath(self.path)).name, self._shared("countries.csv")
        if path is None:
            return name, {}
        table = read_columns(path, ["iso3", "name", *UNESCO])
        keys = [table.column(key) for key in ("name", "iso3") if table.has(key)]
        rows = [row for row in table.rows if cells.name(name) in (cells.name(row.at(i)) for i in keys)]
        if path.parent == self.path and len(table.rows) == 1:
            rows = table.rows
        self.notes += [f"countries.csv has no row for {name}, the folder's name."] * (not rows)
        if len(rows) > 1:
            raise table.fault(rows[1], keys[-1], f"{name} is also on line {rows[0].line}")
        figures: dict[str, float] = {}
        for key in filter(table.has, UNESCO):
            filled = table.filled(column := table.column(key))
            numbers = filled.numbers(column, 0, UNESCO[key], counts=key == "enrolment")
            if rows and rows[0] in filled.rows:
                figures[key] = float(numbers[filled.rows.index(rows[0])])
        return (rows[0].at(keys[0]) if rows and keys else "") or name, figures

    def _shared(self, name: str) -> Path | None:
        parents = Path(os.path.abspath(self.path)).parent, self.path.resolve().parent
        return next((at / name for at in (self.path, *parents) if os.path.lexists(at / name)), None)

    def _table(self, name: str, *columns: str, may_be_empty: bool = False) -> Table:
        return read_columns(self.path / name, ["date", *columns], ["day"], may_be_empty=may_be_empty)

    def _risks(self) -> Array:
        if (path := self._shared("age_parameters.csv")) is None:
            return RISKS_BY_BAND
        table = read_columns(path, [*RISKS, *AGE_COLUMNS])
        ages = table.ages(column := age_column(table))
        for row, age in zip(table.rows, ages, strict=True):
            if age not in BANDS:
                raise table.fault(row, column, "bands are of five years, and the last is 80+")
        if missing := [age for age in BANDS if age not in ages]:
            raise InputError(f"{path}: no row for age {missing[0]}. Ages 0, 5, ... 80 are needed.")
        risks = [table.numbers(table.column(name), 0, 10 if name == RISKS[0] else 1) for name in RISKS]
        return np.array(risks)[:, np.argsort(ages)]

    def _contacts(self) -> Array:
        names = ["setting", "age_of_person", "age_of_contact", "contacts_per_day"]
        table = read_columns(self.path / "contacts.csv", names)
        setting, person, contact, value = map(table.column, names)
        places, numbers = table.choices(setting, PLACES), table.numbers(value, 0, MOST_CONTACTS)
        lines: dict[tuple[int, ...], int] = {}
        contacts = np.full((len(PLACES), len(AGES), len(AGES)), np.nan)
        for row, place, number in zip(table.rows, places, numbers, strict=True):
            cell = (place, *(AGES.index(_group(table, row, column)) for column in (person, contact)))
            if lines.setdefault(cell, row.line) != row.line:
                raise table.fault(row, setting, f"these contacts are also on line {lines[cell]}")
            contacts[cell] = number
        for place, a, b in np.argwhere(np.isnan(contacts)):
            raise InputError(
                f"{table.path}: no row for {PLACES[place]} contacts of age {AGES[a]} with age {AGES[b]}"
            )
        return contacts

    def _mobility(self) -> tuple[Series, Series]:
        if not os.path.lexists(self.path / "mobility.csv"):
            return NOTHING, NOTHING
        whole = self._table("mobility.csv", "workplaces", *OTHER_PLACES)
        found = []
        for weights in ({"workplaces": 1.0}, OTHER_PLACES):
            columns = [*map(whole.column, weights)]
            table, days = dated.in_order(whole.filled(*columns))
            if not len(days):
                raise InputError(f"{table.path}: no row has a value for {' and '.join(weights)}")
            try:
                parts = [table.numbers(column, 0, MOST_MOBILITY) for column in columns]
            except InputError as error:
                raise InputError(f"{error}. Mobility is a ratio, with 1 as before the pandemic.") from None
            found.append(Series(days, np.sum(np.array([*weights.values()])[:, None] * parts, axis=0)))
        if gaps := max(int(np.ptp(days)) + 1 - len(days) for days, _ in found):
            self.notes.append(f"mobility.csv lacks {plural(gaps, 'day')}, which are bridged smoothly.")
        return found[0], found[1]

    def _status(self) -> Series:
        table, days = dated.in_order(self._table("school_status.csv", "status"))
        status = table.choices(table.column("status"), STATUSES)
        for i in np.flatnonzero(np.diff(days) > 1):
            cause = f"there is no row for {date_of(days[i] + 1)}. Every day needs a status."
            raise table.fault(table.rows[i + 1], dated.time_column(table), cause)
        return Series(days, np.array(status, dtype=float))

    def _coverage(self) -> Series:
        table = self._table("vaccination.csv", "fully_vaccinated_percent", may_be_empty=True)
        table, days = dated.in_order(table.filled(column := table.column("fully_vaccinated_percent")))
        percent = table.numbers(column, 0, 99.99)
        highest = np.maximum.accumulate(percent)
        if len(falls := np.flatnonzero(percent < highest)):
            self.notes.append(
                f"In vaccination.csv coverage falls, first on line {table.rows[falls[0]].line}, and by up to "
                f"{(highest - percent).max():.3g} points. The highest so far is used in "
                f"{plural(len(falls), 'row')}."
            )
        self.notes += ["vaccination.csv has under two values, so nobody is vaccinated."] * (len(days) < 2)
        return Series(days, highest / 100)

    def _deaths(self) -> Series:
        whole = self._table("deaths.csv", "new_deaths")
        table, days = dated.in_order(whole.filled(column := whole.column("new_deaths")))
        means = weekly_means(Series(days, table.numbers(column, -MOST_DEATHS, MOST_DEATHS, counts=True)))
        if not (means.values > FIRST_DEATHS).any():
            raise InputError(
                f"{table.path}: has no seven days in a row with over {FIRST_DEATHS} deaths a day, so the "
                "epidemic has no start"
            )
        first = means.days[np.argmax(means.values > FIRST_DEATHS)]
        if not 0 <= first < LAST_DAY:
            raise InputError(f"{table.path}: deaths begin on {date_of(first)}, but the model on {date_of(0)}")
        if gaps := int(days[-1] - first + 1 - (days >= first).sum()):
            self.notes.append(
                f"deaths.csv has no value for {plural(gaps, 'day')}. Means of seven days that would include "
                f"one "
                "are left out."
            )
        if (means.values < 0).any():
            self.notes.append(
                "In deaths.csv corrections make some means of seven days negative. They count as 0."
            )
        return means

    def _survey(self) -> Survey | None:
        if not os.path.lexists(self.path / "seroprevalence.csv"):
            return None
        table = self._table("seroprevalence.csv", "prevalence", "sd", "risk_of_bias", may_be_empty=True)
        if not table.rows:
            return None
        row, *others = table.rows
        if others:
            raise InputError(f"{table.path}, line {others[0].line}: a second survey, but the model takes one")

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
        if first > last:
            raise InputError(f"{table.path}, line {row.line}: the survey's ages are the wrong way round")
        if given("sd") or not table.has("risk_of_bias"):
            sd = number("sd", 1e-4, 1)
        else:
            sd = [*SURVEY_SD.values()][table.choices(table.column("risk_of_bias"), [*SURVEY_SD])[0]]
        return Survey(day, first, last, number("prevalence", 0, 1), sd)

    def _variant_days(self) -> Array:
        table = self._table("variants.csv", "strain", may_be_empty=True)
        strains = table.distinct(table.choices(column := table.column("strain"), STRAINS[1:]), column)
        days = np.full(2, NEVER)
        for row, strain, day in zip(table.rows, strains, dated.days(table), strict=True):
            if not 0 <= day <= LAST_DAY:
                cause = f"{date_of(day)} is outside {date_of(0)} to {date_of(LAST_DAY)}"
                raise table.fault(row, dated.time_column(table), cause)
            days[strain] = day
        self.notes += [
            f"variants.csv has no {STRAINS[1 + i]}, so it never arrives." for i in {0, 1} - {*strains}
        ]
        return days


def _group(table: Table, row: Row, column: int) -> int:
    if (age := cells.first_age(row.at(column))) is None or age not in AGES:
        groups = ", ".join(map(str, AGES))
        raise table.fault(
            row, column, f"{row.at(column)[:40]!r} starts no age group. They start at {groups}."
        )
    return age
