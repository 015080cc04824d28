"""The check of a fit and the scores of a forecast, on series whose faults are known."""

import numpy as np
import pytest
from scipy import stats

from epimix.jobs.verbs.fit_check import assessed
from epimix.optim import predictive
from epimix.optim.mcmc.priors import Prior
from epimix.optim.predictive import ALPHAS, LEVELS

TIMES = 7.0 * np.arange(40)
WAVE = 5 + 1000 * np.exp(-(((TIMES - 100) / 40) ** 2))


def checked(observed, means=WAVE, dispersion=50):
    means = np.broadcast_to(means, (1000, len(TIMES)))
    reports = np.random.default_rng(0).negative_binomial(dispersion, dispersion / (dispersion + means))
    return predictive.check(TIMES, observed, means, reports)


def test_the_right_model_seldom_fails():
    rng = np.random.default_rng(1)
    found = [checked(rng.negative_binomial(50, 50 / (50 + WAVE))) for _ in range(150)]
    assert np.mean([bool(each.failed) for each in found]) < 0.04
    assert np.mean([each.coverage for each in found]) == pytest.approx(0.955, abs=0.015)


@pytest.mark.parametrize(
    ("points", "factor", "failed"),
    [
        (slice(None), 1.25, ["total"]),
        (slice(22, 26), 3, ["run"]),
        (slice(-2, None), 4, ["recent"]),
        (slice(0, 36, 4), 0.05, ["coverage", "total"]),
    ],
)
def test_each_fault_is_named(points, factor, failed):
    observed = WAVE.copy()
    observed[points] *= factor
    found = checked(observed)
    assert found.failed == failed and found.total_ratio == pytest.approx(
        WAVE.sum() / observed.sum(), rel=0.01
    )


def test_misses_on_both_sides_are_no_run_and_none_is_a_run_of_0():
    observed = WAVE.copy()
    observed[12:18] *= [2, 0.3, 2, 0.3, 2, 0.3]
    assert (checked(observed).longest_run, checked(WAVE).longest_run) == (1, 0)


def test_neither_a_wide_posterior_nor_wide_noise_excuses_a_wrong_total():
    wide = WAVE * np.random.default_rng(2).lognormal(0, 1.5, (1000, 1))
    assert checked(1.5 * WAVE, wide).coverage == 1 and checked(1.5 * WAVE, wide).failed == ["total"]
    assert "total" in checked(1.6 * WAVE, dispersion=0.5).failed
    assert checked(WAVE * (0.4 + 1.8 * (abs(TIMES - 100) < 15) + 0.6 * (TIMES > 200)), wide).failed == [
        "peak"
    ]
    assert checked(WAVE + 50 * (TIMES > 250), wide).failed == ["recent"]
    assert checked(np.eye(1, 40, 9)[0] * 2, WAVE / WAVE.sum() * 4 + 1e-9).failed == []  # but a few counts do


def test_the_score_is_brachers():
    quantiles = stats.norm(10, 2).ppf(LEVELS)
    for y in (3.0, 9.5, 14.0):
        low, high = quantiles[: len(ALPHAS)], quantiles[: len(ALPHAS) : -1]
        intervals = high - low + 2 / ALPHAS * ((low - y).clip(0) + (y - high).clip(0))
        expected = (abs(y - 10) / 2 + ALPHAS / 2 @ intervals) / (len(ALPHAS) + 0.5)
        assert predictive.weighted_interval_score(np.array([y]), quantiles[:, None]) == pytest.approx(
            expected
        )


def test_the_naive_forecast_of_a_random_walk_is_its_own_law():
    walk = 1e4 + np.random.default_rng(3).standard_normal(20_000).cumsum()
    times = 7.0 * np.arange(len(walk))
    found = predictive.naive_quantiles(times, walk, times[-1] + np.array([7, 28]))
    np.testing.assert_allclose(found - walk[-1], stats.norm.ppf(LEVELS)[:, None] * [1, 2], atol=0.15)
    assert predictive.naive_quantiles(TIMES, WAVE, TIMES[-1:] + 28).min() == 0


def test_a_parameter_is_pressed_if_it_piles_up_at_an_end_or_lies_far_in_a_tail():
    rng, flat, normal = np.random.default_rng(4), Prior.of("uniform", [0, 1]), Prior.of("normal", [0, 1])
    cases = {
        "piled": (flat, 1 - rng.exponential(0.03, 1000)),
        "low but free": (flat, rng.normal(0.03, 0.005, 1000)),
        "unlearnt": (flat, rng.random(1000)),
        "far": (normal, rng.normal(-3, 0.3, 1000)),
        "shifted": (normal, rng.normal(-1.2, 0.8, 1000)),
    }
    priors, draws = zip(*cases.values(), strict=True)
    assert assessed({}, dict(zip(cases, priors, strict=True)), np.column_stack(draws)).pressed == {
        "piled": "high",
        "far": "low",
    }
