"""Identifies countries by the names and codes that users and publishers give them.

The built-in ones are those of `starsim-data`. It takes a second to import, so that waits until it is used.
"""

import contextlib
import difflib
import functools
import re
import unicodedata
from typing import NamedTuple

from ...common.errors import InputError
from .starsim import starsim_data

MISSPELT = 0.85  # how like a built-in name another must be, to be taken for a slip
SHEET_NAME = 31  # characters, after which Excel cuts one
# In Prem's workbooks, and in the files of Our World in Data and Johns Hopkins that have no codes.
OTHER_NAMES = {
    "COD": ("Congo (Kinshasa)", "Democratic Republic of Congo", "DR Congo"),
    "COG": ("Congo (Brazzaville)",),
    "CPV": ("Cape Verde",),
    "FSM": ("Micronesia (country)",),
    "HKG": ("Hong Kong SAR, China",),
    "MAC": ("Macao SAR, China",),
    "MKD": ("TFYR of Macedonia", "Macedonia"),
    "MMR": ("Burma",),
    "PRK": ("North Korea",),
    "PSE": ("Palestine", "West Bank and Gaza"),
    "SWZ": ("Swaziland",),
    "TLS": ("Timor",),
    "VAT": ("Holy See", "Vatican"),
}
# The European Union's codes, and those that publishers have made up for Kosovo.
OTHER_CODES = {"GBR": ("UK",), "GRC": ("EL",), "XKX": ("OWID_KOS", "KOS", "RKS", "XKK", "XKS")}


class Country(NamedTuple):
    """A country's name, its codes, and the other ways to spell it."""

    name: str
    iso2: str
    iso3: str
    number: str  # the UN's
    spellings: tuple[str, ...]

    def is_called(self, label: str) -> bool:
        """Say whether a label names this country, even if Excel has cut it short."""
        may_be_cut = len(label) == SHEET_NAME
        if may_be_cut and any(_plain(name).startswith(_plain(label)) for name in self.spellings):
            return True
        return (_words(label) or label) in (_words(name) or name for name in self.spellings)

    def has_code(self, code: str) -> bool:
        """Say whether a code is one of its own, or its UN number."""
        codes = {self.iso2, self.iso3, self.number, *OTHER_CODES.get(self.iso3, ())}
        plain = unicodedata.normalize("NFKC", code).upper().removesuffix(".0").rstrip(".")
        return plain.lstrip("0") in codes - {""}


# It has no ISO code. The WHO's file has a footnote's mark after its name.
KOSOVO = Country(
    "Kosovo",
    "XK",
    "XKX",
    "412",
    ("Kosovo", "Kosovo[1]", "Republic of Kosovo", "Kosovo (under UNSC res. 1244)", "XK", "XKX"),
)


def countries() -> list[str]:
    """Return the names of the built-in countries.

    Returns:
        The names, each of which can be given as `country`.

    Example:
        >>> "Kenya" in countries()
        True
    """
    return [name.replace("_", " ") for name in starsim_data().list_locations("prem")]


def resolve(given: str) -> str:
    """Return the name of the built-in country that a name or code stands for, or raise with near matches."""
    names = {_plain(name): name for name in countries()}
    if _plain(given) in names:
        return names[_plain(given)]
    try:
        known = _plain(starsim_data().resolve(given.strip()))
    except (KeyError, ValueError):
        known = ""
    if known in names:
        return names[known]
    if known or _iso_country(given):
        raise InputError(f"--country: there are no built-in data for {given!r}. See `epimix countries`.")
    containing = [key for key in names if len(_plain(given)) > 2 and _plain(given) in key]
    near = dict.fromkeys(containing + difflib.get_close_matches(_plain(given), names))
    suggested = " or ".join(names[key] for key in list(near)[:4])
    hint = f"Did you mean {suggested}?" if near else "See `epimix countries`."
    raise InputError(f"--country: no built-in country is called {given!r}. {hint}")


def place(given: str) -> Country:
    """Look up a built-in country, or any other that has a code.

    Any other place has only the name given, unless that is a built-in one misspelt.
    """
    try:
        name = resolve(given)
    except InputError:
        if listed := _iso_country(given):
            return listed
        if difflib.get_close_matches(_plain(given), [*map(_plain, countries())], cutoff=MISSPELT):
            raise
        return Country(given.strip(), "", "", "", (given,))
    own = starsim_data().location_info(name)
    listed = _iso_country(own["iso3"]) or Country(name, own["iso_code"], own["iso3"], "", ())
    spellings = name, own["official_name"], *own["aliases"], *listed.spellings
    return listed._replace(name=name, spellings=spellings)


def is_known(label: str) -> bool:
    """Say whether a label is the name or the code of any country."""
    return not label.isdecimal() and tuple(_words(label)) in _all_spellings()


@functools.cache
def _all_spellings() -> set[tuple[str, ...]]:
    import pycountry

    kinds = ("name", "official_name", "common_name", "alpha_2", "alpha_3")
    names = [getattr(each, kind, each.name) for each in pycountry.countries for kind in kinds]
    names += [name for others in OTHER_NAMES.values() for name in others]
    return {tuple(_words(name)) for name in (*names, *KOSOVO.spellings, "Russia", "Turkey")}


def _iso_country(given: str) -> Country | None:
    import pycountry

    if KOSOVO.is_called(given) or KOSOVO.has_code(given.strip()):
        return KOSOVO
    with contextlib.suppress(LookupError):
        found = pycountry.countries.lookup(given.strip())
        names = [getattr(found, kind, found.name) for kind in ("name", "official_name", "common_name")]
        codes = found.alpha_2, found.alpha_3
        spellings = *names, *codes, *OTHER_NAMES.get(found.alpha_3, ())
        return Country(found.name, *codes, found.numeric.lstrip("0"), spellings)
    return None


def _words(name: str) -> list[str]:
    """Return a name's words in order, so that `Republic of Korea` is `Korea, Republic of`."""
    return sorted({*map(_plain, re.split(r"[\s_-]+", name))} - {"", "of", "the", "and"})


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())
