"""Derives the natural history of an infection: who gets how ill, for how long, and who dies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...jit.compiler import inline, kernel
from ..curves import ramp
from ..demography import OLDEST, Demography
from ..simd import LANES, Array, Vec, aligned, positive
from . import parameters as fixed
from .parameters import (
    ASYMPTOMATIC,
    FATALITY_75_TO_79,
    FATALITY_FROM_80,
    FATALITY_TO_74,
    FITTED,
    ICU,
    ICU_SHARE,
    LASTING,
    WARD,
    Drifted,
    ImmunityScenario,
    Parameters,
)

# Rows of a clinical table. GAMMA, DELTA, FATAL and DYING have one row for each stratum.
BETA_SUS, SYM, HOSP, ALPHA, NU, GAMMA, DELTA, FATAL, YEARS_LOST, IS_ELDERLY = 0, 1, 2, 3, 4, 5, 10, 15, 20, 21
OMEGA, SEVERITY, H, IFR0, IFR, DYING = 22, 23, 24, 25, 26, 27
COUNTED = 32  # the share of infections that is admitted and counts towards detection
BEFORE_ONSET, TABLE_ROWS = 33, 34  # the infectiousness in P of the asymptomatic stratum
# Places in a vector of parameters.
BETA, INCUBATION, ACTIVE = map(FITTED.index, ["transmission_probability", "incubation_days", "active_days"])
SYM_SCALE, HOSP_SCALE = FITTED.index("symptomatic_multiplier"), FITTED.index("hospital_multiplier")
IFR_SCALE = FITTED.index("ifr_multiplier")


@inline
def strata(sym: Vec, hosp: Vec, counted: Vec, detection: float) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    """Return p[c], the shares of infections that are asymptomatic, undetected, isolated, ward and ICU."""
    isolated = positive(sym * detection - counted)
    return 1 - sym, sym - hosp - isolated, isolated, (1 - ICU_SHARE) * hosp, ICU_SHARE * hosp


@inline
def repeat_strata(p: tuple[Vec, Vec, Vec, Vec, Vec], severity: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    """Return p2[c], the strata's shares among those who have been infected before."""
    return 1 - severity * (1 - p[0]), severity * p[1], severity * p[2], severity * p[3], severity * p[4]


def fatality(demography: Demography) -> Array:
    """Return the deaths per infection (16,), before the multiplier and the cap."""
    from_80 = 1 - demography.census[OLDEST] / demography.population[OLDEST]
    return np.append(FATALITY_TO_74, FATALITY_75_TO_79 * (1 - from_80) + FATALITY_FROM_80 * from_80)


def blank_table(
    demography: Demography, immunity: ImmunityScenario = LASTING, *, published_yll: bool = False
) -> Array:
    """Return a clinical table (34, 16) with only the rows that no fitted parameter changes."""
    table = aligned(np.zeros((TABLE_ROWS, LANES)))
    table[YEARS_LOST] = demography.years_lost(published=published_yll)
    table[IS_ELDERLY] = fixed.ELDERLY
    table[IFR0] = fatality(demography)
    table[OMEGA], table[SEVERITY], table[H] = immunity.omega, immunity.severity, immunity.h
    table[BEFORE_ONSET] = immunity.asymptomatic_before_onset
    return table


def onset_weights(table: Array) -> Array:
    """Return each stratum's relative infectiousness before onset."""
    return np.array([table[BEFORE_ONSET, 0], *[fixed.W_P] * 4])


@kernel
def fill_table(values: Array, capped: bool, table: Array) -> None:
    """Fill the rest of a clinical table from a vector of parameters, in the order of FITTED."""
    for a in range(LANES):
        table[BETA_SUS, a] = values[BETA] * fixed.SUSCEPTIBILITY[a]
        sym = table[SYM, a] = min(1.0, fixed.SYMPTOMATIC[a] * values[SYM_SCALE])
        hosp = table[HOSP, a] = table[COUNTED, a] = sym * min(1.0, fixed.ADMITTED[a] * values[HOSP_SCALE])
        ifr = table[IFR, a] = table[IFR0, a] * values[IFR_SCALE]

        die_icu = min(ifr, fixed.ICU_FATALITY_CAP * ICU_SHARE * hosp)
        die_ward = min(ifr - die_icu, (1 - ICU_SHARE) * hosp)
        # Uncapped is as the paper has it: what hospitals cannot hold falls on the asymptomatic.
        die_at_home = 0.0 if capped else min(ifr - die_icu - die_ward, 1 - sym)
        for c, dying, p in (
            (ICU, die_icu, ICU_SHARE * hosp),
            (WARD, die_ward, (1 - ICU_SHARE) * hosp),
            (ASYMPTOMATIC, die_at_home, 1 - sym),
        ):
            table[DYING + c, a], table[FATAL + c, a] = dying, dying / p if p > 0 else 0.0

        table[ALPHA, a] = 1 / ((1 - fixed.PRESYMPTOMATIC_SHARE) * values[INCUBATION])
        table[NU, a] = 1 / (fixed.PRESYMPTOMATIC_SHARE * values[INCUBATION])
        for c in range(5):
            early = fixed.EARLY_SHARE * values[ACTIVE] if c < WARD else fixed.EARLY_DAYS[c - WARD]
            late = fixed.LATE_SHARE * values[ACTIVE] if c < WARD else fixed.LATE_DAYS[c - WARD]
            table[GAMMA + c, a], table[DELTA + c, a] = 1 / early, 1 / late


def _smooth(p: Drifted, table: Array) -> None:
    """Give a table the shares that `drift.py` declares, so that a plan goes on from its past with no jump."""
    sym = table[SYM] = _with_odds(fixed.SYMPTOMATIC, p.symptomatic_multiplier)
    hosp = table[HOSP] = sym * _with_odds(fixed.ADMITTED, p.hospital_multiplier)
    table[COUNTED], left = hosp * p.detection_end, table[IFR]
    shares = np.array(strata(sym, hosp, table[COUNTED], p.detection_end))
    for where, most in (([ICU], fixed.ICU_FATALITY_CAP), ([WARD], 1.0), ([*range(WARD)], 1.0)):
        people = shares[where].sum(axis=0)
        fatal = most * left / (left + most * people).clip(1e-300)
        table[FATAL + np.array(where)], left = fatal, left - fatal * people
    table[DYING:COUNTED] = table[FATAL:YEARS_LOST] * shares


def _with_odds(share: Array, multiplier: float) -> Array:
    return multiplier * share / (1 - share + multiplier * share)


@dataclass(frozen=True)
class Clinical:
    """The rates of progression and the risks by age that one set of parameters implies."""

    parameters: Parameters
    table: Array  # what the kernels need, a row a quantity
    sym: Array  # (16,) share of infections with symptoms
    hosp: Array  # (16,) share of infections admitted
    ifr: Array  # (16,) deaths per infection that the parameters ask for
    dying: Array  # (5, 16) deaths per infection that the model applies, by stratum
    years_lost: Array  # (16,)
    beta_sus: Array  # (16,)
    alpha: float  # rates a day of leaving E, P, I[c] and L[c]
    nu: float
    gamma: Array
    delta: Array

    @classmethod
    def of(
        cls,
        demography: Demography,
        parameters: Parameters,
        immunity: ImmunityScenario = LASTING,
        *,
        capped: bool = True,
        published_yll: bool = False,
    ) -> "Clinical":
        """Derive them from a demography and parameters. If `capped`, only those in hospital can die."""
        table = blank_table(demography, immunity, published_yll=published_yll)
        fill_table(parameters.vector(), capped, table)
        if isinstance(parameters, Drifted):
            _smooth(parameters, table)
        by_age = table[SYM], table[HOSP], table[IFR], table[DYING:COUNTED], table[YEARS_LOST], table[BETA_SUS]
        rates = table[ALPHA, 0], table[NU, 0], table[GAMMA:DELTA, 0], table[DELTA:FATAL, 0]
        return cls(parameters, table, *by_age, *rates)

    def detection(self, t: ArrayLike) -> Array:
        """Return the share of symptomatic infections that are diagnosed on day or days `t`."""
        p = self.parameters
        return ramp(
            np.asarray(t), p.detection_shape, p.detection_midpoint_day, p.detection_start, p.detection_end
        )

    def shares(self, t: ArrayLike) -> Array:
        """Return p[..., c, a], the share of infections at age a in stratum c, on day or days `t`."""
        shares = strata(self.sym, self.hosp, self.table[COUNTED], self.detection(t)[..., None])  # type: ignore[arg-type]
        return np.stack(np.broadcast_arrays(*shares), axis=-2)

    def infectious_days(self, t: float, *, repeat: bool = False) -> Array:
        """Return D[b], the days that one infection at age b is infectious, weighted by infectiousness."""
        days = onset_weights(self.table) / self.nu + fixed.W_I / self.gamma + fixed.W_L / self.delta
        p = self.shares(t)
        return (days[:, None] * (repeat_strata(tuple(p), self.table[SEVERITY]) if repeat else p)).sum(axis=0)
