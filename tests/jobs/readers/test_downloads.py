"""Tests public files as they are downloaded. The expected values are those of the samples' README."""

import datetime
import gzip
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epimix.jobs import InputError, calibrate, simulate
from epimix.jobs.models.mixing.read import for_fitting
from epimix.jobs.models.regions import read as regions
from epimix.jobs.models.schools import inputs as schools
from epimix.jobs.options.base import ReadingOptions
from epimix.jobs.readers.datasets import downloads as public
from epimix.jobs.readers.datasets.contacts import read_matrices
from epimix.jobs.readers.datasets.data_folder import Folder
from epimix.jobs.readers.datasets.demography import DemographyReader
from epimix.jobs.readers.datasets.matrices import SETTINGS
from epimix.jobs.readers.datasets.mobility import read_mobility
from epimix.jobs.readers.datasets.surveillance import read_reports
from epimix.jobs.readers.datasets.targets import read_targets
from epimix.model.days import date_of, day_of
from tests.support import EXAMPLES, SYNTHETIC, all_fixed_but

pytestmark = pytest.mark.floor
DAILY, WEEKLY = (f"who/{edition}/*" for edition in ("daily-2020", "weekly-2025"))
BANDS = range(0, 80, 5)


def day(text):
    return day_of(datetime.date.fromisoformat(text))


@pytest.fixture
def folder_with(downloads):
    def folder(country, *patterns, **options):
        Path("own").mkdir(exist_ok=True)
        for pattern in patterns:
            assert [shutil.copyfile(path, Path("own", path.name)) for path in downloads.glob(pattern)]
        return Folder(Path("own"), ReadingOptions(country=country, **options))

    return folder


@pytest.mark.parametrize(
    ("country", "pattern", "count", "blanks", "date", "place", "value"),
    [
        ("Belgium", "google/2020_*", 321, 0, "2020-03-25", 0, -65),
        ("BEL", "google/*.csv", 335, 0, "2021-01-01", 0, -83),
        (None, "google/october-2020/*", 238, 0, "2020-03-25", 0, -65),
        ("South Korea", "google/*.csv", 321, 0, "2020-03-25", 1, -18),
        ("NA", "google/*.csv", 321, 25, "2020-08-17", 0, -18),
    ],
)
def test_googles_national_rows(folder_with, country, pattern, count, blanks, date, place, value):
    days, changes = read_mobility(folder_with(country, pattern))
    assert (len(days), np.isnan(changes).sum()) == (count, blanks)
    assert changes[place, days == day(date)] == value


@pytest.mark.parametrize("country", ["Belgium", "Namibia"])
@pytest.mark.parametrize("packing", ["csv", "csv.gz", "zip"])
def test_a_global_file_is_searched_as_a_stream(folder_with, downloads, monkeypatch, country, packing):
    days, changes = read_mobility(folder_with(country, "google/2020_*"))
    parts = [path.read_text().partition("\n") for path in sorted(downloads.glob("google/2020_*"))]
    text = parts[0][0] + "\n" + parts[1][2] * 9 + parts[0][2] + parts[2][2]
    shutil.rmtree("own")
    path = folder_with(country).path / f"mobility.{packing}"
    if packing == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("Global_Mobility_Report.csv", text)
    else:
        path.write_bytes(gzip.compress(text.encode()) if packing == "csv.gz" else text.encode())
    monkeypatch.setattr(public, "SEARCHED_FROM", 0)
    np.testing.assert_equal(read_mobility(folder_with(country)), (days, changes))
    with pytest.raises(InputError, match="several countries to choose from"):
        read_mobility(folder_with(None))
    with pytest.raises(InputError, match="no national rows for Kenya"):
        read_mobility(folder_with("Kenya"))
    if packing == "csv":
        row = next(line for line in text.splitlines() if f"{country},,,,," in line and "2020-03-25" in line)
        path.write_text(text.replace(row, row.replace("2020-03-25", "soon")))
        with pytest.raises(InputError, match=f"line {text.splitlines().index(row) + 1}, column date"):
            read_mobility(folder_with(country))
    else:
        path.write_bytes(path.read_bytes()[:-2000])
        with pytest.raises(InputError, match="cut short"):
            read_mobility(folder_with(country))


@pytest.mark.parametrize(
    ("pattern", "country", "count", "date", "cases", "deaths", "total"),
    [
        (DAILY, "Belgium", 287, "2020-04-12", 1029, 285, 10278),
        (DAILY, "Namibia", 287, "2020-09-09", None, -2, None),
        (DAILY, "Ivory Coast", 287, "2020-01-03", 0, 0, None),
        (DAILY, "BQ", 287, "2020-01-03", 0, 0, None),
        (WEEKLY, "Belgium", 283, "2020-04-12", 11209, 1938, 34339),
        (WEEKLY, "Namibia", 283, "2020-01-05", 0, 0, 4110),
        (WEEKLY, "UK", 283, "2020-01-05", 0, 0, None),
        ("owid/may-2020/*", "Belgium", 146, "2020-04-12", 1351, 327, 9237),
        ("owid/december-2020/*", "Belgium", 318, "2020-08-26", None, -117, None),
        ("owid/december-2020/*", "Spain", None, "2020-05-25", None, -1918, None),
        ("owid/full_data.csv", "BE", 251, "2020-04-12", 1029, 285, None),
    ],
)
def test_reported_series(folder_with, pattern, country, count, date, cases, deaths, total):
    found = read_reports(folder_with(country, pattern))
    days, counts, span, _ = found["deaths"]
    assert (span, len(days)) == (7 if pattern == WEEKLY else 1, count or len(days))
    assert counts[days == day(date)] == deaths
    assert cases is None or found["cases"].counts[days == day(date)] == cases
    assert total is None or np.nansum(counts) == total


def targets(folder):
    return read_targets(folder, ("cases", "deaths", "hospital_admissions", "seroprevalence"), ())


def test_the_whos_daily_file_gives_the_studys_targets(folder_with, pack):
    theirs, ours = targets(Folder(pack / "BEL")), targets(folder_with("Belgium", DAILY))
    for name in ("cases", "deaths"):
        assert len(theirs[name]) > 35
        assert {date: ours[name][date] for date in theirs[name]} == pytest.approx(theirs[name])


def test_a_weekly_report_covers_the_days_that_end_on_its_date(folder_with):
    folder = folder_with("Belgium", WEEKLY)
    deaths = targets(folder)["deaths"]
    assert deaths[datetime.date(2020, 4, 9)] == 1938 / 7
    assert sum(deaths.values()) == pytest.approx(34339 / 7)
    assert max(deaths).year == 2023  # when Belgium stopped reporting them
    assert f"{283 - len(deaths)} weeks dropped" in folder.understood["targets for deaths"]


def test_gaps_corrections_and_padded_weeks():
    counts = [1] * 7 + [5, -3, 5, 5, 5, 5, 6] + [1, 1, "", 1, 1, 1, 1] + [0, 0, -9, 1, 0, 0, 0] + [7] * 9
    padded = ([0] * 4 + [70, 0, 0]) * 9
    rows = [f"{date_of(10 + i)},Kenya,{n},{(counts + [''] * 40)[i]}\n" for i, n in enumerate(padded)]
    Path("owid.csv").write_text("date,location,new_cases,new_deaths\n" + "".join(rows[::-1]))
    found = targets(folder := Folder(Path()))
    assert found["deaths"] == {date_of(13): 1, date_of(20): 4, date_of(34): 0, date_of(41): 7}
    assert found["cases"] == {date_of(11 + 7 * week): 10 for week in range(9)}
    assert "5 weeks dropped for missing days, and 1 negative week set to 0" in " ".join(folder.notes)

    Path("targets.csv").write_text("date,series,value\n2020-03-01,deaths,3\n")
    assert targets(Folder(Path())) == {"cases": found["cases"], "deaths": {datetime.date(2020, 3, 1): 3}}
    shutil.copy("owid.csv", "who.csv")
    with pytest.raises(InputError, match="Keep one"):
        targets(Folder(Path()))


@pytest.mark.parametrize(
    ("pattern", "country", "year", "youngest", "total"),
    [
        ("wpp/*Medium.csv", "Belgium", None, 636_887, 11_482_180),
        ("wpp/*Medium.csv", "Namibia", 2018, None, 2_448_300),
        ("wpp/*France.csv", None, None, None, 65_273_512),
        ("wpp/title-rows-removed/*", "Belgium", None, 633_653, 11_589_616),
        ("wpp/title-rows-removed/*", "Namibia", 2020, None, 2_540_916),
    ],
)
def test_the_uns_populations(folder_with, pattern, country, year, youngest, total):
    census = DemographyReader(folder_with(country, pattern, "wpp/*MORT*", year=year)).census()
    assert (len(census), census.sum(), census[0]) == (21, total, youngest or census[0])


def test_the_uns_years_and_sexes(folder_with):
    assert DemographyReader(folder_with("Hong Kong", "wpp/*Medium.csv")).census().sum() == pytest.approx(
        7.37e6, rel=0.01
    )
    with pytest.raises(InputError, match="nearest are for 2018"):
        DemographyReader(folder_with("Belgium", year=2020)).census()
    shutil.rmtree("own")
    (path,) = folder_with("Belgium", "wpp/title-rows-removed/*").tables
    path = path.rename(str(path).replace("BOTH_SEXES", "MALE"))
    with pytest.raises(InputError, match="is of one sex"):
        DemographyReader(folder_with("Belgium")).census()
    shutil.copy(path, str(path).replace("MALE", "FEMALE"))
    assert DemographyReader(folder_with("Belgium")).census().sum() == 2 * 11_589_616


@pytest.mark.parametrize(
    ("country", "year", "at_birth"),
    [("BE", None, 81.388393), ("BE", 2023, 82.173627), ("NA", None, 63.024785)],
)
def test_the_uns_life_tables(folder_with, country, year, at_birth):
    assert DemographyReader(folder_with(country, "wpp/*.*", year=year)).life_expectancy()[0] == pytest.approx(
        at_birth
    )


@pytest.mark.parametrize(
    ("country", "corner", "total"),
    [
        ("Belgium", [3.433355, 0.708174, 0.918739], 185.013664),
        ("Namibia", [3.985741, 2.138980, 1.877181], 231.806634),
        ("UK", [1.711238, 0.803359, 0.681647], 152.371319),
    ],
)
def test_prems_workbooks(folder_with, country, corner, total):
    folder = folder_with(country, "prem/*")
    whole = DemographyReader(folder).contacts(SETTINGS, BANDS).sum(axis=0)
    assert [whole[0, 0], whole[0, 1], whole[1, 0], whole.sum()] == pytest.approx([*corner, total], abs=1e-6)
    assert not folder.built_in_files


def test_the_wrong_half_of_prems_workbooks(folder_with):
    folder = folder_with("Namibia", "prem/*_1.xlsx")
    assert DemographyReader(folder).contacts(SETTINGS, BANDS) is None
    assert "no sheet for Namibia" in "".join(folder.faults)


@pytest.mark.parametrize(
    ("name", "width", "above", "below"),
    [
        ("r_wide_intervals_USA.csv", 10, 0.820686230485613, 0.674253387201163),
        ("r_wide_mangled_names.csv", 10, 1.30817643240427, 1.17833861222153),
        ("prem_long_IDN.csv", 5, 1.14798, 1.62102),
    ],
)
def test_matrices_from_r(folder_with, name, width, above, below):
    folder = folder_with(None, f"contacts/{name}")
    starts, values, *_ = read_matrices(folder, folder.path / name, "home")["home"]
    assert (starts, values[0, 1], values[1, 0]) == ([*range(0, 80, width)], above, below)


def test_one_matrix_for_all_settings_is_shared_out(folder_with):
    folder = folder_with("Indonesia", "contacts/prem_long_IDN.csv")
    home, school, work, other = DemographyReader(folder).contacts(SETTINGS, BANDS)
    assert (home + school + work + other)[1, 0] == pytest.approx(1.62102)
    assert work[0].sum() < 1e-6 < school[1, 1]


def test_downloads_alone_rebuild_the_studys_belgium(folder_with, pack, epimix):
    assert epimix("init", "own", "--country", "BEL").status == 0
    folder_with(None, "prem/*", "wpp/*MORT*", "wpp/title*/*", "google/october-2020/*", DAILY)
    shutil.copyfile(pack / "BEL" / "schools.csv", "own/schools.csv")
    ours, theirs = (for_fitting(Folder(path)) for path in (Path("own"), pack / "BEL"))
    np.testing.assert_allclose(ours.demography.census, theirs.demography.census, atol=1)
    np.testing.assert_allclose(ours.demography.life_expectancy, theirs.demography.life_expectancy, rtol=1e-6)
    np.testing.assert_allclose(ours.demography.contacts, theirs.demography.contacts, rtol=1e-9)
    np.testing.assert_equal(vars(ours.history), vars(theirs.history))
    checked = epimix("check", "own")
    assert checked.status == 0
    assert "It can be calibrated" in checked.out
    assert "Not used" not in checked.out
    with pytest.warns(UserWarning, match="not converged"):
        fit = calibrate(data="own", set=all_fixed_but("transmission_probability"), chains=2, iterations=60)
    assert repr(fit).startswith("Belgium (fit)")
    assert "0 weeks dropped for missing days" in " ".join(fit.notes)


def test_the_schools_model_takes_the_same_downloads(folder_with, closures):
    shutil.copytree(closures / "GBR", "own", ignore=shutil.ignore_patterns("contacts*", "deaths*", "mob*"))
    ours = schools.read_folder(folder_with("UK", "prem/*", WEEKLY)).country
    theirs = schools.read_folder(Folder(closures / "GBR")).country
    assert ours.contacts.shape == theirs.contacts.shape
    sundays = ours.deaths.days[ours.deaths.days % 7 == 5][:150]
    table = pd.read_csv(next(Path("own").glob("WHO*")), keep_default_na=False).query("Country_code == 'GB'")
    weekly = pd.to_numeric(table.New_deaths, errors="coerce").fillna(0)[:150]
    np.testing.assert_allclose(ours.deaths.values[np.isin(ours.deaths.days, sundays)], weekly / 7, atol=1e-9)

    shutil.rmtree("own")
    shutil.copytree(SYNTHETIC, "own", ignore=shutil.ignore_patterns("mob*"))
    work = schools.read_folder(folder_with("Belgium", "google/2020_BE*")).country.work
    assert work.values[work.days == day("2020-03-25")] == 0.35
    assert simulate(model="schools", data="own").deaths.sum() > 0


def test_the_regions_model_takes_them_too(folder_with):
    made_up = EXAMPLES / "regions" / "made-up"
    shutil.copytree(made_up, "own", ignore=shutil.ignore_patterns("contacts*", "deaths*"))
    inputs = regions.read_folder(folder_with("Belgium", "prem/*", DAILY))
    assert inputs.deaths.counts[-1] == 10278
    everywhere, *by_setting = inputs.groupings[4].contacts
    np.testing.assert_allclose(everywhere, np.sum(by_setting, axis=0))
    assert "regrouped into 4 bands, 0-19 to 70+" in " ".join(inputs.notes)


def test_a_workbook_of_another_quantity_is_not_taken_for_a_population(folder_with):
    (path,) = folder_with("Belgium", "wpp/title-rows-removed/*").tables
    book = openpyxl.load_workbook(path)
    book.active.insert_rows(1)
    book.active["A1"] = "Deaths (both sexes combined) by five-year age group (thousands)"
    book.save("own/other.xlsx")
    assert folder_with("Belgium").downloads("population") == [path]
