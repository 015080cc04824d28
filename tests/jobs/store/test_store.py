import errno
import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from epimix.jobs import InputError, analyse, evaluate, load, optimise, report
from epimix.jobs.store.atomic import HDF5, Output

pytestmark = [pytest.mark.floor, pytest.mark.newest]


@pytest.fixture
def result(folder):
    return optimise(data=folder, by="location", seed=7, set={"ifr_multiplier": 1.5}, out="r.h5")


def test_a_result_opens_whole(result):
    stored = load("r.h5")
    for name in ("plan", "outcomes", "unmitigated", "options", "notes", "timing", "evaluations", "feasible"):
        assert getattr(stored, name) == getattr(result, name)
    assert stored.history.equals(result.history)
    assert stored.population.equals(result.population)
    assert stored.population.shape == (126, 5)
    assert repr(stored) == repr(result)


def test_the_file_says_how_it_was_made(result):
    with h5py.File("r.h5") as file:
        assert (file.attrs["format_version"], file.attrs["seed"]) == (2, 7)
        assert json.loads(file.attrs["versions"])["numpy"] == np.__version__
        options = json.loads(file.attrs["options"])
    assert (options["decision"], options["mutation_eta"], options["fatality"]) == ("2020-10-01", 50, "capped")


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_netcdf_readers_open_every_group_with_its_labels(result, engine):
    def group(name):
        return xr.load_dataset("r.h5", group=name, engine=engine)

    assert group(None).plan.sel(variable="work") == result.plan["work"]
    assert group(None).outcomes.sel(outcome="deaths") == result.outcomes["deaths"]
    assert group("population").plans.dims == ("member", "variable")
    assert group("history").evaluations[-1] == result.evaluations
    assert group("timing").seconds.sel(activity="breeding") == result.timing["breeding"]
    assert group("baseline").contacts.dims == ("setting", "age", "contact_age")
    assert group("baseline").parameters.sel(draw=0, parameter="ifr_multiplier") == 1.5


@pytest.mark.parametrize("what_if", [{}, {"r0": 3, "fatality": "uncapped", "decision": "2026-12-01"}])
def test_a_search_reruns_from_its_file_alone(folder, what_if):
    first = optimise(data=folder, out="r.h5", **what_if)
    shutil.rmtree(folder)
    again = optimise(baseline="r.h5")
    assert (again.plan, again.outcomes, again.basis) == (first.plan, first.outcomes, first.basis)
    assert evaluate("r.h5").outcomes.iloc[0].to_dict() == first.outcomes
    assert evaluate("r.h5", set={"ifr_multiplier": 0.5}).outcomes.deaths[0] < first.outcomes["deaths"]


def test_files_that_cannot_be_opened(result):
    whole = Path("r.h5").read_bytes()
    Path("cut.h5").write_bytes(whole[: len(whole) // 2])
    Path("flipped.h5").write_bytes(
        whole.replace(np.array(list(result.outcomes.values())).tobytes()[:8], bytes(8))
    )
    h5py.File("foreign.h5", "w").close()
    for name in ("newer.h5", "gutted.h5", "odd.h5"):
        shutil.copy("r.h5", name)
    with h5py.File("newer.h5", "r+") as newer, h5py.File("gutted.h5", "r+") as gutted:
        newer.attrs["format_version"] = 3
        del gutted["plan"]
    with h5py.File("odd.h5", "r+") as odd:
        odd.attrs["format_version"] = "one"
    causes = {
        "odd": "not a whole",
        "cut": "not a whole",
        "flipped": "not a whole",
        "foreign": "not one that epimix",
        "newer": "newer epimix",
    }
    for name, cause in (causes | {"gutted": "lacks 'plan'"}).items():
        with pytest.raises(InputError, match=f"{name}.h5: .*{cause}"):
            load(f"{name}.h5")


def test_a_name_taken_during_the_work_loses_neither_file():
    output = Output(Path("r.h5"), HDF5)
    Path("r.h5").write_text("theirs")
    assert output.write(b"ours").read_text() == "ours"
    assert Path("r.h5").read_text() == "theirs"


def test_a_full_disk_leaves_the_old_file_whole(monkeypatch, epimix, folder):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("r.h5").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    done = epimix("optimise", "--data", folder, "--by", "location", "--out", "r.h5", "--overwrite")
    assert (done.status, done.err.splitlines()[-1]) == (1, "epimix: r.h5: No space left on device")
    assert "herd_immunity" in done.err
    assert Path("r.h5").read_text() == "old"
    assert sorted(os.listdir()) == ["land", "r.h5"]


def test_a_report_goes_by_a_notes_code_and_not_its_words():
    analysis = analyse(optimise(model="thresholds", evaluations=300), r0=2, out="analysis.h5")
    notes = ["Reworded." if "other inputs" in note else note for note in analysis.notes]
    with h5py.File("analysis.h5", "r+") as file:
        file.attrs["notes"] = json.dumps(notes)
    assert report("analysis.h5").caveats[0] == "Reworded."
