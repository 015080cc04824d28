"""Finds which file of a folder holds what, for which country, and all that is wrong with them."""

import contextlib
import os
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from ...common import files_read
from ...common.errors import InputError
from ...common.formatting import plural, some
from ...options.base import ReadingOptions
from ..tabular.headers import read_columns
from ..tabular.reader import Reader
from ..tabular.table import Table
from ..tabular.toml import place_of, read_toml
from . import countries, downloads, edition
from .series_layout import Layout, layouts_of

SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt", ".csv.gz", ".zip", ".xlsm", ".xls")
PARAMETERS, DOWNLOADS = "parameters.toml", "downloads"
YEAR = 2020
OTHER_INPUTS = re.compile(r"[^.].*\.(ods|json|ya?ml|dat|rds|rdata|parquet)|param.*\.toml")  # none is read
PAPERWORK = re.compile(r"(?i)(readme|licen[cs]e|requirements)\b")


class Folder(Reader):
    """A reader of one folder of inputs. Its parameters.toml may hold any `options` that are not given.

    It may be shown `only` one of the files.
    """

    def __init__(self, path: Path, options: ReadingOptions | None = None, only: Path | None = None) -> None:
        super().__init__()
        options = options or ReadingOptions()
        try:
            self._files = {only.name.lower(): only} if only else _files(path)
        except OSError as error:
            raise InputError(f"{path}: cannot be read as a folder: {error.strerror}") from None
        self.path = path
        self.name = Path(os.path.abspath(path)).name.encode(errors="replace").decode()
        self.understood: dict[str, str] = {}  # by topic
        self.built_in_files: list[str] = []  # the files for which built-in data stand
        self.has_built_in_data = False  # in place of a file, or in one that `init` wrote
        self.used: set[Path] = set()
        self.has_country_rows = False  # whether the country has chosen rows of a download
        self.left_out: list[str] = []  # why each table that seemed to have reports is not used
        self._explained: set[Path] = set()  # the files of which a note says why they are not used
        self._kinds: dict[Path, str] = {}
        self._dated: dict[Path, list[Layout]] = {}
        self._unreadable: dict[Path, str] = {}

        self.source = self._files.get(PARAMETERS)
        self._values = (self.attempt(read_toml, self.source) if self.source else None) or {}
        given = {name: getattr(options, name) for name in ReadingOptions.model_fields}
        for name in sorted(given.keys() & self._values.keys()):
            own = self.attempt(self._option, name)
            given[name] = given[name] or own
            if name == "country" and own and own != given[name]:
                self.attempt(self._warn_of_another_country, own, given[name])
        self.dates, self.decimal = given["dates"], given["decimal"]
        self.columns = dict(given["columns"])
        self.country, self.year = given["country"], given["year"]
        self._names_country = options.country is not None

    def _option(self, name: str) -> Any:
        assert self.source
        try:
            return getattr(ReadingOptions.parse({name: self._values.pop(name)}), name)
        except InputError as error:
            raise InputError(f"{place_of(self.source, name)}: {str(error).removeprefix('--')}") from None

    def _warn_of_another_country(self, own: str, given: str) -> None:
        if (theirs := countries.place(own)) != countries.place(given):
            self.note(
                f"WARNING: this folder is of {theirs.name}, and its own tables are used for {given} too."
            )

    @cached_property
    def place(self) -> countries.Country | None:
        """The country that the options or parameters.toml name, if any."""
        return None if self.country is None else countries.place(self.country)

    def parameters(self, check: Callable[[str, Any, str], Any]) -> dict[str, Any]:
        """Return the valid values in parameters.toml. `check` takes a name, its value and its location."""
        source = self.source or self.path
        found = {
            name: self.attempt(check, name, value, f"{place_of(source, name)}:")
            for name, value in self._values.items()
        }
        return {name: value for name, value in found.items() if value is not None}

    def file(self, stem: str, *, shared: bool = False) -> Path | None:
        """Find a table by its stem, in any letter case and format. A `shared` one may be in the parent."""
        found = [self._files[name] for suffix in SUFFIXES if (name := stem + suffix) in self._files]
        for parent in (Path(os.path.abspath(self.path)).parent, self.path.resolve().parent) if shared else ():
            found = found or [path for end in SUFFIXES if os.path.lexists(path := parent / f"{stem}{end}")]
        for other in found[1:]:
            self.explain_unused(other, f"{other.name} is not used, as {found[0].name} is there too.")
        self.used.update(found[:1])
        return found[0] if found else None

    def missing(self, stem: str, remedy: str = "") -> InputError:
        """Return the error for a missing table. A `remedy` is given where a download could stand for it."""
        sentences = [f"{self.path / stem}.csv: no such file"]
        if remedy:
            sentences += [remedy, *self.broken_downloads()[:1]]
        return InputError(". ".join(part.rstrip(".") for part in sentences))

    def table(
        self, stem: str, names: Sequence[str], others: Sequence[str] = (), *, may_be_empty: bool = False
    ) -> Table:
        """Read the table `stem`, whose header has the most of `names` and `others`, without its totals."""
        if (path := self.file(stem)) is None:
            raise self.missing(stem)
        table = read_columns(self, path, names, others, may_be_empty=may_be_empty).without_totals()
        self.record(stem, f"{path.name}: {plural(len(table.rows), 'row')}")
        return table

    def kind(self, path: Path) -> str:
        """Return the kind of download that a file is, or "" if it is none or cannot be read."""
        if path not in self._kinds:
            try:
                self._kinds[path] = downloads.kind_of(path) if path.is_file() else ""
            except InputError as error:
                self._kinds[path] = ""
                self._unreadable[path] = str(error).rstrip(".")
        return self._kinds[path]

    def dated_tables(self, path: Path) -> list[Layout]:
        """Return the dated tables of a file, unless it is a download of another kind or cannot be read."""
        if path not in self._dated:
            self._dated[path] = []
            if self.kind(path) in ("", downloads.REPORTS) and path.is_file():
                with contextlib.suppress(InputError):
                    self._dated[path] = layouts_of(self, path)
        return self._dated[path]

    @cached_property
    def tables(self) -> list[Path]:
        """All the files that may hold a table, with those under `downloads`."""
        inner = self._files.get(DOWNLOADS)
        found = [*self._files.values(), *(sorted(inner.rglob("*")) if inner and inner.is_dir() else ())]
        return [p for p in found if p.name.lower().endswith(SUFFIXES) and not p.name.startswith((".", "~$"))]

    def downloads(self, kind: str) -> list[Path]:
        """Return the downloads of one kind, whatever they are named."""
        return [path for path in self.tables if self.kind(path) == kind]

    def sources(self, stem: str, kind: str) -> tuple[Path | None, list[Path]]:
        """Return the user's own table of that name, and the downloads that could stand for it."""
        own, found = self.file(stem), self.downloads(kind)
        return (None if own in found else own), found

    def country_rows(self, paths: Sequence[Path], **options: Any) -> list[Table]:
        """Read the country's rows of some downloads. `options` are those of `downloads.country_rows`."""
        self.used.update(paths)
        self.has_country_rows = True
        return downloads.country_rows(self, paths, self.place, **options)

    def record(self, topic: str, text: str, *, announce: bool = False) -> None:
        """Record what was made of a file, for `epimix check`. If `announce`, every run says it too."""
        self.understood[topic.replace("_", " ")] = text
        if announce:
            self.note(f"{topic.capitalize()}: {text}.")

    def explain_unused(self, path: Path, text: str) -> None:
        """Note why a file is not used, so that `ignored` need not name it."""
        self._explained.add(path)
        self.note(text)

    def note_unused(self, unused: Sequence[Path], own: Path) -> None:
        """Note that some downloads are not used, because the user's `own` table comes first."""
        if len(unused) == 1:
            self.explain_unused(
                unused[0], f"{unused[0].name} is not used, as {own.name} comes first. Remove that to use it."
            )
        elif unused:
            self.note(
                f"{own.name} comes before the downloads that could stand for it. Remove it to use them."
            )

    def ignore_if_blank(self, name: str, blank: bytes) -> None:
        """Do not count a file as unused while it is still the `blank` form that `init` wrote."""
        with contextlib.suppress(KeyError, OSError):
            path = self._files[name]
            if path.stat().st_size == len(blank) and path.read_bytes() == blank:
                self.used.add(path)

    @property
    def unused(self) -> list[str]:
        """The files that look like inputs but have not been read, by their paths within the folder."""
        others = [path for name, path in self._files.items() if OTHER_INPUTS.fullmatch(name)]
        unread = (path for path in [*self.tables, *others] if path not in self.used and path != self.source)
        return [str(path.relative_to(self.path)) for path in unread if not PAPERWORK.match(path.name)]

    def ignored(self) -> list[str]:
        """Return a note on the `unused` files, but for those of which another note tells."""
        files_read.discard(self.path / name for name in self.unused)
        names = [name for name in self.unused if self.path / name not in self._explained]
        return [f"These files in {self.name} are not used by this run: {some(names)}."] if names else []

    def unreadable(self) -> list[str]:
        """Return why each file that was looked into could not be read, but for the `broken_downloads`."""
        return [
            cause for path, cause in self._unreadable.items() if not downloads.KNOWN_NAMES.search(path.name)
        ]

    def broken_downloads(self) -> list[str]:
        """Return what is wrong with each file that is named as a download, but is none that is read."""
        causes = []
        for path in self.tables:
            if not downloads.KNOWN_NAMES.search(path.name) or self.kind(path) or self.dated_tables(path):
                continue
            if path in self._unreadable or not path.name.upper().startswith("WPP"):
                causes.append(
                    self._unreadable.get(path, f"{path}: has none of the tables that its name promises")
                )
            else:  # the UN publishes hundreds of others
                self.explain_unused(
                    path,
                    f"{path.name} is not used. Of the UN's files, those that are read have the population by "
                    "age, life expectancy by age, or a life table.",
                )
        return causes

    @property
    def title(self) -> str:
        """The name that results give these inputs: the country's or the folder's."""
        if (self.built_in_files or self.has_country_rows) and self.place:
            return self.place.name
        return self.country if self.country and not self._names_country else self.name

    def note_country_use(self) -> None:
        """Note what the country was used for."""
        if (self.built_in_files or self._names_country) and (place := self.attempt(lambda: self.place)):
            if self.built_in_files:
                files = ", ".join(self.built_in_files)
                self.note(f"These files are missing, so are built-in data for {place.name}: {files}.")
            elif not self.has_country_rows:
                self.note(f"The folder has all its own demography, so nothing of {place.name} is used.")

    def note_edition(self) -> None:
        """Note the sources of the built-in data, if any were used."""
        if self.has_built_in_data and (place := self.attempt(lambda: self.place)):
            self.note(edition.of_built_in(place.name))

    def finish(self) -> None:
        """Add the closing notes, and raise the first fault if there was any."""
        self.note_country_use()
        self.note_edition()
        for cause in self.broken_downloads():
            self.note(f"WARNING: {cause}. It is not used.")
        if self.faults:
            first, *others = self.faults.values()
            more = f". `epimix check {self.path}` lists this and {len(others)} more."
            raise InputError(first.rstrip(".") + more if others else first)


def _files(path: Path) -> dict[str, Path]:
    return {file.name.lower(): file for file in sorted(path.iterdir())}
