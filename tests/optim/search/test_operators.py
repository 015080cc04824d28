"""The compiled operators, against pymoo's and against closed forms."""

import numpy as np
import pytest
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from scipy import stats

from epimix.optim.search.operator_kernels import power
from epimix.optim.search.operators import Breeding, breed, flat_costs, latin_hypercube, survivors

pytestmark = [pytest.mark.floor, pytest.mark.newest]
LOW, HIGH = np.array([0.1, -5, 100]), np.array([1, 5, 200.0])
# One variable of each child always mutates. With this index it moves by under a billionth of its range.
UNMUTATED = {"mutation_probability": 0, "mutation_eta": 1e11}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def crossed(parents, n, low, high, rng, **settings):
    """The children of those of `n` pairs that had both parents, as (2, pairs, variables).

    A last variable tells a child's parent. Its values are too close to be crossed.
    """
    X, settings = np.column_stack([parents, [0, 5e-15]]), Breeding(**settings | UNMUTATED)
    children = breed(X, np.zeros(2), 2 * n, np.append(low, 0), np.append(high, 5e-15), settings, rng)
    pairs = children.reshape(n, 2, -1)
    return pairs[(pairs[:, 0, -1] < 2e-15) & (pairs[:, 1, -1] > 3e-15)].transpose(1, 0, 2)[..., :-1]


def test_a_latin_hypercube_fills_every_stratum_once(rng):
    strata = (latin_hypercube(126, LOW, HIGH, rng) - LOW) / (HIGH - LOW) * 126
    assert (np.sort(strata.astype(int), axis=0) == np.arange(126)[:, None]).all()


def test_children_are_within_bounds_for_any_settings(rng):
    for _ in range(200):
        size, n = rng.integers(1, 20, size=2)
        chances = rng.choice([0, 0.3, 1], size=3)
        settings = Breeding(
            size, chances[0], chances[1], rng.choice([0, 10, 1000]), chances[2], rng.choice([0, 50, 1000])
        )
        low = np.where(rng.random(3) < 0.1, HIGH, LOW)  # as when --floor meets an upper bound
        X = np.clip(rng.uniform(2 * LOW - HIGH, 2 * HIGH - LOW, (size, 3)), low, HIGH)
        before = X.copy()
        children = breed(X, rng.random(size), n, low, HIGH, settings, rng)
        assert children.shape == (n, 3)
        assert ((children >= low) & (children <= HIGH)).all()
        assert np.array_equal(X, before)


def test_a_tournament_picks_the_better_of_two(rng):
    X, settings = np.arange(4.0)[:, None], Breeding(crossover_probability=0, **UNMUTATED)
    children = breed(X, np.array([2.0, 0, 3, 1]), 100_000, np.zeros(1), np.full(1, 3.0), settings, rng)
    wins = np.bincount(children[:, 0].round().astype(int)) / 100_000
    assert wins == pytest.approx(np.array([3, 7, 1, 5]) / 16, abs=0.005)


def test_crossover_has_its_probabilities_and_its_spread(rng):
    wide = np.full(16, 100.0)
    first, second = crossed([[-1.0] * 16, [1.0] * 16], 20_000, -wide, wide, rng)
    moved = abs(first + 1) > 1e-7
    assert moved.any(axis=1).mean() == pytest.approx(0.9, abs=0.015)
    assert moved.mean() == pytest.approx(0.45, abs=0.01)
    assert (first[moved] > 0).mean() == pytest.approx(0.5, abs=0.01)
    np.testing.assert_allclose(first, -second, atol=1e-7)

    def fit(eta):
        return stats.kstest(
            abs(first[moved]), lambda b: np.where(b < 1, b ** (eta + 1) / 2, 1 - b ** -(eta + 1) / 2)
        ).pvalue

    assert fit(10) > 0.01 > fit(12)


@pytest.mark.parametrize("eta", [0, 2.5, 10])
def test_crossover_near_the_bounds_is_distributed_as_pymoos(rng, eta):
    parents = np.array([[0.11, -5, 199], [0.5, 4, 150]])
    always = {"crossover_probability": 1, "crossover_variable_probability": 1}
    ours = crossed(parents, 40_000, LOW, HIGH, rng, crossover_eta=eta, **always)

    def least_p(index):
        X, each = parents[:, None].repeat(10_000, axis=1), np.ones((10_000, 1))
        theirs = cross_sbx(X, LOW, HIGH, index * each, each, each / 2, random_state=rng)
        # Each child, and the gap between the two, which shows that they share their random number.
        samples = (np.vstack([*pair, abs(pair[0] - pair[1])]).reshape(3, -1, 3) for pair in (ours, theirs))
        return stats.ks_2samp(*samples, axis=1).pvalue.min()

    assert least_p(eta) > 1e-3
    assert least_p(1.3 * eta + 0.5) < 1e-6


def test_mutation_has_its_probability_and_its_spread(rng):
    X = np.full((1, 16), 0.5)
    moves = breed(X, np.zeros(1), 20_000, np.zeros(16), np.ones(16), Breeding(), rng) - 0.5
    moved = moves != 0
    assert moved.any(axis=1).all()
    np.testing.assert_allclose(moved.mean(axis=0), 0.1 + 0.9**16 / 16, atol=0.008)

    def fit(eta):
        return stats.kstest(abs(moves[moved]), lambda size: 1 - (1 - size) ** (eta + 1)).pvalue

    assert fit(50) > 0.01 > fit(45)


@pytest.mark.parametrize("eta", [0, 7.5, 50])
def test_mutation_near_the_bounds_is_distributed_as_pymoos(rng, eta):
    X, n = np.array([[0.105, 0, 198]]), 20_000
    ours = breed(X, np.zeros(1), n, LOW, HIGH, Breeding(mutation_probability=1, mutation_eta=eta), rng)

    def least_p(index):
        theirs = mut_pm(
            X.repeat(n, axis=0), LOW, HIGH, np.full(n, index), np.ones(n), False, random_state=rng
        )
        return stats.ks_2samp(ours, theirs).pvalue.min()

    assert least_p(eta) > 1e-3
    assert least_p(1.3 * eta + 0.5) < 1e-6


def test_the_series_for_a_power_agrees_with_the_c_library(rng):
    for base, exponent in zip(10 ** rng.uniform(-12, 12, 500), rng.uniform(-12, 12, 500), strict=True):
        assert power(base, exponent) == pytest.approx(base**exponent, rel=1e-11)
    assert power(1.0, 1001.0) == 1 and 0 <= power(0.0, 51.0) < 1e-200


def test_the_best_survive_and_children_win_ties(rng):
    for _ in range(300):
        children, parents, size = rng.integers([1, 0, 1], 40)
        cost = rng.choice([1, 2, 3, 8e9, np.inf, *rng.random(9)], children + parents)
        cost[children:].sort()
        rows = (
            np.arange(len(cost), dtype=float)[:, None] + np.zeros(3),
            -np.arange(len(cost))[:, None] * 1.0,
            cost,
        )
        found = survivors(
            *(tuple(part[some].copy() for part in rows) for some in np.s_[:children, children:]), size
        )
        for ours, part in zip(found, rows, strict=True):
            assert np.array_equal(ours, part[cost.argsort(kind="stable")[:size]])


def test_a_broken_limit_costs_the_penalty_and_a_failure_more():
    scores = np.array([[5, 1, 2], [5, 1.1, 2], [5, 0, 3], [np.nan, 0, 0], [5, -np.inf, 0]])
    cost, failures = flat_costs(scores, np.array([1.0, 2]), 8e9)
    assert (cost.tolist(), failures) == ([5, 8e9, 8e9, np.inf, np.inf], 2)
