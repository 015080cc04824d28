"""Job files, campaigns and their status, in one process."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from epimix.jobs import load, optimise
from epimix.jobs.campaign.jobfile import Job
from epimix.jobs.campaign.run import group_sizes
from epimix.jobs.campaign.status import Status, TaskStatus
from tests.support import EXAMPLES, edit, essence, finish, launch, wait_for

BOWLS = 'model = "bowl.py:bowl"\n[matrix]\nset.centre = [0.5, 1]\nseed = [1, 2]\n'


def job(text, path="job.toml", **saved):
    Path(path).write_text(text, **saved)
    return path


def contents(folder="job-results"):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path(folder).iterdir()}


def test_each_task_is_the_search_run_alone_and_has_a_row(epimix, folder, monkeypatch):
    text = """
        data = "land"
        Yll-Weights = "published"
        set = {incubation_days = 5}
        [matrix]
        by = ["age", "location"]
        minimize = "yll"
        set.ifr_multiplier = [1, 2.5]
    """
    job(text, encoding="utf-16", newline="\r\n")
    os.mkdir("elsewhere")
    monkeypatch.chdir("elsewhere")
    assert epimix("run", "../job.toml").status == 0
    summary = pd.read_csv("../job-results/summary.csv")
    assert len(summary) == len(list(Path("../job-results").glob("*.h5"))) == 4
    for row in summary.to_dict("records"):
        parameters = {"incubation_days": 5, "ifr_multiplier": row["set.ifr_multiplier"]}
        options = {"by": row["by"], "minimise": row["minimise"], "yll_weights": "published"}
        alone = optimise(data=folder, set=parameters, out="alone.h5", overwrite=True, **options)
        assert essence(f"../job-results/{row['task']}.h5") == essence("alone.h5")
        numbers = alone.plan | alone.outcomes
        assert {name: row[name] for name in numbers} == pytest.approx(numbers, rel=1e-13)
        assert (row["status"], row["basis"]) == ("done", "fit")


def test_a_finished_job_does_nothing_and_may_gain_tasks(epimix, bowl):
    assert epimix("run", job(BOWLS)).status == 0
    before, again = contents(), epimix("run", "job.toml")
    assert (again.status, contents()) == (0, before)
    assert "nothing to do" in again.err
    assert "Resuming: 4 of 6 tasks done" in epimix("run", job(BOWLS.replace("[1, 2]", "[3, 1, 2]"))).err
    assert all(contents()[name] == was for name, was in before.items() if name.endswith(".h5"))
    assert pd.read_csv("job-results/summary.csv").seed.tolist() == [3, 1, 2] * 2


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("job.toml", "[matrix]", "population = 50\n[matrix]", "population was 126 and is now 50"),
        ("job.toml", "[1, 2]", "[1, 3]", "no longer has seed = 2"),
        ("job.toml", "[1, 2]", "[1, 2]\npatience = [3]", "now has the keys set.centre, seed, patience"),
        ("bowl.py", "1 + (x", "2 + (x", "bowl.py has been edited"),
    ],
)
@pytest.mark.slow
def test_changed_inputs_are_refused_by_name_unless_overwritten(epimix, bowl, file, old, new, words):
    epimix("run", job("evaluations = 200\n" + BOWLS))
    before = contents()
    edit(Path(file), old, new)
    refused = epimix("run", "job.toml")
    assert (refused.status, contents()) == (2, before)
    assert words in refused.err
    assert epimix("run", "job.toml", "--overwrite").status == 0
    assert "nothing to do" in epimix("run", "job.toml").err


def test_a_failed_task_is_recorded_and_the_others_finish(epimix, bowl):
    done = epimix("run", job(BOWLS.replace("0.5", "-1")))
    assert done.status == 1 and "2 tasks failed" in done.err
    summary = pd.read_csv("job-results/summary.csv")
    assert summary.status.tolist() == ["failed", "failed", "done", "done"]
    assert "ValueError: no such bowl The plan was x=" in summary.error[0]
    assert "no such bowl" in epimix("status", "job-results").out
    assert "Resuming: 2 of 4" in epimix("run", "job.toml").err


def test_a_model_that_raises_when_tried_fails_its_task_only(epimix, bowl):
    edit(Path("bowl.py"), 'outcomes = ["height", "reach"]', "")
    done = epimix("run", job(BOWLS.replace("0.5", "-1")), "--json")
    assert [task["state"] for task in done.json()["tasks"]] == ["failed", "failed", "done", "done"]


def test_a_task_that_crashes_its_run_goes_last_next_time(epimix, bowl):
    edit(Path("bowl.py"), 'raise ValueError("no such bowl")', "os.abort()")
    job('model = "bowl.py:bowl"\n[matrix]\nset.centre = [-1, 1]')
    crashes = [launch("epimix", "run", "job.toml") for _ in range(2)]
    assert all('bowl.py", line' in crash.stderr for crash in crashes)
    status = epimix("status", "job.toml").out
    assert "1 done, 1 stopped" in status and "centre_-1: its run died" in status


@pytest.mark.slow
def test_the_matrix_may_be_reordered_and_the_budget_raised(epimix, bowl):
    epimix("run", job("evaluations = 300\n" + BOWLS))
    job('evaluations = 300\nmodel = "bowl.py:bowl"\n[matrix]\nseed = [2, 1]\nset.centre = [0.5, 1]')
    assert "nothing to do" in epimix("run", "job.toml").err
    assert "0 of 4 tasks done and 4 begun" in epimix("run", job(BOWLS)).err
    epimix("run", "job.toml", "--out=whole")
    assert Path("whole/summary.csv").read_bytes() == Path("job-results/summary.csv").read_bytes()


def test_a_job_file_pasted_from_a_web_page(epimix):
    assert (
        Job(Path(job("country\u00a0= \u201cBelgium\u201d", encoding="utf-8"))).tasks[0].options.country
        == "Belgium"
    )


def test_a_task_with_no_feasible_plan_gives_exit_3(epimix, bowl):
    done = epimix("run", job('model = "bowl.py:bowl"\n[matrix]\nlimit.reach = [-9, 1]'), "--json")
    assert done.status == 3
    assert [task["state"] for task in done.json()["tasks"]] == ["infeasible", "done"]


@pytest.mark.slow
def test_time_limits_and_parts_give_the_same_summary(epimix, bowl):
    epimix("run", job("evaluations = 600\n" + BOWLS), "--out=whole")
    runs = [epimix("run", "job.toml", "--time=20ms")]
    while runs[-1].status == 99 and len(runs) < 20:
        runs.append(epimix("run", "job.toml", f"--time={20 * 1.5 ** len(runs):f}ms"))
    assert runs[-1].status == 0 and "Resuming" in runs[1].err
    assert [epimix("run", "job.toml", "--out=parts", f"--part={i}/3").status for i in (3, 1, 2)] == [0] * 3
    assert len({Path(out, "summary.csv").read_bytes() for out in ("whole", "job-results", "parts")}) == 1
    assert contents().keys() == contents("whole").keys() == contents("parts").keys()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sead = 1", "job.toml, line 1: there is no key sead. Did you mean seed?"),
        ("[matrix]\nmonth = [6]", "line 2: there is no key month in [matrix]. Did you mean months?"),
        ("[matrx]\nmonths = [6]", "Did you mean matrix?"),
        ("[cluster]\nwall_time = '1h'", "Did you mean walltime?"),
        ("[cluster]\nseed = 1", "belongs at the top"),
        ("nodes = 1", "belongs under [cluster]"),
        ("[cluster]\nwalltime = 12", "line 2: walltime needs a unit"),
        ("months = [6, 12]", "Move it under [matrix]"),
        ("set.h = [0.2, 0.5]", "Move it under [matrix]"),
        ("months = 6\n[matrix]\nmonths = [6]", "both in [matrix] and above it"),
        ("months = true", "cannot be true or false"),
        ("matrix = 3", "should be one table"),
        ("command = 'simulate'", "can only be optimise"),
        ("[matrix]\nmonths = []", "has no values"),
        ("[matrix]\nmonths = [6, 6.0]", "has 6 twice"),
        ("[matrix]\nmonths = [6, -1]", "line 2: months should be greater than or equal to 0.01, got -1"),
        ("data = 'land'\n[matrix]\nby = ['age', 'place']", "line 3: task place: by: the mixing model has no"),
        ("data = 'land'\n[matrix]\nset.ifr = [1]", "Choose from"),
        ("[matrix]\ndata = ['land', 'absent']", "task absent: absent: cannot be read"),
        ("data = 'land'\nmethod = 'study'\n[matrix]\npenalty = [8e9, 5]", "penalty 5 is too low"),
        (f"[matrix]\nseed = {[*range(200)]}\npatience = {[*range(1, 201)]}", "40,000 tasks, and the limit"),
        ("country = Belgium", 'Text needs "quotes"'),
        ('data = "C:\\Users"', "Write a path with /"),
        ("[cluster]\ntime = '1h'", "Did you mean walltime?"),
        ("[cluster]\nqos = 'long'", "go in directives"),
        ("[cluster]\ndirectives = ['--time=5']", "should leave that to walltime"),
    ],
    ids=lambda text: text[:30],
)
def test_every_task_is_checked_before_the_first_starts(epimix, folder, text, words):
    refused = epimix("run", job(text))
    assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    assert words in refused.err
    assert sorted(os.listdir()) == ["job.toml", "land"]


def test_odd_names_stay_distinct_files_and_stay_text(epimix, folder):
    names = ["=SUM(A1)/land", "b/land", "b/LAND", "b/日本", "b/" + "x" * 200]
    for name in names:
        shutil.copytree(folder, name, dirs_exist_ok=True)
    assert epimix("run", job(f"by = 'location'\n[matrix]\ndata = {json.dumps(names)}")).status == 0
    summary = pd.read_csv("job-results/summary.csv")
    assert summary.data.tolist() == ["'" + names[0], *names[1:]]
    assert len({path.name.lower() for path in Path("job-results").glob("*.h5")}) == len(names)


def test_a_summary_that_is_not_ours_is_kept(epimix, bowl):
    Path("summary.csv").write_text("mine")
    assert epimix("run", job(BOWLS), "--out=.").status == 2
    assert Path("summary.csv").read_text() == "mine"


def test_status_during_a_run_and_after_a_kill(epimix, bowl, start):
    job("checkpoint_every = 0.1\nmethod = 'study'\nevaluations = 1500\n" + BOWLS)
    run = start("epimix", "run", "job.toml", BOWL_SLEEP="0.001")

    def second_task():
        seen = epimix("status", "job-results", "--json")
        return seen.status == 0 and seen.json()["tasks"][1]["best"] and list(Path().glob("*/*2.h5.check*"))

    wait_for(second_task)
    Path("hold").touch()
    wait_for(Path("holding").exists)
    live = json.loads(launch("epimix", "status", "job-results", "--json", MPI4PY_LIBMPI="absent").stdout)
    assert [task["state"] for task in live["tasks"]] == ["done", "running", "waiting", "waiting"]
    assert live["tasks"][0]["best"] == load("job-results/centre_0.5-seed_1.h5").outcomes["height"]
    assert live["live"] and live["seconds_left"] > 2 * live["tasks"][0]["seconds"]
    for flags in ((), ("--part=2/4",)):
        assert f"another run (process {run.pid} " in epimix("run", "job.toml", *flags).err

    run.kill()
    finish(run)
    Path("hold").unlink()
    before, dead = contents_of_files(), epimix("status", "job-results").out
    assert "1 done, 1 stopped, 2 waiting" in dead and "No run is at work" in dead
    assert contents_of_files() == before
    assert "Resuming: 1 of 4 tasks done and 1 begun" in epimix("run", "job.toml").err
    assert len(os.listdir("job-results")) == 4 + 2


def contents_of_files():
    return {path: path.stat().st_mtime_ns for path in Path("job-results").rglob("*")}


def test_status_of_single_searches_and_of_nothing(epimix, bowl):
    assert [epimix("status", path).status for path in (".", "absent")] == [2, 2]
    epimix("optimise", "--model", bowl, "--out=a.h5")
    epimix("optimise", "--model", bowl, "--out=b.h5", "--time=1ms")
    assert "2 tasks: 1 done, 1 stopped" in epimix("status", ".").out


def test_time_left():
    done = TaskStatus("a", budget=1000, state="done", evaluations=100, seconds=10)
    running = TaskStatus("b", budget=1000, state="running", evaluations=40, seconds=4)
    waiting = TaskStatus("c", budget=1000)
    assert Status(Path(), [done, running, waiting, waiting], 2).seconds_left == pytest.approx((6 + 20) / 2)
    assert Status(Path(), [running], 1).seconds_left == pytest.approx(96)
    assert Status(Path(), [waiting], 1).seconds_left is None


@pytest.mark.parametrize(
    ("ranks", "tasks", "each", "sizes"),
    [
        (3, 48, None, [1, 1, 1]),
        (18, 1, None, [18]),
        (18, 4, None, [5, 5, 4, 4]),
        (7, 48, 3, [4, 3]),
        (2, 5, 9, [2]),
    ],
)
def test_groups_suit_the_work(ranks, tasks, each, sizes):
    assert group_sizes(ranks, tasks, each) == sizes


@pytest.mark.exhaustive
def test_the_what_ifs_example(epimix):
    assert epimix("run", EXAMPLES / "what-ifs.toml", "--out=out").status == 0
    deaths = (
        pd.read_csv("out/summary.csv").set_index(["country", "r0", "set.ifr_multiplier"]).deaths.unstack()
    )
    assert deaths.shape == (6, 2) and (deaths[2] > deaths[1]).all()
