"""From a file's bytes to text, whichever encoding it was saved in."""

import codecs
import contextlib
import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError

LARGEST_FILE_MB = 50
# What a word processor or a web page makes of spaces and quotes.
_TYPESET = str.maketrans("\u00a0\u202f\u201c\u201d\u2018\u2019", "  \"\"''")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, with every line ending as a line feed."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_MB * 10**6 + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > LARGEST_FILE_MB * 10**6:
        raise InputError(f"{path}: larger than the limit of {LARGEST_FILE_MB} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook or an archive, not text. Save it as CSV.")
    text = _decode(data)
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        fault = str(error)
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text.translate(_TYPESET))
    found = re.search(r"line (\d+)", fault)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if "\\" in line:
        fault += ". Write a path with / or in 'single quotes'."
    elif fault.startswith("Invalid value") and re.search(r"[=\[,]\s*[^\W\d]", line):
        fault += '. Text needs "quotes".'
    raise InputError(f"{path}: not valid TOML: {fault}")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if data[:200].count(0) > len(data[:200]) / 3:  # UTF-16 with no mark: every other byte is zero
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
