"""The driver's checkpoints, and the pool's choice of how to evaluate."""

import numpy as np
import pytest

from epimix.optim import driver, stopping
from epimix.optim.driver import CheckpointPolicy, drive
from epimix.optim.errors import Halted
from epimix.optim.parallel import pool
from epimix.optim.parallel.pool import Pool
from epimix.optim.problem import Goal, bounds
from epimix.optim.search.memetic import GeneticAlgorithm, MemeticSearch
from epimix.optim.search.operators import Breeding
from epimix.optim.stopping import Deadline


class Valley:
    """Fails in one corner. A signal arrives during its call number `signal_at`."""

    outcomes = ("height", "reach")

    def __init__(self, scale=1.0):
        self.variables = dict.fromkeys("abc", (-2.0, 2.0))
        self.scale, self.calls, self.signal_at, self.plans = scale, 0, None, 0

    def evaluate(self, X, scenario):
        self.calls += 1
        if self.calls == self.signal_at:
            stopping.received = "SIGUSR1"
        else:
            self.plans += len(X)
        height = 1 + (1 - X[:, 0]) ** 2 + 5 * ((X[:, 1:] - X[:, :-1] ** 2) ** 2).sum(axis=1)
        return np.column_stack([np.where(X[:, 0] < -1.5, np.nan, height), self.scale * X.sum(axis=1)])


def search(method, problems, checkpointing=None):
    goal, ranks = Goal("height", {"reach": 2}), Pool()
    scorers = [ranks.scorer(problem, goal.outcomes, key=key) for key, problem in enumerate(problems)]
    algorithm = method(goal, *bounds(problems[0]), *scorers, Breeding(20))
    state = algorithm.start(3)
    record = drive(algorithm, state, ranks, 1490, checkpointing=checkpointing)
    history = [(step.evaluations, *step.merit) for step in record.history]
    return {name: values.tobytes() for name, values in state.pack().items()}, history


@pytest.mark.parametrize("copy_seconds", [0, 1e-3, 1e9])
@pytest.mark.parametrize("method", [GeneticAlgorithm, MemeticSearch])
def test_stops_at_any_evaluation_change_nothing_and_repeat_nothing(monkeypatch, method, copy_seconds):
    monkeypatch.setattr(driver, "COPY_SECONDS", copy_seconds)
    monkeypatch.setattr(pool.CostEstimator, "probe_rows", 0)  # or a stop could cut a batch with a plan twice
    unbroken = Valley(), Valley(1.001)
    expected = search(method, unbroken)

    problems, saved, rng = (Valley(), Valley(1.001)), [None], np.random.default_rng(0)
    while True:
        monkeypatch.setattr(stopping, "received", "")
        for problem in problems:
            problem.signal_at = problem.calls + rng.integers(1, 12)
        try:
            found = search(
                method, problems, CheckpointPolicy(lambda at, last: saved.append(at), earlier=saved[-1])
            )
            break
        except Halted:
            assert len(saved) < 1000
    assert len(saved) > 10
    assert found == expected
    assert sum(p.plans for p in problems) <= sum(p.plans for p in unbroken)
    made = [checkpoint.reached.evaluations for checkpoint in saved[1:]]
    assert made == sorted(made)


def test_a_deadline_that_has_passed_still_allows_progress():
    saved, deadline = [None], Deadline()
    deadline.at = 0
    for _ in range(5):
        with pytest.raises(Halted):
            checkpointing = CheckpointPolicy(
                lambda at, last: saved.append(at), deadline=deadline, earlier=saved[-1]
            )
            search(GeneticAlgorithm, (Valley(), Valley()), checkpointing)
    assert (np.diff([checkpoint.reached.evaluations for checkpoint in saved[1:]]) > 0).all()


@pytest.mark.parametrize(
    ("a_call", "a_plan", "rowwise", "calls"),
    [
        (1e-5, 1e-5, False, 1),  # quick
        (1e-5, 1e-5, True, 1),
        (0, 0.05, False, 126),  # a slow loop
        (0, 0.05, True, 126),
        (1, 1e-4, False, 1),  # slow, but vectorised
        (0.05, 1e-4, False, 1),
    ],
)
def test_plans_go_one_at_a_time_only_where_that_costs_nothing(monkeypatch, a_call, a_plan, rowwise, calls):
    clock = [0.0]

    class Timed(Valley):
        def evaluate(self, X, scenario):
            clock[0] += a_call + a_plan * len(X) + (0 if self.calls else 5)  # the first call compiles
            return super().evaluate(X, scenario)

    monkeypatch.setattr(pool, "perf_counter", lambda: clock[0])
    problem, ranks, X = Timed(), Pool(), np.random.default_rng(0).random((126, 3))
    problem.rowwise = rowwise
    assert np.array_equal(ranks.evaluate(problem, X), Valley().evaluate(X, None))
    before = problem.calls
    ranks.evaluate(problem, X)
    assert problem.calls - before == calls
