"""Reads job files and parameter files, which are TOML."""

import contextlib
import re
import tomllib
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from .text import read_text

# What a word processor or a web page makes of spaces and quotes.
_TYPESET = str.maketrans("\u00a0\u202f\u201c\u201d\u2018\u2019", "  \"\"''")


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, allowing typeset quotes and spaces, or raise with a hint at the fault."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        fault = str(error)
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(text.translate(_TYPESET))
    found = re.search(r"line (\d+)", fault)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if "\\" in line:
        fault += ". Write a path with / or in 'single quotes'."
    elif fault.startswith("Invalid value") and re.search(r"[=\[,]\s*[^\W\d]", line):
        fault += '. Text needs "quotes".'
    raise InputError(f"{path}: not valid TOML: {fault}")


def place_of(path: Path, key: str) -> str:
    """Name the file for a message, with the key's line if it has just one."""
    spelt = rf"""(?im)^[ \t\["']*{re.escape(key).replace("_", "[-_]")}["' \t]*[=.\]]"""
    text = read_text(path)
    found = list(re.finditer(spelt, text)) if key else []
    line = text.count("\n", 0, found[0].start()) + 1 if len(found) == 1 else 0
    return f"{path}, line {line}" if line else str(path)
