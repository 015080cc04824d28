"""The model against the original program's runs, and against the check values of our extensions."""

import numpy as np
import pandas as pd
import pytest

from epimix.jobs import evaluate, simulate
from epimix.model.mixing.equations import DAILY
from epimix.model.mixing.reduction import ReducedPolicy
from tests.support import ISO, SHIELDING, case_of


def groups(pack, iso):
    rows = pd.read_csv(pack / "reference" / "evaluations.csv").query("iso3 == @iso")
    assert len(rows) == 14
    for (by, months), group in rows.groupby(["mode", "months"]):
        yield {"data": pack / iso, "by": by, "months": int(months)}, group


@pytest.mark.parametrize("iso", ISO)
def test_every_reference_evaluation(pack, iso):
    for options, expected in groups(pack, iso):
        found = evaluate(expected, **options).outcomes
        published = evaluate(expected, yll_weights="published", **options).outcomes
        np.testing.assert_allclose(found.deaths, expected.deaths_tight, rtol=1e-4)
        np.testing.assert_allclose(found.yll, expected.yll_corrected_tight, rtol=1e-4)
        np.testing.assert_allclose(published.yll, expected.yll_tight, rtol=1e-4)
        np.testing.assert_allclose(found.herd_ratio, expected.herd_ratio_tight, rtol=1e-4)
        np.testing.assert_allclose(found.immune_share, expected.immune_share_phase2_end_tight, rtol=1e-4)
        clear = abs(expected.herd_ratio_tight.to_numpy() - 1) > 1e-4
        assert list(found.herd_immunity[clear]) == list(expected.herd_tight[clear])


@pytest.mark.parametrize("iso", ISO)
def test_the_search_kernel_on_every_reference_evaluation(pack, iso):
    for options, expected in groups(pack, iso):
        policy = case_of(**options).problem
        found = ReducedPolicy(policy, ("deaths", "yll")).evaluate(expected[list(policy.variables)].to_numpy())
        np.testing.assert_allclose(found, expected[["deaths_tight", "yll_corrected_tight"]], rtol=0.007)


@pytest.mark.parametrize("iso", ISO)
def test_every_daily_output_of_the_past(pack, iso):
    expected = pd.read_csv(pack / "reference" / f"{iso}_phase1_daily.csv", parse_dates=["date"])
    found = simulate(data=pack / iso, yll_weights="published")
    assert list(found.day) == list(expected.day)
    assert list(found.date) == list(expected.date)
    for name in DAILY:
        np.testing.assert_allclose(found[name], expected[f"{name}_tight"], rtol=5e-4, err_msg=name)


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        (SHIELDING, [6512.2, 0.75567, 6333.6, 1036.7, 0.42378, 7.56240e9]),
        ({"other": 0.5, "school": 1, "work": 1}, [13404.0, 0.92319, 7370.2, 1221.1, 0.39174, 8.11591e9]),
    ],
)
def test_the_added_outcomes(pack, plan, expected):
    found = evaluate(plan, data=pack / "BEL").outcomes
    names = ["deaths", "r_eff", "hospital_peak", "icu_peak", "immune_share", "social_cost"]
    assert list(found.loc[0, names]) == pytest.approx(expected, rel=1e-4)


def test_the_what_if(pack):
    beta = case_of(data=pack / "BEL", r0=2.5).problem.baseline.parameters.transmission_probability
    assert beta == pytest.approx(0.0297731, rel=1e-5)
    found = evaluate([[1] * 16, SHIELDING], data=pack / "BEL", immune=0.1).outcomes
    assert list(found.deaths) == pytest.approx([22638.9, 2220.2], rel=1e-4)


@pytest.mark.parametrize(
    ("iso", "cut"),
    [("BEL", (0.202, 0.047)), ("FRA", (0.140, 0.059)), ("SWE", (0.053, 0.031)), ("ESP", None)],
)
def test_the_fatality_cap_is_announced_where_it_binds(pack, iso, cut):
    fit = case_of(data=pack / iso)
    assert any("cap binds" in note for note in fit.notes(None, False)) == bool(cut)
    if cut:
        clinical = fit.problem.baseline.clinical()
        assert (clinical.ifr[-1], clinical.dying[:, -1].sum()) == pytest.approx(cut, abs=6e-4)
