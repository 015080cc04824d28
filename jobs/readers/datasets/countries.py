"""Identifies countries by the names and codes that users and publishers give them.

The built-in ones are those of `starsim-data`. It takes a second to import, so that waits until it is used.
"""

import contextlib
import difflib
import re
import unicodedata
from typing import NamedTuple

from ...common.errors import InputError
from .starsim import starsim_data

SHEET_NAME = 31  # characters, after which Excel cuts one
# In Prem's workbooks, and in the files of Our World in Data that have no codes.
OTHER_NAMES = {
    "CPV": ("Cape Verde",),
    "FSM": ("Micronesia (country)",),
    "HKG": ("Hong Kong SAR, China",),
    "MAC": ("Macao SAR, China",),
    "MKD": ("TFYR of Macedonia", "Macedonia"),
    "PSE": ("Palestine",),
    "SWZ": ("Swaziland",),
    "TLS": ("Timor",),
}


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
        return _words(label) in map(_words, self.spellings)

    def has_code(self, code: str) -> bool:
        """Say whether a code is one of its ISO codes or its UN number."""
        return code.upper().removesuffix(".0").lstrip("0") in {self.iso2, self.iso3, self.number} - {""}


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
    """Look up a built-in country, or any other that has an ISO code."""
    try:
        name = resolve(given)
    except InputError:
        if not (listed := _iso_country(given)):
            raise
        return listed
    own = starsim_data().location_info(name)
    listed = _iso_country(own["iso3"]) or Country(name, own["iso_code"], own["iso3"], "", ())
    spellings = name, own["official_name"], *own["aliases"], *listed.spellings
    return listed._replace(name=name, spellings=spellings)


def _iso_country(given: str) -> Country | None:
    import pycountry

    with contextlib.suppress(LookupError):
        found = pycountry.countries.lookup(given.strip())
        names = [getattr(found, kind, found.name) for kind in ("name", "official_name")]
        codes = found.alpha_2, found.alpha_3
        spellings = *names, *codes, *OTHER_NAMES.get(found.alpha_3, ())
        return Country(found.name, *codes, found.numeric.lstrip("0"), spellings)
    return None


def _words(name: str) -> list[str]:
    """Return a name's words in order, so that `Republic of Korea` is `Korea, Republic of`."""
    return sorted({*map(_plain, re.split(r"[\s_-]+", name))} - {"", "of", "the", "and"})


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())
