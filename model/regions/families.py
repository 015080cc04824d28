"""Declares the families of policy: their variables, the ranges that are searched, and their grids."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..simd import Array
from .parameters import RELEASE_LAG, STEPS


class Variable(NamedTuple):
    """A policy variable's default, and its ranges in a search and in a given plan."""

    default: float  # the paper's
    searched: tuple[float, float]
    allowed: tuple[float, float]
    unit: float = 0  # a search keeps to its multiples


COMPETING = ("lockdown", "setting", "national-trigger", "regional-trigger")
LOCKDOWN, SETTING, NATIONAL, REGIONAL = COMPETING
ALL, SILENT = "all", "silent-spread"
VARIABLES = {
    "family": Variable(0, (0, 3), (0, 3), 1),  # one of COMPETING
    "T": Variable(105, (105, 335), (0, STEPS - RELEASE_LAG), 1),
    "m": Variable(0.5, (0.2, 1), (0, 1)),
    "uS": Variable(0.5, (0, 1), (0, 1), 0.5),
    "uW": Variable(0.5, (0.2, 1), (0, 1)),
    "uO": Variable(0.3, (0.3, 1), (0, 1)),
    "R_on": Variable(4, (1, 20), (0, 1e5)),
    "R_off": Variable(1.6, (0.2, 16), (0, 1e5)),
    "L": Variable(7, (1, 60), (1, STEPS), 1),
    "shielding": Variable(0, (0, 1), (0, 1), 1),
    "n": Variable(60, (1, 200), (1, STEPS), 1),
}
FAMILIES = {
    LOCKDOWN: ("T", "m"),
    SETTING: ("uS", "uW", "uO"),
    NATIONAL: ("R_on", "R_off", "m"),
    REGIONAL: ("R_on", "R_off", "m"),
    ALL: ("family", "T", "m", "uS", "uW", "uO", "R_on", "R_off"),
    SILENT: ("n",),
}
DEFAULT = {name: float(variable.default) for name, variable in VARIABLES.items()}
NO_INTERVENTION = {"T": 0.0, "m": 1.0}  # as a lockdown
# The paper's two plans by setting. It gives no uW for them, so that is its program's.
OPENINGS = {"pubs-open": {"uS": 0.0, "uW": 0.2, "uO": 1.0}, "schools-open": {"uS": 1.0, "uW": 0.2, "uO": 0.3}}

# The grid of triggers is the paper's. The others are ours, over its ranges.
_TRIGGERS = [
    (on, round(on * ratio, 9), m)
    for on, ratio, m in product((2, 4, 6, 8, 10), (0.2, 0.4, 0.8), (0.25, 0.5, 0.75, 1))
]
_GRIDS: dict[str, Sequence[Any]] = {
    LOCKDOWN: [*product((105, 165, 225, 285, 335), np.arange(2, 11) / 10)],
    SETTING: [*product((0, 0.5, 1), np.arange(1, 6) / 5, (0.3, 0.5, 0.75, 1))],
    NATIONAL: _TRIGGERS,
    REGIONAL: _TRIGGERS,
    SILENT: [(n,) for n in (10, 20, 40, 60, 80, 100)],
}


def grid(by: str, names: tuple[str, ...]) -> Array:
    """Return a family's grid (plans, names), with and without shielding if that is among `names`."""
    plans = [
        DEFAULT | dict(zip(FAMILIES[family], row, strict=True)) | {"family": i, "shielding": shielding}
        for shielding in ([0, 1] if "shielding" in names else [0])
        for i, family in enumerate(COMPETING if by == ALL else [by])
        for row in _GRIDS[family]
    ]
    return np.array([[plan[name] for name in names] for plan in plans], dtype=float)


def family_of(by: str, plan: Mapping[str, float]) -> str:
    """Return a plan's family, which is one of its variables if `by` is ALL."""
    return COMPETING[round(plan["family"])] if by == ALL else by


def repair(X: Array, names: tuple[str, ...]) -> Array:
    """Return plans (n, names) repaired, so that equivalent plans are equal.

    Each variable is rounded to its unit, R_off is at most R_on, and other families' variables take their
    defaults.
    """
    plans = dict(zip(names, X.T.copy(), strict=True))
    for name in names:
        if unit := VARIABLES[name].unit:
            plans[name] = np.rint(plans[name] / unit) * unit
    if "R_off" in plans:
        plans["R_off"] = np.minimum(plans["R_off"], plans["R_on"])
    for i, family in enumerate(COMPETING if "family" in plans else ()):
        used = {"family", "shielding", *FAMILIES[family]}
        if "R_on" in used:
            used.add("L")
        for name in plans.keys() - used:
            plans[name][plans["family"] == i] = DEFAULT[name]
    return np.column_stack([*plans.values()])
