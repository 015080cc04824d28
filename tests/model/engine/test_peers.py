"""Models of other programs, declared in the language, against those programs' own results."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.control_models import scenario, vaccine_priority, vaccine_tables
from benchmarks.declared_models import age_seir, instance, tuberculosis
from epimix.model.engine.problem import gradient, simulate

SUMMER2 = {"age_seir": age_seir, "tb": tuberculosis}
DERIVATIVES = {  # of J, by five-point differences of summer2's runs
    "age_seir": {"beta": -2.01878e6, "sigma": -2.42789e6, "gamma": -6.09836e6},
    "tb": {"beta": 132_483, "cure": -2.78144e6, "mu_tb": -4.32265e6, "detect": -609_452},
}


@pytest.mark.parametrize("name", SUMMER2)
def test_every_state_and_rate_is_that_of_summer2(peers, name):
    content = SUMMER2[name]()
    content["outputs"] |= {f"in_{compartment}": compartment for compartment in content["compartments"]}
    run = simulate(instance(content))
    for kind in ("states", "rates"):
        table = pd.read_csv(peers / "summer2" / f"{name}_{kind}.csv", index_col="time")
        reports = np.searchsorted(run.times, table.index)
        for column, expected in table.items():
            found = run.columns["in_" + column.replace(".", "_") if kind == "states" else column][reports]
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * expected.max(), err_msg=column)


@pytest.mark.parametrize("name", SUMMER2)
def test_gradients_are_those_of_summer2(peers, name):
    found = gradient(instance(SUMMER2[name]()), {"J": 1.0})
    rates = pd.read_csv(peers / "summer2" / f"{name}_rates.csv")
    assert found.outcomes["J"] == pytest.approx(rates.incidence.sum(), rel=1e-5)
    slopes = {parameter: float(found.parameters[parameter]) for parameter in DERIVATIVES[name]}
    assert slopes == pytest.approx(DERIVATIVES[name], rel=1e-3)


def test_every_scenario_of_vaccine_priority_is_that_of_its_authors(peers):
    scenarios, *tables = vaccine_tables(peers / "vaccine-priority")
    content = vaccine_priority()
    assert len(scenarios) == 64
    for row in scenarios.itertuples():
        outcomes = simulate(instance(content, scenario(row, *tables))).outcomes
        assert outcomes == pytest.approx({name: getattr(row, name) for name in outcomes}, rel=1e-5), row.id
