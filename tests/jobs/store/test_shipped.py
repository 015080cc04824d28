"""The fitted baselines that come with epimix."""

import dataclasses
import shutil

import h5py
import numpy as np
import pytest

from epimix.jobs import baselines, evaluate, load, optimise, simulate
from epimix.jobs.models.mixing import codec, read
from epimix.jobs.readers.datasets import built_in
from epimix.jobs.readers.datasets.data_folder import Folder
from epimix.model.mixing.drift import DriftingHistory
from epimix.model.mixing.history import Replay
from tests.support import EXAMPLES, ISO, SHIELDING, belgium, case_of

NAMES = [f"{name}-2020" for name in ("belgium", "france", "italy", "spain", "sweden", "united-kingdom")]
DRIFTING = [f"{name}-drift" for name in NAMES]


def test_they_are_listed(epimix):
    assert epimix("baselines").out.split() == baselines() == sorted([*NAMES, *DRIFTING])


@pytest.mark.parametrize("name", NAMES)
def test_each_is_small_converged_credited_and_holds_no_data(name):
    fit = load(name)
    assert fit.path.stat().st_size < 2e6 and len(fit.draws.drop_duplicates()) == 1000
    assert fit.summary.r_hat.max() < 1.05 and fit.summary[["ess_bulk", "ess_tail"]].min(axis=None) > 1000
    assert "Ragonnet" in fit.notes[0] and "make baselines" in fit._root.attrs["rebuilt_by"]
    with h5py.File(fit.path) as file:
        assert set(file["baseline"]) == {
            "parameters",
            "state",
            "draws",
            "draw",
            "baseline_parameter",
            "compartment",
            "age",
        }
        assert [key for key, item in file.items() if isinstance(item, h5py.Group)] == ["baseline"]


@pytest.mark.parametrize(("name", "iso"), list(zip(NAMES, ISO, strict=True)))
def test_their_states_are_what_their_parameters_give_today(pack, name, iso):
    fit = case_of(baseline=name)
    past = read.for_fitting(Folder(pack / iso)).history
    replay, draws = Replay(fit.problem.baseline.demography, past, 0, 274, True), fit.over_draws().draws
    np.testing.assert_allclose(
        fit.problem.baseline.state, replay.state(fit.problem.baseline.parameters.vector()), rtol=1e-8
    )
    for i in (0, 500, 999):
        np.testing.assert_allclose(draws.states[i], replay.state(draws.parameters[i]), rtol=1e-6, atol=1e-30)


@pytest.mark.parametrize("name", NAMES)
def test_the_studys_fits_fail_their_check_and_those_that_drift_pass(name):
    old, new = load(name), load(f"{name}-drift")
    assert not all(row["passed"] for row in old.fit_check.values()) and "DOES NOT FOLLOW" in str(old)
    assert "does not follow its data" in evaluate(SHIELDING, baseline=name).notes[0]
    assert new.converged and all(row["passed"] and row["coverage"] >= 0.85 for row in new.fit_check.values())
    assert new.fit_check["deaths"]["total_ratio"] == pytest.approx(1, abs=0.15)
    assert "WARNING" not in str(evaluate(SHIELDING, baseline=new, draws=3, transmission="last"))
    assert new.path.stat().st_size < 2e6 and len(new.draws) == 1000 and "Ragonnet" in new.notes[0]
    with h5py.File(new.path) as file:
        assert [key for key, item in file.items() if isinstance(item, h5py.Group)] == ["baseline"]
        assert not {"targets", "work", "population", "seroprevalence_by_age"} & set(file["baseline"])


@pytest.mark.parametrize(("name", "iso"), list(zip(DRIFTING, ISO, strict=True)))
def test_the_states_of_those_that_drift_are_what_their_walks_give_today(pack, name, iso):
    case, walks = case_of(baseline=name), codec.from_group(load(name)._baseline).drift.walks
    past, draws = (
        DriftingHistory(*read.for_fitting(Folder(pack / iso)).history.record, walks),
        case.over_draws().draws,
    )
    replay = past.replay(case.problem.baseline.demography, walks.start, 274, False)
    for i in (0, 999):
        np.testing.assert_allclose(draws.states[i], replay.state(draws.parameters[i]), rtol=1e-6, atol=1e-30)


def test_other_demography_is_refused_but_a_result_has_its_own(epimix, monkeypatch):
    best = optimise(baseline="Belgium-2020", by="location", out="r.h5")
    assert best.basis == "fit" and best.feasible
    expected = evaluate(best, draws=5).outcomes
    other = dataclasses.replace(belgium(), census=belgium().census + 1)
    monkeypatch.setattr(built_in, "demography", lambda name: other)
    done = epimix("optimise", "--baseline=belgium-2020")
    assert done.status == 2 and "has other data for Belgium" in done.err
    assert evaluate("r.h5", draws=5).outcomes.equals(expected)


def test_what_follows_from_having_no_past(epimix):
    daily = simulate(baseline="italy-2020", draws=4)
    assert (daily.day.min(), list(daily.attrs["totals"])) == (274, ["after"])
    assert daily.deaths[1:].sum() == pytest.approx(
        evaluate([[1] * 16], baseline="italy-2020").outcomes.deaths[0]
    )
    changed = evaluate(SHIELDING, baseline="italy-2020", set={"ifr_multiplier": 0}, draws=4)
    assert changed.outcomes["deaths_p97.5"][0] == 0 and "from the decision on" in " ".join(changed.notes)
    assert "from the decision on" in " ".join(evaluate(changed).notes)
    assert "must be 2020-10-01" in epimix("optimise", "--baseline=italy-2020", "--decision=2020-11-01").err
    assert evaluate(SHIELDING, baseline="italy-2020", r0=2.5).outcomes.equals(
        evaluate(SHIELDING, country="Italy").outcomes
    )


def test_names_and_files(epimix):
    assert "Did you mean belgium-2020?" in epimix("optimise", "--baseline=belgium").err
    shutil.copy(load("spain-2020").path, "france-2020")
    assert case_of(baseline="france-2020").info.name == "Spain"


@pytest.mark.slow
def test_the_48_search_example_needs_no_outside_data(epimix):
    done = epimix("run", EXAMPLES / "study.toml", "--out=out", "--part=1/9", "--json")
    tasks = [task for task in done.json()["tasks"] if task["state"] == "done"]
    assert done.status == 0 and len(done.json()["tasks"]) == 48
    assert [(task["values"]["baseline"], task["basis"]) for task in tasks] == [
        (name, "fit") for name in NAMES
    ]


@pytest.mark.slow
def test_the_study_as_published_is_a_job_file_whose_searches_find_plans(epimix):
    job = EXAMPLES / "study-as-published.toml"
    assert "--ntasks-per-node=18" in epimix("submit", job, "--out=out", "--dry-run").out
    done = epimix("run", job, "--out=out", "--part=1/48", "--json")
    tasks = done.json()["tasks"]
    assert (done.status, len(tasks)) == (0, 48)
    result = load(f"out/{tasks[0]['name']}.h5")
    assert [result.options[name] for name in ("method", "population", "by")] == ["study", 126, "age"]
    assert result.feasible and result.evaluations == 130_000
    assert 1 <= result.outcomes["deaths"] / optimise(baseline=NAMES[0]).outcomes["deaths"] < 1.15


@pytest.mark.exhaustive
def test_draws_that_no_plan_can_save_become_the_allowance():
    """In six months, Belgium's slowest epidemics are not over even with no measures."""
    problem = case_of(baseline="belgium-2020").over_draws()
    hopeless = (problem.evaluate(np.ones((200, 16)), np.arange(800, 1000))[:, 2] > 1).sum()
    result = optimise(baseline="belgium-2020", draws=200, evaluations=40, population=2, patience=1)
    assert 4 < hopeless == result.robustness["allowed_failures"]["herd_ratio"]
    assert result.robustness["confirmed"] == (result.outcomes["herd_probability"] >= 0.95)
    assert result.outcomes["herd_probability"] >= 0.92 and "little room" in " ".join(result.notes)
