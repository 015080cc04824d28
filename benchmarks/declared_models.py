"""The two models that summer2 was run on, as declarations, and the way from a declaration to the engine."""

import numpy as np

from epimix.model.engine.instance import Instance
from epimix.model.language.system import declare


def instance(content, given=None):
    """Return a model with its own values, and with `given` for those of tables or of a country."""
    system = declare(content)
    parameters = {name: parameter.value for name, parameter in system.parameters.items()}
    parameters |= {name: np.asarray(value, dtype=float) for name, value in (given or {}).items()}
    return Instance(
        content, parameters, {name: each.knots for name, each in system.declaration.inputs.items()}
    )


def array(values, *axes):
    """Return the entry of a parameter over these axes."""
    return {"over": list(axes), "value": np.asarray(values, dtype=float).tolist()}


def age_seir(ages=16):
    """Return SEIR by age with changing contacts. Any number of `ages` divides the same 80 years evenly."""
    i = np.arange(ages) * 16 / ages  # in five-year bands
    people = 1000 * (700 - 25 * i) * 16 / ages
    gap, weight = np.abs(i[:, None] - i), people / 512_500
    pupil, worker = (i >= 1) & (i < 4), (i >= 4) & (i < 13)
    matrices = {
        "at_home": 0.8 * np.exp(-gap) + 0.4 * np.exp(-np.abs(gap - 6)),
        "at_school": 5 * np.outer(pupil, pupil) * np.exp(-1.5 * gap),
        "at_work": 0.6 * np.outer(worker, worker),
        "elsewhere": 0.1 + np.exp(-gap / 2),
    }
    days = [0, 40, 47, 110, 140, 220, 230, 365]
    return {
        "end": 365,
        "axes": {"age": (5 * i).round(6).tolist()},
        "parameters": {
            "beta": 0.04,
            "sigma": 1 / 3,
            "gamma": 0.2,
            "people": array(people, "age"),
            "susceptibility": array(np.where(i < 3, 0.5, np.where(i < 13, 1, 1.3)), "age"),
            "infectiousness": array(np.where(i < 3, 0.7, 1), "age"),
            **{name: array(weight * matrix, "age", "age") for name, matrix in matrices.items()},
        },
        "inputs": {
            "school": {"times": days, "values": [1, 1, 0, 0, 0.5, 0.5, 1, 1]},
            "work": {"times": days, "values": [1, 1, 0.4, 0.4, 0.7, 0.7, 1, 1]},
            "other": {"times": days, "values": [1, 1, 0.2, 0.2, 0.6, 0.6, 1, 1]},
        },
        "compartments": {name: ["age"] for name in "SEIR"},
        "initial": {"S": "0.99999 * people", "I": "0.00001 * people"},
        "define": {
            "mixing": "at_home + school * at_school + work * at_work + other * elsewhere",
            "force": "beta * susceptibility * (mixing @ (infectiousness * I / people))",
        },
        "flows": {
            "infection": {"from": "S", "to": "E", "rate": "force"},
            "onset": {"from": "E", "to": "I", "rate": "sigma"},
            "recovery": {"from": "I", "to": "R", "rate": "gamma"},
        },
        "outputs": {"incidence": "sum(infection)"},
        "outcomes": {"J": "total(incidence)"},
    }


def tuberculosis():
    """Return a disease like tuberculosis, with births, deaths and ageing over 130 years."""
    everyone, i = list("SABITR"), np.arange(6)
    by_age = {
        "share": [0.16, 0.24, 0.32, 0.15, 0.10, 0.03],
        "width": [5, 10, 20, 15, 20, 1],
        "mu": [0.025, 0.002, 0.004, 0.008, 0.025, 0.1],
        "kappa": [4.4, 4.4, 2, 2, 2, 2],
        "eps": [2.4, 1, 0.1, 0.1, 0.1, 0.1],
        "nu": [0, 0.0023, 0.0012, 0.0012, 0.0012, 0.0024],
        "infectiousness": [0, 0.1, 1, 1, 1, 1],
    }
    moves = {
        "infection": ("S", "A", "force"),
        "reinfection_latent": ("B", "A", "0.21 * force"),
        "reinfection": ("R", "A", "0.5 * force"),
        "stabilisation": ("A", "B", "kappa"),
        "early": ("A", "I", "eps"),
        "late": ("B", "I", "nu"),
        "self_cure": ("I", "R", "cure"),
        "notification": ("I", "T", "detect * detection"),
        "success": ("T", "R", 1.6),
        "relapse": ("T", "I", 0.3),
    }
    return {
        "start": 1900,
        "end": 2030,
        "unit": "year",
        "axes": {"age": [0, 5, 15, 35, 50, 70]},
        "parameters": {"beta": 14, "cure": 0.2, "mu_tb": 0.2, "detect": 1}
        | {name: array(values, "age") for name, values in by_age.items()}
        | {"C": array(0.1 + 0.4 * np.exp(-np.abs(i[:, None] - i)), "age", "age")},
        "inputs": {
            "detection": {"times": [1950, 1990, 2010], "values": [0, 0.6, 1.2]},
            "mortality": {"times": [1940, 2000, 2030], "values": [1.5, 0.7, 0.6]},
            "fertility": {"times": [1960, 2000, 2030], "values": [0.04, 0.025, 0.018]},
        },
        "compartments": {name: ["age"] for name in everyone},
        "initial": {"S": "999000 * share", "I": "1000 * share"},
        "define": {"N": " + ".join(everyone), "force": "beta * (C @ (infectiousness * (I + 0.08 * T) / N))"},
        "flows": {name: dict(zip(("from", "to", "rate"), move, strict=True)) for name, move in moves.items()}
        | {
            "tb_death": {"from": "I", "rate": "mu_tb"},
            "death_on_treatment": {"from": "T", "rate": 0.1},
            "other_death": {"from": everyone, "rate": "mu * mortality"},
            "ageing": {"from": everyone, "along": "age", "rate": "1 / width"},
            "birth": {"to": "S[0]", "count": "fertility * sum(N)"},
        },
        "outputs": {"incidence": "sum(early + late)", "notifications": "sum(notification)"},
        "outcomes": {"J": "total(incidence)"},
    }
