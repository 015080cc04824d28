"""Reads a declared model's tables, country and data, and gathers every fault in those and in its file."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

from ....model.engine.instance import system_of
from ....model.language import sections
from ....model.language.declaration import AGE, Array, Clock, Declaration, Knots, TableFile
from ....model.language.faults import Fault, Faults, Keys
from ....model.language.system import System
from ...common.errors import InputError
from ...common.formatting import listed, plural
from ...common.notes import INPUTS, NO_EFFECT, coded
from ...options.base import ReadingOptions
from ...readers.datasets import arrays, built_in, edition
from ...readers.datasets.data_folder import Folder
from ...readers.tabular.reader import Reader
from ...results import quantiles
from . import country, observations, priors
from .inputs import Inputs
from .series import read_series
from .source import Source

Wanted = Literal["yes", "if there", "no"]


class Reading:
    """One reading of a model and of all that it names. It goes on after a fault, so as to find the others.

    What a result holds of the model is `stored`. That stands for whatever `options` and `data` do not give.
    `data` is a folder of inputs, or one table of observations. Those are read only if they are `wanted`.
    """

    def __init__(
        self,
        source: Source,
        options: ReadingOptions,
        data: Path | None,
        stored: Inputs | None = None,
        *,
        wanted: Wanted = "no",
    ) -> None:
        self.source, self._country, self._stored = source, options.country, stored
        self._file = (
            data if data and not os.path.isdir(data) and (os.path.lexists(data) or data.suffix) else None
        )
        self._folder = Folder(data, options) if data and not self._file else None
        self._reader = self._folder or Reader(options.dates, options.decimal, options.columns)
        self._faults, self._ignored = Faults(), list[str]()
        self._tables: dict[str, Array] = dict(stored.tables) if stored else {}
        self._series: dict[str, Knots] = dict(stored.series) if stored else {}
        self._data = stored.data if stored else {}
        self.place = stored.place if stored else ""
        self._has_country_rows = False  # whether the country has chosen the data of a download
        self.understood: dict[str, str] = {}  # what was made of each table, by its parameter or input
        self.lacking: list[str] = []  # the parameters that need a country, when none is given
        self.system = self._declared()
        if model := self.system.declaration if self.system else self._readable():
            self._read_tables(model)
        if self.system:
            self._read_data(self.system, options, wanted)
            self._read_country(self.system)

    @property
    def faults(self) -> list[str]:
        """Every fault, with its file and line: the model's own first."""
        return [*self.source.listed(self._faults.found), *self._reader.faults.values()]

    def inputs(self) -> Inputs:
        """Return what was read, or raise the first fault."""
        if faults := self.faults:
            raise self.source.refusal(faults)
        if self.lacking:
            raise InputError(
                f"{self.source.label} takes {listed(self.lacking)} from a country. Give --country NAME or "
                "--data DIR, or declare them under [parameters]."
            )
        inputs = self._stored or Inputs(self.source, {}, {})
        notes, ignored = coded(INPUTS, self.notes), coded(NO_EFFECT, self._ignored)
        return replace(
            inputs,
            tables=self._tables,
            series=self._series,
            place=self.place,
            data=self._data,
            notes=tuple(notes),
            ignored=tuple(ignored),
        )

    @property
    def notes(self) -> list[str]:
        """What the readers made of the files."""
        return self._reader.notes

    def _declared(self) -> System | None:
        try:
            system = system_of(self.source.content)
        except Faults as faults:
            self._faults.found += faults.found
            return None
        self._faults.found += [*_clashes(system), *_empty_priors(system)]
        return system

    def _readable(self) -> Declaration | None:
        """Return the sound entries of a model that has faults, whose tables can still be checked."""
        try:
            return sections.read(self.source.content, Faults())
        except Faults:
            return None

    def _read_tables(self, model: Declaration) -> None:
        for name, parameter in model.parameters.items():
            if isinstance(parameter.value, TableFile):
                self._read_parameter(name, parameter.value, model)
        for name, declared in model.inputs.items():
            if isinstance(declared.knots, TableFile):
                self._read_input(name, declared.knots, model.clock)

    def _read_parameter(self, name: str, table: TableFile, model: Declaration) -> None:
        if not (path := self._find(table, ("parameters", name, "file"))):
            return
        reader, parameter = self._reader, model.parameters[name]
        axes = [arrays.Axis(axis, model.axes[axis], axis in model.bands) for axis in parameter.over]
        bounds = parameter.low, parameter.high
        if table.column:
            values = reader.attempt(arrays.read_column, reader, path, table.column, axes, bounds)
        else:
            values = reader.attempt(arrays.read_matrix, reader, path, *axes, bounds)
        if values is not None:
            self._tables[name], size = values, " by ".join(map(str, values.shape))
            self.understood[name] = f"{path}: {size} values, from {values.min():g} to {values.max():g}"

    def _read_input(self, name: str, table: TableFile, clock: Clock) -> None:
        path = self._find(table, ("inputs", name, "file"))
        if path and (knots := self._reader.attempt(read_series, self._reader, path, table.column, clock)):
            self._series[name], count = knots, plural(len(knots.times), "value")
            first, last = map(clock._replace(origin=None).in_words, knots.times[[0, -1]])
            self.understood[name] = f"{path}: {count}, from {first} to {last}"

    def _find(self, table: TableFile, keys: Keys) -> Path | None:
        """Return a table's path: beside the model, or else in --data, which alone replaces a stored input."""
        written = os.path.expanduser(table.file.replace("\\", "/").replace("\0", ""))
        folders = [] if self._stored else [self.source.folder]
        if self._folder and (keys[0] == "inputs" or not self._stored):
            folders.append(self._folder.path)
        found = [path for folder in folders if os.path.isfile(path := folder / written)]
        if not found and not self._stored:
            where = " or in ".join(str(folder.absolute()) for folder in folders)
            remedy = "A path is relative to the model's file, or to --data."
            self._faults.add(f"there is no file {table.file} in {where}. {remedy}", keys)
        if len(found) > 1 and not found[0].samefile(found[1]):
            self._reader.note(f"{found[1]} is not used, as the one beside the model comes first.")
        if self._folder:
            self._folder.used.update(found)
        return found[0] if found else None

    def _read_data(self, system: System, options: ReadingOptions, wanted: Wanted) -> None:
        file, folder, clock = self._file, self._folder, system.declaration.clock
        if wanted == "no" or not system.observed:
            if wanted == "yes":
                example = 'cases = { output = "cases", distribution = "poisson" }'
                remedy = f"Say how each series of data is spread about an output, as in {example}."
                self._faults.add(f"the model has no [observations], so it cannot be fitted. {remedy}", ())
            elif file and not os.path.lexists(file):
                raise InputError(f"{file}: no such file or folder")
            elif file:
                self._ignored.append(f"--data has no effect: this run is not set against {file.name}.")
            return
        alone = Folder(file.parent, options, only=file) if file else None
        if file and alone and self._reader.attempt(observations.is_a_download, alone, file, system):
            folder = alone
            folder.notes, folder.faults = self._reader.notes, self._reader.faults
        reader = observations.DataReader(folder or self._reader, system)
        if folder and (wanted == "yes" or observations.has_data(folder, system)):
            self._data = folder.attempt(reader.from_folder, folder) or {}
            if folder.has_country_rows and folder.place:
                self.place, self._has_country_rows = folder.title, True
        elif file and not self._reader.faults:
            self._data = self._reader.attempt(reader.from_file, file) or {}
        for name, points in self._data.items():
            first, last = map(clock.in_words, points.times[[0, -1]])
            self.understood[f"data of {name}"] = (
                f"{plural(len(points.times), 'point')}, from {first} to {last}"
            )

    def _read_country(self, system: System) -> None:
        names = [name for name, parameter in system.parameters.items() if parameter.value is None]
        folder, starts = self._folder, system.declaration.bands.get(AGE)
        if not names or starts is None:
            if self._country and not self._has_country_rows:
                self._ignored.append(f"--country has no effect: {self.source.label} takes nothing from one.")
        elif not (starts[0] >= 0 and starts[-1] <= country.OLDEST):
            remedy = f"Give ages in years, from 0 to {country.OLDEST}."
            self._faults.add(f"cannot take {listed(names)} from a country. {remedy}", ("axes", AGE))
        elif folder:
            self._tables |= folder.attempt(country.from_folder, folder, starts, names) or {}
            folder.note_country_use()
            folder.note_edition()
            self.place = folder.title
            self.understood |= folder.understood
        elif self._country:
            self.place, people = built_in.looked_up(self._country)
            self._tables |= country.from_built_in(people, starts, names)
            self._reader.note(edition.of_built_in(self.place))
            self.understood["country"] = f"{self.place}, built in: {listed(names)}"
        elif not self._stored:
            self.lacking = names
        if self.place and starts is not None and starts[0] > 0:
            self._reader.note(f"Those under {starts[0]:g}, and all contacts with them, are left out.")
        if folder:
            self._ignored += folder.ignored()


def _empty_priors(system: System) -> Iterator[Fault]:
    for name, parameter in system.parameters.items():
        try:
            if parameter.prior:
                priors.within_bounds(*parameter.prior, parameter)
        except ValueError as error:
            yield Fault(str(error), ("parameters", name, "prior"))


def _clashes(system: System) -> Iterator[Fault]:
    """Find the names that results give to figures of their own, such as `deaths_mean` beside `deaths`."""
    for name in system.outcomes:
        if name in ("basis", quantiles.FAILED_DRAWS) or quantiles.is_derived(name, system.outcomes):
            yield Fault(
                "results use this name for a figure of their own. Choose another.", ("outcomes", name)
            )
    if any(parameter.prior for parameter in system.parameters.values()):
        columns = {column: name for name in system.outputs for column in system.columns(name)}
        for column, name in columns.items():
            stem, _, end = column.rpartition("_")
            if end in quantiles.STATISTICS and stem in columns:
                yield Fault(
                    f"gives a column {column}, as --draws does for {stem}. Rename it.", ("outputs", name)
                )
