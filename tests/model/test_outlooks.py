"""Waning, lasting restrictions and stages, against SciPy and conservation laws."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.reference import WEIGHT, Reference, knot
from epimix.model.mixing import views
from epimix.model.mixing.equations import DAILY
from epimix.model.mixing.outcomes import OUTCOMES
from epimix.model.mixing.reduction import ReducedPolicy
from tests.support import case_of

MILDER = {"immunity_days": 120, "severity": 0.4, "h": 0.7}


def by_scipy(policy, months, x):
    """The reference, with two more compartments, stages and a factor after release."""
    plain, outlook = Reference(policy.baseline, policy.family.by, months), policy.baseline.immunity
    T, first, z, stages = plain.T, plain.start + 1, outlook.z, x.reshape(policy.family.stages, -1)
    edges = [first + k * (T - first) // len(stages) for k in range(len(stages) + 1)]

    def contacts(t, x, outside=0.81):
        if plain.by == "age":
            m, g = (
                knot(t, (first - 1, first, T, T + 1), (np.ones(16), x, x, np.minimum(z, plain.after))),
                np.ones(3),
            )
        else:
            m, g = plain.after, knot(t, (T, T + 1), (x**2, np.full(3, z**2)))
        return np.outer(m, m) * (plain.C[0] + outside * np.tensordot(g, plain.C[1:], 1))

    def repeat_shares(t):
        p2 = outlook.severity * plain.shares(t)
        p2[0] = 1 - outlook.severity * plain.sym
        return p2

    def rates(t, flat, x):
        y, dy = flat.reshape(20, 16), np.zeros((20, 16))
        force = plain.beta_sus * (contacts(t, x) @ (WEIGHT @ y[:18] / y.sum(axis=0)))
        dy[:18] = plain.rates(t, y[:18].ravel(), x, np.zeros((16, 16))).reshape(18, 16)
        lost = outlook.omega * y[17]
        dy[[0, 1, 17]] += [(1 - outlook.h) * lost - force * y[0], force * y[0], -lost]
        dy[18:] = outlook.h * lost - force * y[18], force * y[18] - plain.alpha * y[19]
        dy[2:7] += repeat_shares(t) * plain.alpha * y[19]
        return dy.ravel()

    days = [np.pad(policy.baseline.state, [(0, 20 - len(policy.baseline.state)), (0, 0)]).ravel()]
    for a, b in pairwise(sorted({first - 1, *edges, T + 1, T + 3, plain.end})):
        stage = stages[sum(a >= edge for edge in edges[1:-1])]
        days += list(
            solve_ivp(rates, (a, b), days[-1], t_eval=range(a + 1, b + 1), args=(stage,), rtol=1e-7).y.T
        )
    y = np.reshape(days, (-1, 20, 16))

    # First and repeat infections are two types in the next-generation matrix.
    at, stay = y[T - plain.start], 0.7 / plain.nu + WEIGHT[7:12] / plain.gamma + WEIGHT[12:17] / plain.delta
    K = plain.beta_sus[:, None] * contacts(T + 2, stages[0]) / at.sum(axis=0)
    G = np.block(
        [[S[:, None] * K * (stay @ p) for p in (plain.shares(T), repeat_shares(T))] for S in at[[0, 18]]]
    )
    lost = [plain.population @ (plain.C.sum(axis=0) - contacts(T - 0.5, x, 1)).sum(axis=1) for x in stages]
    return plain.objectives(y) | {
        "r_eff": np.abs(np.linalg.eigvals(G)).max(),
        "social_cost": np.diff(edges) @ lost,
    }


def plans(policy, n):
    return np.random.default_rng(0).uniform(0.3, 1, (n, len(policy.variables)))


@pytest.mark.parametrize(
    "options",
    [
        {"stages": 3, "set": {"z": 0.8}},
        {"stages": 5, "by": "location", "months": 7, "set": MILDER | {"z": 0.9}},
        {"r0": 3, "set": MILDER},
    ],
)
def test_the_full_model_agrees_with_scipy(folder, options):
    policy = case_of(data=folder, **options).problem
    X = plans(policy, 1)
    found, expected = (
        dict(zip(OUTCOMES, policy.evaluate(X)[0], strict=True)),
        by_scipy(policy, options.get("months", 6), X[0]),
    )
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("by", ["age", "location"])
@pytest.mark.parametrize(("stages", "z"), [(3, 1), (12, 0.85), (1, 0.7)])
def test_the_search_kernel_follows(folder, by, stages, z):
    policy, names = (
        case_of(data=folder, by=by, stages=stages, set={"z": z}).problem,
        ("deaths", "r_eff", "social_cost"),
    )
    X, columns = plans(policy, 20), [*map(OUTCOMES.index, names)]
    np.testing.assert_allclose(
        ReducedPolicy(policy, names).evaluate(X), policy.evaluate(X)[:, columns], rtol=0.004
    )


@pytest.mark.parametrize("by", ["age", "location"])
def test_equal_stages_have_the_bits_of_a_constant_plan(folder, by):
    one, three = (case_of(data=folder, by=by, stages=n).problem for n in (1, 3))
    X = plans(one, 5)
    for kernel in (lambda policy: policy, lambda policy: ReducedPolicy(policy, OUTCOMES)):
        assert np.array_equal(kernel(one).evaluate(X), kernel(three).evaluate(np.tile(X, 3)))


def test_people_are_conserved_as_immunity_wanes(folder):
    policy = case_of(data=folder, set=MILDER | {"ifr_multiplier": 0, "probe_cases": 0}).problem
    states = policy.states(np.ones(16))
    assert states[0, 18].min() > 0  # it waned in the past too
    np.testing.assert_allclose(states.sum(axis=1) / policy.baseline.demography.population, 1, rtol=1e-12)


def test_immunity_decays_exponentially_with_no_epidemic():
    policy = case_of(
        country="Belgium", immune=0.4, prevalence=0, set={"omega": 0.01, "probe_cases": 0}
    ).problem
    immune = policy.simulate(np.ones(16))[:, DAILY.index("seroprevalence")]
    np.testing.assert_allclose(immune, 0.4 * np.exp(-0.01 * np.arange(len(immune))), rtol=1e-8)


@pytest.mark.parametrize("outlook", [{}, MILDER])
def test_the_ages_add_up(folder, outlook):
    whole = case_of(data=folder, set=outlook)
    x = plans(whole.problem, 1)[0]
    (days, ages), daily = views.by_age(whole.problem, x), whole.simulator(x, 0, None).columns
    assert np.array_equal(days, daily["day"])
    for name in ("incidence", "deaths", "hospital_occupancy"):
        np.testing.assert_allclose(ages[name].sum(axis=1), daily[name], rtol=1e-12)
