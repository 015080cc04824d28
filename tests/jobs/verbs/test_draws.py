"""Bands, probabilities and robust searches, against the same draws run one at a time."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from epimix.jobs import calibrate, evaluate, load, optimise, simulate
from epimix.model.mixing.equations import DAILY
from tests.support import all_fixed_but, case_of, contents, essence, launch

PLAN = {"other": 0.55, "school": 1, "work": 1}
BANDS = {"p2.5": 2.5, "p25": 25, "p50": 50, "p75": 75, "p97.5": 97.5}
ROBUST = ("optimise", "--by=location", "--months=12", "--draws=30", "--confidence=0.8", "--population=20")


def one_by_one(small_fit, count, fixed=None):
    """Options for each draw, as an ordinary fit in a folder."""
    return [
        {"data": small_fit.folder, "set": row | (fixed or {})}
        for row in small_fit.fit.draws[:count].to_dict("records")
    ]


@pytest.mark.parametrize(
    "options",
    [{}, {"herd": "strict", "set": {"active_days": 6}}, {"decision": "2020-07-01", "fatality": "uncapped"}],
)
def test_bands_and_herd_probability(small_fit, options):
    found = evaluate(PLAN, baseline=small_fit.path, draws=25, **options).outcomes.loc[0]
    each = pd.concat(
        evaluate(PLAN, **options | own).outcomes for own in one_by_one(small_fit, 25, options.get("set"))
    )
    assert found.herd_probability == each.pop("herd_immunity").mean()
    assert each.deaths.std() > 0
    for name in each:
        assert found[f"{name}_mean"] == pytest.approx(each[name].mean(), rel=1e-5)
        expected = np.percentile(each[name], list(BANDS.values()))
        assert [found[f"{name}_{band}"] for band in BANDS] == pytest.approx(expected, rel=1e-5)
    alone = evaluate(PLAN, baseline=small_fit.path, **options).outcomes.loc[0]
    assert found[alone.index].equals(alone)


@pytest.mark.parametrize("plan", [PLAN, None])
def test_daily_bands_and_totals(small_fit, plan):
    found = simulate(plan, baseline=small_fit.path, draws=12).set_index("day")
    runs = [simulate(plan, **own).set_index("day")[list(DAILY)] for own in one_by_one(small_fit, 12)]
    assert len({run.index[0] for run in runs}) > 1
    each = np.array([run.reindex(found.index, fill_value=0) for run in runs])
    for band, percentile in BANDS.items():
        expected = np.percentile(each, percentile, axis=0)
        np.testing.assert_allclose(found[[f"{name}_{band}" for name in DAILY]], expected, rtol=1e-4)
    totals = found.attrs["totals"]
    assert totals["before"]["cases_p75"] == pytest.approx(
        np.percentile([r.cases.loc[:274].sum() for r in runs], 75)
    )
    if plan:
        outcomes = evaluate(plan, baseline=small_fit.path, draws=12).outcomes.loc[0]
        assert totals["after"]["deaths_p25"] == pytest.approx(outcomes.deaths_p25)
        assert found.attrs["herd_probability"] == outcomes.herd_probability


def test_the_commands_print_and_save_bands(epimix, small_fit):
    Path("plans.csv").write_text("other,school,work\n0.5,1,1\n1,1,1\n")
    inputs = ("--baseline", small_fit.path, "--draws=10")
    assert "Plan 2: herd_probability" in epimix("evaluate", *inputs, "--plans=plans.csv", "--out=e.csv").out
    rows = epimix("evaluate", *inputs, "--plans=plans.csv", "--json").json()
    assert list(pd.read_csv("e.csv")["deaths_p97.5"]) == pytest.approx([row["deaths_p97.5"] for row in rows])
    assert "Totals from the decision on" in epimix("simulate", *inputs, "--plan=0.5,1,1", "--out=d.csv").out
    assert len(pd.read_csv("d.csv").columns) == 4 + 9 * 7


@pytest.mark.slow
def test_a_robust_plan_is_the_cheapest_that_is_safe_on_the_draws_it_saw(epimix, small_fit):
    done = epimix(*ROBUST, "--baseline", small_fit.path, "--out=r.h5", "--json")
    assert done.status == 0
    found, facts = done.json(), done.json()["robustness"]
    assert (facts["draws"], facts["fresh_draws"], facts["allowed_failures"]) == (30, 130, {"herd_ratio": 2})

    problem = case_of(baseline=small_fit.path, by="location", months=12).over_draws(cached=True)

    def seen(x):
        Y = problem.evaluate(np.tile(x, (30, 1)), np.arange(130, 160))
        return Y[:, 0].mean(), np.sort(Y[:, 2])[-3] - 1

    deaths, excess = seen(list(found["plan"].values()))
    assert deaths == pytest.approx(facts["objective"]) and -1e-3 < excess <= 0
    for direction in ([1, 0, 0], [1, 0, 1], [1, 1, 1], [1, 0, 0.5]):
        edge = brentq(lambda cut, d=direction: seen(1 - cut * np.array(d))[1], 0, 0.9, xtol=1e-4)
        assert deaths <= 1.003 * seen(1 - edge * np.array(direction))[0]

    best = optimise(baseline=small_fit.path, by="location", months=12, population=20)
    assert facts["best_fit"]["plan"] == best.plan
    ours, theirs = (evaluate(plan, draws=130).outcomes.loc[0] for plan in ("r.h5", best))
    assert found["outcomes"] == dict(ours) and facts["best_fit"]["outcomes"] == dict(theirs)
    assert facts["price"]["deaths"] == ours.deaths_mean - theirs.deaths_mean
    assert ours.herd_probability >= 0.8 and ours.herd_probability > theirs.herd_probability
    assert "10 of these draws were seen" in evaluate("r.h5", draws=140).notes[1]
    assert "were seen" not in " ".join(evaluate("r.h5", draws=5).notes)
    assert "on 130 held-out draws" in repr(load("r.h5"))


@pytest.mark.exhaustive
def test_a_limit_and_a_quantile(small_fit):
    options = {"baseline": small_fit.path, "by": "location", "draws": 30, "confidence": 0.8, "population": 20}
    usual = evaluate([[0.7] * 3], baseline=small_fit.path, draws=100).outcomes.loc[0]
    result = optimise(herd="none", limit={"deaths": usual.deaths_p75}, minimise="social_cost", **options)
    assert result.feasible and 0.8 <= result.outcomes["deaths_probability"] < 1
    result = optimise(herd="none", quantile=0.75, evaluations=20, **options)
    Y = case_of(baseline=small_fit.path, by="location").over_draws()
    Y = Y.evaluate(np.tile(list(result.plan.values()), (30, 1)), np.arange(130, 160))
    assert result.robustness["objective"] == pytest.approx(np.quantile(Y[:, 0], 0.75))


def test_too_few_draws_and_no_safe_plan_are_said(epimix, small_fit):
    flags = (
        "--by=location",
        "--draws=5",
        "--limit=deaths=0.001",
        "--evaluations=40",
        "--population=10",
        "--json",
    )
    done = epimix("optimise", "--baseline", small_fit.path, *flags)
    notes = " ".join(done.json()["notes"])
    assert done.status == 3 and "deaths_probability is 0.000" in notes and "takes --draws 59" in notes


@pytest.mark.mpi
@pytest.mark.slow
def test_a_robust_search_is_bit_equal_on_other_ranks_and_across_a_resume(epimix, small_fit):
    command = (*ROBUST, "--baseline", small_fit.path, "--evaluations=150")
    epimix(*command, "--out=alone.h5")
    assert epimix(*command, "--out=r.h5", "--time=10ms").status == 99
    done = launch("epimix", *command, "--out=r.h5", ranks=3)
    assert "Resuming" in done.stderr and "on 3 ranks" in done.stdout
    assert essence("r.h5") == essence("alone.h5") and contents("r.h5") == contents("alone.h5")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["optimise", "--country=Belgium", "--draws=5"], "--draws needs a posterior"),
        (["optimise", "--country=Belgium", "--confidence=0.9"], "--draws needs a posterior"),
        (["simulate", "--baseline=FIT", "--r0=2", "--draws=5"], "--draws needs a posterior"),
        (["simulate", "--baseline=FIT", "--draws=161"], "more than the 160"),
        (["optimise", "--baseline=FIT", "--draws=150"], "at most 144"),
        (["optimise", "--baseline=FIT", "--confidence=95"], "--confidence should be less than 1"),
        (["simulate", "--plan=FIT"], "is a fit, and holds no plan"),
    ],
)
def test_bad_input(epimix, small_fit, words, message):
    done = epimix(*(word.replace("FIT", str(small_fit.path)) for word in words))
    assert (done.status, done.out, os.listdir()) == (2, "", [])
    assert message in done.err and len(done.err.splitlines()) == 1


def test_few_fresh_draws_and_blind_draws_are_said(small_fit):
    prior, fixed = (
        {"detection_end": "loguniform(1e-5, 1)"},
        all_fixed_but("detection_end") | {"detection_start": 0},
    )
    with pytest.warns(UserWarning, match="not converged"):
        fit = calibrate(
            data=small_fit.folder, prior=prior, set=fixed, method="study", iterations=6, out="f.h5"
        )
    notes = " ".join(optimise(baseline=fit.path, by="location", herd="none", draws=5, evaluations=9).notes)
    assert "Only 16 draws were left" in notes and "detection is below 0.001" in notes


def test_a_result_carries_its_draws_and_the_changes_to_them(small_fit):
    changed = {"baseline": small_fit.path, "set": {"ifr_multiplier": 1}}
    evaluate(PLAN, out="e.h5", **changed)
    assert evaluate("e.h5", draws=9).outcomes.equals(evaluate(PLAN, draws=9, **changed).outcomes)
    assert "--draws shows the range" in json.dumps(load("e.h5").notes)
