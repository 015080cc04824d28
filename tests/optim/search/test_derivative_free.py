"""Means over scenarios, searches without gradients, block least squares and decisions."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from epimix.optim import decision_analysis
from epimix.optim.driver import drive
from epimix.optim.least_squares import BlockLeastSquares, BlockState
from epimix.optim.parallel.pool import Pool
from epimix.optim.problem import Goal
from epimix.optim.scenarios import Averaged
from epimix.optim.search.derivative_free import DerivativeFreeFrontSearch, DerivativeFreeSearch
from epimix.optim.search.hints import SearchHints
from epimix.optim.search.memetic import run_to_end
from epimix.optim.search.operators import Breeding

NOISE = np.random.default_rng(1).normal(size=30)
NOISY = SimpleNamespace(
    variables={"x": (0, 1)},
    outcomes=("noisy", "sure"),
    evaluate=lambda X, scenario: np.column_stack([X[:, 0] + NOISE[scenario], X[:, 0] / 3]),
)


def test_a_mean_comes_with_its_standard_error():
    X, problem = np.random.default_rng(1).random((50, 1)), Averaged(NOISY, range(30))
    Y = Pool().evaluate(problem, X)
    assert problem.outcomes == ("noisy", "sure", "noisy_se", "sure_se")
    assert Y[:, 0] == pytest.approx(X[:, 0] + NOISE.mean()) and Y[:, 2] == pytest.approx(stats.sem(NOISE))
    assert (Y[:, 1] == X[:, 0] / 3).all() and (Y[:, 3] == 0).all()
    assert (np.vstack([problem.evaluate(x[None]) for x in X]) == Y).all()
    cautious = Pool().evaluate(Averaged(NOISY, range(30), cautious=("noisy",)), X)
    assert cautious[:, 0] == pytest.approx(Y[:, 0] + 3 * Y[:, 2])


def test_a_weighted_mean_has_none():
    Y = Pool().evaluate(Averaged(NOISY, [4, 2], np.array([0.25, 0.75])), np.zeros((1, 1)))
    assert Y[0] == pytest.approx([0.25 * NOISE[4] + 0.75 * NOISE[2], 0])


def search(score, limits, initial_points=((0.0, 0.0),)):
    hints = SearchHints(np.rint, np.array(initial_points), np.array(initial_points))
    box = np.zeros(2), np.full(2, 100.0)
    return DerivativeFreeSearch(Goal("f", limits), *box, score, score, Breeding(32), hints=hints, patience=8)


@pytest.mark.parametrize("seed", range(3))
def test_a_staircase_is_descended_to_its_limit(seed):
    def score(X):
        return np.column_stack([np.floor(np.abs(X - [70, 40]) / 3).sum(axis=1), X[:, 0]])

    best = run_to_end(search(score, {"g": 50}), seed, 20_000).best
    assert best.merit == (0, 6) and (best.x % 1 == 0).all()


@pytest.mark.parametrize("budget", [1, 2, 35, 60, 300])
def test_no_budget_is_overspent_and_an_incumbent_is_never_lost(budget):
    state = run_to_end(
        search(lambda X: (X != [13, 77]).any(axis=1)[:, None] * 1e300, {}, [(1, 1), (13, 77)]), 1, budget
    )
    assert state.evaluations <= budget and state.best.x.tolist() == [13, 77]


def test_a_stepwise_front_is_found_whole():
    def score(X):
        step = X[:, 0] // 10
        return np.column_stack([step, (10 - step) ** 2 + np.abs(X[:, 1] - 30) // 4])

    algorithm = DerivativeFreeFrontSearch(("f", "g"), search(score, {}), 1)
    drive(algorithm, state := algorithm.start(), Pool(), 20_000)
    assert state.done and state.front_scores.tolist() == [[n, (10 - n) ** 2] for n in range(11)]


def test_a_front_that_no_plan_can_keep_to_gives_up():
    algorithm = DerivativeFreeFrontSearch(("f", "g"), search(lambda X: X + 1, {"g": 0.5}), 1)
    drive(algorithm, state := algorithm.start(), Pool(), 10**6)
    assert state.done and state.violation > 0 and state.front[0, 1] == 0


def test_coupled_blocks_are_recovered():
    rng, t = np.random.default_rng(1), np.arange(12)
    truth = np.column_stack([rng.uniform(0.5, 2, 20), rng.uniform(0.1, 0.5, 20), rng.integers(2, 9, 20)])

    def curves(X):
        a, b, c = X.reshape(len(X), -1, 3).transpose(2, 0, 1)[..., None]
        own = a * np.minimum(t, c) - b * np.maximum(t - c, 0)
        return (own + 0.05 * np.roll(own, 1, axis=1)).reshape(len(X), -1)

    ends = np.tile([[[0.0, 0, 0]], [[3, 1, 11]]], (1, 20, 1))
    state = BlockState(*np.tile([1, 0.3, 5], (2, 20, 1)))
    drive(BlockLeastSquares(lambda X: curves(X) - curves(truth[None]), *ends), state, Pool(), 100)
    assert state.best == pytest.approx(truth, abs=1e-6)


def test_a_decision_worked_by_hand():
    costs, weights = np.array([[1.0, 4], [5, 2], [3, 3]]), np.array([0.5, 0.3, 0.2])
    found = {name: values.tolist() for name, values in decision_analysis.criteria(costs, weights).items()}
    assert found.pop("expected") == pytest.approx([2.6, 3.2])
    assert found == {
        "p2.5": [1, 2],
        "p95": [5, 4],
        "p97.5": [5, 4],
        "most_likely": [1, 4],
        "cheapest": [0.7, 0.3],
        "dearest": [0.5, 0.5],
    }
    assert decision_analysis.value_of_information(costs, weights) == pytest.approx(2.6 - 1.7)
