"""Formats outcomes, dates and labels as the reader of a report expects them."""

import datetime
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..common.formatting import amount

DISCLAIMER = "This comes from a research tool, and is not policy advice. It shows what one model implies."


class Term(NamedTuple):
    """The name, unit and number format of an outcome or a parameter."""

    noun: str
    unit: str = ""
    share: bool = False
    digits: int = 0  # after the point, where small differences matter

    @property
    def label(self) -> str:
        """The noun with its unit, for an axis or a heading."""
        noun = self.noun.removeprefix("the ")
        return f"{noun} ({self.unit})" if self.unit not in ("", "a day") else f"{noun} {self.unit}".rstrip()

    def format(self, value: Any) -> str:
        """Format a value, in per cent if it is a share."""
        if isinstance(value, bool) or not math.isfinite(value) or abs(value) >= 1e8:
            return amount(value)
        if self.share:
            return f"{value:.1%}"
        return f"{value:.{self.digits}f}" if self.digits else amount(value)

    def with_error(self, outcomes: Mapping[str, Any], name: str) -> str:
        """Format the outcome `name`, with its standard error if it has one."""
        value, error = outcomes[name], outcomes.get(f"{name}_se", 0)
        if not error > 0:
            return self.format(value)
        error_text = (
            f"{error / 1e9:.2g} billion" if 1e8 <= abs(value) < 1e13 else self.format(float(f"{error:.2g}"))
        )
        return f"{self.format(value)} \N{PLUS-MINUS SIGN} {error_text}"


def with_range(median: str, low: str, high: str) -> str:
    """Return a table's cell with a median and, under it, any range."""
    to = " to " if low.startswith("-") else "\N{EN DASH}"  # a dash beside a minus sign is misread
    return median if low == high else f"{median}\n({low}{to}{high})"


def day(date: Any, month: str = "%B") -> str:
    """Format a date as in `5 March 2020`. `month` is a strftime code."""
    date = datetime.date.fromisoformat(str(date)[:10])
    return f"{date.day} {date:{month} %Y}"


def capital(text: str) -> str:
    """Capitalise the first letter, and leave the others as they are."""
    return text[:1].upper() + text[1:]


def joined(*parts: str, separator: str = ", ") -> str:
    """Join the parts that are not empty. One is left out if it stands already, as a plan's name may."""
    kept: list[str] = []
    for part in parts:
        if part and part not in separator.join(kept).split(separator):
            kept.append(part)
    return separator.join(kept)


def matrix_label(key: str, value: Any) -> str:
    """Put one value of a job's matrix in words, or each of a dictionary of them."""
    if isinstance(value, dict):
        return ", ".join(matrix_label(*item) for item in value.items())
    name = key.removeprefix("set.")
    if isinstance(value, bool):
        return f"{'with' if value else 'no'} {name}"
    return str(value) if key == "plans" else f"{name} {value}"
