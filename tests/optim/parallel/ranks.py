"""Run under mpirun by test_mpi.py: python ranks.py CASE."""

import json
import os
import sys
import time

import numpy as np
import pytest
from mpi4py import MPI

from epimix.optim.parallel.mpi import run_on_master
from epimix.optim.parallel.mpi.link import BUFFER_SIZE

WORLD = MPI.COMM_WORLD


class Echo:
    outcomes, batched = ("sum", "scenario", "rank"), True

    def __init__(self, variables=2, failing_rank=None, ballast=0):
        self.variables = dict.fromkeys(map(str, range(variables)), (0.0, 1.0))
        self.failing_rank, self.ballast = failing_rank, bytes(ballast)

    def evaluate(self, X, scenario):
        if len(X) > 1 and WORLD.rank == self.failing_rank:
            raise ZeroDivisionError("the model broke")
        return np.column_stack([X.sum(axis=1), scenario, np.full(len(X), WORLD.rank)])


def order(pool):
    rng, problems = np.random.default_rng(0), [Echo(2), Echo(7, ballast=10 * BUFFER_SIZE)]
    for n in [*range(25), 126, 3, BUFFER_SIZE]:
        for problem in problems:
            X, scenario = rng.random((n, len(problem.variables))), rng.integers(2**40, size=n)
            Y = pool.evaluate(problem, X, scenario)
            assert np.array_equal(Y[:, :2], np.column_stack([X.sum(axis=1), scenario]))
    print(np.bincount(pool.evaluate(problems[0], np.zeros((126, 2)))[:, 2].astype(int)).tolist())


def fail(pool):
    pool.evaluate(Echo(failing_rank=int(sys.argv[2])), np.zeros((12, 2)))
    print("went on")


class Uneven:
    """Sleeps for as long as its variable says, and raises if that is negative."""

    outcomes, rowwise = ("seconds", "scenario", "rank"), True

    def __init__(self):
        self.variables = {"seconds": (0.0, 1.0)}

    def evaluate(self, X, scenario):
        time.sleep(X.sum())
        return np.column_stack([X, scenario, np.full(len(X), WORLD.rank)])


def uneven(pool):
    """One rank's share holds all the slow plans."""
    X, slow = np.full((48, 1), 0.003), slice(16 * int(sys.argv[2]), 16 * int(sys.argv[2]) + 16)
    X[slow] = 0.1
    Y = pool.evaluate(Uneven(), X, np.arange(48))
    assert np.array_equal(Y[:, :2], np.column_stack([X, np.arange(48)]))
    print(np.bincount(Y[slow, 2].astype(int), minlength=3).tolist())


def recover(pool):
    rng, problem = np.random.default_rng(0), Uneven()
    for n in range(2, 30):
        X = rng.uniform(0.002, 0.006, (n, 1))
        assert np.array_equal(pool.evaluate(problem, X)[:, :1], X)
        X[rng.integers(n)] = -1
        with pytest.raises((ValueError, RuntimeError), match="non-negative"):
            pool.evaluate(problem, X)
    for rank in range(pool.size):
        with pytest.raises((ZeroDivisionError, RuntimeError), match="the model broke"):
            pool.evaluate(Echo(failing_rank=rank), np.zeros((30, 2)))
        pool.release()
    print("recovered")


class Lagging:
    """Takes 0.1 ms a plan, or `slowing` times that on the last rank, which also stalls on a plan below 0."""

    outcomes = ("sum", "rank")

    def __init__(self, slowing=1):
        self.variables, self.slowing = {"x": (0.0, 1.0), "y": (0.0, 1.0)}, slowing

    def evaluate(self, X, scenario):
        is_last = WORLD.rank == WORLD.size - 1
        if is_last and X.min() < 0:
            time.sleep(0.5)
            if X.min() < -1:
                raise ZeroDivisionError("too late to matter")
        time.sleep(1e-4 * len(X) * (self.slowing if is_last else 1))
        return np.column_stack([X.sum(axis=1), np.full(len(X), WORLD.rank)])


def rows_by_rank(pool, problem, X):
    Y = pool.evaluate(problem, X)
    assert np.array_equal(Y[:, 0], X.sum(axis=1))
    return np.bincount(Y[:, 1].astype(int), minlength=pool.size)


def slow_core(pool):
    pool.oversubscribed, rng, problem = False, np.random.default_rng(0), Lagging(slowing=3)
    shares = [rows_by_rank(pool, problem, rng.random((900, 2))) for _ in range(12)]
    print(np.median(shares[-5:], axis=0).tolist())


def full_buffer(pool):
    """The worker is the quicker, but an equal share already fills its buffer."""
    pool.oversubscribed, problem = False, Lagging(slowing=0.2)
    problem.variables = dict.fromkeys(map(str, range(1000)), (0.0, 1.0))
    X = np.random.default_rng(0).random((2 * (BUFFER_SIZE // 1002), 1000))
    print(max(rows_by_rank(pool, problem, X)[1] for _ in range(12)))


def stall(pool):
    """Prints how many rows the stalled rank gave, and how many in its first share after it came back."""
    pool.oversubscribed, rng, problem, found = False, np.random.default_rng(0), Lagging(), []
    pool._contention.record = lambda wall, cpu: None  # on a busy machine, the master would rightly work alone
    for worst in (-0.5, -2):
        for _ in range(10):
            rows_by_rank(pool, problem, rng.random((120, 2)))
        pool._stragglers.wait()
        X = rng.random((120, 2))
        X[-1, 0] = worst
        stalled = rows_by_rank(pool, problem, X)[-1] + rows_by_rank(pool, problem, rng.random((120, 2)))[-1]
        assert members(pool) == list(range(pool.size))  # another problem must wait for it
        later = (rows_by_rank(pool, problem, abs(X))[-1] for _ in range(1000))  # it may be late again
        found.append([int(stalled), int(next(filter(None, later), 0))])
    print(found)


def members(pool):
    return sorted({int(rank) for rank in pool.evaluate(Echo(), np.zeros((40, 2)))[:, 2]})


def groups(pool):
    print([pool.split(sizes, members) for sizes in ([2, 1, 2], [3], [1, 4])] + [members(pool)])


def idle(pool):
    import psutil

    workers = [psutil.Process(pid) for pid in PIDS[1:]]
    pool.evaluate(Echo(), np.zeros((12, 2)))
    before = [sum(worker.cpu_times()[:2]) for worker in workers]
    time.sleep(2)
    print(
        json.dumps(
            [(sum(worker.cpu_times()[:2]) - was) / 2 for worker, was in zip(workers, before, strict=True)]
        )
    )


PIDS = WORLD.allgather(os.getpid())
run_on_master(WORLD, globals()[sys.argv[1]])
