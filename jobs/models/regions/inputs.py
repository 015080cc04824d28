"""Regions with all that is known of them, and the metapopulation that some settings make of those."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....model.days import date_of, day_of
from ....model.regions.metapopulation import Ages, Commuting, Factors, Metapopulation
from ....model.regions.parameters import (
    BY_AGE,
    FIRST_DAY,
    LOCKDOWN_START,
    ONE_GROUP,
    ONE_GROUP_CONTACTS,
    Settings,
)
from ....model.settings import FREE
from ....model.simd import Array
from ...common.errors import InputError, suggestion
from ...options import overrides
from ...readers.datasets.ages import labels as age_labels
from .options import LABEL

OPTIONAL = ("shielding", "L")
R0, MOST_R0 = 2.5, 20
START = "lockdown_start"
STARTS = date_of(FIRST_DAY - 1), datetime.date(2020, 5, 31)


class Places(NamedTuple):
    """Each region's code, name and centre, in degrees."""

    codes: list[str]
    names: list[str]
    lon: Array  # NaN, if they are not known
    lat: Array

    @property
    def why_no_map(self) -> str:
        """The reason why these cannot be mapped, or nothing if they can."""
        if len(self.codes) < 2:
            return "the model has one region"
        return "regions.csv has no lon and lat" if np.isnan(self.lon).any() else ""


class Series(NamedTuple):
    """Cumulative counts by day. Cases have a column for each region."""

    days: NDArray[np.int64]
    counts: Array


@dataclass(frozen=True)
class Inputs:
    """All that the regional model reads, from a folder, built-in data or a stored baseline."""

    name: str
    places: Places
    groupings: dict[int, Ages]
    commuting: Commuting  # of a what-if: as if everyone commuted
    factors: dict[str, Factors]  # for each set of chances of symptoms
    cases: Series | None = None
    deaths: Series | None = None
    notes: list[str] = field(default_factory=list)
    given: dict[str, Any] = field(default_factory=dict)  # parameters
    r0: float | None = None  # of a what-if, unless alpha is given
    what_if: bool = False
    fitted: dict[str, Any] = field(default_factory=dict)  # the settings that a calibration was made with
    ignored: list[str] = field(default_factory=list)  # notes on the folder's unused files; never stored


class Resolved(NamedTuple):
    """The inputs under some settings. `watched` is the index of the region that is followed day by day."""

    inputs: Inputs  # with the changes among what is `given`
    settings: Settings
    metapop: Metapopulation
    places: Places
    ages: tuple[str, ...]
    watched: int
    starts: tuple[int, ...]  # the first age of each group


def resolve(
    inputs: Inputs, changes: Mapping[str, Any], r0: float | None = None, *, fitting: bool = False
) -> Resolved:
    """Apply the `changes` of --set and any `r0`. When `fitting`, the regional factors may be unknown."""
    free = tuple(name for name in OPTIONAL if str(changes.get(name)).lower() == FREE)
    if "replicates" in changes:
        raise InputError("--set replicates: that is an option. Give it as --replicates.")
    start = {k: v for k, v in changes.items() if k.lower() == START}
    plain = {k: v for k, v in changes.items() if k not in (*free, *start, "region")}
    own = overrides.checked(Settings, plain, LABEL)
    own.update((START, _start(value)) for value in start.values())
    if r0 is not None and (not inputs.what_if or "alpha" in own):
        raise InputError(
            "--r0 sets alpha in a what-if, so it needs --country, and cannot go with --set alpha"
        )
    if "commuting_share" in own and not inputs.what_if:
        raise InputError(
            "--set commuting_share applies only to a what-if. Here, commuting.csv has the flows."
        )
    given = {k: v for k, v in inputs.given.items() if k not in free and (k != "alpha" or r0 is None)} | own
    if "alpha" in given or not inputs.what_if:
        r0 = None
    elif r0 is None:
        r0 = R0 if inputs.r0 is None else inputs.r0
    inputs, s = replace(inputs, given=given, r0=r0), Settings(**given)

    ages = _ages(inputs, s.groups)
    by_age = dict(zip(BY_AGE, ages.by_age, strict=True))
    flows = inputs.commuting.people * (s.commuting_share if inputs.what_if else 1)
    unknown = Factors(*np.ones((4, len(inputs.places.codes))))
    if s.symptomatic not in inputs.factors and not fitting:
        raise InputError(
            f"{inputs.name}: has no regional factors for the {s.symptomatic} chances of symptoms. "
            "Add them to regional_fit.csv, or run `epimix calibrate`."
        )
    metapop = Metapopulation(
        ages.people,
        ages.contacts,
        by_age[f"p_{s.symptomatic}"],
        by_age["fatality"],
        by_age["commutes"] > 0,
        by_age["shielded"] > 0,
        inputs.commuting._replace(people=flows),
        inputs.factors.get(s.symptomatic, unknown),
    )
    if r0 is not None:
        if not 0 <= r0 <= MOST_R0:
            raise InputError(f"--r0 must be from 0 to {MOST_R0}, got {r0:g}")
        s = replace(s, alpha=r0 / metapop.r0_per_alpha(s.kappa, s.gamma))
    s = replace(
        s, mobility=s.mobility or ("by_home" if s.groups == 16 and not inputs.what_if else "by_workplace")
    )
    places = inputs.places
    if s.one_region:
        metapop, places = (
            metapop.merged(),
            Places(["all"], [inputs.name], np.full(1, np.nan), np.full(1, np.nan)),
        )
    metapop = _with_the_lockdown_moved(metapop, s)
    watched = (
        regions_named(places, str(changes["region"]).removesuffix(".0"), "--set region", only_one=True)[0]
        if "region" in changes
        else int(metapop.people.sum(axis=0).argmax())
    )
    labels = tuple(age_labels(ages.starts))
    return Resolved(inputs, s, metapop, places, labels, watched, ages.starts)


def _start(given: Any) -> str:
    try:
        date = datetime.date.fromisoformat(str(given).strip().removesuffix(" 00:00:00"))
    except ValueError:
        date = datetime.date.min
    if not STARTS[0] <= date <= STARTS[1]:
        raise InputError(f"--set {START} must be a date from {STARTS[0]} to {STARTS[1]}, got {given!r}")
    return str(date)


def _with_the_lockdown_moved(metapop: Metapopulation, s: Settings) -> Metapopulation:
    """Move every region's onset as far as the lockdown's first day is moved, or else to that very day."""
    start, onset = datetime.date.fromisoformat(s.lockdown_start), metapop.factors.onset
    if s.same_onset:  # step 0 begins on the day before it ends
        return metapop.with_onsets(np.full_like(onset, day_of(start) - FIRST_DAY + 1))
    return metapop.with_onsets((onset + (start - LOCKDOWN_START).days).clip(0))


def _ages(inputs: Inputs, groups: int) -> Ages:
    if groups in inputs.groupings:
        return inputs.groupings[groups]
    if groups != 1:
        known = " or ".join(map(str, sorted({1, *inputs.groupings})))
        hint = (
            ""
            if inputs.what_if
            else f" Others need their rows in age_parameters.csv, and contacts_{groups}.csv."
        )
        raise InputError(f"{inputs.name}: groups can be {known}, not {groups}.{hint}")
    ages = next(iter(inputs.groupings.values()))
    by_place = ages.contacts[1:].sum(axis=2) @ ages.people.sum(axis=1)
    contacts = ONE_GROUP_CONTACTS * np.append(1, by_place / by_place.sum())
    return Ages((0,), np.array(ONE_GROUP)[:, None], contacts[:, None, None], ages.people.sum(axis=0)[None])


def regions_named(places: Places, text: str, place: str, *, only_one: bool = False) -> tuple[int, ...]:
    """Return the indices of the regions whose codes or names `text` lists. A name may have commas too."""

    def key(label: str) -> str:
        return ",".join(part.strip() for part in label.lower().split(","))

    index: dict[str, int] = {}
    for labels in (places.codes, places.names):
        for i, label in enumerate(labels):
            index.setdefault(key(label), i)
    parts, found = [text] if only_one else text.split(","), []
    while parts:
        longest = next((n for n in range(len(parts), 0, -1) if key(",".join(parts[:n])) in index), 0)
        if not longest:
            hint = suggestion(parts[0].strip(), [*places.names, *places.codes])
            hint = hint if hint.startswith("Did") else f"The first is {places.codes[0]}."
            raise InputError(f"{place}: no region has the code or name {parts[0].strip()!r}. {hint}")
        found.append(index[key(",".join(parts[:longest]))])
        parts = parts[longest:]
    return tuple(dict.fromkeys(found))
