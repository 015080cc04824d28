"""The threshold model as a user meets it. Expected figures are those of Doyle et al. 2024."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import thresholds_reference
from benchmarks.thresholds_search import random_search
from epimix.jobs import analyse, evaluate, frontier, load, optimise, report, simulate
from epimix.jobs.campaign.jobfile import Job
from epimix.jobs.readers.datasets import built_in
from epimix.model.thresholds.parameters import STRATEGIES, Cohorts, Settings
from tests.support import EXAMPLES, contents, launch, sweep

MODEL = {"model": "thresholds"}
SHORT = MODEL | {"set": {"horizon": 250}, "population": 32, "patience": 2}


def ran(epimix, name):
    assert epimix("run", EXAMPLES / "thresholds" / f"{name}.toml", "--out", name).status == 0
    return report(name)


@pytest.mark.parametrize(
    ("horizon", "day", "expected"),
    [
        (360, "none", "13274/81.69 8345/113.37 13488/77.22 14216/78.35"),
        (720, 2160, "17171/119.13 12388/181.53 19849/107.62 21435/104.48"),
        (1080, 1080, "21196/169.69 17863/239.13 26204/136.90 29197/114.08"),
        (720, 360, "14417/94.33 9679/139.87 15534/87.94 15618/92.64"),
    ],
)
def test_the_strategies_outcomes(epimix, horizon, day, expected):
    rows = epimix(
        "evaluate",
        "--model=thresholds",
        "--plans=S1,s2, S3,S4",
        f"--set=horizon={horizon}",
        f"--set=T={day}",
        "--json",
    ).json()
    assert " ".join(f"{row['burden']:.0f}/{row['stringency']:.2f}" for row in rows) == expected
    assert [round(row["peak"]) for row in rows] == [1052, 504, 1052, 949]


def test_the_trajectories(epimix):
    page = ran(epimix, "trajectories")
    lockdowns = [
        ((page.data[f"occupancy_1_{n}"].level == 2).astype(int).diff() == 1).sum() for n in range(1, 5)
    ]
    assert lockdowns == [1, 5, 2, 4] and len(page._charts) == 10
    assert all(page._charts[i].figure("").axes for i in (0, -1))


def test_the_rankings(epimix):
    with_a_vaccine = "S3; S1 from 0.41; S2 from 0.54"
    assert ran(epimix, "rankings").data["leaders"].cheapest.tolist() == [
        *["S3; S2 from 0.46"] * 2,
        *[
            "S4; S3 from 0.20; S1 from 0.34; S2 from 0.61",
            with_a_vaccine,
            "S4; S1 from 0.46; S2 from 0.72",
            with_a_vaccine,
        ],
        *["S4; S2 from 0.57", "S4; S2 from 0.49"],
    ]


def test_the_beliefs_and_the_value_of_information():
    tables = analyse(evaluate("S3", **MODEL)).tables
    beliefs = tables["beliefs"].query("plan != 'this plan'")
    assert beliefs.expected.tolist() == pytest.approx(
        [
            *[0.57802, 0.64418, 0.57276, 0.58343, 0.45199, 0.48235, 0.45805, 0.47975],
            *[0.64497, 0.71759, 0.64450, 0.65417, 0.58544, 0.64698, 0.59278, 0.61399],
        ],
        abs=6e-6,
    )
    assert beliefs.cheapest.round(3).tolist() == [
        *[
            0.195,
            0.001,
            0.657,
            0.148,
            0.809,
            0.115,
            0.075,
            0.001,
            0.394,
            0,
            0.497,
            0.109,
            0.992,
            0.003,
            0.005,
            0,
        ]
    ]
    assert tables["information"].evpi.round(6).tolist() == [0.001987, 0.001852, 0.004161, 0.000066]
    assert evaluate("S4", **MODEL, set={"belief": "d2"}).outcomes.cost[0] == pytest.approx(0.47975, abs=6e-6)


@pytest.mark.exhaustive
def test_the_uncertain_vaccine(epimix):
    page = ran(epimix, "uncertain-vaccine")
    for least in (
        *["S4; S3 from 0.37; S1 from 0.53; S2 from 0.68", "S3; S1 from 0.44; S2 from 0.59"],
        *["S4; S3 from 0.43; S1 from 0.51; S2 from 0.68", "S4; S3 from 0.31; S1 from 0.47; S2 from 0.66"],
    ):
        assert f": {least}." in page.answer[0]
    assert len(pd.read_csv("uncertain-vaccine/summary.csv")) == 1512 and len(page.figures) == 13


@pytest.mark.exhaustive
def test_the_sensitivity_sweeps(epimix):
    assert epimix("run", EXAMPLES / "thresholds" / "sensitivity.toml", "--out=out").status == 0
    rows, found = pd.read_csv("out/summary.csv", index_col="row"), []
    for key in rows.filter(like="set."):
        values = rows.groupby(key)
        found.append(
            (len(values), (values.burden.idxmax() == "S4").sum(), (values.stringency.idxmax() == "S2").sum())
        )
    assert found == [(21, 21, 21), (11, 10, 11), *[(11, 11, 11)] * 4, (11, 10, 11), (11, 11, 11)]


def test_a_map_of_the_best_strategy_and_a_sensitivity_sweep(epimix):
    Path("job.toml").write_text(
        "command = 'evaluate'\nmodel = 'thresholds'\nplans = 'strategies'\nset.w = 0.1\n"
        "[[matrix]]\nset.vaccine_day = [1080, 180, 360]\n[[matrix]]\nset.R0 = [2, 3, 4]"
    )
    assert epimix("run", "job.toml").status == 0
    page = report("job-results")
    best = page.data["best_1"].set_index(["vaccine_day", "w"]).cheapest
    assert [best[360, w] for w in (0.4, 0.41, 0.53, 0.54)] == ["S3", "S1", "S1", "S2"] and best[
        1080, 0.45
    ] == "S4"
    relative = page.data["relative_R0_1"].set_index(["set.R0", "plan"]).relative_burden
    assert relative[3, "S2"] == pytest.approx(17863 / 29197, rel=1e-4) and len(page.figures) == 4


@pytest.mark.parametrize(
    ("name", "tasks"),
    [("best", 6), ("cohorts", 5), ("countries", 3), ("maps", 658), ("uncertain-vaccine", 378)],
)
def test_the_larger_example_jobs_are_taken(name, tasks):
    assert len(Job(EXAMPLES / "thresholds" / f"{name}.toml").tasks) == tasks


@pytest.mark.slow
@sweep("w", 0.5, [0, 0.2, 0.7, 0.9, 1])
def test_the_best_thresholds_beat_the_strategies_and_a_random_search(w):
    settings = {"w": w, "horizon": 360, "Hc": 1000}
    best = optimise(**MODEL, set=settings, evaluations=8000)
    T10, T01, T21, T12 = best.plan.values()
    assert T10 < T01 and T21 < T12 and best.outcomes["peak"] < 1000 and best.failures == 0
    assert best.outcomes["cost"] < min(row["cost"] for row in best.landmarks.values())
    assert best.outcomes["cost"] <= random_search(Settings(**settings), best.evaluations)
    assert evaluate(best).outcomes.iloc[0].to_dict() == best.outcomes


@pytest.mark.parametrize(
    "options",
    [
        {"evaluations": 1},
        {"evaluations": 300, "method": "study"},
        {"set": {"belief": "D1", "horizon": 120}, "evaluations": 80},
    ],
)
def test_any_search_keeps_hysteresis_and_matches_the_strategies(options):
    best = optimise(**SHORT | options)
    assert (best.population.T10 < best.population.T01).all() and (
        best.population.T21 < best.population.T12
    ).all()
    assert best.outcomes["cost"] <= min(row["cost"] for row in best.landmarks.values())


@pytest.mark.slow
def test_a_plan_at_the_wall_is_told_that_it_does_not_survive_and_a_wary_search_keeps_away():
    options = SHORT | {"set": {"horizon": 250, "w": 0}, "evaluations": 900}
    edgy = analyse(evaluate([0, 1, 600, 640], **MODEL, set={"horizon": 250, "w": 0, "Hc": 1290}))
    assert edgy.tables["errors"].over_capacity.iloc[-1] > 0 and "does NOT survive" in repr(edgy).replace(
        "\n ", ""
    )
    wary = optimise(**options | {"set": options["set"] | {"threshold_error": 0.05}})
    assert analyse(wary).tables["errors"].over_capacity.iloc[-1] == 0


def test_the_front_marks_and_beats_the_strategies():
    front = frontier(**SHORT | {"population": 64}, out="front.h5")
    F, page = front.outcomes, report("front.h5")
    assert front.objectives == ["burden", "stringency"] and (F.peak <= 1250).all() and len(F) > 15
    for theirs in front.landmarks.values():
        assert ((F.burden <= theirs["burden"]) & (F.stringency <= theirs["stringency"])).any()
    assert page.data["front"]["plan is"].tolist()[-4:] == ["S1", "S2", "S3", "S4"]
    assert len(report(load("front.h5"), row=3).figures) == 2


def test_simulate(epimix):
    done = epimix("simulate", "--model=thresholds", "--plan=S1", "--out=daily.csv", "--json").json()
    daily = pd.read_csv("daily.csv")
    assert daily.u[38:40].tolist() == [0.4, 0.7] and daily.hospital[0] == pytest.approx(24.925, abs=5e-4)
    assert daily.cum_admissions.iloc[-1] == pytest.approx(done["outcomes"]["burden"])
    assert simulate(**MODEL).hospital.max() == pytest.approx(6499, abs=0.1)


def test_the_published_cohorts_give_the_same_bits_when_they_are_set(threshold_runs):
    cohorts, contacts = (pd.read_csv(threshold_runs / f"{name}.csv") for name in ("cohorts", "contacts"))
    given = {name: cohorts[name].tolist() for name in ("population", "d", "h", "mu")}
    given |= {"exposed": cohorts.initial_exposed.to_numpy(), "cohorts": "0,20,65"}
    given["contacts"] = contacts.contacts.to_numpy().reshape(3, 3)
    assert evaluate("strategies", **MODEL, set=given).outcomes.equals(
        evaluate("strategies", **MODEL).outcomes
    )


def test_a_job_files_lists_and_elements_reach_their_cohorts(epimix):
    Path("job.toml").write_text(
        "command = 'evaluate'\nmodel = 'thresholds'\nplans = 'S1'\n"
        "[set]\nhorizon = 150\nvaccine_day = 20\ncohorts = [0, 50]\npopulation = [7e5, 1e5]\n"
        "contacts = [[9, 1], [5, 3]]\ncontacts_0_50 = 0.7\nd = [0.1, 0.5]\nh = [0.1, 0.3]\nmu = [0.02, 0.2]\n"
        "[matrix]\nset.d_50 = [0.3, 0.45, 0.7]"
    )
    assert epimix("run", "job.toml").status == 0
    arrays = [7e5, 1e5], [70, 10], [[9, 0.7], [5, 3]], [0.1, 0.3], [0.1, 0.3], [0.02, 0.2], [200, 100]
    s = Settings(horizon=150, vaccine_day=20, cohorts=Cohorts((0, 50), *map(np.array, arrays)))
    first = pd.read_csv("job-results/summary.csv").iloc[0]
    expected, _ = thresholds_reference.run(s, STRATEGIES["S1"], rtol=1e-9)
    assert first[["burden", "stringency", "peak", "deaths"]].tolist() == pytest.approx(expected, rel=1e-4)
    page = report("job-results")
    assert any("800,000 people, but S1 to S4" in caveat for caveat in page.caveats)
    runs = next(chart for chart in page._charts if chart.name.startswith("runs_"))
    assert "has 0.45, the nearest to the default" in runs.caption
    assert heights(runs) == sorted(STRATEGIES["S1"])


def test_a_sweeps_chart_names_a_threshold_that_is_above_it(epimix):
    Path("job.toml").write_text(
        "command = 'evaluate'\nmodel = 'thresholds'\nplans = 'plans.csv'\nset.horizon = 30\n"
        "[matrix]\nset.R0 = [2.8, 3, 3.2]"
    )
    Path("plans.csv").write_text("T10,T01,T21,T12\n50,100,150,90000\n")
    assert epimix("run", "job.toml").status == 0
    runs = next(chart for chart in report("job-results")._charts if chart.name.startswith("runs_"))
    assert heights(runs) == [50, 100, 150] and "Above the top of the chart: T12 of" in runs.caption


def heights(chart):
    """The horizontal lines within the first panel."""
    axes = chart.figure("").axes[0]
    level = [line.get_ydata()[0] for line in axes.lines if len(line.get_ydata()) == 2]
    return sorted(y for y in level if y < axes.get_ylim()[1])


def test_a_country_gives_its_ages_and_contacts_and_says_what_it_does_not():
    people = built_in.demography("Nigeria")
    bands = [slice(0, 4), slice(4, 13), slice(13, 16)]
    sizes = np.array([people.population[band].sum() for band in bands])
    meetings = people.population[:, None] * people.contacts.sum(axis=0)
    contacts = np.array([[meetings[a, b].sum() for b in bands] for a in bands]) / sizes[:, None]
    by_hand = evaluate("S1", **MODEL, set={"population": 1e6 * sizes / sizes.sum(), "contacts": contacts})
    found = evaluate("S1", **MODEL, country="NGA")
    assert found.outcomes.iloc[0].tolist() == pytest.approx(by_hand.outcomes.iloc[0].tolist(), rel=1e-9)
    said = " ".join(found.notes)
    assert "From Nigeria: the cohorts' shares" in said and "did not change with the country" in said
    assert "From Doyle et al. 2024: the risk of symptoms" in said and "WARNING" not in said
    said = " ".join(evaluate("S1", **MODEL, country="NGA", set={"contacts": contacts.T, "h_0": 0.1}).notes)
    assert "From --set: contacts" in said and "Prem" not in said and "--set changed h_0" in said
    assert "nearer to mutual if transposed" in said


def test_a_result_holds_its_country_and_cohorts(monkeypatch):
    risks = {"horizon": 150, "cohorts": [0, 60], "d": [0.1, 0.5], "h": [0.1, 0.2], "mu": [0.05, 0.2]}
    first = evaluate("S2", **MODEL, country="Japan", set=risks, out="japan.h5")
    regrouped = evaluate("S2", **MODEL, country="Japan", set=risks | {"cohorts": [0, 72]})
    monkeypatch.delattr(built_in, "looked_up")
    for again in (evaluate("japan.h5"), evaluate("S2", baseline="japan.h5")):
        assert again.outcomes.equals(first.outcomes) and again.notes == first.notes
    assert evaluate("japan.h5", set={"cohorts": "0,72"}).outcomes.equals(regrouped.outcomes)
    assert not regrouped.outcomes.equals(first.outcomes)
    page = report("japan.h5")
    assert page.data["occupancy"].hospital.max() == pytest.approx(first.outcomes.peak[0])
    assert any("Prem et al. 2017" in caveat for caveat in page.caveats)


def test_a_search_is_not_taken_for_that_of_another_country(epimix):
    words = [
        "optimise",
        "--model=thresholds",
        "--set=horizon=60",
        "--evaluations=20",
        "--out=best.h5",
        "--country",
    ]
    assert epimix(*words, "Peru").status == epimix(*words, "PER").status == 0
    done = epimix(*words, "Chile")
    assert done.status == 2 and "--country was Peru and is now Chile" in done.err


def test_overlaid_plans_each_have_their_thresholds_and_one_far_above_is_named():
    evaluate([[50, 100, 150, 1500], [50, 100, 150, 1e5]], **MODEL, set={"horizon": 30}, out="two.h5")
    evaluate([[50, 100, 150, 600]], **MODEL, set={"horizon": 30}, out="one.h5")
    charts = {chart.name: chart for chart in report(["one.h5", "two.h5"])._charts}
    assert charts["plan_A"].data.hospital.max() < 500 and heights(charts["plan_A"]) == [50, 100, 150, 600]
    assert "Above the top" not in charts["plan_A"].caption
    assert "Above the top of the chart: T12." in charts["plan_C"].caption


@pytest.mark.mpi
def test_ranks_give_the_same_bits():
    options = {"set": {"belief": "D3", "horizon": 100}, "population": 8, "evaluations": 60}
    words = (
        "--model=thresholds --set=belief=D3 --set=horizon=100 --population=8 --evaluations=60 --out=three.h5"
    )
    assert launch("epimix", "optimise", *words.split(), ranks=3).returncode == 0
    assert contents("three.h5", "population") == contents(
        optimise(**MODEL, **options, out="one.h5").path, "population"
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("calibrate", "nothing to calibrate"),
        ("optimise --country Belgum", "Belgium"),
        ("optimise --data .", "--data does not apply to the thresholds model"),
        ("optimise --set d=0.1", "d must be 3 numbers, for the cohorts 0-19, 20-64 and 65+"),
        ("optimise --set mu=0.1,0.2,19", "mu: each value must be a number from 0 to 1, got 19"),
        ("optimise --set h=0.1,nan,0.2", "h: each value must be a number from 0 to 1"),
        ("optimise --set contacts=1,2;3,4,5,6;7,8,9", "contacts must be 3 rows of 3"),
        ("optimise --set contacts=0,1,1;0,0,1;0,0,0", "no chain of infection can go on"),
        ("optimise --set d_60=0.1", "no such element. The cohorts begin at ages 0, 20 and 65"),
        ("optimise --set contacts_20=1", "as in contacts_65_65"),
        ("optimise --set d_0=0.1 --set D_0=0.2", "gives d_0 twice"),
        ("optimise --set populaton=1,2,3", "Did you mean population?"),
        ("optimise --set cohorts=20,65", "rising from 0"),
        ("optimise --set cohorts=0,17.5", "each age must be a whole number"),
        ("optimise --set cohorts=0,18,60 --country Peru", "so set d, h and mu too"),
        ("optimise --set d_scale=1.9", "the probability d 1.02106 at ages 65+, which is over 1"),
        ("optimise --set exposed_65=2e5", "200,000 is more than the 187,000 people aged 65+"),
        ("optimise --set population_65=187", "population and contacts do not agree"),
        ("optimise --replicates 4", "--replicates does not apply"),
        ("optimise --set w=2", "--set w must be a number from 0 to 1"),
        ("optimise --set delay=0.5", "--set delay must be a whole number from 1"),
        ("optimise --set gama=0.2", "Did you mean gamma?"),
        ("optimise --set belief=D5", "belief cannot be 'D5'"),
        ("optimise --set T=3 --set vaccine_day=4", "gives vaccine_day twice"),
        ("evaluate --plans S1,S7", "no file or plan called s7"),
        ("evaluate --plans S1 --by age", "--by does not apply"),
        ("simulate --plan 1,2,-3,4", "T21 is -3, outside"),
    ],
)
def test_bad_input(epimix, words, message):
    done = epimix(*words.split(), "--model=thresholds")
    assert done.status == 2 and message in done.err and not [*Path().iterdir()]
