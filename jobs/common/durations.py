"""Parses and formats lengths of time as people write them."""

import datetime
import re
from typing import Any

UNITS = {"ms": 1e-3}
UNITS |= dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1)
UNITS |= dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60)
UNITS |= dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600)
UNITS |= dict.fromkeys(["d", "day", "days"], 86400)
NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"


def seconds(given: Any) -> float:
    """Parse a duration such as `90s`, `1h30m` or `12:00:00` to seconds. A bare number is seconds.

    `12:00` is refused: Slurm would take it for minutes, and OAR for hours.
    """
    if isinstance(given, datetime.timedelta):
        return given.total_seconds()
    if isinstance(given, int | float) and not isinstance(given, bool):
        return float(given)
    text = "".join(str(given).lower().split())
    if re.fullmatch(NUMBER, text):
        return float(text)
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d?):(\d\d?)", text):
        days, hours, minutes, rest = (int(n or 0) for n in clock.groups())
        return float(days * 86400 + hours * 3600 + minutes * 60 + rest)
    terms = re.findall(rf"({NUMBER})([a-z]+)", text)
    if text and "".join(map("".join, terms)) == text and all(unit in UNITS for _, unit in terms):
        return sum(float(n) * UNITS[unit] for n, unit in terms)
    raise ValueError("should be a time such as 90s, 30m, 12h or 12:00:00")


def shown(seconds: float) -> str:
    """Format a duration in the largest unit of which it has at least two."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.{1 if seconds >= 10 else 2}f} s"
