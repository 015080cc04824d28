"""Campaigns, signals and kills, on real MPI ranks."""

import contextlib
import json
import os
import random
import shutil
import signal
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from epimix.jobs import load
from epimix.jobs.store import hdf5
from tests.support import (
    BIN,
    EXAMPLES,
    INTERFACES,
    PATH,
    essence,
    finish,
    is_open_mpi,
    launch,
    require,
    sweep,
    wait_for,
)

pytestmark = [pytest.mark.mpi, pytest.mark.slow]


def rank_processes(job):
    found = {}
    for process in psutil.Process(job.pid).children(recursive=True):
        variables = process.environ()
        if rank := variables.get("OMPI_COMM_WORLD_RANK", variables.get("PMI_RANK")):
            found[int(rank)] = process
    return found


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("flags", "groups", "sleep"),
    [
        ((), "3 groups of 1 or 2", "0"),
        ((), "3 groups of 1 or 2", "0.003"),
        (("--ranks-per-task=5",), "1 group of 5", "0.003"),
    ],
)
def test_groups_outlive_a_failed_task_and_match_one_rank(epimix, bowl, flags, groups, sleep):
    text = f"model = '{bowl}'\nevaluations = 400\n[matrix]\nset.centre = [-1, 0.5, 1]"
    Path("job.toml").write_text(text)
    done = launch("epimix", "run", "job.toml", *flags, ranks=5, BOWL_SLEEP=sleep)
    assert done.returncode == 1 and groups in done.stderr
    assert "no such bowl\nThe plan was x=" in Path("job-results/centre_-1.h5.error").read_text()
    epimix("run", "job.toml", "--out=alone")
    for task in ("centre_0.5.h5", "centre_1.h5"):
        assert essence(f"job-results/{task}") == essence(f"alone/{task}")


def test_a_busy_rank_0_keeps_no_group_waiting(start):
    Path("m.py").write_text("""
import glob, time
from mpi4py import MPI
variables, outcomes = {"x": (0, 1)}, ["x"]
def f(plan):
    while MPI.COMM_WORLD.rank == 0 and len(glob.glob("job-results/*.h5")) < 5:
        time.sleep(0.05)
    return plan["x"]
""")
    Path("job.toml").write_text("model = 'm.py:f'\n[matrix]\nseed = [1, 2, 3, 4, 5, 6]")
    assert launch("epimix", "run", "job.toml", ranks=2, timeout=60).returncode == 0


def test_an_exception_on_a_worker_names_the_plan():
    Path("m.py").write_text("""
from mpi4py import MPI
variables, outcomes = {"x": (0, 1)}, ["x"]
f = lambda plan: 1 / (MPI.COMM_WORLD.rank - 2)
""")
    done = launch("epimix", "optimise", "--model=m.py:f", ranks=3, timeout=60)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "m.py, line 4: ZeroDivisionError: division by zero\nThe plan was x=0." in done.stderr


@pytest.mark.parametrize(
    ("ranks", "sign"),
    [(None, "SIGINT"), (None, "SIGTERM"), (None, "SIGUSR1"), (3, "SIGINT"), (3, "SIGTERM"), (3, "SIGUSR1")],
)
def test_a_signal_in_mid_evaluation_saves_all_that_was_finished(epimix, bowl, start, ranks, sign):
    command = ("optimise", "--model", bowl, "--evaluations=600")
    job = start("epimix", *command, "--out=r.h5", ranks=ranks, BOWL_SLEEP="0.01", BOWL_LOG="log")
    wait_for(lambda: Path("log").exists() and Path("log").read_text().count("\n") > 40)
    Path("hold").touch()  # from now on an evaluation never ends
    wait_for(Path("holding").exists)
    processes = rank_processes(job).values()
    job.send_signal(getattr(signal, sign))
    done = finish(job, timeout=30)
    assert "Run the same command to resume" in done.stderr and "Traceback" not in done.stderr
    if not (ranks and is_open_mpi() and sign != "SIGUSR1"):  # its mpirun then exits with a status of its own
        assert done.returncode == 99
    wait_for(lambda: all(map(gone, processes)), 10)

    Path("hold").unlink()
    saved = hdf5.read(Path("r.h5.checkpoint")).attrs["evaluations"]
    assert saved >= Path("log").read_text().count("\n") - 5 > 0
    assert f"after {saved} plans" in epimix(*command, "--out=r.h5").err
    epimix(*command, "--out=whole.h5")
    assert essence("r.h5") == essence("whole.h5")


def test_a_campaign_stops_on_time_and_on_a_signal_and_resumes_on_other_ranks(epimix, bowl, start):
    Path("job.toml").write_text(f"model = '{bowl}'\n[matrix]\nseed = [1, 2, 3]")
    command = ("epimix", "run", "job.toml")
    timed = launch(*command, "--time=1s", ranks=4, BOWL_SLEEP="0.01")
    assert timed.returncode == 99 and "stopped by --time with 3 tasks to go" in timed.stderr
    job = start(*command, ranks=2, BOWL_SLEEP="0.01", BOWL_LOG="log")
    wait_for(Path("log").exists)
    job.send_signal(signal.SIGUSR1)
    assert finish(job, timeout=30).returncode == 99
    assert launch(*command, ranks=3).returncode == 0
    epimix(*command[1:], "--out=whole")
    assert Path("job-results/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()


@sweep("kills", 8, [20])
def test_kills_at_random_moments(epimix, folder, bowl, start, kills):
    """Checkpoints are written all the time, so that many kills land in the middle of one."""
    # Each library takes one kind of model. The compiled one is slow to start.
    model = ("--data=land", "--by=location") if is_open_mpi() else ("--model", bowl)
    command = ("optimise", *model, "--method=study", "--checkpoint-every=10ms")
    rng, checkpoint, ranks, copies = random.Random(0), Path("r.h5.checkpoint"), 0, []
    for kill in range(kills):
        ranks = rng.choice([count for count in (2, 3) if count != ranks])
        job = start("epimix", *command, "--evaluations=100000000", "--out=r.h5", ranks=ranks)
        assert ("Resuming" if copies else "plans") in job.stderr.readline()
        if copies and kill % 5:  # or else it may be killed while the workers load the model
            assert "plans" in job.stderr.readline()
        wait_for(checkpoint.exists)
        processes = rank_processes(job)
        time.sleep(rng.uniform(0, 0.4))
        processes[rng.randrange(1, ranks) if kill % 4 > 1 else 0].kill()
        assert finish(job, timeout=30).returncode not in (0, 99)
        wait_for(lambda: all(map(gone, processes.values())), 10)  # noqa: B023
        copies.append(hdf5.read(checkpoint).attrs["evaluations"])
    assert copies == sorted(copies) and len(set(copies)) > kills / 2

    # Each run built on the one before, so a fault in any resume would show here.
    budget = f"--evaluations={copies[-1] + 1000}"
    assert launch("epimix", *command, budget, "--out=r.h5", ranks=5).returncode == 0
    epimix(*command[:-1], budget, "--out=whole.h5")
    assert essence("r.h5") == essence("whole.h5")
    assert sorted(os.listdir()) == ["bowl.py", "land", "r.h5", "whole.h5"]


def test_the_oar_script_crosses_two_hosts(epimix, folder):
    tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
    require(tools and not launch("unshare", "--net", "true").returncode, "cannot make network namespaces")
    here, there, own = "198.51.100.1", "198.51.100.2", Path("module/bin").absolute()
    own.mkdir(parents=True)
    if is_open_mpi():  # as from a module, in a folder that only this PATH names
        for program in ("mpirun", "orted"):
            shutil.copy(shutil.which(program, path=PATH), own)
    Path("nodes").write_text(f"{here}\n{here}\n{there}\n{there}\n")
    options = "data = 'land'\nby = 'location'\nmethod = 'study'\nevaluations = 12600"
    Path("job.toml").write_text(f"{options}\n[cluster]\nscheduler = 'oar'\nnodes = 2\nranks_per_node = 2")
    Path("job.oar").write_text(launch("epimix", "submit", "job.toml", "--dry-run").stdout)
    isolated = ("unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc", "--uts")
    hosts = ("bash", Path(__file__).with_name("two-hosts.sh"), here, there, own / "oarsh")
    environment = dict.fromkeys(INTERFACES, "wire") | {
        "PATH": f"{own}{os.pathsep}{PATH}",
        "OAR_NODEFILE": os.path.abspath("nodes"),
        "UCX_TLS": "tcp,self",
        "OMPI_MCA_hwloc_base_binding_policy": "none",
    }
    done = launch(*isolated, *hosts, "bash", "job.oar", timeout=200, **environment)
    assert done.returncode == 0, done.stderr
    assert "on 4 ranks" in repr(load("job-results/task.h5"))
    sent = json.loads(done.stdout.splitlines()[-1])[0]["stats64"]["tx"]["bytes"]
    assert sent > 12_600 / 2 * 4 * 8  # half of the plans, of four numbers each
    epimix("run", "job.toml", "--out=alone")
    assert essence("job-results/task.h5") == essence("alone/task.h5")


def test_doctor_knows_a_launcher_that_matches_from_one_that_does_not():
    def launcher(*words, **environment):
        done = launch(*words, "epimix", "doctor", "--json", **environment)
        findings = {finding["topic"]: finding for finding in json.loads(done.stdout)}
        return done.returncode, findings["launcher"]

    own = Path("bin").absolute()  # with no srun, which would look for a cluster
    own.mkdir()
    for program in ("epimix", "mpirun", "hydra_pmi_proxy", "ssh", "rsh"):
        if found := shutil.which(program, path=PATH):
            (own / program).symlink_to(found)
    status, finding = launcher(PATH=str(own))
    assert (status, finding["verdict"]) == (0, "ok")

    other = shutil.which("mpirun", path=BIN) if is_open_mpi() else shutil.which("mpirun.openmpi")
    require(other, "needs both MPICH and Open MPI")
    (own / "mpirun").unlink()
    (own / "mpirun").symlink_to(other)
    status, finding = launcher(PATH=str(own))
    assert (status, finding["verdict"]) == (1, "FAULT")
    assert "does not match" in finding["fact"] and "first on PATH" in finding["remedy"]


def wrapped_mpirun(text):
    """Return a PATH whose mpirun is a shell script that calls the real one, and so dies of USR1."""
    own = Path("wrapped").absolute()
    own.mkdir()
    for name, line in (("mpirun", text), ("mpiexec.hydra", f'exec {shutil.which("mpirun", path=PATH)} "$@"')):
        (own / name).write_text(f"#!/bin/sh\n{line}\nexit $?\n")
        (own / name).chmod(0o755)
    for program in ("epimix", "ssh"):
        if found := shutil.which(program, path=PATH):
            (own / program).symlink_to(found)
    return str(own)


LIKE_INTEL = 'export I_MPI_MPIRUN=mpirun; mpiexec.hydra "$@"'


@pytest.mark.parametrize(
    ("text", "verdict", "remedy"),
    [
        ('exec mpiexec.hydra "$@"', "ok", ""),
        (LIKE_INTEL, "note", "wrapped/mpiexec.hydra in its place"),
        ('mpiexec.hydra "$@"', "FAULT", "set launcher in [cluster]"),
    ],
)
def test_doctor_tries_the_signal_and_leaves_no_rank(text, verdict, remedy):
    done = launch("epimix", "doctor", "--json", PATH=wrapped_mpirun(text))
    findings = {finding["topic"]: finding for finding in json.loads(done.stdout)}
    assert (findings["launcher"]["verdict"], findings["signal"]["verdict"]) == ("ok", verdict)
    assert remedy in findings["signal"]["remedy"] and done.returncode == (verdict == "FAULT")
    wait_for(
        lambda: (
            [p.pid for p in psutil.process_iter(["cwd"]) if p.info["cwd"] == os.getcwd()] == [os.getpid()]
        ),
        20,
    )


@pytest.mark.parametrize("script", [("job.sbatch",), (EXAMPLES / "one-node.sbatch", "run", "job.toml")])
def test_the_warning_reaches_the_ranks_behind_intels_mpirun(epimix, bowl, start, script):
    own = wrapped_mpirun(LIKE_INTEL)
    Path(own, "scontrol").symlink_to(shutil.which("true"))
    cluster = f"[cluster]\nranks_per_node = 2\nlauncher = ['{own}/mpirun']"
    Path("job.toml").write_text(f"model = '{bowl}'\nmethod = 'study'\n{cluster}")
    Path("job.sbatch").write_text(epimix("submit", "job.toml", "--dry-run").out)
    variables = {
        "PATH": f"{own}{os.pathsep}{PATH}",
        "SLURM_NTASKS": "2",
        "BOWL_SLEEP": "0.01",
        "BOWL_LOG": "log",
    }
    job = start("bash", *script, **variables)
    wait_for(Path("log").exists)
    ranks = rank_processes(job).values()
    job.send_signal(signal.SIGUSR1)
    try:
        done = finish(job, timeout=20)
    finally:
        for rank in ranks:
            with contextlib.suppress(psutil.NoSuchProcess):
                rank.kill()
    assert done.returncode == 99 and "stopped by SIGUSR1" in done.stderr


def test_benchmark_starts_its_own_ranks_and_labels_each_figure():
    flags = ("--ranks=2,3", "--sleep=3ms", "--population=12", "--repeats=1", "--out=plot.svg", "--json")
    done = launch("epimix", "benchmark", *flags)
    assert done.returncode == 0, done.stderr
    rows = pd.DataFrame(json.loads(done.stdout)["rows"])
    assert rows.ranks.tolist() == [1, 2, 3, 18, 1000] * 2
    assert rows.plans.tolist() == [12] * 6 + [24, 36, 216, 12_000]
    assert rows.figure.tolist() == (["measured, sleeping"] * 3 + ["projected"] * 2) * 2
    assert (rows.seconds >= 0.003 * rows.plans / rows.ranks).all()
    assert "projected" in Path("plot.svg").read_text()
