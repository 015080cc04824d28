import socket

import numpy as np
import pytest

from epimix.jobs import InputError, countries
from epimix.jobs.readers.datasets.built_in import demography
from epimix.jobs.readers.datasets.countries import place, resolve
from tests.support import ISO, SHIELDING, case_of, sweep


@pytest.mark.slow
@sweep("every", 11, [1])
def test_the_187_run_offline(monkeypatch, every):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection was attempted"))
    assert len(countries()) == 187
    for name in countries()[::every]:
        what_if = case_of(country=name)
        people = what_if.problem.baseline.demography
        assert people.census.shape == people.life_expectancy.shape == (21,)
        assert 45 < people.life_expectancy[0] < 90, name
        assert what_if.search.surrogate(("deaths", "herd_ratio")), name
        shielded = what_if.problem.evaluate(np.array([SHIELDING]))[0, 0]
        assert 0 < shielded < what_if.unmitigated_outcomes()["deaths"] < 0.02 * people.census.sum(), name


@pytest.mark.parametrize("iso", ISO)
def test_demography_is_near_that_of_an_earlier_un_revision(pack, iso):
    people, theirs = demography(resolve(iso)), case_of(data=pack / iso).problem.baseline.demography
    np.testing.assert_allclose(people.census[:18], theirs.census[:18], rtol=0.15)
    np.testing.assert_allclose(people.life_expectancy, theirs.life_expectancy, atol=1.5)


def test_contacts_are_by_setting_with_the_contacting_band_in_rows():
    _, _, school, work = contacts = demography("Belgium").contacts
    assert contacts[:, 15].sum() == pytest.approx(5.0, abs=0.05)
    assert school[1:4].sum() > 5 * work[1:3].sum()
    assert work[5:10].sum() > 5 * school[5:10].sum()


@pytest.mark.parametrize("given", ["GBR", "gbr", "united kingdom", "United_Kingdom", " UK "])
def test_spellings(given):
    assert resolve(given) == resolve("United Kingdom")


@pytest.mark.parametrize(
    ("given", "near"), [("Belgum", "Belgium"), ("Swedn", "Sweden"), ("zealand", "New Zealand")]
)
def test_an_unknown_name_gets_near_matches(given, near):
    with pytest.raises(InputError, match=f"Did you mean {near}"):
        resolve(given)


def test_publishers_names_each_fit_one_country():
    sheets = {
        "Bolivia (Plurinational State of": "BOL",
        "Venezuela (Bolivarian Republic ": "VEN",
        "United Kingdom of Great Britain": "GBR",
        "Lao People's Democratic Republi": "LAO",
        "Saint Vincent and the Grenadine": "VCT",
        "Sao Tome and Principe ": "STP",
        "Iran (Islamic Republic of)": "IRN",
        "Republic of Korea": "KOR",
        "TFYR of Macedonia": "MKD",
        "Hong Kong SAR, China": "HKG",
        "Syrian Arab Republic": "SYR",
        "Russian Federation": "RUS",
        "United States of America": "USA",
        "United Republic of Tanzania": "TZA",
        "Viet Nam": "VNM",
        "Congo": "COG",
        "Democratic Republic of Congo": "COD",
        "Guinea": "GIN",
        "C\u00f4te d\u2019Ivoire": "CIV",
        "Niger": "NER",
    }
    every = [*map(place, countries())]
    assert len({each.number for each in every} - {""}) >= len(every) - 1
    for label, code in sheets.items():
        assert [each.iso3 for each in every if each.is_called(label)] == [code], label


"""Tests the built-in countries, and the names and codes that they are known by."""
