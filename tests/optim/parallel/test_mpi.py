import json
import sys
from pathlib import Path

import pytest

from epimix.optim import launcher
from tests.support import launch

RANKS = (sys.executable, Path(__file__).with_name("ranks.py"))
pytestmark = pytest.mark.mpi


@pytest.mark.parametrize(("ranks", "shares"), [(2, [63, 63]), (5, [26, 25, 25, 25, 25])])
def test_rows_come_back_in_order_and_the_master_takes_a_share(ranks, shares):
    done = launch(*RANKS, "order", ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == shares


@pytest.mark.parametrize("rank", [0, 2])
def test_an_exception_on_any_rank_ends_the_job_with_its_traceback(rank):
    done = launch(*RANKS, "fail", rank, ranks=3, timeout=30)
    assert done.returncode != 0
    assert f"rank {rank} failed" in done.stderr
    assert 'raise ZeroDivisionError("the model broke")' in done.stderr
    assert "went on" not in done.stdout


@pytest.mark.parametrize("burdened", [0, 2])
def test_slow_plans_move_to_idle_ranks_and_keep_their_order(burdened):
    done = launch(*RANKS, "uneven", burdened, ranks=3)
    assert done.returncode == 0, done.stderr
    assert min(json.loads(done.stdout)) >= 3  # of the 16


def test_a_slow_core_gets_a_smaller_share():
    done = launch(*RANKS, "slow_core", ranks=2)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == pytest.approx([675, 225], abs=90)


def test_a_quick_worker_gets_no_more_than_it_can_receive():
    done = launch(*RANKS, "full_buffer", ranks=2)
    assert (done.returncode, done.stdout) == (0, f"{2**18 // 1001}\n"), done.stderr


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_master_goes_on_without_a_stalled_worker_and_takes_it_back(ranks):
    done = launch(*RANKS, "stall", ranks=ranks)
    assert done.returncode == 0, done.stderr
    for stalled, later in json.loads(done.stdout):
        assert stalled == 0 < later


def test_a_pool_can_be_used_after_an_exception_on_any_rank():
    done = launch(*RANKS, "recover", ranks=4, timeout=60)
    assert (done.returncode, done.stdout) == (0, "recovered\n"), done.stderr


def test_groups_have_their_own_ranks():
    done = launch(*RANKS, "groups", ranks=5, timeout=60)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [
        [[0, 1], [2], [3, 4]],
        [[0, 1, 2]],
        [[0], [1, 2, 3, 4]],
        [0, 1, 2, 3, 4],
    ]


@pytest.mark.parametrize("ranks", [2, 5])
def test_idle_workers_do_not_spin(ranks):
    assert max(json.loads(launch(*RANKS, "idle", ranks=ranks).stdout)) < 0.15  # of a core


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"SLURM_NTASKS": "18", "SLURM_PROCID": "0"}, (1, 0)),
        ({"SLURM_STEP_NUM_TASKS": "18", "SLURM_PROCID": "7"}, (18, 7)),
        ({"SLURM_STEP_NUM_TASKS": "1", "SLURM_PROCID": "0", "PMI_SIZE": "4", "PMI_RANK": "3"}, (4, 3)),
        (
            {"PMI_SIZE": "1", "PMI_RANK": "0", "OMPI_COMM_WORLD_SIZE": "6", "OMPI_COMM_WORLD_RANK": "2"},
            (6, 2),
        ),
    ],
)
def test_the_innermost_launcher_is_believed(monkeypatch, environment, expected):
    monkeypatch.setattr("os.environ", environment)
    assert launcher.detect()[1:] == expected
