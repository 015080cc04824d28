"""How quick batches are divided among ranks. test_mpi.py tries it on real ones."""

from itertools import product

import numpy as np
import pytest

from epimix.optim.parallel import contention
from epimix.optim.parallel.division import share_sizes


def test_no_other_division_ends_sooner():
    rng = np.random.default_rng(0)
    for _ in range(200):
        plans, costs = rng.integers(3, 14), np.exp(rng.normal(size=3))
        counts = share_sizes(plans, costs.tolist())
        every = np.array([each for each in product(range(1, plans), repeat=3) if sum(each) == plans])
        assert sum(counts) == plans and min(counts) >= 1
        assert (counts * costs).max() == pytest.approx((every * costs).max(axis=1).min())


@pytest.mark.parametrize(
    ("shared", "alone", "preempted", "cores", "share_alone"),
    [
        (0.55, 1, True, 2, 0),  # sharing gains
        (1.7, 1, True, 2, 0.92),  # both ranks are on one core
        (1.1, 2, True, 2, 0.08),  # the master is beside another process
        (1.7, 1, False, 2, 0),  # a model that waits, and uses no CPU time
        (1.7, 1, True, 1, 0),  # a bound master cannot move
    ],
)
def test_the_master_works_alone_only_while_that_is_quicker(
    monkeypatch, shared, alone, preempted, cores, share_alone
):
    count = iter(range(0, 10**6, 10))
    monkeypatch.setattr(contention, "_preemptions", lambda: next(count) if preempted else 0)
    monkeypatch.setattr(contention, "usable_cores", lambda: set(range(cores)))
    judge, ways = contention.Contention(), []
    for _ in range(500):
        ways.append(judge.master_only)
        judge.record(0.05 * (alone if judge.master_only else shared), 0.05)
    assert np.mean(ways) == pytest.approx(share_alone, abs=0.01)
