"""`init` and `check`."""

import os
import random
import shutil
from pathlib import Path

import pytest

from epimix.jobs import InputError, evaluate
from epimix.jobs.folders.check import check
from epimix.jobs.options.commands import CheckOptions
from epimix.jobs.options.plans import EvaluateOptions
from epimix.jobs.verbs.inputs import resolve
from tests.support import EXAMPLES, SHIELDING, SYNTHETIC, edit, sweep, write_targets

MADE_UP = EXAMPLES / "regions" / "made-up"


@sweep("country", "Ivory Coast", ["BEL", "Namibia", "Monaco"])
def test_a_new_folder_is_the_built_in_what_if(epimix, country):
    assert epimix("init", "new/land", "--country", country).status == 0
    ours, theirs = evaluate(SHIELDING, data="new/land"), evaluate(SHIELDING, country=country)
    assert repr(ours) == repr(theirs)
    assert ours.outcomes.equals(theirs.outcomes)
    found = epimix("check", "new/land", "--json").json()
    assert (found["model"], found["faults"], found["notes"], found["unused"]) == ("mixing", [], [], [])
    for given, warnings in ((country.upper(), 0), ("Peru", 1)):
        notes = evaluate(SHIELDING, data="new/land", country=given).notes
        assert sum(note.startswith("WARNING: this folder is of") for note in notes) == warnings
    assert epimix("submit", "new/land/job.toml", "--dry-run", "--json").json()["tasks"] == 4


def test_init_loses_nothing(epimix):
    Path("land").mkdir()
    Path("land/Schools.csv").write_text("mine")
    for words in (["--country", "Kenya"], ["--country", "Kenia"], []):
        done = epimix("init", "land", *words)
        assert (done.status, len(done.err.splitlines()), os.listdir("land")) == (2, 1, ["Schools.csv"])
    assert "cannot be written" in epimix("init", "land/Schools.csv", "--country", "Kenya").err
    Path("land/Schools.csv").rename("land/schools.csv")
    assert epimix("init", "land", "--country", "Kenya", "--overwrite").status == 0


def test_an_edited_table_comes_before_a_download(epimix):
    def population():
        found = check(Path("land"), CheckOptions())
        return found.understood["population"], " ".join(found.notes)

    epimix("init", "land", "--country", "Kenya")
    rows = "".join(f"404,Kenya,2020,{age},{3000 - 25 * age}.5\n" for age in range(0, 105, 5))
    Path("land/downloads").mkdir()
    Path("land/downloads/un.csv").write_text(f"LocID,Location,Time,AgeGrpStart,PopTotal\n{rows}")
    assert "36,760,500 people" in population()[0]
    edit(Path("land/population.csv"), "0-4,0,", "0-4,0,1")
    assert population()[0].startswith("population.csv")
    assert "un.csv is not used" in population()[1]


def test_every_fault_is_listed_at_once(epimix, folder):
    write_targets(folder)
    faults = [
        ("population.csv", "5-9,5,", "5-9,5,x", "line 3, column population"),
        ("population.csv", "20-24,20,", "20-24,twenty,", "line 6, column age_start"),
        ("contacts_home.csv", "\n5-9,", "\n5-9,-", "line 3, column 0-4"),
        ("contacts_home.csv", "\n70-74,", "\n70-74,-", "line 16, column 0-4"),
        ("contacts_work.csv", "\n5-9,", "\n5-9,1,", "line 3: 18 cells"),
        ("parameters.toml", "= 4.5", "= -4.5", "line 3: incubation_days"),
        ("parameters.toml", "active_days", "activ_days", "line 4: activ_days"),
        ("targets.csv", "cases", "cass", "line 2, column series"),
        ("mobility.csv", "2020-03-01", "2020-13-01", "line 17, column date"),
        ("mobility.csv", "2020-03-02,0", "2020-03-02,-400", "line 18, column retail_and_recreation"),
        ("schools.csv", "0.1", "7", "line 3, column opening"),
    ]
    for name, old, new, _ in faults:
        edit(folder / name, old, new)
    (folder / "job.toml").write_text("monts = 3\n")
    (folder / "WPP2024.xlsx").write_bytes(b"PK\3\4 and no more")
    done = epimix("check", folder)
    places = [f"{name}, {place}" for name, *_, place in faults] + [
        "job.toml, line 1",
        "WPP2024.xlsx: is cut short",
    ]
    assert [place for place in places if place not in done.out] == []
    assert (done.status, done.err.endswith("has 13 faults\n")) == (2, True)
    assert "80.6 years at birth" in done.out
    assert "lists this and 10 more" in epimix("calibrate", "--data", folder).err


@pytest.mark.parametrize(
    ("source", "model", "edits"),
    [
        (
            SYNTHETIC,
            "schools",
            {"school_status.csv": "open", "contacts.csv": "home", "variants.csv": "delta"},
        ),
        (MADE_UP, "regions", {"regional_fit.csv": "low", "cases.csv": "2020", "contacts_4.csv": "work"}),
    ],
)
def test_other_models_folders_are_known_by_their_files(source, model, edits):
    land = Path(shutil.copytree(source, "land"))
    assert check(land, CheckOptions())[1:6:4] == (model, [])
    for name, old in edits.items():
        edit(land / name, old, "oops")
    assert sorted(Path(fault.split(",")[0]).name for fault in check(land, CheckOptions()).faults) == sorted(
        edits
    )


@sweep("rounds", 12, [400])
@pytest.mark.parametrize("model", ["mixing", "schools", "regions"])
def test_what_check_passes_can_be_read_and_the_rest_is_refused(folder, model, rounds):
    land = (
        folder
        if model == "mixing"
        else Path(shutil.copytree(SYNTHETIC if model == "schools" else MADE_UP, "x"))
    )
    rng, whole = random.Random(1), {path: path.read_text() for path in sorted(land.glob("*.csv"))}
    for _ in range(rounds):
        for path, text in whole.items():
            rows = [line.split(",") for line in text.splitlines()]
            for _ in range(rng.choice([0, 0, 0, 0, 0, 1, 3])):
                row = rng.choice(rng.choice([rows, rows[:3]]))
                row[rng.randrange(len(row))] = rng.choice(
                    ["", "x", "-1", "1e9", "0", "9999-01-01", '"', "1,2", "Total"]
                )
            path.write_text("".join(",".join(row) + "\n" for row in rows[: rng.choice([None] * 30 + [1, 2])]))
        faults = check(land, CheckOptions(model=model)).faults
        try:
            resolve(EvaluateOptions, {"model": model, "data": land}).read()
        except InputError as error:
            assert any(str(error).startswith(fault.rstrip(".")) for fault in faults)
