"""A prior as users write it. This is light on imports, since the options use it."""

import math
import re
from collections.abc import Collection
from typing import Any

# Each kind's form, and the counts of numbers that it takes.
KINDS = {
    "uniform": ("uniform(LOW, HIGH)", (2,)),
    "loguniform": ("loguniform(LOW, HIGH)", (2,)),
    "exponential": ("exponential(RATE)", (1,)),
    "lognormal": ("lognormal(MU, SIGMA)", (2,)),
    "gamma": ("gamma(SHAPE, RATE)", (2,)),
    "beta": ("beta(A, B)", (2,)),
    "normal": ("normal(MEAN, SD), to which LOW and HIGH may be added", (2, 3, 4)),
}
OF_THE_STUDIES = ("uniform", "loguniform", "normal")  # the kinds that the built-in models take


def parse(given: Any, kinds: Collection[str] = OF_THE_STUDIES) -> tuple[str, list[float]]:
    """Return a prior's kind and numbers, or raise ValueError. A pair of numbers is a uniform one."""
    is_a_pair = isinstance(given, list | tuple) and len(given) == 2
    text = f"uniform({given[0]}, {given[1]})" if is_a_pair else str(given)
    found = re.fullmatch(r"([a-z]+)\((.*)\)", re.sub(r"\s|(?<=log)[-_]", "", text.lower()))
    try:
        kind, numbers = (found[1], list(map(float, found[2].split(",")))) if found else ("", [])
    except ValueError:
        kind, numbers = "", []
    if kind not in kinds or len(numbers) not in KINDS[kind][1] or any(map(math.isnan, numbers)):
        *others, last = (KINDS[kind][0] for kind in kinds)
        raise ValueError(f"should be {', '.join(others)} or {last}")
    ends = {"uniform": numbers, "loguniform": numbers, "normal": numbers[2:]}.get(kind, [])
    if len(ends) == 2 and not ends[0] < ends[1]:
        raise ValueError("should have LOW below HIGH")
    if kind in ("normal", "lognormal") and not (0 < numbers[1] < math.inf and math.isfinite(numbers[0])):
        raise ValueError("should have a finite MEAN and an SD above 0")
    if kind == "loguniform" and not ends[0] > 0:
        raise ValueError("should have LOW above 0")
    if kind in ("exponential", "gamma", "beta") and not all(0 < number < math.inf for number in numbers):
        raise ValueError("should have finite numbers above 0")
    return kind, numbers


def plain(given: Any) -> str:
    """Return the one spelling of a prior, so that a run knows its own checkpoint."""
    return written(*parse(given, KINDS))


def written(kind: str, numbers: Collection[float]) -> str:
    """Return a prior as `parse` reads it."""
    return f"{kind}({', '.join(repr(number).removesuffix('.0') for number in numbers)})"
