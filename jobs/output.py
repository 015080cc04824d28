"""Writes a file whole or not at all, and never over another unless asked."""

import csv
import io
import itertools
import os
import re
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError

HDF5, CSV = "HDF5", "CSV"
FORMATS = {".h5": HDF5, ".hdf5": HDF5, ".nc": HDF5, ".csv": CSV}


class Output:
    """A place to write to, checked before the work begins."""

    def __init__(self, path: Path, *formats: str, overwrite: bool = False, fresh: bool = False) -> None:
        """The name picks one of `formats`, or else the first. With `fresh`, a taken name gets a number."""
        self.path, self.overwrite = path, overwrite
        self.format = FORMATS.get(path.suffix.lower(), formats[0])
        if self.format not in formats:
            raise InputError(f"{path}: the name says {self.format}, but this is written as {formats[0]}")
        try:
            if path.exists() and not fresh:
                if not path.is_file():
                    raise InputError(f"{path}: is a folder or a device. Give --out a file's name.")
                if not overwrite:
                    raise InputError(f"{path}: already exists. Give another --out, or add --overwrite.")
            if not path.parent.is_dir():
                raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")
            probe = self._draft()
            probe.write_bytes(b"\0")
            probe.unlink()
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None

    @classmethod
    def named_after(cls, *words: object, suffix: str) -> "Output":
        stem = "-".join(re.findall(r"[a-z0-9_]+", " ".join(map(str, words)).lower()))
        return cls(Path(stem[:100] + suffix), FORMATS[suffix], fresh=True)

    def write(self, content: bytes) -> Path:
        """Returns where it went: under a numbered name, if another run has taken this one meanwhile."""
        draft = self._draft()
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if self.overwrite:
                return draft.replace(self.path)
            numbered = (self.path.with_stem(f"{self.path.stem}-{n}") for n in itertools.count(2))
            return next(path for path in itertools.chain([self.path], numbered) if _claim(draft, path))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        finally:
            draft.unlink(missing_ok=True)

    def _draft(self) -> Path:
        return self.path.parent / f".epimix-{uuid.uuid4().hex}.tmp"


def as_csv(columns: dict[str, Any]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True):
        writer.writerow(str(cell).lower() if isinstance(cell, bool) else cell for cell in row)
    return text.getvalue().encode()


def _claim(draft: Path, path: Path) -> bool:
    try:
        os.link(draft, path)  # unlike a rename, it fails if the name is taken
    except OSError:
        if os.path.lexists(path):
            return False
        draft.replace(path)  # this file system has no links
    return True
