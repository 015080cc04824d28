"""The threshold model as a user meets it. Expected figures are those of Doyle et al. 2024."""

from pathlib import Path

import pandas as pd
import pytest

from benchmarks.thresholds_search import random_search
from epimix.jobs import analyse, evaluate, frontier, load, optimise, report, simulate
from epimix.jobs.campaign.jobfile import Job
from epimix.model.thresholds.parameters import Settings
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


@pytest.mark.parametrize(("name", "tasks"), [("best", 6), ("maps", 658), ("uncertain-vaccine", 378)])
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
        ("optimise --country Belgium", "--country does not apply to the thresholds model"),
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
