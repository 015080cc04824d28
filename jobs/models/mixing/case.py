"""The mixing model on its inputs: a baseline on the day of the decision, and a family of plans from there."""

from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ....model.curves import ramp
from ....model.days import date_of
from ....model.mixing.draws import DrawnPolicy, Draws
from ....model.mixing.equations import DEATHS, IN_HOSPITAL, INCIDENCE
from ....model.mixing.families import ALERT, OUTSIDE, Family
from ....model.mixing.history import END, MIDPOINT, SHAPE, START, History
from ....model.mixing.outcomes import OUTCOMES
from ....model.mixing.parameters import AGES, SEED_DAY, WhatIf
from ....model.mixing.policy import Policy
from ....model.mixing.reduction import ReducedPolicy
from ....model.mixing.timeline import Calendar
from ....optim.parallel.pool import Pool
from ....optim.problem import Array, Goal, Problem
from ...common.errors import InputError
from ...common.notes import INPUTS, NO_EFFECT, POOR_FIT, Note, coded, with_code
from ...interface import schedules
from ...interface.case import (
    AnalysisSetup,
    Case,
    Comparator,
    DailyOutputs,
    PosteriorDraws,
    SearchSetup,
    Tables,
)
from ...results.limits import ChanceConstraint
from ...results.provenance import RunInfo
from ...results.quantiles import NO_MEASURES, Outcomes, is_same_run
from ...store.hdf5 import Group
from . import analysis, caveats, codec, families
from .daily import simulated
from .inputs import BETA, LEAST_DETECTION, Inputs, build_baseline, build_draws, check_past
from .options import REVIEWS, MixingOptions

UNMITIGATED_MONTHS = 6
FOLLOWED_DAYS = 365  # after the end, in the search for a wave that is put off
HERD_TESTS = {"study": "herd_ratio", "strict": "r_eff", "falling": "herd_ratio", "none": "herd_ratio"}


class MixingCase:
    """Checks the options against the inputs, and holds what the functions of its `case` share."""

    def __init__(self, inputs: Inputs, options: MixingOptions) -> None:
        by = families.checked_name(options.by or "age")
        self.inputs, self.options = inputs, options
        self.baseline, self._baseline_notes = build_baseline(inputs, options)
        self.basis = "what-if" if isinstance(self.baseline.origin, WhatIf) else "fit"
        self.drift = inputs.drift.with_options(options) if inputs.drift and self.basis == "fit" else None
        readings = options.yll_weights == "published", options.herd == "falling"
        self.policy = Policy(self.baseline, families.family(by, self.baseline.decision, options), *readings)
        released = replace(self.baseline, immunity=replace(self.baseline.immunity, z=1.0))
        calendar = Calendar.of(self.baseline.decision, UNMITIGATED_MONTHS, self.policy.calendar.horizon)
        self.unmitigated = Policy(released, Family("age", calendar), *readings)
        self._check_detection()
        self.draws = build_draws(inputs, options, self.baseline)
        if self.draws and options.draws:
            self._check_draws(self.draws.parameters)

    def case(self) -> Case:
        """Return the case. Unless --herd is none, every plan must pass the herd test."""
        options, policy, draws = self.options, self.policy, self.draws
        family, no_measures, herd = policy.family, policy.no_measures, HERD_TESTS[options.herd]
        stage_map = (
            np.arange(len(no_measures)) % (len(no_measures) // family.stages) if family.stages > 1 else None
        )
        is_a_rule = family.by == ALERT
        millions = self.baseline.demography.population.sum() / 1e6
        margins = {name: margin * millions for name, margin in analysis.MARGINS_A_MILLION.items()}
        unmitigated_over_draws = DrawnPolicy(self.unmitigated, draws) if draws else None
        return Case(
            self._info(
                ChanceConstraint("herd_probability", herd, 1.0, "the herd test", "reach herd immunity")
            ),
            policy,
            Goal("deaths", {} if options.herd == "none" else {herd: 1.0}),
            no_measures=no_measures if max(family.levels, default=1) == 1 else None,
            comparators={NO_MEASURES: Comparator(policy, no_measures)},
            unmitigated=Comparator(self.unmitigated, np.ones(len(AGES)), unmitigated_over_draws),
            search=SearchSetup(
                surrogate=self._surrogate,
                hints=families.rule_hints(policy) if is_a_rule else None,
                stage_map=stage_map,
                has_quick_differences=True,
                has_rules=is_a_rule,
            ),
            posterior=PosteriorDraws(len(draws.parameters), partial(DrawnPolicy, policy, draws))
            if draws
            else None,
            simulator=self._simulate,
            analysis=AnalysisSetup(
                () if is_a_rule or family.levels else analysis.FLOORS, margins, self._analyse
            ),
            with_verdicts=self._with_verdicts,
            notes=self._notes,
            plan_warnings=self._put_off,
            units=dict.fromkeys(["hospital_peak", "icu_peak"], "beds"),
            fixed_schedule=self._fixed_schedule if is_a_rule else None,
        )

    def _fixed_schedule(self) -> Case:
        """Return the case with one factor a month on all places outside the home, which is a rule's lever."""
        kept = {name: value for name, value in self.options.set.items() if name not in REVIEWS}
        every = "month" if self.options.months >= 3 else "day" if self.options.months < 0.5 else "week"
        return MixingCase(self.inputs, self.options.replace(by=OUTSIDE, every=every, set=kept)).case()

    def _put_off(self, X: Array) -> list[Note]:
        """Say so if a schedule or a rule, or any plan under a horizon, only puts a wave off."""
        policy, calendar = self.policy, self.policy.calendar
        if len(X) > 1 or not (policy.family.stages > 1 or policy.family.by == ALERT or calendar.horizon):
            return []
        longer = replace(policy.family, calendar=replace(calendar, horizon=calendar.end + FOLLOWED_DAYS))
        daily = replace(policy, family=longer).simulate(X[0])[1:]
        counted = calendar.last_counted - calendar.start
        later = {
            "with up to {} in hospital": daily[counted:, IN_HOSPITAL].max(),
            "and {} more die": daily[counted:, DEATHS].sum(),
        }
        basis = ", for the best fit" if self.draws else ""
        return schedules.put_off(
            daily[:, INCIDENCE], counted, str(date_of(calendar.last_counted)), later, basis
        )

    def _info(self, herd_test: ChanceConstraint) -> RunInfo:
        options, baseline, by, calendar = (
            self.options,
            self.baseline,
            self.policy.family.by,
            self.policy.calendar,
        )
        fatality = "capped" if baseline.capped else "uncapped"
        resolved: dict[str, Any] = {"by": by, "decision": date_of(baseline.decision), "fatality": fatality}
        if isinstance(baseline.origin, WhatIf):
            resolved |= asdict(baseline.origin) | ({"r0": None} if BETA in options.set else {})
        if self.drift:
            resolved["transmission"] = self.drift.transmission
        description = families.in_words(self.policy.family)
        people = baseline.demography.population.sum()
        return RunInfo(
            options.replace(**resolved),
            self.inputs.name,
            self.basis,
            f"{description}\nOutcomes are for {people:,.0f} people, to {date_of(calendar.last_counted)}.",
            (self.inputs.name, by, f"{options.months:g}m"),
            self._stored,
            codec.changed,
            [*caveats.of_idle_settings(baseline, options), *coded(NO_EFFECT, self.inputs.ignored)],
            (herd_test,),
            calendar=families.calendar_of(self.policy.family),
        )

    def _surrogate(self, outcomes: tuple[str, ...]) -> Problem | None:
        """Return the renewal kernel's problem, unless it lacks what is asked, or is far from the full one."""
        # That kernel reviews a rule before it knows the day's admissions, and does not time its levels.
        if (
            self.baseline.immunity.omega
            or self.policy.must_fall_daily
            or not self.policy.family.reviews.delay
            or not {*outcomes} <= {*OUTCOMES}
        ):
            return None
        reduced = ReducedPolicy(self.policy, outcomes)
        return reduced if reduced.is_close() else None

    def _with_verdicts(self, outcomes: Outcomes) -> Outcomes:
        deaths, yll, *rest = outcomes.items()
        return dict([deaths, yll, ("herd_immunity", outcomes[HERD_TESTS[self.options.herd]] <= 1), *rest])

    def _notes(self, outcomes: Outcomes | None, on_draws: bool) -> list[Note]:
        options, has_draws = self.options, self.draws is not None
        notes = [] if self.basis == "what-if" else [*self.inputs.warnings]
        baseline = self.unmitigated.baseline if options.has_no_plan else self.baseline
        if with_code(notes, POOR_FIT) and not self.drift:
            notes.append(caveats.TRY_DRIFT)
        if self.drift:
            notes.append(caveats.of_transmission(self.drift.transmission, self.baseline))
        notes += caveats.of_baseline(baseline, has_draws=has_draws, on_draws=on_draws)
        if outcomes:
            notes += caveats.of_plan(outcomes, options.herd, has_draws=has_draws)
            notes += caveats.of_limits_after_release(self.policy, outcomes, options)
        if self.policy.family.stages > 1 and options.herd == "study":
            notes.append(caveats.STAGED)
        if options.herd == "falling":
            notes.append(caveats.of_the_daily_test(self.baseline.immunity.probe_cases))
        notes += caveats.of_infectiousness(self.baseline, self.inputs.assumed)
        if options.objectives or outcomes:  # only then is a plan set beside others
            notes += self._comparator_notes
        return list(dict.fromkeys([*notes, *coded(INPUTS, self.inputs.notes), *self._baseline_notes]))

    @cached_property
    def _comparator_notes(self) -> list[Note]:
        """A note on how the paper's unmitigated run differs from this family's plan of no measures."""
        ours, theirs = (
            dict(zip(policy.outcomes, policy.evaluate(policy.no_measures[None])[0], strict=True))
            for policy in (self.policy, self.unmitigated)
        )
        if is_same_run(theirs, ours):
            return []
        has_draws = self.draws is not None
        return [caveats.of_comparators(self.policy, ours["deaths"], theirs["deaths"], has_draws=has_draws)]

    def _simulate(self, x: Array | None, draws: int, pool: Pool) -> DailyOutputs:
        """With no plan, run the past up to the decision day, or without one, the unmitigated future."""
        drawn = self.draws if draws else None
        if x is not None:
            return simulated(self.policy, x, drawn)
        has_past = isinstance(self.baseline.origin, History)
        daily = simulated(self.unmitigated, np.ones(len(AGES)), drawn, planned=not has_past)
        return daily._replace(is_unmitigated=not has_past)

    def _analyse(self, x: Array, count: int, pool: Pool) -> tuple[Tables, list[Note]]:
        draws = None
        if count and self.draws:
            values, states = self.draws
            draws = Draws(values[:count], None if states is None else states[:count])
        return analysis.tables(self.policy, self.unmitigated, x, draws, pool), [
            caveats.waning_from(self.baseline)
        ]

    def _stored(self) -> Group:
        """Return the stored baseline, with the notes that hold for any run that is made from it too."""
        notes = dict.fromkeys([*self.inputs.notes, *with_code(self._baseline_notes, caveats.NO_PAST.code)])
        if self.baseline.immunity.asymptomatic_before_onset != self.inputs.assumed.asymptomatic_before_onset:
            notes |= dict.fromkeys(caveats.of_infectiousness(self.baseline, self.inputs.assumed))
        group = codec.to_group(
            replace(self.inputs, notes=list(notes), drift=self.drift), self.baseline, self.draws
        )
        if self.policy.family.by == ALERT:  # whose variables are not all factors
            group.add(
                "bounds",
                [*self.policy.variables.values()],
                variable=self.policy.variables,
                end=("low", "high"),
            )
        return group

    def _check_draws(self, values: Array) -> None:
        if self.inputs.history:
            seeds = values[:, SEED_DAY]
            check_past(self.inputs, (round(seeds.min()), round(seeds.max())), self.baseline.decision)
        detection = ramp(self.policy.calendar.release, *values[:, [SHAPE, MIDPOINT, START, END]].T)
        if blind := int((detection < LEAST_DETECTION).sum()):
            said = (
                f"In {blind:,} of the baseline's draws detection is below {LEAST_DETECTION:g} at release. "
                "The herd test then imports a great many infections, which distorts those draws."
            )
            self._baseline_notes.append(Note("low_detection", said))

    def _check_detection(self) -> None:
        days = [policy.calendar.release + day for policy in (self.policy, self.unmitigated) for day in (1, 2)]
        if (detection := self.policy.clinical.detection(days).min()) < LEAST_DETECTION:
            raise InputError(
                f"detection_start and detection_end give a detection of {detection:.2g} at release. "
                f"It must be at least {LEAST_DETECTION:g}, because the herd test imports diagnosed cases."
            )
