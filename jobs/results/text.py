"""The parts that the printed summaries of results share. A block is a list of lines."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..common.formatting import figure, number, plural, table
from ..common.notes import POOR_FIT, WARNING, Note, with_code
from .header import Header
from .quantiles import BEATEN, STATISTICS, chance_names, has_bands, measured, times_at_levels
from .wording import POSTERIOR, Wording

HEADINGS = {
    "terms": "The objective of Ragonnet et al. (2025), term by term:",
    "outcomes": "Outcomes:",
    "scaled": "Scaled to give R0:",
}


def heading(header: Header, headline: str) -> list[str]:
    """Return the block that a summary begins with."""
    warning = [] if header.command == "calibrate" else poor_fit_warning(header.notes)
    return [f"{header.name} ({header.basis}): {headline}.", *warning, header.description]


def poor_fit_warning(notes: Iterable[Note]) -> list[str]:
    """Return the line that leads the summary of a result which rests on a poor fit, if it does."""
    said = f"{WARNING}this rests on a fit that does not follow its data. The first note says how."
    return [said] if with_code(notes, POOR_FIT) else []


def limits(header: Header) -> list[str]:
    """Return each of a run's limits, as in `peak <= 9`."""
    return [f"{name} <= {maximum:,g}" for name, maximum in header.maxima.items()]


def within_limits(header: Header, how_often: str = "") -> str:
    """Return the end of a headline that names the limits, or nothing if there are none."""
    return f" with {' and '.join(limits(header))}{how_often}" if header.maxima else ""


def effort(header: Header) -> list[str]:
    """Return the block that the summary of a search ends with."""
    return [f"Tried {header.spent:,} plans in {header.seconds:.2f} s on {plural(header.ranks, 'rank')}."]


def comparators(found: Mapping[str, Mapping[str, Any]], ours: Mapping[str, Any]) -> list[str]:
    """Return a table of a plan's outcomes beside those of others: their means, if they were run on draws."""
    if not found:
        return []
    first = next(iter(found.values()))
    on_draws = has_bands(first)
    at = "_mean" if on_draws else ""
    beaten = dict([*found.items()][: 2 if len(found) <= 2 else 1]) if on_draws else {}  # more would not fit
    rows = [[at.removeprefix("_"), "this plan", *found, *(f"lower than {label} in" for label in beaten)]]
    for name in measured(first):
        if name + at in first and name + at in ours and name not in times_at_levels(ours):
            rows.append([name, *(figure(row, name + at) for row in (ours, *found.values()))])
            rows[-1] += [f"{row[name + BEATEN]:.1%}" for row in beaten.values()]
    return table(rows)


def findings(found: Mapping[str, Mapping[str, Any]], wording: Wording = POSTERIOR) -> list[list[str]]:
    """Return a block for each heading of a fit's or a simulation's findings."""
    return [
        [HEADINGS.get(key, f"{key.capitalize()}:"), *values_or_bands(values, wording)]
        for key, values in found.items()
    ]


def values_or_bands(values: Mapping[str, Any], wording: Wording = POSTERIOR) -> list[str]:
    """Return a table of some values, with their bands if they have any."""
    if has_bands(values):
        return bands(values, wording)
    return table([[name, figure(values, name)] for name in measured(values)])


def totals(spread: Mapping[str, Any]) -> list[list[str]]:
    """Return a block for each period of a simulation over draws."""
    periods = {"before": "before the decision", "after": "from the decision on", "all": "of the whole run"}
    blocks = [
        [f"Totals {periods[period]}, over {plural(spread['draws'], 'draw')}:", *bands(sums)]
        for period, sums in spread.get("totals", {}).items()
    ]
    return [*blocks, probabilities(spread).splitlines()]


def bands(outcomes: Mapping[str, Any], wording: Wording = POSTERIOR) -> list[str]:
    """Return a table of each outcome's value for the best fit, and its mean and percentiles over draws."""
    rows = [["", wording.central, *(name if name == "mean" else f"{name[1:]}%" for name in STATISTICS)]]
    for name in outcomes:
        if f"{name}_p2.5" in outcomes:
            values = [outcomes[name], *(outcomes[f"{name}_{statistic}"] for statistic in STATISTICS)]
            rows.append([name, *map(number, values)])
    return table(rows)


def probabilities(outcomes: Mapping[str, Any]) -> str:
    """Return the probabilities among some outcomes, on one line."""
    return ", ".join(f"{name} {outcomes[name]:.1%}" for name in chance_names(outcomes))
