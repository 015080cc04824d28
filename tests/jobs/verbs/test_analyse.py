"""`analyse`, and the options of `optimise` that go with it: waning, floors and stages."""

import shutil

import numpy as np
import pandas as pd
import pytest

from benchmarks import optima
from epimix.jobs import analyse, evaluate, load, optimise, simulate
from tests.support import ISO, SHIELDING, contents, launch, sweep

PLAN = {"other": 0.45, "school": 1, "work": 0.2}


@pytest.mark.parametrize("iso", ["BEL", "SWE"])
@pytest.mark.slow
def test_waning_matches_the_studys_program(pack, no_floors, iso):
    plans = pd.read_csv(pack / "published_plans.csv")
    plan = plans.query("iso3 == @iso and mode == 'age' and months == 6 and objective == 'yll'")
    tables = analyse(evaluate(plan, data=pack / iso), set={"h": 0.5}, yll_weights="published").tables
    expected = pd.read_csv(pack / "reference" / "waning.csv", dtype={"immunity_days": float}).query(
        "iso3 == @iso"
    )
    both = expected.merge(pd.concat([tables["waning"], tables["restrictions"]]))
    assert len(both) == 7
    for name in ("deaths", "yll", "immune_share_final"):
        np.testing.assert_allclose(both[name], both[f"{name}_tight"], rtol=1e-5)


@pytest.mark.exhaustive
@sweep("countries", ("BEL",), [ISO])
def test_each_published_tolerance_agrees_or_is_explained(pack, no_floors, countries):
    verdicts = [row["verdict"] for row in optima.tolerances(pack, lambda name: name.startswith(countries))]
    assert len(verdicts) == 76 * len(countries)
    assert optima.UNEXPLAINED not in verdicts
    if countries == ISO:  # a share of all the rows: those on the edge are not spread evenly
        assert verdicts.count(optima.AGREES) > 0.9 * len(verdicts)


def test_from_a_result_file_alone(epimix, folder):
    epimix("optimise", "--data", folder, "--by=location", "--limit=icu_peak=1e5", "--out=r.h5")
    shutil.rmtree(folder)
    found, result = epimix("analyse", "r.h5", "--json").json(), load("r.h5")
    assert found["outcomes"] == result.outcomes
    assert found["margin"] == pytest.approx(
        20 * sum(row["population"] for row in found["immune_share"]) / 1e6
    )
    assert [row["h"] for row in found["waning"] + found["restrictions"]] == [1] * 8
    assert found["waning"][0]["deaths"] == pytest.approx(result.outcomes["deaths"], rel=0.01)
    assert "first infections" in " ".join(found["notes"])
    stored = load(found["out"])
    assert stored.tables["tolerances"].to_dict("records") == found["tolerances"]
    assert "If immunity wanes" in repr(stored)

    ages = pd.DataFrame(found["immune_share"])
    assert np.average(ages.at_release, weights=ages.population) == pytest.approx(
        result.outcomes["immune_share"], rel=0.01
    )
    for row in found["floor"][::2]:
        raised = {name: max(value, row["floor"]) for name, value in result.plan.items()}
        afresh = optimise(baseline="r.h5", by="location", limit={"icu_peak": 1e5}, floor=row["floor"])
        assert row["replayed_deaths"] == evaluate(raised, baseline="r.h5").outcomes.deaths[0]
        assert row["searched_deaths"] == pytest.approx(afresh.outcomes["deaths"], rel=1e-6)
        assert min(afresh.plan.values()) >= row["floor"]


def test_a_tolerance_is_where_the_plan_stops_being_acceptable(no_floors):
    given = evaluate(SHIELDING, country="Belgium", herd="none")
    analysis = analyse(given, minimise="yll", margin=4000)
    rows, limit = analysis.tables["tolerances"].query("up_breaks != ''"), given.outcomes.yll[0] + 4000
    assert len(rows) >= 4
    for row in rows.itertuples():
        moved = [analysis.plan | {row.variable: row.value + move} for move in (row.up_safe, row.up)]
        safe, outer = evaluate(moved, country="Belgium").outcomes.yll
        assert (safe <= limit < outer, row.up_breaks) == (True, "yll")


@pytest.mark.exhaustive
def test_without_a_past_waning_starts_at_the_decision_and_bands_come_unasked(no_floors):
    given = evaluate(PLAN, baseline="sweden-2020")
    analysis, drawn = analyse(given), evaluate(given, draws=400).outcomes.iloc[0]
    assert "waning starts on the day of the decision, 2020-10-01" in " ".join(analysis.notes)
    assert analysis.outcomes == drawn.to_dict()
    first = analysis.tables["daily_deaths_by_scenario"].iloc[0]
    assert first["6 months"] == pytest.approx(first["permanent"], rel=1e-6)
    assert "deaths_p50" not in analyse(given, draws=0).outcomes


@pytest.mark.slow
def test_daily_bands_are_those_of_simulate(small_fit, no_floors):
    given = evaluate(PLAN, baseline=small_fit.path, set={"immunity_days": 400})
    daily, tables = simulate(given, draws=12), analyse(given, draws=12).tables
    both = daily.merge(tables["daily"], on="date")
    assert np.array_equal(both["deaths_p97.5_x"], both["deaths_p97.5_y"])
    lasting = evaluate(PLAN, baseline=small_fit.path, set={"probe_cases": 0}).outcomes.deaths[0]
    assert tables["waning"].deaths[0] == pytest.approx(lasting, rel=1e-12)


def test_a_search_under_waning_keeps_it_in_its_file(folder):
    options = {"data": folder, "by": "location", "herd": "none", "evaluations": 400}
    result = optimise(set={"immunity_days": 365, "z": 0.9}, out="r.h5", **options)
    assert evaluate("r.h5").outcomes.deaths[0] == result.outcomes["deaths"]
    assert "Immunity lasts 365 days" in " ".join(result.notes)
    assert result.unmitigated == optimise(set={"omega": 1 / 365}, **options | {"evaluations": 1}).unmitigated
    assert evaluate("r.h5", set={"omega": 0, "z": 1}).outcomes.equals(
        evaluate(result.plan, data=folder, herd="none").outcomes
    )


@pytest.mark.filterwarnings("ignore:No feasible plan")
@pytest.mark.parametrize(
    "options",
    [
        {"by": "location"},
        {"by": "age", "evaluations": 9000, "minimise": "yll"},
        {"by": "location", "evaluations": 300},
        {
            "by": "location",
            "herd": "none",
            "minimise": "social_cost",
            "limit": {"deaths": 25_000},
            "evaluations": 5000,
        },
    ],
)
def test_a_staged_plan_is_never_worse(options):
    one, three = (optimise(country="Belgium", stages=n, **options) for n in (1, 3))
    name = one.options["minimise"]
    assert (three.feasible, len(three.plan)) == (True, 3 * len(one.plan))
    assert three.outcomes[name] <= one.outcomes[name]
    assert three.evaluations <= three.options["evaluations"]
    assert evaluate(three).outcomes[name][0] == three.outcomes[name]
    if "evaluations" not in options:
        assert three.outcomes[name] < 0.99 * one.outcomes[name]


def test_a_stage_is_never_dropped(epimix):
    evaluate([0.5] * 9, country="Belgium", stages=3, out="e.h5").save("e.csv")
    for words in ("e.h5 --stages=2", "e.csv --stages=2", "e.csv"):
        assert (
            "has 3 stages, so give --stages 3"
            in epimix("evaluate", "--country=BEL", "--plans", *words.split()).err
        )
    assert evaluate("e.csv", country="Belgium", stages=3).outcomes.equals(load("e.h5").outcomes)


def test_your_own_model_has_tolerances_and_is_run_only_if_named(epimix, bowl):
    epimix("evaluate", "--model", bowl, "--plans", "x=1,y=1", "--out=e.h5")
    assert f"add --model {bowl}" in epimix("analyse", "e.h5").err
    y = epimix("analyse", "e.h5", "--model", bowl, "--margin=2.5", "--json").json()["tolerances"][1]
    assert y["down_safe"] <= 0.5 <= y["down"] <= y["down_safe"] + 0.08  # 10 (y - 1)^2 = 2.5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("analyse two.h5", "two.h5: holds 2 plans"),
        ("analyse two.h5 --row 3", "--row must be from 1 to 2"),
        ("analyse two.h5 --row 1 --minimise death", "Did you mean deaths?"),
        ("analyse two.h5 --row 1 --draws 5", "--draws needs a posterior"),
        ("analyse two.h5 --row 1 --out two.h5", "already exists"),
        ("analyse two.h5 --row 1 --set h=2", "--set h must be a number from 0 to 1"),
        ("analyse belgium-2020", "is a fit"),
        ("analyse gone.h5", "gone.h5: no such file"),
        ("optimise --country BEL --set omega=0.1 --set immunity_days=3", "Give one"),
        ("optimise --country BEL --stages 4 --months 0.09", "more than the plan's 3 days"),
        ("optimise --country BEL --floor 1", "--floor should be less than 1"),
        ("frontier --country BEL --minimise deaths", "two or three different outcomes"),
        ("frontier --country BEL --minimise deaths,cost", "'cost' is not a numeric outcome"),
        ("frontier --baseline belgium-2020 --draws 999", "--draws can be at most 900"),
        ("report . --row 1", "--row does not apply"),
        ("report two.h5 --out r.pdf", "is written as HTML"),
        ("report two.h5 --format png", "Give that a folder"),
        ("report two.h5 --figures two.h5", "is not a folder"),
        ("report two.h5 --figures f --format gif", "--format"),
    ],
)
def test_bad_input(epimix, tmp_path, words, message):
    evaluate([PLAN, PLAN], country="Belgium", out="two.h5")
    done = epimix(*words.split())
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["two.h5"]


@pytest.mark.mpi
@pytest.mark.slow
def test_it_has_the_same_bits_on_three_ranks(epimix, small_fit):
    evaluate(PLAN, baseline=small_fit.path, out="e.h5")
    done = launch("epimix", "analyse", "e.h5", "--draws=20", "--out=ranks.h5", ranks=3)
    assert done.returncode == 0, done.stderr
    epimix("analyse", "e.h5", "--draws=20", "--out=alone.h5")
    groups = [f"tables/{name}" for name in load("alone.h5").tables]
    assert contents("ranks.h5", *groups) == contents("alone.h5", *groups)
