"""The two variants of the mixing model that its paper describes and its program does not use."""

import numpy as np
import pytest

from epimix.jobs import analyse, calibrate, evaluate, optimise, report, simulate
from epimix.model.mixing.outcomes import HERD_RATIO, OUTCOMES
from tests.support import SHIELDING, all_fixed_but, case_of, write_targets

HALF = {"asymptomatic_before_onset": 0.5}
FALLING = {"country": "Belgium", "by": "location", "herd": "falling"}


def growth_after_release(plan, **options):
    daily = simulate(plan, **options)
    incidence = daily.incidence.to_numpy()[(daily.phase < 3).sum() - 1 :]
    return incidence[1:] / incidence[:-1]


def test_a_what_if_keeps_its_r0_under_the_lower_infectiousness():
    usual = {"country": "Belgium", "immune": 0, "prevalence": 0, "months": 0.01}
    beta = []
    for given in ({}, HALF):
        case = case_of(**usual, set=given | {"lasting_distancing": 0, "probe_cases": 0})
        assert case.outcomes(case.problem.evaluate(np.ones((1, 16)))[0])["r_eff"] == pytest.approx(2.5)
        beta.append(case.problem.baseline.parameters.transmission_probability)
    assert beta[1] > 1.03 * beta[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_a_fit_carries_the_infectiousness_that_it_was_made_with(folder):
    write_targets(folder)
    options = {"data": folder, "chains": 2, "iterations": 150, "draws": 4}
    fits = [
        calibrate(**options, set=all_fixed_but("transmission_probability") | given) for given in ({}, HALF)
    ]
    usual, lower = (fit.parameters["transmission_probability"] for fit in fits)
    assert lower > 1.03 * usual
    deaths = [simulate(baseline=fit).deaths.sum() for fit in fits]
    assert deaths[1] == pytest.approx(deaths[0], rel=0.1)
    assert simulate(baseline=fits[0], set=HALF).deaths.sum() < 0.8 * deaths[0]

    matched, unmatched = (evaluate(SHIELDING, baseline=fit, set=HALF) for fit in fits[::-1])
    assert matched.outcomes.equals(evaluate(SHIELDING, baseline=fits[1]).outcomes)
    for result, is_warned in ((matched, False), (unmatched, True), (evaluate(unmatched), True)):
        assert ("no longer matches its data" in " ".join(result.notes)) == is_warned


def test_under_the_daily_test_incidence_falls_on_every_day():
    best = optimise(**FALLING)
    growth = growth_after_release(best)
    assert best.outcomes["herd_ratio"] == pytest.approx(growth.max(), rel=1e-12)
    assert growth.max() <= 1
    assert "No cases are imported" in " ".join(best.notes)
    # The program's test lets incidence rise for two weeks.
    passing = {"other": 0.3, "school": 0.3, "work": 0.3}, {"country": "Belgium", "immune": 0.6}
    assert evaluate(passing[0], **passing[1]).outcomes.herd_immunity[0]
    assert not evaluate(passing[0], **passing[1], herd="falling").outcomes.herd_immunity[0]


def test_the_daily_tests_gradient_is_that_of_differences():
    policy, x = case_of(**FALLING).problem, np.array([0.5, 0.7, 0.6])
    values, pullback = policy.linearised(x)
    weights = np.zeros(len(values))
    weights[HERD_RATIO] = 1
    weights[len(OUTCOMES) :][: policy.series["herd_ratio"]] = np.linspace(1, 0, policy.series["herd_ratio"])
    gradient = pullback(weights)
    moved = [
        [policy.linearised(x + sign * step)[0] @ weights for sign in (1, -1)] for step in 1e-6 * np.eye(3)
    ]
    np.testing.assert_allclose(gradient, -np.diff(moved)[:, 0] / 2e-6, rtol=1e-5)


def test_waning_is_drawn_for_incidence_and_hospitals_too():
    given = evaluate(SHIELDING, country="Belgium")
    page = report(analyse(given))
    alone = simulate(SHIELDING, country="Belgium", set={"immunity_days": 180, "probe_cases": 0})[1:]
    for name in ("incidence", "hospital_occupancy"):
        np.testing.assert_allclose(page.data[f"waning_{name}"]["6 months"], alone[name], rtol=1e-12)
        assert "6 months, mixing at 70%" in page.data[f"restrictions_{name}"]


def test_h_without_waning_is_said_to_act_on_the_waning_scenarios_alone():
    usual = evaluate([1, 0.5, 1], country="Belgium")
    halved = evaluate([1, 0.5, 1], country="Belgium", set={"h": 0.5})
    assert halved.outcomes.equals(usual.outcomes)
    assert [note for note in halved.notes if "acts only on the waning scenarios" in note]
    assert not [note for note in halved.notes if "no effect" in note]
    assert analyse(halved).tables["waning"].deaths.sum() > analyse(usual).tables["waning"].deaths.sum()
