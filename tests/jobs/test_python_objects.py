"""A function or a Problem as `model`, and a Fit as `baseline`."""

import functools
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from epimix.jobs import InputError, ModelError, analyse, evaluate, frontier, load, optimise, report
from epimix.jobs.examples import sir
from tests.support import EXAMPLES, launch

QUICK = {"population": 8, "evaluations": 300}


def parabola(centre):
    def model(plan, offset=0.0):
        return {"deaths": 1 + offset + (plan["x"] - centre) ** 2, "cost": plan["x"]}

    model.variables = {"x": (0, 2)}
    return model


@dataclass
class Parabola:
    centre: float = 1.0
    variables = property(lambda self: {"x": (0, 2)})
    outcomes = ("deaths", "cost")

    def evaluate(self, X, scenario):
        return np.column_stack([1 + (X[:, 0] - self.centre) ** 2, X[:, 0]])


@pytest.mark.parametrize(
    "model", [parabola(1.0), Parabola(), Parabola, functools.partial(parabola(1.0), offset=0)]
)
def test_every_verb_takes_an_object(model):
    best = optimise(model=model, limit={"cost": 0.5})
    assert best.plan["x"] == pytest.approx(0.5, abs=1e-4)
    assert evaluate([[2.0]], model=model).outcomes.deaths[0] == 2
    assert frontier(model=model, **QUICK).plans.x.max() == pytest.approx(1, abs=0.01)
    assert analyse(best, model=model).tables["tolerances"].up_breaks[0] == "cost"
    assert "plan" in report(best, model=model).data


def test_a_function_gives_what_its_file_does():
    given, named = (optimise(model=model, **QUICK) for model in (sir.lockdown, f"{EXAMPLES}/sir.py:lockdown"))
    assert (given.plan, given.outcomes) == (named.plan, named.outcomes)


def test_settings_do_not_change_the_object():
    model = Parabola()
    assert optimise(model=model, set={"centre": 1.5}).plan["x"] == pytest.approx(1.5, abs=1e-3)
    assert model.centre == 1


@pytest.mark.parametrize("make", [parabola, Parabola])
def test_a_result_is_not_taken_for_that_of_an_object_in_another_state(make):
    first = optimise(model=make(1.0), out="r.h5")
    assert optimise(model=make(1.0), out="r.h5").seconds == first.seconds
    with pytest.raises(InputError, match="gives a trial plan other outcomes"):
        optimise(model=make(1.5), out="r.h5")


def test_its_stored_result_opens_and_says_what_is_needed_to_run_it(epimix):
    optimise(model=Parabola(), out="r.h5")
    assert "--model FILE.py:Parabola" in epimix("analyse", "r.h5").err
    assert "given from Python" in epimix("analyse", "r.h5", "--model", load("r.h5").options["model"]).err
    assert epimix("report", "r.h5").status == 0


def test_faults_in_an_object():
    def broken(plan):
        raise ValueError("no such plan")

    with pytest.raises(InputError, match="should be a name, a function or a Problem, got int"):
        optimise(model=3)
    with pytest.raises(InputError, match="variables should give"):
        optimise(model=broken)
    broken.variables = {"x": (0, 1)}
    with pytest.raises(ModelError, match="ValueError: no such plan"):
        optimise(model=broken)


@pytest.mark.mpi
def test_ranks_share_a_function_that_cannot_be_pickled():
    script = """
from mpi4py import MPI
from epimix.jobs import optimise
import time
variables, calls = {"x": (0, 2)}, []
model = lambda plan: calls.append(time.sleep(0.002)) or {"deaths": 1 + (plan["x"] - 0.7) ** 2}
best = optimise(model=model, population=16, comm=MPI.COMM_WORLD)
assert len(calls) > 5 and abs(best.plan["x"] - 0.7) < 1e-3
"""
    done = launch(sys.executable, "-c", script, ranks=2)
    assert done.returncode == 0, done.stderr


def test_a_fit_is_a_baseline_whether_or_not_it_has_a_file(small_fit, schools_fit):
    unsaved = load(small_fit.path)
    unsaved.path = None
    by_path, by_object = (
        evaluate([0.5, 1, 1], baseline=given, draws=5) for given in (small_fit.path, unsaved)
    )
    assert by_path.outcomes.equals(by_object.outcomes)
    assert evaluate([0.5] * 5, baseline=schools_fit).options["baseline"] == str(schools_fit.path)
    with pytest.raises(InputError, match="cannot be combined"):
        optimise(baseline=unsaved, country="Belgium")
    with pytest.raises(InputError, match="is of the model mixing"):
        optimise(baseline=unsaved, model="thresholds")


def test_a_fit_takes_the_place_of_a_plans_own_inputs(small_fit):
    plan = evaluate([0.5, 1, 1], country="Belgium")
    assert evaluate(plan, baseline=small_fit.fit).outcomes.equals(
        evaluate(plan, baseline=small_fit.path).outcomes
    )
