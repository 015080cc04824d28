"""The model against SciPy, closed forms and conservation laws. Needs no outside data."""

import numpy as np
import pytest
from scipy.optimize import fixed_point

from benchmarks.reference import Reference
from epimix.model.curves import knots
from epimix.model.demography import life_expectancy
from epimix.model.mixing.clinical import fatality
from epimix.model.mixing.history import Replay
from epimix.model.mixing.outcomes import OUTCOMES
from epimix.model.mixing.parameters import SUSCEPTIBILITY
from epimix.model.mixing.reduction import ReducedPolicy
from epimix.model.mixing.timeline import Calendar
from tests.support import SHIELDING, case_of

CASES = {
    "by age": {},
    "by location": {"by": "location", "months": 12},
    "one day": {"months": 0.01},
    "three years": {"months": 36, "by": "location"},
    "while detection rises": {"decision": "2020-05-01", "months": 2.5},
    "uncapped": {"fatality": "uncapped", "set": {"ifr_multiplier": 3.5}},
    "the shortest stays of the priors": {
        "set": {"incubation_days": 1, "active_days": 1, "transmission_probability": 0.2}
    },
    "equal rates": {"r0": 2, "set": {"incubation_days": 15.4, "active_days": 7.7 / 0.333}},
    "the paper's infectiousness": {"set": {"asymptomatic_before_onset": 0.5}},
    "a fast what-if": {"r0": 15, "immune": 0},
}
DAILY_STEPS_SUFFICE = [
    name for name in CASES if name not in ("a fast what-if", "the shortest stays of the priors")
]


def plans(policy, n, seed=0):
    return np.random.default_rng(seed).uniform(0.1, 1, (n, len(policy.variables)))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_all_outcomes_agree_with_scipy(folder, case):
    policy = case_of(data=folder, **CASES[case]).problem
    reference, X = (
        Reference(policy.baseline, policy.family.by, CASES[case].get("months", 6)),
        plans(policy, 2),
    )
    for x, y in zip(X, policy.evaluate(X), strict=True):
        assert dict(zip(OUTCOMES, y, strict=True)) == pytest.approx(reference.outcomes(x), rel=2e-4)


@pytest.mark.parametrize("case", DAILY_STEPS_SUFFICE)
def test_the_search_kernel_follows_the_full_model(folder, case):
    fit = case_of(data=folder, **CASES[case])
    quick, X = fit.search.surrogate(OUTCOMES), plans(fit.problem, 40)
    assert isinstance(quick, ReducedPolicy)
    found, expected, ratio = quick.evaluate(X), fit.problem.evaluate(X), OUTCOMES.index("herd_ratio")
    np.testing.assert_allclose(np.delete(found, ratio, 1), np.delete(expected, ratio, 1), rtol=0.007)
    # In a second wave the ratio is an exponential, so its error is that of the exponent.
    np.testing.assert_allclose(np.log(found[:, ratio]), np.log(expected[:, ratio]), rtol=0.007, atol=0.001)


def test_the_search_uses_the_full_model_where_daily_steps_are_too_coarse(folder):
    what_if = case_of(data=folder, r0=30, immune=0, set={"incubation_days": 1, "active_days": 1})
    assert what_if.search.surrogate(("deaths", "hospital_peak")) is None


@pytest.mark.parametrize("by", ["age", "location"])
def test_a_plan_has_the_same_bits_in_any_batch(folder, by):
    full = case_of(data=folder, by=by).problem
    X = plans(full, 9)
    for problem in (full, ReducedPolicy(full, OUTCOMES)):
        Y = problem.evaluate(X)
        assert np.array_equal(Y, np.vstack([problem.evaluate(x[None]) for x in X]))
        assert np.array_equal(Y, problem.evaluate(X[::-1])[::-1])


def test_people_are_conserved_when_nobody_dies(folder):
    baseline = case_of(data=folder, set={"ifr_multiplier": 0}).problem.baseline
    replay, values = Replay(baseline.demography, baseline.origin, 30, 274, True), baseline.parameters.vector()
    states = replay.states(values)
    assert replay.run(values)[-1, -1] > 0.01 and len(states) == 245
    assert states.min() >= 0
    np.testing.assert_allclose(states.sum(axis=1) / baseline.demography.population, 1, rtol=1e-12)


def test_the_living_and_the_dead_add_up(folder):
    policy = case_of(data=folder, set={"probe_cases": 0}).problem
    daily, states = policy.simulate(np.ones(16)), policy.states(np.ones(16))
    assert states[0].sum() - states[-1].sum() == pytest.approx(np.trapezoid(daily[:, 6]), rel=1e-4)


def test_an_unmitigated_epidemic_solves_the_final_size_equation(folder):
    policy = case_of(
        data=folder, r0=3, immune=0.2, prevalence=1e-7, months=12, set={"ifr_multiplier": 0}
    ).problem
    C = policy.baseline.demography.contacts
    beta = policy.baseline.parameters.transmission_probability
    exposure = (
        beta
        * SUSCEPTIBILITY[:, None]
        * (C[0] + 0.81 * C[1:].sum(axis=0))
        * policy.clinical.infectious_days(0)
    )
    attack = fixed_point(lambda z: 0.8 * (1 - np.exp(-exposure @ z)), np.full(16, 0.8), method="iteration")
    expected = 0.2 + np.average(attack, weights=policy.baseline.demography.population)
    assert policy.evaluate(np.ones((1, 16)))[0, OUTCOMES.index("immune_share")] == pytest.approx(
        expected, rel=1e-4
    )


def test_uncapped_deaths_are_the_infections_times_the_fatality(folder):
    options = {"r0": 3, "prevalence": 1e-7, "set": {"ifr_multiplier": 3}}
    policy = case_of(data=folder, fatality="uncapped", **options).problem
    baseline, x = policy.baseline, np.ones((1, 16))
    states = policy.states(x[0])
    expected = (states[0, 0] - states[-1, 0]) @ (3 * fatality(baseline.demography))
    assert policy.evaluate(x)[0, 0] == pytest.approx(expected, rel=1e-4)
    assert case_of(data=folder, **options).problem.evaluate(x)[0, 0] < 0.6 * expected


def test_r_eff_when_bands_meet_only_each_other(folder):
    """Plain power iteration never settles on such a matrix."""
    swap = np.eye(16)[::-1] * np.linspace(5, 20, 16)
    for setting in ("home", "other", "school", "work"):
        path = folder / f"contacts_{setting}.csv"
        header = path.read_text().split("\n")[0].split(",", 1)[1]
        np.savetxt(path, swap, delimiter=",", header=header, comments="")
    policy = case_of(data=folder, r0=2).problem
    expected = Reference(policy.baseline, "age", 6).outcomes(SHIELDING)["r_eff"]
    assert policy.evaluate(np.array([SHIELDING]))[0, OUTCOMES.index("r_eff")] == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize(
    ("months", "release", "end"),
    [(6, 458, 730), (12, 640, 730), (0.5, 291, 730), (2.4, 348, 730), (24, 1005, 1095)],
)
def test_the_calendar(months, release, end):
    calendar = Calendar.of(275, months)
    assert (calendar.start, calendar.release, calendar.end) == (274, release, end)


def test_knot_curves():
    found = knots([-5, 0, 5, 7.5, 20, 30], [0, 10, 20], [1, 3, 2])
    assert found == pytest.approx([1, 1, 2, 1 + 2 / (1 + np.exp(-4)), 2, 2])
    assert knots([0, 9], [4], [0.3]) == pytest.approx(0.3)


def test_life_expectancy_at_constant_hazards():
    ages, hazards = np.array([0, 1, 5, 10, 50.0]), np.array([0.02, 0.05])
    found = life_expectancy(ages, np.outer(hazards, np.ones(5)), np.array([0.5, 0.5]))
    alive = np.exp(-np.outer(ages, hazards))
    np.testing.assert_allclose(found, alive @ (1 / hazards) / alive.sum(axis=1))
