"""The compiled log-likelihood against SciPy's distributions, and its gradient against differences."""

import numpy as np
import pytest
from scipy import stats

from epimix.model.engine import fitting
from epimix.model.engine.instance import Instance, system_of
from epimix.model.engine.problem import simulate
from epimix.model.engine.walks import step_sds

DAYS = np.array([7, 14, 20, 40])
MODEL = {
    "end": 40,
    "axes": {"age": [0, 65]},
    "parameters": {
        "r0": 2.2,
        "beta": 0.3,
        "days": 4,
        "lag": 5,
        "lag_sd": 2,
        "noise": 0.4,
        "wobble": 0.1,
        "people": {"over": "age", "value": [8000, 2000]},
        "risk": {"over": "age", "value": [1, 1.5]},
    },
    "inputs": {"drift": {"walk": "2 * wobble", "every": 10}},
    "compartments": {"S": ["age"], "I": ["age"], "R": ["age"]},
    "initial": {"S": "people", "I": 5},
    "flows": {
        "infection": {"from": "S", "to": "I", "rate": "beta * risk * exp(drift) * sum(I) / sum(people)"},
        "recovery": {"from": "I", "to": "R", "rate": "1 / days"},
    },
    "reproduction": {
        "infections": ["infection"],
        "disease_free": {"S": "people"},
        "scale": "beta",
        "to": "r0",
    },
    "outputs": {"cases": "delayed(new(sum(infection)), lag, lag_sd)", "ill": "I", "immune": "sum(R) / 10010"},
    "observations": {
        "poisson": {"output": "ill_65", "distribution": "poisson"},
        "weekly": {
            "output": "cases",
            "distribution": "negative-binomial",
            "dispersion": "4 / noise",
            "window": 7,
        },
        "normal": {"output": "r_eff", "distribution": "normal", "sd": "noise"},
        "lognormal": {"output": "ill_0", "distribution": "lognormal", "sd": "noise / 2"},
        "binomial": {"output": "immune", "distribution": "binomial"},
    },
}
DATA = {
    "poisson": [20, 170, 0, 60],
    "weekly": [30, 400, 2000, 1500],
    "normal": [2.1, 1.5, -0.1, 0.3],
    "lognormal": [50, 500, 1400.5, 300],
    "binomial": [0, 7, 40, 100],
}
TESTED = np.array([50.0, 80, 100, 100])
VALUES = {"r0": 2.4, "days": 3.5, "lag": 6, "lag_sd": 2.5, "noise": 0.5, "wobble": 0.08, "risk_65": 1.2}
STEPS = {"step_1": 0.5, "step_2": -1.2, "step_3": 0.7, "step_4": -0.3}


def instance_with(values):
    model = system_of(MODEL).declaration
    parameters = {
        name: np.array(values.get(name, each.value), float) for name, each in model.parameters.items()
    }
    parameters["risk"][1] = values["risk_65"]
    walked = 2 * values["wobble"] * np.cumsum([0, *(values.get(name, 0) for name in STEPS)])
    return Instance(MODEL, parameters, {"drift": model.inputs["drift"].knots._replace(values=walked)})


def likelihood_of(*names):
    def design():
        instance = instance_with({"risk_65": 1.5, "wobble": 0.1})
        system, series = instance.system, []
        for name in names:
            declared, (output, spread) = system.declaration.observations[name], system.observed[name]
            reports, observed = fitting.windows(DAYS, declared.window, 41), np.array(DATA[name], float)
            series.append(fitting.Series(output, declared.distribution, spread, observed, reports, TESTED))
        return fitting.Design(instance, series, [fitting.Walk("drift", [*STEPS], system.walks["drift"])])

    values = VALUES | STEPS
    return fitting.Likelihood(design, values, dict.fromkeys(values, (-np.inf, np.inf)), 4)


X = np.array([*(VALUES | STEPS).values()], float)


@pytest.mark.parametrize("name", DATA)
def test_each_distribution_is_scipys_about_a_plain_run(name):
    run = simulate(instance_with(VALUES | STEPS)).columns
    weekly = np.array([run["cases"][day - 6 : day + 1].sum() for day in DAYS])
    expected = {
        "poisson": stats.poisson(run["ill_65"][DAYS]).logpmf,
        "weekly": stats.nbinom(8, 8 / (8 + weekly)).logpmf,
        "normal": stats.norm(run["r_eff"][DAYS], 0.5).logpdf,
        "lognormal": stats.lognorm(0.25, scale=run["ill_0"][DAYS]).logpdf,
        "binomial": stats.binom(TESTED, run["immune"][DAYS]).logpmf,
    }[name](DATA[name]).sum()
    assert likelihood_of(name).precisely(X) == pytest.approx(expected, rel=2e-5)  # the plain run's accuracy


@pytest.mark.parametrize("name", DATA)
def test_the_gradient_is_that_of_central_differences(name):
    likelihood, steps = likelihood_of(name), 1e-5 * np.eye(len(X))
    expected = (likelihood.evaluate(X + steps) - likelihood.evaluate(X - steps))[:, 0] / 2e-5
    value, pullback = likelihood.linearised(X)
    assert value == likelihood.evaluate(X[None])[0]
    assert pullback(np.ones(1)) == pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert name != "weekly" or (abs(expected) > 1e-3).all()


def test_series_add_up_and_a_failed_run_leaves_nothing_behind():
    whole = likelihood_of(*DATA)
    parts = [likelihood_of(name).linearised(X) for name in DATA]
    for name in ("r0", "lag", "noise"):
        assert np.isnan(whole.linearised(np.where(np.array([*whole.variables]) == name, -1, X))[0])
    value, pullback = whole.linearised(X)
    assert value == pytest.approx(sum(each for each, _ in parts), rel=1e-12)
    assert pullback(np.ones(1)) == pytest.approx(sum(each(np.ones(1)) for _, each in parts), rel=1e-8)


def test_a_walks_sd_follows_its_draw():
    plain = instance_with(VALUES)
    drawn = Instance(MODEL, plain.parameters, plain.knots, {"wobble": np.array([0.25, 1.0])})
    assert step_sds(drawn, [None, 1, 0])["drift"].tolist() == [0.16, 2.0, 0.5]
