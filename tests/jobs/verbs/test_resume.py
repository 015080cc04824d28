"""Stopping and resuming one search."""

import os
import shutil
from pathlib import Path

import h5py
import pytest
import xarray as xr

from epimix.jobs import InputError, Stopped, load, optimise
from epimix.jobs.common.durations import seconds
from tests.support import edit, essence, finish, launch, require, wait_for

pytestmark = pytest.mark.slow
STUDY = ("--by=location", "--method=study", "--evaluations=12600")


@pytest.fixture
def stopped(epimix, folder):
    """The command of a search that has been stopped."""
    command = ("optimise", "--data", folder, *STUDY, "--out=r.h5")
    assert epimix(*command, "--time=10ms").status == 99
    return command


@pytest.mark.parametrize("flags", [STUDY, ("--by=age",)])
def test_time_limits_lead_to_the_unbroken_result(epimix, folder, flags):
    command = ("optimise", "--data", folder, *flags, "--json")
    assert epimix(*command, "--out=whole.h5").status == 0
    runs = [epimix(*command, "--out=r.h5", "--time=10ms")]
    while runs[-1].status == 99 and len(runs) < 20:
        assert "stopped by --time" in runs[-1].err
        assert sorted(os.listdir()) == ["land", runs[-1].json()["checkpoint"], "whole.h5"]
        runs.append(epimix(*command, "--out=r.h5", f"--time={10 * 1.5 ** len(runs):f}ms"))
    assert runs[-1].status == 0
    assert all("Resuming" in run.err for run in runs[1:]) and len(runs) > 2
    assert essence("r.h5") == essence("whole.h5")
    assert sorted(os.listdir()) == ["land", "r.h5", "whole.h5"]


def test_a_finished_search_does_nothing(epimix, stopped):
    left_by_a_kill = Path("r.h5.checkpoint").read_bytes()
    first, content = epimix(*stopped, "--json"), Path("r.h5").read_bytes()
    Path("r.h5.checkpoint").write_bytes(left_by_a_kill)
    again = epimix(*stopped, "--json")
    assert (again.status, again.json(), Path("r.h5").read_bytes()) == (0, first.json(), content)
    assert "nothing to do" in again.err and sorted(os.listdir()) == ["land", "r.h5"]


def test_with_no_out_the_same_command_finds_its_checkpoint(epimix, folder):
    command = ("optimise", "--data", folder, *STUDY)
    assert epimix(*command, "--time=10ms").status == 99
    assert "Resuming" not in epimix(*command, "--seed=2").err
    assert "Resuming" in epimix(*command).err
    assert sorted(os.listdir()) == ["land", "land-location-6m-deaths-2.h5", "land-location-6m-deaths.h5"]


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    ("flags", "change", "words"),
    [
        (["--seed=2"], None, "--seed was 1 and is now 2"),
        (["--months=7"], None, "--months was 6 and is now 7"),
        (["--limit=icu_peak=900"], None, "--limit icu_peak was not set and is now 900"),
        (["--set=ifr_multiplier=1"], None, "--set ifr_multiplier was not set and is now 1"),
        ([], ("schools.csv", "0.1", "0.2"), "schools.csv changed"),
        ([], ("contacts_work.csv", "\n20-24,", "\n20-24,1"), "contacts_work.csv changed"),
        (
            [],
            ("parameters.toml", "= 4.5", "= 4.6"),
            "parameters.toml, incubation_days was 4.5 and is now 4.6",
        ),
    ],
)
def test_changed_inputs_are_refused_by_name(epimix, folder, stopped, finished, flags, change, words):
    if finished:
        stopped = (*stopped, "--evaluations=3000")
        assert epimix(*stopped).status == 0
    before = {path: path.read_bytes() for path in Path().glob("r.h5*")}
    if change:
        edit(folder / change[0], *change[1:])
    refused = epimix(*stopped, *flags)
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    assert words in refused.err
    assert {path: path.read_bytes() for path in Path().glob("r.h5*")} == before


def test_overwrite_resumes_its_own_checkpoint_and_replaces_any_other(epimix, stopped):
    assert "Resuming" in epimix(*stopped, "--overwrite", "--time=10ms").err
    afresh = epimix(*stopped, "--overwrite", "--seed=2")
    assert afresh.status == 0 and "Resuming" not in afresh.err


def test_inputs_are_known_by_content_and_the_budget_is_a_total(epimix, folder, stopped):
    shutil.copytree(folder, "moved")
    assert epimix(*stopped, "--time=10ms").status == 99  # on a busy machine, each run tries only one plan
    assert "is a total" in epimix(*stopped, "--evaluations=1").err
    longer = ("optimise", "--data=moved", *STUDY, "--evaluations=20000")
    assert "Resuming" in epimix(*longer, "--out=r.h5").err
    epimix(*longer, "--out=whole.h5")
    assert essence("r.h5") == essence("whole.h5")
    assert load("r.h5").evaluations == 20_000


def test_a_checkpoint_is_versioned_hdf5_and_a_damaged_one_is_refused(epimix, stopped):
    path = Path("r.h5.checkpoint")
    assert xr.load_dataset(path, engine="h5netcdf").attrs["format_version"] == 2
    with pytest.raises(InputError, match="is a checkpoint"):
        load(path)
    path.write_bytes(path.read_bytes()[:5000])
    refused = epimix(*stopped)
    assert refused.status == 2 and "r.h5.checkpoint: not a whole" in refused.err
    assert epimix(*stopped, "--overwrite").status == 0


def test_a_reader_that_holds_the_files_open_harms_nothing(epimix, stopped):
    with h5py.File("r.h5.checkpoint") as held:
        assert launch("epimix", *stopped, "--checkpoint-every=50ms").returncode == 0
        assert held["baseline/population"][()].sum() > 1e7
    with h5py.File("r.h5") as held:
        assert launch("epimix", *stopped, "--overwrite", "--seed=2").returncode == 0
        assert (held.attrs["seed"], load("r.h5").options["seed"]) == (1, 2)


def test_a_full_disk_leaves_the_last_checkpoint_whole(epimix, bowl):
    require(shutil.which("unshare") and not launch("unshare", "--mount", "true").returncode, "cannot mount")
    command = f"epimix optimise --model={bowl} --method=study --evaluations=5000 --checkpoint-every=0.1"
    script = f"""
        mkdir disk && mount -t tmpfs -o size=1m none disk
        {command} --out=disk/r.h5 --time=0.2; cp disk/r.h5.checkpoint before
        cat /dev/zero > disk/ballast; truncate --size=-16K disk/ballast
        {command} --out=disk/r.h5 --time=1 2> full.log; echo "status $?"
        cmp before disk/r.h5.checkpoint && rm disk/ballast && ls -A disk
        BOWL_SLEEP=0 {command} --out=disk/r.h5 > /dev/null && cp disk/r.h5 .
    """
    done = launch("unshare", "--mount", "bash", "-c", script, BOWL_SLEEP="0.001")
    assert done.stdout.splitlines() == ["status 1", "r.h5.checkpoint"]
    *warnings, last = (line for line in Path("full.log").read_text().splitlines() if "No space left" in line)
    assert "goes on" in warnings[0] and "goes on" not in last
    epimix(*command.split()[1:], "--out=whole.h5")
    assert essence("r.h5") == essence("whole.h5")


def test_python_raises_stopped_and_resumes(folder):
    options = {"data": folder, "by": "location", "method": "study", "evaluations": 12_600}
    with pytest.raises(InputError, match="time needs out"):
        optimise(time="1h", **options)
    with pytest.raises(Stopped) as stop:
        optimise(out="r.h5", time=0.01, **options)
    assert stop.value.checkpoint.exists()
    assert optimise(out="r.h5", **options).plan == optimise(**options).plan


def test_a_live_run_keeps_others_out_and_a_dead_one_does_not(epimix, bowl, start):
    command = ("optimise", "--model", bowl, "--out=r.h5")
    Path("hold").touch()
    job = start("epimix", *command)
    wait_for(Path("holding").exists)
    refused = epimix(*command)
    assert refused.status == 2 and f"another run (process {job.pid} " in refused.err
    assert epimix("status", "r.h5", "--json").json()["running"] == 1
    job.kill()
    finish(job)
    Path("hold").unlink()
    assert epimix(*command).status == 0
    assert sorted(os.listdir()) == ["bowl.py", "holding", "r.h5"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("12h", 43200),
        ("1h 30m", 5400),
        ("90", 90),
        ("1.5 Days", 129600),
        ("2-00:30:05", 174605),
        ("50ms", 0.05),
    ],
)
def test_times(text, expected):
    assert seconds(text) == expected


@pytest.mark.parametrize("text", ["12:00", "soon", "-1h", "0", "1h30", "nan", "", "3 weeks"])
def test_bad_times(epimix, text):
    refused = epimix("optimise", "--country=Belgium", f"--time={text}")
    assert refused.status == 2 and refused.err.startswith("epimix: --time should be")


@pytest.mark.parametrize(
    ("flags", "budgets"),
    [(STUDY, (1260, 1300, 2000)), ((), (100, 200, 700, 1500, 130_000, 200_000))],
)
def test_a_raised_budget_goes_on_to_the_unbroken_result(epimix, folder, flags, budgets):
    command = ("optimise", "--data", folder, *flags)
    for budget in budgets:
        said = epimix(*command, f"--evaluations={budget}", "--out=r.h5").err
        assert ("Resuming" in said) == (budgets[0] < budget < 200_000)
        epimix(*command, f"--evaluations={budget}", "--out=whole.h5", "--overwrite")
        assert essence("r.h5") == essence("whole.h5")
    assert "--evaluations was" in epimix(*command, "--evaluations=50", "--out=r.h5").err


def test_the_order_of_limits_does_not_matter(epimix, bowl):
    command, limits = ("optimise", "--model", bowl), ["--limit=reach=1", "--limit=height=3"]
    epimix(*command, *limits, "--out=whole.h5")
    assert epimix(*command, *limits, "--out=r.h5", "--time=10ms").status == 99
    epimix(*command, *limits[::-1], "--out=r.h5")
    assert essence("r.h5") == essence("whole.h5")
