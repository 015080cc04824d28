"""Checkpoints that released versions wrote must always resume, and their results must read as they did."""

import json
import re
import zipfile
from pathlib import Path

import h5py
import pytest

from epimix import jobs
from tests.stored.make import FORMAT_VERSION, facts
from tests.stored.make_stopped import RUNS, SINCE_2, UNNAMED, tables
from tests.support import contents

FITS = [name for name, (verb, *_) in RUNS.items() if verb == "calibrate"]
NUMBER = r"\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?"


def unpacked(version):
    for name in (f"{version}.zip", f"{version}-stopped.zip"):
        with zipfile.ZipFile(Path(__file__).with_name(name)) as archive:
            archive.extractall()
    return json.loads(Path("described.json").read_text())


# The newest version is what every other test of resuming writes.
@pytest.fixture(
    params=[*range(1, FORMAT_VERSION), pytest.param(FORMAT_VERSION, marks=pytest.mark.exhaustive)]
)
def described(request):
    return unpacked(request.param)


def resumed(name, capsys):
    """The result of resuming it now, and that of the release which wrote it."""
    verb, options, _ = (RUNS | SINCE_2)[name]
    result = getattr(jobs, verb)(**options, out=f"{name}.h5", progress=True)
    assert f"Resuming from {name}.h5.checkpoint" in capsys.readouterr().err
    return result, jobs.load(f"{name}-resumed.h5")


def numerics(path):
    with h5py.File(path) as file:
        return file.attrs["cpu"], file.attrs["versions"]


@pytest.mark.floor
def test_results_keep_their_values_tables_and_printed_figures(described):
    for name, then in described.items():
        result = jobs.load(name)
        assert json.dumps(facts(result)) == json.dumps(then["facts"]), name
        assert (found := tables(result)).keys() == then["tables"].keys(), name
        for table, was in then["tables"].items():
            assert found[table]["rows"] == was["rows"], (name, table)
            assert found[table]["sums"] == pytest.approx(was["sums"], rel=1e-12, nan_ok=True), (name, table)
        lost = {*re.findall(NUMBER, then["printed"])} - {*re.findall(NUMBER, repr(result))}
        # The best fit's unmitigated run no longer stands beside means over draws.
        unmitigated = {
            f"{value:{form}}"
            for value in getattr(result, "unmitigated", {}).values()
            for form in (",.0f", ".4f")
        }
        assert lost <= (unmitigated if name.startswith("robust") else set()), name


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not converged")
@pytest.mark.parametrize("name", FITS)
def test_a_fit_resumes_to_the_same_answer(described, capsys, name):
    now, then = resumed(name, capsys)
    assert now.iterations == then.iterations
    assert now.parameters.keys() == then.parameters.keys()
    key = "alpha" if "alpha" in then.parameters else "transmission_probability"
    assert now.parameters[key] == pytest.approx(then.parameters[key], rel=0.05)
    if numerics(now.path) == numerics(then.path):
        assert contents(now.path) == contents(then.path)


@pytest.mark.parametrize(
    ("name", "outcome", "gap"),
    [("polish", "deaths", 1e-4), ("thresholds", "cost", 0.03), ("robust", "deaths_mean", 0.02)],
)
def test_a_search_resumes_to_as_good_an_answer(described, capsys, name, outcome, gap):
    """Its children are bred from other random numbers since that release."""
    now, then = resumed(name, capsys)
    assert now.feasible and now.outcomes[outcome] == pytest.approx(then.outcomes[outcome], rel=gap)


@pytest.mark.filterwarnings("ignore:.*not converged")
@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_nuts_resumes_to_the_same_answer(capsys, version):
    unpacked(version)
    now, then = resumed("nuts", capsys)
    assert now.iterations == then.iterations
    assert now.summary.p50["beta"] == pytest.approx(then.summary.p50["beta"], rel=0.02)
    if numerics(now.path) == numerics(then.path):
        assert contents(now.path, "posterior") == contents(then.path, "posterior")


def test_a_front_resumes_to_as_good_a_front(described, capsys):
    now, then = resumed("front", capsys)
    assert now.hypervolume == pytest.approx(then.hypervolume, rel=0.01)


@pytest.mark.slow
def test_a_search_that_had_no_feasible_plan_resumes_and_finds_one(described, capsys):
    now, _ = resumed("study-infeasible", capsys)
    assert now.history.violation[0] > 0 and now.feasible and now.evaluations == 70_000


def test_an_unnamed_checkpoint_is_still_found_by_its_command(described, epimix):
    done = epimix(*UNNAMED)
    assert done.status == 0 and "Resuming from belgium-location-6m-deaths-8b94e225.h5.checkpoint" in done.err


def test_a_campaign_that_was_half_done_goes_on(described, epimix):
    before = Path("job-results/months_9.h5").read_bytes()
    done = epimix("run", "job.toml", "--json")
    assert done.json()["done"] == 3 and "months_12: Resuming from" in done.err
    assert Path("job-results/months_9.h5").read_bytes() == before
    best = jobs.optimise(country="Belgium", by="location", months=12).outcomes["deaths"]
    assert done.json()["tasks"][2]["best"] == pytest.approx(best, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["analysis.h5", "frontier.h5", "robust-resumed.h5"])
def test_reports_call_the_studys_run_by_its_name(no_floors, name):
    """Files of version 1 have no plan of no measures, unless the report runs the model again."""
    unpacked(1)
    page = jobs.report(name)
    assert page.save("page.html").stat().st_size
    assert ("with no measures" in repr(page)) == (name == "robust-resumed.h5")
