"""Reduces a policy on the full model to the tables of the search kernel in `renewal.py`."""

import functools
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from ..simd import LANES, Array, aligned, pack
from . import renewal, renewal_adjoint
from .clinical import Clinical
from .families import ALERT, ALERT_LEVELS, FACTOR_BOUNDS, FACTORS, RAISES
from .outcomes import OUTCOMES
from .parameters import ASYMPTOMATIC, ICU, W_I, W_L, W_P, WARD, WARD_BEFORE_ICU, S
from .policy import Policy, series_of
from .renewal import BLOCK, FILTERS

TOLERANCE = 0.02
# The three strata outside hospital share their rates, and so their filters.
EARLY, LATE = np.array([2, 2, 2, 4, 6]), np.array([3, 3, 3, 5, 7])
NO_TAPE = np.empty((0, renewal.TAPE_ROWS, LANES))
NO_RULES = np.empty((0, 0)), np.empty(0, dtype=np.int64)


class _Memory(NamedTuple):
    """What the kernels work in. All the draws of a thread share it, so that it stays in the CPU's cache."""

    outcomes: Array
    series: Array
    tape: Array
    matrices: Array  # (3, matrices, 16, 16): themselves, their transposes and their adjoints


@functools.lru_cache(maxsize=16)
def _memory(stages: int, days: int, thread: int) -> _Memory:
    shapes = (renewal.SERIES, days), (days + 1, renewal.TAPE_ROWS, LANES), (3, 1 + 2 * stages, LANES, LANES)
    return _Memory(np.zeros((1, len(OUTCOMES))), *(aligned(np.zeros(shape)) for shape in shapes))


class ReducedPolicy:
    """A surrogate that gives some outcomes many times faster and nearly exactly, if immunity lasts."""

    compiled = True

    def __init__(self, policy: Policy, outcomes: tuple[str, ...]) -> None:
        self.policy = replace(policy)  # without its cached tables, as there may be one for each draw
        self.variables, self.outcomes, calendar = policy.variables, outcomes, policy.calendar
        self.is_differentiable = policy.is_differentiable
        self._columns = np.array([OUTCOMES.index(name) for name in outcomes])
        self._days, stage_days = calendar.end - calendar.start + 1, policy.family.stage_days - calendar.start
        spans = {
            name: (i, days) for i, (name, days) in enumerate(series_of(calendar).items()) if name in outcomes
        }
        self.series = {name: len(days) for name, (_, days) in spans.items()}
        self._in_series = np.concatenate(
            [[], *(i * self._days + np.array(days) for i, days in spans.values())]
        ).astype(int)
        self._tables: tuple[Any, ...] = tuple(map(aligned, _tables(policy)))
        self._settings: tuple[Any, ...] = (
            stage_days,
            _matrix_of_day(stage_days, self._days),
            calendar.last_counted - calendar.start,
            policy.lasting_attendance,
            float(policy.baseline.immunity.outside),
            np.isin(OUTCOMES, outcomes),
        )

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return the chosen outcomes (n, outcomes) of plans (n, variables)."""
        Y, memory, rules = np.empty((len(X), len(OUTCOMES))), self._memory(), NO_RULES
        if (family := self.policy.family).by == ALERT:
            table = np.column_stack([X[:, : len(RAISES)], X[:, -1], np.tile(family.reviews, (len(X), 1))])
            rules = np.ascontiguousarray(table), np.zeros(len(ALERT_LEVELS) + 2, dtype=np.int64)
        renewal.evaluate(
            self.policy.factors(X),
            *rules,
            Y,
            memory.series,
            NO_TAPE,
            memory.matrices,
            *self._tables,
            *self._settings,
        )
        return Y.take(self._columns, axis=1)

    def linearised(self, x: Array, scenario: int = 0) -> tuple[Array, Callable[[Array], Array]]:
        """Return a plan's outcomes followed by each of its `series`, and their pullback to the plan.

        The pullback is good until any draw is next run.
        """
        plan, memory, count = self.policy.factors(x[None]), self._memory(), len(self.outcomes)
        renewal.evaluate(plan, *NO_RULES, *memory, *self._tables, *self._settings)
        values = np.concatenate([memory.outcomes.take(self._columns), memory.series.take(self._in_series)])
        if later := self.series.get("herd_ratio"):
            values[count : count + later] /= memory.series.item(renewal.ONSET_SERIES, -later - 1) or np.inf

        def pullback(weights: Array) -> Array:
            of_outcomes, of_series = np.zeros(len(OUTCOMES)), np.zeros(memory.series.shape)
            of_outcomes.put(self._columns, weights[:count])
            of_series.put(self._in_series, weights[count:])
            found = np.zeros((plan.shape[1], FACTORS))
            renewal_adjoint.pull_back(
                plan[0], of_outcomes, of_series, found, *memory, *self._tables, *self._settings
            )
            return self.policy.by_variable(found)

        return values, pullback

    def is_close(self) -> bool:
        """Say whether it agrees with the full model on three plans. Very fast spread outruns daily steps."""
        stages = self.policy.family.stages
        n = len(self.variables) // stages
        X = np.tile([np.ones(n), np.full(n, 0.75), np.linspace(1, FACTOR_BOUNDS[0], n)], stages)
        if self.policy.family.by == ALERT:  # which goes to its highest level at once, whatever it sees
            X[:, : len(RAISES)], X[2, len(RAISES) :] = 0, 0.5
        full = self.policy.evaluate(X).take(self._columns, axis=1)
        return bool(np.allclose(self.evaluate(X), full, rtol=TOLERANCE, atol=0))

    def _memory(self) -> _Memory:
        return _memory(len(self.policy.family.sources), self._days, threading.get_ident())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _tables=tuple(map(aligned, state["_tables"])))


def _matrix_of_day(stages: NDArray[np.int64], days: int) -> NDArray[np.int64]:
    which = renewal.IN_PHASE_2 + 2 * np.searchsorted(stages[1:-1], np.arange(days))
    which[stages[1:-1]] += 1
    which[0] = renewal.ON_THE_EVE
    which[stages[-1] + 1 :] = renewal.IN_PHASE_3
    return which


class _LinearChain:
    """One infection's passage through E, P, I and L, as if it were in every stratum at once."""

    def __init__(self, clinical: Clinical) -> None:
        A = np.zeros((FILTERS, FILTERS))
        A[0, 0], A[1, 0], A[1, 1] = -clinical.alpha, clinical.alpha, -clinical.nu
        A[EARLY, 1], A[EARLY, EARLY] = clinical.nu, -clinical.gamma
        A[LATE, EARLY], A[LATE, LATE] = clinical.gamma, -clinical.delta
        self.rates = A
        self.day = expm(A)
        self.decay = np.exp(np.diag(A))

        # Compartments = basis @ filters. A column is what a day moves on from the one before it,
        # which needs no division by a difference of rates: alpha and nu are equal.
        identity = np.eye(FILTERS)
        self.basis = basis = np.eye(FILTERS)
        basis[:, 1] = (self.day - self.decay[0] * identity) @ basis[:, 0]
        onward = (self.day - self.decay[1] * identity) @ basis[:, 1]
        for early in (2, 4, 6):
            basis[early : early + 2, early] = onward[early : early + 2]
            basis[:, early + 1] = (self.day - self.decay[early] * identity) @ basis[:, early]
        self.later_days = self.day @ np.linalg.inv(identity - self.day)  # the sum of day^k, k >= 1

    def quadrature_error(self, output: Array) -> tuple[Array, Array]:
        """Return what daily sums miss of an output's integral after an infection, and of its first moment."""
        inverse = np.linalg.inv(self.rates)
        integral = -inverse - self.later_days
        moment = inverse @ inverse - self.later_days @ (np.eye(FILTERS) + self.later_days)
        return integral[:, 0] @ output, moment[:, 0] @ output


def _output_weights(
    p: Array, presymptomatic: float = 0, early: Any = (0,) * 5, late: Any = (0,) * 5
) -> Array:
    """Return (..., 8, 16), what each compartment of the chain counts for, given the strata's shares `p`."""
    output = np.zeros((*p.shape[:-2], FILTERS, LANES))
    output[..., 1, :] = presymptomatic
    for c in range(5):
        output[..., EARLY[c], :] += early[c] * p[..., c, :]
        output[..., LATE[c], :] += late[c] * p[..., c, :]
    return output


def _infectiousness(chain: _LinearChain, p: Array, asymptomatic_weight: float) -> Array:
    """Return the weights (..., 9, 16) of today's filters and infections in tomorrow's infectious persons.

    Daily sums miss a little of the rise just after infection. It is given back through the first filter
    and the latest infections, so that the reproduction number and the generation time are both exact.
    """
    output = _output_weights(p, W_P, W_I, W_L)
    output[..., 1, :] += (asymptomatic_weight - W_P) * p[..., ASYMPTOMATIC, :]
    weights = (chain.day @ chain.basis).T @ output
    integral, moment = chain.quadrature_error(output)
    gain = 1 / (1 - chain.decay[0])  # the first filter's gain, and its mean delay
    through_filter = (moment - integral) / (gain - 1)
    weights[..., 0, :] += through_filter / gain
    return np.concatenate([weights, (integral - through_filter)[..., None, :]], axis=-2)


def _tables(policy: Policy) -> tuple[Array, ...]:
    baseline, clinical, calendar = policy.baseline, policy.clinical, policy.calendar
    chain = _LinearChain(clinical)
    release = calendar.release - calendar.start

    parameters = replace(baseline.parameters, transmission_probability=0.0)
    run = replace(policy, baseline=replace(baseline, parameters=parameters)).run(policy.no_measures)
    assert run  # with no transmission, nothing can grow
    alive, infectious, infected_earlier = map(run.output, ("alive", "infectious_persons", "infected_persons"))
    names = ("incidence", "hospital_occupancy", "icu_occupancy", "hospital_admissions", "deaths", "yll")
    earlier = np.column_stack([*map(run.output, names)])
    earlier[0, renewal.EARLIER_DEATHS :] = 0  # the eve counts towards no outcome
    earlier[:, renewal.EARLIER_DEATHS :] = earlier[:, renewal.EARLIER_DEATHS :].cumsum(axis=0)

    # Detection acts on late disease, but a person's stratum was settled on leaving E.
    first_days = np.arange(0, len(earlier), BLOCK)
    since_leaving_E = 1 / clinical.nu + 1 / clinical.gamma[0] + 1 / clinical.delta[0]
    shares = clinical.shares(calendar.start + first_days + (BLOCK - 1) / 2 - since_leaving_E)
    weights = _infectiousness(chain, shares, baseline.immunity.asymptomatic_before_onset)
    blocks = np.concatenate([weights, alive[first_days, None]], axis=1)

    p = clinical.shares(calendar.release)
    stratum, everyone = np.eye(5), np.ones(5)
    onsets = _output_weights(p, clinical.nu)
    onset_weights = chain.basis.T @ onsets
    # The kernel applies this row to the day's own infections.
    onset_weights[0] = chain.quadrature_error(onsets)[0]
    infected = _output_weights(p, 1, everyone, everyone)
    infected[0] = 1
    in_hospital = _output_weights(p, early=WARD_BEFORE_ICU * stratum[ICU], late=stratum[WARD] + stratum[ICU])
    constants = np.vstack(  # in the order of the row numbers in renewal.py
        [
            baseline.state[S],
            clinical.beta_sus,
            np.ones(LANES) if policy.family.scales_ages else policy.lasting_factors,
            policy.lasting_factors,
            baseline.demography.population,
            clinical.years_lost,
            alive[release],
            infected_earlier[release],
            np.outer(chain.decay, np.ones(LANES)),
            onset_weights,
            (chain.later_days @ chain.basis).T @ _output_weights(clinical.dying, late=clinical.delta),
            chain.basis.T @ in_hospital,
            chain.basis.T @ _output_weights(p, late=stratum[ICU]),
            chain.basis.T @ infected,
            chain.basis.T @ _output_weights(p, early=clinical.gamma * (stratum[WARD] + stratum[ICU])),
        ]
    )
    contacts = pack(baseline.demography.significant_contacts)
    return constants, blocks, infectious, earlier, contacts, policy.transmission
