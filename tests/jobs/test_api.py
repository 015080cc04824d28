import inspect
import os
import re
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epimix.jobs
from epimix.jobs import InputError, analyse, cli, evaluate, frontier, optimise, report, simulate
from epimix.jobs.options.search import OptimiseOptions
from epimix.optim.search.memetic import GeneticAlgorithm, MemeticSearch
from epimix.optim.search.operators import Breeding

pytestmark = [pytest.mark.floor, pytest.mark.newest]
ROOT = Path(__file__).parents[2]


def test_the_verbs_chain_and_write_nothing_unasked(folder):
    best = optimise(data=folder, months=9, limit={"icu_peak": 5000})
    assert evaluate(best).outcomes.iloc[0].to_dict() == best.outcomes
    assert evaluate(best, months=3).outcomes.deaths[0] > best.outcomes["deaths"]
    assert simulate(best).query("phase > 1").deaths.sum() == pytest.approx(best.outcomes["deaths"])
    assert os.listdir() == ["land"]


def test_plans_in_any_python_form(folder):
    named = {"work": 0.9, "other": 0.5, "school": 0.3}
    forms = [
        named,
        [named],
        pd.Series(named),
        pd.DataFrame([named]),
        [0.5, 0.3, 0.9],
        pd.DataFrame([[0.5, 0.3, 0.9]]),
        np.array([[0.5, 0.3, 0.9]]),
    ]
    assert len({evaluate(form, data=folder).outcomes.deaths[0] for form in forms}) == 1
    sweep = evaluate({"other": [0.2, 0.5], "school": 0.3, "work": 0.9}, data=folder)
    assert sweep.plans.to_numpy().tolist() == [[0.2, 0.3, 0.9], [0.5, 0.3, 0.9]]


def test_a_plan_keeps_its_settings_on_other_inputs(folder):
    best = optimise(data=folder, decision="2020-08-01", fatality="uncapped", months=9)
    assert evaluate(best, data=folder).outcomes.iloc[0].to_dict() == best.outcomes


def test_a_results_options_repeat_it():
    best = optimise(country="Belgium", by="location", immune=0.2)
    assert (best.options["r0"], best.options["immune"]) == (2.5, 0.2)
    assert optimise(**best.options).plan == best.plan


@pytest.mark.parametrize("r0", [0, 0.5, 2.5])
def test_it_says_when_no_measures_are_needed(folder, r0):
    best = optimise(data=folder, r0=r0, prevalence=0.002 * (r0 > 1))
    assert any("No measures are needed" in note for note in best.notes) == (r0 < 1)


def test_bad_input_raises_and_no_feasible_plan_warns(folder):
    with pytest.raises(InputError, match="Did you mean months"):
        optimise(data=folder, month=3)
    with pytest.raises(InputError, match="plan 2: work is 7"):
        evaluate([[1, 1, 1], [1, 1, 7]], data=folder)
    with pytest.warns(UserWarning, match="No feasible plan"):
        assert not optimise(data=folder, by="location", limit={"deaths": 1}).feasible


def test_a_name_stays_text_in_a_notebook(folder):
    shown = optimise(data=folder.rename("<script>"), by="location")._repr_html_()
    assert "&lt;script&gt;" in shown
    assert "<script>" not in shown


@pytest.mark.parametrize("verb", [optimise, evaluate, simulate, frontier, analyse, report])
def test_keywords_and_flags_agree(verb):
    flags = {option.name for option in cli.epimix.commands[verb.__name__].params} - {"as_json", "path"}
    assert set(inspect.signature(verb).parameters) - {"comm", "progress", "result"} == flags


@pytest.mark.parametrize("command", cli.epimix.commands)
def test_the_manual_has_every_flag(command):
    flags = {option.name for option in cli.epimix.commands[command].params} - {"as_json", "path"}
    assert f"epimix {command}" in (ROOT / "docs" / "command-line.md").read_text()
    manual = (ROOT / "docs" / "options.md").read_text()
    assert flags <= {name.replace("-", "_") for name in re.findall(r"--([\w-]+)", manual)}


def test_the_options_defaults_are_the_algorithms_own():
    options = OptimiseOptions()
    assert asdict(Breeding()).items() <= options.model_dump().items()
    assert options.penalty == GeneticAlgorithm.penalty
    polish = (MemeticSearch.generations, MemeticSearch.patience, MemeticSearch.tolerance)
    assert (options.round_generations, options.patience, options.tolerance) == polish


def test_blas_threads_do_not_change_a_result(folder, threads):
    results = []
    for count in (1, 2):
        with threads.limit(limits=count):
            results.append(optimise(data=folder).plan)
    assert results[0] == results[1]


def test_every_public_name_exists():
    assert all(callable(getattr(epimix.jobs, name)) for name in epimix.jobs.__all__)
