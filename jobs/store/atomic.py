"""Writes a file whole or not at all, and never over another unless asked."""

import contextlib
import csv
import hashlib
import io
import itertools
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import InputError

HDF5, CSV, HTML = "HDF5", "CSV", "HTML"
FORMATS = {".h5": HDF5, ".hdf5": HDF5, ".nc": HDF5, ".csv": CSV}


class Output:
    """A place to write to, checked before the work begins."""

    def __init__(
        self,
        path: Path,
        *formats: str,
        overwrite: bool = False,
        may_exist: bool = False,
        inputs: Iterable[object] = (),
    ) -> None:
        """Check that `path` can be written, and is none of any paths among the run's `inputs`.

        Its suffix picks one of `formats`, or else the first is used.
        """
        self.path, self.overwrite = path, overwrite
        self.format = FORMATS.get(path.suffix.lower(), formats[0])
        if self.format not in formats:
            raise InputError(f"{path}: the name says {self.format}, but this is written as {formats[0]}")
        try:
            if path.exists():
                if not path.is_file():
                    raise InputError(f"{path}: is a folder or a device. Give --out a file's name.")
                self.refuse_if_among(inputs)
                if not overwrite and not may_exist:
                    raise InputError(f"{path}: already exists. Give another --out, or add --overwrite.")
            if not path.parent.is_dir():
                raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")
            probe = _temporary_path(path)
            probe.write_bytes(b"\0")
            probe.unlink()
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None

    def refuse_if_among(self, inputs: Iterable[object]) -> None:
        """Raise if this would replace one of any paths among a run's `inputs`."""
        if self.overwrite and any(_is_same_file(self.path, each) for each in inputs):
            raise InputError(f"{self.path}: is an input of this run, and would be lost. Give another --out.")

    @classmethod
    def named_after(cls, *words: object, suffix: str) -> "Output":
        """Return an output in the current folder, whose name is made of `words`."""
        stem = "-".join(re.findall(r"[a-z0-9_]+", " ".join(map(str, words)).lower()))
        candidates = _numbered(Path(stem[:100] + suffix))
        path = next(path for path in candidates if path.is_file() or not path.exists())
        return cls(path, FORMATS.get(suffix, suffix), may_exist=True)

    def write(self, content: bytes) -> Path:
        """Write the file, and return its path, which is numbered if the name is taken."""
        if self.overwrite:
            return replace(self.path, content)
        with _temporary_file(self.path, content) as temporary:
            return next(path for path in _numbered(self.path) if _link_if_absent(temporary, path))


def _is_same_file(path: Path, other: object) -> bool:
    other = getattr(other, "path", other)  # a result knows its file
    with contextlib.suppress(OSError, ValueError):
        return isinstance(other, str | os.PathLike) and path.samefile(os.path.expanduser(other))
    return False


def replace(path: Path, content: bytes) -> Path:
    """Write a file atomically: a reader sees the old file or the new, and a full disk leaves the old."""
    with _temporary_file(path, content) as temporary:
        return temporary.replace(path)


def temporary_files(*paths: Path) -> list[Path]:
    """Return the temporary files that were left in writing some paths, which are all in one folder."""
    prefixes = tuple(map(_prefix, paths))
    folder = paths[0].parent
    return [folder / name for name in os.listdir(folder) if name.startswith(prefixes)]


@contextlib.contextmanager
def _temporary_file(path: Path, content: bytes) -> Iterator[Path]:
    temporary = _temporary_path(path)
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        yield temporary
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def _temporary_path(path: Path) -> Path:
    return path.parent / f"{_prefix(path)}{uuid.uuid4().hex}.tmp"


def _prefix(path: Path) -> str:
    return f".epimix-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}-"


def _numbered(path: Path) -> Iterator[Path]:
    return itertools.chain([path], (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2)))


def as_csv(columns: dict[str, Any]) -> bytes:
    """Encode named columns of equal length as a CSV file."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    lists = (each if isinstance(each, list) else np.asarray(each).tolist() for each in columns.values())
    for row in [columns, *zip(*lists, strict=True)]:
        writer.writerow(map(_cell, row))
    return text.getvalue().encode(errors="replace")


def _cell(value: Any) -> Any:
    """Format one cell. Text that starts like a formula is escaped, or a spreadsheet would run it."""
    if isinstance(value, str):
        text = value.replace("\r", " ")
        return f"'{text}" if value.lstrip().startswith(("=", "+", "-", "@")) else text
    return str(value).lower() if isinstance(value, bool) else value


def _link_if_absent(temporary: Path, path: Path) -> bool:
    try:
        os.link(temporary, path)  # unlike a rename, it fails if the name is taken
    except OSError:
        if os.path.lexists(path):
            return False
        temporary.replace(path)  # this file system has no links
    return True
