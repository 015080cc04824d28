"""Small models of what the random ones leave out. Each is one SIR by age and place, with some additions."""

import copy
import datetime

import numpy as np

from benchmarks.declared_models import array

_rng = np.random.default_rng(0)
BASE = {
    "end": 4,
    "axes": {"age": [0, 20, 65], "place": ["town", "farm"]},
    "parameters": {
        "beta": 0.4,
        "gamma": 0.3,
        "people": array(_rng.uniform(50, 150, (3, 2)), "age", "place"),
        "C": array(_rng.uniform(0, 1, (3, 3)), "age", "age"),
    },
    "controls": {"cut": {"low": 0.1, "high": 1, "usual": 1, "every": 1.5}},
    "compartments": {name: ["age", "place"] for name in "SIR"},
    "initial": {"S": "0.9 * people", "I": "0.1 * people"},
    "define": {"mixing": "cut * C", "N": "S + I + R"},
    "flows": {
        "infection": {"from": "S", "to": "I", "rate": "beta * (mixing @ (I / N))"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma"},
    },
    "outputs": {"ill": "I", "cases": "new(sum(infection))"},
    "outcomes": {"most": "peak(cases)", "left": "final(sum(age * S))"},
}
REPRODUCTION = {"infections": ["infection"], "disease_free": {"S": "people"}}
OTHER = {"D": array(_rng.uniform(0, 1, (3, 3)), "age", "age")}
ADDITIONS = {
    "r_eff as an outcome": {
        "reproduction": REPRODUCTION,
        "parameters": {"M": array([[1, 0.2], [0.4, 0.7]], "place", "place")},
        "inputs": {"season": {"times": [-1, 3], "values": [0.7, 1.2]}},
        "flows": {"infection": {"from": "S", "to": "I", "rate": "beta * season * (M @ (mixing @ (I / N)))"}},
        "outputs": {"growth": "delayed(r_eff, 1, 1)"},
        "outcomes": {"last": "final(r_eff) / basic_r0", "top": "peak(r_eff)", "late": "total(growth)"},
    },
    "scaled to an expression": {
        "reproduction": REPRODUCTION | {"scale": "beta", "to": "1 + 3 * gamma"},
        "outcomes": {"scaled": "beta * total(r_eff)"},
    },
    "matrices chosen, negated and divided": {
        "parameters": OTHER,
        "define": {"mixing": "where(t > 1.3, C / (1 + cut), 3 * C - -D * sum(R) / 500) + pick(t > 2, D, C)"},
    },
    "a matrix applied twice, and to a number": {
        "parameters": OTHER,
        "outputs": {"twice": "C @ (D @ I[farm])", "rows": "mixing @ 1", "lacking": "D @ sum(I, age)"},
        "outcomes": {"z": "integral(sum(age * twice * rows) + sum(lacking[20]))"},
    },
    "ageing and dosing by transfers": {
        "transfers": {
            "dosing": {
                "from": ["S[town]", "I[town]"],
                "to": ["R[town]", "R[farm]"],
                "count": "9 * cut",
                "every": 1,
            },
            "moving": {"from": "S[65]", "to": "S[0]", "count": "40 * beta * t", "at": [0, 2, 2.5]},
            "arriving": {"to": "I[20, farm]", "count": "gamma", "every": 0.75, "since": -1},
        },
    },
    "a pool that many are sent to": {
        "compartments": {"D": [], "H": ["place"]},
        "flows": {
            "death": {"from": ["I", "H", "R[65]"], "to": "D", "rate": "0.1 * gamma"},
            "admission": {"from": "I", "to": "H", "count": "0.1 * recovery"},
        },
        "outputs": {"deaths": "new(death)"},
        "outcomes": {"z": "final(D) + total(sum(deaths), until=2) / peak(sum(H), since=1)"},
    },
    "delays of delays": {
        "outputs": {"late": "delayed(cases, 3 * beta, gamma)", "later": "delayed(late * ill, 1, 2) + late"},
        "outcomes": {"z": "peak(sum(later))", "each": "sum(peak(later) * final(ill)) / sum(integral(I))"},
    },
    "controls in outcomes and at the start": {
        "controls": {
            "seeded": {"low": 0.1, "high": 1, "usual": 0.5, "over": ["place", "age"]},
            "price": {"low": 0.1, "high": 1, "usual": 0, "since": 1, "until": 2.2},
        },
        "initial": {"I": "0.1 * seeded * people", "R[town]": "0.1 * I[farm]"},
        "outcomes": {"z": "price * sum(seeded) + integral(price * sum(I), since=0.3, until=3.9)"},
    },
    "the day that a measure starts": {
        "controls": {"day": {"low": 0.1, "high": 1, "usual": 0.77, "over": "age"}},
        "define": {"shut": "(t >= 3 * day) * (t < 3 * day + 2 * beta)"},
        "flows": {"shielding": {"from": "S", "to": "R", "rate": "shut * min(1, max(0, t - day))"}},
        "outcomes": {"z": "integral(sum(shut * S))"},
    },
    "allocate over two axes": {
        "controls": {"first": {"low": 0.1, "high": 1, "usual": 1, "over": "age"}},
        "define": {"doses": "allocate(110 * (1 + cut), first * (age > 0), S)"},
        "transfers": {"dosing": {"from": "S", "to": "R", "count": "doses / 1.5", "every": 1}},
    },
    "inputs with axes": {
        "inputs": {
            "travel": {
                "times": [0.5, 3],
                "values": _rng.random((2, 2, 3)).tolist(),
                "over": ["place", "age"],
            },
            "term": {"times": [1, 2.5], "values": [[1, 0.2], [0.5, 0.9]], "over": "place", "shape": "step"},
            "drift": {"walk": 0.1, "every": 1.5},
        },
        "flows": {"waning": {"from": "R", "to": "S", "rate": "max(travel, 0.4) * term * exp(drift)"}},
    },
    "months": {
        "start": datetime.date(2028, 1, 30),
        "end": datetime.date(2028, 3, 3),
        "report_every": 7,
        "parameters": {"beta": 0.1, "gamma": 0.05},
        "controls": {"cut": {"low": 0.1, "high": 1, "usual": 1, "every": "month", "since": "2027-12-15"}},
        "outcomes": {"z": "integral(cut * (t < '2028-03-02'), since='2028-02-28')"},
    },
}


def corner(name):
    """Return the base model with one set of additions."""
    content = copy.deepcopy(BASE)
    for key, part in ADDITIONS[name].items():
        content[key] = content.get(key, {}) | part if isinstance(part, dict) else part
    return content
