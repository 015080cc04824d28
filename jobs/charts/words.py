"""Numbers, dates and lists as a reader expects them in a sentence."""

import datetime
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

DISCLAIMER = "This comes from a research tool, and is not policy advice. It shows what one model implies."


class Term(NamedTuple):
    """How an outcome or a parameter is spoken of."""

    noun: str
    unit: str = ""
    share: bool = False
    digits: int = 0  # after the point, where small differences matter

    @property
    def label(self) -> str:
        noun = self.noun.removeprefix("the ")
        return f"{noun} ({self.unit})" if self.unit not in ("", "a day") else f"{noun} {self.unit}".rstrip()

    def format(self, value: Any) -> str:
        if isinstance(value, bool) or not math.isfinite(value) or abs(value) >= 1e8:
            return amount(value)
        if self.share:
            return f"{value:.1%}"
        return f"{value:.{self.digits}f}" if self.digits else amount(value)

    def with_error(self, outcomes: Mapping[str, Any], name: str) -> str:
        """With its standard error, if it has one."""
        value, error = outcomes[name], outcomes.get(f"{name}_se", 0)
        if not error > 0:
            return self.format(value)
        error_text = (
            f"{error / 1e9:.2g} billion" if 1e8 <= abs(value) < 1e13 else self.format(float(f"{error:.2g}"))
        )
        return f"{self.format(value)} \N{PLUS-MINUS SIGN} {error_text}"


def amount(value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not math.isfinite(value):
        return "n/a"
    if 1e8 <= abs(value) < 1e13:
        return f"{value / 1e9:,.2f} billion"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e8 else f"{value:.3g}"


def with_range(median: str, low: str, high: str) -> str:
    """For a table's cell."""
    return median if low == high else f"{median}\n({low}\N{EN DASH}{high})"


def day(date: Any, month: str = "%B") -> str:
    date = datetime.date.fromisoformat(str(date)[:10])
    return f"{date.day} {date:{month} %Y}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def joined(*parts: str, separator: str = ", ") -> str:
    """Join the parts that are not empty."""
    return separator.join(part for part in parts if part)


def matrix_label(key: str, value: Any) -> str:
    """One value of a job's matrix."""
    if isinstance(value, dict):
        return ", ".join(matrix_label(*item) for item in value.items())
    name = key.removeprefix("set.")
    if isinstance(value, bool):
        return f"{'with' if value else 'no'} {name}"
    return str(value) if key == "plans" else f"{name} {value}"
