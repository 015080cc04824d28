"""The mixing model's families of plans, their gradients, and its alert rule."""

import itertools

import numpy as np
import pytest

from epimix.model.days import date_of
from epimix.model.mixing.equations import DAILY
from epimix.model.mixing.outcomes import OUTCOMES
from epimix.model.mixing.reduction import ReducedPolicy
from tests.support import case_of

FAMILIES = {
    "months by age": {"every": "month", "groups": "0,20,65"},
    "both, to a horizon": {"by": "both", "stages": 3, "horizon": "2021-02-10", "set": {"z": 0.9}},
    "weeks outside": {"by": "outside", "every": "week", "months": 2},
}
RULE = np.array([100, 200, 300, 0.9, 0.7, 0.3, 0.7])


def plan(policy):
    return np.random.default_rng(0).uniform(0.5, 0.95, len(policy.variables))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("is_reduced", [True, False])
def test_the_gradient_of_every_outcome_and_series_equals_differences(folder, family, is_reduced):
    policy, rng = case_of(data=folder, **FAMILIES[family]).problem, np.random.default_rng(1)
    problem, x = ReducedPolicy(policy, OUTCOMES) if is_reduced else policy, plan(policy)
    values, way = problem.linearised(x)[0], rng.normal(size=len(x))
    assert np.array_equal(values[: len(OUTCOMES)], problem.evaluate(x[None])[0])
    slopes = (problem.linearised(x + 1e-6 * way)[0] - problem.linearised(x - 1e-6 * way)[0]) / 2e-6
    ends = np.cumsum([len(OUTCOMES), *problem.series.values()])
    parts = [*np.eye(len(OUTCOMES), len(values))]
    parts += [
        rng.random(len(values)) * np.isin(range(len(values)), range(a, b))
        for a, b in itertools.pairwise(ends)
    ]
    for weights in parts:
        # The search kernel's gradient holds the number alive fixed, which moves by a thousandth.
        close = pytest.approx(
            weights @ slopes, rel=1e-2 if is_reduced else 1e-4, abs=1e-7 * (weights @ values)
        )
        assert problem.linearised(x)[1](weights) @ way == close


def test_groups_and_both_are_plans_by_age_with_some_factors_tied(folder):
    def outcomes(x, **options):
        return case_of(data=folder, stages=2, **options).problem.evaluate(np.ravel(x)[None])[0]

    groups = np.array([[0.9, 0.6, 0.3], [1, 0.7, 0.2]])
    by_age = outcomes(groups.repeat([4, 9, 3], axis=1))
    assert np.array_equal(outcomes(groups, groups=[0, 20, 65]), by_age)
    assert outcomes(np.hstack([groups, np.ones((2, 3))]), groups=[0, 20, 65], by="both") == pytest.approx(
        by_age, rel=1e-9
    )
    assert np.array_equal(outcomes([0.4, 0.8], by="outside"), outcomes([0.4] * 3 + [0.8] * 3, by="location"))


@pytest.mark.parametrize(
    ("options", "starts"),
    [
        ({"every": "month", "months": 3}, ["2020-10-01", "2020-11-01", "2020-12-01"]),
        ({"every": "month", "months": 1, "decision": "2020-09-15"}, ["2020-09-15", "2020-10-01"]),
        (
            {"every": 10, "months": 1},
            ["2020-10-01", "2020-10-11", "2020-10-21"],
        ),  # and not the 31st day alone
    ],
)
def test_stages_follow_the_calendar(folder, options, starts):
    days = case_of(data=folder, **options).problem.family.stage_days
    assert [str(date_of(day)) for day in days[:-1]] == starts


def test_a_horizon_ends_what_is_counted(folder):
    whole, short = (case_of(data=folder, **more).problem for more in ({}, {"horizon": "2020-10-31"}))
    x = plan(whole)
    daily = dict(zip(DAILY, whole.simulate(x)[1:32].T, strict=True))
    found, all_of_it = (
        dict(zip(OUTCOMES, each.evaluate(x[None])[0], strict=True)) for each in (short, whole)
    )
    assert found["deaths"] == pytest.approx(daily["deaths"].sum(), rel=1e-12)
    assert found["hospital_peak"] == pytest.approx(daily["hospital_occupancy"].max(), rel=1e-12)
    assert found["social_cost"] == pytest.approx(all_of_it["social_cost"] * 31 / 183, rel=1e-12)
    assert found["herd_ratio"] == pytest.approx(all_of_it["herd_ratio"], rel=1e-12)


@pytest.mark.parametrize(("every", "delay", "stay"), [(7, 3, 14), (3, 1, 0), (10, 0, 30)])
def test_a_rule_takes_the_levels_that_its_reviews_call_for_and_acts_as_that_schedule(every, delay, stay):
    inputs, reviews = (
        {"country": "Belgium", "months": 9},
        {"alert_every": every, "alert_delay": delay, "alert_stay": stay},
    )
    rule = case_of(by="alert", set=reviews, **inputs).problem
    levels, admissions = rule.alert_levels(RULE), rule.simulate(RULE)[:, DAILY.index("hospital_admissions")]
    expected, level, since = [], 0, 0
    for day in range(len(levels)):
        if day % every == 0:
            seen = admissions[max(day + 1 - delay, 0)]
            if (reached := int((seen >= RULE[:3]).sum())) > level:
                level, since = reached, day
            elif level and day - since >= stay and seen < RULE[-1] * RULE[level - 1]:
                level, since = level - 1, day
        expected.append(level)
    assert levels.tolist() == expected and len({*expected}) > 2
    found = rule.evaluate(RULE[None])[0]
    assert found[len(OUTCOMES) :] == pytest.approx(np.bincount(expected, minlength=4))
    schedule = case_of(by="outside", every=1, **inputs).problem
    factors = np.append(1, RULE[3:6])[expected]
    # A schedule's first stage acts from the eve of the decision, and a rule's first level from its review.
    assert schedule.evaluate(factors[None])[0] == pytest.approx(found[: len(OUTCOMES)], rel=0.05)


@pytest.mark.parametrize("more", [{}, {"horizon": "2021-03-01"}])
def test_the_search_kernel_follows_a_rule(more):
    rule, names = (
        case_of(country="Belgium", by="alert", months=9, **more).problem,
        ("deaths", "hospital_peak", "social_cost"),
    )
    X = RULE * np.random.default_rng(0).uniform(0.8, 1.2, (40, 7))
    errors = ReducedPolicy(rule, names).evaluate(X) / rule.evaluate(X)[:, [*map(OUTCOMES.index, names)]] - 1
    assert np.quantile(np.abs(errors).max(axis=1), 0.8) < 0.005  # a review may fall the other way
