"""The schools model through every verb, on the synthetic country."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epimix.jobs import analyse, calibrate, evaluate, frontier, load, optimise, report, simulate
from epimix.jobs.models.schools.counterfactual import EFFECTS
from epimix.jobs.tools import synthetic_schools
from tests.support import CLOSURES, EXAMPLES, QUICK_FIT, SYNTHETIC, contents, edit, launch, sweep

SCHOOLS = {"model": "schools", "data": SYNTHETIC}
SHORT = [
    "--model=schools",
    "--chains=4",
    "--starts=4",
    "--start-evaluations=40",
    "--iterations=100",
    "--draws=8",
]
unconverged = pytest.mark.filterwarnings("ignore:the fit's chains", "ignore:the fit does not follow")
approximate = pytest.mark.filterwarnings("ignore:the fit is only a normal approximation")


@pytest.fixture
def land(tmp_path):
    return Path(shutil.copytree(SYNTHETIC, tmp_path / "land"))


def outcomes(plan=None, **options):
    return simulate(plan, **options).attrs["outcomes"]


def test_the_synthetic_country_is_what_the_model_makes_and_says_so(tmp_path):
    synthetic_schools.write(tmp_path / "made")
    for file in (tmp_path / "made").glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(file), pd.read_csv(SYNTHETIC / file.name))
    result = evaluate([[1] * 5], **SCHOOLS)
    assert repr(result).startswith("Synthetic country (what-if)")


def test_a_fit_recovers_the_synthetic_countrys_deaths(schools_fit):
    truth = simulate(**SCHOOLS).attrs
    assert schools_fit.findings["terms"]["objective"] > truth["terms"]["objective"] - 0.05
    assert schools_fit.findings["outcomes"]["deaths_historical"] == pytest.approx(
        truth["outcomes"]["deaths"], rel=0.05
    )
    assert simulate(baseline=schools_fit.path).attrs["terms"] == schools_fit.findings["terms"]
    assert "Synthetic country (fit)" in repr(load(schools_fit.path))


@pytest.mark.exhaustive
@unconverged
@sweep("iso", "KEN", CLOSURES)
def test_cma_es_reaches_the_authors_best_fit(closures, iso):
    theirs = pd.read_csv(closures / "reference/summary.csv", index_col=["set", "scenario"]).objective
    starts = 1 if iso == "KEN" else 4
    fit = calibrate(model="schools", data=closures / iso, starts=starts, chains=1, iterations=1, draws=1)
    assert fit.findings["terms"]["objective"] > theirs[f"{iso}_base_fit", "historical"] - 0.02


@pytest.mark.exhaustive
def test_the_published_effects(closures):
    found = calibrate(model="schools", data=closures / "GBR").findings["outcomes"]
    theirs = pd.read_csv(closures / "published/effects.csv").query("iso3 == 'GBR' and analysis == 'base'")
    assert len(theirs) == 6
    for row in theirs.itertuples():
        assert row.q25 < found[f"{row.measure}_p50"] < row.q75


def test_the_counterfactual_is_taken_draw_by_draw(schools_fit, epimix):
    shown = epimix("analyse", schools_fit.path, "--draws=9", "--out=a.h5", "--json").json()
    analysis = load("a.h5")
    table, values = analysis.tables["draws"], schools_fit.draws.loc[4].to_dict()
    was, opened = (
        outcomes(**SCHOOLS, set=values | {"scenario": name}) for name in ("historical", "schools_open")
    )
    for name, effect in EFFECTS.items():
        assert table[effect][4] == pytest.approx(opened[name] - was[name])
        assert table[f"{effect}_percent"][4] == pytest.approx(100 * (1 - was[name] / opened[name]))
        assert shown["outcomes"][f"{effect}_percent_p50"] == table[f"{effect}_percent"].median()
    assert (table.student_weeks_missed[4], opened["student_weeks_missed"]) == (was["student_weeks_missed"], 0)
    daily = analysis.tables["daily"]
    assert daily.schools_open_deaths_mean.sum() == pytest.approx(table.deaths_schools_open.mean())
    assert (analysis.plan, analyse(analysis, draws=9).outcomes) == ({}, analysis.outcomes)
    assert analyse(schools_fit).outcomes == schools_fit.findings["outcomes"]
    assert "another analysis" in " ".join(analyse(schools_fit, draws=0, set={"analysis": "household"}).notes)


def test_student_weeks_missed_are_unescos(closures):
    found = outcomes(model="schools", data=closures / "MAR", set={"partial_attendance": 0.25})
    row = pd.read_csv(closures / "countries.csv", index_col="iso3").loc["MAR"]
    assert found["student_weeks_missed"] == row.enrolment * (
        row.weeks_fully_closed + 0.75 * row.weeks_partially_open
    )


def test_the_best_plan_at_historys_cost_beats_random_ones():
    best = optimise(**SCHOOLS)
    history = best.landmarks["history"]
    assert history.items() <= outcomes(**SCHOOLS).items()
    assert (
        best.outcomes["student_weeks"] <= history["student_weeks"] == best.options["limit"]["student_weeks"]
    )
    rivals = evaluate(np.random.default_rng(0).random((800, 5)), **SCHOOLS).outcomes
    assert best.outcomes["deaths"] < rivals.deaths[rivals.student_weeks <= history["student_weeks"]].min()
    assert any("hindsight" in note for note in best.notes)


@pytest.mark.exhaustive
def test_a_search_is_over_the_posterior_and_judged_on_other_draws(schools_fit, epimix):
    words = ("optimise", "--baseline", schools_fit.path, "--minimise=hospital_peak", "--evaluations=90")
    found = epimix(*words, "--limit=student_weeks=1e7", "--out=r.h5", "--json").json()
    assert (found["robustness"]["draws"], found["robustness"]["fresh_draws"], found["feasible"]) == (
        48,
        12,
        True,
    )
    assert found["outcomes"]["student_weeks"] <= 1e7
    peaks = np.array(
        [
            [outcomes(plan, **SCHOOLS, set=values)["hospital_peak"] for plan in (found["plan"], None)]
            for values in schools_fit.draws[:12].to_dict("records")
        ]
    )
    history = found["landmarks"]["history"]
    assert [found["outcomes"]["hospital_peak_mean"], history["hospital_peak_mean"]] == pytest.approx(
        peaks.mean(axis=0)
    )
    assert history["hospital_peak_beaten"] == (peaks[:, 0] < peaks[:, 1]).mean()
    assert "safety" not in repr(load("r.h5")).lower()

    page = report("r.h5")
    assert {"plan", "terms", "deaths", "hospital_occupancy"} <= page.data.keys()
    assert "hindsight" in " ".join(page.answer) and any("hindsight" in text for text in page.caveats)
    assert epimix(*shlex.split(page._sections[-1].commands[0].splitlines()[0])[1:]).status == 0
    assert contents("again.h5") == contents("r.h5")


def test_the_front_is_of_means_and_has_history_marked(schools_fit):
    front = frontier(baseline=schools_fit.path, draws=3, population=6, evaluations=700)
    means = front.outcomes[["deaths_mean", "student_weeks_mean"]]
    assert len(means) > 3 and means.deaths_mean.is_monotonic_increasing
    assert means.student_weeks_mean.is_monotonic_decreasing
    pd.testing.assert_frame_equal(evaluate(front, draws=57).outcomes, front.outcomes)
    page = report(front)
    marked = page.data["front"].set_index("plan is").loc["what was done"]
    assert marked.deaths == pytest.approx(analyse(schools_fit, draws=57).outcomes["deaths_historical_mean"])
    assert any("hindsight" in text for text in page.caveats)


@unconverged
def test_the_appendix_is_one_preset():
    fit = calibrate(**SCHOOLS, set={"preset": "appendix"}, start_evaluations=1, iterations=1, draws=1)
    assert {
        "method": "study",
        "likelihood": "negative-binomial",
        "chains": 32,
        "starts": 32,
    }.items() <= fit.options.items()
    assert fit.summary.prior[["beta", "partial_attendance", "delta_seed_day"]].tolist() == [
        "uniform(0.01, 0.1)",
        "uniform(0.1, 0.3)",
        "uniform(280, 340)",
    ]
    assert fit.summary.prior["wild_type_seed_day"].startswith("uniform(1, ")
    observed = fit._root.groups["observed_data"]
    assert set(np.diff(observed["deaths_ma7_day"])) == {7} and not (observed["deaths_ma7"] % 1).any()
    both = {"preset": "appendix", "active_days": 4.5}
    assert (
        outcomes(**SCHOOLS)
        != outcomes(**SCHOOLS, set=both)
        != outcomes(**SCHOOLS, set={"preset": "appendix"})
    )


@pytest.mark.exhaustive
def test_countries_and_analyses_are_one_campaign(epimix, land):
    edit(land / "countries.csv", "Synthetic country", "=Other")
    shutil.copytree(SYNTHETIC, "synthetic")
    quick = "".join(
        f"{name} = {value}\n"
        for name, value in (QUICK_FIT | {"start_evaluations": 30, "iterations": 20}).items()
    )
    job = (EXAMPLES / "school-closures.toml").read_text().replace('["synthetic"]', '["synthetic", "land"]')
    Path("job.toml").write_text(quick + job)
    assert epimix("run", "job.toml").status == 0
    summary = pd.read_csv("job-results/summary.csv")
    assert summary["set.analysis"].tolist() == ["base", "no_mobility", "household"] * 2
    assert summary.deaths_averted_percent_p50.nunique() == 3
    drawn = report("job-results", draws=0).data["deaths_averted_percent"]
    assert drawn.p50.tolist() == pytest.approx(summary.deaths_averted_percent_p50.tolist())
    assert "nothing to do" in epimix("run", "job.toml").err
    edit(land / "school_status.csv", "closed", "open")
    assert "school_status.csv changed" in epimix("run", "job.toml").err


@pytest.mark.mpi
@sweep("method", "history", ["population"])
def test_a_fit_is_bit_equal_on_ranks_and_when_extended(epimix, method):
    words = ["calibrate", f"--data={SYNTHETIC}", f"--method={method}", *SHORT]
    assert launch("epimix", *words, "--iterations=130", "--out=ranks.h5", ranks=3).returncode == 0
    for iterations in (60, 130):
        assert epimix(*words, f"--iterations={iterations}", "--out=alone.h5").status == 0
    assert contents("alone.h5", "posterior") == contents("ranks.h5", "posterior")
    assert load("alone.h5").findings == load("ranks.h5").findings


@pytest.mark.mpi
def test_nuts_is_bit_equal_on_ranks_and_when_extended(epimix):
    words = ["calibrate", "--model=schools", f"--data={SYNTHETIC}", "--set=end_day=200", "--draws=8"]
    words += ["--method=nuts", "--chains=3", "--starts=3"]
    assert launch("epimix", *words, "--iterations=50", "--out=ranks.h5", ranks=2).returncode == 0
    for iterations in (25, 50):
        assert epimix(*words, f"--iterations={iterations}", "--out=alone.h5").status == 0
    assert contents("alone.h5", "posterior") == contents("ranks.h5", "posterior")
    assert load("alone.h5").fit_check == load("ranks.h5").fit_check


@pytest.mark.slow
def test_nuts_and_history_give_one_posterior():
    shared = SCHOOLS | {"set": {"end_day": 200}, "starts": 2, "effective_size": 400, "draws": 1500}
    ours = calibrate(**shared, method="nuts")
    theirs = calibrate(**shared, method="history", start_evaluations=500)
    assert ours.converged and theirs.converged
    # In standard deviations, the gap between two quartiles from 400 draws each has a standard error of 0.1.
    quartiles = [fit.draws[fit.summary.index].quantile([0.25, 0.5, 0.75]) for fit in (ours, theirs)]
    gaps = (quartiles[0] - quartiles[1]) / theirs.draws[ours.summary.index].std()
    assert gaps.abs().max(axis=None) < 0.35


@approximate
@pytest.mark.parametrize(
    ("preset", "analysis", "likelihood"),
    [
        ("program", "base", "negative-binomial"),
        ("program", "no_mobility", "study"),
        ("appendix", "household", "negative-binomial"),
        ("appendix", "base", "study"),
    ],
)
def test_gradients_fit_a_period_and_forecast_the_rest(preset, analysis, likelihood):
    fit = calibrate(
        **SCHOOLS,
        set={"preset": preset, "analysis": analysis, "delta_2": 0.05},
        prior={"ifr_multiplier": "uniform(0.7, 1.3)"},
        likelihood=likelihood,
        fit_from="2020-05-01",
        fit_to="2021-01-31",
        method="laplace",
        starts=2,
        draws=5,
    )
    assert fit.parameters["delta_2"] == 0.05 and fit.summary.prior["ifr_multiplier"] == "uniform(0.7, 1.3)"
    check, every = fit.fit_check["deaths_ma7"], 14 if preset == "program" else 7
    assert check["points"] == pytest.approx(276 / every, abs=1) and fit.forecast["deaths_ma7"]["points"] > 10
    days, observed = fit._observed()["deaths_ma7"]
    best = simulate(**SCHOOLS, set=fit.parameters | {"preset": preset, "analysis": analysis})
    assert best.deaths_ma7.to_numpy()[days].sum() == pytest.approx(observed.sum(), rel=0.15)


@approximate
def test_a_search_by_gradients_starts_where_the_guard_allows():
    short = {"end_day": 200}
    assert simulate(**SCHOOLS, set=short | {"beta": 0.1}).attrs["terms"]["ll_guard"]  # the prior's median
    wide = {"beta": "uniform(0.01, 0.19)"}
    fit = calibrate(**SCHOOLS, set=short, prior=wide, method="laplace", starts=1, draws=1)
    assert fit.fit_check["deaths_ma7"]["passed"]


def test_a_fit_that_misses_its_deaths_says_so_in_all_that_rests_on_it(schools_fit):
    assert {name: row["passed"] for name, row in schools_fit.fit_check.items()} == {
        "deaths_ma7": True,
        "seroprevalence": True,
    }
    stiff = {"walk_sd": 0.001, "beta": 0.02, "end_day": 300}
    with pytest.warns(UserWarning) as caught:
        fit = calibrate(**SCHOOLS, set=stiff, method="laplace", starts=1, draws=5)
    assert any("does not follow its data" in str(each.message) for each in caught)
    assert not fit.fit_check["deaths_ma7"]["passed"]
    assert "fit_check_deaths_ma7" in report(fit, draws=0).data
    assert "does not follow its data" in report(analyse(fit, draws=0))._warning


@pytest.mark.exhaustive
@unconverged
@pytest.mark.parametrize("method", ["history", "population"])
def test_differential_evolution_serves_the_mixing_model(small_fit, method):
    fixed = {name: value for name, value in small_fit.fit.parameters.items() if name != "ifr_multiplier"}
    fit = calibrate(
        data=small_fit.folder, set=fixed, method=method, chains=4, start_evaluations=100, iterations=100
    )
    assert fit.parameters["ifr_multiplier"] == pytest.approx(
        small_fit.fit.parameters["ifr_multiplier"], rel=0.01
    )


@unconverged
def test_several_surveys_are_fitted_stored_and_drawn_by_their_ages(land):
    rows = ["13/08/2020,27/08/2020,18,49,0.15,low", "01/06/2020,03/06/2020,,14,0.03,high"]
    rows += ["01/05/2021,01/05/2021,20,45,0.3,low", "01/08/2021,01/08/2021,,,0.4,low"]
    header = "start_date,end_date,age_min,age_max,prevalence,risk_of_bias"
    (land / "seroprevalence.csv").write_text("\n".join([header, *rows]))
    budget = {"starts": 1, "start_evaluations": 20, "chains": 1, "iterations": 10, "draws": 4}
    fit = calibrate(model="schools", data=land, fit_to="2021-06-30", out="fit.h5", **budget)
    points = {name: row["points"] for name, row in fit.fit_check.items() if name != "deaths_ma7"}
    assert points == {"seroprevalence_0_to_14": 1, "seroprevalence_15_to_49": 2}
    said = " ".join(fit.notes)
    assert "left out: 2021-08-01" in said and "At the survey of 2021-05-01, vaccine coverage" in said
    assert outcomes(baseline="fit.h5") == outcomes(model="schools", data=land, set=fit.parameters)

    drawn = report("fit.h5").data
    adults = drawn["fit_survey_15_to_49"].set_index("date")
    assert adults.observed.dropna().to_dict() == {
        pd.Timestamp("2020-08-20"): 0.15,
        pd.Timestamp("2021-05-01"): 0.3,
    }
    assert {"fit_survey_0_to_14", "fit_survey_0_and_over"} <= drawn.keys()
    (land / "seroprevalence.csv").write_text("\n".join([header, rows[0]]))
    alone = simulate(model="schools", data=land, set=fit.parameters).prop_ever_infected_age_matched
    np.testing.assert_allclose(adults.prop_ever_infected_age_matched_15_to_49, alone)
    assert "prop_ever_infected_age_matched_15_to_49_p97.5" in adults


def test_coverage_is_drawn_against_its_reports(schools_fit):
    drawn = report(schools_fit, draws=0).data["vaccine_coverage"].set_index("date")
    given = pd.read_csv(SYNTHETIC / "vaccination.csv", index_col="date", parse_dates=True).iloc[:, 0] / 100
    given = given[: drawn.index[-15]]
    np.testing.assert_allclose(drawn.reported[given.index], given)
    later = drawn.prop_vaccinated[given.index + pd.Timedelta(days=14)]
    np.testing.assert_allclose(later, given - given.iloc[0], atol=1e-3)


def test_falling_coverage_is_its_highest_so_far(land):
    edit(land / "vaccination.csv", ",12.0", ",8.0")
    level = simulate(model="schools", data=land)
    rows = (land / "vaccination.csv").read_text().splitlines()
    rows[4] = rows[4].replace(",8.0", ",3.5")
    (land / "vaccination.csv").write_text("\n".join(rows))
    falling = simulate(model="schools", data=land)
    assert falling.equals(level) and not level.equals(simulate(**SCHOOLS))
    assert any("coverage falls, first on line 5" in note for note in falling.attrs["notes"])


@unconverged
@pytest.mark.parametrize("gap", ["2020-06-01,\n", "2020-06-01,NA\n", ""])
def test_a_gap_in_the_deaths_drops_its_windows_and_shifts_the_targets(land, gap):
    deaths = pd.read_csv(land / "deaths.csv", index_col="date").new_deaths
    edit(land / "deaths.csv", f"2020-06-01,{deaths['2020-06-01']}\n", gap)
    means = deaths.mask(deaths.index == "2020-06-01").rolling(7).mean().dropna()
    expected = means[(means > 0.5).cummax()][::14]
    fit = calibrate(model="schools", data=land, starts=1, start_evaluations=1, chains=1, iterations=1)
    observed = fit._root.groups["observed_data"]
    assert observed["deaths_ma7"] == pytest.approx(expected.to_numpy())
    assert sorted(set(np.diff(observed["deaths_ma7_day"]))) == [14, 21]


def test_files_as_people_save_them(land):
    for file in land.glob("*.csv"):
        table = pd.read_csv(file)[::-1].rename(columns=lambda name: name.replace("_", " ").title())
        if "Date" in table:
            table["Day"] = (pd.to_datetime(table.Date) - pd.Timestamp("2019-12-31")).dt.days
            table["Date"] = pd.to_datetime(table.Date).dt.strftime("%m/%d/%Y")
        file.write_text(
            "A title\n" + table.to_csv(sep=";", decimal=",", index=False).replace("open", " Open"), "utf-16"
        )
    assert simulate(model="schools", data=land).equals(simulate(**SCHOOLS))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("school_status.csv", "03-20,closed", "03-20,shut", "line 37, column status: 'shut' is not known"),
        ("school_status.csv", "03-20,closed", "03-20,", "line 37, column status: the cell is empty"),
        (
            "school_status.csv",
            "2020-03-20,closed\n",
            "",
            "line 37, column date: there is no row for 2020-03-20",
        ),
        ("school_status.csv", "03-20,", "03-19,", "line 37, column date: 2020-03-19 is also on line 36"),
        ("vaccination.csv", ",60.0", ",160", "line 17, column fully_vaccinated_percent: 160 is outside"),
        ("deaths.csv", "02-15,0", "02-15,none", "line 3, column new_deaths: 'none' is not a number"),
        (
            "mobility.csv",
            "02-15,1.0",
            "02-15,-12",
            "line 3, column workplaces: -12 is negative. Mobility is a ratio",
        ),
        ("contacts.csv", "work,70,70,", "work,70,60,", "column age_of_contact: '60' starts no age group"),
        ("contacts.csv", "work,70,70,", "work,70,50,", "these contacts are also on line 75"),
        ("variants.csv", "delta", "alpha", "line 2, column strain: 'alpha' is not known"),
        (
            "seroprevalence.csv",
            "low\n",
            "low\n2020-09-01,10,low\n",
            "line 3, column prevalence: 10 is outside",
        ),
        (
            "parameters.toml",
            "beta =",
            "beat =",
            "beat: the schools model has no such parameter. Did you mean beta?",
        ),
    ],
)
def test_a_bad_file_is_refused_by_row(epimix, land, file, old, new, message):
    edit(land / file, old, new)
    run = epimix("simulate", "--model=schools", "--data", land)
    assert (run.status, run.out, list(Path().glob("*.csv"))) == (2, "", [])
    assert str(land / file) in run.err and message in run.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["simulate", "--set=analysis=home"], "analysis cannot be 'home'"),
        (["simulate", "--set=delta_9=0"], "has 8 steps"),
        (["simulate", "--set=delta_0=0"], "has 8 steps"),
        (["simulate", "--set=beta=-1"], "beta must be a number from 0 to 1"),
        (["simulate", "--set=steps_per_day=1.5"], "must be a whole number"),
        (["simulate", "--set=delta_1=5"], "too fast"),
        (["simulate", "--set=end_day=31"], "Give a later --set end_day"),
        (["simulate", "--months=3"], "--months does not apply to the schools model"),
        (["simulate", "--plan=1,1"], "a plan has 5 values"),
        (["simulate", "--draws=5"], "--draws needs a posterior"),
        (["optimise", "--by=age"], "no plans by 'age'"),
        (["optimise", "--set=scenario=schools_open"], "scenario applies only to simulate"),
        (["calibrate", "--likelihood=gaussian"], "takes study or negative-binomial"),
        (["calibrate", "--prior=active_days=uniform(3,5)"], "this fit has no such parameter"),
        (["calibrate", "--fit-from=2030-01-01"], "there are no deaths to fit"),
        (["calibrate", "--set=walk_days=14", "--set=end_day=3000"], "the limit is 128"),
        (["calibrate", "--method=population", "--chains=3"], "at least 4"),
        (["calibrate", "--method=tuned", "--starts=3"], "--starts does not apply to --method tuned"),
    ],
)
def test_bad_options_are_refused(epimix, words, message):
    run = epimix(*words, "--model=schools", f"--data={SYNTHETIC}")
    assert run.status == 2 and message in run.err
