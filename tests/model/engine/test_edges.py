"""Small models with answers in closed form, at the edges of the language, and models that must fail."""

import numpy as np
import pytest

from benchmarks import declared_reference
from benchmarks.declared_models import array, instance
from epimix.model.engine.problem import DailyProblem, PlanProblem, gradient, simulate
from epimix.model.language.faults import Fault

CUT = {"cut": {"low": 0, "high": 1, "usual": 0.5}}


def decay(rate, **sections):
    """Return a model in which 100 people leave A for B at this rate."""
    return {
        "end": 10,
        "parameters": {"k": 0.2},
        "compartments": {"A": [], "B": []},
        "initial": {"A": 100},
        "flows": {"leaving": {"from": "A", "to": "B", "rate": rate}},
        "outputs": {"left": "A"},
        "outcomes": {"hazard": "log(100 / final(A))"},
    } | sections


@pytest.mark.parametrize(
    ("rate", "hazard", "slope"),
    [
        ("k * (t >= 3.3)", 1.34, 6.7),
        ("k * (t > 2) * (t <= 2.01)", 0.002, 0.01),
        ("k * (2.5 < t) * (2 * t - 1 < 8.4)", 0.44, 2.2),
        ("k * (abs(t - 5.2) < 0.05)", 0.02, 0.1),
        ("k * (t == 3)", 0, 0),
        ("k * min(t, 0.3)", 0.2 * 2.955, 2.955),
        ("k * max(0, 1 - abs(t - 4.4) / 0.3)", 0.06, 0.3),
        ("0.1 * (t > 11 * k)", 0.78, -1.1),  # the jump moves with the parameter
        ("0.1 * min(t, 11 * k)", 0.1 * (22 - 2.2**2 / 2), 0.1 * 7.8 * 11),
        ("where(k > 0, k, log(-k))", 2, 10),
        ("where(A > 1000, sqrt(-k * A), k)", 2, 10),
        ("where(B < 0, k / (0 * B), k)", 2, 10),
        ("pick(k > 0, log(-k * A), k)", 2, 10),
        ("k + 0 * B ** 2", 2, 10),
        ("k + 1e-30 * B ** (1 + k)", 2, 10),  # B starts at 0, where a power has no logarithm
    ],
)
def test_a_rate_gives_its_hazard_and_the_gradient_of_that(rate, hazard, slope):
    declared = instance(decay(rate))
    assert simulate(declared).outcomes["hazard"] == pytest.approx(hazard, rel=1e-5, abs=1e-12)
    assert gradient(declared, {"hazard": 1.0}).parameters["k"] == pytest.approx(slope, rel=1e-4, abs=1e-12)


def test_a_pulse_within_one_step_is_refined_like_any_other_step():
    declared = instance(decay("8 * (t > 21 * k) * (t < 4.45)"))
    found = gradient(declared, {"hazard": 1.0})
    assert simulate(declared).outcomes["hazard"] == pytest.approx(2, rel=1e-5)
    assert found.parameters["k"] == pytest.approx(-168, rel=1e-4)


@pytest.mark.parametrize("ages", [3, 9, 40])
def test_an_empty_stratum_harms_neither_values_nor_gradients(ages):
    people = np.arange(ages) % 3 * 50.0
    content = decay(
        "where(N > 0, k * (A + B) / N, 0)",
        axes={"age": [*range(ages)]},
        parameters={"k": 0.2, "N": array(people, "age")},
        compartments={"A": ["age"], "B": ["age"]},
        initial={"A": "N"},
        outcomes={"hazard": "log(sum(N) / final(sum(A)))"},
    )
    found = gradient(instance(content), {"hazard": 1.0})
    assert (found.outcomes["hazard"], found.parameters["k"]) == pytest.approx((2, 10), rel=1e-4)
    assert np.isfinite(found.parameters["N"]).all()
    np.testing.assert_allclose(found.parameters["N"][people > 0], 0, atol=1e-12)


@pytest.mark.parametrize(
    ("amount", "weights", "room", "expected"),
    [
        (6, [1, 2, 0], [9, 9, 9], [2, 4, 0]),
        (6, [1, 2, 3], [9, 9, 0], [2, 4, 0]),
        (10, [1, 1, 8], [9, 3, 2], [5, 3, 2]),
        (8, [1, 0, 0], [2, 3, 9], [2, 1.5, 4.5]),
        (6, [0, 0, 0], [2, 4, 6], [1, 2, 3]),
        (99, [1, 0, 5], [2, 4, 6], [2, 4, 6]),
        (12, [1, 1, 1], [4, 4, 4], [4, 4, 4]),
        (0, [1, 2, 3], [2, 0, 6], [0, 0, 0]),
        (5, [1, 2, 3], [0, 0, 0], [0, 0, 0]),
        (6, [1e-200, 2e-200, 1], [9, 9, 3], [1, 2, 3]),
    ],
)
def test_allocate_fills_as_water_does(amount, weights, room, expected):
    content = decay(
        0.1,
        axes={"age": [0, 1, 2]},
        parameters={"amount": amount, "weights": array(weights, "age"), "room": array(room, "age")},
        outputs={"given": "allocate(amount, weights, room)"},
        outcomes={"first": "final(given[0])"},
    )
    np.testing.assert_allclose(simulate(instance(content)).outputs["given"][0], expected, rtol=1e-12)
    np.testing.assert_allclose(declared_reference.simulate(content).outputs["given"][0], expected, rtol=1e-12)
    assert all(
        np.isfinite(each).all() for each in gradient(instance(content), {"first": 1.0}).parameters.values()
    )


@pytest.mark.parametrize("ages", [1, 3, 9])
def test_the_gradient_by_a_delay_counts_each_age_once(ages):
    outputs, outcomes = {"late": "delayed(1 + 0 * age, 10 * k, 1)"}, {"seen": "total(sum(late))"}
    content = decay(0.1, end=30, axes={"age": [*range(ages)]}, outputs=outputs, outcomes=outcomes)
    above, below = (
        declared_reference.simulate(content, {"k": 0.2 + h}).outcomes["seen"] for h in (1e-5, -1e-5)
    )
    found = gradient(instance(content), {"seen": 1.0}).parameters["k"]
    assert found == pytest.approx((above - below) / 2e-5, rel=1e-6)


def test_transfers_follow_the_outputs_and_share_what_there_is():
    transfers = {
        "first": {"from": "A", "to": "B", "count": 60, "at": [0, 2]},
        "second": {"from": "A", "count": 20, "at": [2, 10]},
        "back": {"from": "B", "to": "A", "count": "B / 2", "every": 2, "since": 2, "until": 4},
    }
    run = simulate(instance(decay(0, transfers=transfers, outputs={"a": "A", "b": "B"})))
    assert run.outputs["a"].tolist() == [100, 40, 40, *[30] * 8]
    assert run.outputs["b"].tolist() == [0, 60, 60, *[60] * 8]


def test_a_source_that_is_overdrawn_is_left_exactly_empty():
    moves = {
        name: {"from": "A", "to": "B", "count": f"{n} + age", "at": [1]} for name, n in (("a", 77), ("b", 31))
    }
    content = decay("k + age / 99", axes={"age": [*range(40)]}, compartments={"A": ["age"], "B": []})
    run = simulate(instance(content | {"transfers": moves, "outcomes": {"z": "final(sum(sqrt(A)))"}}))
    assert not run.outputs["left"][2:].any()


def test_a_rule_leaps_up_and_comes_down_a_level_at_a_time():
    seen = {"times": [0, 1, 2, 8], "values": [0, 5, 0, 1], "shape": "step"}
    rule = {"watches": "news", "delay": 1, "every": 1, "up": [1, 3], "down": [0.5, 2], "stay": 2}
    content = decay(0.1, end=11, inputs={"seen": seen}, rules={"alert": rule})
    content["outputs"] = {"news": "seen", "level": "alert"}
    expected = [0, 0, 0, 2, 2, 1, 1, 0, 0, 0, 1, 1]
    assert simulate(instance(content)).outputs["level"].tolist() == expected
    assert declared_reference.simulate(content).outputs["level"].tolist() == expected


@pytest.mark.parametrize(
    ("rate", "is_differentiable"),
    [("cut * k", True), ("k * min(cut, A)", True), ("k * (cut > 0.3)", False), ("cut * (A > 50)", False)],
)
def test_a_problem_whose_outcomes_jump_is_not_differentiable(rate, is_differentiable):
    assert PlanProblem(instance(decay(rate, controls=CUT))).is_differentiable == is_differentiable


def test_daily_outcomes_are_the_columns_report_after_report():
    declared = instance(decay("cut * k", controls=CUT, outputs={"left": "A", "gone": "new(leaving)"}))
    problem, left = DailyProblem(declared), 100 * np.exp(-0.06 * np.arange(11))
    found = problem.evaluate(np.array([[0.3]]), np.zeros(1, dtype=np.int64)).reshape(11, -1)
    assert [*problem.columns] == ["left", "gone"]
    np.testing.assert_allclose(found, np.column_stack([left, -np.diff(left, prepend=100)]), rtol=1e-5)


@pytest.mark.parametrize("rate", [3, 40, 300])
def test_a_fast_flow_gets_a_short_enough_step(rate):
    content = decay(rate, outcomes={"waited": "integral(t * leaving) / 100"})
    assert simulate(instance(content)).outcomes["waited"] == pytest.approx(1 / rate, rel=1e-5)


def test_a_small_share_of_many_people_is_not_taken_for_rounding_error():
    content = decay(2, initial={"A": 1e10}, outcomes={"share": "integral(t * leaving) / 1e12"})
    assert PlanProblem(instance(content)).evaluate(np.empty((1, 0)), [0]) == pytest.approx(0.005, rel=1e-5)


def test_a_difference_that_is_all_rounding_error_asks_for_no_shorter_step():
    plain = decay("k", initial={"A": 1e10})
    checked = simulate(instance(plain | {"outputs": {"left": "A", "lost": "A + B - 1e10"}}))
    assert (checked.step, checked.warnings) == (simulate(instance(plain)).step, [])


DRAIN = {"leaving": {"from": "A", "to": "B", "count": "30 * cut"}}


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (decay(1e9), ("flows", "leaving"), "stiff"),
        (decay("k + sqrt(A - 50) / 100"), ("compartments", "A"), "not a number"),
        (decay("k * A / B"), ("flows", "leaving"), "not a number"),
        (decay("pick(k, 1, 2)"), ("flows", "leaving"), "not a number"),
        (decay("k", outcomes={"z": "log(-final(A))"}), ("outcomes", "z"), "not a number"),
        (decay("k", initial={"A": "k - 1"}), ("initial", "A"), "starts A at -0.8"),
        (
            decay(0, flows=DRAIN, controls=CUT, outcomes={"z": "final(B)"}),
            ("compartments", "A"),
            "A is negative",
        ),
        (decay("-k"), ("flows", "leaving"), "B is negative"),
    ],
)
def test_a_model_that_goes_wrong_says_where(content, keys, words):
    with pytest.raises(Fault) as caught:
        simulate(instance(content))
    assert words in caught.value.message
    assert caught.value.keys[:2] == keys


def test_an_output_that_is_not_a_number_is_warned_of():
    [warning] = simulate(instance(decay("k", outputs={"share": "B / B"}))).warnings
    assert "share is infinite or not a number at 1 of its 11 times" in warning


@pytest.mark.parametrize("is_checked", [True, False])
def test_a_plan_that_fails_is_a_row_of_nan_and_spoils_no_other(is_checked):
    controls = {"cut": {"low": 0, "high": 1, "usual": 0}}
    declared = instance(decay(0, flows=DRAIN, controls=controls, outcomes={"z": "final(B)"}))
    problem = PlanProblem(declared) if is_checked else PlanProblem(declared).unchecked()
    Y = problem.evaluate(np.array([[0.1], [0.9], [np.nan], [0.2]]), np.zeros(4, dtype=np.int64))
    np.testing.assert_allclose(Y[:, 0], [30, np.nan, np.nan, 60])
    assert np.isnan(problem.linearised(np.array([0.9]), 0)[0]).all()
    assert problem.linearised(np.array([0.1]), 0)[1](np.ones(1)) == pytest.approx([300])


def test_a_branch_of_numbers_alone_may_be_infinite_and_a_label_may_look_like_a_number():
    outputs = {"a": "where(1 > 2, 1 / 0, 3)", "b": "where(t < 0, sqrt(-1), 4)", "c": "5 * (dose == 1)"}
    found = simulate(instance(decay("k", axes={"dose": ["0", "1"]}, outputs=outputs))).outputs
    assert (found["a"][0], found["b"][0], found["c"][0].tolist()) == (3, 4, [0, 5])
