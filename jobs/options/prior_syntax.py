"""A prior as users write it. Light on imports, since the options use it."""

import math
import re
from typing import Any

COUNTS = {"uniform": (2,), "loguniform": (2,), "normal": (2, 3, 4)}
FORMS = "uniform(LOW, HIGH), loguniform(LOW, HIGH) or normal(MEAN, SD), to which LOW and HIGH may be added"


def parse(given: Any) -> tuple[str, list[float]]:
    """Return a prior's kind and numbers. A pair of numbers is a uniform one."""
    text = (
        f"uniform({given[0]}, {given[1]})" if isinstance(given, list | tuple) and len(given) == 2 else given
    )
    found = re.fullmatch(r"([a-z]+)\((.*)\)", re.sub(r"\s|(?<=log)[-_]", "", str(text).lower()))
    try:
        kind, numbers = (found[1], list(map(float, found[2].split(",")))) if found else ("", [])
    except ValueError:
        kind, numbers = "", []
    if len(numbers) not in COUNTS.get(kind, ()) or any(map(math.isnan, numbers)):
        raise ValueError(f"should be {FORMS}")
    ends = numbers[2:] if kind == "normal" else numbers
    if len(ends) == 2 and not ends[0] < ends[1]:
        raise ValueError("should have LOW below HIGH")
    if kind == "normal" and not (0 < numbers[1] < math.inf and math.isfinite(numbers[0])):
        raise ValueError("should have a finite MEAN and an SD above 0")
    if kind == "loguniform" and not ends[0] > 0:
        raise ValueError("should have LOW above 0")
    return kind, numbers


def plain(given: Any) -> str:
    """Return the one spelling of a prior, so that a run knows its own checkpoint."""
    kind, numbers = parse(given)
    return f"{kind}({', '.join(repr(number).removesuffix('.0') for number in numbers)})"
