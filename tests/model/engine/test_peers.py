"""Models of other programs, declared in the language, against those programs' own results."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.declared_models import age_seir, array, instance, tuberculosis
from epimix.model.engine.problem import gradient, simulate

SUMMER2 = {"age_seir": age_seir, "tb": tuberculosis}
DERIVATIVES = {  # of J, by five-point differences of summer2's runs
    "age_seir": {"beta": -2.01878e6, "sigma": -2.42789e6, "gamma": -6.09836e6},
    "tb": {"beta": 132_483, "cure": -2.78144e6, "mu_tb": -4.32265e6, "detect": -609_452},
}
AGES = np.arange(0, 90, 10)
PRIORITIES = {
    "kids": (0, 20),
    "adults": (20, 50),
    "twentyplus": (20, 90),
    "elderly": (60, 90),
    "all": (0, 90),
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


def vaccine_priority():
    """Bubar et al. 2021. A scenario differs in the parameters alone, which are all given by `scenario`."""
    numbers = "divisor supply a_day before sp se e_S e_I e_P"
    transfers = {"round": {"from": "stock", "count": "n"}}
    for name, protected in (("S", "sp * take"), ("E", "sp * take"), ("R", "(1 - se)")):
        for status, share in (("v", protected), ("x", f"(1 - {protected})")):
            ends = {"from": f"{name}[willing]", "to": f"{name}[{status}]"}
            transfers[f"{name}_to_{status}"] = ends | {"count": f"{share} * dosed * {name}[willing]"}
    return {
        "end": 365,
        "axes": {"age": AGES.tolist(), "status": ["willing", "v", "x"]},
        "parameters": dict.fromkeys(numbers.split(), 1)
        | {name: array(np.ones(9), "age") for name in ("N", "u", "ifr", "q", "take", "priority", "years")}
        | {"C": array(np.ones((9, 9)), "age", "age"), "split": array([0.7, 0, 0.3], "status")},
        "compartments": {name: ["age", "status"] for name in "SEIR"} | {"D": ["age"], "stock": []},
        "initial": {"S": "S0", "E": "E0", "I": "I0", "R": "R0", "stock": "supply * sum(N)"},
        "define": {
            "E0": "(1 - before) * 0.0025 * N * split",
            "I0": "E0 + before * (status != v)",
            "R0": "q * N * split",
            "S0": "(N - sum(E0 + I0 + R0, status)) * split",
            "first": "priority * (S0[willing] + E0[willing] + R0[willing])",
            "force": "u * (C @ (sum(I * (1 - e_I * (status == v)), status) / (N - D))) / divisor",
            "fatality": "ifr * (1 - e_P * (status == v))",
            "n": "min(stock, a_day * sum(N))",
            "eligible": "sp * (S[willing] + E[willing]) + (1 - se) * R[willing]",
            "offered": "n * first / sum(first)",
            "others": "priority * (offered <= eligible) * eligible",
            "passed_on": "min(offered, eligible) + sum(max(offered - eligible, 0)) * others / sum(others)",
            "again": "where(sum(others) > 0, passed_on, offered)",
            "rest": "(1 - priority) * eligible",
            "left_over": "where(sum(rest) > 0, sum(max(again - eligible, 0)) * rest / sum(rest), 0)",
            "dosed": "where(eligible > 0, (min(again, eligible) + left_over) / eligible, 0)",
        },
        "flows": {
            "infection": {"from": "S", "to": "E", "rate": "(1 - e_S * (status == v)) * force"},
            "onset": {"from": "E", "to": "I", "rate": "1 / 3"},
            "recovery": {"from": "I", "to": "R", "rate": "(1 - fatality) / 5"},
            "death": {"from": "I", "to": "D", "rate": "fatality / 5"},
        },
        "transfers": {name: transfer | {"every": 1} for name, transfer in transfers.items()},
        "outcomes": {
            "infections": "final(sum(R) + sum(D)) - sum(R0)",
            "deaths": "final(sum(D))",
            "yll": "final(sum(years * D))",
        },
    }


def scenario(row, by_age, contacts, demography, scaling):
    efficacy = by_age.efficacy_declining if row.efficacy == "declining" else np.full(9, 0.9)
    effects = {"aorn": (1, 0, 0), "leaky": (0.9, 0, 0), "three_effects": (0.5, 0.5, 0.8)}
    people, (youngest, beyond) = demography[demography.country == row.country], PRIORITIES[row.strategy]
    return dict(zip(("e_S", "e_I", "e_P"), effects[row.vaccine], strict=True)) | {
        "N": people.population,
        "years": people.life_expectancy,
        "C": contacts[contacts.country == row.country].iloc[:, 2:],
        "divisor": scaling[(scaling.country == row.country) & (scaling.R0 == row.R0)].divisor.item(),
        "u": by_age.susceptibility,
        "ifr": by_age.ifr,
        "q": by_age.seroprevalence_nyc * (row.sero == "nyc"),
        "take": efficacy if row.vaccine == "aorn" else np.ones(9),
        "priority": np.isin(AGES, range(youngest, beyond)),
        "supply": row.supply,
        "before": row.rollout == "before",
        "a_day": 1 if row.rollout == "before" else float(row.rollout),
        "sp": 0.99 if row.test == "yes" else 1,
        "se": 0.7 if row.test == "yes" else 0,
    }


def test_every_scenario_of_vaccine_priority_is_that_of_its_authors(peers):
    names = "scenarios age_parameters contacts demography scaling"
    scenarios, *tables = (pd.read_csv(peers / "vaccine-priority" / f"{name}.csv") for name in names.split())
    content = vaccine_priority()
    assert len(scenarios) == 64
    for row in scenarios.itertuples():
        outcomes = simulate(instance(content, scenario(row, *tables))).outcomes
        assert outcomes == pytest.approx({name: getattr(row, name) for name in outcomes}, rel=1e-5), row.id
