"""A stop holds when a model hangs or a rank falls silent, and a model cannot end the command in silence."""

import json
import os
import signal
import time
from pathlib import Path

import pytest

from tests.support import essence, finish, is_open_mpi, launch, sweep, wait_for

pytestmark = pytest.mark.slow
# At its 30th call on the rank `WHERE`, the model notes the plan and its process, and then does as `HOW` says.
MODEL = """
import contextlib, ctypes, itertools, os, sys, time

variables = {"x": (-2, 2), "y": (-1, 3)}
outcomes = ["height"]
calls = itertools.count(1)
rank = os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK", "0")

def misbehave(plan):
    with open("plan.tmp", "w") as file:
        print(os.getpid(), ",".join(f"{name}={value!r}" for name, value in plan.items()), file=file)
    os.rename("plan.tmp", "plan")
    exec(os.environ["HOW"])

if os.environ.get("WHERE") == f"loading {rank}":
    misbehave({})

def bowl(plan, centre=1.0):
    if os.environ.get("WHERE") == rank and centre == 1 and next(calls) == 30:
        misbehave(plan)
    time.sleep(float(os.environ.get("SLEEP", 0)))
    return 1 + (plan["x"] - centre) ** 2 + (plan["y"] - plan["x"] ** 2) ** 2
"""
HANGS = {
    "python": "time.sleep(1e6)",
    "swallowing": "while True:\n    with contextlib.suppress(BaseException):\n        time.sleep(1e6)",
    "c": "c = ctypes.CDLL(None); lock = bytes(99); c.pthread_mutex_lock(lock); c.pthread_mutex_lock(lock)",
    "c with the gil": "os.chdir('/'); sum(itertools.repeat(0))",
}
EXITS = {"c": "ctypes.CDLL(None).exit(0)", "python": "sys.exit(0)", "os": "os._exit(0)"}
SEARCH = ("optimise", "--model=m.py:bowl", "--method=study", "--evaluations=400")
ON_TWO = pytest.mark.mpi


@pytest.fixture(autouse=True)
def model():
    Path("m.py").write_text(MODEL)


def culprit():
    """The process that has misbehaved, and its plan."""
    wait_for(Path("plan").exists)
    pid, _, plan = Path("plan").read_text().strip().partition(" ")
    return int(pid), plan


def assert_it_resumes(epimix):
    assert sorted(Path().glob("*r.h5*")) == [Path("r.h5.checkpoint")]
    assert "Resuming" in epimix(*SEARCH, "--out=r.h5").err
    epimix(*SEARCH, "--out=unbroken.h5")
    assert essence("r.h5") == essence("unbroken.h5")


@pytest.mark.parametrize(
    ("how", "ranks"),
    [
        ("c with the gil", None),
        pytest.param("python", 2, marks=ON_TWO),
        pytest.param("python", None, marks=pytest.mark.exhaustive),
        pytest.param("c with the gil", 2, marks=[ON_TWO, pytest.mark.exhaustive]),
    ],
)
def test_time_stops_a_model_that_hangs(epimix, how, ranks):
    words = ("epimix", *SEARCH, "--out=r.h5", "--json", "--time=3s")
    # On a busy machine the time may run out before the model hangs. The next run then comes to it.
    while not Path("plan").exists():
        done = launch(
            *words, ranks=ranks, timeout=60, HOW=HANGS[how], WHERE="1" if ranks else "0", SLEEP=".003"
        )
        assert done.returncode == 99, done.stderr
    assert f"The plan was {culprit()[1]}\n" in done.stderr
    assert json.loads(done.stdout)["stopped"] == "stopped by --time"
    assert_it_resumes(epimix)


@pytest.mark.parametrize(("how", "number"), [("c", signal.SIGINT), ("swallowing", signal.SIGTERM)])
def test_a_signal_stops_it_too(epimix, start, how, number):
    job = start("epimix", *SEARCH, "--out=r.h5", HOW=HANGS[how], WHERE="0")
    plan = culprit()[1]
    time.sleep(0.2)
    os.killpg(job.pid, number)
    done = finish(job, 60)
    assert done.returncode == 99 and f"The plan was {plan}\n" in done.stderr, done.stderr
    assert_it_resumes(epimix)


def test_ctrl_c_ends_a_verb_that_keeps_no_checkpoint(start):
    Path("plans.csv").write_text("x,y\n" + "".join(f"{n / 100},0\n" for n in range(40)))
    words = "evaluate", "--model=m.py:bowl", "--plans=plans.csv"
    job = start("epimix", *words, HOW=HANGS["c with the gil"], WHERE="0")
    culprit()
    time.sleep(0.2)
    os.killpg(job.pid, signal.SIGINT)
    done = finish(job, 60)
    assert done.returncode == 130 and "The plan was x=0.29,y=0.0\n" in done.stderr, done.stderr


def test_time_stops_a_model_that_hangs_as_it_is_loaded():
    done = launch("epimix", *SEARCH, "--time=1s", timeout=60, HOW=HANGS["python"], WHERE="loading 0")
    assert done.returncode == 99 and "m.py, while being loaded, had not answered" in done.stderr


def test_a_slow_evaluation_is_left_alone_until_a_stop_is_due():
    how = "ctypes.PyDLL(None).sleep(3)"  # longer than a stop would wait, and with the GIL
    done = launch("epimix", *SEARCH, "--time=1h", HOW=how, WHERE="0")
    assert done.returncode == 0 and "given up" not in done.stderr and Path("plan").exists()


@ON_TWO
@pytest.mark.parametrize(
    "number", [signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.exhaustive)]
)
def test_rank_0_saves_and_names_a_silent_rank(epimix, start, number):
    job = start("epimix", *SEARCH, "--out=r.h5", ranks=2, HOW="pass", WHERE="1", SLEEP=".02")
    os.kill(culprit()[0], signal.SIGSTOP)
    job.send_signal(signal.SIGUSR1 if is_open_mpi() else number)  # on the others, Open MPI's kills
    done = finish(job, 60)
    assert done.returncode == 99 and "rank 1 had not answered" in done.stderr, done.stderr
    assert_it_resumes(epimix)


@sweep("how", "c", EXITS)
@pytest.mark.parametrize(
    ("ranks", "where"),
    [(None, "0"), (None, "loading 0"), *(pytest.param(2, at, marks=ON_TWO) for at in ("1", "loading 1"))],
)
def test_a_model_that_exits_gets_a_message_and_a_failure(how, ranks, where):
    done = launch("epimix", *SEARCH, ranks=ranks, timeout=60, HOW=EXITS[how], WHERE=where, SLEEP=".003")
    assert done.returncode in (1, 2) and "Traceback" not in done.stderr, done.stderr
    assert ("SystemExit" if how == "python" else "ended the process") in done.stderr
    assert culprit()[1] in done.stderr and "m.py" in done.stderr


JOB = 'model = "m.py:bowl"\nmethod = "study"\nevaluations = 400\n[matrix]\nset.centre = [1, 2]'


def test_a_hung_task_is_shown_as_stalled_and_goes_last_next_time(epimix, start, monkeypatch):
    Path("job.toml").write_text(JOB)
    job = start("epimix", "run", "job.toml", "--json", HOW=HANGS["c with the gil"], WHERE="0")
    plan = culprit()[1]
    assert epimix("status", "job.toml", "--json").json()["running"] == 1
    monkeypatch.setattr("epimix.jobs.campaign.status.STALLED_SECONDS", 1)
    wait_for(lambda: "1 stalled, 1 waiting" in epimix("status", "job.toml").out)
    job.terminate()
    done = finish(job, 60)
    assert done.returncode == 99 and "2 tasks to go" in done.stderr, done.stderr
    first = json.loads(done.stdout)["tasks"][0]
    assert first["state"] == "stopped" and first["evaluations"] == 29 and plan in first["error"]
    assert "[1/2] centre_2" in epimix("run", "job.toml").err


@ON_TWO
def test_a_campaign_names_a_silent_rank_and_writes_its_summary(start):
    Path("job.toml").write_text(JOB.replace("set.centre", "seed"))
    job = start("epimix", "run", "job.toml", ranks=2, HOW="pass", WHERE="1", SLEEP=".02")
    os.kill(culprit()[0], signal.SIGSTOP)
    job.send_signal(signal.SIGUSR1)
    done = finish(job, 60)
    assert done.returncode == 99 and "rank 1 had not answered" in done.stderr, done.stderr
    assert ",stopped," in Path("job-results/summary.csv").read_text()


def test_submit_too_fails_if_the_model_exits_as_it_is_checked():
    Path("job.toml").write_text(JOB)
    done = launch("epimix", "submit", "job.toml", "--dry-run", HOW=EXITS["c"], WHERE="loading 0")
    assert done.returncode == 1 and "while being loaded, ended the process" in done.stderr
