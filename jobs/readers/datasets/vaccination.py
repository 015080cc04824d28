"""Reads one country's vaccine coverage from a dated table, such as Our World in Data's."""

from pathlib import Path
from typing import NamedTuple

from ...common.formatting import listed, plural
from ..tabular import dated
from ..tabular.table import Table
from .ages import Array
from .data_folder import Folder
from .reported import Days
from .series_layout import Layout
from .series_names import words
from .series_values import MAX_COUNT, CountryRows, Unsettled

REMEDY = (
    "Our World in Data's vaccinations.csv or owid-covid-data.csv will do, as it is downloaded. For no "
    "vaccination, write vaccination.csv with only the header date,fully_vaccinated_percent."
)
MOST_PERCENT = 99.99  # at 100, a rate per head would be infinite
MOST_REPORTED = 200  # per cent. Where visitors were vaccinated too, reports pass 100.
FULLY = {"fully", "vaccinated"}
PER_CENT = ({"per", "hundred"}, {"per", "100"}, {"percent"}, {"pct"})
IDLE_WORDS = {"people", "cumulative", "total"}


class Coverage(NamedTuple):
    """Some rows in order of their days, and the per cent of the population fully vaccinated by each."""

    table: Table
    days: Days
    percent: Array


def find_coverage(folder: Folder, own: Path | None) -> list[Layout]:
    """Return the tables that have coverage, the best first: in the user's `own` file, or else in any."""
    found = [
        layout
        for path in ([own] if own else folder.tables)
        for layout in folder.dated_tables(path)
        if layout.when is not None and not layout.head.has("age_group") and _column(layout)
    ]
    # A state may have a country's name, but not its code.
    return sorted(found, key=lambda layout: (layout.country[0] is None, len(layout.head.header)))


def read_coverage(folder: Folder, layouts: list[Layout], population: float) -> Coverage:
    """Read the first table that has values for the country. Counts become shares of its `population`."""
    for layout in layouts:
        found, when = _column(layout), layout.when
        assert found is not None
        assert when is not None
        try:
            rows = CountryRows(layout, folder.place)
        except Unsettled:
            continue
        column, is_percent = found
        if not (table := rows.table.filled(column)).rows:
            continue
        table, days = dated.in_order_by(table, when)
        said = f"column {layout.heading(column)}"
        if is_percent:
            percent = table.numbers(column, 0, MOST_REPORTED, percent=True)
        else:
            percent = 100 * table.numbers(column, 0, MAX_COUNT, counts=True) / population
            said += f", as a share of {population:,.0f} people"
        folder.used.add(table.path)
        folder.has_country_rows |= layout.country != (None, None)
        facts = f"{plural(len(days), 'report')} {dated.span(days)}, up to {percent.max():.1f}%"
        folder.record("vaccination", f"{rows.source}: {facts}. From {said}", announce=True)
        if percent.max() > MOST_PERCENT:
            folder.note(f"In {rows.source} coverage passes {MOST_PERCENT}%, and is held there.")
        return Coverage(table, days, percent.clip(max=MOST_PERCENT))
    files = listed(dict.fromkeys(layout.head.path.name for layout in layouts))
    place = f" for {folder.place.name}" if folder.place else ""
    raise folder.missing("vaccination", f"There is no coverage{place} in {files}. {REMEDY}")


def _column(layout: Layout) -> tuple[int, bool] | None:
    """Return the column of the fully vaccinated, and whether it is in per cent, which is preferred."""
    spelt = [{*words(heading)} - IDLE_WORDS for heading in layout.head.header]
    shares = [(i, True) for i, each in enumerate(spelt) if each >= FULLY and each - FULLY in PER_CENT]
    counts = [
        (i, False)
        for i, each in enumerate(spelt)
        if each == FULLY and layout.head.has("people_fully_vaccinated")
    ]
    return next(iter(shares + counts), None)
