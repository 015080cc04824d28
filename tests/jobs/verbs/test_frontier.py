"""The `frontier` verb: its answers, and its ranks, checkpoints and campaigns."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epimix.jobs import evaluate, frontier, load, optimise
from tests.support import contents, launch

QUICK = ("--country=Belgium", "--by=location", "--population=12", "--patience=2", "--tolerance=0.002")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["deaths", "social_cost"], {"limit": {"hospital_peak": 12_000}}),
        pytest.param(
            ["yll", "hospital_peak", "social_cost"],
            {"by": "location", "herd": "strict"},
            marks=pytest.mark.exhaustive,
        ),
    ],
)
def test_its_plans_are_the_optima_of_single_searches(names, options):
    options = {"country": "Belgium", "months": 9} | options
    front = frontier(minimise=names, population=24, tolerance=1e-3, **options)
    F = front.outcomes[names]
    assert len(F) == 24
    assert front.outcomes.herd_immunity.all()
    assert front.outcomes.equals(evaluate(front).outcomes)
    assert all((F.to_numpy() <= row).all(axis=1).sum() == 1 for row in F.to_numpy())
    for name in names:
        assert F[name].min() == pytest.approx(
            optimise(minimise=name, seed=7, **options).outcomes[name], rel=0.005, abs=1
        )
    for row in F[6::8].to_dict("records"):
        held = options.get("limit", {}) | {name: row[name] * 1.000001 for name in names[1:]}
        assert (
            row[names[0]]
            <= 1.02 * optimise(minimise=names[0], **options | {"limit": held}).outcomes[names[0]]
        )


def test_no_feasible_plan_exits_3(epimix):
    done = epimix("frontier", *QUICK, "--limit=deaths=1", "--json")
    assert (done.status, done.json()["feasible"], len(done.json()["front"])) == (3, False, 1)


def test_a_raised_budget_and_stops_give_the_unbroken_front(epimix):
    whole = epimix("frontier", *QUICK, "--out=whole.h5", "--json").json()
    assert whole["front"][0]["plan"] == load("whole.h5").plans.iloc[0].to_dict()
    assert "ran out of --evaluations" in epimix("frontier", *QUICK, "--evaluations=900", "--out=r.h5").out
    for _ in range(2):
        assert epimix("frontier", *QUICK, "--time=0.001", "--out=r.h5").status == 99
    assert "stopped" in epimix("status", "r.h5").out
    assert "Resuming" in epimix("frontier", *QUICK, "--out=r.h5").err
    assert contents("r.h5") == contents("whole.h5")
    assert "--minimise was" in epimix("frontier", *QUICK, "--minimise=yll,deaths", "--out=r.h5").err


def test_a_campaign_of_your_own_model(epimix, bowl):
    Path("job.toml").write_text(
        f'command = "frontier"\nmodel = "{bowl}"\nminimise = ["height", "reach"]\npopulation = 10\n'
        "patience = 1\ntolerance = 0.01\n[matrix]\nset.centre = [0.5, 1]\n"
    )
    assert epimix("run", "job.toml", "--out=out").status == 0
    summary = pd.read_csv("out/summary.csv")
    np.testing.assert_allclose(
        summary[["points", "least_height", "least_reach"]], [[10, 1, -3]] * 2, atol=1e-3
    )
    assert f"hypervolume {summary.hypervolume[0]:.4f}" in epimix("status", "out").out
    assert epimix("report", "out", "--json").json()["figures"] == ["fronts_1", "task_1", "task_2"]


@pytest.mark.mpi
@pytest.mark.slow
@pytest.mark.newest
def test_it_has_the_same_bits_on_three_ranks(epimix):
    done = launch("epimix", "frontier", *QUICK, "--stages=2", "--out=ranks.h5", ranks=3)
    assert done.returncode == 0, done.stderr
    epimix("frontier", *QUICK, "--stages=2", "--out=alone.h5")
    assert contents("ranks.h5") == contents("alone.h5")


@pytest.mark.slow
def test_a_front_over_draws_keeps_the_herd_test_in_most_of_them(small_fit):
    options = {"baseline": small_fit.path, "by": "location", "months": 12, "population": 6, "patience": 1}
    front = frontier(**options, draws=15, confidence=0.8, evaluations=500)
    assert front.robustness == {"confidence": 0.8, "draws": 15, "fresh_draws": 145}
    assert front.outcomes.deaths_mean.is_monotonic_increasing and len(front.plans) > 1
    assert front.outcomes.herd_probability.min() > 0.7
    unwary = evaluate(frontier(**options, evaluations=500), draws=145).outcomes
    assert unwary.herd_probability.min() < 0.7
