"""Numbers, tables and notes as text for people."""

import math
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

WIDTH = 100


def say(text: str) -> None:
    """On standard error, in one piece, so that the lines of different ranks do not mix."""
    sys.stderr.write(f"{text}\n")
    sys.stderr.flush()


def notes(texts: Iterable[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, "- ", "  ", break_on_hyphens=False, break_long_words=False)
    return [wrapper.fill(text) for text in texts]


def number(value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if abs(value) >= 1e9 or 0 < abs(value) < 1e-3 or not math.isfinite(value):
        return f"{value:.4g}"
    return f"{value:,.0f}" if abs(value) >= 100 or value == 0 else f"{value:.4f}"


def figure(outcomes: Mapping[str, Any], name: str, shown: Callable[[Any], str] = number) -> str:
    """With its standard error, if it has one."""
    error = outcomes.get(f"{name}_se")
    return (
        shown(outcomes[name]) + (f" +/- {error:,.0f}" if 10 <= error < 1e6 else f" +/- {error:.2g}")
        if error
        else shown(outcomes[name])
    )


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def chance(share: float) -> str:
    """Never rounded to a certainty."""
    return (
        f"{share:.0%}" if share in (0, 1) or 0.01 <= share <= 0.9 else f"{min(max(share, 0.001), 0.999):.1%}"
    )


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def extent(values: Sequence[float], shown: Callable[[float], str]) -> str:
    """Give the least and the most of some values, or just one if they read alike."""
    return " to ".join(dict.fromkeys(shown(end(values)) for end in (min, max)))


def some(names: Sequence[str], most: int = 10) -> str:
    """List the first few names, and count the rest."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", label.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for label, *cells in rows
    ]


def paragraphs(*blocks: list[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)
