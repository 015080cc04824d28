"""The regional model against the study's figures, a NumPy version, and conservation."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import regions_published, regions_reference
from benchmarks.regions_published import PUBLISHED, B, C, Case
from epimix.jobs.models.regions.inputs import resolve
from epimix.jobs.models.regions.read import read_folder
from epimix.jobs.readers.datasets.data_folder import Folder
from epimix.jobs.tools import synthetic_regions
from epimix.model.regions import families
from epimix.model.regions.epidemic import Epidemic, Strata
from epimix.model.regions.equations import (
    ILL,
    LOCKED,
    MEAN_FIELD,
    NEW,
    REPORTED,
    REPORTS_ONLY,
    STOCHASTIC,
    TOTALS,
    A,
    D,
    E,
    I,
)
from epimix.model.regions.metapopulation import Commuting, radiation
from epimix.model.regions.parameters import Settings
from tests.support import sweep

PLANS = {
    "lockdown": {"T": 150, "m": 0.4},
    "setting": {"uS": 0.5, "uW": 0.3, "uO": 0.7},
    "national-trigger": {"R_on": 3, "R_off": 1, "m": 0.7},
    "regional-trigger": {"R_on": 3, "R_off": 1, "m": 0.7},
}


@pytest.fixture(scope="module")
def inputs(england):
    return read_folder(Folder(england))


def made_up(regions, seed=1):
    """With links dense enough for whole columns, and sparse ones too."""
    land, lon, lat = synthetic_regions.metapopulation(regions, rng := np.random.default_rng(seed))
    flows = radiation(land.workers, lon, lat, 0.3)
    kept = (flows.home % 3 == 0) | (rng.random(len(flows.home)) < 0.2)
    return replace(land, commuting=Commuting(*(part[kept] for part in flows)))


@pytest.mark.parametrize("family", PLANS)
@pytest.mark.parametrize(
    ("regions", "mobility", "shielding"),
    [(37, "by_home", True), (16, "by_workplace", False), (1, "by_home", False)],
)
def test_a_mean_field_run_against_numpy(family, regions, mobility, shielding):
    land, s = made_up(regions), Settings(mobility=mobility, shielding=shielding, pi=0.1, L=12, kappa=0.3)
    epidemic = Epidemic(land, s)
    run = epidemic.run(epidemic.rule(family, PLANS[family]), MEAN_FIELD, steps=400, traced=True)
    deaths, J, state = regions_reference.run(land, s, family, PLANS[family], steps=400)
    assert run.totals[:2] == pytest.approx([deaths, J], rel=1e-9)
    assert run.by_age[-1] == pytest.approx(state.sum(axis=1), rel=1e-7) and run.deaths == pytest.approx(
        state[D].sum(axis=1)
    )


@pytest.mark.slow
def test_stochastic_runs_against_numpy():
    land, s, family, rng = (
        made_up(5),
        Settings(mobility="by_home"),
        "regional-trigger",
        np.random.default_rng(1),
    )
    epidemic = Epidemic(land, s)
    rule = epidemic.rule(family, PLANS[family])
    ours = np.array([epidemic.run(rule, STOCHASTIC, n, steps=200).totals[:2] for n in range(600)])
    theirs = np.array(
        [regions_reference.run(land, s, family, PLANS[family], rng, 200)[:2] for _ in range(60)]
    )
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 4 * ours.std(axis=0) / 55**0.5).all()
    assert ours.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=0.35)


@pytest.mark.parametrize("seed", range(6))
def test_people_are_conserved_in_whole_numbers(seed):
    rng, land = np.random.default_rng(seed), made_up(20, seed)
    people = (land.people * 10 ** rng.uniform(-6, 0, land.people.shape)).round()
    land = replace(
        land,
        people=people + (np.arange(4) == 0)[:, None],
        commuting=Commuting(*(part[:0] for part in land.commuting)),
    )
    epidemic = Epidemic(
        land, Settings(alpha=rng.choice([0.06, 1]), beta=rng.choice([0.2, 1]), gamma=rng.uniform(0.05, 1))
    )
    family = [*PLANS, families.SILENT][seed % 5]
    run = epidemic.run(epidemic.rule(family, PLANS.get(family, {})), STOCHASTIC, seed, traced=True)
    assert (run.by_age.sum(axis=1) == land.people.sum(axis=1)).all()
    assert run.by_age.min() >= 0 and (run.by_age % 1 == 0).all() and run.totals[2] > 0


def test_policies_share_their_random_numbers():
    epidemic = Epidemic(made_up(16), Settings())
    rules = [epidemic.rule("lockdown", {"m": m}) for m in (0.5, 0.52)]
    deaths = np.array([[epidemic.run(rule, STOCHASTIC, n).totals[0] for n in range(20)] for rule in rules])
    assert np.diff(deaths, axis=0).std() < 0.6 * 2**0.5 * deaths[0].std()
    early = [epidemic.run(rule, STOCHASTIC, steps=121, traced=True).by_age for rule in rules]
    assert (early[0][:120] == early[1][:120]).all() and (early[0][120] != early[1][120]).any()


def test_the_triggers_calendar():
    epidemic = Epidemic(made_up(3), Settings(L=9))
    run = epidemic.run(
        epidemic.rule("national-trigger", {"R_on": 0, "R_off": 1e5}), STOCHASTIC, steps=145, traced=True
    )
    free = np.flatnonzero(run.by_region[:, LOCKED, 0] == 0)
    assert free.tolist() == [*range(int(epidemic.metapop.factors.onset[0])), 122, 132, 142]


def test_silence_lifts_the_lockdown_once():
    epidemic = Epidemic(made_up(3), Settings(second_wave=1000))
    for n in range(8):
        run = epidemic.run(epidemic.rule(families.SILENT, {"n": 15}), STOCHASTIC, n, traced=True)
        reported, lifted = (
            run.by_region[:, REPORTED].sum(axis=1),
            np.flatnonzero(run.by_region[:, LOCKED, 0])[-1] + 1,
        )
        assert lifted == np.flatnonzero(np.convolve(reported, np.ones(15), "valid") == 0)[0] + 15
        assert run.totals[-2:].tolist() == [1, run.by_region[lifted:, ILL].sum(axis=1).max() > 1000]


@pytest.mark.parametrize("family", PLANS)
def test_the_second_peak_is_the_highest_since_any_region_was_released(family):
    epidemic = Epidemic(made_up(5), Settings())
    for plan in (PLANS[family], {"m": 0, "uS": 0, "uW": 0, "uO": 0}):  # under which the first is the higher
        run = epidemic.run(epidemic.rule(family, plan), STOCHASTIC, traced=True)
        released = 100 + np.flatnonzero(run.by_region[100:, LOCKED].min(axis=1) == 0)[0]
        ill, totals = run.by_age[:, I].sum(axis=1), dict(zip(TOTALS, run.totals, strict=True))
        assert totals["second_peak"] == ill[released:].max()
    assert totals["second_peak"] < totals["symptomatic_peak"] or family == "setting"


def test_strata_against_numpy():
    land, s = made_up(19), Settings()
    epidemic, strata = Epidemic(land, s), Strata(True, np.arange(19))
    run = epidemic.run(epidemic.rule(B, PLANS[B]), MEAN_FIELD, steps=200, strata=strata).strata
    onsets = s.beta * land.p[:, None] * run[:-1, E]
    assert run[1:, NEW] == pytest.approx(onsets) and run[1:, NEW + 1] == pytest.approx(s.pi_0 * onsets)
    state = regions_reference.run(land, s, B, PLANS[B], steps=200)[2]
    assert run[-1, :NEW] == pytest.approx(state.swapaxes(1, 2), rel=1e-7)


def test_radiation_follows_its_formula():
    workers, lon = np.array([100.0, 300, 50, 700]), np.array([0, 1, 2.5, -4])
    home, work, people = radiation(workers, lon, 0 * lon, 0.2)
    pull = np.array([300 / (100 * 400), 50 / (400 * 450), 700 / (450 * 1150)])
    assert work[home == 0].tolist() == [1, 2, 3] and people[home == 0] == pytest.approx(
        20 * pull / pull.sum()
    )


@pytest.mark.parametrize(
    ("groups", "by", "plan", "J"),
    [
        *[
            (16, B, (105, 0.5), 2.90743),
            (16, B, (335, 0.5), 3.52902),
            (16, B, (105, 0.4), 3.38309),
            (16, B, (105, 0.3), 3.85874),
        ],
        *[
            (16, C, (0, 1, 0.5), 2.23998),
            (16, C, (0.5, 1, 0.5), 1.89345),
            (16, C, (1, 1, 0.5), 1.54693),
            (16, B, (0, 1), 0),
        ],
        *[(16, C, (0.5, 0.5, 0.3), 2.96836), (16, C, (0, 0.2, 1), 2.29070), (16, C, (1, 0.2, 0.3), 3.02252)],
        *[
            (4, B, (105, 0.5), 2.93934),
            (4, B, (335, 0.5), 3.56776),
            (4, B, (105, 0.4), 3.42022),
            (4, C, (0, 1, 0.5), 2.26953),
        ],
        *[
            (4, C, (0.5, 1, 0.5), 1.91630),
            (4, C, (1, 1, 0.5), 1.56308),
            (4, C, (0, 0.2, 1), 2.34875),
            (4, C, (1, 0.2, 0.3), 3.08259),
        ],
    ],
)
def test_the_exact_social_costs(inputs, groups, by, plan, J):
    found = regions_published.outcomes(inputs, groups, Case(by, plan, 0, J, {"mean_field": True}), 1)
    assert round(found["social_cost"] / 1e11, 5) == J


def test_shielding_and_the_first_of_august(inputs):
    shielded = regions_published.outcomes(
        inputs, 16, Case(C, (0, 1, 0.5), 0, 0, {"mean_field": True, "shielding": True}), 1
    )
    assert (round(shielded["deaths"]), round(shielded["social_cost"] / 1e11, 5)) == (76_400, 2.67644)
    found = resolve(inputs, {"groups": 16})
    epidemic = Epidemic(found.metapop, found.settings)
    state = epidemic.run(epidemic.rule(B, {}), MEAN_FIELD, traced=True).by_age.sum(axis=2)
    assert [*state[144, [I, A, D]], state[145:, I].max()] == pytest.approx(
        [98_179, 391_749, 40_669, 766_311], abs=1
    )


@pytest.mark.parametrize(("groups", "deaths", "J"), [(16, 0.015, 0.015), (4, 0.1, 0.05)])
def test_the_published_timetables_by_mean_field(inputs, groups, deaths, J):
    for case in (case for case in PUBLISHED[groups] if case.by in (B, C)):
        ours = regions_published.outcomes(
            inputs, groups, case._replace(settings=case.settings | {"mean_field": True}), 1
        )
        assert ours["deaths"] == pytest.approx(case.deaths, rel=deaths)
        assert case.J is None or ours["social_cost"] == pytest.approx(case.J * 1e11, rel=J)


@pytest.mark.slow
@sweep("row", (16, 16), [(groups, i) for groups, cases in PUBLISHED.items() for i in range(len(cases))])
def test_the_published_figures_by_replicates(inputs, row):
    groups, case = row[0], PUBLISHED[row[0]][row[1]]
    ours = regions_published.outcomes(inputs, groups, case, 40 if case.by == "national-trigger" else 8)
    assert ours["deaths"] == pytest.approx(case.deaths, rel=0.015 if groups == 16 else 0.1)
    assert case.J is None or ours["social_cost"] == pytest.approx(
        case.J * 1e11, rel=0.015 if groups == 16 else 0.05
    )


def test_the_stand_in_feels_the_noise_that_regional_triggers_do(inputs):
    found = resolve(inputs, {"groups": 16})
    epidemic = Epidemic(found.metapop, found.settings)
    rule = epidemic.rule("regional-trigger", {})
    assert epidemic.run(rule, REPORTS_ONLY).totals[0] == pytest.approx(122_067, rel=0.01)
    assert epidemic.run(rule, MEAN_FIELD).totals[0] == pytest.approx(130_000, rel=0.001)
