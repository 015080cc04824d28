"""Where a plan starts from: a country, its parameters, and the state on the eve of the decision."""

from dataclasses import dataclass, replace

import numpy as np

from ..simd import LANES, Array, aligned, pack
from . import parameters as fixed
from .clinical import Clinical
from .demography import Demography
from .equations import DAILY, trajectory
from .parameters import COMPARTMENTS, E, I, L, P, Parameters, R, S, WhatIf
from .timeline import Past, Timeline, phase_1

NO_PLAN = np.ones(LANES + 3)


@dataclass(frozen=True)
class Baseline:
    demography: Demography
    parameters: Parameters
    capped: bool  # whether deaths that do not fit into the hospital strata are dropped
    decision: int
    origin: Past | WhatIf
    state: Array  # (18, 16) persons on the day before the decision

    def clinical(self, *, published_yll: bool = False) -> Clinical:
        return Clinical.of(self.demography, self.parameters, capped=self.capped, published_yll=published_yll)


def fitted(
    demography: Demography, parameters: Parameters, past: Past, decision: int, *, capped: bool
) -> Baseline:
    clinical = Clinical.of(demography, parameters, capped=capped)
    _, states = run_past(demography, clinical, past, decision - 1)
    return Baseline(demography, parameters, capped, decision, past, states[-1].copy())


def what_if(
    demography: Demography, parameters: Parameters, stated: WhatIf, decision: int, *, capped: bool
) -> Baseline:
    beta = stated.r0 / r0_per_beta(demography, parameters, decision)
    parameters = replace(parameters, transmission_probability=beta)
    clinical = Clinical.of(demography, parameters)
    p = clinical.shares(decision - 1)
    days = np.zeros((COMPARTMENTS, LANES))
    days[E] = 1 / clinical.alpha
    days[P:R] = np.vstack([p / clinical.nu, p / clinical.gamma[:, None], p / clinical.delta[:, None]])
    shares = stated.prevalence * days / days.sum(axis=0)
    shares[S], shares[R] = max(0.0, 1 - stated.immune - stated.prevalence), stated.immune
    return Baseline(demography, parameters, capped, decision, stated, shares * demography.population)


def r0_per_beta(demography: Demography, parameters: Parameters, decision: int) -> float:
    """The spectral radius of the next-generation matrix for beta = 1, all susceptible, no distancing."""
    N, D = demography.population, Clinical.of(demography, parameters).infectious_days(decision - 1)
    G = (fixed.SUSCEPTIBILITY * N)[:, None] * demography.significant_contacts.sum(axis=0) * D / N
    return float(np.abs(np.linalg.eigvals(G)).max())


def run_past(demography: Demography, clinical: Clinical, past: Past, last: int) -> tuple[Array, Array]:
    """Daily outputs and states of Phase 1, from the seed day to day `last`."""
    timeline = phase_1(demography, clinical, past, round(clinical.parameters.seed_day), last)
    return run(_seed(demography, clinical.parameters), demography, clinical, timeline, NO_PLAN)


def run(
    start: Array, demography: Demography, clinical: Clinical, timeline: Timeline, plan: Array
) -> tuple[Array, Array]:
    """Daily outputs (days, 9) and states (days, 18, 16) of the full model."""
    days = len(timeline.steps) + 1
    daily, states = np.empty((days, len(DAILY))), np.empty((days, COMPARTMENTS, LANES))
    contacts = aligned(pack(demography.significant_contacts))
    trajectory(
        aligned(start), aligned(clinical.table()), contacts, *timeline, aligned(plan), daily, 0, states
    )
    return daily, states


def _seed(demography: Demography, parameters: Parameters) -> Array:
    """The first infections: over stages by length of stay, over ages by size, over strata equally."""
    days = np.zeros(COMPARTMENTS)
    days[E] = (1 - fixed.PRESYMPTOMATIC_SHARE) * parameters.incubation_days
    days[P:I] = fixed.PRESYMPTOMATIC_SHARE * parameters.incubation_days / 5
    days[I:L] = fixed.EARLY_SHARE * parameters.active_days / 5
    days[L:R] = fixed.LATE_SHARE * parameters.active_days / 5
    infected = fixed.SEED_INFECTIONS * demography.population / demography.population.sum()
    state = np.outer(days / days.sum(), infected)
    state[S] = demography.population - infected
    return state
