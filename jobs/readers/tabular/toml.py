"""Reads job files, parameter files and model files, which are TOML."""

import contextlib
import re
import tomllib
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from .text import read_text

# What a word processor or a web page makes of spaces and quotes.
_TYPESET = str.maketrans("\u00a0\u202f\u201c\u201d\u2018\u2019", "  \"\"''")
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:\\.|[^"\\\n])*+"|'[^'\n]*+')[ \t]*+){50}""")
MOST_DEPTH = 50  # of lists and tables within each other
_QUOTED = re.compile(r""""(?:\\.|[^"\\])*+"|'[^']*+'|#.*""")
# The remedy for a line, by what it looks like once its texts and its comment are taken out.
_REMEDIES = (
    (r"[\"']", "A quotation mark is left open."),
    (r"^[^=]*\w\[[^=]*=|[{,] *\w+\[\w+\] *=", 'A key with brackets needs quotes, as in "S[none]".'),
    (r"[=\[,]\s*(?!(true|false|inf|nan)\b)[^\W\d]\w*+(?!\s*=)", 'Text needs "quotes".'),
    (r"=\s*\d+/\d+/\d+", "Write a date as 2027-01-31."),
    (r"=\s*(\(|[-+]?[\d._]++(e[-+]?\d+)?\s*([*/+(]|-\s))", 'An expression needs "quotes".'),
    (r"=\s*-?\d+,\d|[=\[,]\s*-?\.\d|\d\.(?!\d)|\d ?%", "Write a number as 0.5 or 10000."),
    (r"\{[^}]*$", "An entry in { } must be closed on the same line."),
    (r",\s*\}", "Remove the comma before }."),
    (r"=[^,=]*[\d$\]]\s+\w+\s*=", "Put a comma between the keys."),
    (r"^(?![^=]*[\[\]])[^=]+$", "Write NAME = VALUE, or begin a comment with #."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, allowing typeset quotes and spaces, or raise with a hint at the fault."""
    return parse_toml(read_text(path), str(path))[1]


def parse_toml(text: str, name: str) -> tuple[str, dict[str, Any]]:
    """Return a text as it could be parsed, which may be without its typeset quotes, and its content."""
    if found := _ENDLESS_KEY.search(text.translate(_TYPESET)):  # which would take tomllib hours
        number = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{name}, line {number}: not valid TOML: a key has too many dots")
    try:
        return text, _parsed(text)
    except RecursionError:
        fault = "its lists or tables are nested too deeply"
    except ValueError as error:
        fault = str(error)
    with contextlib.suppress(ValueError, RecursionError):
        return text.translate(_TYPESET), _parsed(text.translate(_TYPESET))
    if not (found := re.search(r" \(at (?:line (\d+), column (\d+)|end of document)\)$", fault)):
        raise InputError(f"{name}: not valid TOML: {fault}")
    lines, fault = text.rstrip().split("\n"), fault[: found.start()]
    number = min(int(found[1] or len(lines)), len(lines))
    column = f" at column {found[2]}" if found[2] else ""
    remedy = _remedy(fault, lines[number - 1][:1000])
    raise InputError(f"{name}, line {number}: not valid TOML: {fault}{column}. {remedy}".rstrip())


def _parsed(text: str) -> dict[str, Any]:
    """Parse a text, and raise RecursionError here if whatever walks its content later might."""
    level: list[Any] = [content := tomllib.loads(text)]
    for _ in range(MOST_DEPTH):
        inner = (each for outer in level for each in (outer.values() if isinstance(outer, dict) else outer))
        if not (level := [each for each in inner if isinstance(each, dict | list)]):
            return content
    raise RecursionError


def _remedy(fault: str, line: str) -> str:
    if fault.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return "It is given twice. Keep one, or rename the other."
    if "\\" in line:
        return "Write a path with / or in 'single quotes'."
    if fault.startswith("Unclosed array") or (fault == "Invalid value" and re.match(r"\s*\w+\s*=.*", line)):
        otherwise = "Is a value or a comma missing, or a list above left without its ]?"
    else:
        otherwise = ""
    bare = _QUOTED.sub(lambda found: "" if found[0].startswith("#") else "$", line)
    return next((remedy for pattern, remedy in _REMEDIES if re.search(pattern, bare)), otherwise)


def place_of(path: Path, key: str) -> str:
    """Name the file for a message, with the key's line if it has just one."""
    spelt = rf"""(?im)^[ \t\["']*{re.escape(key).replace("_", "[-_]")}["' \t]*[=.\]]"""
    text = read_text(path)
    found = list(re.finditer(spelt, text)) if key else []
    line = text.count("\n", 0, found[0].start()) + 1 if len(found) == 1 else 0
    return f"{path}, line {line}" if line else str(path)
