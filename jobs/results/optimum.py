"""What `optimise` produces, and its printed summary."""

import re
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..common.formatting import WIDTH, amount, figure, notes, number, paragraphs, table, table_in_parts
from ..common.notes import CHOSEN_FOR_SAFETY, with_code
from . import study_tables, text
from .base import OnePlan, Searched, frame, side_by_side
from .calendar import Calendar
from .caveats import ABOUT_UNMITIGATED
from .limits import UNLIKELY, Limit, chances
from .quantiles import BAND, NO_MEASURES, OF_DRAWS, chance_names, measured, own_outcomes, times_at_levels

if TYPE_CHECKING:
    import pandas as pd

BAR = 20  # characters, for a factor of 1


class Result(Searched, OnePlan):
    """The best plan that a search found. Print it for a summary.

    Example:
        >>> best = optimise(country="Belgium", by="location")
        >>> sorted(best.plan)
        ['other', 'school', 'work']
        >>> best.outcomes["deaths"] < best.landmarks["no_measures"]["deaths"]
        True
    """

    @property
    def population(self) -> "pd.DataFrame":
        """The last generation, best first, with the outcomes that the search ranked it by."""
        group = self._root.groups["population"]
        return frame(side_by_side(group.labelled("plans"), group.labelled("outcomes")))

    @property
    def shadow_prices(self) -> dict[str, dict[str, Any]]:
        """For each limit that binds, by its outcome: the `saving` in the objective if it rose by `step`."""
        return {name: price._asdict() for name, price in self._header.shadow_prices.items()}

    @property
    def _objective(self) -> float:
        """The objective's value. Over draws, it is the held-out ones' mean, or the search's own quantile."""
        name = self.options["minimise"]
        if self.options.get("quantile"):
            return float(self.robustness["objective"])
        return float(self.outcomes[f"{name}_mean" if self.robustness else name])

    def __repr__(self) -> str:
        return _of_a_robust_search(self) if self.robustness else _of_a_search(self)


def _of_a_search(result: Result) -> str:
    outcomes, sample = result.outcomes, result._header.sample
    limits = result._header.limits(outcomes)
    on_draws = "failed_draws" in outcomes and bool(sample)
    central = f"for the {result._header.wording.central}"
    basis = f" {central}" if on_draws else " on average" if sample else ""
    if result.feasible and (kept := chances(limits, sample)):
        is_sure = all(limit.probability is None or limit.probability >= UNLIKELY for limit in limits)
        kept = kept.removeprefix(f"{limits[0]} ") if len(limits) == 1 else kept
        basis += f", {'and' if is_sure else 'but'} {kept}"
    blocks = [_over_draws(outcomes, result.landmarks, sample)] if on_draws else []
    others = result._comparators()
    blocks.append(_side_by_side(outcomes, others, limits, central if on_draws else ""))
    if "unmitigated" in others:
        blocks.append([textwrap.fill(ABOUT_UNMITIGATED, WIDTH)])
    if times := [[name, f"{outcomes[name]:,.4g}"] for name in times_at_levels(outcomes)]:
        blocks.append([f"The time at each level{f', {central}' if on_draws else ''}:", *table(times)])
    if result.unmitigated and not result.landmarks:  # from an earlier release
        blocks.append(["`epimix analyse` compares this plan with no measures, like for like."])
    return _summary(result, result.options["minimise"], basis, *blocks)


def _over_draws(ours: Mapping[str, Any], others: Mapping[str, Mapping[str, Any]], of: str) -> list[str]:
    """Return a table of the chances, and of each outcome's median and range."""

    def ranged(row: Mapping[str, Any], name: str) -> str:
        median, low, high = (number(row[name + at]) for at in BAND)
        return median if low == high else f"{median} ({low} to {high})"

    plans = [ours, *others.values()]
    rows = [[f"on {of}: median (95%)", "this plan", *others]]
    rows += [[name, *(f"{row[name]:.1%}" for row in plans)] for name in chance_names(ours)]
    rows += [[name, *(ranged(row, name) for row in plans)] for name in ours if name + BAND[0] in ours]
    return table_in_parts(rows)


def _side_by_side(
    ours: Mapping[str, Any], others: Mapping[str, Mapping[str, Any]], limits: list[Limit], corner: str
) -> list[str]:
    """Return a table of single runs or means, with any limit that is broken."""
    over = {limit.outcome: limit.maximum for limit in limits if not limit.value <= limit.maximum}
    names = (
        [name for name in measured(ours) if all(name in row for row in others.values())] if others else ours
    )
    rows = [[corner, "this plan", *others, ""]]
    for name in (name for name in names if name not in times_at_levels(ours)):
        if not (corner and name.endswith(OF_DRAWS)) or name + BAND[0] in ours:
            cells = [figure(row, name) if others else number(row[name]) for row in (ours, *others.values())]
            rows.append(
                [name, *cells, f"(this plan is over its limit of {over[name]:,g})" if name in over else ""]
            )
    return table(rows)


def _of_a_robust_search(result: Result) -> str:
    facts, ours, quantile = result.robustness, result.outcomes, result.options["quantile"]
    theirs, minimise = facts["best_fit"]["outcomes"], result.options["minimise"]
    wording = result._header.wording
    plans = {"this plan": ours, f"the {wording.central}'s plan": theirs}
    if fixed := facts.get("fixed_schedule"):
        plans["fixed schedule"] = fixed["outcomes"]
    rows = [[f"on {facts['fresh_draws']:,} held-out draws", *plans]]
    rows += [[name, *(f"{row[name]:.1%}" for row in plans.values())] for name in chance_names(ours)]
    rows += [
        [f"mean {name}", *(number(row[f"{name}_mean"]) for row in plans.values())] for name in facts["price"]
    ]
    objective = f"the {quantile:g} quantile of {minimise}" if quantile else f"expected {minimise}"
    how_often, said = "", []
    if allowed := " and ".join(f"{name} in {k}" for name, k in facts["allowed_failures"].items()):
        how_often = f" in {facts['confidence'] * 100:g}% of draws"
        if result.feasible:
            said += [_price_of_safety(name, rise, wording.central) for name, rise in facts["price"].items()]
        seen = f"The search saw {facts['draws']:,} other draws"
        said.append(f"{seen}, and was allowed to break the limit on {allowed}.")
    if result.feasible and not facts["confirmed"]:
        how_often += " seen, BUT NOT OF HELD-OUT ONES"
    beside, times = text.comparators(result.landmarks, ours), times_at_levels(ours)
    return _summary(
        result,
        objective,
        how_often,
        table(rows),
        said,
        _times_at_levels(ours),
        _fixed_schedule(fixed, minimise),
        text.bands({name: value for name, value in ours.items() if name not in times}, wording),
        beside,
    )


def _times_at_levels(outcomes: Mapping[str, Any]) -> list[str]:
    rows = [[name, *(f"{outcomes[name + at]:,.4g}" for at in BAND)] for name in times_at_levels(outcomes)]
    return (
        ["The time at each level, over those draws:", *table([["", "median", "2.5%", "97.5%"], *rows])]
        if rows
        else []
    )


def _fixed_schedule(fixed: Mapping[str, Any] | None, objective: str) -> list[str]:
    """Return the best schedule that was found in place of a rule, and how the two compare."""
    if not fixed:
        return []
    ours, theirs = fixed["objective"]
    said = "No schedule that is fixed in advance was found at the same confidence. The nearest:"
    if fixed["feasible"]:
        gap = f"{abs(ours / theirs - 1):.0%}" if theirs > 0 else number(abs(ours - theirs))
        said = (
            f"In mean {objective}, the rule is {gap} {'below' if ours <= theirs else 'above'} the best "
            "schedule found that is fixed in advance, with the same measures and at the same confidence:"
        )
    return [textwrap.fill(said, WIDTH), *Calendar.from_json(fixed["calendar"]).lines(fixed["plan"])]


def _price_of_safety(outcome: str, rise: float, central: str) -> str:
    if rise > 0:
        more = f"{number(rise)} more {outcome}"
        return f"The price of safety is {more} on average than under the {central}'s plan."
    less = f"there are {number(-rise)} fewer" if outcome.endswith("s") else f"it is {number(-rise)} less"
    return f"Safety costs no {outcome}: on average {less} than under the {central}'s plan."


def _summary(result: Result, objective: str, how_often: str, *outcomes: list[str]) -> str:
    header = result._header
    kept = text.within_limits(header, how_often)
    if result.feasible:
        is_safest = with_code(header.notes, CHOSEN_FOR_SAFETY)
        plan = "the safest plan found" if is_safest else f"the plan that minimises {objective}"
        headline = f"{plan}{f',{kept}' if kept else how_often}"
    else:
        headline = f"NO FEASIBLE PLAN was found{kept}. This is the nearest"
    prices = [
        textwrap.fill(price.in_words(name, objective), WIDTH) for name, price in header.shadow_prices.items()
    ]
    heading, effort = text.heading(header, headline), text.effort(header)
    return paragraphs(heading, _plan(result), _deaths(result), prices, *outcomes, notes(result.notes), effort)


def _plan(result: Result) -> list[str]:
    header, plan, width = result._header, result.plan, max(map(len, result.plan))
    if header.calendar:
        return header.calendar.lines(plan)
    if (header.model, header.options.get("by")) == ("mixing", "alert"):
        return study_tables.alert_levels(plan)
    if result._bounds is None:
        return [f"  {name:<{width}}  {x:.4f}  {'#' * round(x * BAR)}" for name, x in plan.items()]
    return [f"  {name:<{width}}  {x:.6g}" for name, x in plan.items()]


def _deaths(result: Result) -> list[str]:
    """Give the deaths under a schedule or a rule whatever was minimised, since a cheap plan may cost many."""
    outcomes, idle = result.outcomes, result.landmarks.get(NO_MEASURES)
    if not idle or not (result._header.calendar or times_at_levels(outcomes)):
        return []
    if not (names := [name for name in own_outcomes(outcomes) if re.search("death|dead|mortal", name, re.I)]):
        return ["The model has no outcome named for deaths, so what this plan costs in lives is not shown."]
    name = "deaths" if "deaths" in names else names[0]
    at, which = (BAND[0], ", as medians over the draws") if name + BAND[0] in idle else ("", "")
    ours, theirs = amount(outcomes[name + at]), amount(idle[name + at])
    name = re.sub("^deaths$", "Deaths", name)
    return [
        textwrap.fill(f"{name}: {ours} under this plan, against {theirs} with no measures{which}.", WIDTH)
    ]
