"""Decodes a file's bytes to text, whichever way it was encoded and compressed."""

import codecs
import contextlib
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ...common import files_read
from ...common.errors import InputError
from . import limits

BLOCK = 1 << 18  # characters
ZIP, GZIP, OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("epimix.windows", _as_windows)


def read_text(path: Path) -> str:
    """Return the file's text, with every line ending as a line feed."""
    return "".join(blocks(path, limits.TABLE_MB))


def blocks(path: Path, max_mb: int) -> Iterator[str]:
    """Yield the file's text in pieces of whole lines, and raise once it passes `max_mb` megabytes."""
    with opened(path, max_mb) as file, _unpacked(path, file) as data:
        head = data.peek(200)[:200]
        encoding = _encoding(head)
        stream = io.TextIOWrapper(data, encoding, "epimix.windows" if encoding == "utf-8" else "replace")
        size = 0
        while block := stream.read(BLOCK):
            rest = stream.readline(limits.LINE)
            block = (block if size else block.lstrip("\ufeff")) + rest
            if "\0" in block:
                raise InputError(f"{path}: is not a text file")
            if len(rest) == limits.LINE:
                raise InputError(f"{path}: has a line longer than the limit of {limits.LINE:,} characters")
            size += len(block) + 1
            check_size(path, size, max_mb)
            yield block.rstrip("\x1a")


@contextlib.contextmanager
def opened(path: Path, max_mb: int) -> Iterator[IO[bytes]]:
    """Open a file of at most `max_mb` megabytes, and turn any failure to read it into an InputError."""
    files_read.add(path)
    try:
        with path.open("rb") as file:
            check_size(path, path.stat().st_size, max_mb)
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: is cut short or damaged. Download or save it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def check_size(path: Path, size: int, max_mb: int) -> None:
    """Raise if `size` bytes are more than `max_mb` megabytes."""
    if size > max_mb * 10**6:
        raise InputError(f"{path}: larger than the limit of {max_mb:,} MB")


def _unpacked(path: Path, file: Any) -> Any:
    head = file.peek(4)
    if head.startswith(OLD_EXCEL):
        raise InputError(f"{path}: is an .xls workbook, or has a password. Save it as .xlsx or CSV.")
    if head.startswith(GZIP):
        return io.BufferedReader(gzip.GzipFile(fileobj=file))
    if not head.startswith(ZIP):
        return file
    archive = zipfile.ZipFile(file)
    members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(members) != 1:
        raise InputError(f"{path}: is an archive of several files. Unpack it, or save it as .xlsx or CSV.")
    try:
        return archive.open(members[0])
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"{path}: cannot be unpacked: {error}") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 3:  # UTF-16 with no mark: every other byte is zero
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8"
