"""The mixing model, as the verbs see it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ...model.mixing.baseline import run_past
from ...model.mixing.equations import DAILY
from ...model.mixing.parameters import WhatIf, date_of
from ...model.mixing.policy import FACTOR_BOUNDS, FAMILIES, Policy
from ...model.mixing.reduction import ReducedPolicy
from ...optim.problem import Array, Problem
from ..errors import InputError, suggestion
from ..options import Options
from ..store import Group
from . import caveats
from .inputs import BETA, Inputs, build_baseline, read_inputs
from .stored import changed, from_group, to_group

UNMITIGATED_MONTHS = 6
LEAST_DETECTION = 1e-3
HERD_TESTS = {"study": "herd_ratio", "strict": "r_eff", "none": "herd_ratio"}


class MixingStudy:
    kept_with_a_plan = ("by", "months", "decision", "fatality", "herd", "yll_weights")

    @staticmethod
    def families(options: Options) -> dict[str, dict[str, tuple[float, float]]]:
        return {by: dict.fromkeys(names, FACTOR_BOUNDS) for by, names in FAMILIES.items()}

    @staticmethod
    def read(options: Options, stored: Group | None) -> Inputs:
        return read_inputs(options) if stored is None else from_group(stored)

    def __init__(self, options: Options, inputs: Inputs) -> None:
        by = options.by or "age"
        if by not in FAMILIES:
            raise InputError(f"--by: the mixing model has no plans by {by!r}. {suggestion(by, FAMILIES)}")
        self._inputs = inputs
        self.baseline, self._notes = build_baseline(self._inputs, options)
        self.problem = Policy(self.baseline, by, options.months, options.yll_weights == "published")
        self._unmitigated = Policy(self.baseline, "age", UNMITIGATED_MONTHS, self.problem.published_yll)
        self._check_detection()

        fatality = "capped" if self.baseline.capped else "uncapped"
        resolved: dict[str, Any] = {
            "by": by,
            "decision": date_of(self.baseline.decision),
            "fatality": fatality,
        }
        if isinstance(self.baseline.origin, WhatIf):
            resolved |= asdict(self.baseline.origin) | ({"r0": None} if BETA in options.set else {})
        self.options = options.model_copy(update=resolved)
        self.limits = {} if options.herd == "none" else {HERD_TESTS[options.herd]: 1.0}
        self.name = self._inputs.name
        self.words = (self.name, by, f"{options.months:g}m")
        self.basis = "what-if" if isinstance(self.baseline.origin, WhatIf) else "fit"
        calendar = self.problem.calendar
        self.setting = (
            f"Contacts scaled by {by} from {date_of(calendar.decision)} to {date_of(calendar.release)} "
            f"(1 is as usual).\nOutcomes are for {self.baseline.demography.population.sum():,.0f} people, "
            f"to {date_of(calendar.end)}."
        )

    def quick_problem(self, outcomes: tuple[str, ...]) -> Problem:
        reduced = ReducedPolicy(self.problem, outcomes)
        return reduced if reduced.is_close() else self.problem

    def judge(self, y: Array) -> dict[str, Any]:
        deaths, yll, *rest = zip(self.problem.outcomes, y.tolist(), strict=True)
        passes = dict(rest)[HERD_TESTS[self.options.herd]] <= 1
        return dict([deaths, yll, ("herd_immunity", passes), *rest])

    def unmitigated(self) -> dict[str, Any]:
        return self.judge(self._unmitigated.evaluate(np.ones((1, len(FAMILIES["age"]))))[0])

    def notes(self, outcomes: dict[str, Any] | None = None) -> list[str]:
        of_plan = caveats.of_plan(outcomes) if outcomes else []
        return [*caveats.of_baseline(self.baseline), *of_plan, *self._inputs.notes, *self._notes]

    def simulate(self, x: Array | None) -> dict[str, Any]:
        """With no plan: a fit's past up to the decision day, or a what-if's unmitigated run."""
        baseline, policy, parts = self.baseline, self.problem, []
        first = baseline.decision - 1
        if not isinstance(baseline.origin, WhatIf):
            first, last = round(baseline.parameters.seed_day), baseline.decision - (x is not None)
            parts.append(run_past(baseline.demography, policy.clinical, baseline.origin, last)[0])
        elif x is None:
            policy, x = self._unmitigated, np.ones(len(FAMILIES["age"]))
        if x is not None:
            parts.append(policy.simulate(x)[len(parts) :])  # a past already has the eve of the decision
        daily = np.concatenate(parts)
        days = first + np.arange(len(daily))
        phase = 1 + np.searchsorted([baseline.decision - (x is not None), policy.calendar.release], days)
        return {
            "day": days,
            "date": [date_of(day) for day in days.tolist()],
            **dict(zip(DAILY, daily.T, strict=True)),
            "phase": phase,
        }

    def baseline_group(self) -> Group:
        return to_group(self._inputs, self.baseline)

    def changes(self, stored: Group) -> Iterator[str]:
        return changed(stored, self.baseline_group())

    def _check_detection(self) -> None:
        days = [
            policy.calendar.release + day for policy in (self.problem, self._unmitigated) for day in (1, 2)
        ]
        if (detection := self.problem.clinical.detection(days).min()) < LEAST_DETECTION:
            raise InputError(
                f"detection_start and detection_end give a detection of {detection:.2g} at release. "
                f"It must be at least {LEAST_DETECTION:g}, because the herd test imports diagnosed cases."
            )
