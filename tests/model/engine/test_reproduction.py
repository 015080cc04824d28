"""R0 and r_eff against closed forms, and against whole next-generation matrices."""

import numpy as np
import pytest

from benchmarks import declared_reference
from benchmarks.declared_models import array, instance
from epimix.model.engine.problem import gradient, simulate

VALUES = {"beta": 0.9, "gamma": 0.25, "sigma": 0.4, "mu": 0.02, "N": 1000}


def model(flows, infections=("infection",), free=None, **more):
    """Return a model of flows that are each `FROM TO RATE`, with a dash for the outside."""
    entries = {}
    for name, text in flows.items():
        source, target, amount = text.split(" ", 2)
        entry = {"from": source, "to": target, "count" if source == "-" else "rate": amount}
        entries[name] = {key: value for key, value in entry.items() if value != "-"}
    names = {entry[key] for entry in entries.values() for key in ("from", "to") if key in entry}
    free = free or {"S": "N"}
    return {
        "end": 6,
        "parameters": VALUES,
        "compartments": {name: [] for name in sorted(names)},
        "initial": free | {"I": 20},
        "flows": entries,
        "reproduction": {"infections": [*infections], "disease_free": free} | more,
        "outputs": {"susceptible": "S"},
    }


SIR = {"infection": "S I beta * I / N", "recovery": "I R gamma"}
SEIR = {"infection": "S E beta * I / (S + E + I + R)", "onset": "E I sigma", "recovery": "I R gamma"}
VITAL = {"birth": "- S mu * N"} | {f"death_{name}": f"{name} - mu" for name in "SEIR"}
VECTOR = {
    "infection": "S I beta * V / N",
    "recovery": "I R gamma",
    "biting": "M L 0.3 * I / N",
    "incubation": "L V sigma",
    "emergence": "- M 0.1 * 3 * N",
} | {f"death_{name}": f"{name} - 0.1" for name in "MLV"}
SECOND = {"second": "S J 0.7 * J / N", "again": "R J 0.35 * J / N", "cleared": "J Q 0.1"}
STAGES = {
    "infection": "S E beta * (0.5 * E + I) / N",
    "onset": "E I 0.6 * sigma",
    "silent": "E R 0.4 * sigma",
}
WATER = {"infection": "S I beta * W / (N + W)", "shedding": "- W 2 * I", "decay": "W - 0.5"}
TRACING = model(SEIR)
TRACING["flows"]["tracing"] = {"from": "E", "to": "R", "count": "0.2 * recovery"}
CLOSED_FORMS = {
    "SIR": (model(SIR), 3.6),
    "SEIR with births": (model(SEIR | VITAL), 0.9 * 0.4 / (0.42 * 0.27)),
    "host and vector": (
        model(VECTOR, ("infection", "biting"), {"S": "N", "M": "3 * N"}),
        np.sqrt(0.9 / 0.1 * 0.4 / 0.5 * 0.3 * 3 / 0.25),
    ),
    "two strains": (model(SIR | SECOND, ("infection", "second", "again")), 7.0),
    "waning": (model(SEIR | {"waning": "R S 0.05"}, infected=["E", "I"]), 3.6),
    "waning, found from the flows": (model(SEIR | {"waning": "R S 0.05"}), 3.6),
    "infectious before onset": (model(SIR | STAGES), 0.9 * (0.5 / 0.4 + 0.6 / 0.25)),
    "relapse": (model(SIR | {"relapse": "R I 0.1", "death": "R - 0.3"}), 3.6 / (1 - 0.25)),
    "a chance of infection": (model(SIR | {"infection": "S I 1 - exp(-beta * I / N)"}), 3.6),
    "a guard, found to be one": (model(SIR | {"infection": "S I beta * where(I > 0, I / N, 0)"}), 3.6),
    "a guard against negatives": (model(SIR | {"infection": "S I beta * abs(I) / N"}), 3.6),
    "water": (model(SIR | WATER, infected=["I", "W"]), 3.6 * 4),
    "water, found from the flows": (model(SIR | WATER), 3.6 * 4),
    "shedding as infection": (model(SIR | WATER, ("infection", "shedding")), np.sqrt(3.6 * 4)),
    "births with infection": (model(SIR | {"vertical": "- I 0.05 * I"}), 0.9 / 0.2),
    "tracing": (TRACING, 3.6 / 1.2),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_r0_equals_its_closed_form(name):
    content, expected = CLOSED_FORMS[name]
    assert simulate(instance(content)).outcomes["basic_r0"] == pytest.approx(expected, rel=1e-9)
    if "found" not in name:
        assert declared_reference.Model(content).basic_r0() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("flows", "people"), [(SIR, 1000), (SEIR, 1020)])
def test_r_eff_is_r0_times_the_share_susceptible(flows, people):
    outputs = simulate(instance(model(flows) | {"end": 30})).outputs
    np.testing.assert_allclose(outputs["r_eff"], 3.6 * outputs["susceptible"] / people, rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "scale", "expected"),
    [
        ("SIR", "beta", 0.5),
        ("SIR", "gamma", 0.45),
        ("host and vector", "beta", 0.9 * 4 / CLOSED_FORMS["host and vector"][1] ** 2),
        ("SEIR with births", "gamma", 0.9 * 0.4 / 0.42 / 2 - 0.02),
    ],
)
def test_any_parameter_can_be_scaled_to_r0(name, scale, expected):
    content = CLOSED_FORMS[name][0]
    run = simulate(instance(content | {"reproduction": content["reproduction"] | {"scale": scale, "to": 2}}))
    assert run.scaled == pytest.approx({scale: expected}, rel=1e-9)
    assert run.outcomes["basic_r0"] == pytest.approx(2, rel=1e-9)


def stratified(seed):
    """Return SEIR by age and place, with ageing, travel, a control and an input, scaled to R0."""
    rng = np.random.default_rng(seed)
    ages, places = rng.choice([1, 3, 5, 9, 17]), rng.choice([1, 2, 3])
    flows = {
        "infection": {"from": "S", "to": "E", "rate": "beta * cut * (M @ ((C + season * D) @ (I / people)))"},
        "onset": {"from": "E", "to": "I", "rate": "sigma"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma"},
        "ageing": {"from": [*"SEIR"], "along": "age", "rate": "mu"},
        "travel": {"from": "I", "along": "place", "rate": "0.1 * cut"},
    }
    return {
        "end": 3,
        "step": 0.02,
        "axes": {"age": list(range(ages)), "place": [f"p{i}" for i in range(places)]},
        "parameters": {"beta": 1, "r0": 2.5, "mu": 0.05, "sigma": 0.5}
        | {name: array(rng.uniform(0, 1, (ages, ages)) ** 3, "age", "age") for name in "CD"}
        | {
            "M": array(rng.uniform(0, 1, (places, places)), "place", "place"),
            "gamma": array(rng.uniform(0.2, 0.6, ages), "age"),
            "people": array(rng.uniform(100, 900, (places, ages)), "place", "age"),
        },
        "inputs": {"season": {"times": [-1, 2], "values": [0.2, 1.5]}},
        "controls": {"cut": {"low": 0.1, "high": 1, "usual": 1.1, "every": 2}},
        "compartments": {name: rng.permutation(["age", "place"]).tolist() for name in "SEIR"},
        "initial": {"S": "0.9 * people", "I": "0.1 * people * tanh(beta)"},
        "flows": flows,
        "reproduction": {
            "infections": ["infection"],
            "disease_free": {"S": "people"},
            "scale": "beta",
            "to": "r0",
        },
        "outcomes": {"infected": "integral(sum(infection))"},
    }


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(i, marks=pytest.mark.exhaustive) for i in range(2, 12))]
)
def test_a_stratified_model_is_scaled_and_differentiated_as_by_whole_matrices(seed):
    content, x = stratified(seed), np.array([0.8, 0.4])
    expected = declared_reference.simulate(content, plan={"cut_stage_1": 0.8, "cut_stage_2": 0.4})
    declared = instance(content)
    run = simulate(declared, x)
    assert run.scaled["beta"] == pytest.approx(expected.parameters["beta"], rel=1e-9)
    assert run.outcomes == pytest.approx(expected.outcomes, rel=1e-6)
    np.testing.assert_allclose(run.outputs["r_eff"], expected.outputs["r_eff"], rtol=1e-6)

    found, rng = gradient(declared, {"infected": 1.0}, x), np.random.default_rng(seed)
    assert found.parameters["beta"] == 0  # whatever it was, it is scaled
    for name, value in declared.parameters.items():
        move = 1e-5 * value * rng.normal(size=np.shape(value))
        above, below = (simulate(instance(content, {name: value + s * move}), x).outcomes for s in (1, -1))
        difference = (above["infected"] - below["infected"]) / 2
        assert (found.parameters[name] * move).sum() == pytest.approx(difference, rel=1e-4, abs=1e-8), name
    above, below = (
        simulate(instance(content | {"inputs": {"season": {"times": [-1, 2], "values": [0.2 + h, 1.5]}}}), x)
        for h in (1e-5, -1e-5)
    )
    difference = (above.outcomes["infected"] - below.outcomes["infected"]) / 2e-5
    assert found.inputs["season"][0] == pytest.approx(difference, rel=1e-4)
