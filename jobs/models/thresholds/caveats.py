"""What a reader of the threshold model's results must know."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ....model.thresholds.parameters import BELIEFS, NEVER, Settings
from ....optim.problem import Array
from ...common.formatting import listed, number, plural
from ...common.notes import Note
from ...options import overrides
from ...readers.datasets import ages
from . import cohorts
from .cohorts import Resolved

NEGLIGIBLE = 1e-6  # people: less than this below 0 is rounding
ORIGINS = "origins"  # the code of the note on where the cohorts came from
NOUNS = {
    "population": "the cohorts' sizes",
    "exposed": "the numbers first exposed",
    "contacts": "contacts",
    "d": "the risk of symptoms (d)",
    "h": "the risk of admission (h)",
    "mu": "the risk of death in hospital (mu)",
    "roll_out": "the vaccine's roll-out",
}
VALUES = (
    "The weight w between admissions and restrictions is a judgement of values, which the model cannot make."
)
FRACTIONS = Note(
    "fractions",
    "WARNING: a threshold is under one bed. Only a deterministic model can tell such occupancies apart.",
)
NARROW = Note(
    "narrow",
    "The cost changes in steps, and the best thresholds often lie in a narrow minimum. `epimix analyse` "
    "shows whether a gain survives a 5% error in them, and --set threshold_error=0.05 searches for one that "
    "does.",
)


def description(s: Settings, given: Mapping[str, Any]) -> str:
    """Say what the plans are, and under which settings."""
    vaccine = (
        f"a vaccine from day {s.vaccine_day} for {s.coverage:.0%}"
        if s.vaccine_day < s.horizon
        else "no vaccine"
    )
    if s.belief != "none":
        vaccine = "a vaccine that is believed {}, with {} coverage".format(*BELIEFS[s.belief])
    said = ("horizon", "vaccine_day", "coverage", "belief", "w", "Hc")
    others = overrides.in_words(
        {
            name: value
            for name, value in given.items()
            if name not in (*said, cohorts.COHORTS, *cohorts.RANGES)
        }
    )
    also = f" Also {others}." if others else ""
    return (
        f"Thresholds in hospital beds, over {s.horizon:,} days with {vaccine}.\n"
        f"The cost has w = {s.w:g} and a capacity of {s.Hc:,g}.{also}"
    )


def of_cohorts(resolved: Resolved) -> list[Note]:
    """Say what is assumed: where the cohorts came from, and what has not changed with them."""
    s, people = resolved.settings, resolved.settings.cohorts.population.sum()
    size = "one million" if resolved.is_a_million else f"{people:,.0f}"
    stylised = Note(
        "stylised",
        f"WHAT-IF, not a fit: a deterministic epidemic in {size} people, with the "
        f"{'parameters' if resolved.is_published else 'model'} of Doyle et al. 2024. Occupancy is known "
        "exactly, restrictions always work as well, and the infection never dies out.",
    )
    if resolved.is_published:
        return [stylised]
    said = []
    if resolved.country:
        said.append(
            "These did not change with the country, and are those of Doyle et al. 2024 unless they were "
            "set: the risks within each cohort, R0, the durations, the effects of restrictions, the vaccine, "
            "hospital capacity, the cost's units, and S1 to S4. Contacts are scaled to R0, so they change "
            "who infects whom, and not how many a case infects."
        )
    if not resolved.is_a_million:
        said.append(
            f"WARNING: there are {people:,.0f} people, but S1 to S4, the default capacity Hc and the cost's "
            "unit of 30,100 admissions were chosen for one million, and are not scaled."
        )
    return [
        stylised,
        Note(ORIGINS, _origins(resolved)),
        *(Note("cohorts", text) for text in [*said, *_imbalance(s)]),
    ]


def _origins(resolved: Resolved) -> str:
    def having(origin: str) -> list[str]:
        return [name for name, each in resolved.origins.items() if each == origin]

    said = [f"The cohorts' ages are {listed(ages.labels(resolved.settings.cohorts.ages))}."]
    if (country := resolved.country) and having(cohorts.COUNTRY):
        taken = {
            "population": f"the cohorts' shares of its {country.census.sum():,.0f} people, scaled to one "
            f"million, so that beds, admissions and deaths are per million ({country.census_source})",
            "contacts": f"contacts ({country.contacts_source})",
        }
        if not resolved.is_a_million:
            taken["population"] = f"the cohorts' sizes per million ({country.census_source})"
        said.append(f"From {country.name}: {'; '.join(taken[name] for name in having(cohorts.COUNTRY))}.")
    elif country:
        said.append(f"Nothing is from {country.name}, as both its population and its contacts were set.")
    if names := having(cohorts.PAPER):
        said.append(f"From Doyle et al. 2024: {listed(NOUNS[name] for name in names)}.")
    if names := having(cohorts.SET):
        said.append(f"From --set: {listed(NOUNS[name] for name in names)}.")
    midpoints = (f"{days:.0f}" for days in resolved.settings.cohorts.roll_out)
    derived = {
        "exposed": "One in 10,000 of each cohort is exposed at first.",
        "roll_out": f"The midpoints of vaccination are {listed(midpoints)} days after the first dose.",
    }
    said += [derived[name] for name in having(cohorts.DERIVED)]
    if resolved.elements:
        said.append(f"Then --set changed {listed(resolved.elements)}.")
    return " ".join(said)


def _imbalance(s: Settings) -> list[str]:
    """Warn of contacts that look transposed, since those between two cohorts are mutual."""
    if not ages.seems_transposed(s.cohorts.contacts, s.cohorts.population):
        return []
    return [
        "WARNING: with these cohorts' sizes, the contacts would be much nearer to mutual if transposed. They "
        "are used as they stand: a row is the daily contacts of one person of that cohort."
    ]


def of_settings(s: Settings) -> list[Note]:
    """Say what the outcomes are means of."""
    notes = []
    if s.belief != "none":
        said = "Outcomes are expected values over the belief. Daily figures are for the likeliest vaccine."
        notes.append(Note("belief", said))
    if s.threshold_error:
        said = (
            f"Outcomes are means over errors of up to {s.threshold_error:.0%} in each threshold. Daily "
            "figures are for exact thresholds."
        )
        notes.append(Note("threshold_errors", said))
    return notes


def of_negative_susceptibles(runs: Sequence[Array], s: Settings) -> list[Note]:
    """Warn of the worst of some runs, each of which is its susceptibles as (days, cohorts)."""
    worst = min(runs, key=np.min)
    if worst.min() > -NEGLIGIBLE:
        return []
    in_all, in_a_cohort = (int((values < 0).sum()) for values in (worst.sum(axis=1), worst.min(axis=1)))
    days = f"{plural(in_all, 'day')} in all, and on " if in_all else ""
    where = "in the belief's scenarios of full coverage, " if s.belief != "none" else ""
    where += "under the worst of these plans, " if len(runs) > 1 else ""
    said = (
        f"WARNING: {where}the number of susceptibles is negative on {days}{plural(in_a_cohort, 'day')} in an "
        f"age group, where it falls to {number(worst.min())}. As in Doyle et al. 2024, doses are not "
        "limited to those who can take them. --set limit_doses=true limits them."
    )
    return [Note("negative_susceptibles", said)]


def of_idle_settings(s: Settings, given: Collection[str], *, unplanned: bool) -> list[Note]:
    """Return notes on the `given` parameters that can have no effect on this run."""
    has_belief, is_late = s.belief != "none", s.vaccine_day >= s.horizon
    roll_out = [name for name in given if name.startswith("roll_out")]
    reasons = [
        (has_belief, "The belief says when the vaccine comes, and for how many", ("vaccine_day", "coverage")),
        (
            is_late and not has_belief,
            "No vaccine comes within the horizon",
            ("coverage", "limit_doses", *roll_out, *(("vaccine_day",) if s.vaccine_day != NEVER else ())),
        ),
        (
            s.coverage == 0 and not has_belief,
            "The vaccine's coverage is 0",
            ("vaccine_day", "limit_doses", *roll_out),
        ),
        (
            unplanned,
            "With no --plan there are no restrictions",
            ("u1", "u2", "threshold_error"),
        ),
    ]
    return overrides.without_effect(given, reasons)


def gain(cost: float, strategies: Mapping[str, Mapping[str, float]], limits: Mapping[str, float]) -> str:
    """Set a plan's cost beside the best of S1 to S4, which are given with their outcomes."""
    best = min(strategies, key=lambda name: strategies[name]["cost"])
    said = _against(cost, best, strategies[best]["cost"])
    if broken := [name for name, most in limits.items() if strategies[best][name] > most]:
        said += f" But {best} breaks the limit on {listed(broken)}."
    return said


def _against(cost: float, best: str, theirs: float) -> str:
    if cost == theirs or theirs == 0:
        return f"The best of S1 to S4 is {best}, at a cost of {theirs:.4g}."
    if max(cost, theirs) > 10:
        return (
            f"The best of S1 to S4, {best}, costs {theirs:.4g}. "
            "A cost so high comes from the penalty for exceeding capacity."
        )
    change = cost / theirs - 1
    return (
        f"The plan costs {abs(change):.1%} {'less' if change < 0 else 'more'} than {best}, "
        "the best of S1 to S4."
    )


def of_a_plan(
    outcomes: Mapping[str, Any],
    strategies: Mapping[str, Mapping[str, float]],
    s: Settings,
    limits: Mapping[str, float],
) -> list[Note]:
    """Say how a plan stands against S1 to S4, and against the capacity."""
    notes = [Note("gain", gain(outcomes["cost"], strategies, limits))]
    if outcomes["peak"] > s.Hc:
        said = f"WARNING: occupancy peaks at {outcomes['peak']:,.0f}, over the capacity of {s.Hc:,g}."
        notes.insert(0, Note("over_capacity", said))
    if not s.threshold_error and outcomes["cost"] < min(row["cost"] for row in strategies.values()):
        notes.append(NARROW)
    return notes
