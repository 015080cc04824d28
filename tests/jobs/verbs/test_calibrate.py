"""`epimix calibrate`, as its users run it."""

import json
import os
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epimix.jobs import Fit, calibrate, load
from tests.support import ISO, PARAMETERS, all_fixed_but, contents, edit, flags, launch, sweep, write_targets

pytestmark = pytest.mark.filterwarnings("ignore:the fit's chains have not converged")
FREE = ("transmission_probability", "seed_day", "ifr_multiplier")
FEW = (*flags("set", all_fixed_but(*FREE)), "--draws=20")
GROUPS = ("posterior", "sample_stats", "baseline", "baseline/draws")


@pytest.fixture
def land(folder):
    return write_targets(folder)


@pytest.mark.exhaustive
@sweep("likelihood", "study", ["gaussian", "negative-binomial"])
def test_intervals_cover_the_parameters_that_made_the_data(folder, likelihood):
    rng, series, truth = np.random.default_rng(5), ("cases", "deaths"), dict(PARAMETERS)

    def noisy(name, values):
        if likelihood == "negative-binomial":
            truth[f"dispersion_{name}"] = 20
            return rng.negative_binomial(20, 20 / (20 + values))
        return (values + rng.normal(0, values.max() / 20, len(values))).clip(0)

    free = ("transmission_probability", "detection_end", "ifr_multiplier")
    write_targets(folder, noisy, series)
    fit = calibrate(data=folder, likelihood=likelihood, set=all_fixed_but(*free), chains=4, draws=10)
    assert fit.converged and fit.iterations < 20_000
    # Of eleven 95% intervals, one would miss nearly half of the time. These are 99.5%.
    for name, draws in fit._root.groups["posterior"].arrays.items():
        assert name not in truth or 0.0025 < (draws < truth[name]).mean() < 0.9975, name
    low, high = fit.summary.loc["transmission_probability", ["p2.5", "p97.5"]]
    assert high - low < 0.04 / 20  # so it is not the prior that covers it


@pytest.mark.slow
@sweep("iso", "BEL", ISO)
def test_our_best_fit_is_at_least_as_likely_as_the_studys(epimix, pack, iso):
    noise = tomllib.loads((pack / iso / "parameters.toml").read_text())["noise_sd"]
    same = flags("set", {f"noise_sd_{name}": sd for name, sd in noise.items()})
    found = epimix(
        "calibrate", "--data", pack / iso, *same, "--chains=3", "--iterations=150", "--draws=1", "--json"
    ).json()
    assert found["log_likelihood"] == found["given_fit"]["ours"] >= found["given_fit"]["given"] > -3


def test_arviz_opens_the_file_and_agrees(small_fit):
    with warnings.catch_warnings(action="ignore"):  # of its own future
        import arviz

    data, summary = arviz.from_netcdf(small_fit.path), small_fit.fit.summary
    assert dict(data.posterior.sizes) == {"chain": 2, "draw": 520 - 520 // 3}
    assert list(data.posterior) == list(summary.index)
    assert set(data.observed_data) == {"cases", "deaths", "hospital_occupancy", "seroprevalence"}
    theirs = arviz.summary(data, round_to="none")
    np.testing.assert_allclose(summary[["r_hat", "ess_bulk"]], theirs[["r_hat", "ess_bulk"]], rtol=1e-6)
    # A tail's edge often falls on a repeated draw, which rounding may put on either side of it.
    assert np.median(abs(summary.ess_tail / theirs.ess_tail - 1)) < 1e-6
    np.testing.assert_allclose(summary.p50, data.posterior.median().to_array())
    moved = (data.posterior.seed_day.diff("draw") != 0).mean("draw")
    np.testing.assert_allclose(small_fit.fit.acceptance, moved, atol=0.01)
    assert set(small_fit.fit.draws.seed_day) <= set(data.posterior.seed_day.to_numpy().ravel())


@pytest.mark.parametrize("iterations", [1, 7, 120])
@pytest.mark.slow
def test_chains_that_have_not_converged_say_so_there_and_downstream(epimix, land, iterations):
    done = epimix(
        "calibrate", "--data", land, *FEW, "--chains=1", f"--iterations={iterations}", "--out=fit.h5"
    )
    assert done.status == 0
    assert "HAVE NOT CONVERGED" in done.out and "WARNING: the fit's chains have not converged" in done.err
    assert isinstance(load("fit.h5"), Fit) and not load("fit.h5").converged
    assert "have not converged" in epimix("simulate", "--baseline=fit.h5").out


@pytest.mark.slow
def test_the_studys_settings(land):
    fit = calibrate(data=land, method="study", iterations=60, draws=5)
    assert (len(fit.acceptance), len(fit.summary), fit._root.attrs["warm_up"]) == (7, 19, 30)
    largest = pd.read_csv(land / "targets.csv").query("series == 'deaths'").value.max()
    assert fit.summary.prior["noise_sd_deaths"] == f"uniform({largest / 32:.12g}, {largest / 8:.12g})"
    assert fit.parameters["noise_sd_seroprevalence"] == 0.04


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tuned", "study"])
def test_stops_and_a_raised_budget_lead_to_the_unbroken_chains(epimix, land, method):
    command = ("calibrate", "--data", land, *FEW, "--chains=2", f"--method={method}", "--json")
    assert epimix(*command, "--iterations=330", "--out=whole.h5").status == 0
    runs = []
    while not runs or runs[-1].status == 99:
        runs.append(epimix(*command, "--iterations=170", "--out=r.h5", f"--time={10 * 1.5 ** len(runs):f}ms"))
    assert len(runs) > 2 and "iterations, with a checkpoint" in runs[0].err
    assert runs[-1].json()["iterations"] == 170
    assert "nothing to do" in epimix(*command, "--iterations=170", "--out=r.h5").err
    assert "Resuming" in epimix(*command, "--iterations=330", "--out=r.h5").err
    assert contents("r.h5", *GROUPS) == contents("whole.h5", *GROUPS)

    edit(land / "targets.csv", ",deaths,", ",deaths,1")
    assert "targets.csv changed" in epimix(*command, "--iterations=330", "--out=r.h5").err


@pytest.mark.mpi
@pytest.mark.slow
def test_chains_are_bit_equal_on_other_ranks_and_across_a_resume(epimix, land):
    command = ("calibrate", "--data", land, *FEW, "--chains=5", "--iterations=200")
    assert epimix(*command, "--out=alone.h5").status == 0
    assert epimix(*command, "--out=r.h5", "--time=10ms").status == 99
    done = launch("epimix", *command, "--out=r.h5", ranks=3)
    assert done.returncode == 0 and "Resuming" in done.stderr and "on 3 ranks" in done.stdout
    assert contents("r.h5", *GROUPS) == contents("alone.h5", *GROUPS)


def test_a_fit_can_be_made_again_from_its_own_file(small_fit):
    options = {"set": all_fixed_but(*FREE), "chains": 1, "iterations": 20, "draws": 5}
    again, first = calibrate(baseline=small_fit.path, **options), calibrate(data=small_fit.folder, **options)
    assert again.draws.equals(first.draws)


@pytest.mark.slow
def test_a_job_file_sets_priors_fixed_values_and_the_period(epimix, land):
    fixed = "\n".join(f"{name} = {value}" for name, value in all_fixed_but(*FREE).items())
    Path("job.toml").write_text(f"""
        command = "calibrate"
        data = "land"
        chains = 2
        iterations = 60
        draws = 10
        fit_from = 2020-03-01
        fit_to = 2020-06-30
        [prior]
        seed_day = [25, 28]
        ifr_multiplier = "Normal(1, 0.001)"
        [set]
        {fixed}
        [matrix]
        likelihood = ["study", "gaussian"]
    """)
    done = epimix("run", "job.toml")
    assert done.status == 0 and "not converged" in done.out
    summary = pd.read_csv("job-results/summary.csv")
    assert list(summary.likelihood) == ["study", "gaussian"] and not summary.converged.any()
    assert summary.seed_day.between(25, 28).all() and (summary.active_days == 5.5).all()
    fit = load("job-results/study.h5")
    assert fit.draws.ifr_multiplier.between(0.99, 1.01).all()
    assert "from 2020-03-01 to 2020-06-30: cases 18," in repr(fit)
    assert "nothing to do" in epimix("run", "job.toml").err
    assert [task["evaluations"] for task in epimix("status", "job-results", "--json").json()["tasks"]] == [
        60,
        60,
    ]


def test_an_open_prior_on_the_seed_day_and_short_mobility(land):
    lines = (land / "mobility.csv").read_text().splitlines()
    (land / "mobility.csv").write_text("\n".join(lines[:40]))
    fit = calibrate(data=land, prior={"seed_day": "normal(20, 5)"}, method="study", iterations=2)
    assert fit.summary.prior["seed_day"] == "normal(20, 5, 0, 40)"
    assert "mobility data end on 2020-03-24" in " ".join(fit.notes)


def test_series_may_be_absent_and_cells_empty(epimix, folder):
    write_targets(folder, series=["deaths"])
    (folder / "parameters.toml").unlink()
    with (folder / "targets.csv").open("a") as file:
        file.write("2020-05-01,cases,\n2020-05-02,Cases,NA\n2020-05-03,ICU admissions,0\n")
    found = epimix("calibrate", "--data", folder, *FEW, "--chains=1", "--iterations=9", "--json").json()
    assert list(found["posterior"]) == [*FREE, "noise_sd_deaths"]
    assert "no value in 2 of its rows" in json.dumps(
        found
    ) and "icu_admissions is 0 throughout" in json.dumps(found)


@pytest.mark.parametrize(
    ("row", "options", "words"),
    [
        ("2020-05-01,death,1", [], "column series: there is no series 'death'. Did you mean deaths?"),
        ("2020-05-01,deaths,-1", [], "column value: -1 is negative"),
        ("2020-05-01,deaths,many", [], "column value: 'many' is not a number"),
        ("2020-02-10,deaths,1", [], "this series and date are also on line"),
        ("2020-05-01,seroprevalence,6", [], "not in per cent"),
        ("", ["--prior=seed_day=gamma(1,2)"], "--prior seed_day should be uniform(LOW, HIGH)"),
        ("", ["--prior=seed_day=uniform(9,2)"], "LOW below HIGH"),
        ("", ["--prior=seed_day=normal(9,0)"], "SD above 0"),
        ("", ["--prior=seed_day=uniform(0,400)"], "must be after the epidemic's start"),
        ("", ["--prior=detection_end=uniform(0,2)"], "must lie within 0 to 1"),
        ("", ["--prior=detection_end=normal(9,0.1)"], "almost wholly outside"),
        ("", ["--prior=seedday=uniform(0,2)"], "Did you mean seed_day?"),
        ("", ["--set=seed_day=3", "--prior=seed_day=uniform(0,9)"], "cannot have a --prior too"),
        ("", ["--set=noise_sd_cases=0"], "must be a number from"),
        ("", ["--set=detection_end=0"], "must be at least 0.001"),
        ("", ["--set=r0=2"], "no such parameter"),
        ("", ["--fit-from=2021-01-01"], "no value above 0 from 2021-01-01 to 2020-10-01"),
        (
            "2020-01-20,deaths,1",
            ["--fit-from=2020-01-01", "--fit-to=2020-02-01"],
            "before the latest seed_day",
        ),
        ("", ["--chains=5000"], "--chains should be less than"),
        ("", ["--model=my.py:f"], "cannot fit a model written in Python"),
    ],
)
def test_bad_input(epimix, land, row, options, words):
    with (land / "targets.csv").open("a") as file:
        file.write(row)
    done = epimix("calibrate", "--data", land, *options)
    assert (done.status, done.out, len(done.err.splitlines()), os.listdir()) == (2, "", 1, ["land"])
    assert words in done.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--country=Belgium"], "calibrate needs --data"),
        (["--baseline=belgium-2020"], "no mobility, school dates and targets"),
        (["--data=land"], "targets.csv: no such file"),
    ],
)
def test_nothing_to_fit_to(epimix, folder, options, words):
    done = epimix("calibrate", *options)
    assert done.status == 2 and words in done.err
