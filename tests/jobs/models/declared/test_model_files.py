"""A model's file: its mistakes are placed by line, and however it was saved, it is read alike."""

import random
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epimix.jobs import InputError, evaluate
from epimix.jobs.models.declared.read import Reading
from epimix.jobs.models.declared.source import Source, named
from epimix.jobs.options.base import ReadingOptions
from epimix.jobs.readers.tabular.toml_lines import key_lines
from tests.support import edit

# What is replaced and by what, and then the cause and the remedy. The fault is on the line that was changed.
MISTAKES = [
    ('rate = "force"', 'rate = "forse"', "no name forse", "Did you mean force?"),
    ('to = "R"', 'to = "Q"', "Q", "[compartments]"),
    ("[outputs]", "[output]", "no such key or section", "Did you mean outputs?"),
    ('rate = "force"', 'rates = "force"', "no such key", "Did you mean rate?"),
    ('rate = "force"', 'rate = "force", count = 1', "`rate` or `count`", "not both"),
    ('"beta * season', '"force * season', "defined by itself", "another name"),
    ("cut**2", "t % 7", "%", "for a cycle, use cos or an input"),
    ("cut**2", "cut^2", "^", "Write a power as **"),
    ("sum(I) / sum(people)", "sum(I / sum(people)", "(", ")"),
    ("[8000, 2000]", "[8000, 1000, 1000]", "has 3 where it needs 2", "one for each of age"),
    ('S = ["age"]', 'S = ["ages"]', "no axis 'ages'", "Did you mean age?"),
    ('S = ["age"]', "S = 9990", "should list its axes", "[initial]"),
    ("I = 5", "I = -5", "is negative", "0 or more"),
    ('"people - 5"', '"people - 5000"', "starts S[65] at -3000", "0 or more"),
    ("[flows]\n", '[flows]\nbirth = { to = "S", count = 1 }\n', "would multiply people", "S[0]"),
    ('"peak(ill)"', '"ill"', "changes over time", "peak(x)"),
    ('"peak(ill)"', '"peak(I)"', "array over age", "sum"),
    ('rate = "force"', 'rate = "new(recovery)"', "only at reported times", "[outputs]"),
    ("most_ill = 800", "ill = 800", "no outcome ill", 'ill_peak = "peak(ill)"'),
    (", usual = 0", "", "needs `usual`", "usual = 1"),
    ("every = 60", 'every = "month"', "needs a calendar", "dates"),
    ("end = 120", "end = 2027-06-01", "start and end", "both dates"),
    ("days = 5", 'days = "5"', "should be a number", "Leave out the quotes"),
    ("days = 5", 'days = "10 / 2"', "should be a number", "an expression goes under [define]"),
    ("high = 0.6", 'high = "beta"', "should be a number", "a name or an expression cannot stand here"),
    (
        "[outputs]\n",
        '[transfers]\nv = { from = "S", rate = 0.1, at = 5 }\n[outputs]\n',
        "is for flows",
        "count =",
    ),
    ("uniform(1.8, 2.4)", "uniform(2.4, 1.8)", "prior", "LOW below HIGH"),
    ('"season.csv"', '"seasons.csv"', "no file seasons.csv", "relative to the model's file"),
    ('["infection"]', '["infections"]', "no flow infections", "Did you mean infection?"),
    ("deaths =", "cost_mean =", "results use this name", "Choose another"),
    ('rate = "force"', "rate = force", "not valid TOML", 'Text needs "quotes"'),
    ('"1 / days"', "1 / 5", "not valid TOML", 'An expression needs "quotes"'),
    ("beta = 0.3", "beta = 0,3", "not valid TOML", "0.5"),
    ("beta = 0.3", "beta = .3", "not valid TOML", "0.5"),
    ("days = 5", "beta = 5", "not valid TOML", "given twice"),
    ("I = 5", "I[65] = 5", "not valid TOML", "brackets needs quotes"),
    ('to = "R", ', 'to = "R",\n', "not valid TOML", "same line"),
    ('to = "R", ', 'to = "R" ', "not valid TOML", "comma between"),
    ('"sum(I)"', '"sum(I)', "not valid TOML", "quotation mark is left open"),
]


@pytest.mark.parametrize(("old", "new", "cause", "remedy"), MISTAKES)
def test_a_mistake_gets_its_line_its_cause_and_a_remedy(epimix, town, old, new, cause, remedy):
    text = town.read_text()
    line = text.count("\n", 0, text.index(old)) + 1 + old.endswith("\n")
    edit(town, old, new)
    run = epimix("evaluate", "--model", town)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert run.err.startswith(f"epimix: town.toml, line {line}: ")
    assert cause in run.err and remedy in run.err
    checked = epimix("check", town, "--json")
    assert checked.status == 2 and checked.json()["faults"][0].rstrip(".") in run.err


def test_check_lists_all_the_faults_of_the_file_and_its_tables_at_once(epimix, town):
    edit(town, "1 / days", "1 / dayz")
    edit(town, "high = 0.6", "hihg = 0.6")
    Path("risks.csv").write_text("age,fatality\n0-64,much\n65+,5\n")
    places = [fault.split(": ")[0] for fault in epimix("check", town, "--json").json()["faults"]]
    assert places == [
        "town.toml, line 18",
        "town.toml, line 34",
        "risks.csv, line 2, column fatality",
        "risks.csv, line 3, column fatality",
    ]
    assert "`epimix check town.toml` lists this and 3 more" in epimix("simulate", "--model", town).err


def test_check_describes_a_sound_file(epimix, town):
    run = epimix("check", town, "--set=r0=3")
    assert run.status == 0
    for words in ("dI[age]/dt = infection - recovery", "cut_stage_1, cut_stage_2", "risks.csv: 2 values"):
        assert words in run.out
    assert "R0 is 3.0000, with beta scaled to 0.6" in run.out and "People are conserved" in run.out
    edit(town, 'from = "I", to = "R"', 'from = "I"')
    assert "not conserved: they leave by recovery" in epimix("check", town).out


def test_check_goes_as_far_as_it_can_without_a_country(epimix, examples):
    run = epimix("check", examples / "flu.toml")
    assert run.status == 0 and "A plan has 71 variables" in run.out
    assert "Give --country NAME" in " ".join(run.out.split()) and "R0 is" not in run.out


def test_check_of_a_folder_checks_its_models_and_its_jobs(epimix, town):
    Path("job.toml").write_text('model = "town.toml"\n[matrix]\nset.r0 = [2, 3]\n')
    found = epimix("check", ".", "--json").json()
    assert (found["faults"], [*found["understood"]]) == ([], ["job.toml", "town.toml"])
    edit(town, "1 / days", "1 / dayz")
    assert "town.toml, line 34" in epimix("check", ".").out


def test_keys_are_found_however_they_are_written():
    text = '''a.b = 1 # c = [
"d.e" = """
f = 2 \\""" ]
"""
[ g . 'h#' ]
i = { j = [1, { k = "}" }], "l\\u0041" = {}, m.n = 1979-05-27 07:32:00.5 }
o = [ # {
  [1.5, 2],
]
[[p]]
q = 3'''
    assert tomllib.loads(text)
    inner = [(), ("j",), ("j", "k"), ("lA",), ("m",), ("m", "n")]
    assert key_lines(text) == {
        **{("a",): 1, ("a", "b"): 1, ("d.e",): 2, ("g",): 5, ("g", "h#"): 5, ("g", "h#", "o"): 7},
        **{("g", "h#", "i", *keys): 6 for keys in inner},
        **{("p",): 10, ("p", "q"): 11},
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_the_file_is_read_however_it_was_saved(town, encoding, newline):
    edit(town, "A town", "Besançon")
    expected, text = Source.read("town.toml"), town.read_text()
    typeset = re.sub(r'"(.*?)"', "\u201c\\1\u201d", text).replace(" = ", "\u00a0= ")
    for each in (text, typeset):
        town.write_text(each, encoding=encoding, newline=newline)
        found = Source.read("town.toml")
        assert found.content == expected.content
        assert found.line(("flows", "recovery", "rate")) == 34


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# padding\n" * 600_000, "larger than the limit of 5 MB"),
        ("a" + ".a" * 100_000 + " = 1", "too many dots"),
        ("a = " + "[" * 100_000, "nested too deeply"),
        ("", "has no"),
    ],
    ids=["large", "dots", "brackets", "empty"],
)
def test_a_file_past_a_limit_is_refused(text, cause):
    Path("m.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        evaluate(model="m.toml")


DECAY = {"end": 30, "compartments": {"I": []}, "flows": {"recovery": {"from": "I", "rate": 0.2}}}


def test_a_dict_is_written_as_the_same_content(examples):
    content = tomllib.loads((examples / "flu.toml").read_text()) | {"name": 'a "b"\n\\ \x7f é'}
    arrays = content | {"axes": content["axes"] | {"age": np.array(content["axes"]["age"])}}
    with named(arrays) as name:
        assert Source.read(name).content == content
    with pytest.raises(InputError, match=r"model: parameters\.r0: should be a number"):
        evaluate(model=content | {"parameters": {"r0": None}})
    with pytest.raises(InputError, match=r"model: define\.N: there is no name Z"):
        evaluate(model=content | {"define": content["define"] | {"N": "Z"}})


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_numpy_dates_in_a_dict_are_dates(unit):
    times = np.array(["2027-01-01", "2027-01-11", "2027-01-31"], f"datetime64[{unit}]")
    model = DECAY | {"start": times[0], "end": "2027-01-31", "outcomes": {"area": "integral(x)"}}
    model["inputs"] = {"x": {"times": times, "values": [0, 2, 0]}}
    assert evaluate(model=model).outcomes.area[0] == pytest.approx(30)


def test_a_series_in_a_dict_is_read_by_its_labels():
    def first(labels, index):
        people = {"over": "place", "value": pd.Series([10, 20], index)}
        model = {"axes": {"place": labels}, "parameters": {"n": people}, "outcomes": {"x": f"n[{labels[0]}]"}}
        return evaluate(model=DECAY | model).outcomes.x[0]

    assert first(["urban", "rural"], ["rural", "urban"]) == first([0, 65], [65, 0]) == 20
    assert first(["urban", "rural"], None) == first([0, 65], None) == first([0, 65], [7, 3]) == 10
    with pytest.raises(InputError, match="each label of place"):
        first(["urban", "rural"], ["Rural", "Urban"])


def test_a_week_is_one_unit_of_a_model_in_weeks():
    doses = {"to": "I", "count": 1, "every": "week"}
    model = DECAY | {"unit": "week", "transfers": {"doses": doses}}
    model["outcomes"] = {"given": "final(I) + integral(recovery)"}
    assert evaluate(model=model).outcomes.given[0] == pytest.approx(30)


def test_a_parameter_may_have_infinite_bounds():
    model = DECAY | {
        "parameters": {"n": {"value": 3, "low": -np.inf, "high": np.inf}},
        "outcomes": {"x": "n"},
    }
    assert evaluate(model=model, set={"n": 1e9}).outcomes.x[0] == 1e9


@pytest.mark.slow
def test_a_mangled_file_gives_faults_and_runs_nothing(examples):
    """Only reading and checking are tried, since each sound variant would be compiled."""
    pieces = [
        *"\"'[]{}(),=.#\n\\*/-@<",
        "**",
        "1e999",
        "nan",
        "-1",
        "0",
        "true",
        "2027-02-30",
        "[]",
        "{}",
        "age",
    ]
    pieces += ["sum(", "S[", "t", "\u00b2", "\\u0000", "9" * 400, "__import__('os').mkdir('ran')"]
    names = ("flu", "tuberculosis", "alert-levels", "boarding-school")
    files = [re.findall(r"[\w.]+|\W", (examples / f"{name}.toml").read_text()) for name in names]
    rng, ends = random.Random(1), {"not TOML": 0, "faults": 0, "sound": 0}
    for _ in range(600):
        words = [*rng.choice(files)]
        places = [i for i, word in enumerate(words) if word[0].isalnum() or rng.random() < 0.1]
        for at in rng.sample(places, rng.randint(1, 2)):
            words[at] = rng.choice([rng.choice(pieces), words[rng.choice(places)], ""])
        try:
            source = Source.parse(str(examples / "mangled.toml"), "".join(words))
        except InputError as error:
            assert ", line " in str(error)
            ends["not TOML"] += 1
            continue
        faults = Reading(source, ReadingOptions(), None).faults
        assert all(fault.startswith(str(examples)) and "\n" not in fault for fault in faults)
        ends["faults" if faults else "sound"] += 1
    assert min(ends.values()) > 20 and not [*Path().iterdir()]
