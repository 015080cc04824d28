"""Searches for schedules, vaccine priorities and rules, against known optima and as a user sees them."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.control_models import SIR_OPTIMA, sir_control
from benchmarks.vaccines import gains
from epimix.jobs import analyse, evaluate, frontier, load, optimise, report, simulate
from tests.support import essence, launch, sweep

CHEAPEST = {"herd": "none", "minimise": "social_cost"}
YEAR = CHEAPEST | {"months": 12, "limit": {"hospital_peak": 3000}}
BEDS = ["--herd=none", "--minimise=social_cost", "--limit=hospital_peak=5000"]


def values(result):
    return np.array([*result.plan.values()])


def codes(result):
    return [note.code for note in result._header.notes]


@pytest.mark.parametrize("problem", SIR_OPTIMA)
def test_the_classic_problems_reach_their_continuous_optima_with_the_known_shapes(problem):
    found, days = optimise(model=sir_control(problem), seed=3), np.arange(100)
    u = values(found)
    assert found.feasible and found.outcomes[found.options["minimise"]] == pytest.approx(
        SIR_OPTIMA[problem], rel=0.005
    )
    if problem == "ceiling":  # held at the limit from day 11.0 to 22.29, ever more gently
        assert days[u > 0.005].tolist() == [*range(11, 22)] and (np.diff(u[11:23]) < 0).all()
        return
    first, last, most = (14.18, 34.18, 0.5) if problem == "lockdown" else (0, 42.83, 0.05)
    assert u[(days > first + 1) & (days < last - 3)] == pytest.approx(most, rel=0.01)
    assert u[(days < first - 2) | (days > last + 3)] == pytest.approx(0, abs=0.01 * most)


def test_a_shadow_price_is_the_fall_in_the_closed_form():
    def cost(most):
        start = brentq(lambda S: 1 - S + 0.5 * np.log(S / 0.99) - most, 0.5, 0.99)
        return (start - 0.5) / (0.25 * most) - np.log(2 * start) / (0.5 * most)

    found = optimise(model=sir_control("ceiling"))
    price = found.shadow_prices["highest"]
    # Each of the two optima is met to 0.5%.
    assert price["step"] == 0.01 and abs(price["saving"] - cost(0.1) + cost(0.11)) < 0.005 * cost(0.1)
    assert "Raising the limit on highest from 0.1 to 0.11 would save about 0.57 in spent" in repr(found)
    assert not optimise(model=sir_control("ceiling"), limit={"highest": 0.5}).shadow_prices


@pytest.mark.slow
@sweep("seed", 2, range(1, 9))
def test_belgiums_monthly_plan_is_cheap_and_is_the_plan_that_is_printed(pack, seed):
    found = optimise(data=pack / "BEL", stages=12, seed=seed, **YEAR)
    assert found.outcomes["social_cost"] <= 5.16e9 and found.outcomes["hospital_peak"] <= 3000
    assert np.array_equal(values(found), values(found).round(6))
    assert evaluate(found).outcomes.social_cost[0] == found.outcomes["social_cost"]
    assert f"Deaths: {found.outcomes['deaths']:,.0f} under this plan" in repr(found)
    assert "100 more beds" in repr(found)
    eased = optimise(data=pack / "BEL", stages=12, **YEAR | {"limit": {"hospital_peak": 3100}})
    saving = found.outcomes["social_cost"] - eased.outcomes["social_cost"]
    assert found.shadow_prices["hospital_peak"]["saving"] == pytest.approx(saving, rel=0.25)


@pytest.mark.slow
def test_a_weekly_plan_is_cheaper_still(pack):
    found = optimise(data=pack / "BEL", every="week", **YEAR)
    assert len(found.plan) == 832 and found.feasible and found.outcomes["social_cost"] < 4.7e9


@pytest.mark.slow
@pytest.mark.parametrize("changes", [None, 1])
def test_the_best_plan_in_levels_is_that_of_trying_them_all(changes):
    options = {"country": "Belgium", "by": "outside", "every": "month", "months": 6, "levels": [0.4, 0.7, 1]}
    options |= {"herd": "none", "horizon": "2021-04-01"}
    X = np.array([0.4, 0.7, 1])[np.array([*np.ndindex((3,) * 6)])]
    X = X[np.count_nonzero(np.diff(X), axis=1) <= (changes or 6)]
    every = evaluate(X, **options).outcomes
    found = optimise(**options, minimise="social_cost", limit={"hospital_peak": 4000}, changes=changes)
    assert found.outcomes["social_cost"] == pytest.approx(
        every.social_cost[every.hospital_peak <= 4000].min()
    )
    assert values(found).tolist() in X.tolist()


def test_a_calendar_is_printed_stored_and_given_as_json(epimix):
    words = [
        "optimise",
        "--country=Belgium",
        "--every=month",
        "--months=3",
        "--groups=0,20,65",
        "--out=r.h5",
        "--json",
    ]
    rows = epimix(*words, *BEDS).json()["schedule"]
    found = load("r.h5")
    assert found.schedule.to_dict("records") == rows and len(rows) == 9
    assert rows[-1] == {
        "measure": "age",
        "label": "65+",
        "since": "2020-12-01",
        "until": "2021-01-01",
        "value": found.plan["age_65_stage_3"],
    }
    printed = re.search(r"2020-10-01 +(\S+) +(\S+) +(\S+)\n", repr(found)).groups()
    assert [*map(float, printed)] == values(found)[:3].tolist()
    assert simulate(found).deaths[1:].sum() == pytest.approx(found.outcomes["deaths"])


def test_a_wave_that_is_only_put_off_is_told_of():
    options = {"country": "Belgium", "by": "outside", "every": "month", "months": 3, "immune": 0}
    found = optimise(**options, herd="none", horizon="2020-12-31")
    assert "wave_put_off" in codes(found)
    assert "A wave is only put off" in " ".join(report(found, draws=0).caveats)
    later = (
        evaluate(values(found)[None], **options, horizon="2022-12-30").outcomes.deaths[0]
        - found.outcomes["deaths"]
    )
    said = re.search(r"and ([\d,]+) more die", " ".join(found.notes))[1]
    assert float(said.replace(",", "")) == pytest.approx(later, rel=1e-3)
    assert not {"wave_put_off", "growing_at_the_end"} & {
        *codes(optimise(**options | {"months": 12}, herd="strict"))
    }


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--every=month --stages=3", "both say when the stages begin"),
        ("--every=fortnight", "should be month, week or a number above 0"),
        ("--every=2.5", "whole number of days"),
        ("--groups=0,22", "--groups"),
        ("--groups=20,65", "--groups"),
        ("--groups=0,20 --by=location", "is for plans by age"),
        ("--levels=0.5", "two or more factors"),
        ("--levels=0,1", "from 0.1 to 1"),
        ("--levels=0.1,0.5,1 --floor=0.6", "fewer than two"),
        ("--horizon=2020-09-01", "a date from the decision"),
        ("--changes=2", "has one stage"),
        ("--by=alert --every=week", "is a rule"),
        ("--by=alert --set=alert_every=0", "alert_every"),
        ("--every=1 --months=36", "the limit is 10,000"),
    ],
)
def test_a_schedule_that_cannot_be_is_refused(epimix, words, said):
    done = epimix("optimise", "--country=Belgium", *words.split())
    assert done.status == 2 and said in done.err and not [*Path().iterdir()]


@pytest.mark.slow
def test_the_options_of_a_schedule_act_on_a_declared_model_and_stay_with_its_result():
    found = optimise(
        model=sir_control("ceiling"), every=5, levels=[0, 0.25, 0.5], horizon=40, changes=2, out="r.h5"
    )
    assert len(found.plan) == 8 and {*values(found)} <= {0, 0.25, 0.5}
    assert found.feasible and np.count_nonzero(np.diff(values(found))) <= 2
    daily = simulate("r.h5")
    assert daily.time.iloc[-1] == 40 and daily.I.max() == pytest.approx(found.outcomes["highest"])


@pytest.mark.slow
def test_a_front_of_schedules_ends_at_the_cheapest():
    options = {
        "country": "Belgium",
        "by": "location",
        "stages": 3,
        "herd": "none",
        "limit": {"hospital_peak": 6000},
    }
    front = frontier(
        **options, minimise=["social_cost", "deaths"], population=12, patience=1, evaluations=12_000
    ).outcomes
    assert len(front) > 8 and front.hospital_peak.max() <= 6000
    assert (
        front.social_cost.min() <= 1.005 * optimise(**options, minimise="social_cost").outcomes["social_cost"]
    )


@pytest.mark.slow
@sweep("seed", 3, range(1, 7))
def test_the_influenza_example_keeps_its_schools_on_their_levels(peers, seed):
    shutil.copy(peers.parents[1] / "examples" / "models" / "flu.toml", ".")
    found = optimise(model="flu.toml", country="United Kingdom", seed=seed)
    assert found.feasible and found.outcomes["days_lost"] <= 30.4
    assert {value for name, value in found.plan.items() if name.startswith("school")} <= {0.1, 0.5, 1}


@pytest.mark.slow
@sweep("r0", 1.5, [1.15, 2.6])
def test_optimised_priorities_beat_the_five_published_strategies(peers, r0):
    found = [*gains(peers / "vaccine-priority", only=lambda row: r0 == row.R0)]
    assert len(found) >= 6 and min(row["gain %"] for row in found) > 0


def test_a_strategy_serves_the_groups_in_its_order_and_the_plan_is_no_worse():
    model = {
        "end": 3,
        "axes": {"age": [0, 20, 65]},
        "parameters": {"risk": {"over": "age", "value": [2, 5, 1]}},
        "controls": {"priority": {"over": "age", "low": 0, "high": 1, "usual": 1, "every": 2}},
        "strategies": {"oldest": {"priority": {"highest_first": "age"}}, "alike": {"priority": 1}},
        "compartments": {"S": ["age"], "V": ["age"]},
        "initial": {"S": 100},
        "flows": {"none": {"from": "V", "rate": 0}},
        "transfers": {
            "dosing": {"from": "S", "to": "V", "count": "allocate(50, priority, S)", "every": 1, "until": 2.5}
        },
        "outcomes": {"at_risk": "final(sum(risk * S))"},
    }
    found = optimise(model=model)
    assert found.landmarks["oldest"]["at_risk"] == pytest.approx(200 + 250, rel=1e-3)
    assert found.landmarks["alike"]["at_risk"] == pytest.approx(400)
    assert found.outcomes["at_risk"] == pytest.approx(100 + 100, rel=5e-3)


@pytest.mark.slow
@pytest.mark.mpi
def test_a_rule_costs_a_third_less_than_a_schedule_and_both_hold_on_fresh_draws():
    words = [
        "epimix",
        "optimise",
        "--baseline=belgium-2020",
        "--by=alert",
        "--months=12",
        "--confidence=0.95",
        "--out=r.h5",
    ]
    done = launch(*words, *BEDS, ranks=2, timeout=900)
    assert done.returncode == 0, done.stderr
    found = load("r.h5")
    rule, schedule = found.outcomes, found.robustness["fixed_schedule"]["outcomes"]
    assert min(each["hospital_peak_probability"] for each in (rule, schedule)) >= 0.92
    assert rule["social_cost_mean"] <= 2 / 3 * schedule["social_cost_mean"]
    assert sum(rule[f"time_at_alert_{k}_mean"] for k in range(4)) == pytest.approx(365)
    assert {"levels", "fixed_schedule"} <= report(found, draws=20).figures.keys()


@pytest.mark.slow
def test_a_rule_that_saves_lives_under_waning_is_shown_to_pay_for_them():
    rule = {"raise_1": 52, "raise_2": 61, "raise_3": 111, "factor_1": 1, "factor_2": 0.2, "factor_3": 0.2}
    options = {"baseline": "belgium-2020-drift", "by": "alert", "months": 12, "horizon": "2021-10-01"}
    found = evaluate(rule | {"ease": 1}, herd="none", **options)
    analysis = analyse(found, draws=0)
    for_ever, brief = (
        analysis.tables["waning"].set_index("scenario").loc[k] for k in ("permanent", "6 months")
    )
    assert brief.deaths < for_ever.deaths and brief.social_cost > for_ever.social_cost
    assert for_ever.social_cost == pytest.approx(found.outcomes.social_cost[0])
    waning = evaluate(rule | {"ease": 1}, herd="none", set={"omega": 1 / 180}, **options)
    assert brief.social_cost == pytest.approx(waning.outcomes.social_cost[0])
    assert "restrictions" not in report(analysis, out="rule.html").figures  # no day after the plan is counted
    page = Path("rule.html").read_text()
    assert page.count(f"{brief.social_cost / 1e9:.2f} billion") >= 2 and "diagnosed and isolated" not in page


@pytest.mark.slow
def test_a_declared_rule_is_set_beside_a_schedule_of_its_levels(epimix):
    epimix("init", ".", "--template=alert-levels")
    found = optimise(model="model.toml", draws=14, confidence=0.8, starts=1, horizon=150)
    fixed, objective = found.robustness["fixed_schedule"], found.options["minimise"] + "_mean"
    assert found.feasible and fixed["feasible"] and found.outcomes[objective] < fixed["outcomes"][objective]
    assert {value for name, value in fixed["plan"].items() if "_stage_" in name} <= {0, 1, 2}
    assert "The time at each level" in repr(found)


@pytest.mark.slow
@pytest.mark.mpi
def test_a_schedule_over_draws_has_the_same_bits_on_any_number_of_ranks():
    words = [
        "epimix",
        "optimise",
        "--baseline=belgium-2020",
        "--by=location",
        "--stages=3",
        "--draws=14",
        "--confidence=0.8",
    ]
    for ranks in (None, 3):
        done = launch(*words, *BEDS, "--horizon=2021-04-01", f"--out={ranks}.h5", ranks=ranks)
        assert done.returncode == 0, done.stderr
    assert essence("None.h5") == essence("3.h5")
    assert load("None.h5").shadow_prices == load("3.h5").shadow_prices


def test_a_limit_that_only_the_days_after_release_rule_out_points_to_the_horizon():
    # Three months are too few for herd immunity within the limit, so a wave follows any plan.
    asked = CHEAPEST | {"country": "Belgium", "by": "outside", "months": 3, "limit": {"hospital_peak": 3000}}
    with pytest.warns(UserWarning, match="No feasible plan"):
        whole = optimise(**asked)
    (horizon,) = re.findall(r"--horizon (\S+) counts the plan's months", " ".join(whole.notes))
    within = optimise(**asked, horizon=horizon)
    assert within.feasible
    assert "limits_after_release" not in codes(within)
