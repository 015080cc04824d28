"""Problems of optimal control from other people's work, as declarations."""

import numpy as np
import pandas as pd

from .declared_models import array

# The continuous optima of the EpiPolicies examples (Montes and Frost, arXiv:2508.05290).
SIR_OPTIMA = {"lockdown": 0.5949025, "ceiling": 2.3380631, "vaccine": 0.1566408}
AGES = np.arange(0, 90, 10)
PRIORITIES = {
    "kids": (0, 20),
    "adults": (20, 50),
    "twentyplus": (20, 90),
    "elderly": (60, 90),
    "all": (0, 90),
}


def sir_control(problem):
    """A lockdown on a budget, the cheapest way under a ceiling, or a limited stock of vaccine. By the day."""
    is_a_vaccine = problem == "vaccine"
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "0.5 * I" if is_a_vaccine else "(1 - u) * 0.5 * I"},
        "recovery": {"from": "I", "rate": 0.25},
    } | ({"dosing": {"from": "S", "rate": "u"}} if is_a_vaccine else {})
    outcomes, limits = {
        "lockdown": ({"infected": "integral(infection)", "spent": "integral(u)"}, {"spent": 10}),
        "ceiling": ({"spent": "integral(u)", "highest": "peak(I)"}, {"highest": 0.1}),
        "vaccine": ({"infected": "integral(infection)", "doses": "integral(dosing)"}, {"doses": 0.75}),
    }[problem]
    return {
        "end": 100,
        "controls": {"u": {"low": 0, "high": 0.05 if is_a_vaccine else 0.5, "usual": 0, "every": 1}},
        "compartments": {"S": [], "I": []},
        "initial": {"S": 0.99, "I": 0.01},
        "flows": flows,
        "outcomes": outcomes,
        "limits": limits,
    }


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


def vaccine_tables(folder):
    """The scenarios of the authors' runs, and the tables that `scenario` takes."""
    names = "scenarios age_parameters contacts demography scaling"
    return [pd.read_csv(folder / f"{name}.csv") for name in names.split()]


def open_priorities(values):
    """The same model with a scenario's `values`, in which a plan sets each age's weight, month by month."""
    content = vaccine_priority()
    for name, entry in content["parameters"].items():
        if name in values:
            content["parameters"][name] = (
                array(values[name], *entry["over"]) if entry != 1 else float(values[name])
            )
    del content["parameters"]["priority"]
    stages = (
        {}
        if values["before"]
        else {"every": 30, "until": 30 * np.ceil(values["supply"] / values["a_day"] / 30)}
    )
    content["controls"] = {"priority": {"over": "age", "low": 0, "high": 1, "usual": 1} | stages}
    steps = ("offered", "others", "passed_on", "again", "rest", "left_over")
    content["define"] = {name: text for name, text in content["define"].items() if name not in steps}
    content["define"]["dosed"] = "where(eligible > 0, allocate(n, first, eligible) / eligible, 0)"
    return content
