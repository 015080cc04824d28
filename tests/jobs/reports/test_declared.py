"""Reports on declared models: what their figures hold, and that a file's words stay text."""

import itertools
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates

from epimix.jobs import analyse, evaluate, frontier, optimise, report, simulate
from epimix.jobs.charts import layout
from epimix.jobs.folders import init
from epimix.jobs.models.declared.pages import diagram
from epimix.jobs.options.commands import TEMPLATES
from epimix.model.language.system import declare
from tests.support import HOSTILE_MODEL

TOWN = """
name = "Town"
start = 2027-01-01
end = 2027-05-01
[axes]
age = [0, 20, 65]
[parameters]
r0 = { value = 2, prior = "uniform(1.8, 2.2)", about = "At the start" }
beta = 1
people = { over = "age", value = [3000, 5000, 2000] }
[controls]
cut = { groups = [0, 65], low = 0, high = 0.5, usual = 0, every = "month", until = 2027-04-01 }
idle = { low = 1, high = 2, usual = 0 }
[compartments]
S = ["age"]
I = ["age"]
[initial]
S = "people"
I = 10
[flows]
infection = { from = "S", to = "I", rate = "(1 - cut) * beta * sum(I) / sum(people)" }
recovery = { from = "I", rate = 0.2 }
[reproduction]
infections = ["infection"]
disease_free = { S = "people" }
scale = "beta"
to = "r0"
[outputs]
by_age = "I"
ill = "sum(I)"
[outcomes]
cost = "integral(sum(cut**2))"
most_ill = "peak(ill)"
old_in_march = "peak(I[65], since='2027-03-01', until='2027-03-31')"
left = "final(ill)"
ill_mean = "integral(ill) / 120"
[limits]
most_ill = 900
old_in_march = 300
left = 200
"""
PLAN = {f"cut_{age}_stage_{n}": (n + (age > 0)) / 10 for age in (0, 65) for n in (1, 2, 3)} | {"idle": 1}
QUICK = {"population": 12, "evaluations": 400}


@pytest.fixture
def town():
    return tomllib.loads(TOWN)


def template(name):
    return tomllib.loads((Path(init.__file__).with_name("templates") / f"{name}.toml").read_text())


def words_of(page):
    return page.save("page.html", overwrite=True).read_text()


def limits_in(axes):
    return [line for line in axes.lines if line.get_label().startswith("the limit")]


def test_a_plans_page_has_its_runs_limits_calendar_and_model():
    Path("town.toml").write_text(TOWN)
    planned, usual = (simulate(model="town.toml", plan=plan, draws=20) for plan in (PLAN, None))
    evaluate(PLAN, model="town.toml", out="r.h5")
    Path("town.toml").unlink()
    page = report("r.h5", draws=20)
    data, figures = page.data, page.figures

    ill = data["output_2_ill"]
    for end in ("", "_p2.5", "_p97.5"):
        assert ill[f"ill{end}"].tolist() == planned[f"ill{end}"].tolist()
        assert ill[f"ill_no_measures{end}"].tolist() == usual[f"ill{end}"].tolist()
    final, peak = sorted(limits_in(figures["output_2_ill"].axes[0]), key=lambda line: line.get_ydata()[0])
    assert (peak.get_ydata()[0], final.get_ydata()[0], final.get_marker()) == (900, 200, "v")
    young, _, old = figures["output_1_by_age"].axes
    assert (limits_in(young), old.get_title()) == ([], "65+")
    assert [str(day)[:10] for day in limits_in(old)[0].get_xdata()] == ["2027-03-01", "2027-03-31"]

    stages = data["calendar"].set_index(["label", "since"])
    assert stages.value["65+", "2027-02-01"] == PLAN["cut_65_stage_2"]
    assert str(stages.until["0\N{EN DASH}64", "2027-03-01"].date()) == "2027-04-01"
    cells = {
        (dates.num2date(text.get_position()[0]).month, text.get_position()[1]): float(text.get_text())
        for text in figures["calendar"].axes[0].texts
    }
    assert cells == {
        (n, row): PLAN[f"cut_{age}_stage_{n}"] for row, age in enumerate((0, 65)) for n in (1, 2, 3)
    }

    parameters = data["parameters"].set_index("parameter")
    assert parameters.value["beta"] == pytest.approx(2 * 0.2)
    assert (parameters.prior["r0"], parameters.value["people_20"]) == ("uniform(1.8, 2.2)", 5000)
    assert "ill_mean" in data["outcomes"].outcome.tolist()
    assert "Cut ranges from 0.1 to 0.4, until 1 April 2027 (usually 0)." in page.answer[-1]
    text = words_of(page)
    assert all(part in text for part in ("dI[age]/dt", "infection - recovery", "At the start", "base case"))
    assert "best fit" not in text
    assert "posterior" not in text


def test_a_value_that_does_not_matter_is_not_given_as_advice(town):
    answer = report(optimise(model=town, **QUICK), draws=0).answer[-1]
    assert "Idle makes little difference" in answer
    assert "Cut makes little difference" not in answer


def test_a_front_draws_the_rows_that_it_names(town):
    front = frontier(model=town, minimise="cost,ill_mean", population=8, evaluations=1500)
    page, last = report(front), len(front.plans)
    assert {"calendar_row_1", f"calendar_row_{last}", "diagram"} <= page.data.keys()
    assert page.data["output_2_ill"][f"ill (row {last})"].max() == pytest.approx(
        front.outcomes.most_ill.iloc[-1]
    )
    assert "best fit" not in repr(page)


def test_campaigns_of_searches_and_of_runs(epimix):
    Path("town.toml").write_text(TOWN)
    matrix = 'model = "town.toml"\n[matrix]\nset.r0 = [1.9, 2, 2.1]\n'
    Path("a.toml").write_text(f"population = 12\nevaluations = 400\n{matrix}")
    Path("b.toml").write_text(f'command = "evaluate"\n{matrix}')
    assert [epimix("run", job).status for job in ("a.toml", "b.toml")] == [0, 0]
    searches, runs = report("a-results").data, report("b-results").data
    results = searches["results"]
    assert searches["task_3_output_1_by_age"].filter(regex=r"^by_age_\d+$").sum(
        axis=1
    ).max() == pytest.approx(results.most_ill[2])
    assert "ill_mean" in results
    peaks = runs["output_2_ill"].filter(like="(r0").max().tolist()
    assert peaks == pytest.approx(results.most_ill_no_measures.tolist())
    assert runs["parameters"].set_index("parameter").value["r0"] == 1.9


def test_a_bare_model_in_years_with_a_hundred_ages():
    model = {
        "start": 1990,
        "end": 2030,
        "unit": "years",
        "axes": {"age": list(range(100))},
        "parameters": {"m": {"value": 0.1, "prior": "uniform(0, 0.2)"}},
        "compartments": {"N": ["age"]},
        "initial": {"N": 100},
        "flows": {"death": {"from": "N", "rate": "m * age / 100"}},
    }
    page = report(evaluate(model=model), draws=10)
    assert page.title.endswith("what the model gives")
    assert page.figures.keys() == {"output_1_N", "diagram"}
    axes = page.figures["output_1_N"].axes[0]
    assert axes.images[0].get_array()[50, -1] == pytest.approx(100 * np.exp(-2), rel=1e-5)
    assert "2000" in [label.get_text() for label in axes.get_xticklabels()]
    text = words_of(page)
    assert "bands hold" not in text
    assert "yearss" not in text


def test_the_usual_controls_are_not_compared_with_themselves(town):
    page = report(analyse(evaluate(model=town), draws=0))
    assert page.answer[0].startswith("With no measures, the model gives")
    assert "calendar" not in page.data
    assert list(page.data["output_2_ill"]) == ["date", "time", "ill"]


def test_a_files_words_stay_text():
    page = report(evaluate({"_cut": 0.1}, model=HOSTILE_MODEL), draws=0)
    assert "<script" not in words_of(page)
    for name in ("calendar", "output_1__ill"):
        drawn = [*ElementTree.fromstring(page._files[name]["svg"]).itertext()]
        assert {"$x^$", "_low", "=<script>"} <= {*drawn}
    assert b",'=<script>," in page._files["calendar"]["csv"]


def test_a_legend_keeps_a_name_that_begins_with_an_underscore(epimix):
    Path("town.toml").write_text(TOWN.replace("r0", "_r"))
    Path("job.toml").write_text('command = "evaluate"\nmodel = "town.toml"\n[matrix]\nset._r = [1, 2]\n')
    epimix("run", "job.toml")
    legend = report("job-results").figures["output_2_ill"].legends[0]
    assert [text.get_text().strip() for text in legend.texts][:2] == ["_r 1", "_r 2"]


def test_a_report_on_another_file_describes_that_file():
    Path("town.toml").write_text(TOWN)
    found = evaluate(PLAN, model="town.toml")
    Path("other.toml").write_text(TOWN.replace("by_age", "split"))
    assert "output_1_split" in report(found, model="other.toml", draws=0).data


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_diagram_names_every_compartment_and_flow(name):
    model = template(name)
    drawn = " ".join(text.get_text() for text in diagram.chart(declare(model)).figure("").axes[0].texts)
    names = {*model["compartments"], *model["flows"], *model.get("transfers", ())}
    assert names <= {*drawn.replace(":", "").split()}


def test_a_vector_is_joined_to_its_host_by_those_who_infect():
    model = template("vector")
    model["flows"]["uptake"]["rate"] = "bites * I / (S + E + I + R)"
    drivers = {(name, arrow.source) for name, arrow in diagram._sketch(declare(model)).drivers}
    assert drivers == {("Im", "S"), ("I", "Sm")}


def test_a_crowded_diagram_is_numbered_and_then_left_out():
    def fan(count):
        flows = {f"a_long_name_for_flow_{n}": {"from": "S", "to": f"X{n}", "rate": 1} for n in range(count)}
        compartments = {name: [] for name in ["S", *(flow["to"] for flow in flows.values())]}
        return diagram.chart(declare({"end": 1, "compartments": compartments, "flows": flows}))

    assert "numbers" not in fan(2).caption
    assert "numbers" in fan(4).caption
    assert fan(12) is None


def test_nothing_overlaps_in_the_layouts_of_random_graphs():
    random = np.random.default_rng(1)
    for count in [*range(1, 9)] * 3:
        names = [f"c{n}" for n in range(count)]
        pairs = list(itertools.permutations([*names, None], 2))
        edges = [layout.Edge(*pairs[i], (0.3, 0.16)) for i in random.permutation(len(pairs))[: count + 3]]
        placed = layout.lay_out(dict.fromkeys(names, (0.6, 0.3)), edges, 8)
        for edge, route in zip(edges, placed.routes, strict=True):
            ends = [placed.boxes[end] if end else route.label for end in (edge.source, edge.target)]
            assert [route.slots[0], route.slots[-1]] == ends
        slots = {*placed.boxes.values(), *(slot for route in placed.routes for slot in route.slots)}
        assert all(slot.width / 2 - 1e-9 <= slot.x <= 8 - slot.width / 2 + 1e-9 for slot in slots)
        for a, b in itertools.combinations(slots, 2):
            assert abs(a.x - b.x) > (a.width + b.width) / 2 or abs(a.y - b.y) > (a.height + b.height) / 2


def test_a_page_says_what_the_file_means_by_its_outcomes_and_outputs(town):
    town["outputs"]["icu_beds"] = {"value": "0.01 * sum(I)", "about": "One in <100> of the ill"}
    town["outcomes"]["most_ill"] = {"value": "peak(ill)", "about": "The most who are ill at once"}
    described, plain = evaluate(PLAN, model=town, out="r.h5"), evaluate(PLAN, model=tomllib.loads(TOWN))
    assert described.outcomes.most_ill.tolist() == plain.outcomes.most_ill.tolist()
    page = report("r.h5", draws=0)
    assert "Most ill: The most who are ill at once." in page.answer
    assert "One in &lt;100&gt; of the ill." in words_of(page)
    assert page.figures["output_3_icu_beds"].get_supylabel() == "ICU beds"


def test_a_page_says_whom_a_control_by_age_is_highest_for(town):
    # The young are cut more in the short month, and the old by as much in a long one.
    plan = dict.fromkeys(PLAN, 0.1) | {"cut_0_stage_2": 0.5, "cut_65_stage_3": 0.5, "idle": 1}
    evaluate(plan, model=town, out="r.h5")
    assert "highest for 65+, and lowest for 0\N{EN DASH}64." in " ".join(report("r.h5", draws=0).answer)


def arrivals(outcome, most):
    return {
        "end": 1,
        "parameters": {"size": {"value": 0.5, "prior": "uniform(0, 1)"}},
        "controls": {"cut": {"low": 0, "high": 0.5, "usual": 0}},
        "compartments": {"X": []},
        "flows": {"arrival": {"to": "X", "count": "size * (1 - cut)"}},
        "outcomes": {"cost": "cut", "arrived": outcome},
        "limits": {"arrived": most},
    }


def test_draws_that_no_plan_can_save_do_not_rule_out_the_cheapest_safe_plan():
    # 7% of draws fail whatever is done: too many for Wilks's test, but not for a confidence of 90%.
    best = optimise(model=arrivals("final(X) + (size > 0.93)", 0.6), draws=100, confidence=0.9)
    assert best.feasible
    assert 4 < best.robustness["allowed_failures"]["arrived"] <= 10
    assert best.plan["cut"] == pytest.approx(1 - 0.6 / 0.93, abs=0.02)
    assert best.outcomes["arrived_probability"] >= 0.9
    assert "it allowed as many failures as the safest plan" in " ".join(best.notes)


def test_a_plan_that_is_chosen_for_safety_alone_is_not_called_the_cheapest():
    # The strictest plan keeps the limit with a chance of 0.92, and any that is much cheaper falls short.
    best = optimise(model=arrivals("final(X)", 0.92 / 2), draws=30, confidence=0.9, out="r.h5")
    assert best.plan["cut"] == 0.5
    assert best.outcomes["arrived_probability"] == pytest.approx(0.92, abs=0.02)
    page = report("r.h5", draws=20)
    assert "the safest plan found" in str(best).splitlines()[0]
    assert page.title.endswith("the safest plan found")
    assert "chosen for safety alone" in page.caveats[0]


def test_a_campaigns_page_warns_of_waves_that_are_put_off_and_keeps_the_held_out_chances(epimix):
    Path("sir.toml").write_text((Path(init.__file__).with_name("templates") / "sir.toml").read_text())
    options = 'model = "sir.toml"\nhorizon = "60"\ndraws = 30\nconfidence = 0.9\n'
    Path("job.toml").write_text(f"{options}[matrix]\nlimit.infectious_peak = [2e3, 3e3]\n")
    assert epimix("run", "job.toml").status == 0
    page, summary = report("job-results", draws=7), pd.read_csv("job-results/summary.csv")
    assert any(caveat.startswith("Under 2 plans, infections") for caveat in page.caveats)
    chances = page.data["results"].infectious_peak_probability
    assert chances.tolist() == summary.infectious_peak_probability.tolist()
