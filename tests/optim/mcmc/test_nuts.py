"""NUTS and the approximation at the mode, against distributions that are known in closed form."""

import math

import numpy as np
import pytest
from scipy import stats

from epimix.optim import driver, stopping
from epimix.optim.driver import CheckpointPolicy, drive
from epimix.optim.errors import Halted
from epimix.optim.mcmc.density import Density, UnboundedTransform
from epimix.optim.mcmc.modes import Laplace
from epimix.optim.mcmc.nuts import NUTS, WARM_UP
from epimix.optim.mcmc.priors import Prior, Priors
from epimix.optim.parallel.pool import Pool
from tests.optim.mcmc.test_sampling import follows

PRIORS = {
    Prior.of("uniform", [-1, 3]): stats.uniform(-1, 4),
    Prior.of("loguniform", [0.01, 50]): stats.loguniform(0.01, 50),
    Prior.of("normal", [1000, 2]): stats.norm(1000, 2),
    Prior.of("normal", [0.4, 0.5, 0]): stats.truncnorm(-0.8, np.inf, 0.4, 0.5),
    Prior.of("normal", [0, 1], high=0.5): stats.truncnorm(-np.inf, 0.5),
    Prior.of("lognormal", [1, 0.7]): stats.lognorm(0.7, scale=math.e),
    Prior.of("exponential", [5]): stats.expon(scale=0.2),
    Prior.of("exponential", [2], high=1): stats.truncexpon(2, scale=0.5),
    Prior.of("gamma", [3, 2]): stats.gamma(3, scale=0.5),
    Prior.of("beta", [0.7, 4]): stats.beta(0.7, 4),
}


class Likelihood:
    """A function of one point that returns its value and its gradient, as a differentiable problem."""

    outcomes = ("log_likelihood",)
    is_differentiable = True

    def __init__(self, function, d):
        self.function, self.variables, self.calls = function, dict.fromkeys(map(str, range(d)), (0.0, 1.0)), 0

    def linearised(self, x, scenario):
        self.calls += 1
        value, gradient = self.function(x)
        return np.array([value]), lambda weights: weights[0] * gradient


def flat(x):
    return 0.0, 0 * x


def sample(function, priors, size=1000, iterations=4000, checkpointing=None, method=NUTS):
    pool, problem = Pool(), Likelihood(function, len(priors))
    sampler = method(problem, Priors(priors), pool, 1, size if method is NUTS else None, 4)
    state = sampler.start(4)
    drive(sampler, state, pool, iterations, checkpointing=checkpointing)
    return sampler.posterior(state), state


def correlated(d=12):
    """Return a normal likelihood whose sds span a factor of 1,000, and the posterior under N(0, 1) priors."""
    rng = np.random.default_rng(0)
    axes, centre = np.linalg.qr(rng.standard_normal((d, d)))[0], rng.standard_normal(d)
    precision = axes * np.geomspace(1, 1e6, d) @ axes.T
    covariance = np.linalg.inv(precision + np.eye(d))

    def function(x):
        gradient = precision @ (centre - x)
        return gradient @ (x - centre) / 2, gradient

    return function, [Prior.of("normal", [0, 1])] * d, covariance @ precision @ centre, covariance, axes


def test_each_prior_has_its_quantiles_its_density_and_its_own_spelling():
    priors, levels = Priors(PRIORS), np.array([0.01, 0.3, 0.5, 0.9])
    X = np.column_stack([each.ppf(levels) for each in PRIORS.values()])
    np.testing.assert_allclose(priors.quantile(levels[:, None]), X, rtol=1e-9)
    np.testing.assert_allclose(priors.cdf(X), np.tile(levels[:, None], len(PRIORS)), rtol=1e-8)
    expected = sum(each.logpdf(x) for each, x in zip(PRIORS.values(), X.T, strict=True))
    np.testing.assert_allclose(np.diff(priors.log_density(X)), np.diff(expected), rtol=1e-9)
    for prior in PRIORS:
        kind, numbers = str(prior).removesuffix(")").split("(")
        assert Prior.of(kind, map(float, numbers.split(","))) == prior


def test_the_gradient_is_that_of_the_density_in_every_kind_of_coordinate():
    transform, weights = UnboundedTransform(Priors(PRIORS)), np.linspace(-1, 1, len(PRIORS))
    density = Density(Likelihood(lambda x: (weights @ x, weights), len(PRIORS)), transform, 0)
    for y in np.random.default_rng(0).standard_normal((5, len(PRIORS))):
        differences = [(density(y + h)[0] - density(y - h)[0]) / 2e-5 for h in 1e-5 * np.eye(len(y))]
        np.testing.assert_allclose(density(y)[2], differences, rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_with_no_data_it_gives_each_prior_back():
    posterior, _ = sample(flat, [*PRIORS])
    assert posterior.converged(1000)
    for values, distribution in zip(np.moveaxis(posterior.draws, 2, 0), PRIORS.values(), strict=True):
        assert follows(values, distribution)
    assert not follows(posterior.draws[..., 8], stats.gamma(2, scale=0.5))  # what a lost Jacobian would give


def test_the_metric_makes_a_badly_conditioned_normal_as_easy_as_a_round_one():
    function, priors, mean, covariance, axes = correlated()
    posterior, state = sample(function, priors)
    assert state.done and posterior.divergent == 0 and posterior.statistics["n_steps"].mean() < 10
    assert posterior.best == pytest.approx(mean, abs=1e-3)
    for w in axes.T:
        centre, sd = w @ mean, np.sqrt(w @ covariance @ w)
        assert follows(posterior.draws @ w, stats.norm(centre, sd))
        assert not follows(posterior.draws @ w, stats.norm(centre, 1.4 * sd))
    # The kinetic energy of d standard normal momenta.
    assert (posterior.statistics["energy"] + posterior.log_density).mean() == pytest.approx(
        len(mean) / 2, rel=0.05
    )
    depth, steps = posterior.statistics["tree_depth"], posterior.statistics["n_steps"]
    assert ((2**depth - 1 <= steps) & (steps < 2 ** (depth + 1))).all()


def test_the_metric_adapts_where_the_mode_misleads():
    """At its mode, exp(-x^4) has no curvature."""
    posterior, _ = sample(
        lambda x: (-((1000 * x) ** 4).sum(), -4e12 * x**3), [Prior.of("normal", [0, 1])] * 2
    )
    assert posterior.converged(1000) and follows(posterior.draws[..., 0], stats.gennorm(4, scale=1e-3))


def test_a_wall_is_never_crossed_and_its_divergences_count_against_the_fit():
    posterior, state = sample(
        lambda x: (0.0 if x[0] < 0.5 else math.nan, 0 * x), [Prior.of("normal", [0, 1])], iterations=1600
    )
    assert follows(posterior.draws[..., 0], stats.truncnorm(-np.inf, 0.5))
    assert posterior.diagnostics.converged() and not posterior.converged() and state.shortenings == 3


def test_rival_modes_get_chains_of_their_own_and_so_show_in_r_hat():
    def two(x):
        logs = -((x[0] - np.array([-1, 1])) ** 2) / 2e-4
        shares = np.exp(logs - np.logaddexp(*logs))
        return np.logaddexp(*logs), np.array([shares @ (np.array([-1, 1]) - x[0]) / 1e-4])

    posterior, _ = sample(two, [Prior.of("normal", [0.01, 1])], iterations=WARM_UP + 100)
    assert {*np.sign(posterior.draws.mean(axis=1)[:, 0])} == {-1, 1} and not posterior.converged()


def test_the_approximation_is_exact_for_a_normal_and_never_passes_for_converged():
    function, priors, mean, covariance, axes = correlated()
    posterior, _ = sample(function, priors, iterations=500, method=Laplace)
    assert posterior.is_approximate and not posterior.converged()
    assert all(
        follows(posterior.draws @ w, stats.norm(w @ mean, np.sqrt(w @ covariance @ w))) for w in axes.T
    )


def test_an_error_in_a_callback_reaches_the_caller():
    problem = Likelihood(lambda x: 1 / (500 - problem.calls) and flat(x), 2)
    sampler = NUTS(problem, Priors([*PRIORS][:2]), pool := Pool(), 1, 1000, 2)
    with pytest.raises(ZeroDivisionError):
        drive(sampler, sampler.start(2), pool, 1000)


@pytest.mark.parametrize("copy_seconds", [0, 1e9])
def test_stops_change_no_bit(monkeypatch, copy_seconds):
    monkeypatch.setattr(driver, "COPY_SECONDS", copy_seconds)
    function, priors, *_ = correlated(3)
    expected, saved = sample(function, priors, iterations=330)[1].pack(), [None]
    while True:
        monkeypatch.setattr(stopping, "received", "")
        calls = iter(range(10**9))

        def signalling(x, calls=calls):
            if next(calls) == 2500:
                stopping.received = "SIGUSR1"
            return function(x)

        try:
            policy = CheckpointPolicy(lambda at, last: saved.append(at), earlier=saved[-1])
            found = sample(signalling, priors, iterations=330, checkpointing=policy)[1].pack()
            break
        except Halted:
            assert len(saved) < 50
    assert len(saved) > 2
    assert all(found[name].tobytes() == values.tobytes() for name, values in expected.items())
