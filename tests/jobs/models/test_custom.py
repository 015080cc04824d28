import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brute

from epimix.jobs import ModelError, evaluate, load, optimise
from epimix.jobs.examples import sir
from tests.support import EXAMPLES, edit, launch

BOX = 'variables = {"a": (-5, 5), "b": (0, 10)}\n'
CLASS = """
import dataclasses
import numpy as np

@dataclasses.dataclass(frozen=True)
class Model:
    centre: float = 1.0
    variables = {"a": (-5, 5), "b": (0, 10)}
    outcomes = ("cost", "total")

    def evaluate(self, X, scenario):
        if (X[:, 1] > 10 + self.centre).any():
            raise KeyError("too high")
        return np.column_stack([(X[:, 0] - self.centre) ** 2 + (X[:, 1] - 4) ** 2 - 7, X.sum(axis=1)])

model = Model()
"""


def model(text, name="f", **saved):
    Path("my.py").write_text(text, **saved)
    return f"my.py:{name}"


@pytest.mark.exhaustive
def test_the_example_beats_a_grid(epimix):
    words = shlex.split(sir.__doc__.splitlines()[2].replace("sir.py", shlex.quote(str(EXAMPLES / "sir.py"))))
    found = epimix(*words[1:], "--json").json()

    def infected(x):
        outcomes = sir.lockdown(dict(zip(sir.variables, x, strict=True)), r0=2.8)
        return outcomes["infected"] if outcomes["peak"] <= 0.15 else 1

    best = brute(infected, list(sir.variables.values()), Ns=40, finish=None)
    assert found["outcomes"] == sir.lockdown(found["plan"], r0=2.8)
    assert found["outcomes"]["peak"] <= 0.15
    assert infected(best) - 0.02 < found["outcomes"]["infected"] <= infected(best)


@pytest.mark.parametrize("name", ["Model", "model"])
def test_a_problem_with_a_parameter_and_a_limit_has_its_closed_form(name):
    result = optimise(model=model(CLASS, name), set={"centre": 3}, limit={"total": 5}, out="r.h5")
    assert result.plan == pytest.approx({"a": 2, "b": 3}, abs=1e-3)
    assert (result.unmitigated, result.basis, result.options["minimise"]) == ({}, "own model", "cost")
    assert evaluate("r.h5", model=f"my.py:{name}").outcomes.to_dict("records") == [result.outcomes]


def test_a_plain_number_integers_a_neighbour_and_prints(epimix):
    Path("neighbour_of_mine.py").write_text("CENTRE = 2.5")
    text = """from neighbour_of_mine import CENTRE
integers = ["b"]
print("loading")
def cost(plan, times=1):
    print("é")
    return sum((plan["a"] - CENTRE) ** 2 + abs(len(range(plan["b"])) - 6.8) for _ in range(times))
"""
    name = model(BOX + text, "cost", encoding="utf-8-sig", newline="\r\n")
    found = epimix("optimise", "--model", name, "--set=times=2", "--json").json()
    assert found["plan"] == {"a": pytest.approx(2.5, abs=1e-3), "b": 7}
    assert found["outcomes"] == {"cost": pytest.approx(0.4)}


def test_a_plans_file_may_spell_the_names_as_the_model_does(epimix):
    name = model(
        'variables = {"R0": (0, 5), "mask use": (0, 1)}\nf = lambda plan: plan["R0"] - plan["mask use"]'
    )
    Path("plans.csv").write_text("mask use,R0\n0.5,2\n")
    assert epimix("evaluate", "--model", name, "--plans=plans.csv", "--json").json()[0]["f"] == 1.5
    assert evaluate({"R0": 3, "mask use": 1}, model=name).outcomes.f[0] == 2
    assert evaluate("R0=3,mask use=1", model=name).outcomes.f[0] == 2


@pytest.mark.parametrize("method", ["polish", "study"])
def test_a_nan_ranks_last_and_is_counted(method):
    text = """
def f(plan):
    if plan["a"] > 1:
        with open("failures", "a") as file:
            file.write("x")
        return float("nan")
    return {"cost": -plan["a"]}
"""
    result = optimise(model=model(BOX + text), method=method, evaluations=3000, out="r.h5")
    assert 0.99 < result.plan["a"] <= 1
    assert load("r.h5").failures == len(Path("failures").read_text()) > 0
    assert f"{result.failures:,} evaluations gave NaN" in result.notes[-1]


def test_nothing_but_nan_is_no_feasible_plan(epimix):
    done = epimix("optimise", "--model", model(BOX + 'f = lambda plan: float("nan")'), "--json")
    assert (done.status, done.json()["outcomes"]) == (3, {"f": None})
    assert done.json()["failures"] == done.json()["evaluations"]


def test_an_exception_names_its_line_and_a_plan_that_raises_it_again(epimix):
    done = epimix("optimise", "--model", model(CLASS, "Model"), "--set=centre=-1")
    assert done.status == 1 and "Traceback" not in done.err
    assert "my.py, line 13: KeyError: 'too high'" in done.err
    plan = re.search(r"The plan was (a=\S+,b=(\S+))", done.err)
    assert float(plan[2]) > 9
    with pytest.raises(ModelError, match=re.escape(plan[1])):
        evaluate(plan[1], model="my.py:Model", set={"centre": -1})
    assert not list(Path().glob("*.h5*"))


@pytest.mark.parametrize(
    "value", ["None", "'1'", "[1, 2]", "{'other': 1}", "1j", "__import__('sys').exit(0)"]
)
def test_nonsense_from_the_model_is_not_taken_for_a_number(epimix, value):
    done = epimix("optimise", "--model", model(f"{BOX}outcomes = 'cost'\nf = lambda plan: {value}"))
    assert done.status == 1 and "The plan was a=" in done.err


def test_outcomes_of_the_wrong_shape_are_not_reshaped(epimix):
    done = epimix("optimise", "--model", model(CLASS.replace("np.column_stack", "np.array"), "Model"))
    assert done.status == 1 and "returned an array of shape (2, 1), not numbers of shape (1, 2)" in done.err


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("def f(plan:\n", (), "my.py, line 1: SyntaxError"),
        ("\nimport absent_module", (), "my.py, line 2: ModuleNotFoundError"),
        (BOX + "def ff(plan): return 1", (), "defines no f. Did you mean ff?"),
        (BOX + "f = 3", (), "f is not a function"),
        ("f = lambda plan: 1", (), "variables should give each one's bounds"),
        ("variables = {'a': (1, 1)}\nf = lambda plan: 1", (), "a should be (low, high)"),
        (BOX + "integers = ['c']\nf = lambda plan: 1", (), "c is not a variable"),
        (BOX + "f = lambda plan: [1, 2]", (), "name what f returns"),
        (BOX + "f = lambda a, b: 1", (), "takes one plan, as a dict"),
        (BOX + "f = lambda plan, rate=1: 1", ("--set=rates=2",), "Did you mean rate?"),
        (BOX + "f = lambda plan: 1", ("--minimise=deaths",), "'deaths' is not a numeric outcome"),
        (BOX + "f = lambda plan: 1", ("--months=6",), "--months does not apply"),
        (
            BOX + "f = lambda plan: 1",
            ("--model=my.py",),
            "should be mixing, schools, thresholds, regions or FILE.py:NAME",
        ),
        (BOX + "f = lambda plan: 1", ("--model=no.py:f",), "no.py: no such file"),
    ],
)
def test_a_bad_file_gets_one_message(epimix, text, flags, words):
    done = epimix("optimise", "--model", model(text), *flags)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert words in done.err


def test_an_edited_model_is_refused_and_a_stored_one_is_never_run(epimix, bowl):
    assert epimix("optimise", "--model", bowl, "--out=r.h5").status == 0
    assert np.allclose(list(load("r.h5").plan.values()), 1, atol=1e-3)
    edit(Path("bowl.py"), "1 + (x", "2 + (x")
    assert "bowl.py has been edited" in epimix("optimise", "--model", bowl, "--out=r.h5").err
    assert "is of the model bowl.py:bowl" in epimix("evaluate", "--plans=r.h5").err
    assert "is of the model bowl.py:bowl" in epimix("optimise", "--baseline=r.h5").err
    assert "no daily outputs" in epimix("simulate", "--model", bowl).err


def test_what_a_program_prints_stays_out_of_the_json():
    name = model(BOX + "import os\nf = lambda plan: os.system('echo noise') + plan['a']")
    done = launch("epimix", "optimise", "--model", name, "--evaluations=3", "--json")
    assert json.loads(done.stdout)["evaluations"] == 3 and "noise" in done.stderr


@pytest.mark.parametrize("declared", ["", "outcomes = ['deaths', 'cost']"])
@pytest.mark.parametrize(
    "kind",
    [
        "collections.namedtuple('O', 'cost deaths')",
        "dataclasses.make_dataclass('O', ['cost', 'deaths'])",
        "lambda **o: pandas.Series(o)",
    ],
)
def test_named_outcomes_are_read_by_name(declared, kind):
    text = f"import collections, dataclasses, pandas\n{declared}\nO = {kind}\n"
    name = model(BOX + text + "f = lambda plan: O(cost=plan['a'], deaths=plan['b'])")
    assert evaluate([1, 2], model=name).outcomes.to_dict("records") == [{"cost": 1, "deaths": 2}]


def test_set_gives_text_and_switches(epimix):
    name = model(
        BOX + "f = lambda plan, file='', on=True, n=0: len(file) + 10 * (on is False) + len('x' * n) * 100"
    )
    settings = ("--set=file=a.csv", "--set=on=False", "--set=n=2")
    assert epimix("evaluate", "--model", name, "--plans=1,2", *settings, "--json").json()[0]["f"] == 215


def test_each_model_has_its_own_neighbours_and_working_folder(epimix):
    for folder, k in (("A", 1), ("B", 100)):
        Path(folder).mkdir()
        Path(folder, "helper.py").write_text(f"K = {k}")
        Path(folder, "extra").write_text(str(k))
        text = "import os, helper\nos.chdir(os.path.dirname(__file__))\n"
        text += "def f(plan):\n    from helper import K\n    return K + helper.K + int(open('extra').read())"
        Path(folder, "m.py").write_text(BOX + text)
    Path("job.toml").write_text("evaluations = 5\n[matrix]\nseed = [1, 2]\nmodel = ['A/m.py:f', 'B/m.py:f']")
    assert [task["best"] for task in epimix("run", "job.toml", "--json").json()["tasks"]] == [3, 300] * 2
    assert Path("job-results/summary.csv").exists()
    Path("B/helper.py").write_text("K = 7")
    assert "helper.py has been edited" in epimix("run", "job.toml").err


def test_a_model_may_fork_workers():
    text = "import multiprocessing\ndef square(x): return x * x\n"
    text += "def f(plan):\n    with multiprocessing.Pool(2) as pool:\n"
    text += "        return sum(pool.map(square, plan.values()))"
    done = launch("epimix", "optimise", "--model", model(BOX + text), "--evaluations=100", timeout=60)
    assert done.returncode == 0 and "Traceback" not in done.stderr


def test_a_signal_during_the_last_evaluation_spoils_nothing():
    text = """import os, signal
outcomes, calls = ["y"], []
def f(plan):
    calls.append(plan)
    if len(calls) == 11:
        try:
            os.kill(os.getpid(), signal.SIGUSR1)
        except BaseException:
            return float("nan")
    return plan["a"]
"""
    command = ("epimix", "optimise", "--model", model(BOX + text), "--evaluations=10", "--out=r.h5")
    assert [launch(*command).returncode for _ in range(2)] == [99, 0]
    assert load("r.h5").outcomes["y"] == load("r.h5").plan["a"]


def test_a_noisy_model_is_pointed_out():
    name = model(BOX + "import itertools\ncalls = itertools.count()\nf = lambda plan: next(calls)")
    assert "other outcomes the second time" in optimise(model=name, evaluations=10).notes[-1]
