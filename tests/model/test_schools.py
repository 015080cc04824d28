"""The school-closure model against its authors' program, SciPy, and what must hold of any run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.schools_generated import Generated
from benchmarks.schools_reference import Reference
from epimix.jobs import simulate
from epimix.jobs.models.schools.calibration import objective_of
from epimix.jobs.models.schools.inputs import read_folder, resolve
from epimix.jobs.readers.datasets.data_folder import Folder
from epimix.model.schools.country import Series, Survey
from epimix.model.schools.design import differentiable_likelihood
from epimix.model.schools.epidemic import SCENARIOS, Epidemic
from epimix.model.schools.equations import DAILY, STATE, VACCINATED, S
from epimix.model.schools.fitting import TERMS, Likelihood
from epimix.model.schools.parameters import AGES, BREAK, DELTA, OPEN, RISKS, RISKS_BY_BAND, STRAINS
from epimix.model.schools.policy import Policy
from epimix.model.schools.tables import LANE
from tests.support import CLOSURES, SYNTHETIC

TOTALS = {
    "total_infections": "infections",
    "total_deaths": "deaths",
    "peak_hospital_occupancy": "hospital_peak",
}
TOTALS |= {f"infections_{part}": f"infections_{part}" for part in (*STRAINS, *(f"age_{age}" for age in AGES))}


def synthetic(**changes):
    return resolve(read_folder(Folder(SYNTHETIC)), changes)


def on_the_engine(resolved):
    variables = dict.fromkeys(resolved.epidemic.names, (-np.inf, np.inf))
    return differentiable_likelihood(objective_of(resolved), variables, {})


def at_random(resolved, rng):
    values = resolved.values
    values[:4] = rng.uniform([0.02, 0.5, 0.8, 0.1], [0.05, 1.5, 1.2, 0.5])
    values[5:DELTA] += rng.uniform(-20, 20, 3)
    values[DELTA:] = rng.normal(0, 0.15, len(values) - DELTA)
    return values


@pytest.mark.parametrize("iso", CLOSURES)
@pytest.mark.parametrize("kernel", [Epidemic, Generated])
@pytest.mark.slow
def test_the_reference_runs(closures, iso, kernel, monkeypatch):
    monkeypatch.setattr("epimix.jobs.models.schools.inputs.Epidemic", kernel)
    sets = pd.read_csv(closures / "reference/parameter_sets.csv", index_col="set").query("iso3 == @iso")
    summary = pd.read_csv(closures / "reference/summary.csv", index_col=["set", "scenario"])
    runs = pd.read_csv(closures / f"reference/series_{iso}.csv").groupby(["set", "scenario"])
    assert len(runs) == 2 * len(sets) >= 6
    for (name, scenario), series in runs:
        given, theirs = sets.loc[name].drop("iso3").dropna().to_dict(), summary.loc[name, scenario]
        for settings, tolerance in (({}, 2e-3), ({"steps_per_day": 8}, 1e-5)):
            daily = simulate(
                model="schools", data=closures / iso, set=given | settings | {"scenario": scenario}
            )
            for output in DAILY:
                ours, expected = daily[output].to_numpy()[series.day], series[output]
                np.testing.assert_allclose(
                    ours, expected, 0, tolerance * expected.max(), err_msg=f"{name} {output}"
                )
            for total, outcome in TOTALS.items():
                scale = theirs["total_infections" if total.startswith("infections") else total]
                assert daily.attrs["outcomes"][outcome] == pytest.approx(theirs[total], abs=tolerance * scale)
            for term in (*TERMS, "objective") if scenario == "historical" else ():
                collapsed = name.endswith("flat") and term in ("ll_deaths", "objective")
                margin = 1e-3 * abs(theirs[term]) if collapsed else 0.01
                assert daily.attrs["terms"][term] == pytest.approx(theirs[term], abs=margin), (name, term)


@pytest.mark.parametrize("iso", CLOSURES)
def test_what_is_derived_from_the_files(closures, iso, tmp_path):
    inputs, epidemic = resolve(read_folder(Folder(closures / iso)), {})
    country, row = inputs.country, pd.read_csv(closures / "countries.csv", index_col="iso3").loc[iso]
    assert (inputs.name, country.first_death_day) == (row["name"], row.first_death_day)
    assert len(epidemic.names) - DELTA == row.n_walk_steps
    for name in (*(f"{strain}_seed_day" for strain in STRAINS), "enrolment", "weeks_partially_open"):
        assert inputs.given[name] == row[name]
    targets = pd.read_csv(closures / iso / "death_targets.csv")
    np.testing.assert_allclose(
        country.targets(epidemic.settings), targets[["day", "deaths_ma7"]].T, atol=1e-9
    )
    groups = pd.read_csv(closures / "reference/age_group_values.csv").query("iso3 == @iso")
    np.testing.assert_allclose(
        [country.population, *country.risks_by_age], groups[["population", *RISKS]].T, 1e-8
    )
    np.testing.assert_allclose(country.risks, RISKS_BY_BAND)

    for file in (closures / iso).iterdir():
        (tmp_path / file.name).symlink_to(file)
    survey = pd.read_csv(closures / iso / "seroprevalence.csv")
    (tmp_path / "seroprevalence.csv").unlink()
    survey.drop(columns=["day", "first_age_group", "last_age_group", "sd"]).to_csv("seroprevalence.csv")
    assert read_folder(Folder(tmp_path)).country.surveys == country.surveys
    assert len(country.surveys) == row.has_serosurvey


@pytest.mark.exhaustive
def test_against_scipy_with_the_appendixs_settings_and_seeding_that_starts_within_a_day():
    resolved = synthetic(preset="appendix", analysis="household", steps_per_day=6, end_day=530)
    epidemic, values = resolved.epidemic, at_random(resolved, np.random.default_rng(1))
    values[0] /= 1.5
    reference = Reference(epidemic.country, epidemic.settings)
    states = reference.states(values, reference.attendance(values), rtol=1e-6)
    daily = dict(zip(DAILY, epidemic.run(values, epidemic.attendance(values)).daily, strict=True))
    for name, expected in reference.outputs(states, values).items():
        np.testing.assert_allclose(daily[name], expected, 0, 1e-5 * expected.max(), err_msg=name)
    terms = objective_of(resolved).terms(values)
    terms["objective"] -= terms["ll_deaths"] * (1 - 1 / len(epidemic.country.targets(epidemic.settings).days))
    assert terms["objective"] == pytest.approx(reference.objective(states, values), abs=1e-3)


@pytest.mark.parametrize("iso", CLOSURES)
def test_the_engines_likelihood_at_the_reference_sets(closures, iso):
    sets = pd.read_csv(closures / "reference/parameter_sets.csv", index_col="set")
    summary = pd.read_csv(closures / "reference/summary.csv", index_col=["set", "scenario"])
    inputs, own = read_folder(Folder(closures / iso)), sets.query("iso3 == @iso")
    assert len(own) >= 3
    for name, row in own.iterrows():
        resolved = resolve(inputs, row.drop("iso3").dropna().to_dict())
        found = on_the_engine(resolved).evaluate(resolved.values[None])[0, 0]
        theirs = summary.loc[name, "historical"]
        expected = np.nan if theirs.ll_guard else theirs.ll_deaths + theirs.ll_sero
        margin = 1e-3 * abs(theirs.ll_deaths) if name.endswith("flat") else 0.01
        assert found == pytest.approx(expected, abs=margin, nan_ok=True), name


@pytest.mark.parametrize(
    "changes",
    [
        {"analysis": "household"},
        {"analysis": "no_mobility", "preset": "appendix", "beta": 0.02},
        {"walk_days": 365, "end_day": 400},  # a walk with no steps
        {"active_days": 2.0, "beta": 0.07},  # two steps a day
        {"beta": 0.004, "delta_seed_day": 700, "omicron_seed_day": 700},  # deaths fall to the study's floor
    ],
)
def test_the_engines_likelihood_is_the_kernels_and_has_its_gradient(changes):
    resolved, rng = synthetic(**changes), np.random.default_rng(4)
    x, engine = resolved.values, on_the_engine(resolved)
    x[5:DELTA] += rng.random(3)  # seeding starts within a day
    x[DELTA:] += rng.normal(0, 0.03, len(x) - DELTA)
    kernel = Likelihood(objective_of(synthetic(**changes, steps_per_day=8)), engine.variables, {})
    # Just above its floor the study's likelihood is a staircase from rounding, and the engine's is smooth.
    tolerance = 1e-3 if "omicron_seed_day" in changes else 1e-6
    assert engine.evaluate(x[None], np.array([8])) == pytest.approx(kernel.evaluate(x[None]), rel=tolerance)

    steps = 1e-6 * np.maximum(x, 0.1)
    above, below = (engine.evaluate(x + sign * np.diag(steps))[:, 0] for sign in (1, -1))
    value, pullback = engine.linearised(x)
    # Each is scaled to the change over its step, of which rounding leaves about 1e-13 of the value.
    np.testing.assert_allclose(2 * steps * pullback(np.ones(1)), above - below, 1e-5, 1e-12 * abs(value[0]))


def with_several_surveys():
    resolved = synthetic(end_day=300, steps_per_day=4)
    surveys = (
        Survey(-5, 0, 70, 0.5, 0.1),
        Survey(150, 15, 25, 0.04, 0.05),
        Survey(240, 0, 0, 0.1, 0.02),
        Survey(240, 50, 70, 0.08, 0.2),
        Survey(300, 15, 25, 0.2, 0.1),
        Survey(301, 0, 70, 0.9, 0.01),
    )
    return resolve(replace(resolved.inputs, country=replace(resolved.inputs.country, surveys=surveys)), {})


@pytest.mark.slow
def test_several_surveys_are_each_compared_within_their_own_ages_on_their_own_day():
    resolved = with_several_surveys()
    country, x = resolved.inputs.country, resolved.values
    reference = Reference(country, resolved.epidemic.settings)
    states = reference.states(x, reference.attendance(x), rtol=1e-7)
    never, ever = states[:, :10].reshape(-1, 5, 2).sum(axis=2), states[:, 10:].reshape(-1, 5, 54).sum(axis=2)
    expected = 0
    for day, first, last, prevalence, sd in country.surveys[1:-1]:  # the others are outside the run
        ages = slice(AGES.index(first), AGES.index(last) + 1)
        share = ever[day, ages].sum() / (ever + never)[day, ages].sum()
        expected += stats.truncnorm.logpdf(prevalence, -share / sd, (1 - share) / sd, share, sd)
    assert objective_of(resolved).terms(x)["ll_sero"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.exhaustive
def test_the_engines_likelihood_has_several_surveys_too():
    resolved = with_several_surveys()
    x, engine = resolved.values, on_the_engine(resolved)
    terms = objective_of(resolved).terms(x)
    value, pullback = engine.linearised(x)
    assert value[0] == pytest.approx(terms["ll_deaths"] + terms["ll_sero"], abs=1e-3)
    above, below = engine.evaluate(x + np.outer([1e-8, -1e-8], np.eye(len(x))[0]))[:, 0]
    assert pullback(np.ones(1))[0] == pytest.approx((above - below) / 2e-8, rel=1e-4)


def test_no_country_or_setting_compiles_the_engines_likelihood_again(closures):
    ours, theirs = synthetic(), resolve(read_folder(Folder(closures / "KEN")), {"preset": "appendix"})
    first, second = (on_the_engine(each).as_kernel(1)[1].model for each in (ours, theirs))
    assert (first.code.stage, first.back.stage) == (second.code.stage, second.back.stage)


def test_people_are_conserved_apart_from_seeding():
    resolved, rng = synthetic(), np.random.default_rng(2)
    epidemic, P = resolved.epidemic, resolved.inputs.country.population
    for scenario in SCENARIOS * 10:
        values = at_random(resolved, rng)
        state = epidemic.run(values, epidemic.attendance(values, scenario)).final[:STATE, LANE]
        state = state.reshape(2, VACCINATED, *LANE.shape)
        by_age = state[:, S, :, 0].sum(axis=0) + state[:, S + 1 :].sum(axis=(0, 1, 3))
        np.testing.assert_allclose(by_age, P * (1 - 1e-5) + 3 * 1e-5 * P.sum() / 5, rtol=1e-12)
        assert state.min() > -1e-6


@pytest.mark.parametrize("analysis", ["base", "household"])
def test_with_no_closure_the_scenarios_are_bit_equal(analysis):
    resolved = synthetic(analysis=analysis)
    country, values = resolved.inputs.country, resolved.values
    status = Series(country.status.days, np.where(country.status.values == BREAK, BREAK, OPEN))

    def both(epidemic):
        return {epidemic.run(values, epidemic.attendance(values, name)).daily.tobytes() for name in SCENARIOS}

    assert len(both(Epidemic(replace(country, status=status), resolved.epidemic.settings))) == 1
    assert len(both(resolved.epidemic)) == 2


def test_fast_epidemics_take_shorter_steps_and_the_fastest_fail():
    for changes in ({"beta": 0.4}, {"omicron_incubation_days": 0.6, "active_days": 0.7, "beta": 0.25}):
        usual, fine = (synthetic(**changes, steps_per_day=n) for n in (1, 8))
        ours, exact = (r.epidemic.run(r.values, r.epidemic.attendance(r.values)).daily for r in (usual, fine))
        assert (np.abs(ours - exact).max(axis=1) < 0.02 * exact.max(axis=1)).all()
    wild = synthetic(delta_1=5)
    assert np.isnan(objective_of(wild).terms(wild.values)["objective"])


def test_the_guard_rules_out_an_epidemic_before_the_first_deaths():
    early = synthetic(beta=0.1)
    assert objective_of(early).terms(early.values)["ll_guard"] == -1e11
    for share, is_ruled_out in ((0.01, True), (1, False)):
        engine = on_the_engine(synthetic(guard_share=share))
        assert np.isnan(engine.evaluate(early.values[None], np.array([4]))[0, 0]) == is_ruled_out


def test_a_plan_sets_its_terms_alone_and_is_costed_by_the_day():
    resolved = synthetic(end_day=700)
    country, values = resolved.inputs.country, resolved.values
    country.status.values[-5:] = 1  # partly open, and so until the end
    policy = Policy(Epidemic(country, resolved.epidemic.settings), values[None], 700.0)
    assert policy.terms == [
        range(45, 183),
        range(244, 355),
        range(370, 455),
        range(469, 547),
        range(580, 601),
    ]
    x = np.array([0, 0.5, 1, 0.25, 0.75])
    attendance = policy.attendance(x, values)
    assert attendance[[44, 45, 182, 183, 244, 600, 601, 700]].tolist() == [1, 0, 0, 0, 0.5, 0.75, 0.35, 0.35]
    assert policy.evaluate(x[None])[0, -1] == pytest.approx(100 * (138 + 111 * 0.5 + 78 * 0.75 + 21 * 0.25))

    X = np.random.default_rng(3).random((5, 5))
    assert policy.evaluate(X).tobytes() == np.vstack([policy.evaluate(x[None]) for x in X]).tobytes()
