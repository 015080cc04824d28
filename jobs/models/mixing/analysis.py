"""What `analyse` finds out about a plan that is particular to the mixing model."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....model.days import date_of
from ....model.mixing import views
from ....model.mixing.draws import DrawnPolicy, Draws
from ....model.mixing.equations import DAILY
from ....model.mixing.families import ALERT
from ....model.mixing.parameters import AGES, ELDERLY
from ....model.mixing.policy import Policy
from ....optim.parallel.pool import Pool
from ....optim.problem import Array, Problem
from ...interface import uncertainty
from ...results import quantiles
from ...results.quantiles import Columns
from .daily import simulated

FLOORS = (0.1, 0.2, 0.3, 0.4, 0.5)
MARGINS_A_MILLION = {"deaths": 20, "yll": 1000}
# Days that immunity lasts, and a repeat infection's severity.
WANING = {
    "permanent": (np.inf, 1.0),
    "24 months": (730, 1.0),
    "24 months, milder": (730, 0.5),
    "6 months": (180, 1.0),
    "6 months, milder": (180, 0.5),
}
WORST, LASTING_FACTORS = "6 months", (0.9, 0.8, 0.7)
BY_SCENARIO = ("deaths", "incidence", "hospital_occupancy")
SHOWN = ("incidence", "deaths", "hospital_occupancy", "seroprevalence")


def tables(
    policy: Policy, unmitigated: Policy, x: Array, draws: Draws | None, pool: Pool
) -> dict[str, Columns]:
    """Return the tables of waning, immunity by age, daily outputs and contacts under the plan `x`."""
    days, ages = views.by_age(policy, x)
    immune = ages["seroprevalence"][
        np.searchsorted(days, [policy.calendar.decision, policy.calendar.release])
    ]
    population = policy.baseline.demography.population
    found = {
        **_waning(policy, x, pool),
        "immune_share": {
            "age": AGES,
            "population": population,
            "at_decision": immune[0],
            "at_release": immune[1],
        },
        "daily": daily(policy, unmitigated, x, draws, pool),
        "daily_by_age": _dated(days)
        | {f"{name}_age_{age}": ages[name][:, a] for name in SHOWN for a, age in enumerate(AGES)},
        **_contacts(policy, x),
    }
    if draws:
        spread = bands(DrawnPolicy(unmitigated, draws), np.ones(len(AGES)), len(draws.parameters), pool)
        by_statistic = {
            at: [spread[f"{name}_{at}"] for name in unmitigated.outcomes] for at in quantiles.STATISTICS
        }
        found["unmitigated_bands"] = {"outcome": unmitigated.outcomes} | by_statistic
    return found


def bands(over_draws: Problem, x: Array, count: int, pool: Pool) -> dict[str, float]:
    """Return the mean and percentiles of each of a plan's outcomes, over the first `count` draws."""
    Y = uncertainty.in_each_draw(over_draws, x[None], range(count), pool)[:, 0]
    spreads = (quantiles.spread(name, y) for name, y in zip(over_draws.outcomes, Y.T, strict=True))
    return {key: float(value) for spread in spreads for key, value in spread.items()}


def _dated(days: Any) -> Columns:
    return {"date": [str(date_of(day)) for day in days]}


def _waning(policy: Policy, x: Array, pool: Pool) -> dict[str, Columns]:
    scenarios = {
        name: replace(policy.baseline.immunity, omega=1 / days, severity=severity, probe_cases=0)
        for name, (days, severity) in WANING.items()
    }
    scenarios |= {f"{WORST}, mixing at {z:.0%}": replace(scenarios[WORST], z=z) for z in LASTING_FACTORS}
    problem, count = views.ImmunityTrajectories(policy, tuple(scenarios.values())), len(scenarios)
    Y = pool.evaluate(problem, np.tile(x, (count, 1)), np.arange(count)).reshape(count, -1, len(DAILY))
    days = range(policy.calendar.decision, policy.calendar.last_counted + 1)
    daily = dict(zip(DAILY, np.moveaxis(Y[:, : len(days)], 2, 0), strict=True))
    columns: Columns = {
        "scenario": list(scenarios),
        "immunity_days": [
            float(days) for days, _ in (*WANING.values(), *[WANING[WORST]] * len(LASTING_FACTORS))
        ],
        **{
            name: [getattr(scenario, name) for scenario in scenarios.values()]
            for name in ("severity", "h", "z")
        },
        "deaths": daily["deaths"].sum(axis=1),
        "yll": daily["yll"].sum(axis=1),
        "hospital_peak": daily["hospital_occupancy"].max(axis=1),
        "immune_share_final": daily["seroprevalence"][:, -1],
    }
    if policy.family.by == ALERT:  # a rule reacts, so its measures differ between the scenarios too
        columns["social_cost"] = problem.outcome(x, "social_cost")
    return {
        "waning": {name: values[: len(WANING)] for name, values in columns.items()},
        "restrictions": {name: values[len(WANING) :] for name, values in columns.items()},
        **{
            f"daily_{name}_by_scenario": _dated(days) | dict(zip(scenarios, daily[name], strict=True))
            for name in BY_SCENARIO
        },
    }


def daily(policy: Policy, unmitigated: Policy, x: Array, draws: Draws | None, pool: Pool) -> Columns:
    """Return the daily outputs under the plan, under no measures, and in the paper's unmitigated run."""
    ours, theirs = simulated(policy, x, draws), simulated(unmitigated, np.ones(len(AGES)), draws).columns
    idle = simulated(policy, policy.no_measures, draws).columns
    days = ours.columns["day"]
    columns = _dated(days) | {"phase": ours.columns["phase"]}
    each = range(len(draws.parameters) if draws else 0)
    assert ours.problem
    Y, without = (
        uncertainty.trajectories(ours.problem, plan, each, pool).reshape(-1, len(days), len(DAILY))
        for plan in (x, policy.no_measures)
    )
    for name in (*SHOWN, "icu_occupancy"):
        # The unmitigated run may end sooner.
        padded = np.pad(theirs[name], (0, len(days) - len(theirs[name])), constant_values=np.nan)
        columns |= {
            name: ours.columns[name],
            f"{name}_unmitigated": padded,
            f"{name}_no_measures": idle[name],
        }
        if draws:
            columns |= quantiles.spread(name, Y[..., DAILY.index(name)])
            columns |= quantiles.spread(f"{name}_no_measures", without[..., DAILY.index(name)])
    return columns


def _contacts(policy: Policy, x: Array) -> dict[str, Columns]:
    demography = policy.baseline.demography
    matrices = {"usual": demography.contacts.sum(axis=0), "planned": views.planned_contacts(policy, x)}
    weights, pairs = demography.population[ELDERLY], np.meshgrid(AGES, AGES, indexing="ij")
    return {
        "contacts": {"age": pairs[0].ravel(), "contact_age": pairs[1].ravel()}
        | {name: K.ravel() for name, K in matrices.items()},
        "contacts_of_the_elderly": {"contact_age": AGES}
        | {name: np.average(K[ELDERLY], axis=0, weights=weights) for name, K in matrices.items()}
        | {"study_measure": matrices["usual"][ELDERLY].sum(axis=0) * demography.population},
    }
