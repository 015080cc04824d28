"""Summaries over scenarios, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from epimix.optim import scenarios
from epimix.optim.driver import drive
from epimix.optim.parallel.pool import Pool
from epimix.optim.problem import Goal, bounds
from epimix.optim.scenarios import ScenarioReduction, allowed_failures
from epimix.optim.search.memetic import MemeticSearch

LOADS = np.random.default_rng(0).lognormal(0, 0.3, 200)


class Beam:
    """Thicker costs more. It must bear a load that differs by scenario."""

    variables = {"thickness": (0.5, 5.0)}  # noqa: RUF012
    outcomes = ("strain", "cost")
    most_rows = 0

    def evaluate(self, X, scenario):
        self.most_rows = max(self.most_rows, len(X))
        return np.column_stack([LOADS[scenario] / X[:, 0], X[:, 0] * LOADS[scenario] ** 2])


@pytest.mark.parametrize(("n", "confidence"), [(59, 0.95), (200, 0.95), (200, 0.8), (2000, 0.99)])
def test_the_failures_allowed_are_the_most_that_keep_the_promise(n, confidence):
    """What an order statistic leaves above it has a beta distribution."""
    k = allowed_failures(n, confidence)
    broken = [stats.beta(failures + 1, n - failures).sf(1 - confidence) for failures in (k, k + 1)]
    assert broken[0] <= 0.05 < broken[1]


def test_too_few_scenarios_promise_nothing():
    assert allowed_failures(58, 0.95) == -1
    assert allowed_failures(59, 0.95) == 0


@pytest.mark.parametrize("quantile", [None, 0.9])
def test_a_search_with_a_chance_constraint(quantile):
    goal, beam, pool = Goal("cost", {"strain": 1}), Beam(), Pool()
    score = pool.scorer(beam, goal.outcomes, ScenarioReduction(range(200), [4], quantile), key=0)
    algorithm = MemeticSearch(goal, *bounds(beam), score, score)
    state = algorithm.start(1)
    drive(algorithm, state, pool, 2000)
    thickness, weight = np.sort(LOADS)[-5], np.quantile(LOADS**2, quantile) if quantile else (LOADS**2).mean()
    assert state.best.x == pytest.approx([thickness], rel=1e-5)
    assert state.best.score[0] == pytest.approx(thickness * weight, rel=1e-5)
    assert beam.most_rows <= scenarios.ROWS_PER_RANK + 200


def test_a_plans_summary_has_the_same_bits_in_any_batch():
    score = Pool().scorer(Beam(), ("cost", "strain"), ScenarioReduction(range(200), [4]), key=0)
    X = np.linspace(1, 4, 50)[:, None]
    assert np.array_equal(score(X), np.vstack([score(x[None]) for x in X]))


def test_a_failure_in_one_scenario_fails_the_plan():
    Y = np.ones((100, 2, 2))
    Y[7, 1, 1] = np.nan
    assert np.array_equal(ScenarioReduction(range(100), [3])(Y), [[1, 1], [np.nan, np.nan]], equal_nan=True)
