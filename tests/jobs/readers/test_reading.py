"""A folder saved in another way gives the same baseline, to the bit."""

import datetime
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epimix.jobs import InputError, evaluate
from epimix.jobs.readers.datasets import ages
from epimix.jobs.readers.datasets.data_folder import Folder
from epimix.jobs.readers.tabular import cells
from tests.support import BANDS, belgium, case_of

pytestmark = [pytest.mark.floor, pytest.mark.newest]


def by_cell(change, delimiter=","):
    return lambda text: "".join(
        delimiter.join(map(change, line.split(","))) + "\n" for line in text.splitlines()
    )


def by_line(change):
    return lambda text: "\n".join(change(text.splitlines())) + "\n"


def dates(form):
    return lambda text: re.sub(
        r"\d{4}-\d\d-\d\d", lambda iso: datetime.date.fromisoformat(iso[0]).strftime(form), text
    )


def bands(form):
    return lambda text: re.sub(
        r"(?m)(?<![\d.-])(\d\d?)-(\d\d?)(?=,|$)", lambda m: form.format(*map(int, m.groups())), text
    )


def grouped(mark):
    return lambda cell: f"{int(cell):,}".replace(",", mark) if cell.isdigit() else cell


SAVED_AS = {
    "semicolons and decimal commas": by_cell(lambda cell: cell.replace(".", ","), ";"),
    "semicolons and decimal points": by_cell(str, ";"),
    "German grouping": by_cell(lambda cell: grouped(".")(cell.replace(".", ",")), ";"),
    "German grouping and tabs": by_cell(lambda cell: grouped(".")(cell.replace(".", ",")), "\t"),
    "French grouping": by_cell(lambda cell: grouped("\u202f")(cell.replace(".", ",")), ";"),
    "English grouping": by_cell(lambda cell: f'"{grouped(",")(cell)}"'),
    "quoted decimal commas": by_cell(lambda cell: f'"{cell.replace(".", ",")}"'),
    "exponents": by_cell(lambda cell: f"{int(cell):.9E}" if cell.isdigit() else cell),
    "tabs": by_cell(str, "\t"),
    "spaces": by_cell(str, "   "),
    "stray spaces and capitals": by_cell(lambda cell: f"  {cell.upper().replace('_', ' ')} "),
    "a title and empty rows": lambda text: (
        "Table 1, 2020\n,,\n" + text.replace("\n", "\n\n") + ",,\n# Source: UN, 2019\n"
    ),
    "Excel's delimiter line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "trailing delimiters": by_line(lambda lines: [line + ",," for line in lines]),
    "rows reversed": by_line(lambda lines: lines[:1] + lines[:0:-1]),
    "columns reversed": by_line(lambda lines: [",".join(line.split(",")[::-1]) for line in lines]),
    "a pandas index": by_line(lambda lines: [f"{n - 1 if n else ''},{line}" for n, line in enumerate(lines)]),
    "day first": dates("%d/%m/%Y"),
    "month first": dates("%m/%d/%y"),
    "dotted dates": dates("%d.%m.%Y"),
    "named months": dates("%d-%b-%y"),
    "time stamps": dates("%Y-%m-%dT00:00:00"),
    "weekdays and German months": lambda text: dates("%a, %d. %b %Y")(text.replace(",", ";")).replace(
        "Oct", "Okt"
    ),
    "Excel's serial dates": lambda text: re.sub(
        r"2020-\d\d-\d\d",
        lambda iso: str(43830 + int(datetime.date.fromisoformat(iso[0]).strftime("%j"))),
        text,
    ),
    "a closing remark": lambda text: text + "Source: made up\n",
    "dashes": bands("{}\u2013{}"),
    "intervals": bands('"[{},{}]"'),
    "R's names": bands("X{}.{}"),
    "padded bands": bands("{:02}_{:02}"),
    "Excel's dates for bands": lambda text: re.sub(
        r"\b10-14\b", "Oct-14", re.sub(r"\b5-9\b", "05-Sep", text)
    ),
}


def contents(folder):
    return {name: values.tolist() for name, values in case_of(data=folder).info.baseline().arrays.items()}


@pytest.mark.parametrize("way", SAVED_AS)
def test_other_layouts(folder, way):
    expected = contents(folder)
    changed = 0
    for path in folder.glob("*.csv"):
        text = SAVED_AS[way](path.read_text())
        changed += text != path.read_text()
        path.write_text(text, encoding="utf-8")
    assert changed
    assert contents(folder) == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_other_encodings(folder, encoding, newline):
    expected = contents(folder)
    for path in list(folder.iterdir()):
        path.write_text("# België\n" + path.read_text(), encoding=encoding, newline=newline)
        path.rename(path.with_name(path.name.title()))
    assert contents(folder) == expected


def test_a_population_in_single_years_with_a_total(folder):
    rows = "".join(f"{age},{1000 + age}\n" for age in range(91))
    (folder / "population.csv").write_text(f"age,population\n{rows}Total,95095\n")
    census = case_of(data=folder).problem.baseline.demography.census
    assert list(census) == [5010 + 25 * band for band in range(18)] + [1090, 0, 0]


def test_missing_mobility_days_are_bridged_and_reported(folder):
    whole = case_of(data=folder).problem.baseline.state
    lines = (folder / "mobility.csv").read_text().splitlines(keepends=True)
    (folder / "mobility.csv").write_text("".join(lines[:200] + lines[210:]))  # mobility is constant there
    gappy = case_of(data=folder)
    np.testing.assert_allclose(gappy.problem.baseline.state, whole, rtol=1e-9)
    assert any("lack 10 of their days" in note for note in gappy.notes(None, False))


def test_inputs_that_look_wrong_are_pointed_out(folder):
    def notes(**options):
        return " ".join(case_of(data=folder, **options).notes(None, False))

    assert not re.search("thousands|start only|school dates|nothing of", notes())
    assert "nothing of Italy is used" in notes(country="Italy")
    assert case_of(data=folder, country="Italy").info.name == "land"
    (folder / "population.csv").write_text(
        "age,population\n" + "".join(f"{age},150.25\n" for age in range(91))
    )
    (folder / "schools.csv").write_text("date,opening\n2021-03-15,1\n2021-03-17,0.1\n")
    lines = (folder / "mobility.csv").read_text().splitlines(keepends=True)
    (folder / "mobility.csv").write_text("".join(lines[:1] + lines[108:]))
    for words in ("is it in thousands?", "start only on 2020-06-01", "school dates all lie after"):
        assert words in notes()


@pytest.mark.parametrize("text", ["1_000", "0x10", "1,234,56", "1.2.3", "12 34", "inf", "--1", "", "."])
def test_what_is_not_a_number(text):
    assert cells.number(text, ".") is None
    assert cells.number(text, ",") is None


def test_workbooks(folder):
    """With what Excel makes of bands, a sheet of notes, and mobility formatted as per cent."""
    expected = contents(folder)
    mangled = {"5-9": datetime.datetime(2026, 9, 5), "10-14": datetime.datetime(2014, 10, 1)}
    for path in list(folder.glob("*.csv")):
        table = pd.read_csv(path)
        if "date" in table:
            table["date"] = pd.to_datetime(table.date)
        book = openpyxl.Workbook()
        book.active.append(["Notes on the date and the population"])
        sheet = book.create_sheet("Data")
        for row in [["Table 1"], [], table.columns, *table.itertuples(index=False)]:
            sheet.append([None, *(mangled.get(cell, cell) for cell in row)])
        for cell in sheet["F"][3:] if path.stem == "mobility" else ():
            cell.value, cell.number_format = cell.value / 100, "0%"
        book.save(path.with_suffix(".xlsx"))
        path.unlink()
    found = contents(folder)
    for name in ("population", "life_expectancy", "contacts", "work", "other", "school_day", "state"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-12)  # a workbook keeps 16 digits


FIVE_TO_NINE = ("5 to 9", "05_09", "05-Sep", "9-May", "2026-05-09", "5/9/26", "46270")
TEN_TO_FOURTEEN = ("Oct-14", "14-Oct", "2014-10-01", "10/14/2026", "01.10.2014", "Okt 14")


@pytest.mark.parametrize(
    ("label", "band"),
    [
        *((label, (5, 9)) for label in FIVE_TO_NINE),
        *((label, (10, 14)) for label in TEN_TO_FOURTEEN),
        ("01-Apr", (1, 4)),
        ("2026-04-01", (1, 4)),
        ("Oct-19", (10, 19)),
        ("matrix..0.10.", (0, 10)),
        ("under 5", (0, 5)),
        ("[75,Inf)", (75, cells.OPEN)),
        ("85 and over", (85, cells.OPEN)),
        ("adults", None),
    ],
)
def test_labels_of_bands(label, band):
    assert cells.band(label) == band


def test_an_option_settles_what_the_file_cannot(folder):
    (folder / "schools.csv").write_text("date,opening\n03/04/2020,1\n")
    with pytest.raises(InputError, match=r"may be 2020-04-03 or 2020-03-04\. Give --dates day-first"):
        case_of(data=folder)
    assert case_of(data=folder, dates="month-first").problem.baseline.origin.school_days == 64
    with (folder / "parameters.toml").open("a") as file:
        file.write('dates = "day-first"\n')
    assert case_of(data=folder).problem.baseline.origin.school_days == 94
    assert case_of(data=folder, dates="month-first").problem.baseline.origin.school_days == 64

    def first(text, **options):
        Path("plans.csv").write_text(text)
        return evaluate("plans.csv", **options).plans.iloc[0].tolist()

    names = ",".join(evaluate("S1", model="thresholds").plans)
    with pytest.raises(InputError, match=r"line 2, .*: 1,250 may be 1250 or 1\.25\. Give --decimal"):
        first(text := f'{names}\n"1,250",1,1,1\n', model="thresholds")
    assert first(text, model="thresholds", decimal="point")[0] == 1250
    assert first(text, model="thresholds", decimal="comma")[0] == 1.25
    assert first('other,school,work\n"1,000",50%,1\n', data=folder) == [1, 0.5, 1]


@pytest.mark.parametrize(
    "text",
    [
        "age,male,female\n" + "".join(f"{age},{100 + age},200\n" for age in range(0, 85, 5)),
        "Age,Sex,Population\n" + "".join(f"{a},M,{100 + a}\n{a},F,200\n" for a in range(0, 85, 5)),
        "age,sex,population\n" + "".join(f"{a},M,{100 + a}\n{a},Total,{300 + a}\n" for a in range(0, 85, 5)),
        "age,Population (thousands)\n" + "".join(f"{age},0.{300 + age}\n" for age in range(0, 85, 5)),
    ],
)
def test_a_population_by_sex_or_in_thousands(folder, text):
    (folder / "population.csv").write_text(text)
    assert case_of(data=folder).problem.baseline.demography.census[:17] == pytest.approx(range(300, 385, 5))


def test_wider_bands_are_regrouped_by_population(folder):
    P, C = belgium().population, belgium().contacts[0]
    tens = np.add.reduceat(P, range(0, 16, 2))
    wide = (
        np.add.reduceat(np.add.reduceat(P[:, None] * C, range(0, 16, 2)), range(0, 16, 2), 1) / tens[:, None]
    )
    labels = [f"[{age},{age + 10})" for age in range(0, 70, 10)] + ["70+"]
    pd.DataFrame({"age": labels, "population": tens}).to_csv(folder / "population.csv", index=False)
    pd.DataFrame(wide, labels, labels).stack().rename_axis(["age.group", "contact.age.group"]).rename(
        "contacts"
    ).to_csv(folder / "contacts_home.csv")
    found = case_of(data=folder, country="Belgium")
    people = found.problem.baseline.demography
    np.testing.assert_allclose(people.census, belgium().census)
    np.testing.assert_allclose(people.contacts[0], np.kron(wide, np.ones((2, 2))) * P / tens.repeat(2))
    assert " ".join(found.notes(None, False)).count("8 bands, 0-9 to 70+. They are regrouped") == 2
    alone = case_of(data=folder).problem.baseline.demography.population
    np.testing.assert_allclose(np.add.reduceat(alone, range(0, 16, 2)), tens)


@pytest.mark.parametrize("seed", range(5))
def test_regrouping_keeps_every_contact_and_keeps_them_mutual(seed):
    rng = np.random.default_rng(seed)
    old, new = ([0, *sorted(rng.choice(range(1, 95), rng.integers(2, 20), replace=False))] for _ in range(2))
    people, pairs = rng.uniform(1, 9, len(ages.YEARS)), rng.random((len(old), len(old)))
    matrix = (pairs + pairs.T) / ages.in_bands(people, old)[:, None]
    total = ages.in_bands(people, new)[:, None] * ages.regrouped(matrix, old, new, people)
    assert total.sum() == pytest.approx(2 * pairs.sum())
    np.testing.assert_allclose(total, total.T)


def test_a_transposed_matrix_and_a_population_in_thousands_are_warned_of(folder):
    def warnings(**options):
        return [
            note for note in case_of(data=folder, **options).notes(None, False) if note.startswith("WARNING")
        ]

    P, C = belgium().population, belgium().contacts[0]
    mutual = pd.DataFrame((P[:, None] * C + P * C.T) / 2 / P[:, None], BANDS, BANDS)
    mutual.to_csv(folder / "contacts_home.csv")
    assert warnings() == []
    mutual.T.to_csv(folder / "contacts_home.csv")
    assert ["contacts_home.csv" in note and "transposed" in note for note in warnings()] == [True]
    np.savetxt(folder / "contacts_home.csv", mutual, delimiter=",")
    np.testing.assert_array_equal(case_of(data=folder).problem.baseline.demography.contacts[0], mutual)
    rows = "".join(f"{5 * band},{round(n / 1000)}\n" for band, n in enumerate(belgium().census))
    (folder / "population.csv").write_text("age,population\n" + rows)
    for options in ({}, {"country": "BEL"}):
        assert "is it in thousands?" in warnings(**options)[0]
    assert "thousands" not in " ".join(warnings(country="Monaco"))


def test_a_closing_remark_is_not_a_plan_nor_a_plan_a_remark(folder):
    rows = "name,other,school,work,comment\nTotal,1,1,1,\nGenerated 2,1,1,1,\n* best,0.5,1,1,\n"
    Path("plans.csv").write_text(rows + "\nGenerated by my script\nSource: me, 2020\n")
    assert evaluate("plans.csv", data=folder).plans.other.tolist() == [1, 1, 0.5]


def test_an_unused_file_is_named_though_a_note_tells_of_one_whose_name_ends_alike(tmp_path):
    for name in ("old_deaths.csv", "old_deaths.tsv", "deaths.tsv"):
        (tmp_path / name).write_text("date,deaths\n")
    folder = Folder(tmp_path)
    assert folder.file("old_deaths").name == "old_deaths.csv"
    assert folder.notes == ["old_deaths.tsv is not used, as old_deaths.csv is there too."]
    assert folder.ignored() == [f"These files in {tmp_path.name} are not used by this run: deaths.tsv."]
