"""`calibrate` on declared models: that its posterior is right, and what the other verbs make of it."""

import datetime
import re
import shlex
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epimix.jobs import InputError, analyse, calibrate, evaluate, frontier, load, optimise, report, simulate
from epimix.jobs.common.errors import Stopped
from epimix.jobs.models.declared import codec
from epimix.jobs.models.declared.calibration import DeclaredCalibration
from epimix.jobs.models.declared.source import named
from epimix.jobs.options.calibrate import CalibrateOptions
from epimix.jobs.verbs.inputs import resolve
from epimix.optim import stopping
from epimix.optim.driver import drive
from epimix.optim.mcmc.nuts import NUTS
from epimix.optim.mcmc.priors import Prior, Priors
from epimix.optim.parallel.pool import Pool
from tests.support import contents, edit, launch

VILLAGE = """\
name = "A village"
start = 2020-03-01
end = 2020-05-30

[axes]
age = [0, 65]

[parameters]
r0 = { value = 1.8, prior = "lognormal(0.6, 0.2)" }
seen = { over = "age", value = [0.3, 0.6], prior = "beta(4, 4)", low = 0, high = 1 }
people = { over = "age", value = [80000, 20000] }
days = 5
wobble = 0.1

[inputs]
drift = { walk = "wobble", every = 15 }

[controls]
cut = { low = 0, high = 0.8, usual = 0, since = 2020-04-12 }

[compartments]
S = ["age"]
I = ["age"]

[initial]
S = "people"
I = 20

[flows]
infection = { from = "S", to = "I", rate = "(1 - cut) * exp(drift) * r0 / days * sum(I) / sum(people)" }
recovery = { from = "I", rate = "1 / days" }

[outputs]
cases = "new(sum(seen * infection))"
immune = "1 - sum(S) / sum(people)"
walk = "drift"

[outcomes]
cost = "cut"
infected = "integral(sum(infection))"

[limits]
infected = 60000

[observations]
cases = { output = "cases", distribution = "negative-binomial", dispersion = 50, window = 7 }
survey = { output = "immune", distribution = "binomial" }
"""
DATA = """\
date,cases,survey,tested
2020-03-08,68,,
2020-03-15,215,,
2020-03-22,590,,
2020-03-29,1850,35,500
2020-04-05,4100,,
2020-04-12,6900,,
2020-04-19,6400,,
"""
GIVEN = {"model": "village.toml", "data": "data.csv"}
QUICK = GIVEN | {"method": "laplace", "starts": 1, "draws": 50}
pytestmark = pytest.mark.filterwarnings("ignore:the fit (is only a normal approximation|does not follow)")


def write_village(folder):
    (folder / "village.toml").write_text(VILLAGE)
    (folder / "data.csv").write_text(DATA)
    return {name: str(folder / file) for name, file in GIVEN.items()}


@pytest.fixture
def village(tmp_path):
    write_village(tmp_path)
    return Path("village.toml")


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    found = calibrate(**write_village(folder), fit_to="2020-04-05", draws=400, out=folder / "fit.h5")
    for file in GIVEN.values():  # so that the fit must stand alone
        (folder / file).unlink()
    return found


def calibration_of(**given):
    request = resolve(CalibrateOptions, given)
    return DeclaredCalibration(request.read(), request.options)


def points_of(**given):
    return {name: np.array(each).tolist() for name, each in calibration_of(**GIVEN | given).points.items()}


def test_the_boarding_school_has_its_check_point_and_the_posterior_of_quadrature(examples, peers):
    given = {"model": str(examples / "boarding-school.toml"), "data": peers / "boarding-school" / "data.csv"}
    assert simulate(**given).attrs["data"]["log_likelihood"] == pytest.approx(-61.625590, abs=1e-6)
    _, pullback = calibration_of(**given).likelihood.linearised(np.array([1.7, 0.5, 0.1]), 64)
    assert pullback(np.ones(1)) == pytest.approx([8.91601, 28.31069, -4.41079], abs=1e-5)

    found = calibrate(**given, effective_size=10_000, iterations=20_000, out="fit.h5")
    assert found.converged and found.fit_check["in_bed"]["passed"]
    with warnings.catch_warnings(action="ignore"):  # of its next release
        import arviz
    data = arviz.from_netcdf("fit.h5")
    draws, errors = data.posterior, arviz.mcse(data)
    assert data.observed_data.in_bed[5] == 298 and not data.sample_stats.diverging.any()
    quadrature = {
        "beta": (1.73493, 0.05286),
        "gamma": (0.54197, 0.04537),
        "overdispersion": (0.13749, 0.07483),
    }
    for name, (mean, sd) in quadrature.items():
        assert abs(draws[name].mean() - mean) < 3 * errors[name]
        assert float(draws[name].std()) == pytest.approx(sd, rel=0.05)


def test_the_template_is_that_model_and_its_commands_lead_to_a_plan(epimix):
    said = epimix("init", "it's mine", "--template=boarding-school").out
    check, fitting, _, search, _ = (shlex.split(line) for line in re.findall("  epimix (.*)", said))
    assert "log-likelihood is -61.6256" in " ".join(epimix(*check).out.split())
    outcomes = epimix(*fitting, "--json").json()["outcomes"]
    assert (outcomes["basic_r0_p2.5"], outcomes["basic_r0_p97.5"]) == pytest.approx((2.74, 3.79), abs=0.1)
    assert epimix(*search).status == 0
    assert "before the last datum" in " ".join(report(search[-1], draws=0).caveats)


class Bent:
    """A likelihood whose gradient by its first value has the wrong sign."""

    is_differentiable, outcomes = True, ("log_likelihood",)

    def __init__(self, right):
        self.variables, self.evaluate, self.right = right.variables, right.evaluate, right

    def linearised(self, x, scenario=0):
        value, pullback = self.right.linearised(x)
        return value, lambda weights: pullback(weights) * [-1, 1]


def faults_in_simulated_fits(count, priors=None, spoilt=lambda likelihood: likelihood, iterations=300):
    """Simulation-based calibration (Talts et al., 2018), with its data drawn from the closed form.

    A wrong gradient leaves NUTS exact and only stalls it, so the steps that it needs are checked too.
    """
    model = {
        "end": 6,
        "parameters": {
            "rate": {"value": 0.3, "prior": "gamma(9, 30)"},
            "size": {"value": 50, "prior": "lognormal(4, 0.4)"},
        },
        "compartments": {"I": []},
        "initial": {"I": "size"},
        "flows": {"out": {"from": "I", "rate": "rate"}},
        "observations": {"ill": {"output": "I", "distribution": "poisson"}},
    }
    rng, times, ranks, pool = np.random.default_rng(1), np.arange(1, 7), [], Pool()
    for seed in range(count):
        truth = np.array([rng.gamma(9, 1 / 30), rng.lognormal(4, 0.4)])
        counts = rng.poisson(truth[1] * np.exp(-truth[0] * times))
        pd.DataFrame({"time": times, "ill": counts}).to_csv("ill.csv", index=False)
        with named(model) as name:
            found = calibration_of(model=name, data="ill.csv")
        chosen = Priors((found.unknowns.priors | (priors or {})).values())
        sampler = NUTS(spoilt(found.likelihood), chosen, pool, seed, 10**6, 1)
        state = sampler.start(1)
        drive(sampler, state, pool, iterations)
        posterior = sampler.posterior(state)
        if posterior.statistics["n_steps"].mean() > 10 or posterior.divergent > 0.01:
            return ["stalls"]
        kept = posterior.draws[0, ::5]
        ranks.append(((kept < truth).sum(axis=0) + rng.random(2)) / (len(kept) + 1))
    chances = stats.kstest(ranks, "uniform").pvalue
    return [name for name, chance in zip(model["parameters"], chances, strict=True) if chance < 0.005]


@pytest.mark.slow
def test_simulation_based_calibration_passes_unless_a_prior_or_the_gradient_is_wrong():
    assert faults_in_simulated_fits(100) == []
    assert "rate" in faults_in_simulated_fits(25, {"rate": Prior.of("gamma", [18, 40])})
    assert faults_in_simulated_fits(3, iterations=50) == []
    assert faults_in_simulated_fits(3, spoilt=Bent, iterations=50) == ["stalls"]


@pytest.mark.mpi
def test_a_fit_has_the_same_bits_on_two_ranks_and_across_a_stop(village, fit, monkeypatch):
    options = GIVEN | {"fit_to": "2020-04-05", "draws": 400}
    words = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    done = launch("epimix", "calibrate", *words, "--out=two.h5", ranks=2)
    assert done.returncode == 0, done.stderr

    adapt = NUTS._adapt

    def stop_in_warm_up(self, state, visited):
        adapt(self, state, visited)
        if state.evaluations == 100:
            monkeypatch.setattr(stopping, "received", "SIGTERM")

    monkeypatch.setattr(NUTS, "_adapt", stop_in_warm_up)
    with pytest.raises(Stopped):
        calibrate(**options, out="resumed.h5")
    monkeypatch.setattr(stopping, "received", None)
    monkeypatch.setattr(NUTS, "_adapt", adapt)
    edit(Path("data.csv"), "215", "216")
    with pytest.raises(InputError, match="the data of cases have changed"):
        calibrate(**options, out="resumed.h5")
    edit(Path("data.csv"), "216", "215")
    calibrate(**options, out="resumed.h5")
    groups = "posterior", "baseline/draws", "baseline/fit/walks/drift", "predictive/cases"
    assert contents("two.h5", *groups) == contents("resumed.h5", *groups) == contents(fit.path, *groups)


@pytest.mark.mpi
def test_400_values_pass_between_ranks_and_more_are_refused(village):
    Path("many.csv").write_text("time,total\n1,400\n")
    text = """end = 1
        axes.kind = {}
        parameters.size = {{ over = "kind", value = 1, prior = "lognormal(0, 0.1)" }}
        compartments.I = []
        initial.I = "sum(size)"
        flows.out = {{ from = "I", rate = 0.01 }}
        observations.total = {{ output = "I", distribution = "poisson" }}"""
    Path("many.toml").write_text(text.format([*range(401)]))
    with pytest.raises(InputError, match="over 400 values to fit"):
        calibrate(model="many.toml", data="many.csv")
    words = "--model=many.toml --data=many.csv --set=size_0=1 --iterations=25 --starts=1 --out=many.h5"
    done = launch("epimix", "calibrate", *words.split(), ranks=2)
    assert load("many.h5").draws.shape[1] == 400, done.stderr


def test_a_fit_names_its_values_and_forecasts_what_it_has_not_seen(fit):
    names = ["r0", "seen_0", "seen_65", "drift_step_1", "drift_step_2", "drift_step_3"]
    assert [*fit.summary.index] == [*fit.draws] == [*fit.parameters] == names
    assert fit.summary.prior[["seen_65", "drift_step_3"]].tolist() == ["beta(4, 4)", "normal(0, 0.1)"]
    assert fit.converged and len(fit.draws) == 400
    assert {name: row["points"] for name, row in fit.fit_check.items()} == {"cases": 5, "survey": 1}
    assert all(row["passed"] for row in fit.fit_check.values())
    assert (fit.forecast["cases"]["points"], fit.forecast["cases"]["coverage"]) == (2, 1)

    daily = simulate(baseline=fit)
    weekly, share = [daily.cases[day - 6 : day + 1].sum() for day in range(7, 36, 7)], daily.immune[28]
    terms = stats.nbinom.logpmf([68, 215, 590, 1850, 4100], 50, 50 / (50 + np.array(weekly))).sum()
    assert fit.log_likelihood == pytest.approx(terms + stats.binom.logpmf(35, 500, share), abs=1e-3)


def test_walks_stay_level_in_the_best_fit_and_go_on_in_each_draw(fit):
    steps, last = fit.draws.filter(like="_step_"), sum(fit.parameters[f"drift_step_{n}"] for n in (1, 2, 3))
    knots = codec.decode(fit._baseline).with_draws().draws["drift"]
    assert knots[:, 1:4] == pytest.approx(steps.cumsum(axis=1).to_numpy())
    assert np.diff(knots[:, 3:]).std() == pytest.approx(0.1, rel=0.1)

    short, long = (simulate(baseline=fit, draws=400, **more) for more in ({}, {"horizon": 180}))
    assert long.walk[45:].to_numpy() == pytest.approx(last)
    assert long["walk_p75"][:91].to_numpy() == pytest.approx(short["walk_p75"].to_numpy())
    spread = np.sqrt(steps.sum(axis=1).var() + 9 * 0.1**2)
    assert (long["walk_p75"] - long["walk_p25"])[180] == pytest.approx(1.349 * spread, rel=0.15)
    still = simulate(baseline=fit, draws=400, set={"wobble": 0})
    assert still["walk_p75"][90] == pytest.approx(short["walk_p75"][45])


def test_a_fitted_sd_scales_standard_steps(village):
    found = calibrate(
        **QUICK, prior={"wobble": "gamma(20, 200)", "seen_65": "uniform(0.5, 0.7)"}, set={"r0": 1.8}
    )
    assert found.summary.prior.tolist()[:4] == [
        "beta(4, 4)",
        "uniform(0.5, 0.7)",
        "gamma(20, 200)",
        "normal(0, 1)",
    ]
    walked = found.draws.filter(like="_step_").cumsum(axis=1).mul(found.draws.wobble, axis=0)
    assert codec.decode(found._baseline).with_draws().draws["drift"][:, 1:5] == pytest.approx(
        walked.to_numpy()
    )
    best = found.parameters
    assert simulate(baseline=found).walk[15] == pytest.approx(best["wobble"] * best["drift_step_1"])

    again = calibrate(baseline=found, method="laplace", starts=1, prior={"r0": "normal(2, 0.1)"}, fit_to=30)
    assert again.summary.prior[["r0", "seen_65"]].tolist() == ["normal(2, 0.1)", "uniform(0.5, 0.7)"]
    assert again.fit_check["cases"]["points"] == 4


def test_every_verb_runs_on_the_posterior_and_none_calls_it_a_what_if(fit, epimix):
    outcomes = evaluate(baseline=fit, draws=400).outcomes
    assert outcomes["infected_p97.5"][0] == pytest.approx(fit.findings["outcomes"]["infected_p97.5"])
    assert outcomes.infected[0] == pytest.approx(fit.findings["outcomes"]["infected"], rel=1e-5)
    safe = optimise(baseline=fit.path, draws=40, confidence=0.8, evaluations=60, population=8, out="safe.h5")
    assert safe.plan["cut"] > optimise(baseline=fit, evaluations=60, population=8).plan["cut"] > 0
    front = frontier(baseline=fit, evaluations=40, population=8)
    analysis = analyse("safe.h5", draws=20)
    pages = [report(analysis), report(fit, draws=20), report(front)]
    assert {"walk_1_drift", "output_1_cases", "diagram"} <= pages[1].data.keys()
    assert "seen" in {*pages[1].data["values"].parameter.str[:4]} and "r_hat" in pages[1].data["parameters"]
    texts = [repr(each) for each in (safe, front, analysis, *pages)]
    texts += [repr(section) for section in pages[0]._sections]
    texts.append(epimix("simulate", "--baseline", fit.path, "--draws=5").out)
    assert {each.basis for each in (safe, front, analysis)} == {"fit"}
    assert not re.findall("(?i)what-if|base case|the priors|no fit|stated value|last datum,", " ".join(texts))


def test_a_poor_fit_leads_all_that_is_made_from_it(village):
    edit(Path("data.csv"), "1850,35", "1850,450")
    poor = calibrate(**QUICK, set={"wobble": 0, "seen": 0.9})
    assert [*poor.draws] == ["r0"]
    for notes in (
        simulate(baseline=poor).attrs["notes"],
        optimise(baseline=poor, evaluations=30, limit={"infected": None}).notes,
    ):
        assert "does not follow its data" in notes[0] and "normal approximation" in notes[1]


def test_a_run_says_when_it_leaves_the_terms_of_its_fit(village, fit):
    def notes(**options):
        return " ".join(evaluate(**options).notes)

    assert "fit was made" not in notes(baseline=fit, set={"days": 5}, horizon=120)
    assert "made with another days" in notes(baseline=fit, set={"days": 6})
    assert "replaces what was fitted for seen_0, seen_65" in notes(baseline=fit, set={"seen": 0.5})
    assert codec.decode(evaluate(baseline=fit, set={"seen_0": 0.1})._baseline).with_draws().draws["seen"][
        3
    ].tolist() == [0.1, fit.draws.seen_65[3]]
    assert "sets cut from 2020-04-12, before the last datum" in notes(baseline=calibrate(**QUICK))

    edit(village, "people = {", "unused = {")
    village.write_text(village.read_text().replace("people", "population"))
    plan = evaluate(baseline=calibrate(**QUICK, country="Malta"))
    assert "made for Malta, and this run has the inputs of Peru" in " ".join(
        evaluate(plan, country="Peru").notes
    )


def test_a_rule_is_searched_for_on_a_fit(village):
    rule = (
        '[rules]\nalert = { watches = "cases", up = [300], down = [100], since = 2020-04-20 }\n[compartments]'
    )
    edit(village, "[compartments]", rule)
    edit(village, "(1 - cut)", "(1 - alert * cut)")
    found = optimise(
        baseline=calibrate(**QUICK), draws=10, population=8, evaluations=40, limit={"infected": 1e5}
    )
    assert found.basis == "fit" and found.outcomes["time_at_alert_1_p50"] > 0


def test_a_campaign_of_fits_is_run_and_reported(village, epimix):
    job = 'command = "calibrate"\nmodel = "village.toml"\ndata = "data.csv"\nmethod = "laplace"\nstarts = 1\n'
    Path("job.toml").write_text(f"{job}[matrix]\nfit_to = [2020-04-05, 42]\n")
    epimix("run", "job.toml", "--out=fits")
    assert sorted(load(path).fit_check["cases"]["points"] for path in Path("fits").glob("*.h5")) == [5, 6]
    assert "what-if" not in repr(report("fits", draws=5))


def test_a_table_may_be_wide_or_long_and_in_any_order(village):
    wide, expected = pd.read_csv("data.csv"), points_of()
    assert expected["survey"] == [[28], [35], [500]] and expected["cases"][0] == [*range(7, 50, 7)]
    long = wide.melt(["date", "tested"], var_name="series")
    long.loc[len(long)] = ["2020-03-09", None, "deaths", 3]
    Path("land").mkdir()
    long[::-1].to_csv("land/targets.csv", index=False, sep=";")
    wide.assign(date=range(7, 50, 7)).rename(columns={"date": "Time", "tested": "survey tested"}).to_csv(
        "t.tsv", sep="\t"
    )
    for data in ("land", "land/targets.csv", "t.tsv"):
        assert points_of(data=data) == expected
    assert points_of(fit_from="2020-03-30", fit_to=42) == {"cases": [[35, 42], [4100, 6900], [0, 0]]}

    Path("data.csv").write_text(f"{DATA}2020-03-03,1,,\n2021-01-01,-5,,\n")
    assert points_of() == expected
    assert "from 2020-03-07 to 2020-05-30, which leaves out 2 points" in " ".join(calibrate(**QUICK).notes)


@pytest.mark.parametrize("edition", ["daily-2020", "weekly-2025"])
def test_a_download_gives_the_counts_of_each_window(village, downloads, edition):
    edit(village, "survey = {", "# {")
    (path,) = (downloads / "who" / edition).glob("*.csv")
    table = pd.read_csv(path, skipinitialspace=True, parse_dates=[0]).query("Country == 'Belgium'")
    daily = table.set_index("Date_reported").New_cases
    times, counts, _ = points_of(data=path.parent, country="Belgium")["cases"]
    ends = pd.Timestamp("2020-03-01") + pd.to_timedelta(times, "D")
    assert times == [*range(7, 91, 7)]
    assert counts == [daily[end - datetime.timedelta(6) : end].sum() for end in ends]
    assert points_of(data=path, country="Belgium")["cases"][1] == counts
    edit(village, "window = 7", "window = 1")
    if edition == "daily-2020":
        assert points_of(data=path, country="Belgium")["cases"][1][30] == daily["2020-04-01"]
    else:
        with pytest.raises(InputError, match="`window` of whole weeks"):
            points_of(data=path, country="Belgium")


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("data.csv", "590", "-590", "data.csv, line 4, column cases: -590 is negative"),
        ("data.csv", "590", "many", "line 4, column cases: 'many' is not a number"),
        ("data.csv", "03-22", "03-15", "line 4, column date: 2020-03-15 is also on line 3"),
        ("data.csv", "date,cases", "date,caes", "no column is named cases. Did you mean caes?"),
        ("data.csv", "date,", "when,", "no column is named date or time"),
        ("data.csv", "35,500", "501,500", "line 5, column survey: 501 are positive, of only 500 tested"),
        ("data.csv", "35,500", "35,", "line 5, column tested: the cell is empty"),
        ("data.csv", "35,500", "0.07,500", "survey has shares"),
        ("data.csv", "tested", "asked", "needs the number tested"),
        (
            "village.toml",
            "start = 2020-03-01",
            "start = 2020-03-01\nreport_every = 2",
            "line 4, column date: 2020-03-22 is no time at which the model reports",
        ),
        ("village.toml", "start = 2020-03-01", "start = 2020-04-20", "no value of cases and survey within"),
        ("village.toml", VILLAGE[VILLAGE.index("[observations]") :], "", "has no [observations]"),
        ("village.toml", "dispersion = 50", 'dispersion = "days - 6"', "dispersion: is -1, and should be"),
        ("village.toml", "days = 5", "days = 5\nseen_0 = 1", "the name seen_0, which another has too"),
        (
            "village.toml",
            "beta(4, 4)",
            "normal(9, 0.1)",
            "line 10: parameters.seen.prior: lies almost wholly",
        ),
    ],
)
def test_a_fault_in_the_data_or_the_model_has_its_place_and_cause(village, epimix, file, old, new, said):
    edit(Path(file), old, new)
    done = epimix("calibrate", "--model=village.toml", "--data=data.csv")
    assert done.status == 2 and said in done.err
    if "[observations]" not in said:
        checked = epimix("check", "village.toml", "--data=data.csv")
        assert checked.status == 2 and said in checked.out


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"data": None}, "has no data to be fitted to"),
        ({"data": "absent.csv"}, "absent.csv: no such file"),
        ({"data": "."}, "targets.csv: no such file"),
        ({"likelihood": "gaussian"}, "--likelihood does not apply"),
        ({"method": "study"}, "this is none"),
        ({"prior": {"r": "uniform(1, 2)"}}, "--prior r: village.toml has no such parameter"),
        ({"prior": {"seen_0": "uniform(2, 3)"}}, "--prior seen_0 lies almost wholly outside"),
        ({"prior": {"seen_0": "beta(1, 2)"}, "set": {"seen": 0.5}}, "cannot have a --prior too"),
        ({"set": {"r0": 2, "seen": 0.5, "wobble": 0}}, "has nothing to fit"),
        ({"fit_to": "2020-03-02"}, "leave nothing to fit: the data are from 2020-03-08 to 2020-04-19"),
    ],
)
def test_a_bad_option_is_refused(village, options, said):
    with pytest.raises(InputError, match=re.escape(said)):
        calibrate(**GIVEN | options)


def test_a_lognormal_series_has_no_0_and_numbered_times_take_no_date(village):
    model = tomllib.loads(VILLAGE) | {
        "start": 0,
        "end": 90,
        "controls": {"cut": {"levels": [0, 1], "usual": 0}},
    }
    model["observations"] = {"cases": {"output": "cases", "distribution": "lognormal", "sd": 0.2}}
    Path("data.csv").write_text("day,cases\n3,4\n5,0\n")
    with pytest.raises(InputError, match="line 3, column cases: cases is 0, which a lognormal"):
        calibrate(model=model, data="data.csv")
    edit(Path("data.csv"), "5,0", "5,9")
    with pytest.raises(InputError, match="--fit-to should be a number"):
        calibrate(model=model, data="data.csv", fit_to="2020-03-04")
