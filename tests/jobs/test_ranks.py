"""The command and the API on real MPI ranks."""

import json
import os
import sys

import numpy as np
import pytest

from epimix.optim import launcher
from tests.support import edit, essence, is_open_mpi, launch

pytestmark = [pytest.mark.mpi, pytest.mark.slow]


@pytest.mark.parametrize(
    ("ranks", "flags"),
    [
        (2, ()),
        (2, ("--method=study", "--evaluations=40000")),
        (5, ("--method=study", "--by=location", "--evaluations=3000")),
    ],
)
def test_results_are_bit_equal_on_any_number_of_ranks(epimix, folder, ranks, flags):
    """The tests on Slurm do the same on 18."""
    command = ("optimise", "--data", folder, *flags)
    done = launch("epimix", *command, "--out=r.h5", ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Saved to") == 1
    assert f"on {ranks} ranks" in done.stdout
    epimix(*command, "--out=alone.h5")
    assert essence("r.h5") == essence("alone.h5")


@pytest.mark.parametrize("plans", [2, 60])
def test_evaluate_is_bit_equal_on_workers(folder, epimix, plans):
    X = np.random.default_rng(0).uniform(0.1, 1, (plans, 3))
    np.savetxt("plans.csv", X, delimiter=",", header="other,school,work")
    flags = ("evaluate", "--data", folder, "--plans", "plans.csv", "--json")
    assert json.loads(launch("epimix", *flags, ranks=3).stdout) == epimix(*flags).json()


@pytest.mark.parametrize("flags", [("--seed", "1"), ("--out", "nowhere/r.h5"), ("--no-such-flag",)])
def test_bad_input_gets_one_message_and_exit_2(folder, flags):
    edit(folder / "population.csv", "5-9,5,", "5-9,5,-")
    done = launch("epimix", "optimise", "--data", folder, *flags, ranks=3)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert os.listdir() == ["land"]


def test_no_feasible_plan_exits_3(folder):
    assert (
        launch(
            "epimix", "optimise", "--data", folder, "--by=location", "--limit=deaths=1", ranks=2
        ).returncode
        == 3
    )


@pytest.mark.parametrize(
    ("environment", "words"),
    [
        (
            {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"},
            "srun started 4 ranks, but the MPI library (",
        ),
        ({"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"}, "does not match"),
        ({"PMI_SIZE": "2", "PMI_RANK": "0", "MPI4PY_LIBMPI": "absent.so"}, "no MPI library could be loaded"),
        ({"PMIX_RANK": "1"}, "a PMIx launcher started at least 2 ranks"),
        ({"PMI_ID": "3"}, "started at least 4 ranks"),
        ({"PMI_RANK": "1"}, "does not match"),
        ({"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "4"}, "started at least 4 ranks"),
        ({"ALPS_APP_PE": "1", "MPI4PY_LIBMPI": "absent.so"}, "no MPI library could be loaded"),
    ],
)
def test_a_launcher_that_does_not_match_is_refused(folder, environment, words):
    """These are the variables that such launchers leave to a process which MPI cannot join to the others."""
    done = launch("epimix", "optimise", "--data", folder, **environment)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert words in done.stderr
    assert os.listdir() == ["land"]


def test_ranks_join_under_a_launcher_that_sets_no_size(bowl):
    """Open MPI's then leaves only PMIX_RANK, and MPICH's only PMI_ID."""
    hidden = ("env", "-u", "OMPI_COMM_WORLD_SIZE", "-u", "OMPI_COMM_WORLD_RANK")
    words = hidden if is_open_mpi() else ("-pmi-port",)
    done = launch(*words, "epimix", "optimise", "--model", bowl, "--evaluations=300", ranks=3)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Saved to") == 1 and "on 3 ranks" in done.stdout


@pytest.mark.parametrize(
    "environment",
    [{"PMIX_RANK": "0"}, {"PALS_RANKID": "0"}, {"PALS_RANKID": "0", "MPI4PY_LIBMPI": "absent.so"}],
)
def test_the_only_rank_of_such_a_launcher_runs(bowl, environment):
    done = launch("epimix", "optimise", "--model", bowl, "--evaluations=300", **environment)
    assert done.returncode == 0 and "on 1 rank" in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"PMI_ID": "5"}, (None, 5)),
        ({"PMIX_RANK": "5", "PMIX_NAMESPACE": "prterun-a-1@1"}, (None, 5)),
        ({"PMIX_RANK": "1", "PMIX_NAMESPACE": "slurm.pmix.7.0"}, (2, 1)),
        ({"PALS_RANKID": "1"}, (2, 1)),
    ],
)
def test_a_launcher_within_a_step_is_told_from_the_steps_own_plugin(monkeypatch, environment, expected):
    monkeypatch.setattr("os.environ", {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1"} | environment)
    assert launcher.detect()[1:] == expected


@pytest.mark.parametrize("words", [("--version",), ("optimise", "--help")])
def test_help_needs_no_mpi_and_is_given_once(words):
    first, second = (launch("epimix", *words, SLURM_STEP_NUM_TASKS="18", SLURM_PROCID=rank) for rank in "01")
    assert (first.returncode, second.returncode, second.stdout) == (0, 0, "")
    assert first.stdout == launch("epimix", *words).stdout


def test_the_api_shares_its_work_over_a_communicator(folder):
    script = f"""
from mpi4py import MPI
from epimix.jobs import InputError, optimise
result = optimise(data={str(folder)!r}, comm=MPI.COMM_WORLD)
assert result.plan == optimise(data={str(folder)!r}).plan and "on 2 ranks" in repr(result)
try:
    optimise(data="nowhere", comm=MPI.COMM_WORLD)
except InputError:
    print("refused")
"""
    done = launch(sys.executable, "-m", "mpi4py", "-c", script, ranks=2)
    assert (done.returncode, done.stdout.count("refused")) == (0, 2), done.stderr
