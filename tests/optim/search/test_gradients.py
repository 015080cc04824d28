"""Searches with exact gradients and with levels, on problems whose answers are known."""

import itertools
import sys

import numpy as np
import pytest
from scipy.optimize import minimize

from epimix.optim import driver, stopping
from epimix.optim.driver import CheckpointPolicy, drive
from epimix.optim.errors import Halted
from epimix.optim.gradients import highest, with_columns, with_variables
from epimix.optim.parallel.pool import Pool
from epimix.optim.problem import Goal, bounds
from epimix.optim.scenarios import ScenarioReduction
from epimix.optim.search.derivative_free import DerivativeFreeSearch
from epimix.optim.search.levels import Levels
from epimix.optim.search.memetic import GeneticAlgorithm, MemeticSearch
from epimix.optim.search.multiobjective import FrontSearch, scored
from epimix.optim.search.operators import Breeding
from epimix.optim.search.slsqp import SLSQP, restore_feasibility

GOAL = Goal("cost", {"peak": 1.0})
LEVELS = (0.1, 0.25, 0.7, 1.0)


class Waves:
    """Each variable drives one wave of a series, and costs more the further it is below 1."""

    outcomes = ("cost", "sum", "peak")
    is_differentiable = True

    def __init__(self, d=6, levelled=(), scale=1.0):
        self.variables = {f"x{i}": (0.1, 1.0) for i in range(d)}
        self.levels, self.series = {f"x{i}": LEVELS for i in levelled}, {"peak": 50}
        times, centres = np.linspace(0, d, 50)[:, None], np.arange(d) + 0.5
        self.shapes = scale * np.exp(-3 * (times - centres) ** 2) * (1.5 + np.sin(centres) ** 2)
        self.prices = 1 + np.arange(d) / d
        self.runs, self.signal_at = 0, None

    def linearised(self, x, scenario):
        self.runs += 1
        if self.runs == self.signal_at:
            stopping.received = "SIGUSR1"
        shapes, prices = (
            self.shapes * (1 + 0.2 * np.sin(scenario)),
            self.prices * (1 + 0.1 * np.sin(3 * scenario)),
        )
        series = (shapes * x).sum(axis=1)
        values = np.array([1 + (prices * (1 - x) ** 2).sum(), series.sum(), series.max(), *series])
        jacobian = np.vstack([-2 * prices * (1 - x), shapes.sum(axis=0), shapes[series.argmax()], shapes])
        return values, lambda weights: (weights[:, None] * jacobian).sum(axis=0)

    def evaluate(self, X, scenario):
        return np.array([self.linearised(x, s)[0][:3] for x, s in zip(X, scenario, strict=True)])

    def least_cost(self, fixed=None):
        """Solve the quadratic programme, with a constraint for every time."""
        box = [((fixed or {}).get(i, 0.1), (fixed or {}).get(i, 1.0)) for i in range(len(self.prices))]
        if (self.shapes @ np.array(box)[:, 0]).max() > 1:
            return np.inf
        limits = {"type": "ineq", "fun": lambda x: 1 - self.shapes @ x}
        cost = lambda x: 1 + self.prices @ (1 - x) ** 2  # noqa: E731
        return minimize(cost, np.array(box)[:, 0], bounds=box, constraints=limits, tol=1e-12).fun


def algorithm(problems, pool, names=GOAL.outcomes, reduction=None, method=MemeticSearch, **settings):
    scorers = [pool.scorer(problem, names, reduction, key=key) for key, problem in enumerate(problems)]
    levels = Levels.of(problems[0])
    return method(
        GOAL, *bounds(problems[0]), scorers[0], scorers[-1], Breeding(20), levels=levels, **settings
    )


def search(*problems, budget=20_000, pool=None, checkpointing=None, **settings):
    pool = pool or Pool()
    method = algorithm(problems, pool, **settings)
    state = method.start(1)
    drive(method, state, pool, budget, checkpointing=checkpointing)
    return state


def differences(scorer, x):
    steps = 1e-6 * np.eye(len(x))
    return ((scorer(x + steps) - scorer(x - steps)) / 2e-6).T


@pytest.mark.parametrize(
    "reduction",
    [
        None,
        ScenarioReduction(range(9), [0, 2]),
        ScenarioReduction(range(9), [1, 1], 0.8),
        ScenarioReduction(range(9), [1, 1], 1.0),
        ScenarioReduction(range(9), [3], None, 2),
    ],
)
def test_gradients_equal_differences_through_any_reduction_and_choice_of_columns_or_variables(reduction):
    whole = Pool().scorer(Waves(), ("cost", "peak", "sum"), reduction, key=0)
    tied = with_variables(whole, np.array([1, 0, -1, 1, 2, -1]), np.full(6, 0.4))
    for scorer, d in ((whole, 6), (with_columns(whole, [1, 0]), 6), (tied, 3)):
        X = np.random.default_rng(0).uniform(0.1, 1, (3, d))
        found = highest(scorer.linearised(X))[:, 0]
        assert np.array_equal(found[..., 0], scorer(X))
        assert np.array_equal(scorer.windows(X).max(axis=1), scorer(X))
        assert np.array_equal(scorer.linearised(X[1:2]), scorer.linearised(X)[1:2])
        np.testing.assert_allclose(found[..., 1:], [differences(scorer, x) for x in X], atol=1e-7)


@pytest.mark.parametrize("surrogates", [(), (Waves(scale=0.99),)])
def test_a_limit_that_many_waves_touch_is_followed_to_the_optimum(surrogates):
    state = search(*surrogates, Waves())
    assert state.done
    assert state.best.score[1] <= 1
    assert state.best.score[0] == pytest.approx(Waves().least_cost(), rel=1e-4)


def test_a_gradient_costs_one_run_whatever_the_number_of_variables():
    problem, goal = Waves(200), Goal("cost", {"sum": 80})
    scorer = Pool().scorer(problem, goal.outcomes, key=0)
    solver = SLSQP(goal, *bounds(problem), scorer, scorer, budget=100)
    problem.runs = 0  # the warm-up does not count
    solver.run(np.full(200, 0.5), 1e-10, 100)
    assert problem.runs == solver.evaluations < 100
    sizes = problem.shapes.sum(axis=0)  # by Lagrange's method, as no bound is reached
    least = 1 + (sizes.sum() - 80) ** 2 / (sizes**2 / problem.prices).sum()
    assert solver.merit == pytest.approx((0, least), rel=1e-5)


def test_a_variable_that_ends_at_a_bound_is_exactly_there():
    problem = Waves()
    problem.variables = dict.fromkeys(problem.variables, (0.0, 1.0))
    problem.prices[::2] = -0.1
    assert search(problem).best.x[::2].tolist() == [0, 0, 0]


@pytest.mark.parametrize("without", [0, 1])
def test_only_one_of_the_two_problems_need_be_differentiable(without):
    problems = Waves(3, scale=0.99), Waves(3)
    problems[without].is_differentiable = False
    assert search(*problems).best.merit == pytest.approx((0, Waves(3).least_cost()), rel=2e-3)


def test_differences_stand_in_for_a_gradient_that_is_not_finite():
    class Steep(Waves):
        def linearised(self, x, scenario):
            values, pullback = super().linearised(x, scenario)
            return values, lambda weights: np.where(x == 1, np.inf, pullback(weights))

    found = algorithm([Steep()], Pool()).polish(state := search(Steep(), budget=1), np.ones(6), 1000)
    assert found.merit == pytest.approx((0, Waves().least_cost()), rel=1e-4)
    assert state.failures == 0


def test_a_search_over_draws_finds_what_differences_find():
    plain, reduction = Waves(3), ScenarioReduction(range(8), [1])
    plain.is_differentiable = False
    exact, differenced = (search(problem, reduction=reduction, patience=2) for problem in (Waves(3), plain))
    assert exact.best.merit == pytest.approx(differenced.best.merit, rel=1e-3)
    assert exact.best.merit[0] == 0


def test_a_newton_step_restores_a_limit_and_leaves_fixed_variables():
    scorer, X = Pool().scorer(Waves(), GOAL.outcomes, key=0), np.array([[0.3, 0.41, 0.3, 0.3, 0.3, 0.3]])
    X *= 1.01 / scorer(X)[0, 1]
    moved = restore_feasibility(X, scorer(X), GOAL, *bounds(Waves()), scorer, np.arange(6) == 0)
    assert 0.999 < scorer(moved)[0, 1] <= 1
    assert moved[0, 0] == X[0, 0]


@pytest.mark.parametrize("is_differentiable", [True, False])
@pytest.mark.parametrize("levelled", [(1, 2), range(4)])
def test_the_best_plan_on_uneven_levels_is_found(levelled, is_differentiable):
    problem = Waves(4, levelled, 0.7)
    problem.is_differentiable = is_differentiable
    choices = itertools.product(LEVELS, repeat=len(levelled))
    if len(levelled) == 4:
        Y = problem.evaluate(np.array([*choices]), np.zeros(256))
        least = Y[Y[:, 2] <= 1, 0].min()
    else:
        least = min(problem.least_cost(dict(zip(levelled, choice, strict=True))) for choice in choices)
    assert search(problem).best.merit == pytest.approx((0, least), rel=1e-3)


@pytest.mark.parametrize("method", [GeneticAlgorithm, MemeticSearch, DerivativeFreeSearch])
@pytest.mark.parametrize("stage_map", [None, np.array([0, 0, 0, 1, 1, 1])])
@pytest.mark.parametrize("budget", [1, 2, 21, 23, 40, 90, 600])
def test_the_answer_is_on_the_levels_and_is_the_plan_that_was_scored(method, stage_map, budget):
    exact = Waves(6, range(3))
    state = search(Waves(6, range(3), 0.99), exact, budget=budget, method=method, stage_map=stage_map)
    assert np.isin([state.best.x[:3], *state.X[:, :3]], LEVELS).all()
    assert state.evaluations <= budget
    if state.best.merit[0] < np.inf:
        assert np.array_equal(state.best.score, exact.evaluate(state.best.x[None], [0])[0, ::2])


@pytest.mark.parametrize("levelled", [(), (0, 2), range(4)])
def test_a_front_is_on_the_levels_and_reaches_the_cheapest_plan(levelled):
    problem, pool, objectives = Waves(4, levelled), Pool(), ("cost", "sum")
    template = algorithm([Waves(4, levelled, 0.999), problem], pool, scored(objectives, GOAL), patience=1)
    front = FrontSearch(objectives, template, seed=1)
    drive(front, state := front.start(), pool, 5000)
    assert len(state.front) > 5
    assert np.isin(state.front[:, list(levelled)], LEVELS).all()
    assert np.array_equal(state.front_scores, problem.evaluate(state.front, np.zeros(len(state.front))))
    assert state.front_scores[:, 2].max() <= 1
    assert state.front_scores[0, 0] <= search(Waves(4, levelled, 0.999), problem, patience=1).best.score[0]


def packed(pool=None, checkpointing=None, problems=None, reduction=None):
    problems = problems or (Waves(4, [1], 0.99), Waves(4, [1]))
    state = search(*problems, budget=250, pool=pool, checkpointing=checkpointing, reduction=reduction)
    return {name: values.tobytes().hex() for name, values in state.pack().items()}


REDUCTIONS = [None, ScenarioReduction(range(7), [1])]


@pytest.mark.parametrize("reduction", REDUCTIONS)
@pytest.mark.parametrize("copy_seconds", [0, 1e9])
def test_stops_change_nothing(monkeypatch, reduction, copy_seconds):
    monkeypatch.setattr(driver, "COPY_SECONDS", copy_seconds)
    expected, saved = packed(reduction=reduction), [None]
    while True:
        monkeypatch.setattr(stopping, "received", "")
        problems = Waves(4, [1], 0.99), Waves(4, [1])
        problems[0].signal_at = 170 if reduction else 25
        try:
            policy = CheckpointPolicy(lambda at, last: saved.append(at), earlier=saved[-1])
            found = packed(None, policy, problems, reduction)
            break
        except Halted:
            assert len(saved) < 200
    assert len(saved) > 5
    assert found == expected


@pytest.mark.mpi
def test_any_number_of_ranks_gives_the_same_bits():
    from tests.support import launch  # which the ranks, that run this file, cannot import

    done = launch(sys.executable, __file__, ranks=3)
    assert done.returncode == 0, done.stderr
    assert done.stdout == f"{[packed(reduction=reduction) for reduction in REDUCTIONS]}\n"


if __name__ == "__main__":
    from mpi4py import MPI

    from epimix.optim.parallel.mpi import run_on_master

    run_on_master(MPI.COMM_WORLD, lambda pool: print([packed(pool, reduction=each) for each in REDUCTIONS]))
