"""Poses the plans of one family on one baseline as a problem for the search, on the full model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..engine.runner import Runner
from ..simd import LANES, Array, aligned, pack
from . import equations, future, outcomes
from . import parameters as fixed
from .baseline import Baseline
from .clinical import Clinical
from .equations import DAILY, Values
from .families import ALERT, ALERT_FACTORS, PLACES, RAISES, Family
from .outcomes import HERD_RATIO, OUTCOMES, R_EFF
from .parameters import ELDERLY, HERD_TEST_DELAY
from .timeline import Calendar, fastest_rate, steps_a_day

THRESHOLDS_A_HEAD = (1e-8, 3e-4)  # the bounds of a search for a rule, in admissions a day
SMALLEST = np.finfo(float).tiny
_FACTOR_INPUTS = ("age_factor", *(f"{place}_factor" for place in PLACES))
_NO_PLAN, _NO_GRADIENTS = np.empty(0), np.empty((0, LANES))


def series_of(calendar: Calendar) -> dict[str, range]:
    """Return the days of each outcome that is the peak of a series, counted from the eve of the decision."""
    counted = range(1, calendar.last_counted - calendar.start + 1)
    later = range(calendar.release + HERD_TEST_DELAY - calendar.start + 1, calendar.end - calendar.start + 1)
    return {"herd_ratio": later, "hospital_peak": counted, "icu_peak": counted}


def _reciprocal(values: Array) -> Array:
    """Return 1 over each value, or 0 where the epidemic has died out."""
    return 1 / np.where(values > SMALLEST, values, np.inf)


@dataclass(frozen=True)
class Policy:
    """The problem that runs a family's plans on the full model. Unless they are rules, it has gradients."""

    baseline: Baseline
    family: Family
    published_yll: bool = False
    # Whether herd_ratio is the most that incidence grows in a day after release, as the paper describes.
    must_fall_daily: bool = False
    compiled = True

    @cached_property
    def variables(self) -> dict[str, tuple[float, float]]:
        """The plan's mixing factors, or a rule's thresholds and factors, with their bounds."""
        if self.family.by != ALERT:
            return self.family.variables
        people = self.baseline.demography.population.sum()
        low, high = (float(f"{share * people:.1g}") for share in THRESHOLDS_A_HEAD)
        return self.family.variables | dict.fromkeys(RAISES, (low, high))

    @property
    def levels(self) -> dict[str, tuple[float, ...]]:
        """The values that the factors may be given, if they are limited to some."""
        factors = ALERT_FACTORS if self.family.by == ALERT else self.variables
        return dict.fromkeys(factors, self.family.levels) if self.family.levels else {}

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the columns that `evaluate` returns."""
        return (*OUTCOMES, *future.TIMES_AT_LEVELS) if self.family.by == ALERT else OUTCOMES

    @property
    def is_differentiable(self) -> bool:
        """Whether it has gradients. A rule's outcomes jump with its thresholds."""
        return self.family.by != ALERT

    @property
    def series(self) -> dict[str, int]:
        """The number of days of each outcome that is the peak of a series."""
        return {name: len(days) for name, days in self._series_days.items()}

    @property
    def calendar(self) -> Calendar:
        """The days of the decision, the release and the end."""
        return self.family.calendar

    @property
    def no_measures(self) -> Array:
        """The plan in which every factor is 1."""
        return np.array([high if name in RAISES else 1.0 for name, (_, high) in self.variables.items()])

    def evaluate(self, X: Array, scenario: NDArray[np.int64] | None = None) -> Array:
        """Return the outcomes (n, outcomes) of plans (n, variables). A run that fails gives a row of NaN."""
        Y = np.full((len(X), len(self.outcomes)), np.nan)
        for x, y in zip(X, Y, strict=True):
            if runner := self.run(x):
                y[:] = self._outcomes(runner)
        Y[~np.isfinite(Y).all(axis=1)] = np.nan
        return Y

    def linearised(self, x: Array, scenario: int = 0) -> tuple[Array, Callable[[Array], Array]]:
        """Return a plan's outcomes followed by each of its `series`, and their pullback to the plan."""
        if (runner := self.run(x, is_taped=True)) is None:
            return np.full(len(OUTCOMES) + sum(self.series.values()), np.nan), lambda weights: x * np.nan
        readings, slots = runner.memory.readings, runner.output_slots
        later, counted, _ = self._series_days.values()
        places = np.concatenate(
            [
                np.array(days) * readings.shape[1] + slots[name]
                for name, days in (
                    ("incidence", later),
                    ("hospital_occupancy", counted),
                    ("icu_occupancy", counted),
                )
            ]
        )
        # Incidence is divided by that of the day before each, or of the day before them all.
        divisors = places[: len(later) if self.must_fall_daily else 1] - readings.shape[1]
        scale = np.ones(len(places))
        scale[: len(later)] = _reciprocal(readings.take(divisors))
        series = readings.take(places) * scale

        def pullback(weights: Array) -> Array:
            if self.must_fall_daily:  # the engine's own herd_ratio is the other test's
                weights = weights.copy()
                weights[len(OUTCOMES) + series[: len(later)].argmax()] += weights[HERD_RATIO]
                weights[HERD_RATIO] = 0
            of_series = weights[len(OUTCOMES) :] * scale
            of_ratios, ratios = of_series[: len(later)], series[: len(later)]
            of_divisors = -of_ratios * ratios if self.must_fall_daily else -of_ratios @ ratios
            seeds = [(places, of_series), (divisors, of_divisors)]
            if weights[R_EFF]:
                self._r_eff(runner, gradients := np.empty((2, LANES)))
                row = (self.calendar.release - self.calendar.start) * readings.shape[1]
                for name, gradient in zip(("susceptible", "alive"), gradients, strict=True):
                    seeds.append((row + slots[name], weights[R_EFF] * gradient))
            found = runner.pullback(np.delete(weights[: len(OUTCOMES)], R_EFF), _FACTOR_INPUTS, seeds)
            return self.by_variable(np.column_stack([found[name] for name in _FACTOR_INPUTS]))

        return np.concatenate([self._outcomes(runner), series]), pullback

    def simulate(self, x: Array) -> Array:
        """Return a plan's daily outputs (days, 9), from the day before the decision to the end."""
        if (runner := self.run(x)) is None:
            return np.full((self.calendar.end - self.calendar.start + 1, len(DAILY)), np.nan)
        return np.column_stack([runner.output(name) for name in DAILY])

    def states(self, x: Array) -> Array:
        """Return the persons (days, 18 or 20, 16) on those days."""
        wanes = bool(self.baseline.immunity.omega)
        if (runner := self.run(x, tuple(equations.state_outputs(wanes)))) is None:
            return np.full((self.calendar.end - self.calendar.start + 1, *self.baseline.start.shape), np.nan)
        return equations.states_of(runner, wanes)

    def alert_levels(self, x: Array) -> Array:
        """Return a rule's level on each day from the decision until the release."""
        runner, days = self.run(x, ("level",)), self.calendar.release - self.calendar.decision
        # A review comes after its day's outputs, so a day's level is reported on the next.
        return runner.output("level")[2 : 2 + days] if runner else np.full(days, np.nan)

    def run(
        self, x: Array, outputs: tuple[str, ...] = future.OUTPUTS, *, is_taped: bool = False
    ) -> Runner | None:
        """Run a plan, and return the runner, which holds its outputs until the next run. None if it fails."""
        runner = future.future(self.family, bool(self.baseline.immunity.omega), outputs).use(self._values)
        if self.family.by == ALERT:
            runner.set(dict(zip(self.variables, x.tolist(), strict=True)))
        else:
            factors = self.factors(x[None])[0]
            runner.set(dict(zip(_FACTOR_INPUTS, [factors[:, :LANES], *factors[:, LANES:].T], strict=True)))
        return runner if runner.run(_NO_PLAN, self._steps_a_day, is_taped=is_taped) < 0 else None

    def factors(self, X: Array) -> Array:
        """Return the 16 age and 3 location factors of each stage of some plans, as (plans, stages, 19)."""
        sources = self.family.sources
        return np.where(sources < 0, self._unplanned, X.take(sources, axis=1))

    def days_in_force(self, x: Array) -> Array:
        """Return the number of days for which each of a plan's stages, or of a rule's levels, holds."""
        if self.family.by != ALERT:
            return np.diff(self.family.stage_days).astype(float)
        return (self.alert_levels(x)[:, None] == np.arange(len(self.family.sources))).sum(axis=0)

    def by_variable(self, by_factor: Array) -> Array:
        """Return a gradient by the variables, given that by the factors (stages, 19)."""
        return np.asarray(np.bincount(self.family.sources.ravel() + 1, by_factor.ravel())[1:], dtype=float)

    @cached_property
    def clinical(self) -> Clinical:
        """The baseline's clinical rates and shares."""
        return self.baseline.clinical(published_yll=self.published_yll)

    @cached_property
    def lasting_factors(self) -> Array:
        """The age factors (16,) of Phase 3."""
        usual = 1 - ELDERLY * self.baseline.parameters.elderly_reduction
        return np.minimum(usual, self.baseline.immunity.z) if self.family.scales_ages else usual

    @property
    def lasting_attendance(self) -> float:
        """The squared location factor of Phase 3."""
        return 1.0 if self.family.scales_ages else self.baseline.immunity.z**2

    @cached_property
    def transmission(self) -> Array:
        """The next-generation matrix [infected a, infector b] at release, but for its factor S[a] / N[b].

        It is packed for `simd.matvec`.
        """
        home, *outside = self.baseline.demography.significant_contacts
        contacts = home + self.baseline.immunity.outside * self.lasting_attendance * sum(outside)
        K = np.outer(self.lasting_factors, self.lasting_factors) * contacts
        return aligned(
            pack(self.clinical.beta_sus[:, None] * K * self.clinical.infectious_days(self.calendar.release))
        )

    def _outcomes(self, runner: Runner) -> Array:
        found = runner.outcomes
        found = np.concatenate([found[:R_EFF], [self._r_eff(runner)], found[R_EFF:]])
        if self.must_fall_daily:
            incidence = runner.output("incidence")[self.calendar.release - self.calendar.start :]
            found[HERD_RATIO] = (incidence[1:] * _reciprocal(incidence[:-1])).max()
        return found

    @cached_property
    def _series_days(self) -> dict[str, range]:
        days = series_of(self.calendar)
        if self.must_fall_daily:
            days["herd_ratio"] = range(days["herd_ratio"].start - HERD_TEST_DELAY, days["herd_ratio"].stop)
        return days

    def _r_eff(self, runner: Runner, gradients: Array = _NO_GRADIENTS) -> float:
        at_release, slots = (
            runner.memory.readings[self.calendar.release - self.calendar.start],
            runner.output_slots,
        )
        return outcomes.r_eff(
            self.transmission, at_release[slots["susceptible"]], at_release[slots["alive"]], gradients
        )

    @cached_property
    def _unplanned(self) -> Array:
        """The factors (19,) that hold where the family has no variable."""
        return np.append(self.lasting_factors, np.ones(len(PLACES)))

    @cached_property
    def _steps_a_day(self) -> int:
        return steps_a_day(
            fastest_rate(self.clinical.table, self.baseline.demography.contacts.sum(axis=(0, 2)))
        )

    @cached_property
    def _values(self) -> Values:
        baseline, clinical, release = self.baseline, self.clinical, self.calendar.release
        values = equations.epidemic_values(clinical.table, baseline.parameters.vector(), baseline.start)
        detection = clinical.detection([release + 1, release + 2])
        imports = baseline.immunity.probe_cases / (fixed.MEAN_SYMPTOMATIC * detection)
        if baseline.immunity.omega:
            values["repeat_weight"] = clinical.infectious_days(
                release, repeat=True
            ) / clinical.infectious_days(release)
        return {
            **values,
            **equations.contact_values(baseline.demography),
            **future.import_values(values["undiagnosed_share"], imports),
            "outside": baseline.immunity.outside,
            "lasting": self.lasting_factors,
            "lasting_attendance": self.lasting_attendance,
            "population": baseline.demography.population,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """Send other ranks the inputs alone: tables would arrive unaligned."""
        return Policy, (self.baseline, self.family, self.published_yll, self.must_fall_daily)
