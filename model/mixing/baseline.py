"""Builds the baseline that a plan starts from, out of a fit or a what-if."""

from dataclasses import dataclass, replace

import numpy as np

from ..demography import Demography
from ..simd import LANES, Array
from . import parameters as fixed
from .clinical import Clinical
from .history import History
from .parameters import COMPARTMENTS, LASTING, E, ImmunityScenario, P, Parameters, R, S, WhatIf


@dataclass(frozen=True)
class Baseline:
    """A country, its parameters, and the state of its epidemic on the day before the decision."""

    demography: Demography
    parameters: Parameters
    capped: bool  # whether deaths that do not fit into the hospital strata are dropped
    decision: int
    origin: History | WhatIf | None  # None: a fit that does not hold its history
    state: Array  # (18, 16) persons on the day before the decision; (20, 16) if immunity waned in Phase 1
    immunity: ImmunityScenario = LASTING

    @property
    def start(self) -> Array:
        """The state (18 or 20, 16) in persons, with the rows that the immunity scenario needs."""
        start = np.zeros((self.immunity.compartments, LANES))
        start[: len(self.state)] = self.state
        return start

    @property
    def r0_with_distancing(self) -> float:
        """The reproduction number with everyone susceptible, under the lasting distancing alone."""
        immunity = self.immunity
        per_beta = r0_per_beta(self.demography, self.parameters, self.decision, immunity.outside, immunity)
        return self.parameters.transmission_probability * per_beta

    def with_immunity(self, immunity: ImmunityScenario) -> "Baseline":
        """Return this baseline in another immunity scenario.

        Waning, like infectiousness, acts from the first infections or, if there is no history to run again,
        from the decision.
        """
        is_reweighted = immunity.asymptomatic_before_onset != self.immunity.asymptomatic_before_onset
        if isinstance(self.origin, History) and (immunity.omega or self.immunity.omega or is_reweighted):
            inputs = self.demography, self.parameters, self.origin, self.decision
            return fitted(*inputs, capped=self.capped, immunity=immunity)
        return replace(self, immunity=immunity)

    def clinical(self, *, published_yll: bool = False) -> Clinical:
        """Return the clinical rates and shares that the parameters imply."""
        return Clinical.of(
            self.demography, self.parameters, self.immunity, capped=self.capped, published_yll=published_yll
        )


def fitted(
    demography: Demography,
    parameters: Parameters,
    history: History,
    decision: int,
    *,
    capped: bool,
    immunity: ImmunityScenario = LASTING,
) -> Baseline:
    """Return the baseline that fitted parameters reach by running Phase 1 up to the day `decision`."""
    replay = history.replay(demography, round(parameters.seed_day), decision - 1, capped, immunity=immunity)
    state = replay.state(parameters.vector())
    return Baseline(demography, parameters, capped, decision, history, state, immunity)


def what_if(
    demography: Demography,
    parameters: Parameters,
    assumed: WhatIf,
    decision: int,
    *,
    capped: bool,
    immunity: ImmunityScenario = LASTING,
) -> Baseline:
    """Return the baseline with an assumed R0, immune share and prevalence.

    The infected are spread over their compartments in proportion to the mean time spent in each.
    """
    beta = assumed.r0 / r0_per_beta(demography, parameters, decision, immunity=immunity)
    parameters = replace(parameters, transmission_probability=beta)
    clinical = Clinical.of(demography, parameters)
    p = clinical.shares(decision - 1)
    days = np.zeros((COMPARTMENTS, LANES))
    days[E] = 1 / clinical.alpha
    days[P:R] = np.vstack([p / clinical.nu, p / clinical.gamma[:, None], p / clinical.delta[:, None]])
    shares = assumed.prevalence * days / days.sum(axis=0)
    shares[S] = max(0.0, 1 - assumed.immune - assumed.prevalence)
    shares[R] = assumed.immune
    return Baseline(
        demography, parameters, capped, decision, assumed, shares * demography.population, immunity
    )


def r0_per_beta(
    demography: Demography,
    parameters: Parameters,
    decision: int,
    outside: float = 1.0,
    immunity: ImmunityScenario = LASTING,
) -> float:
    """Return the spectral radius of the next-generation matrix for beta = 1, with everyone susceptible.

    Contacts outside the home are multiplied by `outside`, so by default there is no distancing.
    """
    by_setting = np.array([1, outside, outside, outside])
    contacts = (by_setting[:, None, None] * demography.significant_contacts).sum(axis=0)
    N = demography.population
    D = Clinical.of(demography, parameters, immunity).infectious_days(decision - 1)
    G = (fixed.SUSCEPTIBILITY * N)[:, None] * contacts * D / N
    return float(np.abs(np.linalg.eigvals(G)).max())
