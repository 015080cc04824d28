"""Several plans on one page have the numbers that each has alone."""

from pathlib import Path

import numpy as np
import pytest

from epimix.jobs import InputError, evaluate, load, report, simulate

MILD, STRICT = {"other": 0.8, "school": 1, "work": 0.9}, {"other": 0.2, "school": 0.5, "work": 0.4}


def lines_of(data):
    return {plan: rows.value.to_numpy() for plan, rows in data.groupby("plan")}


def test_the_curves_and_the_table_are_those_of_each_plan():
    results = {"mild": evaluate(MILD, country="Belgium"), "<b>strict": evaluate(STRICT, country="Belgium")}
    page = report(results, out="both.html")
    deaths = lines_of(page.data["course_2"])
    for label, plan in (("A: mild", MILD), ("B: <b>strict", STRICT)):
        np.testing.assert_array_equal(deaths[label], simulate(plan, country="Belgium").deaths)
    assert page.data["outcomes"].deaths.tolist() == [each.outcomes.deaths[0] for each in results.values()]
    assert page.data["plans"]["plan.other"].tolist() == [0.8, 0.2]
    assert not any("not run alike" in caveat for caveat in page.caveats)
    assert "<b>strict" not in Path("both.html").read_text()


def test_over_draws_it_gives_medians_and_chances():
    both = evaluate([MILD, STRICT], baseline="belgium-2020", draws=20)
    page = report(both, overlay=True, draws=20)
    for name in ("deaths_p50", "deaths_p97.5", "herd_probability"):
        assert page.data["outcomes"][name].tolist() == both.outcomes[name].tolist()
    alone = simulate(STRICT, baseline="belgium-2020", draws=20)
    np.testing.assert_array_equal(lines_of(page.data["course_2"])["B: row 2"], alone.deaths_p50)
    assert any(sentence.startswith("Share of draws that pass the herd test") for sentence in page.answer)


def test_plans_that_were_not_run_alike_are_pointed_out():
    results = [evaluate(MILD, country="Belgium"), evaluate(MILD, country="Kenya", r0=3, months=3)]
    assert "they differ in inputs, r0 and months" in report(results).caveats[0]


def test_the_command_overlays_files_and_a_campaign(epimix):
    Path("job.toml").write_text(
        'command = "evaluate"\nmodel = "thresholds"\nplans = "S1"\n[matrix]\nset.coverage = [0.4, 0.9]\n'
    )
    assert epimix("run", "job.toml", "--out", "runs").status == 0
    evaluate("S2", model="thresholds", out="s2.h5")
    done = epimix("report", "runs", "s2.h5", "--out", "all.html")
    assert done.status == 0
    assert "3 plans side by side" in done.out
    assert f"{load('s2.h5').outcomes.burden[0]:,.0f} under C" in " ".join(done.out.split())


def test_a_declared_model_is_overlaid_by_its_outputs(epimix):
    assert epimix("init", "own", "--template", "sir").status == 0
    results = [evaluate(model="own/model.toml", set=values) for values in ({}, {"infectious_days": 5})]
    page = report(results, draws=0)
    first = simulate(model="own/model.toml")
    drawn = [
        lines_of(data)["A: result 1, usual"] for name, data in page.data.items() if name.startswith("course")
    ]
    assert drawn
    assert all(any(np.array_equal(line, first[name]) for name in first) for line in drawn)


def test_what_cannot_be_overlaid_is_refused():
    ours, theirs = evaluate(MILD, country="Belgium"), evaluate("strategies", model="thresholds")
    for given, options, message in (
        ([ours, theirs], {}, "An overlay compares plans of one model"),
        ([theirs, theirs], {}, "from 2 to 7 plans, but these results have 8"),
        (ours, {"overlay": True}, "but these results have 1"),
        ([ours, "belgium-2020"], {}, "is a fit, and holds no plan"),
        ([ours, ours], {"draws": 5}, "more than the 0 that each"),
        ([ours, ours], {"row": 1}, "--row does not apply"),
        ([], {}, "report needs a result"),
    ):
        with pytest.raises(InputError, match=message):
            report(given, **options)


def test_a_plan_that_the_matrix_names_is_named_once(epimix):
    Path("job.toml").write_text(
        'command = "evaluate"\nmodel = "thresholds"\n[matrix]\nplans = ["S1", "S2"]\n'
    )
    assert epimix("run", "job.toml", "--out=both").status == 0
    for overlay in (True, False):
        page = report("both", overlay=overlay)
        shown = " ".join(table.to_csv() for table in page.data.values())
        assert "S2" in shown and "S2, S2" not in shown
