"""Defines a report's parts, and writes them as one HTML file."""

import base64
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ..common import forks
from ..store.atomic import HTML, Output, as_csv
from .chart import FORMATS, Chart

TYPES = FORMATS | {"csv": "text/csv;charset=utf-8"}


@dataclass
class Table:
    """A table of formatted cells, with the numbers behind it if they can be saved as CSV."""

    caption: str
    rows: list[list[str]]  # the first has the headings
    name: str = ""  # of its numbers, if they can be saved
    data: pd.DataFrame | None = None
    prose: bool = False  # its cells are text


@dataclass
class Section:
    """A titled part of a report. Its `items` are a bulleted list, and its `commands` are blocks of code."""

    title: str
    paragraphs: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    items: list[str] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        """Whether it has only a title, in which case a report leaves it out."""
        return not (self.paragraphs or self.charts or self.tables or self.items or self.commands)


class Report:
    """One page about a result. Its `title`, `answer` and `caveats` are what it leads with.

    Example:
        >>> page = report(evaluate("strategies", model="thresholds"))
        >>> len(page.data["plans"])
        4
    """

    def __init__(
        self,
        title: str,
        answer: list[str],
        caveats: list[str],
        sections: list[Section],
        basis: str,
        name: str = "",
    ) -> None:
        self.title, self.answer, self.caveats = title, answer, caveats
        # A figure or a CSV travels without its page, so each says whether it is a what-if.
        self._basis = basis
        self._title_suffix = f": {name} ({basis})" if name else f" ({basis})"
        self._sections = [section for section in sections if not section.is_empty]
        self._charts = [chart for section in sections for chart in section.charts]
        self.path: Path | None = None
        self._warning = ""  # which stands above the answer

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The matplotlib figures, by name."""
        return {chart.name: chart.figure(self._title_suffix) for chart in self._charts}

    @property
    def data(self) -> dict[str, pd.DataFrame]:
        """The numbers of each figure and table, by name."""
        tables: list[Chart | Table] = [table for section in self._sections for table in section.tables]
        return {part.name: part.data.copy() for part in [*self._charts, *tables] if part.data is not None}

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the report as one HTML file, and return its path."""
        return self._write(Output(Path(path).expanduser(), HTML, overwrite=overwrite))

    def _write(self, output: Output) -> Path:
        def link(name: str, form: str) -> str:
            return f"data:{TYPES[form]};base64,{base64.b64encode(self._files[name][form]).decode()}"

        source = Path(__file__).with_name("report.html.j2").read_text("utf-8")
        template = jinja2.Template(
            source, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
        )
        page = template.render(report=self, sections=self._sections, files=self._files, link=link)
        self.path = output.write(page.encode(errors="replace"))
        return self.path

    @cached_property
    def _files(self) -> dict[str, dict[str, bytes]]:
        """The files of each figure and table, by name and then by suffix."""
        images = dict(
            forks.mapped(lambda chart: (chart.name, chart.images(self._title_suffix)), self._charts)
        )
        return {
            name: images.get(name, {})
            | {"csv": _csv(data if "basis" in data else data.assign(basis=self._basis))}
            for name, data in self.data.items()
        }

    def __repr__(self) -> str:
        return "\n".join([self.title, *filter(None, [self._warning]), *self.answer, *self.caveats])


def _csv(data: pd.DataFrame) -> bytes:
    def cell(value: object) -> object:
        if pd.isna(value):
            return None
        if isinstance(value, pd.Timestamp):
            return value.date()
        return float(f"{value:.10g}") if isinstance(value, float) else value

    return as_csv({name: [*map(cell, values.tolist())] for name, values in data.items()})
