"""The regional model as a user meets it."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy.optimize import brentq

from benchmarks.regions_frontier import covered
from epimix.jobs import analyse, calibrate, evaluate, frontier, load, optimise, report, simulate
from epimix.jobs.models.regions.read import read_folder
from epimix.jobs.readers.datasets.data_folder import Folder
from epimix.jobs.tools import synthetic_regions
from epimix.model.regions.equations import MEAN_FIELD, REPORTED
from tests.support import EXAMPLES, case_of, contents, edit, launch, sweep

MADE_UP = EXAMPLES / "regions" / "made-up"
LAND = {"model": "regions", "data": MADE_UP}
FLAGS = "--model=regions", f"--data={MADE_UP}"
QUICK = LAND | {"replicates": 4, "population": 8, "round_generations": 1, "patience": 1}


@pytest.fixture
def land(tmp_path):
    return Path(shutil.copytree(MADE_UP, tmp_path / "land"))


def test_the_made_up_regions_are_what_their_program_writes(tmp_path):
    synthetic_regions.write(tmp_path / "again")
    for name in ("regions.csv", "commuting.csv", "contacts_4.csv", "regional_fit.csv"):
        assert (tmp_path / "again" / name).read_text() == (MADE_UP / name).read_text()


def test_means_and_errors_are_those_of_the_replicates():
    result = evaluate("default", **LAND, by="national-trigger", replicates=6, seed=5)
    found, outcomes = analyse(result), result.outcomes.iloc[0]
    runs, daily, regions = (found.tables[name] for name in ("replicates", "daily", "regions"))
    assert [outcomes.deaths, outcomes.deaths_se] == pytest.approx([runs.deaths.mean(), runs.deaths.sem()])
    assert outcomes.social_cost_se == pytest.approx(runs.social_cost.sem()) and outcomes.social_cost_se > 0
    assert [daily.D.iloc[-1], regions.deaths.sum()] == pytest.approx([outcomes.deaths] * 2)
    assert daily[[*"SEIARD"]].sum(axis=1).tolist() == pytest.approx([regions.population.sum()] * 1000)
    assert str(daily.date[0].date()) == "2020-03-11" and simulate(result).D_se.iloc[-1] == pytest.approx(
        outcomes.deaths_se
    )
    assert evaluate(result, seed=6).outcomes.deaths[0] != outcomes.deaths
    assert {"triggers", "region_triggers", "runs", "death_rate", "peak_day", "D_by_age"} <= report(
        found
    ).figures.keys()


def test_with_no_plan_there_is_no_intervention(epimix):
    alone = epimix("simulate", *FLAGS, "--replicates=2", "--json").json()["outcomes"]
    named = epimix("evaluate", *FLAGS, "--replicates=2", "--plans=none", "--json").json()[0]
    assert alone["social_cost"] == 0 and alone.items() <= named.items()


def test_a_plans_file_may_have_shielding_and_the_shortest_lockdown():
    Path("plans.csv").write_text("m,Shielding,R_on,R_off,L\n0.5,0,4,1.6,7\n0.5,1,4,1.6,30\n")
    options = LAND | {"by": "regional-trigger", "replicates": 2}
    rows = evaluate("plans.csv", **options).outcomes
    assert rows.iloc[0].equals(evaluate("default", **options).outcomes.iloc[0])
    assert (
        rows.deaths[1]
        == evaluate("default", **options, set={"shielding": True, "L": 30}).outcomes.deaths[0]
        < rows.deaths[0]
    )


def test_families_can_share_their_base_contacts(england):
    def deaths(by, plan, **settings):
        return evaluate(
            plan, model="regions", data=england, by=by, set={"mean_field": True} | settings
        ).outcomes.deaths[0]

    own = deaths("lockdown", [105, 1]), deaths("setting", [1, 1, 1])
    assert own[0] != pytest.approx(own[1], rel=0.01)
    assert deaths("setting", [1, 1, 1], base="all") == pytest.approx(own[0])
    assert deaths("lockdown", [105, 1], base="settings") == pytest.approx(own[1])


def test_a_winner_is_judged_on_replicates_that_the_search_never_saw():
    best = optimise(**QUICK, by="national-trigger", out="best.h5")
    assert best.feasible and best.outcomes["social_cost"] <= best.landmarks["default_lockdown"]["social_cost"]
    assert best.outcomes["deaths"] < best.landmarks["default_lockdown"]["deaths"]
    assert evaluate("best.h5").outcomes.iloc[0].to_dict() == best.outcomes
    assert (
        best.outcomes["deaths"] not in best.history.objective.tolist() and "new replicates" in best.notes[-1]
    )


def test_the_best_lockdown_against_a_root_finder():
    options = LAND | {"by": "lockdown", "set": {"mean_field": True}}
    best = optimise(**options, limit={"social_cost": 4e10})

    def outcomes(m):
        return evaluate([105, m], **options).outcomes.iloc[0]

    m = brentq(lambda m: outcomes(m).social_cost - 4e10, 0.2, 1, xtol=1e-5)
    assert best.outcomes["deaths"] == pytest.approx(outcomes(m).deaths, rel=0.004)


@pytest.mark.exhaustive
@sweep("by", "lockdown", ["setting", "national-trigger", "regional-trigger", "all"])
def test_a_front_matches_or_beats_the_grid(by):
    options = LAND | {"by": by, "replicates": 3, "set": {"shielding": "free"}}
    front = frontier(**options, patience=1, round_generations=2)
    assert covered(front.outcomes, evaluate("grid", **options).outcomes).all()
    assert (
        evaluate(front).outcomes.equals(front.outcomes) and "\N{PLUS-MINUS SIGN}" in report(front).answer[1]
    )


def test_across_families_even_a_small_budget_tries_them_all():
    front = frontier(**QUICK | {"replicates": 2}, evaluations=30)
    assert front.options["by"] == "all" and front.plans.family.nunique() > 1 and front.plans.shielding.any()
    assert evaluate(front.plans[:2], **LAND, replicates=2).outcomes.equals(front.outcomes[:2])


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("optimise", {"by": "regional-trigger", "replicates": 3, "evaluations": 20}),
        ("calibrate", {"iterations": 2}),
    ],
)
@pytest.mark.filterwarnings("ignore:the fit has not converged")
def test_ranks_give_the_same_bits(verb, options):
    words = [f"--{name}={value}" for name, value in options.items()]
    assert launch("epimix", verb, *FLAGS, *words, "--out=three.h5", ranks=3).returncode == 0
    alone = {"optimise": optimise, "calibrate": calibrate}[verb](**LAND, **options, out="one.h5")
    assert contents("three.h5") == contents(alone.path)


def write_cases_without_noise(land):
    """The count on 15 March is the seed, as a fit takes it to be."""
    epidemic = case_of(model="regions", data=land).problem.each.epidemic
    cases = (
        epidemic.run(epidemic.rule("lockdown", {}), MEAN_FIELD, steps=96, traced=True)
        .by_region[:, REPORTED]
        .cumsum(axis=0)
    )
    cases = (cases - cases[4] + epidemic.metapop.factors.seed).clip(0)
    pd.read_csv(land / "cases.csv").assign(cum_cases=cases.T.ravel()).to_csv(land / "cases.csv", index=False)


def test_a_fit_recovers_the_made_up_factors_and_serves_as_a_baseline(land, epimix):
    truth = pd.read_csv(land / "regional_fit.csv")[:16]
    write_cases_without_noise(land)
    (land / "regional_fit.csv").unlink()
    assert "has no regional factors" in epimix("simulate", "--model=regions", "--data", land).err
    fit = calibrate(model="regions", data=land, set={"alpha": 0.055}, out="fit.h5")
    assert fit.converged and load("fit.h5").parameters == fit.parameters
    assert fit.regions[["d", "l", "onset"]].to_numpy() == pytest.approx(
        truth[["d", "l", "onset_step"]].to_numpy(), rel=1e-3
    )
    cases = pd.read_csv(land / "cases.csv").groupby("date").cum_cases.sum()
    daily = simulate("default", baseline="fit.h5", set={"mean_field": True})
    assert daily.reported[5:82].sum() == pytest.approx(cases["2020-05-31"] - cases["2020-03-15"], rel=1e-3)
    assert {"cases", "deaths", "regional_cases", "reporting", "d", "l"} == report("fit.h5").figures.keys()
    assert (
        "nothing to do"
        in epimix("calibrate", "--model=regions", "--data", land, "--set=alpha=0.055", "--out=fit.h5").err
    )
    assert "another kappa" in evaluate("none", baseline="fit.h5", replicates=1, set={"kappa": 1}).notes[0]


def test_an_unfinished_fit_goes_on_to_the_same_answer():
    with pytest.warns(UserWarning, match="not converged"):
        calibrate(**LAND, iterations=2, out="fit.h5")
    assert calibrate(**LAND, out="fit.h5").regions.equals(calibrate(**LAND).regions)


@sweep("groups", 4, [16])
@pytest.mark.slow
def test_the_fit_to_england(england, epimix, groups):
    fit = epimix("calibrate", "--model=regions", "--data", england, f"--set=groups={groups}", "--json").json()
    found, alpha = fit["parameters"], fit["estimates"]["alpha"]
    assert [
        round(found[name], digits)
        for name, digits in (("growth", 4), ("lag", 0), ("correlation", 2), ("pi", 3))
    ] == [0.1752, 8, 0.92, 0.036]
    assert (
        round(alpha["best"], 4) == {4: 0.0537, 16: 0.0479}[groups]
        and alpha["p2.5"] < alpha["best"] < alpha["p97.5"]
    )
    assert fit["converged"] and fit["residual"] <= 0.3 and len(fit["regions"]) == 133


def test_a_what_if_has_the_r0_that_was_asked_for():
    options = {
        "model": "regions",
        "country": "Belgium",
        "r0": 1.05,
        "set": {"mean_field": True, "groups": 16, "beta": 1},
    }
    daily = simulate(**options)
    growth = daily.I[151] / daily.I[150]  # a day in E, and then a geometric time that is infectious
    assert growth * (growth - 0.9) / 0.1 == pytest.approx(1.05, rel=0.01)
    assert (daily.basis == "what-if").all() and "MODELLED" in str(daily.attrs["notes"])


@pytest.mark.parametrize(
    ("country", "regions"), [("Kenya", 47), ("Hong Kong", 1), ("Kiribati", 1), ("Finland", 18)]
)
def test_provinces_odd_and_ordinary(country, regions):
    result = evaluate(
        "default", model="regions", country=country, by="regional-trigger", replicates=1, out="a.h5"
    )
    assert f"in {regions} region" in repr(result) and result.outcomes.infections[0] > 100
    assert evaluate("a.h5").outcomes.equals(result.outcomes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "figure"),
    [
        ("no-intervention", "peak_height_2"),
        ("triggers", "difference"),
        ("silent-spread", "second_waves"),
        ("coarser", "coarser_by_region"),
        ("six-policies", "region_1_symptomatic"),
    ],
)
def test_the_example_jobs(epimix, name, figure):
    text = (MADE_UP.parent / f"{name}.toml").read_text().replace('"made-up"', f"'{MADE_UP}'")
    Path("job.toml").write_text(text.replace("= 500", "= 4").replace("= 50", "= 3"))
    assert epimix("run", "job.toml").status == 0
    assert next(chart for chart in report("job-results")._charts if chart.name == figure).figure("").axes


@pytest.mark.parametrize(
    ("name", "tasks"),
    [
        ("fit", 1),
        ("grids", 8),
        ("frontiers", 9),
        ("high-symptoms", 6),
        ("more-testing", 3),
        ("pubs-or-schools", 2),
    ],
)
def test_the_other_example_jobs_are_taken(epimix, name, tasks):
    assert epimix("submit", MADE_UP.parent / f"{name}.toml", "--dry-run", "--json").json()["tasks"] == tasks


@pytest.mark.slow
def test_files_are_read_however_they_were_saved(land):
    for path in land.iterdir():
        table = pd.read_csv(path).replace({"R01": "r01"} if path.stem != "regions" else {})
        table = table if path.stem == "regions" else table.sample(frac=1, random_state=1)
        table.iloc[:, ::-1].rename(columns=str.upper).to_csv(
            path, sep=";", decimal=",", index=False, encoding="utf-16"
        )
    assert calibrate(model="regions", data=land).regions.equals(calibrate(**LAND).regions)
    assert evaluate("none", **LAND | {"data": land}).outcomes.equals(evaluate("none", **LAND).outcomes)


@pytest.mark.parametrize(("delimiter", "mark"), [(",", ","), (";", ".")])
def test_counts_may_have_thousands_marks_and_a_total(land, delimiter, mark):
    table = pd.read_csv(land / "cases.csv")
    marked = table.assign(cum_cases=[f"{n:,}".replace(",", mark) for n in table.cum_cases])
    marked.loc[len(marked)] = "Total", "", "12"
    marked.to_csv(land / "cases.csv", sep=delimiter, index=False)
    assert read_folder(Folder(land)).cases.counts.T.ravel().tolist() == table.cum_cases.tolist()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("regions.csv", "R02,", "r01,", "regions.csv, line 3, column region: r01 is also on line 2"),
        ("regions.csv", "pop_70+", "pop_75+", "needs a column such as pop_0_19 for each group"),
        ("commuting.csv", "R01,", "R99,", "commuting.csv, line 2, column home: 'R99' is not in regions.csv"),
        (
            "commuting.csv",
            "people\n",
            "people\nR01,R01,5\nR01,R01,5\n",
            "line 3, column work: R01 is also on line 2",
        ),
        ("contacts_4.csv", "work,70+,70+", "work,80+,70+", "column age: '80+' starts no age group"),
        ("contacts_4.csv", "work,70+,70+", "work,70+,0-19", "these contacts are also on line"),
        ("regional_fit.csv", "low,R05", "lo,R05", "is not known"),
        (
            "cases.csv",
            "2020-03-12",
            "2020-03-11",
            "cases.csv, line 3, column cum_cases: this was also on line 2",
        ),
    ],
)
def test_bad_files(epimix, land, file, old, new, message):
    edit(land / file, old, new)
    done = epimix("evaluate", "--model=regions", "--data", land, "--plans=none")
    assert done.status == 2 and message in done.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("optimise --by age", "has no plans by 'age'"),
        ("evaluate --plans default --by trigger", "has no plans by 'trigger'"),
        ("frontier --by silent-spread", "nothing to search for"),
        ("optimise --method study --minimise social_cost --limit deaths=2e4", "--penalty 8e+09 is too low"),
        ("optimise --draws 5", "See --replicates"),
        ("optimise --set replicates=5", "Give it as --replicates"),
        ("optimise --set groups=16", "groups can be 1 or 4, not 16"),
        ("optimise --r0 2", "it needs --country"),
        ("optimise --months 3", "--months does not apply to the regions model"),
        ("simulate --set region=Atlantis", "no region has the code or name 'Atlantis'"),
        ("simulate --plan T=105,m=2", "m is 2, outside 0 to 1"),
        ("simulate --replicates 10000", "--replicates can be at most"),
        ("simulate --regions R01,Atlantis", "--regions: no region has the code or name 'Atlantis'"),
        ("simulate --split sex", "--split should be region, age or region,age"),
        ("simulate --set lockdown_start=13", "must be a date from 2020-03-10 to 2020-05-31"),
        ("simulate --set lockdown_start=2020-03-09", "must be a date from"),
        ("calibrate --set lockdown_start=2020-03-16", "a fit estimates when the lockdown took hold"),
        ("calibrate --chains 4", "--chains does not apply"),
        ("calibrate --set pi=0.1", "That of the fit is pi_0"),
        ("calibrate --fit-to 2020-03-30", "a fit needs cases from 2020-03-15 to 2020-04-12"),
    ],
)
def test_bad_options(epimix, words, message):
    done = epimix(*words.split(), *FLAGS)
    assert done.status == 2 and message in done.err and not [*Path().iterdir()]


def test_one_evaluations_page_warns_of_a_lockdown_that_is_never_lifted():
    inputs = {"model": "regions", "data": EXAMPLES / "regions" / "made-up", "replicates": 2}
    plans = evaluate({"n": [1000, 20]}, by="silent-spread", **inputs)
    assert plans.outcomes.lifted[0] == 0
    assert "never lifted" in " ".join(report(plans).caveats)
