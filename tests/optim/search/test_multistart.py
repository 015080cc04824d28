"""Searches with exact gradients and with levels, on problems whose answers are known."""

import itertools
import sys

import numpy as np
import pytest
from scipy.optimize import minimize

from epimix.optim import driver, stopping
from epimix.optim.driver import CheckpointPolicy, drive
from epimix.optim.errors import Halted
from epimix.optim.gradients import Gradients, Surveyor
from epimix.optim.parallel.pool import Pool
from epimix.optim.problem import Goal, bounds
from epimix.optim.scenarios import ScenarioReduction
from epimix.optim.search.candidates import EvaluationCounts
from epimix.optim.search.choices import Levels, Stages
from epimix.optim.search.cma import CMASearch
from epimix.optim.search.derivative_free import DerivativeFreeSearch
from epimix.optim.search.descent import Space
from epimix.optim.search.hints import SearchHints
from epimix.optim.search.memetic import GeneticAlgorithm
from epimix.optim.search.multiobjective import scored
from epimix.optim.search.multistart import Descender, MultistartSearch, Start
from epimix.optim.search.multistart_front import MultistartFrontSearch
from epimix.optim.search.operators import Breeding
from epimix.optim.search.slsqp import restore_feasibility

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


def algorithm(
    problems, pool, names=GOAL.outcomes, reduction=None, method=MultistartSearch, goal=GOAL, **settings
):
    scorers = [pool.scorer(problem, names, reduction, key=key) for key, problem in enumerate(problems)]
    (low, high), levels = bounds(problems[0]), Levels.of(problems[0])
    if method is MultistartSearch:
        space = Space(low, high, high, levels, settings.get("stages"))
        settings["descender"] = Descender(pool, problems[0], problems[-1], names, space, 1e-4, reduction)
    if method is CMASearch:
        settings["hints"] = SearchHints(lambda X: X, high[None], high[None])
    return method(goal, low, high, scorers[0], scorers[-1], Breeding(20), levels=levels, **settings)


def search(*problems, budget=200_000, pool=None, checkpointing=None, **settings):
    pool = pool or Pool()
    method = algorithm(problems, pool, **settings)
    state = method.start(1)
    drive(method, state, pool, budget, checkpointing=checkpointing)
    return state


def test_a_survey_makes_a_few_draws_stand_for_the_mean_over_all_and_its_gradient():
    problem, reduction, x = Waves(), ScenarioReduction(range(9), [2]), np.linspace(0.2, 0.9, 6)
    rows, surveyor = Gradients(problem, ("cost",), ("peak",)), Surveyor(reduction, 6)
    survey = surveyor.survey(x, Pool().scorer(rows, rows.outcomes, surveyor, key=0)(x[None])[0])
    whole = Pool().scorer(problem, GOAL.outcomes, reduction, key=0)
    few = Pool().scorer(problem, ("cost",), ScenarioReduction(survey.typical.tolist(), []), key=0)
    assert np.array_equal(survey.scores, whole(x[None])[0])
    X = x + 1e-5 * np.eye(6)
    corrected = few(X)[:, 0] + X @ survey.corrections[0, :-1] + survey.corrections[0, -1]
    assert corrected == pytest.approx(whole(X)[:, 0], abs=1e-10)
    assert few(X)[:, 0] != pytest.approx(whole(X)[:, 0], abs=1e-4)


@pytest.mark.parametrize("surrogates", [(), (Waves(scale=0.99),)])
def test_a_limit_that_many_waves_touch_is_followed_to_the_optimum(surrogates):
    state = search(*surrogates, Waves())
    assert state.done
    assert state.best.score[1] <= 1
    assert state.best.score[0] == pytest.approx(Waves().least_cost(), rel=1e-4)


def test_a_gradient_costs_one_run_whatever_the_number_of_variables():
    problem, goal = Waves(200), Goal("cost", {"sum": 80})
    descender, counts = algorithm([problem], Pool(), goal.outcomes, goal=goal).descender, EvaluationCounts()
    problem.runs = 0  # the warm-up does not count
    (found,) = descender.polish(counts, [Start(np.full(200, 0.5), goal)], 1000)
    assert problem.runs == counts.evaluations + 1 < 200  # one more asks which variables are idle
    sizes = problem.shapes.sum(axis=0)  # by Lagrange's method, as no bound is reached
    least = 1 + (sizes.sum() - 80) ** 2 / (sizes**2 / problem.prices).sum()
    assert found.merit == pytest.approx((0, least), rel=1e-4)


def test_a_variable_that_ends_at_a_bound_is_exactly_there():
    problem = Waves()
    problem.variables = dict.fromkeys(problem.variables, (0.0, 1.0))
    problem.prices[::2] = -0.1
    assert search(problem).best.x[::2].tolist() == [0, 0, 0]


def test_a_gradient_that_is_infinite_at_a_bound_does_not_stop_a_descent():
    class Steep(Waves):
        def linearised(self, x, scenario):
            values, pullback = super().linearised(x, scenario)
            return values, lambda weights: np.where(x == 1, np.inf, pullback(weights))

    assert search(Steep()).best.merit == pytest.approx((0, Waves().least_cost()), rel=1e-4)


def test_a_peak_is_minimised_under_a_limit_on_a_sum():
    """The least peak under which the cost can be some value is the limit that gives that cost."""
    goal = Goal("peak", {"cost": Waves().least_cost()})
    assert search(Waves(), names=goal.outcomes, goal=goal).best.merit == pytest.approx((0, 1), rel=1e-3)


@pytest.mark.parametrize("quantile", [None, 0.8])
@pytest.mark.parametrize("failures", [0, 3])
def test_a_search_over_draws_finds_the_optimum_under_the_worst_draw_that_counts(failures, quantile):
    draws, plain = np.arange(40), Waves()
    plain.shapes *= np.sort(1 + 0.2 * np.sin(draws))[-1 - failures]
    prices = 1 + 0.1 * np.sin(3 * draws)
    plain.prices *= prices.mean() if quantile is None else np.quantile(prices, quantile)
    found = search(Waves(scale=0.99), Waves(), reduction=ScenarioReduction(range(40), [failures], quantile))
    assert found.best.merit == pytest.approx((0, plain.least_cost()), rel=2e-4)


@pytest.mark.parametrize("changes", [0, 1, 2])
def test_the_best_dates_are_found_for_a_plan_that_may_change_only_so_often(changes):
    problem, least = Waves(), np.inf
    for dates in itertools.combinations(range(1, 6), changes):
        spans = np.searchsorted(dates, range(6), "right")
        tied = Waves(changes + 1)
        tied.shapes, tied.prices = (
            problem.shapes @ np.eye(changes + 1)[spans],
            np.bincount(spans, problem.prices),
        )
        least = min(least, tied.least_cost())
    best = search(problem, stages=Stages(np.zeros(6, dtype=int), np.arange(6.0), changes)).best
    assert np.count_nonzero(np.diff(best.x)) <= changes
    assert best.merit == pytest.approx((0, least), rel=3e-3)  # a schedule is rounded
    assert np.array_equal(best.x, best.x.round(6))


def test_cma_finds_the_optimum_with_no_gradient_and_on_a_wide_range():
    problem = Waves(4)
    problem.variables = dict.fromkeys(problem.variables, (1e-3, 1.0))
    state = search(problem, method=CMASearch)
    assert state.done and state.best.merit == pytest.approx((0, problem.least_cost()), rel=0.01)


def test_a_newton_step_restores_a_limit():
    scorer, X = Pool().scorer(Waves(), GOAL.outcomes, key=0), np.array([[0.3, 0.41, 0.3, 0.3, 0.3, 0.3]])
    X *= 1.01 / scorer(X)[0, 1]
    moved = restore_feasibility(X, scorer(X), GOAL, *bounds(Waves()), scorer)
    assert 0.999 < scorer(moved)[0, 1] <= 1


@pytest.mark.parametrize("method", [MultistartSearch, DerivativeFreeSearch])
@pytest.mark.parametrize("levelled", [(1, 2), range(4)])
def test_the_best_plan_on_uneven_levels_is_found(levelled, method):
    problem = Waves(4, levelled, 0.7)
    choices = itertools.product(LEVELS, repeat=len(levelled))
    if len(levelled) == 4:
        Y = problem.evaluate(np.array([*choices]), np.zeros(256))
        least = Y[Y[:, 2] <= 1, 0].min()
    else:
        least = min(problem.least_cost(dict(zip(levelled, choice, strict=True))) for choice in choices)
    assert search(problem, method=method).best.merit == pytest.approx((0, least), rel=1e-3)


@pytest.mark.parametrize("method", [GeneticAlgorithm, MultistartSearch, DerivativeFreeSearch, CMASearch])
@pytest.mark.parametrize("levelled", [3, 6])
@pytest.mark.parametrize("budget", [1, 2, 21, 23, 40, 90, 600])
def test_the_answer_is_on_the_levels_and_is_the_plan_that_was_scored(method, levelled, budget):
    exact = Waves(6, range(levelled))
    state = search(Waves(6, range(levelled), 0.99), exact, budget=budget, method=method)
    assert np.isin([state.best.x[:3], *state.X[:, :3]], LEVELS).all()
    assert state.evaluations <= budget
    if state.best.merit[0] < np.inf:
        assert np.array_equal(state.best.score, exact.evaluate(state.best.x[None], [0])[0, ::2])


@pytest.mark.parametrize("levelled", [(), (0, 2), range(4)])
@pytest.mark.slow
def test_a_front_is_on_the_levels_and_reaches_the_cheapest_plan(levelled):
    problem, pool, objectives = Waves(4, levelled), Pool(), ("cost", "sum")
    template = algorithm([Waves(4, levelled, 0.999), problem], pool, scored(objectives, GOAL), patience=1)
    front = MultistartFrontSearch(objectives, template, seed=1)
    drive(front, state := front.start(), pool, 100_000)
    assert len(state.front) > 5
    assert np.isin(state.front[:, list(levelled)], LEVELS).all()
    assert np.array_equal(state.front_scores, problem.evaluate(state.front, np.zeros(len(state.front))))
    assert state.front_scores[:, 2].max() <= 1
    assert state.front_scores[0, 0] <= search(Waves(4, levelled, 0.999), problem, patience=1).best.score[0]


def packed(pool=None, checkpointing=None, problems=None, reduction=None):
    problems = problems or (Waves(4, [1], 0.99), Waves(4, [1]))
    state = search(*problems, budget=2000, pool=pool, checkpointing=checkpointing, reduction=reduction)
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
        problems[0].signal_at = 700 if reduction else 30 * len(saved)  # a stop loses the descent under way
        try:
            policy = CheckpointPolicy(lambda at, last: saved.append(at), earlier=saved[-1])
            found = packed(None, policy, problems, reduction)
            break
        except Halted:
            assert len(saved) < 200
    assert len(saved) > 3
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
