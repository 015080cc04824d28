"""Campaigns of evaluations, which sweep any model's parameters."""

import os
import signal
from pathlib import Path

import pandas as pd
import pytest

from epimix.jobs import evaluate, load, report
from tests.support import finish, launch, wait_for

JOB = """
command = "evaluate"
model = "bowl.py:bowl"
plans = "plans.csv"

[[matrix]]
set.centre = {from = 0, to = 0.3, step = 0.1}

[[matrix]]
set.centre = 0.3

[[matrix]]
set.steepness = {from = 3, to = 1, step = -1}
"""


@pytest.fixture
def job(bowl):
    Path("plans.csv").write_text("y,x\n1,1\n2,0\n")
    Path("job.toml").write_text(JOB)
    return Path("job.toml")


def test_each_matrix_is_swept_in_turn(epimix, job):
    assert epimix("run", job).status == 0
    rows = pd.read_csv("job-results/summary.csv")
    assert rows["set.centre"][:8:2].tolist() == [0, 0.1, 0.2, 0.3] and rows.row.tolist() == [1, 2] * 7
    centre, steepness = rows["set.centre"].fillna(1), rows["set.steepness"].fillna(10)
    assert rows.height.tolist() == pytest.approx(
        (1 + (rows.x - centre) ** 2 + steepness * (rows.y - rows.x**2) ** 2).tolist()
    )
    page = report("job-results")
    assert page.data["sweep_2_1"].height.tolist() == [1, 6, 1, 10, 1, 14] and len(page.figures) == 4
    assert "nothing to do" in epimix("run", job).err

    Path("plans.csv").write_text("y,x\n1,1\n")
    assert "the plans changed" in epimix("run", job).err
    assert epimix("run", job, "--overwrite").status == 0 and len(pd.read_csv("job-results/summary.csv")) == 7


def test_a_task_is_what_evaluate_gives_for_the_mixing_model(epimix):
    Path("job.toml").write_text(
        "command = 'evaluate'\ncountry = 'Belgium'\nplans = "
        "{other = 0.5, school = 1, work = 1}\n[matrix]\nr0 = [2, 3]"
    )
    assert epimix("run", "job.toml").status == 0
    assert load("job-results/r0_3.h5").outcomes.equals(
        evaluate([0.5, 1, 1], country="Belgium", r0=3).outcomes
    )


@pytest.mark.mpi
def test_a_stopped_sweep_resumes_on_other_ranks_without_repeating_itself(job, start):
    job.write_text(JOB.partition("[[")[0])
    Path("plans.csv").write_text("x,y\n" + "".join(f"{n / 100},1\n" for n in range(100)))
    first = start("epimix", "run", job, BOWL_SLEEP="0.05", BOWL_LOG="log")
    wait_for(lambda: os.path.exists("log") and len(Path("log").read_text().splitlines()) > 8)
    first.send_signal(signal.SIGUSR1)
    assert finish(first).returncode == 99
    assert launch("epimix", "run", job, ranks=2, BOWL_LOG="log").returncode == 0
    assert len(Path("log").read_text().splitlines()) <= 101
    assert load("job-results/task.h5").outcomes.equals(evaluate("plans.csv", model="bowl.py:bowl").outcomes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step = 0.1", "by = 0.1", "should be a list, or a range such as"),
        ("step = 0.1", "step = nan", "should be a list, or a range such as"),
        ("step = 0.1", "step = 0", "must have from 1 to 10,000 values"),
        ("step = 0.1", "step = 1e-9", "must have from 1 to 10,000 values"),
        ("step = -1", "step = 1", "must have from 1 to 10,000 values"),
        ('plans = "plans.csv"', "", "plans is required"),
        ("plans.csv", "other.csv", "other.csv: no such file"),
    ],
)
def test_bad_jobs(epimix, job, old, new, message):
    job.write_text(JOB.replace(old, new))
    done = epimix("run", job)
    assert done.status == 2 and message in done.err and not Path("job-results").exists()
