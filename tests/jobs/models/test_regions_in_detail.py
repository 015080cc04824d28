"""The regional model by region and age, its first day of lockdown, and its fits side by side."""

import datetime
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epimix.jobs import InputError, analyse, calibrate, evaluate, load, report, simulate
from epimix.jobs.models.regions.inputs import Places, regions_named
from tests.support import EXAMPLES

MADE_UP = EXAMPLES / "regions" / "made-up"
LAND = {"model": "regions", "data": MADE_UP}
TRIGGERS = LAND | {"by": "regional-trigger", "replicates": 3}
COUNTS = [*"SEIARD", "symptomatic", "reported"]


@pytest.fixture(scope="module")
def nation():
    return simulate("default", **TRIGGERS)


@pytest.mark.parametrize(("split", "strata"), [("region", 16), ("age", 4), (["Age", "region"], 64)])
def test_strata_add_up_to_the_nation(nation, split, strata):
    daily = simulate("default", **TRIGGERS, split=split)
    sums = daily.assign(locked=daily.locked_down * daily[[*"SEIARD"]].sum(axis=1)).groupby("date")
    assert len(daily) == 1000 * strata and daily.attrs["outcomes"] == nation.attrs["outcomes"]
    assert np.allclose(sums[COUNTS].sum(), nation[COUNTS])
    if split != "age":
        assert np.allclose(sums.locked.sum(), nation.locked_down * nation[[*"SEIARD"]].sum(axis=1))


def test_each_row_is_of_the_region_and_age_that_it_names():
    people = pd.read_csv(MADE_UP / "regions.csv", index_col="region")
    daily = simulate("default", **TRIGGERS, split="age", regions=["r09", people.name["R02"]])
    last = daily[daily.step == 999]
    assert last.region.tolist() == ["R09"] * 4 + ["R02"] * 4 and last.age.tolist()[2:4] == ["60-69", "70+"]
    assert np.allclose(last[[*"SEIARD"]].sum(axis=1), people.filter(like="pop_").loc[["R09", "R02"]].stack())
    one = simulate("default", **TRIGGERS, regions="R09")
    watched = simulate("default", **TRIGGERS, set={"region": "R09"})
    for name in ("reported", "reported_se", "locked_down", "locked_down_se"):
        assert np.allclose(one[name], watched[f"region_{name}"])


def test_a_name_may_have_commas():
    places = Places(["a", "b", "c"], ["Bath", "Bath, Wells and Street", "York"], np.zeros(3), np.zeros(3))
    assert regions_named(places, "york,bath,Wells and Street, Bath,C", "--regions") == (2, 1, 0)


def test_a_report_draws_the_chosen_regions_and_dates():
    result = evaluate("default", **TRIGGERS)
    page = report(result, regions="R03,R07", map_dates=["2020-11-01", datetime.date(2020, 4, 15)])
    daily = simulate(result, split="region")
    daily = daily.assign(rate=1e5 * daily.I / daily[[*"SEIARD"]].sum(axis=1))
    curves, maps = page.data["regions_symptomatic"], page.data["symptomatic_on_dates"]
    assert curves.region.unique().tolist() == ["R03", "R07"]
    drawn = curves.I[curves.region == "R07"]
    assert np.allclose(drawn, daily.rate[daily.region == "R07"][: len(drawn)])
    assert np.allclose(maps["1 Nov 2020"], daily.rate[daily.date == "2020-11-01"])
    assert maps.columns[-2] == "15 Apr 2020"
    assert next(chart for chart in page._charts if chart.name == "deaths_on_dates").figure("").axes


@pytest.mark.parametrize(
    ("plans", "options", "message"),
    [
        (LAND, {"map_dates": "2020-03-01"}, "2020-03-01 is outside the run, 2020-03-11 to 2022-12-05"),
        (LAND, {"map_dates": "1 May"}, "should be dates"),
        (LAND, {"regions": [f"R0{n}" for n in range(1, 8)]}, "at most 6 are drawn"),
        (LAND | {"set": {"one_region": True}}, {"map_dates": "2020-05-01"}, "the model has one region"),
        (LAND | {"plans": "default,none"}, {"regions": "R01"}, "--regions does not apply to a report on"),
        ({"model": "thresholds", "plans": "strategies"}, {"regions": "R01"}, "on the thresholds model"),
    ],
)
def test_what_cannot_be_drawn_is_refused(plans, options, message):
    result = evaluate(**{"plans": "default"} | plans | ({"replicates": 1} if "data" in plans else {}))
    with pytest.raises(InputError, match=message):
        report(result, **options)


def test_a_result_from_before_the_second_peak_is_not_taken_for_altered():
    result = evaluate("default", **LAND, replicates=1)
    arrays = result._root.arrays
    assert arrays["outcome"][-1] == "second_peak"
    arrays["outcome"], arrays["outcomes"] = arrays["outcome"][:-1], arrays["outcomes"][:, :-1]
    assert "second_peak" not in result.outcomes and not analyse(result)._is_altered


def test_the_first_day_of_lockdown_moves_every_onset():
    land = Path(shutil.copytree(MADE_UP, "land"))
    factors = pd.read_csv(land / "regional_fit.csv")

    def outcomes(data, **settings):
        return evaluate("default", model="regions", data=data, set={"mean_field": True} | settings).outcomes

    for onsets, settings in ((factors.onset_step - 7, {}), (6, {"same_onset": True})):
        factors.assign(onset_step=onsets).to_csv(land / "regional_fit.csv", index=False)
        assert outcomes(MADE_UP, lockdown_start=datetime.date(2020, 3, 16), **settings).equals(outcomes(land))


def test_england_locked_down_on_23_march_everywhere(england):
    daily = simulate("default", model="regions", data=england, set={"same_onset": True, "mean_field": True})
    assert daily.locked_down[12:14].tolist() == [0, 1] and round(daily.D[144], -3) == 12_000


def test_the_closing_table_has_the_state_after_145_steps(epimix):
    job = f"command='evaluate'\nmodel='regions'\ndata='{MADE_UP}'\nplans='default'\nreplicates=3\n"
    Path("job.toml").write_text(job + "[matrix]\nby=['lockdown','regional-trigger']")
    assert epimix("run", "job.toml").status == 0
    page = report("job-results", regions="R05")
    row, daily = page.data["side_by_side"].iloc[1], simulate("default", **TRIGGERS)
    assert [row.august_I, row.august_A, row.august_D] == daily.loc[144, [*"IAD"]].tolist()
    assert row.second_peak > row.second_peak_of_mean == daily.I[122:].max()
    assert page.data["region_1_deaths"].region.unique().tolist() == ["R05"]


def test_a_comparison_leads_with_what_makes_its_plans_unequal(epimix):
    job = f"command='evaluate'\nmodel='regions'\ndata='{MADE_UP}'\nplans='default'\nset.mean_field=true\n"
    job += "set.lockdown_start=2020-03-16\n[matrix]\nby=['lockdown','setting']"
    Path("job.toml").write_text(job)
    assert epimix("run", "job.toml").status == 0
    caveats = " ".join(report("job-results").caveats)
    assert "starts on 2020-03-16, and not on 2020-03-23" in caveats and "add --set base=all" in caveats


def test_coarser_models_are_set_beside_the_full_one(epimix):
    text = (MADE_UP.parent / "coarser.toml").read_text().replace('"made-up"', f"'{MADE_UP}'")
    Path("job.toml").write_text(text)
    assert epimix("run", "job.toml").status == 0
    page = report("job-results")
    data = page.data
    assert all("With alpha at 0.0550, contacts" in line for line in page.answer[:3])
    fits = sorted(map(load, Path("job-results").glob("*.h5")), key=lambda fit: -len(fit.regions))
    last = simulate("default", baseline=fits[0], set={"mean_field": True}, split="region").tail(16)
    regions, ages = data["coarser_by_region"].sort_values("region"), data["coarser_by_age"]
    assert np.allclose(regions["16 regions and 4 age groups"], 1e5 * last.D / last[[*"SEIARD"]].sum(axis=1))
    deaths = sorted(
        evaluate("default", baseline=fit, set={"mean_field": True}).outcomes.deaths[0] for fit in fits
    )
    assert sorted(data["coarser"].deaths) == pytest.approx(deaths)
    flat = 1e5 * data["coarser"].deaths[2] / last[[*"SEIARD"]].sum().sum()
    assert np.allclose([*ages["1 region and 1 age group"], *regions["1 region and 1 age group"]], flat)


def test_a_fit_is_scored_on_later_weeks_that_it_has_not_seen():
    land = Path(shutil.copytree(MADE_UP, "land"))
    fit = calibrate(**LAND, fit_to="2020-05-10", out="fit.h5")
    scores = load("fit.h5").forecast
    assert {name: row["points"] for name, row in scores.items()} == {
        "cases": 5,
        "regional_cases": 80,
        "deaths": 5,
    }
    assert scores["regional_cases"]["coverage"] > 0.75 and "Its forecast of the later points" in repr(fit)
    assert scores["cases"]["wis"] < scores["cases"]["naive_wis"] and "forecast" in report(fit).data

    # With 10,000 more cases a week in each of 16 regions, the score is the error, and the fit is as it was.
    cases = pd.read_csv(land / "cases.csv")
    days = (pd.to_datetime(cases.date) - pd.Timestamp("2020-05-10")).dt.days.clip(0)
    cases.assign(cum_cases=cases.cum_cases + days * 10_000 // 7).to_csv(land / "cases.csv", index=False)
    surprised = calibrate(model="regions", data=land, fit_to="2020-05-10")
    assert surprised.regions.equals(fit.regions) and surprised.forecast["cases"]["coverage"] == 0
    assert surprised.forecast["cases"]["wis"] == pytest.approx(160_000, rel=0.005)
    assert surprised.forecast["regional_cases"]["wis"] == pytest.approx(10_000, rel=0.005)
    assert calibrate(**LAND, fit_to="2020-06-30").forecast == {}
