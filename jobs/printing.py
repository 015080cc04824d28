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


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", label.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for label, *cells in rows
    ]


def paragraphs(*blocks: list[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)
