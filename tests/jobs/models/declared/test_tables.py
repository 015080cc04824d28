"""A declared model's tables and its country, against values that are worked out here."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epimix.jobs import InputError
from epimix.jobs.models.declared.read import Reading
from epimix.jobs.models.declared.source import Source, named
from epimix.jobs.options.base import ReadingOptions
from tests.jobs.readers.test_reading import SAVED_AS
from tests.support import belgium

AXES = {"age": [0, 5, 10, 15], "place": ["Île de Ré", "Mainland"]}
MATRIX = np.arange(16).reshape(4, 4) / 8 + 0.0625
BANDS = ["0-4", "5-9", "10-14", "15+"]
TABLES = {
    "long.csv": "age,place,risk\n"
    + "".join(
        f"{a},{p},{MATRIX[i, j]}\n"
        for i, a in enumerate(BANDS)
        for j, p in enumerate(["Île de Ré", "mainland"])
    ),
    "matrix.csv": f"age_group,{','.join(BANDS)}\n"
    + "".join(f"{band},{','.join(map(str, row))}\n" for band, row in zip(BANDS, MATRIX, strict=True)),
    "series.csv": "date,work\n2020-03-01,1.5\n2020-03-14,0.25\n2020-10-21,1200\n",
}


def instance(data=None, country=None, **sections):
    content = {"start": datetime.date(2020, 3, 1), "end": datetime.date(2020, 12, 1), "axes": AXES}
    content |= {"compartments": {"S": []}, "flows": {"leaving": {"from": "S", "rate": 1}}} | sections
    with named(content) as name:
        return Reading(Source.read(name), ReadingOptions(country=country), data).inputs().instance()


def matrix_in(text, over=("age", "age")):
    Path("m.csv").write_text(text)
    return instance(parameters={"M": {"over": over, "file": "m.csv"}}).parameters["M"].tolist()


@pytest.mark.parametrize("way", [way for way in SAVED_AS if way != "spaces"])
def test_tables_are_read_however_they_were_saved(way):
    for name, text in TABLES.items():
        Path(name).write_text(SAVED_AS[way](text), encoding="utf-8")
    found = instance(
        parameters={
            "risk": {"over": ["place", "age"], "file": "long.csv", "column": "risk"},
            "M": {"over": ["age", "age"], "file": "matrix.csv"},
        },
        inputs={"work": {"file": "series.csv"}},
    )
    assert found.parameters["risk"].tolist() == MATRIX[:, :2].T.tolist()
    assert found.parameters["M"].tolist() == MATRIX.tolist()
    assert np.array(found.knots["work"]).tolist() == [[0, 13, 234], [1.5, 0.25, 1200]]


def test_a_matrix_may_lack_labels_or_have_them_in_any_order():
    frame, order = pd.DataFrame(MATRIX), [2, 0, 3, 1]
    labelled = pd.DataFrame(MATRIX, AXES["age"], AXES["age"])
    for text in (
        frame.to_csv(header=False, index=False),
        frame.to_csv(header=False, index=False, sep=" "),
        frame.to_csv(header=False, index=False, sep=";", decimal=","),
        frame.to_csv(),
        frame.to_csv(index=False),
        pd.DataFrame(MATRIX, [1, 2, 3, 4], ["V1", "V2", "V3", "V4"]).to_csv(),
        labelled.to_csv(header=False),
        labelled.iloc[order, ::-1].to_csv(),
        labelled.iloc[order, order].to_csv(index=False),
        labelled.to_csv(index_label="Unnamed: 0"),
    ):
        assert matrix_in(text) == MATRIX.tolist(), text
    assert matrix_in("0,5,10,15\n1,2,3,4\n", ("place", "age")) == [[0, 5, 10, 15], [1, 2, 3, 4]]
    decomposed = ",Mainland,I\u0302le de Re\u0301\nMainland,1,2\nI\u0302le de Re\u0301,3,4\n"
    assert matrix_in(decomposed, ("place", "place")) == [[4, 3], [2, 1]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",10-14,15+", ",10-19,20+", r"line 1: '20\+' is no label of age"),
        ("\n15+", "\n20+", r"line 5, column age_group: '20\+' is no label of age"),
        ("\n15+", "\n5-9", "also on line 3"),
        ("0.1875", "some", "line 2, column 5-9: 'some' is not a number"),
        ("\n15+", "\n20+,1,1,1,1\n15+", "has 5 rows, and needs 4"),
    ],
)
def test_a_matrix_of_other_bands_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        matrix_in(TABLES["matrix.csv"].replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("5-9,mainland", "5-9,mainlnd", "line 5, column place: 'mainlnd' is no label"),
        ("5-9,mainland", "0-4,mainland", "also on line 3"),
        ("5-9,mainland,0.6875\n", "", "no row for age 5, place Mainland"),
        ("risk", "risks", "no column is named risk. Did you mean risks"),
    ],
)
def test_a_table_must_give_each_element_once(old, new, cause):
    Path("t.csv").write_text(TABLES["long.csv"].replace(old, new))
    with pytest.raises(InputError, match=cause):
        instance(parameters={"risk": {"over": ["age", "place"], "file": "t.csv", "column": "risk"}})


def test_smoothing_is_a_trailing_mean_and_a_table_may_be_in_the_data():
    Path("data").mkdir()
    daily = pd.DataFrame({"date": pd.date_range("2020-02-20", periods=40), "x": np.sin(np.arange(40))})
    daily.to_csv("data/x.csv")
    knots = instance(
        Path("data"),
        inputs={
            "x": {"file": "x.csv", "smooth": 7},
            "closed": {"times": [0, 10], "values": [0, 1], "shape": "step", "smooth": 4},
        },
    ).knots
    assert knots["x"].times.tolist() == [*range(-10, 30)]
    assert knots["x"].values == pytest.approx(daily.x.rolling(7, min_periods=1).mean(), abs=1e-12)
    assert np.interp([9, 10, 11, 12, 13, 99], *knots["closed"]).tolist() == [0, 0.25, 0.5, 0.75, 1, 1]


def of_a_country(starts, names="sum(contacts @ population) + sum(life_expectancy)", **where):
    return instance(axes={"age": starts}, outputs={"all": names}, **where).parameters


def test_a_country_is_regrouped_alike_from_built_in_data_and_from_a_folder(folder):
    people, groups = belgium(), [slice(0, 4), slice(4, 13), slice(13, None)]
    weights, total = people.population, people.contacts.sum(axis=0)
    contacts = [[np.average(total[a, b].sum(axis=1), weights=weights[a]) for b in groups] for a in groups]
    years = [np.average(people.life_expectancy[a], weights=people.census[a]) for a in groups]
    for found in (of_a_country([0, 20, 65], country="BEL"), of_a_country([0, 20, 65], data=folder)):
        assert found["population"] == pytest.approx([weights[a].sum() for a in groups], rel=1e-5)
        assert found["contacts"] == pytest.approx(np.array(contacts), rel=1e-5)
        assert found["life_expectancy"] == pytest.approx(years, rel=1e-5)


def test_bands_may_begin_at_any_age_and_keep_every_person_and_contact():
    coarse, fine = (of_a_country(starts, country="BEL") for starts in ([0], [0, 0.5, 1, 18, 67.25]))
    assert fine["population"].sum() == pytest.approx(belgium().census.sum())
    assert fine["population"][0] == pytest.approx(fine["population"][1])
    assert (fine["population"] @ fine["contacts"]).sum() == pytest.approx(
        coarse["population"] @ coarse["contacts"]
    )


def test_a_folder_needs_only_what_the_model_uses(folder):
    for path in folder.iterdir():
        if path.name == "contacts_home.csv":
            path.rename(folder / "contacts.csv")
        elif path.name != "population.csv":
            path.unlink()
    found = of_a_country([*range(0, 80, 5)], "sum(contacts @ population)", data=folder)
    assert found["contacts"] == pytest.approx(belgium().contacts[0])
    with pytest.raises(InputError, match=r"life_expectancy\.csv: no such file"):
        of_a_country([0, 65], data=folder)
    with pytest.raises(InputError, match="Give --country"):
        of_a_country([0, 65])
