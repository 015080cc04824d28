"""Both methods on problems whose answers are known in closed form."""

from dataclasses import dataclass

import numpy as np
import pytest

from epimix.optim.driver import drive
from epimix.optim.parallel.pool import Pool
from epimix.optim.problem import Goal, bounds
from epimix.optim.search.memetic import GeneticAlgorithm, MemeticSearch

pytestmark = pytest.mark.floor
METHODS = [GeneticAlgorithm, MemeticSearch]


@dataclass
class Toy:
    function: object
    rows: int = 0
    outcomes = ("f", "g")

    @property
    def variables(self):
        return dict.fromkeys("abcd", (-2.0, 3.0))

    def evaluate(self, X, scenario):
        assert ((X >= -2) & (X <= 3)).all()
        self.rows += len(X)
        return np.column_stack(self.function(X))


def sphere(X):
    """With g <= 1 the optimum is f = 5, at 1 in every variable."""
    return 1 + (X**2).sum(axis=1), 5 - X.sum(axis=1)


def search(method, function, budget=20_000, limit=1.0, surrogate=None, seed=1):
    pool, goal, exact = Pool(), Goal("f", {} if limit is None else {"g": limit}), Toy(function)
    scorers = [
        pool.scorer(problem, goal.outcomes, key=key)
        for key, problem in enumerate((surrogate or exact, exact))
    ]
    algorithm = method(goal, *bounds(exact), *scorers)
    state = algorithm.start(seed)
    return state, drive(algorithm, state, pool, budget)


@pytest.mark.parametrize(("method", "gap"), [(GeneticAlgorithm, 0.01), (MemeticSearch, 1e-6)])
@pytest.mark.parametrize("seed", range(3))
def test_an_optimum_on_the_edge_of_a_limit(method, gap, seed):
    state, record = search(method, sphere, seed=seed)
    assert 5 <= state.best.score[0] <= 5 * (1 + gap)
    assert state.best.score[1] <= 1
    assert state.done == (method is MemeticSearch)
    merits = [milestone.merit for milestone in record.history]
    assert merits == sorted(merits, reverse=True)


@pytest.mark.parametrize("shift", [-1, -101])
def test_an_objective_that_is_zero_or_negative_at_its_optimum(shift):
    state, _ = search(MemeticSearch, lambda X: (sphere(X)[0] + shift, sphere(X)[1]), limit=None)
    assert state.best.score[0] == pytest.approx(1 + shift, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_deeper_of_several_valleys_is_found(seed):
    def valleys(X):
        a = X[:, 0]
        return 10 + (a**2 - 1) ** 2 + 0.1 * a + (X[:, 1:] ** 2).sum(axis=1), 0 * a

    state, _ = search(MemeticSearch, valleys, seed=seed)
    assert state.best.x[0] == pytest.approx(min(np.roots([4, 0, -4, 0.1])), abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bias", [-0.01, 0.01])
def test_the_answer_holds_on_the_exact_problem_whatever_the_surrogate_says(method, bias):
    state, _ = search(method, sphere, surrogate=Toy(lambda X: (sphere(X)[0] * 0.99, sphere(X)[1] + bias)))
    f, g = sphere(state.best.x[None])
    assert list(state.best.score) == [f, g]
    assert g <= 1
    assert f == pytest.approx(5, rel=1e-5 if method is MemeticSearch else 0.03)


def test_a_surrogates_optimum_just_beyond_the_exact_limit_is_polished_from_any_seed():
    surrogate = Toy(lambda X: (sphere(X)[0] * 0.99, sphere(X)[1] - 0.01))
    for seed in range(10):
        state, _ = search(MemeticSearch, sphere, surrogate=surrogate, seed=seed)
        assert 5 <= state.best.score[0] <= 5 * (1 + 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_with_no_feasible_plan_the_nearest_is_kept(method):
    met = []

    def out_of_reach(X):
        met.append(20 - X.sum(axis=1))
        return sphere(X)[0], met[-1]

    state, _ = search(method, out_of_reach)
    assert state.best.merit[0] > 0
    nearest = min(map(min, met[2:]))  # after the warm-ups
    assert state.best.score[1] == pytest.approx(8 if method is MemeticSearch else nearest)


@pytest.mark.parametrize("method", METHODS)
def test_failed_evaluations_rank_last_and_are_counted(method):
    state, _ = search(method, lambda X: [np.where(X[:, 0] > 1.5, np.nan, y) for y in sphere(X)])
    assert state.failures > 30
    assert np.isfinite(state.scores).all()
    assert state.best.score[0] == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_a_problem_that_always_fails_ends_with_no_feasible_plan(method):
    state, _ = search(method, lambda X: [np.nan * y for y in sphere(X)], budget=2000)
    assert state.best.merit == (np.inf, np.inf)


@pytest.mark.parametrize("budget", [1, 2, 125, 126, 127, 128, 133, 140, 200, 1001])
def test_the_budget_is_never_exceeded(budget):
    surrogate = Toy(sphere)
    assert (
        search(GeneticAlgorithm, sphere, budget, surrogate=surrogate)[0].evaluations
        == budget
        == surrogate.rows
    )
    state, _ = search(MemeticSearch, sphere, budget)
    assert state.evaluations <= budget
    assert np.isfinite(state.best.score).all()


@pytest.mark.parametrize("generations", [1, 2, 400])
def test_while_nothing_is_feasible_each_generation_is_a_new_latin_hypercube(generations):
    before, last = (
        search(GeneticAlgorithm, sphere, 126 * n, limit=-100)[0] for n in (generations, generations + 1)
    )
    assert (last.cost == 8e9).all()
    assert not set(map(bytes, before.X)) & set(map(bytes, last.X))
    assert (np.sort(((last.X + 2) / 5 * 126).astype(int), axis=0) == np.arange(126)[:, None]).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_studys_method_finds_plans_that_are_rarely_feasible(seed):
    """One plan in 6,000 has a sum of at least 10.75, and the best of those is on that plane's middle."""
    state, _ = search(GeneticAlgorithm, sphere, 60_000, limit=-5.75, seed=seed)
    assert state.best.merit == (0, pytest.approx(1 + 10.75**2 / 4, rel=0.002))


def test_where_they_are_far_rarer_it_also_draws_nearer_to_no_measures():
    rare, (low, high) = Toy(sphere), bounds(Toy(sphere))
    algorithm = GeneticAlgorithm(
        Goal("f", {"g": -100}), low, high, *[Pool().scorer(rare, key=0)] * 2, no_measures=high
    )
    state, least = algorithm.start(1), []
    for _ in range(206):
        algorithm.step(state, 1000)
        least.append(state.X.min())
    assert (
        max(least[:200]) < -1.9
        and max(least[201::2]) < -1.9
        and min(least[200::2]) == pytest.approx(0.5, abs=0.02)
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_decides_the_search(method):
    one, again, other = (search(method, sphere, 1000, seed=seed)[0].X for seed in (1, 1, 2))
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)
