"""The example models against their expected outcomes: by the engine, and by the plain interpreter."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from benchmarks import declared_reference
from benchmarks.declared_models import instance
from epimix.jobs.readers.datasets.built_in import demography
from epimix.model.engine.problem import simulate
from epimix.model.mixing.parameters import SETTINGS
from tests.support import require

CASES = [
    ("boarding-school.toml", "usual"),
    ("tuberculosis.toml", "usual"),
    ("alert-levels.toml", "usual"),
    ("alert-levels.toml", "raise_1=50 raise_2=150 cut_1=0.4 cut_2=0.7"),
    ("flu.toml", "usual"),
    ("flu.toml", "flu-plan.csv"),
]


@pytest.fixture
def examples(pack):
    folder = pack.parents[1] / "examples" / "models"
    require(folder.is_dir(), "the example models are not in ../shared/examples")
    return folder


def country(name, bands):
    """People and columns are summed, and rows are means weighted by population."""
    people = demography(name)
    member = np.searchsorted(bands, np.arange(0, 80, 5), "right") - 1 == np.arange(len(bands))[:, None]
    population = member @ people.population
    matrices = member * people.population / population[:, None] @ people.contacts @ member.T
    places = {f"contacts_{place}": matrix for place, matrix in zip(SETTINGS, matrices, strict=True)}
    return {"population": population, "contacts": matrices.sum(axis=0), **places}


def case(examples, model, plan):
    """Return the model's content, the parameters from elsewhere, the plan, and the expected outcomes."""
    content, table = tomllib.loads((examples / model).read_text()), pd.read_csv(examples / "expected.csv")
    rows, given = table[(table.model == model) & (table.plan == plan)], {}
    assert len(rows) and {*zip(table.model, table.plan, strict=True)} == {*CASES}
    if model == "flu.toml":
        given = country(rows.country.iloc[0], content["axes"]["age"])
    if model == "tuberculosis.toml":
        given = {"C": pd.read_csv(examples / "tuberculosis-contacts.csv", index_col=0).to_numpy()}
    if plan.endswith(".csv"):
        values = pd.read_csv(examples / plan).iloc[0].to_dict()
    else:
        values = {word.split("=")[0]: float(word.split("=")[1]) for word in plan.split() if "=" in word}
    return content, given, values, dict(zip(rows.outcome, rows.value, strict=True))


@pytest.mark.parametrize(("model", "plan"), CASES)
def test_the_engine_gives_the_expected_outcomes(examples, model, plan):
    content, given, values, expected = case(examples, model, plan)
    declared = instance(content, given)
    x = np.array([values[name] for name in declared.system.declaration.variables]) if values else None
    outcomes = simulate(declared, x).outcomes
    assert {name: outcomes[name] for name in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "plan"),
    [
        each if i in (0, 3) else pytest.param(*each, marks=pytest.mark.exhaustive)
        for i, each in enumerate(CASES)
    ],
)
def test_the_interpreter_gives_the_expected_outcomes(examples, model, plan):
    content, given, values, expected = case(examples, model, plan)
    outcomes = declared_reference.simulate(content, given, values).outcomes
    assert {name: outcomes[name] for name in expected} == pytest.approx(expected, rel=1e-6)
