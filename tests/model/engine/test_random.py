"""Properties of seeded random models, and of a few that are written by hand."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import declared_reference
from benchmarks.declared_models import instance
from epimix.model.engine import emit, runner
from epimix.model.engine.problem import PlanProblem, gradient, simulate
from tests.model.engine.corner_models import ADDITIONS, corner
from tests.model.engine.random_models import RandomModel


def seeds(first, quick, total):
    marks = [()] * quick + [pytest.mark.exhaustive] * (total - quick)
    return pytest.mark.parametrize("seed", [pytest.param(first + i, marks=m) for i, m in enumerate(marks)])


@pytest.mark.parametrize("name", ADDITIONS)
def test_a_corner_of_the_language_has_the_right_values_and_gradients(name):
    assert_equals_the_interpreter(corner(name), 0)
    assert_gradients_equal_differences(corner(name), 0)


def random_plan(declared, seed):
    names = list(declared.system.declaration.variables)
    return dict(zip(names, np.random.default_rng(seed).uniform(0.1, 1, len(names)), strict=True))


def run(declared, plan):
    return simulate(declared, np.array([plan[name] for name in declared.system.declaration.variables]))


def assert_close(found, expected, tolerance, name):
    np.testing.assert_allclose(
        found, expected, rtol=0, atol=tolerance * np.abs(expected).max() + 1e-12, err_msg=name
    )


@seeds(0, 8, 60)
def test_the_engine_equals_the_interpreter(seed):
    assert_equals_the_interpreter(RandomModel(seed).content, seed)


def assert_equals_the_interpreter(content, seed):
    plan = random_plan(instance(content), seed)
    times = {
        f"time_at_{name}_{k}": f"integral({name} == {k})"
        for name, rule in content.get("rules", {}).items()
        for k in range(len(rule["up"]) + 1)
    }
    spelt_out = content | {"outcomes": content["outcomes"] | times} if times else content
    expected = declared_reference.simulate(spelt_out, plan=plan)
    assert run(instance(content), plan).outcomes == pytest.approx(expected.outcomes, rel=1e-5, abs=1e-12)
    found = run(instance(content | {"step": 0.004}), plan)  # the choice of step promises nothing of outputs
    np.testing.assert_allclose(found.times, expected.times)
    assert found.outputs.keys() == expected.outputs.keys()
    for name, values in expected.outputs.items():
        assert found.outputs[name].shape == values.shape
        assert_close(found.outputs[name], values, 1e-5, name)


def slope(function):
    return (function(1e-6) - function(-1e-6)) / 2e-6


@seeds(1000, 4, 40)
def test_gradients_equal_differences(seed):
    assert_gradients_equal_differences(RandomModel(seed, smooth=True).content, seed)


def assert_gradients_equal_differences(content, seed):
    declared = instance(content | {"step": 0.01})
    rng, x = np.random.default_rng(seed), np.array([*random_plan(declared, seed).values()])
    problem = PlanProblem(declared).unchecked()
    outcomes = simulate(declared, x).outcomes
    weights = {name: rng.normal() / (abs(value) + 1e-6) for name, value in outcomes.items()}
    found = gradient(declared, weights, x)
    assert found.outcomes == pytest.approx(outcomes, rel=1e-5)

    def check(name, slopes, moved):
        direction = rng.normal(size=np.shape(slopes))

        def weighted(h):
            outcomes = gradient(*moved(h * direction)).outcomes
            return sum(weight * outcomes[name] for name, weight in weights.items())

        expected = slope(weighted)
        assert (slopes * direction).sum() == pytest.approx(expected, rel=1e-4, abs=1e-6), name

    check("plan", found.plan, lambda move: (declared, weights, x + move))
    for name, value in declared.parameters.items():

        def with_parameter(move, name=name, value=value):
            return replace(declared, parameters={**declared.parameters, name: value + move}), weights, x

        check(name, found.parameters[name], with_parameter)
    for name, knots in declared.knots.items():

        def with_input(move, name=name, knots=knots):
            moved = knots._replace(values=knots.values + move)
            return replace(declared, knots={**declared.knots, name: moved}), weights, x

        check(name, found.inputs[name], with_input)

    assert problem.is_differentiable
    direction = rng.normal(size=len(x))
    expected = slope(lambda h: problem.linearised(x + h * direction, 0)[0])
    values, pullback = problem.linearised(x, 0)
    assert len(values) == len(outcomes) + sum(problem.series.values()) > len(outcomes)
    for shares in rng.normal(size=(2, len(values))) / (np.abs(values) + 1e-6):
        assert pullback(shares) @ direction == pytest.approx(shares @ expected, rel=1e-4, abs=1e-6)
    peaks = np.split(values[len(outcomes) :], np.cumsum([*problem.series.values()])[:-1])
    assert [series.max() for series in peaks] == [values[problem.outcomes.index(n)] for n in problem.series]


def assert_same(found, expected):
    assert found.outcomes == pytest.approx(expected.outcomes, rel=1e-11)
    found, expected = ({"plan": each.plan, **each.parameters, **each.inputs} for each in (found, expected))
    largest = max(np.abs(slopes).max() for slopes in expected.values())
    for name, slopes in expected.items():
        np.testing.assert_allclose(found[name], slopes, rtol=1e-9, atol=1e-12 * largest, err_msg=name)


@seeds(1500, 2, 12)
def test_a_tape_in_blocks_gives_the_gradient_of_a_whole_one(seed, monkeypatch):
    declared = instance(RandomModel(seed).content)
    weights, x = (
        dict.fromkeys(declared.system.outcomes, 1.0),
        np.array([*random_plan(declared, seed).values()]),
    )
    whole = gradient(declared, weights, x)
    monkeypatch.setattr(runner, "TAPE_BYTES", 2000)
    assert_same(gradient(declared, weights, x), whole)


@seeds(1700, 3, 20)
def test_loops_give_what_unrolled_code_gives(seed, monkeypatch):
    content = RandomModel(seed).content
    declared = instance(content)
    weights, x = (
        dict.fromkeys(declared.system.outcomes, 1.0),
        np.array([*random_plan(declared, seed).values()]),
    )
    unrolled = gradient(declared, weights, x)
    monkeypatch.setattr(emit, "_UNROLLED", {True: (0, 0), False: (0, 0)})
    assert_same(gradient(instance(content | {"name": "another"}), weights, x), unrolled)


@seeds(2000, 3, 20)
def test_a_closed_model_conserves_people(seed):
    declared = instance(RandomModel(seed, closed=True).content)
    everyone = run(declared, random_plan(declared, seed)).outputs["everyone"]
    np.testing.assert_allclose(everyone, everyone[0], rtol=1e-12)


def backwards(content):
    """Return the same model with its sections, their entries, and the axes of its arrays in reverse."""
    turned = {
        key: dict(reversed(part.items())) if isinstance(part, dict) else part
        for key, part in reversed(content.items())
    }
    turned["compartments"] = {name: axes[::-1] for name, axes in turned["compartments"].items()}
    for name, entry in turned["parameters"].items():
        if isinstance(entry, dict) and len({*entry["over"]}) > 1:
            turned["parameters"][name] = {
                "over": entry["over"][::-1],
                "value": np.array(entry["value"]).T.tolist(),
            }
    return turned


@seeds(3000, 3, 20)
def test_the_order_of_axes_sections_and_flows_changes_nothing(seed):
    content = RandomModel(seed).content
    plan = random_plan(instance(content), seed)
    expected, found = (run(instance(each), plan) for each in (content, backwards(content)))
    assert found.outcomes == pytest.approx(expected.outcomes, rel=1e-10)
    for name, values in expected.outputs.items():
        assert_close(found.outputs[name], np.moveaxis(values.T, -1, 0), 1e-10, name)


@seeds(4000, 2, 12)
def test_a_row_is_the_same_in_any_batch_and_is_what_is_linearised(seed):
    declared, rng = instance(RandomModel(seed).content), np.random.default_rng(seed)
    draws = {
        name: value * rng.uniform(0.9, 1.1, (3, *np.shape(value)))
        for name, value in declared.parameters.items()
    }
    declared = replace(declared, draws=draws)
    X, scenarios = rng.uniform(0.1, 1, (7, len(declared.usual_plan))), rng.integers(3, size=7)
    for is_checked in (True, False):
        problem, another = (PlanProblem(declared, over_draws=True) for _ in range(2))
        if not is_checked:
            problem, another = problem.unchecked(), another.unchecked()
        Y = problem.evaluate(X, scenarios)
        assert np.isfinite(Y).all()
        assert np.array_equal(problem.evaluate(X[::-1], scenarios[::-1]), Y[::-1])
        for i in (4, 0, 6):
            assert np.array_equal(another.evaluate(X[i : i + 1], scenarios[i : i + 1])[0], Y[i])
            if problem.is_differentiable:
                assert np.array_equal(another.linearised(X[i], scenarios[i])[0][: Y.shape[1]], Y[i])
    alone = simulate(replace(declared, parameters={n: each[scenarios[0]] for n, each in draws.items()}), X[0])
    assert Y[0] == pytest.approx([alone.outcomes[name] for name in problem.outcomes], rel=1e-3)
