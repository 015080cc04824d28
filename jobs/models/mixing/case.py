"""The mixing model, as the verbs see it."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ....model.curves import ramp
from ....model.days import date_of
from ....model.mixing.draws import DrawnPolicy, Draws
from ....model.mixing.history import END, MIDPOINT, SEED_DAY, SHAPE, START, History
from ....model.mixing.parameters import WHAT_IF, WhatIf
from ....model.mixing.policy import FAMILIES, Policy, variables
from ....model.mixing.reduction import ReducedPolicy
from ....optim.parallel.pool import Pool
from ....optim.problem import Array, Problem
from ...common.errors import InputError, suggestion
from ...common.formatting import plural
from ...interface.case import OF_SOME_MODELS, Columns, Comparator, DailyOutputs
from ...interface.model import Plain, refuse_others
from ...options.base import (
    CalibrateOptions,
    EvaluateOptions,
    FrontierOptions,
    Options,
    SimulateOptions,
    Sources,
    simulates_no_plan,
)
from ...readers.datasets import built_in, countries, edition
from ...readers.datasets.data_folder import Folder
from ...readers.datasets.mobility import has_mobility
from ...results.quantiles import NO_MEASURES, is_same_run
from ...store.hdf5 import Group
from . import analysis, caveats, read
from .calibration import MixingCalibration
from .codec import changed, from_group, to_group
from .daily import simulated
from .inputs import (
    BETA,
    LEAST_DETECTION,
    Inputs,
    build_baseline,
    build_draws,
    check_past,
    overridden,
)

if TYPE_CHECKING:
    from ...charts.contracts import Presenter

UNMITIGATED_MONTHS = 6
HERD_TESTS = {"study": "herd_ratio", "strict": "r_eff", "none": "herd_ratio"}


class MixingStudy(Plain):
    whose = "the mixing model"
    takes = tuple(name for name in OF_SOME_MODELS if name != "replicates")
    kept_with_a_plan = ("by", "months", "stages", "decision", "fatality", "herd", "yll_weights")
    floors = analysis.FLOORS
    no_measures: Array

    @staticmethod
    def families(options: Options, inputs: object) -> dict[str, dict[str, tuple[float, float]]]:
        return {by: variables(by, options.stages) for by in FAMILIES}

    @staticmethod
    def read(options: Sources, stored: Group | None) -> Inputs:
        if stored is not None:
            return from_group(stored)
        if not isinstance(options, Options):
            if options.data is None:
                raise InputError(
                    "calibrate needs --data: a folder with reported series, mobility and school dates. "
                    "`epimix init` starts one."
                )
            return read.for_fitting(Folder(options.data, options))
        if options.data is not None:
            is_what_if = bool(overridden(options).keys() & WHAT_IF)
            return read.for_plans(Folder(options.data, options), is_what_if=is_what_if)
        if options.country is None:
            raise InputError("name the inputs: --country NAME, --data DIR or --baseline FILE.h5")
        country = countries.resolve(options.country)
        return Inputs(country, built_in.demography(country), {"r0": WhatIf.r0}, notes=[edition.BUILT_IN])

    @staticmethod
    def inspect(files: Folder) -> list[str]:
        inputs = read.inspected(files)
        if files.faults:
            return []
        has = {
            "reported series": inputs.targets,
            "mobility": has_mobility(files),
            "schools.csv": files.file("schools"),
        }
        study = MixingStudy(Options(), inputs)
        ready = [f"Plans can be searched for, on the {study.basis} in {inputs.source}."]
        if not files.source:
            ready = ["Plans can be searched for, on a what-if: give --r0."]
        if lacking := [name for name, found in has.items() if not found]:
            return [*ready, f"To be calibrated, it still needs {'; '.join(lacking)}."]
        fit = MixingCalibration(CalibrateOptions(), inputs)
        for note in fit.notes():
            files.note(note)
        return [*ready, f"It can be calibrated. {fit.setting}"]

    @staticmethod
    def calibration(options: CalibrateOptions, inputs: Inputs) -> MixingCalibration:
        return MixingCalibration(options, inputs)

    @staticmethod
    def presenter() -> "Presenter":
        from .pages.presenter import MixingPresenter

        return MixingPresenter()

    def __init__(self, options: Options, inputs: Inputs) -> None:
        super().__init__()
        refuse_others(options, self.takes, self.whose)
        by = options.by or "age"
        if by not in FAMILIES:
            raise InputError(f"--by: the mixing model has no plans by {by!r}. {suggestion(by, FAMILIES)}")
        self._inputs = inputs
        self.baseline, self._notes = build_baseline(self._inputs, options)
        self.problem = Policy(
            self.baseline, by, options.months, options.yll_weights == "published", options.stages
        )
        self.stage_map = np.tile(np.arange(len(FAMILIES[by])), options.stages) if options.stages > 1 else None
        released = replace(self.baseline, outlook=replace(self.baseline.outlook, z=1.0))
        self.unmitigated_policy = Policy(released, "age", UNMITIGATED_MONTHS, self.problem.published_yll)
        self.no_measures = np.ones(len(self.problem.variables))
        self.landmarks = {NO_MEASURES: Comparator(self.problem, None, self.no_measures)}
        self.ignored = [*caveats.of_idle_settings(self.baseline, options), *inputs.ignored]
        self._check_detection()
        self._draws = build_draws(inputs, options, self.baseline)
        self.draws = len(self._draws.parameters) if self._draws else 0
        if self._draws and options.draws:
            self._check_draws(self._draws.parameters)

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
        self.tests = {"herd_probability": (HERD_TESTS[options.herd], 1.0)}
        millions = self.baseline.demography.population.sum() / 1e6
        self.margins = {name: margin * millions for name, margin in analysis.MARGINS_A_MILLION.items()}
        self.name = self._inputs.name
        self.words = (self.name, by, f"{options.months:g}m")
        self.basis = "what-if" if isinstance(self.baseline.origin, WhatIf) else "fit"
        calendar = self.problem.calendar
        if (days := calendar.release - calendar.decision) < options.stages:
            raise InputError(f"--stages {options.stages} is more than the plan's {plural(days, 'day')}")
        changes = ", ".join(str(date_of(day)) for day in calendar.stages(options.stages)[1:-1])
        self.setting = (
            f"Contacts scaled by {by} from {date_of(calendar.decision)} to {date_of(calendar.release)} "
            f"(1 is as usual).{f' A new stage begins on {changes}.' * bool(changes)}\n"
            f"Outcomes are for {self.baseline.demography.population.sum():,.0f} people, "
            f"to {date_of(calendar.end)}."
        )

    def quick_problem(self, outcomes: tuple[str, ...]) -> Problem:
        if self.baseline.outlook.omega:
            return self.problem
        reduced = ReducedPolicy(self.problem, outcomes)
        return reduced if reduced.is_close() else self.problem

    def judge(self, y: Array) -> dict[str, Any]:
        deaths, yll, *rest = zip(self.problem.outcomes, y.tolist(), strict=True)
        passes = dict(rest)[HERD_TESTS[self.options.herd]] <= 1
        return dict([deaths, yll, ("herd_immunity", passes), *rest])

    def unmitigated(self) -> dict[str, Any]:
        return self.judge(self.unmitigated_policy.evaluate(np.ones((1, len(FAMILIES["age"]))))[0])

    def notes(self, outcomes: dict[str, Any] | None = None) -> list[str]:
        uses_draws = bool(self.options.draws) or "herd_probability" in (outcomes or ())
        if isinstance(self.options, FrontierOptions) and (self.limits or self.options.limit):
            uses_draws = self.draws > 0  # for the check of its plans
        of_plan = caveats.of_plan(outcomes, self.options.herd, has_draws=self.draws > 0) if outcomes else []
        unplanned = simulates_no_plan(self.options)
        baseline = self.unmitigated_policy.baseline if unplanned else self.baseline
        general = caveats.of_baseline(baseline, has_draws=self.draws > 0, uses_draws=uses_draws)
        of_plan += [caveats.STAGED] * (self.options.stages > 1 and self.options.herd == "study")
        if not isinstance(self.options, EvaluateOptions | SimulateOptions):
            of_plan += self._comparators
        warnings = [] if self.basis == "what-if" else self._inputs.warnings
        return list(dict.fromkeys([*warnings, *general, *of_plan, *self._inputs.notes, *self._notes]))

    @cached_property
    def _comparators(self) -> list[str]:
        """A note on how the study's unmitigated run differs from this family's plan of no measures."""
        ours, theirs = self.judge(self.problem.evaluate(self.no_measures[None])[0]), self.unmitigated()
        if is_same_run(theirs, ours):
            return []
        return [
            caveats.of_comparators(self.problem, ours["deaths"], theirs["deaths"], has_draws=self.draws > 0)
        ]

    def over_draws(self, quick: tuple[str, ...] = (), *, kept: bool = False) -> Problem:
        assert self._draws is not None
        return DrawnPolicy(self.problem, self._draws, quick, kept)

    def simulate(self, x: Array | None, draws: int, pool: Pool | None = None) -> DailyOutputs:
        """With no plan: the past up to the decision day, or without one, the unmitigated run."""
        policy = self.unmitigated_policy if x is None else self.problem
        planned = x is not None or not isinstance(self.baseline.origin, History)
        x = np.ones(len(policy.variables)) if x is None else x
        return simulated(policy, x, self._draws if draws else None, planned=planned)

    def analyse(self, x: Array, draws: int, pool: Pool) -> tuple[dict[str, Columns], list[str]]:
        tables = analysis.tables(self.problem, self.unmitigated_policy, x, self.first(draws), pool)
        return tables, [caveats.waning_from(self.baseline)]

    def first(self, count: int) -> Draws | None:
        if not count or not self._draws:
            return None
        values, states = self._draws
        return Draws(values[:count], None if states is None else states[:count])

    def baseline_group(self) -> Group:
        lasting = [note for note in self._notes if note == caveats.NO_PAST and note not in self._inputs.notes]
        return to_group(replace(self._inputs, notes=self._inputs.notes + lasting), self.baseline, self._draws)

    def changes(self, stored: Group) -> Iterator[str]:
        return changed(stored, self.baseline_group())

    def _check_draws(self, values: Array) -> None:
        if self._inputs.past:
            seeds = values[:, SEED_DAY]
            check_past(self._inputs, (round(seeds.min()), round(seeds.max())), self.baseline.decision)
        detection = ramp(self.problem.calendar.release, *values[:, [SHAPE, MIDPOINT, START, END]].T)
        if blind := int((detection < LEAST_DETECTION).sum()):
            self._notes.append(
                f"In {blind:,} of the baseline's draws detection is below {LEAST_DETECTION:g} at release. "
                "The herd test then imports a great many infections, which distorts those draws."
            )

    def _check_detection(self) -> None:
        days = [
            policy.calendar.release + day
            for policy in (self.problem, self.unmitigated_policy)
            for day in (1, 2)
        ]
        if (detection := self.problem.clinical.detection(days).min()) < LEAST_DETECTION:
            raise InputError(
                f"detection_start and detection_end give a detection of {detection:.2g} at release. "
                f"It must be at least {LEAST_DETECTION:g}, because the herd test imports diagnosed cases."
            )
