"""`init --template`, and the models that it writes."""

import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from epimix.jobs import evaluate, load, report
from epimix.jobs.folders import init
from epimix.jobs.options.commands import TEMPLATES

DOCS = Path(__file__).parents[3] / "docs"


def toml_blocks(page):
    return re.findall(r"(?ms)^```toml\n(.*?)^```", (DOCS / page).read_text())


@pytest.mark.parametrize("name", [name for name in TEMPLATES if name != "boarding-school"])  # which is fitted
def test_the_printed_commands_lead_to_a_plan_that_helps(epimix, name):
    said = epimix("init", "it's mine", "--template", name).out
    check, simulate, optimise, reporting = (shlex.split(line) for line in re.findall("  epimix (.*)", said))
    assert epimix(*check).status == 0
    assert epimix(*simulate, "--draws=5", "--out=usual.csv").status == 0
    assert pd.read_csv("usual.csv").filter(like="_p97.5").max().max() > 0
    assert epimix(*optimise, "--population=20", "--evaluations=400").status == 0

    found = load(reporting[1])
    usual, limits = found.landmarks["no_measures"], found.options["limit"]
    broken = [outcome for outcome in limits if usual[outcome] > limits[outcome]]
    objective = found.options["minimise"]
    assert found.feasible
    assert broken or found.outcomes[objective] < 0.7 * usual[objective]
    page = report(found, draws=0)
    assert "diagram" in page.data
    assert page.title.startswith(tomllib.loads(Path(check[1]).read_text())["name"])
    assert "made up" in " ".join(page.caveats)


def test_every_template_is_offered_and_documented():
    assert {path.stem for path in Path(init.__file__).parent.glob("templates/*.toml")} == {*TEMPLATES}
    assert [
        name for name in TEMPLATES if f"| `{name}` |" not in (DOCS / "model-tutorial.md").read_text()
    ] == []


def test_nothing_is_replaced_unasked_and_a_wrong_name_lists_the_right_ones(epimix):
    done = epimix("init", "new", "--template", "../job")
    assert (done.status, Path("new").exists()) == (2, False)
    assert ", ".join(TEMPLATES) in done.err
    assert epimix("init", "new", "--template=sir", "--json").json() == {"out": "new", "files": ["model.toml"]}
    Path("new/model.toml").write_text("mine")
    assert "already exists" in epimix("init", "new", "--template=seir").err
    assert Path("new/model.toml").read_text() == "mine"


def test_a_country_goes_into_the_commands_of_a_model_that_takes_one(epimix):
    assert "--country 'South Africa'" in epimix("init", "a", "--template=seir", "--country=South Africa").out
    assert "--country had no effect" in epimix("init", "b", "--template=sir", "--country=Peru").out
    assert epimix("init", "c", "--template=seir", "--country=Narnia").status == 2


def test_the_references_examples_are_one_sound_model():
    model = tomllib.loads("\n".join(toml_blocks("model-language.md")))
    found = evaluate(model=model, country="Kenya")
    assert found.outcomes.basic_r0[0] == pytest.approx(1.8)
    stages = [f"school_stage_{n}" for n in range(1, 7)]
    assert list(found.plans) == [*stages, "priority_0", "priority_20", "priority_65", "trigger"]


def test_the_tutorials_edit_makes_immunity_wane(epimix):
    epimix("init", ".", "--template=sir")
    model = tomllib.loads(Path("model.toml").read_text())
    lasting = evaluate(model=model).outcomes.infected[0]
    for section, entries in tomllib.loads(*toml_blocks("model-tutorial.md")).items():
        model[section] |= entries
    assert lasting < model["parameters"]["people"] < evaluate(model=model).outcomes.infected[0]
