"""Each model's options, as --help, the Python API and stored files show them."""

import doctest
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from epimix import jobs
from epimix.jobs import InputError, evaluate, optimise
from epimix.jobs.models import merged_options
from epimix.jobs.options import stored
from epimix.jobs.options.schema import SEARCH, option
from epimix.jobs.options.search import OptimiseOptions
from epimix.jobs.tools import write_keywords, write_options
from tests.support import EXAMPLES, SYNTHETIC

ROOT = Path(__file__).parents[2]
INPUTS = {
    "mixing": {"country": "Belgium"},
    "schools": {"data": SYNTHETIC},
    "thresholds": {},
    "regions": {"data": EXAMPLES / "regions" / "made-up"},
}


def shown(epimix, *words):
    """Each flag's help, by its option's name."""
    done = epimix(*words, "--help")
    assert done.status == 0, done.err
    found = re.findall(r"(?ms)^  --([\w-]+)(.*?)(?=^  -|^\S|\Z)", done.out)
    return {name.replace("-", "_"): " ".join(text.split()) for name, text in found}


def test_help_is_in_groups(epimix):
    headings = re.findall(r"(?m)^([A-Z][\w ]+):$", epimix("optimise", "--help").out)
    assert headings == ["Inputs", "The plan", "Uncertainty", "The search", "Output"]
    assert "126; schools: 32; thresholds: 128" in shown(epimix, "optimise")["population"]


@pytest.mark.filterwarnings("ignore:No feasible plan")
@pytest.mark.parametrize("model", INPUTS)
def test_a_models_help_has_the_defaults_that_its_runs_have(epimix, model):
    flags = shown(epimix, "optimise", "--model", model)
    used = optimise(model=model, evaluations=1, **INPUTS[model]).options
    numbers = {
        name: found[1]
        for name, text in flags.items()
        if (found := re.search(r"default: ([\d.]+(?:e[+-]\d+)?)\]", text))
    }
    stated = {
        name: float(text)
        for name, text in numbers.items()
        if used[name] is not None and name != "evaluations"
    }
    assert len(stated) > 10
    assert stated == {name: used[name] for name in stated}


@pytest.mark.parametrize("model", [*INPUTS, "sir.py:lockdown"])
def test_a_models_help_leaves_out_just_the_flags_that_it_refuses(epimix, model):
    values = {
        "decision": "2020-10-01",
        "fatality": "capped",
        "herd": "none",
        "yll_weights": "published",
        "year": 2020,
    }
    values |= dict.fromkeys(["country", "data", "baseline", "by"], "x") | dict.fromkeys(
        ["draws", "stages", "replicates"], 2
    )
    flags = shown(epimix, "optimise", f"--model={model}")
    for name in [*values, "r0", "immune", "prevalence", "months", "confidence", "quantile", "floor"]:
        given = {"model": model, name: values.get(name, 0.9)}
        if name in flags:
            assert name in merged_options.parse(OptimiseOptions, given).given
        else:
            with pytest.raises(InputError, match="does not apply"):
                merged_options.parse(OptimiseOptions, given)


def test_help_refuses_an_unknown_model_and_one_that_cannot_be_fitted(epimix):
    assert "should be mixing" in epimix("optimise", "--help", "--model", "nope").err
    assert "nothing to calibrate" in epimix("calibrate", "--help", "--model", "thresholds").err


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from epimix.jobs import cli; cli.run(['optimise', '--help', '--model=regions'], None);"
        "sys.exit(bool({'numpy', 'h5py', 'numba'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_merged_options_pickle_and_are_checked_when_changed():
    options = merged_options.parse(OptimiseOptions, {"model": "regions", "replicates": 3})
    again = pickle.loads(pickle.dumps(options))
    assert (again, again.given, again.population) == (options, options.given, 32)
    with pytest.raises(InputError, match="--replicates should be greater"):
        options.replace(replicates=0)


def test_a_result_lists_every_option_that_the_first_release_did():
    options = evaluate("S1", model="thresholds").options
    assert (options["months"], options["herd"], options["replicates"], options["draws"]) == (
        6,
        "study",
        None,
        None,
    )


def test_a_new_option_renames_a_checkpoint_only_when_it_is_used():
    class Later(OptimiseOptions):
        restarts: int = option(3, "N", "Not in any release.", SEARCH)

    before = stored.digest(OptimiseOptions(), "evaluations")
    assert stored.digest(Later(), "evaluations") == before != stored.digest(Later(restarts=4), "evaluations")


@pytest.mark.parametrize("tool", [write_keywords, write_options])
def test_what_is_generated_from_the_options_is_up_to_date(tool):
    assert tool.PATH.read_text() == tool.text(), "run `make reference`"


@pytest.mark.slow
def test_a_type_checker_sees_the_keywords():
    Path("epimix").symlink_to(ROOT)
    lines = [
        "from epimix.jobs import optimise",
        "optimise(months=3, herd='none').plan",
        "optimise(month=3)",
        "optimise(herd='no')",
    ]
    Path("script.py").write_text("\n".join(lines))
    words = [
        sys.executable,
        "-m",
        "mypy",
        "--follow-imports=silent",
        "--no-site-packages",
        "--explicit-package-bases",
        "script.py",
    ]
    said = subprocess.run(words, capture_output=True, text=True).stdout
    assert sorted({*re.findall(r"script.py:(\d+): error", said)}) == ["3", "4"], said


@pytest.mark.parametrize("name", [name for name in jobs.__all__ if name != "optimize"])
def test_the_examples_in_the_public_docstrings_run(name):
    shutil.copytree(EXAMPLES, "jobs/examples")
    text = getattr(jobs, name).__doc__
    names = {name: getattr(jobs, name) for name in jobs.__all__}
    failed, tried = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    )
    assert not failed
    assert tried or name in ("InputError", "ModelError", "Stopped")
