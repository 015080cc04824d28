"""Run under mpirun by test_mpi.py: python ranks.py CASE."""

import json
import os
import sys
import time

import numpy as np
from mpi4py import MPI

from epimix.optim.mpi import INBOX, run_on_master

WORLD = MPI.COMM_WORLD


class Echo:
    outcomes = ("sum", "scenario", "rank")

    def __init__(self, variables=2, failing_rank=None, ballast=0):
        self.variables = dict.fromkeys(map(str, range(variables)), (0.0, 1.0))
        self.failing_rank, self.ballast = failing_rank, bytes(ballast)

    def evaluate(self, X, scenario):
        if len(X) > 1 and WORLD.rank == self.failing_rank:
            raise ZeroDivisionError("the model broke")
        return np.column_stack([X.sum(axis=1), scenario, np.full(len(X), WORLD.rank)])


def order(pool):
    rng, problems = np.random.default_rng(0), [Echo(2), Echo(7, ballast=10 * INBOX)]
    for n in [*range(25), 126, 3, INBOX]:
        for problem in problems:
            X, scenario = rng.random((n, len(problem.variables))), rng.integers(2**40, size=n)
            Y = pool.evaluate(problem, X, scenario)
            assert np.array_equal(Y[:, :2], np.column_stack([X.sum(axis=1), scenario]))
    print(np.bincount(pool.evaluate(problems[0], np.zeros((126, 2)))[:, 2].astype(int)).tolist())


def fail(pool):
    pool.evaluate(Echo(failing_rank=int(sys.argv[2])), np.zeros((12, 2)))
    print("went on")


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
