"""Reads the series that a declared model is fitted to: from a table, or from downloads."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....model.days import day_of
from ....model.language import graph
from ....model.language.declaration import Array
from ....model.language.system import System
from ...common.errors import InputError, suggestion
from ...common.formatting import listed, plural, some
from ...common.notes import WARNING
from ...readers.datasets import surveillance
from ...readers.datasets.arrays import value_column
from ...readers.datasets.data_folder import Folder
from ...readers.datasets.reported import Reported
from ...readers.datasets.series_layout import Layout
from ...readers.datasets.series_names import SERIES, STOCKS
from ...readers.tabular import cells, dated
from ...readers.tabular.headers import read_columns
from ...readers.tabular.reader import Reader
from ...readers.tabular.table import Table
from .series import time_headings, times_in

TARGETS, TESTED = "targets", "tested"
LONG = ("series", "value")  # the columns of a table that has a row for each datum
COUNTS = ("poisson", "negative-binomial", "binomial")
LARGEST = 1e15
NEAR = 1e-3  # of the time between reports, so that a month may be written as 0.0833 years


class Points(NamedTuple):
    """The data of one series, at rising times, each of which is that of a report."""

    times: Array
    values: Array
    tested: Array  # 0, unless the series is binomial

    def only(self, kept: NDArray[np.bool_] | NDArray[np.int64]) -> "Points":
        """Return some of the points."""
        return Points(*(each[kept] for each in self))


Data = dict[str, Points]
Timed = tuple[dict[int, float], int]  # the time on each line of a table, and the column that has them


def has_data(folder: Folder, system: System) -> bool:
    """Tell whether a folder has a table of targets, or a dated table with any of a model's series."""
    return bool(folder.file(TARGETS) or surveillance.files(folder, system.declaration.observations))


def is_a_download(folder: Folder, path: Path, system: System) -> bool:
    """Tell whether a file has reports of a model's series, and is not laid out as the model's own table."""
    names = system.declaration.observations
    if not {*names} <= {*SERIES, *surveillance.named(folder, names)}:
        return False
    layouts = surveillance.tables_of(folder, path, names)
    return bool(layouts) and (bool(folder.kind(path)) or not any(_is_own(each, names) for each in layouts))


def _is_own(layout: Layout, names: Collection[str]) -> bool:
    """Tell whether a table has series and value, or a row for each date and a column that a model names."""
    head, when = layout.head, layout.when
    if all(map(head.has, LONG)):
        return True
    if when is None or not head.has(*dated.DATE, "time", "t") or not head.has(*names):
        return False
    if any(role.removeprefix("new_").removeprefix("cumulative_") in names for role in head.reader.columns):
        return False
    if layout.country == (None, None) and not layout.parts:
        return True
    seen: set[str] = set()
    for row in head.sheet.rows(""):
        if row.at(when) in seen:
            return False
        seen |= {row.at(when)} - {""}
    return True


class DataReader:
    """Reads each series of a model's [observations]. It notes what it leaves out."""

    def __init__(self, reader: Reader, system: System) -> None:
        self._reader, self._system = reader, system
        self._clock, self._declared = system.declaration.clock, system.declaration.observations

    def from_file(self, path: Path) -> Data:
        """Read a table that has every series."""
        return self._usable(self._from_table(path, ()), path)

    def from_folder(self, folder: Folder) -> Data:
        """Read a folder's targets. Its other dated tables give the reported series that those lack."""
        own = folder.file(TARGETS)
        first = own if own and is_a_download(folder, own, self._system) else None
        own = None if first else own
        known = [name for name in self._declared if name in SERIES or surveillance.named(folder, [name])]
        found = surveillance.files(folder, known, own)
        offered = tuple(name for name in known if surveillance.files(folder, [name], own))
        if not own and (lacking := [name for name in self._declared if name not in offered]):
            remedy = f"The model observes {listed(lacking)}. Give --data the table that has them"
            if found and {*lacking} <= {*known}:
                raise InputError(
                    f"{found[0]}: has no {listed(lacking)}, which the model observes. If a column has "
                    f"that, give --columns {lacking[0]}=HEADING."
                )
            if found or {*lacking} <= {*SERIES}:
                remedy += ", or a download, which has the series cases and deaths"
            raise folder.missing(TARGETS, f"{remedy}.")
        data = self._from_table(own, offered) if own else {}
        if wanted := tuple(name for name in offered if name not in data):
            reports = surveillance.read_reports(folder, wanted, first=first, beside=own)
            if lacking := [name for name in wanted if name not in reports]:
                causes = folder.left_out
                raise InputError(causes[0] if causes else f"{found[0]}: has no {listed(lacking)}")
            data |= {name: self._from_reports(name, reports[name]) for name in wanted}
        elif own:
            folder.note_unused(found, own)
        return self._usable(data, own or found[0])

    def _from_table(self, path: Path, optional: tuple[str, ...]) -> Data:
        headings, names = time_headings(self._clock), [*self._declared]
        table = read_columns(self._reader, path, [headings[0], *names], [*headings, *LONG]).without_totals()
        if all(map(table.has, LONG)) and not all(map(table.has, names)):
            return self._from_rows(table, optional)
        columns = {
            name: value_column(table, name) for name in names if name not in optional or table.has(name)
        }
        timed = self._timed(table, *columns.values())
        return {name: self._points(name, table, column, timed) for name, column in columns.items()}

    def _from_rows(self, table: Table, optional: tuple[str, ...]) -> Data:
        which, value = map(table.column, LONG)
        timed = self._timed(table, value)
        written, data = dict.fromkeys(row.at(which) for row in table.rows), {}
        for name in self._declared:
            spellings = [each for each in written if cells.name(each) == cells.name(name)]
            spellings = [each for each in spellings if each == name or each not in self._declared]
            if rows := [row for row in table.rows if row.at(which) in spellings]:
                data[name] = self._points(name, table.only(rows), value, timed)
            elif name not in optional:
                raise InputError(
                    f"{table.sheet}: no row is of the series {name}. {suggestion(name, written)}"
                )
        used = {"", *map(cells.name, data)}
        if others := [each[:40] for each in written if cells.name(each) not in used]:
            self._reader.note(
                f"{table.path.name} has series that the model does not observe: {some(others)}."
            )
        return data

    def _timed(self, table: Table, *columns: int) -> Timed:
        """Read the times of all the rows that have a value at once, since any may settle how dates go."""
        lines = {row.line for column in columns for row in table.filled(column).rows}
        table = table.only(row for row in table.rows if row.line in lines)
        times, when = times_in(table, self._clock)
        return dict(zip((row.line for row in table.rows), times.tolist(), strict=True)), when

    def _points(self, name: str, rows: Table, column: int, timed: Timed) -> Points:
        clock, distribution = self._clock, self._declared[name].distribution
        table, (time_of, when) = rows.filled(column), timed
        times = np.array(table.distinct([time_of[row.line] for row in table.rows], when))
        is_within = self._within(name, times)
        table = table.only(row for row, kept in zip(table.rows, is_within, strict=True) if kept)
        times, nearest = times[is_within], self._nearest(times[is_within])
        least = -LARGEST if distribution == "normal" else 0
        hint = ". Leave the cell empty if it is a correction." if distribution in COUNTS else ""
        values = table.numbers(column, least, LARGEST, counts=distribution in COUNTS, hint=hint)
        for row, time, report, value in zip(table.rows, times, nearest, values, strict=True):
            if abs(time - report) > NEAR * clock.report_every:
                cause = (
                    f"{row.at(when)} is no time at which the model reports. The nearest is "
                    f"{clock.in_words(report)}. Change its start or its report_every."
                )
                table.report_fault(row, when, cause)
            if distribution == "lognormal" and value == 0:
                cause = "is 0, which a lognormal distribution never gives. Choose another, or empty the cell."
                table.report_fault(row, column, f"{name} {cause}")
        if not table.has_faults(when):
            table.distinct(nearest.tolist(), when, "this report is")
        tested = self._tested(name, table, column, values) if distribution == "binomial" else 0 * values
        if distribution in COUNTS and (values % 1).any():
            self._note_fractions(name, table.path)
        points = Points(nearest, values, tested)
        return points.only(tested > 0) if distribution == "binomial" else points

    def _tested(self, name: str, table: Table, column: int, positives: Array) -> Array:
        if not table.has(*(headings := (f"{name}_{TESTED}", f"{TESTED}_{name}", TESTED))):
            raise InputError(
                f"{table.sheet}: {name} is binomial, so it needs the number tested, in a column named "
                f"{TESTED} or {headings[0]}"
            )
        tested = table.numbers(of_tested := table.column(*headings), 0, LARGEST, counts=True)
        for row, positive, total in zip(table.rows, positives, tested, strict=True):
            if positive > total and not table.has_faults(of_tested):
                table.report_fault(row, column, f"{row.at(column)} are positive, of only {total:g} tested")
        if (positives % 1).any() and positives.max() <= 1:
            raise InputError(f"{table.sheet}: {name} has shares. Give the number who were positive.")
        return tested

    def _note_fractions(self, name: str, path: Path) -> None:
        said = f"In {path.name}, {name} has counts that are not whole. They are fitted as they stand."
        if (window := self._declared[name].window) > 1:
            said = (
                f"{WARNING}{said} Its window compares each with a sum of {window} reports, so if they are "
                "daily means, remove the window."
            )
        self._reader.note(said)

    def _from_reports(self, name: str, reported: Reported) -> Points:
        """Sum a download over spans that follow one another, each as long as the series' window."""
        clock, declared = self._clock, self._declared[name]
        length = declared.window * clock.report_every
        if not clock.origin:
            raise InputError(f"{reported.source}: has dates, but the model's start and end are numbers")
        if declared.distribution == "binomial":
            raise InputError(f"{reported.source}: has no numbers tested, which a binomial {name} needs")
        if name in STOCKS:
            return self._from_levels(name, reported)
        if length % reported.span:
            unit = "week" if reported.span > 1 else "day"
            raise InputError(
                f"{reported.source}: has a count for each {unit}. Give the model's {name} a `window` of "
                f"whole {unit}s, such as window = {reported.span / clock.report_every:g}."
            )
        times = (reported.days - day_of(clock.origin)).astype(float)
        ends = clock.reports[declared.window :]
        if not len(ends := ends[(ends - times[0]) % reported.span == 0]):
            raise InputError(
                f"{reported.source}: its weeks end on {clock.date(times[0]):%A}s, when the model does not "
                "report. Move its start, or make report_every 1."
            )
        ends = ends[(ends - ends[0]) % length == 0]
        ends = ends[(ends - length + reported.span >= times[0]) & (ends <= times[-1])]
        by_time = dict(zip(times.tolist(), reported.counts.tolist(), strict=True))
        lags = range(0, int(length), reported.span)
        sums = np.array([sum(by_time.get(end - lag, math.nan) for lag in lags) for end in ends.tolist()])
        if declared.distribution == "lognormal" and (sums == 0).any():
            raise InputError(
                f"{reported.source}: has no {name} for {clock.in_words(ends[sums == 0][0])}, and a lognormal "
                "distribution never gives 0. Choose a distribution of counts."
            )
        said = f"From the download, {name} has {plural(int((sums >= 0).sum()), 'count')}, each of "
        said += f"the {int(length)} days up to its date" if length > 1 else "one day"
        if dropped := int((~(sums >= 0)).sum()):
            said += f". Those that lack a day or are negative are left out: {dropped:,}"
        self._reader.note(f"{said}.")
        return Points(ends, sums, 0 * ends).only(sums >= 0)

    def _from_levels(self, name: str, reported: Reported) -> Points:
        """Take a stock on the days when the model reports. It is never summed."""
        clock, declared = self._clock, self._declared[name]
        assert clock.origin
        if declared.window > 1:
            raise InputError(f"{reported.source}: {name} is of beds in use on a day. Remove its `window`.")
        times = (reported.days - day_of(clock.origin)).astype(float)
        is_possible = reported.counts > 0 if declared.distribution == "lognormal" else reported.counts >= 0
        points = Points(times, reported.counts, 0 * times).only(np.isin(times, clock.reports) & is_possible)
        self._reader.note(f"From the download, {name} has {plural(len(points.times), 'reading')}.")
        return points

    def _nearest(self, times: Array) -> Array:
        reports = self._clock.reports
        return np.asarray(reports[self._clock.report_of(times).clip(0, len(reports) - 1)])

    def _within(self, name: str, times: Array) -> NDArray[np.bool_]:
        """Tell which times the run covers, with their windows, and note the others."""
        clock, slack = self._clock, NEAR * self._clock.report_every
        # What is new at the start is 0 whatever the parameters, so it cannot be set against a count.
        is_new = any(node.op == "new" for node in graph.ordered([self._system.observed[name].output]))
        first = clock.start + max(self._declared[name].window - 1, is_new) * clock.report_every
        is_within = (times >= first - slack) & (times <= clock.end + slack)
        if outside := int((~is_within).sum()):
            self._reader.note(
                f"The model gives {name} from {clock.in_words(first)} to {clock.in_words(clock.end)}, which "
                f"leaves out {plural(outside, 'point')} of the data."
            )
        return is_within

    def _usable(self, data: Data, path: Path) -> Data:
        """Return the series that have any points, in the model's order, and each in the order of time."""
        clock, empty = self._clock, [name for name in self._declared if not len(data[name].times)]
        span = f"from {clock.in_words(clock.start)} to {clock.in_words(clock.end)}"
        if len(empty) == len(data):
            raise InputError(f"{path}: has no value of {listed(empty)} within the model's run, {span}")
        if empty:
            self._reader.note(f"{WARNING}The data have no value of {listed(empty)} {span}.")
        return {
            name: data[name].only(np.argsort(data[name].times))
            for name in self._declared
            if name not in empty
        }
