"""The default method on the study's 48 problems, and on harder ones."""

import functools
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from benchmarks.reference import Reference
from epimix.jobs import evaluate, load, optimise
from epimix.model.mixing.reduction import ReducedPolicy
from tests.support import EXAMPLES, ISO, case_of, essence, launch, sweep


def best_by_restarts(policy, objective, limits, starts):
    """SciPy alone, with its own finite differences, from the plan of no measures and from random ones."""
    quick, n = ReducedPolicy(policy, (objective, *limits)), len(policy.variables)
    scale = np.log([1, *limits.values()])

    @functools.cache  # SciPy asks for the objective and the limits at the same points
    def at(*x):
        return np.log(quick.evaluate(np.array([x]))[0]) - scale

    def logs(x):
        return at(*x)

    ends = [
        minimize(
            lambda x: logs(x)[0],
            start,
            method="SLSQP",
            bounds=[(0.1, 1)] * n,
            constraints={"type": "ineq", "fun": lambda x: -logs(x)[1:]},
        ).x
        for start in [np.ones(n), *np.random.default_rng(0).uniform(0.1, 1, (starts, n))]
    ]
    return min(np.exp(logs(x)[0]) for x in ends if logs(x)[1:].max() < 1e-5)


def check_against_the_study(pack, iso, results, **options):
    published = pd.read_csv(pack / "published_plans.csv").query(
        "iso3 == @iso and mode == @options['by'] and months == @options['months']"
    )
    theirs = evaluate(published, data=pack / iso, **options).outcomes.query("herd_ratio <= 1.0002")
    for objective, result in results.items():
        assert result.feasible
        assert (result.outcomes[objective] <= 1.003 * theirs[objective]).all(), (iso, options, objective)


def check_against_scipy(pack, iso, results, **options):
    policy = case_of(data=pack / iso, **options).problem
    reference = Reference(policy.baseline, options["by"], options["months"])
    for objective, result in results.items():
        best = best_by_restarts(policy, objective, {"herd_ratio": 1}, starts=3)
        assert result.outcomes[objective] <= 1.003 * best, (iso, options, objective)
        tight = reference.outcomes(list(result.plan.values()))
        assert tight["herd_ratio"] <= 1.0002
        assert tight["deaths"] == pytest.approx(result.outcomes["deaths"], rel=1e-4)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@sweep("every", 7, [1])
def test_the_studys_48_searches_as_one_campaign(pack, every):
    """The example, with the study's own fits in place of those that come with epimix."""
    data = f"data = {json.dumps([str(pack / iso) for iso in ISO])}"
    Path("study.toml").write_text(
        re.sub("(?m)^baseline = .*", lambda _: data, (EXAMPLES / "study.toml").read_text())
    )
    done = launch("epimix", "run", "study.toml", "--out=out", ranks=2)
    assert done.returncode == 0, done.stderr
    assert "48 tasks on 2 groups of 1 rank" in done.stderr
    summary = pd.read_csv("out/summary.csv")
    assert len(summary) == 48
    for i, ((data, by, months), rows) in enumerate(summary.groupby(["data", "by", "months"])):
        results = {row.minimise: load(f"out/{row.task}.h5") for row in rows.itertuples()}
        check_against_the_study(pack, data[-3:], results, by=by, months=int(months))
        if i % every == 0:
            check_against_scipy(pack, data[-3:], results, by=by, months=int(months))
    for row in summary[::every].itertuples():  # every value of every key
        options = {"by": row.by, "months": row.months, "minimise": row.minimise}
        optimise(data=row.data, out="alone.h5", overwrite=True, **options)
        assert essence(f"out/{row.task}.h5") == essence("alone.h5")


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@sweep("iso", "ESP", ISO)
@pytest.mark.slow
def test_the_published_weights_and_other_seeds(pack, iso):
    seed = ISO.index(iso) + 2
    options = {"by": "age", "months": 6 + seed % 2 * 6, "yll_weights": "published"}
    result = optimise(data=pack / iso, minimise="yll", seed=seed, **options)
    check_against_the_study(pack, iso, {"yll": result}, **options)
    check_against_scipy(pack, iso, {"yll": result}, **options)


@pytest.mark.parametrize(("by", "deaths"), [("age", 4550), ("location", 11708)])
def test_belgium(pack, by, deaths):
    assert optimise(data=pack / "BEL", by=by).outcomes["deaths"] == pytest.approx(deaths, abs=1)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@pytest.mark.parametrize(
    ("options", "objective", "limits"),
    [
        ({}, "deaths", {"herd_ratio": 1}),
        ({"herd": "strict", "months": 9}, "yll", {"r_eff": 1}),
        (
            {"months": 12, "limit": {"hospital_peak": 4800}},
            "deaths",
            {"herd_ratio": 1, "hospital_peak": 4800},
        ),
        ({"herd": "none", "limit": {"deaths": 9000}}, "social_cost", {"deaths": 9000}),
    ],
)
def test_other_goals_on_a_what_if(options, objective, limits):
    result = optimise(country="Belgium", minimise=objective, **options)
    policy = case_of(country="Belgium", months=options.get("months")).problem
    assert all(result.outcomes[name] <= limit for name, limit in limits.items())
    with np.errstate(divide="ignore", invalid="ignore"):  # no measures have no social cost
        assert result.outcomes[objective] <= 1.003 * best_by_restarts(policy, objective, limits, starts=5)


@pytest.mark.slow
@sweep("seeds", 6, [20])
def test_a_what_if_with_two_valleys(seeds):
    """Most descents from the evolved population end 1.9% above the optimum."""
    deaths = [optimise(country="Niger", seed=seed).outcomes["deaths"] for seed in range(seeds)]
    assert max(deaths) <= 1.003 * min(deaths)


def test_the_studys_method_only_evolves_and_its_plan_holds_up(folder):
    result = optimise(data=folder, by="location", method="study", evaluations=12_600)
    assert (result.evaluations, result.timing["polishing"]) == (12_600, 0)
    tight = Reference(case_of(data=folder).problem.baseline, "location", 6).outcomes(
        list(result.plan.values())
    )
    assert tight["herd_ratio"] <= 1.0002
    first, *_, last = result.history.query("violation == 0").objective
    assert result.outcomes["deaths"] == pytest.approx(last, rel=0.003)
    assert optimise(data=folder, by="location").outcomes["deaths"] <= result.outcomes["deaths"] < first


@pytest.mark.slow
@sweep("iso", "BEL", ISO)
def test_the_studys_method_finds_a_plan_by_age_from_any_seed(pack, iso):
    """Bred under a flat penalty, two seeds in three found none for Belgium."""
    for seed in range(1, 7):
        assert optimise(data=pack / iso, method="study", seed=seed, evaluations=35_000).feasible
