"""The samplers against distributions that are known in closed form."""

import numpy as np
import pytest
from scipy import stats

from epimix.optim import driver, stopping
from epimix.optim.driver import CheckpointPolicy, drive
from epimix.optim.errors import Halted
from epimix.optim.mcmc import chains
from epimix.optim.mcmc.adaptive import AdaptiveMetropolis, StudyMetropolis
from epimix.optim.mcmc.cmaes_start import FindMAPByCMAES
from epimix.optim.mcmc.demc import DEMC, DEMCz, Schedule
from epimix.optim.mcmc.diagnostics import Convergence, Diagnostics
from epimix.optim.mcmc.priors import Prior, Priors
from epimix.optim.parallel.pool import Pool
from tests.support import sweep

METHODS = ("tuned", "study", "history", "own history", "population")
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
MEAN, SD = np.array([1.0, -2.0, 0.5]), np.array([0.5, 2.0, 0.1])
COVARIANCE = np.outer(SD, SD) * np.array([[1, 0.95, -0.5], [0.95, 1, -0.4], [-0.5, -0.4, 1]])
WIDE = [Prior("uniform", mean - 5 * sd, mean + 7 * sd) for mean, sd in zip(MEAN, SD, strict=True)]


class Target:
    outcomes = ("log_likelihood",)

    def __init__(self, function, d, integers=()):
        self.function, self.integers = function, integers
        self.variables = dict.fromkeys("abcd"[:d], (0.0, 1.0))

    def evaluate(self, X, scenario):
        return self.function(*X.T)[:, None]


def gaussian(*x, precision=np.linalg.inv(COVARIANCE)):  # noqa: B008
    offsets = np.column_stack(x) - MEAN
    return -(offsets[:, :, None] * precision * offsets[:, None, :]).sum(axis=(1, 2)) / 2


def sample(method, function, priors, iterations=None, size=2000, checkpointing=None, integers=()):
    pool, target = Pool(), Target(function, len(priors), integers)
    if method == "study":
        sampler = StudyMetropolis(target, Priors(priors), pool, 1)
    elif method == "tuned":
        sampler = AdaptiveMetropolis(target, Priors(priors), pool, 1, size)
    else:
        form = DEMC if method == "population" else DEMCz
        schedule = Schedule(4, 200, None if method == "own history" else size / 2, 5000)
        sampler = form(target, Priors(priors), pool, 1, schedule)
    state = sampler.start(7)
    usual = {"study": 5000, "own history": 10_000}.get(method, 50_000)
    drive(sampler, state, pool, iterations or usual, checkpointing=checkpointing)
    return sampler.posterior(state), state


def follows(values, distribution):
    """Whether five quantiles are right to four standard errors, at the values' own effective size."""
    size = Diagnostics.of(values[..., None]).worst.effective_size
    assert size > 400
    found = (values.reshape(-1, 1) <= distribution.ppf(LEVELS)).mean(axis=0)
    return bool((abs(found - LEVELS) < 4 * np.sqrt(LEVELS * (1 - LEVELS) / size)).all())


@pytest.mark.parametrize("method", METHODS)
def test_a_correlated_gaussian(method):
    posterior, state = sample(method, gaussian, WIDE)
    assert posterior.diagnostics.converged()
    assert state.done == (method not in ("study", "own history"))
    assert posterior.best == pytest.approx(MEAN, abs=0.2)
    across = np.array([4, -1, 0])  # the narrow direction, which only the correlation makes narrow
    for w in [*np.eye(3), across]:
        mean, sd = w @ MEAN, np.sqrt(w @ COVARIANCE @ w)
        assert follows(posterior.draws @ w, stats.norm(mean, sd))
        assert not follows(posterior.draws @ w, stats.norm(mean + 0.3 * sd, sd))
        assert not follows(posterior.draws @ w, stats.norm(mean, 1.4 * sd))


@pytest.mark.slow
@sweep("method", "tuned", METHODS)
def test_bounded_skewed_targets_under_each_kind_of_prior(method):
    priors = [Prior("uniform", 0, 1), Prior("loguniform", 1e-3, 100), Prior("normal", 1, 100, 1.5, 2)]
    posterior, _ = sample(method, lambda a, b, c: np.log(a) + 7 * np.log1p(-a) + 3 * np.log(b) - b, priors)
    a, b, c = np.moveaxis(posterior.draws, 2, 0)
    # The wrong ones are what a lost Jacobian, a flat prior and a lost bound would give.
    assert follows(a, stats.beta(2, 8)) and not follows(a, stats.beta(1, 7))
    assert follows(b, stats.gamma(3)) and not follows(b, stats.gamma(4))
    assert follows(c, stats.truncnorm(-0.25, np.inf, 1.5, 2)) and not follows(c, stats.norm(1.5, 2))


@pytest.mark.exhaustive
def test_chains_jump_between_the_modes_that_a_rounded_parameter_makes():
    def ridge(day, rate):
        day = np.rint(day)
        return -(((rate - 0.3 - 0.02 * day - 0.001 * day**2) / 0.001) ** 2) / 2 - 0.2 * day

    priors = [Prior("uniform", 0, 10), Prior("uniform", 0, 1)]
    posterior, _ = sample("tuned", ridge, priors, size=1000, integers=("a",))
    assert posterior.diagnostics.converged(1000)
    weights = np.exp(-0.2 * np.arange(11)) * [0.5, *[1] * 9, 0.5]
    found = np.bincount(np.rint(posterior.draws[..., 0]).astype(int).ravel()) / posterior.draws[..., 0].size
    assert found == pytest.approx(weights / weights.sum(), abs=0.03)
    assert not sample("tuned", ridge, priors, iterations=3000)[0].diagnostics.converged()


def test_the_best_fit_is_found_under_a_prior_with_no_density_at_its_end(monkeypatch):
    monkeypatch.setattr(Target, "regularised", True, raising=False)
    posterior, _ = sample("tuned", lambda a: 0 * a, [Prior.of("lognormal", [1, 0.5])], iterations=500)
    assert posterior.best == pytest.approx(np.exp(1 - 0.5**2), rel=0.02)


def test_cma_es_finds_a_mode_among_ripples_and_failures():
    def rippled(a, b, c):
        offsets = np.array([a - 0.3, b - 0.6, c - 0.8])
        log_posterior = -(50 * offsets**2 + 0.05 * (1 - np.cos(200 * offsets))).sum(axis=0)
        return np.where(a > 0.7, np.nan, log_posterior)

    find_map = FindMAPByCMAES(Target(rippled, 3), Priors([Prior("uniform", 0, 1)] * 3), 1500)
    starts = np.array([[0.69, 0.1, 0.1], [0.01, 0.99, 0.5]])
    modes = find_map.evaluate(starts, None)
    assert modes[:, :3] == pytest.approx(np.array([[0.3, 0.6, 0.8]] * 2), abs=0.035)
    assert modes[1].tolist() == find_map.evaluate(starts[1:], None)[0].tolist()


def test_a_chain_on_a_mode_of_no_weight_is_moved_but_two_real_modes_are_reported():
    def two_modes(lower_by):
        return lambda a: np.where(a < 0.1, -(((a - 0.05) / 0.01) ** 2), -(((a - 0.7) / 0.01) ** 2) - lower_by)

    posterior, state = sample("tuned", two_modes(100), [Prior("uniform", 0, 1)], size=500)
    assert state.rescued and posterior.diagnostics.converged() and posterior.draws.max() < 0.1

    def two_narrow_modes(a):
        return -(((abs(a - 0.5) - 0.3) / 0.001) ** 2)

    posterior, state = sample("study", two_narrow_modes, [Prior("uniform", 0, 1)], iterations=1500)
    assert posterior.diagnostics.worst.r_hat > 1.2


def test_a_failed_run_is_never_accepted():
    posterior, _ = sample("tuned", lambda a: np.where(a > 0.4, np.nan, 0 * a), [Prior("uniform", 0, 1)])
    assert follows(posterior.draws[..., 0], stats.uniform(0, 0.4))


def test_the_studys_proposal_is_from_each_chains_own_whole_history():
    _, state = sample("study", gaussian, WIDE, iterations=200)
    _, before = sample("study", gaussian, WIDE, iterations=1)
    start = 2 * before.mean - before.points[:, :3]
    assert (
        pytest.approx(np.tile(np.arange(7) + 0.5, (3, 1)) / 7) == np.sort(stats.logistic.cdf(start), axis=0).T
    )
    for first, later, factor in zip(start, state.kept()[..., :3], state.proposals, strict=True):
        assert factor.T @ factor == pytest.approx(9 / 3 * np.cov([first, *later], rowvar=False))


def test_thinning_keeps_evenly_spaced_points_and_the_acceptance(monkeypatch):
    whole = sample("tuned", gaussian, WIDE, iterations=1000)[1].kept()
    assert whole.shape[1] == 1000
    monkeypatch.setattr(chains, "MAX_KEPT", 0)
    state = chains.Chains(7, 3, lambda points: points[:, -2])
    state.extend(whole)
    assert state.thin == 4
    assert np.array_equal(state.kept()[..., :-1], whole[:, 3::4, :-1])
    assert state.kept()[..., -1].mean() == pytest.approx((np.diff(whole[..., 0]) != 0).mean(), abs=2e-3)


def test_a_samplers_merit_reads_back_as_its_convergence():
    posterior, state = sample("study", gaussian, WIDE, iterations=200)
    r_hat, size = worst = posterior.diagnostics.worst
    assert state.merit == (r_hat, -size)
    assert Convergence.from_merit(*state.merit) == worst


@pytest.mark.parametrize(
    ("method", "own"), [("study", {"mean", "scatter"}), ("tuned", {"scale", "peaks"}), ("history", {"scale"})]
)
def test_a_sampler_stores_only_its_own_state_and_ignores_that_of_others(method, own):
    """The first release stored every sampler's keys in each checkpoint."""
    _, state = sample(method, gaussian, WIDE, iterations=20)
    packed, others = state.pack(), dict.fromkeys(["mean", "scatter", "scale", "peaks"], np.zeros(1))
    assert packed.keys() & others.keys() == own
    state.unpack(others | packed)
    np.testing.assert_equal(state.pack(), packed)


@pytest.mark.parametrize("copy_seconds", [0, 1e9])
@pytest.mark.parametrize("method", METHODS)
def test_stops_at_any_moment_change_nothing(monkeypatch, method, copy_seconds):
    monkeypatch.setattr(driver, "COPY_SECONDS", copy_seconds)
    monkeypatch.setattr(chains, "MAX_KEPT", 0)
    iterations = 300 if method in ("study", "population") else 1130
    expected, _ = sample(method, gaussian, WIDE, iterations)
    saved, rng, calls = [None], np.random.default_rng(0), [0]

    def interrupted(*x):
        calls[0] -= 1
        stopping.received = "SIGUSR1" if calls[0] <= 0 else ""
        return gaussian(*x)

    while True:
        monkeypatch.setattr(stopping, "received", "")
        calls[0] = int(rng.integers(5, iterations // 3))
        try:
            checkpointing = CheckpointPolicy(lambda at, last: saved.append(at), earlier=saved[-1])
            found, _ = sample(method, interrupted, WIDE, iterations, checkpointing=checkpointing)
            break
        except Halted:
            assert len(saved) < 100
    assert len(saved) > 4
    assert np.array_equal(found.draws, expected.draws)
    assert np.array_equal(found.acceptance, expected.acceptance)
