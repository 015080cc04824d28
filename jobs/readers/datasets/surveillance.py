"""Reads reported cases, deaths and hospital series from whichever dated tables of a folder have them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....model.days import date_of
from ...common.errors import InputError
from ...common.formatting import listed, plural, some
from ...common.notes import WARNING
from ..tabular import dated
from ..tabular.reader import Reader
from . import countries, downloads, reported
from .ages import Array
from .data_folder import Folder
from .reported import MANY, WEEK, Days, Reported
from .series_layout import LEFT_OUT, Layout, Source
from .series_names import CASES, CUMULATIVE, DEATHS, NEW, SERIES, STOCKS, TOTAL, UNSAID, WEEKLY
from .series_values import CountryRows, Parts, Unsettled

REMEDY = (
    "A dated table of cases and deaths will do, as it is downloaded: the WHO's, Our World in Data's, "
    "Johns Hopkins', the ECDC's or a national agency's."
)
FORMS = (UNSAID, f"{NEW}_", f"{CUMULATIVE}_")  # before a series' name, as a role of --columns
OWN_STEMS = ("mobility", "schools", "seroprevalence_by_age")  # dated tables that are no reports
WEEK_BEGINS = re.compile(r"(?i)start|begin|commenc|debut|inicio")


def tables_of(folder: Folder, path: Path, names: Collection[str] = SERIES) -> list[Layout]:
    """Return those of a file's dated tables that may have any of some series."""
    return [
        layout
        for layout in folder.dated_tables(path)
        if not _is_of_epimix(layout) and any(layout.offers(name, folder.place) for name in names)
    ]


def _is_of_epimix(layout: Layout) -> bool:
    """Say whether a table is one of targets, which are means and no reports, or the output of a run."""
    head = layout.head
    is_targets = head.has("series") and head.has("value") and "target" in head.path.name.lower()
    return is_targets or (head.has("yll") and head.has("incidence"))


def files(folder: Folder, names: Collection[str] = SERIES, but: Path | None = None) -> list[Path]:
    """Return the files that may have any of some series, whatever they are named."""
    return [path for path in folder.tables if path != but and tables_of(folder, path, names)]


def named(folder: Folder, names: Collection[str]) -> list[str]:
    """Return those of some series for which the user has named a column."""
    given = {role for role, heading in folder.columns.items() if heading.lower() != LEFT_OUT}
    return [name for name in names if any(form + name in given for form in FORMS)]


def unknown(folder: Folder, path: Path, names: Collection[str] = SERIES) -> str:
    """Say what a dated table has and how to name its series, or return "" if the file is no such table."""
    for layout in folder.dated_tables(path):
        if layout.across and layout.label is None:
            found, heading = "has dates across the top, but its name does not say of which series", path.name
        elif headings := [layout.heading(i) for i in layout.numeric]:
            found = f"has dates, but no series is known among its columns {some(headings)}"
            heading = "HEADING"
        else:
            continue
        return (
            f"{layout.head.sheet}: {found}. If it has one, give --columns SERIES={heading}, where SERIES is "
            f"one of {', '.join(names)}"
        )
    return ""


def hints(folder: Folder) -> list[str]:
    """Return what is `unknown` of each dated table that has not been used."""
    unused = [
        path for path in folder.tables if path not in folder.used and path.stem.lower() not in OWN_STEMS
    ]
    return [*filter(None, (unknown(folder, path) for path in unused if not folder.kind(path)))]


def read_reports(
    folder: Folder,
    names: Sequence[str] = (CASES, DEATHS),
    *,
    first: Path | None = None,
    beside: Path | None = None,
    unasked: Collection[str] = (),
) -> dict[str, Reported]:
    """Read those of the named series that the folder's dated tables have.

    The file `first` comes before the others. `beside` is a table of the user's that is read in another way.
    The `unasked` series are not taken from files such as Our World in Data's, which gather many sources.
    A file that is known only by its content, and cannot be read for this country, is left out with a note.
    """

    def rank(layout: Layout) -> int:
        path = layout.head.path
        return 0 if path == first else 1 if folder.kind(path) == downloads.REPORTS else 2

    layouts = [each for path in files(folder, names, beside) for each in tables_of(folder, path, names)]
    layouts.sort(key=lambda layout: (rank(layout), len(layout.numeric)))
    found: dict[str, Reported] = {}
    taken: dict[str, Layout] = {}
    lacking: list[Unsettled] = []
    for layout in _of_the_country(layouts, folder.place):
        path, offered = layout.head.path, [name for name in names if layout.offers(name, folder.place)]
        if rank(layout) == 1 and (extra := [name for name in offered if name in unasked]):
            offered = [name for name in offered if name not in extra]
            _note_extra(folder, layout, extra)
        if not offered:
            continue
        rivals = [name for name in offered if name in taken and rank(taken[name]) == rank(layout)]
        if not (wanted := [name for name in offered if name not in found]) and not rivals:
            other = taken[offered[0]].head.path
            folder.explain_unused(path, f"{path.name} is not used, as {other.name} comes first.")
            continue
        is_needed = rank(layout) < 2 or not (beside or any(rank(each) < 2 for each in taken.values()))
        reader = folder if is_needed else Reader(folder.dates, folder.decimal, folder.columns)
        try:
            rows = CountryRows(replace(layout, head=replace(layout.head, reader=reader)), folder.place)
            rivals = [name for name in rivals if layout.candidates(name, folder.place, rows.labels)]
            if rivals:
                _choose_between(folder, layout, taken[rivals[0]], rivals, is_refused=rank(layout) < 2)
            read = _SeriesReader(folder, rows).read(wanted)
        except InputError as error:
            is_unsettled = isinstance(error, Unsettled)
            if is_needed and (not is_unsettled or path == first):
                raise
            lacking += [error] if isinstance(error, Unsettled) and rank(layout) < 2 else []
            cause = f"{str(error).rstrip('.')}. {path.name} is not used."
            if cause not in folder.left_out:
                folder.left_out.append(cause)
            folder.explain_unused(path, WARNING + cause)
            continue
        for note in reader.notes:
            folder.note(note)
        if read:
            folder.used.add(path)
            folder.has_country_rows |= layout.country != (None, None) or bool(layout.head.sheet.name)
        found |= read
        taken |= dict.fromkeys(read, layout)
    if lacking and not found:
        raise lacking[0]
    for name in named(folder, [name for name in names if name not in found]):
        heading = next(folder.columns[form + name] for form in FORMS if form + name in folder.columns)
        raise InputError(f"--columns: no dated table of {folder.path} has values of {name} under {heading!r}")
    if CASES in found and DEATHS in found:
        weeks = [_calendar_weeks(found[name]) for name in (DEATHS, CASES)]
        warn_of_excess(folder, weeks[0], weeks[1], f"In {found[DEATHS].source}, deaths are above cases")
    return {name: found[name] for name in names if name in found}


def _note_extra(folder: Folder, layout: Layout, names: Sequence[str]) -> None:
    firsts = {name: found[0] for name in names if (found := layout.candidates(name, folder.place))}
    flags = [
        f"{name}={layout.heading(each.column)}" for name, each in firsts.items() if each.column is not None
    ]
    if flags:
        folder.note(
            f"Only cases and deaths are taken from {layout.head.path.name}. For its other series, give "
            f"--columns with any of {', '.join(flags)}."
        )


def _calendar_weeks(series: Reported) -> tuple[Days, Array]:
    """Return daily means over weeks that are the same for every series."""
    days, counts = series.daily()
    weeks, at = np.unique(days // WEEK, return_inverse=True)
    return weeks * WEEK + WEEK // 2, np.bincount(at, counts) / np.bincount(at)


def _of_the_country(layouts: list[Layout], place: countries.Country | None) -> list[Layout]:
    """Leave out the sheets that are named after other countries."""
    sheets = {name for each in layouts if len(name := each.head.sheet.name) > 2 and countries.is_known(name)}
    if place is None and len(sheets) > 1:
        raise InputError(f"{layouts[0].head.path}: {downloads.SEVERAL}")
    others = {name for name in sheets if place and not place.is_called(name)}
    return [each for each in layouts if each.head.sheet.name not in others]


def _choose_between(
    folder: Folder, late: Layout, early: Layout, names: list[str], *, is_refused: bool
) -> None:
    has = f"{late.head.sheet}: has the {listed(names)} that {early.head.path.name} has too"
    if is_refused:
        raise InputError(f"{has}. Keep one.")
    folder.note(f"{WARNING}{has}. Those of {early.head.sheet} are used. To use the others, remove these.")


class _SeriesReader:
    """Reads the series of one table, and records how each was taken."""

    def __init__(self, folder: Folder, rows: CountryRows) -> None:
        self._folder, self._rows, self._layout = folder, rows, rows.layout
        self._sheet = rows.table.sheet

    def _candidates(self, name: str) -> list[Source]:
        return self._layout.candidates(name, self._rows.place, self._rows.labels)

    def read(self, names: Sequence[str]) -> dict[str, Reported]:
        """Read those of some series that have any values."""
        found: dict[str, Reported] = {}
        records = {}
        for name in sorted(names, key=lambda name: name != DEATHS):  # deaths tell what a blank case means
            if chosen := self._chosen(name):
                source, parts = chosen
                read = self._stock(name, parts) if name in STOCKS else self._flow(name, source, parts, found)
                found[name], how, facts = read
                said = ", ".join([source.described, *parts.facts, how])
                records[name] = f"{self._rows.source}: {', '.join(facts)}. From {said}"
        for name in filter(records.__contains__, names):
            self._folder.record(name, records[name], announce=True)
        self._note_unread()
        return found

    def _chosen(self, name: str) -> tuple[Source, Parts] | None:
        """Return the best source of a series that has values, unless another is as good."""
        sure = [source for source in self._candidates(name) if source.meaning.is_sure]
        for rank in dict.fromkeys(source.meaning.rank for source in sure):
            read = [(source, self._rows.parts(source)) for source in sure if source.meaning.rank == rank]
            read = [(source, parts) for source, parts in read if not np.isnan(parts.values).all()]
            if any(not np.array_equal(parts.values, read[0][1].values, equal_nan=True) for _, parts in read):
                raise Unsettled(
                    f"{self._sheet}: its {name} may be {' or '.join(each.described for each, _ in read)}. "
                    f"Give --columns {name}={self._heading(read[0][0])}, or the other."
                )
            if read:
                return read[0]
        return None

    def _heading(self, source: Source) -> str:
        if source.label or source.column is None:
            return source.label or self._sheet.path.name
        return self._layout.heading(source.column)

    def _note_unread(self) -> None:
        layout = self._layout
        read = {
            source.label for name in SERIES for source in self._candidates(name) if source.meaning.is_sure
        }
        if others := [label[:40] for label in self._rows.labels if label not in read]:
            self._rows.table.reader.note(f"In {self._rows.source}, these rows are not read: {some(others)}.")
        for name in SERIES:
            if (sources := layout.candidates(name, self._rows.place, self._rows.labels)) and not any(
                source.meaning.is_sure for source in sources
            ):
                roles = name if name not in STOCKS else f"{name} or {name.replace('occupancy', 'admissions')}"
                self._rows.table.reader.note(
                    f"In {self._sheet.path.name}, {some([*map(self._heading, sources)], 3)} may be {roles}, "
                    "and is not read. To read it, give --columns SERIES=HEADING."
                )

    def _stock(self, name: str, parts: Parts) -> tuple[Reported, str, list[str]]:
        values = parts.levels(carried=False)
        known = ~np.isnan(values)
        if reported.is_cumulative(values):
            self._rows.table.reader.note(
                f"{WARNING}In {self._rows.source}, {name} hardly ever falls. If it is a running total of "
                f"admissions, give --columns cumulative_{name.replace('occupancy', 'admissions')}=HEADING."
            )
        facts = [
            f"{plural(int(known.sum()), 'reading')} {dated.span(parts.days[known])}",
            f"at most {np.nanmax(values):,.0f}",
        ]
        return Reported(parts.days, values, 1, self._rows.source), "as beds in use on each date", facts

    def _flow(
        self, name: str, source: Source, parts: Parts, found: dict[str, Reported]
    ) -> tuple[Reported, str, list[str]]:
        days, counts, how = self._new_counts(name, source, parts)
        if len(days) > 2 and np.median(np.diff(parts.days)) > WEEK:
            raise Unsettled(
                f"{self._sheet}: its dates are over a week apart. Reports must be daily or weekly."
            )
        if np.isnan(counts).all():
            raise Unsettled(f"{self._sheet}: has too few dates to give new {name}")
        series = reported.by_period(days, counts, self._rows.source)
        if series.span == WEEK and source.meaning.form == UNSAID and np.nan_to_num(counts % 1).any():
            heading = self._heading(source)
            raise Unsettled(
                f"{self._sheet}: {heading} is weekly and has fractions, so it may be daily means. If so, "
                f"give the columns date, series and value. If not, give --columns {NEW}_{name}={heading}."
            )
        when = self._layout.when
        if series.span == WEEK and when is not None and WEEK_BEGINS.search(self._layout.heading(when)):
            series = series._replace(days=series.days + WEEK - 1)
            how += " in the week that begins on each date"
        elif series.span == WEEK:
            how += " in the week that ends on each date"
        more = []
        totals = [each for each in self._candidates(name) if each.meaning.form in (CUMULATIVE, TOTAL)]
        if totals and totals[0] != source and np.isnan(series.counts).any():
            running = self._rows.parts(totals[0])
            deaths = found.get(DEATHS) if name == CASES else None
            series, zeros, doubted = reported.with_zeros(
                series, running.days, running.levels(carried=True), deaths
            )
            if zeros:
                more.append(
                    f"{plural(zeros, 'blank')} taken as 0, since the total stood still and reports went on"
                )
            if doubted:
                more.append(f"{plural(doubted, 'blank')} left as missing, since 0 is not plausible there")
        kind = "weekly" if series.span == WEEK else "daily"
        facts = [
            f"{len(series.days):,} {kind} reports {dated.span(series.days)}",
            f"{np.nansum(counts):,.0f} in all",
            plural(int((counts < 0).sum()), "negative correction"),
        ]
        series, weeks = reported.with_weeks_spread(series) if series.span == 1 else (series, 0)
        if weeks:
            more.append(f"{plural(weeks, 'report')} of a whole week spread over its days")
        return series, how, facts + more

    def _new_counts(self, name: str, source: Source, parts: Parts) -> tuple[Days, Array, str]:
        form, days = source.meaning.form, parts.days
        if form == CUMULATIVE or (form in (TOTAL, UNSAID) and self._is_cumulative(name, source, parts)):
            how = "as cumulative"
            if form == UNSAID:
                option = f"--columns {NEW}_{name}={self._heading(source)}"
                how += f", by its values (if they are new counts, give {option})"
            return *reported.increments(days, parts.levels(carried=True)), how
        counts = parts.flows()
        if form == WEEKLY:  # each day may have the sum of its last seven
            kept = days % WEEK == np.bincount(days[~np.isnan(counts)] % WEEK, minlength=1).argmax()
            days, counts = days[kept], counts[kept]
        return days, counts, "as new counts"

    def _is_cumulative(self, name: str, source: Source, parts: Parts) -> bool:
        """Tell from the values, or else from those of the other series that are headed alike."""
        values = parts.levels(carried=True)
        verdict, form = reported.is_cumulative(values), source.meaning.form
        is_usual = form == TOTAL or source.column is None
        if verdict is not None and (verdict or np.nanmin(values) < np.nanmax(values)):
            return verdict
        if verdict is None and is_usual:
            return True
        alike = [
            self._rows.parts(each).levels(carried=True)
            for other in SERIES
            if other != name and other not in STOCKS
            for each in self._candidates(other)
            if each.meaning.form == form and each.meaning.is_sure
        ]
        if verdicts := {*map(reported.is_cumulative, alike)} - {None}:
            return verdicts == {True}
        if verdict is None:
            heading = self._heading(source)
            raise Unsettled(
                f"{self._sheet}: {heading} never falls, but rises too seldom to show whether it is "
                f"cumulative. Give --columns {NEW}_{name}={heading} or "
                f"--columns {CUMULATIVE}_{name}={heading}."
            )
        return False


def warn_of_excess(reader: Reader, part: tuple[Days, Array], whole: tuple[Days, Array], what: str) -> None:
    """Warn if a daily `part` is above the `whole` in all, or by many in some weeks. `what` names the two."""
    days, first, second = np.intersect1d(part[0], whole[0], return_indices=True)
    excess = part[1][first] - whole[1][second].clip(0)
    days, excess = days[~np.isnan(excess)], excess[~np.isnan(excess)]
    above = days[excess * WEEK > MANY]
    if excess.sum() > 0 or len(above):
        when = (
            f"in {plural(len(above), 'week')}, the first about {date_of(above[0])}"
            if len(above)
            else "in all"
        )
        reader.note(f"{WARNING}{what} {when}. Check the columns, and whether reporting had stopped.")
