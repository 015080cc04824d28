"""The likelihood of the past, against SciPy and the study's check values."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epimix.jobs import simulate
from epimix.jobs.models.mixing.calibration_study import StudyCalibration
from epimix.jobs.options.calibrate import CalibrateOptions
from epimix.jobs.verbs.inputs import resolve
from epimix.optim.mcmc.priors import Priors
from tests.support import PARAMETERS, write_targets

CHECKS = {"BEL": -1.9877, "FRA": -1.3501, "ITA": -0.6779, "ESP": -2.6704, "SWE": -1.9160, "GBR": -1.1050}


def calibration(**options):
    request = resolve(CalibrateOptions, options)
    return StudyCalibration(request.read(), request.options)


def both_ways(fit, values):
    """As the sampler has it, and at full accuracy."""
    sampled = fit.problem.evaluate(np.array([[values[name] for name in fit.priors]]))[0, 0]
    return sampled, fit.log_likelihood(fit.fixed | values)


@pytest.mark.parametrize("iso", CHECKS)
def test_the_check_values(pack, iso):
    values = tomllib.loads((pack / iso / "parameters.toml").read_text())
    values |= {f"noise_sd_{name}": sd for name, sd in values.pop("noise_sd").items()}
    fit = calibration(data=pack / iso)
    sampled, exact = both_ways(fit, values)
    assert len(fit.priors) == 19
    assert sampled == pytest.approx(CHECKS[iso], abs=1e-3)
    assert exact == pytest.approx(CHECKS[iso], abs=1e-4)


@pytest.mark.parametrize("likelihood", ["gaussian", "negative-binomial"])
def test_the_other_likelihoods_are_scipys_densities(folder, likelihood):
    write_targets(folder, lambda name, values: np.rint(1.2 * values))
    rows = pd.read_csv(folder / "targets.csv", parse_dates=["date"])
    daily = simulate(data=folder).set_index("date")
    model = np.array([daily.at[row.date, row.series] for row in rows.itertuples()])
    counts = rows.series != "seroprevalence"
    if likelihood == "gaussian":
        noise = {f"noise_sd_{name}": 30 for name in rows.series}
        expected = stats.norm(model, 30).logpdf(rows.value).sum()
    else:
        noise = {f"dispersion_{name}": 7 for name in rows.series[counts]}
        expected = stats.nbinom(7, 7 / (7 + model[counts])).logpmf(rows.value[counts]).sum()
        expected += stats.norm(0, 0.04).logpdf(0)
    fit = calibration(data=folder, likelihood=likelihood)
    assert fit.log_likelihood(fit.fixed | PARAMETERS | noise) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("stays", [(1, 1), (1, 9), (9, 1), (2.01, 3.01), (0.2, 0.3), None])
def test_long_steps_are_stable_and_close_throughout_the_priors(folder, stays):
    """2.01 and 3.01 days are the shortest stays that get one step a day."""
    fit = calibration(data=write_targets(folder))
    for x in Priors(fit.priors.values()).quantile(np.random.default_rng(0).random((20, 19))):
        values = dict(zip(fit.priors, x, strict=True))
        if stays:
            values["incubation_days"], values["active_days"] = stays
        sampled, exact = both_ways(fit, values)
        assert sampled == pytest.approx(exact, rel=0.02, abs=0.01)


def test_a_point_has_the_same_bits_in_any_batch(folder):
    fit = calibration(data=write_targets(folder), prior={"active_days": "uniform(1, 8)"})
    X = Priors(fit.priors.values()).quantile(np.random.default_rng(0).random((12, 19)))
    Y = fit.problem.evaluate(X)
    assert np.array_equal(Y, np.vstack([fit.problem.evaluate(x[None]) for x in X[::-1]])[::-1])
