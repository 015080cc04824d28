"""The course of an infection: who gets how ill, for how long, and who dies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..compiler import inline
from ..curves import ramp
from ..simd import LANES, Array, Vec, positive
from . import parameters as fixed
from .demography import Demography
from .parameters import ASYMPTOMATIC, ICU, ICU_SHARE, WARD, Parameters

# Rows of `Clinical.table()`. GAMMA, DELTA and FATAL have one row for each stratum.
BETA_SUS, SYM, HOSP, ALPHA, NU, GAMMA, DELTA, FATAL, YEARS_LOST, IS_ELDERLY = 0, 1, 2, 3, 4, 5, 10, 15, 20, 21


@inline
def strata(sym: Vec, hosp: Vec, detection: float) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    """p[c]: the shares of infections that are asymptomatic, undetected, isolated, on a ward, in an ICU."""
    isolated = positive(sym * detection - hosp)
    return 1 - sym, sym - hosp - isolated, isolated, (1 - ICU_SHARE) * hosp, ICU_SHARE * hosp


@dataclass(frozen=True)
class Clinical:
    parameters: Parameters
    sym: Array  # (16,) share of infections with symptoms
    hosp: Array  # (16,) share of infections admitted
    ifr: Array  # (16,) deaths per infection that the parameters ask for
    dying: Array  # (5, 16) deaths per infection that the model applies, by stratum
    years_lost: Array  # (16,)
    alpha: float  # rates a day of leaving E, P, I[c] and L[c]
    nu: float
    gamma: Array
    delta: Array

    @classmethod
    def of(
        cls,
        demography: Demography,
        parameters: Parameters,
        *,
        capped: bool = True,
        published_yll: bool = False,
    ) -> "Clinical":
        sym = np.minimum(1, fixed.SYMPTOMATIC * parameters.symptomatic_multiplier)
        hosp = sym * np.minimum(1, fixed.ADMITTED * parameters.hospital_multiplier)
        ifr = demography.fatality * parameters.ifr_multiplier
        dying = np.zeros((5, LANES))
        dying[ICU] = np.minimum(ifr, fixed.ICU_FATALITY_CAP * ICU_SHARE * hosp)
        dying[WARD] = np.minimum(ifr - dying[ICU], (1 - ICU_SHARE) * hosp)
        if not capped:  # as the paper has it: what hospitals cannot hold falls on the asymptomatic
            dying[ASYMPTOMATIC] = np.minimum(ifr - dying[ICU] - dying[WARD], 1 - sym)
        return cls(
            parameters,
            sym,
            hosp,
            ifr,
            dying,
            demography.years_lost(published=published_yll),
            alpha=1 / ((1 - fixed.PRESYMPTOMATIC_SHARE) * parameters.incubation_days),
            nu=1 / (fixed.PRESYMPTOMATIC_SHARE * parameters.incubation_days),
            gamma=1 / np.array([*[fixed.EARLY_SHARE * parameters.active_days] * 3, *fixed.EARLY_DAYS]),
            delta=1 / np.array([*[fixed.LATE_SHARE * parameters.active_days] * 3, *fixed.LATE_DAYS]),
        )

    def detection(self, t: ArrayLike) -> Array:
        p = self.parameters
        return ramp(t, p.detection_shape, p.detection_midpoint_day, p.detection_start, p.detection_end)

    def shares(self, t: ArrayLike) -> Array:
        """p[..., c, a] on day or days `t`."""
        shares = strata(self.sym, self.hosp, self.detection(t)[..., None])  # type: ignore[arg-type]
        return np.stack(np.broadcast_arrays(*shares), axis=-2)

    @property
    def beta_sus(self) -> Array:
        return self.parameters.transmission_probability * fixed.SUSCEPTIBILITY

    def infectious_days(self, t: float) -> Array:
        """D[b]: the days that one infection is infectious for, weighted by how infectious it is."""
        days = fixed.W_P / self.nu + np.array(fixed.W_I) / self.gamma + np.array(fixed.W_L) / self.delta
        return (days[:, None] * self.shares(t)).sum(axis=0)

    def table(self) -> Array:
        """What the kernels need, a row a quantity."""
        shares = self.shares(0)  # detection moves persons only between strata in which nobody dies
        fatal = np.divide(self.dying, shares, out=np.zeros_like(shares), where=shares > 0)
        by_row: list[ArrayLike] = [
            self.beta_sus,
            self.sym,
            self.hosp,
            self.alpha,
            self.nu,
            *self.gamma,
            *self.delta,
            *fatal,
        ]
        return np.array(np.broadcast_arrays(*by_row, self.years_lost, fixed.ELDERLY), dtype=float)
