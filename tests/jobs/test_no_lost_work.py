"""Inputs that were once misread in silence, and endings that once lost work."""

import datetime
import signal
import sys
from pathlib import Path

import pytest

from epimix.jobs import InputError, evaluate, load, optimise
from epimix.jobs.readers.datasets.data_folder import Folder
from epimix.jobs.readers.datasets.targets import read_targets
from tests.support import finish

HEADER = "other,school,work,note\n"


@pytest.mark.parametrize(
    "later", ["0.5,0.5,0.5,mid\n0.3,0.3,0.3,low\n", '0.5,0.5,0.5,"mid"\n0.3,0.3,0.3,low\n']
)
def test_a_quotation_mark_that_hides_rows_is_refused_at_its_line(later):
    Path("plans.csv").write_text(f'{HEADER}1,1,1,"open\n{later}')
    with pytest.raises(InputError, match="line 2: a quotation mark is left open"):
        evaluate("plans.csv", country="Belgium")


@pytest.mark.parametrize(
    "rows", ['1,1,1,"two\nlines, ""quoted"" " \n0.5,1,1,b\n', '1,1,1,a\n0.5,1,1,"last\n\n']
)
def test_one_that_hides_nothing_is_not(rows):
    Path("plans.csv").write_text(HEADER + rows)
    assert evaluate("plans.csv", country="Belgium").plans.other.tolist() == [1, 0.5]


def test_a_stray_report_leaves_a_weekly_series_weekly_and_joins_its_week():
    sunday = datetime.date(2020, 1, 5)
    counts = {day: 70 * (day % 7 == 0) + 7 * (day in (-1, 16)) for day in range(-1, 64)}
    rows = "".join(f"{sunday + datetime.timedelta(day)},Kenya,{n},0\n" for day, n in counts.items())
    Path("owid.csv").write_text("date,location,new_cases,new_deaths\n" + rows)
    thursdays = [sunday + datetime.timedelta(7 * week - 3) for week in range(10)]
    found = read_targets(Folder(Path()), ["cases"], [])["cases"]
    assert found == dict(zip(thursdays, [11, 10, 10, 11, *[10] * 6], strict=True))


def test_overwrite_never_replaces_the_runs_own_input(epimix):
    optimise(country="Belgium", by="location", out="r.h5")
    Path("plans.csv").write_text(HEADER + "1,1,1,a\n")
    Path("link.h5").symlink_to("r.h5")
    before = Path("r.h5").read_bytes(), Path("plans.csv").read_bytes()
    for words in (
        "optimise --baseline link.h5 --out r.h5",
        "analyse r.h5 --out ./r.h5",
        "evaluate --plans r.h5 --out r.h5",
        "evaluate --country Belgium --plans plans.csv --out plans.csv",
        "simulate --country Belgium --plan plans.csv --out plans.csv",
    ):
        done = epimix(*words.split(), "--overwrite")
        assert done.status == 2 and "is an input of this run" in done.err, words
    assert (Path("r.h5").read_bytes(), Path("plans.csv").read_bytes()) == before


def test_many_matrices_are_refused_before_they_are_spelt_out(epimix):
    matrix = "[[matrix]]\nseed = { from = 1, to = 6000, step = 1 }\n"
    Path("job.toml").write_text('country = "Belgium"\n' + matrix * 1000)
    done = epimix("run", "job.toml")
    assert done.status == 2 and "makes at least 12,000 tasks" in done.err


def test_a_variable_with_no_range_is_told_so():
    with pytest.raises(InputError, match="with low below high"):
        Path("m.py").write_text(
            "variables = {'a': (0, 1), 'b': (1, 1)}\noutcomes = ['c']\ndef cost(plan):\n    return {'c': 1}\n"
        )
        optimise(model="m.py:cost")


def test_a_closed_standard_error_loses_nothing(bowl, start):
    job = start("epimix", "optimise", "--model", bowl, "--out=r.h5")
    job.stderr.close()
    assert job.wait(120) == 0 and load("r.h5").feasible
    job.stdout.close()


def test_a_hang_up_saves_a_checkpoint_which_a_report_names(start, epimix):
    words = "optimise", "--country=Belgium", "--method=study", "--evaluations=100000000", "--out=r.h5"
    # The tests may run under nohup, which the command would respect.
    heeding = "import os, signal as s, sys; s.signal(s.SIGHUP, s.SIG_DFL); os.execvp('epimix', sys.argv)"
    job = start(sys.executable, "-c", heeding, *words)
    job.stderr.readline()  # the search has begun
    job.send_signal(signal.SIGHUP)
    assert finish(job).returncode == 99
    assert "has stopped with a checkpoint" in epimix("report", "r.h5").err


def test_overwrite_never_replaces_a_file_that_is_read_from_the_data_folder(epimix, folder):
    Path("plans.csv").write_text(HEADER + "1,1,1,a\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for words in (
        "simulate --out land/mobility.csv",
        "evaluate --plans plans.csv --out land/population.csv",
        "optimise --out land/parameters.toml",
    ):
        done = epimix(*words.split(), "--data=land", "--overwrite")
        assert done.status == 2 and "is an input of this run" in done.err, words
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    for _ in range(2):  # an earlier output there is no input
        assert epimix("simulate", "--data=land", "--out=land/daily.csv", "--overwrite").status == 0


@pytest.mark.parametrize("part", ["a", '"a"', " 'a' ", r'"\""', '""'])
@pytest.mark.parametrize("line", ["{} = 1", "[matrix.{}]", "set = {{ {} = 1 }}"])
def test_a_key_of_very_many_parts_gets_a_message(epimix, part, line):
    Path("job.toml").write_text(line.format(".".join([part] * 1500)))
    done = epimix("run", "job.toml")
    assert done.status == 2 and done.err.startswith("epimix: job.toml") and len(done.err) < 300


@pytest.mark.parametrize(
    "text",
    [
        ".".join(["\u201ca\u201d"] * 1500) + " = 1",
        "set = " + ("{" + ".".join("a" * 40) + " = ") * 40 + "1" + "}" * 40,
        "[matrix]\nseed = " + ("{" + ".".join("a" * 40) + " = ") * 40 + "1" + "}" * 40,
    ],
    ids=["typeset", "nested", "nested in the matrix"],
)
def test_so_does_one_that_is_as_deep_by_other_means(epimix, text):
    Path("job.toml").write_text(text)
    done = epimix("run", "job.toml")
    assert done.status == 2 and done.err.startswith("epimix: job.toml") and len(done.err) < 300


@pytest.mark.slow
def test_a_long_evaluation_shows_progress_through_its_draws(epimix, monkeypatch):
    monkeypatch.setattr("epimix.optim.driver.COPY_SECONDS", 0)
    for name in ("FIRST_WORD_SECONDS", "LONGEST_SILENCE"):
        monkeypatch.setattr(f"epimix.jobs.verbs.progress.{name}", 0)
    Path("plans.csv").write_text(HEADER + "1,1,1,a\n" * 120)
    done = epimix("evaluate", "--baseline=belgium-2020", "--plans=plans.csv", "--draws=100", "--json")
    counts = [int(line.split()[2]) for line in done.err.splitlines() if line.endswith("of 120")]
    assert counts == sorted(counts) and {40, 80} <= set(counts) and len(done.json()) == 120
