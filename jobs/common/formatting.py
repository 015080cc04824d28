"""Numbers, tables and notes as text for people."""

import itertools
import math
import os
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

WIDTH = 100


def say(text: str, end: str = "\n") -> None:
    """Write a line to standard error in one piece, so that the lines of different ranks do not mix.

    If that has been closed, as by `| head` or a lost terminal, the work goes on silently.
    """
    try:
        sys.stderr.write(text + end)
        sys.stderr.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def flag(name: str) -> str:
    """Return the command line's flag for an option."""
    return "--" + name.replace("_", "-")


def notes(texts: Iterable[str], bullet: str = "- ") -> list[str]:
    """Return each text as a wrapped item of a list."""
    wrapper = textwrap.TextWrapper(
        WIDTH, bullet, " " * len(bullet), break_on_hyphens=False, break_long_words=False
    )
    return [wrapper.fill(text) for text in texts]


def number(value: float) -> str:
    """Return a value to the digits that a table shows, or a verdict as yes or no."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if abs(value) >= 1e9 or 0 < abs(value) < 1e-3 or not math.isfinite(value):
        return f"{value:.4g}"
    return f"{value:,.0f}" if abs(value) >= 100 or value == 0 else f"{value:.4f}"


def amount(value: float) -> str:
    """Format a number for a sentence: to three digits if small, whole from 100, and in billions if huge."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not math.isfinite(value):
        return "n/a"
    if 1e8 <= abs(value) < 1e13:
        return f"{value / 1e9:,.2f} billion"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e8 else f"{value:.3g}"


def figure(outcomes: Mapping[str, Any], name: str, shown: Callable[[Any], str] = number) -> str:
    """Return an outcome's value, with its standard error if it has one."""
    value = shown(outcomes[name])
    if not (error := outcomes.get(f"{name}_se")):
        return value
    return f"{value} +/- {error:,.0f}" if 10 <= error < 1e6 else f"{value} +/- {error:.2g}"


def plural(count: int, noun: str) -> str:
    """Return a count with its noun, as in `1 plan` or `2,000 plans`."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def chance(share: float) -> str:
    """Return a probability as a percentage that is never rounded to a certainty."""
    if share in (0, 1) or 0.01 <= share <= 0.9:
        return f"{share:.0%}"
    return f"{min(max(share, 0.001), 0.999):.1%}"


def listed(items: Iterable[str]) -> str:
    """Join some items as in `a, b and c`."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def extent(values: Sequence[float], shown: Callable[[float], str]) -> str:
    """Give the least and the most of some values, or just one if they read alike."""
    return " to ".join(dict.fromkeys(shown(end(values)) for end in (min, max)))


def some(names: Sequence[str], most: int = 10) -> str:
    """List the first few names, and count the rest."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return the lines of a table, with its first column to the left and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", label.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for label, *cells in rows
    ]


def parts(rows: Sequence[Sequence[str]]) -> list[list[list[str]]]:
    """Divide a table's columns evenly among as few tables as fit the terminal. Each has the first column."""
    first, *widths = (2 + max(map(len, column)) for column in zip(*rows, strict=True))
    for count in range(1, len(widths) + 1):
        spans = [*itertools.pairwise(i * len(widths) // count for i in range(count + 1))]
        if first + max(sum(widths[a:b]) for a, b in spans) <= WIDTH:
            break
    return [[[label, *cells[a:b]] for label, *cells in rows] for a, b in spans]


def table_in_parts(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return the lines of a table, in as many parts as it needs."""
    return [line for part in parts(rows) for line in ["", *table(part)]][1:]


def paragraphs(*blocks: list[str]) -> str:
    """Join blocks of lines with a blank line between them, leaving out the empty ones."""
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)
