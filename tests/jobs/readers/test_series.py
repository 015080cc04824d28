"""Tests dated tables in the shapes that agencies publish. All their numbers are made up here."""

import datetime
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from epimix.jobs import InputError
from epimix.jobs.models.declared.read import Reading
from epimix.jobs.models.declared.source import Source
from epimix.jobs.models.mixing import read as mixing
from epimix.jobs.models.schools import inputs as schools
from epimix.jobs.options.base import ReadingOptions
from epimix.jobs.readers.datasets import downloads
from epimix.jobs.readers.datasets.data_folder import Folder
from epimix.jobs.readers.datasets.series_names import SERIES, meaning
from epimix.jobs.readers.datasets.targets import read_targets
from epimix.model.days import day_of
from tests.support import EXAMPLES, SYNTHETIC

MONDAY = datetime.date(2020, 3, 2)
DATES = [MONDAY + datetime.timedelta(i) for i in range(-1, 21)]  # the Sunday before, and three weeks
CASES = np.array([5, *[30, 10, 25, 20, 15, 35, 5], *[45, 35, 50, 30, 40, 60, 20], *[70, 50] * 3, 60])
DEATHS = np.array([1, *[0, 2, 1, 0, 3, 1, 0], *[2, 4, 0, 1, 3, 2, 2], *[5, 1] * 3, 3])
THURSDAYS = DATES[4::7]
RIGHT = {
    "cases": dict(zip(THURSDAYS, [20, 40, 60], strict=True)),
    "deaths": dict(zip(THURSDAYS, [1, 2, 3], strict=True)),
}
DAYS = [*zip(DATES, CASES, DEATHS, strict=True)][1:]
TOTALS = [*zip(DATES, CASES.cumsum(), DEATHS.cumsum(), strict=True)]


def write(name, header, rows):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def read(country=None, **columns):
    folder = Folder(Path(), ReadingOptions(country=country, columns=columns))
    found = folder.attempt(read_targets, folder, SERIES, ())
    folder.finish()
    return found, " ".join(folder.notes)


def across(name, first, rows):
    write(name, ",".join([first, *(f"{d.month}/{d.day}/20" for d in DATES)]), [(*a, *b) for a, b in rows])


LONG = {
    "ecdc": (
        "dateRep,day,cases,deaths,countriesAndTerritories,geoId,Cumulative_number_for_14_days_per_100000",
        [
            (f"{d:%d/%m/%Y}", d.day, k * c, k * n, *place, 1.5)
            for k, place in ((3, ("Italy", "IT")), (1, ("United_Kingdom", "UK")))
            for d, c, n in DAYS[::-1]
        ],
    ),
    "cumulative, unsaid": ("date,cases,deaths", TOTALS),
    "daily, unsaid": ("Day of report,Confirmed cases,COVID-19 deaths", DAYS),
    "countries, unheaded": (
        "Fecha,Lugar,casosAcumulados,fallecidos,recuperados",
        [(d, p, k * c, k * n, 9) for d, c, n in TOTALS for k, p in ((2, "Peru"), (1, "United Kingdom"))],
    ),
    "a row for each series": (
        "country,date,indicator,value",
        [
            ("UK", d, *each)
            for d, c, n in DAYS
            for each in (("New cases", c), ("Tests", 9), ("New deaths", n))
        ],
    ),
    "regions and ages": (
        "DATE,REGION,AGEGROUP,CASES,DEATHS",
        [
            (d, *p)
            for d, c, n in DAYS
            for p in (("A", "0-9", c - 4, 0), ("B", "0-9", 3, n), ("B", "NA", 1, 0))
        ],
    ),
    "regions and their total": (
        "date,areaName,newCasesByPublishDate,newDeaths",
        [(d, *p) for d, c, n in DAYS for p in (("Wales", 2, 0), ("United Kingdom", c, n))],
    ),
    "sex 0 is both": (
        "jour,sexe,nouveaux cas,incid_dc",
        [(d, *p) for d, c, n in DAYS for p in ((0, c, n), (1, c - 2, n), (2, 2, 0))],
    ),
    "states that begin late": (
        "date,state,fips,cases,deaths",
        [(d, "Ohio", 39, c - 5 * (i > 6), n) for i, (d, c, n) in enumerate(TOTALS)]
        + [(d, "Georgia", 13, 5, 0) for d in DATES[7:]],
    ),
    "totals without Saturdays": ("date,cum_cases,cum_deaths", [r for r in TOTALS if r[0].weekday() != 5]),
    "exponents under units": (
        "date,new_cases,new_deaths",
        [("", "-", "-"), *((d, f"{c:.3E}", f"{n:.3E}") for d, c, n in DAYS)],
    ),
    "labels spelt in two ways": (
        "date,indicator,value",
        [(d, *p) for d, c, n in DAYS for p in (("cases" if d.day % 2 else "Cases", c), ("deaths", n))],
    ),
    "weekly totals": ("date,total_cases,total_deaths", TOTALS[::7]),
    "weeks by their Mondays": (
        "week_start,new_cases,new_deaths",
        [(d, 140 * i, 7 * i) for i, d in enumerate(DATES[1::7], 1)],
    ),
    "numbered weeks": (
        "country,indicator,weekly_count,year_week,rate_14_day",
        [
            ("UK", s, k * i, f"2020-{9 + i}", 0.5)
            for s, k in (("cases", 140), ("deaths", 7))
            for i in (1, 2, 3)
        ],
    ),
}


@pytest.mark.parametrize("name", ["anything.csv", "targets.csv"])
@pytest.mark.parametrize("shape", LONG)
def test_reports_are_known_by_their_content(shape, name):
    write(name, *LONG[shape])
    found, notes = read("United Kingdom")
    assert found == RIGHT
    assert ("as cumulative" in notes) == any(
        word in shape for word in ("cumul", "totals", "unheaded", "states")
    )
    assert "WARNING" not in notes


@pytest.mark.parametrize(
    ("country", "times"), [("France", 1), ("Australia", 3), ("South Korea", 4), ("Taiwan", 5)]
)
def test_dates_across_the_top_and_series_named_by_their_files(country, times):
    places = [("", "France", 1), ("Reunion", "France", 2), ("Victoria", "Australia", 1)]
    places += [("Tasmania", "Australia", 2), ("", '"Korea, South"', 4), ("", "Taiwan*", 5)]
    for word, counts in (("confirmed", CASES), ("deaths", DEATHS), ("recovered", CASES)):
        rows = [((*place, 1.5, 2.5), k * counts.cumsum()) for *place, k in places]
        across(f"time_series_covid19_{word}_global.csv", "Province/State,Country/Region,Lat,Long", rows)
    found, notes = read(country)
    assert found == {name: {d: times * n for d, n in values.items()} for name, values in RIGHT.items()}
    assert ("added up over 2 parts by Province/State" in notes) == (country == "Australia")
    with pytest.raises(InputError, match="several countries"):
        read()


def test_a_wide_file_whose_name_says_nothing_is_named_by_the_user():
    across("targets.csv", "Country", [(["Kenya"], DEATHS.cumsum())])
    with pytest.raises(InputError, match=r"does not say of which series.*--columns SERIES=targets\.csv"):
        read()
    assert read(deaths="targets.csv")[0] == {"deaths": RIGHT["deaths"]}


def test_countries_across_the_top():
    write("new_deaths.csv", "date,World,Kenya,Peru", [(d, 99, n, 7) for d, _, n in DAYS])
    assert read("Kenya")[0] == {"deaths": RIGHT["deaths"]}


def test_a_workbook_has_a_sheet_for_each_country():
    book = openpyxl.Workbook()
    for name, times in (("Zambia", 2), ("Kenya", 1)):
        sheet = book.create_sheet(name)
        for row in [("Daily report",), ("Date", "Cases", "Deaths"), *((d, times * c, n) for d, c, n in DAYS)]:
            sheet.append(row)
    book.save("reports.xlsx")
    found, notes = read("Kenya")
    assert found == RIGHT
    assert "reports.xlsx, sheet Kenya" in notes


def test_beds_in_use_are_neither_differenced_nor_summed():
    rows = [(d, 300 + i, 40, n, 7) for i, (d, _, n) in enumerate(DAYS)]
    write("targets.csv", "date,hosp,rea,incid_dchosp,incid_hosp", rows)
    found, _ = read()
    assert [*found["hospital_occupancy"].items()] == [*zip(THURSDAYS, [303, 310, 317], strict=True)]
    assert [{*found[name].values()} for name in ("icu_occupancy", "hospital_admissions")] == [{40}, {7}]
    assert found["deaths"] == RIGHT["deaths"]
    assert "icu_occupancy" not in read(icu_occupancy="none")[0]
    write("targets.csv", "date,patients in hospital", [(d, 300) for d in DATES[::7]])
    assert read()[0] == {"hospital_occupancy": dict.fromkeys(DATES[::7], 300)}


@pytest.mark.parametrize(
    ("heading", "series"),
    [
        ("hospitalizedCurrently", "hospital_occupancy"),
        ("hospitalCases", "hospital_occupancy"),
        ("newAdmissions", "hospital_admissions"),
        ("ingressi_terapia_intensiva", "icu_admissions"),
        ("TOTAL_IN_ICU", "icu_occupancy"),
        ("num_uci", "icu_admissions"),
        ("Todesfälle", "deaths"),
        ("confirmed deaths", "deaths"),
        *(
            (each, None)
            for each in ("active cases", "totale_positivi", "new_deaths_smoothed", "excess deaths")
        ),
        *((each, None) for each in ("cases per 100k", "hospitalisations", "hospital beds", "deaths_male")),
    ],
)
def test_what_headings_mean(heading, series):
    found = meaning(heading)
    assert (found.series if found and found.is_sure else None) == series


@pytest.mark.parametrize(
    ("header", "rows", "message", "columns"),
    [
        ("pvm,tapaukset,kuolleet", DAYS, "among its columns tapaukset, kuolleet", {"deaths": "kuolleet"}),
        (
            "date,deaths,died",
            [(d, c, n) for d, c, n in DAYS],
            "may be column deaths or column died",
            {"deaths": "died"},
        ),
        (
            "date,ward,new_deaths",
            [(d, *each) for d, _, n in DAYS for each in (("east", n), ("west", 0))],
            "give --columns part=ward",
            {"part": "ward"},
        ),
        (
            "date,deaths",
            [(d, 1 + i // 7) for i, d in enumerate(DATES[1:])],
            "rises too seldom",
            {"new_deaths": "deaths"},
        ),
    ],
)
def test_what_content_leaves_open_is_asked_for(header, rows, message, columns):
    write("targets.csv", header, rows)
    with pytest.raises(InputError, match=message):
        read()
    assert read(**columns)[0] == {"deaths": RIGHT["deaths"]}
    with pytest.raises(InputError, match="under 'nowhere'"):
        read(**columns, cases="nowhere")


def test_hospital_series_of_a_file_of_all_countries_are_offered_and_not_taken():
    write(
        "owid.csv", "location,date,new_cases,new_deaths,hosp_patients", [("Kenya", *row, 9) for row in DAYS]
    )
    found, notes = read()
    assert found == RIGHT
    assert "hospital_occupancy=hosp_patients" in notes
    assert read(hospital_occupancy="hosp_patients")[0]["hospital_occupancy"] == dict.fromkeys(THURSDAYS, 9)


@pytest.mark.parametrize("name", ["anything.csv", "targets.csv"])
def test_an_open_quotation_mark_hides_no_reports(name):
    write(name, "date,new_cases,note", [(d, c, '"late' * (i == 9)) for i, (d, c, _) in enumerate(DAYS)])
    with pytest.raises(InputError, match="line 11: a quotation mark is left open"):
        read()


def test_weekly_means_are_not_taken_for_weekly_totals():
    write("targets.csv", "date,deaths", zip(THURSDAYS, [3.5, 10.5, 7], strict=True))
    with pytest.raises(InputError, match="may be daily means"):
        read()
    assert [*read(new_deaths="deaths")[0]["deaths"].values()] == [0.5, 1.5, 1]


def test_blank_cases_are_not_zeros_beside_many_deaths():
    sundays = [DATES[0] + datetime.timedelta(7 * week) for week in range(6)]
    cases, deaths = ["", 7, "", "", 7, 7000], ["", 7, 2100, 2100, 7, 7]
    totals = [np.cumsum([n or 0 for n in each]) for each in (cases, deaths)]
    header = "Date_reported,Country,New_cases,New_deaths,Cumulative_cases,Cumulative_deaths"
    write("who.csv", header, zip(sundays, ["Kenya"] * 6, cases, deaths, *totals, strict=True))
    found, notes = read()
    assert [*found["cases"].values()] == [0, 1, 1, 1000]
    assert "2 blanks left as missing" in notes


@pytest.mark.parametrize("is_own", [False, True])
def test_deaths_above_cases_are_warned_of(is_own):
    if is_own:
        write("targets.csv", "date,series,value", [(MONDAY, "cases", 2), (MONDAY, "deaths", 20)])
    else:
        write("swapped.csv", "date,new_deaths,new_cases", DAYS)
    assert "deaths are above cases in" in read()[1]


def test_reports_that_turn_weekly_are_spread_over_their_weeks():
    counts = [10] * 70 + [0, 0, 70] + [0, 0, 0, 0, 0, 0, 140] * 4
    write("a.csv", "date,new_cases", [(MONDAY + datetime.timedelta(i), n) for i, n in enumerate(counts)])
    assert [*read()[0]["cases"].values()][10:] == pytest.approx([(70 + 80) / 7, 20, 20, 20])


def test_a_few_weekly_reports_and_a_stray_one_are_weekly():
    counts = {day: 70 * (day % 7 == 6) + (day == 5) for day in range(35)}
    write("a.csv", "date,new_cases", [(MONDAY + datetime.timedelta(i), n) for i, n in counts.items()][4:])
    assert [*read()[0]["cases"].items()][:2] == [(THURSDAYS[0], 71 / 7), (THURSDAYS[1], 10)]


@pytest.mark.parametrize("given", ["Kosovo", "OWID_KOS", "XK", "XKX"])
@pytest.mark.parametrize("spelt", ["OWID_KOS,Kosovo", "XK,Kosovo[1]", "XKX,", ",Kosovo"])
def test_kosovo_has_no_iso_code(given, spelt, monkeypatch):
    monkeypatch.setattr(downloads, "SEARCHED_FROM", 0)
    rows = [(spelt, *row) for row in DAYS] + [("SRB,Serbia", d, 1, 1) for d in DATES]
    write("a.csv", "iso_code,location,date,new_cases,new_deaths", rows)
    assert read(given)[0] == RIGHT


def test_a_place_on_no_list_is_found_by_its_name():
    rows = [("OWID_SCT,Scotland", *row) for row in DAYS] + [("BEL,Belgium", d, 1, 1) for d in DATES]
    write("a.csv", "iso_code,location,date,new_cases,new_deaths", rows)
    assert read("Scotland")[0] == read("OWID_SCT")[0] == RIGHT
    with pytest.raises(InputError, match=r"no national rows for Belgie.*Did you mean .*Belgium"):
        read("Belgie")


def strangers(folder):
    tracker = [("Kenya", "KEN", f"{d:%Y%m%d}", *[0] * 12) for d in DATES]
    measures = ",".join(f"C{i}E_Flag" for i in range(12))
    write(folder / "tracker.csv", f"CountryName,CountryCode,Date,{measures}", tracker)
    write(folder / "twice.csv", "date,country,country,cases", [(d, "a", "b", 1) for d in DATES])
    write(folder / "visits.csv", "date,shop,new_deaths", [(MONDAY, "a", 1), (MONDAY, "b", 2)])
    write(folder / "apple_mobility_report.csv", "country,date,driving", [("Kenya", d, 90) for d in DATES])
    write(folder / "WHO-COVID-19-global-table-data.csv", "Name,Cases - cumulative total", [("Kenya", 5)])
    (folder / "empty.csv").touch()
    (folder / "picture.txt").write_bytes(b"\0\1\2")
    (folder / "quote.csv").write_text('date,note\n2020-03-01,"a\n2020-03-02,b\n')
    return 8


@pytest.mark.parametrize("model", ["mixing", "schools", "regions"])
def test_a_file_that_is_not_ours_never_blocks_a_folder(model, folder, epimix):
    shutil.copytree({"mixing": folder, "schools": SYNTHETIC}.get(model, EXAMPLES / "regions/made-up"), "own")
    before = epimix("check", "own", "--json").json()
    count = strangers(Path("own"))
    after = epimix("check", "own", "--json").json()
    assert (after["faults"], after["understood"]) == ([], before["understood"])
    assert len(after["unused"]) == len(before["unused"]) + count


def test_a_tracker_with_cases_of_its_own_yields_to_a_file_of_reports():
    write(
        "a_tracker.csv",
        "CountryName,Date,Index,ConfirmedCases",
        [("Kenya", d, 1, 9 * c) for d, c, _ in TOTALS],
    )
    write("who.csv", "Country,Date_reported,New_cases,New_deaths", [("Kenya", *row) for row in DAYS])
    found, notes = read("Kenya")
    assert found == RIGHT
    assert "a_tracker.csv is not used, as who.csv comes first" in notes


@pytest.mark.parametrize("name", ["schools.csv", "unesco.csv"])
def test_unescos_statuses_give_the_opening_of_schools(name):
    labels = (
        ["Fully open"] * 8 + ["Closed due to COVID-19"] * 7 + ["Academic break"] * 3 + ["Partially open"] * 4
    )
    rows = [
        (f"{d:%d/%m/%Y}", *each, "")
        for d, label in zip(DATES, labels, strict=True)
        for each in (("GHA", "Ghana", "Fully open"), ("KEN", "Kenya", label))
    ]
    write(name, "Date,ISO,Country,Status,Note", rows)
    days, opening = mixing._schools(Folder(Path(), ReadingOptions(country="Kenya")))
    daily = np.interp([*map(day_of, DATES)], days, opening)
    assert daily.tolist() == [1] * 8 + [0.1] * 10 + [0.55] * 4
    with pytest.raises(InputError, match="several countries"):
        mixing._schools(Folder(Path()))


def test_the_schools_model_takes_deaths_with_dates_across_the_top():
    shutil.copytree(SYNTHETIC, "own")
    dates = [MONDAY + datetime.timedelta(i) for i in range(60)]
    write("own/deaths.csv", ",".join(["Country", *map(str, dates)]), [("Kenya", *range(0, 240, 4))])
    assert {*schools.read_folder(Folder(Path("own"))).country.deaths.values} == {4}


MODEL = """\
start = 2020-03-01
end = 2020-03-22
parameters.speed = { value = 0.1, prior = "uniform(0, 1)" }
compartments = { S = [], H = [] }
initial = { S = 1000, H = 10 }
flows.onset = { from = "S", to = "H", rate = "speed" }
outputs = { ill = "new(onset)", beds = "H" }
outcomes = { most = "peak(H)" }
observations.cases = { output = "ill", distribution = "poisson", window = 7 }
observations.hospital_occupancy = { output = "beds", distribution = "poisson" }
"""


@pytest.mark.parametrize("data", ["own", "own/targets.csv"])
def test_a_declared_model_sums_flows_over_its_window_and_takes_stocks_as_they_are(data):
    Path("own").mkdir()
    Path("m.toml").write_text(MODEL)
    rows = [(d, place, k * c, k * 50) for d, c, _ in TOTALS for place, k in (("Peru", 2), ("Kenya", 1))]
    write("own/targets.csv", "date,country,cases,in_hospital", rows)
    options = ReadingOptions(country="Kenya")
    found = Reading(Source.read("m.toml"), options, Path(data), wanted="yes").inputs().data
    assert (found["cases"].times.tolist(), found["cases"].values.tolist()) == ([7, 14, 21], [140, 280, 420])
    assert found["hospital_occupancy"].values.tolist() == [50] * 22
