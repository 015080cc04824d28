"""Each fault gets one line that names the place and the cause, exit 2, and nothing written."""

import os
import re
from pathlib import Path

import pytest

from tests.support import edit


def refused(done, *words):
    assert done.status == 2
    assert done.out == ""
    assert len(done.err.splitlines()) == 1
    for word in words:
        assert word in done.err
    assert set(os.listdir()) <= {"land", "plans.csv"}


@pytest.mark.parametrize(
    "name",
    [
        "population.csv",
        "life_expectancy.csv",
        "contacts_work.csv",
        "mobility.csv",
        "schools.csv",
        "parameters.toml",
    ],
)
@pytest.mark.parametrize("content", [None, b"", b"nothing of use\n", b"\x89PNG\0\1\2" * 9, b"PK\3\4"])
def test_a_missing_or_useless_file(epimix, folder, name, content):
    (folder / name).unlink() if content is None else (folder / name).write_bytes(content)
    refused(epimix("optimise", "--data", folder), name)


@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "words"),
    [
        ("contacts_home.csv", r"\n75\+.*", "", "15 rows and 16 columns"),
        ("contacts_home.csv", r",[^,\n]*(?=\n)", "", "16 rows and 15 columns"),
        ("contacts_home.csv", r"\n5-9,[^,]*", "\n5-9,nan", "line 3, column 0-4: 'nan' is not a number"),
        ("contacts_home.csv", r"\n5-9,[^,]*", "\n5-9,1e999", "line 3, column 0-4: '1e999' is not a number"),
        ("contacts_home.csv", r"\n5-9,[^,]*", '\n5-9,"0,25"', "'0,25' has a decimal comma, but the file"),
        ("contacts_home.csv", r"\n5-9,[^,]*", "\n5-9,-0.2", "line 3, column 0-4: -0.2 is negative"),
        ("contacts_home.csv", r"\n5-9,[^,]*", "\n5-9,", "line 3, column 0-4: the cell is empty"),
        ("contacts_home.csv", r"\n5-9,", "\n5-9,1,", "line 3: 18 cells, but the header has 17"),
        ("contacts_home.csv", r"\n5-9,", "\n0-4,", "line 3, column age_group: 0-4 is also on line 2"),
        ("contacts_home.csv", r"\n5-9,", "\n6-9,", "no row for the band that starts at age 5"),
        ("population.csv", r"\n5-9,5,", "\n5-9,5,-", "line 3, column population: -"),
        ("population.csv", r"\n5-9,5,\d+", "\n5-9,5,0", "nobody is in the band that starts at age 5"),
        ("population.csv", r"\n40-44.*", "", "no band starts at age 40"),
        ("population.csv", r"\n(8|9|100).*", "", "no band starts at age 80"),
        ("population.csv", r",population\n", "\n", "3 cells, but the header has 2"),
        (
            "population.csv",
            r"\n20-24",
            "\nadults,18,9000000\n20-24",
            "overlaps the one that starts at age 18",
        ),
        ("parameters.toml", r"\Z", "[noise_sd]\ndeaths = 3\nr0 = 3\n", "r0 is in the table [noise_sd]"),
        ("mobility.csv", r"2020-", "2024-", "has none of the days"),
        ("life_expectancy.csv", r"\n(8|9|100).*", "", "no row for age 80"),
        ("mobility.csv", r"2020-03-01", "2020-02-31", "line 17, column date: '2020-02-31' is not a date"),
        ("mobility.csv", r"2020-03-01", "2020-02-29", "line 17, column date: 2020-02-29 is also on line 16"),
        ("mobility.csv", r"2020-03-01,0", "2020-03-01,-150", "-150 is outside -100 to 1000"),
        ("schools.csv", r"(?s)\n.*", "\n03/04/2020,1\n", "may be 2020-04-03 or 2020-03-04"),
        ("schools.csv", r"02,1", "02,100", "line 5, column opening: 100 is outside 0 to 1"),
        ("parameters.toml", r"= 4.5", "= nan", "incubation_days must be a number from 0.2 to 100, got nan"),
        ("parameters.toml", r"= 4.5", "= 'long'", "incubation_days must be a number"),
        ("parameters.toml", r"= 4.5", "= 4,5", "line 3"),
        ("parameters.toml", r"incubation_days", "incubation_day", "Did you mean incubation_days?"),
        ("parameters.toml", r"seed_day.*", "", "a fit needs a value for seed_day"),
    ],
)
def test_a_faulty_file(epimix, folder, name, pattern, replacement, words):
    text, changes = re.subn(pattern, replacement, (folder / name).read_text())
    assert changes
    (folder / name).write_text(text)
    refused(epimix("optimise", "--data", folder), name, words)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--months 0", "--months should be greater than or equal to 0.01"),
        ("--months nan", "--months should be a finite number"),
        ("--months 1e9", "--months should be less than or equal to 120"),
        ("--by ages", "Did you mean age?"),
        ("--herd yes", "--herd should be 'study', 'strict', 'falling' or 'none'"),
        ("--model school", "--model should be mixing, schools, thresholds, regions or FILE.py:NAME"),
        ("--minimise death", "Did you mean deaths?"),
        ("--limit hospital=5", "Did you mean hospital_peak?"),
        ("--limit hospital_peak", "--limit should be NAME=VALUE"),
        ("--limit hospital_peak=many", "--limit hospital_peak should be a valid number"),
        ("--set ifr_multiplyer=2", "Did you mean ifr_multiplier?"),
        ("--set elderly_reduction=1.5", "from 0 to 1, got 1.5"),
        ("--set detection_end=0", "detection_start and detection_end"),
        ("--immune 0.9 --prevalence 0.2", "add up to more than 1"),
        ("--r0 -1", "--r0 must be a number from 0 to 30"),
        ("--r0 2 --set transmission_probability=0.03", "Give one"),
        ("--decision 1/10/2020", "--decision should be a date"),
        ("--decision 2020-01-05", "after the epidemic's start (2020-01-30)"),
        ("--population 1", "--population should be greater than or equal to 2"),
        ("--seed -1", "--seed should be greater than or equal to 0"),
        ("--method study --penalty 100", "--penalty 100 is too low"),
        ("--month 3", "--months"),
        ("--country Belgum", "Did you mean Belgium"),
        ("--baseline r.h5", "cannot be combined"),
        ("--out nowhere/r.h5", "there is no folder nowhere"),
        ("--out land/schools.csv/r.h5", "cannot be written"),
        ("--out /proc/r.h5", "cannot be written"),
        ("--out r.csv", "the name says CSV"),
        ("--out land --overwrite", "is a folder"),
        (f"--out {'x' * 300}", "cannot be written"),
    ],
)
def test_a_faulty_option(epimix, folder, flags, words):
    refused(epimix("optimise", "--data", folder, *flags.split()), words)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("optimise", "name the inputs"),
        ("optimise --data nowhere", "nowhere: cannot be read as a folder"),
        ("optimise --baseline r.h5", "r.h5: no such file"),
        ("optimise --baseline land/schools.csv", "not a whole, readable HDF5 file"),
        ("evaluate --data land", "--plans is required"),
        (
            "evaluate --data land --plans plans.csv",
            "plans.csv, line 3, column school: 1.2 is outside 0.1 to 1",
        ),
        ("evaluate --data land --plans plans.csv --by age", "no column is named age_0"),
        ("simulate --data land --plan 1,0.05,1", "school is 0.05, outside 0.1 to 1"),
        ("simulate --data land --plan 1,nan,1", "school is nan"),
        ("simulate --data land --plan 1,x,1", "expected numbers"),
        ("simulate --data land --plan 1,1", "a plan has 16 values"),
        ("simulate --data land --plan work=1,school=1", "no value for other"),
        ("simulate --data land --plan work=1,school=1,other=1,home=0.5", "no variable home"),
        ("simulate --data land --plan work=1,school=1,other=1,work=0.5", "gives work twice"),
        (f"simulate --data land --plan {'x' * 300}", "cannot be read"),
        ("simulate --data land --plan absent.csv", "absent.csv: no such file"),
    ],
)
def test_faulty_inputs_and_plans(epimix, folder, words, message):
    Path("plans.csv").write_text("other,school,work\n1,1,1\n1,1.2,1\n")
    refused(epimix(*words.split()), message)


def test_a_quotation_mark_left_open(epimix, folder):
    edit(folder / "mobility.csv", "2020-03-01", '"2020-03-01')
    refused(epimix("simulate", "--data", folder), "mobility.csv", "line 17")
