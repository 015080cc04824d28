"""The schools model on a real country, from `init` and files in the publishers' layouts."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epimix.jobs import simulate
from epimix.jobs.models.schools.inputs import read_folder
from epimix.jobs.models.schools.read import BUILT_IN_CONTACTS
from epimix.jobs.readers.datasets import countries
from epimix.jobs.readers.datasets.data_folder import Folder
from tests.support import SYNTHETIC, edit, sweep

LABELS = {
    "open": "Fully open",
    "partial": "Partially open",
    "closed": "Closed due to COVID-19",
    "break": "Academic break",
}
PER_HUNDRED = "people_fully_vaccinated_per_hundred"


def unesco(source, iso, name, figures):
    """Return UNESCO's table: a row for each date and country, with one other country that never closes."""
    own = pd.read_csv(source / "school_status.csv", parse_dates=["date"])
    columns = {"Date": own.date, "Country ID": iso, "Country": name, "Region Type 1": "EC"}
    columns |= {"Region 1": "ECA: Africa", "Status": own.status.map(LABELS)}
    ours = pd.DataFrame(columns | figures)
    other = ours.assign(**{"Country ID": "ABW", "Country": "Aruba", "Status": "Fully open"})
    return pd.concat([other.assign(**dict.fromkeys(figures, 1)), ours]).sort_values("Date", kind="stable")


def owid(source, iso, name):
    """Return Our World in Data's table of deaths and vaccination, after another country's rows."""
    deaths = pd.read_csv(source / "deaths.csv").drop(columns="day", errors="ignore")
    doses = pd.read_csv(source / "vaccination.csv").set_index("date").fully_vaccinated_percent
    ours = deaths.merge(doses.rename(PER_HUNDRED), how="outer", on="date")
    ours = ours.assign(people_vaccinated_per_hundred=ours[PER_HUNDRED] + 5, median_age=30.5)
    for column, value in (("location", name), ("continent", "Africa"), ("iso_code", iso)):
        ours.insert(0, column, value)
    return pd.concat([ours.assign(iso_code="AFG", location="Afghanistan", **{PER_HUNDRED: np.nan}), ours])


def write_downloads(folder, closures, iso, iso2):
    source, row = closures / iso, pd.read_csv(closures / "countries.csv", index_col="iso3").loc[iso]
    figures = {
        "Enrolment (Pre-Primary to Tertiary)": 2 * row.enrolment,
        "Enrolment (Pre-Primary to Upper Secondary)": row.enrolment,
        "Weeks partially open": row.weeks_partially_open,
        "Weeks fully closed": row.weeks_fully_closed,
    }
    table = unesco(source, iso, "A spelling of UNESCO's own", figures)
    table.to_excel(folder / "UNESCO_school_closures_database.xlsx", sheet_name="database", index=False)
    owid(source, iso, row["name"]).to_csv(folder / "owid-covid-data.csv", index=False)
    ratios = pd.read_csv(source / "mobility.csv", index_col="date").drop(columns="day")
    changes = (100 * (ratios - 1)).round().add_suffix("_percent_change_from_baseline").reset_index()
    place = {"country_region_code": iso2, "country_region": row["name"], "sub_region_1": ""}
    national = pd.DataFrame(place | {"sub_region_2": "", "metro_area": ""} | dict(changes))
    region = national.assign(sub_region_1="North", workplaces_percent_change_from_baseline=0)
    rows = pd.concat([national, region], ignore_index=True)
    for year, part in rows.groupby(rows.date.str[:4]):
        part.to_csv(folder / f"{year}_{iso2}_Region_Mobility_Report.csv", index=False)


@pytest.fixture
def land(tmp_path):
    return Path(shutil.copytree(SYNTHETIC, tmp_path / "land"))


def notes_of(folder, **options):
    return " ".join(simulate(model="schools", data=folder, **options).attrs["notes"])


@sweep("iso", "KEN", ["GBR", "FRA", "IDN", "MAR"])
def test_downloads_rebuild_a_country_of_the_pack(epimix, closures, iso):
    assert epimix("init", "own", "--model=schools", "--country", iso).status == 0
    write_downloads(Path("own"), closures, iso, countries.place(iso).iso2)
    found = epimix("check", "own", "--json").json()
    assert (found["model"], found["faults"], found["unused"]) == ("schools", [], [])
    assert "Delta arrives on 2021-05-11 and Omicron arrives on 2021-11-26" in " ".join(found["notes"])
    assert "contacts from Prem et al. 2021" in notes_of("own")

    for file in Path("own").glob("contacts_*.csv"):  # what no download gives is now the authors' own
        file.unlink()
    for stem in ("population", "contacts", "variants", "seroprevalence"):
        shutil.copyfile(closures / iso / f"{stem}.csv", f"own/{stem}.csv")
    ours, theirs = (simulate(model="schools", data=data) for data in ("own", closures / iso))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9)
    for heading in ("outcomes", "terms"):
        assert ours.attrs[heading] == pytest.approx(theirs.attrs[heading], rel=1e-9)
    assert "by default" not in " ".join(ours.attrs["notes"]) and BUILT_IN_CONTACTS not in ours.attrs["notes"]


def test_a_new_folder_says_what_it_needs(epimix):
    said = epimix("init", "own", "--model=schools", "--country=Kenya").out
    assert all(word in said for word in ("UNESCO", "Our World in Data", "Google", "variants.csv"))
    found = epimix("check", "own", "--json").json()
    needs = {
        "school_status": "UNESCO",
        "vaccination": "Our World",
        "deaths": "Our World",
        "mobility": "Google",
    }
    assert (found["model"], found["notes"]) == ("schools", [BUILT_IN_CONTACTS])
    for fault, (stem, publisher) in zip(found["faults"], needs.items(), strict=True):
        assert fault.startswith(f"own/{stem}.csv: no such file") and publisher in fault

    for stem in needs:
        shutil.copy(SYNTHETIC / f"{stem}.csv", "own")
    written, built_in = (
        Path("own"),
        Path(shutil.copytree("own", "bare", ignore=shutil.ignore_patterns("con*"))),
    )
    contacts = [read_folder(Folder(path)).country.contacts for path in (written, built_in)]
    np.testing.assert_allclose(*contacts, rtol=1e-12)
    assert epimix("submit", "own/job.toml", "--dry-run", "--json").json()["tasks"] == 3

    said = notes_of("own")
    for assumed in (
        "WARNING: Delta arrives on 2021-05-11 and Omicron arrives on 2021-11-26, by default",
        "WARNING: The deaths end on 2021-08-22",
        "The mobility data end on 2021-08-22",
        "The last school status, open on 2021-08-22",
        "Vaccination is last reported on",
        "No enrolment is given",
        "weeks fully closed and weeks partially open is not given",
    ):
        assert assumed in said
    edit(Path("own/variants.csv"), "2021-05-11", "2021-03-01")
    assert "WARNING: Omicron arrives on 2021-11-26, by default" in notes_of("own")
    assert "WARNING" not in notes_of("own", set={"omicron_seed_day": 500, "end_day": 600})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--model=schools"], "needs --country"),
        (["--model=regions", "--country=Kenya"], "for mixing or schools"),
        (["--model=schools", "--template=sir"], "Give one"),
    ],
)
def test_init_refuses_what_it_cannot_write(epimix, words, message):
    run = epimix("init", "own", *words)
    assert (run.status, message in run.err, Path("own").exists()) == (2, True, False)


@pytest.mark.parametrize("name", ["covid_impact_education.csv", "school_status.csv"])
def test_unescos_short_table_holds_a_status_over_a_gap(land, name):
    table = unesco(land, "KEN", "Kenya", {}).rename(columns={"Country ID": "ISO"})
    table = table[table.Date != "2020-04-01"].assign(Date=lambda rows: rows.Date.dt.strftime("%d/%m/%Y"))
    (land / "school_status.csv").unlink()
    table[["Date", "ISO", "Country", "Status"]].assign(Note="").to_csv(land / name, index=False)
    ours = simulate(model="schools", data=land, country="Kenya")
    assert ours.equals(simulate(model="schools", data=SYNTHETIC))
    assert f"{name} has no status for 1 day" in " ".join(ours.attrs["notes"])


@pytest.mark.parametrize(
    ("header", "row", "percent"),
    [
        (f"location,iso_code,date,people_fully_vaccinated,{PER_HUNDRED}", "Kenya,KEN,{},7,{}", 1),
        ('Entity,Code,Day,"People fully vaccinated (cumulative, per hundred)"', "Kenya,KEN,{},{}", 1),
        (
            "location,date,vaccine,people_vaccinated,people_fully_vaccinated",
            "Kenya,{},Pfizer,9,{}00000",
            None,
        ),
    ],
)
def test_coverage_is_read_in_per_cent_or_in_persons(land, header, row, percent):
    (land / "vaccination.csv").unlink()
    values = {"2021-03-01": 20, "2021-01-01": 1, "2021-02-01": 8, "2021-04-01": 104}
    (land / "download.csv").write_text("\n".join([header, *(row.format(*each) for each in values.items())]))
    inputs = read_folder(Folder(land))
    percent = percent or 1e7 / pd.read_csv(land / "population.csv").population.sum()
    days, coverage = inputs.country.coverage
    assert days.tolist() == [367, 398, 426, 457]
    assert coverage == pytest.approx([percent * 0.01, percent * 0.08, percent * 0.2, 0.9999])
    assert "coverage passes 99.99%" in " ".join(inputs.notes)


def test_a_download_with_no_coverage_for_the_country_is_not_taken_for_none(epimix, land):
    owid(land, "KEN", "Kenya").to_csv(land / "owid-covid-data.csv", index=False)
    assert "Vaccination is from vaccination.csv, which comes before" in notes_of(land, country="Kenya")
    (land / "vaccination.csv").unlink()
    run = epimix("simulate", "--model=schools", "--data", land, "--country=Afghanistan")
    assert run.status == 2 and "no coverage for Afghanistan in owid-covid-data.csv" in run.err
