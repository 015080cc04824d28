"""Runs the epidemic of a metapopulation under any policy."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import binomial
from ..simd import Array
from . import equations, families, tables
from .equations import COMPARTMENTS, ILL, OUTPUTS, TOTALS, D, Rule
from .metapopulation import Factors, Metapopulation
from .parameters import RELEASE, RELEASE_LAG, STEPS, Settings

KINDS = {
    families.NATIONAL: equations.NATIONAL,
    families.REGIONAL: equations.REGIONAL,
    families.SILENT: equations.SILENCE,
}


class Strata(NamedTuple):
    """How a run's daily outputs are to be split: by age or not, and into columns of regions."""

    by_age: bool
    column_of: NDArray[np.int64]  # (regions,). Regions that share a column are summed, and -1 leaves one out.


class Run(NamedTuple):
    """The results of one run. The daily arrays are empty unless it was traced, or split into strata."""

    totals: Array  # in the order of TOTALS
    deaths: Array  # by region
    by_age: Array  # (steps, compartments, ages)
    by_region: Array  # (steps, rows up to ILL, regions)
    strata: Array  # (steps, OUTPUTS, ages or 1, columns)


class Epidemic:
    """A metapopulation with its settings and a random seed, ready to run."""

    def __init__(self, metapop: Metapopulation, settings: Settings, seed: int = 1) -> None:
        self.metapop, self.settings, self.seed = metapop, settings, seed

    def __reduce__(self) -> Any:
        """Send other ranks the inputs alone: tables would arrive unaligned."""
        return Epidemic, (self.metapop, self.settings, self.seed)

    @cached_property
    def _kernel_inputs(
        self,
    ) -> tuple[tables.Tables, tables.Mobility, tables.FittedInputs, tuple[Array, Array]]:
        metapop, s = self.metapop, self.settings
        t = tables.tables(metapop, s)
        mobility = tables.mobility(metapop, s.mobility == "by_home")
        return t, mobility, tables.start(metapop, metapop.factors, s.pi_0), equations.workspace(t)

    @cached_property
    def _contacts(self) -> tuple[Array, Array]:
        """The base matrix of most families, and the four settings'. Unless `base` is "own", they add up."""
        whole, settings = self.metapop.contacts[0], self.metapop.contacts[1:]
        added = settings.sum(axis=0)
        if self.settings.base == "all":
            settings = settings * np.divide(whole, added, out=0 * added, where=added > 0)
            settings[-1] += whole * (added == 0)
        return added if self.settings.base == "settings" else whole, settings

    def rule(self, family: str, plan: Mapping[str, float]) -> Rule:
        """Translate a plan of one family into the kernel's terms. Variables left out take their defaults."""
        metapop, s = self.metapop, self.settings
        before, (home, school, work, other) = self._contacts
        v = families.DEFAULT | {"L": s.L, "shielding": s.shielding} | dict(plan)
        after = before
        release = RELEASE
        m, q, L = v["m"], v["m"], v["L"]
        if family == families.LOCKDOWN:
            release = T + RELEASE_LAG if (T := round(v["T"])) else 0
        elif family == families.SETTING:
            before = home + school + work + other
            m, q = 1, v["uW"]
            after = home + v["uS"] * school + v["uW"] * work + v["uO"] * other
        elif family == families.SILENT:
            release = int(metapop.factors.onset.max())
            m, q, L = 1, 1, v["n"]
        shielding = bool(round(v["shielding"]))
        shielded = np.logical_or.outer(metapop.shielded, metapop.shielded) & shielding
        sigma = np.array([before, after * ~shielded, before * shielded])
        contacts = (sigma.sum(axis=2)[..., None] * metapop.people).sum(axis=1)
        levels = float(m), float(q), float(v["R_on"]), float(v["R_off"])
        kind = KINDS.get(family, equations.TIMETABLE)
        on_deaths = s.silence == "deaths"
        return Rule(kind, release, *levels, round(L), on_deaths, shielding, sigma, contacts)

    def run(
        self,
        rule: Rule,
        noise: int,
        replicate: int = 0,
        *,
        steps: int = STEPS,
        traced: bool = False,
        factors: Factors | None = None,
        strata: Strata | None = None,
    ) -> Run:
        """Run one replicate for `steps` days. `noise` is MEAN_FIELD, REPORTS_ONLY or STOCHASTIC.

        If `traced`, each day's state is kept. `factors` replace the metapopulation's own.
        """
        t, mobility, start, (y, w) = self._kernel_inputs
        start = start if factors is None else tables.start(self.metapop, factors, self.settings.pi_0)
        totals = np.empty(len(TOTALS))
        key = binomial.stream_key(self.seed, replicate)
        traced_steps = steps if traced else 0
        by_age = np.empty((traced_steps, COMPARTMENTS, len(t.people)))
        by_region = np.empty((traced_steps, ILL + 1, t.regions))
        split, column_of = np.empty((0, 0, 0, 0)), np.empty(0, np.int64)
        if strata:
            column_of, ages = strata.column_of, len(t.people) if strata.by_age else 1
            split = np.zeros((steps, len(OUTPUTS), ages, column_of.max() + 1))
        equations.run(
            t, mobility, start, rule, noise, key, steps, y, w, totals, by_age, by_region, column_of, split
        )
        if strata:  # those who are locked down become a share
            split[:, -1] /= split[0, :COMPARTMENTS].sum(axis=0).round().clip(1)
        return Run(totals, y[D, :, : t.regions].sum(axis=0), by_age, by_region, split)
