"""From the options to a family of the mixing model's plans, with its calendar and its words."""

import contextlib
import datetime
import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from ....model.days import DAY_ZERO, date_of, day_of
from ....model.language.declaration import AGE, Clock
from ....model.language.faults import Fault
from ....model.language.sections import MAX_VARIABLES
from ....model.mixing.families import ALERT, CONTROLS, FACTOR_BOUNDS, OUTSIDE, RAISES, Family, Reviews
from ....model.mixing.policy import Policy
from ....model.mixing.timeline import Calendar
from ....optim.problem import Array, bounds
from ....optim.search.hints import SearchHints
from ...common.errors import InputError, suggestion
from ...common.formatting import flag, plural
from ...interface import schedules
from ...interface.model import PlanSpace
from ...options.overrides import number
from ...options.schema import numbers_in
from ...results import calendar as calendars
from .options import REVIEWS, MixingOptions

LONGEST_HORIZON = 3750  # days from the decision: the longest plan, and the 90 days after it
SCALED = {
    "both": "by age and by location",
    OUTSIDE: "in all places outside the home",
}


def checked_name(by: str) -> str:
    """Return the name of a family, or refuse it."""
    if by not in CONTROLS:
        raise InputError(f"--by: the mixing model has no plans by {by!r}. {suggestion(by, CONTROLS)}")
    return by


def family(by: str, decision: int, options: MixingOptions) -> Family:
    """Return the family that the options ask for, or say why there is none."""
    calendar = Calendar.of(decision, options.months, _horizon(options.horizon, decision))
    if options.every and options.stages > 1:
        raise InputError("--every and --stages both say when the stages begin. Give one.")
    if (days := calendar.release - decision) < options.stages:
        raise InputError(f"--stages {options.stages} is more than the plan's {plural(days, 'day')}")
    if by == ALERT and (options.every or options.stages > 1):
        raise InputError(
            "--by alert is a rule, and has no stages. To review it less often, --set alert_every=14."
        )
    if options.groups and AGE not in CONTROLS[by]:
        raise InputError(f"--groups is for plans by age, or by both, and not by {by}")
    levels, (low, high) = sorted({*numbers_in(options.levels)}), FACTOR_BOUNDS
    if levels and not (len(levels) > 1 and low <= levels[0] and levels[-1] <= high):
        raise InputError(
            f"--levels should be two or more factors from {low:g} to {high:g}, got {options.levels}"
        )
    given = {
        name: number(options.set[name], int, REVIEWS[name], f"--set {name}")
        for name in REVIEWS
        if name in options.set
    }
    reviews = Reviews(
        **{name.removeprefix("alert_"): int(value) for name, value in given.items()} if by == ALERT else {}
    )
    found = Family(
        by,
        calendar,
        options.stages,
        _every(options.every),
        numbers_in(options.groups),
        tuple(levels),
        reviews,
    )
    try:
        count = len(found.variables)
    except Fault as fault:
        raise InputError(f"{flag(fault.keys[-1])} {fault.message}") from None
    if count > MAX_VARIABLES:
        raise InputError(
            f"a plan has {count:,} variables, and the limit is {MAX_VARIABLES:,}. "
            "Use longer stages, or --groups."
        )
    return found


def _every(text: str | None) -> str | int | None:
    if text is None or text.isalpha():
        return text
    if not float(text).is_integer():
        raise InputError(f"--every should be month, week or a whole number of days, got {text}")
    return int(float(text))


def _horizon(text: str | None, decision: int) -> int | None:
    if text is None:
        return None
    first, last = date_of(decision), date_of(decision + LONGEST_HORIZON)
    with contextlib.suppress(ValueError):
        if "-" in text[1:] and first <= (date := datetime.date.fromisoformat(text)) <= last:
            return day_of(date)
    raise InputError(f"--horizon should be a date from the decision, {first}, to {last}, got {text}")


def plan_space(usual_decision: Callable[[], datetime.date], options: MixingOptions) -> PlanSpace:
    """Return the variables of every family that the options allow, so that a plan's names can tell which."""
    is_dated = options.every == "month" or options.horizon  # otherwise the names are the same from any day
    decision = day_of(options.decision or usual_decision()) if is_dated else 0
    asked = family(checked_name(options.by or AGE), decision, options)
    found = {asked.by: asked}
    for by in (by for by in CONTROLS if by != "both"):  # a file may have columns for two families
        with contextlib.suppress(InputError):
            found[by] = family(by, decision, options)
    variables = {
        by: dict.fromkeys(each.variables, FACTOR_BOUNDS) if each.controls else each.variables
        for by, each in found.items()
    }
    return PlanSpace(variables, check=partial(_check_levels, asked))


def _check_levels(asked: Family, X: Array, place: str) -> None:
    if asked.levels and asked.controls:
        control = next(iter(asked.controls.values()))
        names = (
            [*asked.variables]
            if len(asked.variables) == X.shape[1]
            else [f"value {i + 1}" for i in range(X.shape[1])]
        )
        schedules.check_choices(dict.fromkeys(names, control), X, place)


def calendar_of(found: Family) -> calendars.Calendar | None:
    """Return when a family's variables are in force, if it has several stages."""
    if found.stages == 1:
        return None
    labels = {name: [""] for name in found.controls}
    if AGE in labels:
        firsts = [*map(int, found.controls[AGE].labels)]
        labels[AGE] = [f"{a}{calendars.DASH}{b - 1}" for a, b in itertools.pairwise(firsts)] + [
            f"{firsts[-1]}+"
        ]
    # The clock ends a day late, so that the release is a row of the calendar.
    clock = Clock(found.calendar.decision, found.calendar.release + 1, origin=DAY_ZERO)
    return calendars.Calendar.of(found.controls, clock, labels)


def in_words(found: Family) -> str:
    """Say what a family's plans do, and when."""
    span = f"from {date_of(found.calendar.decision)} to {date_of(found.calendar.release)}"
    if found.by == ALERT:
        every, delay, stay = found.reviews
        return (
            f"Contacts outside the home scaled by alert level {span} (1 is as usual).\n"
            f"Every {plural(every, 'day')}, a review sees the admissions of {plural(delay, 'day')} before. "
            f"A level stands for {plural(stay, 'day')} before it can ease."
        )
    said = f"Contacts scaled {SCALED.get(found.by, f'by {found.by}')} {span} (1 is as usual)."
    if 1 < found.stages <= 4:
        said += f" A new stage begins on {', '.join(str(date_of(day)) for day in found.stage_days[1:-1])}."
    return said


def rule_hints(policy: Policy) -> SearchHints:
    """Return what a search is told of rules: their levels rise in order, and thresholds span many decades."""
    (low, high), count = bounds(policy), len(RAISES)

    def repair(X: Array) -> Array:
        """Put the levels in order, and round to the digits that are printed."""
        raises, factors = np.sort(X[:, :count]), -np.sort(-X[:, count:-1])
        rounded = [[float(f"{x:.3g}") for x in row] for row in raises.tolist()]
        return np.column_stack([np.reshape(rounded, raises.shape), factors.round(3), X[:, -1].round(2)]).clip(
            low, high
        )

    # Good rules have a mild first level and a strict second, and ease soon. Thresholds depend on the limit.
    ladders = [
        [second / ratio, second, 2 * second, mild, strict, low[count], 1]
        for second in high[0] * np.geomspace(4e-3, 0.4, 12)
        for ratio in (1.5, 3, 6)
        for mild in (0.85, 0.77, 0.7, 0.6)
        for strict in (0.45, 0.15)
    ]
    idle = repair(policy.no_measures[None])
    return SearchHints(repair, repair(np.array(ladders)), idle)
