"""Fronts and tolerances, on problems whose answers are known."""

import numpy as np
import pytest

from epimix.optim import driver, stopping, tolerances
from epimix.optim.driver import CheckpointPolicy, drive
from epimix.optim.errors import Halted
from epimix.optim.parallel.pool import Pool
from epimix.optim.problem import Goal, bounds
from epimix.optim.search import pareto
from epimix.optim.search.memetic import MemeticSearch
from epimix.optim.search.multiobjective import FrontSearch, scored
from epimix.optim.search.operators import Breeding


class Shapes:
    """Zitzler, Deb and Thiele's convex and concave fronts, a staircase, and an eighth of a sphere."""

    outcomes = ("f", "convex", "concave", "stairs", "a", "b", "c", "double")
    batched = True

    def __init__(self, bias=1.0):
        self.variables = dict.fromkeys("uvwxy", (0.0, 1.0))
        self.bias, self.calls, self.signal_at = bias, 0, None

    def evaluate(self, X, scenario):
        self.calls += 1
        if self.calls == self.signal_at:
            stopping.received = "SIGUSR1"
        f, g = X[:, 0], 1 + ((X[:, 2:] - 0.3) ** 2).sum(axis=1)
        up, around = X[:, :2].T * np.pi / 2
        sphere = g * np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        Y = np.column_stack([f, g - np.sqrt(f * g), g - f**2 / g, 5 - np.floor(4.5 * f), *sphere, 2 * f])
        return np.where(X[:, 4:] > 0.9, np.nan, self.bias * (1 + Y))


def search(objectives, limits=None, problems=None, budget=10**6, checkpointing=None, size=30, seed=1):
    pool, goal, problems = Pool(), Goal(objectives[0], limits or {}), problems or (Shapes(0.999), Shapes())
    scorers = [
        pool.scorer(problem, scored(objectives, goal), key=key) for key, problem in enumerate(problems)
    ]
    template = MemeticSearch(goal, *bounds(problems[0]), *scorers, Breeding(size), patience=3, tolerance=1e-3)
    algorithm = FrontSearch(objectives, template, seed=seed)
    state = algorithm.start()
    drive(algorithm, state, pool, budget, checkpointing=checkpointing)
    return state


@pytest.mark.parametrize(
    ("name", "curve"), [("convex", lambda f: 1 - np.sqrt(f)), ("concave", lambda f: 1 - f**2)]
)
def test_a_known_front_is_covered_from_end_to_end(name, curve):
    state = search(("f", name))
    f, other = state.front_scores.T - 1
    assert (state.done, len(f)) == (True, 30)
    assert state.failures > 0
    np.testing.assert_allclose(other, curve(f), atol=0.01)
    assert [f[0], f[-1]] == pytest.approx([0, 1], abs=1e-4)
    assert 0 < np.diff(f).min() < np.diff(f).max() < 0.15


@pytest.mark.exhaustive
def test_three_objectives():
    F = search(("a", "b", "c"), size=40).front_scores - 1
    assert np.linalg.norm(F, axis=1) == pytest.approx(1, abs=0.02)
    assert pareto.hypervolume(F, np.array([[0] * 3, [1] * 3])) > 0.78 * (1 - np.pi / 6)


@pytest.mark.exhaustive
def test_three_objectives_from_many_seeds():
    """Which plans evolution leaves short of the true front differs from seed to seed."""
    fronts = [search(("a", "b", "c"), size=40, seed=seed).front_scores - 1 for seed in range(1, 16)]
    gaps = [np.abs(np.linalg.norm(F, axis=1) - 1) for F in fronts]
    assert np.median([gap.max() for gap in gaps]) < 0.02
    assert max(np.quantile(gap, 0.9) for gap in gaps) < 0.02
    for F in fronts:
        assert pareto.hypervolume(F, np.array([[0] * 3, [1] * 3])) > 0.78 * (1 - np.pi / 6)


def test_a_limit_is_kept_by_the_exact_scorer():
    state = search(("f", "convex"), {"double": 2.2})
    assert state.front_scores[:, 2].max() <= 2.2
    assert state.front[-1, 0] == pytest.approx(0.6, abs=1e-4)


@pytest.mark.slow
def test_steps_give_one_plan_each():
    f, stairs = search(("f", "stairs")).front_scores.T - 1
    assert stairs.tolist() == [5, 4, 3, 2, 1]
    assert f == pytest.approx(np.arange(5) / 4.5, abs=0.01)


@pytest.mark.slow
def test_objectives_that_agree_give_one_plan_and_no_feasible_plan_the_nearest():
    assert search(("f", "double")).front_scores.tolist() == [pytest.approx([1, 1])]
    nearest = search(("convex", "f"), {"double": 0.5})
    assert nearest.violation > 0
    assert nearest.front[:, 0] == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize("budget", [1, 2, 40, 700, 3001])
def test_a_budget_is_never_passed(budget):
    state = search(("f", "convex"), budget=budget)
    assert 0 < state.evaluations <= budget
    assert len(state.front)


@pytest.mark.parametrize("copy_seconds", [0, 1e9])
def test_stops_change_nothing(monkeypatch, copy_seconds):
    monkeypatch.setattr(driver, "COPY_SECONDS", copy_seconds)
    expected, problems, saved = search(("f", "convex"), size=8), (Shapes(0.999), Shapes()), [None]
    while True:
        monkeypatch.setattr(stopping, "received", "")
        problems[0].signal_at = problems[0].calls + 90
        try:
            checkpointing = CheckpointPolicy(lambda at, last: saved.append(at), earlier=saved[-1])
            found = search(("f", "convex"), None, problems, checkpointing=checkpointing, size=8)
            break
        except Halted:
            assert len(saved) < 200
    assert len(saved) > 4
    assert all(np.array_equal(value, found.pack()[name]) for name, value in expected.pack().items())


@pytest.mark.parametrize("objectives", [2, 3])
def test_dominance_against_brute_force(objectives):
    for F in np.random.default_rng(0).integers(0, 6, (30, 25, objectives)).astype(float):
        beaten = ((F[:, None] <= F).all(axis=2) & (F[:, None] < F).any(axis=2)).any(axis=0)
        assert sorted(map(tuple, F[pareto.front(F, 99)])) == sorted({*map(tuple, F[~beaten])})
        assert np.array_equal(F[pareto.front(F, 3)].min(axis=0), F.min(axis=0))
        assert not beaten[pareto.ranked(F, np.zeros(25), (~beaten).sum())].any()
        cells = np.indices([6] * objectives).reshape(objectives, -1).T
        covered = (F[:, None] <= cells).all(axis=2).any(axis=0).mean()
        assert pareto.hypervolume(F, np.array([[0] * objectives, [6] * objectives])) == pytest.approx(covered)


def test_tolerances_bracket_the_true_edges():
    rng, low, high = np.random.default_rng(0), np.array([0, -5, 0.0]), np.array([1, 95, 12.0])
    for _ in range(50):
        x = rng.uniform(low, high)
        x[2], room = round(x[2]), rng.uniform(0, 0.7, (2, 3)) * (high - low)

        def acceptable(X, x=x, room=room):
            assert (X[:, 2] % 1 == 0).all()
            return ((x - room[0] <= X) & (x + room[1] >= X)).all(axis=1)

        safe, outer = tolerances.bisect(acceptable, x, low, high, np.array([False, False, True]))
        true = np.minimum(room, [x - low, high - x])
        assert ((safe <= true) & (true <= outer) & (outer - safe <= [0.02, 2, 1])).all()
