"""The threshold model against the study's own program, SciPy and closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import thresholds_declared, thresholds_reference
from epimix.model.thresholds import equations, uncertainty
from epimix.model.thresholds.parameters import STRATEGIES, THRESHOLDS, Cohorts, Settings
from epimix.model.thresholds.policy import Policy, cost, with_hysteresis

S1 = np.array(STRATEGIES["S1"])


def changes(daily):
    return [(int(day), int(daily["level"][day + 1])) for day in np.flatnonzero(np.diff(daily["level"]))]


def test_the_reference_runs(threshold_runs):
    runs, days = (pd.read_csv(threshold_runs / name) for name in ("runs.csv", "daily.csv"))
    assert len(runs) == 12
    for run in runs.to_dict("records"):
        given = {name: type(getattr(Settings, name))(run[name]) for name in run if hasattr(Settings, name)}
        policy, x = Policy(Settings(**given)), np.array([run[name] for name in THRESHOLDS], dtype=float)
        y, daily, theirs = policy.evaluate(x[None])[0], policy.daily(x), days[days.run == run["run"]]
        assert " ".join(f"{day}:{level}" for day, level in changes(daily)) == run["changes"]
        assert daily["level"][0] == run["start_level"]
        assert y[:4] == pytest.approx(
            [run[name] for name in ("burden", "stringency", "peak", "deaths")], rel=1e-5
        )
        assert [daily["cases"][-1], daily["vaccinated"][-1]] == pytest.approx(
            [run["cases"], run["vaccinated"]], rel=1e-5
        )
        assert (daily["u"][:-1] == theirs.u[:-1]).all()
        for name in ("hospital", "cum_admissions", "susceptible", "vaccinated"):
            assert np.abs(daily[name] - theirs[name]).max() <= 1e-5 * theirs[name].max()
        costs = y[4], Policy(Settings(**given, discounted=True)).evaluate(x[None])[0, 4]
        expected = [run["cost_w05"], run["cost_w05_discounted"]]
        assert (
            1e300 < min(costs) < np.inf
            if np.isinf(expected).all()
            else costs == pytest.approx(expected, rel=1e-9)
        )


def test_every_compartment(threshold_runs):
    s, theirs = Settings(vaccine_day=360), pd.read_csv(threshold_runs / "states.csv")
    y = Policy(s).states(S1)[theirs.day.unique()]
    shares = {"A": 1 - s.d, "I": s.d * (1 - s.h), "P": s.d * s.h}
    for name in theirs.columns[3:].drop(["Z", "Y"]):
        row = getattr(equations, f"X{name[1]}" if name[0] in shares else name)
        assert (y[:, row] * shares.get(name[0], 1)).ravel() == pytest.approx(theirs[name], rel=1e-4, abs=1e-6)


def test_the_whole_vaccine_grid(threshold_runs):
    grid = pd.read_csv(threshold_runs / "vaccine_grid.csv")
    X = np.array([STRATEGIES[name] for name in grid.strategy])
    point = (grid.vaccine_day / 60 - 1) * 21 + grid.coverage * 20
    Y = Policy(Settings(belief="D1")).evaluate(X, point.round().to_numpy(int))
    assert len(grid) == 1512 and np.abs(Y[:, 1] - grid.stringency).max() < 1e-9
    assert np.abs(Y[:, 0] - grid.burden_rounded).max() <= 0.5 + 1e-6 * grid.burden_rounded.max()


@pytest.mark.parametrize("seed", range(4))
def test_other_settings_against_scipy(seed):
    rng = np.random.default_rng(seed)
    ranges = {
        "R0": (1.5, 6),
        "gamma": (0.1, 1),
        "epsilon": (0.1, 1),
        "omega": (0, 0.02),
        "tau": (0.1, 1),
        "rho": (0, 1),
    }
    ranges |= {"d_scale": (0.5, 1.8), "u1": (0.2, 0.6), "u2": (0.6, 0.9), "coverage": (0, 1)}
    whole = {name: int(rng.integers(1, 20)) for name in ("tighten_gap", "ease_gap", "delay", "vaccine_day")}
    s, x = (
        Settings(horizon=200, **whole, **{name: rng.uniform(*ends) for name, ends in ranges.items()}),
        rng.uniform(0, 600, 4),
    )
    totals, theirs = thresholds_reference.run(s, x, rtol=1e-9)
    assert changes(Policy(s).daily(x)) == theirs
    assert Policy(s).evaluate(x[None])[0, :4] == pytest.approx(totals, rel=1e-4)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 16])
def test_other_cohorts_against_scipy(n):
    rng = np.random.default_rng(n)
    people = 1e6 * rng.dirichlet(np.full(n, 5))
    contacts, (d, h, mu) = rng.uniform(0, 5, (n, n)), rng.uniform(0.05, 0.4, (3, n))
    cohorts = Cohorts((*range(n),), people, rng.uniform(1, 20, n), contacts, d, h, mu, rng.uniform(0, 200, n))
    policy = Policy(Settings(horizon=200, vaccine_day=60, cohorts=cohorts))
    totals, theirs = thresholds_reference.run(policy.settings, S1, rtol=1e-9)
    daily = policy.daily(S1)
    assert changes(daily) == theirs and len(theirs) > 1
    assert policy.evaluate(S1[None])[0, :4] == pytest.approx(totals, rel=1e-4)
    assert [daily["cum_admissions"][-1], daily["deaths"][-1]] == pytest.approx(totals[::3], rel=1e-4)


def test_a_small_cohort_that_is_met_often_gets_shorter_steps():
    cohorts = replace(Settings.cohorts, population=np.array([233_000.0, 580_000, 500]))
    s = Settings(horizon=60, R0=8, u1=0, u2=0, cohorts=cohorts)
    totals, _ = thresholds_reference.run(s, S1, rtol=1e-9)
    assert Policy(s).evaluate(S1[None])[0, :4] == pytest.approx(totals, rel=1e-4)
    assert equations.tabulate(s)[0].steps > 4 == equations.tabulate(Settings())[0].steps


@pytest.mark.exhaustive
def test_transfers_can_state_the_controller_and_a_rule_cannot():
    """docs/thresholds.md says so. If a rule comes to match, the kernel's place is in question."""
    s, x = Settings(vaccine_day=360), np.array(STRATEGIES["S4"])
    expected = Policy(s).evaluate(x[None])[0, :2]
    by_transfers, by_rule = (
        thresholds_declared.on_the_engine(declaration(s))(x)
        for declaration in (thresholds_declared.by_transfers, thresholds_declared.by_rule)
    )
    assert by_transfers == pytest.approx(expected, rel=1e-9)
    assert np.abs(by_rule / expected - 1).max() > 1e-3


def test_people_are_conserved_and_limited_doses_leave_nobody_negative():
    for limited in (False, True):
        policy = Policy(Settings(vaccine_day=600, coverage=1, limit_doses=limited))
        y = policy.states(S1)
        alive = y[:, : equations.LEFT].sum(axis=(1, 2)) + y[:, equations.V].sum(axis=1)
        assert alive + policy.daily(S1)["deaths"] == pytest.approx(1e6, rel=1e-12)
        assert (y.min() > -1e-9) == limited


def test_the_transmission_matrix():
    assert Settings().transmission[0, :2] == pytest.approx([1.1388846, 0.3330373], rel=1e-6)


def test_the_wall_is_the_studys_until_that_overflows_and_never_stops_rising():
    over = np.arange(-400, 10**6)
    walls = cost(0, 0, 1250 + over, 0.5, 1250)
    assert walls[over <= 345] == pytest.approx(np.exp(2.0 * over[over <= 345]))
    assert np.isfinite(walls).all() and (np.diff(walls[100:]) > 0).all()


def test_no_setting_gives_nan():
    rng = np.random.default_rng(1)
    ranged = {
        name: field for name, field in Settings.__dataclass_fields__.items() if "range" in field.metadata
    }
    scales = {"d_scale": (0, 1.86), "h_scale": (0, 4.11)}  # beyond which a probability passes 1
    for _ in range(60):
        ends = {
            name: type(field.default)(rng.choice([*scales.get(name, field.metadata["range"]), field.default]))
            for name, field in ranged.items()
        }
        s = Settings(**ends | {"horizon": 400, "steps_per_day": 4})
        assert np.isfinite(Policy(s).evaluate(rng.choice([0, 100, 1e15], (3, 4)))).all(), s


def test_a_row_does_not_depend_on_its_batch():
    policy, X = Policy(Settings(horizon=300)), np.random.default_rng(1).uniform(0, 900, (9, 4))
    assert (policy.evaluate(X) == np.vstack([policy.evaluate(x[None]) for x in X])).all()


def test_tidied_thresholds_keep_hysteresis():
    X = with_hysteresis(np.random.default_rng(1).uniform(0, 3, (500, 4)), 3)
    assert (
        (X[:, ::2] < X[:, 1::2]).all() and 0 <= X.min() < X.max() <= 3 and (with_hysteresis(X, 3) == X).all()
    )


def test_errors_fill_their_box_evenly():
    factors = uncertainty.errors(0.05, 80)
    assert factors.min() == 0.95 and factors.max() == 1.05 and factors.mean(axis=0) == pytest.approx(1)
    assert np.abs(np.corrcoef(factors.T) - np.eye(4)).max() < 0.1
