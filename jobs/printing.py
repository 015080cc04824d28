"""Results as text for people."""

import json
import math
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .results import Result

WIDTH = 100
BAR = 20


def say(text: str) -> None:
    """On standard error, in one piece, so that the lines of different ranks do not mix."""
    sys.stderr.write(f"{text}\n")
    sys.stderr.flush()


def search(result: "Result", attrs: Mapping[str, Any]) -> str:
    outcomes, limits, minimise = result.outcomes, json.loads(attrs["limits"]), result.options["minimise"]
    kept = " and ".join(f"{name} <= {maximum:,g}" for name, maximum in limits.items())
    if result.feasible:
        headline = f"the plan that minimises {minimise}" + (f", with {kept}" if kept else "")
    else:
        headline = f"NO FEASIBLE PLAN was found{f' with {kept}' * bool(kept)}. This is the nearest"
    width = max(map(len, result.plan))
    unmitigated = result.unmitigated
    if unmitigated:  # so the variables are factors, and 1 is as usual
        plan = [f"  {name:<{width}}  {x:.4f}  {'#' * round(x * BAR)}" for name, x in result.plan.items()]
    else:
        plan = [f"  {name:<{width}}  {x:.6g}" for name, x in result.plan.items()]
    rows = [["", "this plan", "unmitigated" * bool(unmitigated), ""]]
    for name, value in outcomes.items():
        broken = (
            f"over its limit of {limits[name]:,g}" if name in limits and not value <= limits[name] else ""
        )
        rows.append([name, number(value), number(unmitigated[name]) if unmitigated else "", broken])
    ranks = plural(attrs["ranks"], "rank")
    effort = f"Tried {result.evaluations:,} plans in {result.seconds:.2f} s on {ranks}."
    return paragraphs(_heading(attrs, headline), plan, table(rows), notes(result.notes), [effort])


def evaluation(rows: list[dict[str, Any]], attrs: Mapping[str, Any]) -> str:
    body = [["plan", *rows[0]], *([str(n), *map(number, row.values())] for n, row in enumerate(rows, 1))]
    headline = f"outcomes of {plural(len(rows), 'plan')}"
    return paragraphs(_heading(attrs, headline), table(body), notes(json.loads(attrs["notes"])))


def notes(texts: Iterable[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, "- ", "  ", break_on_hyphens=False, break_long_words=False)
    return [wrapper.fill(text) for text in texts]


def number(value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if abs(value) >= 1e9 or 0 < abs(value) < 1e-3 or not math.isfinite(value):
        return f"{value:.4g}"
    return f"{value:,.0f}" if abs(value) >= 100 or value == 0 else f"{value:.4f}"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _heading(attrs: Mapping[str, Any], headline: str) -> list[str]:
    return [f"{attrs['name']} ({attrs['basis']}): {headline}.", attrs["setting"]]


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", label.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for label, *cells in rows
    ]


def paragraphs(*blocks: list[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)
