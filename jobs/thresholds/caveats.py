"""What a reader of the threshold model's results must know."""

from collections.abc import Mapping
from typing import Any

from ...model.thresholds.parameters import BELIEFS, Settings
from .. import parameters

STYLISED = (
    "WHAT-IF, not a fit: a deterministic epidemic in one million people, with the parameters of Doyle et al. "
    "2024. Occupancy is known exactly, restrictions always work as well, and the infection never dies out."
)
VALUES = (
    "The weight w between admissions and restrictions is a judgement of values, which the model cannot make."
)
FRACTIONS = (
    "WARNING: a threshold is under one bed. Only a deterministic model can tell such occupancies apart."
)
NARROW = (
    "The cost changes in steps, and the best thresholds often lie in a narrow hollow. `epimix analyse` shows "
    "whether a gain survives a 5% error in them, and --set threshold_error=0.05 searches for one that does."
)


def setting(s: Settings, given: Mapping[str, Any]) -> str:
    vaccine = (
        f"a vaccine from day {s.vaccine_day} for {s.coverage:.0%}"
        if s.vaccine_day < s.horizon
        else "no vaccine"
    )
    if s.belief != "none":
        vaccine = "a vaccine that is believed {}, with {} coverage".format(*BELIEFS[s.belief])
    said = ("horizon", "vaccine_day", "coverage", "belief", "w", "Hc")
    others = parameters.told({name: value for name, value in given.items() if name not in said})
    return (
        f"Thresholds in hospital beds, over {s.horizon:,} days with {vaccine}.\n"
        f"The cost has w = {s.w:g} and a capacity of {s.Hc:,g}." + f" Also {others}." * bool(others)
    )


def of_settings(s: Settings) -> list[str]:
    notes = [STYLISED]
    if s.belief != "none":
        notes.append(
            "Outcomes are expected values over the belief, which replaces any vaccine_day and coverage. "
            "Daily figures are for the likeliest."
        )
    if s.threshold_error:
        notes.append(
            f"Outcomes are means over errors of up to {s.threshold_error:.0%} in each threshold. "
            "Daily figures have none."
        )
    if s.coverage > 0.99 and s.vaccine_day < s.horizon and not s.limit_doses:
        notes.append(
            "As in the study, doses are not limited to those who can take them. See --set limit_doses."
        )
    return notes


def gain(cost: float, strategies: Mapping[str, float]) -> str:
    best = min(strategies, key=lambda name: strategies[name])
    if cost == strategies[best] or strategies[best] == 0:
        return f"The best of the study's strategies is {best}, at a cost of {strategies[best]:.4g}."
    if max(cost, strategies[best]) > 10:
        return (
            f"The best of the study's strategies, {best}, costs {strategies[best]:.4g}. "
            "A cost so high is that of the wall at capacity."
        )
    change = cost / strategies[best] - 1
    return (
        f"The plan costs {abs(change):.1%} {'less' if change < 0 else 'more'} than {best}, "
        "the best of the study's strategies."
    )


def of_a_plan(outcomes: Mapping[str, Any], strategies: Mapping[str, float], s: Settings) -> list[str]:
    notes = [gain(outcomes["cost"], strategies)]
    if outcomes["peak"] > s.Hc:
        notes.insert(
            0, f"WARNING: occupancy peaks at {outcomes['peak']:,.0f}, over the capacity of {s.Hc:,g}."
        )
    return notes + [NARROW] * (not s.threshold_error and outcomes["cost"] < min(strategies.values()))
