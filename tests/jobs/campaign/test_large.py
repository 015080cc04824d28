"""A campaign of many tasks keeps to --time, and does not read again what an earlier run has read."""

from pathlib import Path

import pytest

from epimix.jobs.campaign import ledger, preflight
from epimix.jobs.store import hdf5
from tests.support import edit

JOB = """command = "evaluate"
model = "bowl.py:bowl"
plans = "plans.csv"
[matrix]
set.centre = {from = 1, to = 6, step = 1}
"""


@pytest.fixture(autouse=True)
def large(bowl, monkeypatch):
    """Two tasks count as many, and any checking as enough to stop after."""
    for module in (ledger, preflight):
        monkeypatch.setattr(module, "LEAST_TASKS", 2)
    monkeypatch.setattr(preflight, "MIN_WORK", 1e-9)
    Path("job.toml").write_text(JOB)
    Path("plans.csv").write_text("x,y\n1,2\n")


@pytest.fixture
def reads(monkeypatch):
    names, read = [], hdf5.read
    monkeypatch.setattr(hdf5, "read", lambda path, **how: names.append(path.name) or read(path, **how))
    return names


def test_each_result_is_read_once_in_all(epimix, reads):
    first = epimix("run", "job.toml", "--json").json()["tasks"]
    assert sorted(reads) == [f"centre_{n}.h5" for n in range(1, 7)]
    assert epimix("run", "job.toml", "--json").json()["tasks"] == first
    assert epimix("status", "job.toml", "--json").json()["tasks"] == first
    assert len(reads) == 6
    Path("job-results/.ledger.json").write_text('{"made_by": ')
    assert epimix("run", "job.toml", "--json").json()["tasks"] == first
    assert len(reads) == 12
    assert [task["rows"][0]["outcomes"]["height"] for task in first] == [11 + n * n for n in range(6)]


def test_time_holds_while_tasks_are_checked_and_each_run_gets_further(epimix):
    runs = [epimix("run", "job.toml", "--time=1ms")]
    while runs[-1].status == 99 and len(runs) < 30:
        runs.append(epimix("run", "job.toml", "--time=1ms"))
    assert "stopped by --time after checking 1 of 6" in runs[0].err and "checking 2 of 6" in runs[1].err
    assert runs[-1].status == 0
    epimix("run", "job.toml", "--out=whole")
    assert Path("job-results/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("plans.csv", "1,2", "1,1", "the plans changed"),
        ("bowl.py", "steepness=10", "steepness=11", "bowl.py has been edited"),
        ("job.toml", "[matrix]", "set.steepness = 3\n[matrix]", "--set steepness"),
    ],
)
def test_a_change_is_still_refused(epimix, file, old, new, words):
    epimix("run", "job.toml")
    edit(Path(file), old, new)
    again = epimix("run", "job.toml")
    assert again.status == 2 and words.removeprefix("--") in again.err


def test_a_result_that_is_lost_or_damaged_is_noticed(epimix):
    epimix("run", "job.toml")
    Path("job-results/centre_2.h5").unlink()
    assert "5 of 6 tasks done" in epimix("run", "job.toml").err
    Path("job-results/centre_3.h5").write_bytes(b"half")
    assert "5 done, 1 failed" in epimix("status", "job.toml").out
    assert epimix("run", "job.toml").status == 2


def test_checking_shows_progress(epimix, monkeypatch):
    monkeypatch.setattr(preflight, "FIRST_WORD_SECONDS", 0)
    assert "Checked 1 of 6 tasks." in epimix("run", "job.toml").err


def test_a_sweep_that_reads_its_inputs_once_gives_each_task_its_own_parameters(epimix, folder):
    plan = "plans = {other = 0.5, school = 1, work = 1}"
    Path("job.toml").write_text(
        f'command = "evaluate"\ndata = "land"\n{plan}\n[matrix]\nset.ifr_multiplier = [1, 3]'
    )
    Path("plans.csv").write_text("other,school,work\n0.5,1,1\n")
    task = epimix("run", "job.toml", "--json").json()["tasks"][1]
    alone = epimix("evaluate", "--data=land", "--plans=plans.csv", "--set=ifr_multiplier=3", "--json").json()
    assert task["rows"][0]["outcomes"]["deaths"] == alone[0]["deaths"]
