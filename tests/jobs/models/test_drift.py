"""`calibrate --drift`, the check of a fit against its data, and its validation on unseen data."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from epimix.jobs import InputError, calibrate, evaluate, load, optimise, report, simulate
from epimix.jobs.models.mixing.calibration_drift import DriftCalibration
from epimix.jobs.options.calibrate import CalibrateOptions
from epimix.jobs.verbs.inputs import resolve
from epimix.model.days import date_of
from epimix.model.mixing import parameters as fixed
from epimix.model.mixing.clinical import fatality
from epimix.optim.mcmc.priors import Priors
from tests.support import (
    ISO,
    SHIELDING,
    all_fixed_but,
    case_of,
    contents,
    flags,
    launch,
    sweep,
    write_folder,
    write_targets,
)

pytestmark = pytest.mark.filterwarnings("ignore:the fit")
SURVEYS = """first_day,last_day,age_from,age_below,share,low,high
2020-05-01,2020-05-07,0,,0.05,0.04,0.06
2020-05-01,2020-05-07,2,12,0.03,,
2020-05-01,2020-05-07,80,,0.02,0.01,0.05
2021-05-01,2021-05-07,0,,0.5,0.4,0.6
"""


def noisy(name, values, rng=np.random.default_rng(1)):  # noqa: B008
    return rng.negative_binomial(40, 40 / (40 + 7 * values + 1e-9)) / 7


@pytest.fixture(scope="module")
def land(tmp_path_factory):
    """The made-up country, with noisy weekly reports of a past that followed the study's curves."""
    folder = write_targets(write_folder(tmp_path_factory.mktemp("drift") / "land"), noisy)
    (folder / "seroprevalence_by_age.csv").write_text(SURVEYS)
    return folder


@pytest.fixture(scope="module")
def quick(land):
    with pytest.warns(UserWarning, match="approximation at the mode"):
        options = {"method": "laplace", "starts": 2, "draws": 40, "fit_to": "2020-09-03"}
        return calibrate(data=land, drift=True, out=land.with_name("quick.h5"), **options)


def posed(**options):
    request = resolve(CalibrateOptions, options | {"drift": True})
    return DriftCalibration(request.read(), request.options)


def a_draw(fit, seed=0):
    return Priors(fit.priors.values()).quantile(
        np.random.default_rng(seed).uniform(0.25, 0.75, len(fit.priors))
    )


def by_scipy(fit, v):
    """Return daily outputs from the day of the start, by the equations of docs/calibration.md."""
    people, history, walks = fit.inputs.demography, fit.history, fit.walks
    odds = lambda share, by: by * share / (1 - share + by * share)  # noqa: E731
    sym = odds(fixed.SYMPTOMATIC, v["symptomatic_multiplier"])
    hosp = sym * odds(fixed.ADMITTED, v["hospital_multiplier"])
    gamma = 1 / np.array([*[0.333 * v["active_days"]] * 3, 7.7, 10.5])[:, None]
    delta = 1 / np.array([*[0.667 * v["active_days"]] * 3, 12.8, 13.3])[:, None]
    rate = 2 / v["incubation_days"]

    def factor(walk, t):
        return np.exp(
            np.interp(t, walks.knot_days(walk), np.cumsum([0, *(v.get(s, 0) for s in walks.steps(walk))]))
        )

    def fatal(t):
        left, found = v["ifr_multiplier"] * fatality(people) * factor("fatality", t), []
        for share, most in ((0.17 * hosp, 0.085 * hosp), (0.83 * hosp,) * 2, (1 - hosp,) * 2):
            dying = left * most / (left + most)
            left = left - dying
            found.append(dying / share)
        return np.array([*[found[2]] * 3, found[1], found[0]])

    def derivative(t, y, contacts):
        y = y.reshape(18, 16)
        S, E, P, I, L = y[0], y[1], y[2:7], y[7:12], y[12:17]
        m = np.where(fixed.ELDERLY, factor("elderly", t), 1)
        infectious = 0.7 * P.sum(axis=0) + fixed.W_I @ I + fixed.W_L @ L
        beta = v["transmission_probability"] * factor("transmission", t) * fixed.SUSCEPTIBILITY
        new = S * beta * m * (contacts @ (m * infectious / y.sum(axis=0)))
        found = odds(0.5, v["detection_odds"] * factor("detection", t)) * (sym - hosp)
        shares = np.array([1 - sym, sym - hosp - found, found, 0.83 * hosp, 0.17 * hosp])
        rows = [-new, new - rate * E, rate * (shares * E - P), rate * P - gamma * I, gamma * I - delta * L]
        return np.vstack([*rows, ((1 - fatal(t)) * delta * L).sum(axis=0)]).ravel()

    y, rows = np.zeros((18, 16)), []
    y[1] = people.population * v["seed_infections"] / (v["seed_infections"] + people.population.sum())
    y[0] = people.population - y[1]
    for day in range(walks.start, walks.last + 1):
        rows.append(
            {
                "cases": (gamma * y[7:12])[2:].sum(),
                "deaths": (fatal(day) * delta * y[12:17]).sum(),
                "hospital_occupancy": (y[15] + y[16] + 2.8 / 10.5 * y[11]).sum(),
                "seroprevalence": y[17].sum() / y.sum(),
            }
        )
        attended = np.append(1, np.square(history.attendance(np.array([day + 0.5]))).ravel()[[0, 2, 1]])
        contacts = np.tensordot(attended, people.significant_contacts, 1)
        y = (
            solve_ivp(derivative, (day, day + 1), y.ravel(), args=(contacts,), rtol=1e-7, atol=1e-9)
            .y[:, -1]
            .reshape(18, 16)
        )
    return pd.DataFrame(rows, index=range(walks.start, walks.last + 1))


def test_the_likelihood_is_scipys_and_its_gradient_is_exact(land):
    fit = posed(data=land)
    x = a_draw(fit)
    values = fit.fixed | dict(zip(fit.priors, x, strict=True))
    daily, expected = by_scipy(fit, values), 0.0
    for name, one in fit.targets.items():
        if name == "seroprevalence":
            expected += stats.norm(daily[name][one.days], 0.01).logpdf(one.observed).sum()
        else:
            mean, r = daily[name].rolling(7, center=True).sum()[one.fitted.days], values[one.noise]
            expected += stats.nbinom(r, r / (r + mean)).logpmf(np.rint(7 * one.fitted.observed)).sum()
    assert fit.problem.precisely(x) == pytest.approx(expected, rel=1e-5)

    gradient, steps = fit.problem.linearised(x)[1](np.ones(1)), np.diag(1e-5 * np.maximum(abs(x), 0.01))
    differences = (
        (fit.problem.evaluate(x + steps) - fit.problem.evaluate(x - steps))[:, 0] / 2 / steps.diagonal()
    )
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-4)


def test_a_plan_goes_on_from_the_past_with_no_jump(quick):
    """The clinical shares after the decision are worked out apart from the past's, and must be the same."""
    past = simulate(baseline=quick).set_index("day").loc[274]
    case = case_of(baseline=quick.path)
    first = case.problem.simulate(np.ones(16))[0]
    np.testing.assert_allclose(first, past["incidence":"seroprevalence"].to_numpy(float), rtol=1e-9)
    surrogate = case.search.surrogate(("deaths", "hospital_peak"))
    X = np.array([SHIELDING], dtype=float)
    np.testing.assert_allclose(surrogate.evaluate(X), case.problem.evaluate(X)[:, [0, 4]], rtol=0.01)


def test_it_says_which_transmission_holds_with_no_measures(quick):
    start, last = (
        evaluate(SHIELDING, baseline=quick, draws=5, **how) for how in ({}, {"transmission": "last"})
    )
    assert "goes back to that of the epidemic's start" in " ".join(start.notes)
    assert "stays at its last fitted level" in " ".join(last.notes) and "no lasting distancing" in " ".join(
        last.notes
    )
    fit, walks = quick.parameters, case_of(baseline=quick.path).problem.baseline.origin.walks
    knots = np.cumsum([0, *(fit.get(name, 0) for name in walks.steps("transmission"))])
    level = fit["transmission_probability"] * np.exp(np.interp(274, walks.knot_days("transmission"), knots))
    assert case_of(
        baseline=quick.path, transmission="last"
    ).problem.baseline.parameters.transmission_probability == pytest.approx(level)
    assert evaluate(last, draws=5).outcomes.equals(last.outcomes)  # a result keeps the choice
    with pytest.raises(InputError, match="fitted with --drift"):
        evaluate(SHIELDING, baseline="belgium-2020", transmission="last")


def test_set_acts_from_the_decision_and_stays_with_a_result(quick):
    changed = evaluate(SHIELDING, baseline=quick, set={"ifr_multiplier": 0}, draws=5)
    assert changed.outcomes["deaths_p97.5"][0] == 0 and "past stays as it was fitted" in " ".join(
        changed.notes
    )
    assert evaluate(SHIELDING, baseline=changed, draws=5).outcomes["deaths_p97.5"][0] == 0
    before = simulate(baseline=quick, set={"ifr_multiplier": 0}, decision="2020-08-01")
    assert before.deaths.equals(simulate(baseline=quick).deaths[: len(before)]) and before.deaths.sum() > 0


def test_an_approximation_is_labelled_there_and_downstream(quick, epimix):
    assert (
        not quick.converged and "AN APPROXIMATION" in str(quick).splitlines()[0] and "R-hat" not in str(quick)
    )
    assert "only a normal approximation" in epimix("simulate", "--baseline", quick.path).out
    assert "only an approximation" in report(quick, draws=0).answer[0]


def test_later_points_are_forecast_and_the_walks_go_on_at_random(quick, land):
    targets = pd.read_csv(land / "targets.csv")
    later = targets[targets.date > "2020-09-03"].series.value_counts().to_dict()
    assert {name: row["points"] for name, row in quick.forecast.items()} == later
    assert all(row["wis"] > 0 < row["naive_wis"] for row in quick.forecast.values())
    unfitted = [name for name in quick.draws if name not in quick.parameters]
    assert any(name.startswith("transmission") for name in unfitted)
    assert quick.draws[unfitted].filter(like="transmission").std().between(0.09, 0.22).all()

    shutil.copytree(land, "altered")
    targets.assign(value=targets.value.where(targets.date <= "2020-09-03", 1e5)).to_csv(
        "altered/targets.csv", index=False
    )
    other = calibrate(data="altered", drift=True, method="laplace", starts=2, draws=40, fit_to="2020-09-03")
    assert other.parameters == quick.parameters and other.fit_check["deaths"] == quick.fit_check["deaths"]
    assert other.forecast["deaths"]["coverage"] == 0 < quick.forecast["deaths"]["coverage"]


def test_surveys_by_age_are_set_beside_the_model(quick):
    data = report(quick, draws=0).data["seroprevalence_by_age_1"]
    assert data.age_from.tolist() == [0, 2, 80]  # the survey after the decision is left out
    overall = simulate(baseline=quick, draws=40).set_index("date").loc["2020-05-04"]
    assert data.model_p50.iloc[0] == pytest.approx(overall.seroprevalence_p50, rel=0.005)
    assert data.model_p50.iloc[1] < data.model_p50.iloc[0]  # children are less susceptible


def test_the_start_follows_the_data_and_daily_counts_become_weeks(land):
    weekly = posed(data=land)
    shutil.copytree(land, "later")
    days = np.arange(100, 500)
    cases = 2000 * np.exp(-(((days - 400) / 40) ** 2)) * np.where(days % 7 < 2, 0, 7 / 5)
    pd.DataFrame({"date": map(date_of, days), "series": "cases", "value": cases}).to_csv(
        "later/targets.csv", index=False
    )
    fit = posed(data="later", decision=date_of(480))
    take_off, one = days[np.searchsorted(cases.cumsum(), 300)], fit.targets["cases"]
    assert abs(fit.walks.first_knot - take_off) <= 4 and fit.walks.start > weekly.walks.start + 200
    assert one.span == 7 and one.fitted.last_day == 480
    assert 7 * one.observed.sum() == pytest.approx(
        cases[(days >= one.first_day) & (days <= one.last_day)].sum()
    )


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--method=nuts"], "needs --drift"),
        (["--drift", "--likelihood=study"], "must be negative-binomial with --drift"),
        (["--drift", "--fatality=capped"], "must be uncapped"),
        (["--drift", "--method=study"], "repeats a published fit"),
        (["--drift", "--set=seed_day=3"], "no such parameter"),
        (["--drift", "--fit-to=2020-01-05"], "no count above 0"),
        (["--drift", "--decision=2020-01-02", "--fit-to=2020-09-01"], "after the epidemic's start"),
        (["--drift", "--start-evaluations=5"], "does not apply to --method nuts"),
    ],
)
def test_options_that_cannot_work_are_refused(epimix, land, words, said):
    done = epimix("calibrate", "--data", land, *words)
    assert done.status == 2 and said in done.err


def test_a_walk_is_fixed_or_widened_by_one_name(land):
    fit = posed(
        data=land,
        set={"fatality_step": 0},
        prior={"transmission_step": "normal(0, 0.3)", "active_days": "gamma(9, 2)"},
    )
    assert str(fit.priors["active_days"]) == "gamma(9, 2, 0.3, 100)"
    assert not any("fatality_step" in name for name in fit.priors)
    assert {str(prior) for name, prior in fit.priors.items() if "transmission_step" in name} == {
        "normal(0, 0.3)"
    }


@pytest.mark.mpi
def test_nuts_gives_the_same_bits_on_two_ranks_and_arviz_reads_its_statistics(land, epimix):
    with warnings.catch_warnings(action="ignore"):  # of its own future
        import arviz

    early = [
        "--decision=2020-04-20",
        "--fit-to=2020-04-20",
        "--starts=2",
        "--chains=3",
        "--iterations=50",
        "--draws=6",
    ]
    words = ["calibrate", "--data", land, "--drift", *early]
    assert epimix(*words, "--out=one.h5").status == 0
    assert launch("epimix", *words, "--out=two.h5", ranks=2).returncode == 0
    groups = "posterior", "sample_stats", "baseline/draws", "predictive/deaths"
    assert contents("one.h5", *groups) == contents("two.h5", *groups)
    data = arviz.from_netcdf("two.h5")
    assert data.sample_stats.diverging.dtype == bool and data.sample_stats.tree_depth.max() <= 10
    assert np.isfinite(arviz.bfmi(data)).all() and {"energy", "step_size", "n_steps"} <= {*data.sample_stats}


@pytest.mark.slow
@sweep("iso", "SWE", ISO)
def test_it_converges_and_follows_real_data(pack, iso):
    fit = calibrate(data=pack / iso, drift=True, effective_size=400, draws=10)
    assert fit.converged and "follows its data" in str(fit).splitlines()[0]
    assert all(row["coverage"] >= 0.85 for row in fit.fit_check.values())
    assert fit.fit_check["deaths"]["total_ratio"] == pytest.approx(1, abs=0.15)


@pytest.mark.slow
@sweep("options", {"drift": True, "method": "laplace"}, [{"drift": True}, {}])
def test_namibia_from_its_downloads_needs_the_walks(downloads, epimix, options):
    epimix("init", "namibia", "--country=Namibia")
    shutil.copy(downloads / "google" / "2020_NA_Region_Mobility_Report.csv", "namibia")
    shutil.copy(downloads / "who" / "daily-2020" / "WHO-COVID-19-global-data.csv", "namibia")
    fit = calibrate(data="namibia", draws=10, **options)
    assert all(row["passed"] for row in fit.fit_check.values()) == bool(options)


def test_a_poor_fit_leads_its_output_its_report_and_all_that_is_made_from_it(land, epimix, no_floors):
    wrong = flags("set", all_fixed_but("elderly_reduction") | {"ifr_multiplier": 0.1})
    done = epimix(
        "calibrate",
        "--data",
        land,
        *wrong,
        "--chains=2",
        "--iterations=60",
        "--draws=8",
        "--out=poor.h5",
        "--json",
    )
    deaths = done.json()["fit_check"]["deaths"]
    assert done.status == 0 and "does not follow its data" in done.err
    assert (
        not deaths["passed"] and deaths["total_ratio"] < 0.5 and done.json()["fit_check"]["cases"]["passed"]
    )
    assert "THE FIT DOES NOT FOLLOW ITS DATA" in str(load("poor.h5")).splitlines()[0]
    page = report("poor.h5", draws=0)
    assert "does NOT follow its data" in page.answer[0] and "ranges can be used" not in str(page)
    plan = optimise(baseline="poor.h5", by="location")
    assert "does not follow its data" in str(plan).splitlines()[1] and "For deaths" in plan.notes[0]
    Path("job.toml").write_text('command = "optimise"\nbaseline = "poor.h5"\nby = "location"\n')
    assert "in 1 task, the fit does not follow" in epimix("run", "job.toml", "--out=out").out.splitlines()[0]
    assert "does not follow its data" in str(report("out", draws=0)).splitlines()[1]
    assert "does not follow its data" in epimix("simulate", "--baseline=poor.h5").out.splitlines()[1]
    assert "does not follow its data" in evaluate(plan).notes[0]
    assert "does not follow its data" in str(report(plan, draws=0)).splitlines()[1]
